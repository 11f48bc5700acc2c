"""The data of notebooks 05 to 06 in version 0.1.0."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import expit

from fairlit.compendium.studies.recovery.data import (
    Sample,
    binary_proxies,
    categorical_mixture,
    gaussian_mixture,
)
from fairlit.theory.checks import check_count, check_finite

# The columns that y depends on, each with coefficient 1.
REGRESSION_MODEL = ["Z1", "Z2", "Z5", "Z6"]
CLASSIFICATION_MODEL = ["Z1", "Z2", "Z5", "Z6", "Z7"]

WIDE_PROXIES = ["Z1", "Z2"]
WIDE_MODEL = ["Z3", "Z4", "Z5", "Z6", "Z7"]
WIDE_MARKERS = [f"Z{j}" for j in range(6, 28)]


def gaussian_regression(rng: np.random.Generator, n: int, mu: float, k: float) -> Sample:
    """Draw section 4.4's rows: 104 predictors, and y = Z1 + Z2 + Z5 + Z6 + N(0, 0.5²)."""
    X, groups = _predictors(rng, n, mu, k, 104)
    return Sample(X, groups, X[REGRESSION_MODEL].to_numpy().sum(axis=1) + rng.normal(0, 0.5, n))


def gaussian_classification(
    rng: np.random.Generator, n: int, mu: float, k: float, p: int = 100
) -> Sample:
    """Draw section 4.5's rows: p predictors, and logit Pr(y = 1) = 1 + Z1 + Z2 + Z5 + Z6 + Z7."""
    if check_count(p, "p") < 7:
        raise ValueError(f"p must be at least 7, to hold the true predictors, not {p}.")
    X, groups = _predictors(rng, n, mu, k, p)
    return Sample(X, groups, _bernoulli(rng, 1 + X[CLASSIFICATION_MODEL].to_numpy().sum(axis=1)))


def categorical_classification(
    rng: np.random.Generator,
    n: int,
    beta: Sequence[float],
    theta: Sequence[Sequence[float]],
    p: float = 0.5,
) -> Sample:
    """Draw section 4.6's rows: binary predictors, and logit Pr(y = 1) = β₀ + Σ β_d·x_d.

    ``theta[0]`` holds each predictor's rate where A = 1, and ``theta[1]`` where A = 0.
    """
    sample = categorical_mixture(rng, n, *binary_proxies(p, *theta))
    coefficients, size = check_finite(beta, "beta"), sample.X.shape[1]
    if coefficients.shape != (size + 1,):
        raise ValueError(f"beta needs an intercept and {size} slopes, but it is {list(beta)}.")
    eta = coefficients[0] + sample.X.to_numpy() @ coefficients[1:]
    return Sample(sample.X, sample.groups, _bernoulli(rng, eta))


def wide_regression(rng: np.random.Generator, n: int, p: int, distance: float) -> Sample:
    """Draw p standard normal predictors, some shifted by one of three equally likely groups.

    The proxies Z1 and Z2 have the group means (0, 0), (distance, 0) and (0, distance). With s = −1,
    0 or 1 by group, the markers Z6 to Z27 are shifted by s, and
    y = 2s + Z3 + Z4 + Z5 + Z6 + Z7 + N(0, 1).
    """
    if check_count(p, "p") < 27:
        raise ValueError(f"p must be at least 27, to hold the proxies and markers, not {p}.")
    means = np.array([[0, 0], [distance, 0], [0, distance]])
    proxies = gaussian_mixture(rng, n, np.full(3, 1 / 3), means, np.eye(2))
    shift = proxies.groups - 1.0
    values = rng.standard_normal((n, p))
    values[:, :2] = proxies.X
    values[:, 5:27] += shift[:, None]
    y = 2 * shift + values[:, 2:7].sum(axis=1) + rng.standard_normal(n)
    return Sample(_named(values), proxies.groups, y)


def _predictors(
    rng: np.random.Generator, n: int, mu: float, k: float, p: int
) -> tuple[pd.DataFrame, np.ndarray]:
    """(Z1, Z2) and (Z3, Z4) are pairs with correlation ½ within a group; the rest are U(−2, 2).

    Where A = 1, which has probability 0.7, Z1 is shifted by μ and Z3 by kμ.
    """
    covariance = np.kron(np.eye(2), [[1, 0.5], [0.5, 1]])
    means = np.array([[0, 0, 0, 0], [mu, 0, k * mu, 0]])
    pairs = gaussian_mixture(rng, n, [0.3, 0.7], means, covariance)
    return _named(np.column_stack([pairs.X, rng.uniform(-2, 2, (n, p - 4))])), pairs.groups


def _bernoulli(rng: np.random.Generator, eta: np.ndarray) -> np.ndarray:
    return (rng.random(len(eta)) < expit(eta)).astype(int)


def _named(values: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(values, columns=[f"Z{j + 1}" for j in range(values.shape[1])], copy=False)
