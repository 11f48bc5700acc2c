"""The experiments in the notebooks, changed as a reader would change them."""

from contextlib import chdir
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from dask_cluster import dask_cluster
from notebook_code import cells_of, definitions, run_cells
from small import small

from fairlit import SEMMS, FairClassifier, LatentGroups, ProxySearch, datasets
from fairlit.compendium import catalogue
from fairlit.compendium.cells import paper_says, stored_tables
from fairlit.compendium.claims import claims_of
from fairlit.compendium.studies.real_data import Entry, Proposed, split_rows

MEASURE = '"md": metrics.mean_distance(decisions, memberships),'
ADDED_MEASURE = MEASURE, MEASURE + ' "yes": decisions.mean(),'
ADDED_METHOD = (
    "methods = {\n",
    "from sklearn.ensemble import HistGradientBoostingClassifier as Trees\n"
    'methods = {"Boosting": Entry(Trees(max_iter=5)),\n',
)
# For each notebook: changed parameters; edits, each within one cell; and what they bring about,
# as a table with a column or a value that it now holds.
CHANGES = {
    "01_identifiability": (
        {"n": 5000, "levels": [2], "shift": 0.1},
        [('"rate": rates.max(),', '"rate": rates.max(), "other": rates.min(),')],
        {"em_starts": "other_max"},
    ),
    "02_gaussian_accuracy": (
        {"alpha": 0.2},
        [
            ("rng.standard_normal(n)", "rng.standard_t(3, n)"),
            ('"known": np.mean(', '"largest": np.mean(group != 2), "known": np.mean('),
        ],
        {"errors": "largest_mean"},
    ),
    "03_categorical_accuracy": (
        {"theta_1": [0.1, 0.9, 0.1], "n": 1000},
        [
            ("1 - rate <=", "1 - 0.9 * rate <="),
            ('"fitted": metrics', '"x0": np.mean(X["x0"] == group), "fitted": metrics'),
        ],
        {"by_share": "x0_mean", "by_difference": "x0_mean"},
    ),
    "04_r2_tradeoff": (
        {"noise_variance": 6},
        [
            ("rng.normal(scale=np.sqrt(noise_variance), size=n)", "rng.laplace(size=n)"),
            ('"true A": group,', '"true A": group, "halves": proxy[:, 0] > np.median(proxy),'),
            ('{"n": n, ', '{"n": n, "R²_X": r_squared(y[:n], X[:n]), '),
        ],
        {"leak": "halves", "by_size": "R²_X"},
    ),
    "05_regression": (
        {"n": 60, "epsilons": [0, 0.5]},
        [
            ("rng.normal(0, 0.5, n)", "0.5 * rng.standard_t(3, n)"),
            ('"means": by_means}', '"means": by_means, "first": lambda X, y: X.columns[0]}'),
            ("measures = {\n", 'measures = {"mae": np.abs(y - predicted).mean(),\n'),
        ],
        {"chosen_proxies": "first", "mean_measures": "mae"},
    ),
    "05a_selection": (
        {"n_wide": 100},
        [
            ("axis=1) + rng.standard_normal(n)", "axis=1) + rng.laplace(size=n)"),
            (
                '"lasso": lasso_support(family, X, y),',
                '"strict": SEMMS(family, min_gain=4).fit(X, y).support_,',
            ),
            ("measures = {\n", 'measures = {"mae": np.abs(y_test - predicted).mean(),\n'),
        ],
        {"recovery": "strict", "wide_curves": "mae"},
    ),
    "05b_inference": (
        {"n": 500, "max_gap": 0.2},
        [
            ("rng.normal(0, 0.3, n)", "rng.laplace(0, 0.3, n)"),
            (
                '    "ridge": ({}, {',
                '    "both": ({"lasso": 0.05, "ridge": 0.1}, None), "ridge": ({}, {',
            ),
        ],
        {"shrinkage": "both"},
    ),
    "06_classification": (
        {"k": 1, "n": 400},
        [
            ("chance = expit(1 + X", "chance = 0.9 * expit(1 + X"),
            ('"error": np.mean(', '"yes": decisions.mean(), "error": np.mean('),
            ('"Z1": "Z1"}', '"Z1": "Z1", "Z3": "Z3"}'),
        ],
        {"gaussian_ends": "Z3", "gaussian_heights": "yes", "categorical_curves": "yes_mean"},
    ),
    "07_adult": (
        {"proxies": ["age", "marital_status"], "baselines": False},
        [ADDED_MEASURE, ADDED_METHOD],
        {"curve": "yes", "comparison": "yes", "comparison_numbers": "Boosting"},
    ),
    "08_compas": (
        {"test_share": 0.5},
        [ADDED_MEASURE, ADDED_METHOD],
        {"curve": "yes", "comparison": "yes", "accuracy_deficits": "Boosting"},
    ),
    "09_arrhythmia": ({"min_gain": 2}, [ADDED_MEASURE], {"curve": "yes"}),
    "10_true_groups": (
        {"blind_max_gap": 0.1},
        [
            ("rng.normal(means)", "rng.laplace(means, 0.7)"),
            (ADDED_MEASURE[0], ADDED_MEASURE[1]),
            ('"boosting": Fair', '"mild": FairClassifier(mixture, penalty=0.3), "boosting": Fair'),
        ],
        {"no_known_rows_means": "mild", "known_rows": "yes_mean"},
    ),
    "10a_certifying": (
        {"max_gap": 0.1, "shares_chosen": [0.2]},
        [
            ("rng.normal(means)", "rng.laplace(means, 0.7)"),
            ('"true_gap": max(', '"yes": decisions.mean(), "true_gap": max('),
            ("methods = {\n", 'methods = {"80%": partial(on_adult, model=fair(confidence=0.8)),\n'),
        ],
        {"adult": "80%", "certificates": "yes"},
    ),
    "10b_surnames": (
        {"max_gap": 0.1},
        [
            ("rng.beta(0.5, 2, 20_000)", "rng.beta(1, 3, 20_000)"),
            ('"error": found', '"width": found["high"] - found["low"], "error": found'),
            (
                '    "anchored": (',
                '    "odds": (fair(anchored, criterion="odds"), named), "anchored": (',
            ),
        ],
        {"compas": "odds", "power": "width"},
    ),
    "10c_published_table": (
        {"max_gap": 0.05, "n_splits": 1},
        [
            ('return {"accuracy": accuracy,', 'return {"yes": 1, "accuracy": accuracy,'),
            ('[["accuracy", "true_gap", "ratio"]]', '[["accuracy", "true_gap", "yes"]]'),
        ],
        {"adult": "yes"},
    ),
    "12_compare": (
        {"proxies": "poverty,income"},
        [
            (
                ADDED_METHOD[0],
                ADDED_METHOD[1].replace("Trees(max_iter=5)", "make_pipeline(encode, Trees())"),
            ),
            ADDED_MEASURE,
        ],
        {"comparison": "yes", "comparison_numbers": "Boosting", "choices": "FairRF"},
    ),
    "13_when_it_helps": (
        {"n_rows": 600, "n_proxies": 2},
        [
            ("[0, 0.3, 10]", "[0, 1, 10]"),
            ("n_replicates=5", "n_replicates=1"),
            ('["before", "change", "price"]', '["before", "change", "price", "predicted"]'),
        ],
        {"picked": "predicted_full"},
    ),
}
# The claims that must still be judged in those runs.
STILL_JUDGED = {
    "06_classification": "What the predictors say about A",
    "07_adult": "Adult: records",
    "08_compas": "COMPAS: records",
    "09_arrhythmia": "ARRHYTHMIA: rows",
}


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask"), 1, PJRT_NPROC="1") as (address, *_):
        yield address


def run(name, folder, edits=(), **changes):
    text = catalogue.find(name).with_suffix(".py").read_text(encoding="utf-8")
    for old, new in edits:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    (script := folder / f"{name}.py").write_text(text, encoding="utf-8")
    with chdir(folder):
        return run_cells(cells_of(script, small(script, **changes)))


@pytest.mark.parametrize("name", CHANGES)
def test_a_changed_notebook_runs_on_dask_and_shows_the_change(name, scheduler, tmp_path):
    changes, edits, expected = CHANGES[name]
    tables, shown = run(name, tmp_path, edits, scheduler=scheduler, **changes)
    for table, added in expected.items():
        assert added in tables[table] or tables[table].eq(added).any(axis=None), table
    if name > "10_true_groups" or name == "05b_inference":  # they test no claim of the paper
        return
    verdicts = paper_says(name, tables).droplevel("section")
    aside = verdicts["verdict"] == "another setting"
    assert aside.any() == (name != "01_identifiability")  # whose claims are all theorems
    theorems = [claim.what for claim in claims_of(name) if claim.headline == "theorems"]
    assert set(verdicts.loc[theorems, "verdict"]) <= {"reproduced"}
    if name in STILL_JUDGED:
        assert verdicts.loc[STILL_JUDGED[name], "verdict"].endswith("reproduced")
    if aside.any():
        reasons = " ".join(verdicts.loc[aside, "we get"])
        assert f"{aside.sum()} another setting" in shown
        assert f"{next(iter(changes))} = " in reasons
        assert f"an edited {'measure' if '07' < name < '10' else 'draw'}" in reasons


def test_more_cores_and_less_effort_are_no_other_setting(tmp_path):
    one, _ = run("04_r2_tradeoff", tmp_path, seed=3, n_jobs=1)
    two, shown = run("04_r2_tradeoff", tmp_path, seed=3, n_jobs=2)
    assert [name for name in one if not one[name].equals(two[name])] == []
    assert "9 claims" in shown and "another setting" not in shown


def test_notebook_9a_takes_every_figure_from_its_own_seed(tmp_path):
    changes = {"seed": 1, "baselines": False, "multiples": [1]}
    tables, shown = run("09a_printed_tables", tmp_path, **changes)
    assert shown.count("so it is run now") == 3
    # The method at its printed λ is both borrowed from notebook 7 and fitted here.
    borrowed = tables["adult_steps"].set_index("column")["FairRF's measures"]
    fitted = tables["penalties_07_adult"].loc[0, borrowed.index]
    assert list(borrowed) == pytest.approx(list(fitted), abs=0.0011)
    shipped = stored_tables(catalogue.find("09a"))["penalties_07_adult"].loc[0, borrowed.index]
    assert list(borrowed) != pytest.approx(list(shipped), abs=0.0011)


def scrambled(data):
    """Shuffle everything in the rows that the seed 0 sets aside for testing."""
    _, test = split_rows(np.random.default_rng(0), len(data.y))
    parts = []
    for k, part in enumerate((data.X, data.y, data.sensitive)):
        order = np.arange(len(part))
        order[test] = np.random.default_rng(k).permutation(test)
        parts.append(part.iloc[order].set_axis(part.index))
    return replace(data, X=parts[0], y=parts[1], sensitive=parts[2])


@pytest.mark.filterwarnings("ignore::fairlit.exceptions.FairlitWarning")
@pytest.mark.parametrize("name", ["adult", "compas"])
def test_test_rows_inform_no_tuning(name, compas):
    groups = LatentGroups(compas.proxies, categorical=compas.categorical, random_state=0)
    method = Entry(Proposed(groups), [0, 0.3, 0.6, 1, 2])
    first, second = (
        pd.DataFrame(
            definitions(name, groups=groups, **{name: data})["compare"](
                np.random.default_rng(0), method
            )
        )
        for data in (compas, scrambled(compas))
    )
    same = [
        "chosen",
        "efficient",
        "md",
    ]  # MD needs no outcome, and the order of rows is nothing to it
    pd.testing.assert_frame_equal(first[same], second[same])
    assert (first["error"] < second["error"] - 0.05).all()


@pytest.mark.filterwarnings("ignore::fairlit.exceptions.FairlitWarning")
def test_test_rows_inform_no_selection_or_screening():
    model = FairClassifier(LatentGroups(random_state=0), selector=SEMMS("binomial"))
    trace = partial(definitions("arrhythmia")["trace"], model=ProxySearch(model), penalties=[0])
    ecg = datasets.load_arrhythmia()
    (first,), (second,) = (trace(np.random.default_rng(0), data=d) for d in (ecg, scrambled(ecg)))
    same = ["selected", "proxies", "smallest_group"]
    assert [first[name] for name in same] == [second[name] for name in same]
    assert first["error"] < second["error"] - 0.1


def test_the_simulations_draw_what_the_paper_describes():
    rng = np.random.default_rng(0)
    X, y, group = definitions("05_regression")["draw"](rng, 20_000, mu=6, k=2)
    shifts = X[group == 1].mean() - X[group == 0].mean()
    assert (X.shape[1], group.mean()) == (104, pytest.approx(0.7, abs=0.01))
    assert list(shifts[:5]) == pytest.approx([6, 0, 12, 0, 0], abs=0.06)
    within = X[group == 1].iloc[:, :4].corr().to_numpy()
    assert within[[0, 2, 0], [1, 3, 2]] == pytest.approx([0.5, 0.5, 0], abs=0.03)
    assert (y - X.eval("Z1 + Z2 + Z5 + Z6")).std() == pytest.approx(0.5, abs=0.01)

    theta = [[0.1, 0.9, 0.5], [0.4, 0.7, 0.5]]
    X, y, group = definitions("06_classification", n=20_000)["draw_binary"](
        rng, [-1, 4, -1, -1], theta
    )
    assert X.groupby(group).mean().to_numpy()[::-1] == pytest.approx(np.array(theta), abs=0.02)
    assert y[X.sum(axis=1) == 0].mean() == pytest.approx(1 / (1 + np.e), abs=0.04)
