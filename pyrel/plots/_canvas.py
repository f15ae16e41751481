"""Axes, legends and text. Everything is set on the axes at hand, never in ``rcParams``."""

import math
import re
from collections.abc import Collection
from typing import Any
from weakref import WeakSet

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text

from pyrel._errors import DataError, suggest
from pyrel._types import Array

NEUTRAL = "0.4"
# matplotlib's own arithmetic on the limits overflows well before the floats do.
SMALLEST, LARGEST = 1e-100, 1e100

_FALLBACK_FONTS = (
    "Noto Sans CJK KR",
    "Noto Sans CJK JP",
    "Noto Sans KR",
    "Malgun Gothic",
    "Apple SD Gothic Neo",
    "AppleGothic",
    "NanumGothic",
    "Microsoft YaHei",
    "Arial Unicode MS",
)
_TEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
# Axes whose figure was made for the plot now being drawn; a caller's figure is never resized.
_UNFINISHED: WeakSet[Axes] = WeakSet()


def choose(role: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise DataError(f"There is no {role} {value!r}. {suggest(value, choices)}")
    return value


def ink() -> Any:
    """Return the colour of text, which shows on a dark style too."""
    return mpl.rcParams["text.color"]


def panels(ax: Any, count: int, columns: int, size: tuple[float, float]) -> list[Axes]:
    """Return the caller's axes, or a new figure's with this `size` in inches for each."""
    if ax is None:
        import matplotlib.pyplot as plt

        return fill(plt.figure(layout="constrained"), count, columns, size)
    given = list(np.ravel(ax))
    if not all(isinstance(one, Axes) for one in given):
        raise DataError(f"ax={ax!r} is not matplotlib axes. Give other options by name.")
    if len(given) < count or (count == 1 and len(given) > 1):
        raise DataError(f"This plot needs {count} axes, but ax= holds {len(given)}.")
    return given[:count]


def fill(figure: Figure, count: int, columns: int, size: tuple[float, float]) -> list[Axes]:
    """Put axes in a new figure, which is resized if they are several."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    drawn = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    if count == 1:
        _UNFINISHED.add(drawn[0])
    else:
        figure.set_size_inches(size[0] * columns, size[1] * rows + 0.4)
    return drawn


def axes(ax: Any) -> Axes:
    return panels(ax, 1, 1, (0, 0))[0]


def one_or_array(drawn: list[Axes]) -> Any:
    return drawn[0] if len(drawn) == 1 else np.array(drawn, dtype=object)


def plain(label: object) -> str:
    """Return a user's label in a form that matplotlib shows as it is."""
    text = str(label)
    if mpl.rcParams["text.usetex"]:
        return re.sub(r"[\\~^$%&#_{}]", lambda found: _TEX.get(found[0], "\\" + found[0]), text)
    if mpl.rcParams["text.parse_math"]:
        text = text.replace("$", r"\$")
    # Legends pass over a label that starts with an underscore; a zero-width space hides it.
    return "\u200b" + text if text.startswith("_") else text


def percent(fraction: float) -> str:
    return f"{100 * fraction:.10g}%"


def time_label(unit: str | None, what: str = "Time") -> str:
    return f"{what} ({unit})" if unit else what


def key(ax: Axes, label: str, **style: Any) -> None:
    """Add a legend entry as an empty line, which a later ``ax.legend()`` still finds."""
    if plain(label) not in ax.get_legend_handles_labels()[1]:
        ax.plot([], [], label=plain(label), **style)


def band_key(ax: Axes, label: str, color: Any) -> None:
    key(ax, label, color=color, alpha=0.25, linewidth=8, solid_capstyle="butt")


def band(ax: Axes, x: Array, lower: Array, upper: Array, color: Any, alpha: float = 0.18) -> None:
    lower, upper = np.minimum(lower, LARGEST), np.minimum(upper, LARGEST)
    ax.fill_between(x, lower, upper, color=color, alpha=alpha, linewidth=0, label="_band")


class _LogLocator(ticker.LogLocator):
    """Adds ticks between the powers of ten where those would be too few to read."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        decades = abs(math.log10(vmax / vmin)) if min(vmin, vmax) > 0 else math.inf
        if decades < 0.8:
            return ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(vmin, vmax)
        self.set_params(subs=(1, 2, 5) if decades < 2.8 else (1,))
        return super().tick_values(vmin, vmax)


def _number(value: float, position: int | None) -> str:
    return f"{value:,.10g}" if 1e-4 <= value < 1e7 else re.sub(r"e\+?(-?)0*", r"e\1", f"{value:g}")


def log_scale(ax: Axes, which: str) -> None:
    """Make the "x" or "y" axis logarithmic, and label it in plain numbers."""
    ax.set(**{f"{which}scale": "log"})
    axis: Axis = getattr(ax, f"{which}axis")
    axis.set_major_locator(_LogLocator())
    axis.set_major_formatter(ticker.FuncFormatter(_number))
    axis.set_minor_formatter(ticker.NullFormatter())


def padded(values: Array, log: bool, share: float = 0.05) -> tuple[float, float]:
    """Return limits a little beyond the values that such an axis can show."""
    values = values[(np.abs(values) < LARGEST) & ((values > SMALLEST) | (not log))]
    if not len(values):
        return 0.1, 10.0
    low, high = (np.log if log else np.asarray)([values.min(), values.max()])
    room = share * (high - low) or (0.7 if log else abs(high) / 10 or 1.0)
    return (math.exp(low - room), math.exp(high + room)) if log else (low - room, high + room)


def finish(
    ax: Axes, xlabel: str, ylabel: str, title: str = "", loc: Any = "best", crowded: bool = False
) -> Axes:
    """Label the axes and draw the legend. A new figure is widened to take a long one beside it."""
    ax.set(xlabel=plain(xlabel), ylabel=plain(ylabel))
    entries, figure = len(ax.get_legend_handles_labels()[1]), ax.figure.figure
    ours = ax in _UNFINISHED
    _UNFINISHED.discard(ax)
    if entries and loc:
        place: dict[str, Any] = {"loc": loc, "framealpha": 0.85}
        if ours and (crowded or entries > 5):
            place = {"loc": "upper left", "bbox_to_anchor": (1, 1.02), "frameon": False}
            figure.set_figwidth(figure.get_figwidth() + 1.3)
        ax.legend(
            title=plain(title) or None,
            fontsize="small",
            title_fontsize="small",
            alignment="left",
            edgecolor="none",
            **place,
        )
    _lend_fonts(ax)
    return ax


def _lend_fonts(ax: Axes) -> None:
    """Let Korean, Japanese or Chinese text fall back on an installed font that has it."""
    legend = ax.get_legend()
    texts = [ax.title, *ax.texts, *(legend.findobj(Text) if legend else [])]
    for axis in ax.xaxis, ax.yaxis:
        # Ticks with words exist by now. To ask the axis for all its ticks would build the rest.
        texts += [axis.label, *(tick.label1 for tick in axis.majorTicks)]
    for text in texts:
        if max(text.get_text(), default="") >= "\u2e80":
            installed = font_manager.get_font_names()
            spare = [name for name in _FALLBACK_FONTS if name in installed]
            text.set_fontfamily([*text.get_fontfamily(), *spare])


def spread(count: int, most: int) -> Array:
    """Return at most `most` evenly spaced positions among `count`, with both ends."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
