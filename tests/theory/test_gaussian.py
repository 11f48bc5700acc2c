import pickle

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import integrate, stats

from fairlit import theory

seeded = settings(derandomize=True, deadline=None, max_examples=25, database=None)
seeds = st.integers(0, 2**32 - 1)
SHARES = [0.2, 0.3, 0.5]


def random_mixture(seed, k, d):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(d, d))
    return rng.dirichlet(np.ones(k)), 1.5 * rng.normal(size=(k, d)), root @ root.T + np.eye(d) / 2


def weighted_densities(x, p, mu, sigma):
    return np.array(
        [w * stats.multivariate_normal(m, sigma).pdf(x) for w, m in zip(p, mu, strict=True)]
    )


@seeded
@given(seeds, st.integers(2, 6), st.integers(1, 5))
def test_theorem_1_matches_simulation(seed, k, d):
    p, mu, sigma = random_mixture(seed, k, d)
    rng = np.random.default_rng(seed + 1)
    groups = rng.choice(k, size=40_000, p=p)
    x = mu[groups] + rng.multivariate_normal(np.zeros(d), sigma, 40_000, method="cholesky")
    hits = weighted_densities(x, p, mu, sigma).argmax(axis=0) == groups
    accuracy = theory.gaussian_accuracy(p, mu, sigma, n_points=512)
    assert accuracy == pytest.approx(hits.mean(), abs=4.5 * hits.std() / 200 + 1e-4)
    assert accuracy.method == ("exact" if k == 2 or d == 1 else "quasi-Monte Carlo")
    assert 1 - accuracy <= theory.union_bound(p, mu, sigma) + accuracy.error + 1e-12


@seeded
@given(seeds, st.integers(1, 30))
def test_two_groups_have_a_closed_form(seed, d):
    p, mu, sigma = random_mixture(seed, 2, d)
    delta = np.sqrt((mu[0] - mu[1]) @ np.linalg.inv(sigma) @ (mu[0] - mu[1]))
    expected = p @ stats.norm.cdf(delta / 2 + np.log(p / p[::-1]) / delta)
    accuracy = theory.gaussian_accuracy(p, mu, sigma)
    assert (accuracy, accuracy.error) == (pytest.approx(expected, abs=1e-12), 0)
    assert theory.separations(mu, sigma)[0, 1] == pytest.approx(delta)
    assert theory.union_bound(p, mu, sigma) == pytest.approx(1 - expected, abs=1e-12)


@seeded
@given(seeds, st.integers(2, 4))
def test_stated_error_covers_bivariate_normal_probabilities(seed, d):
    p, mu, sigma = random_mixture(seed, 3, d)
    expected = 0
    for k in range(3):
        gaps = np.delete(mu, k, axis=0) - mu[k]
        gram = gaps @ np.linalg.solve(sigma, gaps.T)
        limits = np.diag(gram) / 2 + np.log(p[k] / np.delete(p, k))
        expected += p[k] * stats.multivariate_normal(cov=gram).cdf(limits)
    accuracy = theory.gaussian_accuracy(p, mu, sigma)
    assert abs(accuracy - expected) <= accuracy.error < 5e-5


@pytest.mark.parametrize("k", [3, 5, 9])
def test_equidistant_groups_match_a_one_dimensional_integral(k):
    expected = integrate.quad(lambda z: stats.norm.pdf(z) * stats.norm.cdf(z + 2) ** (k - 1), -9, 9)
    accuracy = theory.gaussian_accuracy(np.full(k, 1 / k), 2 * np.eye(k), 1)
    assert abs(accuracy - expected[0]) <= accuracy.error < 1e-3


def test_a_square_of_means_is_two_independent_decisions():
    corners = [[0, 0], [0, 2], [2, 0], [2, 2]]
    accuracy = theory.gaussian_accuracy([0.25] * 4, corners, 1)
    assert abs(accuracy - stats.norm.cdf(1) ** 2) <= accuracy.error


@seeded
@given(seeds, st.integers(1, 7))
def test_theorem_2_matches_a_fine_grid(seed, k):
    p, mu, sigma = random_mixture(seed, k, 1)
    x = np.linspace(-40, 40, 80_001)
    densities = weighted_densities(x, p, mu, sigma)
    assert theory.gaussian_accuracy(p, mu, sigma) == pytest.approx(
        np.trapezoid(densities.max(axis=0), x), abs=1e-6
    )
    inner = np.abs(x) < 15
    for group, (low, high) in enumerate(theory.decision_intervals(p, mu, sigma)):
        assert np.array_equal(
            (densities.argmax(axis=0) == group)[inner], ((low < x) & (x < high))[inner]
        )


@pytest.mark.parametrize(
    ("mu_min", "expected"),
    [(0.5, 0.64298), (1, 0.73194), (2, 0.87185), (3, 0.94995), (4.342, 0.98977)],
)
def test_section_4_1(mu_min, expected):
    accuracy = theory.gaussian_accuracy(SHARES, [0, mu_min, 2 * mu_min + 1], 1)
    assert accuracy == pytest.approx(expected, abs=1e-5)
    assert theory.sufficient_separation(SHARES, 0.05) == pytest.approx(4.342, abs=5e-4)


def test_a_squeezed_group_has_an_empty_interval():
    mixture = [0.45, 0.1, 0.45], [-1, 0, 1], 1
    expected = [[-np.inf, 0], [np.nan, np.nan], [0, np.inf]]
    np.testing.assert_allclose(theory.decision_intervals(*mixture), expected, atol=1e-12)
    assert theory.gaussian_accuracy(*mixture) == pytest.approx(0.9 * stats.norm.cdf(1))


@pytest.mark.parametrize(
    ("weights", "means", "expected"),
    [
        ([1], [3], 1),
        ([0.5, 0.5], [1, 1], 0.5),
        ([0.3, 0.7], [[1, 2], [1, 2]], 0.7),
        ([0.5, 0, 0.5], [0, 1, 2], stats.norm.cdf(1)),
        ([0.25, 0.25, 0.5], [0, 0, 1e3], 0.75),
        ([0.5, 0.5], [1e9, 1e9 + 2], stats.norm.cdf(1)),
    ],
)
def test_degenerate_mixtures(weights, means, expected):
    assert theory.gaussian_accuracy(weights, means, 1) == pytest.approx(expected)


def test_means_on_a_line_are_exact_in_any_dimension():
    accuracy = theory.gaussian_accuracy(SHARES, np.outer([0, 1, 3], [1, 2, 2]) / 3, 1)
    assert accuracy.method == "exact"
    assert accuracy == pytest.approx(theory.gaussian_accuracy(SHARES, [0, 1, 3], 1))


def test_integration_is_repeatable_and_ignores_units():
    p, mu, sigma = random_mixture(0, 4, 3)
    accuracy, units = theory.gaussian_accuracy(p, mu, sigma), np.array([1e-6, 1, 1e6])
    assert accuracy == theory.gaussian_accuracy(p, mu, sigma)
    assert theory.gaussian_accuracy(p, mu * units, sigma * np.outer(units, units)) == pytest.approx(
        accuracy
    )
    assert pickle.loads(pickle.dumps(accuracy)).error == accuracy.error > 0


@seeded
@given(seeds, st.integers(2, 6), st.floats(0.001, 0.45))
def test_the_sufficient_separation_suffices(seed, k, alpha):
    p = np.random.default_rng(seed).dirichlet(np.ones(k))
    enough, needed = theory.sufficient_separation(p, alpha), theory.needed_separation(p, alpha)
    assert theory.gaussian_accuracy(p, enough * np.arange(k), 1) >= 1 - alpha
    assert needed <= enough
    reached = theory.gaussian_accuracy(p, needed * np.arange(k), 1)
    assert reached == pytest.approx(max(1 - alpha, p.max()))


def test_the_bound_is_tight_for_two_equal_groups():
    assert theory.needed_separation([0.5, 0.5], 0.05) == pytest.approx(2 * stats.norm.ppf(0.95))
    assert theory.sufficient_separation([0.5, 0.5], 0.05) == pytest.approx(2 * stats.norm.ppf(0.95))


def test_posterior_is_bayes_rule():
    p, mu, sigma = random_mixture(1, 3, 2)
    x = np.random.default_rng(0).normal(size=(20, 2))
    joint = weighted_densities(x, p, mu, sigma)
    np.testing.assert_allclose(theory.gaussian_posterior(x, p, mu, sigma), (joint / joint.sum(0)).T)
    np.testing.assert_allclose(theory.gaussian_posterior([1e6], [0.5, 0.5], [0, 1], 1), [[0, 1]])


@pytest.mark.parametrize(
    ("weights", "means", "covariance", "message"),
    [
        ([0.5, 0.6], [0, 1], 1, "weights must sum to one; the sum is 1.1"),
        ([1.5, -0.5], [0, 1], 1, "weights must not be negative"),
        ([0.5, np.nan], [0, 1], 1, "weights must be finite"),
        ([0.5, 0.5], [0, 1, 2], 1, "one row for each of the 2 groups"),
        ([0.5, 0.5], [[0], [1, 2]], 1, "means must be a rectangular array"),
        ([0.5, 0.5], [0, 1], 0, "not positive definite"),
        ([0.5, 0.5], np.eye(2), [[1, 2], [2, 1]], "not positive definite"),
        ([0.5, 0.5], np.eye(2), [[1, 1], [1, 1]], "not positive definite"),
        ([0.5, 0.5], np.eye(2), [[1, 0.5], [0, 1]], "symmetric"),
        ([0.5, 0.5], np.eye(2), np.eye(3), "2 × 2 matrix"),
    ],
)
def test_impossible_mixtures_are_refused(weights, means, covariance, message):
    with pytest.raises(ValueError, match=message):
        theory.gaussian_accuracy(weights, means, covariance)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (theory.sufficient_separation, (SHARES, 0), "alpha"),
        (theory.sufficient_separation, ([1, 0], 0.05), "positive weight"),
        (theory.needed_separation, (SHARES, 0.05, lambda delta: [0, 1, 2]), "at least δ apart"),
        (theory.decision_intervals, ([0.5, 0.5], np.eye(2), 1), "one-dimensional"),
        (theory.gaussian_posterior, ([1, 2], [0.5, 0.5], np.eye(2), 1), "n × 2"),
    ],
)
def test_other_bad_arguments_are_refused(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
