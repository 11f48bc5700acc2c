"""Find the shifts of a decision threshold that bring the groups' rates within a bound."""

from itertools import permutations

import numpy as np

SWEEPS = 30


def find_shifts(
    margin: np.ndarray, levers: np.ndarray, rates: np.ndarray, max_gap: float
) -> tuple[np.ndarray, float]:
    """Return t, summing to zero, for the rule 1{margin − levers·t > 0}, and the gap that it leaves.

    `levers` is n × K, and `rates` the K × n matrix from decisions to group rates. Each ordered
    pair of groups has one constraint and one multiplier. A sweep sets each multiplier in turn to
    the least value that satisfies its pair, which for two groups is the exact answer. Later sweeps
    only raise them, since pairs can trade single rows back and forth without end.
    """
    identity = np.eye(len(rates))
    multipliers = dict.fromkeys(permutations(range(len(rates)), 2), 0.0)
    shifts = np.zeros(len(rates))
    best = shifts, float(np.ptp(rates @ (margin > 0)))
    for sweep in range(SWEEPS):
        if best[1] <= max_gap:
            break
        for (k, m), current in multipliers.items():
            direction = identity[k] - identity[m]
            floor = 0.0 if sweep < SWEEPS // 2 else current
            shifts = shifts - (current - floor) * direction
            more = _least_push(
                margin - levers @ shifts, levers @ direction, rates[k] - rates[m], max_gap
            )
            shifts = shifts + more * direction
            multipliers[k, m] = floor + more
        gap = float(np.ptp(rates @ (margin - levers @ shifts > 0)))
        if gap < best[1]:
            best = shifts, gap
        if len(rates) == 2:
            break
    return best


def _least_push(margin: np.ndarray, lever: np.ndarray, effect: np.ndarray, max_gap: float) -> float:
    """Return the least μ ≥ 0 with |effect · 1{margin > μ·lever}| ≤ max_gap, or else the closest."""
    positive = margin > 0
    start = effect @ positive
    flips = np.flatnonzero(np.where(positive, lever > 1e-9, lever < -1e-9))
    if start <= max_gap or not len(flips):
        return 0.0
    at = margin[flips] / lever[flips]
    order = np.argsort(at, kind="stable")
    at, flips = at[order], flips[order]
    gaps = start + np.cumsum(np.where(positive[flips], -effect[flips], effect[flips]))
    # Equal rows flip together, so μ can stop only between distinct values.
    following = np.r_[at[1:], at[-1] + max(at[-1], 1.0)]
    stops = np.flatnonzero(following - at > 1e-9 * (1 + at))
    misses = np.maximum(np.abs(gaps[stops]), max_gap).round(12)
    if misses.min() >= start:
        return 0.0
    stop = stops[misses.argmin()]
    return float((at[stop] + following[stop]) / 2)
