"""The stages that the fair models share: groups, selection, residuals, and paths of fits."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from fairlit import inputs
from fairlit.display import sections_of
from fairlit.groups.base import (
    TableEstimator,
    fit_groups,
    group_names,
    memberships_of,
    predictor_columns,
    refuse_unused_known,
)
from fairlit.groups.provenance import remember_known_rows
from fairlit.inputs.columns import warn_about_data
from fairlit.inputs.design import Design
from fairlit.models.basis import ResidualBasis
from fairlit.models.selection import select_on_features, select_on_residuals

MAX_COLUMNS = 5000


@dataclass(frozen=True)
class Training:
    """The training rows, checked, with their memberships."""

    frame: pd.DataFrame
    y: np.ndarray
    weights: np.ndarray
    memberships: np.ndarray
    known: Any


@dataclass(frozen=True)
class Encoded(Training):
    """The training rows of a linear model, with their design [1, Â, Û]."""

    design: Design


@dataclass(frozen=True)
class Forecast:
    """What m models that share their groups say about n rows."""

    memberships: np.ndarray  # n × K
    scores: np.ndarray  # m × n: the linear predictors; a decision is positive if its score is
    means: np.ndarray  # m × n: the fitted means, or probabilities of the later label
    outcomes: np.ndarray  # m × n: decisions as 0 or 1 for a classifier, or else the means


class FairModel(TableEstimator):
    """A model with a fairness dial, fitted in two stages: one that ignores the dial, then the rest.

    A subclass gives `_check_options`, `_target`, `_prepare`, `_solve` and `_forecast`.
    """

    __metadata_request__fit: ClassVar = {"known": True}
    _dials: ClassVar[tuple[str, ...]]

    @inputs.one_warning_each()
    def fit(self, X: Any, y: Any, sample_weight: Any = None, known: Any = None) -> Self:
        """Fit the groups without y, then the fair model.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)
        y : array-like of shape (n,)
        sample_weight : array-like of shape (n,), optional
            A weight counts as that many rows.
        known : array-like of shape (n,), optional
            The true group, missing where unknown; the known rows should be a random sample.
            `LearnedGroups` learns from it, and `max_gap` then bounds the audited true gap.
        """
        self._solve(self._prepare(self._read(X, y, sample_weight, known)), None)
        return self

    def fit_path(
        self,
        X: Any,
        y: Any,
        values: Iterable[float],
        *,
        parameter: str | None = None,
        sample_weight: Any = None,
        known: Any = None,
    ) -> list[Self]:
        """Return one fitted copy for each value of the fairness parameter.

        The groups and the selection are fitted once and shared, and each fit starts from the one
        before. `parameter` defaults to the one that this model is set by.
        """
        return self._fit_path(X, y, values, parameter, sample_weight, known)[0]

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
    ) -> tuple[list[Self], Forecast]:
        """Return the models of `fit_path`, and what they say of X, which is read only once."""
        path, rows = self._fit_path(X, y, values, parameter, sample_weight, known)
        return path, path[0]._training_forecast(rows, path)

    @inputs.one_warning_each()
    def _fit_path(
        self,
        X: Any,
        y: Any,
        values: Iterable[float],
        parameter: str | None,
        sample_weight: Any,
        known: Any,
    ) -> tuple[list[Self], Training]:
        parameter = self.fairness_parameter if parameter is None else parameter
        inputs.check_option(parameter, "parameter", self._dials)
        values = list(values)
        if not values:
            raise ValueError(f"values is empty. Give at least one {parameter}.")
        first = clone(self).set_params(**dict.fromkeys(self._dials) | {parameter: values[0]})
        rows = first._read(X, y, sample_weight, known)
        problem = first._prepare(rows)
        models: list[Self] = []
        for value in values:
            model = copy.copy(first)
            setattr(model, parameter, value)
            model._check_options()
            model._solve(problem, models[-1] if models else None)
            models.append(model)
        return models, rows

    @property
    def fairness_parameter(self) -> str:
        """The name of the parameter that sets this model's fairness."""
        given = [name for name in self._dials if getattr(self, name) is not None]
        return (given or self._dials)[0]

    @inputs.one_warning_each()
    def forecast(self, X: Any, path: Sequence[Self] | None = None) -> Forecast:
        """Predict with this model, or with all those of its `fit_path`, reading X only once."""
        check_is_fitted(self, "estimated_gap_")
        frame = inputs.matching_frame(self, X)
        memberships = memberships_of(self.groups_, frame)
        return self._forecast(frame, memberships, [self] if path is None else path)

    def _training_forecast(self, rows: Any, path: Sequence[Self]) -> Forecast:
        return self.forecast(rows.frame, path)

    def _read(self, X: Any, y: Any, sample_weight: Any, known: Any) -> Training:
        self._check_options()
        refuse_unused_known(self, known)
        self.__dict__.pop("estimated_gap_", None)  # a refit that fails must not look fitted
        frame = inputs.training_frame(self, X)
        weights = inputs.check_weights(sample_weight, frame)
        target = self._target(y, frame, weights)
        self.groups_, memberships = fit_groups(self.groups, frame, weights, known)
        used: Any = [] if known is None else inputs.check_known(known, frame, weights)[1] >= 0
        remember_known_rows(self, frame.iloc[used])
        return Training(frame, target, weights, memberships, known)

    def _display(self) -> list[tuple[str, Any]]:
        return [("Fairness", self._describe()), *sections_of(self.groups_)]


class FairLinearModel(FairModel):
    """A fair model whose linear predictor is η = β₀ + Âα + Ûβ, with coefficients `theta_`.

    In place of `_forecast`, a subclass gives `_respond`, which turns η into a `Forecast`.
    """

    theta_: np.ndarray

    def coefficients(self) -> pd.DataFrame:
        """Return the coefficients by name, in the table's own units.

        ``on_residuals`` is the paper's form, β₀ + Âα + Ûβ. ``on_original`` is the same function of
        the columns themselves, c + Â(α − Bβ) + Xβ: its Â term shows how much the model adjusts for
        a row's estimated group. The first group and each category's most common level are the
        references.
        """
        check_is_fitted(self, "estimated_gap_")
        names = group_names(self.groups_, len(self.basis_.mean_) + 1)
        return self.basis_.coefficients(self.theta_, names)

    @property
    def intercept_(self) -> float:
        """β₀."""
        return float(self.coefficients()["on_residuals"].iloc[0])

    @property
    def group_coef_(self) -> pd.Series:
        """α, by group."""
        return self.coefficients()["on_residuals"].iloc[1 : 1 + len(self.basis_.mean_)]

    @property
    def coef_(self) -> pd.Series:
        """β, by column."""
        return self.coefficients()["on_residuals"].iloc[1 + len(self.basis_.mean_) :]

    def _read(self, X: Any, y: Any, sample_weight: Any, known: Any) -> Encoded:
        rows = super()._read(X, y, sample_weight, known)
        return Encoded(**vars(rows), design=self._design(rows))

    def _design(self, rows: Training) -> Design:
        """Select the predictors and residualise them."""
        inputs.check_option(self.select_on, "select_on", ["features", "residuals"])
        frame = predictor_columns(self.groups_, rows.frame)
        self.selector_, self.selected_ = None, frame.columns.tolist()
        if self.selector is not None:
            arguments = self.selector, frame, rows.y, rows.weights
            self.selector_, self.selected_ = (
                select_on_features(*arguments)
                if self.select_on == "features"
                else select_on_residuals(*arguments, rows.memberships)
            )
            frame = frame[self.selected_]
            if not self.selected_:
                warn_about_data("The selector kept no column, so the model has only Â to go on.")
        self.basis_ = ResidualBasis(inputs.Encoder().fit(frame, rows.weights))
        p, n = len(self.basis_.encoder_.names_), np.count_nonzero(rows.weights)
        remedy = "Pass selector=SEMMS() to choose among them."
        if p > MAX_COLUMNS:
            raise ValueError(f"There are {p:,} predictors; the limit is {MAX_COLUMNS:,}. {remedy}")
        if p >= n:
            warn_about_data(f"With {p:,} predictors and {n:,} rows the fit will overfit. {remedy}")
        return self.basis_.fit_design(frame, rows.memberships, rows.weights)

    def _forecast(
        self, frame: pd.DataFrame, memberships: np.ndarray, path: Sequence[Self]
    ) -> Forecast:
        thetas = np.array([model.theta_ for model in path])
        return self._respond(memberships, self.basis_.linear_predictors(frame, memberships, thetas))

    def _training_forecast(self, rows: Encoded, path: Sequence[Self]) -> Forecast:
        if hasattr(self.groups_, "fit_predict_proba"):  # the design has cross-fitted memberships
            return super()._training_forecast(rows, path)
        return self._respond(rows.memberships, rows.design.dot(np.array([m.theta_ for m in path])))

    def _display(self) -> list[tuple[str, Any]]:
        coefficients = self.coefficients().map(lambda value: f"{value + 0.0:.3g}")
        return [*super()._display(), ("Coefficients", coefficients)]
