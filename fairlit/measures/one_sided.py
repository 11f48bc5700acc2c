"""One-sided confidence bounds on the gaps of many decision rules at once, for a certificate.

As in `decisions`, a pair of groups' rates follow from five proportions, each with Jeffreys' beta
distribution. Drawing from those for hundreds of rules would be slow. So each proportion is moved
alone to each end of its interval, and the changes in the gap are combined (Zou and Donner's MOVER).
"""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import betaincinv, ndtri

from fairlit.measures.decisions import GroupShares, KnownRows, _sets_of

_TINY = 1e-12
_LARGE = 50  # from these counts, `_beta_quantiles` is within 0.02 standard errors


def upper_bounds(
    decisions: np.ndarray, weights: np.ndarray, sample: KnownRows, tail: Any, of_ratio: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return estimates of rate k − rate l in new rows, and their upper bounds, each M × K × K.

    `decisions` is M × n. With `of_ratio`, the differences are between the rates' logarithms. Each
    bound is too low with probability `tail`, which is one number or K × K.
    """
    selected = decisions * weights
    sides = [GroupShares(sample, w, new_rows=True) for w in (selected, weights - selected)]
    share, everyone = sides[0].total / weights.sum(), list(range(sample.guesses.shape[1]))
    scale = np.log if of_ratio else np.positive

    pairs = list(combinations(everyone, 2))
    (k, m), tails = np.transpose(pairs), np.broadcast_to(tail, (len(everyone), len(everyone)))
    ahead, behind = tails[k, m], tails[m, k]
    levels = np.array([0.5 + 0 * ahead, ahead, 1 - ahead, behind, 1 - behind])[:, None]

    def ends(share: np.ndarray, n: np.ndarray) -> np.ndarray:
        """Return a proportion's median, and its two ends for each pair and then for its reverse."""
        return _beta_quantiles(n * share + 0.5, n * (1 - share) + 0.5, levels)

    def shares_of(side: GroupShares) -> Iterator[np.ndarray]:
        """Yield the `ends` of each pair's share, and of its first group's share of the pair."""
        for part, figures in enumerate(np.split(side._figures(_sets_of(pairs, everyone)), 2, -1)):
            if part == 0 and len(everyone) == 2:
                yield np.ones((5, len(share), 1))
                continue
            found, (ours, theirs) = ends(*figures[:2]), figures[2:]
            # A share with no known row in it may be exactly zero, whatever the guesses say.
            found[1::2, ours == 0], found[2::2, theirs == 0] = 0.0, 1.0
            yield found

    def difference(proportions: np.ndarray) -> np.ndarray:
        r, pair_yes, first_yes, pair_no, first_no = proportions.clip(_TINY, 1 - _TINY)
        yes = r * pair_yes * np.array([first_yes, 1 - first_yes])
        no = (1 - r) * pair_no * np.array([first_no, 1 - first_no])
        return np.subtract(*scale(yes / (yes + no)))

    yes, no = (side.total[:, None] * side.shares for side in sides)
    rates = scale((yes / (yes + no)).clip(_TINY))
    estimates = rates[:, :, None] - rates[:, None, :]
    bounds, rows = estimates.copy(), weights.sum() ** 2 / (weights @ weights)
    # Plain sums suit any correlation. With equal weights, the share selected has none.
    join = np.add if np.ptp(weights[weights > 0]) else np.hypot
    found = np.array([ends(share[:, None], rows), *shares_of(sides[0]), *shares_of(sides[1])])
    centre, moved = difference(found[:, 0]), np.eye(5, dtype=bool)[..., None, None]
    for pair, sign, own in ((k, m), 1, (1, 2)), ((m, k), -1, (3, 4)):
        changes = [difference(np.where(moved, found[:, [e]], found[:, [0]])) for e in own]
        rise = np.max(sign * (np.array(changes) - centre), axis=0).clip(0)
        # The selected rows and the rest are uncorrelated.
        margin = join(rise[0], np.hypot(rise[1] + rise[2], rise[3] + rise[4]))
        bounds[:, *pair] = np.maximum(sign * centre + margin, estimates[:, *pair])
    return estimates, bounds if of_ratio else bounds.clip(max=1.0)


def _beta_quantiles(a: np.ndarray, b: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return `betaincinv`. With large counts, Abramowitz and Stegun's 26.5.22 is far quicker."""
    z = -ndtri(levels)
    h, shape = 2 / (1 / (2 * a - 1 + _TINY) + 1 / (2 * b - 1 + _TINY)), (z**2 - 3) / 6
    with np.errstate(all="ignore"):
        skew = (1 / (2 * b - 1) - 1 / (2 * a - 1)) * (shape + 5 / 6 - 2 / (3 * h))
        found = a / (a + b * np.exp(2 * (z * np.sqrt(h + shape) / h - skew)))
    small = np.broadcast_to(np.minimum(a, b) < _LARGE, found.shape)
    found[small] = betaincinv(*(np.broadcast_to(v, found.shape)[small] for v in (a, b, levels)))
    return found
