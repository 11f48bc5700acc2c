"""Residualisation as a change of basis: from [1, Â, X] to [1, Â, Û]."""

from typing import Any, Self

import numpy as np
import pandas as pd

from fairlit.inputs.columns import reciprocal
from fairlit.inputs.design import Design
from fairlit.inputs.wide import Wide


class ResidualBasis:
    """The training regression of the predictors on the memberships, X = 1μ' + ÂB + Û.

    Everything is kept in standardised units. The first membership column is left out, because the
    K of them sum to the intercept.

    Attributes
    ----------
    encoder_ : Encoder or SparseEncoder
    mean_, scale_ : ndarray of shape (K − 1,)
        Of the memberships.
    loadings_ : ndarray of shape (K − 1, p)
        B, between standardised memberships and standardised predictors.
    """

    def __init__(self, encoder: Any) -> None:
        self.encoder_ = encoder

    def fit(self, frame: pd.DataFrame, memberships: np.ndarray, weights: np.ndarray) -> Self:
        """Regress the predictors on the memberships by weighted least squares."""
        self.loadings_ = self.encoder_.cross(frame, self._projector(memberships, weights), weights)
        return self

    def fit_design(
        self, frame: pd.DataFrame, memberships: np.ndarray, weights: np.ndarray, wide: bool = False
    ) -> Design | Wide:
        """Do what `fit` does, and return the design [1, Â, Û] on which a model fits its θ."""
        P, K = self._projector(memberships, weights), memberships.shape[1]
        leading = np.column_stack([np.ones(len(frame)), self.groups(memberships)])
        encode = self.encoder_.wide if wide else self.encoder_.design
        design = encode(frame, leading, weights)  # [1, Â, X]
        B = [design.cross(column)[K:] for column in P.T]  # P'X: the regression of X on Â
        self.loadings_ = np.reshape(B, (K - 1, len(self.encoder_.scale_)))
        _subtract_fitted(design, self.loadings_)  # Û = X − ÂB
        return design

    def _projector(self, memberships: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Standardise the memberships, and return the n × (K − 1) matrix P with B = P'X."""
        shares = weights / weights.sum()
        self.mean_ = shares @ memberships[:, 1:]
        self.scale_ = np.sqrt(shares @ (memberships[:, 1:] - self.mean_) ** 2)
        self.scale_[self.scale_ < 1e-8] = 0.0  # any smaller variation is rounding error
        groups = self.groups(memberships)
        weighted = groups * shares[:, None]
        return weighted @ np.linalg.pinv(weighted.T @ groups, rcond=1e-10, hermitian=True)

    def groups(self, memberships: np.ndarray) -> np.ndarray:
        """Return the n × (K − 1) standardised memberships."""
        return (memberships[:, 1:] - self.mean_) * reciprocal(self.scale_)

    def residuals(self, frame: pd.DataFrame, memberships: np.ndarray) -> np.ndarray:
        """Return Û, n × p, in units of each predictor's standard deviation."""
        values = self.encoder_.transform(frame)
        values -= self.groups(memberships) @ self.loadings_
        return values

    def linear_predictors(
        self, frame: pd.DataFrame, memberships: np.ndarray, thetas: np.ndarray
    ) -> np.ndarray:
        """Return η, m × n, for m rows of coefficients on [1, Â, Û]."""
        intercept, alpha, beta = np.split(thetas, [1, memberships.shape[1]], axis=1)
        eta = self.encoder_.dot(frame, beta)
        eta += (alpha - beta @ self.loadings_.T) @ self.groups(memberships).T
        eta += intercept
        return eta

    def original(self, theta: np.ndarray) -> np.ndarray:
        """Express θ, or each row of it, on [1, Â, X] in the table's own units."""
        intercept, alpha, beta = np.split(theta, [1, 1 + len(self.mean_)], axis=-1)
        slopes = beta * reciprocal(self.encoder_.scale_)
        on_x = (alpha - beta @ self.loadings_.T) * reciprocal(self.scale_)
        constant = intercept - (on_x @ self.mean_ + slopes @ self.encoder_.mean_)[..., None]
        return np.concatenate([constant, on_x, slopes], axis=-1)

    def coefficients(self, theta: np.ndarray, group_names: list[Any]) -> pd.DataFrame:
        """Express θ in the table's own units, on [1, Â, Û] and on [1, Â, X]."""
        first, original = 1 + len(self.mean_), self.original(theta)
        on_u = theta[1:first] * reciprocal(self.scale_)
        names = ["(intercept)", *(f"Â[{name}]" for name in group_names[1:]), *self.encoder_.names_]
        return pd.DataFrame(
            {
                "on_residuals": np.r_[theta[0] - on_u @ self.mean_, on_u, original[first:]],
                "on_original": original,
            },
            index=pd.Index(names, name="term"),
        )


def _subtract_fitted(design: Design | Wide, B: np.ndarray) -> None:
    """Turn the design [1, Â, X] into [1, Â, X − ÂB].

    A design is the table's own columns times a small matrix. Putting −B into that matrix, at Â's
    rows and X's columns, subtracts ÂB without forming the n × p residuals.
    """
    K = len(B) + 1
    (design.top if isinstance(design, Wide) else design.basis)[1:K, K:] = -B
