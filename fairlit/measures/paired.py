"""The largest gap between groups in new rows, and how much it changes from one model to another.

Two models are evaluated on the same rows, with the same known rows, so most of their sampling error
is shared. For decisions, the two models' decisions divide the rows into four cells. Each cell's
size and group shares are drawn as in `decisions`, and only the cells in which the models disagree
make the change uncertain. For scores, the groups' means under both models are drawn jointly, by
the delta method.

A gap is the largest of several signed differences, so the change is max_i a_i − max_j b_j. The
quantiles of that would be biased wherever differences tie, as they do near a gap of zero. But for
the i with the largest a_i, the change is at most a_i − b_j for every j. So we take an upper
confidence bound for each a_i − b_j, then the minimum over j, then the maximum over i. Bonferroni's
correction covers the j that could be the largest. The lower bound is found in the same way, with a
and b exchanged. Both stay valid if the gap changes sign, or moves to another pair of groups.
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
_FINEST_TAIL = 0.005  # the smallest tail that these draws resolve; a smaller one is extrapolated
_RULED_OUT = 0.001  # a difference is dropped if its chance of being the largest is below this
_MAX_CANDIDATES = 4  # how many of the differences that could be the largest are tried


class Estimate(NamedTuple):
    """An estimate and its confidence interval."""

    value: float
    low: float
    high: float


UNKNOWN = Estimate(np.nan, np.nan, np.nan)


class Comparison:
    """The groups' means of one model's `values`, over rows with these `weights`.

    If `sample` has no known row, its `guesses` are used as the memberships. A group's mean is NaN
    if it has no known row among those compared or, for a score, too few.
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
        bounds = np.quantile(_mean_draws([self])[0], [tail, 1 - tail], axis=1)
        bounds = bounds.clip(self.values.min(), self.values.max())
        return [Estimate(*map(float, found)) for found in zip(self.means, *bounds, strict=True)]

    def among(self, groups: Sequence[int]) -> list[int]:
        """Return those of `groups` that have a mean; an empty list if fewer than two do."""
        found = [k for k in groups if np.isfinite(self.means[k])]
        return found if len(found) > 1 else []


def largest_gap(
    comparisons: Sequence[Comparison],
    groups: Sequence[int],
    level: float = 0.95,
    *,
    of_ratio: bool = False,
) -> Estimate:
    """Return the largest gap between two of `groups` in any comparison, or the smallest ratio."""
    usable = [(part, own) for part in comparisons if (own := part.among(groups))]
    if not usable or (of_ratio and min(part.values.min() for part, _ in usable) < 0):
        return UNKNOWN
    tail = (1 - level) / 2 / sum(comb(len(own), 2) for _, own in usable)
    found = []
    for part, own in usable:
        means = part.means[own]
        if part.rates:
            bounds = pair_limits(part.rates, tail, of_ratio)[:, own][:, :, own].reshape(2, -1)
            low, high = bounds.min(axis=1) if of_ratio else bounds.max(axis=1)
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
    """Return the `largest_gap` after minus that before, with a paired confidence interval.

    The two lists hold the same comparisons of the same rows. Neither model may have been fitted or
    tuned on the known rows' groups.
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
    low, high = -_excess_bound(old, new, tail), _excess_bound(new, old, tail)
    return Estimate(value, min(low, value), max(high, value))


def _excess_bound(first: np.ndarray, second: np.ndarray, tail: float) -> float:
    """Return an upper confidence bound for max(first) − max(second), from draws of each."""
    candidates, bounds = _could_be_largest(second), []
    for i in _could_be_largest(first):
        tried = {*candidates[:_MAX_CANDIDATES], *candidates[candidates == i]}
        bounds.append(_upper(first[i] - second[list(tried)], tail / len(candidates)).min())
    return float(max(bounds))


def _could_be_largest(signed: np.ndarray) -> np.ndarray:
    """Return the differences that could be the largest, in falling order of their lower bounds."""
    order = np.argsort(_upper(-signed, 0.025), kind="stable")
    return order[_upper(signed[order] - signed[order[0]], _RULED_OUT) >= 0]


def _upper(draws: np.ndarray, tail: float) -> np.ndarray:
    cut = max(tail, _FINEST_TAIL)
    middle, bound = np.quantile(draws, [0.5, 1 - cut], axis=-1)
    return middle + (bound - middle) * ndtri(tail) / ndtri(cut)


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
        for position, k in enumerate(order):  # stick-breaking, from the smallest group up
            share = cell.sides[0].draws([k], order[position:], rng.standard_normal(_DRAWS))
            if not cell.share and order[position + 1 :]:
                share = rng.beta(0.5, 0.5, _DRAWS)
            mass[old, new, k], left = left * share, left * (1 - share)
    selected = np.array([mass[1].sum(axis=0), mass[:, 1].sum(axis=0)])
    return selected / np.maximum(mass.sum(axis=(0, 1)), 1e-300)


def _mean_draws(models: Sequence[Comparison]) -> np.ndarray:
    """Draw each group's mean under each model together, from Student's t: M × K × draws."""
    rng, influence = np.random.default_rng(0), np.array([model.influence() for model in models])
    flat = np.hstack(list(influence))
    # The symmetric root is continuous in the data, so every machine gets the same draws.
    sizes, axes = np.linalg.eigh(flat.T @ flat)
    errors = (axes * np.sqrt(sizes.clip(0))) @ axes.T @ rng.standard_normal((len(sizes), _DRAWS))
    # If a few rows account for most of the variance, its estimate is uncertain (Satterthwaite).
    terms = (influence**2).sum(axis=0)
    terms /= terms.sum(axis=0) + 1e-300
    freedom = np.minimum(2 / ((terms**2).sum(axis=0) + 1e-9), models[0].counts - 1).clip(2, 1000)
    scale = np.sqrt([df / rng.chisquare(df, _DRAWS) for df in freedom.round()])
    means = np.array([model.means for model in models])
    return means[..., None] + errors.reshape(*means.shape, -1) * scale
