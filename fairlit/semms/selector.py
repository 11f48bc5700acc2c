"""SEMMS, the empirical Bayes variable selector of Bar, Booth and Wells (2020)."""

import warnings
from collections.abc import Hashable
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import ClassifierTags, Tags, check_random_state
from sklearn.utils.validation import check_is_fitted

from fairlit.display import TableDisplay
from fairlit.exceptions import DataWarning
from fairlit.inputs import (
    Encoder,
    check_number,
    check_option,
    check_weights,
    matching_frame,
    resolve_columns,
    training_frame,
)
from fairlit.semms.search import Selection, select
from fairlit.semms.working import Standardised, standardise_in_view
from fairlit.solvers.families import GAUSSIAN, Family, family_of


class SEMMS(TableDisplay, SelectorMixin, BaseEstimator):
    """Select a few predictors from many, by empirical Bayes, for a generalised linear model.

    The model is y = Xβ + ZΓu + e. Here X is not the whole table: it holds the intercept and the
    always-included columns, and Z holds the p candidates, standardised and with X projected out.
    Γ = diag(γ) with each γ_j in {−1, 0, 1}, u ~ N(μ1, σ_r²I) and e ~ N(0, σ_e²I). The score of γ is

        log N(y; Xβ + μZΓ1, σ_e²I + σ_r²ZΓΓZ') + Σ_s L_s·log(L_s/p),

    maximised over the parameters, where L_s counts the γ_j equal to s. The search changes one γ_j
    at a time. For a family other than the Gaussian, y is replaced by the GLM's working response,
    and the rows get its IRLS weights.

    Parameters
    ----------
    family : {"gaussian", "binomial", "poisson", "gamma", "tweedie"} or Family
        The distribution of y.
    always_include : column name or position, or a list of them, optional
        Columns that are in every model and always kept.
    min_gain : float
        How much a column must raise the score to be added, and to be kept. Larger values select
        fewer columns.
    search : {"greedy", "random"}
        Make the change that raises the score most, or draw one of the changes that raise it, with
        probability proportional to its gain.
    max_correlation : float
        A column whose absolute correlation with a selected one exceeds this is *locked out*: it
        cannot be selected too.
    max_selected : int, optional
        The most candidates to select. In any case the search stops at half the number of rows.
    random_state : int, RandomState or None
        Seeds the random search.

    Attributes
    ----------
    support_ : ndarray of bool, shape (p,)
        The selected and the always-included columns. A categorical column is kept if any of its
        levels is.
    signs_ : ndarray of int, shape (p,)
        The direction of each selected column's effect (if it is categorical, of its strongest
        level); zero for unselected and always-included columns.
    inclusion_probabilities_ : ndarray, shape (p,)
        The probability that γ_j is not 0, given the other signs and the fitted parameters: it is
        exp(score), normalised over the three values of γ_j and summed over ±1. A categorical column
        gets the largest probability among its levels.
    locked_out_ : dict
        Each locked-out column, and the selected column that locks it out.
    effect_mean_, effect_variance_, error_variance_ : float
        μ, σ_r² and σ_e².
    gain_ : float
        The score of the selected model minus that of the model with no selected column.

    Examples
    --------
    >>> import numpy as np
    >>> from fairlit import SEMMS
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 500))
    >>> y = 2 * X[:, 3] - 2 * X[:, 7] + rng.normal(size=100)
    >>> SEMMS().fit(X, y).get_support(indices=True)
    array([3, 7])
    """

    columns_in_: list[Hashable]

    def __init__(
        self,
        family: str | Family = "gaussian",
        *,
        always_include: Any = None,
        min_gain: float = 1.0,
        search: str = "greedy",
        max_correlation: float = 0.7,
        max_selected: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.family = family
        self.always_include = always_include
        self.min_gain = min_gain
        self.search = search
        self.max_correlation = max_correlation
        self.max_selected = max_selected
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Select columns of X for y.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)
        y : array-like of shape (n,)
        sample_weight : array-like of shape (n,), optional
            Frequency weights: a weight of 3 counts as three identical rows.

        Returns
        -------
        self
        """
        self._check_options()
        frame = training_frame(self, X)
        weights = check_weights(sample_weight, frame)
        family = family_of(self.family)
        target = family.read(y, frame, weights)
        if family is GAUSSIAN:
            # Subtracting one of y's values removes any huge offset, and makes a constant y zero.
            target = target - target[weights.argmax()]
        named = [] if self.always_include is None else self.always_include
        always = frame.columns.isin(resolve_columns(named, frame, "always_include column"))
        if weights.sum() < np.count_nonzero(weights) / 2:
            warnings.warn(
                f"sample_weight sums to {weights.sum():.3g}, and SEMMS counts that as the number "
                "of rows, so it will select few columns. Scale the weights to a mean of 1.",
                DataWarning,
                stacklevel=2,
            )
        Z, source, names = _candidates(frame, weights)
        allowed = max(int((weights.sum() - always[source].sum()) / 2), 0)
        found = select(
            Z,
            target,
            weights,
            always[source],
            family=family,
            min_gain=self.min_gain,
            max_correlation=self.max_correlation,
            max_size=min(allowed, self.max_selected or allowed),
            rng=check_random_state(self.random_state) if self.search == "random" else None,
        )
        if found.full and (self.max_selected is None or allowed < self.max_selected):
            warnings.warn(
                f"SEMMS stopped at {allowed} column(s), the most that so few rows allow, and the "
                "selection is unreliable. Raise min_gain, or use more rows.",
                ConvergenceWarning,
                stacklevel=2,
            )
        self._store(found, always, source, names)
        return self

    def transform(self, X: Any) -> Any:
        """Return the selected and the always-included columns, unchanged and matched by name.

        With ``set_output(transform="pandas")`` they also keep their dtypes.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)

        Returns
        -------
        ndarray or DataFrame of shape (n, kept)
        """
        check_is_fitted(self, "support_")
        kept = [self.columns_in_[j] for j in np.flatnonzero(self.support_)]
        frame = matching_frame(self, X, kept)
        if not kept:
            warnings.warn("SEMMS selected no column.", DataWarning, stacklevel=2)
        # scikit-learn has no public way to read what `set_output` was given.
        output = getattr(self, "_sklearn_output_config", {})
        if output.get("transform", get_config()["transform_output"]) == "pandas":
            return frame
        return frame.to_numpy(copy=True) if kept else np.empty((len(frame), 0), _dtype_of(X))

    def summary(self) -> pd.DataFrame:
        """Tabulate the selected terms, strongest first. Each selected level is its own term.

        Returns
        -------
        DataFrame
            ``effect`` is γ_j·E[u_j | y], the change in the linear predictor for one standard
            deviation of the term.
        """
        check_is_fitted(self, "support_")
        return self.terms_.copy()

    def _check_options(self) -> None:
        check_option(self.search, "search", ["greedy", "random"])
        check_number(self.min_gain, "min_gain", 0)
        check_number(self.max_correlation, "max_correlation", 0, 1)
        if self.max_selected is not None:
            check_number(self.max_selected, "max_selected", 1, whole=True)

    def _store(
        self, found: Selection, always: np.ndarray, source: np.ndarray, names: list[str] | None
    ) -> None:
        """Translate from encoded terms back to the columns of the table."""
        labels = self.columns_in_
        selected = np.flatnonzero(found.coefficients)
        selected = selected[np.argsort(-np.abs(found.coefficients[selected]), kind="stable")]
        self.signs_ = np.zeros(len(labels), dtype=int)
        for j in selected[::-1]:
            self.signs_[source[j]] = np.sign(found.coefficients[j])
        self.support_ = always | (self.signs_ != 0)
        self.inclusion_probabilities_ = always.astype(float)
        np.maximum.at(self.inclusion_probabilities_, source, found.probabilities)

        locked = np.flatnonzero((found.displaced_by >= 0) & ~self.support_[source])
        self.locked_out_: dict[Hashable, Hashable] = {
            labels[source[j]]: labels[source[found.displaced_by[j]]] for j in locked
        }
        self.effect_mean_ = found.parameters.mean
        self.effect_variance_ = found.parameters.effect_variance
        self.error_variance_ = found.parameters.error_variance
        self.gain_ = found.gain

        def name(j: np.integer) -> str:
            label = labels[source[j]]
            return names[j] if names else label if isinstance(label, str) else f"x{label}"

        self.terms_ = pd.DataFrame(
            {
                "effect": found.coefficients[selected],
                "probability": found.probabilities[selected],
                "locks_out": [
                    ", ".join(map(name, locked[found.displaced_by[locked] == j])) for j in selected
                ],
            },
            index=pd.Index([name(j) for j in selected], name="term"),
        )

    def _display(self) -> list[tuple[str, Any]]:
        kept = f"{self.support_.sum():,} of {len(self.support_):,} columns."
        return [("Kept", kept), ("Selected terms", self.terms_.round(3))]

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self, "support_")
        return self.support_.copy()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.categorical = True
        tags.target_tags.required = True
        tags.target_tags.positive_only = self.family == "poisson"
        if self.family == "binomial":
            tags.classifier_tags = ClassifierTags(multi_class=False)
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _dtype_of(X: Any) -> Any:
    return X.dtype if isinstance(X, np.ndarray) else np.float64


def _candidates(
    frame: pd.DataFrame, weights: np.ndarray
) -> tuple[Standardised, np.ndarray, list[str] | None]:
    """Return Z, each of its columns' position in the table, and their names if it was encoded."""
    if all(dtype == np.float64 for dtype in set(frame.dtypes.to_numpy())):
        values = frame.to_numpy()
        if not values.flags.forc:  # BLAS cannot read a strided view
            values = np.ascontiguousarray(values)
        if (Z := standardise_in_view(values, weights)) is not None:
            return Z, np.arange(frame.shape[1]), None
    encoder = Encoder().fit(frame, weights)
    values = encoder.transform(frame)
    # Imputation leaves a column's variance below one. Correlations need it to be exactly one.
    sd = np.sqrt(np.einsum("i,ij,ij->j", weights / weights.sum(), values, values))
    Z = Standardised(values, np.zeros(len(sd)), 1 / np.where(sd > 0, sd, np.inf))
    return Z, encoder.source_, encoder.names_
