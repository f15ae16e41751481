"""Figures, ratios and tables as Markdown."""

import math
import textwrap
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

BLANK = "–"


def figure(value: float, unit: str = "") -> str:
    """Round to three significant digits, with no exponent."""
    if not math.isfinite(value):
        return BLANK
    rounded = float(f"{value:.3g}")
    decimals = max(0, 2 - math.floor(math.log10(abs(rounded)))) if rounded else 0
    return f"{rounded:,.{decimals}f} {unit}".rstrip()


def duration(seconds: float) -> str:
    if seconds < 1e-3:
        return figure(seconds * 1e6, "µs")
    return figure(seconds * 1e3, "ms") if seconds < 1 else figure(seconds, "s")


def spread(ratios: ArrayLike) -> str:
    """Give the runs' ratios as "median (least to most)"."""
    least, median, most = np.quantile(ratios, [0, 0.5, 1])
    return BLANK if math.isnan(median) else f"{figure(median)} ({figure(least)} to {figure(most)})"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([" ".join(cell.replace("|", r"\|").split()) for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def paragraph(text: str) -> str:
    return textwrap.fill(" ".join(text.split()), 100, break_on_hyphens=False)


def section(title: str, *blocks: str) -> str:
    return "\n\n".join([f"## {title}", *blocks])
