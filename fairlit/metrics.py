"""Fairness metrics, such as the demographic parity difference, and measures of fit.

`sensitive` is the sensitive attribute, which fairlearn calls ``sensitive_features``. It defines the
true groups. `memberships` is an n × K matrix of probabilities, which describes estimated groups. A
gap is the largest difference between two groups, for any number of groups.

Predictions are numbers, or two labels (text, two integers, or ±1). The second label in sorted order
is the positive one; where the choice matters, `pos_label` can name the other. An undefined measure
is NaN, with a warning that says why. The measures of estimated groups also take m × n predictions,
and then give m values.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from fairlit import inputs
from fairlit.exceptions import UndefinedMetricWarning, warn
from fairlit.measures.arguments import (
    as_memberships,
    as_scores,
    decisions_and_truth,
    leanings,
    lined_up,
    true_groups,
)


def accuracy(y: Any, decisions: Any, *, sample_weight: Any = None) -> float:
    """Return the share of decisions that equal y.

    Parameters
    ----------
    y, decisions : array-like of shape (n,)
        The true labels and the predicted ones.
    sample_weight : array-like of shape (n,), optional
        Frequency weights: a row of weight w counts as w rows.

    Returns
    -------
    float

    Examples
    --------
    >>> from fairlit import metrics
    >>> metrics.accuracy([1, 0, 1, 1], [1, 0, 0, 1])
    0.75
    """
    rows = lined_up(y, decisions, sample_weight)
    decided, truth = decisions_and_truth(decisions, y, rows)
    return float(np.average(decided == truth, weights=inputs.check_weights(sample_weight, rows)))


def sse_ratio(y: Any, predictions: Any, *, sample_weight: Any = None) -> Any:
    """Return SSE/SST, the share of y's variance that the predictions leave unexplained.

    Parameters
    ----------
    y : array-like of shape (n,)
        The outcome.
    predictions : array-like of shape (n,) or (m, n)
        Fitted values; an m × n array gives m values.
    sample_weight : array-like of shape (n,), optional
        Frequency weights: a row of weight w counts as w rows.

    Returns
    -------
    float or ndarray of shape (m,)

    Examples
    --------
    >>> from fairlit import metrics
    >>> metrics.sse_ratio([0, 2, 4], [1, 2, 3])
    0.25
    """
    rows = lined_up(y, predictions, sample_weight)
    truth, weights = inputs.numeric_target(y, rows), inputs.check_weights(sample_weight, rows)
    total = weights @ (truth - np.average(truth, weights=weights)) ** 2
    if np.ptp(truth[weights > 0]) == 0:
        total = _undefined("SSE/SST", "y is constant")
    errors = as_scores(predictions, rows, amounts=True) - truth
    return _plain(np.square(errors, out=errors) @ weights / total)


def mean_distance(predictions: Any, memberships: Any, *, sample_weight: Any = None) -> Any:
    """Return MD, the paper's Equation 10: the gap in mean prediction between estimated groups.

    A row counts only in its likeliest group, with weight max_k â_k − 1/K. The paper's formula has y
    in place of the predictions, but the MD of y is the same for every model. So pass decisions or
    probabilities.

    Parameters
    ----------
    predictions : array-like of shape (n,) or (m, n)
        Decisions, probabilities or amounts; an m × n array gives m values.
    memberships : array-like of shape (n, K)
        The estimated groups, Â.
    sample_weight : array-like of shape (n,), optional
        Frequency weights: a row of weight w counts as w rows.

    Returns
    -------
    float or ndarray of shape (m,)

    Examples
    --------
    >>> from fairlit import metrics
    >>> metrics.mean_distance([0, 1], [[0.75, 0.25], [0.25, 0.75]])
    1.0
    """
    scores, shares, weights = _estimated(predictions, memberships, sample_weight)
    return _gap(scores, leanings(shares) * weights[:, None], "MD")


def estimated_gap(predictions: Any, memberships: Any, *, sample_weight: Any = None) -> Any:
    """Return the demographic parity difference between the estimated groups.

    Group k's selection rate, or mean prediction, is Σ_i â_ik·f_i / Σ_i â_ik. The gap is the largest
    of these minus the smallest. A model's `max_gap` applies to this, unless it is given ``known=``.

    Parameters
    ----------
    predictions, memberships, sample_weight : array-like
        As in `mean_distance`. For equal opportunity, pass y as `sample_weight`.

    Returns
    -------
    float or ndarray of shape (m,)

    Examples
    --------
    >>> from fairlit import metrics
    >>> metrics.estimated_gap([0, 1], [[0.75, 0.25], [0.25, 0.75]])
    0.5
    """
    scores, shares, weights = _estimated(predictions, memberships, sample_weight)
    return _gap(scores, shares * weights[:, None], "The estimated gap")


def r2_on_groups(predictions: Any, memberships: Any, *, sample_weight: Any = None) -> Any:
    """Return R²(ŷ given Â), the share of the predictions' variance that memberships explain.

    Parameters
    ----------
    predictions, memberships, sample_weight : array-like
        As in `mean_distance`.

    Returns
    -------
    float or ndarray of shape (m,)

    Examples
    --------
    >>> from fairlit import metrics
    >>> round(metrics.r2_on_groups([0, 2, 2, 4], [[1, 0], [1, 0], [0, 1], [0, 1]]), 3)
    0.5
    """
    scores, shares, weights = _estimated(predictions, memberships, sample_weight)
    weights = weights / weights.sum()
    centred = (shares - weights @ shares)[:, 1:]
    values, vectors = np.linalg.eigh(centred.T * weights @ centred)
    kept = values > max(1e-16, 1e-10 * values.max(initial=0.0))
    directions = centred @ (vectors[:, kept] / np.sqrt(values[kept])) * weights[:, None]
    mean = scores @ weights
    deviations = scores - mean[..., None]
    explained = ((deviations @ directions) ** 2).sum(axis=-1)
    total = np.square(deviations, out=deviations) @ weights
    constant = total <= (1e-13 * mean) ** 2
    if constant.any():
        _undefined("R² on the groups", "the predictions are constant")
    return _plain(np.minimum(explained / np.where(constant, np.nan, total), 1.0))


def group_correlation(predictions: Any, memberships: Any, *, sample_weight: Any = None) -> Any:
    """Return the multiple correlation of predictions with Â; for K = 2, ``|Cor(f, â)|``.

    Parameters
    ----------
    predictions, memberships, sample_weight : array-like
        As in `mean_distance`.

    Returns
    -------
    float or ndarray of shape (m,)

    Examples
    --------
    >>> from fairlit import metrics
    >>> round(metrics.group_correlation([0, 2, 2, 4], [[1, 0], [1, 0], [0, 1], [0, 1]]), 3)
    0.707
    """
    return r2_on_groups(predictions, memberships, sample_weight=sample_weight) ** 0.5


def group_rates(
    predictions: Any, sensitive: Any, *, sample_weight: Any = None, pos_label: Any = None
) -> pd.Series:
    """Return each true group's selection rate or, for numeric predictions, its mean prediction.

    Parameters
    ----------
    predictions : array-like of shape (n,)
        Decisions, probabilities or amounts.
    sensitive : array-like of shape (n,)
        The sensitive attribute (fairlearn's ``sensitive_features``).
    sample_weight : array-like of shape (n,), optional
        Frequency weights: a row of weight w counts as w rows.
    pos_label : label, optional
        The positive label; by default the second in sorted order.

    Returns
    -------
    Series
        Indexed by group. If labels had to be coded as 0 and 1, its name gives the positive one.

    Examples
    --------
    >>> from fairlit import metrics
    >>> metrics.group_rates([1, 0, 1, 1], ["f", "f", "m", "m"]).to_dict()
    {'f': 0.5, 'm': 1.0}
    """
    rows = lined_up(predictions, sensitive, sample_weight)
    labels, indicators = true_groups(sensitive, rows)
    mass = indicators * inputs.check_weights(sample_weight, rows)[:, None]
    scores, given = as_scores(predictions, rows, pos_label=pos_label), np.ravel(predictions)
    if pos_label is None and scores.any() and given.item(scores.argmax()) != scores.max():
        pos_label = given.item(scores.argmax())
    name = None if pos_label is None else f"share of {pos_label!r}"
    return pd.Series(_means(scores, mass, "A rate", labels), labels, name=name)


def parity_gap(predictions: Any, sensitive: Any, *, sample_weight: Any = None) -> Any:
    """Return the demographic parity difference: the gap in selection rate between true groups.

    It is the largest selection rate minus the smallest, like fairlearn's
    ``demographic_parity_difference``. For numeric predictions it compares the groups' means. For
    the disparate impact ratio, divide the smallest of `group_rates` by the largest, or use `audit`.

    Parameters
    ----------
    predictions, sensitive, sample_weight : array-like
        As in `group_rates`, but m × n predictions give m values.

    Returns
    -------
    float or ndarray of shape (m,)

    Examples
    --------
    >>> from fairlit import metrics
    >>> metrics.parity_gap([1, 0, 1, 1], ["f", "f", "m", "m"])
    0.5
    """
    rows = lined_up(sensitive, predictions, sample_weight)
    labels, indicators = true_groups(sensitive, rows)
    mass = indicators * inputs.check_weights(sample_weight, rows)[:, None]
    return _gap(as_scores(predictions, rows), mass, "The parity gap", labels)


def opportunity_gap(
    y: Any, decisions: Any, sensitive: Any, *, sample_weight: Any = None, pos_label: Any = None
) -> Any:
    """Return the equal opportunity difference: the gap in true-positive rate between true groups.

    Parameters
    ----------
    y, decisions : array-like of shape (n,)
        The true labels and the predicted ones.
    sensitive : array-like of shape (n,)
        The sensitive attribute (fairlearn's ``sensitive_features``).
    sample_weight : array-like of shape (n,), optional
        Frequency weights: a row of weight w counts as w rows.
    pos_label : label, optional
        The positive label; by default the second in sorted order.

    Returns
    -------
    float

    Examples
    --------
    >>> from fairlit import metrics
    >>> metrics.opportunity_gap([1, 1, 0, 1, 1, 0], [1, 0, 0, 1, 1, 1], list("fffmmm"))
    0.5
    """
    return _gap_given_y(1, y, decisions, sensitive, sample_weight, pos_label)


def equalized_odds_gap(y: Any, decisions: Any, sensitive: Any, *, sample_weight: Any = None) -> Any:
    """Return the equalized odds difference: the larger of the true- and false-positive rate gaps.

    Parameters
    ----------
    y, decisions, sensitive, sample_weight : array-like of shape (n,)
        As in `opportunity_gap`.

    Returns
    -------
    float

    Examples
    --------
    >>> from fairlit import metrics
    >>> metrics.equalized_odds_gap([1, 1, 0, 1, 1, 0], [1, 0, 0, 1, 1, 1], list("fffmmm"))
    1.0
    """
    gaps = [_gap_given_y(label, y, decisions, sensitive, sample_weight) for label in (0, 1)]
    return _plain(np.maximum(*gaps))


def matched_accuracy(sensitive: Any, memberships: Any) -> float:
    """Return the share of rows whose likeliest group is the true one, under the best matching.

    Parameters
    ----------
    sensitive, memberships : array-like of shapes (n,) and (n, K)
        The sensitive attribute, and the estimated groups.

    Returns
    -------
    float

    Examples
    --------
    >>> from fairlit import metrics
    >>> metrics.matched_accuracy(list("ffmm"), [[0.1, 0.9], [0.2, 0.8], [0.4, 0.6], [0.7, 0.3]])
    0.75
    """
    rows = lined_up(sensitive, memberships)
    shares = as_memberships(memberships, rows)
    counts = true_groups(sensitive, rows)[1].T @ np.eye(shares.shape[1])[shares.argmax(axis=1)]
    return float(counts[linear_sum_assignment(counts, maximize=True)].sum() / len(shares))


def membership_auc(sensitive: Any, memberships: Any) -> float:
    """Return the AUC of Â for the true groups, under the best matching of estimated to true.

    For more than two groups it is the mean of the matched one-against-the-rest AUCs. Rows are
    ranked by log-odds, which still differ where probabilities have rounded to 1.

    Parameters
    ----------
    sensitive, memberships : array-like of shapes (n,) and (n, K)
        The sensitive attribute, and the estimated groups.

    Returns
    -------
    float

    Examples
    --------
    >>> from fairlit import metrics
    >>> metrics.membership_auc(list("ffmm"), [[0.1, 0.9], [0.2, 0.8], [0.4, 0.6], [0.7, 0.3]])
    1.0
    """
    rows = lined_up(sensitive, memberships)
    shares, truth = as_memberships(memberships, rows), true_groups(sensitive, rows)[1]
    inside = truth.sum(axis=0)[:, None]
    if truth.shape[1] < 2 or not inside.all():
        return _undefined("The AUC", "a true group has no rows, or there is only one")
    others = shares @ (1 - np.eye(shares.shape[1]))
    log_odds = np.log(np.maximum(shares, 1e-300)) - np.log(np.maximum(others, 1e-300))
    ranks = pd.DataFrame(log_odds.round(9)).rank().to_numpy()  # equal rows must tie exactly
    auc = (truth.T @ ranks - inside * (inside + 1) / 2) / (inside * (len(truth) - inside))
    return float(auc[linear_sum_assignment(auc, maximize=True)].mean())


def _estimated(predictions: Any, memberships: Any, sample_weight: Any) -> tuple[np.ndarray, ...]:
    rows = lined_up(memberships, predictions, sample_weight)
    weights = inputs.check_weights(sample_weight, rows)
    return as_scores(predictions, rows), as_memberships(memberships, rows), weights


def _gap_given_y(
    label: int, y: Any, decisions: Any, sensitive: Any, sample_weight: Any, pos_label: Any = None
) -> Any:
    rows = lined_up(y, decisions, sensitive, sample_weight)
    decided, truth = decisions_and_truth(decisions, y, rows, pos_label=pos_label)
    labels, indicators = true_groups(sensitive, rows)
    weights = inputs.check_weights(sample_weight, rows) * (truth == label)
    name = f"The {'true' if label else 'false'}-positive gap"
    return _gap(decided, indicators * weights[:, None], name, labels)


def _means(scores: np.ndarray, mass: np.ndarray, name: str, labels: Any = None) -> np.ndarray:
    totals = mass.sum(axis=0)
    empty = totals <= 1e-12 * totals.sum()
    if empty.any():
        group = int(empty.argmax()) if labels is None else labels[empty.argmax()]
        _undefined(name, f"group {group!r} has no rows that count")
    return scores @ mass / np.where(empty, np.nan, totals)


def _gap(scores: np.ndarray, mass: np.ndarray, name: str, labels: Any = None) -> Any:
    if mass.shape[1] < 2:
        return _plain(np.full(scores.shape[:-1], _undefined(name, "there is only one group")))
    return _plain(np.ptp(_means(scores, mass, name, labels), axis=-1))


def _undefined(name: str, reason: str) -> float:
    warn(f"{name} is undefined: {reason}.", UndefinedMetricWarning)
    return np.nan


def _plain(value: np.ndarray) -> Any:
    return float(value) if np.ndim(value) == 0 else value
