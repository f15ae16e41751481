"""Regressions whose terms are now read otherwise than in format version 1.

Their files in ``saved/`` were written by running this module with that release of pyrel.
"""

import json
import warnings

import numpy as np
import pandas as pd
from storage.make_saved import SAVED, facts, figures

import pyrel

LOADS = ["low", "medium", "high"]
DAYS = pd.to_timedelta([3, 40, 11, 25, 7, 60, 18, 33, 50, 9, 14, 21], "D")
DATA = pd.DataFrame(
    {
        "t": [90, 70, 80, 40, 55, 35, 9, 14, 20, 61, 28, 12],
        "kv": [30.0, 32, 34, 38] * 3,
        "held": pd.Series([30, 32, 38] * 4, dtype=object),
        "grade": [0, 0, 0, 1, 1, 1, 2, 2, 2, 0, 1, 2],
        "load": pd.Categorical(np.repeat(LOADS, 4), LOADS, ordered=True),
        "lot": ["a", "B", "c", "B"] * 3,
        "stored": DAYS,
        "made": pd.Timestamp("2020-01-01"),
        "sold": pd.Timestamp("2020-01-01") + DAYS,
        "day": [pd.Timestamp(f"2020-01-0{day}").date() for day in (1, 2, 2, 1, 2, 1) * 2],
    }
)
NEW = DATA.iloc[[1, 6, 11]].assign(kv=[31.0, 33, 37], load=["high", "low", "medium"])
TERMS = {
    "reciprocal": "1/kv",
    "objects": "held",
    "relevel": "relevel(factor(grade), ref = 2)",
    "duration": "as.numeric(stored) + I(stored > 400)",
    "dates": "I(as.numeric(sold - made) / 365.25) + day",
    "comparisons": "I(load >= 'medium') + I(lot < 'b') + I(kv * (30 < kv < 36))",
    "intercept": "(0 + kv) + as.numeric(factor(grade))",
}


def predictions(res):
    return res.quantile(0.1, newdata=NEW)["median"].tolist()


if __name__ == "__main__":
    warnings.simplefilter("ignore", pyrel.PyrelWarning)
    for name, terms in TERMS.items():
        path = SAVED / f"v1_terms_{name}.pyrel"
        if not path.exists():
            model = pyrel.LifeRegression.from_formula(f"Surv(t) ~ {terms}", DATA)
            res = model.fit(draws=50, chains=2, rng=1)
            record = {"facts": facts(res), "figures": figures(res), "new": predictions(res)}
            res.save(path)
            path.with_suffix(".json").write_text(json.dumps(record, indent=1) + "\n")
