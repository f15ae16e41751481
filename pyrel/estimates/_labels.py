"""Names for the conditions that predictions are made under."""

from typing import Any

import numpy as np


def text_of(value: Any) -> str:
    if isinstance(value, float | np.floating):
        # A value that was typed keeps all its digits; a measured one is cut short.
        return f"{value:.12g}" if len(f"{value:.12g}") <= 10 else f"{value:.5g}"
    return str(value)


def name_of(labels: dict[str, Any]) -> str:
    if list(labels) == ["group"]:
        return text_of(labels["group"])
    return ", ".join(f"{name} = {text_of(value)}" for name, value in labels.items())


def chance_text(chance: float) -> str:
    """Word a probability from draws, which can never show that something is certain."""
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"
