"""Prior distributions, parametrised as in R.

A prior is cut to the values that its parameter can take, so `Normal` on a shape is a normal
truncated at zero.

Examples
--------
>>> from pyrel import priors
>>> {"shape": priors.Gamma(4, 2), "scale": priors.LogNormal(7, 1)}
{'shape': Gamma(shape=4, rate=2), 'scale': LogNormal(meanlog=7, sdlog=1)}
"""

import math
import numbers
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from pyrel._errors import DataError

__all__ = [
    "Beta",
    "Exponential",
    "Fixed",
    "Gamma",
    "InverseGamma",
    "Linked",
    "LogNormal",
    "LogUniform",
    "Normal",
    "Prior",
    "Uniform",
]


class _Kernel(NamedTuple):
    """The coefficients of one formula that covers every prior here, so that compiled code can
    take any of them as a row of numbers. The log density of x is::

        power log x - rate x - inverse_rate / x + complement log(1 - x)
        - log_precision (log x - log_centre)^2 / 2 - precision (x - centre)^2 / 2 + constant
    """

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
        for name, value in asdict(self).items():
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

    def _kernel(self) -> _Kernel:
        raise NotImplementedError

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        """Return the name and arguments of the same distribution in `scipy.stats`."""
        raise NotImplementedError

    def _call(self, method: str, x: Any) -> Any:
        from scipy import stats

        name, arguments = self._scipy()
        return getattr(getattr(stats, name), method)(x, *arguments)


@dataclass(frozen=True, repr=False)
class Gamma(Prior):
    """Gamma prior, with mean ``shape / rate``.

    Parameters
    ----------
    shape, rate : float
        As in R's ``dgamma``.

    Examples
    --------
    >>> from pyrel import priors
    >>> priors.Gamma(4, 2)
    Gamma(shape=4, rate=2)
    """

    shape: float
    rate: float

    def _kernel(self) -> _Kernel:
        constant = self.shape * math.log(self.rate) - math.lgamma(self.shape)
        return _Kernel(power=self.shape - 1, rate=self.rate, constant=constant)

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        return "gamma", (self.shape, 0.0, 1 / self.rate)


@dataclass(frozen=True, repr=False)
class Exponential(Prior):
    """Exponential prior, with mean ``1 / rate``.

    Parameters
    ----------
    rate : float

    Examples
    --------
    >>> from pyrel import priors
    >>> priors.Exponential(100)
    Exponential(rate=100)
    """

    rate: float

    def _kernel(self) -> _Kernel:
        return _Kernel(rate=self.rate, constant=math.log(self.rate))

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        return "expon", (0.0, 1 / self.rate)


@dataclass(frozen=True, repr=False)
class InverseGamma(Prior):
    """Prior under which the reciprocal is ``Gamma(shape, rate=scale)``.

    Parameters
    ----------
    shape, scale : float

    Examples
    --------
    >>> from pyrel import priors
    >>> priors.InverseGamma(3, 2000)
    InverseGamma(shape=3, scale=2000)
    """

    shape: float
    scale: float

    def _kernel(self) -> _Kernel:
        constant = self.shape * math.log(self.scale) - math.lgamma(self.shape)
        return _Kernel(power=-self.shape - 1, inverse_rate=self.scale, constant=constant)

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        return "invgamma", (self.shape, 0.0, self.scale)


@dataclass(frozen=True, repr=False)
class Uniform(Prior):
    """Uniform prior.

    Parameters
    ----------
    lower, upper : float

    Examples
    --------
    >>> from pyrel import priors
    >>> priors.Uniform(0, 7)
    Uniform(lower=0, upper=7)
    """

    lower: float
    upper: float
    _signed = ("lower", "upper")

    def _kernel(self) -> _Kernel:
        constant = -math.log(self.upper - self.lower)
        return _Kernel(constant=constant, lower=self.lower, upper=self.upper)

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        return "uniform", (self.lower, self.upper - self.lower)


@dataclass(frozen=True, repr=False)
class LogUniform(Prior):
    """Prior proportional to ``1 / x`` between two bounds.

    Parameters
    ----------
    lower, upper : float

    Examples
    --------
    >>> from pyrel import priors
    >>> priors.LogUniform(0.5, 8)
    LogUniform(lower=0.5, upper=8)
    """

    lower: float
    upper: float

    def _kernel(self) -> _Kernel:
        constant = -math.log(math.log(self.upper) - math.log(self.lower))
        return _Kernel(power=-1.0, constant=constant, lower=self.lower, upper=self.upper)

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        return "loguniform", (self.lower, self.upper)


@dataclass(frozen=True, repr=False)
class Beta(Prior):
    """Beta prior, with mean ``a / (a + b)``.

    Parameters
    ----------
    a, b : float

    Examples
    --------
    >>> from pyrel import priors
    >>> priors.Beta(1, 1)
    Beta(a=1, b=1)
    """

    a: float
    b: float

    def _kernel(self) -> _Kernel:
        constant = math.lgamma(self.a + self.b) - math.lgamma(self.a) - math.lgamma(self.b)
        return _Kernel(power=self.a - 1, complement=self.b - 1, constant=constant, upper=1.0)

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        return "beta", (self.a, self.b)


@dataclass(frozen=True, repr=False)
class LogNormal(Prior):
    """Lognormal prior, with median ``exp(meanlog)``.

    Parameters
    ----------
    meanlog, sdlog : float
        The mean and SD of the logarithm, as in R's ``dlnorm``.

    Examples
    --------
    >>> from pyrel import priors
    >>> priors.LogNormal(7, 1)
    LogNormal(meanlog=7, sdlog=1)
    """

    meanlog: float
    sdlog: float
    _signed = ("meanlog",)

    def _kernel(self) -> _Kernel:
        return _Kernel(
            power=-1.0,
            log_precision=self.sdlog**-2,
            log_centre=self.meanlog,
            constant=-math.log(self.sdlog * math.sqrt(math.tau)),
        )

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        return "lognorm", (self.sdlog, 0.0, math.exp(self.meanlog))


@dataclass(frozen=True, repr=False)
class Normal(Prior):
    """Normal prior.

    Parameters
    ----------
    mean, sd : float
        Note that JAGS takes the precision, ``1 / sd**2``.

    Examples
    --------
    >>> from pyrel import priors
    >>> priors.Normal(0, 10)
    Normal(mean=0, sd=10)
    """

    mean: float
    sd: float
    _signed = ("mean",)

    def _kernel(self) -> _Kernel:
        constant = -math.log(self.sd * math.sqrt(math.tau))
        return _Kernel(precision=self.sd**-2, centre=self.mean, constant=constant, lower=-math.inf)

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        return "norm", (self.mean, self.sd)


@dataclass(frozen=True, repr=False)
class Fixed(Prior):
    """A known value. Fixing the Weibull shape gives Weibayes.

    Parameters
    ----------
    value : float

    Examples
    --------
    >>> from pyrel import priors
    >>> priors.Fixed(2)
    Fixed(value=2)
    """

    value: float
    _signed = ("value",)

    def _kernel(self) -> _Kernel:
        return _Kernel(lower=self.value, upper=self.value)


@dataclass(frozen=True, repr=False)
class Linked(Prior):
    """Kim and Lee's joint prior for `pyrel.RayleighErlangMixture`.

    ``weight ~ Beta(rayleigh_rate, erlang_rate)``, ``rayleigh_rate ~ Gamma(a3, erlang_rate)`` and
    ``erlang_rate ~ Gamma(a4, b4)``. It is not diffuse, and it changes with the time unit.

    Parameters
    ----------
    a3, a4, b4 : float

    Examples
    --------
    >>> from pyrel import priors
    >>> priors.Linked(15, 15, 0.001)
    Linked(a3=15, a4=15, b4=0.001)
    """

    a3: float
    a4: float
    b4: float


@dataclass(frozen=True, repr=False)
class _Power(Prior):
    """The improper prior x^exponent on x > 0."""

    exponent: float
    _signed = ("exponent",)
    _proper = False

    def __repr__(self) -> str:
        return "flat in the log" if self.exponent == -1 else f"proportional to x^{self.exponent:g}"

    def _kernel(self) -> _Kernel:
        return _Kernel(power=self.exponent)


@dataclass(frozen=True, repr=False)
class _Flat(Prior):
    """The improper constant prior on the whole line."""

    _proper = False

    def __repr__(self) -> str:
        return "flat"

    def _kernel(self) -> _Kernel:
        return _Kernel(lower=-math.inf)
