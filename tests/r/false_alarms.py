"""Count how often `pyrel.r.validate` flags a right fit.

    python tests/r/false_alarms.py [--seeds 500] [--r-runs 5] [--methods auto gibbs]

Every Python fit is judged against every run of R, all at the default settings.
"""

import argparse
import itertools

import numpy as np
import pandas as pd

import pyrel
from pyrel.r._examples import examples
from pyrel.r._validate import Comparison, by_parameter


def false_alarms(model, methods, seeds, r_runs, r_draws=5000):
    """Return, for each method, the verdicts' tables: a list for each Python seed."""
    references = [pyrel.r.reference_fit(model, r_draws, rng=seed) for seed in range(r_runs)]
    runs = [(reference, by_parameter(reference.draws, model)) for reference in references]
    for method in methods:
        fits = (Comparison(model.fit(method=method, rng=seed)) for seed in range(seeds))
        yield method, [[fit.table(*run) for run in runs] for fit in fits]


def describe(tables):
    flagged = np.array([[not table["agree"].all() for table in row] for row in tables])
    z = np.concatenate([table["z"].dropna() for table in itertools.chain(*tables)])
    return {
        "flagged": flagged.sum(),
        "of": flagged.size,
        "percent": 100 * flagged.mean(),
        "worst R run": 100 * flagged.mean(axis=0).max(),
        "rms z": np.sqrt(np.mean(z**2)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=500)
    parser.add_argument("--r-runs", type=int, default=5)
    parser.add_argument("--methods", nargs="+", default=["auto", "gibbs"])
    parser.add_argument("--only", default="", help="a part of the examples' titles")
    options = parser.parse_args()
    print(pyrel.r.versions())
    rows = {}
    for title, model in examples().items():
        if options.only not in title:
            continue
        methods = [method for method in options.methods if method in model._methods]
        for method, tables in false_alarms(model, methods, options.seeds, options.r_runs):
            rows[title, method] = describe(tables)
            print(title, method, f"{rows[title, method]['percent']:.2f}%", flush=True)
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(table.to_string(float_format="%.2f"))
    print(f"In all: {table['flagged'].sum()} of {table['of'].sum()}")


if __name__ == "__main__":
    main()
