"""A design matrix with too many columns to change its basis by a matrix product."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class Wide:
    """The n × q matrix Z = leading' · top + [0, columns' · diag(factors)], as in `Design`.

    Centring and residualising are folded into `top`, so `columns` can be sparse, or the user's own
    array. Every product takes a vector, or a matrix with a row for each vector.
    """

    leading: np.ndarray  # k × n
    columns: Any  # p × n, dense or CSR
    factors: np.ndarray  # p
    top: np.ndarray  # k × q, where q = k + p

    @property
    def width(self) -> int:
        """The number of columns, q."""
        return self.top.shape[1]

    @cached_property
    def is_sparse(self) -> bool:
        """Whether `columns` is a sparse matrix."""
        return sparse.issparse(self.columns)

    def take(self, kept: np.ndarray) -> Self:
        """Return the design of these columns, which must be in order and include the first k."""
        if len(kept) == self.width:
            return self
        own = kept[len(self.top) :] - len(self.top)
        parts = {"columns": self.columns[own], "factors": self.factors[own]}
        return replace(self, **parts, top=self.top[:, kept])

    def dot(self, coefficients: np.ndarray) -> np.ndarray:
        """Return Zθ."""
        k, design = len(self.top), self
        if self.width > 1000:
            used = np.flatnonzero((np.atleast_2d(coefficients)[:, k:] != 0).any(axis=0))
            if len(used) < self.width / 20:
                kept = np.r_[np.arange(k), k + used]
                design, coefficients = self.take(kept), coefficients[..., kept]
        result = coefficients @ design.top.T @ self.leading
        result += _times(design._transposed, coefficients[..., k:] * design.factors)
        return result

    def cross(self, vectors: np.ndarray) -> np.ndarray:
        """Return Z'v."""
        result = vectors @ self.leading.T @ self.top
        result[..., len(self.top) :] += _times(self.columns, vectors) * self.factors
        return result

    def gram(self, weights: np.ndarray) -> np.ndarray:
        """Return Z' diag(weights) Z, which is q × q."""
        if not self.is_sparse:
            return self._dense * weights @ self._dense.T
        k, result = len(self.top), self.top.T @ self.cross(self.leading * weights)
        result[k:] += self._with_leading(weights) @ self.top
        result[k:, k:] += self._inner(weights).toarray() * np.outer(self.factors, self.factors)
        return result

    def times_gram(self, weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Return a function that multiplies rows by `gram`, which is formed only if sparse."""
        counts = np.bincount(self.columns.indices) if self.is_sparse else None
        if counts is None or counts @ counts > 10 * counts.sum():
            return lambda vectors: self.cross(weights * self.dot(vectors))
        k, inner, edge = len(self.top), self._inner(weights), self._with_leading(weights)
        corner = self.cross(self.leading * weights)

        def times(vectors: np.ndarray) -> np.ndarray:
            own = vectors[:, k:]
            result = vectors @ self.top.T @ corner + own @ edge @ self.top
            result[:, k:] += [inner @ row for row in own * self.factors] * self.factors
            return result

        return times

    def squares(self, weights: np.ndarray) -> np.ndarray:
        """Return the diagonal of `gram`."""
        k = len(self.top)
        result = (self.leading * weights @ self.leading.T @ self.top * self.top).sum(axis=0)
        if self.is_sparse:
            own = self.columns.power(2) @ weights
        else:
            own = np.einsum("ji,ji,i->j", self.columns, self.columns, weights)
        result[k:] += own * self.factors**2
        result[k:] += 2 * (self._with_leading(weights) * self.top[:, k:].T).sum(axis=1)
        return np.maximum(result, 0)

    def _inner(self, weights: np.ndarray) -> Any:
        weighted = self.columns.copy()
        weighted.data *= weights[weighted.indices]
        return weighted @ self._by_row

    @cached_property
    def _by_row(self) -> Any:
        return self._transposed.tocsr()

    def _with_leading(self, weights: np.ndarray) -> np.ndarray:
        return (_times(self.columns, self.leading * weights) * self.factors).T

    @cached_property
    def _transposed(self) -> Any:
        return self.columns.T

    @cached_property
    def _dense(self) -> np.ndarray:
        result = self.top.T @ self.leading
        result[len(self.top) :] += self.columns * self.factors[:, None]
        return result


def _times(matrix: Any, vectors: np.ndarray) -> np.ndarray:
    """Return vectors · matrix'. For a few vectors, one at a time is faster."""
    if vectors.ndim == 2 and 0 < len(vectors) <= 4:
        return np.array([matrix @ vector for vector in vectors])
    return (matrix @ vectors.T).T


def standardised(leading: np.ndarray, matrix: Any, mean: np.ndarray, factors: np.ndarray) -> Wide:
    """Return [leading, (matrix − mean)·factors]. The first leading column must be all ones."""
    k = leading.shape[1]
    top = np.zeros((k, k + len(factors)))
    top[:, :k], top[0, k:] = np.eye(k), -mean * factors
    return Wide(np.ascontiguousarray(leading.T), matrix.T, factors, top)
