"""`LifeRegression` with strata, offsets, a formula for sigma, and other tools' names."""

import numpy as np
import pandas as pd
import pytest
from montecarlo import LEVELS, assert_quantile, chains
from scipy import stats

import pyrel
from pyrel import DataError, ImproperPosteriorError, LifeRegression
from pyrel.engine._description import describe
from pyrel.engine._existence import require_posterior
from pyrel.priors import Fixed, LogNormal, Normal

fit_of = LifeRegression.from_formula


def two_groups():
    rng = np.random.default_rng(0)
    group = np.repeat(["a", "b"], [9, 14])
    log_t = np.where(group == "a", 2 + 0.3 * rng.normal(size=23), 3 + 0.8 * rng.normal(size=23))
    return pd.DataFrame({"t": np.exp(log_t), "g": group, "x": rng.uniform(30, 40, 23), "status": 1})


@pytest.mark.parametrize("varying", [("g + strata(g)", None), ("g", "~ g"), ("g", "~ 0 + g")])
def test_each_group_has_students_posterior(varying):
    data = two_groups()
    res = fit_of(f"t ~ {varying[0]}", data, dist="lognormal", sigma=varying[1]).fit(rng=1)
    for group, own in data.groupby("g"):
        log_t, n = np.log(own["t"]), len(own)
        state = pyrel.estimates._posterior.posterior_of(res).state
        law = describe(res.model).law.lifetime(state, describe(res.model).x[own.index[:1]])
        for p in LEVELS:
            centre = stats.t.ppf(p, n - 1, log_t.mean(), log_t.sem())
            assert_quantile(law.location.reshape(4, -1), centre, p)
            sigma = log_t.std() * np.sqrt((n - 1) / stats.chi2.isf(p, n - 1))
            assert_quantile(1 / law.shape.reshape(4, -1), sigma, p)
        ends = stats.t.ppf([0.1, 0.9], n - 1, log_t.mean(), log_t.std() * np.sqrt(1 + 1 / n))
        surviving = res.reliability(np.exp(ends), newdata={"g": group})
        assert (abs(surviving["mean"] - [0.9, 0.1]) < 4.5 * surviving["sd"] / np.sqrt(2000)).all()


def test_the_weak_prior_ignores_where_a_covariate_has_its_zero():
    data = two_groups()
    near, far = (
        fit_of("t ~ g", data.assign(x=x), sigma="~ x", priors="weak").fit(rng=1)
        for x in (data["x"] - 35, 100 * data["x"])
    )
    assert near.model.priors["sigma"] == LogNormal(-0.8, 0.94)
    for p in LEVELS:
        ours, theirs = chains(near, "log_sigma:x"), 100 * chains(far, "log_sigma:x")
        # Both sides have Monte Carlo error, so allow the second's by its SD over root 2,000.
        assert_quantile(ours, np.quantile(theirs, p), p, rounding=4.5 * theirs.std() / 45)


def test_a_prior_on_sigma_serves_every_stratum_or_their_mean():
    priors = {"sigma": LogNormal(0, 1), "sigma[b]": Fixed(0.5)}
    model = fit_of("t ~ strata(g)", two_groups(), priors=priors)
    assert list(model.priors.values())[1:] == list(priors.values())
    mle = fit_of("t ~ g", two_groups(), sigma="~ x", priors={"sigma": Fixed(0.5)}).fit_mle()
    log_sigma = mle.params["log_sigma:Intercept"] + mle.params["log_sigma:x"] * two_groups()["x"]
    assert log_sigma.mean() == pytest.approx(np.log(0.5))


@pytest.mark.parametrize("varying", [("g + strata(g)", None), ("g", "~ g"), ("g", "~ g + x")])
@pytest.mark.parametrize("failures", [0, 1, 3])
def test_each_sigma_needs_failures_of_its_own(varying, failures):
    data = two_groups().sort_values(["g", "t"], ascending=[True, False], ignore_index=True)
    data.loc[failures:8, "status"] = 0  # group a keeps its latest failures
    options = {"sigma": varying[1], "priors": {"Intercept": Normal(2, 3), "g[T.b]": Normal(0, 3)}}
    model = fit_of(f"Surv(t, status) ~ {varying[0]}", data, **options)
    if failures == 3:
        require_posterior(describe(model))
        return
    with pytest.raises(ImproperPosteriorError, match=r"where \S+ is 'a'.*priors='weak'"):
        require_posterior(describe(model))
    if failures:
        options["priors"] = "weak"
        require_posterior(describe(fit_of(f"Surv(t, status) ~ {varying[0]}", data, **options)))


def test_one_inspection_in_a_stratum_takes_the_weak_prior():
    data = two_groups().assign(lower=lambda d: d["t"], upper=lambda d: d["t"])
    late = data["t"][:9] > 7.5
    data.loc[:8, "lower"], data.loc[:8, "upper"] = 7.5 * late, np.where(late, np.inf, 7.5)
    model = fit_of("Surv(lower, upper, type='interval2') ~ g", data, sigma="~ g")
    assert "sigma" in pyrel.models._base.with_a_posterior(model).priors


def test_ties_are_judged_after_the_offset():
    data = pd.DataFrame({"t": [2.0, 4.0, 8.0], "load": [1.0, 2.0, 4.0]})
    with pytest.raises(ImproperPosteriorError, match="tied"):
        fit_of("t ~ offset(log(load))", data).fit()
    require_posterior(describe(fit_of("t ~ offset(log(load))", data.assign(t=5.0))))


def test_rows_missing_from_either_formula_are_dropped():
    data = two_groups()
    data.loc[3, "x"] = np.nan
    model = fit_of("t ~ g", data, sigma="sigma ~ scale(x)")
    assert len(model.y) == 22
    with pytest.raises(DataError, match="newdata has no column 'x'"):
        model.fit_mle().mttf(newdata={"g": "a"})
    table = pyrel.fit_by(LifeRegression, "t ~ 1", data, by="g", sigma="~ x", rng=1)
    assert table.query("term == 'log_sigma:x'")["dropped"].tolist() == [1, 0]


def test_the_acceleration_factor_is_of_one_quantile():
    res = fit_of("t ~ g + strata(g)", two_groups(), dist="lognormal").fit(500, rng=1)
    draws, found = res.draws, res.acceleration_factor({"g": "b"}, {"g": "a"}, p=0.1)
    logs = draws["g[T.b]"] + stats.norm.ppf(0.1) * (draws["sigma[b]"] - draws["sigma[a]"])
    assert found["mean"].item() == pytest.approx(np.exp(logs).mean())


def as_scipy(dist, row):
    """Build the distribution from the parameters, as flexsurv's manual defines them."""
    if dist == "gengamma":
        k, power = row["Q"] ** -2, row["Q"] / row["sigma"]
        return stats.gengamma(k, power, scale=np.exp(row["mu"]) * k ** (-1 / power))
    return {
        "weibull": lambda: stats.weibull_min(row["shape"], scale=row["scale"]),
        "weibullPH": lambda: stats.weibull_min(
            row["shape"], scale=row["scale"] ** (-1 / row["shape"])
        ),
        "exp": lambda: stats.expon(scale=1 / row["rate"]),
        "lnorm": lambda: stats.lognorm(row["sdlog"], scale=np.exp(row["meanlog"])),
        "llogis": lambda: stats.fisk(row["shape"], scale=row["scale"]),
        "gamma": lambda: stats.gamma(row["shape"], scale=1 / row["rate"]),
    }[dist]()


LOCATIONS = {"exp": "rate", "gamma": "rate", "lnorm": "meanlog", "gengamma": "mu"}


@pytest.mark.parametrize(
    ("dist", "sigma"),
    [(dist, None) for dist in ("weibullPH", "exp")]
    + [(d, s) for d in ("weibull", "lnorm", "llogis", "gamma", "gengamma") for s in (None, "~ g")],
)
def test_flexsurvs_parameters_give_the_same_likelihood(dist, sigma):
    data = two_groups()
    mle = fit_of("t ~ g", data, dist=dist, sigma=sigma).fit_mle()
    first = mle.params_as("flexsurv")["estimate"].to_dict()
    second = dict(first)
    for name in [name for name in first if "g[" not in name]:
        effect = first.get(
            "g[T.b]" if name == LOCATIONS.get(dist, "scale") else f"{name}(g[T.b])", 0
        )
        on_line = name in ("mu", "meanlog", "Q")
        second[name] = first[name] + effect if on_line else first[name] * np.exp(effect)
    logs = [
        as_scipy(dist, r).logpdf(data["t"][data["g"] == g])
        for r, g in ((first, "a"), (second, "b"))
    ]
    assert np.concatenate(logs).sum() == pytest.approx(mle.llf, rel=1e-10)


def test_hazard_ratios_are_ratios_of_hazards():
    model = fit_of("t ~ g", two_groups())
    mle, res = model.fit_mle(), model.fit(500, rng=1)
    hazards = mle.hazard(9.0)["estimate"]
    assert mle.hazard_ratios().loc["g[T.b]", "estimate"] == pytest.approx(hazards[1] / hazards[0])
    ratios = np.exp(-res.draws["g[T.b]"] / res.draws["sigma"])
    assert res.hazard_ratios().loc["g[T.b]", "mean"] == pytest.approx(ratios.mean())
    for terms, dist, why in [
        ("g", "lnorm", "not a Weibull"),
        ("g + strata(g)", "weibull", "varies"),
    ]:
        with pytest.raises(DataError, match=why):
            fit_of(f"t ~ {terms}", two_groups(), dist=dist).fit_mle().hazard_ratios()


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("strata(g)", {"dist": "exponential"}, "cannot vary"),
        ("strata(g)", {"sigma": "~ x"}, "both say how sigma varies"),
        ("g", {"sigma": "~ (1 | g)"}, "only in the main formula"),
        ("g", {"sigma": 0.5}, "Fixed"),
        ("g", {"sigma": "t ~ x"}, "nothing before its tilde"),
        ("g", {"sigma": "~ x + I(2 * x)"}, "collinear"),
        ("offset(100 * x)", {}, r"offset\(log\(x\)\)"),
        ("offset(g)", {}, "not a number"),
        ("ns(x, df = NA)", {}, "Cannot compute"),
        ("poly(x, 23)", {}, "at least 24 different values"),
        ("cut(x, c(30, 35))", {}, "outside the classes"),
        ("I(offset(x))", {}, "a term by itself"),
        ("g", {"dist": "gaussian"}, "'lognormal'"),
        ("g", {"dist": "rayleigh", "priors": {"sigma": LogNormal(0, 1)}}, "fixes sigma"),
    ],
)
def test_refusals(terms, options, message):
    with pytest.raises(DataError, match=message):
        fit_of(f"t ~ {terms}", two_groups(), **options)
