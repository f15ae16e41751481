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


def log_jacobian(name: Link, v: Array) -> Array:
    """Return the log derivative of `unlink`."""
    if name == "logit":
        return special.log_expit(v) + special.log_expit(-v)
    return v if name == "log" else np.zeros_like(v)
