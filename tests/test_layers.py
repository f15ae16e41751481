"""The layout that docs/architecture.md describes."""

import ast
import collections
import functools
import graphlib
from pathlib import Path

import pytest

import pyrel

ROOT = Path(pyrel.__file__).parent
# Each may import those in the lists before its own.
LAYERS = [
    ["_types", "_version", "_limits", "_errors", "_progress"],
    ["_parallel", "data"],
    ["formula"],
    ["files"],
    ["datasets", "families"],
    ["priors"],
    ["sampling"],
    ["engine"],
    ["estimates"],
    ["storage", "plots"],
    ["report"],
    ["results"],
    ["models"],
    ["analysis"],
    ["r"],
    ["cli"],
    ["__init__", "__main__"],
]
RANK = {package: rank for rank, packages in enumerate(LAYERS) for package in packages}


@functools.cache
def modules():
    """Return each module's syntax tree, by its name."""
    return {
        ".".join(("pyrel", *path.relative_to(ROOT).with_suffix("").parts)): ast.parse(
            path.read_text(encoding="utf-8")
        )
        for path in ROOT.rglob("*.py")
    }


def package(module):
    return module.split(".")[1]


@functools.cache
def nodes(tree):
    return list(ast.walk(tree))


def imports(tree):
    """Yield each module imported, lazily or not, with the name taken from it if any."""
    for node in nodes(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((node.module, alias.name) for alias in node.names)


def own_imports(tree):
    for module, name in imports(tree):
        if module.split(".")[0] == "pyrel":
            inner = f"{module}.{name}"
            candidates = [inner, f"{inner}.__init__", module, f"{module}.__init__"]
            found = next(candidate for candidate in candidates if candidate in modules())
            yield found, None if found.startswith(inner) else name


def is_private(name):
    return name.startswith("_") and not name.endswith("_")


def upward(module, tree):
    """Return the packages imported that are not above this module's."""
    others = {package(found) for found, _ in own_imports(tree)} - {package(module)}
    return {other for other in others if RANK[other] >= RANK[package(module)]}


def defined(tree):
    for node in nodes(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            yield ast.unparse(node).removeprefix("self.").removeprefix("cls.")


@functools.cache
def owners():
    """Return the packages that define each name."""
    found = collections.defaultdict(set)
    for module, tree in modules().items():
        for name in defined(tree):
            found[name].add(package(module))
    return found


def trespasses(module, tree):
    """Return the underscored names used that only other packages define."""
    imported = {
        name
        for source, name in own_imports(tree)
        if name and is_private(name) and package(source) != package(module)
    }
    found = set()
    for node in nodes(tree):
        if isinstance(node, ast.Attribute) and is_private(node.attr):
            if ast.unparse(node.value) not in ("self", "cls", "super()"):
                found.add(node.attr)
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr"):
            name = getattr(node.args[1], "value", "")
            found |= {name} if isinstance(name, str) and is_private(name) else set()
    return imported | {n for n in found if owners()[n] and package(module) not in owners()[n]}


def test_imports_point_up():
    assert {m: up for m, tree in modules().items() if (up := upward(m, tree))} == {}


def test_no_module_imports_itself_by_any_path():
    graph = {
        module: {found for found, _ in own_imports(tree)} for module, tree in modules().items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(modules())


def test_no_package_reaches_for_anothers_underscored_names():
    assert {m: names for m, tree in modules().items() if (names := trespasses(m, tree))} == {}


def test_the_checks_can_fail():
    lazy = ast.parse("def f():\n    from pyrel.results._results import Results")
    assert upward("pyrel.plots._new", lazy) == {"results"}
    reaching = ast.parse("from pyrel.priors._base import _x\nres._posterior\nself._own")
    assert trespasses("pyrel.plots._new", reaching) == {"_x", "_posterior"}


@pytest.mark.parametrize(("library", "layers"), [("rpy2", set()), ("numba", {"sampling"})])
def test_who_imports(library, layers):
    users = {
        package(module)
        for module, tree in modules().items()
        if any(name.split(".")[0] == library for name, _ in imports(tree))
    }
    assert users == layers
