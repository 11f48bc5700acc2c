"""The generators and experiments of simulations 4.4 to 4.6, and of the wide case."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from fairlit.studies.simulations import (
    data as scenarios,
    experiments as simulations,
    planted_signals as selection,
)

from fairlit import SEMMS, FairRegressor, LatentGroups, ProxySearch
from fairlit.exceptions import DataWarning

THETA = [[0.1, 0.9, 0.5], [0.4, 0.7, 0.5]]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def assert_coefficients(fit, expected):
    assert (np.abs(fit.params - expected) < 4 * fit.bse).all(), fit.params


def test_regression_rows_follow_section_4_4(rng):
    sample = scenarios.gaussian_regression(rng, 20_000, mu=2, k=3)
    first = sample.X.iloc[:, :4].groupby(sample.groups)
    assert sample.X.shape == (20_000, 104)
    assert sample.groups.mean() == pytest.approx(0.7, abs=0.01)
    np.testing.assert_allclose(first.mean(), [[0, 0, 0, 0], [2, 0, 6, 0]], atol=0.05)
    within = [[1, 0.5, 0, 0], [0.5, 1, 0, 0], [0, 0, 1, 0.5], [0, 0, 0.5, 1]]
    np.testing.assert_allclose(first.cov().loc[1], within, atol=0.05)
    np.testing.assert_allclose(sample.X["Z104"].agg(["min", "max"]), [-2, 2], atol=0.01)
    fit = sm.OLS(sample.y, sm.add_constant(sample.X.iloc[:, :7])).fit()
    assert_coefficients(fit, [0, 1, 1, 0, 0, 1, 1, 0])
    assert fit.scale == pytest.approx(0.25, rel=0.05)


def test_classification_rows_follow_section_4_5(rng):
    sample = scenarios.gaussian_classification(rng, 20_000, mu=2, k=2)
    assert sample.X.shape == (20_000, 100)
    fit = sm.Logit(sample.y, sm.add_constant(sample.X.iloc[:, :8])).fit(disp=False)
    assert_coefficients(fit, [1, 1, 1, 0, 0, 1, 1, 1, 0])


def test_categorical_rows_follow_section_4_6(rng):
    sample = scenarios.categorical_classification(rng, 20_000, [-1, 4, -1, -1], THETA)
    np.testing.assert_allclose(sample.X.groupby(sample.groups).mean().loc[[1, 0]], THETA, atol=0.02)
    fit = sm.Logit(sample.y, sm.add_constant(sample.X)).fit(disp=False)
    assert_coefficients(fit, [-1, 4, -1, -1])


def test_only_the_named_columns_of_the_wide_case_matter(rng):
    sample = scenarios.wide_regression(rng, 20_000, 40, distance=3)
    shifted = sample.X.columns[np.ptp(sample.X.groupby(sample.groups).mean(), axis=0) > 0.2]
    assert shifted.tolist() == scenarios.WIDE_PROXIES + scenarios.WIDE_MARKERS
    fit = sm.OLS(sample.y, sample.X.assign(shift=sample.groups - 1)).fit()
    assert_coefficients(fit, [*sample.X.columns.isin(scenarios.WIDE_MODEL), 2])


def test_impossible_settings_are_named(rng):
    with pytest.raises(ValueError, match="intercept and 3 slopes"):
        scenarios.categorical_classification(rng, 10, [1, 2], THETA)
    with pytest.raises(ValueError, match="at least 27"):
        scenarios.wide_regression(rng, 10, 20, distance=3)


@pytest.mark.parametrize(
    ("family", "link"),
    [("gaussian", "Gaussian"), ("binomial", "Binomial"), ("poisson", "Poisson")],
)
def test_planted_signals_follow_their_glm(rng, family, link):
    X, y, beta = selection.planted(rng, family, 5000, 12, effect=0.5)
    assert sorted(beta) == [-0.5] * 4 + [0] * 4 + [0.5] * 4
    assert_coefficients(sm.GLM(y, X, getattr(sm.families, link)()).fit(), beta)


def test_regression_study_at_zero_is_least_squares_within_the_true_groups():
    # So far apart, the memberships are the true groups.
    runs = simulations.regression_study(np.random.default_rng(0), 20, 2, epsilons=[0, 1])
    sample = scenarios.gaussian_regression(np.random.default_rng(0), 100, 20, 2)
    X = sample.X[scenarios.REGRESSION_MODEL]
    within = sm.OLS(sample.y, sm.add_constant(X - X.groupby(sample.groups).transform("mean"))).fit()
    runs = runs.set_index(["model", "rule", "epsilon"])
    assert runs.loc[("correct", "means", 0), "sse_ratio"] == pytest.approx(1 - within.rsquared)
    assert runs.loc[("correct", "means", 0), "proxy"] == "Z1"
    assert runs.loc[("correct", "correlation", 0), "proxy"] != "Z1"
    assert runs.loc[("SEMMS + locked out", "means", 1), "variables"] == "Z1 Z2 Z3 Z5 Z6"


def test_only_the_real_proxy_closes_the_true_gap(rng):
    runs = simulations.classification_study(rng, 6, penalties=[0, 10])
    last = runs[(runs["penalty"] == 10) & (runs["model"] == "SEMMS")].set_index("rule")
    assert last["md"].max() < 0.05
    assert last.loc["Z1", "true_gap"] < 0.05 < 0.25 < last.loc["least MD", "true_gap"]


def test_categorical_study_starts_from_the_plain_model(rng):
    options = {"betas": [[-1, 4, -1, -1]], "thetas": {"printed": THETA}, "penalties": [0, 20]}
    runs = simulations.categorical_study(rng, 1, "printed", **options)
    runs = runs.set_index(["model", "penalty"])
    np.testing.assert_allclose(runs.loc["fair", 0], runs.loc["plain", 0], atol=0.01)
    assert runs.loc[("fair", 20), "correlation"] < 0.01 < runs.loc[("plain", 20), "correlation"]


def test_twins_share_one_distribution():
    twins = simulations.twin_table(THETA, [0, 1])
    both = []
    for share, a1, a0, b1, b0 in twins.iloc[:, :5].to_numpy():
        both.append(share * a1 * b1 + (1 - share) * a0 * b0)
    np.testing.assert_allclose(both, 0.5 * 0.1 * 0.9 + 0.5 * 0.4 * 0.7)
    np.testing.assert_allclose(twins["gap of x1"], [0.3, 0.6])


def test_selecting_on_residuals_drops_the_stand_ins(rng):
    runs = simulations.wide_study(rng, 8, epsilons=[0], p=200).set_index("select_on")
    assert runs["found"].tolist() == [5, 5]
    assert runs.loc["residuals", "stand_ins"] == 0 < runs.loc["features", "stand_ins"]
    assert runs["true_r2"].max() < 0.05


def test_candidates_are_set_against_the_truth(rng):
    sample = scenarios.gaussian_regression(rng, 400, 8, 2)
    X = sample.X[["Z1", "Z5"]]
    search = ProxySearch(FairRegressor(LatentGroups(random_state=0), epsilon=0)).fit(X, sample.y)
    table = simulations.proxies_against_truth(search, X, sample.y, sample.groups)
    assert table.index.tolist() == ["Z5", "Z1"]
    np.testing.assert_allclose(table["auc"], [0.5, 1], atol=0.1)
    np.testing.assert_allclose(table["true_gap"], [8, 0], atol=0.7)


def test_each_replicate_counts_once():
    runs = pd.DataFrame({"mu": 2, "replicate": [0, 0, 1], "names": ["Z1 Z2", "Z1 Z2", "Z2 Z11"]})
    counts = simulations.count_names(runs, ["mu"], "names", ["Z1", "Z2"])
    assert counts.loc[2].to_dict() == {"Z1": 1, "Z2": 2, "other": 1, "runs": 2}


def test_a_run_that_selects_nothing_gets_the_intercept_and_a_warning(monkeypatch):
    monkeypatch.setattr(
        "fairlit._released.studies.simulations.SEMMS", partial(SEMMS, min_gain=1000)
    )
    with pytest.warns(DataWarning, match="only an intercept"):
        runs = simulations.classification_study(
            np.random.default_rng(0), 2, penalties=[0, 3], n=200
        )
    y = scenarios.gaussian_classification(np.random.default_rng(0), 200, 2, 2).y
    empty = runs[runs["model"] == "SEMMS"]
    assert sorted(empty["rule"]) == ["Z1", "Z1", "least MD", "least MD"]
    assert np.allclose(empty["error"], min(y.mean(), 1 - y.mean()))
    assert np.allclose(empty[["md", "true_gap"]], 0)


def test_the_best_pair_of_proxies_approaches_theorem_1_and_screening_misses_it():
    runs = simulations.subset_study(np.random.default_rng(0), n=600).set_index(["rule", "max_size"])
    # One proxy has its means 2 sds apart, and two independent ones 2√2: AUC = Φ(δ/√2).
    assert runs.loc["best candidate", "auc"].tolist() == pytest.approx([0.921, 0.977], abs=0.02)
    assert runs.loc[("best candidate", 2), "proxies"] == "Z1 Z3"
    assert runs.loc["least MD", "auc"].max() < 0.7


def test_the_fair_logistic_model_works_with_more_columns_than_rows():
    rng = np.random.default_rng(0)
    runs = simulations.wide_classification_study(rng, penalties=[0, 10], n=300, p=400)
    for _, (free, fair) in runs.groupby("model")["true_gap"]:
        assert fair < free / 3
    assert runs["found"].min() >= 3
    assert runs["false"].max() <= 1
