"""Theorems 5 and 6: the R² that is left once the groups are regressed out of the predictors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from fairlit.theory.checks import check_covariance, check_finite, check_gaussian, check_number


class RSquared(NamedTuple):
    """The large-sample R² of y on the predictors, R²_X, and on their residuals, R²_U."""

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
    weights, means, covariance : p (K,), μ (K, p_a) and Σ_e (p_a, p_a), the mixture of x_a
    beta_a : (p_a,)
    noise_variance : σ_ε²
    beta_z : (p_z,); by default there are no other predictors
    covariance_z : Σ_z (p_z, p_z), or one variance for independent columns
    cross_covariance : Σ_12 (p_a, p_z); by default zero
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

    The model is y = β₀ + βx + ε, with x = μA + e, A ~ Bernoulli(p) and Var(e) = `variance`.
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

    The mixture's parameters are taken as known, and e as Gaussian. `other_variance` is
    Var(β_z'x_z) for predictors independent of x and A, and adds to W. As μ → 0, Â becomes linear
    in x and takes all of x with it; at μ = 0 it is constant and takes nothing.
    """
    p, mu, variance = _check_proxy(p, mu, variance)
    beta = check_number(beta, "beta")
    between = beta**2 * p * (1 - p) * mu**2
    signal = between + beta**2 * variance + check_number(other_variance, "other_variance", low=0)
    removed = min(between / reliability(p, mu, variance), signal) if between > 0 else 0.0
    return _shares(removed, signal - removed, noise_variance)


def reliability(p: float, mu: float, variance: float) -> float:
    """Return ρ = Var(Â)/Var(A) = Corr(Â, A)², for Â = Pr(A = 1 | x) and x | A ~ N(μA, variance)."""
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
