"""Prepare data for SEMMS: standardised candidates, and the working response of a GLM."""

from dataclasses import dataclass

import numpy as np

from fairlit.solvers.families import FAMILIES, GAUSSIAN, Family, family_of

ERROR_RANGES = {name: family.dispersion for name, family in FAMILIES.items()}  # of σ_e²

# Keeps the expansion point finite when the selected columns separate the outcome.
RIDGE = 0.1


@dataclass(frozen=True)
class Standardised:
    """The n × p matrix Z = (values − mean)·factor, computed only as needed."""

    values: np.ndarray
    mean: np.ndarray
    factor: np.ndarray  # 1/sd, and zero for a constant column

    def columns(self, which: np.ndarray | list[int]) -> np.ndarray:
        """Return a few columns of Z."""
        return (self.values[:, which] - self.mean[which]) * self.factor[which]

    def cross(self, vectors: np.ndarray) -> np.ndarray:
        """Return the products (m × p) of m rows of length n with Z."""
        products = vectors @ self.values
        products -= vectors.sum(axis=-1, keepdims=True) * self.mean
        products *= self.factor
        return products

    def squares(self, weights: np.ndarray) -> np.ndarray:
        """Return Σ_i w_i·z_ij² for each column."""
        first, second = _moments(self.values, weights)
        return (second - self.mean * (2 * first - self.mean * weights.sum())) * self.factor**2


def standardise_in_view(values: np.ndarray, weights: np.ndarray) -> Standardised | None:
    """Standardise a float64 matrix without copying it.

    Return None if that cannot be done accurately: a value is not finite, or a column that varies
    lies more than a thousand standard deviations from zero.
    """
    with np.errstate(all="ignore"):
        mean, second = _moments(values, weights / weights.sum())
    if not np.isfinite(second).all():
        return None
    variance = second - mean**2
    flat = variance <= 1e-6 * second
    counted = np.flatnonzero(weights)
    for block in np.array_split(np.flatnonzero(flat), flat.sum() // 256 + 1):
        if np.ptp(values[np.ix_(counted, block)], axis=0).any():
            return None
    return Standardised(values, mean, np.where(flat, np.inf, variance) ** -0.5)


def _moments(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if (weights == weights[0]).all():
        return weights @ values, weights[0] * np.einsum("ij,ij->j", values, values)
    return weights @ values, np.einsum("i,ij,ij->j", weights, values, values)


@dataclass(frozen=True)
class Working:
    """A weighted normal problem, from which the always-included columns are projected out."""

    response: np.ndarray  # n, orthogonal to `basis`
    weights: np.ndarray  # n
    basis: np.ndarray  # n × q, orthonormal under the weights
    total: float  # the deviance of the always-included columns alone, to second order

    def residual(self, columns: np.ndarray) -> np.ndarray:
        """Return the columns less their weighted regression on the always-included ones."""
        return columns - self.basis @ ((self.basis.T * self.weights) @ columns)


def orthonormal(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return B with the span of `columns` and B'WB = I, whatever their rank."""
    values, vectors = np.linalg.eigh((columns.T * weights) @ columns)
    kept = values > 1e-12 * values[-1]
    return columns @ (vectors[:, kept] / np.sqrt(values[kept]))


def linearise(
    family: str | Family,
    y: np.ndarray,
    fixed: np.ndarray,
    selected: np.ndarray,
    weights: np.ndarray,
) -> Working:
    """Expand the deviance to second order about the GLM fit on [fixed, selected].

    With mean m and variance v there, the deviance of a linear predictor η' is close to
    D − P + Σ w·v·(z − η')², where z = η + (y − m)/v is the working response, D the deviance of the
    fit and P its Pearson statistic. Keeping D − P makes the scores of different fits comparable.
    The first column of `fixed` is the intercept.
    """
    response, constant, family = y, 0.0, family_of(family)
    if family is not GAUSSIAN:
        eta = _fit_glm(family, y, np.column_stack([fixed, selected]), weights)
        slope, variance = _slope_and_weight(family, y, eta)
        response = eta - slope / variance
        constant = weights @ (family.deviance(y, eta) - slope**2 / variance)
        weights = weights * variance
    basis = orthonormal(fixed, weights)
    response = response - basis @ ((weights * response) @ basis)
    return Working(response, weights, basis, float(weights @ response**2 + constant))


def _slope_and_weight(family: Family, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, ...]:
    mean = family.mean(eta)
    # The minimum weight bounds the working response of a row that the fit gets badly wrong.
    return family.slope(y, mean), np.maximum(family.curvature(mean, mean), 1e-8)


def _fit_glm(family: Family, y: np.ndarray, design: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the η that minimises deviance + RIDGE·‖slopes‖², by Newton steps with halving."""
    ridge = np.r_[0.0, np.full(design.shape[1] - 1, RIDGE)]
    beta = np.zeros(design.shape[1])
    beta[0] = family.link(np.average(y, weights=weights))

    def loss(beta: np.ndarray) -> float:
        return weights @ family.deviance(y, design @ beta) + ridge @ beta**2

    current = loss(beta)
    for _ in range(100):
        slopes, variance = _slope_and_weight(family, y, design @ beta)
        slope = -(weights * slopes) @ design - ridge * beta
        step = np.linalg.solve((design.T * (weights * variance)) @ design + np.diag(ridge), slope)
        if slope @ step < 1e-8 * (1 + current):
            return design @ (beta + step)
        while (trial := loss(beta + step)) > current and np.abs(step).max() > 1e-12:
            step /= 2
        beta, current = beta + step, trial
    return design @ beta
