"""The paper's mixture: Gaussian proxies times independent categories.

Numeric proxies are standardised. Arrays hold the rows along their last axis. Parameters may have a
leading axis with one entry for each random start, so that EM runs all the starts at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fairlit.groups.rows import Rows

# These minimums keep every log-density finite. The variance is relative to the column's own.
MIN_PROBABILITY = 1e-9
MIN_VARIANCE = 1e-6


@dataclass(frozen=True)
class Mixture:
    """Parameters for K groups, d numeric proxies and L levels over all categorical proxies."""

    weights: np.ndarray  # ... × K: the groups' shares, p_k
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

    def log_joint_of(self, rows: Rows) -> np.ndarray:
        """Return log p_k f_k(row), ... × K × n. A missing proxy is left out of a row's density.

        With a shared covariance, the term c − x'Px/2 of `linear_form` is left out too, because it
        is the same in every group and so cancels in Bayes' rule.
        """
        result = np.empty((*self.weights.shape, len(rows.weights)))
        for pattern in rows.patterns:
            if self.separate:
                part = self.quadratic_form(pattern.seen, pattern.values)[0]
            else:
                intercepts, slopes, _, _ = self.linear_form(pattern.seen)
                part = times(slopes, pattern.values)
                part += intercepts[..., None]
            if len(rows.patterns) == 1:
                result = part
            else:
                result[..., pattern.rows] = part
        if len(rows.sizes):
            result += times(np.log(self.tables), rows.levels)
        return result

    def cancelled_term(self, rows: Rows) -> np.ndarray:
        """Return the weighted total, over the rows, of the term that `log_joint_of` leaves out."""
        total = np.zeros(self.weights.shape[:-1])
        for pattern in [] if self.separate else rows.patterns:
            _, _, precision, constant = self.linear_form(pattern.seen)
            total += pattern.weights.sum() * constant
            total -= 0.5 * (precision * pattern.products).sum(axis=(-2, -1))
        return total

    def log_joint(
        self, x: np.ndarray, codes: np.ndarray, sizes: Sequence[int], *, density: bool = False
    ) -> np.ndarray:
        """Call `log_joint_of` on arrays. With `density`, each row's cancelled term is put back."""
        rows = Rows(x, codes, sizes, np.ones(x.shape[1]), diagonal=False)
        result = self.log_joint_of(rows)
        for pattern in rows.patterns if density and not self.separate else []:
            _, _, precision, constant = self.linear_form(pattern.seen)
            squares = (precision @ pattern.values * pattern.values).sum(axis=0)
            result[:, pattern.rows] += constant - 0.5 * squares
        return result


def times(stack: np.ndarray, matrix: Any) -> np.ndarray:
    """Return ``stack @ matrix`` as one matrix product. `matrix` may be sparse."""
    flat = stack.reshape(np.prod(stack.shape[:-1]), stack.shape[-1])
    return (flat @ matrix).reshape(*stack.shape[:-1], matrix.shape[1])


def as_probabilities(
    weights: np.ndarray, tables: np.ndarray, sizes: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Scale the group weights, and each proxy's table, to probabilities above the minimum."""
    weights = np.maximum(weights / weights.sum(axis=-1, keepdims=True), MIN_PROBABILITY)
    if len(sizes):
        tables = tables + 1e-300
        totals = np.add.reduceat(tables, np.cumsum(sizes) - sizes, axis=-1)
        tables = np.maximum(tables / np.repeat(totals, sizes, axis=-1), MIN_PROBABILITY)
    return weights, tables


def as_covariance(scatter: np.ndarray, diagonal: bool) -> np.ndarray:
    """Return the likeliest covariance of the given shape with no variance under the minimum."""
    if diagonal or scatter.shape[-1] <= 1:
        return np.maximum(scatter, MIN_VARIANCE) * np.eye(scatter.shape[-1])
    values, vectors = np.linalg.eigh(scatter)
    return vectors * np.maximum(values, MIN_VARIANCE)[..., None, :] @ vectors.mT


def is_degenerate(mixture: Mixture, rows: Rows) -> np.ndarray:
    """Flag each start in which a group's own covariance has collapsed.

    With separate covariances the likelihood has no maximum. It grows without end as a group closes
    in on one value or one plane, and it has spurious peaks where a few rows nearly share one. So a
    group must vary in every direction in which the table varies, and must hold at least twice the
    d + 1 rows that define a plane.
    """
    if not mixture.separate:
        return np.zeros(mixture.weights.shape[:-1], dtype=bool)
    overall = np.atleast_2d(np.cov(np.nan_to_num(rows.x), aweights=rows.weights, ddof=0))
    flat, allowed = (
        (np.linalg.eigvalsh(covariance) < 2 * MIN_VARIANCE).sum(axis=-1)
        for covariance in (mixture.covariance, as_covariance(overall, rows.diagonal))
    )
    few = mixture.weights * rows.total < 2 * (len(rows.x) + 1)
    return ((flat > allowed) | few).any(axis=-1)


def split_tables(tables: np.ndarray, sizes: Sequence[int]) -> list[np.ndarray]:
    """Cut the side-by-side tables into one for each proxy."""
    return np.split(tables, np.cumsum(sizes)[:-1], axis=-1) if len(sizes) else []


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
