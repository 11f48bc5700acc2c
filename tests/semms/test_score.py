"""The fast score and the search, against n × n matrices, EM and statsmodels."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit, softmax
from scipy.stats import multivariate_normal

from fairlit.semms import SEMMS, score, working as semms_data
from fairlit.semms.search import Problem
from fairlit.semms.working import linearise, standardise_in_view

GAMMA = np.array([0, 1, -1, 1, 0, 0, -1, 0, 0, 0], dtype=np.int8)
ALWAYS = np.arange(10) == 9
AT = score.Parameters(mean=0.7, effect_variance=0.3, error_variance=1.4)


def small_table(seed, family="gaussian"):
    rng = np.random.default_rng(seed)
    X = 3 + rng.normal(size=(60, 10)) + 0.5 * rng.normal(size=(60, 1))
    eta = (X - 3) @ [0, 2, -1, 0.5, 0, 0, -1.5, 0, 0, 1]
    if family == "gaussian":
        return X, eta + rng.normal(size=60)
    y = rng.binomial(1, expit(eta / 2)) if family == "binomial" else rng.poisson(np.exp(eta / 4))
    return X, y.astype(float)


def make_problem(X, y, family="gaussian"):
    ones = np.ones(len(y))
    return Problem(standardise_in_view(X, ones), y, ones, ALWAYS, family, 0.7)


def dense_parts(X, weights):
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    fixed = np.column_stack([np.ones(len(X)), Z[:, ALWAYS]])
    root = np.sqrt(weights)[:, None]
    return fixed, Z - fixed @ np.linalg.lstsq(root * fixed, root * Z)[0]


def dense_score(X, y, gamma, at, weights=None):
    """The score as it is defined, with the n × n covariance and β by generalised least squares."""
    weights = np.ones(len(y)) if weights is None else weights
    fixed, Z = dense_parts(X, weights)
    V = Z * gamma
    covariance = np.diag(at.error_variance / weights) + at.effect_variance * V @ V.T
    shift = at.mean * V.sum(axis=1)
    mean = shift + sm.GLS(y - shift, fixed, sigma=covariance).fit().fittedvalues
    counts = [np.count_nonzero(gamma[~ALWAYS] == sign) for sign in (-1, 0, 1)]
    prior = sum(count * np.log(count / sum(counts)) for count in counts if count)
    return multivariate_normal(mean, covariance).logpdf(y) + prior


def dense_gains(X, y, gamma, at, weights=None):
    gains = np.empty((3, 9))
    for row, j in product(range(3), range(9)):
        changed = gamma.copy()
        changed[j] = row - 1
        gains[row, j] = dense_score(X, y, changed, at, weights)
    return gains - dense_score(X, y, gamma, at, weights)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("gamma", [GAMMA, 0 * GAMMA, np.int8(~ALWAYS)])
def test_score_equals_the_dense_likelihood(seed, gamma):
    X, y = small_table(seed)
    model = make_problem(X, y).fit(gamma)
    assert model.score == pytest.approx(dense_score(X, y, gamma, model.parameters), abs=1e-8)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("at", [AT, replace(AT, effect_variance=0.0)])
@pytest.mark.parametrize("gamma", [GAMMA, 0 * GAMMA])
def test_every_gain_equals_a_dense_difference(family, at, gamma):
    X, y = small_table(0, family)
    problem = make_problem(X, y, family)
    model = problem.fit(gamma)
    expected = dense_gains(X, model.working.response, gamma, at, model.working.weights)
    np.testing.assert_allclose(problem.gains(model, at)[:, :9], expected, atol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_parameters_are_where_em_ends(seed):
    X, y = small_table(seed)
    fixed, Z = dense_parts(X, np.ones(60))
    V = (Z * GAMMA)[:, GAMMA != 0]
    beta, mu, effect, error = np.zeros(2), 0.0, 1.0, 1.0
    for _ in range(500):
        spread = np.linalg.inv(V.T @ V / error + np.eye(4) / effect)
        u = spread @ (V.T @ (y - fixed @ beta) / error + mu / effect)
        beta, mu = np.linalg.lstsq(fixed, y - V @ u)[0], u.mean()
        effect = u.var() + np.trace(spread) / 4
        error = (np.sum((y - fixed @ beta - V @ u) ** 2) + np.trace(V @ spread @ V.T)) / 60
    model = make_problem(X, y).fit(GAMMA)
    found = model.parameters
    assert effect > 0.05
    np.testing.assert_allclose(
        [found.mean, found.effect_variance, found.error_variance], [mu, effect, error], rtol=1e-3
    )
    np.testing.assert_allclose(score.effects(model.data, found), u, rtol=1e-4)


def test_one_column_is_least_squares_with_no_effect_variance():
    X, y = small_table(0)
    found = make_problem(X, y).fit(np.int8(np.arange(10) == 1)).parameters
    ols = sm.OLS(y, sm.add_constant(X[:, [1, 9]])).fit()
    assert found.effect_variance == 0
    assert found.mean == pytest.approx(ols.params[1] * X[:, 1].std())
    assert found.error_variance == pytest.approx(ols.ssr / 60)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_expansion_is_about_the_glm_fit(family, monkeypatch):
    monkeypatch.setattr(semms_data, "RIDGE", 1e-10)
    X, y = small_table(1, family)
    design = sm.add_constant(X[:, [1, 2]])
    link = sm.families.Binomial() if family == "binomial" else sm.families.Poisson()
    glm = sm.GLM(y, design, family=link).fit()
    working = linearise(family, y, design[:, :1], design[:, 1:], np.ones(60))
    wls = sm.WLS(working.response, design, working.weights).fit()
    np.testing.assert_allclose(wls.params[1:], glm.params[1:], rtol=1e-6)
    explained = working.weights @ working.response**2 - wls.ssr
    assert working.total - explained == pytest.approx(glm.deviance)


@pytest.mark.parametrize("options", [{}, {"search": "random", "random_state": 0}, {"min_gain": 4}])
def test_search_ends_where_no_change_pays_and_probabilities_follow_the_score(options):
    X, y = small_table(2)
    fitted = SEMMS(always_include=9, max_correlation=1, **options).fit(X, y)
    gamma = fitted.signs_
    at = score.Parameters(fitted.effect_mean_, fitted.effect_variance_, fitted.error_variance_)
    gains = dense_gains(X, y, gamma, at)
    added = np.abs(score.SIGNS)[:, None] - np.abs(gamma[:9])
    assert gamma.any()
    assert (gains - fitted.min_gain * added).max() < 1e-5
    expected = 1 - softmax(gains, axis=0)[1]
    np.testing.assert_allclose(fitted.inclusion_probabilities_, [*expected, 1], atol=1e-7)
