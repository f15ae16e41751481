"""R's formula language: syntax, evaluation and design matrices. Internal."""
