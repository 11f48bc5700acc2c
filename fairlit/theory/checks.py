"""Checks on the parameters of a mixture: an impossible value gets an error that names it."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# Loose enough for float32 and for 1/3 typed to seven places; tight enough to catch a typo.
TOLERANCE = 1e-6


def check_count(value: Any, name: str, least: int = 1) -> int:
    """Return `value` as a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    return int(value)


def check_finite(values: ArrayLike, name: str) -> np.ndarray:
    """Return `values` as a float64 array without NaN or infinity."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity.")
    return array


def check_number(value: Any, name: str, low: float = -np.inf, high: float = np.inf) -> float:
    """Return `value` as one finite number in [low, high]."""
    number = check_finite(value, name)
    if number.ndim != 0:
        raise ValueError(f"{name} must be one number; got shape {number.shape}.")
    if not low <= number <= high:
        wanted = f"at least {low:g}" if high == np.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be {wanted}; got {number:g}.")
    return float(number)


def check_distribution(values: ArrayLike, name: str = "weights") -> np.ndarray:
    """Return a probability vector, such as the K group shares."""
    p = check_finite(values, name)
    if p.ndim != 1 or p.size == 0:
        raise ValueError(f"{name} must be a list of probabilities; got shape {p.shape}.")
    if (p < 0).any():
        raise ValueError(f"{name} must not be negative; got {p.min():g}.")
    if abs(p.sum() - 1) > TOLERANCE:
        raise ValueError(f"{name} must sum to one; the sum is {p.sum():.8g}.")
    return p / p.sum()


def check_covariance(covariance: ArrayLike, size: int, name: str = "covariance") -> np.ndarray:
    """Return a positive definite size × size matrix. A single number σ² means σ²I."""
    matrix = check_finite(covariance, name)
    if matrix.ndim == 0 or matrix.shape == (size,) == (1,):
        matrix = matrix.item() * np.eye(size)
    if matrix.shape != (size, size):
        raise ValueError(
            f"{name} must be one variance or a {size} × {size} matrix; got shape {matrix.shape}."
        )
    variances = np.diag(matrix)
    if (variances <= 0).any():
        raise ValueError(f"{name} is not positive definite: a variance is {variances.min():g}.")
    # Judged as a correlation matrix, so that the columns' units do not matter.
    correlation = matrix / np.outer(np.sqrt(variances), np.sqrt(variances))
    if not np.allclose(correlation, correlation.T, rtol=0, atol=TOLERANCE):
        raise ValueError(f"{name} must be symmetric.")
    if size and np.linalg.eigvalsh(correlation)[0] <= 1e-13:
        raise ValueError(
            f"{name} is not positive definite: some combination of the columns has a variance of "
            "zero or less."
        )
    return (matrix + matrix.T) / 2


def check_means(means: ArrayLike) -> np.ndarray:
    """Return a K × d matrix of group means. K numbers are K means in one dimension."""
    matrix = check_finite(means, "means")
    if matrix.ndim not in (1, 2) or matrix.size == 0:
        raise ValueError(f"means must be K × d, one row for each group; got shape {matrix.shape}.")
    return matrix.reshape(len(matrix), -1)


def check_gaussian(
    weights: ArrayLike, means: ArrayLike, covariance: ArrayLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the weights (K), means (K × d) and shared covariance (d × d) of a Gaussian mixture."""
    p, mu = check_distribution(weights), check_means(means)
    if len(mu) != len(p):
        raise ValueError(f"means must have one row for each of the {len(p)} groups; got {len(mu)}.")
    return p, mu, check_covariance(covariance, mu.shape[1])


def check_categorical(
    weights: ArrayLike, tables: Iterable[ArrayLike]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return the weights (K) and the tables (each K × M_d) of a categorical mixture."""
    p = check_distribution(weights)
    checked = []
    for d, values in enumerate(tables):
        table = check_finite(values, f"tables[{d}]")
        if table.ndim != 2 or len(table) != len(p):
            raise ValueError(
                f"tables must be a list with one {len(p)} × M table for each predictor, a row for "
                f"each group; tables[{d}] has shape {table.shape}."
            )
        rows = [check_distribution(row, f"Row {k} of tables[{d}]") for k, row in enumerate(table)]
        checked.append(np.array(rows))
    if not checked:
        raise ValueError("tables is empty; give one K × M table for each predictor.")
    return p, checked
