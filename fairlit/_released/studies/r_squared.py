"""The data and experiments of notebook 04 in version 0.1.0."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fairlit import theory
from fairlit._released.studies.recovery import TIGHT, fit_noting_doubts
from fairlit.compendium.studies.recovery.data import Sample, gaussian_mixture
from fairlit.theory.checks import check_count, check_number


def linear_response(
    rng: np.random.Generator,
    n: int,
    mu: float,
    *,
    p: float = 0.7,
    variance: float = 2.0,
    noise_variance: float = 0.25,
) -> Sample:
    """Draw section 4.3's rows: y = 1 + x1 + x2 + x3 + ε, with ε ~ N(0, noise_variance).

    The proxy is x1 = μA + e, with A ~ Bernoulli(p) and e ~ N(0, variance). x2 and x3 are uniform
    on (0, 1).
    """
    groups = (rng.random(check_count(n, "n")) < check_number(p, "p", 0, 1)).astype(int)
    e = rng.normal(scale=np.sqrt(check_number(variance, "variance", low=0)), size=n)
    X = np.column_stack([check_number(mu, "mu") * groups + e, rng.random((n, 2))])
    noise = rng.normal(scale=np.sqrt(check_number(noise_variance, "noise_variance", low=0)), size=n)
    return Sample(pd.DataFrame(X, columns=["x1", "x2", "x3"]), groups, 1 + X.sum(axis=1) + noise)


def least_squares(X: ArrayLike, y: ArrayLike, without: ArrayLike | None = None) -> np.ndarray:
    """Return the fitted values of y on X; `without` is first regressed out of X.

    Both regressions have an intercept.
    """
    design, target = np.asarray(X, dtype=float), np.asarray(y, dtype=float)
    if without is not None:
        design = design - least_squares(without, design)
    design = (design - design.mean(axis=0)).reshape(len(target), -1)
    mean = target.mean(axis=0)
    return mean + design @ np.linalg.lstsq(design, target - mean)[0]


def sample_r_squared(X: ArrayLike, y: ArrayLike, without: ArrayLike | None = None) -> float:
    """Return Var(ŷ)/Var(y) for `least_squares`: R²_X, or R²_U if `without` holds the groups."""
    return float(least_squares(X, y, without).var() / np.asarray(y).var())


def section_limits(mu: float, variance: float, p: float, noise_variance: float) -> dict[str, float]:
    """Return the limit of R²_U in section 4.3's model by each theorem, and with the posterior.

    Theorem 6 has no place for the two uniform predictors, so it leaves them out.
    """
    uniform = 1 / 12
    five = theory.linear_r_squared(
        [1 - p, p], [0, mu], variance, 1, noise_variance, beta_z=[1, 1], covariance_z=uniform
    )
    model = p, mu, variance, 1, noise_variance
    return {
        "Theorem 5": five.residual,
        "Theorem 6": theory.binary_r_squared(*model).residual,
        "with Â": theory.posterior_r_squared(*model, other_variance=2 * uniform).residual,
    }


def r_squared_by_size(
    rng: np.random.Generator,
    variance: float,
    mu: float,
    *,
    sizes: Sequence[int],
    p: float,
    noise_variance: float,
) -> pd.DataFrame:
    """Run simulation 4.3: R²_U on the first n rows of one sample, for each n in `sizes`."""
    if min(sizes) < 6:
        raise ValueError(f"sizes must be at least 6, to leave a residual; got {min(sizes)}.")
    sample = linear_response(
        rng, max(sizes), mu, p=p, variance=variance, noise_variance=noise_variance
    )
    X, y = sample.X.to_numpy(), np.asarray(sample.y)
    values = [sample_r_squared(X[:n], y[:n], sample.groups[:n]) for n in sizes]
    return pd.DataFrame({"n": sizes, "R²_U": values})


def r_squared_by_attribute(
    rng: np.random.Generator, mu: float, *, n: int, p: float, variance: float, noise_variance: float
) -> pd.DataFrame:
    """Residualise section 4.3's predictors on the true group, and on three estimates of it.

    Returns R²_U for each, and its leak: the correlation of the fitted values with the true group.
    """
    sample = linear_response(rng, n, mu, p=p, variance=variance, noise_variance=noise_variance)
    proxy, y = sample.X[["x1"]], np.asarray(sample.y)
    known = theory.gaussian_posterior(proxy, [1 - p, p], [0, mu], variance)
    fitted = fit_noting_doubts(rng, proxy, 2, tol=TIGHT)[0].predict_proba(proxy)
    attributes = {
        "true A": sample.groups,
        "Â, known parameters": known[:, 1],
        "Â, fitted by EM": fitted[:, 1],
        "posterior mode": known.argmax(axis=1),
    }
    rows = []
    for name, attribute in attributes.items():
        predictions = least_squares(sample.X, y, attribute)
        leak = np.corrcoef(predictions, sample.groups)[0, 1]
        rows.append((name, predictions.var() / y.var(), leak))
    return pd.DataFrame(rows, columns=["regressed out", "R²_U", "leak"])


def r_squared_check(rng: np.random.Generator, theorem: int, n: int) -> dict[str, float]:
    """Draw a model of Theorem 5 or 6 at random; return the errors of its limits on n rows.

    Theorem 5 gets three groups, two proxies and two other predictors, all four correlated.
    """
    if theorem not in (5, 6):
        raise ValueError(f"theorem must be 5 or 6; got {theorem!r}.")
    k, n_a, d = (3, 2, 4) if theorem == 5 else (2, 1, 1)
    p, beta, root = rng.dirichlet(np.full(k, 5.0)), rng.normal(size=d), rng.normal(size=(d, d))
    sigma, means = root @ root.T / d + np.eye(d), np.zeros((k, d))
    means[1:, :n_a] = rng.normal(scale=3, size=(k - 1, n_a))
    if theorem == 5:
        limits = theory.linear_r_squared(
            p,
            means[:, :2],
            sigma[:2, :2],
            beta[:2],
            1,
            beta_z=beta[2:],
            covariance_z=sigma[2:, 2:],
            cross_covariance=sigma[:2, 2:],
        )
    else:
        limits = theory.binary_r_squared(p[1], means[1, 0], sigma[0, 0], beta[0], 1)
    sample = gaussian_mixture(rng, n, p, means, sigma)
    y = sample.X.to_numpy() @ beta + rng.standard_normal(n)
    return {
        "R²_X": sample_r_squared(sample.X, y) - limits.full,
        "R²_U": sample_r_squared(sample.X, y, np.eye(k)[sample.groups, 1:]) - limits.residual,
    }
