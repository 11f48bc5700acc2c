"""The true groups' means of a score or an error, from a sample of rows whose group is known.

Group k's mean is Σ f·Ã_k / Σ Ã_k. Here Ã is the predicted probability b of the group, `corrected`
by its errors on the known rows. Only the correction is random, so by the delta method a known row
adds (f − mean_k)(A_k − b_k)/ΣÃ_k to the error. A row with sampling weight e counts e(e − 1) times
in the variance, which for a simple random sample gives the finite-population correction.

If the values have a long tail, the few rows that matter most are usually not among the known ones,
and the observed variance is too small. So the variance that b predicts, over all rows, is used
whenever it is larger.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import stdtrit

from fairlit.groups.attribute import corrected
from fairlit.measures.decisions import KnownRows, Pairs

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
        # Stored column by column, which is how `spread` reads them.
        self.effects = (among * (values - self.means[:, None]) / sizes[:, None]).T
        self.errors = np.eye(groups)[codes[known]] - guesses[known]
        self.known, self.expansion = known, expansion[known]
        self.guesses = _doubted(values, guesses, counts)

    def spread(self, factors: dict[int, float], tail: float, predict: bool) -> tuple[float, float]:
        """Return the standard error and half-width of a sum of means, with a factor for each."""
        groups = list(factors)
        effects = self.effects[:, groups] * list(factors.values())
        effect = (effects[self.known] * self.errors[:, groups]).sum(axis=1)
        times, m = np.maximum(self.expansion * (self.expansion - 1), 0), len(effect)
        terms = times * (effect - np.average(effect, weights=self.expansion)) ** 2
        se = np.sqrt(terms.sum() * m / (m - 1))
        weighted = effects * self.guesses[:, groups]
        each = (weighted * effects).sum(axis=1) - weighted.sum(axis=1) ** 2
        # Under a plan, only the known rows' chances are given. It favours the tails, though.
        planned = np.ptp(self.expansion) > 0
        predicted = times @ each[self.known] if planned else (self.expansion[0] - 1) * each.sum()
        least = np.sqrt(max(predicted, 0.0)) if predict else 0.0
        # If a few rows account for most of the variance, its estimate is uncertain. Satterthwaite's
        # degrees of freedom widen the interval to match.
        scatter = ((terms - terms.mean()) ** 2).sum()
        freedom = min(2 * terms.sum() ** 2 / scatter if scatter > 0 else np.inf, m - 1)
        halves = se * stdtrit(freedom, 1 - tail), least * stdtrit(m - 1, 1 - tail)
        return np.maximum(se, least), np.max(halves)


def _doubted(values: np.ndarray, guesses: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Move the guesses towards even odds beyond two standard deviations, where few are known."""
    far = (values - values.mean()) ** 2 / (values.var() or 1.0) - 4
    doubt = (far / (2 * max(counts.min(), 1))).clip(0, 1)[:, None]
    return (1 - doubt) * guesses + doubt / len(counts)


def sampled_gaps(
    values: np.ndarray,
    among: np.ndarray,
    guesses: np.ndarray,
    codes: np.ndarray,
    expansion: np.ndarray,
    level: float,
    *,
    predict: bool = False,
    pairs: Pairs = None,
) -> Iterator[dict[str, Any]]:
    """Yield each pair's gap in the mean of `values`, with the rows weighted by `among`.

    The intervals of all pairs are simultaneous (Bonferroni). Only positive means have a ratio.
    Without `predict` they use the observed variance alone, as a textbook's would.
    """
    fit = _Means(values, among, guesses, codes, expansion)
    pairs = pairs or list(combinations(range(guesses.shape[1]), 2))
    tail = (1 - level) / (2 * len(pairs))
    positive = np.where((fit.means > 0) & (fit.range[0] >= 0), fit.means, np.nan)
    for k, m in pairs:
        gap, ratio = fit.means[m] - fit.means[k], positive[m] / positive[k]
        se, half = fit.spread({m: 1.0, k: -1.0}, tail, predict)
        relative = {m: 1 / positive[m], k: -1 / positive[k]}
        factor = np.exp(min(fit.spread(relative, tail, predict)[1], 50.0))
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
    for k, mean in enumerate(fit.means):
        half = fit.spread({k: 1.0}, (1 - level) / 2, True)[1]
        yield mean, *np.clip([mean - half, mean + half], *fit.range)


def stratified_gap(
    values: np.ndarray,
    among: np.ndarray,
    strata: np.ndarray,
    sample: KnownRows,
    pair: tuple[int, int],
    tail: float,
) -> tuple[float, float]:
    """Return a pair's gap within `strata`, averaged by their sizes, and its interval's half-width.

    Each stratum's own estimate is a ratio of few known rows, and its bias would survive averaging.
    So the average is first computed from b, and then corrected in one step by all the known rows.
    """
    two, pair, places = sample.guesses[:, pair], (0, 1), list(pair)  # the others count as one
    codes = np.select([sample.codes == k for k in (-1, *places)], [-1, 0, 1], 2)
    guesses = np.array([*two.T, 1 - two[:, 0] - two[:, 1]]).T
    fit = _Means(values, among, guesses, codes, sample.expansion)
    counts = np.bincount(
        sample.codes[sample.known], among[sample.known] > 0, sample.guesses.shape[1]
    )
    fit.guesses, memberships = _doubted(values, two, counts), two.copy()
    memberships[sample.known] = sample.answers[:, places]
    shares, means = np.bincount(strata, among) / among.sum(), {}
    for k in pair:
        sizes = np.bincount(strata, mass := among * memberships[:, k]) + 1e-300
        own = np.bincount(strata, mass * values) / sizes
        fit.effects[:, k] = among * (values - own[strata]) * (shares / sizes)[strata]
        means[k] = shares @ own + fit.effects[fit.known, k] * fit.errors[:, k] @ (fit.expansion - 1)
    k, m = pair
    return means[m] - means[k], fit.spread({m: 1.0, k: -1.0}, tail, True)[1]
