import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression

import fairlit
from fairlit import (
    FairClassifier,
    FairGammaRegressor,
    FairPoissonRegressor,
    FairRegressor,
    FairThreshold,
    FairTweedieRegressor,
    GivenGroups,
    metrics,
)

SURNAME = GivenGroups("surname")
SCORER = FairClassifier(GivenGroups("member"), penalty=0)
MODELS = [
    (FairRegressor(SURNAME, epsilon=0.02), "numeric"),
    (FairClassifier(SURNAME, max_gap=0.05), "binary"),
    (FairClassifier(SURNAME, penalty=3), "three"),
    (FairPoissonRegressor(SURNAME, penalty=3), "count"),
    (FairGammaRegressor(SURNAME, penalty=3), "amount"),
    (FairTweedieRegressor(SURNAME, penalty=3), "count"),
    (FairThreshold(SCORER, SURNAME), "binary"),
]


@pytest.fixture
def table(people):
    people |= {
        "amount": np.exp(people["numeric"] / 3),
        "three": np.digitize(people["numeric"], [-1, 1]),
    }
    return people["X"].assign(surname=0.1 + 0.8 * people["group"]), people


@pytest.mark.parametrize(("model", "target"), MODELS, ids=lambda m: m if isinstance(m, str) else "")
def test_memberships_shape_a_blind_fit_and_no_prediction(model, target, table, tmp_path):
    X, y = table[0], table[1][target]
    swapped = X.assign(surname=1 - X["surname"])
    sighted = model.set_params(blind=False).fit(X, y)
    assert (sighted.predict(X) != sighted.predict(swapped)).any()

    fairlit.save(model.set_params(blind=True).fit(X, y), tmp_path / "model.json")
    for other in (swapped, X.drop(columns="surname"), X.assign(surname="withheld")):
        assert_array_equal(model.predict(other), model.predict(X))
        assert_array_equal(fairlit.load(tmp_path / "model.json").predict(other), model.predict(X))
    loosest = {"penalty": 0, "epsilon": 1, "max_gap": 1}[model.fairness_parameter]
    (free,) = model.fit_path(X, y, [loosest])
    assert model.estimated_gap_ < free.estimated_gap_ / 3


def test_at_no_penalty_a_blind_classifier_is_logistic_regression_on_x(table):
    X, y = table[0][["height", "skill", "surname"]], table[1]["binary"]
    model = FairClassifier(SURNAME, penalty=0, blind=True).fit(X, y)
    peer = LogisticRegression(C=1e9, tol=1e-10).fit(X.drop(columns="surname"), y)
    assert_allclose(model.coef_, peer.coef_[0], atol=1e-3)
    assert not model.group_coef_.any()
    with pytest.raises(ValueError, match="blind must be True or False"):
        model.set_params(blind="no").fit(X, y)


@pytest.mark.parametrize("epsilon", [0, 0.01, 0.2, 1])
@pytest.mark.parametrize(("p", "k"), [(5, 2), (5, 4), (2, 4)])
def test_blind_least_squares_reaches_the_semidefinite_bound(epsilon, p, k):
    rng = np.random.default_rng(p + k)
    group = rng.integers(k, size=300)
    X = rng.normal(size=(300, p)) + rng.normal(size=(k, p))[group]
    y = X.sum(axis=1) + group + rng.normal(size=300)
    frame = pd.DataFrame(X).add_prefix("x").assign(group=group)
    fitted = (
        FairRegressor(GivenGroups("group"), epsilon=epsilon, blind=True)
        .fit(frame, y)
        .predict(frame)
    )

    X, y = (X - X.mean(axis=0)) / np.sqrt(300), (y - y.mean()) / np.sqrt(300)
    between = pd.DataFrame(X).groupby(group).transform("mean").to_numpy()
    # The relaxation's minimum is a lower bound, which one quadratic constraint always attains.
    lifted = cp.Variable((p + 1, p + 1), PSD=True)
    fair = cp.trace((between.T @ between - epsilon * X.T @ X) @ lifted[:p, :p]) <= 1e-12
    error = cp.trace(np.c_[X, -y].T @ np.c_[X, -y] @ lifted)
    least = cp.Problem(cp.Minimize(error), [fair, lifted[p, p] == 1]).solve(solver=cp.CLARABEL)
    assert np.var(fitted - y * np.sqrt(300)) == pytest.approx(least, rel=2e-3)
    assert np.ptp(fitted) < 1e-9 or metrics.r2_on_groups(fitted, np.eye(k)[group]) <= epsilon + 1e-9
