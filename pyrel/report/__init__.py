"""A fit as one HTML page, for a reader who has no Python."""
