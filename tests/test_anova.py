"""Which fits `anova` takes as nested. tests/r compares its figures with R's."""

import numpy as np
import pytest
from samples import example

import pyrel
from pyrel.priors import Fixed

FLUID = pyrel.datasets.load("insulating_fluid").assign(
    rig=lambda d: np.arange(len(d)) % 3, noise=lambda d: np.sin(np.arange(len(d)))
)


def fit(terms, model=pyrel.LifeRegression, data=FLUID, **options):
    return model.from_formula(f"Surv(minutes) ~ {terms}", data, **options).fit_mle()


@pytest.mark.parametrize(
    ("smaller", "larger", "df"),
    [
        (lambda: fit("log(kv)"), lambda: fit("factor(kv)"), 3),
        (lambda: fit("0 + kv"), lambda: fit("kv"), 1),
        (lambda: fit("I(kv + rig)"), lambda: fit("kv * rig"), 2),
        (lambda: fit("kv", priors={"sigma": Fixed(2)}), lambda: fit("kv"), 1),
        (lambda: fit("1", pyrel.Weibull), lambda: fit("kv"), 1),
        (lambda: fit("1", pyrel.Rayleigh), lambda: fit("1", pyrel.Weibull), 1),
        (lambda: fit("kv"), lambda: fit("kv", pyrel.OrderedWeibull, order=None), 3),
        (lambda: fit("kv", dist="lognormal"), lambda: fit("kv", dist="gengamma"), 1),
        (lambda: fit("kv", dist="gamma"), lambda: fit("kv", dist="gengamma"), 1),
        (lambda: fit("kv", dist="exponential"), lambda: fit("kv", dist="gamma"), 1),
        (lambda: fit("kv", sigma="~ kv"), lambda: fit("kv + strata(kv)"), 3),
        (lambda: fit("(1 | kv)"), lambda: fit("noise + (1 | kv)"), 1),
    ],
)
def test_special_cases_in_either_order(smaller, larger, df):
    smaller, larger = smaller(), larger()
    table = pyrel.anova(larger, smaller)
    assert table["llf"].tolist() == [smaller.llf, larger.llf]
    assert table["df"][1] == df


@pytest.mark.parametrize(
    ("smaller", "larger"),
    [
        (lambda: fit("log(kv)"), lambda: fit("kv + rig")),
        (lambda: fit("log(kv)"), lambda: fit("kv + I(kv^2) + I(kv^3)")),
        (lambda: fit("noise"), lambda: fit("factor(kv)")),
        (lambda: fit("kv", dist="lognormal"), lambda: fit("kv + rig", dist="loglogistic")),
        (lambda: fit("kv", dist="exponential"), lambda: fit("kv", dist="lognormal")),
        (lambda: fit("1", pyrel.Erlang), lambda: fit("1", pyrel.Weibull)),
        (lambda: fit("kv"), lambda: fit("factor(kv)", priors={"sigma": Fixed(1.3)})),
        (lambda: fit("kv", dist="loglogistic"), lambda: fit("kv", dist="gengamma")),
        (lambda: fit("offset(-kv / 2)"), lambda: fit("log(kv)")),
        (lambda: fit("(1 | kv)"), lambda: fit("factor(kv)")),
    ],
)
def test_fits_that_are_not_nested(smaller, larger):
    with pytest.raises(pyrel.DataError, match="is not a special case of"):
        pyrel.anova(smaller(), larger())


def test_a_fraction_of_one_is_a_boundary():
    limited = example("limited").fit_mle()
    with pytest.warns(pyrel.AssumptionWarning, match="boundary.*about half"):
        table = pyrel.anova(pyrel.Weibull(limited.model.y).fit_mle(), limited)
    assert table["added"].tolist() == ["", "fraction"]


def test_a_boundary_warns():
    with pytest.warns(pyrel.AssumptionWarning, match="boundary.*rough guide"):
        pyrel.anova(example("rayleigh").fit_mle(), example("mixture").fit_mle())
    with pytest.warns(pyrel.AssumptionWarning, match="An order is a boundary"):
        pyrel.anova(fit("1"), example("ordered").fit_mle())


@pytest.mark.filterwarnings("ignore:The likelihood is highest")
@pytest.mark.parametrize("lot", ["kv", "rig"])
def test_no_spread_between_lots_is_a_boundary(lot):
    with pytest.warns(pyrel.AssumptionWarning, match="boundary.*about half"):
        table = pyrel.anova(fit("1"), fit(f"(1 | {lot})"))
    assert (table["p_value"][1] < 0.01) == (lot == "kv")


def test_other_refusals():
    with pytest.raises(pyrel.DataError, match="different data"):
        pyrel.anova(fit("1"), fit("kv", data=FLUID[1:]))
    with pytest.raises(pyrel.DataError, match="as many free parameters"):
        pyrel.anova(fit("kv"), fit("log(kv)"))
    with pytest.raises(pyrel.DataError, match="compares fits"):
        pyrel.anova(fit("kv"))
    with pytest.raises(pyrel.DataError, match=r"pyrel\.compare"):
        pyrel.anova(fit("1"), example("weibull").fit(rng=1))
