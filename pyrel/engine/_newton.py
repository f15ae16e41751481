"""Maximum likelihood for log T = x'b + error / shape, by Newton's method.

With z = shape log t - x'g and g = shape b, the log likelihood of untruncated data is concave in
(g, shape) for all three errors (Pratt 1981), so the steps need only be halved until they climb.
"""

from typing import NamedTuple

import numpy as np

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.data._rows import count
from pyrel.data._surv import Surv
from pyrel.families._guess import least_squares
from pyrel.families._likelihood import terms
from pyrel.families._location_scale import LogLocationScale

_MOST_STEPS, _MOST_HALVINGS = 300, 60
_SETTLED = 1e-9  # a step this small, relative to the estimate, ends the climb
_ROUNDING = 1e-12  # relative, in the log likelihood
_LEAST_CURVATURE, _LARGEST_SHAPE = 1e-8, 1e10  # beyond these, the maximum is at infinity
ADVICE = (
    "Too few failures, tied failures, or a group, condition or component without failures can "
    "cause this. Use fit() with proper priors, or a simpler model."
)


def no_maximum(advice: str = ADVICE) -> DataError:
    return DataError(f"The likelihood has no maximum, so there is no MLE. {advice}")


class Top(NamedTuple):
    """`estimate` and `covariance` are of the log shape, then the coefficients."""

    estimate: Array
    covariance: Array
    llf: float


class _Objective:
    def __init__(self, law: type[LogLocationScale], y: Surv, x: Array, offset: Array) -> None:
        self.law, self.failures = law, count(y, y.exact)
        self.constant = -float(y.weight[y.exact] @ np.log(y.lower[y.exact]))
        # For each end of each kind of row, the gradient of z with respect to (shape, g).
        self.terms = [
            (
                term.method,
                term.sign * y.weight[term.rows],
                [
                    np.column_stack([np.log(t) - offset[term.rows], -x[term.rows]])
                    for t in term.times
                ],
            )
            for term in terms(y)
        ]

    def __call__(self, theta: Array) -> tuple[float, Array, Array]:
        law, shape = self.law, theta[0]
        value = self.constant + self.failures * np.log(shape)
        gradient, hessian = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        gradient[0], hessian[0, 0] = self.failures / shape, -self.failures / shape**2
        for method, weight, ends in self.terms:
            z = [end @ theta for end in ends]
            if method == "logpdf":
                slope, bend = law.error_derivatives(z[0])
                value += weight @ law.error_logpdf(z[0])
                gradient += (weight * slope) @ ends[0]
                hessian += ends[0].T * (weight * bend) @ ends[0]
                continue
            if method == "log_between":
                # The standard law at exp(z / c), with shape c, has error z; c keeps exp in range.
                log_p = law(0.0, 1e3).log_between(np.exp(z[0] / 1e3), np.exp(z[1] / 1e3))
            else:
                log_p = law.error_logsf(z[0]) if method == "logsf" else law.error_logcdf(z[0])
            score = np.zeros_like(ends[0])
            signs = (1,) if method == "logcdf" else (-1, 1)
            for sign, at, end in zip(signs, z, ends, strict=False):
                ratio = sign * np.exp(law.error_logpdf(at) - log_p)
                score += ratio[:, None] * end
                bend = np.where(ratio != 0, ratio * law.error_derivatives(at)[0], 0.0)
                hessian += end.T * (weight * bend) @ end
            value += weight @ log_p
            gradient += weight @ score
            hessian -= score.T * weight @ score
        return float(value), gradient, hessian


def maximise_location_scale(
    law: type[LogLocationScale], y: Surv, x: Array, shape: float | None = None
) -> Top:
    """Find the maximum, holding `shape` if it is given."""
    rough, spread, whiten = least_squares(y, x)
    objective = _Objective(law, y, x @ whiten, x @ rough)
    theta = np.r_[shape or 1 / spread, np.zeros(x.shape[1])]
    free = slice(1 if shape else 0, None)
    with np.errstate(all="ignore"):
        value, gradient, hessian = objective(theta)
        for _ in range(_MOST_STEPS):
            if not np.isfinite(hessian).all():
                raise no_maximum()
            unit = np.r_[theta[0], np.ones(x.shape[1])][free]
            curvature, axes = np.linalg.eigh(-hessian[free, free] * np.outer(unit, unit))
            inverse = axes / np.maximum(np.abs(curvature), 1e-300) @ axes.T * np.outer(unit, unit)
            step = np.zeros(len(theta))
            step[free] = inverse @ gradient[free]
            if np.abs(step[free] / unit).max() < _SETTLED * (1 + np.abs(theta[1:]).max()):
                break
            for _ in range(_MOST_HALVINGS):
                trial = objective(theta + step)
                if trial[0] >= value - _ROUNDING * (1 + abs(value)):
                    break
                step /= 2
            else:
                raise no_maximum()
            theta += step
            value, gradient, hessian = trial
        else:
            raise no_maximum()
    if curvature.min() < _LEAST_CURVATURE or theta[0] > _LARGEST_SHAPE:
        raise no_maximum()

    change = whiten @ theta[1:] / theta[0]
    jacobian = np.block([[1.0, np.zeros(len(change))], [-change[:, None], whiten]]) / theta[0]
    covariance = jacobian[:, free] @ inverse @ jacobian[:, free].T
    return Top(np.r_[np.log(theta[0]), rough + change], covariance, value)
