import pandas as pd
import pytest
from calibration import inspection

COUNT = 15  # data sets for each true shape
CHECKS = 2 * len(inspection.ERRORS) * len(inspection.DESIGNS)


@pytest.mark.parametrize("design", inspection.DESIGNS)
@pytest.mark.parametrize("family", inspection.ERRORS)
def test_default_intervals_cover(family, design):
    covered = pd.concat(
        inspection.study(family, design, shape, COUNT) for shape in inspection.SHAPES
    )
    assert not covered["refused"].any()
    for name in "shape", "B10":
        assert inspection.shortfall(covered[name]) > 0.01 / CHECKS, covered[name].mean()
