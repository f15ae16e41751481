import base64
import io
import warnings
from html.parser import HTMLParser

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from samples import EXAMPLES, example, fitted

import pyrel
from pyrel.estimates._posterior import posterior_of
from pyrel.priors import Fixed, LogNormal, Normal
from pyrel.report import _repeat

HEAT = pyrel.datasets.load("heat_exchangers")


class Page(HTMLParser):
    """What a browser would make of the file: its tags, its text, and its tables' rows by label."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.rows, self._row = [], [], {}, None
        self.feed(path.read_text(encoding="utf-8"))
        self.text = "\n".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._row = [] if tag == "tr" else self._row

    def handle_data(self, text):
        self.texts.append(text)
        if self._row is not None:
            self._row.append(text)

    def handle_endtag(self, tag):
        if tag == "tr":
            self.rows.setdefault(self._row[0], []).append(self._row[1:])
            self._row = None


@pytest.fixture
def unrendered(monkeypatch):
    """Make each plot, but not its pixels, in tests that read only the text."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *args, **kwargs: None)


def test_the_page_says_what_the_fit_says(tmp_path):
    priors = {"B10": LogNormal.between(0.2, 1)}
    res = pyrel.Weibull.from_formula("Surv(time, time < 1.3) ~ 1", HEAT, priors=priors).fit(rng=1)
    with mpl.rc_context({"figure.facecolor": "black"}):
        settings, figures = dict(mpl.rcParams), plt.get_fignums()
        with pytest.warns(pyrel.ExtrapolationWarning) as caught:
            res.report(tmp_path / "a.html", 0.1, horizon=[0.1, 2], costs=(1, 10))
        assert (dict(mpl.rcParams), plt.get_fignums(), len(caught)) == (settings, figures, 1)
    page = Page(tmp_path / "a.html")

    def numbers(label):
        return [float(cell) for cell in page.rows[label][0]]

    failed = (HEAT["time"] < 1.3).sum()
    assert (numbers("Units"), numbers("Failures")) == ([len(HEAT)], [failed])
    assert numbers("shape") == pytest.approx(res.summary_frame(0.1).iloc[0, :5].tolist(), rel=5e-3)
    assert numbers("B1 life") == pytest.approx(res.quantile(0.01, 0.1).iloc[0, 3:].tolist(), 1e-3)
    forecast = res.forecast(0.1, alpha=0.1).iloc[0, 1:].tolist()
    assert numbers("Within 0.1") == pytest.approx(forecast, rel=5e-3)
    age = res.replacement(1, 10)["age"].item()
    assert float(page.rows["Best policy"][0][0]) == pytest.approx(age, rel=5e-3)
    assert "95% chance of lying between 0.200 and 1.00" in page.rows["B10"][0][0]
    for words in str(caught[0].message), "rises, as with wear-out", "90% prediction", "rng=1)":
        assert words in page.text

    # Nothing is fetched, and every picture is whole and on white.
    links = [(t, a.get("src") or a["href"]) for t, a in page.tags if a.keys() & {"src", "href"}]
    assert [tag for tag, _ in links] == ["img"] * 7 and "url(" not in page.text
    for _, link in links:
        image = plt.imread(
            io.BytesIO(base64.b64decode(link.removeprefix("data:image/png;base64,")))
        )
        assert image[0, 0].min() == 1 and image.std() > 0.05


def test_labels_stay_text(tmp_path):
    labels = ["<script>alert(1)</script>", '"><img src=x> & $a$']
    rng, column = np.random.default_rng(1), "<b>make</b>"
    data = pd.DataFrame({"t": rng.weibull(2, 40), "ok": [0, 1, 1, 1, 1] * 8, column: labels * 20})
    model = pyrel.OrderedWeibull.from_formula(f"Surv(t, ok) ~ `{column}`", data, order=None)
    model.fit(500, rng=1).report(tmp_path / "a", title="</title><i>", horizon=0.1, by="group")
    page = Page(tmp_path / "a")
    assert not {"script", "b", "i"} & {tag for tag, _ in page.tags}
    assert all(a["src"].startswith("data:") for tag, a in page.tags if tag == "img")
    for label in labels:
        assert {f"scale[{label}]", f"Within 0.1, {label}"} <= page.rows.keys()
    assert page.texts.count("</title><i>") == 2


def test_warnings_come_first_and_a_failure_leaves_the_old_file(tmp_path, unrendered):
    with pytest.warns(pyrel.HeavyTailWarning):
        res = pyrel.Weibull([3, 5, 9]).fit(500, rng=1)
    res.report(path := tmp_path / "a.html")
    before, text = path.read_bytes(), Page(path).text
    assert text.index(str(res.warnings[0])) < text.index("Estimates")
    for wrong in {"costs": 5}, {"by": "age"}, {"horizon": 1}:
        with pytest.raises(pyrel.DataError):
            res.report(path, **wrong)
    assert path.read_bytes() == before


def test_a_model_with_no_priors_of_its_own_under_a_condition(tmp_path, unrendered):
    res = fitted("accelerated")
    res.report(tmp_path / "a.html", stress="test")
    page, median = Page(tmp_path / "a.html"), res.quantile(0.1, stress="test")["median"].item()
    assert float(page.rows["B10 life"][0][0]) == pytest.approx(median, rel=1e-3)
    assert "the same at every age" in page.text


def test_the_policy_is_for_whole_units_although_the_lives_show_each_mode(tmp_path, unrendered):
    res = example("competing").fit(250, rng=1)
    res.report(tmp_path / "a.html", costs=(1, 10))
    page = Page(tmp_path / "a.html")
    assert "B10 life, mode = seal" in page.rows and "mode = seal" not in page.rows
    age = res.replacement(1, 10)["age"].item()
    assert float(page.rows["Best policy"][0][0]) == pytest.approx(age, rel=5e-3)


def repeated(model, **given):
    with warnings.catch_warnings(action="ignore", category=pyrel.PyrelWarning):
        res = model.fit(50, 2)
        exec("\n".join(_repeat.script(posterior_of(res))), given)
    pd.testing.assert_frame_equal(given["res"].draws, res.draws)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_code_repeats_the_fit(name):
    repeated(example(name), data=pyrel.datasets.load(EXAMPLES[name][1]))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("weibull", {"priors": {"shape": Fixed(2), "B1": LogNormal.between(0.1, 0.7)}}),
        ("weibull", {"priors": "weak", "subset": "time > 0.5"}),
        ("mixture", {"priors": "paper"}),
        ("mixture", {"priors": pyrel.priors.Linked(10, 15, 0.001)}),
        ("ordered", {"priors": "paper", "order": None}),
        ("regression", {"priors": {"log(kv)": Normal(-15, 9)}, "sigma": "~ kv", "dist": "lnorm"}),
    ],
)
def test_the_code_repeats_priors_and_options(name, options):
    repeated(example(name, **options), data=pyrel.datasets.load(EXAMPLES[name][1]))


def test_the_code_repeats_dates_plain_data_and_a_loaded_fit(tmp_path):
    data = {"start": ["1/2/2020"] * 4, "end": ["3/4/2020", "5/6/2020", "7/12/2020", None]}
    options = {"time_unit": "days", "date_order": "dmy", "end_date": "2021-01-01"}
    repeated(pyrel.Weibull.from_formula("Surv(end - start) ~ 1", data, **options), data=data)
    y, x = pyrel.Surv(HEAT["time"]), {"z": np.arange(len(HEAT))}
    repeated(pyrel.LifeRegression(y, x), y=y, x=x)
    repeated(pyrel.LifeRegression(y, x, sigma="~ z"), y=y, x=x)
    fitted("hierarchical").save(path := tmp_path / "fit")
    repeated(pyrel.load(path).model, path=path)
