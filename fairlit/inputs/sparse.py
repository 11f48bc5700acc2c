"""A sparse X, which stays sparse.

Group models need a table. So a fair model works on a table of just their columns, and that table
carries the whole matrix along. Its index holds the rows' positions, so rows can be taken from it.
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from fairlit.inputs.columns import reciprocal, standardise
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


def _dense(matrix: sparse.csc_array, columns: np.ndarray) -> np.ndarray:
    return matrix[:, columns].toarray()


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
        if not np.isfinite(squares).all():
            raise ValueError("A column holds numbers too large to square. Rescale it.")
        self.scale_ = np.sqrt(np.maximum(squares - self.mean_**2, 0.0))
        if len(far := self._far()):  # for these, that difference of squares is mostly rounding
            self.mean_[far], self.scale_[far] = standardise(_dense(matrix, far), weights)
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
        matrix, mean = self._centred(frame)
        return (matrix @ slopes.T - slopes @ mean).T

    def wide(self, frame: pd.DataFrame, leading: np.ndarray, weights: np.ndarray) -> Wide:
        """Return [leading, transform(frame)], where the first leading column is all ones."""
        return standardised(leading, *self._centred(frame), reciprocal(self.scale_))

    def _far(self) -> np.ndarray:
        """Return the columns that lie far from zero for their spread. Those are nearly full."""
        return np.flatnonzero(np.abs(self.mean_) > 10 * self.scale_)

    def _centred(self, frame: pd.DataFrame) -> tuple[sparse.csc_array, np.ndarray]:
        """Return the matrix with its `_far` columns centred, and the means that are left."""
        matrix, far, mean = self._matrix(frame), self._far(), self.mean_.copy()
        if len(far):
            order = np.arange(len(mean))
            order[far], mean[far] = len(mean) + np.arange(len(far)), 0.0
            centred = sparse.csc_array(_dense(matrix, far) - self.mean_[far])
            matrix = sparse.hstack([matrix, centred], format="csc")[:, order]
        return matrix, mean

    def _matrix(self, frame: pd.DataFrame) -> sparse.csc_array:
        matrix = frame.matrix[:, self.source_]
        if not np.isfinite(matrix.data).all():
            raise ValueError("A sparse X cannot hold NaN or infinity among its predictors.")
        return matrix if len(frame) == matrix.shape[0] else matrix[frame.index.to_numpy()]
