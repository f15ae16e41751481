"""Fit seeded random problems, and compare each posterior with quadrature on a wide grid.

The exit status is 1 if a fit crashes, or misses without a ConvergenceWarning.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

from joblib import Parallel, delayed


def main():
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from sweep import problems, verdicts

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=600)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", type=int, metavar="SEED", help="show one problem in full")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument(
        "--without", action="append", default=[], metavar="STYLE", help="skip a style of prior"
    )
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.problems)
    if args.only is not None:
        seeds = [args.only]
        print("priors:", problems.make(args.only).priors)

    outcomes = []
    checks = (delayed(verdicts.check)(seed, args.without) for seed in seeds)
    for found in Parallel(args.jobs, return_as="generator")(checks):
        outcomes += found
        for outcome in found:
            if args.only is not None or outcome.verdict not in ("right", "refused"):
                print(outcome, flush=True)

    counts = Counter(outcome.verdict for outcome in outcomes)
    print(f"\n{len({outcome.seed for outcome in outcomes})} problems, {len(outcomes)} fits")
    print("\n| verdict | fits | meaning |\n|---|---|---|")
    for verdict, meaning in verdicts.VERDICTS.items():
        print(f"| {verdict} | {counts[verdict]} | {meaning} |")
    cautious = sum(outcome.cautioned and outcome.verdict == "right" for outcome in outcomes)
    print(f"\nOf the right fits, {cautious} had a ConvergenceWarning.")
    return int(any(counts[verdict] for verdict in verdicts.FAILURES))


if __name__ == "__main__":
    raise SystemExit(main())
