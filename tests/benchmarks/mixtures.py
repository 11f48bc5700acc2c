"""The mixture beside StepMix and scikit-learn."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from race import Race, papers_groups
from scipy import sparse
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV
from sklearn.mixture import GaussianMixture
from sklearn.preprocessing import OneHotEncoder

from fairlit import (
    AnchoredGroups,
    FairClassifier,
    LatentGroups,
    LearnedGroups,
    TabulatedGroups,
    audit,
    group_table,
    metrics,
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


def anchored(n=1_000_000):
    """Six groups, 20 columns and 2,000 surnames. The peer is told every row's group."""
    rng, shares = np.random.default_rng(0), np.array([0.5, 0.2, 0.12, 0.08, 0.06, 0.04])
    names = rng.dirichlet(2 * shares, 2000)
    name = rng.integers(len(names), size=n)
    group = (rng.random(n)[:, None] > names[name].cumsum(axis=1)[:, :-1]).sum(axis=1)
    X = pd.DataFrame(rng.normal(0.3 * rng.normal(size=(6, 20))[group])).add_prefix("x")
    b = pd.DataFrame(names[name]).add_prefix("b")
    model, table = AnchoredGroups(list(b), names.mean(axis=0)), X.join(b)

    def compare(ours, peer):
        slopes = ours.coef_[:, 1:] / ours.encoder_.scale_
        return np.abs(slopes - peer.coef_).max(), 50 / np.sqrt(n), "a coefficient"

    calls = lambda: model.fit(table), lambda: LogisticRegression().fit(X, group)
    return Race("scikit-learn's multinomial fit, given the groups", 0.2, *calls, compare)


def tabulated(n_groups, n=1_000_000):
    """Twenty columns. The peer is told every row's group, and we only their table."""
    rng = np.random.default_rng(0)
    group = rng.integers(n_groups, size=n)
    X = pd.DataFrame(rng.normal(0.3 * rng.normal(size=(n_groups, 20))[group])).add_prefix("x")
    model = TabulatedGroups(group_table(X, group))

    def compare(ours, peer):
        return np.abs(ours.predict_proba(X) - peer.predict_proba(X)).max(), 0.01, "probability"

    calls = lambda: model.fit(X), lambda: LogisticRegression().fit(X, group)
    return Race("scikit-learn's multinomial fit, given the groups", 0.5, *calls, compare)


def twenty_groups(work, n=30_000):
    """Anchor, certify or audit within 25 strata. The peer is told every row's group."""
    rng = np.random.default_rng(0)
    names = rng.dirichlet(np.full(20, 0.1), 2000)
    name = rng.integers(len(names), size=n)
    group = (rng.random(n)[:, None] > names[name].cumsum(axis=1)[:, :-1]).sum(axis=1)
    X = pd.DataFrame(rng.normal(0.3 * rng.normal(size=(20, 20))[group])).add_prefix("x")
    b, y = pd.DataFrame(names[name]).add_prefix("b"), rng.logistic(X["x0"] + X["x1"]) > 0
    known, strata = pd.Series(group).where(X.index % 3 == 0), rng.integers(5, size=(n, 2))
    model = FairClassifier(LearnedGroups(), max_gap=0.3, confidence=0.95)
    ours = {
        "anchored": partial(AnchoredGroups(list(b), names.mean(axis=0)).fit, X.join(b)),
        "certified": partial(model.fit, X, y, known=known),
        "strata": partial(audit, y, X, known, within=pd.DataFrame(strata)),
    }[work]

    def peer():
        model = LogisticRegressionCV(Cs=[0.005, 0.05, 0.5, 5], cv=5, scoring="neg_log_loss")
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            return model.fit(X, group)

    def compare(ours, peer):
        if work == "anchored":
            return (
                np.abs(ours.coef_[:, 1:] / ours.encoder_.scale_ - peer.coef_).mean(),
                0.05,
                "a slope",
            )
        if work == "certified":
            return max(metrics.parity_gap(ours.predict(X), group) - 0.3, 0), 0, "excess gap"
        return (
            np.abs(ours.rates["rate"] - metrics.group_rates(y, group).values).mean(),
            0.03,
            "a rate",
        )

    return Race("scikit-learn, cross-validated", 1 / 3, ours, peer, compare)


def postcodes(n=100_000):
    """Return 1,000 postcodes and an age, each telling of 20 groups, and the groups."""
    rng = np.random.default_rng(0)
    place, age = rng.integers(1000, size=n), rng.normal(size=n)
    scores = rng.normal(size=(1000, 20))[place] + np.outer(age, np.linspace(-1, 1, 20))
    X = pd.DataFrame({"postcode": pd.Categorical(place), "age": age})
    return X, pd.Series((scores + rng.gumbel(size=scores.shape)).argmax(axis=1))


def learned(audited=False, n=100_000):
    """Learn the groups from all rows, or audit with a fifth of them known."""
    X, group = postcodes(n)
    known = group.where(group.index % 5 == 0) if audited else group
    decisions, seen = 1 * (X["age"] > 0), known.notna().to_numpy()

    def peer():
        table = sparse.hstack([OneHotEncoder().fit_transform(X[["postcode"]]), X[["age"]] / 2])
        table, folds = table.tocsr(), {"cv": 5, "scoring": "neg_log_loss", "max_iter": 1000}
        model = LogisticRegressionCV(Cs=[0.005, 0.05, 0.5, 5], **folds)
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            return model.fit(table[seen], group[seen]).predict_proba(table)

    def compare(ours, p):
        if not audited:
            return np.abs(ours.predict_proba(X) - p).mean(), 0.005, "mean probability"
        return np.abs(ours.rates["rate"] - decisions @ p / p.sum(axis=0)).mean(), 0.02, "a rate"

    ours = partial(LearnedGroups(random_state=0).fit, X, known=known)
    ours = partial(audit, decisions, X, known) if audited else ours
    return Race("scikit-learn, cross-validated", 1 / 3, ours, peer, compare)
