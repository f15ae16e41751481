"""The ``pyrel`` command."""

from pyrel.cli._main import main

__all__ = ["main"]
