"""The priors that users choose from."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pyrel.families._links import DOMAIN, LARGEST_LOG
from pyrel.priors import _between
from pyrel.priors._base import Kernel, Prior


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

    @classmethod
    def between(cls, lower: float, upper: float, probability: float = 0.95) -> Self:
        """Return the gamma prior that has a given central interval.

        Parameters
        ----------
        lower, upper : float
            The ends of the interval, both positive.
        probability : float
            The share of the prior between them. Half of the rest lies beyond each.

        Examples
        --------
        >>> from pyrel import priors
        >>> priors.Gamma.between(1, 4)
        Gamma(shape=8.47482, rate=3.76544)
        """
        tail = _between.tail_of("Gamma", lower, upper, probability, DOMAIN["log"])
        return cls(*_between.gamma(lower, upper, tail))

    def _kernel(self) -> Kernel:
        constant = self.shape * math.log(self.rate) - math.lgamma(self.shape)
        return Kernel(
            self.shape / self.rate, power=self.shape - 1, rate=self.rate, constant=constant
        )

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

    def _kernel(self) -> Kernel:
        return Kernel(1 / self.rate, rate=self.rate, constant=math.log(self.rate))

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        return "expon", (0.0, 1 / self.rate)

    def _exceeded(self, p: Any) -> Any:
        """The hierarchical model draws from this, which spares it the import of SciPy's."""
        with np.errstate(divide="ignore"):
            return np.abs(np.log(p)) / self.rate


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

    def _kernel(self) -> Kernel:
        constant = self.shape * math.log(self.scale) - math.lgamma(self.shape)
        typical = self.scale / self.shape
        return Kernel(typical, power=-self.shape - 1, inverse_rate=self.scale, constant=constant)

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

    def _kernel(self) -> Kernel:
        constant = -math.log(self.upper - self.lower)
        middle = self.lower / 2 + self.upper / 2
        return Kernel(middle, constant=constant, lower=self.lower, upper=self.upper)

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

    def _kernel(self) -> Kernel:
        constant = -math.log(math.log(self.upper) - math.log(self.lower))
        middle = math.sqrt(self.lower) * math.sqrt(self.upper)
        return Kernel(middle, power=-1.0, constant=constant, lower=self.lower, upper=self.upper)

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

    @classmethod
    def between(cls, lower: float, upper: float, probability: float = 0.95) -> Self:
        """Return the beta prior that has a given central interval.

        Parameters
        ----------
        lower, upper : float
            The ends of the interval, both between 0 and 1.
        probability : float
            The share of the prior between them. Half of the rest lies beyond each.

        Examples
        --------
        >>> from pyrel import priors
        >>> priors.Beta.between(0.01, 0.1)
        Beta(a=3.24206, b=71.0849)
        """
        tail = _between.tail_of("Beta", lower, upper, probability, DOMAIN["logit"])
        return cls(*_between.beta(lower, upper, tail))

    def _kernel(self) -> Kernel:
        constant = math.lgamma(self.a + self.b) - math.lgamma(self.a) - math.lgamma(self.b)
        mean = self.a / (self.a + self.b)
        return Kernel(mean, power=self.a - 1, complement=self.b - 1, constant=constant, upper=1.0)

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

    @classmethod
    def between(cls, lower: float, upper: float, probability: float = 0.95) -> Self:
        """Return the lognormal prior that has a given central interval.

        Parameters
        ----------
        lower, upper : float
            The ends of the interval, both positive.
        probability : float
            The share of the prior between them. Half of the rest lies beyond each.

        Examples
        --------
        >>> from pyrel import priors
        >>> priors.LogNormal.between(2, 5, probability=0.99)
        LogNormal(meanlog=1.15129, sdlog=0.177863)
        """
        tail = _between.tail_of("LogNormal", lower, upper, probability, DOMAIN["log"])
        return cls(*_between.normal(math.log(lower), math.log(upper), tail))

    def _kernel(self) -> Kernel:
        return Kernel(
            math.exp(min(self.meanlog, LARGEST_LOG)),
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

    @classmethod
    def between(cls, lower: float, upper: float, probability: float = 0.95) -> Self:
        """Return the normal prior that has a given central interval.

        Parameters
        ----------
        lower, upper : float
            The ends of the interval, before the prior is cut to its parameter's range.
        probability : float
            The share of the prior between them. Half of the rest lies beyond each.

        Examples
        --------
        >>> from pyrel import priors
        >>> priors.Normal.between(0.5, 0.9)
        Normal(mean=0.7, sd=0.102043)
        """
        tail = _between.tail_of("Normal", lower, upper, probability, DOMAIN["identity"])
        return cls(*_between.normal(lower, upper, tail))

    def _kernel(self) -> Kernel:
        constant = -math.log(self.sd * math.sqrt(math.tau))
        return Kernel(
            self.mean, precision=self.sd**-2, centre=self.mean, constant=constant, lower=-math.inf
        )

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        return "norm", (self.mean, self.sd)


@dataclass(frozen=True, repr=False)
class HalfNormal(Prior):
    """The positive half of a normal prior about zero: the usual choice for an SD.

    Parameters
    ----------
    sd : float
        That of the whole normal. 95% of the prior lies below ``1.96 * sd``.

    Examples
    --------
    >>> from pyrel import priors
    >>> priors.HalfNormal(1)
    HalfNormal(sd=1)
    """

    sd: float

    def _kernel(self) -> Kernel:
        constant = math.log(2) - math.log(self.sd * math.sqrt(math.tau))
        return Kernel(self.sd, precision=self.sd**-2, constant=constant)

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        return "halfnorm", (0.0, self.sd)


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

    def _kernel(self) -> Kernel:
        return Kernel(self.value, lower=self.value, upper=self.value)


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
