import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyrel
from pyrel import DataError, Surv, plots
from pyrel.data._rows import counts
from pyrel.estimates._posterior import posterior_of
from pyrel.plots._replicates import replicates

N = 400


def watch(lives, scheme, rng):
    ends = rng.uniform(0.2, 2.5, len(lives))
    if scheme == "random":
        return Surv(np.minimum(lives, ends), lives <= ends)
    if scheme == "fixed":
        return Surv(np.minimum(lives, 1.5), lives <= 1.5)
    if scheme == "truncated":
        entry = rng.choice([0, 0.5], len(lives))
        return Surv(lives[lives > entry], entry=entry[lives > entry])
    if scheme == "once":
        lower, upper = np.where(lives <= ends, 0, ends), np.where(lives <= ends, ends, np.inf)
    else:
        step = 0.25 if scheme == "scheduled" else ends / 5
        lower = np.floor(np.minimum(lives, 2) / step) * step
        upper = np.where(lives < 2, lower + step, np.inf)
    return Surv(lower, upper, type="interval2")


def fitted(scheme, right_model=True):
    rng = np.random.default_rng(2)
    lives = rng.weibull(1.5, N)
    if not right_model:
        lives = np.where(rng.random(N) < 0.4, 0.3 * rng.weibull(6, N), 1.8 * rng.weibull(6, N))
    return pyrel.Weibull(watch(lives, scheme, rng)).fit(500, rng=1)


SCHEMES = ["random", "fixed", "truncated", "once", "scheduled", "own"]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_replicates_are_censored_as_the_data_were(scheme):
    res = fitted(scheme)
    y = res.model.y
    made = list(replicates(posterior_of(res), np.arange(len(y)), 20, np.random.default_rng(1)))
    for kind, count in counts(y).items():
        simulated = np.mean([counts(one)[kind] for one in made])
        assert simulated == pytest.approx(count, abs=0.06 * N if count else 0), kind
    assert all((one.entry == y.entry).all() and (one.upper > one.entry).all() for one in made)
    if scheme in ("fixed", "scheduled", "once"):
        recorded = np.concatenate([np.r_[o.lower[~o.exact], o.upper[~o.exact]] for o in made])
        assert np.isin(recorded, np.r_[y.lower, y.upper]).all()


@pytest.mark.parametrize("scheme", ["random", "truncated", "scheduled", "own"])
@pytest.mark.parametrize("right_model", [True, False])
def test_the_data_leave_the_band_only_under_a_wrong_model(scheme, right_model, drawn, edges):
    # A band from few replicates is too narrow: that of 50 holds a 51st only 91% of the time.
    ax = plots.ppc(fitted(scheme, right_model), replicates=600 if right_model else 50)
    x, lower, upper = edges(drawn(ax, "band")[0])
    observed = np.interp(x, *drawn(ax, "data")[0].get_data())
    outside = np.mean((observed < lower - 1e-6) | (observed > upper + 1e-6))
    assert outside < 0.1 if right_model else outside > 0.4


def test_counts_are_units(drawn, edges):
    times, counts = np.array([1.0, 2, 3, 4]), [5, 20, 10, 5]
    counted = pyrel.Weibull(Surv(times, weights=counts)).fit(500, rng=1)
    listed = pyrel.Weibull(np.repeat(times, counts)).fit(500, rng=1)
    bands = [edges(drawn(plots.ppc(res), "band")[0]) for res in (counted, listed)]
    assert_allclose(*bands, atol=0.08)


def test_the_same_fit_gives_the_same_plot(weibull, drawn, edges):
    bands = [edges(drawn(plots.ppc(weibull, replicates=20), "band")[0]) for _ in range(2)]
    assert_allclose(*bands, rtol=0)


def test_groups_are_checked_apart_or_pooled(ordered, continuous, drawn):
    assert len(drawn(plots.ppc(ordered, replicates=5), "band")) == 5
    assert len(drawn(plots.ppc(ordered, replicates=5, pooled=True), "band")) == 1
    steps = drawn(plots.ppc(continuous, replicates=5), "data")[0]
    assert set(steps.get_xdata()) == {0, *continuous.model.y.lower}


def test_untested_conditions_cannot_be_checked(accelerated):
    with pytest.raises(DataError, match="nothing to check"):
        plots.ppc(accelerated, stress="use")
