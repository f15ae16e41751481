"""Large data: each stand-in for the likelihood, its check, and the way back to the exact one."""

import numpy as np
import pandas as pd
import pytest
import quadrature
from calibration import large
from calibration.large import route, stopped
from montecarlo import LEVELS, Z, assert_matches, chains
from scipy import stats

import pyrel
from pyrel import Surv
from pyrel.data._rows import conditions, distinct, pooled
from pyrel.engine._description import describe
from pyrel.engine._expansion import Expansion
from pyrel.estimates._posterior import posterior_of
from pyrel.families._condensed import Condensed
from pyrel.priors import Fixed, Gamma, LogNormal, Normal, Uniform
from pyrel.report._repeat import script
from pyrel.sampling._polynomial import Polynomial, terms_up_to


def grid(res, name, size=160, back=np.exp):
    """Thirty SDs each way, so that mass beyond a stand-in's reach would show."""
    v = np.log(res.draws[name]) if back is np.exp else res.draws[name]
    return quadrature.Axis.around(
        v.mean(), v.std(), v.mean() - 30 * v.std(), v.mean() + 30 * v.std(), size, back
    )


def weibull_marginals(res, chosen=None):
    def log_density(u, v):
        prior = quadrature.prior_of_log((chosen or {}).get("shape"), u)
        prior = prior + quadrature.prior_of_log((chosen or {}).get("scale"), v)
        return prior + quadrature.weibull_likelihood(res.model.y, u, v)

    return quadrature.integrate(log_density, shape=grid(res, "shape"), scale=grid(res, "scale"))


def assert_same_posterior(one, other):
    for name in one.draws.loc[:, one.draws.std() > 0]:
        for p in LEVELS:
            cut = one.draws[name].quantile(p)
            shares = [
                (chains(res, name) <= cut).reshape(40, -1).mean(axis=1) for res in (one, other)
            ]
            error = np.sqrt(sum(batches.var(ddof=1) / len(batches) for batches in shares))
            assert abs(shares[0].mean() - shares[1].mean()) < Z * error, (name, p)


def regression(rows=1500, latest=3.0, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=rows)
    return stopped(np.exp(0.4 * x) * rng.weibull(2, rows), latest, rng), x


@pytest.mark.parametrize("degree", range(1, 7))
def test_a_polynomial_is_reproduced_from_as_many_points_as_it_has_terms(degree):
    rng, asked = np.random.default_rng(degree), []
    forms = rng.normal(size=(5, 3))

    def function(z):
        asked.extend(z)
        return ((1 + z @ forms.T) ** degree).sum(axis=1)

    polynomial = Polynomial(function, 3)
    for _ in range(degree):
        polynomial.raise_degree()
    assert len(asked) == len(np.unique(asked, axis=0)) == terms_up_to(degree, 3)
    z = rng.normal(size=(20, 3))
    np.testing.assert_allclose(polynomial(z), function(z), rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("seed", range(9))
def test_condensed_rows_have_the_likelihood_that_scipy_gives_the_data(seed):
    rng, rows = np.random.default_rng(seed), 20_000
    dist, frozen = [
        ("weibull", lambda s, m: stats.weibull_min(1 / s, scale=np.exp(m))),
        ("lognormal", lambda s, m: stats.lognorm(s, scale=np.exp(m))),
        ("loglogistic", lambda s, m: stats.fisk(1 / s, scale=np.exp(m))),
    ][seed % 3]
    sigma, unit, x = np.exp(rng.uniform(-4, 1)), rng.uniform(-20, 20), rng.integers(0, 3, rows)
    truth = np.array([unit, sigma, np.log(sigma)])
    t = frozen(sigma, unit + sigma * x).ppf(rng.uniform(0, 0.999, rows))
    kind, weight = rng.integers(0, 4, rows), rng.integers(0, 4, rows)
    entry = np.where(kind == 3, t * np.exp(-sigma * rng.random(rows)), 0.0)
    lower, upper = np.where(kind == 1, 0.0, t), np.where(kind == 2, np.inf, t)
    y = Surv(lower, upper, type="interval2", entry=entry, weights=weight)
    description = describe(pyrel.LifeRegression(y, {"x": x}, dist))
    condensed = Condensed(description.law.lifetime, y, *conditions(description.x, 3))

    state = truth + rng.normal(size=(3, 3)) * [0.2 * sigma, 0.1 * sigma, 0.1]
    for own, found in zip(state, condensed(state), strict=True):
        life = frozen(np.exp(own[2]), own[0] + own[1] * x)
        seen = np.select([kind == 1, kind == 2], [life.logcdf(t), life.logsf(t)], life.logpdf(t))
        assert found == pytest.approx(weight @ (seen - life.logsf(entry)), abs=1e-3)
    assert len(condensed.rows(condensed.levels(state).max())[0]) < rows / 5


@pytest.mark.parametrize("seed", range(4))
def test_distinct_and_pooled_rows_are_those_of_pandas(seed):
    rng, rows = np.random.default_rng(seed), 30_000
    x = np.column_stack([rng.integers(0, size, rows) for size in (2, 3, 2)]) / (1, 7, 1)
    frame = pd.DataFrame(x)
    cells, firsts = distinct(x)
    np.testing.assert_array_equal(firsts, frame.drop_duplicates().index)
    np.testing.assert_array_equal(x[firsts][cells], x)
    y = Surv(rng.integers(1, 50, rows), rng.random(rows) < 0.5, weights=rng.integers(1, 4, rows))
    totals = frame.join(y.to_frame()).groupby([0, 1, 2, "lower", "upper"])["weight"].sum()
    np.testing.assert_array_equal(pooled(y, x)[0].weight, totals)


@pytest.mark.parametrize("latest", [3.0, 0.25], ids=["many failures", "few failures"])
def test_condensed_posterior(latest):
    rng, chosen = np.random.default_rng(1), {"shape": Gamma(4, 2), "scale": LogNormal(0, 1)}
    res = pyrel.Weibull(stopped(rng.weibull(2, 1200), latest, rng), chosen).fit(rng=1)
    assert "1,200 rows were condensed" in str(res.summary())
    assert res.sampler_info["likelihood_error"] < 0.005
    assert_matches(res, weibull_marginals(res, chosen))


def test_expanded_posterior_of_distinct_intervals():
    rng = np.random.default_rng(2)
    gap = rng.uniform(0.1, 0.4, 1200)
    lower = np.floor(rng.weibull(3, 1200) / gap) * gap
    res = pyrel.Weibull(Surv(lower, lower + gap, type="interval2")).fit(rng=1)
    assert route(res) == "expanded"
    assert_matches(res, weibull_marginals(res))


@pytest.mark.parametrize(("latest", "taken"), [(3.0, "expanded"), (0.08, "exact")])
def test_regression_is_expanded_unless_failures_are_few(latest, taken):
    y, x = regression(1200, latest)
    x = x / 3 + 1
    chosen = {"x": Normal(0, 2), "sigma": LogNormal(0, 1)}
    res = pyrel.LifeRegression(y, {"x": x}, priors=chosen, terms="x - 1").fit(rng=1)
    assert route(res) == taken
    assert ("Every draw used the exact likelihood" in str(res.summary())) == (taken == "exact")

    def log_density(b, s):
        each = (quadrature.weibull_likelihood(y, -s, b * x[i], [i]) for i in range(len(y)))
        return stats.norm(0, 2).logpdf(b) + stats.norm.logpdf(s) + sum(each)

    axes = {"x": grid(res, "x", back=lambda b: b), "sigma": grid(res, "sigma")}
    assert_matches(res, quadrature.integrate(log_density, **axes))


def _models():
    rng, rows = np.random.default_rng(3), 21_000
    lives, groups = rng.weibull(2, rows), np.arange(rows) % 3
    y, small = stopped(lives, 3, rng), stopped(lives[:1100], 3, rng)
    entry = y.lower * rng.random(rows) * (groups == 0)
    late = Surv(y.lower, y.failed, entry=entry)
    mixed = stopped(np.where(groups == 0, 0.1, 1)[:1100] * lives[:1100], 3, rng)
    defects = stopped(np.where(groups == 0, lives, np.inf)[:1100], 4, rng)
    modes = pd.Categorical.from_codes(np.where(y.failed, groups % 2, -1), ["a", "b"])
    bounded = {"shape": Uniform(0, 2), "scale": LogNormal(0, 1)}
    return {
        "Weibull": lambda: pyrel.Weibull(y),
        "late entries": lambda: pyrel.Weibull(late),
        "Weibayes": lambda: pyrel.Weibull(small, {"shape": Fixed(2), "B10": LogNormal(-1, 1)}),
        "bounded": lambda: pyrel.Weibull(small, bounded),
        "ordered": lambda: pyrel.OrderedWeibull(y, groups % 2, [0, 1]),
        "Erlang": lambda: pyrel.Erlang(y),
        "hierarchical": lambda: pyrel.HierarchicalExponential(y),
        "competing": lambda: pyrel.CompetingModes(y, modes),
        "limited": lambda: pyrel.LimitedFailure(defects),
        "mixture": lambda: pyrel.Mixture(mixed),
        "terms for sigma": lambda: pyrel.LifeRegression(
            small, {"x": rng.normal(size=1100)}, "loglogistic", sigma="~ x"
        ),
    }


@pytest.mark.filterwarnings("ignore::pyrel.PriorBoundWarning")
@pytest.mark.parametrize("name", _models())
def test_every_model_gains_and_keeps_its_posterior(name):
    model = _models()[name]()
    quick, exact = model.fit(rng=1), model.fit(1000, rng=2, exact=True)
    assert (route(quick) != "exact", route(exact)) == (True, "exact")
    assert_same_posterior(quick, exact)


def test_a_rare_level_falls_back():
    y, x = regression(2600)
    level = np.where(np.arange(2600) < 4, "a", "b")  # the reference level has no column of its own
    res = pyrel.LifeRegression(y, {"x": x, "level": level}).fit(500, rng=1)
    assert "Every draw used the exact likelihood" in str(res.summary())


def test_a_mode_that_obeys_the_prior_is_found_on_large_data():
    y, x = regression(2600)
    chosen = {"Intercept": Normal(10, 0.01)}
    with pytest.warns(pyrel.AssumptionWarning, match="at odds"):
        res = pyrel.LifeRegression(y, {"x": x}, priors=chosen).fit(500, rng=1)
    # At the data's mode the prior would cost 500,000; a wide sigma costs a few for each row.
    assert abs(res.params["Intercept"] - 10) < 0.1


@pytest.mark.parametrize("stand_in", [Expansion, Condensed])
@pytest.mark.parametrize("beyond", [0.0, 3.0], ids=["bulk", "tail"])
def test_a_stand_in_that_errs_is_not_used(monkeypatch, stand_in, beyond):
    y, x = regression(1100)
    model = pyrel.LifeRegression(y, {"x": x} if stand_in is Expansion else None)
    good = model.fit(500, rng=1)
    assert route(good) != "exact"
    intercept, right = good.draws["Intercept"], stand_in.__call__

    def wrong(self, state):
        z = (state[:, 0] - intercept.mean()) / intercept.std()
        return right(self, state) - (0.5 if beyond else 0.02) * (z > beyond)

    monkeypatch.setattr(stand_in, "__call__", wrong)
    monkeypatch.setattr(Expansion, "reaches", lambda self, *_: _raised(self))
    assert route(model.fit(500, rng=1)) == "exact"


def _raised(expansion):
    """Skip the expansion's own trials, so that only the check on the draws stands in the way."""
    for _ in range(5):
        expansion._polynomial.raise_degree()
    return True


def test_the_note_is_saved(tmp_path):
    y, x = regression()
    res = pyrel.LifeRegression(y, {"x": x}).fit(200, rng=1)
    res.save(tmp_path / "fit.pyrel")
    assert route(pyrel.load(tmp_path / "fit.pyrel")) == "expanded"


def test_asking_for_the_exact_likelihood_is_saved_and_reported(tmp_path):
    y, x = regression(1100)
    pyrel.LifeRegression(y, {"x": x}).fit(250, rng=1, exact=True).save(tmp_path / "fit.pyrel")
    assert "exact=True" in "".join(script(posterior_of(pyrel.load(tmp_path / "fit.pyrel"))))


@pytest.mark.parametrize("inspected", [False, True], ids=["condensed", "expanded"])
def test_marginal_likelihood(inspected):
    rng, chosen = np.random.default_rng(5), {"shape": Gamma(4, 2), "scale": LogNormal(0, 1)}
    t, gap = rng.weibull(3, 1200), rng.uniform(0.1, 0.4, 1200)
    lower = np.floor(t / gap) * gap
    y = Surv(lower, lower + gap, type="interval2") if inspected else Surv(t)
    res = pyrel.Weibull(y, chosen).fit(500, rng=1)
    estimate, error = res.log_marginal_likelihood()
    assert abs(estimate - weibull_marginals(res, chosen)["shape"].log_total) < Z * error


def test_the_mle_of_a_large_mixture_is_where_scipy_climbs_to():
    from scipy import optimize

    rng, rows = np.random.default_rng(4), 4000
    t = np.where(rng.random(rows) < 0.3, 0.1 * rng.weibull(1.5, rows), rng.weibull(4, rows))

    def loss(p):
        parts = stats.weibull_min.pdf(t[:, None], p[[1, 3]], scale=p[[2, 4]])
        return -np.log(parts @ [p[0], 1 - p[0]]).sum()

    best = optimize.minimize(loss, np.array([0.3, 1.5, 0.1, 4, 1]), method="Nelder-Mead", tol=1e-6)
    assert pyrel.Mixture(t).fit_mle().llf == pytest.approx(-best.fun, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "taken"),
    [
        ("Weibull, gamma rate, 20,001 rows", "condensed"),
        ("Regression, 1,001 rows", "expanded"),
    ],
)
@pytest.mark.study
def test_calibration_just_past_the_switch(name, taken):
    p, routes = large.calibration(name, 100)
    assert p > 0.01 / len(large.STUDIES)
    assert routes[taken] > 80
