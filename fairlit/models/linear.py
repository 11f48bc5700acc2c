"""What the linear fair models share: selection, residuals, coefficients and their errors."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from fairlit import inputs
from fairlit.groups.protocol import (
    group_names,
    named_columns,
    predictor_columns,
)
from fairlit.inputs.columns import warn_about_data
from fairlit.inputs.sparse import MOST_CELLS, SparseEncoder, _SparseTable, carrying
from fairlit.models._training import Training
from fairlit.models.base import FairModel, Forecast
from fairlit.models.basis import ResidualBasis
from fairlit.models.selection import select_on_features, select_on_residuals

MAX_COLUMNS = 5000  # without a lasso or a ridge
MOST_FACTORED = 1000  # with a ridge and more columns than this, the Hessian is never formed


def _totals(y: np.ndarray, weights: np.ndarray, exposure: np.ndarray | None) -> np.ndarray:
    """Return the total weight, outcome and exposure, by which `summary` knows the fit's rows."""
    return np.array(
        [weights.sum(), weights @ np.abs(y), 0 if exposure is None else weights @ exposure]
    )


class FairLinearModel(FairModel):
    """A fair model whose linear predictor is η = β₀ + Âα + Ûβ, as in Equation 11.

    The coefficients are `theta_`. Â holds the memberships, and Û the residuals of X after
    regression on Â. In place of `_forecast`, a subclass defines `_respond`, which turns η into a
    `Forecast`. With ``blind=True``, α is zero and X itself takes the place of Û, which
    leaves the plain linear predictor of Equation 1.
    """

    theta_: np.ndarray
    lasso: float = 0.0
    ridge: float | None = None

    def summary(
        self,
        X: Any,
        y: Any,
        level: float = 0.95,
        *,
        sample_weight: Any = None,
        known: Any = None,
        exposure: Any = None,
        sampling_weight: Any = None,
    ) -> pd.DataFrame:
        """Return the coefficients with robust standard errors, intervals and p-values.

        The errors allow for the fairness constraint and for the estimation of the groups. They come
        from a sandwich formula where there is one, and otherwise from 200 bootstrap refits. After a
        selector, a lasso, a ridge or a certificate they would not be valid, so they are NaN.

        Parameters
        ----------
        X, y, sample_weight, known, exposure, sampling_weight : as given to `fit`
        level : float, default 0.95

        Returns
        -------
        DataFrame
            By term, as in ``coefficients()["on_original"]``: ``estimate``, ``se``, the interval
            from ``low`` to ``high``, and ``p`` for a coefficient of zero. With more than two
            labels, it is indexed by label and term, and each label is set against the first.
        """
        from fairlit.models.inference import summarise

        check_is_fitted(self, "estimated_gap_")
        given = {"sample_weight": sample_weight, "known": known, "exposure": exposure}
        return summarise(self, X, y, level, given | {"sampling_weight": sampling_weight})

    def coefficients(self) -> pd.DataFrame:
        """Return the coefficients by name, in the table's own units.

        The reference levels are the first group and each categorical column's most common level.

        Returns
        -------
        DataFrame
            ``on_residuals`` is the paper's form, β₀ + Âα + Ûβ. ``on_original`` is the same function
            written in the original columns, c + Â(α − Bβ) + Xβ. Its Â term shows how much the model
            adjusts for a row's estimated group. With more than two labels, both forms have one
            column for each label.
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
        """The intercept β₀."""
        intercept = self.coefficients()["on_residuals"].iloc[0]
        return intercept if np.ndim(intercept) else float(intercept)

    @property
    def group_coef_(self) -> pd.Series:
        """The coefficients α of the memberships, by group."""
        return self.coefficients()["on_residuals"].iloc[1 : 1 + len(self.basis_.mean_)].T

    @property
    def coef_(self) -> pd.Series:
        """The coefficients β of the residualised predictors, by name, and not by X's positions."""
        return self.coefficients()["on_residuals"].iloc[1 + len(self.basis_.mean_) :].T

    @property
    def feature_importances_(self) -> np.ndarray:
        """The size of each column's standardised coefficients, in X's order; 0 for a membership."""
        check_is_fitted(self, "estimated_gap_")
        places = self.basis_.encoder_.source_
        if not isinstance(self.basis_.encoder_, SparseEncoder):
            position = {name: k for k, name in enumerate(self.columns_in_)}
            places = np.array([position[name] for name in self.selected_], dtype=np.intp)[places]
        squares = (np.atleast_2d(self.theta_)[:, 1 + len(self.basis_.mean_) :] ** 2).sum(axis=0)
        return np.sqrt(np.bincount(places, squares, self.n_features_in_))

    def _residualise(self, rows: Training) -> Any:
        """§2.3: regress the predictors on Â, and return the design [1, Â, Û]."""
        X = predictor_columns(self.groups_, rows.frame)
        self.selector_, self.selected_ = None, X.columns.tolist()
        if self.selector is not None:
            X = self._selected(X, rows)
        if sparse := isinstance(X, _SparseTable):
            encoder = self._sparse_encoder(X, rows.weights)
        else:
            encoder = inputs.Encoder().fit(X, rows.weights)  # standardises, and codes the levels
        n_predictors = len(encoder.scale_)
        self._check_width(n_predictors, int(np.count_nonzero(rows.weights)))
        A = np.zeros_like(rows.memberships) if self.blind else rows.memberships
        self.basis_, self.totals_ = (
            ResidualBasis(encoder),
            _totals(rows.y, rows.weights, rows.precision),
        )
        return self.basis_.fit_design(
            X, A, rows.weights, wide=sparse or self._is_wide(n_predictors)
        )

    def _check_options(self) -> None:
        inputs.check_number(self.lasso, "lasso", 0)
        inputs.check_number(0 if self.ridge is None else self.ridge, "ridge", 0)
        inputs.check_option(self.select_on, "select_on", ["features", "residuals"])

    def _check_width(self, p: int, n: int) -> None:
        if self.lasso or self.ridge:
            return
        remedy = "Set lasso= or ridge=, or pass selector=SEMMS()."
        if p > MAX_COLUMNS:
            raise ValueError(f"There are {p:,} predictors; the limit is {MAX_COLUMNS:,}. {remedy}")
        if p >= n:
            warn_about_data(f"With {p:,} predictors and {n:,} rows the fit will overfit. {remedy}")

    def _training_frame(self, X: Any) -> pd.DataFrame:
        return self._sparse_frame(X) if issparse(X) else inputs.training_frame(self, X)

    def _sparse_frame(self, X: Any) -> pd.DataFrame:
        if self.selector is not None:
            raise TypeError("A selector needs dense input, and X is sparse. Use lasso= instead.")
        frame = carrying(X, named_columns(self.groups))
        self.n_features_in_, self.columns_in_ = X.shape[1], range(X.shape[1])
        self.__dict__.pop("feature_names_in_", None)
        return frame

    def _sparse_encoder(self, X: pd.DataFrame, weights: np.ndarray) -> Any:
        encoder = SparseEncoder(getattr(self.groups_, "membership_columns_", [])).fit(X, weights)
        self.selected_ = encoder.source_.tolist()
        return encoder

    def _matching_frame(self, X: Any, needed: list[Any] | None = None) -> pd.DataFrame:
        if not isinstance(self.basis_.encoder_, SparseEncoder):
            if issparse(X) and np.prod(X.shape) > MOST_CELLS:
                raise TypeError(
                    f"The model was fitted to dense input, and {X.shape} is too large to make "
                    "dense. Predict some rows at a time, or fit it to sparse input."
                )
            return super()._matching_frame(X.toarray() if issparse(X) else X, needed)
        if np.shape(X)[1:] != (self.n_features_in_,):
            raise ValueError(
                f"X has shape {np.shape(X)}, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        return carrying(X, self.groups_.columns_in_)

    def _penalties(self) -> dict[str, Any]:
        """Return the lasso and the ridge, as `Objective` names them."""
        return {"lasso": self.lasso, "mean_ridge": self.ridge}

    def _is_wide(self, n_predictors: int) -> bool:
        """Say whether the fit needs `working_sets`."""
        return bool(self.lasso or (self.ridge and n_predictors > MOST_FACTORED))

    def _selected(self, X: pd.DataFrame, rows: Training) -> pd.DataFrame:
        """Return the columns that the selector, such as SEMMS, keeps."""
        self.selector_, self.selected_ = self._select(X, rows)
        if not self.selected_:
            left = "an intercept" if self.blind else "the memberships"
            warn_about_data(f"The selector kept no column, so the model uses only {left}.")
        return X[self.selected_]

    def _select(self, frame: pd.DataFrame, rows: Training) -> tuple[Any, list[Any]]:
        y, weights = rows.y, rows.weights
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
        table, title = self.coefficients(), "Coefficients"
        if self.lasso:
            table, title = table[table.any(axis=1)], "Coefficients that are not zero"
        return [*super()._display(), (title, table.map(lambda value: f"{value + 0.0:.3g}"))]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        with suppress(TypeError):
            tags.input_tags.sparse = bool(named_columns(self.groups)) and self.selector is None
        return tags
