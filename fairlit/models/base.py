"""What the fair models share: checking the rows, fitting the groups, and paths of fits."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from fairlit import inputs
from fairlit.display import sections_of
from fairlit.groups.base import TableEstimator
from fairlit.groups.protocol import (
    _fit_once,
    fit_groups,
    memberships_of,
    refuse_unused_known,
)
from fairlit.groups.provenance import remember_known_rows
from fairlit.inputs.vectors import expansion_of, known_codes
from fairlit.models._training import Training
from fairlit.models.holdout import fitting_rows


@dataclass(frozen=True)
class Forecast:
    """The predictions for n rows from m models that share one fitted group model.

    With L > 2 labels, `scores` and `means` are m × L × n, and `outcomes` holds positions in
    ``classes_``.

    Attributes
    ----------
    memberships : ndarray of shape (n, K)
    scores : ndarray of shape (m, n)
        The linear predictors. With two labels they are measured from the model's threshold, so a
        positive score is a positive decision.
    means : ndarray of shape (m, n)
        The fitted means or, for a classifier, the probabilities of ``classes_[1]``.
    outcomes : ndarray of shape (m, n)
        A classifier's decisions, as 0 or 1. For a regression, the means again.
    """

    memberships: np.ndarray
    scores: np.ndarray
    means: np.ndarray
    outcomes: np.ndarray

    def by_label(
        self, y: np.ndarray, models: int | slice = slice(None)
    ) -> list[tuple[Any, Any, Any]]:
        """Return (outcomes, means, y) once or, with L > 2 labels, once for each label."""
        if self.means.ndim == 2:
            return [(self.outcomes[models], self.means[models], y)]
        return [
            (1.0 * (self.outcomes[models] == k), self.means[models, k], 1.0 * (y == k))
            for k in range(self.means.shape[1])
        ]


def check_exposure(exposure: Any, frame: pd.DataFrame) -> np.ndarray:
    """Return each row's exposure, which must be positive."""
    exposure = inputs.numeric_target(exposure, frame, "exposure")
    if wrong := np.count_nonzero(exposure <= 0):
        raise ValueError(
            f"exposure must be positive, and is not in {wrong} row(s). Leave them out."
        )
    return exposure


class FairModel(TableEstimator):
    """The base class of models with a fairness parameter, such as `penalty` or `max_gap`.

    `fit` has the paper's steps. `_check` and `_estimate_groups` are here. `_residualise` is in
    `FairLinearModel`, and `_solve` is in each estimator. Only the last depends on the fairness
    parameter, so `fit_path` repeats only that. A subclass also defines `_check_options`, `_target`,
    `_forecast` and `_fairness_parameters`.
    """

    __metadata_request__fit: ClassVar = {"known": True, "sampling_weight": True}
    _fairness_parameters: ClassVar[tuple[str, ...]]
    blind = False

    @inputs.one_warning_each()
    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        known: Any = None,
        *,
        sampling_weight: Any = None,
    ) -> Self:
        """Fit the group model, which never sees y, and then the fair model.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)
        y : array-like of shape (n,)
        sample_weight : array-like of shape (n,), optional
            Frequency weights: a row of weight w counts as w rows.
        known : array-like of shape (n,), optional
            The sensitive attribute (fairlearn's ``sensitive_features``), missing where it is
            unknown. The known rows should be a random sample. `LearnedGroups` learns from them,
            and `max_gap` or `min_ratio` then applies to an estimate for the true groups.
        sampling_weight : array-like of shape (n,), optional
            If `plan_sample` chose the known rows, its ``weight``: proportional to one over each
            row's chance of being asked. Only a classifier with `max_gap`, `min_ratio` or
            `confidence` takes it; `FairRegressor` always refuses it.

        Returns
        -------
        self
        """
        rows = self._check(X, y, sample_weight, known, sampling_weight)
        rows = self._estimate_groups(rows)  # §2.1: Â
        design = self._residualise(rows)  # §2.3: [1, Â, Û]
        self._solve(rows, design)  # §2.4 for a regression, §2.5 for a classifier
        return self

    @inputs.one_warning_each()
    def fit_path(
        self,
        X: Any,
        y: Any,
        values: Iterable[float],
        *,
        parameter: str | None = None,
        sample_weight: Any = None,
        known: Any = None,
        exposure: Any = None,
        sampling_weight: Any = None,
    ) -> list[Self]:
        """Fit one copy for each value of the fairness parameter.

        The group model and any selector are fitted once, and each fit starts from the one before.

        Parameters
        ----------
        X, y, sample_weight, known, exposure, sampling_weight : as in `fit`
        values : iterable of float
        parameter : str, optional
            The parameter that takes the values; by default `fairness_parameter`.

        Returns
        -------
        list of fitted models
        """
        parameter = self.fairness_parameter if parameter is None else parameter
        inputs.check_option(parameter, "parameter", self._fairness_parameters)
        values = list(values)
        if not values:
            raise ValueError(f"values is empty. Give at least one {parameter}.")
        first = clone(self).set_params(
            **dict.fromkeys(self._fairness_parameters) | {parameter: values[0]}
        )
        rows = first._check(X, y, sample_weight, known, sampling_weight)
        if exposure is not None:
            rows = first._per_exposure(rows, exposure)
        rows = first._estimate_groups(rows)
        design = first._residualise(rows)
        models, earlier = [], None
        for value in values:
            model = copy.copy(first)
            setattr(model, parameter, value)
            model._check_options()
            earlier = model._solve(rows, design, earlier)
            models.append(model)
        return models

    @inputs.one_warning_each()
    def fit_forecast_path(
        self,
        X: Any,
        y: Any,
        values: Iterable[float],
        *,
        parameter: str | None = None,
        sample_weight: Any = None,
        known: Any = None,
        exposure: Any = None,
    ) -> tuple[list[Self], Forecast]:
        """Call `fit_path`, and then `forecast` on the training rows.

        Parameters
        ----------
        X, y, values, parameter, sample_weight, known, exposure : as in `fit_path`

        Returns
        -------
        path : list of fitted models
        forecast : Forecast
        """
        rows = {"sample_weight": sample_weight, "known": known, "exposure": exposure}
        path = self.fit_path(X, y, values, parameter=parameter, **rows)
        return path, path[0].forecast(X, path)

    @property
    def fairness_parameter(self) -> str:
        """The name of the parameter that sets how fair this model is, such as ``"penalty"``."""
        given = [name for name in self._fairness_parameters if getattr(self, name) is not None]
        return (given or self._fairness_parameters)[0]

    @inputs.one_warning_each()
    def forecast(self, X: Any, path: Sequence[Self] | None = None) -> Forecast:
        """Predict with this model, or with all those of its `fit_path`, reading X only once.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)
        path : list of fitted models, optional

        Returns
        -------
        Forecast
        """
        check_is_fitted(self, "estimated_gap_")
        frame = self._matching_frame(X)
        memberships = memberships_of(self.groups_, frame)
        return self._forecast(frame, memberships, [self] if path is None else path)

    @inputs.one_warning_each()
    def _predict(self, X: Any) -> Forecast:
        """Forecast for `predict`. With ``blind=True``, no memberships are computed."""
        if not self.blind:
            return self.forecast(X)
        check_is_fitted(self, "estimated_gap_")
        reserved = getattr(self.groups_, "membership_columns_", [])
        frame = self._matching_frame(X, [name for name in self.columns_in_ if name not in reserved])
        return self._forecast(frame, np.empty((len(frame), 0)), [self])

    def _check(
        self, X: Any, y: Any, sample_weight: Any, known: Any, sampling_weight: Any = None
    ) -> Training:
        """Check the options and the data. The rows that it returns have no memberships yet."""
        self._check_options()
        if not isinstance(self.blind, bool | np.bool_):
            raise ValueError(f"blind must be True or False, not {self.blind!r}.")
        self.__dict__.pop("estimated_gap_", None)  # a refit that fails must not look fitted
        frame = self._training_frame(X)
        weights = inputs.check_weights(sample_weight, frame)
        target, no_memberships = self._target(y, frame, weights), np.empty((len(frame), 0))
        rows = Training(frame, target, weights, no_memberships, known)
        if known is None and sampling_weight is None and getattr(self, "confidence", None) is None:
            return rows
        return self._check_known_rows(rows, sampling_weight)

    def _estimate_groups(self, rows: Training) -> Training:
        """§2.1: fit a copy of the group model, and give the rows their memberships, Â."""
        if rows.known is not None:
            return self._estimate_from_known_rows(rows)
        self.groups_, memberships = _fit_once(self.groups, rows.frame, rows.weights)
        self.known_rows_ = self.known_values_ = np.empty(0, np.uint64)
        if hasattr(self.groups_, "known_rows_"):  # it is frozen, and learned from some earlier
            remember_known_rows(self, rows.frame.iloc[:0])
        return replace(rows, memberships=memberships)

    def _residualise(self, rows: Training) -> Any:
        """§2.3: return the design on which `_solve` works."""
        raise NotImplementedError

    def _solve(self, rows: Training, design: Any, earlier: Any = None) -> Any:
        """Set the fitted attributes. What this returns is `earlier` for the next fit of a path."""
        raise NotImplementedError

    # Our extensions: `known=`, and the certificate that it allows.

    def _check_known_rows(self, rows: Training, sampling_weight: Any) -> Training:
        refuse_unused_known(self, rows.known, sampling_weight)
        codes, n = _answers(rows), int(np.count_nonzero(rows.weights))
        if (codes < 0).all():
            return rows
        return replace(rows, expansion=expansion_of(sampling_weight, rows.frame, codes, n))

    def _estimate_from_known_rows(self, rows: Training) -> Training:
        answered = rows.frame[_answers(rows) >= 0]
        if getattr(self, "confidence", None) is None:
            self.groups_, memberships = fit_groups(
                self.groups, rows.frame, rows.weights, rows.known
            )
            rows = replace(rows, memberships=memberships)
        else:  # a certificate holds some rows out
            self.groups_, rows = fitting_rows(
                self.groups, rows, self.criterion, self._only_shifts()
            )
        remember_known_rows(self, answered)
        return rows

    def _only_shifts(self) -> bool:
        """Say whether the memberships can be confined to shifting a threshold."""
        return True

    def _training_frame(self, X: Any) -> pd.DataFrame:
        return inputs.training_frame(self, X)

    def _matching_frame(self, X: Any, needed: list[Any] | None = None) -> pd.DataFrame:
        return inputs.matching_frame(self, X, needed)

    def _per_exposure(self, rows: Training, exposure: Any) -> Training:
        raise ValueError(f"{type(self).__name__} takes no exposure; the models with a log link do.")

    def _display(self) -> list[tuple[str, Any]]:
        return [("Fairness", self._describe()), *sections_of(self.groups_)]


def _answers(rows: Training) -> np.ndarray:
    """Return the number of each row's true group, or −1 if it is unknown or has no weight."""
    return np.where(rows.weights > 0, known_codes(rows.known, rows.frame)[1], -1)
