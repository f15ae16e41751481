"""The command line's grammar and help."""

import argparse
import inspect
import math
import re
from collections.abc import Callable
from typing import Any, NoReturn

from pyrel import priors
from pyrel._errors import DataError, suggest
from pyrel._version import __version__
from pyrel.data._time import DATE_ORDERS
from pyrel.engine._description import COMMANDS, FLAGS, Flag
from pyrel.formula._expression import constant
from pyrel.formula._syntax import parse

_EXAMPLES = """\
examples:
  pyrel fit lives.csv "Surv(hours, status) ~ 1"
  pyrel fit bulbs.csv "Surv(lower, upper, type='interval2') ~ 1" --weights count
  pyrel fit lives.csv "Surv(hours, status) ~ 1" --prior "shape=Fixed(2)" --plot weibull.png
  pyrel fit fleet.csv "Surv(hours, status) ~ 1" --forecast 500,1000 --report fleet.html
  pyrel fit fluid.csv "Surv(minutes) ~ kv" --model ordered-weibull --order 38,36,34,32,30
  pyrel fit fluid.xlsx "Surv(minutes) ~ log(kv)" --model regression --format json
  pyrel fit lots.csv "Surv(hours, status) ~ load + (1 | lot)" --model regression
  pyrel fit lives.csv "Surv(hours, status) ~ 1" --mle --interval profile

Row numbers in messages count the rows of data from 1.
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pyrel: error: {message}. See '{self.prog} --help'.\n")


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="pyrel", description="Bayesian reliability and life-data analysis.")
    top.add_argument("--version", action="version", version=f"pyrel {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    fit = commands.add_parser(
        "fit",
        help="fit a model to a data file",
        description="Fit a model to a data file, and print its summary.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    rank = "fit a formula with every distribution, and rank them"
    compare = commands.add_parser("compare", help=rank, description=f"{rank.capitalize()}.")
    validate = "refit a saved fit in R and compare; exits 1 if any figure disagrees"
    add = commands.add_parser("validate", help=validate, description=validate).add_argument
    add("fit", nargs="?", metavar="FIT.pyrel", help="from --save (default: every bundled example)")
    add("--draws", type=int, metavar="N", help="R's draws from each chain (default: 5000)")
    add("--chains", type=int, metavar="N", help="R's chains (default: 4)")
    add("--seed", type=int, metavar="N", help="by default the fit's own")

    add = _shared_options(compare)["model"]
    add("--dist", metavar="A,B,...", help="the families to try (default: all)")
    add("--sigma", metavar="FORMULA", help=FLAGS["regression"]["sigma"].help)
    add(
        "--at",
        action="append",
        metavar="COLUMN=VALUE",
        help="the condition of the B10 life (default: the data's middle one); may be repeated",
    )
    add("--all-rows", action="store_true", help="score every row of large data, not a subsample")

    groups = _shared_options(fit)
    add = groups["model"]
    names = ", ".join(sorted(COMMANDS))
    add(
        "--model",
        type=_model,
        default="weibull",
        metavar="NAME",
        help=f"{names} (default: weibull)",
    )
    for name, users in own_flags().items():
        first = next(iter(users.values()))
        text = "; ".join(f"{command}: {flag.help}" for command, flag in users.items())
        add(spelled(name), type=first.type, metavar=first.metavar, help=text)

    add = groups["fitting"]
    add("--method", choices=["auto", "gibbs"], help="the fastest sampler (default), or the paper's")
    add("--mle", action="store_true", help="maximum likelihood instead of the posterior")
    add("--interval", choices=["wald", "profile"], help="with --mle (default: wald)")

    add = groups["output"]
    add("--plot", metavar="FILE", help="write a plot: .png, .pdf or .svg")
    add(
        "--plot-kind",
        default="reliability",
        metavar="KIND",
        help="such as probability, hazard, trace or forest (default: reliability)",
    )
    add("--report", metavar="FILE", help="write one HTML page for a colleague")
    add(
        "--forecast",
        type=_horizons,
        metavar="TIME,...",
        help="the failures to come among the survivors, within each further time",
    )
    add("--at-risk", metavar="FILE", help="forecast for this table of age, count and covariates")
    add("--by", metavar="NAME", help="split the forecast by group, mode, age or a covariate")
    add("--save", metavar="FILE", help="save the fit, for pyrel.load")

    return top


def _shared_options(command: argparse.ArgumentParser) -> dict[str, Callable[..., Any]]:
    """Add what both fit and compare take. Return the groups, to which each adds its own."""
    command.add_argument(
        "file", metavar="FILE", help="CSV, TSV, .xlsx, .rds, .RData, Parquet, Stata or zip"
    )
    command.add_argument("formula", metavar="FORMULA", help='as in R: "Surv(time, status) ~ 1"')

    titles = ["model", "dates", "fitting", "output"]
    groups: dict[str, Callable[..., Any]] = {
        title: command.add_argument_group(title).add_argument for title in titles
    }

    add = groups["model"]
    add("--weights", metavar="COLUMN", help="how many units share each row")
    add("--subset", metavar="CONDITION", help='the rows to use, such as "kv > 30"')
    add(
        "--prior",
        "--priors",
        action="append",
        metavar="PRIOR",
        help='"weak", "paper", or one parameter\'s, such as "shape=Gamma(4, 2)" or '
        '"B10=LogNormal.between(500, 4000)"; may be repeated',
    )

    add = groups["dates"]
    add("--time-unit", metavar="UNIT", help="such as days or years (default for durations: hours)")
    add("--date-order", choices=DATE_ORDERS, help="of day, month and year in dates like 3/4/2021")
    add("--end-date", metavar="DATE", help="censor the units that have no end date at this one")

    add = groups["fitting"]
    add("--seed", type=int, metavar="N", help="the same seed gives the same draws")
    add("--draws", type=int, metavar="N", help="for each chain (default: 2500)")
    add("--chains", type=int, metavar="N", help="(default: 4)")
    add("--warmup", type=int, metavar="N", help="draws discarded first (default: as needed)")
    add(
        "--exact",
        action="store_true",
        default=None,
        help="on large data, take no stand-in for the likelihood",
    )

    add = groups["output"]
    formats = ["text", "csv", "json", "html", "latex"]
    add(
        "--format",
        choices=formats,
        default="text",
        help="csv has the estimates alone, or else the forecast, unrounded",
    )
    add("--alpha", type=float, default=0.05, help="0.05 (the default) gives 95%% intervals")

    seldom = "Needed only when a message asks for one."
    add = command.add_argument_group("reading", seldom).add_argument
    add("--encoding", help="such as cp949 or cp1252")
    add("--sep", help="the character between columns")
    add("--decimal", help="the decimal mark")
    add("--thousands", help="the mark between thousands")
    add(
        "--header",
        type=int,
        metavar="LINE",
        help="the line of the column names, from 1; 0 if there is none",
    )
    add("--sheet", help="the sheet of a workbook")
    add("--name", help="the object in an .RData file, or the file in a zip archive")
    add(
        "--na", action="append", metavar="VALUE", help="a value that means missing; may be repeated"
    )
    return groups


def _horizons(text: str) -> list[float]:
    parts = [part.strip() for part in text.split(",")]
    try:
        times = [float(part) for part in parts]
    except ValueError:
        times = []
    # "1,000" must not be read as the times 1 and 0.
    if (
        not times
        or not all(0 < t < math.inf for t in times)
        or times != sorted(times)
        or any(re.match(r"0\d", part) for part in parts)
    ):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a rising list of times above zero, such as 500,1000"
        )
    return times


def own_flags() -> dict[str, dict[str, Flag]]:
    """Return the arguments that belong to some models, each with those models' commands."""
    found: dict[str, dict[str, Flag]] = {}
    for command in sorted(FLAGS):
        for name, flag in FLAGS[command].items():
            found.setdefault(name, {})[command] = flag
    return found


def spelled(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _model(name: str) -> str:
    """Find a command by its name or else its model's class, whatever the case and punctuation."""
    wanted = name.casefold().replace("-", "").replace("_", "")
    for command in COMMANDS:
        if wanted in (command.replace("-", ""), command.partition("-")[0]):
            return command
    for command, model in COMMANDS.items():
        if wanted == model.__name__.casefold():
            return command
    raise argparse.ArgumentTypeError(f"no model {name!r}. {suggest(name, COMMANDS).rstrip('.')}")


def read_priors(texts: list[str]) -> Any:
    """Turn the values of ``--prior`` into the ``priors=`` argument."""
    if texts in (["paper"], ["weak"]):
        return texts[0]
    if len(texts) == 1 and texts[0].strip().startswith("Linked"):
        return _prior(texts[0])
    chosen = {}
    for text in texts:
        name, equals, prior = text.partition("=")
        if not equals or name.count("(") != name.count(")"):
            raise DataError(
                f"Cannot read --prior {text!r}. Write 'weak', 'paper' or 'shape=Gamma(4, 2)'."
            )
        chosen[name.strip()] = _prior(prior)
    return chosen


def _prior(text: str) -> priors.Prior:
    makers = {name: getattr(priors, name) for name in priors.__all__ if name != "Prior"}
    makers |= {f"{n}.between": cls.between for n, cls in makers.items() if hasattr(cls, "between")}
    call = parse(text)
    if not call.is_call(*makers):
        raise DataError(f"There is no prior {text.strip()!r}. {suggest(call.value, makers)}")
    try:
        keywords = {name: constant(node) for name, node in call.keywords.items()}
        return makers[call.value](*map(constant, call.args), **keywords)
    except TypeError:
        fields = ", ".join(inspect.signature(makers[call.value]).parameters)
        raise DataError(f"Cannot read {text.strip()!r}. Write {call.value}({fields}).") from None
