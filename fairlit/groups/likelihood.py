"""One E-step and M-step of the mixture, on rows arranged to make them cheap."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from fairlit.groups.mixture import (
    MIN_PROBABILITY,
    MIN_VARIANCE,
    Mixture,
    distinct_rows,
    missing_patterns,
    observed,
    softmax,
)

CHUNK = 8192  # rows at a time, so that the posteriors stay in the processor's cache


@dataclass(frozen=True)
class _Block:
    """Rows with the same numeric proxies observed."""

    seen: np.ndarray
    scatter: np.ndarray  # Σ w x x'
    total: float  # Σ w
    chunks: list[tuple[np.ndarray, np.ndarray]]  # features [1, x, indicators] × rows, and weights
    even: bool  # whether all the weights are equal


@dataclass(frozen=True)
class Likelihood:
    """Weighted rows, and the likelihood of a mixture on them.

    `x` is d × n with NaN for missing; `codes` is D × n, where a proxy's code equals its number of
    levels, in `sizes`, if it is missing. With `separate`, each group has its own covariance.
    """

    x: np.ndarray
    codes: np.ndarray
    sizes: Sequence[int]
    weights: np.ndarray
    diagonal: bool
    separate: bool = False

    def collapsed(self) -> "Likelihood":
        """Merge equal rows by adding their weights, unless a sample shows that none are equal."""
        rows = self if self.weights.all() else self.take(self.weights > 0)
        columns = [*rows.x, *rows.codes] or [np.zeros(len(rows.weights))]
        if (n := len(rows.weights)) > 50_000:
            sample = [column[:: n // 5000] for column in columns]
            if len(distinct_rows(sample)[1]) == len(sample[0]):
                return rows
        number, example = distinct_rows(columns)
        return rows.take(example, np.bincount(number, rows.weights))

    def take(self, rows: np.ndarray, weights: np.ndarray | None = None) -> "Likelihood":
        """Return the likelihood on some of the rows."""
        weights = self.weights[rows] if weights is None else weights
        return replace(self, x=self.x[:, rows], codes=self.codes[:, rows], weights=weights)

    def indicators(self, rows: slice | np.ndarray = slice(None)) -> sparse.csc_array:
        """Return the L × n indicators of the levels; a missing value has none."""
        codes, sizes = self.codes[:, rows], np.array(self.sizes, dtype=np.intp)
        proxy, row = np.nonzero(codes < sizes[:, None])
        level = (np.cumsum(sizes) - sizes)[proxy] + codes[proxy, row]
        shape = sizes.sum(), codes.shape[1]
        return sparse.csc_array((np.ones(len(row)), (level, row)), shape=shape)

    def normalised(self, weights: np.ndarray, tables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Scale non-negative group weights and tables into probabilities, none below the floor."""
        weights = np.maximum(weights / weights.sum(axis=-1, keepdims=True), MIN_PROBABILITY)
        if len(self.sizes):
            tables = tables + 1e-300
            totals = np.add.reduceat(tables, np.cumsum(self.sizes) - self.sizes, axis=-1)
            tables = np.maximum(tables / np.repeat(totals, self.sizes, axis=-1), MIN_PROBABILITY)
        return weights, tables

    def constrained(self, covariance: np.ndarray) -> np.ndarray:
        """Return the likeliest covariance of the allowed shape with no variance under the floor."""
        if self.diagonal or len(self.x) <= 1:
            return np.maximum(covariance, MIN_VARIANCE) * np.eye(len(self.x))
        values, vectors = np.linalg.eigh(covariance)
        return vectors * np.maximum(values, MIN_VARIANCE)[..., None, :] @ vectors.mT

    def degenerate(self, mixture: Mixture) -> np.ndarray:
        """Flag each start in which a group's own covariance has collapsed.

        The likelihood then has no maximum: it grows without end as a group closes on one value or
        one plane, and has spurious peaks at a few rows that nearly share one. So a group must vary
        in every direction in which the table does, and hold twice the rows that define a plane.
        """
        if not mixture.separate:
            return np.zeros(mixture.weights.shape[:-1], dtype=bool)
        overall = np.atleast_2d(np.cov(np.nan_to_num(self.x), aweights=self.weights, ddof=0))
        flat, allowed = (
            (np.linalg.eigvalsh(covariance) < 2 * MIN_VARIANCE).sum(axis=-1)
            for covariance in (mixture.covariance, self.constrained(overall))
        )
        few = mixture.weights * self.total < 2 * (len(self.x) + 1)
        return ((flat > allowed) | few).any(axis=-1)

    def step(self, mixture: Mixture) -> tuple[np.ndarray, Mixture]:
        """Return the log-likelihood of each start, and each start after one step of EM."""
        if mixture.separate:
            return self._separate_step(mixture)
        means, covariance = mixture.means, mixture.covariance
        log_tables = np.log(mixture.tables)
        log_likelihood = np.zeros(len(means))
        counts, tables = np.zeros_like(mixture.weights), np.zeros_like(log_tables)
        shifts, scatter = np.zeros_like(means), np.zeros_like(covariance)

        for block in self._blocks:
            seen = block.seen
            intercepts, slopes, precision, constant = mixture.linear_form(seen)
            coefficients = np.concatenate([intercepts[..., None], slopes, log_tables], axis=-1)
            linear_part, sums = _expected_sums(coefficients, block)
            log_likelihood += linear_part + block.total * constant
            log_likelihood -= 0.5 * (precision * block.scatter).sum(axis=(1, 2))

            count, first, old = sums[..., 0], sums[..., 1 : 1 + len(seen)], means[..., seen]
            shift = first - count[..., None] * old
            about_old = block.scatter - first.mT @ old - old.mT @ shift
            if len(seen) < len(self.x):
                # A missing coordinate is replaced by its regression on the others, and adds its
                # conditional variance to the scatter.
                regression = covariance[..., seen] @ precision
                shift = shift @ regression.mT
                about_old = regression @ about_old @ regression.mT
                about_old += block.total * (covariance - regression @ covariance[:, seen])
            counts += count
            tables += sums[..., 1 + len(seen) :]
            shifts += shift
            scatter += about_old

        moves = shifts / np.maximum(counts, 1e-300)[..., None]
        covariance = self.constrained((scatter - shifts.mT @ moves) / self.total)
        weights, tables = self.normalised(counts, tables)
        return log_likelihood, Mixture(weights, means + moves, covariance, tables)

    def _separate_step(self, mixture: Mixture) -> tuple[np.ndarray, Mixture]:
        means, covariance, log_tables = mixture.means, mixture.covariance, np.log(mixture.tables)
        log_likelihood = np.zeros(len(means))
        counts, tables = np.zeros_like(mixture.weights), np.zeros_like(log_tables)
        shifts, scatter = np.zeros_like(means), np.zeros_like(covariance)
        by_level = log_tables.reshape(counts.size, log_tables.shape[-1])

        for block in self._blocks:
            seen, across = block.seen, covariance[..., block.seen]
            # As in `step`, a missing coordinate is its regression on the others, plus a variance.
            unseen = covariance - across @ np.linalg.solve(across[..., seen, :], across.mT)
            for features, weights in block.chunks:
                values, levels = features[1 : 1 + len(seen)], features[1 + len(seen) :]
                values = values.toarray() if isinstance(values, sparse.sparray) else values
                posterior, solved = mixture.quadratic_form(seen, values)
                posterior += (by_level @ levels).reshape(posterior.shape)
                log_likelihood += softmax(posterior) @ weights
                posterior *= weights
                count, deviations = posterior.sum(axis=-1), across @ solved
                weighted = deviations * posterior[..., None, :]
                counts += count
                tables += (posterior.reshape(counts.size, -1) @ levels.T).reshape(tables.shape)
                shifts += weighted.sum(axis=-1)
                scatter += weighted @ deviations.mT + count[..., None, None] * unseen

        sizes = np.maximum(counts, 1e-300)[..., None]
        moves = shifts / sizes
        spread = scatter / sizes[..., None] - moves[..., None] * moves[..., None, :]
        weights, tables = self.normalised(counts, tables)
        return log_likelihood, Mixture(weights, means + moves, self.constrained(spread), tables)

    @cached_property
    def total(self) -> float:
        """The number of rows, counting weights."""
        return float(self.weights.sum())

    @cached_property
    def _blocks(self) -> list[_Block]:
        blocks = []
        for seen, rows in missing_patterns(self.x):
            x, weights = observed(self.x, seen, rows), self.weights[rows]
            levels = self.indicators(rows) if len(self.sizes) else None
            chunks, scatter = [], np.zeros((len(seen), len(seen)))
            for start in range(0, len(weights), CHUNK):
                part = slice(start, start + CHUNK)
                features = np.vstack([np.ones(len(weights[part])), x[:, part]])
                scatter += features[1:] * weights[part] @ features[1:].T
                if levels is not None and levels.shape[0] > 16 * len(self.sizes):
                    features = sparse.vstack([sparse.csc_array(features), levels[:, part]]).tocsc()
                elif levels is not None:
                    features = np.vstack([features, levels[:, part].toarray()])
                chunks.append((features, weights[part]))
            even = bool(np.ptp(weights) == 0)
            blocks.append(_Block(seen, scatter, float(weights.sum()), chunks, even))
        return blocks


def _expected_sums(coefficients: np.ndarray, block: _Block) -> tuple[np.ndarray, np.ndarray]:
    """E-step: Σ w·logsumexp(coefficients · features), and Σ w·posterior·features by group."""
    starts, groups, width = coefficients.shape
    # Odds against the first group save an exponential and the search for each row's largest.
    against_first = (coefficients - coefficients[:, :1]).swapaxes(0, 1).reshape(-1, width)
    total, sums = np.zeros(starts), np.zeros((groups * starts, width))
    for features, weights in block.chunks:
        odds = np.empty((groups, starts, len(weights)))
        flat = odds.reshape(len(sums), -1)
        flat[starts:] = against_first[starts:] @ features
        if flat[starts:].max(initial=0.0) < 80:
            odds[0] = 1.0
            np.exp(odds[1:], out=odds[1:])
            normaliser = odds.sum(axis=0)
            total += _sum_of_logs(normaliser, weights, block.even)
            odds *= np.divide(weights, normaliser, out=normaliser)
        else:
            odds[0] = 0.0
            total += softmax(odds.swapaxes(0, 1)) @ weights
            odds *= weights
        if len(flat) < 4 and isinstance(features, np.ndarray):
            sums += (features @ flat[..., None])[..., 0]  # BLAS is slow on so thin a product
        else:
            sums += flat @ features.T
    sums = sums.reshape(groups, starts, width).swapaxes(0, 1)
    return total + (coefficients[:, 0] * sums.sum(axis=1)).sum(axis=-1), sums


def _sum_of_logs(values: np.ndarray, weights: np.ndarray, even: bool) -> np.ndarray:
    """Return Σ w·log(value). Eight values under 10³⁸ with one weight can share a logarithm."""
    if even and len(weights) % 8 == 0:
        return weights[0] * np.log(values.reshape(len(values), 8, -1).prod(axis=1)).sum(axis=1)
    return np.log(values) @ weights
