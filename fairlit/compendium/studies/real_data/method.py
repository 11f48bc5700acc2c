"""The common interface of the paper's method and its baselines."""

from collections.abc import Sequence
from copy import copy
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.utils.validation import check_is_fitted

from fairlit.inputs import binary_target, check_number, matching_frame, one_per_row, training_frame
from fairlit.metrics import mean_distance
from fairlit.models.classifier import PAPERS_PENALTY, FairClassifier


class Method(ClassifierMixin, BaseEstimator):
    """A scikit-learn classifier with at most one tuning parameter.

    A subclass supplies `_solve` and `_probability`, and `visible_gap` if it can be tuned.

    Attributes
    ----------
    knob : str or None
        The name of the tuning parameter.
    duration : str or None
        The name of the parameter that says how long it trains. Its solutions then have a method
        ``after(length)``, which gives the checkpoint of that length.
    needs_attribute : bool
        Whether `fit` needs the sensitive attribute. No method needs it to predict.
    """

    knob: ClassVar[str | None] = None
    duration: ClassVar[str | None] = None
    needs_attribute: ClassVar[bool] = False
    validation_: tuple[float, float]

    def fit(self, X: Any, y: Any, sensitive: Any = None) -> Self:
        """Fit at the method's own setting.

        Parameters
        ----------
        X : table
            The predictors.
        y : array
            The outcome, with two values.
        sensitive : array, optional
            The true groups, only for a method that `needs_attribute`.

        Returns
        -------
        self
        """
        value = getattr(self, self.knob) if self.knob else 0.0
        (self.solution_,) = self._checked_solve(X, y, sensitive, [value])
        return self

    def path(self, X: Any, y: Any, values: Sequence[float], sensitive: Any = None) -> list[Self]:
        """Return a fitted copy for each value of the tuning parameter, sharing common work.

        Parameters
        ----------
        X : table
            The predictors.
        y : array
            The outcome, with two values.
        values : list of float
            The values of `knob`.
        sensitive : array, optional
            The true groups, only for a method that `needs_attribute`.

        Returns
        -------
        list of Method
        """
        if self.knob is None:
            raise ValueError(f"{type(self).__name__} has no tuning parameter.")
        shared = clone(self)
        solutions = shared._checked_solve(X, y, sensitive, values)
        models = [copy(shared).set_params(**{self.knob: value}) for value in values]
        for model, solution in zip(models, solutions, strict=True):
            model.solution_ = solution
        return models

    def stopped_at(self, length: int) -> Self:
        """Return the fitted model that a shorter training would have given.

        Parameters
        ----------
        length : int
            The number of epochs or steps.

        Returns
        -------
        Method
        """
        if self.duration is None:
            raise ValueError(f"{type(self).__name__} is not trained by epochs or steps.")
        check_is_fitted(self, "solution_")
        check_number(length, self.duration, 0, getattr(self, self.duration), whole=True)
        model = copy(self).set_params(**{self.duration: length})
        model.solution_ = self.solution_.after(length)
        return model

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the n × 2 probabilities of `classes_`.

        Parameters
        ----------
        X : table
            The predictors.

        Returns
        -------
        ndarray
        """
        check_is_fitted(self, "solution_")
        positive = self._probability(matching_frame(self, X))
        return np.column_stack([1 - positive, positive])

    def predict(self, X: Any) -> np.ndarray:
        """Return the more probable label.

        Parameters
        ----------
        X : table
            The predictors.

        Returns
        -------
        ndarray
        """
        positive = self.predict_proba(X)[:, 1] > 0.5
        return self.classes_[positive.astype(int)]

    def visible_gap(self, X: Any, y: Any, sensitive: Any = None) -> float:
        """Return the unfairness of the decisions on these rows, by the method's own measure."""
        raise ValueError(f"{type(self).__name__} sees no groups, so it has no gap to be tuned on.")

    def _decisions(self, X: Any) -> np.ndarray:
        return (self.predict(X) == self.classes_[1]).astype(float)

    def _true_gap(self, X: Any, sensitive: Any) -> float:
        groups = one_per_row(sensitive, matching_frame(self, X), "sensitive")
        return float(np.ptp(pd.Series(self._decisions(X)).groupby(groups).mean()))

    def _checked_solve(self, X: Any, y: Any, sensitive: Any, values: Sequence[float]) -> list[Any]:
        name = type(self).__name__
        frame = training_frame(self, X)
        self.classes_, target = binary_target(y, frame)
        for value in values:
            check_number(value, str(self.knob), 0)
        if self.needs_attribute:
            sensitive = one_per_row(sensitive, frame, "sensitive")
            if missing := np.count_nonzero(pd.isna(sensitive)):
                raise ValueError(f"{name} needs every row's attribute, but {missing} are missing.")
        elif sensitive is not None:
            raise ValueError(f"{name} works without the true attribute. Leave sensitive= out.")
        return self._solve(frame, target, sensitive, [float(value) for value in values])

    def _solve(
        self, frame: pd.DataFrame, y: np.ndarray, sensitive: Any, values: list[float]
    ) -> list[Any]:
        """Store what all values share on `self`, and return one solution for each value."""
        raise NotImplementedError

    def _probability(self, frame: pd.DataFrame) -> np.ndarray:
        """Return Pr(positive) under `solution_`."""
        raise NotImplementedError


class Proposed(Method):
    """The paper's method, `FairClassifier`, behind the same interface."""

    knob = "penalty"

    def __init__(self, groups: Any, *, penalty: float = PAPERS_PENALTY) -> None:
        self.groups = groups
        self.penalty = penalty

    def visible_gap(self, X: Any, y: Any, sensitive: Any = None) -> float:
        """Return MD between the estimated groups."""
        forecast = self.solution_.forecast(X)
        return mean_distance(forecast.outcomes[0], forecast.memberships)

    def _solve(
        self, frame: pd.DataFrame, y: np.ndarray, sensitive: Any, values: list[float]
    ) -> list[Any]:
        return FairClassifier(self.groups).fit_path(frame, y, values)

    def _probability(self, frame: pd.DataFrame) -> np.ndarray:
        return self.solution_.predict_proba(frame)[:, 1]
