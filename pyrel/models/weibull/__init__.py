"""Weibull lives, alone or in ordered groups, and their samplers."""
