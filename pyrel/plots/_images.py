"""Plots as images, drawn apart from pyplot and from the user's style."""

import io
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from pyrel.estimates._inference import Inferred
from pyrel.plots import _canvas
from pyrel.plots._kinds import plot

_INCHES, _PANEL_INCHES = (5.0, 3.9), (3.1, 2.5)
_DPI = 170  # sharp in print
PANEL_PIXELS = 280
"""The width at which a panel's lettering suits a page's."""


def png(res: Inferred, kind: str, panels: int = 0, across: int = 1, **options: Any) -> bytes:
    """Draw one plot; or, if there are `panels`, a grid of small ones."""
    with matplotlib.style.context("default"):
        figure, image = Figure(_INCHES, layout="constrained"), io.BytesIO()
        drawn = _canvas.fill(figure, panels or 1, across, _PANEL_INCHES)
        if panels == 1:
            figure.set_size_inches(_PANEL_INCHES)
        plot(res, kind, drawn, **options)
        figure.savefig(image, format="png", dpi=_DPI)
    return image.getvalue()
