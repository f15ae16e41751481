import ast
from pathlib import Path

import pytest

import pyrel

ROOT = Path(pyrel.__file__).parent
SHARED = ["_errors", "_limits", "_parallel", "_progress", "_types", "_version"]
LAYERS = ["data", "formula", "files", "datasets", "families", "priors", "sampling", "engine"]
LAYERS += ["estimates", "storage", "plots", "results", "models", "analysis", "r", "cli"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_up(layer):
    allowed = SHARED + LAYERS[: LAYERS.index(layer) + 1]
    paths = [*ROOT.glob(f"{layer}/*.py"), *ROOT.glob(f"{layer}.py")]
    found = {(path.relative_to(ROOT).as_posix(), name) for path in paths for name in imports(path)}
    downward = {
        (p, name)
        for p, name in found
        if name.startswith("pyrel.") and name.split(".")[1] not in allowed
    }
    assert paths and all(name.startswith("pyrel.results") for _, name in downward)


@pytest.mark.parametrize(("library", "layer"), [("rpy2", "r"), ("numba", "sampling")])
def test_one_layer_imports(library, layer):
    users = {
        p.parent.name for p in ROOT.rglob("*.py") if any(n.startswith(library) for n in imports(p))
    }
    assert users == {layer}
