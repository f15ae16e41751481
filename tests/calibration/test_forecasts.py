import pandas as pd
from calibration import forecasts
from scipy import stats

COUNT = 10  # fleets for each design


def test_forecast_intervals_cover_where_plug_in_intervals_do_not():
    found = pd.concat(forecasts.study(name, COUNT) for name in forecasts.DESIGNS)
    chance = stats.binom.cdf(found[["posterior", "plug-in"]].sum(), len(found), forecasts.TARGET)
    assert chance[0] > 0.01 > chance[1], found[["posterior", "plug-in"]].mean()
