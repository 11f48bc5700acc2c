"""The largest gap between groups in new rows, and how much it changes from one model to another.

Two models are judged on the same rows and the same answers, so most of their error is shared. For
decisions, the rows fall into four cells, by what each model says; each cell's size and make-up is
drawn as in `decisions`, and only the rows on which the models differ make the change uncertain.
For scores, the groups' means under both models are drawn together, by the delta method.

A gap is the largest of several signed differences, so the change is max_i a_i − max_j b_j. The
quantiles of that would be biased wherever differences tie, as they do near a gap of zero. Instead,
the change is at most a_i − b_j for the largest a_i and any j. So its upper limit is max_i min_j of
those differences' limits, with Bonferroni's correction over the j that could be the largest; the
lower limit is its mirror image. That holds if the gap changes sign, or passes to other groups.
"""

from collections.abc import Sequence
from itertools import permutations
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fairlit.groups.attribute import corrected
from fairlit.measures.decisions import KnownRows, Rates, decision_rates, pair_limits, ratio
from fairlit.measures.sampled import FEWEST_COMPARED

_DRAWS = 4000
_FINEST_TAIL = 0.005  # that so many draws resolve; a finer one is extrapolated
_RULED_OUT = 0.001  # a difference with less chance than this of being the largest is not
_RIVALS = 4  # of those that could be, how many are tried


class Estimate(NamedTuple):
    """A figure and its interval."""

    value: float
    low: float
    high: float


UNKNOWN = Estimate(np.nan, np.nan, np.nan)


class Comparison:
    """The groups' means of one model's `values`, over rows with these `weights`.

    If `sample` has no known row, its guesses are taken to be the memberships themselves. A group
    with no known row among those compared, or too few for a score, has NaN for its mean.
    """

    def __init__(self, values: np.ndarray, weights: np.ndarray, sample: KnownRows) -> None:
        self.values, self.weights, self.sample = values, weights, sample
        self.rates = None
        answered = len(sample.known) > 0
        if answered and weights.any() and ((values == 0) | (values == 1)).all():
            self.rates = Rates(values, weights, sample, new_rows=True)
        mass = weights[:, None] * corrected(sample.guesses, sample.codes, sample.expansion)
        self.counts = (weights > 0)[sample.known] @ sample.answers
        if not answered:
            self.counts = (weights > 0) @ sample.guesses
        sizes = mass.sum(axis=0)
        self._mass = mass / np.where((self.counts >= FEWEST_COMPARED) & (sizes > 0), sizes, np.nan)
        means = np.clip(values @ self._mass, values.min(), values.max())
        self.means = self.rates.estimates if self.rates else means

    def influence(self) -> np.ndarray:
        """Return what each row adds to the error of each group's mean."""
        return np.nan_to_num((self.values[:, None] - self.means) * self._mass)

    def each_group(self, level: float = 0.95) -> list[Estimate]:
        """Return each group's mean, with its own interval."""
        if self.rates:
            return [Estimate(*map(float, found)) for found in decision_rates(self.rates, level)]
        tail = (1 - level) / 2
        limits = np.quantile(_mean_draws([self])[0], [tail, 1 - tail], axis=1)
        limits = limits.clip(self.values.min(), self.values.max())
        return [Estimate(*map(float, found)) for found in zip(self.means, *limits, strict=True)]

    def among(self, groups: Sequence[int]) -> list[int]:
        """Return those of `groups` that have a mean, or none if they do not make a pair."""
        found = [k for k in groups if np.isfinite(self.means[k])]
        return found if len(found) > 1 else []


def largest_gap(
    comparisons: Sequence[Comparison],
    groups: Sequence[int],
    level: float = 0.95,
    *,
    of_ratio: bool = False,
) -> Estimate:
    """Return the largest gap between two of `groups` in any comparison, or the least ratio."""
    usable = [(part, own) for part in comparisons if (own := part.among(groups))]
    if not usable or (of_ratio and min(part.values.min() for part, _ in usable) < 0):
        return UNKNOWN
    tail = (1 - level) / 2 / sum(comb(len(own), 2) for _, own in usable)
    found = []
    for part, own in usable:
        means = part.means[own]
        if part.rates:
            limits = pair_limits(part.rates, tail, of_ratio)[:, own][:, :, own].reshape(2, -1)
            low, high = limits.min(axis=1) if of_ratio else limits.max(axis=1)
        else:
            draws = _mean_draws([part])[0, own]
            signed = _signed(np.log(draws.clip(1e-300)) if of_ratio else draws)
            low, high = max(-_upper(-signed, tail).min(), 0), _upper(np.abs(signed), tail).max()
            low, high = np.exp([-high, -low]) if of_ratio else (low, high)
        value = ratio(means.min(), means.max()) if of_ratio else np.ptp(means)
        found.append([value, min(low, value), max(high, value)])
    worst = np.min(found, axis=0) if of_ratio else np.max(found, axis=0)
    return Estimate(*worst.tolist()) if np.isfinite(worst[0]) else UNKNOWN


def gap_change(
    before: Sequence[Comparison],
    after: Sequence[Comparison],
    groups: Sequence[int],
    level: float = 0.95,
) -> Estimate:
    """Return the `largest_gap` after less that before, with a paired interval.

    The two lists hold the same comparisons of the same rows. No answer may have shaped a model.
    """
    rng, signed, gaps = np.random.default_rng(0), [], []
    for pair in zip(before, after, strict=True):
        if own := pair[1].among(pair[0].among(groups)):
            decisions = pair[0].rates and pair[1].rates
            draws = _rate_draws(*pair, rng) if decisions else _mean_draws(pair)
            signed.append([_signed(model[own]) for model in draws])
            gaps.append([np.ptp(model.means[own]) for model in pair])
    if not gaps:
        return UNKNOWN
    old, new = np.concatenate(signed, axis=1)
    value, tail = float(np.diff(np.max(gaps, axis=0))[0]), (1 - level) / 2
    low, high = -_most_by_which(old, new, tail), _most_by_which(new, old, tail)
    return Estimate(value, min(low, value), max(high, value))


def _most_by_which(first: np.ndarray, second: np.ndarray, tail: float) -> float:
    """Return an upper limit for max(first) − max(second), from draws of each signed difference."""
    rivals, limits = _contenders(second), []
    for i in _contenders(first):
        tried = {*rivals[:_RIVALS], *rivals[rivals == i]}
        limits.append(_upper(first[i] - second[list(tried)], tail / len(rivals)).min())
    return float(max(limits))


def _contenders(signed: np.ndarray) -> np.ndarray:
    """Return the differences that could be the largest, those that are most surely large first."""
    order = np.argsort(_upper(-signed, 0.025), kind="stable")
    return order[_upper(signed[order] - signed[order[0]], _RULED_OUT) >= 0]


def _upper(draws: np.ndarray, tail: float) -> np.ndarray:
    cut = max(tail, _FINEST_TAIL)
    middle, limit = np.quantile(draws, [0.5, 1 - cut], axis=-1)
    return middle + (limit - middle) * ndtri(tail) / ndtri(cut)


def _signed(means: np.ndarray) -> np.ndarray:
    later, earlier = np.array(list(permutations(range(len(means)), 2))).T
    return means[later] - means[earlier]


def _rate_draws(before: Comparison, after: Comparison, rng: np.random.Generator) -> np.ndarray:
    """Draw each group's rate under both models together: 2 × K × draws."""
    weights, sample, groups = before.weights, before.sample, len(before.means)
    rows, order = weights.sum() ** 2 / (weights @ weights), np.argsort(before.counts).tolist()
    order = [k for k in order if before.counts[k]]
    mass = np.zeros((2, 2, groups, _DRAWS))
    for old, new in np.ndindex(2, 2):
        inside = 1.0 * (before.values == old) * (after.values == new)
        cell = Rates(inside, weights, sample, new_rows=True)
        left = rng.gamma(rows * cell.share + 0.5, size=_DRAWS)
        for position, k in enumerate(order):  # each takes its share of what the smaller ones left
            share = cell.sides[0].draws([k], order[position:], rng.standard_normal(_DRAWS))
            if not cell.share and order[position + 1 :]:
                share = rng.beta(0.5, 0.5, _DRAWS)
            mass[old, new, k], left = left * share, left * (1 - share)
    chosen = np.array([mass[1].sum(axis=0), mass[:, 1].sum(axis=0)])
    return chosen / np.maximum(mass.sum(axis=(0, 1)), 1e-300)


def _mean_draws(models: Sequence[Comparison]) -> np.ndarray:
    """Draw each group's mean under each model together, from Student's t: M × K × draws."""
    rng, influence = np.random.default_rng(0), np.array([model.influence() for model in models])
    flat = np.hstack(list(influence))
    # The symmetric root is continuous in the data, so every machine gets the same draws.
    sizes, axes = np.linalg.eigh(flat.T @ flat)
    errors = (axes * np.sqrt(sizes.clip(0))) @ axes.T @ rng.standard_normal((len(sizes), _DRAWS))
    # Where a few rows carry the variance, it is itself uncertain (Satterthwaite).
    terms = (influence**2).sum(axis=0)
    terms /= terms.sum(axis=0) + 1e-300
    freedom = np.minimum(2 / ((terms**2).sum(axis=0) + 1e-9), models[0].counts - 1).clip(2, 1000)
    scale = np.sqrt([df / rng.chisquare(df, _DRAWS) for df in freedom.round()])
    means = np.array([model.means for model in models])
    return means[..., None] + errors.reshape(*means.shape, -1) * scale
