"""The mixture beside StepMix and scikit-learn."""

from functools import partial

import numpy as np
import pandas as pd
from race import Race, papers_groups
from sklearn.mixture import GaussianMixture

from fairlit import (
    LatentGroups,
)


def same_likelihood(X):
    return lambda ours, peer: (
        abs(ours.log_likelihood_ - peer.score(X) * len(X)),
        0.05,
        "log-likelihood",
    )


def loosest(build, X, log_likelihood, tolerances):
    """Give the peer the loosest tolerance at which it still reaches the maximum."""
    for tolerance in tolerances:
        if abs(build(tolerance).fit(X).score(X) * len(X) - log_likelihood) < 0.05:
            break
    return tolerance


def mixture(load):
    from stepmix import StepMix

    data = load()
    numeric = [name for name in data.proxies if name not in data.categorical]
    codes = [pd.factorize(data.X[name])[0] for name in data.categorical]
    X = np.column_stack([*(data.X[name] for name in numeric), *codes]).astype(float)
    measurement = {"levels": {"model": "categorical", "n_columns": len(codes)}}
    if numeric:
        measurement = {"numbers": {"model": "gaussian_tied", "n_columns": 1}, **measurement}

    def build(tolerance):
        return StepMix(
            2, measurement=measurement, n_init=10, abs_tol=tolerance, random_state=0, progress_bar=0
        )

    ours = partial(papers_groups(data).fit, data.X)
    tolerance = loosest(build, X, ours().log_likelihood_, 10.0 ** -np.arange(4, 11))
    return Race(
        f"StepMix, abs_tol={tolerance:g}",
        50,
        ours,
        lambda: build(tolerance).fit(X),
        same_likelihood(X),
    )


def gaussian_rows(n):
    rng = np.random.default_rng(0)
    return rng.normal(rng.integers(3, size=(n, 1)), 1, (n, 5))


def gaussian_mixture():
    X = gaussian_rows(200_000)

    def build(tolerance):
        return GaussianMixture(
            3, covariance_type="tied", tol=tolerance, max_iter=5000, random_state=0
        )

    ours = partial(LatentGroups(n_groups=3, n_init=1, random_state=0).fit, X)
    tolerance = loosest(build, X, ours().log_likelihood_, 10.0 ** -np.arange(3, 11))
    return Race(
        f"scikit-learn, tol={tolerance:g}",
        10,
        ours,
        lambda: build(tolerance).fit(X),
        same_likelihood(X),
    )
