"""The paper's mixture: Gaussian proxies times independent categories.

Arrays hold rows along their last axis, and parameters may have leading axes, one set for each
start, so that a single matrix product serves all the starts. Numeric proxies are standardised.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

# Floors keep every log-density finite. The variance's is a fraction of the column's own variance.
MIN_PROBABILITY = 1e-9
MIN_VARIANCE = 1e-6


@dataclass(frozen=True)
class Mixture:
    """Parameters for K groups, d numeric proxies and L levels over all categorical proxies."""

    weights: np.ndarray  # ... × K
    means: np.ndarray  # ... × K × d
    covariance: np.ndarray  # ... × d × d, or ... × K × d × d if each group has its own
    tables: np.ndarray  # ... × K × L, each proxy's levels side by side

    def __getitem__(self, starts: int | slice | np.ndarray | None) -> "Mixture":
        return Mixture(*(part[starts] for part in vars(self).values()))

    @property
    def separate(self) -> bool:
        """Whether each group has a covariance of its own."""
        return self.covariance.ndim > self.means.ndim

    def reordered(self, groups: np.ndarray) -> "Mixture":
        """Return one mixture with its groups in another order."""
        covariance = self.covariance[groups] if self.separate else self.covariance
        return Mixture(self.weights[groups], self.means[groups], covariance, self.tables[groups])

    def quadratic_form(self, seen: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return log p_k + log φ(x; μ_k, Σ_k) and Σ_k⁻¹(x − μ_k), on the coordinates seen."""
        covariance = self.covariance[..., seen[:, None], seen]
        deviations = values - self.means[..., seen, None]
        solved = np.linalg.inv(covariance) @ deviations
        constant = np.log(self.weights) - 0.5 * np.linalg.slogdet(2 * np.pi * covariance)[1]
        return constant[..., None] - 0.5 * (solved * deviations).sum(axis=-2), solved

    def linear_form(self, seen: np.ndarray) -> tuple[np.ndarray, ...]:
        """Write log p_k + log φ(x; μ_k, Σ) as a_k + b_k'x − x'Px/2 + c, on the coordinates seen.

        Returns a, b, P and c. Only the first two differ between groups.
        """
        covariance = self.covariance[..., seen[:, None], seen]
        precision = np.linalg.inv(covariance)
        means = self.means[..., seen]
        slopes = means @ precision
        intercepts = np.log(self.weights) - 0.5 * (slopes * means).sum(axis=-1)
        constant = -0.5 * np.linalg.slogdet(2 * np.pi * covariance)[1]
        return intercepts, slopes, precision, constant

    def log_joint(
        self, x: np.ndarray, codes: np.ndarray, sizes: Sequence[int], *, density: bool = False
    ) -> np.ndarray:
        """Return log p_k f_k(row), K × n, for x (d × n) and codes (D × n) with missing values.

        The part that all groups share is added only with ``density=True``.
        """
        result = np.empty((len(self.weights), x.shape[1]))
        for seen, rows in missing_patterns(x):
            values = observed(x, seen, rows)
            if self.separate:
                result[:, rows] = self.quadratic_form(seen, values)[0]
                continue
            intercepts, slopes, precision, constant = self.linear_form(seen)
            result[:, rows] = slopes @ values + intercepts[:, None]
            if density:
                result[:, rows] += constant - 0.5 * (precision @ values * values).sum(axis=0)
        for column, table in zip(codes, split_tables(self.tables, sizes), strict=True):
            # The code after the last level means missing, and adds nothing.
            result += np.pad(np.log(table), ((0, 0), (0, 1))).take(column, axis=1)
        return result


def split_tables(tables: np.ndarray, sizes: Sequence[int]) -> list[np.ndarray]:
    """Cut the side-by-side tables into one for each proxy."""
    return np.split(tables, np.cumsum(sizes)[:-1], axis=-1) if len(sizes) else []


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


def softmax(log_joint: np.ndarray) -> np.ndarray:
    """Turn ... × K × n log-joints into posteriors, in place, and return the log normalisers."""
    top = log_joint.max(axis=-2, keepdims=True)
    log_joint -= top
    np.exp(log_joint, out=log_joint)
    total = log_joint.sum(axis=-2, keepdims=True)
    log_joint /= total
    np.log(total, out=total)
    total += top
    return total[..., 0, :]
