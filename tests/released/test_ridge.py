import numpy as np
import pytest
from fairlit.groups.ridge import against_first, ridge_multinomials
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax
from sklearn.linear_model import LogisticRegression


@pytest.mark.parametrize("n_groups", [2, 4])
def test_each_problem_of_a_batch_agrees_with_scikit_learn(n_groups):
    """The problems differ in their rows and in how many steps they need; one starts far off."""
    rng = np.random.default_rng(0)
    codes = rng.integers(n_groups, size=(3, 200))
    X = rng.normal(codes[:, None] * np.array([0, 1, 4])[:, None, None], 2, (3, 3, 200))
    weights = rng.uniform(0.5, 2, (3, 200)) * (np.arange(200) < [[200], [150], [90]])
    design = np.concatenate([np.ones((3, 1, 200)), X], axis=1)
    start = np.zeros((3, n_groups - 1, 4))
    start[1, :, 1:] = -3
    fits = ridge_multinomials(design, np.eye(n_groups)[codes].mT, weights, 5.0, start)
    theirs = LogisticRegression(C=1 / 5 if n_groups == 2 else 1 / 10, tol=1e-10, max_iter=999)
    for ours, x, y, w in zip(fits, X, codes, weights, strict=True):
        slopes = theirs.fit(x.T[w > 0], y[w > 0], sample_weight=w[w > 0]).coef_
        assert_allclose(ours[:, 1:], slopes if n_groups == 2 else slopes[1:] - slopes[0], atol=1e-3)


@pytest.mark.parametrize("size", [1, 1000])
@pytest.mark.parametrize("others", [1, 3])
def test_odds_become_probabilities_without_overflow(size, others):
    log_odds, totals = np.random.default_rng(0).normal(0, size, (2, others, 50)), np.empty((2, 50))
    padded = np.pad(log_odds, ((0, 0), (1, 0), (0, 0)))
    assert_allclose(against_first(log_odds, totals), softmax(padded, axis=1), atol=1e-15)
    assert_allclose(totals, logsumexp(padded, axis=1), atol=1e-15)
