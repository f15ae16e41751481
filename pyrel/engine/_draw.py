"""From a description to checked draws of its posterior."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from pyrel._errors import AssumptionWarning
from pyrel._types import Array
from pyrel.engine import _checks
from pyrel.engine._conflict import conflicts
from pyrel.engine._description import Description
from pyrel.engine._large import default_sample
from pyrel.engine._search import Search
from pyrel.sampling import _independence
from pyrel.sampling._run import Run, Sample

_STARTS = 125  # states for each Gibbs chain, from which it also learns the posterior's spread


def draw(description: Description, method: str, run: Run, start: Array | None = None) -> Sample:
    """Sample a posterior that is known to exist. Warnings are recorded, and not yet issued.

    `start` is a state at which to start every Gibbs chain, in place of the engine's.
    """
    if description.factorises:
        return _part_by_part(description, run)
    if description.known:
        known = [parameter.typical for parameter in description.parameters]
        return Sample(run.by_chain(np.tile(known, (run.size, 1))), "Fixed", independent=True)
    routes, search = description.routes, cache(lambda: Search(description))
    if method == "gibbs" and routes.gibbs:
        sample = _gibbs(description, search, run, start)
    else:
        sample = default_sample(description, run, search)

    state = description.with_derived(sample.state.reshape(run.size, -1))
    if routes.latent:
        state = np.hstack([state, routes.latent(state, run.rng(run.chains + 1))])
    if np.isnan(state).any():
        raise FloatingPointError("The sampler produced NaN. Please report these data as a fault.")
    sample.state = run.by_chain(state)
    _check(description, sample, search)
    return sample


def _part_by_part(description: Description, run: Run) -> Sample:
    seeds = run.rng().integers(2**63, size=len(description.parts)).tolist()
    samples = [
        draw(part, "auto", replace(run, seed=seed))
        for part, seed in zip(description.parts, seeds, strict=True)
    ]
    samplers = [
        f"{part.wording.title}: {sample.sampler}"
        for part, sample in zip(description.parts, samples, strict=True)
    ]
    alike = len({sample.sampler for sample in samples}) == 1
    info = {
        name: worst(found)
        for name, worst in (("acceptance", min), ("likelihood_error", max))
        if (found := [sample.info[name] for sample in samples if name in sample.info])
    }
    return Sample(
        np.concatenate([sample.state for sample in samples], axis=2),
        samples[0].sampler if alike else ". ".join(samplers),
        all(sample.independent for sample in samples),
        list({str(found): found for sample in samples for found in sample.warnings}.values()),
        info,
        [note for sample in samples for note in sample.notes],
        asides=[
            f"{part.wording.title}: {note}"
            for part, sample in zip(description.parts, samples, strict=True)
            for note in sample.asides
        ],
    )


def _gibbs(
    description: Description, search: Callable[[], Search], run: Run, start: Array | None
) -> Sample:
    """Start the chains where the posterior's mass is, and see that they stay true to it."""
    routes, rng = description.routes, run.rng()
    assert routes.gibbs
    own = routes.sampler and routes.sampler(replace(run, draws=_STARTS, warmup=None))
    if own and start is None:
        return routes.gibbs(run, own.state[:, ::-1].swapaxes(0, 1).reshape(-1, own.state.shape[2]))
    target, pilot = _independence.survey(search().target, rng)
    reference = target.state(pilot.points)
    starts = rng.choice(reference, _STARTS * run.chains, p=pilot.weights)
    if start is not None:
        coordinates = search().coordinates
        starts[:] = coordinates.decode(coordinates.encode(description.values(start[None])))[0]
    sample = routes.gibbs(run, starts)
    free = search().coordinates.free
    seen = pilot.weights > 0
    sample.warnings.extend(
        _checks.misplaced(sample.state[:, :, free], reference[seen][:, free], pilot.weights[seen])
    )
    return sample


def _check(description: Description, sample: Sample, search: Callable[[], Search]) -> None:
    state = np.asfortranarray(sample.state.reshape(-1, sample.state.shape[2]))  # read by column
    links, found = description.links, sample.warnings
    found.extend(description.routes.doubts())
    if description.routes.cautions:
        found.extend(map(AssumptionWarning, description.routes.cautions(state)))
    pressed = [
        warning
        for parameter, linked in zip(
            description.parameters, description.values(state).T, strict=True
        )
        for warning in _checks.bounds(parameter, linked)
    ]
    for conflict in conflicts(description, state, search, bool(pressed)):
        if description.published:
            sample.notes.append(str(conflict))
        else:
            found.append(conflict)
    found.extend([*_checks.heavy_tails(description, state), *pressed])
    found.extend(_checks.extremes(description, state))
    if "acceptance" in sample.info and not sample.independent:  # by Metropolis
        found.extend(_checks.unreached(description, state))

    known = set(description.fixed) | set(description.routes.marginals())
    sampled = {i: name for i, name in enumerate(links) if name not in known}
    if sampled:
        own = {name: links[name] for name in sampled.values()}
        chains = sample.state[:, :, list(sampled)] if known else sample.state
        found.extend(_checks.convergence(chains, own, sample.independent))
