"""`validate` on what the bundled examples of the composed models leave out."""

import numpy as np
import pytest

import pyrel
from pyrel.priors import Gamma, LogNormal

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::pyrel.HeavyTailWarning")]

PUMPS = pyrel.datasets.load("pumps_simulated").assign(
    load=np.tile([1.0, 1.5], 40),
    start=lambda data: np.tile([0, 0, 0, 0.5], 20) * data["time"],
    lower=lambda data: data["time"] // 1100 * 1100,
    upper=lambda data: (data["lower"] + 1100).where(data["mode"] != "running"),
)
RELAYS = pyrel.datasets.load("relays_simulated")
MODELS = {
    "terms and late entry": lambda: pyrel.CompetingModes.from_formula(
        "Surv(start, time, mode) ~ log(load)",
        PUMPS[:32],
        dist={"seal": "exponential"},
        priors="weak",
    ),
    "inspections": lambda: pyrel.CompetingModes.from_formula(
        "Surv(lower, upper, mode, type='interval2') ~ 1",
        PUMPS,
        dist={"seal": "exponential"},
        priors={"shape": Gamma(6, 2)},
    ),
    "a B-life of the defective": lambda: pyrel.LimitedFailure.from_formula(
        "Surv(time, status) ~ 1", RELAYS, "count", dist="lognormal", priors={"B50": LogNormal(3, 1)}
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_r_agrees(name):
    table = pyrel.r.validate(MODELS[name]().fit(1000, rng=1), 500)
    assert table["agree"].all(), table.to_string()
    assert (("(data)", "modes") in table.index) == name.startswith(("terms", "inspections"))


def test_r_reads_the_modes_for_itself(monkeypatch):
    from pyrel.data._modes import Modes
    from pyrel.engine._description import describe
    from pyrel.r._reading import reading_table

    blank = PUMPS.assign(mode=PUMPS["mode"].replace("running", None))

    def agreement():
        model = pyrel.CompetingModes.from_formula("Surv(time, mode) ~ 1", blank, censored="")
        return reading_table(describe(model))["agree"]["(data)"]

    assert agreement().all()
    merged = property(lambda self: self.labels.mask(self.labels.notna(), "seal"))
    monkeypatch.setattr(Modes, "causes", merged)
    assert agreement().to_dict() == {
        "rows": True,
        "response": True,
        "weights": True,
        "modes": False,
    }
