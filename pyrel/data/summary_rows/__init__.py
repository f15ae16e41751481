"""Rows that are not data: totals, statistics, and the notes that go with them."""
