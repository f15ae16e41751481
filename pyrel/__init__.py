"""Bayesian reliability and life-data analysis."""

from pyrel._errors import DataError, DataWarning, PyrelWarning

__all__ = ["DataError", "DataWarning", "PyrelWarning"]
