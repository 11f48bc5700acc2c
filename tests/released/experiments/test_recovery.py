import warnings

import numpy as np
import pytest
from fairlit.studies.recovery import data as generators, experiments as recovery

from fairlit import LatentGroups, theory
from fairlit.exceptions import DataWarning


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_simulation_4_1_follows_theorem_2(rng):
    errors = recovery.gaussian_errors(rng, 3, n=8000, weights=[0.2, 0.3, 0.5])
    exact = 1 - theory.gaussian_accuracy(*generators.three_gaussians(3))
    assert (errors["known"], errors["fitted"]) == pytest.approx((exact, exact), abs=0.01)
    assert not errors["warned"]


def test_simulation_4_2_follows_theorem_3(rng):
    setting = 0.7, [0.9, 0.2, 0.8], [0.2, 0.7, 0.1]
    result = recovery.binary_accuracies(rng, *setting, n=8000, tol=1e-8)
    exact = theory.categorical_accuracy(*generators.binary_proxies(*setting))
    assert (result["known"], result["fitted"]) == pytest.approx((exact, exact), abs=0.012)


@pytest.mark.filterwarnings("error")
def test_doubtful_groups_are_reported_as_a_result(rng):
    assert recovery.binary_accuracies(rng, 0.5, [0.5] * 3, [0.5] * 3, n=500, tol=1e-6)["warned"]


def test_other_warnings_pass_through(rng, monkeypatch):
    monkeypatch.setattr(LatentGroups, "fit", lambda *_: warnings.warn("odd", DataWarning, 1))
    with pytest.warns(DataWarning, match="odd"):
        assert not recovery.fit_noting_doubts(rng, None, 2)[1]


def test_starts_tie_in_likelihood_and_agree_only_when_identified(rng):
    table = [[0.6, 0.2, 0.1, 0.1], [0.1, 0.1, 0.2, 0.6]]
    X = generators.categorical_mixture(rng, 3000, [0.7, 0.3], [table] * 3).X
    two, three = (
        np.ptp([list(recovery.em_start(rng, d, X=X).values()) for _ in range(6)], axis=0)
        for d in (2, 3)
    )
    assert two[0] < 0.01 < two[1]
    assert three.max() < 0.001


def test_the_map_separates_the_two_ways_of_failing():
    outcomes = recovery.verdict_map(3, 5, [2]).set_index(["K", "D"])["outcome"]
    expected = ["fails the count", "passes the count, not identified", "identified"]
    assert list(outcomes[3][[3, 4, 5]]) == expected
