"""Rows from a Gaussian or a categorical mixture, for the checks of the theorems.

Every generator takes a numpy ``Generator`` first, as `replicate` passes it. Groups are numbered
from 0. With two groups, group 1 is the paper's A = 1, which has probability p and the rates θ_1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fairlit.theory.checks import (
    check_categorical,
    check_count,
    check_finite,
    check_gaussian,
    check_number,
)


@dataclass(frozen=True)
class Sample:
    """Simulated rows: predictors ``x1``, ``x2``, …, each row's true group, and any response."""

    X: pd.DataFrame
    groups: np.ndarray
    y: np.ndarray | None = None


def gaussian_mixture(
    rng: np.random.Generator, n: int, weights: ArrayLike, means: ArrayLike, covariance: ArrayLike
) -> Sample:
    """Draw n rows with Pr(A = k) = weights[k] and x | A = k ~ N(means[k], covariance)."""
    p, mu, sigma = check_gaussian(weights, means, covariance)
    groups = rng.choice(len(p), size=check_count(n, "n"), p=p)
    noise = rng.standard_normal((n, mu.shape[1])) @ np.linalg.cholesky(sigma).T
    return Sample(_frame(mu[groups] + noise), groups)


def categorical_mixture(
    rng: np.random.Generator, n: int, weights: ArrayLike, tables: Sequence[ArrayLike]
) -> Sample:
    """Draw n rows with Pr(A = k) = weights[k] and Pr(x_d = j | A = k) = tables[d][k, j].

    The predictors are independent within a group, and their levels are numbered from 0.
    """
    p, theta = check_categorical(weights, tables)
    groups = rng.choice(len(p), size=check_count(n, "n"), p=p)
    codes = [(rng.random((n, 1)) >= t.cumsum(axis=1)[groups, :-1]).sum(axis=1) for t in theta]
    return Sample(_frame(np.column_stack(codes)), groups)


def binary_proxies(
    p: float, theta_1: ArrayLike, theta_2: ArrayLike
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return the weights and tables of sections 4.2 and 4.6, from the paper's symbols.

    Pr(A = 1) = p, Pr(x_d = 1 | A = 1) = theta_1[d] and Pr(x_d = 1 | A = 0) = theta_2[d].
    """
    p = check_number(p, "p", 0, 1)
    ones, zeros = check_finite(theta_1, "theta_1").ravel(), check_finite(theta_2, "theta_2").ravel()
    if len(ones) != len(zeros):
        raise ValueError(f"theta_1 has {len(ones)} rates, but theta_2 has {len(zeros)}.")
    for name, rates in (("theta_1", ones), ("theta_2", zeros)):
        for rate in rates:
            check_number(rate, f"Each rate in {name}", 0, 1)
    tables = [[[1 - b, b], [1 - a, a]] for a, b in zip(ones, zeros, strict=True)]
    return check_categorical([1 - p, p], tables)


def _frame(values: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(values, columns=[f"x{j + 1}" for j in range(values.shape[1])])
