"""The exercises of the notebooks on real data and the true groups: 07 to 13."""

import numpy as np
from scipy import stats

from fairlit import metrics
from fairlit.compendium.cells.exercises.checker import Exercise

a, nan = np.array, np.nan


def _rates(decisions: np.ndarray, group: np.ndarray) -> np.ndarray:
    return metrics.group_rates(decisions, group).to_numpy()


def _gap_among(y: np.ndarray, decisions: np.ndarray, group: np.ndarray, outcome: int) -> float:
    return metrics.parity_gap(decisions[y == outcome], group[y == outcome])


def _min_over_max(rates: np.ndarray) -> float:
    return rates.min() / rates.max()


def _by_row(terms: np.ndarray) -> np.ndarray:
    return terms / terms.sum(axis=1, keepdims=True)


def _around(values: np.ndarray, quantile: float, error: float) -> tuple[float, float]:
    return values.mean() - quantile * error, values.mean() + quantile * error


def _t(values: np.ndarray) -> float:
    return stats.t.ppf(0.975, len(values) - 1)


def _first(passes: np.ndarray) -> int:
    return int(passes.argmax()) if passes.any() else -1


EXERCISES = {
    "accuracy_ahead": Exercise(
        [(a([0.8, 0.9]), a([0, 0, 0, 1])), (a([0.7]), a([1, 1, 1, 0, 0]))],
        lambda accuracies, y: accuracies - max(y.mean(), 1 - y.mean()),
        "Always giving the commonest label is right for that label's share of the rows.",
        {"The commonest label need not be 0.": lambda accuracies, y: accuracies - 1 + y.mean()},
    ),
    "membership": Exercise(
        [(1.5, 0.5, 3.0), (1.5, 0.2, 3.0), (0.5, 0.4, 2.0)],
        lambda x, p, mu: 1 / (1 + (1 - p) / p * np.exp(mu**2 / 2 - mu * x)),
        "Multiply each group's density at x by its share. Divide group 1's product by their sum.",
        {
            "Weight each density by its share.": lambda x, p, mu: (
                1 / (1 + np.exp(mu**2 / 2 - mu * x))
            )
        },
    ),
    "both_gaps": Exercise(
        [
            (a([[30, 10], [10, 30]]), a([[6, 10], [0, 16]])),
            (a([[50, 10], [20, 40]]), a([[5, 4], [8, 30]])),
        ],
        lambda n, yes: (np.ptp(yes.sum(1) / n.sum(1)), np.ptp(yes.sum(0) / n.sum(0))),
        "Add up each row, or each column, and only then divide the selected by the people.",
        {
            "Cells differ in size, so add the counts before you divide.": (
                lambda n, yes: (np.ptp((yes / n).mean(1)), np.ptp((yes / n).mean(0)))
            )
        },
    ),
    "odds_gap": Exercise(
        [
            (a([1, 1, 0, 0, 1, 1, 0, 0]), a([1, 0, 0, 0, 1, 1, 0, 0]), a([0, 0, 0, 0, 1, 1, 1, 1])),
            (a([1, 1, 0, 0, 1, 1, 0, 0]), a([1, 1, 1, 1, 1, 0, 0, 0]), a([0, 0, 0, 0, 1, 1, 1, 1])),
            (a([1, 1, 1, 0, 1, 0, 0, 0]), a([1, 1, 1, 0, 1, 0, 0, 0]), a([0, 0, 0, 0, 1, 1, 1, 1])),
        ],
        metrics.equalized_odds_gap,
        "Find the parity gap among the rows with y == 1, then among those with y == 0.",
        {
            "That is the parity gap. Compare the groups within each value of y.": (
                lambda y, d, g: metrics.parity_gap(d, g)
            ),
            "That compares true-positive rates alone. Do the rows with y == 0 too.": (
                lambda y, d, g: _gap_among(y, d, g, 1)
            ),
            "Take the larger of the two gaps, not their sum.": (
                lambda y, d, g: _gap_among(y, d, g, 0) + _gap_among(y, d, g, 1)
            ),
        },
    ),
    "estimated_gap": Exercise(
        [
            (a([1, 0, 0]), a([[0.9, 0.1], [0.4, 0.6], [0.2, 0.8]])),
            (a([1, 1, 0, 0]), a([[0.1, 0.9], [0.3, 0.7], [0.6, 0.4], [0.2, 0.8]])),
            (a([1, 0, 1]), a([[0.7, 0.2, 0.1], [0.2, 0.1, 0.7], [0.1, 0.8, 0.1]])),
        ],
        metrics.estimated_gap,
        "decisions @ A gives each group's weighted count, and A.sum(axis=0) its weighted size.",
        {
            "You put each row in one group. Let it count in all, by its memberships.": (
                lambda d, A: metrics.parity_gap(d, A.argmax(axis=1))
            ),
            "Divide by each group's weighted size, A.sum(axis=0), and not by n.": (
                lambda d, A: np.ptp(d @ A / len(d))
            ),
            "There may be more than two groups: subtract the lowest rate from the highest.": (
                lambda d, A: np.ptp((d @ A / A.sum(axis=0))[:2])
            ),
        },
    ),
    "fill_missing": Exercise(
        [
            (a([[1, 10], [3, 30]]), a([[nan, 50], [8, nan]])),
            (a([[1, nan], [2, 4], [9, 8]]), a([[nan, nan], [0, 1]])),
        ],
        lambda train, test: np.where(np.isnan(test), np.nanmean(train, axis=0), test),
        "np.nanmean(train, axis=0) gives the means, and np.where can fill the missing cells.",
        {
            "Those are the test rows' own means. Use the training rows'.": (
                lambda train, test: np.where(np.isnan(test), np.nanmean(test, axis=0), test)
            ),
            "The test rows have leaked into the means. Use the training rows alone.": (
                lambda train, test: np.where(
                    np.isnan(test), np.nanmean(np.r_[train, test], axis=0), test
                )
            ),
            "The training rows have missing values too: use np.nanmean.": (
                lambda train, test: np.where(np.isnan(test), train.mean(axis=0), test)
            ),
        },
    ),
    "fairrf_gap": Exercise(
        [
            (a([1, 1, 1, 0]), a([0, 0, 1, 1])),
            (a([1, 1, 1, 0, 0, 1, 0]), a([0, 0, 0, 0, 1, 2, 2])),
        ],
        lambda d, g: np.abs(_rates(d, g) - _rates(d, g).mean()).mean(),
        "List the rate of each group in np.unique(group), then average |rate − mean of rates|.",
        {
            "That is the full gap. FairRF measures from the mean of the rates.": metrics.parity_gap,
            "Half of the full gap is right for two groups only.": (
                lambda d, g: metrics.parity_gap(d, g) / 2
            ),
            "Measure from the mean of the groups' rates, in which a small group counts fully.": (
                lambda d, g: np.abs(_rates(d, g) - d.mean()).mean()
            ),
        },
    ),
    "corrected_share": Exercise(
        [
            (a([1, 1, 0, 1]), a([0.5, 0.8, 0.4, 0.3]), a([1, nan, 0, nan])),
            (a([1, 0, 1, 1, 0]), a([0.9, 0.9, 0.9, 0.2, 0.5]), a([0, 1, nan, 1, nan])),
        ],
        lambda d, guess, known: np.mean(d * guess) + np.nanmean(d * (known - guess)),
        "Add two means: one over all the rows, and one over ~np.isnan(known).",
        {
            "That trusts the guesses. Add the correction from the known rows.": (
                lambda d, guess, known: np.mean(d * guess)
            ),
            "That uses the known rows alone. Start from the guesses, over all the rows.": (
                lambda d, guess, known: np.nanmean(d * known)
            ),
            "The correction is a mean over the known rows, so divide by their number.": (
                lambda d, guess, known: np.mean(d * guess + np.nan_to_num(d * (known - guess)))
            ),
            "The unknown rows are nan: leave them out of the second mean, as np.nanmean does.": (
                lambda d, guess, known: nan
            ),
        },
    ),
    "anchored_memberships": Exercise(
        [
            (a([[0.5, 0.5], [0.2, 0.8]]), a([[0.6, 0.4], [0.9, 0.1]]), a([0.8, 0.2])),
            (a([[0.1, 0.3, 0.6]]), a([[0.5, 0.25, 0.25]]), a([0.7, 0.2, 0.1])),
        ],
        lambda q, b, shares: _by_row(q * b / shares),
        "Multiply q by the likelihood b / shares, and scale each row to sum to one.",
        {
            "That counts the country's shares twice. Divide b by them.": (
                lambda q, b, shares: _by_row(q * b)
            ),
            "Each row's memberships must sum to one.": lambda q, b, shares: q * b / shares,
        },
    ),
    "n_cleared": Exercise(
        [
            (a([0.01, 0.04, 0.06, 0.03, 0.09]), 0.05),
            (a([0.12, 0.02, 0.03]), 0.1),
            (a([0.03, 0.01, 0.02, 0.04]), 0.05),
            (a([0.125, 0.25, 0.5]), 0.25),
        ],
        lambda bounds, c: np.sum(np.maximum.accumulate(bounds) <= c),
        "A rule is cleared if the largest bound so far, np.maximum.accumulate, is within max_gap.",
        {
            "That counts rules that pass after a failure. Stop at the first failure.": (
                lambda bounds, c: np.sum(bounds <= c)
            ),
            "argmax gives 0 when nothing fails, but then every rule is cleared.": (
                lambda bounds, c: (bounds > c).argmax()
            ),
            "A bound that equals max_gap passes.": (
                lambda bounds, c: np.sum(np.maximum.accumulate(bounds) < c)
            ),
        },
    ),
    # Only copies of notebook 10a from version 0.1.0 ask for this one.
    "first_certified": Exercise(
        [
            (a([0.12, 0.08, 0.04, 0.02, 0.0]), 0.015, 0.05),
            (a([0.2, 0.1, 0.04, 0.01]), 0.04, 0.05),
            (a([-0.2, -0.09, -0.065, -0.01]), 0.02, 0.1),
            (a([0.07, 0.05, 0.03]), 0.035, 0.1),
        ],
        lambda gaps, se, c: _first(np.abs(gaps) + 1.645 * se <= c),
        "A model passes if abs(estimate) + 1.645 * se <= max_gap; np.flatnonzero lists those.",
        {
            "That compares only the estimate with max_gap. Add the margin, 1.645 * se.": (
                lambda gaps, se, c: _first(np.abs(gaps) <= c)
            ),
            "A large negative gap is as unfair as a positive one: take its absolute value.": (
                lambda gaps, se, c: _first(gaps + 1.645 * se <= c)
            ),
            "argmax gives 0 when nothing passes, which certifies the worst model. Return -1.": (
                lambda gaps, se, c: (np.abs(gaps) + 1.645 * se <= c).argmax()
            ),
            "The confidence bound is one-sided, so z is 1.645 and not 1.96.": (
                lambda gaps, se, c: _first(np.abs(gaps) + 1.96 * se <= c)
            ),
        },
    ),
    "implied_gap": Exercise(
        [
            (a([1.0, 2.0]), a([[36, 42], [8, 12]])),
            (a([0.5, -3.0, 1.0]), a([[1, 2], [0.2, 0.7], [5, 4]])),
        ],
        lambda slopes, means: slopes @ (means[:, 1] - means[:, 0]),
        "The mean of a linear score is the score of the means.",
        {
            "That is group 0's mean minus group 1's.": lambda s, m: s @ (m[:, 0] - m[:, 1]),
            "Keep the sign: the gap is negative if group 1 scores less.": (
                lambda s, m: abs(s @ (m[:, 1] - m[:, 0]))
            ),
        },
    ),
    "impact_ratio": Exercise(
        [
            (a([1, 0, 1, 1]), a([[1, 0], [1, 0], [0.4, 0.6], [0, 1]])),
            (
                a([1, 1, 0, 1]),
                a([[0.7, 0.2, 0.1], [0.1, 0.8, 0.1], [0, 0.3, 0.7], [0.2, 0.2, 0.6]]),
            ),
        ],
        lambda d, m: _min_over_max(d @ m / m.sum(axis=0)),
        "The rates are decisions @ memberships, each divided by its column's sum.",
        {
            "Those are counts. Divide each by its group's size, the sum of its column.": (
                lambda d, m: _min_over_max(d @ m)
            ),
            "That is the highest rate over the lowest. Take its reciprocal.": (
                lambda d, m: 1 / _min_over_max(d @ m / m.sum(axis=0))
            ),
            "That puts each row wholly in its likeliest group. Use the memberships as weights.": (
                lambda d, m: _min_over_max(_rates(d, m.argmax(axis=1)))
            ),
        },
    ),
    "paired_interval": Exercise(
        [
            (a([0.1, 0.2, 0.15, 0.3]), a([0.12, 0.25, 0.16, 0.38])),
            (a([0.3, 0.1, 0.2]), a([0.1, 0.05, 0.1])),
        ],
        lambda x, y: _around(x - y, _t(x), stats.sem(x - y)),
        "Take the differences first. Their standard error is std(ddof=1) over the root of n.",
        {
            "With so few splits, use Student's t with n − 1 degrees of freedom, not 1.96.": (
                lambda x, y: _around(x - y, 1.96, stats.sem(x - y))
            ),
            "NumPy's std divides by n. Pass ddof=1.": (
                lambda x, y: _around(x - y, _t(x), stats.sem(x - y, ddof=0))
            ),
            "That treats the two methods as independent, but they share their splits.": (
                lambda x, y: _around(x - y, _t(x), np.hypot(stats.sem(x), stats.sem(y)))
            ),
        },
    ),
    "change_in_gap": Exercise(
        [(0.1, 0.2), (0.1, -0.25), (-0.3, 0.1), (-0.05, -0.1)],
        lambda between, inside: abs(inside) - abs(between + inside),
        "The signed gap is between + inside before, and inside after. Its size has no sign.",
        {
            "That is the change in the signed gap. Take each gap's absolute value first.": (
                lambda between, inside: -between
            ),
            "Removing a part narrows the gap only if it did not cancel the other.": (
                lambda between, inside: -abs(between)
            ),
        },
    ),
}
