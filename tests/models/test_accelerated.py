import numpy as np
import pandas as pd
import pytest
from montecarlo import Z
from samples import example
from scipy import optimize, stats

import pyrel
from pyrel import AcceleratedExponential, AssumptionWarning, DataError, Surv


def batches(rates, sizes=10, failures=8, seed=1):
    rng, frames = np.random.default_rng(seed), []
    for batch, (rate, n, r) in enumerate(np.broadcast(rates, sizes, failures)):
        lives = np.sort(rng.exponential(1 / rate, n))
        columns = {"time": np.minimum(lives, lives[r - 1]), "status": np.arange(n) < r}
        frames.append(pd.DataFrame(columns).assign(batch=batch))
    return pd.concat(frames, ignore_index=True)


def build(data, prior_mean=1, **options):
    formula = "Surv(time, status) ~ batch"
    return AcceleratedExponential.from_formula(formula, data, prior_mean=prior_mean, **options)


def test_exact_estimates():
    params = example("accelerated").fit().params
    assert params["acceleration"] == pytest.approx(47.8720527, abs=5e-8)
    np.testing.assert_allclose(params[1:], [4.42014644, 4.42014644, 1.15153006], atol=5e-9, rtol=0)


@pytest.mark.parametrize(
    ("conditions", "expected"),
    [
        ({"stress": "test"}, [0.00045953, 0.07273694, 0.05814113]),
        ({}, [0.02199865, 3.48206668, 2.78333511]),
        ({"stress": "use", "extrapolation": "paper"}, [0.02259137, 1071.20967, 243.527457]),
    ],
)
def test_exact_intervals(conditions, expected):
    res = example("accelerated").fit()
    shortest = res.prediction_interval(kind="hpd", **conditions).iloc[0]
    assert shortest["lower"] == 0
    found = [*res.prediction_interval(**conditions).iloc[0], shortest["upper"]]
    assert found == pytest.approx(expected, abs=5e-9, rel=5e-9)


@pytest.mark.parametrize("acceleration", [3, 50, 5000])
@pytest.mark.parametrize(
    ("stress", "extrapolation"), [("test", "exact"), ("use", "exact"), ("use", "paper")]
)
def test_unequal_batches_give_a_lomax_life(stress, extrapolation, acceleration):
    rates = acceleration * np.array([1, 2, 3, 1.5, 2.5, 2])
    data = batches(rates, [8, 20, 5, 12, 30, 9], [3, 20, 4, 6, 10, 7])
    res = build(data, prior_mean=2, current=2).fit()
    totals = data.groupby("batch")[["status", "time"]].sum()
    past, (r, time) = totals.drop(2), totals.loc[2]
    theta = ((past["status"] - 1) / (2 * past["time"])).mean()
    a = 2 * 5 / (((past["status"] - 1) / (theta * past["time"]) - 2) ** 2).sum()
    np.testing.assert_allclose(res.params[:3], [theta, 2 * a, a], rtol=1e-12)
    shape, scale = r + 2 * a, a + theta * time
    life = stats.lomax(
        shape / (theta if extrapolation == "paper" else 1),
        scale=scale / (1 if (stress, extrapolation) == ("use", "exact") else theta),
    )
    conditions, t = {"stress": stress, "extrapolation": extrapolation}, life.ppf([0.01, 0.2, 0.6])
    np.testing.assert_allclose(res.reliability(t, **conditions)["mean"], life.sf(t), rtol=1e-10)
    np.testing.assert_allclose(
        res.predictive_density(t, **conditions)["density"], life.pdf(t), rtol=1e-10
    )
    for alpha in (0.5, 0.1, 0.02):
        found = res.prediction_interval(alpha, **conditions).iloc[0]
        (power,), width = life.args, life.kwds["scale"]
        with np.errstate(over="ignore"):  # in logs, since SciPy's quantile overflows first
            exact = np.exp(np.log(width) - np.log([1 - alpha / 2, alpha / 2]) / power) - width
        np.testing.assert_allclose(found, exact, rtol=1e-9)
    if np.isfinite(life.mean()):
        assert res.mttf(**conditions)["mean"][0] == pytest.approx(life.mean(), rel=1e-9)
    else:
        with pytest.warns(pyrel.HeavyTailWarning):
            assert res.mttf(**conditions)["mean"][0] == np.inf


@pytest.mark.study
def test_standard_errors_match_the_spread_of_repeated_estimates():
    rng, fits, m = np.random.default_rng(1), [], 1000
    for _ in range(300):
        time = rng.gamma(30, 1 / (50 * rng.gamma(20, 1 / 20, m)))
        fits.append(AcceleratedExponential(Surv(time / 30, weights=30), range(m), 1).fit(100))
    estimates, errors = (
        np.array([getattr(f, name)[:3] for f in fits]) for name in ("params", "bse")
    )
    ratio = np.sqrt((errors**2).mean(axis=0)) / estimates.std(axis=0, ddof=1)
    assert (abs(ratio - 1) < Z / np.sqrt(2 * len(fits))).all()
    stated = np.mean([f.cov_params().iloc[0, 1] / f.bse.iloc[:2].prod() for f in fits])
    assert abs(np.corrcoef(estimates.T)[0, 1] - stated) < Z / np.sqrt(len(fits))


def test_marginal_maximum_likelihood():
    model = example("accelerated")
    time = model._time

    def loss(x):  # each time on test is a scaled beta prime
        return -stats.betaprime.logpdf(time, 18, np.exp(x[1]), scale=np.exp(x[1] - x[0])).sum()

    best = optimize.minimize(loss, [4, 2], method="Nelder-Mead", tol=1e-10)
    np.testing.assert_allclose(model.fit_mle().params[:2], np.exp(best.x), rtol=1e-5)


def test_text_labels_keep_the_order_of_the_data():
    data = pyrel.datasets.load("accelerated_batches")
    assert build(data.assign(batch="lot " + data["batch"].astype(str))).current == "lot 10"
    assert build(data[::-1]).current == 10


SIX = [30, 50, 70, 40, 60, 50]


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (lambda: build(batches([50, 60])).fit(), "at least 2 more"),
        (
            lambda: build(batches(SIX, failures=[8, 1, 8, 8, 8, 8])).fit(),
            "batch '1' has fewer than 2",
        ),
        (
            lambda: AcceleratedExponential([1, 2, 1, 2, 1, 2, 3], list("aabbccd"), 1).fit(),
            "zero spread",
        ),
        (
            lambda: AcceleratedExponential(Surv([1, 2], [0, 1], type="left"), [1, 2], 1),
            "need Type II",
        ),
        (lambda: build(batches(SIX), prior_mean=0), "not a positive number"),
        (lambda: build(batches(SIX), current=9), "'9', which the data lack"),
        (lambda: build(batches(SIX)).fit().reliability(1, stress="field"), "Use 'use' or 'test'"),
    ],
)
def test_errors(fit, message):
    with pytest.raises(DataError, match=message):
        fit()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: build(batches(SIX[:3])), "only 2 past batches"),
        (lambda: build(batches(SIX), prior_mean=500), "below 1"),
        (
            lambda: build(batches(SIX).assign(time=lambda d: d.time + ~d.status * 0.01)),
            "not Type II",
        ),
    ],
)
def test_warnings(model, message):
    with pytest.warns(AssumptionWarning, match=message):
        res = model().fit()
    assert message in " ".join(str(res.summary()).split())


def test_the_simulation_study():
    study = pyrel.simulate_accelerated([20, 100], 0.1, runs=200_000, rng=1)
    rows = study.query("kind == 'equal'").set_index(["n", "stress", "extrapolation"])
    # The reference figures are simulations too, taken to be of the same number of runs.
    for n, width in ((20, 0.0953), (100, 0.0921)):
        row = rows.loc[n, "test", "exact"]
        assert abs(row["mean_width"] - width) < 5e-5 + Z * np.sqrt(2) * row["width_se"]
    for extrapolation, coverage in (("exact", 0.947), ("paper", 0.975)):
        row = rows.loc[20, "use", extrapolation]
        binomial = np.sqrt(coverage * (1 - coverage) / 200_000)
        assert abs(row["coverage"] - coverage) < 5e-4 + Z * np.hypot(binomial, row["coverage_se"])
    widths = study.pivot_table("median_width", ["n", "stress", "extrapolation"], "kind")
    assert (widths["hpd"] < widths["equal"]).all()


@pytest.mark.parametrize(
    ("extrapolation", "width", "rounding"), [("exact", 4.08, 0.005), ("paper", 1185, 0.5)]
)
def test_median_widths_at_use_stress(extrapolation, width, rounding):
    row = f"kind == 'equal' and stress == 'use' and extrapolation == '{extrapolation}'"
    medians = [
        pyrel.simulate_accelerated(20, 0.1, runs=10_000, rng=seed).query(row)["median_width"].item()
        for seed in range(20)
    ]
    # Together these are 200,000 runs, so the reference has the same error as their mean.
    assert abs(np.mean(medians) - width) < rounding + Z * np.sqrt(2) * stats.sem(medians)
