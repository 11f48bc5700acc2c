"""The E step and the M step, against their definitions written out row by row."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from fairlit.groups.em import climb, e_step, m_step
from fairlit.groups.rows import Rows
from fairlit.groups.starts import random_starts

N = 120


def problem(separate, holes=0.0):
    rng = np.random.default_rng(0)
    group = rng.integers(3, size=N)
    x = rng.normal(group, 1, (3, N)) + rng.normal(size=N)
    x[1:][rng.random((2, N)) < holes] = np.nan
    codes = np.where(rng.random(N) < holes, 4, rng.binomial(3, 0.2 + 0.3 * group))[None]
    data = Rows(x, codes, [4], rng.uniform(0.5, 2, N), diagonal=False, separate=separate)
    start = random_starts(data, 3, 1, np.random.RandomState(0))
    return data, climb(data, start, 0, max_iter=1).mixture, group


def covariance_of(mixture, k):
    return mixture.covariance[k] if mixture.separate else mixture.covariance


def density(data, mixture, i, k):
    seen, code = ~np.isnan(data.x[:, i]), data.codes[0, i]
    normal = multivariate_normal(mixture.means[k, seen], covariance_of(mixture, k)[seen][:, seen])
    return normal.pdf(data.x[seen, i]) * (mixture.tables[k, code] if code < 4 else 1)


@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.parametrize("own_priors", [False, True])
def test_the_e_step_is_bayes_rule(separate, own_priors):
    data, mixture, _ = problem(separate, holes=0.2)
    prior = np.tile(mixture.weights[:, None], N)
    if own_priors:
        prior = np.random.default_rng(1).dirichlet(np.ones(3), N).T
        data = replace(data, prior=prior)
    terms = prior * [[density(data, mixture, i, k) for i in range(N)] for k in range(3)]
    memberships, log_likelihood = e_step(data, mixture)
    assert_allclose(memberships, terms / terms.sum(axis=0), atol=1e-10)
    assert log_likelihood == pytest.approx(data.weights @ np.log(terms.sum(axis=0)))


@pytest.mark.parametrize("separate", [False, True])
def test_the_m_step_takes_weighted_moments_of_the_completed_rows(separate):
    data, old, _ = problem(separate, holes=0.2)
    memberships = e_step(data, old)[0]
    new, scatters = m_step(data, memberships, old), []
    for k, w in enumerate(memberships * data.weights):
        filled, spread, sigma = data.x.T.copy(), np.zeros((N, 3, 3)), covariance_of(old, k)
        for i, row in enumerate(filled):
            seen = ~np.isnan(row)
            slopes = sigma[:, seen] @ np.linalg.inv(sigma[seen][:, seen])
            row[:] = old.means[k] + slopes @ (row - old.means[k])[seen]
            spread[i] = sigma - slopes @ sigma[seen]
        assert_allclose(new.means[k], np.average(filled, axis=0, weights=w))
        scatters.append(np.cov(filled.T, aweights=w, ddof=0) + np.average(spread, 0, weights=w))
        counts = np.bincount(data.codes[0], w)[:4]
        assert_allclose(new.tables[k], counts / counts.sum(), atol=1e-8)
        assert new.weights[k] == pytest.approx(w.sum() / data.total)
    assert_allclose(new.covariance, scatters if separate else np.average(scatters, 0, new.weights))


def test_priors_that_name_each_rows_group_give_the_groups_own_means():
    data, start, group = problem(separate=False)
    labelled = replace(data, prior=np.eye(3)[group].T).collapsed()
    means = [np.average(data.x.T, 0, data.weights * (group == k)) for k in range(3)]
    assert_allclose(climb(labelled, start[None], 1e-10, 50).mixture.means, means)


def test_equal_rows_with_different_priors_are_not_merged():
    prior = np.array([[0.9, 0.9, 0.2], [0.1, 0.1, 0.8]])
    rows = Rows(np.zeros((1, 3)), np.empty((0, 3), int), [], np.ones(3), False, prior=prior)
    assert rows.collapsed().weights.tolist() == [1, 2]
    assert rows.collapsed().prior[0].tolist() == [0.2, 0.9]
