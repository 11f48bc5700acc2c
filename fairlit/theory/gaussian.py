"""Theorems 1 and 2: how often the most probable group is the true one, for Gaussian proxies."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from fairlit.theory.accuracy import Accuracy
from fairlit.theory.checks import (
    check_count,
    check_covariance,
    check_distribution,
    check_finite,
    check_gaussian,
    check_means,
    check_number,
)

N_SCRAMBLES = 16


def gaussian_accuracy(
    weights: ArrayLike, means: ArrayLike, covariance: ArrayLike, *, n_points: int = 2**13
) -> Accuracy:
    """Return Pr(Â = A) = Σ_k p_k ∫_{D_k} φ(x; μ_k, Σ) dx, where group k is the mode on D_k.

    This is Theorem 1, or Theorem 2 in one dimension. The result is exact whenever the means lie on
    a line, as they always do for K = 2. Otherwise one direction is integrated exactly, and the
    others (at most K − 2) by quasi-Monte Carlo on Sobol' points. Their scrambles are fixed, so the
    same call gives the same number, and ``.error`` states its precision. A tie between groups goes
    to the first.

    Parameters
    ----------
    weights : array-like of shape (K,)
        The group shares p.
    means : array-like of shape (K, d), or (K,) in one dimension
        Each group's μ_k.
    covariance : array-like of shape (d, d), or float
        The Σ that the groups share, or one variance σ² for σ²I.
    n_points : int, default 8192
        The number of points in each of the 16 scrambles, rounded up to a power of two.

    Returns
    -------
    Accuracy

    Examples
    --------
    >>> from fairlit import theory
    >>> [round(theory.gaussian_accuracy([0.5, 0.5], [0, delta], 1), 3) for delta in (1, 2, 4)]
    [0.691, 0.841, 0.977]
    """
    p, mu, sigma = check_gaussian(weights, means, covariance)
    power = (check_count(n_points, "n_points") - 1).bit_length()
    centres = _whitened(mu, sigma)
    estimates, exact = np.zeros(N_SCRAMBLES), True
    points: np.ndarray | None = None
    for k in _contenders(p, centres):
        normals, margins = _faces(k, p, centres)
        normals = normals @ _basis(normals, margins).T
        if normals.shape[1] == 1:
            estimates += p[k] * _mass(*_interval(normals[:, 0], margins))
            continue
        if points is None:
            points, exact = _normal_points(min(len(p) - 1, mu.shape[1]) - 1, power), False
        for number, z in enumerate(points[:, :, : normals.shape[1] - 1]):
            room = margins - z @ normals[:, 1:].T
            estimates[number] += p[k] * _mass(*_interval(normals[:, 0], room)).mean()
    if exact:
        return Accuracy(estimates[0])
    error = 4 * estimates.std(ddof=1) / np.sqrt(N_SCRAMBLES) + 1 / (N_SCRAMBLES * 2**power)
    return Accuracy(estimates.mean(), "quasi-Monte Carlo", error)


def gaussian_posterior(
    x: ArrayLike, weights: ArrayLike, means: ArrayLike, covariance: ArrayLike
) -> np.ndarray:
    """Return the probabilities Pr(A = k | x) ∝ p_k φ(x; μ_k, Σ).

    Parameters
    ----------
    x : array-like of shape (n, d), or (n,) in one dimension
        The rows.
    weights : array-like of shape (K,)
        The group shares p.
    means : array-like of shape (K, d), or (K,) in one dimension
        Each group's μ_k.
    covariance : array-like of shape (d, d), or float
        The Σ that the groups share, or one variance σ² for σ²I.

    Returns
    -------
    ndarray of shape (n, K)

    Examples
    --------
    >>> from fairlit import theory
    >>> theory.gaussian_posterior([1, 2], [0.5, 0.5], [0, 2], 1).round(2)
    array([[0.5 , 0.5 ],
           [0.12, 0.88]])
    """
    p, mu, sigma = check_gaussian(weights, means, covariance)
    rows = check_finite(x, "x")
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.ndim != 2 or rows.shape[1] != mu.shape[1]:
        raise ValueError(f"x must be n × {mu.shape[1]}, like the means; got shape {rows.shape}.")
    centres, z = np.split(_whitened(np.vstack([mu, rows]), sigma), [len(p)])
    with np.errstate(divide="ignore"):
        scores = np.log(p) + z @ centres.T - (centres**2).sum(axis=1) / 2
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def decision_intervals(weights: ArrayLike, means: ArrayLike, variance: ArrayLike) -> np.ndarray:
    """Return Theorem 2's intervals I_k, on which group k is the posterior mode.

    Parameters
    ----------
    weights : array-like of shape (K,)
        The group shares p.
    means : array-like of shape (K,)
        Each group's μ_k.
    variance : float
        The σ² that the groups share.

    Returns
    -------
    ndarray of shape (K, 2)
        The ends, which can be infinite. Both are NaN for a group that is never the mode.

    Examples
    --------
    >>> from fairlit import theory
    >>> theory.decision_intervals([0.5, 0.5], [0, 2], 1).tolist()
    [[-inf, 1.0], [1.0, inf]]
    """
    p, mu, sigma = check_gaussian(weights, means, variance)
    if mu.shape[1] != 1:
        raise ValueError(
            f"Decision intervals need one-dimensional means; got {mu.shape[1]} columns."
        )
    centres = _whitened(mu, sigma)
    ends = np.full((len(p), 2), np.nan)
    for k in _contenders(p, centres):
        normals, margins = _faces(k, p, centres)
        low, high = _interval(normals[:, 0], margins)
        if low < high:
            ends[k] = mu[k] + np.sqrt(sigma[0]) * [low, high]
    return ends


def separations(means: ArrayLike, covariance: ArrayLike) -> np.ndarray:
    """Return the Mahalanobis distances δ_kl = {(μ_k − μ_l)' Σ⁻¹ (μ_k − μ_l)}^½.

    Parameters
    ----------
    means : array-like of shape (K, d), or (K,) in one dimension
        Each group's μ_k.
    covariance : array-like of shape (d, d), or float
        The Σ that the groups share, or one variance σ² for σ²I.

    Returns
    -------
    ndarray of shape (K, K)

    Examples
    --------
    >>> from fairlit import theory
    >>> theory.separations([[0, 0], [6, 8]], 4)
    array([[0., 5.],
           [5., 0.]])
    """
    mu = check_means(means)
    centres = _whitened(mu, check_covariance(covariance, mu.shape[1]))
    return np.linalg.norm(centres[:, None] - centres, axis=2)


def union_bound(weights: ArrayLike, means: ArrayLike, covariance: ArrayLike) -> float:
    """Return the upper bound on Pr(Â ≠ A) that is used to prove Theorem 1's limit.

    It is the smaller of 1 and Σ_k p_k Σ_{l≠k} Φ(log(p_l/p_k)/δ_kl − δ_kl/2), and is exact for
    K = 2.

    Parameters
    ----------
    weights : array-like of shape (K,)
        The group shares p.
    means : array-like of shape (K, d), or (K,) in one dimension
        Each group's μ_k.
    covariance : array-like of shape (d, d), or float
        The Σ that the groups share, or one variance σ² for σ²I.

    Returns
    -------
    float

    Examples
    --------
    >>> from fairlit import theory
    >>> round(theory.union_bound([0.5, 0.5], [0, 2], 1), 3)
    0.159
    """
    p, mu, sigma = check_gaussian(weights, means, covariance)
    centres = _whitened(mu, sigma)
    lost = np.ones(len(p))
    for k in _contenders(p, centres):
        lost[k] = ndtr(-_faces(k, p, centres)[1]).sum()
    return min(float(p @ lost), 1.0)


def sufficient_separation(weights: ArrayLike, alpha: float) -> float:
    """Return the δ_min that guarantees an accuracy of at least 1 − α: Theorem 2's Equation 16.

    It is z + √(z² + 2 log(p_max/p_min)), with z = Φ⁻¹(1 − α/(K − 1)). The proof uses only
    pairwise distances, so the guarantee holds in any dimension.

    Parameters
    ----------
    weights : array-like of shape (K,)
        The group shares p.
    alpha : float
        The error rate α to allow.

    Returns
    -------
    float

    Examples
    --------
    >>> from fairlit import theory
    >>> round(theory.sufficient_separation([0.3, 0.7], alpha=0.05), 2)
    3.74
    """
    p, alpha = _check_target(weights, alpha)
    z = -ndtri(alpha / (len(p) - 1))
    return float(z + np.sqrt(z**2 + 2 * np.log(p.max() / p.min())))


def needed_separation(
    weights: ArrayLike, alpha: float, layout: Callable[[float], ArrayLike] | None = None
) -> float:
    """Return the δ at which the exact accuracy reaches 1 − α; 0 if it already does at δ = 0.

    Parameters
    ----------
    weights : array-like of shape (K,)
        The group shares p.
    alpha : float
        The error rate α to allow.
    layout : callable, optional
        ``layout(δ)`` returns the group means, for unit variance. They must move apart as δ grows,
        with no two closer than δ. By default they are 0, δ, 2δ, … in the order of `weights`.

    Returns
    -------
    float

    Examples
    --------
    >>> from fairlit import theory
    >>> round(theory.needed_separation([0.3, 0.7], alpha=0.05), 2)
    3.18
    """
    from scipy.optimize import brentq

    p, alpha = _check_target(weights, alpha)

    def surplus(delta: float) -> float:
        means = delta * np.arange(len(p)) if layout is None else layout(delta)
        return gaussian_accuracy(p, means, 1.0) - (1 - alpha)

    if surplus(0.0) >= 0:
        return 0.0
    enough = sufficient_separation(p, alpha) + 1
    if surplus(enough) < 0:
        raise ValueError("layout(δ) must keep every two means at least δ apart.")
    return float(brentq(surplus, 0.0, enough, xtol=1e-10))


def _check_target(weights: ArrayLike, alpha: float) -> tuple[np.ndarray, float]:
    p = check_distribution(weights)
    if len(p) < 2 or p.min() == 0:
        raise ValueError("A separation needs at least two groups, each with a positive weight.")
    if not 0 < check_number(alpha, "alpha") < 1:
        raise ValueError(f"alpha must be strictly between 0 and 1; got {alpha}.")
    return p, float(alpha)


def _whitened(rows: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """Change coordinates so that the covariance is I and the first row is the origin."""
    return np.linalg.solve(np.linalg.cholesky(sigma), (rows - rows[0]).T).T


def _contenders(p: np.ndarray, centres: np.ndarray) -> list[int]:
    """List the groups with positive weight. Of several with one mean, keep only the largest."""
    same = (centres[:, None] == centres).all(axis=2)
    return [k for k in range(len(p)) if p[k] > 0 and np.argmax(p * same[k]) == k]


def _faces(k: int, p: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Write D_k as {μ_k + z : normals @ z ≤ margins}, with one unit normal for each rival."""
    towards = centres - centres[k]
    delta = np.linalg.norm(towards, axis=1)
    rivals = (delta > 0) & (p > 0)
    delta = delta[rivals]
    return towards[rivals] / delta[:, None], delta / 2 + (np.log(p[k]) - np.log(p[rivals])) / delta


def _basis(normals: np.ndarray, margins: np.ndarray) -> np.ndarray:
    """Return orthonormal rows that span the normals, the direction of most errors first.

    Gram–Schmidt, since an SVD's axes for a symmetric layout would vary between processors.
    """
    if not len(normals):
        return np.eye(1, normals.shape[1])
    # Opposite rivals would cancel in the mean direction, so turn all to the nearest one's side.
    nearest_first = np.argsort(margins.round(9), kind="stable")
    sides = np.where(normals @ normals[nearest_first[0]] < -1e-9, -1.0, 1.0)
    pull = (sides * (ndtr(-margins) + 1e-12)) @ normals
    basis = np.array([pull / np.linalg.norm(pull)])
    for normal in normals[nearest_first]:
        rest = normal - basis.T @ (basis @ normal)
        if np.linalg.norm(rest) > 1e-7:
            rest -= basis.T @ (basis @ rest)
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
    return basis


def _interval(slopes: np.ndarray, room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the ends of {t : slopes · t ≤ room}, for each row of `room`; empty if low ≥ high."""
    # A face parallel to the line allows all of it or none, as a very slight slope does.
    ends = room / np.where(np.abs(slopes) < 1e-100, np.copysign(1e-100, slopes), slopes)
    below = np.signbit(slopes)
    low = ends[..., below].max(axis=-1, initial=-np.inf)
    return low, ends[..., ~below].min(axis=-1, initial=np.inf)


def _mass(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return np.maximum(ndtr(high) - ndtr(low), 0.0)


def _normal_points(dimension: int, power: int) -> np.ndarray:
    """Return N_SCRAMBLES × 2^power × dimension standard normal quasi-random points."""
    from scipy.stats import qmc

    cubes = [qmc.Sobol(dimension, rng=seed).random_base2(power) for seed in range(N_SCRAMBLES)]
    return ndtri(np.array(cubes) + 2.0**-31)  # Half a step of the grid keeps the points off zero.
