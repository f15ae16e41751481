"""The data of the five source papers, and some simulated sets."""

from importlib import resources

import pandas as pd

from pyrel._errors import DataError, suggest

__all__ = ["describe", "load", "names"]

_SOURCES = {
    "accelerated_batches": (
        "Ten Type II censored batches at high stress (batch, time, status): 20 units each, stopped "
        "at the 18th failure. Simulated for pyrel from the design of Cho's study, with an "
        "acceleration of 50 and rates from Gamma(5, 5)."
    ),
    "gearboxes_simulated": (
        "Service records of 400 gearboxes to the end of 2024 (installed, failed); a blank date "
        "means still working. Simulated for pyrel: Weibull, with shape 2.5 and scale 80 months."
    ),
    "heat_exchangers": (
        "Nine failure times of heat exchangers in a gasoline refinery (time). From Martz and "
        "Waller (1982), Bayesian Reliability Analysis, as given by Lee, Lee and Kang."
    ),
    "insulating_fluid": (
        "Minutes to breakdown of an insulating fluid at five voltages (kv, minutes). From Nelson "
        "(1970), General Electric report 71-C-011, as given by Son and Kim; their '8.2,8.5' at "
        "32 kV is read as 82.85, which restores their sample size and MLE."
    ),
    "light_bulbs": (
        "Hours to failure of 30 light bulbs (lower, upper, count); the first 4 and last 6 lives "
        "were not seen. From Sinha and Kale (1980), Life Testing and Reliability Estimation, as "
        "given by Cho and Kang."
    ),
    "mixture_simulated": "Thirty lives (time) that Kim and Lee simulated for their mixture model.",
    "pumps_simulated": (
        "Eighty pumps watched to age 2,200 (time, mode). Simulated for pyrel from two competing "
        "Weibull modes: 'seal', with shape 0.8 and scale 3,000, and 'bearing', with 4 and 2,000."
    ),
    "relays_simulated": (
        "Two hundred relays tested to age 500 (time, status, count). Simulated for pyrel: a "
        "quarter are defective, with Weibull lives of shape 1.2 and scale 40, and no others fail."
    ),
    "valves_simulated": (
        "Eighty valves watched to age 1,800 (time, status). Simulated for pyrel from a mixture of "
        "Weibulls: 30% with shape 2 and scale 100, and the rest with 4 and 1,500."
    ),
    "weibull_simulated": (
        "Ten lives (time) that Lee, Lee and Kang simulated from a Weibull with shape 2 and rate 2."
    ),
}


def names() -> list[str]:
    """List the bundled data sets.

    Returns
    -------
    list of str

    Examples
    --------
    >>> import pyrel
    >>> pyrel.datasets.names()[:2]
    ['accelerated_batches', 'gearboxes_simulated']
    """
    return list(_SOURCES)


def describe(name: str) -> str:
    """Say what a bundled data set holds and where it comes from.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    str

    Examples
    --------
    >>> import pyrel
    >>> pyrel.datasets.describe("heat_exchangers")
    'Nine failure times of heat exchangers ... Martz and Waller (1982), ...'
    """
    if name not in _SOURCES:
        raise DataError(f"There is no data set {name!r}. {suggest(name, _SOURCES)}")
    return _SOURCES[name]


def load(name: str) -> pd.DataFrame:
    """Load a bundled data set.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import pyrel
    >>> pyrel.datasets.load("insulating_fluid").head(2)
       kv  minutes
    0  38     0.47
    1  38     0.73
    """
    describe(name)
    with (resources.files(__name__) / f"{name}.csv").open("rb") as file:
        return pd.read_csv(file)
