"""Find the least penalty that meets a bound on the gap."""

from collections.abc import Callable

import numpy as np

# The penalty is a rate of exchange between log-likelihood and covariance, both sums over rows, so
# one ladder serves any n. Its top is for groups so faint that their memberships barely vary.
LADDER = (0.125, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 8.0, 16.0, 64.0, 1024.0)
HALVINGS = 8


def least_penalty(
    rates: Callable[[float], np.ndarray],
    max_gap: float,
    gap: Callable[[float], float] | None = None,
) -> tuple[float, float]:
    """Return the least λ found whose group `rates` span at most `max_gap`, and their span.

    The search climbs a ladder of penalties until the bound is met or the gap has changed sign, and
    then bisects the last rung. If no λ meets the bound, it returns the one that came closest.
    `gap` puts another measure of λ's unfairness in the span's place.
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
