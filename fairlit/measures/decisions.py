"""Intervals for the true groups' rates of a yes-or-no decision, however rare it is.

The share r that is chosen is seen in every row. What the known rows must tell is each group's
share q₁ of the chosen and q₀ of the rest, since its rate is r·q₁ / (r·q₁ + (1 − r)·q₀). Each share
gets Jeffreys' beta distribution, for as many answers as its estimate is worth, and fixed draws from
these are carried through to rates, gaps and ratios. No rate can leave [0, 1], and a group or a
decision with few answers gets a wide interval where a normal approximation would claim too much.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
from scipy.special import betaincinv, expit, ndtr, ndtri

# A lattice of normal scores, with a row for each uncertain share: the same on every run.
_POINTS = np.arange(2048) + 0.5
_SCORES = ndtri(np.outer([1 / 2048, *np.sqrt([2, 3, 7, 13])], _POINTS) % 1)
_NODES = np.linspace(-8, 8, 33)
_FINEST_TAIL = 0.01  # that so many points resolve; for a finer one the scores are stretched
_DOUBT = 0.25  # the squared error of one guess of ½


@dataclass(frozen=True)
class KnownRows:
    """All rows' cross-fitted `guesses` (n × K) of their group, and the answers of a few.

    `codes` is −1 where the group is unknown, and a known row stands for `expansion` rows.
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


class _Side:
    """The chosen rows or the rest, and what is known of each group's share of them."""

    def __init__(self, sample: KnownRows, weights: np.ndarray, new_rows: bool, more: float) -> None:
        self.total = weights.sum()
        weights = weights / (self.total or 1.0)
        self.rows = 1 / (weights @ weights) if self.total else 0.0  # counting unequal weights
        inside = weights[sample.known] > 0
        known, answers = sample.known[inside], sample.answers[inside]
        self.new_rows, self.count = new_rows, len(known) * more
        self.seen = weights[known] @ answers
        self.unseen = 0.0 if len(known) == np.count_nonzero(weights) else 1 - self.seen.sum()

        stands_for = weights[known] * sample.expansion[known]
        stands_for /= stands_for.sum() or 1.0
        errors = answers - sample.guesses[known]
        correction = stands_for @ errors
        self.errors = errors - correction
        others = np.maximum(weights @ sample.guesses + correction - self.seen, 1e-12)
        self.shares = self.seen + self.unseen * others / others.sum()
        # Each answer's part in the variance, with the finite-population correction.
        asked = more * weights[known] / stands_for
        self.parts = stands_for**2 * np.maximum(1 - asked, 0) / more

    def draws(self, part: list[int], whole: list[int], scores: np.ndarray) -> np.ndarray:
        """Draw the share of the groups in `part` among those in `whole`."""
        size = self.shares[whole].sum()
        share = self.shares[part].sum() / size if size else 0.5
        if len(part) == len(whole) or not self.total or not (self.unseen or self.new_rows):
            return np.full(len(scores), 1.0 if len(part) == len(whole) else share)
        worth = self.rows * size if self.new_rows else np.inf
        if self.unseen and not self.count:
            worth = 0.0
        elif self.unseen and (spread := self.parts.sum()) > 0:
            errors = self.errors[:, part].sum(axis=1) - share * self.errors[:, whole].sum(axis=1)
            # Good guesses make an answer worth more than one. A few answers cannot show that the
            # guesses are good, so both sums of squares start from `_DOUBT`.
            left = self.parts @ errors**2 / spread * self.count**2 / max(self.count - 1, 1)
            gain = (self.count * size * share * (1 - share) + _DOUBT) / (left + _DOUBT)
            worth = 1 / (spread / (size * gain) + 1 / worth)
        worth = min(worth, 1e9)
        drawn = _beta(worth * share + 0.5, worth * (1 - share) + 0.5, scores)
        ours, theirs = self.seen[part].sum(), self.seen[whole].sum() - self.seen[part].sum()
        # A share that no answer has shown may be exactly zero: as in a mid-p interval, half of
        # the draws go there.
        if ours == 0:
            drawn[scores < 0] = 0.0
        if theirs == 0:
            drawn[scores > 0] = 1.0
        if self.new_rows:
            return drawn
        room = ours + theirs + self.unseen
        return drawn.clip(ours / room, 1 - theirs / room)  # the answers themselves are certain


def _beta(a: float, b: float, scores: np.ndarray) -> np.ndarray:
    """Return the quantiles of Beta(a, b) at normal `scores`, interpolated in log-odds."""
    tails = ndtr(_NODES)
    log_odds = np.log(betaincinv(a, b, tails)) - np.log(betaincinv(b, a, tails[::-1]))
    return expit(np.interp(scores, _NODES, log_odds))


class Rates:
    """The groups' rates of positive `decisions`, over rows with these `weights`.

    The intervals are for these rows or, with `new_rows`, for others from the same source. `more`
    asks what they would be with that many times the answers.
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
        chosen = weights * decisions
        self.sides = [_Side(sample, w, new_rows, more) for w in (chosen, weights - chosen)]
        self.share = chosen.sum() / (weights.sum() or 1.0)
        self.rows = weights.sum() ** 2 / (weights @ weights) if new_rows else np.inf
        self.everyone = list(range(sample.guesses.shape[1]))
        self.counts = (weights[sample.known] > 0) @ sample.answers
        yes, no = self.share * self.sides[0].shares, (1 - self.share) * self.sides[1].shares
        self.sizes = yes + no
        self.estimates = yes / np.where(self.counts > 0, self.sizes, np.nan)

    def draws(self, groups: list[int], tail: float) -> tuple[np.ndarray, float]:
        """Draw the rates of one group or two, and say at which quantile to cut for `tail`."""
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
        return np.where(self.counts[groups, None] > 0, rates, np.nan), cut


def ratio(later: Any, earlier: Any) -> Any:
    """Return later/earlier for rates: infinite over a rate of zero, and NaN if both are zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(later, earlier)


def interval(estimate: float, draws: np.ndarray, cut: float) -> tuple[float, float]:
    """Return the central interval of `draws`, widened if need be to hold the estimate."""
    if np.isnan(draws).all():
        return np.nan, np.nan
    low, high = np.nanquantile(draws, [cut, 1 - cut], method="nearest")
    return float(np.fmin(low, estimate)), float(np.fmax(high, estimate))


def decision_gaps(rates: Rates, level: float) -> Iterator[dict[str, Any]]:
    """Yield each pair's gap and ratio, later against earlier; the intervals hold together."""
    pairs = list(combinations(rates.everyone, 2))
    tail = (1 - level) / (2 * max(comb(np.count_nonzero(rates.counts), 2), 1))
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
    """Return both limits, 2 × K × K, for the size of each pair's gap or for its lesser ratio.

    Each is wrong with chance `tail`. The limit on the unfair side counts both signs of the gap:
    near zero, either group can be the one that is too far ahead.
    """
    limits = np.full((2, len(rates.everyone), len(rates.everyone)), 1.0 * of_ratio)
    for k, m in combinations(rates.everyone, 2):
        (first, second), cut = rates.draws([k, m], tail)
        signed = np.log(second + 1e-300) - np.log(first + 1e-300) if of_ratio else second - first
        low, high = np.quantile(signed, [cut, 1 - cut])
        sizes = np.array([max(low, -high, 0.0), np.quantile(np.abs(signed), 1 - cut)])
        limits[:, k, m] = limits[:, m, k] = np.exp(-sizes[::-1]) if of_ratio else sizes
    return limits
