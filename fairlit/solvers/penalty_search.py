"""Find the smallest penalty that brings the gap within a tolerance."""

from collections.abc import Callable

import numpy as np

# The penalties to try, in order. Log-likelihood and covariance are both sums over rows, so one
# grid suits any n. The largest values are needed when the memberships barely vary.
LADDER = (0.125, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 8.0, 16.0, 64.0, 1024.0)
HALVINGS = 8

_LEAP = 0.1  # the gap is said to jump if it changes by more than this between two almost equal λs
_HALVINGS = 12  # of the range of λ, after which two λs are almost equal


def least_penalty(
    rates: Callable[[float], np.ndarray],
    max_gap: float,
    gap: Callable[[float], float] | None = None,
) -> tuple[float, float]:
    """Return the smallest λ found whose `rates` differ by at most `max_gap`, and their gap.

    The search goes up a grid of penalties until the tolerance is met or the gap changes sign, and
    then bisects the last interval. If no λ meets the tolerance, it returns the closest. `gap`, if
    given, is a function of λ to use in place of the largest difference between the rates.
    """
    gap = gap or (lambda penalty: float(np.ptp(rates(penalty))))
    initial, gaps = rates(0.0), {0.0: gap(0.0)}

    def far_enough(penalty: float) -> bool:
        now, gaps[penalty] = rates(penalty), gap(penalty)
        return gaps[penalty] <= max_gap or (now - now.mean()) @ initial < 0

    low = 0.0
    for high in LADDER if gaps[0.0] > max_gap else ():
        if far_enough(high):
            for _ in range(HALVINGS):
                middle = (low + high) / 2
                low, high = (low, middle) if far_enough(middle) else (middle, high)
            break
        low = high
    best = min(gaps, key=lambda penalty: (round(max(gaps[penalty], max_gap), 12), penalty))
    return best, gaps[best]


def _leap(
    gap: Callable[[float], float], low: float, high: float
) -> tuple[float, float, float] | None:
    """Find a λ between these two where the gap jumps; return it and the gaps on either side."""
    for _ in range(_HALVINGS):
        if gap(low) - gap(high) <= _LEAP:
            return None
        middle = (low + high) / 2
        low, high = (low, middle) if 2 * gap(middle) < gap(low) + gap(high) else (middle, high)
    return high, gap(low), gap(high)
