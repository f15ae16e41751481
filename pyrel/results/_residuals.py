"""How each unit departs from a fit."""

import pandas as pd

from pyrel.estimates import _residuals
from pyrel.estimates._inference import Inferred


class Residuals(Inferred):
    """The part that `Results` and `MLEResults` share."""

    def residuals(self, kind: str = "cox-snell") -> pd.DataFrame:
        """Return a residual for each row of the data, with its censoring.

        From a posterior each is the median over the draws.

        Parameters
        ----------
        kind : {"cox-snell", "standardized", "response", "deviance"}
            The cumulative hazard since entry, which under the model is a censored sample of the
            unit exponential; (log t - location) / sigma, a sample of the error e; and
            ``survreg``'s t - exp(location) and deviance residual. All but the first need a model
            of the form log T = location + sigma e.

        Returns
        -------
        DataFrame
            With the data's row labels. ``residual`` is taken at the age recorded, or at the
            geometric middle of an interval, and ``censoring`` is "none", "right", "left" or
            "interval". The unit's true residual lies from ``lower`` to ``upper``, and could not
            have been seen below ``entry``. ``weight`` is the row's count. A deviance
            residual takes in the censoring, and so is its own ``lower`` and ``upper``.

        Examples
        --------
        >>> import pyrel
        >>> y = pyrel.Surv([410, 580, 750, 830], [1, 1, 1, 0])
        >>> pyrel.Weibull(y).fit_mle().residuals()[["residual", "censoring"]].round(1)
           residual censoring
        0       0.1      none
        1       0.4      none
        2       1.0      none
        3       1.5     right
        """
        return _residuals.table(self._inference, kind)
