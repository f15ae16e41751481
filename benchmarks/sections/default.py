"""The default sampler against JAGS and PyMC."""

from dataclasses import replace

from benchmarks import cases
from benchmarks.efficiency import HEADER, race, row
from benchmarks.exact import LEVELS
from benchmarks.markdown import paragraph, section, table
from benchmarks.samplers import FITS_A_RUN, by_jags, by_pymc, by_pyrel
from benchmarks.settings import CHAINS, Settings
from benchmarks.timing import one_core
from tests.montecarlo import Z

# Each with whether JAGS takes seconds over it.
_AGAINST_JAGS = [
    (cases.WEIBULL, "JAGS", False),
    (cases.HIERARCHICAL, "JAGS, collapsed by the zeros trick", False),
    (cases.MIXTURE, "JAGS", True),
    (cases.ORDERED, "JAGS", True),
    (cases.REGRESSION, "JAGS, centred covariate", True),
    (cases.THOUSAND_DEFAULT, "JAGS, on log shape and log scale", True),
]


def _against_pymc(case: cases.Case, settings: Settings) -> list[list[str]]:
    sides = by_pyrel(case, settings, "auto"), by_pymc(case, settings)
    ours, pymc = race(case, *sides, settings.slow_repeats)
    if isinstance(pymc, str):
        return [row(case, "PyMC", ours, pymc)]
    whole = replace(pymc, seconds=pymc.seconds + pymc.compiling)
    return [
        row(case, f"{pymc.sampler}, sampling alone", ours, pymc),
        row(case, f"{pymc.sampler}, with compilation", ours, whole),
    ]


@one_core()
def report(settings: Settings) -> str:
    rows = []
    for case, label, slow in _AGAINST_JAGS:
        sides = by_pyrel(case, settings, "auto"), by_jags(case, settings)
        runs = settings.slow_repeats if slow else settings.repeats
        rows.append(row(case, label, *race(case, *sides, runs)))
    rows += _against_pymc(cases.WEIBULL, settings)

    method = f"""
        ESS/s is the least bulk effective sample size over the parameters, per second of wall time.
        Each fit keeps {CHAINS} chains of {settings.draws:,} draws on one core, and its time
        includes building the model and any burn-in. After an untimed fit each, the sides take
        turns for {settings.repeats} runs, or {settings.slow_repeats} where the peer takes seconds.
        pyrel's run is the median of {FITS_A_RUN} fits. A ratio is the median over the runs, with
        their range. Priors are the paper's unless stated."""
    check = f"""
        Every timed fit is checked against quadrature at the
        {", ".join(f"{level:.0%}" for level in LEVELS)} points of every parameter. z is the largest
        error, in Monte Carlo standard errors; an answer is right if z is under {Z}."""
    peers = """
        The JAGS models are in `tests/reference/jags.R`. Its hierarchical model integrates out
        `prior_rate`, because the direct coding stops with an error under the paper's priors. The
        accelerated model has a closed form, and so no sampler to time."""
    return section(
        "Default `fit()`",
        paragraph(method),
        paragraph(check),
        table(HEADER, rows),
        paragraph(peers),
    )
