"""The doubts that a set of draws can raise about itself."""

import math
from collections.abc import Iterator

import numpy as np

from pyrel._errors import ConvergenceWarning, ImproperPosteriorError, PriorBoundWarning
from pyrel._types import Array
from pyrel.sampling import _diagnostics
from pyrel.sampling._parameter import Link, Parameter, unlink


def some(names: list[str]) -> str:
    """List names for a message, cutting a long list short."""
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def convergence(
    state: Array, links: dict[str, Link], independent: bool
) -> Iterator[ConvergenceWarning]:
    chains, draws, _ = state.shape
    if independent:
        if chains * draws < _diagnostics.MIN_ESS:
            yield ConvergenceWarning(
                f"Only {chains * draws} draws: the effective sample size is below "
                f"{_diagnostics.MIN_ESS}, too few for reliable intervals. Increase draws."
            )
        return
    poor = {}
    for (name, link), linked in zip(links.items(), np.moveaxis(state, 2, 0), strict=True):
        if not _diagnostics.clearly_converged(linked):
            _, bulk, tail, r_hat = _diagnostics.diagnose(unlink(link, linked), linked)
            if not (r_hat <= _diagnostics.MAX_R_HAT and min(bulk, tail) >= _diagnostics.MIN_ESS):
                poor[name] = r_hat, min(bulk, tail)
    if poor:
        r_hats, sizes = np.array(list(poor.values())).T
        yield ConvergenceWarning(
            f"The chains may not have converged for {some(list(poor))}: R-hat up to "
            f"{r_hats.max():.3f} (should be under {_diagnostics.MAX_R_HAT}), effective sample size "
            f"down to {sizes.min():.0f} (should be over {_diagnostics.MIN_ESS}). Increase draws "
            "and warmup, or use method='auto' if this was 'gibbs'."
        )


def bounds(parameter: Parameter, linked: Array) -> Iterator[PriorBoundWarning]:
    """Warn of a posterior that a prior's bound cuts off; refuse one that only our limit holds."""
    if parameter.fixed or np.isinf(parameter.bounds).all():
        return
    ordered = np.sort(linked)

    def ends(one_in: int) -> Array:
        return ordered[[len(ordered) // one_in, -1 - len(ordered) // one_in]]

    for bound, edge, limit in zip(
        parameter.support, parameter.bounds, parameter.limits, strict=True
    ):
        if math.isinf(edge):
            continue
        if bound == limit:
            if np.abs(ends(200) - edge).min() < math.log(1.25):
                raise ImproperPosteriorError(
                    f"The data do not determine {parameter.name}: its posterior leans on "
                    f"{bound:g}, the bound of the range that pyrel allows. Give it a prior that "
                    f"falls off at both ends, such as priors={{'{parameter.name}': "
                    "pyrel.priors.LogNormal(0, 1)}, or fix it with pyrel.priors.Fixed."
                )
            continue
        low, high = unlink(parameter.link, ends(6))
        # 2% within a quarter of an SD: the density at the bound is a fifth of a normal peak.
        if np.abs(unlink(parameter.link, ends(50)) - bound).min() < (high - low) / 8:
            yield PriorBoundWarning(
                f"The posterior of {parameter.name} is pressed against its prior's bound at "
                f"{bound:g}, so the bound shapes the result. Widen {parameter.prior} unless you "
                "are sure of it."
            )
