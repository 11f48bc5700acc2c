"""The true groups' means of a score or an error, from a sample of rows whose group is known.

Group k's mean is Σ f·Ã_k / Σ Ã_k. Here Ã is the predicted probability b of the group, `corrected`
by its errors on the known rows. Only the correction is random, so by the delta method a known row
adds (f − mean_k)(A_k − b_k)/ΣÃ_k to the error. A row with sampling weight e counts e(e − 1) times
in the variance, which for a simple random sample gives the finite-population correction.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import stdtrit

from fairlit.groups.attribute import corrected

FEWEST_COMPARED = 5


class _Means:
    def __init__(
        self,
        values: np.ndarray,
        among: np.ndarray,
        guesses: np.ndarray,
        codes: np.ndarray,
        expansion: np.ndarray,
    ) -> None:
        known, groups = np.flatnonzero(codes >= 0), guesses.shape[1]
        memberships = corrected(guesses, codes, expansion)
        sizes = among @ memberships
        counts = np.bincount(codes[known], among[known] > 0, groups)
        fewest = 1 if len(known) == len(codes) else FEWEST_COMPARED
        sizes = np.where((counts >= fewest) & (sizes > 0), sizes, np.nan)
        self.range = values.min(), values.max()
        self.means = np.clip((values * among) @ memberships / sizes, *self.range)
        errors = np.eye(groups)[codes[known]] - guesses[known]
        self.influence = among[known, None] * (values[known, None] - self.means) * errors / sizes
        self.expansion = expansion[known]

    def spread(self, effect: np.ndarray, tail: float) -> tuple[float, float]:
        """Return the standard error and the interval's half-width, from each row's influence."""
        times, m = np.maximum(self.expansion * (self.expansion - 1), 0), len(effect)
        terms = times * (effect - np.average(effect, weights=self.expansion)) ** 2
        se = np.sqrt(terms.sum() * m / (m - 1))
        # If a few rows account for most of the variance, its estimate is uncertain. Satterthwaite's
        # degrees of freedom widen the interval to match.
        scatter = ((terms - terms.mean()) ** 2).sum()
        freedom = min(2 * terms.sum() ** 2 / scatter if scatter > 0 else np.inf, m - 1)
        return se, se * stdtrit(freedom, 1 - tail)


def sampled_gaps(
    values: np.ndarray,
    among: np.ndarray,
    guesses: np.ndarray,
    codes: np.ndarray,
    expansion: np.ndarray,
    level: float,
) -> Iterator[dict[str, Any]]:
    """Yield each pair's gap in the mean of `values`, with the rows weighted by `among`.

    The intervals of all pairs are simultaneous (Bonferroni). Only positive means have a ratio.
    """
    fit = _Means(values, among, guesses, codes, expansion)
    pairs = list(combinations(range(guesses.shape[1]), 2))
    tail = (1 - level) / (2 * len(pairs))
    positive = np.where((fit.means > 0) & (fit.range[0] >= 0), fit.means, np.nan)
    relative = fit.influence / positive
    for k, m in pairs:
        gap, ratio = fit.means[m] - fit.means[k], positive[m] / positive[k]
        se, half = fit.spread(fit.influence[:, m] - fit.influence[:, k], tail)
        factor = np.exp(min(fit.spread(relative[:, m] - relative[:, k], tail)[1], 50.0))
        yield {
            "pair": (k, m),
            "earlier": fit.means[k],
            "later": fit.means[m],
            "gap": gap,
            "se": se,
            "low": gap - half,
            "high": gap + half,
            "ratio": ratio,
            "ratio_low": ratio / factor,
            "ratio_high": ratio * factor,
        }


def sampled_means(
    values: np.ndarray,
    among: np.ndarray,
    guesses: np.ndarray,
    codes: np.ndarray,
    expansion: np.ndarray,
    level: float,
) -> Iterator[tuple[float, float, float]]:
    """Yield each group's mean of `values`, and its own interval."""
    fit = _Means(values, among, guesses, codes, expansion)
    for mean, effect in zip(fit.means, fit.influence.T, strict=True):
        half = fit.spread(effect, (1 - level) / 2)[1]
        yield mean, *np.clip([mean - half, mean + half], *fit.range)
