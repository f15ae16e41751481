"""Bayesian reliability and life-data analysis."""

from pyrel._errors import DataError, DataWarning, PyrelWarning
from pyrel.data._read import read

__all__ = ["DataError", "DataWarning", "PyrelWarning", "read"]
