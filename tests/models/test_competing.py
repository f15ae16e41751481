"""`CompetingModes` against quadrature, single-mode fits and simulation."""

import functools

import numpy as np
import pandas as pd
import pytest
import quadrature
from montecarlo import Z, assert_matches
from quadrature import Axis
from scipy import optimize, stats

import pyrel
from pyrel import CompetingModes, Surv
from pyrel.cli import main
from pyrel.priors import Fixed, Gamma, LogNormal

PUMPS = pyrel.datasets.load("pumps_simulated")
FORMULA = "Surv(time, mode) ~ 1"
INSPECTED = pd.DataFrame(
    {
        "lower": [0, 1, 1, 2, 2, 3.5, 4, 1.7, 2.9, 1],
        "upper": [1, 2, 2, 3.5, 3.5, 4, np.inf, 1.7, 2.9, 3.5],
        "entry": [0, 0, 0, 0, 0.5, 0, 0, 0.5, 0, 0],
        "mode": ["shock", "shock", "wear", "shock", "wear", "wear", None, "shock", "wear", "wear"],
        "count": [6, 4, 2, 3, 9, 3, 2000, 1, 1, 2],
    }
)
INTERVALS = "Surv(lower, upper, mode, type='interval2', entry=entry) ~ 1"


@functools.cache
def pumps():
    return CompetingModes.from_formula(FORMULA, PUMPS).fit(500, rng=1)


def inspected_log_likelihood(data, log_rate, log_shape, log_scale):
    """An exponential shock and Weibull wear, with Gauss's rule in time for each interval."""
    rate, shape, scale = np.exp(log_rate), np.exp(log_shape), np.exp(log_scale)

    def survival(t):
        return np.exp(-rate * t) * np.exp(-((t / scale) ** shape))

    def density(mode, t):
        return survival(t) * (rate if mode == "shock" else shape / t * (t / scale) ** shape)

    total, (nodes, weights) = 0.0, np.polynomial.legendre.leggauss(24)
    for lower, upper, entry, mode, count in data.itertuples(index=False):
        if upper == np.inf:
            chance = survival(lower)
        elif upper == lower:
            chance = density(mode, lower)
        else:
            half = (upper - lower) / 2
            ages = lower + half * (1 + nodes)
            chance = half * sum(w * density(mode, t) for t, w in zip(ages, weights, strict=True))
        total = total + count * np.log(chance / survival(entry))
    return total


@pytest.mark.filterwarnings("ignore::pyrel.HeavyTailWarning")  # of a scale far past the survivors
@pytest.mark.parametrize(("survivors", "priors"), [(3, "weak"), (2000, None)])
def test_intervals_match_quadrature(survivors, priors):
    data = INSPECTED.assign(count=INSPECTED["count"].replace(2000, survivors))
    model = CompetingModes.from_formula(
        INTERVALS, data, "count", dist={"shock": "exponential"}, priors=priors
    )

    def log_density(u, v, w):
        """`w` is the log of wear's cumulative hazard at age 3, which straightens the ridge."""
        weak = stats.norm.logpdf(v, 0.8, 0.94) + v if priors else 0.0
        return inspected_log_likelihood(data, u, v, np.log(3) - w / np.exp(v)) - v + weak

    def negative(p):
        return -inspected_log_likelihood(data, *p)

    mle = model.fit_mle()
    top = optimize.minimize(negative, np.log(mle.params) + 0.05, method="Nelder-Mead", tol=1e-8)
    np.testing.assert_allclose(mle.params, np.exp(top.x), rtol=1e-4)
    assert mle.llf == pytest.approx(-top.fun, abs=1e-5)
    u, v, w = top.x[0], top.x[1], np.exp(top.x[1]) * (np.log(3) - top.x[2])
    axes = {
        name: Axis(np.linspace(centre - 1.6, centre + 1.4, size))
        for name, centre, size in [("rate[shock]", u, 121), ("shape[wear]", v, 121), ("w", w, 25)]
    }
    marginals = quadrature.integrate(log_density, **axes)
    del marginals["w"]
    assert_matches(model.fit(1000, rng=survivors), marginals)


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "loglogistic", "gamma", "gengamma"])
@pytest.mark.parametrize("terms", ["1", "load"])
def test_each_mode_is_a_fit_with_the_others_censored(dist, terms):
    data = PUMPS.assign(load=np.arange(80) % 3, start=PUMPS["time"] * (np.arange(80) % 4 == 0) / 2)
    formula = f"Surv(start, time, mode) ~ {terms}"
    whole = CompetingModes.from_formula(formula, data, dist={"bearing": dist}).fit_mle()
    alone = {
        mode: pyrel.LifeRegression.from_formula(
            formula.replace("mode", f"mode == '{mode}'"), data, dist=own
        ).fit_mle()
        for mode, own in [("bearing", dist), ("seal", "weibull")]
    }
    assert whole.llf == pytest.approx(sum(fit.llf for fit in alone.values()))
    at = {"newdata": {"load": 1}} if terms == "load" else {}
    own = {mode: fit.reliability(1500, **at).iloc[0, -4:] for mode, fit in alone.items()}
    for asked in ({"mode": "bearing"}, {"without": "seal"}):
        found = whole.reliability(1500, **at, **asked).iloc[0, -4:]
        np.testing.assert_allclose(found.astype(float), own["bearing"].astype(float), rtol=1e-4)
    product = own["bearing"]["estimate"] * own["seal"]["estimate"]
    assert whole.reliability(1500, **at)["estimate"].item() == pytest.approx(product)


def test_the_modes_are_drawn_independently_from_their_own_posteriors():
    res = pumps()
    for mode in ("bearing", "seal"):
        log_t, own = np.log(PUMPS["time"].to_numpy()), (PUMPS["mode"] == mode).to_numpy()

        def log_density(u, v, log_t=log_t, own=own):
            z = (np.exp(u) * (t - v) for t in log_t)
            return sum(f * (u + each) - np.exp(each) for f, each in zip(own, z, strict=True))

        axes = {
            f"shape[{mode}]": Axis(np.linspace(-1.5, 2.5, 300)),
            f"scale[{mode}]": Axis.around(7.7, 0.1, 6, 12, 300),
        }
        assert_matches(res, quadrature.integrate(log_density, **axes))
    between = res.draws.corr("spearman").iloc[:2, 2:].to_numpy()
    assert np.abs(between).max() < Z / np.sqrt(len(res.draws))


@pytest.mark.parametrize("given", [0, 800])
def test_incidence_gain_and_mttf_match_simulated_units(given):
    res, rng = pumps(), np.random.default_rng(0)
    draws = res.draws.to_numpy().repeat(50, axis=0)
    shapes, scales = draws[:, ::2], draws[:, 1::2]
    spent = (given / scales) ** shapes + rng.standard_exponential(shapes.shape)
    lives = scales * spent ** (1 / shapes)
    life, cause = lives.min(axis=1), lives.argmin(axis=1)

    def assert_mean(found, simulated):
        assert abs(found - simulated.mean()) < Z * simulated.std() / np.sqrt(len(simulated))

    assert_mean(res.mttf(given=given)["mean"].item(), life)
    tables = (
        res.incidence(1800, given=given),
        res.incidence(given=given),
        res.gain(1800, given=given),
    )
    for j in range(2):
        saved = (lives[:, j] < 1800) & (lives[:, 1 - j] > 1800)
        due = (life < 1800) & (cause == j), cause == j, saved
        for table, simulated in zip(tables, due, strict=True):
            assert_mean(table["mean"][j], simulated)
    left = res.reliability(1800, given=given)["mean"].item()
    assert tables[0]["mean"].sum() + left == pytest.approx(1, abs=1e-12)


def test_every_way_to_write_the_modes():
    def llf(formula=FORMULA, data=PUMPS, **options):
        return CompetingModes.from_formula(formula, data, **options).fit_mle().llf

    mode, failed = PUMPS["mode"], PUMPS["mode"] != "running"
    factor = pd.Categorical(mode.replace("running", "up"), ["up", "seal", "bearing"])
    found = [
        llf(data=PUMPS.assign(mode=factor)),
        llf(data=PUMPS.assign(mode=mode.replace("running", "up")), censored="up"),
        llf(data=PUMPS.assign(mode=mode.where(failed)), censored=""),
        llf(data=PUMPS.assign(mode=factor.codes)),
        llf("Surv(time, status, mode=mode) ~ 1", PUMPS.assign(status=failed)),
        llf("Surv(time, status, mode=mode) ~ 1", PUMPS.assign(status=failed, mode=factor)),
        CompetingModes(PUMPS["time"], mode[::-1]).fit_mle().llf,
        CompetingModes(PUMPS["time"].tolist(), factor).fit_mle().llf,
        CompetingModes(Surv(PUMPS["time"], failed), mode.where(failed)).fit_mle().llf,
    ]
    assert found == pytest.approx([llf()] * len(found))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda m: m.replace("running", "up"), {}, "Which label of 'mode' marks the survivors"),
        (lambda m: m.astype("category"), {}, "is 'bearing', but 'running' looks more likely"),
        (lambda m: m, {"censored": "runing"}, "Did you mean 'running'"),
        (lambda m: m, {"dist": {"sael": "gamma"}}, "'sael', which is no mode"),
        (lambda m: m, {"dist": "normal"}, "no dist 'normal'"),
        (lambda m: m, {"priors": {"shape[sael]": Gamma(2, 1)}}, "no prior on 'shape.sael.'"),
        (lambda m: m, {"formula": "Surv(time) ~ 1"}, "does not say by which mode"),
        (lambda m: m, {"formula": "Surv(time, time > 0, mode=mode) ~ 1"}, "but the unit failed"),
        (lambda m: m, {"formula": "Surv(time, time < 9, mode=mode) ~ 1"}, "as a survivor"),
        (lambda m: m, {"formula": "Surv(time, mode) ~ strata(time > 900)"}, "takes no strata"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(pyrel.DataError, match=message):
        CompetingModes.from_formula(
            data=PUMPS.assign(mode=change(PUMPS["mode"])), **{"formula": FORMULA} | options
        )


@pytest.mark.filterwarnings("ignore::pyrel.HeavyTailWarning")
@pytest.mark.parametrize(("failures", "lack"), [(0, "has no failures"), (1, "only one failure")])
def test_a_rare_mode_is_named_with_a_prior_that_fits_it(failures, lack):
    data = pd.concat(
        [PUMPS.assign(n=1), pd.DataFrame([[700, "shaft", failures]], [80], [*PUMPS, "n"])]
    )
    with pytest.raises(pyrel.ImproperPosteriorError, match=f"Mode 'shaft'.*{lack}.*shape.shaft."):
        CompetingModes.from_formula(FORMULA, data, "n").fit()
    if not failures:
        with pytest.raises(pyrel.DataError, match=r"Mode 'shaft'.*no maximum"):
            CompetingModes.from_formula(FORMULA, data, "n").fit_mle()
    priors = {"shape[shaft]": Gamma(4, 2)} | ({} if failures else {"scale[shaft]": LogNormal(9, 1)})
    res = CompetingModes.from_formula(FORMULA, data, "n", priors=priors).fit(500, rng=1)
    assert res.incidence(2200).set_index("mode").at["shaft", "upper"] < 0.06


def test_priors_on_every_mode_and_the_evidence():
    priors = {"shape": Fixed(1), "scale": LogNormal(8, 1), "scale[seal]": Fixed(2500)}
    res = CompetingModes.from_formula(FORMULA, PUMPS, priors=priors).fit(500, rng=1)
    assert res.params["scale[seal]"] == res.model.fit_mle().params["scale[seal]"] == 2500
    total, failures = PUMPS["time"].sum(), PUMPS["mode"].value_counts()
    bearing = quadrature.integrate(
        lambda v: stats.norm.logpdf(v, 8) - failures["bearing"] * v - total * np.exp(-v),
        v=Axis(np.linspace(6, 10, 400)),
    )["v"]
    due = bearing.log_total - failures["seal"] * np.log(2500) - total / 2500
    estimate, error = res.log_marginal_likelihood()
    assert abs(estimate - due) < Z * error


def test_the_modes_are_part_of_the_data():
    single = pyrel.Weibull(pumps().model.y).fit(500, rng=1)
    other = CompetingModes(PUMPS["time"], PUMPS["mode"].mask(PUMPS["time"] < 100, "bearing"))
    for fit in (single, other.fit(500, rng=1)):
        with pytest.raises(pyrel.DataError, match="mode of each failure is part of the data"):
            pyrel.compare({"modes": pumps(), "other": fit})
    with pytest.raises(pyrel.DataError, match="not told the same modes"):
        pyrel.anova(single.model.fit_mle(), pumps().model.fit_mle())


def test_scoring_the_ages_alone():
    """Exponential modes have a closed form: without its row, a rate is Gamma(failures, time)."""
    res = CompetingModes.from_formula(FORMULA, PUMPS, dist="exponential").fit(rng=1)
    t, failed = PUMPS["time"], PUMPS["mode"] != "running"
    life = stats.lomax(failed.sum() - failed, scale=t.sum() - t)
    due = np.where(failed, life.logpdf(t), life.logsf(t)).sum()
    # The sum's Monte Carlo error is about 0.02; the modes would add 45.
    assert pyrel.compare({"": res}, modes=False)["elpd_loo"].item() == pytest.approx(due, abs=0.1)


@pytest.mark.filterwarnings("ignore::pyrel.ExtrapolationWarning")
def test_covariates_in_predictions_forecasts_and_plots():
    data = PUMPS.assign(load=np.linspace(1, 2, 80))
    res = CompetingModes.from_formula("Surv(time, mode) ~ log(load)", data).fit(300, rng=1)
    assert list(res.params.index[:3]) == [
        "Intercept[bearing]",
        "log(load)[bearing]",
        "sigma[bearing]",
    ]
    new = {"load": [1.2, 1.8]}
    assert list(res.incidence(900, newdata=new))[:3] == ["time", "mode", "load"]
    lost = 1 - res.reliability(900, newdata=new, without="seal")["mean"]
    found = res.forecast(900, new | {"age": 0, "count": 50}, without="seal")["mean"].item()
    assert found == pytest.approx(50 * lost.sum())
    assert res.plot("probability").get_legend_handles_labels()[1][-1] == "mode = seal"
    assert res.plot("life_stress").get_xlabel() == "load"


def test_the_probability_plot_shows_each_mode_with_its_own_failures():
    ax = pumps().plot("probability")
    lines, points = (
        [line for line in ax.lines if line.get_label() == label]
        for label in ("_part", "_part data")
    )
    for mode, line, shown in zip(["bearing", "seal"], lines, points, strict=True):
        ages, failed = line.get_data()
        np.testing.assert_allclose(1 - failed, pumps().reliability(ages, mode=mode)["median"])
        assert set(shown.get_xdata()) == set(PUMPS["time"][PUMPS["mode"] == mode])
    with pytest.raises(pyrel.DataError, match="simulates whole units"):
        pumps().plot("ppc", mode="seal")


def test_fit_by_and_the_command_line(tmp_path, capsys):
    data = PUMPS.assign(site=["a", "b"] * 40, mode=PUMPS["mode"].replace("running", "up"))
    options = {"censored": "up", "dist": {"seal": "exponential"}}
    table = pyrel.fit_by(CompetingModes, FORMULA, data, "site", rng=1, draws=200, **options)
    assert table["term"].tolist() == ["shape[bearing]", "scale[bearing]", "rate[seal]"] * 2
    data.to_csv(path := tmp_path / "pumps.csv", index=False)
    flags = "--model competing-modes --censored up --dist seal=exponential --mle"
    assert main(["fit", str(path), FORMULA, *flags.split()]) == 0
    due = CompetingModes.from_formula(FORMULA, data, **options).fit_mle().summary()
    assert capsys.readouterr().out == f"{due}\n"
