"""Small random problems over every model, kind of censoring and prior. A seed makes one."""

from dataclasses import dataclass, replace

import numpy as np
import samples
from sweep import oracle

import pyrel
from pyrel import Surv
from pyrel.priors import (
    Beta,
    Exponential,
    Fixed,
    Gamma,
    InverseGamma,
    Linked,
    LogNormal,
    LogUniform,
    Normal,
    Uniform,
)

# Seeds take the models in turn, so that any twenty in a row cover them all.
MODELS = [
    *["Weibull", "OrderedWeibull", "LifeRegression", "RayleighErlangMixture"] * 2,
    *["Weibull", "OrderedWeibull", "LifeRegression"] * 2,
    *["Weibull", "LifeRegression", "HierarchicalExponential", "Rayleigh", "Erlang"],
    "AcceleratedExponential",
]
KINDS = [*samples.KINDS, "few failures", "schedule", "two intervals", "wholly truncated"]
COMMON = ["default", "default", "weak", "sensible", "vague", "bounded", "wrong unit"]
WITH_SHAPE = [*COMMON, "fixed", "wrong shape", "two modes", "two modes"]
STYLES = {
    "Weibull": [*WITH_SHAPE, "paper", "rate", "wrong rate"],
    "OrderedWeibull": [*WITH_SHAPE, "paper"],
    "LifeRegression": [*WITH_SHAPE, "wrong slope", "wrong slope"],
    "Rayleigh": [*COMMON, "paper"],
    "Erlang": [*COMMON, "paper"],
    "HierarchicalExponential": [*COMMON, "paper", "fixed"],
    "RayleighErlangMixture": [*COMMON, "paper", "linked", "fixed"],
    "AcceleratedExponential": ["default", "paper", "weak"],
}
NAMED = {"default": None, "weak": "weak", "paper": "paper"}
WRONG_UNITS = [24, 60, 1000, 3600, 8760, 1e6]


@dataclass
class Problem:
    model: str
    y: Surv
    priors: object = None
    x: np.ndarray = None  # the covariate, or each row's group
    order: list = None
    dist: str = None
    prior_mean: float = None
    style: str = "default"
    kind: str = ""

    @property
    def methods(self):
        single = ("Rayleigh", "Erlang", "LifeRegression", "AcceleratedExponential")
        return ["auto"] if self.model in single else ["auto", "gibbs"]

    def build(self):
        arguments = {
            "OrderedWeibull": (self.x, self.order),
            "LifeRegression": (None if self.x is None else {"x": self.x}, self.dist),
            "AcceleratedExponential": (self.x, self.prior_mean),
        }
        cls = getattr(pyrel, self.model)
        return cls(self.y, *arguments.get(self.model, ()), priors=self.priors)

    def __str__(self):
        name = self.model
        if name == "OrderedWeibull":
            name += f" ({self.x.max() + 1} groups, {'ordered' if self.order else 'free'})"
        if self.dist:
            name += f" ({self.dist} ~ {'1' if self.x is None else 'x'})"
        units, failures = self.y.weight.sum(), self.y.weight[self.y.upper < np.inf].sum()
        return f"{name}, {self.kind}, {failures:.0f} of {units:.0f} failed, {self.style} prior"


def pick(rng, options):
    return options[rng.integers(len(options))]


def log_uniform(rng, lower, upper):
    return float(np.exp(rng.uniform(np.log(lower), np.log(upper))))


def observe(lives, kind, rng):
    n = len(lives)
    if kind in samples.KINDS:
        return samples.observe(lives, kind, rng)
    if kind == "few failures":
        failed = lives <= np.sort(lives)[min(rng.integers(1, 7), n - 2)]
        stops = lives[failed].max() * rng.choice([0.5, 1.0, 1.3], n)
        counts = np.where(failed, 1, int(log_uniform(rng, 1000, 10_000)) // n)
        return Surv(np.where(failed, lives, stops), failed, weights=counts)
    if kind == "wholly truncated":
        entry = lives * rng.uniform(0.2, 0.95, n)
        stop = entry + np.median(lives) * pick(rng, [0.6, 100])
        return Surv(entry, np.minimum(lives, stop), lives <= stop)
    if kind == "two intervals":
        step, late = np.median(lives) / 2, lives > np.quantile(lives, rng.uniform(0.2, 0.8))
        return Surv(step * (1 + late), step * (2 + late), type="interval2")
    visits = np.r_[0, np.median(lives) * rng.uniform(0.4, 1) * np.arange(1, rng.integers(3, 6))]
    after = np.searchsorted(visits, lives)
    return Surv(visits[after - 1], np.r_[visits, np.inf][after], type="interval2")


def about(value, style, rng):
    """A prior on a positive parameter that is about `value`."""
    strength = log_uniform(rng, 3, 100)
    if style == "vague":
        return pick(rng, [LogNormal(np.log(value), 5), Gamma(0.01, 0.01 / value)])
    if style == "bounded":
        lower, upper = value * np.array(pick(rng, [(0.1, 10), (0.5, 2), (1.1, 4), (0.2, 0.9)]))
        return pick(rng, [Uniform(lower, upper), Uniform(0, upper), LogUniform(lower, upper)])
    options = [
        LogNormal(np.log(value), strength**-0.5),
        LogNormal(np.log(value), strength**-0.5),
        Gamma(strength, strength / value),
        InverseGamma(strength, strength * value),
        Normal(value, value * strength**-0.5),
    ]
    return pick(rng, options)


def coefficient(value, spread, style, rng):
    if style == "bounded":
        return Uniform(*(value + spread * np.array(pick(rng, [(-3, 3), (0.1, 2), (-2, -0.1)]))))
    return Normal(value, spread * (100 if style == "vague" else log_uniform(rng, 0.1, 1)))


def shape_and_scale_priors(problem, shape, scale, slope, wrong, rng):
    style, regression = problem.style, problem.model == "LifeRegression"
    name, value = ("sigma", 1 / shape) if regression else ("shape", shape)
    priors = {}
    if style == "fixed":
        priors[name] = Fixed(value * log_uniform(rng, 0.5, 2))
    elif style == "wrong shape":
        priors[name] = about(value * pick(rng, [0.03, 0.1, 10, 30]), style, rng)
    elif style in ("sensible", "vague", "bounded") or rng.random() < 0.3:
        priors[name] = about(value, style, rng)
    if problem.dist == "exponential":
        priors = {}
    if style in ("fixed", "wrong shape", "wrong slope", "bounded") and rng.random() < 0.5:
        pass  # the scale keeps its default
    elif style in ("rate", "wrong rate"):
        rate = (scale * (wrong if style == "wrong rate" else 1)) ** -shape
        strength = log_uniform(rng, 0.5, 30)
        priors["rate"] = pick(rng, [Gamma(strength, strength / rate), LogNormal(np.log(rate), 1)])
    else:
        scale *= wrong if style in ("wrong unit", "two modes") else 1
        if regression:
            priors["Intercept"] = coefficient(np.log(scale), 1, style, rng)
        else:
            priors["scale"] = about(scale, style, rng)
    if regression and problem.x is not None:
        unit = 1 / problem.x.std()
        if style == "wrong slope":
            priors["x"] = coefficient(slope + unit * pick(rng, [-10, -3, 3, 10]), unit, style, rng)
        elif rng.random() < 0.6:
            priors["x"] = coefficient(slope, unit, style, rng)
    return priors


def rate_priors(problem, scale, wrong, rng):
    style = problem.style
    scale *= wrong if style == "wrong unit" else 1
    if problem.model in ("Rayleigh", "Erlang"):
        return {"rate": about(scale ** (-2 if problem.model == "Rayleigh" else -1), style, rng)}
    if problem.model == "HierarchicalExponential":
        strength = 0.01 if style == "vague" else log_uniform(rng, 2, 50)
        priors = {
            "prior_shape": Exponential(0.01) if style == "vague" else about(3, style, rng),
            "prior_rate": Gamma(strength, strength / (3 * scale)),
        }
        fixed = [{"prior_shape": Fixed(3)}, {"prior_rate": Fixed(3 * scale)}]
        return priors | (pick(rng, fixed) if style == "fixed" else {})
    if style == "linked":
        return Linked(rng.uniform(2, 15), 5, 5 * scale)
    priors = {"weight": Beta(*rng.uniform(0.7, 5, 2))}
    for name, rate in ("rayleigh_rate", scale**-2), ("erlang_rate", 1 / scale):
        # A vague gamma on an empty component puts its mass below the smallest float.
        priors[name] = LogNormal(np.log(rate), 4) if style == "vague" else about(rate, style, rng)
    return priors | ({"erlang_rate": Fixed(1 / scale)} if style == "fixed" else {})


def with_two_modes(problem, shape, scale, wrong, rng):
    """Tune a prior in the wrong unit until its mode and the data's share the mass."""
    name, prior = ("Intercept", Normal) if problem.dist else ("scale", LogNormal)
    # To reach the prior's scale the lives must spread over about log(wrong).
    valley, share = np.log(shape / abs(np.log(wrong))) / 2, rng.uniform(0.15, 0.85)
    narrow, wide = 0.02, 20.0
    for _ in range(13):
        sd = float(np.sqrt(narrow * wide))
        problem = replace(problem, priors={name: prior(np.log(scale * wrong), sd)})
        priors = dict.fromkeys(["shape", "sigma"], LogUniform(1e-3, 1e3))
        names = [name] if problem.x is None else [f"scale[{g}]" for g in set(problem.x)]
        priors |= dict.fromkeys(names, problem.priors[name])
        line = oracle.POSTERIORS[problem.model](problem, priors, 0.1)[0].line
        log_shape = line.quantile(np.array([share]))[0] * (-1 if problem.dist else 1)
        narrow, wide = (sd, wide) if log_shape < valley else (narrow, sd)
    return problem


def accelerated(scale, rng):
    batches, n = rng.integers(4, 12), rng.integers(5, 18)
    failures = rng.integers(3, n + 1)
    lives = np.sort(rng.exponential(scale / rng.gamma(5, 1 / 5, (batches, 1)), (batches, n)))
    failed = np.tile(np.arange(n) < failures, batches)
    y = Surv(np.minimum(lives, lives[:, [failures - 1]]).ravel(), failed)
    return {"y": y, "x": np.repeat(range(batches), n), "prior_mean": 1 / (50 * scale)}


def make(seed):
    rng, model = np.random.default_rng(seed), MODELS[seed % len(MODELS)]
    style, kind = pick(rng, STYLES[model]), pick(rng, KINDS)
    shape, scale, slope = log_uniform(rng, 0.5, 8), log_uniform(rng, 1e-3, 1e6), 0.0
    wrong = float(pick(rng, WRONG_UNITS)) ** pick(rng, [-1, 1])
    if model == "AcceleratedExponential":
        return Problem(
            model, priors=NAMED[style], style=style, kind="Type II", **accelerated(scale, rng)
        )

    dist = x = order = None
    if model == "LifeRegression":
        dists = ["weibull", "lognormal", "loglogistic"] + ["exponential"] * (style != "two modes")
        dist = pick(rng, dists)
    covariate = dist and style != "two modes" and (style == "wrong slope" or rng.random() < 0.6)
    # Three axes cost the most, so those problems are large only where their rows pool.
    costly = covariate or model in ("RayleighErlangMixture", "HierarchicalExponential")
    most = 30 if costly and kind not in ("schedule", "two intervals") else 200
    n = round(log_uniform(rng, 15 if style == "two modes" else 5 if covariate else 3, most))
    if model == "OrderedWeibull":
        k = rng.integers(2, 5)
        n = max(n, 2 * k)
        x, order = np.arange(n) % k, pick(rng, [None, list(range(k)), list(range(k))])
        slope = pick(rng, [0, 0.3, 1, -0.3, -1.5]) / shape  # a negative one contradicts the order
    elif covariate:
        x = pick(rng, [np.arange(n) % 2, np.arange(n) % 3, rng.normal(size=n).round(1)])
        x = (x - x.mean()) / x.std()
        x = (x + pick(rng, [0, 0, 3, 30])) * pick(rng, [1e-3, 1, 1, 50])
        slope = rng.normal(0, 0.7) / x.std()

    if model == "RayleighErlangMixture":
        erlang = rng.gamma(2, log_uniform(rng, 0.05, 5), n)
        lives = np.where(rng.random(n) < rng.random(), rng.weibull(2, n), erlang)
    elif model == "Erlang":
        lives = rng.gamma(2, 1, n)
    else:
        known = {"Rayleigh": 2.0, "HierarchicalExponential": 1.0, "exponential": 1.0}
        shape = known.get(dist or model, shape)
        errors = {"lognormal": rng.normal(size=n), "loglogistic": rng.logistic(size=n)}
        effect = 0 if x is None else slope * (x - x.mean())
        lives = np.exp(effect + errors.get(dist, -rng.gumbel(size=n)) / shape)
    y = observe(scale * lives, kind, rng)

    problem = Problem(model, y, NAMED.get(style), x, order, dist, style=style, kind=kind)
    if style in NAMED:
        return problem
    if style == "two modes":
        return with_two_modes(problem, shape, scale, wrong, rng)
    if model in ("Weibull", "OrderedWeibull", "LifeRegression"):
        at_zero = scale * np.exp(-slope * x.mean()) if covariate else scale
        priors = shape_and_scale_priors(problem, shape, at_zero, slope, wrong, rng)
    else:
        priors = rate_priors(problem, scale, wrong, rng)
    return replace(problem, priors=priors or None)
