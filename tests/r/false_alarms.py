"""Count how often `pyrel.r.validate` flags a right fit.

    python tests/r/false_alarms.py [--seeds 500] [--r-runs 4] [--methods auto gibbs] [--bias 0]

Every Python fit is judged against every run of R, all at the default settings. With --bias,
the first parameter's draws are off by that fraction, and the count measures power instead.
"""

import argparse
import itertools
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import pyrel
from pyrel.engine._description import describe
from pyrel.estimates._posterior import posterior_of
from pyrel.families._links import link
from pyrel.r._examples import examples
from pyrel.r._validate import Comparison


def with_bias(res, name, bias):
    """Return the fit with every draw of one parameter multiplied by ``1 + bias``."""
    state = posterior_of(res).sample.state.copy()
    values = (1 + bias) * res.draws[name].to_numpy().reshape(state.shape[:2])
    scale = describe(res.model).links[name]
    values = np.minimum(values, 1) if scale == "logit" else values
    state[:, :, posterior_of(res).column(name)] = link(scale, values)
    return type(res)(
        res.model,
        replace(posterior_of(res).sample, state=state),
        posterior_of(res).run,
        posterior_of(res).method,
    )


def false_alarms(model, methods, seeds, r_runs, r_draws=5000, bias=0.0):
    """Return, for each method, the verdicts' tables: a list for each Python seed."""
    references = [pyrel.r.reference_fit(model, r_draws, rng=seed) for seed in range(r_runs)]
    for method in methods:
        fits = (model.fit(method=method, rng=seed) for seed in range(seeds))
        if bias:
            fits = (with_bias(res, res.params.index[0], bias) for res in fits)
        yield method, [[fit.table(run) for run in references] for fit in map(Comparison, fits)]


def wording(tables):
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
    parser.add_argument("--r-runs", type=int, default=4)
    parser.add_argument("--methods", nargs="+", default=["auto", "gibbs"])
    parser.add_argument("--bias", type=float, default=0.0)
    parser.add_argument("--only", default="", help="a part of the examples' titles")
    options = parser.parse_args()
    warnings.simplefilter(
        "ignore", pyrel.ConvergenceWarning
    )  # such fits are counted like any other
    print(pyrel.r.versions())
    rows = {}
    for title, model in examples().items():
        if options.only not in title:
            continue
        methods = [method for method in options.methods if method in describe(model).routes.methods]
        for method, tables in false_alarms(
            model, methods, options.seeds, options.r_runs, bias=options.bias
        ):
            rows[title, method] = wording(tables)
            print(title, method, f"{rows[title, method]['percent']:.2f}%", flush=True)
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(table.to_string(float_format="%.2f"))
    print(f"In all: {table['flagged'].sum()} of {table['of'].sum()}")


if __name__ == "__main__":
    main()
