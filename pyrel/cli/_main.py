"""The ``pyrel`` command."""

import argparse
import atexit
import gc
import inspect
import io
import json
import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from pyrel._errors import DataError, ExtrapolationWarning, PyrelWarning, suggest
from pyrel.analysis._distributions import compare_distributions
from pyrel.cli import _compare, _options
from pyrel.cli._json import json_text, json_value
from pyrel.data._rows import counts
from pyrel.engine._description import COMMANDS, describe
from pyrel.estimates._escape import csv_cell, printable
from pyrel.estimates._inference import inference_of
from pyrel.estimates._posterior import posterior_of
from pyrel.files._read import read
from pyrel.models._load import load

__all__ = ["main"]

_PYTHON_PLOTS = ("replacement", "plan_test")  # whose arguments have no flags
_PLUG_IN = "Note: The forecast takes the estimates for the truth, so its interval is too narrow."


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
            if arguments.command == "validate":
                return _validate(arguments)
            return _fit(arguments) if arguments.command == "fit" else _rank(arguments)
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


def _data(arguments: argparse.Namespace) -> pd.DataFrame:
    reading = _given(arguments, "encoding sep decimal thousands header sheet name na")
    data = read(arguments.file, **reading)
    if isinstance(data.index, pd.RangeIndex):
        data.index += 1
    return data


def _rank(arguments: argparse.Namespace) -> int:
    table = compare_distributions(
        arguments.formula,
        _data(arguments),
        dists=arguments.dist and [name.strip() for name in arguments.dist.split(",")],
        newdata=_compare.condition(arguments.at),
        rng=arguments.seed,
        subsample=False if arguments.all_rows else None,
        priors=arguments.prior and _options.read_priors(arguments.prior),
        **_given(arguments, "weights subset time_unit date_order end_date sigma"),
        **_given(arguments, "alpha draws chains warmup exact"),
    )
    print(_compare.formatted(table, arguments.formula, arguments.format, arguments.alpha))
    return 0


def _fit(arguments: argparse.Namespace) -> int:
    options = _model_options(arguments)
    for flag in _given(arguments, "save report") if arguments.mle else ():
        raise DataError(f"--{flag} needs a posterior. Drop --mle.")
    if arguments.interval and not arguments.mle:
        raise DataError("--interval is for confidence intervals. Add --mle.")
    if arguments.plot:
        from pyrel.plots._kinds import KINDS

        kind, kinds = arguments.plot_kind, [k for k in KINDS if k not in _PYTHON_PLOTS]
        if kind not in kinds:
            raise DataError(f"There is no --plot-kind {kind!r}. {suggest(kind, kinds)}")
    future = _future(arguments)
    model = COMMANDS[arguments.model].from_formula(arguments.formula, _data(arguments), **options)
    if arguments.mle:
        results = model.fit_mle()
    else:
        results = model.fit(
            rng=arguments.seed, **_given(arguments, "draws chains warmup method exact")
        )
    forecast = results.forecast(alpha=arguments.alpha, **future) if future else None
    print(_formatted(results, arguments.format, arguments.alpha, arguments.interval, forecast))
    if arguments.save:
        results.save(arguments.save)
    with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):  # said above
        if arguments.report:
            results.report(arguments.report, arguments.alpha, **future)
        if arguments.plot:
            own = {"forecast": future, "residuals": {}}
            options = own.get(arguments.plot_kind, _given(arguments, "interval"))
            _plot(results, arguments.plot_kind, arguments.plot, options)
    return 0


def _future(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the arguments of the forecast, if one is asked for."""
    if not arguments.forecast:
        if arguments.at_risk or arguments.by or arguments.plot_kind == "forecast":
            raise DataError("--at-risk, --by and the plot of a forecast need --forecast TIME.")
        return {}
    fleet = arguments.at_risk and read(arguments.at_risk)
    if fleet is not None and isinstance(fleet.index, pd.RangeIndex):
        fleet.index += 1
    return {"horizon": arguments.forecast, "at_risk": fleet, "by": arguments.by}


def _model_options(arguments: argparse.Namespace) -> dict[str, Any]:
    own, accepted = {}, inspect.signature(COMMANDS[arguments.model]).parameters
    for name, users in _options.own_flags().items():
        flag, value = users.get(arguments.model), getattr(arguments, name)
        if flag and value is not None:
            own[name] = flag.read(value)
        elif flag and accepted[name].default is inspect.Parameter.empty:
            raise DataError(f"This model needs {_options.spelled(name)}: {flag.help}.")
        elif value is not None:
            raise DataError(f"{_options.spelled(name)} belongs to --model {' or '.join(users)}.")
    if arguments.prior:
        own["priors"] = _options.read_priors(arguments.prior)
    return own | _given(arguments, "weights subset time_unit date_order end_date")


def _formatted(
    results: Any, style: str, alpha: float, interval: str | None, forecast: pd.DataFrame | None
) -> str:
    kind = {"kind": interval} if interval else {}
    if style not in ("csv", "json"):
        summary = results.summary(alpha, **kind)
        if forecast is not None:
            from pyrel.estimates.decisions._tables import forecast_table

            summary.tables.append(forecast_table(inference_of(results), forecast, alpha))
            if hasattr(results, "llf"):
                summary.extra_txt = "\n".join([*summary.remarks(), _PLUG_IN])
        return str(getattr(summary, f"as_{style}")()).rstrip("\n")
    if style == "csv" and forecast is not None:
        safe = forecast.map(lambda cell: csv_cell(cell) if isinstance(cell, str) else cell)
        return str(safe.rename(columns=csv_cell).to_csv(index=False, lineterminator="\n")).rstrip()
    frame, model = results.summary_frame(alpha, **kind), describe(results.model)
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
            name: {column: json_value(value) for column, value in row.items()}
            for name, row in frame.iterrows()
        },
    }
    if hasattr(results, "llf"):
        document |= {"llf": results.llf, "aic": results.aic, "bic": results.bic}
        document["interval"] = interval or "wald"
    else:
        from pyrel.estimates._summary import prior_lines

        posterior = posterior_of(results)
        document |= {"priors": prior_lines(posterior), "sampler": posterior.sample.sampler}
        document |= {"seed": results.seed, "warnings": list(map(str, results.warnings))}
        document["notes"] = posterior.sample.notes + posterior.sample.asides
    if forecast is not None:
        document["forecast"] = json.loads(
            forecast.to_json(
                orient="records", double_precision=15, date_format="iso", default_handler=str
            )
        )
    return json_text(document)


def _plot(results: Any, kind: str, path: str, options: dict[str, Any]) -> None:
    import matplotlib
    import numpy as np

    matplotlib.use("agg")
    figure = np.ravel(results.plot(kind, **options))[0].figure
    figure.savefig(path, dpi=200, bbox_inches="tight")


def _validate(arguments: argparse.Namespace) -> int:
    from pyrel.r import validate, versions
    from pyrel.r._examples import validate_examples

    run = _given(arguments, "draws chains")
    run |= {} if arguments.seed is None else {"rng": arguments.seed}
    if arguments.fit is None:
        tables: Iterable[tuple[str, pd.DataFrame]] = validate_examples(**run)
    else:
        res = load(arguments.fit)
        tables = [(f"{describe(res.model).name}: {arguments.fit}", validate(res, **run))]
    print(", ".join(f"{name} {version}" for name, version in versions().items()))
    figures = disagreements = 0
    for title, frame in tables:
        shown = frame.rename(lambda label: printable(str(label)))
        print(f"\n{printable(title)}\n{shown.to_string(float_format='{:.6g}'.format)}", flush=True)
        figures, disagreements = figures + len(frame), disagreements + int((~frame["agree"]).sum())
    print(f"\n{figures - disagreements} of {figures} figures agree with R.")
    return int(disagreements > 0)
