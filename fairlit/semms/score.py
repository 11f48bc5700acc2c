"""The score of SEMMS, its maximum over the parameters, and the gain of every one-column change.

With V = ZΓ restricted to the L selected columns, y ~ N(μV1, σ_e²I + σ_r²VV'). Everything here
works on inner products and the eigenvalues of the L × L matrix V'V, so nothing is n × n or p × p.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

SIGNS = np.array([-1, 0, 1])

_LOG_RATIOS = np.linspace(-12.0, 32.0, 45)  # of σ_r²·max(λ)/σ_e², where the maximum is looked for
_ZOOM = np.linspace(-1.0, 1.0, 33)


@dataclass(frozen=True)
class Spectrum:
    """The sufficient statistics of the likelihood, in the eigenbasis of V'V = Q·diag(λ)·Q'."""

    n: float
    eigenvalues: np.ndarray  # λ, L
    rotation: np.ndarray  # Q, L × L
    ols: np.ndarray  # Q'(V'V)⁻¹V'y, L
    rss: float  # the residual sum of squares of y regressed on V


@dataclass(frozen=True)
class Parameters:
    """The mean μ and variance σ_r² of the effects, and the error variance σ_e²."""

    mean: float
    effect_variance: float
    error_variance: float

    @property
    def ratio(self) -> float:
        """ρ = σ_r²/σ_e²."""
        return self.effect_variance / self.error_variance


def spectrum(gram: np.ndarray, vy: np.ndarray, yy: float, n: float) -> Spectrum:
    """Diagonalise V'V (`gram`, L × L), given V'y (L) and y'y of n rows."""
    eigenvalues, rotation = np.linalg.eigh(gram)
    eigenvalues = np.maximum(eigenvalues, 1e-12 * eigenvalues.max(initial=0.0))
    ols = vy @ rotation / eigenvalues
    # An exact fit leaves only rounding error, which must not be mistaken for something to explain.
    rss = max(yy - eigenvalues @ ols**2, 1e-10 * abs(yy), np.finfo(float).tiny ** 0.5)
    return Spectrum(n, eigenvalues, rotation, ols, float(rss))


def log_likelihood(data: Spectrum, at: Parameters) -> float:
    """Return log N(y; μV1, σ_e²I + σ_r²VV').

    That is −½[n·log(2πσ_e²) + Σ log(1 + ρλ) + (rss + Σ λ/(1 + ρλ)·(ols − μQ'1)²)/σ_e²].
    """
    spread = 1 + at.ratio * data.eigenvalues
    misfit = data.ols - at.mean * data.rotation.sum(axis=0)
    squares = data.rss + (data.eigenvalues / spread) @ misfit**2
    log_det = data.n * np.log(2 * np.pi * at.error_variance) + np.log(spread).sum()
    return float(-0.5 * (log_det + squares / at.error_variance))


def log_prior(negative: int | np.ndarray, positive: int | np.ndarray, p: int) -> np.ndarray:
    """Return Σ_s L_s·log(L_s/p), given how many of the p signs are −1 and how many +1."""
    counts = np.array([negative, positive, p - negative - positive])
    return xlogy(counts, counts / p).sum(axis=0)


def maximise(data: Spectrum, error_range: tuple[float, float] = (0.0, np.inf)) -> Parameters:
    """Return the maximum-likelihood parameters, with σ_e² kept inside `error_range`.

    Given ρ = σ_r²/σ_e², both μ and σ_e² have closed forms, so only ρ is searched for. The result
    is the point to which EM converges, even when σ_r² = 0, which EM approaches only slowly.
    """
    if not len(data.eigenvalues):
        return Parameters(0.0, 0.0, float(np.clip(data.rss / data.n, *error_range)))
    ones, logs, step = data.rotation.sum(axis=0), _LOG_RATIOS, 1.0
    for _ in range(4):
        ratios = np.append(np.exp(logs) / data.eigenvalues[-1], 0.0)
        spread = 1 + ratios[:, None] * data.eigenvalues
        precision = data.eigenvalues / spread
        means = precision @ (ones * data.ols) / (precision @ ones**2)
        squares = data.rss + (precision * (data.ols - means[:, None] * ones) ** 2).sum(axis=1)
        errors = (squares / data.n).clip(*error_range)
        best = (data.n * np.log(errors) + np.log(spread).sum(axis=1) + squares / errors).argmin()
        if best == len(logs):
            break
        logs, step = logs[best] + step * _ZOOM, step / 16
    return Parameters(float(means[best]), float(ratios[best] * errors[best]), float(errors[best]))


def effects(data: Spectrum, at: Parameters) -> np.ndarray:
    """Return E[u | y] (L): the least-squares effects, shrunk toward μ."""
    misfit = data.ols - at.mean * data.rotation.sum(axis=0)
    return at.mean + data.rotation @ (misfit * (1 - 1 / (1 + at.ratio * data.eigenvalues)))


def likelihood_gains(
    data: Spectrum,
    at: Parameters,
    gamma: np.ndarray,
    vz: np.ndarray,
    zz: np.ndarray,
    zy: np.ndarray,
) -> np.ndarray:
    """Return the change in log-likelihood (3 × p) from setting each γ_j to −1, 0 or 1.

    `vz` is V'Z (L × p), and `zz` and `zy` hold z_j'z_j and z_j'y. A change moves the mean by d·z_j
    and the covariance Σ by c·z_j·z_j'. With r the residual, a = z_j'Σ⁻¹z_j and b = z_j'Σ⁻¹r, the
    Woodbury identity gives the gain  d·b − ½d²a + ½c(b − d·a)²/(1 + c·a) − ½log(1 + c·a).
    """
    selected, Q = np.flatnonzero(gamma), data.rotation
    kept = 1 / (1 + at.ratio * data.eigenvalues)
    rotated = Q.T @ vz
    a = np.maximum(zz - (at.ratio * kept) @ np.square(rotated, out=rotated), 0.0)
    b = zy - effects(data, at) @ vz
    # For a selected column those subtractions lose precision, so use equivalent formulas.
    misfit = data.ols - at.mean * Q.sum(axis=0)
    a[selected] = Q**2 @ (data.eigenvalues * kept)
    b[selected] = gamma[selected] * (Q @ (data.eigenvalues * kept * misfit))
    a /= at.error_variance
    b /= at.error_variance

    gains = np.empty((3, len(gamma)))
    for row, sign in enumerate(SIGNS):
        d = at.mean * (sign - gamma)
        c = at.effect_variance * (abs(sign) - np.abs(gamma))
        growth = 1 + c * a
        if sign == 0:
            growth[selected] = Q**2 @ kept
        gains[row] = d * b + 0.5 * (c * (b - d * a) ** 2 / growth - d * d * a - np.log(growth))
    return gains


def prior_gains(gamma: np.ndarray, p: int) -> np.ndarray:
    """Return the change in `log_prior` (3 × len(gamma)) from setting each γ_j to −1, 0 or 1."""
    negative, positive = int((gamma < 0).sum()), int((gamma > 0).sum())
    new, old = SIGNS[:, None], SIGNS[None, :]
    after = log_prior(negative + (new < 0) - (old < 0), positive + (new > 0) - (old > 0), p)
    # A NaN marks a change away from a sign that no candidate has.
    return np.nan_to_num(after - log_prior(negative, positive, p))[:, gamma + 1]
