"""The proxies as arrays: weighted rows, grouped by which of their values are missing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse


@dataclass(frozen=True)
class Pattern:
    """The rows in which the same numeric proxies are observed."""

    seen: np.ndarray  # the positions of those proxies
    rows: slice | np.ndarray
    values: np.ndarray  # seen × rows
    weights: np.ndarray

    @cached_property
    def products(self) -> np.ndarray:
        """Σ w·xx' over these rows."""
        return self.values * self.weights @ self.values.T


@dataclass(frozen=True)
class Rows:
    """The n rows to which a mixture is fitted, and the shape of covariance to fit.

    `x` is d × n, with NaN for a missing value. `codes` is D × n; proxy j has ``sizes[j]`` levels,
    and the code ``sizes[j]`` means missing. With `separate`, each group has its own covariance.
    `prior` is K × n: each row's probabilities of the groups before its proxies are seen. Without
    it, every row has the mixture's shares as its prior.
    """

    x: np.ndarray
    codes: np.ndarray
    sizes: Sequence[int]
    weights: np.ndarray
    diagonal: bool
    separate: bool = False
    prior: np.ndarray | None = None

    @cached_property
    def total(self) -> float:
        """The number of rows, counting weights."""
        return float(self.weights.sum())

    @cached_property
    def patterns(self) -> list[Pattern]:
        """The rows, grouped by which numeric proxies they have."""
        return [
            Pattern(seen, rows, observed(self.x, seen, rows), self.weights[rows])
            for seen, rows in missing_patterns(self.x)
        ]

    @cached_property
    def levels(self) -> Any:
        """The L × n indicators of the levels: dense if that is small, since it is then faster."""
        indicators = self.indicators()
        small = indicators.shape[0] <= 16 * len(self.sizes) and np.prod(indicators.shape) < 10**7
        return indicators.toarray() if small else indicators

    def indicators(self, rows: slice | np.ndarray = slice(None)) -> sparse.csc_array:
        """Return the L × n indicators of the levels; a missing value has none."""
        codes, sizes = self.codes[:, rows].T, np.array(self.sizes, dtype=np.intp)
        present = codes < sizes
        level = (codes + np.cumsum(sizes) - sizes)[present]
        starts = np.r_[0, np.cumsum(present.sum(axis=1))]
        return sparse.csc_array((np.ones(len(level)), level, starts), (sizes.sum(), len(codes)))

    def take(self, rows: np.ndarray, weights: np.ndarray | None = None) -> Self:
        """Return some of the rows, with new weights if any are given."""
        return replace(
            self,
            x=self.x[:, rows],
            codes=self.codes[:, rows],
            weights=self.weights[rows] if weights is None else weights,
            prior=None if self.prior is None else self.prior[:, rows],
        )

    def collapsed(self) -> Self:
        """Merge equal rows by adding their weights, unless a sample shows that none are equal."""
        rows = self if self.weights.all() else self.take(self.weights > 0)
        priors = [] if rows.prior is None else list(rows.prior)
        columns = [*rows.x, *rows.codes, *priors] or [np.zeros(len(rows.weights))]
        if (n := len(rows.weights)) > 50_000:
            sample = [column[:: n // 5000] for column in columns]
            if len(distinct_rows(sample)[1]) == len(sample[0]):
                return rows
        number, example = distinct_rows(columns)
        return rows.take(example, np.bincount(number, rows.weights))


def missing_patterns(x: np.ndarray) -> Iterator[tuple[np.ndarray, slice | np.ndarray]]:
    """Yield each set of observed coordinates, with the rows that have exactly those."""
    holes = np.isnan(x)
    if not holes.any():
        yield np.arange(len(x)), slice(None)
        return
    pattern, first = distinct_rows(list(holes))
    order = np.argsort(pattern, kind="stable")
    for row, rows in zip(first, np.split(order, np.cumsum(np.bincount(pattern))[:-1]), strict=True):
        yield np.flatnonzero(~holes[:, row]), rows


def observed(x: np.ndarray, seen: np.ndarray, rows: slice | np.ndarray) -> np.ndarray:
    """Return the values of one of the `missing_patterns`; a complete table is not copied."""
    return x[:, rows] if len(seen) == len(x) else x[:, rows][seen]


def distinct_rows(columns: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows in sorted order; return each row's number and one row of each."""
    key, size = np.zeros(len(columns[0]), dtype=np.int64), 1
    for column in columns:
        codes, values = pd.factorize(column, sort=True)
        if size * (len(values) + 1) >= 2**62:
            key, kept = pd.factorize(key, sort=True)
            size = len(kept)
        key = key * (len(values) + 1) + codes + 1
        size *= len(values) + 1
    number, kept = pd.factorize(key, sort=True)
    example = np.empty(len(kept), dtype=np.intp)
    example[number] = np.arange(len(number))
    return number, example
