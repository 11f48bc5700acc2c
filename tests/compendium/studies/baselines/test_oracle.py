import numpy as np
import pytest
from fairlearn.reductions import DemographicParity, ExponentiatedGradient
from numpy.testing import assert_array_equal
from sklearn.linear_model import LogisticRegression

from fairlit.compendium.studies.oracle import Oracle


@pytest.mark.filterwarnings("ignore::DeprecationWarning:fairlearn")
def test_the_reduction_gives_the_same_lottery_from_fewer_fits():
    rng = np.random.default_rng(0)
    group = rng.integers(2, size=400)
    x, new = rng.normal(group[:, None], 1, (2, 400, 3))
    y = 1 * (x.sum(axis=1) + rng.logistic(size=400) > 1.5)
    oracle, calls = Oracle(LogisticRegression(), x), 0
    for bound in (0.1, 0.02):
        plain, ours = (
            ExponentiatedGradient(learner, DemographicParity(difference_bound=bound)).fit(
                x, y, sensitive_features=group
            )
            for learner in (LogisticRegression(), oracle)
        )
        assert_array_equal(ours.weights_, plain.weights_)
        for rows in (x, new):
            assert_array_equal(*(game.predict(rows, random_state=0) for game in (ours, plain)))
        calls += plain.n_oracle_calls_
    assert 1 < len(oracle.fits) < calls
