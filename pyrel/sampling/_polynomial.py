"""A polynomial through a costly function of several standard normal variables."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyrel._types import Array

# Where each variable is tried, in SDs. Every degree adds the next, and keeps all earlier points.
_NODES = np.array([0.0, 2.0, -2.0, 4.5, -4.5, 7.0, -7.0])
HIGHEST_DEGREE = len(_NODES) - 1
_BLOCK = 65_536  # numbers held at once


class _Degree(NamedTuple):
    """The terms of one degree. Each is a `parent` of the last, times one more linear factor."""

    powers: Array
    parents: Array
    axes: Array
    coefficients: Array


def terms_up_to(degree: int, size: int) -> int:
    """Count the terms in `size` variables, which is also how often the function is evaluated."""
    return math.comb(size + degree, degree)


class Polynomial:
    """Newton's form of the interpolating polynomial, raised one degree at a time.

    The term with powers (2, 1) is (z1 - node 0)(z1 - node 1)(z2 - node 0), and its point is
    (node 2, node 1). It is zero at every other point of its degree or below, so its coefficient
    follows from what the lower degrees miss at its own.
    """

    def __init__(self, function: Callable[[Array], Array], size: int) -> None:
        self._function, self._size = function, size
        none = np.zeros(1, dtype=np.intp)
        powers = np.zeros((1, size), dtype=np.intp)
        self._degrees = [_Degree(powers, none, none, function(_NODES[powers]))]

    @property
    def degree(self) -> int:
        return len(self._degrees) - 1

    def raise_degree(self) -> None:
        last = self._degrees[-1]
        # Factors are taken in the order of their variables, so that each term arises once.
        parents, axes = np.nonzero(last.axes[:, None] <= np.arange(self._size))
        powers = last.powers[parents] + np.eye(self._size, dtype=np.intp)[axes]
        points = _NODES[powers]
        at_own_node = np.array([np.prod(node - _NODES[:i]) for i, node in enumerate(_NODES)])
        missed = self._function(points) - self(points)
        self._degrees.append(
            _Degree(powers, parents, axes, missed / at_own_node[powers].prod(axis=1))
        )

    def __call__(self, points: Array) -> Array:
        constant, *degrees = self._degrees
        total = np.full(len(points), constant.coefficients[0])
        nodes = [_NODES[own.powers[np.arange(len(own.axes)), own.axes] - 1] for own in degrees]
        step = max(8, _BLOCK // len(self._degrees[-1].axes))
        for start in range(0, len(points), step):
            z = np.ascontiguousarray(points[start : start + step].T)
            terms = np.ones((1, z.shape[1]))
            for own, node in zip(degrees, nodes, strict=True):
                factors = z[own.axes]
                factors -= node[:, None]
                factors *= terms[own.parents]
                terms = factors
                total[start : start + step] += np.einsum("i,ij->j", own.coefficients, terms)
        return total
