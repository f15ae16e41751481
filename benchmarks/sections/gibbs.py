"""The papers' Gibbs samplers against the same models in R."""

from benchmarks import cases
from benchmarks.efficiency import HEADER, race, row
from benchmarks.markdown import paragraph, section, table
from benchmarks.samplers import by_ars_loop, by_pyrel, by_reference
from benchmarks.settings import Settings
from benchmarks.timing import one_core

_PEERS = [
    (cases.WEIBULL, "R, plain Gibbs loop over `ars`", by_ars_loop, {}),
    (cases.WEIBULL, "R reference, collapsed and drawn in bulk", by_reference, {}),
    (cases.HIERARCHICAL, "R reference", by_reference, {}),
    (cases.MIXTURE, "R reference, latent labels", by_reference, {"method": "gibbs"}),
    (cases.ORDERED, "R reference", by_reference, {}),
]


@one_core()
def report(settings: Settings) -> str:
    rows = []
    for case, label, sampler, options in _PEERS:
        sides = by_pyrel(case, settings, "gibbs"), sampler(case, settings, **options)
        ours, peer = race(case, *sides, settings.slow_repeats)
        if sampler is by_reference and not isinstance(peer, str):
            label += ", with `ars`" * ("ars package" in peer.sampler)
        rows.append(row(case, label, ours, peer))

    method = f"""
        Measured and checked as for the default `fit()`, over {settings.slow_repeats} runs. An R
        reference uses R's `ars` package only where the table says so. The Weibull's is not a Gibbs
        loop: it integrates the rate out and draws all the shapes at once. The plain loop, in
        `benchmarks/peers/weibull_gibbs.R`, is the paper's sampler."""
    return section('`fit(method="gibbs")`', paragraph(method), table(HEADER, rows))
