import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from fairlit.studies.r_squared import linear_response
from fairlit.studies.recovery import data as generators

N = 60_000


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_gaussian_rows_have_the_given_moments(rng):
    means, covariance = np.array([[0, 1], [3, -1], [5, 5]]), [[2, 0.9], [0.9, 1]]
    sample = generators.gaussian_mixture(rng, N, [0.2, 0.3, 0.5], means, covariance)
    np.testing.assert_allclose(np.bincount(sample.groups) / N, [0.2, 0.3, 0.5], atol=0.01)
    np.testing.assert_allclose(sample.X.groupby(sample.groups).mean(), means, atol=0.05)
    np.testing.assert_allclose((sample.X - means[sample.groups]).cov(), covariance, atol=0.05)


def test_categorical_rows_follow_the_tables_independently(rng):
    tables = [np.array([[0.2, 0, 0.8], [0, 0.5, 0.5]]), np.array([[0.3, 0.7], [1, 0]])]
    sample = generators.categorical_mixture(rng, N, [0.4, 0.6], tables)
    counts = np.zeros((2, 3, 2))
    np.add.at(counts, (sample.groups, sample.X["x1"], sample.X["x2"]), 1)
    expected = np.einsum("k,ki,kj->kij", [0.4, 0.6], *tables)
    np.testing.assert_allclose(counts / N, expected, atol=0.008)
    assert not counts[expected == 0].any()


def test_group_one_has_share_p_and_rates_theta_1(rng):
    mixture = generators.binary_proxies(0.3, [0.1, 0.9], [0.4, 0.7])
    sample = generators.categorical_mixture(rng, N, *mixture)
    assert sample.groups.mean() == pytest.approx(0.3, abs=0.01)
    rates = sample.X.groupby(sample.groups).mean()
    np.testing.assert_allclose(rates, [[0.4, 0.7], [0.1, 0.9]], atol=0.01)


def test_section_4_1_layout():
    weights, means, variance = generators.three_gaussians(2, sigma=3)
    assert (list(weights), list(means[:, 0]), variance.item()) == ([0.2, 0.3, 0.5], [0, 2, 5], 9)


def test_section_4_3_rows(rng):
    sample = linear_response(rng, N, 6)
    fit = sm.OLS(sample.y, sm.add_constant(sample.X)).fit()
    np.testing.assert_allclose([*fit.params, fit.scale], [1, 1, 1, 1, 0.25], atol=0.025)
    assert sample.groups.mean() == pytest.approx(0.7, abs=0.01)
    assert (sample.X["x1"] - 6 * sample.groups).var() == pytest.approx(2, abs=0.05)
    np.testing.assert_allclose(sample.X[["x2", "x3"]].var(), 1 / 12, atol=0.002)


def test_the_seed_fixes_the_rows():
    first, second = (linear_response(np.random.default_rng(1), 9, 2) for _ in range(2))
    pd.testing.assert_frame_equal(first.X, second.X)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda rng: generators.gaussian_mixture(rng, 9, [0.5, 0.6], [0, 1], 1), "sum to one"),
        (lambda rng: generators.gaussian_mixture(rng, 0, [0.5, 0.5], [0, 1], 1), "n must be"),
        (lambda rng: generators.binary_proxies(0.5, [0.1], [0.2, 0.3]), "theta_2 has 2"),
        (lambda rng: generators.binary_proxies(0.5, [1.1], [0.2]), "rate in theta_1"),
        (lambda rng: linear_response(rng, 9, 1, variance=-1), "variance must be"),
    ],
)
def test_impossible_settings_are_refused(rng, call, message):
    with pytest.raises(ValueError, match=message):
        call(rng)
