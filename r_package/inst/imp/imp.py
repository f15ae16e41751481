"""Stands in for the module that Python 3.12 removed, while reticulate 1.28 inspects a Python."""

from importlib.util import find_spec


def find_module(name: str) -> tuple[None, str | None, None]:
    spec = find_spec(name)
    if spec is None:
        raise ImportError(name)
    return None, next(iter(spec.submodule_search_locations or ()), spec.origin), None
