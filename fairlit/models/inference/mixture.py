"""How each row moves a fitted mixture, and how the mixture moves the memberships.

The parameters are the log weights, the means, the covariance's free entries and the log tables. An
entry (i, j) is moved by adding to both Σ_ij and Σ_ji.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from fairlit import inputs
from fairlit.groups import LatentGroups
from fairlit.groups.mixture import Mixture, softmax
from fairlit.groups.rows import Pattern, Rows

_STEP = 1e-7
_MOST_PARAMETERS, _MOST_CELLS = 2000, 100_000_000  # the latter is rows × parameters


def _rows_of(groups: LatentGroups, frame: pd.DataFrame, weights: np.ndarray) -> Rows:
    x = ((inputs.numbers(frame, groups.numeric_) - groups.center_) / groups.scale_).T
    sizes = groups._sizes()
    diagonal = bool(sizes) if groups.covariance == "auto" else groups.covariance != "full"
    return Rows(x, groups._codes(frame), sizes, weights, diagonal)


def _check_size(groups: LatentGroups, n_rows: int) -> None:
    size = groups.n_parameters_
    if size > _MOST_PARAMETERS or size * n_rows > _MOST_CELLS:
        raise ValueError(
            f"The mixture has {size:,} parameters and {n_rows:,} rows. Standard errors take at "
            f"most {_MOST_PARAMETERS:,} parameters, and {_MOST_CELLS:,} parameters × rows. Use "
            "fewer proxies or covariance='diagonal', or freeze the groups to take them as given."
        )


def _factors(
    groups: LatentGroups,
    frame: pd.DataFrame,
    weights: np.ndarray,
    total: Callable[[np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """Return how much each row changes `total`, a function of the memberships, through the mixture.

    Row i moves the mixture's parameters by I⁻¹sᵢ, where sᵢ is its score and I the observed
    information. That holds whether or not the mixture is the true model of the proxies. Only r
    directions in the parameters change the memberships, so the result is two factors, n × r and
    r × q.
    """
    mixture, rows = groups.mixture_, _rows_of(groups, frame, weights)
    softmax(a := mixture.log_joint_of(rows))
    parts = [_complete(mixture, rows, k, a[k] * weights) for k in range(len(a))]
    size = max(places.max() for places, _, _ in parts) + 1
    scores, (complete, missing) = np.zeros((size, len(weights))), np.zeros((2, size, size))
    for own, (places, score, information) in zip(a, parts, strict=True):
        scores[places] += own * score
        complete[np.ix_(places, places)] += information
        missing[np.ix_(places, places)] += (scaled := score * np.sqrt(own * weights)) @ scaled.T
    missing -= (scaled := scores * np.sqrt(weights)) @ scaled.T  # Louis's identity

    unit = 1 / np.sqrt(np.abs(complete.diagonal()) + 1e-8 * weights.sum())
    sizes, axes = np.linalg.eigh(missing * np.outer(unit, unit))
    axes = axes[:, sizes > 1e-10]
    directions, before, slopes = axes.T * unit, total(a.T), []
    for direction in directions:
        change = np.array([direction[places] @ score for places, score, _ in parts])
        change = a * (change - (a * change).sum(axis=0))
        step = _STEP / max(np.abs(change).max(), 1e-300)
        slopes.append((total((a + step * change).T) - before) / step)
    # Probabilities sum to one, and some may be zero. Those directions carry no information.
    inverse = np.linalg.pinv((complete - missing) * np.outer(unit, unit), 1e-8, hermitian=True)
    return scores.T @ (unit[:, None] * inverse @ axes), np.reshape(slopes, (-1, len(before)))


def _complete(
    mixture: Mixture, rows: Rows, k: int, mass: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the parameters that group k uses and, were every row in it, their scores.

    Also return their information, with the rows weighted by `mass`.
    """
    (K, L), (d, n), p = mixture.tables.shape, rows.x.shape, mixture.weights
    i, j = np.nonzero(np.eye(d) if rows.diagonal else np.tri(d))
    normal, information = np.zeros((d + len(i), n)), np.zeros((d + len(i), d + len(i)))
    for pattern in rows.patterns if d else []:
        normal[:, pattern.rows], own = _normal(mixture, k, pattern, mass[pattern.rows], i, j)
        information += own
    answered, table = rows.codes < np.array(rows.sizes)[:, None], mixture.tables[k]
    levels = rows.indicators().toarray() - table[:, None] * answered.repeat(rows.sizes, axis=0)
    blocks = [mass.sum() * (np.diag(p) - np.outer(p, p)), information]
    for count, t in zip(answered @ mass, np.split(table, np.cumsum(rows.sizes)), strict=False):
        blocks.append(count * (np.diag(t) - np.outer(t, t)))

    first = K + K * (d + L)  # of the covariances
    means, tables = K + k * (d + L) + np.arange(d), K + k * (d + L) + d + np.arange(L)
    entries = first + mixture.separate * k * len(i) + np.arange(len(i))
    shares = np.broadcast_to((np.eye(K)[k] - p)[:, None], (K, n))
    places = np.r_[np.arange(K), means, entries, tables]
    return places, np.vstack([shares, normal, levels]), block_diag(*blocks)


def _normal(
    mixture: Mixture, k: int, pattern: Pattern, mass: np.ndarray, i: np.ndarray, j: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the scores and the information of group k's mean and covariance, in some rows."""
    covariance, seen = (
        mixture.covariance[k] if mixture.separate else mixture.covariance,
        pattern.seen,
    )
    P = np.zeros_like(covariance)
    P[np.ix_(seen, seen)] = np.linalg.inv(covariance[np.ix_(seen, seen)])
    z = P[:, seen] @ (pattern.values - mixture.means[k, seen, None])
    count, total, squares = mass.sum(), z @ mass, z * mass @ z.T

    def paired(A: np.ndarray, B: np.ndarray) -> np.ndarray:
        return A[i][:, i] * B[j][:, j] + A[i][:, j] * B[j][:, i]

    across = P[:, i] * total[j] + P[:, j] * total[i]
    spread = paired(P, squares) + paired(squares, P) - count * paired(P, P)
    information = np.block([[count * P, across], [across.T, spread]])
    return np.vstack([z, z[i] * z[j] - P[i, j, None]]), information
