"""Gaps between the true groups, from a random sample of rows whose group is known."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import stdtrit

from fairlit.groups.attribute import corrected

FEWEST_COMPARED = 5


def sampled_gaps(
    values: np.ndarray,
    among: np.ndarray,
    guesses: np.ndarray,
    codes: np.ndarray,
    expansion: np.ndarray,
    level: float,
) -> Iterator[dict[str, Any]]:
    """Estimate each pair's difference in the mean of `values`, over the rows flagged in `among`.

    Group k's mean is Σ f·Ã_k / Σ Ã_k, where Ã are the `corrected` guesses. Only the correction is
    random, so by the delta method a known row adds (f − mean_k)(A_k − b_k)/ΣÃ_k to the error. A row
    that stands for e rows counts e(e − 1) times in the variance, which for a simple random sample
    is the finite-population correction. The intervals of all pairs hold together (Bonferroni).
    """
    known = np.flatnonzero(codes >= 0)
    groups = guesses.shape[1]
    memberships = corrected(guesses, codes, expansion)
    sizes = among @ memberships
    enough = (np.bincount(codes[known], among[known], groups) >= FEWEST_COMPARED) & (sizes > 0)
    sizes = np.where(enough, sizes, np.nan)
    means = (values * among) @ memberships / sizes
    errors = np.eye(groups)[codes[known]] - guesses[known]
    influence = among[known, None] * (values[known, None] - means) * errors / sizes
    times = np.maximum(expansion[known] * (expansion[known] - 1), 0)

    pairs = list(combinations(range(groups), 2))
    for k, m in pairs:
        effect = influence[:, m] - influence[:, k]
        terms = times * (effect - np.average(effect, weights=expansion[known])) ** 2
        se = np.sqrt(terms.sum() * len(known) / (len(known) - 1))
        # When a few rows carry the variance it is itself uncertain: Satterthwaite's degrees of
        # freedom widen the interval to match.
        wobble = ((terms - terms.mean()) ** 2).sum()
        freedom = min(2 * terms.sum() ** 2 / wobble if wobble > 0 else np.inf, len(known) - 1)
        half = se * stdtrit(freedom, 1 - (1 - level) / (2 * len(pairs)))
        gap = means[m] - means[k]
        yield {
            "pair": (k, m),
            "earlier": means[k],
            "later": means[m],
            "gap": gap,
            "se": se,
            "low": gap - half,
            "high": gap + half,
        }
