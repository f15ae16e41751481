"""Saved fits, and draws handed to other tools. Internal."""
