"""The experiments of notebooks 01 to 03 in version 0.1.0."""

import warnings
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from fairlit import LatentGroups, theory
from fairlit.compendium.studies.recovery import data
from fairlit.exceptions import GroupsWarning
from fairlit.metrics import matched_accuracy
from fairlit.theory.checks import (
    check_gaussian,
    check_number,
)


def three_gaussians(
    mu_min: float, weights: ArrayLike = (0.2, 0.3, 0.5), sigma: float = 1.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return section 4.1's weights, means (0, μ_min, 2μ_min + 1) and variance σ²."""
    variance = check_number(sigma, "sigma", low=0) ** 2
    return check_gaussian(weights, [0.0, mu_min, 2 * mu_min + 1], variance)


# Overlapping Gaussians have a nearly flat likelihood. At EM's usual tolerance, where it stops on
# that ridge depends on the processor's rounding.
TIGHT = 1e-13


def fit_noting_doubts(
    rng: np.random.Generator, X: pd.DataFrame, n_groups: int, **options: Any
) -> tuple[LatentGroups, bool]:
    """Fit the mixture, and return it with whether it warned of doubtful groups or of a slow climb.

    These experiments visit nearly flat likelihoods on purpose, so those warnings are a result.
    """
    model = LatentGroups(n_groups=n_groups, random_state=int(rng.integers(2**31)), **options)
    expected = GroupsWarning, ConvergenceWarning
    with warnings.catch_warnings(record=True) as caught:
        for category in expected:
            warnings.simplefilter("always", category)
        model.fit(X)
    others = [w for w in caught if not issubclass(w.category, expected)]
    for w in others:
        warnings.warn_explicit(w.message, w.category, w.filename, w.lineno)
    return model, len(others) < len(caught)


def verdict_map(max_groups: int, max_proxies: int, levels: Sequence[int]) -> pd.DataFrame:
    """Tabulate the verdict for K = 2, 3, … groups and D = 1, 2, … proxies of M levels each."""
    rows = []
    for m, k, d in product(levels, range(2, max_groups + 1), range(1, max_proxies + 1)):
        verdict = theory.identifiability(k, [m] * d)
        outcome: str = verdict.status
        if outcome == "not identified":
            passes = verdict.passes_count
            outcome = "passes the count, not identified" if passes else "fails the count"
        rows.append((m, k, d, verdict.n_parameters, verdict.n_free, outcome))
    return pd.DataFrame(rows, columns=["M", "K", "D", "n_mix", "n_joint", "outcome"])


def em_start(rng: np.random.Generator, n_proxies: int, *, X: pd.DataFrame) -> dict[str, float]:
    """Run EM for two groups from one random start, on the first `n_proxies` columns of X.

    Returns the log-likelihood, and two estimates for the group in which ``x1 == 0`` is commoner:
    its share, and its rate of ``x1 == 0``.
    """
    X = X.iloc[:, :n_proxies]
    model, _ = fit_noting_doubts(rng, X, 2, categorical=list(X), n_init=1, on_unidentified="warn")
    memberships = model.predict_proba(X)
    rates = (X["x1"] == 0).to_numpy() @ memberships / memberships.sum(axis=0)
    share = memberships[:, rates.argmax()].mean()
    return {"log-likelihood": model.log_likelihood_, "share": share, "rate": rates.max()}


def gaussian_errors(
    rng: np.random.Generator, mu_min: float, *, n: int, weights: Sequence[float], sigma: float = 1.0
) -> dict[str, float]:
    """Run simulation 4.1: the error of the posterior mode with known and with fitted parameters.

    The fitted groups are given the labels that suit them best.
    """
    mixture = three_gaussians(mu_min, weights, sigma)
    sample = data.gaussian_mixture(rng, n, *mixture)
    known = theory.gaussian_posterior(sample.X, *mixture).argmax(axis=1)
    model, warned = fit_noting_doubts(rng, sample.X, 3, tol=TIGHT)
    fitted = matched_accuracy(sample.groups, model.predict_proba(sample.X))
    return {"known": np.mean(known != sample.groups), "fitted": 1 - fitted, "warned": warned}


def binary_accuracies(
    rng: np.random.Generator,
    p: float,
    theta_1: ArrayLike,
    theta_2: ArrayLike,
    *,
    n: int,
    tol: float,
) -> dict[str, float]:
    """Run simulation 4.2: the accuracy of the posterior mode with known and with fitted parameters.

    The fitted groups are given the labels that suit them best. `tol` is EM's tolerance.
    """
    mixture = data.binary_proxies(p, theta_1, theta_2)
    sample = data.categorical_mixture(rng, n, *mixture)
    # Rounding makes exact ties go to the first group on every processor.
    known = theory.categorical_posterior(sample.X, *mixture).round(12).argmax(axis=1)
    model, warned = fit_noting_doubts(rng, sample.X, 2, tol=tol)
    fitted = matched_accuracy(sample.groups, model.predict_proba(sample.X))
    return {"known": np.mean(known == sample.groups), "fitted": fitted, "warned": warned}


def gaussian_check(rng: np.random.Generator, K: int, d: int, *, n: int) -> dict[str, Any]:
    """Draw a Gaussian mixture at random, and set Theorem 1 beside the accuracy on n of its rows."""
    root = rng.standard_normal((d, d))
    weights, means = rng.dirichlet(np.full(K, 3.0)), 1.5 * rng.standard_normal((K, d))
    mixture = weights, means, root @ root.T / d + np.eye(d)
    sample = data.gaussian_mixture(rng, n, *mixture)
    hits = theory.gaussian_posterior(sample.X, *mixture).argmax(axis=1) == sample.groups
    return _beside(theory.gaussian_accuracy(*mixture), hits)


def categorical_check(rng: np.random.Generator, K: int, D: int, *, n: int) -> dict[str, Any]:
    """Draw a mixture of three-level proxies, and set Theorem 3 as printed beside n of its rows."""
    mixture = rng.dirichlet(np.full(K, 3.0)), list(rng.dirichlet(np.ones(3), size=(D, K)))
    sample = data.categorical_mixture(rng, n, *mixture)
    hits = theory.categorical_posterior(sample.X, *mixture).argmax(axis=1) == sample.groups
    return _beside(theory.untied_accuracy(*mixture), hits)


def _beside(formula: float, hits: np.ndarray) -> dict[str, Any]:
    se = np.sqrt(formula * (1 - formula) / len(hits))
    return {"formula": float(formula), "simulated": hits.mean(), "z": (hits.mean() - formula) / se}
