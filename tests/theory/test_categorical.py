from fractions import Fraction
from itertools import product
from math import prod

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from fairlit import theory
from fairlit.compendium.studies.recovery.data import binary_proxies

seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)


def distributions(size):
    """Small whole-number odds, so that ties and zeros are common."""
    counts = st.lists(st.integers(0, 3), min_size=size, max_size=size).filter(any)
    return counts.map(lambda c: [Fraction(value, sum(c)) for value in c])


@st.composite
def mixtures(draw):
    k, levels = draw(st.integers(1, 4)), draw(st.lists(st.integers(1, 3), min_size=1, max_size=3))
    return draw(distributions(k)), [[draw(distributions(m)) for _ in range(k)] for m in levels]


def patterns(p, tables):
    """Each pattern's joint probabilities, in exact arithmetic."""
    for pattern in product(*(range(len(table[0])) for table in tables)):
        yield [
            w * prod(t[k][j] for t, j in zip(tables, pattern, strict=True)) for k, w in enumerate(p)
        ]


@seeded
@given(mixtures())
def test_theorem_3_matches_enumeration_with_ties_and_zeros(mixture):
    joint = list(patterns(*mixture))
    np.testing.assert_allclose(theory.joint_probabilities(*mixture).T, np.array(joint, dtype=float))
    assert theory.categorical_accuracy(*mixture) == pytest.approx(float(sum(map(max, joint))))
    strict = sum(max(row) for row in joint if row.count(max(row)) == 1)
    assert theory.untied_accuracy(*mixture) == pytest.approx(float(strict))


@seeded
@given(mixtures())
def test_the_estimate_is_within_its_error(mixture):
    estimate = theory.categorical_accuracy(*mixture, n_draws=4000)
    assert estimate.method == "Monte Carlo"
    assert abs(estimate - theory.categorical_accuracy(*mixture)) <= estimate.error < 0.03


@seeded
@given(*[st.sampled_from([0, 0.25, 0.5, 1]) | st.floats(0, 1)] * 3)
def test_theorem_4_matches_enumeration(p, theta_1, theta_2):
    expected = max(p * theta_1, (1 - p) * theta_2) + max(p * (1 - theta_1), (1 - p) * (1 - theta_2))
    assert theory.binary_accuracy(p, theta_1, theta_2) == pytest.approx(expected)


def test_m_is_the_decision_at_one_and_n_at_zero():
    assert theory.binary_decisions(0.5, 0.9, 0.2) == (1, 0)
    assert theory.binary_decisions(0.95, 0.9, 0.2) == (1, 1)


@pytest.mark.parametrize(
    ("p", "expected"), [(0.1, 0.9), (0.3, 0.7522), (0.5, 0.691), (0.7, 0.7502), (0.9, 0.9)]
)
def test_section_4_2(p, expected):
    mixture = binary_proxies(p, [0.2, 0.6, 0.2], [0.4, 0.3, 0.5])
    assert theory.categorical_accuracy(*mixture) == pytest.approx(expected, abs=5e-5)


def test_identical_groups_are_a_coin_toss_not_zero():
    mixture = binary_proxies(0.5, [0.5, 0.6, 0.4], [0.5, 0.6, 0.4])
    assert theory.categorical_accuracy(*mixture) == pytest.approx(0.5)
    assert theory.untied_accuracy(*mixture) == 0


@pytest.mark.parametrize(("d", "rate"), [(41, 0.6), (2001, 0.51)])
def test_too_many_patterns_get_a_seeded_estimate(d, rate):
    mixture = binary_proxies(0.5, [rate] * d, [1 - rate] * d)
    estimate = theory.categorical_accuracy(*mixture)
    assert abs(estimate - stats.binom.sf(d // 2, d, rate)) <= estimate.error < 0.01
    with pytest.raises(ValueError, match="too many patterns"):
        theory.joint_probabilities(*mixture)


def test_the_seed_fixes_the_estimate():
    mixture = binary_proxies(0.4, [0.6] * 30, [0.4] * 30)
    a, b, c = (theory.categorical_accuracy(*mixture, n_draws=99, random_state=s) for s in (1, 1, 2))
    assert a == b != c


def test_posterior_is_bayes_rule():
    mixture = binary_proxies(0.25, [0.8, 1], [0.4, 0.5])
    posterior = theory.categorical_posterior([[1, 1], [1, 0]], *mixture)
    np.testing.assert_allclose(posterior, [[3 / 7, 4 / 7], [1, 0]])


@pytest.mark.parametrize(
    ("codes", "message"), [([[0]], "probability zero"), ([[2]], "only 0 to 1"), ([1], "n × 1")]
)
def test_impossible_codes_are_refused(codes, message):
    with pytest.raises(ValueError, match=message):
        theory.categorical_posterior(codes, *binary_proxies(0.5, [1], [1]))


@pytest.mark.parametrize(
    ("weights", "tables", "message"),
    [
        ([0.5, 0.4], [np.eye(2)], "weights must sum to one"),
        ([0.5, 0.5], [[[0.5, 0.5], [0.5, 0.6]]], r"Row 1 of tables\[0\] must sum to one"),
        ([0.5, 0.5], [[[1.5, -0.5], [0.5, 0.5]]], "must not be negative"),
        ([0.5, 0.5], np.eye(2), "one 2 × M table for each predictor"),
        ([0.5, 0.5], [np.eye(3)], r"tables\[0\] has shape \(3, 3\)"),
        ([0.5, 0.5], [], "empty"),
    ],
)
def test_impossible_mixtures_are_refused(weights, tables, message):
    with pytest.raises(ValueError, match=message):
        theory.categorical_accuracy(weights, tables)


def test_a_rate_above_one_is_refused():
    with pytest.raises(ValueError, match="theta_2 must be between 0 and 1"):
        theory.binary_accuracy(0.5, 0.5, 1.2)
