"""Find the shifts of a decision threshold that bring the groups' rates within their bounds."""

from collections.abc import Callable, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

SWEEPS = 30


class Constraint(NamedTuple):
    """ratio·rate[ahead] − rate[behind] ≤ gap."""

    ahead: int
    behind: int
    gap: float = 0.0
    ratio: float = 1.0


def find_shifts(
    margin: np.ndarray, levers: np.ndarray, rates: np.ndarray, max_gap: float
) -> tuple[np.ndarray, float]:
    """Return the `least_shifts` that bound every pair's gap, and the gap that they leave."""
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
    """Return t for the rule 1{margin − levers·t > 0} that meets the constraints, or comes closest.

    `levers` is n × R, and `rates` the R × n matrix from decisions to rates. Each constraint has a
    multiplier. A sweep sets each in turn to the least value that satisfies its constraint, which
    for two groups is the exact answer. Once they have settled, sweeps only raise them, since
    constraints can trade single rows back and forth without end. If given, `cut` takes the shifted
    margins and returns the value that replaces 0.
    """
    identity = np.eye(len(rates))
    directions = np.array([c.ratio * identity[c.ahead] - identity[c.behind] for c in constraints])
    gaps = np.array([c.gap for c in constraints])

    def judge(shifts: np.ndarray) -> tuple[np.ndarray, tuple[float, float]]:
        """Return each constraint's excess, and the worst of them with the margin given up."""
        values = margin - levers @ shifts
        decisions = values > (cut(values) if cut else 0)
        over = directions @ (rates @ decisions) - gaps
        return over, (over.max(initial=0.0), -float(margin @ decisions))

    multipliers, shifts = np.zeros(len(constraints)), np.zeros(len(rates))
    if not len(constraints):
        return shifts
    over, standing = judge(shifts)
    best, settled = (standing, shifts), not standing[0]
    # Constraints that cannot hold together drive each other's multipliers up without end.
    runaway = 1e9 * np.abs(margin).max()
    for sweep in range(1 if len(constraints) == 2 else SWEEPS):
        if settled and not standing[0]:
            break
        before = shifts
        for j, (constraint, direction) in enumerate(zip(constraints, directions, strict=True)):
            floor = multipliers[j] if settled else 0.0
            if over[j] <= 0 and multipliers[j] == floor:
                continue
            shifts = shifts - (multipliers[j] - floor) * direction
            push = margin - levers @ shifts, levers @ direction, direction @ rates
            more = _push_and_cut(*push, constraint, cut) if cut else _least_push(*push, constraint)
            shifts, multipliers[j] = shifts + more * direction, floor + more
            if len(constraints) > 2 and multipliers[j] > runaway:
                return best[1]
            over, standing = judge(shifts)
        best = min(best, (standing, shifts), key=lambda pair: pair[0])
        still = np.abs(shifts - before).max() <= 0.005 * np.abs(shifts).max()
        if settled and np.array_equal(shifts, before):
            break
        settled = settled or still or sweep + 1 >= SWEEPS // 2
    return best[1]


def top_cut(values: np.ndarray, weights: np.ndarray, top: float) -> float:
    """Return a cut, between two of the values, with as near the share `top` above it as can be."""
    unequal = weights if np.ptp(weights) else None
    edge = np.quantile(values, 1 - top, method="inverted_cdf", weights=unequal)
    # Values this close are equal rows, which rounding must not part.
    above, below = values > edge + 1e-12, values < edge - 1e-12
    wanted = top * weights.sum()
    if abs(weights @ above - wanted) <= abs(weights @ ~below - wanted):
        return float(edge + values[above].min(initial=edge + 1)) / 2
    return float(edge + values[below].max(initial=edge - 1)) / 2


def _least_push(
    margin: np.ndarray, lever: np.ndarray, effect: np.ndarray, within: Constraint
) -> float:
    """Return the least μ ≥ 0 at which effect · 1{margin > μ·lever} is within, or the closest."""
    positive = margin > 0
    start = effect @ positive
    flips = np.flatnonzero(np.where(positive, lever > 1e-9, lever < -1e-9))
    if start <= within.gap or not len(flips):
        return 0.0
    at = margin[flips] / lever[flips]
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


def _push_and_cut(
    margin: np.ndarray,
    lever: np.ndarray,
    effect: np.ndarray,
    within: Constraint,
    cut: Callable[[np.ndarray], float],
) -> float:
    """Do likewise by bisection, when the cut moves with μ."""

    def enough(push: float) -> bool:
        values = margin - push * lever
        return effect @ (values > cut(values)) <= within.gap

    if enough(0.0) or not np.ptp(lever):
        return 0.0
    low, unit = 0.0, np.ptp(margin) / np.ptp(lever)
    for high in unit * 4.0 ** np.arange(-3, 6):
        if enough(high):
            for _ in range(14):
                middle = (low + high) / 2
                low, high = (low, middle) if enough(middle) else (middle, high)
            return float(high)
        low = high
    return float(low)
