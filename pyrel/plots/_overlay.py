"""Several fits on the same axes."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from pyrel._errors import DataError
from pyrel.plots._canvas import choose
from pyrel.plots._curves import draw_hazard, draw_reliability
from pyrel.plots._density import draw_density
from pyrel.plots._forest import draw_forest
from pyrel.plots._predictive import draw_predictive
from pyrel.plots._probability import draw_probability
from pyrel.plots._series import Fit

_KINDS: dict[str, Callable[..., Any]] = {
    "reliability": draw_reliability,
    "hazard": draw_hazard,
    "probability": draw_probability,
    "density": draw_density,
    "forest": draw_forest,
    "predictive": draw_predictive,
}


def overlay(
    fits: Mapping[Any, Any], kind: str = "reliability", ax: Any = None, **options: Any
) -> Any:
    """Draw several fits together, such as ordered against free scales.

    Fits differ in their dashes, and also in colour unless that tells groups apart. Data that the
    fits share are drawn once.

    Parameters
    ----------
    fits : dict
        From a label to a `Results` or `MLEResults`, or to a pair of one and a dict of its own
        conditions, as in ``{"use": (res, {"stress": "use"}), "test": (res, {"stress": "test"})}``.
    kind : {"reliability", "hazard", "probability", "density", "forest", "predictive"}
        For "density", the default panels are the parameters that all the fits have; if there are
        none, the median life.
    ax : matplotlib axes, optional
        Where to draw. By default, in a new figure.
    **options
        Those of the plot of that name, for all the fits.

    Returns
    -------
    matplotlib axes, or an array of them if there are several panels

    Examples
    --------
    >>> import pyrel
    >>> time = pyrel.datasets.load("mixture_simulated")["time"]
    >>> models = {"Rayleigh": pyrel.Rayleigh(time), "Erlang": pyrel.Erlang(time)}
    >>> fits = {label: model.fit(rng=1) for label, model in models.items()}
    >>> ax = pyrel.plots.overlay(fits, "reliability", band=False)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['Rayleigh', 'Erlang', 'Kaplan-Meier']
    """
    draw = _KINDS[choose("overlay of the kind", kind, _KINDS)]
    if not isinstance(fits, Mapping) or not fits:
        raise DataError("Give the fits in a dict by their labels, as in {'free': res, ...}.")
    own = inspect.signature(draw).parameters
    conditions = {name: options.pop(name) for name in list(options) if name not in own}
    listed = []
    for label, fit in fits.items():
        res, its_own = fit if isinstance(fit, tuple) and len(fit) == 2 else (fit, {})
        listed.append(Fit(res, {**conditions, **its_own}, str(label)))
    return draw(listed, ax, **options)
