"""Every public name is in the API reference, with a numpydoc docstring for its arguments."""

import functools
import inspect
import re
from pathlib import Path

import pytest

import pyrel

MODULES = [pyrel, pyrel.datasets, pyrel.plots, pyrel.priors, pyrel.r]
SECTIONS = {"Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns"}
SECTIONS |= {"See Also", "Notes", "References", "Examples"}
# Users receive these from a fit, so their constructors are not public.
NOT_CONSTRUCTED = (pyrel.Results, pyrel.MLEResults, Exception)

EXPORTS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if callable(getattr(module, name))
}


def members(cls):
    """Yield the public methods and properties that pyrel defines, with the inherited ones."""
    for owner in cls.__mro__:
        if owner.__module__.startswith("pyrel"):
            for name, member in vars(owner).items():
                if name.startswith("_"):
                    continue
                if isinstance(member, property | functools.cached_property):
                    yield f"{owner.__name__}.{name}", member
                elif inspect.isroutine(member):
                    yield f"{owner.__name__}.{name}", getattr(owner, name)


PUBLIC = {module.__name__: module for module in MODULES} | EXPORTS
for export in EXPORTS.values():
    if inspect.isclass(export):
        PUBLIC.update(members(export))


def sections(item):
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(item) or "", flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def documented_arguments(item):
    entries = re.findall(r"^\S[^:\n]*", sections(item).get("Parameters", ""), flags=re.MULTILINE)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


def takes_arguments(item):
    return callable(item) and not (inspect.isclass(item) and issubclass(item, NOT_CONSTRUCTED))


@pytest.mark.parametrize("name", PUBLIC)
def test_has_a_summary_and_known_sections(name):
    summary = (inspect.getdoc(PUBLIC[name]) or "").split("\n\n")[0]
    assert summary.endswith("."), "the docstring should open with a sentence"
    assert set(sections(PUBLIC[name])) <= SECTIONS


@pytest.mark.parametrize("name", [name for name in PUBLIC if takes_arguments(PUBLIC[name])])
def test_documents_exactly_its_arguments(name):
    signature = inspect.signature(PUBLIC[name]).parameters
    arguments, documented = set(signature) - {"self"}, documented_arguments(PUBLIC[name])
    assert arguments <= documented
    if not any(argument.kind is argument.VAR_KEYWORD for argument in signature.values()):
        assert documented <= arguments


def test_the_api_reference_lists_every_export():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^ +(pyrel\.\S+)$", page, flags=re.MULTILINE)) == sorted(EXPORTS)
