from functools import partial

import pytest
from calibration import studies
from montecarlo import P
from scipy import stats

from pyrel.models._base import with_priors
from pyrel.priors import Gamma

# `make calibrate` runs the same studies on 1,000 data sets.
COUNT, COVERED = 100, 400


@pytest.mark.parametrize("name", studies.CALIBRATIONS)
def test_ranks_are_uniform(name):
    assert studies.calibration(name, COUNT) > 0.01 / len(studies.CALIBRATIONS)


@pytest.mark.parametrize("wrong", [Gamma(16, 4), Gamma(200, 100)], ids=["shifted", "overconfident"])
def test_calibration_can_fail(wrong):
    def simulate(rng):
        model, truth = studies.weibull("right", True, rng)
        return with_priors(model, {"shape": wrong}), truth

    positions = studies.replicate(partial(studies.ranks, simulate, "auto"), "wrong", COUNT)
    assert studies.uniformity(positions) < 0.01 / len(studies.CALIBRATIONS)


@pytest.mark.parametrize("name", studies.COVERAGES)
def test_coverage(name):
    for share in studies.coverage(name, COVERED):
        assert stats.binomtest(round(COVERED * share), COVERED, 0.95).pvalue > P
