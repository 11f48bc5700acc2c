"""A design matrix that supports products without being built in memory."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from itertools import combinations
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csc_array

IN_CACHE = 2**16  # numbers to work on at a time


@dataclass(frozen=True)
class _Cells:
    """The combinations of category levels that occur, each called a cell.

    `of_row` gives each row's cell. If few rows share a combination, pooling them would not save
    time: each row is then a cell of its own, and `of_row` is None.
    """

    of_row: np.ndarray | None
    codes: list[np.ndarray]
    indicators: csc_array  # levels × cells

    def pooled(self, vector: np.ndarray) -> np.ndarray:
        return vector if self.of_row is None else np.bincount(self.of_row, vector)


@dataclass(frozen=True)
class Design:
    """The n × q matrix Z = [leading, dense, indicators of each code] · basis.

    A categorical column is stored as one integer code per row. Centring, scaling and residualising
    are all folded into `basis`, so `dense` can be the user's own table, uncopied. A product with Z
    costs at most one pass over each column of the table, however many levels the column has.
    """

    dense: np.ndarray  # d × n
    codes: tuple[np.ndarray, ...]  # each n, with values in range(size)
    sizes: tuple[int, ...]
    basis: np.ndarray  # (k + d + sum(sizes)) × q
    _: KW_ONLY
    leading: np.ndarray | None = None  # k × n

    @property
    def width(self) -> int:
        """The number of columns, q."""
        return self.basis.shape[1]

    def dot(self, coefficients: np.ndarray) -> np.ndarray:
        """Return Zθ; for m rows of coefficients, m rows of results."""
        raw, k, d = coefficients @ self.basis.T, len(self._leading), self._n_numbers
        result = raw[..., k:d] @ self.dense
        result += raw[..., :k] @ self._leading
        if self.codes:
            cells = self._cells
            by_cell = (self._transposed @ raw[..., d:].reshape(-1, sum(self.sizes)).T).T
            for row, values in zip(result.reshape(len(by_cell), -1), by_cell, strict=True):
                row += values if cells.of_row is None else values.take(cells.of_row)
        return result

    def cross(self, vector: np.ndarray) -> np.ndarray:
        """Return Z'v."""
        parts = self._leading @ vector, self.dense @ vector, self._by_level(vector)
        return np.concatenate(parts) @ self.basis

    def gram(self, weights: np.ndarray) -> np.ndarray:
        """Return Z' diag(weights) Z; the weights may be negative."""
        d, raw = self._n_numbers, np.zeros((len(self.basis), len(self.basis)))
        raw[:d, :d] = self._gram_of_numbers(weights)
        if self.codes:
            for j, column in enumerate([*self._leading, *self.dense]):
                raw[j, d:] = raw[d:, j] = self._by_level(weights * column)
            pooled, edges = self._cells.pooled(weights), np.cumsum([d, *self.sizes])
            np.fill_diagonal(raw[d:, d:], self._cells.indicators @ pooled)
            for a, b in combinations(range(len(self.sizes)), 2):
                first, second = (slice(edges[k], edges[k + 1]) for k in (a, b))
                pairs = self._cells.codes[a] * np.int32(self.sizes[b]) + self._cells.codes[b]
                table = np.bincount(pairs, pooled, self.sizes[a] * self.sizes[b])
                raw[first, second] = table.reshape(self.sizes[a], -1)
                raw[second, first] = raw[first, second].T
        return self._to_columns @ (self._to_columns @ raw).T

    def _grams(self, weights: np.ndarray) -> np.ndarray:
        """Return `gram` for each row of `weights`, as one matrix product if they are many."""
        if self.codes or len(weights) < max(8, self._n_numbers / 2):
            return np.array([self.gram(row) for row in weights])
        i, j = np.triu_indices(d := self._n_numbers)
        step = max(256, IN_CACHE // len(i))
        totals, products = np.zeros((len(weights), len(i))), np.empty((len(i), step))
        for start in range(0, weights.shape[1], step):
            rows = slice(start, start + step)
            block = np.vstack([self._leading[:, rows], self.dense[:, rows]])
            filled = products[:, : block.shape[1]]
            for k, first in enumerate(np.flatnonzero(i == j)):
                np.multiply(block[k], block[k:], out=filled[first : first + d - k])
            totals += weights[:, rows] @ filled.T
        raw = np.empty((len(weights), d, d))
        raw[:, i, j] = raw[:, j, i] = totals
        return self.basis.T @ raw @ self.basis

    def _gram_of_numbers(self, weights: np.ndarray) -> np.ndarray:
        """Return the weighted Gram matrix of the numeric columns.

        Each block B of rows is scaled by √|w|, since BLAS computes BB' in half the time of BWB'.
        """
        k, d = len(self._leading), self._n_numbers
        if (weights == weights[0]).all():  # nothing to scale
            leading, dense = (np.asarray(part, float) for part in (self._leading, self.dense))
            across = np.reshape([dense @ row for row in leading], (k, d - k))
            blocks = [[leading @ leading.T, across], [across.T, dense @ dense.T]]
            return weights[0] * np.block(blocks)
        result, step = np.zeros((d, d)), max(1024, IN_CACHE // max(d, 1))
        buffer = np.empty_like(self.dense, float, shape=(d, min(step, len(weights))))
        for start in range(0, len(weights), step):
            rows = slice(start, start + step)
            roots, negative = np.sqrt(np.abs(weights[rows])), weights[rows] < 0
            scaled = buffer[:, : len(roots)]
            np.multiply(self._leading[:, rows], roots, out=scaled[:k])
            np.multiply(self.dense[:, rows], roots, out=scaled[k:])
            result += scaled @ scaled.T
            if negative.any():
                scaled = scaled[:, negative]
                result -= 2 * (scaled @ scaled.T)
        return result

    def _by_level(self, vector: np.ndarray) -> np.ndarray:
        return self._cells.indicators @ self._cells.pooled(vector) if self.codes else np.empty(0)

    @cached_property
    def _leading(self) -> np.ndarray:
        return self.dense[:0] if self.leading is None else self.leading

    @cached_property
    def _n_numbers(self) -> int:
        return len(self._leading) + len(self.dense)

    @cached_property
    def _to_columns(self) -> np.ndarray | csc_array:
        """The basis, transposed. It is nearly all zeros, which matters once it is large."""
        return csc_array(self.basis).T if len(self.basis) > 150 else self.basis.T

    @cached_property
    def _transposed(self) -> csc_array:
        return self._cells.indicators.T

    @cached_property
    def _cells(self) -> _Cells:
        codes, of_row = list(self.codes), None
        if len(codes) > 1 and len(codes[0]) > 2000 and prod(self.sizes) < 2**62:
            key = np.zeros(len(codes[0]), dtype=np.int64)
            for column, size in zip(codes, self.sizes, strict=True):
                key *= size
                key += column
            sample = key[:: len(key) // 2000][:4000]
            if len(pd.unique(sample)) < 0.9 * len(sample):
                of_row, keys = pd.factorize(key, size_hint=1024)
                found = zip(np.unravel_index(keys, self.sizes), self.sizes, strict=True)
                codes = [column.astype(np.min_scalar_type(size)) for column, size in found]
        index: Any = np.int32 if len(codes) * len(codes[0]) < 2**31 else np.int64
        levels: np.ndarray = np.stack(codes, axis=1, dtype=index)
        levels += np.cumsum([0, *self.sizes[:-1]], dtype=index)
        starts = np.arange(0, levels.size + 1, len(codes), dtype=index)
        shape = sum(self.sizes), len(levels)
        return _Cells(
            of_row, codes, csc_array((np.ones(levels.size), levels.ravel(), starts), shape)
        )
