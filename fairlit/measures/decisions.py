"""Confidence intervals for the true groups' selection rates, even when few rows are selected.

The overall selection rate r is observed. The known rows are needed only for a group's share q₁ of
the selected rows and its share q₀ of the rest, since its selection rate is
r·q₁ / (r·q₁ + (1 − r)·q₀). Each share gets Jeffreys' beta distribution, at the effective sample
size of its estimate. A fixed set of draws from these distributions gives the intervals for rates,
gaps and ratios. So no rate can leave [0, 1], and a group or a decision with few known rows gets a
wide interval, where a normal approximation would give one that is too narrow.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
from scipy.special import betaincinv, logit, ndtr, ndtri

# Quasi-random normal scores, with a row for each uncertain share. They are the same on every run.
_POINTS = np.arange(2048) + 0.5
_SCORES = ndtri(np.outer([1 / 2048, *np.sqrt([2, 3, 7, 13])], _POINTS) % 1)
_STEP = 0.5  # between the normal scores at which a quantile is computed
_LOWER_TAILS = ndtr(np.arange(-8, _STEP, _STEP))
_FINEST_TAIL = 0.01  # the smallest tail that these points resolve; below it, scores are stretched
_PRIOR_ERROR = 1.0  # one wholly wrong prediction: about the z²/4 that Wilson's interval adds

Pairs = list[tuple[int, int]] | None  # the groups to compare, as (earlier, later); None is all


@dataclass(frozen=True)
class KnownRows:
    """The known rows' groups, and a cross-fitted prediction of every row's group.

    `guesses` holds the n × K predicted probabilities. `codes` numbers each row's group, and is −1
    where it is unknown. A known row stands for `expansion` rows: its scaled sampling weight.
    """

    guesses: np.ndarray
    codes: np.ndarray
    expansion: np.ndarray

    @cached_property
    def known(self) -> np.ndarray:
        """The positions of the known rows."""
        return np.flatnonzero(self.codes >= 0)

    @cached_property
    def answers(self) -> np.ndarray:
        """The known rows' groups, as indicators."""
        return np.eye(self.guesses.shape[1])[self.codes[self.known]]


class GroupShares:
    """Each group's estimated share of one set of rows: the selected rows, or the rest.

    `weights` is zero outside the set. If it is M × n, for M sets, every result has a row for each.
    """

    def __init__(
        self, sample: KnownRows, weights: np.ndarray, new_rows: bool, more: float = 1.0
    ) -> None:
        known, self.new_rows = sample.known, new_rows
        self.total = weights.sum(axis=-1)
        self._prepared: dict[Any, list[float]] = {}
        unit = _divide(1.0, self.total)[..., None]
        own = weights[..., known] * unit
        n_known = np.count_nonzero(own, axis=-1)
        self.seen = own @ sample.answers
        self.unseen = (n_known < np.count_nonzero(weights, axis=-1)) * (1 - self.seen.sum(axis=-1))

        stands_for = own * sample.expansion[known]
        stands_for *= _divide(1.0, stands_for.sum(axis=-1))[..., None]
        self.count = _divide(more, (stands_for**2).sum(axis=-1))  # of known rows, after Kish
        errors = sample.answers - sample.guesses[known]
        correction, guessed = stands_for @ errors, weights @ sample.guesses * unit
        others = np.maximum(guessed + correction - self.seen, 1e-12)
        self.shares = self.seen + others * (self.unseen / others.sum(axis=-1))[..., None]
        # Each known row's contribution to the variance, with the finite-population correction.
        parts = stands_for * np.maximum(stands_for / more - own, 0)
        self.spread, errors = parts.sum(axis=-1), errors - correction[..., None, :]
        self.scatter = (errors * parts[..., None]).mT @ errors
        if new_rows:
            # The mean weight in each group. Unequal weights leave fewer effective rows (Kish).
            groups = sample.guesses + 1e-9
            groups[known] = sample.answers + 1e-9
            self.heft = _divide(weights**2 @ groups, weights @ groups) * unit

    def answered(self, part: list[int], whole: list[int]) -> tuple[Any, Any]:
        """Return the share of the rows known to be in `part`, and in the rest of `whole`."""
        return tuple(self._figures([(part, whole)])[2:, ..., 0])

    def proportion(self, part: list[int], whole: list[int]) -> tuple[Any, Any]:
        """Return the share of `part` among the groups in `whole`, and its effective sample size."""
        return tuple(self._figures([(part, whole)])[:2, ..., 0])

    def _figures(self, sets: list[tuple[list[int], list[int]]]) -> np.ndarray:
        """Return `proportion` and `answered` for each of P parts and wholes: 4 × ... × P."""
        ours, all_of = np.zeros((2, len(sets), self.shares.shape[-1]))
        for p, (part, whole) in enumerate(sets):
            ours[p, part], all_of[p, whole] = 1.0, 1.0
        theirs, size = all_of - ours, self.shares @ all_of.T
        share = np.where(size > 0, _divide(self.shares @ ours.T, size), 0.5)
        contrast = ours - share[..., None] * all_of
        spread, count, unseen, total = (
            np.asarray(value)[..., None]
            for value in (self.spread, self.count, self.unseen, self.total)
        )
        left = (contrast @ self.scatter * contrast).sum(axis=-1)
        left = _divide(left, spread) * count**2 / np.maximum(count - 1, 1)
        # Good predictions of the group raise the effective sample size. A few known rows cannot
        # show that they are good, so an error is added to both sums of squares: a whole one if
        # none has been seen, and less as they are.
        prior = np.maximum(_PRIOR_ERROR - left / 2, _PRIOR_ERROR / 4)
        gain = (count * size * share * (1 - share) + prior) / (left + prior)
        variance = (unseen > 0) * spread / gain  # times size, over share·(1 − share)
        if self.new_rows:
            mass = self.shares + 1e-12
            for own, other in (ours, 1 - share), (theirs, share):
                variance = variance + other * _divide(mass * self.heft @ own.T, mass @ own.T)
        blind = (total == 0) | ((unseen > 0) & (count == 0))
        n_effective = np.where(blind, 0.0, size / np.maximum(variance, 1e-9 * size + 1e-300))
        return np.array([share, n_effective, self.seen @ ours.T, self.seen @ theirs.T])

    def _prepare(self, sets: list[tuple[list[int], list[int]]]) -> None:
        """Find the figures for many later calls of `draws`, which is quicker than one by one."""
        keys = ((tuple(part), tuple(whole)) for part, whole in sets)
        self._prepared.update(zip(keys, self._figures(sets).T.tolist(), strict=True))

    def draws(self, part: list[int], whole: list[int], scores: np.ndarray) -> np.ndarray:
        """Draw the share of the groups in `part` among those in `whole`, for a single set."""
        if len(part) == len(whole):
            return np.ones(len(scores))
        if (key := (tuple(part), tuple(whole))) not in self._prepared:
            self._prepare([(part, whole)])
        share, n_effective, ours, theirs = self._prepared[key]
        if not self.total or not (self.unseen or self.new_rows):
            return np.full(len(scores), share)
        drawn = _beta(n_effective * share + 0.5, n_effective * (1 - share) + 0.5, scores)
        # A share with no known row in it may be exactly zero. As in a mid-p interval, half of the
        # draws are put there.
        if ours == 0:
            drawn[scores < 0] = 0.0
        if theirs == 0:
            drawn[scores > 0] = 1.0
        if self.new_rows:
            return drawn
        room = ours + theirs + self.unseen
        return drawn.clip(ours / room, 1 - theirs / room)  # the known rows' groups are certain


def _sets_of(pairs: list[tuple[int, int]], everyone: list[int]) -> list[tuple[list, list]]:
    """Return every pair among everyone, and then every pair's first group within the pair."""
    return [([k, m], everyone) for k, m in pairs] + [([k], [k, m]) for k, m in pairs]


def _divide(top: Any, bottom: Any) -> np.ndarray:
    """Return top/bottom, or zero where there is nothing to divide by."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))


def _beta(a: float, b: float, scores: np.ndarray) -> np.ndarray:
    """Return the quantiles of Beta(a, b) at normal `scores`, interpolated in log-odds."""
    tails, nodes, past = _places(np.asarray(scores, float).tobytes())
    # Each half is found from its own end, where it is precise.
    below, above = logit(betaincinv([[a], [b]], [[b], [a]], tails))
    against = np.concatenate([-below, above[-2::-1]])
    return 1 / (1 + np.exp(against[nodes] + (against[1:] - against[:-1])[nodes] * past))


@lru_cache(maxsize=16)  # every pair in every stratum uses the same few rows of scores
def _places(row: bytes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the tails at which to compute, each score's node, and how far past it the score is."""
    scores = np.frombuffer(row)
    reach = min(int(np.abs(scores).max() / _STEP) + 1, len(_LOWER_TAILS) - 1)
    places = scores / _STEP + reach
    nodes = places.astype(np.intp).clip(0, 2 * reach - 1)
    return _LOWER_TAILS[-reach - 1 :], nodes, places - nodes


class Rates:
    """The true groups' selection rates under these `decisions`, over rows with these `weights`.

    The intervals are for these rows or, with `new_rows`, for others from the same source. With
    `more`, they are the intervals to expect from that many times as many known rows.
    """

    def __init__(
        self,
        decisions: np.ndarray,
        weights: np.ndarray,
        sample: KnownRows,
        *,
        new_rows: bool = False,
        more: float = 1.0,
    ) -> None:
        selected = weights * decisions
        self.sides = [
            GroupShares(sample, w, new_rows, more) for w in (selected, weights - selected)
        ]
        self.share = selected.sum() / (weights.sum() or 1.0)
        self.rows = weights.sum() ** 2 / (weights @ weights) if new_rows else np.inf
        self.everyone = list(range(sample.guesses.shape[1]))
        self.counts = (weights[sample.known] > 0) @ sample.answers
        yes, no = self.share * self.sides[0].shares, (1 - self.share) * self.sides[1].shares
        self.sizes = yes + no
        self.estimates = yes / np.where(self.counts > 0, self.sizes, np.nan)

    def draws(self, groups: list[int], tail: float) -> tuple[np.ndarray, float]:
        """Return draws of one or two groups' rates, and the quantile of them that gives `tail`."""
        cut = max(tail, _FINEST_TAIL)
        scores = _SCORES * (1.0 if cut == tail else ndtri(tail) / ndtri(cut))
        share = self.share
        if np.isfinite(self.rows) and 0 < share < 1:
            share = _beta(self.rows * share + 0.5, self.rows * (1 - share) + 0.5, scores[4])
        masses = []
        for k, (side, size) in enumerate(zip(self.sides, (share, 1 - share), strict=True)):
            together = size * side.draws(groups, self.everyone, scores[k + 2])
            first = side.draws(groups[:1], groups, scores[k])
            masses.append(together * np.array([first, 1 - first][: len(groups)]))
        rates = masses[0] / np.maximum(masses[0] + masses[1], 1e-300)
        rates[self.counts[groups] == 0] = np.nan
        return rates, cut


def ratio(later: Any, earlier: Any) -> Any:
    """Return later/earlier: infinite if only the earlier rate is zero, and NaN if both are."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(later, earlier)


def interval(estimate: float, draws: np.ndarray, cut: float) -> tuple[float, float]:
    """Return the central interval of `draws`, widened if need be to hold the estimate."""
    if not len(draws := np.sort(draws[~np.isnan(draws)])):
        return np.nan, np.nan
    low, high = (draws[round(level * (len(draws) - 1))] for level in (cut, 1 - cut))
    return float(np.fmin(low, estimate)), float(np.fmax(high, estimate))


def decision_gaps(rates: Rates, level: float, pairs: Pairs = None) -> Iterator[dict[str, Any]]:
    """Yield each pair's gap and ratio, later group against earlier, with simultaneous intervals."""
    tail = (1 - level) / (2 * (len(pairs or ()) or comb(np.count_nonzero(rates.counts), 2) or 1))
    pairs = list(pairs or combinations(rates.everyone, 2))
    for side in rates.sides:
        side._prepare(_sets_of(pairs, rates.everyone))
    for k, m in pairs:
        (first, second), cut = rates.draws([k, m], tail)
        earlier, later = rates.estimates[[k, m]]
        low, high = interval(later - earlier, second - first, cut)
        least, most = interval(ratio(later, earlier), ratio(second, first), cut)
        yield {
            "pair": (k, m),
            "earlier": earlier,
            "later": later,
            "gap": later - earlier,
            "se": (low - high) / (2 * ndtri(tail)),
            "low": low,
            "high": high,
            "ratio": ratio(later, earlier),
            "ratio_low": least,
            "ratio_high": most,
        }


def decision_rates(rates: Rates, level: float) -> Iterator[tuple[float, float, float]]:
    """Yield each group's rate, and its own interval."""
    for k, estimate in enumerate(rates.estimates):
        yield estimate, *interval(estimate, *rates.draws([k], (1 - level) / 2))


def pair_limits(rates: Rates, tail: float, of_ratio: bool) -> np.ndarray:
    """Return lower and upper confidence bounds, 2 × K × K, for each pair's absolute gap.

    With `of_ratio`, they are for the ratio of the lower rate to the higher. Each bound is wrong
    with probability `tail`. A gap's upper bound, and a ratio's lower bound, allow for both signs
    of the difference: near zero, either group could be the one that is ahead.
    """
    bounds = np.full((2, len(rates.everyone), len(rates.everyone)), 1.0 * of_ratio)
    for k, m in combinations(rates.everyone, 2):
        (first, second), cut = rates.draws([k, m], tail)
        signed = np.log(second + 1e-300) - np.log(first + 1e-300) if of_ratio else second - first
        low, high = np.quantile(signed, [cut, 1 - cut])
        sizes = np.array([max(low, -high, 0.0), np.quantile(np.abs(signed), 1 - cut)])
        bounds[:, k, m] = bounds[:, m, k] = np.exp(-sizes[::-1]) if of_ratio else sizes
    return bounds
