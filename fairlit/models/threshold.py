"""Fair decisions from any probabilistic classifier."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.pipeline import Pipeline

from fairlit import inputs
from fairlit.groups.base import TableEstimator, predictor_columns
from fairlit.inputs.columns import count_levels, reciprocal
from fairlit.inputs.frames import listing
from fairlit.models.base import FairModel, Forecast, Training
from fairlit.models.bound import bounded_rates, compared_rows, rate_matrix, report_bound
from fairlit.models.classifier import BinaryMixin
from fairlit.models.criteria import Criterion, criterion_of
from fairlit.solvers import find_shifts


@dataclass(frozen=True)
class _Problem:
    rows: Training
    scores: np.ndarray
    bounded: np.ndarray


class FairThreshold(BinaryMixin, FairModel):
    """Shift a classifier's threshold, row by row, until the groups' rates are within a bound.

    With score s, memberships b and group shares p, the decision is 1{s − ½ > Σ_k t_k·b_k/p_k}. For
    calibrated scores no rule is more accurate under the bound. For equal opportunity the right side
    is multiplied by s, and p_k is the share of rows in group k with y = 1. Decisions are
    deterministic, and need only the columns that the group model reads.

    Parameters
    ----------
    estimator : classifier with ``predict_proba``
        A Pipeline, or a model with ``categorical_features`` such as gradient boosting, gets the
        table itself. Any other gets text and missing values encoded as fairlit's models do. Wrap a
        fitted one in ``FrozenEstimator``, and then fit on rows that it has not seen.
    groups : group model
    max_gap : float, default 0.05
        The bound on the membership-weighted decision rates or, with ``known=``, on the audited
        true gap.
    criterion : {"parity", "opportunity"} or Criterion
    cv : int or splitter, default 5
        t is chosen on out-of-fold scores; the estimator is then refitted on all the rows.

    Attributes
    ----------
    estimator_, groups_ : the fitted classifier and group model
    shifts_ : ndarray of shape (K,)
        t, which sums to zero. A positive shift raises the threshold for that group.
    bound_ : GapBound
        Which `quantity` was bounded, what it `reached`, and whether that `met` the bound.
    estimated_gap_ : float
        The criterion's gap between the estimated groups, on the out-of-fold scores.
    """

    _dials = ("max_gap",)

    def __init__(
        self,
        estimator: Any,
        groups: Any,
        *,
        max_gap: float = 0.05,
        criterion: str | Criterion = "parity",
        cv: Any = 5,
    ) -> None:
        self.estimator = estimator
        self.groups = groups
        self.max_gap = max_gap
        self.criterion = criterion
        self.cv = cv

    def decision_function(self, X: Any) -> np.ndarray:
        """Return each row's score less its own threshold; positive means the later label."""
        return self.forecast(X).scores[0]

    def _check_options(self) -> None:
        inputs.check_number(self.max_gap, "max_gap", 0, 1)
        criterion_of(self.criterion)
        if not hasattr(self.estimator, "predict_proba"):
            raise TypeError(f"estimator needs predict_proba, and {self.estimator!r} has none.")

    def _prepare(self, rows: Training) -> _Problem:
        frame = predictor_columns(self.groups_, rows.frame)
        self.encoder_: inputs.Encoder | None = None
        self.levels_: dict[Any, list[Any]] = {}
        if isinstance(self.estimator, FrozenEstimator):
            self.estimator_ = self.estimator
            if list(self.estimator.classes_) != self.classes_.tolist():
                theirs = listing(self.estimator.classes_.tolist())
                raise ValueError(f"The fitted estimator's labels, {theirs}, are not those of y.")
            scores = self._scores(rows.frame)
        else:
            scores = self._cross_fit(frame, rows)
        compared = compared_rows(rows, self.criterion)
        self.shares_ = compared @ rows.memberships / rows.weights.sum()
        return _Problem(rows, scores, bounded_rates(rows, self.criterion, scores))

    def _cross_fit(self, frame: pd.DataFrame, rows: Training) -> np.ndarray:
        """Fit the estimator, and return its out-of-fold scores."""
        parts = [self.estimator, *self.estimator.get_params().values()]
        if not any(isinstance(part, Pipeline | TableEstimator) for part in parts):
            categorical = frame.columns[inputs.is_categorical(frame)]
            if any(hasattr(part, "categorical_features") for part in parts):
                self.levels_ = {c: count_levels(frame[c], rows.weights)[0] for c in categorical}
            elif len(categorical) or frame.isna().any(axis=None):
                self.encoder_ = inputs.Encoder().fit(frame, rows.weights)
        table, labels = self._table(rows.frame), self.classes_[rows.y.astype(np.intp)]
        params = {} if (rows.weights == 1).all() else {"sample_weight": rows.weights}
        cv = self.cv
        if isinstance(cv, Integral):  # tables often come sorted, so the folds are shuffled
            cv = StratifiedKFold(cv, shuffle=True, random_state=0)
        self.estimator_ = clone(self.estimator).fit(table, labels, **params)
        return cross_val_predict(
            self.estimator, table, labels, cv=cv, method="predict_proba", params=params
        )[:, 1]

    def _table(self, frame: pd.DataFrame) -> Any:
        """Return the rows in the form that the estimator takes."""
        trained_on = getattr(self.estimator, "feature_names_in_", None)
        if isinstance(self.estimator, FrozenEstimator) and trained_on is not None:
            return frame[inputs.resolve_columns(trained_on, frame, "estimator's column")]
        frame = predictor_columns(self.groups_, frame).copy(deep=False)
        if self.encoder_ is not None:
            return self.encoder_.transform(frame)
        for name, levels in self.levels_.items():
            codes = inputs.category_codes(frame[name], levels)
            frame[name] = pd.Categorical.from_codes(
                np.where(codes < len(levels), codes, -1), levels
            )
        return frame

    def _scores(self, frame: pd.DataFrame) -> np.ndarray:
        return self.estimator_.predict_proba(self._table(frame))[:, 1]

    def _levers(self, scores: np.ndarray, memberships: np.ndarray) -> np.ndarray:
        part = criterion_of(self.criterion).among(scores)
        return memberships * reciprocal(self.shares_) * part[:, None]

    def _solve(self, problem: _Problem, previous: Self | None) -> None:
        rows, margin = problem.rows, problem.scores - 0.5
        levers = self._levers(problem.scores, rows.memberships)
        rates = rate_matrix(rows.memberships, compared_rows(rows, self.criterion))
        # A bounded group is moved through the estimated groups that its members belong to. When
        # the estimated groups are the bounded ones, that is each group's own lever.
        present = self.shares_ > 1e-9 * self.shares_.sum()
        own = np.eye(len(present))[:, present]
        through = own if rows.known is None else (problem.bounded @ rows.memberships).T
        shifts, reached = find_shifts(margin, levers @ through, problem.bounded, self.max_gap)
        self.shifts_ = through @ shifts
        frozen = isinstance(self.estimator, FrozenEstimator)
        self.bound_ = report_bound(rows, self.criterion, self.max_gap, reached, not frozen)
        self.estimated_gap_ = float(np.ptp(rates @ (margin - levers @ self.shifts_ > 0)))

    def _forecast(
        self, frame: pd.DataFrame, memberships: np.ndarray, path: Sequence[Self]
    ) -> Forecast:
        scores = self._scores(frame)
        shifts = np.array([model.shifts_ for model in path])
        margins = scores - 0.5 - shifts @ self._levers(scores, memberships).T
        decisions = 1.0 * (margins > 0)
        return Forecast(memberships, margins, decisions, decisions)

    def _describe(self) -> str:
        return str(self.bound_)
