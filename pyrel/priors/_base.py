"""What every prior is to the samplers, and the priors that only models choose."""

import math
import numbers
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from pyrel._errors import DataError


class Kernel(NamedTuple):
    """The coefficients of one formula that covers every prior here, so that compiled code can
    take any of them as a row of numbers. The log density of x is::

        power log x - rate x - inverse_rate / x + complement log(1 - x)
        - log_precision (log x - log_centre)^2 / 2 - precision (x - centre)^2 / 2 + constant

    `typical` is a value of x in the prior's bulk.
    """

    typical: float = 1.0
    power: float = 0.0
    rate: float = 0.0
    inverse_rate: float = 0.0
    complement: float = 0.0
    log_precision: float = 0.0
    log_centre: float = 0.0
    precision: float = 0.0
    centre: float = 0.0
    constant: float = 0.0
    lower: float = 0.0
    upper: float = math.inf


@dataclass(frozen=True, repr=False)
class Prior:
    """Base class of the priors, for type annotations and ``isinstance``.

    Examples
    --------
    >>> from pyrel import priors
    >>> isinstance(priors.Gamma(4, 2), priors.Prior)
    True
    """

    _signed = ()  # type: tuple[str, ...]
    _proper = True

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            signed = name in self._signed
            if (
                not isinstance(value, numbers.Real)
                or not math.isfinite(value)
                or (float(value) <= 0 and not signed)
            ):
                raise DataError(
                    f"{type(self).__name__} needs a finite{'' if signed else ', positive'} "
                    f"number for {name}, not {value!r}."
                )
            object.__setattr__(self, name, float(value))
        if getattr(self, "lower", -math.inf) >= getattr(self, "upper", math.inf):
            raise DataError(f"{self} is reversed or empty. Give the lower bound first.")

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value:.6g}" for name, value in asdict(self).items())
        return f"{type(self).__name__}({arguments})"

    def _kernel(self) -> Kernel:
        raise NotImplementedError

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        """Return the name and arguments of the same distribution in `scipy.stats`."""
        raise NotImplementedError

    def _exceeded(self, p: Any) -> Any:
        """Return the values that are exceeded with probabilities `p`."""
        return self._call("isf", p)

    def _call(self, method: str, x: Any) -> Any:
        from scipy import stats

        name, arguments = self._scipy()
        return getattr(getattr(stats, name), method)(x, *arguments)


@dataclass(frozen=True, repr=False)
class Power(Prior):
    """The improper prior x^exponent on x > 0."""

    exponent: float
    _signed = ("exponent",)
    _proper = False

    def __repr__(self) -> str:
        return "flat in the log" if self.exponent == -1 else f"proportional to x^{self.exponent:g}"

    def _kernel(self) -> Kernel:
        return Kernel(power=self.exponent)


@dataclass(frozen=True, repr=False)
class Flat(Prior):
    """The improper constant prior on the whole line."""

    _proper = False

    def __repr__(self) -> str:
        return "flat"

    def _kernel(self) -> Kernel:
        return Kernel(lower=-math.inf)


@dataclass(frozen=True, repr=False)
class FlatPerSigma(Prior):
    """The improper prior that is flat in a location divided by sigma.

    For a Weibull scale that is flat in the log rate. It is the flat prior on the location times
    1 / sigma, a factor that is left to whoever knows sigma.
    """

    _proper = False

    def __repr__(self) -> str:
        return "flat in units of sigma"

    def _kernel(self) -> Kernel:
        return Kernel(lower=-math.inf)


@dataclass(frozen=True, repr=False)
class Joint(Prior):
    """Stands for a positive parameter whose prior is part of its model's joint prior."""

    typical: float

    def _kernel(self) -> Kernel:
        return Kernel(self.typical, power=-1.0)


LOG_FLAT = Power(-1.0)
