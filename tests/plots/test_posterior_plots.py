import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyrel
from pyrel import DataError, plots
from pyrel.priors import Fixed


def test_trace_has_every_chain_and_a_histogram(weibull, drawn):
    panels = plots.trace(weibull, histogram=True, bins=20)
    for ax, name in zip(panels, ["shape", "scale", "rate"], strict=True):
        chains = [line.get_ydata() for line in drawn(ax, "chain")]
        assert_allclose(chains, weibull.draws[name].unstack())
        heights, edges, _ = ax.child_axes[0].patches[0].get_data()
        counts = np.histogram(weibull.draws[name], edges)[0]
        assert_allclose(heights * np.diff(edges) * 2000, counts)


def test_a_long_trace_keeps_its_extremes(weibull, drawn):
    res = weibull.model.fit(30_000, 1, rng=1)
    y = drawn(plots.trace(res, params="shape"), "chain")[0].get_ydata()
    assert len(y) <= 5000
    assert (y.min(), y.max()) == (res.draws["shape"].min(), res.draws["shape"].max())


def test_density_is_the_results_own_and_shades_the_interval(weibull, drawn, edges):
    ax = plots.density(weibull, params="rate", alpha=0.1)
    x, y = drawn(ax, "fit")[0].get_data()
    assert_allclose(y, weibull.density("rate", x)["density"])
    assert_allclose(edges(drawn(ax, "band")[0])[0][[0, -1]], weibull.conf_int(0.1).loc["rate"])


def test_density_and_histogram_agree_in_logs(weibull, drawn):
    ax = plots.density(weibull, params="rate", log=True, histogram=True, bins=12)
    x, y = drawn(ax, "fit")[0].get_data()
    heights, edges, _ = ax.patches[0].get_data()
    assert ax.get_xlabel() == "log10(rate)"
    assert np.trapezoid(y, x) == pytest.approx(1, abs=0.01)
    assert_allclose(heights, np.interp(edges[:-1] + np.diff(edges) / 2, x, y), atol=0.3)


def test_density_of_a_predicted_quantity(weibull, drawn):
    x, y = drawn(plots.density(weibull, params="reliability", t=0.8), "fit")[0].get_data()
    assert_allclose(y, weibull.density("reliability", x, t=0.8)["density"])


@pytest.mark.parametrize("name", ["weibull", "regression", "mixture"])
def test_joint_contours_hold_their_share_of_the_draws(request, name, drawn):
    ax = plots.joint(request.getfixturevalue(name), levels=[0.5, 0.9])
    points = drawn(ax, "draws")[0].get_xydata()
    for contour, share in zip(ax.collections, [0.5, 0.9], strict=True):
        path = contour.get_paths()[0]
        rings = [type(path)(ring).contains_points(points) for ring in path.to_polygons()]
        assert np.mean(np.sum(rings, axis=0) % 2) == pytest.approx(share, abs=0.025)


def test_fixed_and_point_estimated_parameters(weibull, accelerated, drawn):
    known = pyrel.Weibull(weibull.model.y, {"shape": Fixed(2)}).fit(500, rng=1)
    assert [ax.get_ylabel() for ax in plots.trace(known)] == ["scale", "rate"]
    assert not plots.joint(known).collections
    ax = plots.overlay({"free": weibull, "known": known}, "density", params="shape")
    assert drawn(ax, "fixed")[0].get_xdata()[0] == pytest.approx(2)
    assert plots.density(accelerated).get_xlabel() == "rate"
    for plot in (plots.trace, plots.density):
        with pytest.raises(DataError, match="fixed or a point estimate"):
            plot(accelerated, params="acceleration")
    with pytest.raises(DataError, match="only 'rate' varies"):
        plots.joint(accelerated)


@pytest.mark.parametrize("plot", [plots.trace, plots.density])
def test_panels_follow_the_axes_given(weibull, plot):
    _, (first, second) = plt.subplots(2)
    assert plot(weibull, first) is first
    assert list(plot(weibull, [first, second])) == [first, second]
    with pytest.raises(DataError, match="needs 2 axes"):
        plot(weibull, first, params=["shape", "scale"])


@pytest.mark.parametrize("dlogpdf", [None, lambda x: 2 / x - 1])
@pytest.mark.parametrize("size", [1, 30])
def test_ars_envelope_is_the_samplers_own(dlogpdf, size):
    def logpdf(x):
        return 2 * np.log(x) - x

    options = {"bounds": (0, np.inf), "size": size, "rng": 1}
    lines = {
        line.get_label(): line for line in plots.ars_envelope(logpdf, dlogpdf, **options).lines
    }
    assert_allclose(lines["Draws"].get_xdata(), pyrel.ars(logpdf, dlogpdf, **options))
    x, h = lines["Target"].get_data()
    assert_allclose(h, logpdf(x))
    assert (np.interp(x, *lines["Upper hull"].get_data()) >= h - 1e-9).all()
    inner, squeeze = lines["Squeeze"].get_data()
    assert (squeeze <= logpdf(inner) + 1e-9).all()
    corners = lines["Upper hull"].get_xydata()
    for point in lines["Points evaluated"].get_xydata():
        assert not x[0] < point[0] < x[-1] or np.isclose(corners, point).all(axis=1).any()
