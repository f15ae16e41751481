"""Generate formulas and columns, and judge pyrel's reading of them against plain R's.

``PYTHONPATH=tests python -m formula.agreement 5000`` tries more cases than the tests do.
"""

import re
import sys
import warnings
from collections import Counter
from decimal import Decimal
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from pyrel import DataError, DataWarning
from pyrel.formula._design import Design
from pyrel.formula._frame import ModelFrame
from pyrel.r._session import sourced

ALLOWED = ("agrees", "refused", "warned", "extends")
ROWS, TABLES = 60, 20
LOADS = ["low", "medium", "high"]

# Each <kind> is replaced by one of its forms, until none is left. Earlier forms are simpler.
GRAMMAR = {
    "number": "kv; `Temp (C)`; 전압; n; grade; run.no; <number> <op> <constant>; "
    "<constant> <op> <number>; <number> <op> <number>; (<number>); -<number>; <math>(<number>); "
    "log(<number>, base = 2); <number>^2; pmin(<number>, <number>); "
    "pmax(<number>, <constant>, na.rm = TRUE); ifelse(<logical>, <number>, <constant>); "
    "as.numeric(<logical>); as.numeric(<factor>); as.numeric(as.character(rig)); "
    "as.numeric(<duration>); as.numeric(<duration>) / 365.25; as.numeric(<date>); "
    "as.numeric(<duration>, units = '<unit>'); as.integer(<duration>); n %% 2; kv %/% 7; "
    "round(<number>, 1); rig * 2",
    "constant": "2; 0.5; 3L; 1e1; 31; pi",
    "op": "+; -; *; /",
    "math": "log; sqrt; abs; log10; log1p; floor",
    "unit": "days; hours; weeks; mins",
    "date": "start; end; as.Date(written); as.Date(us, '%m/%d/%Y'); start + 30; as.Date(off); "
    "pmin(end, as.Date('2022-06-01'))",
    "duration": "age; (end - start); (off - on); (<date> - as.Date('2015-01-01')); "
    "difftime(end, start, units = '<unit>'); difftime(off, on); (<duration> + 1); "
    "(<duration> / 7); (<duration> + <duration>); pmin(<duration>, 500); abs(<duration>)",
    "compare": "<; <=; >; >=; ==; !=",
    "logical": "flag; kv <compare> 32; load <compare> 'medium'; lot <compare> 'b'; "
    "<number> <compare> <number>; 'medium' <compare> load; rig <compare> 20; code <compare> 9; "
    "age > 400; <date> <compare> '2021-03-01'; <duration> <compare> <duration>; "
    "!<logical>; (<logical>); <logical> & <logical>; <logical> | <logical>; is.na(<number>); "
    "lot %in% c('a', 'c'); grade %in% 1:2; kv %in% c(30, NA); load %in% c('low', 'high'); "
    "<duration> <compare> 400; "
    "flag == 'TRUE'; flag %in% 1; 30 < kv < 36; maker <compare> 'x'; flag == T; "
    "ordered(lot, levels = c('c', 'a', 'b')) <compare> 'a'; as.numeric(<duration>) > 400",
    "factor": "lot; load; maker; rig; factor(grade); as.factor(n); factor(<factor>); "
    "relevel(factor(grade), ref = 2); relevel(factor(<factor>), 2); relevel(maker, ref = 'y'); "
    "relevel(factor(grade), '2'); factor(grade, levels = 2:0); factor(<logical>); "
    "factor(grade, labels = c('u', 'v', 'w')); factor(n, 1:3, c('one', 'more', 'more')); "
    "factor(lot, labels = 'L'); ifelse(<logical>, 'p', 'q'); ifelse(flag, maker, 'other'); "
    "cut(<number>, 3); cut(kv, c(30, 33, Inf), include.lowest = TRUE); cut(전압, 2, c('a', 'b')); "
    "cut(`Temp (C)`, c(0, 50, 50.001, 1000), right = FALSE); interaction(lot, flag); "
    "relevel(interaction(flag, maker), 4); interaction(<factor>, n, lex.order = TRUE)",
    "variable": "kv; lot; load; n; flag; `Temp (C)`; maker; <factor>; <factor>; I(<number>); "
    "I(<number>); log(kv); log( kv ); I(<logical>); (<logical>); poly(kv, 2); poly(<number>, 1); "
    "ns(전압, 3); ns(<number>, df = 2); scale(<number>); scale(kv, center = 30)",
    "terms": "<variable>; <variable>; <variable>; <terms> + <terms>; <terms> + <terms>; "
    "<variable> * <variable>; <variable>:<variable>; <variable> / <variable>; (<sum> + n)^2; "
    "(<sum>):<variable>; <terms> - <variable>; <terms> - 1; 0 + <terms>; -1 + <terms>; 1; "
    "<terms> + 1; (<terms>); 1/<variable>; (<sum>) / (<sum>); kv:n + kv:<variable>; "
    "poly(전압, 2) * lot; (ns(전압, 2) + n)^2; ns(run.no, knots = c(20, 40)):flag; scale(n)",
    "sum": "<variable>; <variable> + <variable>; <variable> * <variable>; <sum> - <variable>",
    "time": "t; t; t * <constant>; as.numeric(<duration>); as.numeric(<duration>) / 365.25; "
    "difftime(end, start, units = '<unit>'); (end - start) / 365.25; abs(<number>) + 1",
    "status": "event; event; `final status`; flag; <logical>; 'event'; 1 - event",
    "response": "Surv(<time>, <status>); Surv(<time>, <status>); Surv(<time>); "
    "Surv(event = <status>, time = <time>); Surv(t, <status>, type = 'left'); "
    "Surv(t / 2, t, <status>); Surv(t, upper, type = 'interval2'); Surv(t + 5, event, origin = 2); "
    "Surv(t, t + n, how, type = 'interval'); Surv(ifelse(flag, NA, t), upper, type = 'interval2')",
}


def expand(kind, rng, depth=0):
    forms = GRAMMAR[kind].split("; ")
    if depth > 2:
        forms = [form for form in forms if not re.search(rf"<{kind}>", form)][:6]
    return fill(forms[rng.integers(len(forms))], rng, depth + 1)


def fill(form, rng, depth):
    return re.sub(r"<(\w+)>", lambda match: expand(match[1], rng, depth), form)


# The first seeds try each form once, in a formula that has little else to be refused for.
SETTINGS = {
    "number": "Surv(t) ~ I({})",
    "factor": "Surv(t) ~ {}",
    "terms": "Surv(t) ~ {}",
    "time": "Surv({}) ~ 1",
    "status": "Surv(t, {}) ~ 1",
    "response": "{} ~ 1",
}
EACH_FORM = [
    *(
        (setting.format(form), "")
        for kind, setting in SETTINGS.items()
        for form in dict.fromkeys(GRAMMAR[kind].split("; "))
    ),
    *(("Surv(t) ~ kv", form) for form in GRAMMAR["logical"].split("; ")),
]


def columns(rng):
    """Return one table twice: in the types that Python users have, and in those sent to R."""

    def choice(*values):
        return rng.choice(values, ROWS)

    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 700, ROWS), "D")
    on = start + pd.to_timedelta(rng.integers(0, 86_400, ROWS), "s")
    t = rng.uniform(1, 100, ROWS).round(1)
    plain = pd.DataFrame({
        "t": t, "upper": t + choice(0, 5, np.nan), "event": choice(0, 1), "how": choice(0, 1, 2, 3),
        "final status": choice(1, 2), "kv": choice(30, 32, 34, 38), "n": choice(1, 2, 3),
        "Temp (C)": rng.uniform(20, 90, ROWS), "전압": rng.uniform(1, 9, ROWS),
        "run.no": rng.permutation(ROWS) + 1, "grade": choice(0, 1, 2), "lot": choice("a", "b", "c"),
        "code": choice("8", "9", "10"), "flag": pd.array(choice(True, False)),
        "load": pd.Categorical(choice(*LOADS), LOADS, ordered=True),
        "maker": pd.Categorical(choice("x", "y", "z"), ["z", "unused", "x", "y"]),
        "rig": pd.Categorical(choice(10, 20, 30)), "age": rng.integers(1, 900, ROWS),
        "start": start, "end": start + pd.to_timedelta(rng.integers(1, 900, ROWS), "D"), "on": on,
        "off": on + pd.to_timedelta(rng.integers(choice(600, 90_000)[0], 10**7, ROWS), "s"),
        "written": start.strftime("%Y-%m-%d"), "us": start.strftime("%m/%d/%Y"),
    })  # fmt: skip
    for name in rng.choice(plain.columns, 6):
        plain[name] = plain[name].mask(rng.random(ROWS) < 0.08)
    ours = plain.assign(age=pd.to_timedelta(plain["age"], "D"))
    for name in ("kv", "n", "grade"):
        held = [ours[name], ours[name].astype("Int64"), ours[name].astype(object)]
        held.append(ours[name].map(lambda v: None if pd.isna(v) else Decimal(int(v))))
        ours[name] = held[rng.integers(len(held))]
    if rng.random() < 0.3:
        ours = ours.assign(start=ours["start"].dt.date, end=ours["end"].dt.strftime("%d %b %Y"))
    if rng.random() < 0.2:
        ours = ours.convert_dtypes(dtype_backend="pyarrow")
    ours.index = rng.integers(0, 40, ROWS)  # labels, unlike positions, may repeat
    times = {name: plain[name].dt.strftime("%F %T") for name in ("start", "end", "on", "off")}
    return ours, plain.assign(**times)


def formula(seed):
    """Return a formula, and a subset or None."""
    rng = np.random.default_rng(seed)
    if seed < len(EACH_FORM):
        text, subset = (fill(form, rng, 3) for form in EACH_FORM[seed])
        return text, subset or None
    response = expand("response", rng) if rng.random() < 0.5 else "Surv(t, event)"
    subset = expand("logical", rng) if rng.random() < 0.4 else None
    return f"{response} ~ {expand('terms', rng)}", subset


@cache
def table(number):
    return columns(np.random.default_rng([1, number]))


def bounds(y, kind):
    """Return lower, upper and entry from the matrix inside R's Surv."""
    status, time = y[:, -1], y[:, 1 if kind == "counting" else 0]
    status = 2 - status if kind == "left" else status
    upper = np.select([status == 0, status == 3], [np.inf, y[:, 1]], time)
    entry = y[:, 0] * (kind == "counting")
    return np.column_stack([np.where(status == 2, 0, time), upper, entry])


def rank(x):
    return np.linalg.matrix_rank(x / np.maximum(np.abs(x).max(axis=0), 1e-300))


def same_design(ours, theirs):
    if rank(theirs) < theirs.shape[1]:  # R keeps redundant columns: an intended difference
        return rank(ours) == rank(theirs) == rank(np.column_stack([ours, theirs]))
    equal = np.isclose(ours[:, :, None], theirs[:, None, :], 1e-9, 1e-9).all(axis=0)
    return ours.shape == theirs.shape and equal.any(axis=0).all() and equal.any(axis=1).all()


def verdict(formula, subset, ours, plain):
    """Return one of `ALLOWED`, or how the rule is broken."""
    try:
        with warnings.catch_warnings(action="error", category=DataWarning):
            frame, doubt = ModelFrame.of(formula, ours, subset=subset).complete("drop")
            y, design = frame.surv(), Design(frame.terms, frame.covariates)
    except DataError:
        return "refused"
    except DataWarning:
        return "warned"
    read = sourced(Path(__file__).with_name("agreement.R"), "read_plainly")
    try:
        r = read(formula, subset, [column for _, column in plain.items()], list(plain))
    except RuntimeError as error:
        if re.search(r"only for unordered", str(error)) or re.search(r"~.*\((\w+ %in%)", formula):
            return "extends"  # relevel() of an ordered factor, and %in% outside I(), are intended
        if "not allowed in 'poly'" in str(error):
            return "extends"
        return f"accepts what R refuses ({error})"
    if not np.array_equal(frame.rows + 1, r["rows"]):
        return "takes other rows"
    if not np.allclose(y.to_frame().iloc[:, :3], bounds(r["y"], r["type"][0]), 1e-9, 0):
        return "has another response"
    if not same_design(design.matrix, r["x"]):
        return "has another design matrix"
    levels = [[name.upper() for name in names] for names in design.levels.values()]
    if any([name.upper() for name in names] not in levels for names in r["levels"]):
        return "has other levels"
    return "warned" if doubt else "agrees"


def survey(seeds):
    """Yield the verdict on each seed's case, with the case."""
    for seed in seeds:
        text, subset = formula(seed)
        yield verdict(text, subset, *table(seed % TABLES)), f"seed {seed}: {text}, subset {subset}"


if __name__ == "__main__":
    tally = Counter()
    for found, description in survey(range(int(sys.argv[1]))):
        tally[found] += 1
        if found not in ALLOWED:
            print(found, description)
    print(tally)
