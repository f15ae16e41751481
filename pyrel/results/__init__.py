"""From draws to estimates, predictions, diagnostics, summaries and files. Knows no model."""
