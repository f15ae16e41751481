"""From draws to tables and predictions. Internal."""
