"""The default sampler against JAGS and PyMC."""

from benchmarks import cases
from benchmarks.efficiency import HEADER, row, score
from benchmarks.exact import LEVELS
from benchmarks.markdown import paragraph, section, table
from benchmarks.samplers import by_jags, by_pymc, by_pyrel, by_reference
from benchmarks.settings import CHAINS, Settings
from benchmarks.timing import one_core
from tests.montecarlo import Z

_AGAINST_JAGS = [
    (cases.WEIBULL, "JAGS", 30),
    (cases.HIERARCHICAL, "JAGS, collapsed by the zeros trick", 30),
    (cases.MIXTURE, "JAGS", 30),
    (cases.ORDERED, "JAGS", 30),
    (cases.REGRESSION, "JAGS, centred covariate", 30),
    (cases.THOUSAND_PAPER, "JAGS, on shape and rate", 1000),
    (cases.THOUSAND_DEFAULT, "JAGS, on log shape and log scale", 1000),
]


@one_core()
def report(settings: Settings) -> str:
    rows = []
    for case, label, target in _AGAINST_JAGS:
        ours = score(by_pyrel, case, settings, "auto")
        rows.append(row(case, ours, label, score(by_jags, case, settings), target))
        if case is cases.HIERARCHICAL:
            rows.append(row(case, ours, "R reference", score(by_reference, case, settings), target))
        if case is cases.WEIBULL:
            for compilation, part in [(True, "with compilation"), (False, "sampling alone")]:
                pymc = score(by_pymc, case, settings, compilation)
                rows.append(row(case, ours, f"{pymc.sampler or 'PyMC'}, {part}", pymc, None))

    method = f"""
        ESS/s is the least bulk effective sample size over the parameters, per second of wall time.
        Each fit keeps {CHAINS} chains of {settings.draws:,} draws on one core, in a warm process.
        Its time includes building the model and any burn-in. Figures are medians of
        {settings.repeats**2} fits for pyrel, and of {settings.slow_repeats} to {settings.repeats}
        for a peer. Priors are
        the paper's unless stated."""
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
