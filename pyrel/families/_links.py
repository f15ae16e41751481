"""The unbounded scales on which parameters are held."""

import math
from typing import Any, Literal

import numpy as np
from scipy import special

from pyrel._types import Array

Link = Literal["log", "logit", "identity"]

LARGEST_LOG = 700.0  # exp overflows a little beyond this
DOMAIN = {"log": (0.0, math.inf), "logit": (0.0, 1.0), "identity": (-math.inf, math.inf)}


def link(name: Link, x: Any) -> Any:
    """Map a parameter to the whole line."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(x) if name == "log" else special.logit(x) if name == "logit" else x


def unlink(name: Link, v: Any) -> Any:
    with np.errstate(over="ignore"):
        return np.exp(v) if name == "log" else special.expit(v) if name == "logit" else v


def log_shares(logit: Array) -> tuple[Array, Array]:
    """Return log p and log(1 - p); several times faster than SciPy's ``log_expit`` for each."""
    shortfall = np.log1p(np.exp(-np.abs(logit)))
    return np.minimum(logit, 0) - shortfall, np.minimum(-logit, 0) - shortfall


def log_jacobian(name: Link, v: Array) -> Array:
    """Return the log derivative of `unlink`."""
    if name == "logit":
        return np.add(*log_shares(v))
    return v if name == "log" else np.zeros_like(v)
