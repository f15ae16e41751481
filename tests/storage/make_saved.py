"""Save each example that ``saved/`` lacks, with the figures that it gave before it was saved.

Run ``PYTHONPATH=tests python -m storage.make_saved`` after adding a model or a format version.
The files there stand for those on users' disks, so this never replaces one, and nor should you.
"""

import json
from dataclasses import astuple
from pathlib import Path

from storage import examples

from pyrel.engine._description import describe
from pyrel.storage._fit import VERSION

SAVED = Path(__file__).parent / "saved"


def facts(res):
    """Return what must come back exactly."""
    model = res.model
    return {
        "model": type(model).__name__,
        "formula": model.formula,
        "dropped": describe(model).source.dropped,
        "unit": model.y.unit,
        "units": res.nobs,
        "seed": str(res.seed),
        "names": list(res.draws),
        "priors": {name: [repr(p), *astuple(p)] for name, p in model.priors.items()},
        "info": res.sampler_info,
        "warnings": [[type(warning).__name__, str(warning)] for warning in res.warnings],
    }


def figures(res):
    """Return what must come back to within rounding."""
    y = res.model.y
    return {
        "data": [y.lower @ y.weight, y.upper[y.failed].sum(), y.entry.sum()],
        "params": res.params.tolist(),
        "second_chain_start": res.draws.loc[(1, 0)].tolist(),
        "median_b10": res.quantile(0.1)["median"].tolist(),
    }


def make(name, folder):
    """Write one example, and return whether it was new."""
    path = folder / f"v{VERSION}_{name}.pyrel"
    if path.exists() or path.with_suffix(".json").exists():
        return False
    res = examples.fit(name)
    expected = {"facts": facts(res), "figures": figures(res)}
    res.save(path)
    path.with_suffix(".json").write_text(json.dumps(expected, indent=1) + "\n")
    return True


if __name__ == "__main__":
    for example in examples.MODELS:
        print(example, "written" if make(example, SAVED) else "exists: refusing to overwrite it")
