"""fairlearn's reduction, with a base learner that caches its fits."""

import warnings
from hashlib import sha256
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, clone


def reduction(learner: Any, X: Any, y: Any, sensitive: pd.Series, max_gap: float) -> Any:
    """Fit fairlearn's ``ExponentiatedGradient`` for a gap of `max_gap` between two groups."""
    from fairlearn.reductions import DemographicParity, ExponentiatedGradient

    # fairlearn bounds each group's distance from the overall rate, which for two groups is at most
    # the gap times the larger share.
    bound = max_gap * sensitive.value_counts(normalize=True).max()
    game = ExponentiatedGradient(Oracle(learner, X), DemographicParity(difference_bound=bound))
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # from pandas
        game.fit(X, y, sensitive_features=sensitive)
    return game


class Oracle(ClassifierMixin, BaseEstimator):
    """Fit `estimator` to one fixed `table`, only once for each set of labels and weights.

    The reduction often repeats the same weights, within one fit and across bounds, and it predicts
    the training rows twice from each model. Clones share the cache, `fits`. `table` holds the same
    rows that the reduction passes, in whichever form suits the estimator.
    """

    def __init__(self, estimator: Any, table: Any, fits: dict[bytes, Any] | None = None) -> None:
        self.estimator = estimator
        self.table = table
        self.fits = {} if fits is None else fits

    def __sklearn_clone__(self) -> "Oracle":
        return Oracle(self.estimator, self.table, self.fits)

    def fit(self, X: Any, y: Any, sample_weight: Any) -> Self:
        """Set ``model_`` from the cache, fitting it first if necessary."""
        y, weights = np.asarray(y), np.asarray(sample_weight)
        key = sha256(y.tobytes() + weights.tobytes()).digest()
        if key not in self.fits:
            model = clone(self.estimator).fit(self.table, y, sample_weight=weights)
            self.fits[key] = model, model.predict(self.table)
        self.rows_, (self.model_, self.decisions_) = X, self.fits[key]
        self.classes_ = self.model_.classes_
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Return the fit's decisions."""
        return self.decisions_ if X is self.rows_ else self.model_.predict(X)
