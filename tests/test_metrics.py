import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from fairlearn import metrics as fairlearn
from scipy.special import softmax
from sklearn.metrics import accuracy_score, r2_score, roc_auc_score

from fairlit import metrics
from fairlit.exceptions import UndefinedMetricWarning


@pytest.mark.parametrize("n_groups", [2, 3, 6])
def test_true_gaps_agree_with_fairlearn(n_groups):
    rng = np.random.default_rng(n_groups)
    group, y, weights = (
        rng.integers(n_groups, size=900),
        rng.integers(2, size=900),
        rng.uniform(size=900),
    )
    f = 1 * (rng.uniform(size=900) < 0.2 + 0.3 * y + 0.05 * group)
    ours, theirs = (
        {"sample_weight": weights},
        {"sensitive_features": group, "sample_weight": weights},
    )
    assert metrics.parity_gap(f, group, **ours) == pytest.approx(
        fairlearn.demographic_parity_difference(y, f, **theirs)
    )
    assert metrics.equalized_odds_gap(y, f, group, **ours) == pytest.approx(
        fairlearn.equalized_odds_difference(y, f, **theirs)
    )
    assert metrics.opportunity_gap(y, f, group, **ours) == pytest.approx(
        fairlearn.true_positive_rate_difference(y, f, **theirs)
    )
    assert metrics.accuracy(y, f, **ours) == pytest.approx(accuracy_score(y, f, **ours))
    words = np.array(["no", "yes"])
    assert metrics.opportunity_gap(words[y], words[f], group) == metrics.opportunity_gap(
        y, f, group
    )
    assert metrics.parity_gap(words[f], group) == metrics.parity_gap(f, group)


def test_md_and_the_estimated_gap_by_hand():
    second, f = np.array([0.1, 0.4, 0.7, 1.0]), [1, 0, 0, 1]
    assert metrics.mean_distance(f, second) == pytest.approx(0.4 / 0.5 - 0.5 / 0.7)
    assert metrics.estimated_gap(f, second) == pytest.approx(abs(1.1 / 2.2 - 0.9 / 1.8))
    assert metrics.estimated_gap([0, 0, 1, 1], second) == pytest.approx(1.7 / 2.2 - 0.3 / 1.8)


def test_r2_agrees_with_statsmodels_for_a_stack_of_predictions():
    rng = np.random.default_rng(0)
    shares, weights = rng.dirichlet(np.ones(4), 100), rng.uniform(size=100)
    stack = rng.normal(shares[:, :2].T * 3)
    expected = [sm.WLS(f, sm.add_constant(shares[:, 1:]), weights).fit().rsquared for f in stack]
    assert metrics.r2_on_groups(stack, shares, sample_weight=weights) == pytest.approx(expected)
    assert metrics.sse_ratio(*stack) == pytest.approx(1 - r2_score(*stack))


@pytest.mark.parametrize("n_groups", [2, 3])
def test_recovery_does_not_depend_on_labels_or_on_saturation(n_groups):
    rng = np.random.default_rng(0)
    group = rng.integers(n_groups, size=500)
    scores = rng.normal(np.eye(n_groups)[group])
    shares = softmax(scores, axis=1)
    expected = np.mean([roc_auc_score(group == k, shares[:, k]) for k in range(n_groups)])
    assert metrics.membership_auc(group, shares[:, ::-1]) == pytest.approx(expected)
    assert (
        metrics.matched_accuracy(group, shares[:, ::-1]) == (scores.argmax(axis=1) == group).mean()
    )
    if n_groups == 2:
        assert metrics.membership_auc(group, softmax(60 * scores, axis=1)) == pytest.approx(
            expected
        )


@pytest.mark.parametrize(
    "measure, reason",
    [
        (lambda: metrics.r2_on_groups([0.1] * 3, [0.1, 0.5, 0.9]), "constant"),
        (lambda: metrics.mean_distance([0, 1], [0.1, 0.2]), "group 1 has no rows"),
        (lambda: metrics.parity_gap([0, 1], ["f", "f"]), "only one group"),
        (lambda: metrics.parity_gap([0, 1], pd.Categorical(["f", "m"], ["f", "m", "x"])), "'x'"),
        (lambda: metrics.equalized_odds_gap([0, 1, 0], [0, 1, 1], ["f", "f", "m"]), "'m'"),
        (lambda: metrics.membership_auc(["f", "f"], [0.1, 0.9]), "only one"),
    ],
)
def test_an_undefined_metric_is_nan_with_a_reason(measure, reason):
    with pytest.warns(UndefinedMetricWarning, match=reason):
        assert np.isnan(measure())


@pytest.mark.parametrize(
    "measure, message",
    [
        (lambda: metrics.parity_gap(pd.Series([0, 1], [1, 0]), pd.Series(["f", "m"])), "indexes"),
        (lambda: metrics.parity_gap([0, 1, 1], ["f", "m", None]), "missing in 1"),
        (lambda: metrics.accuracy([0, 1], [0.2, 0.7]), "two labels"),
        (lambda: metrics.mean_distance([0, 1], [[20, 80], [50, 50]]), "sum to one"),
    ],
)
def test_bad_arguments_are_named(measure, message):
    with pytest.raises(ValueError, match=message):
        measure()
