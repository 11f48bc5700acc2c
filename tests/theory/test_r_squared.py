import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import integrate, stats
from sklearn.linear_model import LinearRegression

from fairlit import theory

seeded = settings(derandomize=True, deadline=None, max_examples=20, database=None)
seeds = st.integers(0, 2**32 - 1)
N = 60_000


def fitted_r_squared(X, y, groups):
    U = X - LinearRegression().fit(groups, X).predict(groups)
    return tuple(LinearRegression().fit(Z, y).score(Z, y) for Z in (X, U))


@seeded
@given(seeds, st.integers(2, 4), st.integers(1, 3), st.integers(1, 3))
def test_theorem_5_matches_regression(seed, k, n_a, n_z):
    rng = np.random.default_rng(seed)
    p, mu = rng.dirichlet(np.full(k, 4)), 2 * rng.normal(size=(k, n_a))
    root, beta = rng.normal(size=(n_a + n_z, n_a + n_z + 2)), rng.normal(size=n_a + n_z)
    A = rng.multinomial(1, p, size=N)
    X = np.hstack([A @ mu, np.zeros((N, n_z))]) + rng.normal(size=(N, root.shape[1])) @ root.T
    y = 3 + X @ beta + 1.5 * rng.normal(size=N)
    sigma = root @ root.T
    limits = theory.linear_r_squared(
        p,
        mu,
        sigma[:n_a, :n_a],
        beta[:n_a],
        2.25,
        beta_z=beta[n_a:],
        covariance_z=sigma[n_a:, n_a:],
        cross_covariance=sigma[:n_a, n_a:],
    )
    assert limits == pytest.approx(fitted_r_squared(X, y, A[:, 1:]), abs=0.012)


@seeded
@given(seeds, st.floats(0.1, 0.9), st.floats(0.1, 8), st.floats(0.3, 3), st.floats(-2, 2))
def test_theorem_6_and_its_posterior_form_match_regression(seed, p, mu, variance, beta):
    rng = np.random.default_rng(seed)
    A, sd = rng.binomial(1, p, size=(N, 1)), np.sqrt(variance)
    x, z = rng.normal(mu * A, sd), rng.normal(size=(N, 1))
    y = beta * x[:, 0] + rng.normal(size=N)
    limits = theory.binary_r_squared(p, mu, variance, beta, 1)
    assert limits == pytest.approx(fitted_r_squared(x, y, A), abs=0.012)
    assert limits == pytest.approx(theory.linear_r_squared([1 - p, p], [0, mu], variance, beta, 1))

    ones, zeros = p * stats.norm.pdf(x, mu, sd), (1 - p) * stats.norm.pdf(x, 0, sd)
    fitted = fitted_r_squared(np.hstack([x, z]), y + z[:, 0], ones / (ones + zeros))
    posterior = theory.posterior_r_squared(p, mu, variance, beta, 1, other_variance=1)
    assert posterior == pytest.approx(fitted, abs=0.012)
    assert theory.posterior_r_squared(p, mu, variance, beta, 1).residual <= limits.residual + 1e-12


@pytest.mark.parametrize(
    ("mu", "variance", "expected"), [(6, 2, 0.217), (10, 2, 0.093), (6, 1, 0.130), (10, 1, 0.052)]
)
def test_section_4_3(mu, variance, expected):
    limits = theory.linear_r_squared(
        [0.3, 0.7], [0, mu], variance, 1, 0.25, beta_z=[1, 1], covariance_z=1 / 12
    )
    assert limits.residual == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("mu", [0.1, -1, 3, 12])
def test_reliability_matches_quadrature(mu):
    def uncertainty(x):
        ones, zeros = 0.7 * stats.norm.pdf(x, mu), 0.3 * stats.norm.pdf(x)
        return ones * zeros / (ones + zeros)

    expected = 1 - integrate.quad(uncertainty, mu / 2 - 12, mu / 2 + 12, epsabs=1e-13)[0] / 0.21
    assert theory.reliability(0.7, mu, 1) == pytest.approx(expected, abs=1e-10)


def test_the_posterior_takes_all_of_a_weak_proxy_and_none_of_a_useless_one():
    for mu in (1e-3, 1e-9):
        assert theory.posterior_r_squared(0.7, mu, 2, 1, 1).residual == pytest.approx(0, abs=1e-6)
    assert theory.posterior_r_squared(0.7, 0, 2, 1, 1) == pytest.approx((2 / 3, 2 / 3))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"weights": [0.3, 0.3]}, "sum to one"),
        ({"covariance": -1}, "covariance is not positive definite"),
        ({"beta_a": [1, 1]}, "beta_a has 2 coefficients"),
        ({"noise_variance": -1}, "noise_variance must be at least 0"),
        ({"beta_z": [1], "cross_covariance": [[2]]}, "joint matrix .* not positive definite"),
        ({"beta_z": [1], "cross_covariance": [[0, 0]]}, "must be 1 × 1"),
        ({"covariance_z": np.eye(2)}, "covariance_z must be"),
        ({"beta_a": 0, "noise_variance": 0}, "y is constant"),
    ],
)
def test_impossible_models_are_refused(changes, message):
    model = {
        "weights": [0.3, 0.7],
        "means": [0, 1],
        "covariance": 1,
        "beta_a": 1,
        "noise_variance": 1,
    }
    with pytest.raises(ValueError, match=message):
        theory.linear_r_squared(**model | changes)


@pytest.mark.parametrize(("p", "variance", "message"), [(1.2, 1, "p must"), (0.5, 0, "positive")])
def test_impossible_proxies_are_refused(p, variance, message):
    with pytest.raises(ValueError, match=message):
        theory.binary_r_squared(p, 1, variance, 1, 1)
