"""Theorems 3 and 4: how often the most probable group is the true one, for categorical proxies."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fairlit.theory.accuracy import Accuracy
from fairlit.theory.checks import check_categorical, check_count, check_finite, check_number

# The most joint probabilities, groups × patterns, that are ever held at once (64 MB).
MAX_ENTRIES = 2**23
# Joint probabilities whose relative difference is below this count as tied.
TIE = 1e-12


def categorical_accuracy(
    weights: ArrayLike,
    tables: Sequence[ArrayLike],
    *,
    n_draws: int | None = None,
    random_state: int = 0,
) -> Accuracy:
    """Return Pr(Â = A) = Σ_j max_k p_k Π_d θ_{k,d,j_d}, summed over the patterns j.

    A pattern is one combination of the proxies' levels. This is Theorem 3, in a form that also
    holds under ties and zero probabilities. If there are too many patterns to list, the accuracy is
    estimated as the mean of max_k Pr(A = k | j) over random draws of j. The result's ``.method``
    and ``.error`` then say so.

    Parameters
    ----------
    weights : array-like of shape (K,)
        The group shares p.
    tables : list of array-like of shape (K, M_d)
        One table for each proxy. Row k is the distribution of the proxy's levels in group k.
    n_draws : int, optional
        Estimate from this many draws, even if the patterns could be listed. By default an estimate
        takes 200,000, and fewer (at least 1,000) when groups × predictors exceeds 250.
    random_state : int, default 0
        Seeds the draws.

    Returns
    -------
    Accuracy

    Examples
    --------
    >>> from fairlit import theory
    >>> tables = [[[0.9, 0.1], [0.3, 0.7]]]  # one binary proxy
    >>> [round(theory.categorical_accuracy([0.5, 0.5], tables * d), 3) for d in (1, 3)]
    [0.8, 0.878]
    """
    p, theta = check_categorical(weights, tables)
    if n_draws is None:
        if _can_list(theta):
            return Accuracy(_joint(p, theta).max(axis=0).sum())
        n_draws = min(max(50_000_000 // (len(p) * len(theta)), 1_000), 200_000)
    rng = np.random.default_rng(random_state)
    sizes = rng.multinomial(check_count(n_draws, "n_draws", least=2), p)
    confidence = np.concatenate([_confidence(rng, n, k, p, theta) for k, n in enumerate(sizes)])
    error = 4 * confidence.std(ddof=1) / np.sqrt(n_draws) + 1 / n_draws
    return Accuracy(confidence.mean(), "Monte Carlo", error)


def untied_accuracy(weights: ArrayLike, tables: Sequence[ArrayLike]) -> float:
    """Return Theorem 3's formula as printed, in which a group must beat every other strictly.

    A pattern on which the most probable groups tie always counts as an error. The theorem assumes
    that there is no such pattern, and in that case the result equals `categorical_accuracy`.

    Parameters
    ----------
    weights : array-like of shape (K,)
        The group shares p.
    tables : list of array-like of shape (K, M_d)
        One table for each proxy. Row k is the distribution of the proxy's levels in group k.

    Returns
    -------
    float

    Examples
    --------
    >>> from fairlit import theory
    >>> theory.untied_accuracy([0.5, 0.5], [[[0.5, 0.5], [0.5, 0.5]]])  # every pattern ties
    0.0
    """
    joint = joint_probabilities(weights, tables)
    best = joint.max(axis=0)
    return float(best[(joint >= best * (1 - TIE)).sum(axis=0) == 1].sum())


def binary_accuracy(p: float, theta_1: float, theta_2: float) -> float:
    """Return Theorem 4's (m − n)(pθ₁ − (1 − p)θ₂) + n(2p − 1) + 1 − p, for one binary proxy.

    Here m and n come from `binary_decisions`.

    Parameters
    ----------
    p : float
        Pr(A = 1).
    theta_1, theta_2 : float
        Pr(X = 1 | A = 1) and Pr(X = 1 | A = 0).

    Returns
    -------
    float

    Examples
    --------
    >>> from fairlit import theory
    >>> round(theory.binary_accuracy(0.5, 0.7, 0.1), 3)
    0.8
    """
    m, n = binary_decisions(p, theta_1, theta_2)
    return float((m - n) * (p * theta_1 - (1 - p) * theta_2) + n * (2 * p - 1) + 1 - p)


def binary_decisions(p: float, theta_1: float, theta_2: float) -> tuple[int, int]:
    """Return Theorem 4's m and n: the posterior mode when X = 1, and when X = 0.

    The theorem's ratios are cross-multiplied, so any argument may be 0 or 1.

    Parameters
    ----------
    p : float
        Pr(A = 1).
    theta_1, theta_2 : float
        Pr(X = 1 | A = 1) and Pr(X = 1 | A = 0).

    Returns
    -------
    m, n : int

    Examples
    --------
    >>> from fairlit import theory
    >>> theory.binary_decisions(0.5, 0.7, 0.1), theory.binary_decisions(0.9, 0.7, 0.1)
    ((1, 0), (1, 1))
    """
    for name, value in (("p", p), ("theta_1", theta_1), ("theta_2", theta_2)):
        check_number(value, name, 0, 1)
    return int(p * theta_1 >= (1 - p) * theta_2), int(p * (1 - theta_1) >= (1 - p) * (1 - theta_2))


def joint_probabilities(weights: ArrayLike, tables: Sequence[ArrayLike]) -> np.ndarray:
    """Return Pr(A = k, X = j) for every group k and pattern j.

    Parameters
    ----------
    weights : array-like of shape (K,)
        The group shares p.
    tables : list of array-like of shape (K, M_d)
        One table for each proxy. Row k is the distribution of the proxy's levels in group k.

    Returns
    -------
    ndarray of shape (K, Π M_d)
        The last proxy varies fastest.

    Examples
    --------
    >>> from fairlit import theory
    >>> tables = [[[0.9, 0.1], [0.3, 0.7]]]  # one binary proxy
    >>> theory.joint_probabilities([0.5, 0.5], tables)
    array([[0.45, 0.05],
           [0.15, 0.35]])
    """
    p, theta = check_categorical(weights, tables)
    if not _can_list(theta):
        raise ValueError(
            f"These {len(theta)} predictors have too many patterns to list: groups × patterns may "
            f"be at most {MAX_ENTRIES:,}. categorical_accuracy has no such limit."
        )
    return _joint(p, theta)


def categorical_posterior(
    codes: ArrayLike, weights: ArrayLike, tables: Sequence[ArrayLike]
) -> np.ndarray:
    """Return the probabilities Pr(A = k | j).

    Parameters
    ----------
    codes : array-like of shape (n, D)
        Each row's pattern j: its level of each proxy, counted from 0.
    weights : array-like of shape (K,)
        The group shares p.
    tables : list of array-like of shape (K, M_d)
        One table for each proxy. Row k is the distribution of the proxy's levels in group k.

    Returns
    -------
    ndarray of shape (n, K)

    Examples
    --------
    >>> from fairlit import theory
    >>> tables = [[[0.9, 0.1], [0.3, 0.7]]]  # one binary proxy
    >>> theory.categorical_posterior([[0], [1]], [0.5, 0.5], tables).round(3)
    array([[0.75 , 0.25 ],
           [0.125, 0.875]])
    """
    p, theta = check_categorical(weights, tables)
    rows = check_finite(codes, "codes")
    if rows.ndim != 2 or rows.shape[1] != len(theta):
        raise ValueError(
            f"codes must be n × {len(theta)}, like the tables; got shape {rows.shape}."
        )
    scores = _log(p)[:, None]
    for d, table in enumerate(theta):
        if not np.isin(rows[:, d], np.arange(table.shape[1])).all():
            raise ValueError(f"Column {d} of codes must hold only 0 to {table.shape[1] - 1}.")
        scores = scores + _log(table)[:, rows[:, d].astype(int)]
    impossible = np.flatnonzero(np.isinf(scores).all(axis=0))
    if impossible.size:
        raise ValueError(f"Row {impossible[0]} of codes has probability zero in every group.")
    return _normalised(scores).T


def _can_list(theta: list[np.ndarray]) -> bool:
    return len(theta[0]) * math.prod(table.shape[1] for table in theta) <= MAX_ENTRIES


def _joint(p: np.ndarray, theta: list[np.ndarray]) -> np.ndarray:
    joint = p[:, None]
    for table in theta:
        joint = (joint[:, :, None] * table[:, None, :]).reshape(len(p), -1)
    return joint


def _confidence(
    rng: np.random.Generator, n: int, k: int, p: np.ndarray, theta: list[np.ndarray]
) -> np.ndarray:
    """Draw n patterns from group k, and return the largest posterior probability of each."""
    scores = np.repeat(_log(p)[:, None], n, axis=1)
    for table in theta:
        scores += _log(table)[:, rng.choice(table.shape[1], size=n, p=table[k])]
    return _normalised(scores).max(axis=0)


def _log(values: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(values)


def _normalised(scores: np.ndarray) -> np.ndarray:
    odds = np.exp(scores - scores.max(axis=0))
    return odds / odds.sum(axis=0)
