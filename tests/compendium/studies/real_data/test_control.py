import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

from fairlit.compendium.studies.real_data import MovedThreshold, beside_control
from fairlit.compendium.studies.real_data.comparison import TUNED


@pytest.mark.parametrize("rarer", [0, 1])
def test_the_threshold_moves_away_from_the_rarer_label(rarer):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(2000, 2)), columns=["a", "b"])
    y = np.where(X["a"] + rng.logistic(size=2000) > 1, rarer, 1 - rarer)
    chance = LogisticRegression().fit(X, y).predict_proba(X)[:, rarer]
    for fit, cut in zip(MovedThreshold().path(X, y, [0, np.log(3)]), [0.5, 0.75], strict=True):
        assert np.mean((fit.predict(X) == rarer) == (chance > cut)) > 0.998
        assert fit.visible_gap(X, y) == pytest.approx(np.mean(chance > cut), abs=0.002)


@pytest.mark.parametrize(
    ("lead", "splits", "verdict"),
    [(0.05, 5, "fairer"), (-0.05, 5, "less fair"), (0, 5, "cannot tell"), (0.05, 1, "cannot tell")],
)
def test_the_control_is_matched_on_validation_rows_and_can_win(lead, splits, verdict):
    noise, rows = [0.01, -0.01, 0.005, -0.005, 0], []
    for split in range(splits):
        rows += [
            (split, TUNED, 0.75, 0.9, 0.15 - lead + noise[split]),
            (split, "control", 0.9, 0.9, 0.3),  # on the test rows, this would be the match
            (split, "control", 0.7, 0.7, 0.1),
        ]
    runs = pd.DataFrame(
        rows, columns=["split", "method", "validation_accuracy", "accuracy", "true_gap"]
    )
    runs = runs.assign(chosen=True, efficient=True, true_ratio=1 - runs["true_gap"])
    table = beside_control(runs, "control", ["accuracy", "true_gap", "true_ratio"])
    assert list(table["control"]) == pytest.approx([0.75, 0.15, 0.85])
    assert list(table["the method is"])[1:] == [verdict, verdict]
