"""Theorems 5 and 6: the R² that is left once the groups are regressed out of the predictors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from fairlit.theory.checks import check_covariance, check_finite, check_gaussian, check_number


class RSquared(NamedTuple):
    """The large-sample R² of y, before and after the groups are regressed out of the predictors.

    Attributes
    ----------
    full : float
        R²_X, on the predictors.
    residual : float
        R²_U, on their residuals.

    Examples
    --------
    >>> from fairlit import theory
    >>> full, residual = theory.binary_r_squared(0.5, mu=2, variance=1, beta=1, noise_variance=2)
    >>> full - residual
    0.25
    """

    full: float
    residual: float


def linear_r_squared(
    weights: ArrayLike,
    means: ArrayLike,
    covariance: ArrayLike,
    beta_a: ArrayLike,
    noise_variance: float,
    *,
    beta_z: ArrayLike = (),
    covariance_z: ArrayLike = 1.0,
    cross_covariance: ArrayLike | None = None,
) -> RSquared:
    """Return Theorem 5's R²_X = (B + W)/(B + W + σ_ε²) and R²_U = W/(B + W + σ_ε²).

    The model is y = β₀ + β_a'x_a + β_z'x_z + ε, where only the mean of x_a depends on the group.
    B = β_a'μ'Σ_A μβ_a is the signal's variance between groups, with Σ_A = diag(p) − pp', and
    W = β_a'Σ_e β_a + β_z'Σ_z β_z + 2β_a'Σ_12 β_z its variance within them. Only these moments
    matter: nothing needs to be Gaussian.

    Parameters
    ----------
    weights, means, covariance : array-like of shapes (K,), (K, p_a) and (p_a, p_a)
        p, μ and Σ_e, the mixture of x_a.
    beta_a : array-like of shape (p_a,)
        The coefficients of x_a.
    noise_variance : float
        σ_ε².
    beta_z : array-like of shape (p_z,), optional
        The coefficients of x_z; by default there are no other predictors.
    covariance_z : array-like of shape (p_z, p_z), or float
        Σ_z, or one variance for independent columns.
    cross_covariance : array-like of shape (p_a, p_z), optional
        Σ_12; by default zero.

    Returns
    -------
    RSquared

    Examples
    --------
    >>> from fairlit import theory
    >>> theory.linear_r_squared([0.5, 0.5], [0, 2], 1, beta_a=[1], noise_variance=1, beta_z=[1])
    RSquared(full=0.75, residual=0.5)
    """
    p, mu, sigma_e = check_gaussian(weights, means, covariance)
    b_a, b_z = check_finite(beta_a, "beta_a").ravel(), check_finite(beta_z, "beta_z").ravel()
    if len(b_a) != mu.shape[1]:
        raise ValueError(f"beta_a has {len(b_a)} coefficients; means has {mu.shape[1]} columns.")
    sigma_z = check_covariance(covariance_z, len(b_z), "covariance_z")
    cross = np.zeros((len(b_a), len(b_z)))
    if cross_covariance is not None:
        cross = np.atleast_2d(check_finite(cross_covariance, "cross_covariance"))
        if cross.shape != (len(b_a), len(b_z)):
            raise ValueError(
                f"cross_covariance must be {len(b_a)} × {len(b_z)}; got shape {cross.shape}."
            )
    beta = np.concatenate([b_a, b_z])
    sigma = check_covariance(
        np.block([[sigma_e, cross], [cross.T, sigma_z]]),
        len(beta),
        "The joint matrix of covariance, cross_covariance and covariance_z",
    )
    group_signal = mu @ b_a
    between = p @ (group_signal - p @ group_signal) ** 2
    return _shares(between, beta @ sigma @ beta, noise_variance)


def binary_r_squared(
    p: float, mu: float, variance: float, beta: float, noise_variance: float
) -> RSquared:
    """Return Theorem 6's R²_X and R²_U: Theorem 5 with B = β²p(1 − p)μ² and W = β²σ_e².

    Parameters
    ----------
    p : float
        Pr(A = 1).
    mu, variance : float
        The proxy is x = μA + e, with Var(e) = σ_e².
    beta, noise_variance : float
        The outcome is y = β₀ + βx + ε, with Var(ε) = σ_ε².

    Returns
    -------
    RSquared

    Examples
    --------
    >>> from fairlit import theory
    >>> theory.binary_r_squared(0.5, mu=2, variance=1, beta=1, noise_variance=2)
    RSquared(full=0.5, residual=0.25)
    """
    p, mu, variance = _check_proxy(p, mu, variance)
    beta = check_number(beta, "beta")
    return _shares(beta**2 * p * (1 - p) * mu**2, beta**2 * variance, noise_variance)


def posterior_r_squared(
    p: float,
    mu: float,
    variance: float,
    beta: float,
    noise_variance: float,
    *,
    other_variance: float = 0.0,
) -> RSquared:
    """Return Theorem 6's R² when the posterior Â = Pr(A = 1 | x) is regressed out instead of A.

    Since Cov(x, Â) = Cov(x, A) and Var(Â) = ρ·Var(A), where ρ is the `reliability`, the regression
    removes B/ρ from the signal's variance instead of B. So

        R²_Û = (B + W − B/ρ)/(B + W + σ_ε²) ≤ R²_U.

    The mixture's parameters are taken as known, and e as Gaussian. As μ → 0, Â becomes linear in x
    and so removes all of x. At μ = 0 exactly, Â is constant and removes nothing.

    Parameters
    ----------
    p : float
        Pr(A = 1).
    mu, variance : float
        The proxy is x = μA + e, with Var(e) = σ_e².
    beta, noise_variance : float
        The outcome is y = β₀ + βx + ε, with Var(ε) = σ_ε².
    other_variance : float, default 0
        Var(β_z'x_z), for predictors independent of x and A. It adds to W.

    Returns
    -------
    RSquared

    Examples
    --------
    >>> from fairlit import theory
    >>> r2 = theory.posterior_r_squared(0.5, mu=2, variance=1, beta=1, noise_variance=2)
    >>> r2.full, round(r2.residual, 3)
    (0.5, 0.046)
    """
    p, mu, variance = _check_proxy(p, mu, variance)
    beta = check_number(beta, "beta")
    between = beta**2 * p * (1 - p) * mu**2
    signal = between + beta**2 * variance + check_number(other_variance, "other_variance", low=0)
    removed = min(between / reliability(p, mu, variance), signal) if between > 0 else 0.0
    return _shares(removed, signal - removed, noise_variance)


def reliability(p: float, mu: float, variance: float) -> float:
    """Return ρ = Var(Â)/Var(A) = Corr(Â, A)², for Â = Pr(A = 1 | x) and a Gaussian proxy.

    Parameters
    ----------
    p : float
        Pr(A = 1).
    mu, variance : float
        The proxy is x = μA + e, with Var(e) = σ_e².

    Returns
    -------
    float

    Examples
    --------
    >>> from fairlit import theory
    >>> round(theory.reliability(0.5, mu=2, variance=1), 2)
    0.55
    """
    p, mu, variance = _check_proxy(p, mu, variance)
    if p in (0, 1):
        raise ValueError("p must be strictly between 0 and 1: a constant A has no reliability.")
    delta = mu / np.sqrt(variance)
    if abs(delta) < 1e-6:  # Â − p would be lost to rounding; this is the leading term.
        return float(p * (1 - p) * delta**2)
    # On a smooth integrand with Gaussian tails, an even grid is accurate to rounding.
    z = np.linspace(-12, 12, 2401)
    mass = np.exp(-(z**2) / 2)
    posterior = expit(logit(p) + delta * z + np.array([[-0.5], [0.5]]) * delta**2)
    return float(np.array([1 - p, p]) @ (posterior - p) ** 2 @ mass / mass.sum() / (p * (1 - p)))


def _check_proxy(p: float, mu: float, variance: float) -> tuple[float, float, float]:
    if check_number(variance, "variance") <= 0:
        raise ValueError(f"variance must be positive; got {variance}.")
    return check_number(p, "p", 0, 1), check_number(mu, "mu"), float(variance)


def _shares(removed: float, kept: float, noise_variance: float) -> RSquared:
    total = removed + kept + check_number(noise_variance, "noise_variance", low=0)
    if total == 0:
        raise ValueError("R² is undefined: with zero coefficients and no noise, y is constant.")
    return RSquared(float((removed + kept) / total), float(kept / total))
