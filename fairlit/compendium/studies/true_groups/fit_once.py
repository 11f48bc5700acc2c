"""A learner that several fair models can share without each fitting it again."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, clone


class FitOnce(ClassifierMixin, BaseEstimator):
    """Cache the fits of `estimator`, and their predicted probabilities, for each set of rows.

    Rows are identified by their index, so use one instance for one table. Clones share `fits`.
    """

    def __init__(self, estimator: Any, fits: dict[bytes, Any] | None = None) -> None:
        self.estimator = estimator
        self.fits = {} if fits is None else fits

    def __sklearn_clone__(self) -> "FitOnce":
        return FitOnce(self.estimator, self.fits)

    def fit(self, X: pd.DataFrame, y: np.ndarray) -> Self:
        """Set ``model_`` from the cache, fitting it first if necessary."""
        if (rows := _key(X)) not in self.fits:
            self.fits[rows] = clone(self.estimator).fit(X, y), {}
        self.model_, self.answers_ = self.fits[rows]
        self.classes_ = self.model_.classes_
        return self

    def predict(self, X: pd.DataFrame) -> np.ndarray:
        """Return the fit's decisions."""
        return self.model_.predict(X)

    def predict_proba(self, X: pd.DataFrame) -> np.ndarray:
        """Return the fit's probabilities."""
        if (rows := _key(X)) not in self.answers_:
            self.answers_[rows] = self.model_.predict_proba(X)
        return self.answers_[rows].copy()


def _key(X: pd.DataFrame | np.ndarray) -> bytes:
    """Return a cache key: the rows' index, or their values if `FairThreshold` passes an array."""
    return (X.index.to_numpy() if isinstance(X, pd.DataFrame) else X).tobytes()
