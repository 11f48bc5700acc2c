import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fairlearn.metrics import demographic_parity_difference, equalized_odds_difference
from fairlit.studies.real_data import comparison, protocol, sources
from fairlit.studies.real_data.comparison import PROPOSED, TUNED, Entry, choose, compare, fit_entry
from fairlit.studies.real_data.method import Proposed
from fairlit.studies.real_data.protocol import split, split_rows

from fairlit import SEMMS, FairClassifier, LatentGroups, ProxySearch, datasets
from fairlit.exceptions import DataWarning

RUNNING = {"n_splits": 2, "seed": 0, "n_jobs": 1}
COMPAS = datasets.load_compas()
SMALL = split(np.random.default_rng(9), COMPAS, 0.15)[1]
GROUPS = LatentGroups(COMPAS.proxies, categorical=COMPAS.categorical, n_init=2, random_state=0)
ENTRIES = {
    **comparison.baseline_entries(
        COMPAS.proxies, adversary_rate=0.001, bounds=[0.1], epochs=[1, 3], steps=[250, 300]
    ),
    **comparison.proposed_entries(GROUPS, [0.5, 1]),
}


def first_split():
    """The generator that `replicate` gives its first replicate under seed 0."""
    return np.random.default_rng(np.random.SeedSequence(0).spawn(1)[0])


def scrambled(data, rows):
    """Give these rows, in each column separately, the values of randomly drawn rows."""
    rng = np.random.default_rng(1)

    def redraw(column):
        source = np.arange(len(column))
        source[rows] = rng.integers(len(column), size=len(rows))
        return column.iloc[source].set_axis(column.index)

    X = pd.DataFrame({name: redraw(data.X[name]) for name in data.X})
    return replace(data, X=X, y=redraw(data.y), sensitive=redraw(data.sensitive))


def test_split_is_a_seeded_partition():
    train, test = split_rows(np.random.default_rng(0), 452)
    assert (len(train), len(test)) == (316, 136)
    assert sorted([*train, *test]) == list(range(452))
    assert np.array_equal(test, split_rows(np.random.default_rng(0), 452)[1])
    assert not np.array_equal(test, split_rows(np.random.default_rng(1), 452)[1])
    with pytest.raises(ValueError, match="leaves one part empty"):
        split_rows(np.random.default_rng(0), 1)


@pytest.mark.filterwarnings("ignore::fairlit.exceptions.GroupsWarning")
@pytest.mark.parametrize("name", ENTRIES)
def test_scrambled_test_rows_change_nothing_fitted_or_tuned(name, monkeypatch):
    fitted = []

    def spy(*arguments):
        models, winner = fit_entry(*arguments)
        fitted.append((winner, np.array([model.predict_proba(SMALL.X) for model in models])))
        return models, winner

    monkeypatch.setattr("fairlit._released.studies.comparison.fit_entry", spy)
    _, test = split_rows(first_split(), len(SMALL.y))
    plain, mixed = (
        compare({name: ENTRIES[name]}, data, GROUPS, **RUNNING | {"n_splits": 1})
        for data in (SMALL, scrambled(SMALL, test))
    )
    assert fitted[0][0] == fitted[1][0]
    assert np.array_equal(fitted[0][1], fitted[1][1])
    assert not np.array_equal(plain["accuracy"], mixed["accuracy"])


@pytest.mark.filterwarnings("ignore::fairlit.exceptions.FairlitWarning")
def test_scrambled_test_rows_change_no_imputation_selection_or_screening():
    data = datasets.load_arrhythmia()
    groups = LatentGroups(n_init=2, random_state=0)
    search = ProxySearch(
        FairClassifier(groups, selector=SEMMS("binomial", always_include="j_angle"))
    )
    train, test = split_rows(first_split(), len(data.y))

    def fit(table):
        (model,), _ = protocol.fit_curve(first_split(), search, table, [1.0])
        return model.selected_, model.groups_.proxies_, model.predict_proba(data.X).tolist()

    assert fit(data) == fit(scrambled(data, test))
    assert fit(data) != fit(scrambled(data, train[:20]))


def test_scores_are_fairlearns_on_the_test_rows():
    row = compare({PROPOSED: ENTRIES[PROPOSED]}, COMPAS, GROUPS, **RUNNING).iloc[0]
    train, test = split(first_split(), COMPAS)
    decisions = FairClassifier(GROUPS, penalty=0.3).fit(train.X, train.y).predict(test.X)
    arguments = {"y_true": test.y, "y_pred": decisions, "sensitive_features": test.sensitive}
    assert row["accuracy"] == pytest.approx(np.mean(decisions == test.y))
    assert row["true_gap"] == pytest.approx(demographic_parity_difference(**arguments))
    assert row["true_odds_gap"] == pytest.approx(equalized_odds_difference(**arguments))
    assert row["dp_deviation"] == pytest.approx(row["true_gap"] / 2)
    curve = protocol.penalty_curves(FairClassifier(GROUPS), COMPAS, [0.3], **RUNNING).iloc[0]
    assert curve[["accuracy", "md"]].tolist() == pytest.approx(row[["accuracy", "md"]].tolist())


def test_deviation_weights_groups_equally():
    decisions, groups = np.array([1, 1, 1, 1, 0, 0, 1]), np.array(list("aaaabcc"))
    assert comparison.deviation(decisions, groups) == pytest.approx(1 / 3)  # rates 1, 0 and ½


@pytest.mark.parametrize(
    ("accuracy", "gap", "expected"),
    [
        ([0.85, 0.84, 0.835, 0.83], [0.3, 0.2, 0.1, 0.0], 2),
        ([0.85, 0.80], [0.3, 0.0], 0),
        ([0.85, 0.87, 0.84], [0.3, 0.2, 0.1], 2),
        ([0.85, 0.85, 0.85], [0.3, np.nan, 0.3], 0),
    ],
)
def test_tuning_takes_the_least_gap_within_the_tolerance(accuracy, gap, expected):
    assert choose(accuracy, gap) == expected


def test_tolerance_governs_tuning():
    strict, lax = (fit_entry(first_split(), ENTRIES[TUNED], COMPAS, t)[1] for t in (0.015, 1))
    assert strict < lax == 2


def test_the_length_of_training_is_chosen_on_validation_rows():
    entry = replace(ENTRIES["Vanilla"], lengths=[0, 8, 1])
    models, winner = fit_entry(first_split(), entry, COMPAS)
    validation = split(first_split(), COMPAS, comparison.VALIDATION_SHARE)[1]
    assert [model.epochs for model in models] == [0, 8, 1]
    assert winner == np.argmax([model.score(validation.X, validation.y) for model in models]) == 1
    with pytest.raises(ValueError, match="no length of training"):
        fit_entry(first_split(), replace(ENTRIES[PROPOSED], lengths=[1]), COMPAS)


def test_a_setting_is_efficient_unless_another_is_more_accurate_and_no_less_fair():
    accuracy, gap = np.array([0.85, 0.84, 0.83, 0.82]), np.array([0.3, 0.3, 0.1, 0.2])
    assert comparison.efficient(accuracy, gap).tolist() == [True, False, True, False]


def test_the_sources_table_holds_the_studys_and_their_split_ignores_the_seed():
    whole, study = sources.whole_adult(), datasets.load_adult()
    complete = whole.X.notna().all(axis=1)
    assert (len(whole.y), complete.sum()) == (48_842, len(study.y))
    assert whole.y[complete].sum() == study.y.sum()
    assert set(whole.X) - set(study.X) == {"fnlwgt"}
    (train, test), (again, _) = (sources.halves(np.random.default_rng(s), whole) for s in (0, 1))
    assert train.y.equals(again.y)
    assert train.y.index.intersection(test.y.index).empty
    assert abs(train.y.sum() - test.y.sum()) <= 1


def test_attribute_reaches_only_an_entry_that_asks_for_it():
    for asked in (False, True):
        entry = Entry(Proposed(GROUPS), attribute_as_input=asked)
        (model,), _ = fit_entry(first_split(), entry, COMPAS)
        assert ("race" in model.columns_in_) == asked


def test_warnings_come_back_as_notes_and_foreign_ones_pass_through():
    def study(rng):
        warnings.warn(f"Something was imputed. It got {rng.uniform()}.", DataWarning, stacklevel=1)
        warnings.warn("Overflow.", RuntimeWarning, stacklevel=1)
        return pd.DataFrame({"value": [1, 2]})

    with pytest.warns(RuntimeWarning, match="Overflow"):
        runs = protocol.over_splits(study, **RUNNING)
    assert protocol.notes(runs) == "In 2 split(s): Something was imputed."
    assert protocol.notes(runs, omit="imputed") == "No warnings to report."


def test_studies_run_without_the_baselines_extra():
    script = """
import sys
sys.modules.update(jax=None, optax=None, fairlearn=None)
from fairlit.studies.real_data import arrhythmia
from fairlit.studies.real_data import comparison
from fairlit.studies.real_data import figures as real_figures
from fairlit.studies.real_data import summaries as real_tables
assert not comparison.use_baselines(True)
import fairlit.studies.baselines
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.startswith("The baselines are left out: they need jax, optax, fairlearn")
    assert "Install fairlit with its 'baselines' extra" in done.stderr
