"""An `Entry` that tunes any classifier over a grid."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeClassifier

from fairlit import FairClassifier, FairThreshold, LatentGroups, datasets, metrics
from fairlit.compendium.studies.real_data import (
    Entry,
    Proposed,
    comparison,
    equal_accuracy,
    split,
    summaries,
)

DATA = datasets.load_compas()
GROUPS = LatentGroups(DATA.proxies, categorical=DATA.categorical, n_init=2, random_state=0)
NUMBERS = make_column_transformer(("passthrough", ["age", "priors_count"]))
TREE = make_pipeline(NUMBERS, DecisionTreeClassifier(max_features=1))


def tuned(entry, tolerance=0.015):
    models, notes = zip(
        *comparison.tune(np.random.default_rng(0), entry, DATA, tolerance), strict=True
    )
    return models, pd.DataFrame(notes)


@pytest.mark.parametrize("tolerance", [0, 0.03, 1])
def test_fairlits_classifier_is_tuned_as_the_papers_method_is(tolerance):
    penalties = [0, 0.6, 1, 2]
    ours, notes = tuned(Entry(FairClassifier(GROUPS), {"penalty": penalties}), tolerance)
    theirs, expected = tuned(Entry(Proposed(GROUPS), penalties), tolerance)
    assert notes.equals(expected)
    assert np.allclose(*([model.validation_ for model in fits] for fits in (ours, theirs)))


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (FairThreshold(FairClassifier(GROUPS, penalty=0), GROUPS, cv=2), "max_gap"),
        (make_pipeline(FairClassifier(GROUPS)), "fairclassifier__max_gap"),
    ],
)
def test_the_fairest_accurate_candidate_wins_in_any_order(model, name):
    fits, notes = tuned(Entry(model, {name: [0.02, 1, 0.4]}), tolerance=0.04)
    rows = split(np.random.default_rng(0), DATA, comparison.VALIDATION_SHARE)[1]
    last = fits[2][-1] if "__" in name else fits[2]
    md = metrics.mean_distance(last.predict(rows.X), last.groups_.predict_proba(rows.X))
    assert fits[2].validation_ == pytest.approx((fits[2].score(rows.X, rows.y), md))
    assert list(notes.loc[notes["chosen"], "setting"]) == [0.4] and notes["curve"].all()


def test_a_classifier_that_sees_no_gap_takes_its_most_accurate_setting_and_is_one_point():
    grid = {"decisiontreeclassifier__max_depth": [1, 5, None]}
    (fits, notes), (again, _) = tuned(Entry(TREE, grid)), tuned(Entry(TREE, grid))
    assert [fit.validation_ for fit in fits] == [fit.validation_ for fit in again]  # it is seeded
    assert list(notes["chosen"]) == [False, True, False]

    ours = pd.DataFrame({"setting": [0, 1], "accuracy": [0.9, 0.5], "true_gap": [0.4, 0]})
    ours = ours.assign(method=comparison.TUNED, efficient=True, chosen=True, curve=True)
    runs = pd.concat([ours, notes.assign(method="Tree", accuracy=0.7, true_gap=0.3)])
    runs = runs.assign(split=0, true_odds_gap=runs["true_gap"])
    assert list(equal_accuracy.differences(runs, [0.01])["difference"]) == pytest.approx([-0.1] * 2)
    assert "max_depth=5" in summaries.tuning_choices(runs).loc["Tree", "setting"]


def test_a_classifier_may_bring_its_own_gap_and_ask_for_the_attribute():
    class Cut(DecisionTreeClassifier):
        needs_attribute = True

        def fit(self, X, y, sensitive):
            return super().fit(X[["priors_count"]], y)

        def predict(self, X):
            return super().predict(X[["priors_count"]])

        def visible_gap(self, X, y, sensitive):
            return metrics.parity_gap(self.predict(X), sensitive)

    _, notes = tuned(Entry(Cut(), {"min_samples_split": [2, 10**6]}), tolerance=1)
    assert list(notes["chosen"]) == [False, True]  # a tree with no split has no gap


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([0.1], "give its Entry a grid"),
        ({"max_gap": 0.1}, "needs to be a list"),
        ({"gap": [1]}, "'gap'"),
    ],
)
def test_a_wrong_grid_is_named(values, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tuned(Entry(FairClassifier(GROUPS), values))
