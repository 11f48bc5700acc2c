"""The solver for post-processing: shift each group's threshold until the rates are close."""

from collections.abc import Callable, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

SWEEPS = 30


class Constraint(NamedTuple):
    """The constraint ratio·rate[ahead] − rate[behind] ≤ gap, on the rates of two groups."""

    ahead: int
    behind: int
    gap: float = 0.0
    ratio: float = 1.0


def find_shifts(
    margin: np.ndarray, levers: np.ndarray, rates: np.ndarray, max_gap: float
) -> tuple[np.ndarray, float]:
    """Return the `least_shifts` that keep each pair's gap within `max_gap`, and the largest gap."""
    pairs = [Constraint(k, m, max_gap) for k, m in permutations(range(len(rates)), 2)]
    shifts = least_shifts(margin, levers, rates, pairs)
    return shifts, float(np.ptp(rates @ (margin - levers @ shifts > 0)))


def least_shifts(
    margin: np.ndarray,
    levers: np.ndarray,
    rates: np.ndarray,
    constraints: Sequence[Constraint],
    cut: Callable[[np.ndarray], float] | None = None,
) -> np.ndarray:
    """Return the smallest threshold shifts t that meet the constraints, or those that come closest.

    A row is selected if margin − levers·t > 0. The method is coordinate ascent on the constraints'
    Lagrange multipliers. One sweep sets each multiplier in turn to the smallest value that
    satisfies its constraint, which is exact for two groups. Once the multipliers have nearly
    stopped changing they may only rise, or two constraints could flip the same rows for ever.

    Parameters
    ----------
    margin : ndarray of shape (n,)
        Each row's score minus the unshifted threshold.
    levers : ndarray of shape (n, R)
        How far one unit of each shift moves each row's threshold.
    rates : ndarray of shape (R, n)
        The matrix that turns decisions into the groups' rates.
    constraints : sequence of Constraint
    cut : callable, optional
        Takes the shifted margins, and returns the value to compare them with in place of 0.
    """
    identity = np.eye(len(rates))
    directions = np.array([c.ratio * identity[c.ahead] - identity[c.behind] for c in constraints])
    gaps = np.array([c.gap for c in constraints])

    def evaluate(shifts: np.ndarray) -> tuple[np.ndarray, tuple[float, float]]:
        """Return each constraint's excess, and a cost: the largest excess, then the margin lost."""
        values = margin - levers @ shifts
        decisions = values > (cut(values) if cut else 0)
        over = directions @ (rates @ decisions) - gaps
        return over, (over.max(initial=0.0), -float(margin @ decisions))

    multipliers, shifts = np.zeros(len(constraints)), np.zeros(len(rates))
    if not len(constraints):
        return shifts
    over, cost = evaluate(shifts)
    best, settled = (cost, shifts), not cost[0]
    # Constraints that cannot hold together drive each other's multipliers up without end.
    runaway = 1e9 * np.abs(margin).max()
    for sweep in range(1 if len(constraints) == 2 else SWEEPS):
        if settled and not cost[0]:
            break
        before = shifts
        for j, (constraint, direction) in enumerate(zip(constraints, directions, strict=True)):
            minimum = multipliers[j] if settled else 0.0
            if over[j] <= 0 and multipliers[j] == minimum:
                continue
            shifts = shifts - (multipliers[j] - minimum) * direction
            line = margin - levers @ shifts, levers @ direction, direction @ rates
            step = _bisect_step(*line, constraint, cut) if cut else _exact_step(*line, constraint)
            shifts, multipliers[j] = shifts + step * direction, minimum + step
            if len(constraints) > 2 and multipliers[j] > runaway:
                return best[1]
            over, cost = evaluate(shifts)
        best = min(best, (cost, shifts), key=lambda pair: pair[0])
        still = np.abs(shifts - before).max() <= 0.005 * np.abs(shifts).max()
        if settled and np.array_equal(shifts, before):
            break
        settled = settled or still or sweep + 1 >= SWEEPS // 2
    return best[1]


def top_cut(values: np.ndarray, weights: np.ndarray, top: float) -> float:
    """Return a threshold, between two values, that selects a share as near to `top` as possible."""
    unequal = weights if np.ptp(weights) else None
    edge = np.quantile(values, 1 - top, method="inverted_cdf", weights=unequal)
    # Values this close come from equal rows, which must get the same decision despite rounding.
    above, below = values > edge + 1e-12, values < edge - 1e-12
    wanted = top * weights.sum()
    if abs(weights @ above - wanted) <= abs(weights @ ~below - wanted):
        return float(edge + values[above].min(initial=edge + 1)) / 2
    return float(edge + values[below].max(initial=edge - 1)) / 2


def _exact_step(
    margin: np.ndarray, slope: np.ndarray, effect: np.ndarray, within: Constraint
) -> float:
    """Return the smallest μ ≥ 0 with effect · 1{margin > μ·slope} ≤ within.gap, or the closest."""
    positive = margin > 0
    start = effect @ positive
    flips = np.flatnonzero(np.where(positive, slope > 1e-9, slope < -1e-9))
    if start <= within.gap or not len(flips):
        return 0.0
    at = margin[flips] / slope[flips]
    order = np.argsort(at, kind="stable")
    at, flips = at[order], flips[order]
    gaps = start + np.cumsum(np.where(positive[flips], -effect[flips], effect[flips]))
    # Equal rows flip together, so μ can stop only between distinct values.
    following = np.r_[at[1:], at[-1] + max(at[-1], 1.0)]
    stops = np.flatnonzero(following - at > 1e-9 * (1 + at))
    sizes = np.abs(gaps[stops]) if within.ratio == 1 else gaps[stops]  # a gap can overshoot
    misses = np.maximum(sizes, within.gap).round(12)
    if misses.min() >= start:
        return 0.0
    stop = stops[misses.argmin()]
    return float((at[stop] + following[stop]) / 2)


def _bisect_step(
    margin: np.ndarray,
    slope: np.ndarray,
    effect: np.ndarray,
    within: Constraint,
    cut: Callable[[np.ndarray], float],
) -> float:
    """Find the μ of `_exact_step` by bisection, for a threshold `cut` that changes with μ."""

    def enough(step: float) -> bool:
        values = margin - step * slope
        return effect @ (values > cut(values)) <= within.gap

    if enough(0.0) or not np.ptp(slope):
        return 0.0
    low, unit = 0.0, np.ptp(margin) / np.ptp(slope)
    for high in unit * 4.0 ** np.arange(-3, 6):
        if enough(high):
            for _ in range(14):
                middle = (low + high) / 2
                low, high = (low, middle) if enough(middle) else (middle, high)
            return float(high)
        low = high
    return float(low)
