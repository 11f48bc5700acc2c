"""The work to time: for each case, fairlit's call, the peer's, and a check that they agree."""

import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from fairlit import (
    SEMMS,
    FairClassifier,
    FairRegressor,
    GivenGroups,
    LatentGroups,
    datasets,
    metrics,
    read_table,
    tradeoff,
)
from fairlit.studies.simulations.planted_signals import planted


@dataclass(frozen=True)
class Race:
    peer_name: str
    target: float  # the least ratio of the peer's time to ours
    ours: Callable
    peer: Callable
    compare: Callable  # (our result, the peer's) -> (how far apart, the most allowed, in what)
    fresh: tuple[str, str] | None = None  # both calls as programs, to measure memory afresh


def papers_groups(data):
    return LatentGroups(data.proxies, categorical=data.categorical, random_state=0)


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


def encoding(X):
    categories = X.select_dtypes("category").columns
    return make_column_transformer(
        (OneHotEncoder(drop="first"), categories), remainder=StandardScaler()
    )


def one_fit():
    data = datasets.load_adult()
    peer = make_pipeline(encoding(data.X), LogisticRegression(solver="newton-cholesky"))

    def compare(ours, peer):
        return abs(ours.score(data.X, data.y) - peer.score(data.X, data.y)), 0.005, "accuracy"

    ours = FairClassifier(papers_groups(data))
    return Race(
        "scikit-learn, plain logistic",
        0.5,
        partial(ours.fit, data.X, data.y),
        partial(peer.fit, data.X, data.y),
        compare,
    )


def penalty_curve():
    from fairlearn.reductions import DemographicParity, ExponentiatedGradient

    data = datasets.load_adult()
    encoded = encoding(data.X).fit_transform(data.X).toarray()  # fairlearn refuses sparse input

    def ours():
        model = FairClassifier(papers_groups(data))
        return tradeoff(model, data.X, data.y, np.linspace(0, 2, 21), sensitive=data.sensitive)

    def peer():
        learner = LogisticRegression(solver="newton-cholesky")
        game = ExponentiatedGradient(learner, DemographicParity())
        return game.fit(encoded, data.y, sensitive_features=data.sensitive)

    def compare(curve, game):
        """They solve different problems, so ask only that the curve gets to the peer's gap."""
        reached = metrics.parity_gap(game.predict(encoded, random_state=0), data.sensitive)
        return (curve["true_gap"] - reached).abs().min(), 0.01, "true gap"

    return Race("fairlearn, one fit", 3, ours, peer, compare)


def epsilon_curve():
    import cvxpy as cp

    rng, epsilons = np.random.default_rng(0), np.linspace(0.01, 0.5, 50)
    share = rng.uniform(size=10_000)
    x = rng.normal(share[:, None], 1, (10_000, 100))
    y = rng.normal(x @ rng.normal(0.2, 0.2, 100))
    X = np.column_stack([share, x])

    def peer():
        a, centred, target = share - share.mean(), x - x.mean(axis=0), y - y.mean()
        u = centred - np.outer(a, a @ centred / (a @ a))
        a, u, target = (v / np.linalg.norm(v, axis=0) for v in (a, u, target))
        alpha, beta, g = cp.Variable(), cp.Variable(100), cp.Variable()
        inverse = cp.Parameter(nonneg=True)
        q_a, q_u = cp.square(alpha), cp.quad_form(beta, cp.psd_wrap(u.T @ u))
        linear = 2 * (target @ a * alpha + target @ u @ beta)
        problem = cp.Problem(cp.Minimize(g), [q_a + q_u - linear <= g, inverse * q_a - linear <= g])
        # At its default of 1e-8, rounding now and then makes Clarabel fail.
        tolerances = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-7)
        ratios = []
        for epsilon in epsilons:
            inverse.value = 1 / epsilon
            ratios.append(1 + problem.solve(solver=cp.CLARABEL, **tolerances))
        return ratios

    def compare(curve, ratios):
        return np.abs(curve["sse_ratio"] - ratios).max(), 1e-6, "SSE/SST"

    return Race(
        "cvxpy", 10, partial(tradeoff, FairRegressor(GivenGroups(0)), X, y, epsilons), peer, compare
    )


def selection():
    from abess import LinearRegression

    X, y, beta = planted(np.random.default_rng(0), "gaussian", 500, 10_000, 1.0)

    def compare(ours, peer):
        wrong = (ours.get_support() != (beta != 0)).sum() + ((peer.coef_ != 0) != (beta != 0)).sum()
        return wrong, 0, "wrong columns"

    return Race(
        "abess", 2, lambda: SEMMS().fit(X, y), lambda: LinearRegression().fit(X, y), compare
    )


FOLDER = tempfile.TemporaryDirectory()


def adult_rows(n):
    """Draw n of Adult's rows, with its outcome and a weight that is seldom repeated."""
    data, rng = datasets.load_adult(), np.random.default_rng(0)
    table = data.X.assign(income=np.where(data.y == data.y.max(), ">50K", "<=50K"))
    return table.iloc[rng.integers(len(table), size=n)].assign(weight=rng.integers(10**6, size=n))


def float_rows(n):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(n, 10))).add_prefix("x")


def reading(rows, n, suffix):
    path = Path(FOLDER.name, f"{rows.__name__}.{suffix}")
    if suffix == "csv":
        rows(n).to_csv(path, index=False)
        peer, options, target = "read_csv", {}, 1 / 1.5
    else:
        rows(n).to_excel(path, index=False, engine="xlsxwriter")
        peer, options, target = "read_excel", {"engine": "calamine"}, 0.5

    def compare(ours, theirs):
        numeric = theirs.select_dtypes("number").columns
        texts = ours.drop(columns=numeric).fillna("") != theirs.drop(columns=numeric).fillna("")
        return (
            (~np.isclose(ours[numeric], theirs[numeric], 1e-12)).sum() + texts.sum().sum(),
            0,
            "cells",
        )

    return Race(
        f"pandas.{peer}",
        target,
        partial(read_table, path),
        partial(getattr(pd, peer), path, **options),
        compare,
        (f"read_table({str(path)!r})", f"pd.{peer}({str(path)!r}, **{options})"),
    )


RACES = {
    "Adult's mixture": partial(mixture, datasets.load_adult),
    "COMPAS's mixture": partial(mixture, datasets.load_compas),
    "Gaussian mixture": gaussian_mixture,
    "One fit on Adult": one_fit,
    "21-point λ curve": penalty_curve,
    "50-point ε curve": epsilon_curve,
    "SEMMS": selection,
    "Read Adult-like CSV": partial(reading, adult_rows, 1_000_000, "csv"),
    "Read CSV of floats": partial(reading, float_rows, 1_000_000, "csv"),
    "Read workbook": partial(reading, adult_rows, 50_000, "xlsx"),
}


def adult_shaped(n):
    """Fit to n rows drawn from Adult, with ages jittered so that no two rows are equal."""
    data, rng = datasets.load_adult(), np.random.default_rng(0)
    rows = rng.integers(len(data.X), size=n)
    X = data.X.iloc[rows].reset_index(drop=True)
    X["age"] = X["age"] + rng.uniform(size=n)
    return partial(FairClassifier(papers_groups(data)).fit, X, data.y.to_numpy()[rows])


def wide(p):
    X, y, _ = planted(np.random.default_rng(0), "gaussian", 500, p, 1.0)
    return partial(SEMMS().fit, X, y)


GROWTH = {
    "FairClassifier, rows": (adult_shaped, [100_000, 1_000_000, 5_000_000]),
    "SEMMS, columns": (wide, [10_000, 100_000]),
}

# The peers' deprecation and convergence notices are theirs to mend; `compare` checks their answers.
warnings.filterwarnings("ignore", module="stepmix|fairlearn")
warnings.filterwarnings("ignore", "Column .capital_gain. holds 99999")
warnings.filterwarnings("ignore", "Solution may be inaccurate")
