"""What a posterior and a maximum likelihood fit have in common."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyrel._types import Array
from pyrel.engine._description import Case, Described, Description, describe


@dataclass(frozen=True, eq=False)
class Inference(ABC):
    """A model, and what the data say of its parameters."""

    model: Described

    @property
    def description(self) -> Description:
        return describe(self.model)

    @abstractmethod
    def central_state(self) -> Array:
        """Return one row that stands for the whole fit."""

    @abstractmethod
    def states(self, most: int) -> Array:
        """Return at most so many equally likely states."""

    def require_known(self, conditions: dict[str, Any]) -> None:
        for name in conditions.keys() - set(condition_names(self.description)):
            raise TypeError(f"Predictions of {self.description.name} take no argument {name!r}.")

    def cases(self, **conditions: Any) -> Iterator[Case]:
        """Yield the conditions to predict for."""
        description = self.description
        own = description.predicting.cases
        self.require_known(conditions)
        if own:
            return own(**conditions)
        return iter(
            [description.case({}, description.x[:1], lambda: np.arange(len(description.y)))]
        )

    def typical_conditions(self) -> pd.DataFrame:
        """Pick a short-, a middle- and a long-lived condition among the data's covariates."""
        description = self.description
        law = description.law.predictors or description.law  # the first leaves out any lot's effect
        with np.errstate(all="ignore"):
            lifetime = law.lifetime(self.central_state(), description.x)
            ranked = np.argsort(lifetime.log_age(np.log([0.5]))[0])
        picked = ranked[(np.array([0.1, 0.5, 0.9]) * len(ranked)).astype(int)]
        return description.predicting.covariates.iloc[picked]


class Inferred:
    """The results of `fit` or of `fit_mle`, as the layers above them know them."""

    @property
    def _inference(self) -> Inference:
        raise NotImplementedError


def inference_of(results: Inferred) -> Inference:
    return results._inference


def condition_names(description: Description) -> list[str]:
    """Return the keywords that the model's predictions take, in order."""
    own = description.predicting.cases
    return list(inspect.signature(own).parameters) if own else []
