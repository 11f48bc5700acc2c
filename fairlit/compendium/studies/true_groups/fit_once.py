"""A learner that several fair models can share without each fitting it again."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, clone


class FitOnce(ClassifierMixin, BaseEstimator):
    """Fit `estimator` only once to any set of rows, and ask each fit only once about any set.

    Rows are known by their index, so one instance serves one table. Clones share `fits`.
    """

    def __init__(self, estimator: Any, fits: dict[bytes, Any] | None = None) -> None:
        self.estimator = estimator
        self.fits = {} if fits is None else fits

    def __sklearn_clone__(self) -> "FitOnce":
        return FitOnce(self.estimator, self.fits)

    def fit(self, X: pd.DataFrame, y: np.ndarray) -> Self:
        """Find or make the fit, ``model_``."""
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
    """Name a set of rows. Where `FairThreshold` has encoded them, only their values are left."""
    return (X.index.to_numpy() if isinstance(X, pd.DataFrame) else X).tobytes()
