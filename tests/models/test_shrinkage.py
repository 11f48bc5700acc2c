"""The lasso, the ridge and sparse input: against glum, skglm, cvxpy and optimality conditions."""

import pickle
import tracemalloc
from contextlib import nullcontext

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import expit, softmax
from sklearn.base import clone
from sklearn.linear_model import ElasticNet, LogisticRegression
from sklearn.model_selection import GridSearchCV

import fairlit
from fairlit import (
    SEMMS,
    FairClassifier,
    FairGammaRegressor,
    FairPoissonRegressor,
    FairRegressor,
    FairThreshold,
    FairTweedieRegressor,
    GivenGroups,
    LatentGroups,
    LearnedGroups,
)

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
GIVEN = GivenGroups([0])


def draw(n=200, p=60, seed=0):
    """Column 0 is a membership. The others are correlated, and on different scales."""
    rng = np.random.default_rng(seed)
    share = rng.beta(0.4, 0.4, n)
    Z = rng.normal(size=(n, p)) + rng.normal(size=(n, 1)) / 2
    Z[:, :3] += 1.5 * share[:, None]
    eta = Z[:, :5] @ [1, 1, -0.5, 0.5, 0.5] + share - 1.5
    X = np.column_stack([share, Z * rng.uniform(0.5, 5, p) + 2])
    return X, {
        "label": 1 * (rng.random(n) < expit(eta)),
        "number": 7 + 3 * rng.normal(eta),
        "count": rng.poisson(np.exp(eta / 3)),
        "amount": rng.gamma(2, np.exp(eta / 3)),
        "labels": (rng.random(n) > softmax([0 * eta, eta, -eta], 0).cumsum(0)[:2]).sum(0),
    }


def standardised(X, weights=None):
    mean = np.average(X[:, 1:], 0, weights)
    sd = np.sqrt(np.average((X[:, 1:] - mean) ** 2, 0, weights))
    return np.column_stack([X[:, 0], (X[:, 1:] - mean) / sd]), sd


@pytest.mark.slow
@pytest.mark.parametrize(("lasso", "ridge"), [(0.03, 0), (0.02, 0.1), (0, 0.3)])
@pytest.mark.parametrize(
    ("model", "outcome", "family"),
    [
        (FairRegressor(GIVEN, epsilon=1), "number", "normal"),
        (FairClassifier(GIVEN, penalty=0), "label", "binomial"),
        (FairPoissonRegressor(GIVEN, penalty=0), "count", "poisson"),
        (FairGammaRegressor(GIVEN, penalty=0), "amount", "gamma"),
        (FairTweedieRegressor(GIVEN, penalty=0), "count", "tweedie (1.5)"),
    ],
)
def test_with_no_fairness_penalty_it_is_glum(model, outcome, family, lasso, ridge):
    glum = pytest.importorskip("glum")
    X, outcomes = draw()
    y, weights = outcomes[outcome], np.resize([1.0, 2, 5], 200)
    (Z, sd), free = standardised(X, weights), np.r_[0, np.ones(60)]
    options = {"alpha": lasso + ridge, "l1_ratio": lasso / (lasso + ridge), "P1": free, "P2": free}
    link = "log" if outcome in ("count", "amount") else "auto"
    theirs = glum.GeneralizedLinearRegressor(family=family, link=link, gradient_tol=1e-9, **options)
    theirs.fit(Z, y, sample_weight=weights)
    ours = clone(model).set_params(lasso=lasso, ridge=ridge).fit(X, y, weights)
    np.testing.assert_allclose(ours.coef_ * sd, theirs.coef_[1:], atol=2e-6)
    np.testing.assert_allclose(ours.forecast(X).means[0], theirs.predict(Z), rtol=2e-5, atol=1e-5)


@pytest.mark.slow
def test_a_wide_blind_lasso_is_skglm():
    skglm = pytest.importorskip("skglm")
    X, outcomes = draw(150, 800)
    Z, sd = standardised(X)
    theirs = skglm.SparseLogisticRegression(alpha=0.02, tol=1e-10)
    theirs.fit(np.asfortranarray(Z[:, 1:]), outcomes["label"])
    ours = FairClassifier(GIVEN, penalty=0, lasso=0.02, ridge=0, blind=True)
    ours.fit(X, outcomes["label"])
    np.testing.assert_allclose(ours.coef_ * sd, theirs.coef_[0], atol=1e-5)
    assert ((ours.coef_ == 0) == (theirs.coef_[0] == 0)).all()


def test_several_labels_get_glmnets_lasso_on_each():
    X, outcomes = draw(300, 10)
    (Z, sd), y = standardised(X), outcomes["labels"]
    beta, c = cp.Variable((10, 3)), cp.Variable((1, 3))
    eta = Z[:, 1:] @ beta + np.ones((300, 1)) @ c
    loss = cp.sum(cp.log_sum_exp(eta, axis=1)) - cp.sum(cp.multiply(np.eye(3)[y], eta))
    cp.Problem(cp.Minimize(loss / 300 + 0.02 * cp.sum(cp.abs(beta)))).solve(cp.CLARABEL)
    ours = FairClassifier(GIVEN, penalty=0, lasso=0.02, ridge=0, blind=True).fit(X, y)
    np.testing.assert_allclose(ours.coef_ * sd, beta.value.T, atol=1e-3)


@pytest.mark.parametrize("blind", [False, True])
@pytest.mark.parametrize("penalty", [0.4, 50])
@pytest.mark.parametrize(
    ("outcome", "p", "lasso", "ridge"),
    [
        ("label", 60, 0.02, 0.05),
        ("label", 700, 0.002, 0),
        ("label", 1200, 0, 0.5),
        ("count", 400, 0.05, 0),
        ("labels", 30, 0.01, 0),
        ("labels", 400, 0.01, 0.01),
    ],
)
def test_the_optimality_conditions_hold(outcome, p, lasso, ridge, penalty, blind):
    X, outcomes = draw(200, p)
    (Z, sd), y, a = standardised(X), outcomes[outcome], X[:, 0] - X[:, 0].mean()
    kind = FairPoissonRegressor if outcome == "count" else FairClassifier
    model = kind(GIVEN, penalty=penalty, lasso=lasso, ridge=ridge, blind=blind).fit(X, y)
    mu, beta = np.atleast_2d(model.forecast(X).means[0]), np.atleast_2d(model.coef_) * sd
    # The penalty's pull on each label's η. At the kink, c is too small to give u to many digits.
    if outcome == "labels":
        y, pulls = np.eye(3)[y].T, [a * mu[k] * (np.eye(3)[k][:, None] - mu) for k in range(3)]
    else:
        pulls = [a * mu * (1 if outcome == "count" else 1 - mu)]
    Z = np.column_stack([np.ones(200), Z[:, 1:] if blind else Z])
    beta = np.column_stack([np.zeros((len(mu), Z.shape[1] - p)), beta]).ravel()
    used = (beta != 0) | np.resize(np.arange(Z.shape[1]) < Z.shape[1] - p, len(beta))
    slope = ((mu - y) @ Z).ravel() / 200 + ridge * beta + lasso * np.sign(beta)
    per_u = np.transpose([(pull @ Z).ravel() / 200 for pull in pulls])
    u = np.linalg.lstsq(per_u[used], -slope[used], rcond=1e-9)[0]
    gradient, c = slope + per_u @ u, mu @ a
    assert np.abs(gradient[used]).max() < 1e-4
    assert np.abs(gradient[~used]).max(initial=0) < lasso + 1e-4
    assert np.linalg.norm(u) < np.sqrt(2) * penalty * 1.001
    if np.linalg.norm(c) > 0.02:  # off the kink, u is λ times the direction of c
        np.testing.assert_allclose(u, np.sqrt(2) * penalty * c / np.linalg.norm(c), atol=2e-3)


@pytest.mark.parametrize("blind", [False, True])
@pytest.mark.parametrize("epsilon", [0, 0.02, 0.2])
@pytest.mark.parametrize(("p", "lasso", "ridge"), [(30, 0.3, 0), (150, 0.2, 0.1), (30, 0, 0.3)])
def test_the_regression_is_cvxpys(p, lasso, ridge, epsilon, blind):
    X, outcomes = draw(100, p)
    (Z, sd), y = standardised(X), outcomes["number"] - outcomes["number"].mean()
    a = (Z[:, 0] - Z[:, 0].mean()) / Z[:, 0].std()
    beta, gamma, g, fit = cp.Variable(p), cp.Variable(), cp.Variable(), cp.Variable(100)
    rest = -y @ fit / 10 + lasso * cp.norm1(beta) + ridge * cp.sum_squares(beta) / 2
    fair = cp.square(a @ fit / 10) / (2 * epsilon) <= g if epsilon else a @ fit == 0
    linear = 10 * fit == Z[:, 1:] @ beta + (0 if blind else gamma * a)
    cp.Problem(cp.Minimize(g + rest), [cp.sum_squares(fit) / 2 <= g, fair, linear]).solve(
        cp.SCS, eps=1e-9
    )
    model = FairRegressor(GIVEN, epsilon=epsilon, lasso=lasso, ridge=ridge, blind=blind)
    model.fit(X, outcomes["number"])
    np.testing.assert_allclose(model.coef_ * sd, beta.value, atol=1e-3)
    assert model.r2_on_groups_ == pytest.approx(epsilon, abs=1e-7)
    assert (
        fairlit.metrics.r2_on_groups(model.predict(X), np.c_[1 - X[:, 0], X[:, 0]]) < epsilon + 1e-7
    )


@pytest.mark.parametrize("option", [{"lasso": 100}, {"ridge": 1000}])
def test_the_regression_stays_feasible_when_hardly_anything_is_left(option):
    X, outcomes = draw()
    with pytest.warns(match="so strong") if "ridge" in option else nullcontext():
        predicted = FairRegressor(GIVEN, **option).fit(X, outcomes["number"]).predict(X)
    assert np.ptp(predicted) < 1e-6 or np.corrcoef(predicted, X[:, 0])[0, 1] ** 2 < 0.05 + 1e-6


def test_categories_missing_values_and_weights(people, groups):
    rng = np.random.default_rng(0)
    X = people["X"].assign(street=rng.integers(40, size=600).astype(str))
    X.loc[:9, ["skill", "street"]] = None
    y, weights = people["numeric"], np.resize([1, 3], 600)
    for table in (X, X.drop(columns="street")):  # held as a sparse matrix, and as a dense one
        model = FairRegressor(groups, epsilon=1, lasso=0.02, blind=True)
        with pytest.warns(fairlit.exceptions.DataWarning):
            predicted = model.fit(table, y, weights).predict(table)
        Z = model.basis_.encoder_.transform(table)
        theirs = ElasticNet(0.02, l1_ratio=1, tol=1e-10).fit(Z, y, weights)
        np.testing.assert_allclose(predicted, theirs.predict(Z), atol=1e-5)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    "dial",
    [
        {"max_gap": 0.05},
        {"max_gap": 0.05, "blind": True},
        {"min_ratio": 0.9},
        {"max_gap": 0.05, "criterion": "odds"},
        {"max_gap": 0.2, "confidence": 0.95},
        {"max_gap": 0.1, "groups": LearnedGroups([0, 1])},
    ],
)
def test_every_dial_works_with_a_lasso_and_known_rows(dial, form):
    X, outcomes = draw(3000, 40)
    group = np.random.default_rng(1).random(3000) < X[:, 0]
    known = np.where(np.arange(3000) % 2, group, np.nan)
    model = FairClassifier(**{"groups": GIVEN} | dial, lasso=0.01)
    model.fit(form(X), outcomes["label"], known=known)
    assert model.bound_.met and (model.coef_ == 0).sum() > 15
    assert model.bound_.certified or "confidence" not in dial
    if "criterion" not in dial:
        assert (
            fairlit.metrics.parity_gap(model.predict(form(X)), group)
            < dial.get("max_gap", 0.05) + 0.04
        )


def test_cross_validation_tunes_them():
    X, outcomes = draw(200, 300)
    grid = {"lasso": [0.001, 0.04, 1], "ridge": [None, 0.01]}
    search = GridSearchCV(FairClassifier(GIVEN), grid, scoring="neg_log_loss", cv=3)
    assert search.fit(sparse.csr_array(X), outcomes["label"]).best_params_["lasso"] == 0.04


@pytest.mark.parametrize("option", [{"lasso": -1}, {"ridge": "1"}, {"lasso": 1, "solver": "adam"}])
def test_a_wrong_penalty_is_named(option):
    X, outcomes = draw()
    with pytest.raises((ValueError, TypeError), match=next(iter(option))):
        FairClassifier(GIVEN, **option).fit(X, outcomes["label"])


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.coo_array])
@pytest.mark.parametrize(
    ("model", "outcome"),
    [
        (FairClassifier(GIVEN), "label"),
        (FairClassifier(LatentGroups([2, 1], random_state=0), lasso=0.01, blind=True), "labels"),
        (FairRegressor(GIVEN), "number"),
        (FairTweedieRegressor(GIVEN, ridge=0.1, keep_total=True), "count"),
    ],
)
def test_sparse_input_gives_the_dense_fit_and_saves(model, outcome, form, tmp_path):
    X, outcomes = draw(300, 20)
    X[:, 3:] *= np.random.default_rng(0).random((300, 18)) < 0.2
    X[:, -1], X[:, -2], y = 0, 0.1, outcomes[outcome]
    weights = np.resize([1.0, 0, 3], 300)
    wanted = clone(model).fit(X, y, weights)
    fitted = clone(model).fit(form(X), y, weights)
    pd.testing.assert_frame_equal(fitted.coefficients(), wanted.coefficients(), atol=1e-5)
    fairlit.save(fitted, tmp_path / "model.json")
    for again in (fairlit.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fitted))):
        assert (again.predict(form(X[:9])) == fitted.predict(X[:9])).all()
        assert (again.groups_.predict_proba(form(X)) == wanted.groups_.predict_proba(X)).all()
    curves = (
        fairlit.tradeoff(model, form(X), y, [0.1, 1]),
        fairlit.tradeoff(model, X, y, [0.1, 1]),
    )
    pd.testing.assert_frame_equal(*curves, atol=1e-4)
    assert fairlit.gap_scorer(fitted, form(X), y) == pytest.approx(
        fairlit.gap_scorer(wanted, X, y), abs=1e-4
    )


@pytest.fixture(scope="module")
def huge():
    rng = np.random.default_rng(0)
    X = sparse.random(20_000, 199_999, 1e-4, "csc", random_state=rng)
    share, skill = rng.random(20_000), rng.normal(size=20_000)
    y = 1 * (rng.random(20_000) < expit(2 * skill + 3 * share - 1.5))
    return sparse.hstack([np.c_[share, skill], X], "csr"), y


@pytest.mark.slow
@pytest.mark.parametrize("option", [{"lasso": 0.007}, {"ridge": 10}])
def test_a_huge_sparse_table_stays_sparse(huge, option, tmp_path):
    (X, y), model = huge, FairClassifier(GIVEN, **option)
    tracemalloc.start()
    try:
        curve = fairlit.tradeoff(model, X, y, [0, 10])
        fairlit.save(model.fit(X, y), tmp_path / "model.json")
        assert fairlit.load(tmp_path / "model.json").score(X, y) > 0.7
        assert tracemalloc.get_traced_memory()[1] < 400e6  # dense, X alone would take 32 GB
    finally:
        tracemalloc.stop()
    assert curve["r2_on_groups"][1] < 1e-4 < curve["r2_on_groups"][0]


def test_bands_are_the_same_from_sparse_input(people):
    X, y = people["X"][["member", "height", "skill"]].to_numpy(float), people["binary"]
    dense, thin = (
        fairlit.bootstrap(FairClassifier(GIVEN), form(X), y, [0.3], n_boot=5, random_state=0).curve
        for form in (np.asarray, sparse.csr_array)
    )
    np.testing.assert_allclose(thin, dense, atol=1e-3)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (FairClassifier(GIVEN).fit, "Set lasso= or ridge="),
        (FairClassifier(GIVEN, selector=SEMMS()).fit, "Use lasso= instead"),
        (FairClassifier(LatentGroups(), lasso=1).fit, "name its columns by position"),
        (FairClassifier(GivenGroups([10**6]), lasso=1).fit, "out of range"),
        (FairClassifier(LatentGroups(range(10**5)), lasso=1).fit, "too many to make dense"),
        (FairThreshold(LogisticRegression(), GIVEN).fit, "needs dense input"),
        (fairlit.Residualizer(GIVEN).fit, "needs dense input"),
        (fairlit.ProxySearch(FairClassifier(LatentGroups())).fit, "needs dense input"),
        (SEMMS().fit, "needs dense input"),
        (lambda X, y: fairlit.audit(y, X, y), "needs dense input"),
    ],
)
def test_what_needs_dense_input_refuses(huge, use, message):
    with pytest.raises((TypeError, ValueError), match=message):
        use(*huge)
