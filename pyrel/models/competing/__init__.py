"""Units that fail by the first of several modes."""
