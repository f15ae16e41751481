"""Cho and Kang's hierarchical exponential, and its samplers."""
