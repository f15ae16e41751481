import io
import tracemalloc
import warnings

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import pyrel
from pyrel import Surv, plots
from pyrel.estimates._posterior import posterior_of
from pyrel.plots import _canvas
from pyrel.plots._kinds import KINDS
from pyrel.priors import Fixed, Gamma

GENERAL = [kind for kind in KINDS if kind != "life_stress"]


def plot(res, kind, ax=None, **options):
    age = res.model.y.lower.max() / 10
    needed = {
        "ppc": {"replicates": 5},
        "forecast": {"horizon": age, "at_risk": {"age": 0, "count": 50, "kv": 30}},
        "replacement": {"planned": 1, "unplanned": 10},
        "plan_test": {"reliability": 0.9, "at": age},
    }
    return res.plot(kind, ax, **needed.get(kind, {}), **options)


@pytest.mark.parametrize("kind", KINDS)
def test_draws_on_the_axes_given_and_changes_nothing_else(regression, kind):
    figure, ax = plt.subplots()
    settings, size = dict(mpl.rcParams), tuple(figure.get_size_inches())
    assert plot(regression, kind, ax) is ax
    figure.canvas.draw()
    assert ax.get_xlabel()
    assert plt.get_fignums() == [figure.number]
    assert (dict(mpl.rcParams), tuple(figure.get_size_inches())) == (settings, size)


@pytest.mark.parametrize("kind", GENERAL)
def test_interval_data_and_hyperparameters(hierarchical, kind):
    for ax in np.ravel(plot(hierarchical, kind)):
        assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()


@pytest.fixture(scope="module", params=["two failures", "no failures"])
def wild(request):
    y, priors = Surv([3, 5, 9], [1, 1, 0]), None
    if request.param == "no failures":
        y, priors = Surv([100], [0], weights=[15]), {"shape": Fixed(2), "rate": Gamma(0.002, 1)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyrel.PyrelWarning)
        return pyrel.Weibull(y, priors).fit(1000, rng=1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", GENERAL)
def test_heavy_tailed_and_infinite_draws(wild, kind):
    assert np.isinf(wild.draws["scale"]).any()
    panels = np.ravel(plot(wild, kind))
    panels[0].figure.canvas.draw()
    assert np.isfinite([[ax.get_xlim(), ax.get_ylim()] for ax in panels]).all()


def test_an_infinite_interval_ends_in_an_arrow(wild, drawn):
    ax = plots.forest(wild, quantity="mttf", alpha=0.001)
    assert drawn(ax, "beyond")[-1].get_xdata()[0] == ax.get_xlim()[1]


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("kind", ["reliability", "forest", "density"])
def test_labels_stay_text(kind):
    labels = ["_first", r"$5 \frac{ $6", "한국 & 50%"]
    lives = np.random.default_rng(1).weibull(2, 30)
    res = pyrel.OrderedWeibull(lives, np.repeat(labels, 10), order=None).fit(500, rng=1)
    figure = np.ravel(plots.overlay({"_$a$": res, "b": res}, kind))[0].figure
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg := io.StringIO(), format="svg")
    for label in [*labels, "_$a$"]:
        assert label.replace("&", "&amp;") in svg.getvalue()


@pytest.mark.parametrize("kind", ["reliability", "forest", "density", "trace", "probability"])
def test_korean_text_borrows_an_installed_font(kind, monkeypatch):
    monkeypatch.setattr(_canvas, "_FALLBACK_FONTS", ("No such font", "DejaVu Serif"))
    lives = np.random.default_rng(1).weibull(2, 20)
    res = pyrel.OrderedWeibull(lives, ["한국", "b"] * 10, order=None).fit(500, rng=1)
    texts = np.ravel(plot(res, kind))[0].figure.findobj(mpl.text.Text)
    families = {("한국" in t.get_text(), *t.get_fontfamily()) for t in texts if t.get_visible()}
    assert families == {(True, "sans-serif", "DejaVu Serif"), (False, "sans-serif")}


def test_five_hundred_groups(drawn):
    groups = np.repeat(range(500), 6)
    lives = np.random.default_rng(1).weibull(2, 3000) * np.exp(groups / 200)
    res = pyrel.OrderedWeibull(lives, groups, order=None).fit(250, rng=1)
    ax = plots.reliability(res)
    assert len(drawn(ax, "fit")) == 8
    assert ax.get_legend().get_title().get_text() == "8 of 500 groups"
    ax = plots.forest(res)
    assert (len(drawn(ax, "median")[0].get_xdata()), len(ax.get_yticks())) == (500, 40)
    assert len(plots.trace(res)) == 12
    assert plot(res, "ppc").get_legend().get_title().get_text() == "All units pooled"


def test_a_million_units_need_no_array_of_draws_by_units(continuous):
    rng, size = np.random.default_rng(1), 1_000_000
    x = pd.DataFrame(
        {"volts": rng.uniform(10, 40, size), "make": pd.Categorical(["a", "b"] * 500_000)}
    )
    y = Surv(rng.weibull(2, size) * 1e5 / x["volts"] ** 2)
    # The small fit's draws stand in for this model's, which would take long to make.
    model = pyrel.LifeRegression(y, x, terms="log(volts) + make")
    res = type(continuous)(
        model, posterior_of(continuous).sample, posterior_of(continuous).run, "auto"
    )
    tracemalloc.start()
    try:
        panels = [plot(res, kind) for kind in ("probability", "ppc", "life_stress")]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 400e6
    assert max(len(line.get_xdata()) for ax in panels for line in ax.lines) <= 5000
