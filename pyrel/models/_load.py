"""Open a saved fit. Storage knows no model, so the models are supplied here."""

import os

from pyrel.engine._description import COMMANDS
from pyrel.models._base import results_of
from pyrel.results._results import Results


def load(path: str | os.PathLike[str]) -> Results:
    """Open a fit written by `Results.save`, in this release or any earlier one.

    Nothing is sampled again, no code from the file is run, and the fit's warnings are kept in
    ``warnings`` and the summary without being issued.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Results
        Of the class that `fit` returned, with the model, its data and priors, and the draws.

    Raises
    ------
    DataError
        If the file is missing, damaged, not a saved fit, over a size limit, or in need of a later
        release of pyrel.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import pyrel
    >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "exchangers.pyrel")
    ...     res.save(path)
    ...     again = pyrel.load(path)
    >>> again.seed, again.draws.equals(res.draws)
    (1, True)
    """
    from pyrel.storage._fit import restore

    return results_of(*restore(path, {model.__name__: model for model in COMMANDS.values()}))
