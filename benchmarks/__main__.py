"""The command line. Tables go to standard output, and progress to standard error."""

import argparse
import shutil
import sys
import time

from benchmarks import environment
from benchmarks.sections import (
    ars,
    compare,
    default,
    fleet,
    forecast,
    gibbs,
    lots,
    scale,
    startup,
    waiting,
)
from benchmarks.settings import Settings

SECTIONS = {
    "default": default.report,
    "gibbs": gibbs.report,
    "waiting": waiting.report,
    "ars": ars.report,
    "scale": scale.report,
    "compare": compare.report,
    "lots": lots.report,
    "startup": startup.report,
    "fleet": fleet.report,
    "forecast": forecast.report,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Run pyrel beside its peers, and print Markdown tables. "
        "A peer that is not installed is reported as not run.",
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)} (default: all)")
    peers = "an interpreter that has pymc, nutpie and surpyval"
    add("--peers", "--pymc", dest="pymc", metavar="PYTHON", help=peers)
    add("--quick", action="store_true", help="small, unrepeated runs that only try the harness")
    given = parser.parse_args()
    for name in given.sections:
        if name not in SECTIONS:
            parser.error(f"no section {name!r}. Choose from {', '.join(SECTIONS)}")
    if given.pymc and not shutil.which(given.pymc):
        parser.error(f"--peers {given.pymc!r} is not a program")

    settings = Settings(given.quick, given.pymc)
    print(environment.report(settings), flush=True)
    for name in given.sections or SECTIONS:
        started = time.perf_counter()
        print(f"\n{SECTIONS[name](settings)}", flush=True)
        print(f"{name}: {time.perf_counter() - started:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
