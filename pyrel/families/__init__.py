"""Lifetime distributions, vectorised over posterior draws. Internal."""
