"""The fair lasso beside skglm's unconstrained one, on a dense table and on sparse ones."""

from functools import partial

import numpy as np
from race import Race
from scipy import sparse
from scipy.special import expit
from sklearn.base import clone
from sklearn.preprocessing import StandardScaler

from fairlit import FairClassifier, GivenGroups


def dense(p=5000, n=2000):
    """Twenty columns act, and ten of them differ by group. Column 0 is the membership."""
    rng = np.random.default_rng(0)
    share, X = rng.beta(0.5, 0.5, n), rng.normal(size=(p, n)).T  # in the order that skglm prefers
    X[:, 1:11] += share[:, None] - 0.5
    X = StandardScaler().fit_transform(X)
    X[:, 0] = share
    effects = np.r_[np.full(10, 0.5), np.resize([0.5, -0.5], 10)]
    return X, 1 * (rng.random(n) < expit(X[:, 1:21] @ effects))


def scattered(p=200_000, n=20_000):
    """Fifty fairly common indicators act. The other columns have a density of 10⁻⁴."""
    rng = np.random.default_rng(0)
    share, noise = rng.beta(0.5, 0.5, n), sparse.random(n, p - 51, 1e-4, random_state=rng)
    common = 1.0 * (rng.random((n, 50)) < 0.02 + 0.06 * share[:, None])
    rest = StandardScaler(with_mean=False).fit_transform(sparse.hstack([common, noise], "csc"))
    y = 1 * (rng.random(n) < expit(common @ np.resize([2, 2, -1.5], 50) - 2))
    return sparse.csc_matrix(sparse.hstack([share[:, None], rest])), y


def fair(lasso):
    return FairClassifier(GivenGroups([0]), penalty=1, lasso=lasso)


def beside_skglm(table, lasso):
    from skglm import SparseLogisticRegression

    X, y = table()
    predictors = X[:, 1:]

    def compare(ours, peer):
        plain = clone(ours).set_params(penalty=0, blind=True).fit(X, y)
        apart = plain.predict_proba(X)[:, 1] - expit(peer.decision_function(predictors)).ravel()
        return np.abs(apart).mean(), 2e-3, "mean probability"

    peer = partial(SparseLogisticRegression(alpha=lasso).fit, predictors, y)
    return Race("skglm, no constraint", 0.8, partial(fair(lasso).fit, X, y), peer, compare)


def path(table, lasso):
    X, y = table()

    def compare(fits, one):
        return np.abs(fits[-1].predict_proba(X) - one.predict_proba(X)).mean(), 1e-4, "probability"

    whole = partial(fair(lasso).fit_path, X, y, np.linspace(0, 1, 20))
    return Race("one fit", 0.2, whole, partial(fair(lasso).fit, X, y), compare)
