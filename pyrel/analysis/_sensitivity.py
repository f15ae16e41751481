"""How much the priors matter."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pyrel._errors import DataError, ImproperPosteriorError, warn
from pyrel._types import Seed
from pyrel.models._base import Model, fit_quietly, with_priors
from pyrel.sampling._run import seed_from


def prior_sensitivity(
    model: Model,
    priors: Sequence[Any] | Mapping[Any, Any],
    alpha: float = 0.05,
    rng: Seed = None,
    **settings: Any,
) -> pd.DataFrame:
    """Refit a model under each of several priors, and tabulate the estimates.

    Parameters
    ----------
    model
        Any model, or the results of one.
    priors : list or dict
        The alternatives, as a list or by label. A dict of priors changes those that it names and
        keeps the model's others; ``"weak"``, ``"paper"`` and None (the defaults) replace them all.
        `AcceleratedExponential` takes ``{"prior_mean": value}``.
    alpha : float
        One minus the probability of the intervals.
    rng : int or numpy.random.Generator, optional
        Every fit gets the same seed, which keeps noise out of their differences.
    **settings
        ``draws``, ``chains``, ``warmup``, ``method``, ``progress`` and ``exact``, as in ``fit``.

    Returns
    -------
    DataFrame
        The ``summary_frame`` of each fit, indexed by ``prior`` and ``parameter``.

    Examples
    --------
    >>> import pyrel
    >>> lives = pyrel.Surv.type2([110, 122, 214, 232, 238, 371, 393], n_left=4, n_right=19)
    >>> model = pyrel.HierarchicalExponential(lives, priors="paper")
    >>> choices = {c: {"prior_shape": pyrel.priors.Exponential(c)} for c in [0.01, 100]}
    >>> pyrel.prior_sensitivity(model, choices, rng=1).xs("rate", level="parameter")["sd"].round(4)
    prior
    0.01      0.0004
    100.00    0.0004
    Name: sd, dtype: float64
    """
    model = getattr(model, "model", model)
    if isinstance(priors, str) or not len(priors):
        raise DataError("Give a list of alternatives, each as you would pass it to priors=.")
    labelled = priors.items() if isinstance(priors, Mapping) else [(_label(p), p) for p in priors]
    seed, labels, frames = seed_from(rng), [], []
    for label, choice in labelled:
        try:
            results = fit_quietly(with_priors(model, choice), rng=seed, **settings)
        except (DataError, ImproperPosteriorError) as error:
            raise type(error)(f"Under prior {label!r}: {error}") from None
        for warning in results.warnings:
            warn(type(warning)(f"Under prior {label!r}: {warning}"))
        labels.append(label)
        frames.append(results.summary_frame(alpha))
    return pd.concat(frames, keys=labels, names=["prior", "parameter"])


def _label(choice: Any) -> str:
    if isinstance(choice, Mapping) and choice:
        return ", ".join(f"{name}: {prior}" for name, prior in choice.items())
    return str(choice or "default")
