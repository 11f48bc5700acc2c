from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from fairlit.studies.true_groups.experiments import look_alike_sample, reveal
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime, linprog, minimize
from scipy.special import expit
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier

from fairlit import (
    FairClassifier,
    FairThreshold,
    GivenGroups,
    LatentGroups,
    LearnedGroups,
    metrics,
    tradeoff,
)
from fairlit.compendium.studies.real_data.protocol import split
from fairlit.exceptions import GapWarning
from fairlit.inputs import Encoder
from fairlit.solvers import Objective, find_shifts, newton
from fairlit.solvers.families import LOGISTIC, POISSON

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")


def objective_on(people, family, opportunity=False):
    X, y, rng = people["X"], 1.0 * people["binary"], np.random.default_rng(0)
    memberships = rng.dirichlet(np.ones(3), len(X)) / 2 + np.eye(3)[people["group"]] / 2
    design, weights = Encoder().fit(X).design(X, np.ones((len(X), 1))), rng.uniform(0.5, 2, len(X))
    return Objective(
        family, design, y, weights, memberships, weights * y if opportunity else weights
    )


@pytest.mark.parametrize("family, opportunity", [*product([LOGISTIC, POISSON], [False, True])])
def test_derivatives_agree_with_finite_differences(family, opportunity, people):
    objective, theta = objective_on(people, family, opportunity), np.linspace(-0.3, 0.4, 8)
    point = objective.at(theta)
    u = 0.7 * point.covariance / objective.norm(point.covariance)
    for exact, function in (
        (objective.gradient(point, u), lambda t: objective.value(objective.at(t), 0.7)),
        (objective.jacobian(point), lambda t: objective.at(t).covariance),
        (objective.hessian(point, u), lambda t: objective.gradient(objective.at(t), u)),
    ):
        assert_allclose(exact, approx_fprime(theta, function), rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("family, penalty", [*product([LOGISTIC, POISSON], [0.2, 1, 3, 50])])
def test_a_general_optimiser_on_the_written_objective_does_no_better(family, penalty, people):
    objective = objective_on(people, family)
    Z, w, y = objective.design.dot(np.eye(8)).T, objective.weights, objective.y
    centred = objective.memberships - np.average(objective.memberships, axis=0, weights=w)

    def written(theta):
        eta = Z @ theta
        mean, cumulant = (
            (expit(eta), np.logaddexp(0, eta)) if family is LOGISTIC else (np.exp(eta),) * 2
        )
        norm = np.sqrt(np.sum((w * mean @ centred) ** 2) + (1e-6 * w.sum()) ** 2)
        return w @ (cumulant - y * eta) + 0.005 * theta[1:] @ theta[1:] + penalty * norm

    ours, _ = newton(objective, penalty, None, 200)
    theirs = minimize(written, np.zeros(8), method="SLSQP", tol=1e-12, options={"maxiter": 999})
    # SLSQP stalls short of a sharp kink, so it may end a little higher.
    assert 0.995 * theirs.fun < written(ours) <= theirs.fun + 1e-6


def test_no_penalty_agrees_with_statsmodels(groups, people):
    X, y = people["X"], people["binary"]
    model = FairClassifier(groups, penalty=0).fit(X, y)
    design = np.c_[model.groups_.predict_proba(X), pd.get_dummies(X, drop_first=True).astype(float)]
    assert_allclose(
        model.predict_proba(X)[:, 1], sm.Logit(y, design).fit(disp=0).predict(), atol=2e-3
    )


def test_beyond_the_kink_nothing_changes(groups, people):
    X, y = people["X"], people["binary"]
    large, huge = (FairClassifier(groups, penalty=p).fit(X, y).forecast(X) for p in (20, 1e6))
    assert_allclose(large.means, huge.means, atol=1e-5)
    assert metrics.group_correlation(huge.means[0], huge.memberships) < 1e-8


@pytest.mark.parametrize("penalty", [0.3, 5])
def test_adam_reaches_newtons_answer(penalty, groups, people):
    X, y = people["X"], people["binary"]
    fits = [FairClassifier(groups, penalty=penalty, solver=s).fit(X, y) for s in ("newton", "adam")]
    assert np.abs(fits[0].predict_proba(X) - fits[1].predict_proba(X)).mean() < 0.02


def test_adult_reference_values(adult):
    curves, model = [], FairClassifier(LatentGroups(adult.proxies, random_state=0))
    for seed in range(5):
        train, test = split(np.random.default_rng(seed), adult)
        held_out = {"X_test": test.X, "y_test": test.y, "sensitive": test.sensitive}
        curves.append(tradeoff(model, train.X, train.y, [0, 1], **held_out))
    means = pd.concat(curves).groupby("penalty")[["accuracy", "true_gap"]].mean()
    assert_allclose(means, [[0.848, 0.180], [0.832, 0.099]], atol=0.01)


def test_the_default_is_the_papers_penalty_and_giving_both_is_refused(groups, people):
    assert FairClassifier(groups).fit(people["X"], people["binary"]).penalty_ == 0.3
    with pytest.raises(ValueError, match="not both"):
        FairClassifier(groups, penalty=1, max_gap=0.1).fit(people["X"], people["binary"])


@pytest.mark.parametrize("criterion", ["parity", "opportunity"])
def test_max_gap_finds_the_least_penalty_that_meets_it(criterion, groups, people):
    X, y = people["X"], people["binary"]
    model = FairClassifier(groups, max_gap=0.25, criterion=criterion).fit(X, y)
    memberships, rows = model.groups_.predict_proba(X), y if criterion == "opportunity" else None
    gap = metrics.estimated_gap(model.predict(X), memberships, sample_weight=rows)
    assert gap == pytest.approx(model.bound_.reached) and 0.2 < gap <= 0.25
    assert model.bound_.met and model.bound_.quantity == "estimated_gap"
    weaker = FairClassifier(groups, penalty=0.9 * model.penalty_, criterion=criterion)
    assert weaker.fit(X, y).estimated_gap_ > 0.25


def test_a_bound_out_of_reach_is_said_to_be():
    X, y, group = look_alike_sample(np.random.default_rng(0), 2000, agreement=0.5)
    model = FairClassifier(LatentGroups(["proxy_1", "proxy_2"], random_state=0), max_gap=0.05)
    with pytest.warns(GapWarning, match="true groups.*could not be brought within"):
        model.fit(X, y, known=group)
    assert not model.bound_.met
    assert model.bound_.reached == pytest.approx(metrics.parity_gap(model.predict(X), group))


@pytest.mark.parametrize("criterion", ["parity", "opportunity"])
@pytest.mark.parametrize("threshold", [False, True])
def test_known_rows_close_the_true_gap_on_new_rows(threshold, criterion):
    rng = np.random.default_rng(0)
    (X, y, group), (X_new, y_new, group_new) = (look_alike_sample(rng, 6000, 0.5) for _ in range(2))
    options = {"groups": LearnedGroups(), "max_gap": 0.05, "criterion": criterion}
    model = (
        FairThreshold(LogisticRegression(), **options) if threshold else FairClassifier(**options)
    )
    fair = model.fit(X, y, known=reveal(rng, group, 1500)).predict(X_new)
    plain = LogisticRegression().fit(X, y).predict(X_new)
    rows = y_new if criterion == "opportunity" else None
    gaps = [metrics.parity_gap(f, group_new, sample_weight=rows) for f in (plain, fair)]
    assert gaps[0] > 0.25 and gaps[1] < 0.11
    assert model.bound_.quantity == "audited_true_gap" and model.bound_.met


@pytest.mark.parametrize("n_groups, seed", [*product([2, 3, 5], range(3))])
def test_shifts_meet_the_bound_and_nearly_the_linear_programmes_optimum(n_groups, seed):
    rng = np.random.default_rng(seed)
    shares = rng.dirichlet(np.full(n_groups, 0.4), 1500)
    margin = expit(rng.normal(shares @ np.linspace(-2, 2, n_groups))) - 0.5
    rates, effects = (shares / shares.sum(axis=0)).T, shares / shares.mean(axis=0)
    shifts, reached = find_shifts(margin, effects, rates, 0.05)
    decisions = margin - effects @ shifts > 0
    assert np.ptp(rates @ decisions) == reached <= 0.05 + 1e-12 < np.ptp(rates @ (margin > 0))
    pairs = (rates[:, None] - rates).reshape(-1, 1500)
    best = linprog(-margin, pairs, np.full(len(pairs), 0.05), bounds=(0, 1))
    assert (-best.fun - margin @ decisions) / 1500 < 0.002


@pytest.mark.parametrize("criterion", ["parity", "opportunity"])
def test_a_frozen_classifier_meets_the_bound_on_the_rows_given(criterion, people):
    X, y = people["X"][["height", "skill"]].assign(p=0.1 + 0.8 * people["group"]), people["binary"]
    fitted = FrozenEstimator(LogisticRegression().fit(X[:200].drop(columns="p"), y[:200]))
    model = FairThreshold(fitted, GivenGroups("p"), max_gap=0.1, criterion=criterion)
    decisions = model.fit(X[200:], y[200:]).predict(X[200:])
    rows = y[200:] if criterion == "opportunity" else None
    gap = metrics.estimated_gap(decisions, X["p"][200:], sample_weight=rows)
    assert 0.07 < gap <= 0.1 and gap == pytest.approx(model.bound_.reached)


def test_boosting_takes_text_and_a_loose_bound_changes_nothing(groups, people):
    X, y = people["X"], people["binary"]
    booster = HistGradientBoostingClassifier(max_iter=10, random_state=0)
    model = FairThreshold(booster, groups, max_gap=1).fit(X, y)
    table = X.astype({"club": "category"})
    assert_array_equal(model.predict(X), booster.fit(table, y).predict(table))


def test_the_threshold_is_chosen_out_of_fold(groups, people):
    X, y = people["X"], people["binary"]
    model = FairThreshold(KNeighborsClassifier(1), groups, max_gap=1).fit(X, y)
    in_sample = metrics.estimated_gap(model.predict(X), model.groups_.predict_proba(X))
    assert_array_equal(model.predict(X), y)
    assert model.bound_.out_of_fold and model.bound_.reached != pytest.approx(in_sample)
