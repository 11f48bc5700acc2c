import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fairlit.compendium.studies.real_data import equal_accuracy
from fairlit.compendium.studies.real_data.comparison import TUNED


def lines(rng, advantage, n_splits=5, noise=0.0):
    """Straight curves with gap = 3·(accuracy − 0.8), the rival's higher by `advantage`.

    A split moves both alike, by far more than that. The rival stops at other accuracies, and has an
    inefficient setting that must not count.
    """
    rows = []
    for split, shift in enumerate(rng.normal(0, 0.05, n_splits)):
        for method, accuracies, extra in [
            (TUNED, [0.85, 0.83, 0.80], 0),
            ("rival", [0.86, 0.845, 0.81], advantage + noise * rng.standard_t(5)),
        ]:
            rows += [
                (split, method, k, a, 3 * (a - 0.8) + shift + extra, True)
                for k, a in enumerate(accuracies)
            ]
        rows += [(split, "rival", 9, 0.84, 9.0, False), (split, "point", np.nan, 0.9, 0.0, True)]
    runs = pd.DataFrame(
        rows, columns=["split", "method", "setting", "accuracy", "true_gap", "efficient"]
    )
    return runs.assign(true_odds_gap=runs["true_gap"])


@pytest.mark.parametrize("advantage", [0.02, -0.02])
def test_curves_are_read_at_one_accuracy_and_never_beyond_their_ends(advantage):
    table = equal_accuracy.differences(lines(np.random.default_rng(0), advantage), [0.01, 0.2])
    assert set(zip(table["rival"], table["cost"], strict=True)) == {("rival", 0.01)}
    assert np.allclose(table["accuracy"], 0.84)
    assert np.allclose(table[["difference", "low", "high"]], -advantage)


def test_the_interval_is_scipys():
    values = pd.Series([0.1, -0.2, np.nan, 0.4, 0.3])
    found = equal_accuracy.paired(values)
    expected = stats.ttest_1samp(values.dropna(), 0).confidence_interval()
    assert (found["low"], found["high"], found["pairs"]) == pytest.approx((*expected, 4))
    assert np.isnan(equal_accuracy.paired(values[:1])["low"])


def test_the_interval_covers_with_five_splits_and_heavy_tails():
    rng = np.random.default_rng(0)
    runs = lines(rng, 0.02, n_splits=1500, noise=0.01).query("efficient and method != 'point'")
    curves = runs.groupby(["split", "method"])[["accuracy", "true_gap"]]
    gaps = curves.apply(equal_accuracy.gap_at, 0.84, "true_gap").unstack()
    fives = (gaps[TUNED] - gaps["rival"]).groupby(gaps.index // 5)
    limits = pd.DataFrame([equal_accuracy.paired(five) for _, five in fives])
    assert 0.92 < ((limits["low"] < -0.02) & (limits["high"] > -0.02)).mean() < 0.99
