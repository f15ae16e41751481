"""The papers' Gibbs samplers against the same models in R."""

from benchmarks import cases
from benchmarks.efficiency import HEADER, row, score
from benchmarks.markdown import BLANK, paragraph, section, table
from benchmarks.samplers import by_ars_loop, by_pyrel, by_reference
from benchmarks.settings import Settings
from benchmarks.timing import one_core

_TARGET = 100
_PEERS = [
    (cases.WEIBULL, "R, plain Gibbs loop over `ars`", by_ars_loop, {}),
    (cases.WEIBULL, "R reference, collapsed and drawn in bulk", by_reference, {}),
    (cases.HIERARCHICAL, "R reference", by_reference, {}),
    (cases.MIXTURE, "R reference, latent labels", by_reference, {"method": "gibbs"}),
    (cases.ORDERED, "R reference", by_reference, {}),
]


@one_core()
def report(settings: Settings) -> str:
    ours, rows, methods = {}, [], []
    for case, label, sampler, options in _PEERS:
        if case not in ours:
            ours[case] = score(by_pyrel, case, settings, "gibbs")
        peer = score(sampler, case, settings, **options)
        rows.append(row(case, ours[case], label, peer, _TARGET))
        used_ars = "yes" if "ars package" in peer.sampler else "no"
        account = [BLANK, BLANK] if peer.absent else [used_ars, peer.sampler]
        methods.append([case.title, label, *account])

    method = """
        Measured and checked as for the default `fit()`. The Weibull's R reference is not a Gibbs
        loop: it integrates the rate out and draws all the shapes at once. The plain loop, in
        `benchmarks/peers/weibull_gibbs.R`, is the paper's sampler."""
    return section(
        '`fit(method="gibbs")`',
        paragraph(method),
        table(HEADER, rows),
        table(["model", "peer", "used `ars`", "R's account of its last fit"], methods),
    )
