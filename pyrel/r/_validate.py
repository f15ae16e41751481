"""Judge a fit against R's fit of the same data and priors."""

import pandas as pd

from pyrel._errors import ConvergenceWarning, DataError, warn
from pyrel._types import Seed
from pyrel.engine._description import describe
from pyrel.estimates._posterior import posterior_of
from pyrel.r._reading import reading_table
from pyrel.r._reference import Reference, refit
from pyrel.r._session import sourced, versions
from pyrel.results._results import Results
from pyrel.storage._r_inputs import claims, script_path, settings_to_check


class Comparison:
    """A fit, ready to be set beside runs of R by compare.R, which check.R also uses."""

    def __init__(self, res: Results) -> None:
        self._claims = claims(res)

    def judged(self, reference: Reference) -> tuple[pd.DataFrame, list[str]]:
        """Return the verdicts, and the doubts about chains that mix too slowly to be judged."""
        chains = len(reference.draws.index.unique(0))
        theirs = {
            "draws": reference.draws,
            "exact": reference.exact.reset_index(),
            "chains": chains,
        }
        found = sourced(script_path("compare.R"), "compare_fits")(self._claims, theirs)
        table = found["table"].set_index(["parameter", "statistic"])
        table.attrs = {
            "sampler": reference.sampler,
            "critical_z": float(found["critical_z"][0]),
            "versions": versions(),
        }
        return table, list(found["doubts"])

    def table(self, reference: Reference) -> pd.DataFrame:
        return self.judged(reference)[0]


def validate(res: Results, draws: int = 5000, chains: int = 4, *, rng: Seed = None) -> pd.DataFrame:
    """Refit the same data and priors in R, and compare the two fits figure by figure.

    Each parameter's mean, median and 95% interval must agree within the two fits' joint Monte
    Carlo error, by a limit that a right fit exceeds in any row less than 1% of the time. Closed
    forms must agree to a relative 1e-10. Where a mean is unsound, as with a heavy tail, the mean
    of the log or the quartiles stand in for it, and the row's label says so.

    For a model from a formula, R also reads the original columns itself. The rows under ``(data)``
    say in how many rows it finds the same response, weights, groups and design matrix. A loaded
    fit has no such rows, since its file holds the data only as they were read.

    Parameters
    ----------
    res : Results
        From any model's ``fit``. The more draws it has, the smaller the fault that shows.
    draws : int
        Draws that R keeps from each chain.
    chains : int
        R's chains.
    rng : int or numpy.random.Generator, optional
        Seeds R. By default the fit's own seed does, so that the table can be repeated.

    Returns
    -------
    DataFrame
        Indexed by ``parameter`` and ``statistic``. ``python`` and ``r`` are the two values,
        ``mcse`` is the standard error of their difference, ``z`` the difference in that unit, and
        ``agree`` the verdict. A closed form has ``mcse`` 0 and no ``z``. ``attrs`` holds R's
        ``sampler``, the limit ``critical_z`` and the ``versions``.

    Raises
    ------
    RUnavailableError
        If R cannot be started.

    Warns
    -----
    ConvergenceWarning
        If either side's chains mix so poorly that agreement would mean little.

    Examples
    --------
    >>> import pyrel
    >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
    >>> table = pyrel.r.validate(res, draws=500)
    >>> list(table.loc["shape"].index)
    ['mean', 'q2.5', 'q50', 'q97.5']
    >>> print(table["agree"].all())
    True
    """
    if not isinstance(res, Results):
        raise DataError(f"validate takes the result of model.fit(), not {type(res).__name__}.")
    run = settings_to_check(res, draws, chains, rng)
    reference = refit(res.model, *run, limits=posterior_of(res).sample.limits)
    table, doubts = Comparison(res).judged(reference)
    for doubt in doubts:
        warn(ConvergenceWarning(doubt))
    reading = reading_table(describe(res.model))
    if reading is None:
        return table
    whole = pd.concat([table, reading])
    whole.attrs = table.attrs
    return whole
