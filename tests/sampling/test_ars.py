import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from montecarlo import P
from scipy import integrate, stats

import pyrel

INF = math.inf
LINE = (-INF, INF)


def plateau_cdf(x):
    grid = np.linspace(-15, 15, 60_001)
    mass = integrate.cumulative_trapezoid(
        np.exp(-2 * np.maximum(abs(grid) - 1, 0)), grid, initial=0
    )
    return np.interp(x, grid, mass / mass[-1])


def normal(mean, sd):
    def logpdf(x):
        return -(((x - mean) / sd) ** 2) / 2

    return logpdf, lambda x: -(x - mean) / sd**2, LINE, stats.norm(mean, sd).cdf


TARGETS = {
    "normal": normal(0, 1),
    "narrow peak far away": normal(1e4, 1e-3),
    "wide": normal(-3e8, 1e7),
    "tiny": normal(0, 1e-12),
    "huge constant": (lambda x: 1e9 - x * x / 2, lambda x: -x, LINE, stats.norm.cdf),
    "gamma": (lambda x: 2 * math.log(x) - x, lambda x: 2 / x - 1, (0, INF), stats.gamma(3).cdf),
    "beta": (
        lambda x: math.log(x) + 4 * math.log1p(-x),
        lambda x: 1 / x - 4 / (1 - x),
        (0, 1),
        stats.beta(2, 5).cdf,
    ),
    "flat": (lambda x: 0.0, lambda x: 0.0, (2, 5), stats.uniform(2, 3).cdf),
    "linear": (lambda x: -x, lambda x: -1.0, (0, INF), stats.expon.cdf),
    "steep at the upper bound": (
        lambda x: 1e6 * (x - 3),
        lambda x: 1e6,
        (-INF, 3),
        lambda x: np.exp(1e6 * (x - 3)),
    ),
    "kink": (lambda x: -abs(x - 2), lambda x: -np.sign(x - 2), LINE, stats.laplace(2).cdf),
    "plateau": (
        lambda x: -2 * max(abs(x) - 1, 0),
        lambda x: -2 * np.sign(x) * (abs(x) > 1),
        LINE,
        plateau_cdf,
    ),
    "far tail": (lambda x: -x * x / 2, lambda x: -x, (40, INF), stats.truncnorm(40, INF).cdf),
    "overflowing wall": (
        lambda x: x - 900 - math.exp(x - 900),
        lambda x: 1 - math.exp(x - 900),
        LINE,
        stats.gumbel_l(900).cdf,
    ),
    "undeclared support": (
        lambda x: -(x - 5) if x > 5 else -INF,
        lambda x: -1.0,
        LINE,
        stats.expon(5).cdf,
    ),
    "vast bounds": (lambda x: -x * x / 2, lambda x: -x, (-1e100, 1e90), stats.norm.cdf),
}
each_target = pytest.mark.parametrize("name", TARGETS)
each_hull = pytest.mark.parametrize("tangents", [True, False], ids=["tangents", "chords"])


@each_target
@each_hull
def test_many_draws_from_one_envelope(name, tangents):
    logpdf, slope, bounds, cdf = TARGETS[name]
    x = pyrel.ars(logpdf, slope if tangents else None, size=100_000, bounds=bounds, rng=1)
    assert stats.kstest(x, cdf).pvalue > P
    assert bounds[0] <= x.min() and x.max() <= bounds[1]
    u = cdf(x)
    assert stats.pearsonr(u[1:], u[:-1]).pvalue > P


@each_target
@each_hull
def test_one_draw_from_each_of_many_envelopes(name, tangents):
    logpdf, slope, bounds, cdf = TARGETS[name]
    rng, count = np.random.default_rng(2), 300 if name == "vast bounds" else 2500
    x = [
        pyrel.ars(logpdf, slope if tangents else None, bounds=bounds, rng=rng) for _ in range(count)
    ]
    assert stats.kstest(x, cdf).pvalue > P


@each_hull
def test_single_draws_from_a_loose_envelope_have_the_right_tails(tangents):
    # From these points the first hull is far from the target, so acceptance does all the work.
    rng, slope = np.random.default_rng(3), (lambda x: -x) if tangents else None
    x = np.array(
        [pyrel.ars(lambda x: -x * x / 2, slope, init=[-0.3, 2.4], rng=rng) for _ in range(20_000)]
    )
    edges = stats.norm.ppf([0, 0.002, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 0.998, 1])
    expected = len(x) * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(x, edges)[0], expected).pvalue > P


@each_hull
def test_batches_from_a_loose_envelope_are_exact_at_every_place(tangents, monkeypatch):
    # With the batches begun at once, rejections and steep pieces are common, and a fault shows.
    monkeypatch.setattr("pyrel.sampling._ars._SINGLY", 1)
    logpdf, slope, bounds, cdf = TARGETS["gamma"]
    rng, slope = np.random.default_rng(7), slope if tangents else None
    u = cdf([pyrel.ars(logpdf, slope, size=30, bounds=bounds, rng=rng) for _ in range(1000)])
    for places in (slice(1, 4), slice(4, 16), slice(16, 30)):
        assert stats.kstest(u[:, places].ravel(), "uniform").pvalue > P
    assert stats.pearsonr(u[:, 1:].ravel(), u[:, :-1].ravel()).pvalue > P


@each_hull
def test_millions_of_draws_fill_fine_bins_and_far_tails(tangents):
    x = pyrel.ars(lambda x: -x * x / 2, (lambda x: -x) if tangents else None, size=4_000_000, rng=8)
    edges = np.r_[-INF, np.linspace(-4, 4, 801), INF]  # much finer than the hull's pieces
    expected = len(x) * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(x, edges)[0], expected).pvalue > P


@given(st.floats(-1e6, 1e6), st.floats(-4, 6), st.booleans())
def test_any_location_and_width(mean, log_sd, tangents):
    logpdf, slope, _, cdf = normal(mean, 10**log_sd)
    x = pyrel.ars(logpdf, slope if tangents else None, size=2000, rng=4)
    assert stats.kstest(x, cdf).pvalue > P


@each_hull
def test_starting_points_all_far_down_one_side(tangents):
    slope = (lambda x: 3 - math.exp(x)) if tangents else None
    x = pyrel.ars(lambda x: 3 * x - math.exp(x), slope, size=5000, init=range(5, 12), rng=5)
    assert stats.kstest(np.exp(x), stats.gamma(3).cdf).pvalue > P


def two_modes(apart):
    def logpdf(x):
        return np.logaddexp(-x * x / 2, -((x - apart) ** 2) / 2)

    return logpdf, lambda x: apart * np.exp(-((x - apart) ** 2) / 2 - logpdf(x)) - x, LINE


@each_hull
@pytest.mark.parametrize(
    "target",
    [
        two_modes(4),
        two_modes(25),
        (lambda x: -math.log1p(x * x), lambda x: -2 * x / (1 + x * x), LINE),
        (lambda x: -8 * math.log1p(x * x / 15), lambda x: -16 * x / (15 + x * x), LINE),
        (lambda x: -0.5 * math.log(x) - x, lambda x: -0.5 / x - 1, (0, INF)),
        (lambda x: x * x, lambda x: 2 * x, (-1, 1)),
        (lambda x: -INF if 0.6 < x < 1.4 else -x * x / 2, lambda x: -x, LINE),
    ],
    ids=["two modes", "distant mode", "cauchy", "t15", "gamma 0.5", "convex", "hole"],
)
def test_not_log_concave(target, tangents):
    logpdf, slope, bounds = target
    with pytest.raises(pyrel.NotLogConcaveError, match="not concave: near x"):
        pyrel.ars(logpdf, slope if tangents else None, size=1000, bounds=bounds, rng=6)


@each_hull
def test_a_hole_is_not_taken_for_the_end_of_the_support(tangents):
    def logpdf(x):
        return -INF if 0.6 < x < 1.4 else -x * x / 2

    for seed in range(30):
        with pytest.raises(pyrel.NotLogConcaveError, match="zero between"):
            pyrel.ars(logpdf, (lambda x: -x) if tangents else None, size=5000, rng=seed)


def test_wrong_derivative():
    with pytest.raises(pyrel.NotLogConcaveError, match="dlogpdf is its derivative"):
        pyrel.ars(lambda x: -x * x / 2, lambda x: -2 * x, size=100, rng=1)


@each_hull
@pytest.mark.parametrize(
    ("logpdf", "slope", "bounds"),
    [
        (lambda x: 0.0, lambda x: 0.0, LINE),
        (lambda x: x, lambda x: 1.0, (0, INF)),
        (lambda x: -x, lambda x: -1.0, LINE),
        (math.log, lambda x: 1 / x, (0, INF)),
        (lambda x: -math.exp(-x), lambda x: math.exp(-x), LINE),
    ],
)
def test_not_integrable(logpdf, slope, bounds, tangents):
    with pytest.raises(pyrel.ImproperPosteriorError, match="not integrable"):
        pyrel.ars(logpdf, slope if tangents else None, bounds=bounds, rng=1)


@pytest.mark.parametrize(
    ("logpdf", "options", "message"),
    [
        (lambda x: np.log(x) - x, {}, "NaN. Give the support with bounds="),
        (lambda x: math.log(x) - x, {}, "Give the support with bounds="),
        (lambda x: -INF, {}, "-inf at every point"),
        (lambda x: -x, {"bounds": (1, 0)}, "reversed"),
        (lambda x: -x, {"bounds": (0, 1), "init": 2}, "not inside the bounds"),
        (lambda x: -x, {"size": -1}, "not a count"),
    ],
)
def test_bad_arguments(logpdf, options, message):
    with pytest.raises(pyrel.DataError, match=message):
        pyrel.ars(logpdf, **options)


def test_shapes_and_seeds():
    def draw(**options):
        return pyrel.ars(stats.norm.logpdf, **options)

    assert isinstance(draw(rng=1), float)
    assert draw(size=0).shape == (0,)
    assert np.array_equal(draw(size=(2, 3), rng=1), draw(size=6, rng=1).reshape(2, 3))
    assert draw(rng=1) != draw(rng=2)


def test_the_envelope_adapts():
    calls = []
    pyrel.ars(lambda x: calls.append(x) or -x * x / 2, lambda x: -x, size=100_000, rng=1)
    assert len(calls) < 300  # about the cube root of the draws, times a constant
