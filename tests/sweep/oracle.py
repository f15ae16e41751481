"""Each model's exact posterior, by quadrature that never sees pyrel's draws."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np
from montecarlo import LEVELS
from scipy import special, stats
from sweep import densities
from sweep.densities import ERLANG, EXTREME, REACH, describe, location_line, table
from sweep.grid import HOPELESS, LEVEL, Branch, Held, Leaf, Line, cumulative, halve

LAWS = {"lognormal": densities.NORMAL, "loglogistic": densities.LOGISTIC}
# Shapes from 1e-6 to 1e6. The outermost two at each end show whether the tail falls.
LOG_SHAPES = np.r_[-14, -11, -8, -6, np.arange(-4.5, 4.6, 0.5), 6, 8, 11, 14]
SHAPE_GAP = 3.0
TOLERANCES = (8e-3, 2e-3, 4e-4, 8e-5)  # tried in turn, until two in a row agree
AGREEMENT = 0.5  # in standard errors of a quantile of 10,000 independent draws
MOST_BEYOND = 2e-4  # the share of mass that may lie past the grid


@dataclass
class Answer:
    verdict: str  # "sure", "improper", or why the oracle is unsure
    quantiles: dict = field(default_factory=dict)  # at LEVELS; nan where a float cannot hold one


def axis(prior, inner, anchors, tolerance, **options):
    def weighted(v):
        return inner(v), prior(v)

    if prior.lower == prior.upper:
        return Held(prior.lower, *weighted(prior.lower))
    anchors = np.r_[anchors, np.clip(prior.anchors, min(anchors), max(anchors))]
    return Branch(weighted, anchors, prior.bounds, tolerance, **options)


def shape_axis(prior, inner, tolerance):
    # Inner axes stretch as exp(v), so cells must stay short even where the density is straight.
    return axis(prior, inner, LOG_SHAPES, tolerance, curvature=4.0, gap=SHAPE_GAP)


def location(rows, law, shape, prior, tolerance, multiple=1.0, slope=0.0):
    prior = np.array(prior, float)
    return Line(*location_line(rows, law, shape, slope, prior, multiple, tolerance))


def ages(rows):
    return rows[:, :2][np.isfinite(rows[:, :2])]


def weibull(problem, priors, tolerance):
    rows, on_rate = table(problem.y), "rate" in priors
    prior = describe(priors["rate" if on_rate else "scale"])

    def given(u):
        shape = math.exp(u)
        line = location(rows, EXTREME, shape, prior, tolerance, -shape if on_rate else 1.0)
        return Leaf([line], (1.0, -shape))

    tree = shape_axis(describe(priors["shape"]), given, tolerance)
    return tree, dict.fromkeys(["shape", "scale", "rate"], np.exp)


def single(law, shape, problem, priors, tolerance):
    line = location(table(problem.y), law, shape, describe(priors["rate"]), tolerance / 10, -shape)
    return Leaf([line], (-shape,)), {"rate": np.exp}


def hierarchical(problem, priors, tolerance):
    rows, of_rate = table(problem.y), describe(priors["prior_rate"])

    def given(u):
        s = math.exp(u)

        def inner(v):
            line = location(rows, EXTREME, 1.0, densities.gamma(s, v), tolerance, -1.0)
            leaf = Leaf([line], (-1.0,))
            leaf.log_total -= math.lgamma(s)
            return leaf

        low = -np.array([1000, 800, 30, 3, 1]) / min(s, 1)
        centre = max(u, 0) + ages(rows).mean()
        return axis(of_rate, inner, centre + np.r_[low, 0, 2, 6, 30, 800, 1000], tolerance)

    tree = shape_axis(describe(priors["prior_shape"]), given, tolerance)
    return tree, dict.fromkeys(["prior_shape", "prior_rate", "rate"], np.exp)


def mixture(problem, priors, tolerance):
    rows, linked = table(problem.y), priors.get("linked")
    first, last = ages(rows).min(), ages(rows).max()

    def anchors(power, peaks):
        """A component may settle on any few of the lives, on its prior, or in between."""
        near = np.arange(-power * last - 2, -power * first + 2, 0.7)
        low, high = min(near[0], *peaks), max(near[-1], *peaks)
        between = np.r_[np.arange(near[0], low, -2), np.arange(near[-1], high, 2)]
        far = np.array([3, 10, 50, 60])
        return np.r_[near, between, low - far, high + far / 2]

    if linked:
        of_erlang, of_rayleigh = densities.gamma(linked.a4, math.log(linked.b4)), densities.Prior()
        peaks = math.log(linked.a3) + np.array([first, last, -of_erlang.centre])
    else:
        of_rayleigh, of_erlang = describe(priors["rayleigh_rate"]), describe(priors["erlang_rate"])
        peaks = of_rayleigh.anchors
    erlang_anchors = anchors(1, of_erlang.anchors)

    def given(v1):
        def inner(v2):
            beta = np.exp([v1, v2]) if linked else (priors["weight"].a, priors["weight"].b)
            leaf = Leaf([Line(*densities.weight_line(rows, v1, v2, *map(float, beta), tolerance))])
            leaf.log_total += densities.gamma(linked.a3, v2)(v1) if linked else 0.0
            return leaf

        return axis(of_erlang, inner, erlang_anchors, tolerance, slide=False)

    tree = axis(of_rayleigh, given, anchors(2, peaks), tolerance, slide=False)
    return tree, {"rayleigh_rate": np.exp, "erlang_rate": np.exp, "weight": share}


def share(logit):
    return np.where(logit < 25, special.expit(logit), np.nan)


def in_order(groups, priors, shape, lines, tolerance):
    """Return each log scale's marginal under the order, which makes them a Markov chain."""
    # Groups that contradict the order meet where their pooled lives put them.
    pooled = [
        location(np.vstack(groups[i : j + 1]), EXTREME, shape, priors[i], 0.1)
        for j in range(len(groups))
        for i in range(j)
    ]
    bounds = max(prior.lower for prior in priors), min(prior.upper for prior in priors)
    nodes = np.concatenate([line.x for line in lines + pooled])
    for _ in range(25):
        x = np.unique(nodes)
        x = x[np.r_[True, np.diff(x) > 1e-11 * np.abs(x[1:])]]
        own = np.full((len(groups), len(x)), np.nan)
        for f, rows, prior in zip(own, groups, priors, strict=True):
            densities.fill(x, f, rows, EXTREME, shape, 0.0, np.array(prior, float), 1.0)
        below, above = np.zeros_like(own), np.zeros_like(own)
        for g in range(1, len(groups)):
            below[g] = cumulative(x, below[g - 1] + own[g - 1])
            above[-g - 1] = cumulative(-x[::-1], (above[-g] + own[-g])[::-1].copy())[::-1]
        marginals = below + own + above
        nodes = np.concatenate([halve(x, f, tolerance / 4, 0.0)[0] for f in marginals])
        if len(nodes) == len(x) * len(groups):
            break
    return [Line(x, f, bounds) for f in marginals]


def ordered(problem, priors, tolerance):
    rows, labels = table(problem.y, problem.x), problem.order or sorted(set(problem.x))
    groups, names = [rows[rows[:, 3] == g] for g in labels], [f"scale[{g}]" for g in labels]
    scales = [describe(priors[name]) for name in names]

    def given(u):
        shape = math.exp(u)
        lines = [
            location(group, EXTREME, shape, prior, tolerance)
            for group, prior in zip(groups, scales, strict=True)
        ]
        if problem.order:
            return Leaf(in_order(groups, scales, shape, lines, tolerance))
        leaf = Leaf(lines)
        leaf.log_total = sum(line.log_total for line in lines)
        return leaf

    tree = shape_axis(describe(priors["shape"]), given, tolerance)
    return tree, dict.fromkeys(["shape", *names], np.exp)


def regression(problem, priors, tolerance):
    rows = table(problem.y, 0.0 if problem.x is None else problem.x)
    law, intercept = LAWS.get(problem.dist, EXTREME), describe(priors["Intercept"], False)

    def given(log_sigma):
        shape = math.exp(-log_sigma)

        def inner(slope):
            return Leaf([location(rows, law, shape, intercept, tolerance, slope=slope)])

        if problem.x is None:
            return inner(0.0)
        prior, unit = describe(priors["x"], False), (np.ptp(ages(rows)) + 1 / shape) / np.ptp(x)
        far = REACH / 10 * (unit + 1 / np.ptp(x))
        steps = np.r_[0.5 * unit, 2 * unit, 20 * unit, 0.8 * far, far]
        branch = axis(prior, inner, np.r_[-steps, 0, steps], tolerance)
        branch.log_total -= prior.per_sigma * log_sigma
        return branch

    x = rows[:, 3]
    of_sigma = describe(priors["sigma"]) if "sigma" in priors else densities.Prior(lower=0, upper=0)
    slope = {} if problem.x is None else {"x": np.asarray}
    tree = shape_axis(of_sigma, given, tolerance)
    return tree, {"sigma": np.exp} | slope | {"Intercept": np.asarray}


def accelerated(problem, priors, tolerance):
    """The last batch's rate, under the gamma prior that moments of the other batches give."""
    y, mean = problem.y, problem.prior_mean
    failures = np.bincount(problem.x, y.weight * (y.lower == y.upper))
    rates = ((failures - 1) / np.bincount(problem.x, y.weight * y.lower))[:-1]
    acceleration = rates.mean() / mean
    prior_rate = mean / np.mean((rates / acceleration - mean) ** 2)
    rows = table(y, problem.x)
    rows = rows[rows[:, 3] == problem.x.max()]
    rows[:, :3] += math.log(acceleration)
    prior = densities.gamma(prior_rate * mean, math.log(prior_rate))
    line = location(rows, EXTREME, 1.0, prior, tolerance / 10, -1.0)
    return Leaf([line], (-1.0,)), {"rate": np.exp}


POSTERIORS = {
    "Weibull": weibull,
    "Rayleigh": functools.partial(single, EXTREME, 2.0),
    "Erlang": functools.partial(single, ERLANG, 1.0),
    "HierarchicalExponential": hierarchical,
    "RayleighErlangMixture": mixture,
    "OrderedWeibull": ordered,
    "LifeRegression": regression,
    "AcceleratedExponential": accelerated,
}


@functools.cache
def lattice():
    """Evenly spread points of the unit cube: three axes, and two choices between nodes."""
    return stats.qmc.Sobol(5, seed=0).random_base2(16)


def is_improper(tree, priors):
    """A posterior is improper if a tail stays level or rises, which needs an improper prior."""
    kinds = {name: type(prior).__name__.lstrip("_") for name, prior in priors.items()}
    if not {"Power", "Flat", "FlatPerSigma"} & set(kinds.values()):
        return False
    falls = tree.falls()
    for name in {"shape", "sigma", "prior_shape"} & set(priors):
        if kinds[name] == "LogNormal":  # it beats any power of the shape, if only past the grid
            falls[0] = np.inf
        elif kinds[name] in ("Gamma", "InverseGamma") and priors[name].shape < 0.2:
            falls[0] += 2 * LEVEL  # its own tail is all but level, and yet is proper
    return min(falls) < LEVEL


def solve(problem, priors):
    levels, previous = np.array(LEVELS), None
    allowed = AGREEMENT * np.sqrt(levels * (1 - levels) / 10_000)[:, None]
    for tolerance in TOLERANCES:
        tree, back = POSTERIORS[problem.model](problem, priors, tolerance)
        if not tree.log_total > HOPELESS / 2:
            return Answer("the density is too small to integrate")
        if is_improper(tree, priors):
            if tolerance == TOLERANCES[0]:
                continue
            return Answer("improper")
        if tree.beyond() > MOST_BEYOND:
            return Answer("mass lies beyond the grid")
        points = tree.points(lattice())
        free = np.ptp(points, axis=0) > 1e-12
        quantiles = np.quantile(points, levels, axis=0)
        if previous is not None:
            change = (previous <= quantiles[:, None]).mean(axis=1) - levels[:, None]
            if (np.abs(change) < allowed)[:, free].all():
                columns = zip(back.items(), quantiles.T, free, strict=True)
                return Answer("sure", {k: held(to, q) for (k, to), q, kept in columns if kept})
        previous = points
    return Answer("finer grids disagree")


def held(back, values):
    return back(np.where((np.abs(values) < 700) | (back is np.asarray), values, np.nan))
