"""Nested quadrature on grids that refine themselves from the density alone.

An axis starts from anchors that reach far beyond any plausible value. A cell is halved while it
may hide mass, so a peak far narrower than its cell is still found. Between nodes the log density
is a straight line, corrected for its curvature.
"""

import numpy as np
from numba import njit

MOST_NODES = 600
# A log density below this is rounded too coarsely to integrate, and is wanted only roughly.
HOPELESS = -1e6
# A tail that falls by less than this between the two outermost anchors is taken to be level.
LEVEL = 0.3


@njit
def curvatures(x, f):
    second = np.zeros(len(x))
    for i in range(1, len(x) - 1):
        left, right = (f[i] - f[i - 1]) / (x[i] - x[i - 1]), (f[i + 1] - f[i]) / (x[i + 1] - x[i])
        second[i] = 2 * (right - left) / (x[i + 1] - x[i - 1])
    second[0], second[-1] = second[1], second[-2]
    return second


@njit
def cumulative(x, f):
    """Return the log of the integral up to each node."""
    second, upto = curvatures(x, f), np.full(len(x), -1e200)
    for i in range(len(x) - 1):
        width, fall = x[i + 1] - x[i], max(abs(f[i + 1] - f[i]), 1e-9)
        bulge = -(second[i] + second[i + 1]) / 2 * width**2 / (12 + fall**2 / 6)
        cell = max(f[i], f[i + 1]) + np.log(-np.expm1(-fall) / fall * width)
        upto[i + 1] = np.logaddexp(upto[i], cell + min(max(bulge, -0.2), 0.2))
    return upto


@njit
def halve(x, f, tolerance, least_curvature):
    """Halve each cell whose error may pass `tolerance` of the mass. New nodes have f = nan."""
    n, second, top, mass = len(x), curvatures(x, f), f.max(), 0.0
    for i in range(n - 1):
        high = max(f[i], f[i + 1]) - top
        if high > -40:
            mass += np.exp(high) * (x[i + 1] - x[i]) / (1 + abs(f[i + 1] - f[i]))
    new_x, new_f, count = np.empty(2 * n), np.empty(2 * n), 0
    for i in range(n):
        new_x[count], new_f[count] = x[i], f[i]
        count += 1
        if i == n - 1 or n > MOST_NODES:
            continue
        width = x[i + 1] - x[i]
        # A concave peak lies under the lines drawn on from the cells on either side.
        ceiling = np.inf
        if i > 0:
            ceiling = f[i] + max(f[i] - f[i - 1], 0) * width / (x[i] - x[i - 1])
        if i < n - 2:
            rise = max(f[i + 1] - f[i + 2], 0) * width / (x[i + 2] - x[i + 1])
            ceiling = min(ceiling, f[i + 1] + rise)
        excess = max(ceiling, f[i], f[i + 1]) - top
        if excess < -60 or width < 1e-13 * abs(x[i]) or (top < HOPELESS and excess < -top / 10):
            continue
        error = max(abs(second[i]), abs(second[i + 1]), least_curvature) * width**2 / 12
        if width * np.exp(min(excess, 200)) * min(error, 1) > tolerance * mass:
            new_x[count], new_f[count] = x[i] + width / 2, np.nan
            count += 1
    return new_x[:count], new_f[:count]


@njit
def within(anchors, lower, upper):
    """Sort the anchors, cut them to the bounds, and drop those too close to tell apart."""
    x, last, count = np.empty(len(anchors) + 1), -np.inf, 0
    for _ in range(len(anchors)):
        following = np.inf
        for anchor in anchors:
            anchor = min(max(anchor, lower), upper)
            if anchor < following and (count == 0 or anchor > last + 1e-9 * (1e-3 + abs(last))):
                following = anchor
        if following == np.inf:
            break
        x[count] = last = following
        count += 1
    return x[:count]


@njit
def locate(x, f, upto, p):
    """Return the cell that holds each quantile, and how far across the cell it lies."""
    share = np.exp(upto - upto[-1])
    cell, across = np.empty(len(p), np.int64), np.empty(len(p))
    for j in range(len(p)):
        i = 0
        while share[i + 1] <= p[j] and i < len(x) - 2:
            i += 1
        part, rise = (p[j] - share[i]) / max(share[i + 1] - share[i], 1e-300), f[i + 1] - f[i]
        if rise < -1e-6:
            part = np.log1p(part * np.expm1(rise)) / rise
        elif rise > 1e-6:
            part = 1 - np.log1p((1 - part) * np.expm1(-rise)) / -rise
        cell[j], across[j] = i, min(max(part, 0.0), 1.0)
    return cell, across


class Line:
    """A log density `f` at nodes `x`. `bounds` are the prior's: no mass lies beyond them."""

    def __init__(self, x, f, bounds=(-np.inf, np.inf), gap=None):
        self.x, self.f, self.bounds, self.gap = x, f, bounds, gap
        self.upto = cumulative(x, f)
        self.log_total = self.upto[-1]

    def locate(self, p):
        cell, across = locate(self.x, self.f, self.upto, np.ascontiguousarray(p))
        return cell, across, self.x[cell] + across * (self.x[cell + 1] - self.x[cell])

    def quantile(self, p):
        return self.locate(p)[2]

    def tails(self):
        """Return the least fall toward an open end, and the share of mass past the ends."""
        least, beyond = np.inf, 0.0
        for end, inward, bound in (0, 1, self.bounds[0]), (-1, -1, self.bounds[1]):
            if inward * (self.x[end] - bound) > 1e-9 and self.f[end] > HOPELESS:
                gap = self.gap or (self.x[-1] - self.x[0]) / 10
                fall = np.interp(self.x[end] + inward * gap, self.x, self.f) - self.f[end]
                least = min(least, fall)
                beyond += np.exp(min(self.f[end] - self.log_total, 50)) * gap / max(fall, 1e-3)
        return least, beyond


class Leaf:
    """The innermost axis. Only marginals are wanted, so it may hold several, side by side."""

    def __init__(self, lines, multiples=(1.0,)):
        self.lines, self.multiples = lines, multiples
        self.log_total = lines[0].log_total if lines else 0.0

    def points(self, p):
        quantiles = [line.quantile(p[:, 0]) for line in self.lines]
        return np.array([q * multiple for q in quantiles for multiple in self.multiples]).T

    def falls(self):
        return [min(line.tails()[0] for line in self.lines)]

    def beyond(self):
        return sum(line.tails()[1] for line in self.lines)


class Held:
    """An axis whose parameter is fixed."""

    def __init__(self, value, child, log_weight):
        self.value, self.child, self.log_total = value, child, child.log_total + log_weight

    def points(self, p):
        return np.c_[np.full(len(p), self.value), self.child.points(p)]

    def falls(self):
        return [np.inf, *self.child.falls()]

    def beyond(self):
        return self.child.beyond()


class Branch:
    """An outer axis. ``inner(x)`` returns the axes inside it, and a log weight for them.

    Between two nodes the inner distribution slides from one's quantiles to the other's, which
    follows a narrow ridge. With ``slide=False`` it is a blend of the two, which suits inner modes
    that stay put and trade mass.
    """

    def __init__(self, inner, anchors, bounds, tolerance, curvature=0.0, gap=None, slide=True):
        x, children = within(anchors, *bounds), {}
        f = np.full(len(x), np.nan)
        while len(new := np.flatnonzero(np.isnan(f))):
            for i in new:
                children[x[i]], log_weight = inner(x[i])
                f[i] = np.fmax(children[x[i]].log_total + log_weight, -1e200)
            x, f = halve(x, f, tolerance, curvature)
        self.line, self.children = Line(x, f, bounds, gap), [children[node] for node in x]
        self.log_total, self.slide = self.line.log_total, slide

    def points(self, p):
        """Map points of the unit cube to the parameters, each through its conditional quantiles."""
        cell, across, own = self.line.locate(p[:, 0])
        if not self.slide:
            across = (p[:, -1] < across).astype(float)
            p = p[:, :-1]
        order, rest = np.argsort(cell.astype(np.int16), kind="stable"), None
        edges = np.searchsorted(cell[order], np.arange(-1, len(self.children) + 1))
        for node in np.flatnonzero(edges[2:] > edges[:-2]):
            used = order[edges[node] : edges[node + 2]]  # the points in the cells on either side
            weight = np.where(cell[used] == node, 1 - across[used], across[used])
            used, weight = used[weight > 0], weight[weight > 0]
            if len(used):
                part = weight[:, None] * self.children[node].points(p[used, 1:])
                rest = np.zeros((len(p), part.shape[1])) if rest is None else rest
                rest[used] += part
        return np.c_[own, rest]

    def falls(self):
        """Return the least fall toward an open end, of this axis and of each one inside it."""
        return [self.line.tails()[0], *self.children[self.line.f.argmax()].falls()]

    def beyond(self):
        share = np.diff(np.exp(self.line.upto - self.log_total))
        inside = sum(share[i] * self.children[i].beyond() for i in np.flatnonzero(share > 1e-3))
        return self.line.tails()[1] + inside
