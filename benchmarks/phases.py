"""Where a Gibbs fit spends its time: ``python -m benchmarks.phases``."""

import cProfile
import pstats

from benchmarks import cases
from benchmarks.markdown import table

_PHASES = {
    "from_formula": "reading the formula",
    "markov_chains": "compiled sweeps",
    "_check": "checks",
}


def shares(case: cases.Case) -> list[str]:
    def fit(seed: int) -> None:
        case.build().fit(method="gibbs", rng=seed)

    fit(0)
    with cProfile.Profile() as profile:
        for seed in range(20):
            fit(seed)
    times = pstats.Stats(profile).get_stats_profile()
    spent = [times.func_profiles[name].cumtime / times.total_tt for name in _PHASES]
    return [case.title, *(f"{share:.0%}" for share in [*spent, 1 - sum(spent)])]


if __name__ == "__main__":
    rows = [shares(case) for case in (cases.WEIBULL, cases.ORDERED)]
    print(table(["model", *_PHASES.values(), "setting up the chains"], rows))
