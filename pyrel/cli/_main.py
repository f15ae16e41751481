"""The ``pyrel`` command."""

import argparse
import atexit
import gc
import inspect
import io
import json
import math
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd

from pyrel._errors import DataError, PyrelWarning, suggest
from pyrel.cli import _options
from pyrel.data._rows import counts
from pyrel.engine._description import COMMANDS, describe
from pyrel.estimates._escape import csv_cell, printable
from pyrel.estimates._posterior import posterior_of
from pyrel.files._read import read

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : list of str, optional
        The arguments; by default the process's own.

    Returns
    -------
    int
        The exit status: 0 on success, 1 on an error or a failed validation, 130 on Ctrl-C.
        A wrong flag exits with 2.
    """
    arguments = _options.parser().parse_args(argv)
    if argv is None:
        # Most of a short run is imports, and a sixth of that is collecting garbage among them.
        gc.set_threshold(1_000_000)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Text is for the console, which may lack some labels' letters. The rest are for files.
        for_file = getattr(arguments, "format", "text") != "text"
        sys.stdout.reconfigure(encoding="utf-8" if for_file else None, errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", PyrelWarning)
            warnings.showwarning = lambda message, *_, **__: _report("warning", message)
            return _fit(arguments) if arguments.command == "fit" else _validate()
    except KeyboardInterrupt:
        _report("error", "interrupted")
        return 130
    except (ValueError, ArithmeticError, OSError, ImportError, RuntimeError) as error:
        _report("error", error)
        return 1


def _report(kind: str, message: object) -> None:
    print(f"pyrel: {kind}: {printable(' '.join(str(message).split()))}", file=sys.stderr)


def _given(arguments: argparse.Namespace, names: str) -> dict[str, Any]:
    values = {name: getattr(arguments, name) for name in names.split()}
    return {name: value for name, value in values.items() if value is not None}


def _fit(arguments: argparse.Namespace) -> int:
    options = _model_options(arguments)
    if arguments.mle and arguments.save:
        raise DataError("--save needs a posterior. Drop --mle.")
    if arguments.plot:
        from pyrel.plots._kinds import KINDS

        if arguments.plot_kind not in KINDS:
            kind = arguments.plot_kind
            raise DataError(f"There is no --plot-kind {kind!r}. {suggest(kind, KINDS)}")
    data = read(
        arguments.file, **_given(arguments, "encoding sep decimal thousands header sheet name na")
    )
    if isinstance(data.index, pd.RangeIndex):
        data.index += 1
    model = arguments.model.from_formula(arguments.formula, data, **options)
    if arguments.mle:
        results = model.fit_mle()
    else:
        results = model.fit(rng=arguments.seed, **_given(arguments, "draws chains warmup method"))
    print(_formatted(results, arguments.format, arguments.alpha))
    if arguments.save:
        results.save(arguments.save)
    if arguments.plot:
        _plot(results, arguments.plot_kind, arguments.plot)
    return 0


def _model_options(arguments: argparse.Namespace) -> dict[str, Any]:
    own = _given(arguments, "order prior_mean current dist sigma")
    accepted = inspect.signature(arguments.model).parameters
    for name in own.keys() - accepted.keys():
        users = [n for n, m in COMMANDS.items() if name in inspect.signature(m).parameters]
        raise DataError(f"--{name.replace('_', '-')} belongs to --model {' or '.join(users)}.")
    if "prior_mean" in accepted and "prior_mean" not in own:
        raise DataError("This model needs --prior-mean: the mean failure rate at use stress.")
    if "order" in own:
        labels = [label.strip() for label in own["order"].split(",")]
        own["order"] = None if own["order"].casefold() == "none" else labels
    if arguments.prior:
        own["priors"] = _options.read_priors(arguments.prior)
    return own | _given(arguments, "weights subset time_unit date_order end_date")


def _formatted(results: Any, style: str, alpha: float) -> str:
    if style not in ("csv", "json"):
        return str(getattr(results.summary(alpha), f"as_{style}")()).rstrip("\n")
    frame, model = results.summary_frame(alpha), describe(results.model)
    if style == "csv":
        return str(
            frame.rename(csv_cell).to_csv(index_label="parameter", lineterminator="\n")
        ).rstrip()
    document = {
        "model": model.name,
        "formula": model.source.formula,
        "nobs": results.nobs,
        "counts": {kind.lower(): count for kind, count in counts(model.y).items()},
        "dropped": model.source.dropped,
        "alpha": alpha,
        "parameters": {
            name: {column: _json_number(value) for column, value in row.items()}
            for name, row in frame.iterrows()
        },
    }
    if hasattr(results, "llf"):
        document |= {"llf": results.llf, "aic": results.aic, "bic": results.bic}
    else:
        from pyrel.estimates._summary import prior_lines

        posterior = posterior_of(results)
        document |= {"priors": prior_lines(posterior), "sampler": posterior.sample.sampler}
        document |= {"seed": results.seed, "warnings": list(map(str, results.warnings))}
        document["notes"] = posterior.sample.notes
    text = json.dumps(document, indent=2, ensure_ascii=False)
    # json leaves these control codes as they are, and a terminal would obey them.
    return text.translate({code: f"\\u{code:04x}" for code in range(0x7F, 0xA0)})


def _json_number(value: float) -> float | str | None:
    """JSON has no NaN or infinity."""
    return None if math.isnan(value) else str(value) if math.isinf(value) else value


def _plot(results: Any, kind: str, path: str) -> None:
    import matplotlib
    import numpy as np

    matplotlib.use("agg")
    np.ravel(results.plot(kind))[0].figure.savefig(path, dpi=200, bbox_inches="tight")


def _validate() -> int:
    from pyrel.r import versions
    from pyrel.r._examples import validate_examples

    print(", ".join(f"{name} {version}" for name, version in versions().items()))
    figures = disagreements = 0
    for title, frame in validate_examples():
        print(f"\n{title}\n{frame.to_string(float_format='{:.6g}'.format)}", flush=True)
        figures, disagreements = figures + len(frame), disagreements + int((~frame["agree"]).sum())
    print(f"\n{figures - disagreements} of {figures} figures agree with R.")
    return int(disagreements > 0)
