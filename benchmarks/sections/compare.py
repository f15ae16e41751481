"""PSIS-LOO against R's loo, and on a million rows."""

import math
import tracemalloc
from typing import Any

import numpy as np

import pyrel
from benchmarks import simulated
from benchmarks.markdown import BLANK, duration, figure, paragraph, section, spread, table
from benchmarks.processes import NoResultError, run_r
from benchmarks.settings import CHAINS, Settings
from benchmarks.timing import in_turn, one_core, timed
from tests.montecarlo import Z

_ROUNDING = 1e-6  # the draws are shared, so nothing else may differ


def _against_loo(rows: int, draws: int, runs: int) -> list[str]:
    data = simulated.censored(rows).assign(x=np.random.default_rng(4).normal(size=rows))
    res = pyrel.LifeRegression.from_formula("Surv(time, status) ~ x", data).fit(draws, rng=1)
    job = {
        name: {column: frame[column].to_numpy(dtype=float) for column in frame}
        for name, frame in [("data", data), ("draws", res.draws)]
    }

    def ours(run: int) -> tuple[float, Any]:
        seconds, scores = timed(pyrel.compare, {"fit": res}, subsample=False)
        figures = scores.loc["fit", ["elpd_loo", "se", "p_loo"]]
        return seconds, [*figures, scores.attrs["pareto_k"]["fit"]]

    def theirs(run: int) -> tuple[float, Any]:
        if not run:  # each R process warms itself
            return math.nan, None
        done = run_r("loo.R", job, ["loo"])
        return done["seconds"][0], done["figures"]

    size = [f"{rows:,}", f"{CHAINS * draws:,}"]
    try:
        own, peer = in_turn(ours, theirs, runs=runs)
    except NoResultError as error:
        return [*size, BLANK, str(error), BLANK, BLANK]
    gap = np.abs(np.subtract(own.answers, peer.answers)).max()
    return [
        *size,
        *(duration(np.median(side.seconds)) for side in (own, peer)),
        spread(peer.seconds / own.seconds),
        f"{'agree' if gap < _ROUNDING else '**differ**'} (to {gap:.0e})",
    ]


def _subsampled(rows: int, settings: Settings) -> list[str]:
    data = simulated.censored(rows)
    models = [cls.from_formula(simulated.FORMULA, data) for cls in (pyrel.Weibull, pyrel.Rayleigh)]
    fits = {type(model).__name__: model.fit(settings.draws, rng=1) for model in models}
    (runs,) = in_turn(lambda run: timed(pyrel.compare, fits, rng=run), runs=settings.slow_repeats)
    tracemalloc.start()
    pyrel.compare(fits)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    z = []
    for name, res in fits.items():
        # The estimate of p parameters' penalty is a variance of draws, and so has this error.
        of_draws = math.sqrt(2 * len(res.params) / res.summary_frame()["ess_bulk"].min())
        limit = -res.model.fit_mle().aic / 2
        for row in (scores.loc[name] for scores in runs.answers):
            z.append(abs(row["elpd_loo"] - limit) / math.hypot(row["subsampling_se"], of_draws))
    return [
        f"{rows:,}",
        f"{runs.answers[0].attrs['rows']:,}",
        spread(runs.seconds),
        figure(peak / 1e6, "MB"),
        f"{max(scores['subsampling_se_diff'].max() for scores in runs.answers):.1g}",
        f"{'right' if max(z) < Z else '**wrong**'} (z {max(z):.1f})",
    ]


@one_core()
def report(settings: Settings) -> str:
    # R takes so long over the larger size that it gets fewer draws and runs.
    sizes = [(200, 250, 1)] if settings.quick else [(1000, 2500, 3), (10_000, 1000, 2)]
    method = """
        A censored Weibull regression, scored on every row from the same draws, on one core.
        pyrel's time includes working out the log likelihoods, and that of R's `loo` does not. The
        sides run in turn, and the ratio is R's time over pyrel's: the median, and the range over
        runs. `elpd_loo`, its `se`, `p_loo` and the largest Pareto k are compared in every run."""
    header = ["rows", "draws", "pyrel", "R's `loo`", "ratio", "answers"]
    many = f"""
        A Weibull and a Rayleigh of censored lives, with {CHAINS * settings.draws:,} draws each,
        are compared on a subsample. Memory is the most that `compare` allocates at once. Both
        models are true, so `elpd_loo` must be near minus half the AIC: z is the largest gap, in
        standard errors of the subsample and the draws."""
    its_header = ["rows", "scored in full", "seconds", "memory", "`subsampling_se_diff`", "answer"]
    return section(
        "`pyrel.compare`",
        paragraph(method),
        table(header, [_against_loo(*size) for size in sizes]),
        paragraph(many),
        table(its_header, [_subsampled(30_000 if settings.quick else 1_000_000, settings)]),
    )
