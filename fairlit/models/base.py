"""The stages that the fair models share: groups, selection, residuals, and paths of fits."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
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
    # With an exposure, y is the rate, and the likelihood weights each row by this as well.
    precision: np.ndarray | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Encoded(Training):
    """The training rows of a linear model, with their design [1, Â, Û]."""

    design: Design


@dataclass(frozen=True)
class Forecast:
    """What m models that share their groups say about n rows.

    With L > 2 labels, `scores` and `means` are m × L × n, and `outcomes` number the labels.

    Attributes
    ----------
    memberships : ndarray of shape (n, K)
    scores : ndarray of shape (m, n)
        The linear predictors; a decision is positive if its score is.
    means : ndarray of shape (m, n)
        The fitted means, or probabilities of the later label.
    outcomes : ndarray of shape (m, n)
        Decisions as 0 or 1 for a classifier, or else the means.
    """

    memberships: np.ndarray
    scores: np.ndarray
    means: np.ndarray
    outcomes: np.ndarray

    def by_label(
        self, y: np.ndarray, models: int | slice = slice(None)
    ) -> list[tuple[Any, Any, Any]]:
        """Return the outcomes, the means and y: as they are, or for each of L > 2 labels."""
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
    """A model with a fairness dial, fitted in two stages: one that ignores the dial, then the rest.

    A subclass gives `_check_options`, `_target`, `_prepare`, `_solve` and `_forecast`.
    """

    __metadata_request__fit: ClassVar = {"known": True}
    _dials: ClassVar[tuple[str, ...]]
    blind = False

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

        Returns
        -------
        self
        """
        self._solve(self._prepare(self._read(X, y, sample_weight, known)), None)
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
    ) -> list[Self]:
        """Fit one copy for each value of the fairness parameter.

        The groups and any selection are fitted once, and each fit starts from the one before.

        Parameters
        ----------
        X, y, sample_weight, known, exposure : as in `fit`
        values : iterable of float
        parameter : str, optional
            The parameter that takes the values; by default `fairness_parameter`.

        Returns
        -------
        list of fitted models
        """
        parameter = self.fairness_parameter if parameter is None else parameter
        inputs.check_option(parameter, "parameter", self._dials)
        values = list(values)
        if not values:
            raise ValueError(f"values is empty. Give at least one {parameter}.")
        first = clone(self).set_params(**dict.fromkeys(self._dials) | {parameter: values[0]})
        problem = first._prepare(first._read(X, y, sample_weight, known, exposure))
        models: list[Self] = []
        for value in values:
            model = copy.copy(first)
            setattr(model, parameter, value)
            model._check_options()
            model._solve(problem, models[-1] if models else None)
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
        """The name of the parameter that sets this model's fairness."""
        given = [name for name in self._dials if getattr(self, name) is not None]
        return (given or self._dials)[0]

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
        frame = inputs.matching_frame(self, X)
        memberships = memberships_of(self.groups_, frame)
        return self._forecast(frame, memberships, [self] if path is None else path)

    @inputs.one_warning_each()
    def _predict(self, X: Any) -> Forecast:
        """Forecast for `predict`, where a blind model reads no memberships."""
        if not self.blind:
            return self.forecast(X)
        check_is_fitted(self, "estimated_gap_")
        needed = predictor_columns(self.groups_, pd.DataFrame(columns=self.columns_in_)).columns
        frame = inputs.matching_frame(self, X, needed.tolist())
        return self._forecast(frame, np.empty((len(frame), 0)), [self])

    def _read(
        self, X: Any, y: Any, sample_weight: Any, known: Any, exposure: Any = None
    ) -> Training:
        self._check_options()
        if not isinstance(self.blind, bool | np.bool_):
            raise ValueError(f"blind must be True or False, not {self.blind!r}.")
        refuse_unused_known(self, known)
        self.__dict__.pop("estimated_gap_", None)  # a refit that fails must not look fitted
        frame = inputs.training_frame(self, X)
        weights = inputs.check_weights(sample_weight, frame)
        target = self._target(y, frame, weights)
        precision = None
        if exposure is not None:
            exposure = check_exposure(exposure, frame)
            target, precision = target / exposure, self._precision(exposure)
        self.groups_, memberships = fit_groups(self.groups, frame, weights, known)
        used: Any = [] if known is None else inputs.check_known(known, frame, weights)[1] >= 0
        remember_known_rows(self, frame.iloc[used])
        return Training(frame, target, weights, memberships, known, precision=precision)

    def _precision(self, exposure: np.ndarray) -> np.ndarray:
        raise ValueError(f"{type(self).__name__} takes no exposure; the models with a log link do.")

    def _display(self) -> list[tuple[str, Any]]:
        return [("Fairness", self._describe()), *sections_of(self.groups_)]


class FairLinearModel(FairModel):
    """A fair model whose linear predictor is η = β₀ + Âα + Ûβ, with coefficients `theta_`.

    In place of `_forecast`, a subclass gives `_respond`, which turns η into a `Forecast`. A
    blind one keeps that form, with α = 0 and X itself for Û.
    """

    theta_: np.ndarray

    def coefficients(self) -> pd.DataFrame:
        """Return the coefficients by name, in the table's own units.

        The first group and each category's most common level are the references.

        Returns
        -------
        DataFrame
            ``on_residuals`` is the paper's form, β₀ + Âα + Ûβ. ``on_original`` is the same function
            of the columns themselves, c + Â(α − Bβ) + Xβ: its Â term shows how much the model
            adjusts for a row's estimated group. With over two labels, each has a column for each.
        """
        check_is_fitted(self, "estimated_gap_")
        names = group_names(self.groups_, len(self.basis_.mean_) + 1)
        if self.theta_.ndim == 1:
            return self.basis_.coefficients(self.theta_, names)
        tables = [self.basis_.coefficients(theta, names) for theta in self.theta_]
        table = pd.concat(tables, axis="columns", keys=self.classes_.tolist())
        return table.swaplevel(axis="columns")[tables[0].columns]

    @property
    def intercept_(self) -> Any:
        """β₀."""
        intercept = self.coefficients()["on_residuals"].iloc[0]
        return intercept if np.ndim(intercept) else float(intercept)

    @property
    def group_coef_(self) -> pd.Series:
        """α, by group."""
        return self.coefficients()["on_residuals"].iloc[1 : 1 + len(self.basis_.mean_)].T

    @property
    def coef_(self) -> pd.Series:
        """β, by column."""
        return self.coefficients()["on_residuals"].iloc[1 + len(self.basis_.mean_) :].T

    def _read(
        self, X: Any, y: Any, sample_weight: Any, known: Any, exposure: Any = None
    ) -> Encoded:
        rows = super()._read(X, y, sample_weight, known, exposure)
        return Encoded(**vars(rows), design=self._design(rows))

    def _design(self, rows: Training) -> Design:
        """Select the predictors and residualise them."""
        inputs.check_option(self.select_on, "select_on", ["features", "residuals"])
        frame = predictor_columns(self.groups_, rows.frame)
        self.selector_, self.selected_ = None, frame.columns.tolist()
        if self.selector is not None:
            self.selector_, self.selected_ = self._select(frame, rows)
            frame = frame[self.selected_]
            if not self.selected_:
                left = "an intercept" if self.blind else "Â"
                warn_about_data(
                    f"The selector kept no column, so the model has only {left} to go on."
                )
        self.basis_ = ResidualBasis(inputs.Encoder().fit(frame, rows.weights))
        p, n = len(self.basis_.encoder_.names_), np.count_nonzero(rows.weights)
        remedy = "Pass selector=SEMMS() to choose among them."
        if p > MAX_COLUMNS:
            raise ValueError(f"There are {p:,} predictors; the limit is {MAX_COLUMNS:,}. {remedy}")
        if p >= n:
            warn_about_data(f"With {p:,} predictors and {n:,} rows the fit will overfit. {remedy}")
        seen = np.zeros_like(rows.memberships) if self.blind else rows.memberships
        return self.basis_.fit_design(frame, seen, rows.weights)

    def _select(self, frame: pd.DataFrame, rows: Training) -> tuple[Any, list[Any]]:
        y, weights = rows.y, rows.weights
        if rows.precision is not None:  # rescaled, since a selector counts a weight as rows
            usual = np.average(rows.precision, weights=weights)
            y, weights = y * usual, weights * rows.precision / usual
        if self.select_on == "features":
            return select_on_features(self.selector, frame, y, weights)
        return select_on_residuals(self.selector, frame, y, weights, rows.memberships)

    def _forecast(
        self, frame: pd.DataFrame, memberships: np.ndarray, path: Sequence[Self]
    ) -> Forecast:
        thetas = np.array([model.theta_ for model in path])
        seen = np.zeros((len(frame), len(self.basis_.mean_) + 1)) if self.blind else memberships
        eta = self.basis_.linear_predictors(frame, seen, thetas.reshape(-1, thetas.shape[-1]))
        return self._respond(memberships, eta.reshape(*thetas.shape[:-1], -1))

    def _display(self) -> list[tuple[str, Any]]:
        coefficients = self.coefficients().map(lambda value: f"{value + 0.0:.3g}")
        return [*super()._display(), ("Coefficients", coefficients)]
