import numpy as np
import pytest
import statsmodels.api as sm
from fairlit.studies.r_squared import experiments as study, linear_response

MODEL = {"p": 0.7, "variance": 2, "noise_variance": 0.25}


def test_r_squared_matches_statsmodels_on_nested_samples():
    result = study.r_squared_by_size(np.random.default_rng(0), mu=6, sizes=[30, 200], **MODEL)
    sample = linear_response(np.random.default_rng(0), 200, 6)
    for n, ours in zip(result["n"], result["R²_U"], strict=True):
        X = sample.X[:n]
        U = X - X.groupby(sample.groups[:n]).transform("mean")
        assert ours == pytest.approx(sm.OLS(sample.y[:n], sm.add_constant(U)).fit().rsquared)


def test_a_constant_attribute_removes_nothing():
    sample = linear_response(np.random.default_rng(0), 50, 6)
    expected = sm.OLS(sample.y, sm.add_constant(sample.X)).fit().rsquared
    assert study.sample_r_squared(sample.X, sample.y, np.ones(50)) == pytest.approx(expected)


def test_probabilities_reach_their_limit_and_only_labels_leak():
    result = study.r_squared_by_attribute(np.random.default_rng(0), 4, n=15_000, **MODEL)
    limits = study.section_limits(4, **MODEL)
    expected = [limits["Theorem 5"], limits["with Â"], limits["with Â"]]
    assert list(result["R²_U"][:3]) == pytest.approx(expected, abs=0.012)
    assert result["leak"][:3].abs().max() < 0.025 < 0.1 < result["leak"][3]


def test_too_small_a_sample_is_refused():
    with pytest.raises(ValueError, match="at least 6"):
        study.r_squared_by_size(np.random.default_rng(0), mu=6, sizes=[3], **MODEL)
