"""Selection, screening and the fair fit in one estimator."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.base import clone
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.model_selection import cross_validate

from fairlit import (
    SEMMS,
    FairClassifier,
    FairRegressor,
    LatentGroups,
    ProxySearch,
    metrics,
    tradeoff,
)
from fairlit.exceptions import DataWarning, GroupsWarning

pytestmark = pytest.mark.filterwarnings("ignore::fairlit.exceptions.GroupsWarning")


@pytest.fixture
def wide():
    """z0 reveals the group and affects y only through it; z1 to z3 affect y themselves."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(240, 6000))).add_prefix("z")
    group = rng.integers(2, size=240)
    X["z0"] += 8 * group
    signal = (2 * (X["z1"] - X["z2"] + X["z3"]) + 8 * group - 4).to_numpy()
    return X, rng.normal(signal), 1 * (rng.uniform(size=240) < expit(signal - 8 * group + 4))


def test_the_two_couplings_differ_on_a_column_that_only_reveals_the_group(wide):
    X, y, _ = wide
    model = FairRegressor(LatentGroups(["z0"], random_state=0), selector=SEMMS())
    assert model.fit(X, y).selected_ == ["z0", "z1", "z2", "z3"]
    assert model.set_params(select_on="residuals").fit(X, y).selected_ == ["z1", "z2", "z3"]
    assert list(model.coef_.index) == ["z1", "z2", "z3"] and model.r2_on_groups_ <= 0.05 + 1e-9


@pytest.mark.parametrize("select_on", ["features", "residuals"])
def test_the_classifier_selects_too(select_on, wide):
    X, _, y = wide
    selector = SEMMS("binomial", always_include=["z9"])
    groups = LatentGroups(["z0"], random_state=0)
    model = FairClassifier(groups, selector=selector, select_on=select_on).fit(X, y)
    assert {"z1", "z2", "z3", "z9"} <= set(model.selected_) and len(model.selected_) < 15


def test_a_foreign_selector_gets_numbers(groups, people):
    model = FairRegressor(groups, selector=SelectKBest(f_regression, k=3))
    assert model.fit(people["X"], people["numeric"]).selected_ == ["height", "club", "skill"]


def test_an_empty_selection_still_fits(groups, people):
    y = np.random.default_rng(3).normal(size=600)
    with pytest.warns(DataWarning, match="kept no column"):
        model = FairRegressor(groups, selector=SEMMS(min_gain=50)).fit(people["X"], y)
    assert_allclose(model.predict(people["X"]), y.mean())


@pytest.mark.parametrize("binary", [False, True])
def test_screening_equals_fitting_each_candidate(binary, people):
    X, y = people["X"], people["binary" if binary else "numeric"]
    model = (FairClassifier if binary else FairRegressor)(LatentGroups(random_state=0))
    search = ProxySearch(model, ["height", "skill", "club"], max_size=2).fit(X, y)
    results = search.results_.set_index("proxies")
    assert len(results) == 6 and list(results.index[results["refused"]]) == [("club",)]
    assert "not identified" in results["note"].iloc[-1]
    scores = {}
    for proxies in results.index[:-1]:
        fit = clone(model).set_params(groups__proxies=list(proxies)).fit(X, y)
        md = metrics.mean_distance(fit.predict(X), fit.groups_.predict_proba(X))
        scores[proxies] = md if binary else -np.corrcoef(fit.predict(X), y)[0, 1]
    assert_allclose(results["md" if binary else "correlation"][:-1], np.abs(list(scores.values())))
    assert tuple(search.best_proxies_) == min(scores, key=scores.get)
    assert_array_equal(clone(search.best_estimator_).fit(X, y).predict(X), search.predict(X))


def test_a_winner_that_separates_nothing_is_flagged():
    rng = np.random.default_rng(0)
    group = rng.uniform(size=(50_000, 1)) < 0.5
    X = rng.uniform(size=(50_000, 3)) < np.where(group, 0.6, 0.4)
    search = ProxySearch(FairClassifier(LatentGroups(random_state=0)), max_size=3)
    with pytest.warns(GroupsWarning, match="barely separate"):
        search.fit(X, rng.uniform(size=50_000) < 0.3 + 0.4 * X[:, 0])


def test_when_every_candidate_is_refused_the_reason_is_given(people):
    with pytest.raises(ValueError, match="Every candidate was refused.*not identified"):
        ProxySearch(FairClassifier(LatentGroups()), ["club"]).fit(people["X"], people["binary"])


@pytest.mark.filterwarnings("ignore:.*were imputed")
@pytest.mark.parametrize("select_on", ["features", "residuals"])
def test_scrambling_held_out_rows_changes_nothing_fitted(select_on, wide):
    X, y = wide[0].iloc[:, :500].mask(np.eye(240, 500, dtype=bool)), wide[1]
    model = FairRegressor(LatentGroups(random_state=0), selector=SEMMS(), select_on=select_on)
    search, folds = ProxySearch(model), [(np.arange(180), np.arange(180, 240))]
    rng, X_bad, y_bad = np.random.default_rng(1), X.copy(), y.copy()
    X_bad.iloc[180:], y_bad[180:] = rng.normal(50, 9, (60, 500)), rng.normal(size=60)
    runs = [
        cross_validate(search, *rows, cv=folds, return_estimator=True)
        for rows in ((X, y), (X_bad, y_bad))
    ]
    clean, scrambled = (run["estimator"][0] for run in runs)
    assert runs[0]["test_score"] != runs[1]["test_score"]
    assert {name for (name,) in clean.results_["proxies"]} == {"z0", "z1", "z2", "z3"}
    pd.testing.assert_frame_equal(clean.results_, scrambled.results_)
    assert_allclose(clean.best_estimator_.theta_, scrambled.best_estimator_.theta_, rtol=1e-12)
    curve = tradeoff(search, X[:180], y[:180], [0.05], X_test=X[180:], y_test=y[180:])
    assert curve["r2"][0] == pytest.approx(runs[0]["test_score"][0])
