"""The predictors with their linear dependence on the groups removed."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from fairlit import inputs
from fairlit.groups.base import TableEstimator
from fairlit.groups.protocol import (
    fit_groups,
    group_names,
    memberships_of,
    predictor_columns,
    refuse_unused_known,
)
from fairlit.groups.provenance import remember_known_rows
from fairlit.inputs.columns import reciprocal
from fairlit.models.basis import ResidualBasis


class Residualizer(TransformerMixin, TableEstimator):
    """Remove the predictors' linear dependence on the groups, as a pre-processing step.

    This is fairlearn's ``CorrelationRemover``, with the memberships Â (each row's group
    probabilities) in place of an observed sensitive attribute, and with the result centred. It
    returns Û = X − 1μ' − ÂB, with μ and B fitted on the training rows. On those rows every column
    of Û is uncorrelated with every membership. Û keeps the units of X. A categorical column gives
    one residual for each level except its most common.

    Parameters
    ----------
    groups : group model
        Such as `LatentGroups`, `TabulatedGroups` or `LearnedGroups`. A copy is fitted,
        without y.

    Attributes
    ----------
    groups_ : fitted group model
    loadings_ : DataFrame of shape (K − 1, p)
        B: each predictor's mean in each group, minus its mean in the first group.

    Examples
    --------
    >>> import pandas as pd
    >>> from fairlit import GivenGroups, Residualizer
    >>> X = pd.DataFrame({"group": ["a", "a", "b", "b"], "pay": [10, 12, 20, 26]})
    >>> Residualizer(GivenGroups("group")).fit_transform(X).round(1).ravel()  # pay − group's mean
    array([-1.,  1., -3.,  3.])
    """

    __metadata_request__fit: ClassVar = {"known": True}

    def __init__(self, groups: Any) -> None:
        self.groups = groups

    @inputs.one_warning_each()
    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, known: Any = None) -> Self:
        """Fit the group model, then regress the predictors on its memberships.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)
        y : ignored
        sample_weight : array-like of shape (n,), optional
            Frequency weights: a row of weight w counts as w rows.
        known : array-like of shape (n,), optional
            The sensitive attribute, missing where it is unknown, for `LearnedGroups` to learn from.

        Returns
        -------
        self
        """
        refuse_unused_known(self, known)
        frame = inputs.training_frame(self, X)
        weights = inputs.check_weights(sample_weight, frame)
        self.groups_, memberships = fit_groups(self.groups, frame, weights, known)
        remember_known_rows(self, frame[:0])
        predictors = predictor_columns(self.groups_, frame)
        encoder = inputs.Encoder().fit(predictors, weights)
        self.basis_ = ResidualBasis(encoder).fit(predictors, memberships, weights)
        return self

    @inputs.one_warning_each()
    def transform(self, X: Any) -> np.ndarray:
        """Return Û for these rows.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)

        Returns
        -------
        ndarray of shape (n, q)
            A column for each of `get_feature_names_out`.
        """
        check_is_fitted(self, "basis_")
        frame = inputs.matching_frame(self, X)
        residuals = self.basis_.residuals(frame, memberships_of(self.groups_, frame))
        return residuals * self.basis_.encoder_.scale_

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns of Û.

        Parameters
        ----------
        input_features : array-like of str, optional
            Names for the columns of X, if it had none.

        Returns
        -------
        ndarray of shape (q,)
        """
        check_is_fitted(self, "basis_")
        encoder = self.basis_.encoder_
        if input_features is None:
            return np.array(encoder.names_, dtype=object)
        if len(input_features) != self.n_features_in_:
            raise ValueError(f"input_features should have length equal to {self.n_features_in_}.")
        if not np.array_equal(input_features, getattr(self, "feature_names_in_", input_features)):
            raise ValueError("input_features is not equal to feature_names_in_.")
        renamed = dict(zip(self.columns_in_, input_features, strict=True))
        return np.array(encoder.names(renamed), dtype=object)

    @property
    def loadings_(self) -> pd.DataFrame:
        """B, in the predictors' own units."""
        basis = self.basis_
        loadings = basis.loadings_ * np.outer(reciprocal(basis.scale_), basis.encoder_.scale_)
        names = group_names(self.groups_, len(loadings) + 1)[1:]
        return pd.DataFrame(loadings, names, basis.encoder_.names_)

    def _display(self) -> list[tuple[str, Any]]:
        return [("Each predictor's mean, minus that in the first group", self.loadings_.T.round(3))]
