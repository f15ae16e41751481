"""Accelerated-failure-time regression. Internal."""
