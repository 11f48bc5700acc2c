"""A sparse X, which stays sparse.

Group models need a table. So a fair model works on a table of just their columns, and that table
carries the whole matrix along. Its index holds the rows' positions, so rows can be taken from it.
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from fairlit.inputs.columns import reciprocal
from fairlit.inputs.frames import FROM_ARRAY
from fairlit.inputs.wide import Wide, standardised

MOST_CELLS = 10**8  # of a sparse X that are ever made dense


class _SparseTable(pd.DataFrame):
    """The group model's columns of a sparse X. `matrix` is all of X."""

    _metadata = ["matrix"]  # pandas passes it on to any rows or columns that are taken
    matrix: sparse.csc_array

    @property
    def _constructor(self) -> type[Self]:
        return type(self)


def carrying(X: Any, columns: Sequence[int]) -> pd.DataFrame:
    """Return a table of these columns of X, which carries all of X."""
    if np.ndim(X) != 2 or 0 in np.shape(X):
        raise ValueError(f"X must be a table with rows and columns, not of shape {np.shape(X)}.")
    if sparse.issparse(X) and X.dtype.kind == "c":
        raise ValueError("Complex data not supported, and X is complex.")
    matrix = sparse.csc_array(X, dtype=np.float64)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    if wrong := [k for k in columns if not 0 <= k < matrix.shape[1]]:
        raise ValueError(f"Column {wrong[0]} is out of range: X has {matrix.shape[1]} column(s).")
    if len(columns) * matrix.shape[0] > MOST_CELLS:
        raise ValueError(f"The group model names {len(columns):,} columns, too many to make dense.")
    frame = _SparseTable(matrix[:, columns].toarray(), columns=columns)
    frame.matrix, frame.attrs = matrix, {FROM_ARRAY: True}
    return frame


def carries(frame: pd.DataFrame) -> bool:
    """Say whether the table stands for a sparse X."""
    return isinstance(frame, _SparseTable)


class SparseEncoder:
    """Does for a sparse X what `Encoder` does for a table, leaving out the `reserved` columns."""

    def __init__(self, reserved: Sequence[int]) -> None:
        self.reserved = reserved

    def fit(self, frame: pd.DataFrame, weights: np.ndarray) -> Self:
        """Learn the means and scales."""
        width = frame.matrix.shape[1]
        self.source_ = np.delete(np.arange(width), list(self.reserved))
        matrix, shares = self._matrix(frame), weights / weights.sum()
        self.mean_ = shares @ matrix
        squares = shares @ matrix.power(2)
        variance = squares - self.mean_**2
        if not np.isfinite(variance).all():
            raise ValueError("A column holds numbers too large to square. Rescale it.")
        self.scale_ = np.sqrt(np.where(variance > 1e-13 * squares, variance, 0.0))
        return self

    @property
    def names_(self) -> list[str]:
        """The columns' names, as for an array."""
        return [f"x{k}" for k in self.source_]

    def transform(self, frame: pd.DataFrame) -> np.ndarray:
        """Return the n × p matrix of standardised columns, which is dense."""
        return (self._matrix(frame).toarray() - self.mean_) * reciprocal(self.scale_)

    def dot(self, frame: pd.DataFrame, coefficients: np.ndarray) -> np.ndarray:
        """Return coefficients · transform(frame)', m × n."""
        slopes = coefficients * reciprocal(self.scale_)
        return (self._matrix(frame) @ slopes.T - slopes @ self.mean_).T

    def wide(self, frame: pd.DataFrame, leading: np.ndarray, weights: np.ndarray) -> Wide:
        """Return [leading, transform(frame)], where the first leading column is all ones."""
        return standardised(leading, self._matrix(frame), self.mean_, reciprocal(self.scale_))

    def _matrix(self, frame: pd.DataFrame) -> sparse.csc_array:
        matrix = frame.matrix[:, self.source_]
        if not np.isfinite(matrix.data).all():
            raise ValueError("A sparse X cannot hold NaN or infinity among its predictors.")
        return matrix if len(frame) == matrix.shape[0] else matrix[frame.index.to_numpy()]
