"""Standard errors, against statsmodels, brute force, and their coverage in repeated draws."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse
from scipy.special import expit, softmax
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from fairlit import (
    SEMMS,
    FairClassifier,
    FairGammaRegressor,
    FairPoissonRegressor,
    FairRegressor,
    FairTweedieRegressor,
    GivenGroups,
    LatentGroups,
    LearnedGroups,
    ProxySearch,
    load,
    save,
)
from fairlit.exceptions import InferenceWarning

GIVEN, MIXTURE = GivenGroups("share"), LatentGroups(["clue"], n_init=2, random_state=0)
LOG = sm.families.links.Log()


def draw(n, seed=0, distance=3.0, share=0.3, rare=0.0):
    rng = np.random.default_rng(seed)
    group = rng.random(n) < share
    X = pd.DataFrame({"clue": rng.normal(distance * group), "skill": 10 + rng.normal(group)})
    X["town"] = rng.choice(["north", "south", "west"], n, p=[0.5, 0.3, 0.2])
    X["share"] = expit(distance * (X["clue"] - distance / 2) + np.log(share / (1 - share)))
    eta = (X["skill"] - 10.5 + 1.5 * group + 0.5 * (X["town"] == "west")).to_numpy()
    outcomes = {
        "label": 1 * (rng.random(n) < expit(eta - rare)),
        "number": rng.normal(eta, 1 + group),
        "count": rng.poisson(np.exp(eta / 3)),
        "amount": rng.gamma(2, np.exp(eta / 3)),
        "labels": (rng.random(n) > softmax([0 * eta, eta / 2, eta], 0).cumsum(0)[:2]).sum(0),
    }
    outcomes["precise"] = rng.normal(X["skill"] + X["clue"], 0.3)
    return X, outcomes, group


def columns(X):
    towns = pd.get_dummies(X["town"], dtype=float).iloc[:, 1:]
    return sm.add_constant(X[["share", "clue", "skill"]].join(towns))


@pytest.mark.parametrize(
    ("model", "outcome", "family"),
    [
        (FairRegressor(GIVEN, epsilon=1), "number", sm.families.Gaussian()),
        (FairClassifier(GIVEN, penalty=0), "label", sm.families.Binomial()),
        (FairPoissonRegressor(GIVEN, penalty=0), "count", sm.families.Poisson()),
        (FairGammaRegressor(GIVEN, penalty=0), "amount", sm.families.Gamma(LOG)),
        (FairTweedieRegressor(GIVEN, penalty=0), "count", sm.families.Tweedie(LOG, 1.5)),
    ],
)
def test_with_no_penalty_and_given_groups_it_is_statsmodels(model, outcome, family):
    X, outcomes, _ = draw(1000)
    y = outcomes[outcome]
    ours = model.fit(X, y).summary(X, y, level=0.9)
    start = sm.GLM(y, columns(X), family).fit().params
    theirs = sm.GLM(y, columns(X), family).fit(start, method="newton", cov_type="HC0")
    wanted = np.column_stack([theirs.params, theirs.bse, theirs.conf_int(0.1), theirs.pvalues])
    assert list(ours) == ["estimate", "se", "low", "high", "p"]
    np.testing.assert_allclose(ours, wanted, rtol=3e-3, atol=3e-3)


def test_several_labels_are_set_against_the_first_as_in_statsmodels():
    X, outcomes, _ = draw(1000)
    y = outcomes["labels"]
    ours = FairClassifier(GIVEN, penalty=0).fit(X, y).summary(X, y)
    theirs = sm.MNLogit(y, columns(X)).fit(cov_type="HC0", disp=False)
    np.testing.assert_allclose(ours.loc[2, "estimate"], theirs.params[1], rtol=3e-3, atol=3e-3)
    np.testing.assert_allclose(ours["se"], theirs.bse.T.to_numpy().ravel(), rtol=3e-3)


EXACT = {"tol": 1e-15, "n_init": 1, "random_state": 0}
ONE, MIXED = LatentGroups(["clue"], **EXACT), LatentGroups(["clue", "skill", "town"], **EXACT)
APART = LatentGroups(["clue", "skill"], shared_covariance=False, **EXACT)


@pytest.mark.filterwarnings("ignore:3 missing")
@pytest.mark.parametrize(
    ("model", "outcome"),
    [
        (FairClassifier(GIVEN, penalty=0.3), "label"),
        (FairClassifier(ONE, penalty=5), "label"),
        (FairClassifier(MIXED, penalty=0.3, criterion="odds", blind=True), "label"),
        (FairClassifier(GIVEN, penalty=0.2, criterion="opportunity"), "labels"),
        (FairRegressor(APART, epsilon=0.1), "number"),
        (FairRegressor(GIVEN, epsilon=0.1, blind=True), "number"),
        (FairRegressor(ONE, epsilon=0), "number"),
        (FairTweedieRegressor(GIVEN, penalty=0.2), "count"),
    ],
)
def test_the_sandwich_is_the_sum_of_each_rows_squared_influence(model, outcome):
    """Find each row's influence by brute force: change its weight, and refit."""
    X, outcomes, _ = draw(70, seed=3, distance=4)
    X, y = X.drop(columns=[] if model.groups is GIVEN else "share"), outcomes[outcome]
    X.loc[:2, "skill"] = np.nan if model.groups is APART else X.loc[:2, "skill"]
    more = {"exposure": np.linspace(0.5, 2, 70)} if outcome == "count" else {}

    def estimate(weights):
        terms = clone(model).fit(X, y, weights, **more).coefficients()["on_original"].to_numpy()
        return terms if terms.ndim == 1 else (terms[:, 1:] - terms[:, :1]).T.ravel()

    moves = [(estimate(20 + step) - estimate(20 - step)) / 2 for step in np.eye(70)]
    wanted = np.sqrt(20 * np.square(moves).sum(axis=0))
    weights = np.full(70, 20)
    ours = clone(model).fit(X, y, weights, **more).summary(X, y, sample_weight=weights, **more)
    np.testing.assert_allclose(
        ours["se"], np.delete(wanted, 1) if model.blind else wanted, rtol=0.03
    )


def coverage(model, outcome, n, n_draws, frozen=False, **setting):
    def fitted(n, seed):
        X, outcomes, group = draw(n, seed, **setting)
        X = X if model.groups is GIVEN else X.drop(columns="share")
        own = clone(model)
        if frozen:
            own.set_params(groups=FrozenEstimator(clone(model.groups).fit(X)))
        more = {}
        if isinstance(model.groups, LearnedGroups):
            more["known"] = np.where(np.arange(n) % 3, np.nan, group)
        return own.fit(X, outcomes[outcome], **more), X, outcomes[outcome], more

    truth, covered = fitted(300_000, 0)[0].coefficients()["on_original"], []
    for seed in range(1, n_draws + 1):
        fit, X, y, more = fitted(n, seed)
        table = fit.summary(X, y, **more)
        covered.append((table["low"] < truth) & (truth < table["high"]))
    return pd.DataFrame(covered).mean()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fairlit.exceptions.FairlitWarning")
@pytest.mark.parametrize(
    ("model", "outcome", "setting"),
    [
        (FairRegressor(MIXTURE, epsilon=0.05), "number", {}),
        (FairClassifier(GIVEN, penalty=0.5), "label", {"rare": 3.5}),
        (FairClassifier(MIXTURE, penalty=10), "label", {}),
        (FairPoissonRegressor(MIXTURE, penalty=10), "count", {"share": 0.08}),
    ],
)
@pytest.mark.draws
def test_the_intervals_cover(model, outcome, setting):
    covered = coverage(model, outcome, 1500, 400, **setting)
    assert covered.min() >= 0.92 and covered.mean() < 0.97


@pytest.mark.slow
@pytest.mark.draws
def test_errors_that_ignore_the_mixture_fail():
    model, setting = FairRegressor(MIXTURE, epsilon=0.05), {"distance": 2.5, "share": 0.4}
    ignoring, allowing = (coverage(model, "precise", 1500, 300, own, **setting) for own in (1, 0))
    assert ignoring.min() < 0.89 and allowing.min() >= 0.92


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fairlit.exceptions.FairlitWarning")
@pytest.mark.parametrize(
    "model", [FairClassifier(GIVEN, max_gap=0.3), FairClassifier(LearnedGroups(["clue"]))]
)
@pytest.mark.draws
def test_the_bootstrap_gives_the_spread_of_repeated_fits(model):
    estimates, errors = [], []
    for seed in range(150):
        X, outcomes, group = draw(800, seed)
        known = None if model.groups is GIVEN else np.where(np.arange(800) % 3, np.nan, group)
        X = X if model.groups is GIVEN else X.drop(columns="share")
        estimates.append(model.fit(X, outcomes["label"], known=known).coefficients()["on_original"])
        if seed < 3:
            errors.append(model.summary(X, outcomes["label"], known=known)["se"])
    np.testing.assert_allclose(np.mean(errors, axis=0), np.std(estimates, axis=0), rtol=0.25)


def test_the_bootstrap_agrees_with_the_sandwich_where_both_apply():
    X, outcomes, _ = draw(400, share=0.5)  # so that the groups often change places
    X, y = X.drop(columns="share").assign(town=np.resize(["a", "b"], 400)), outcomes["count"]
    models = (FairPoissonRegressor(MIXTURE, penalty=0, keep_total=keep) for keep in (False, True))
    sandwich, resampled = (model.fit(X, y).summary(X, y) for model in models)
    assert "sandwich" in sandwich.attrs["note"] and "bootstrap" in resampled.attrs["note"]
    np.testing.assert_allclose(resampled["se"], sandwich["se"], rtol=0.2)


@pytest.mark.parametrize(
    "option", [{"selector": SEMMS("binomial")}, {"lasso": 0.01}, {"ridge": 0.1}]
)
def test_after_selection_or_shrinkage_nothing_is_claimed(option):
    X, outcomes, _ = draw(300)
    model = FairClassifier(GIVEN, **option).fit(X, outcomes["label"])
    with pytest.warns(InferenceWarning, match="No standard errors.*Refit"):
        table = model.summary(X, outcomes["label"])
    assert table["estimate"].notna().all() and table.iloc[:, 1:].isna().all(axis=None)
    assert "Refit" in table._repr_html_()


@pytest.mark.parametrize("model", [FairClassifier(GIVEN), FairRegressor(GIVEN)])
def test_a_repeated_column_or_a_separating_level_gets_no_error(model):
    X, outcomes, _ = draw(500)
    y = outcomes["label"]
    X = X.assign(twice=2 * X["skill"], never=1.0 * (y == 0) * (X.index % 20 == 0))
    with pytest.warns(InferenceWarning, match="do not determine 'skill', 'twice'"):
        se = model.fit(X, y).summary(X, y)["se"]
    assert se[["clue", "town=west"]].notna().all()
    assert np.isnan(se["never"]) == isinstance(model, FairClassifier)


@pytest.mark.parametrize("model", [FairClassifier(GIVEN), FairRegressor(GIVEN)])
def test_other_rows_are_refused(model):
    (X, outcomes, _), (other, theirs, _) = draw(300), draw(300, seed=1)
    with pytest.raises(ValueError, match="not the rows"):
        model.fit(X, outcomes["label"]).summary(other, theirs["label"])


def test_a_sparse_table_gives_the_same_summary_and_names_stay_text():
    X, outcomes, _ = draw(300)
    X, y = X[["share", "clue", "skill"]].rename(columns={"clue": "<b>$x$"}), outcomes["label"]
    model, matrix = FairClassifier(GivenGroups([0])), sparse.csr_array(X.to_numpy())
    table = clone(model).fit(X, y).summary(X, y)
    np.testing.assert_allclose(model.fit(matrix, y).summary(matrix, y), table, atol=1e-4)
    assert "&lt;b&gt;$x$" in table._repr_html_() and "<0.001" in repr(table)


def summarised(model, X, y, **given):
    """Return the summary, and the text of its warnings."""
    model.fit(X, y, **given)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        table = model.summary(X, y, **given)
    return table, " ".join(str(one.message) for one in said)


@pytest.mark.parametrize("rows", [1, 3, 8, 40])
@pytest.mark.draws
def test_a_rare_levels_interval_covers_or_is_withheld_or_doubted(rows):
    missed, doubted = [], []
    for seed in range(150 if rows == 40 else 10):
        X, outcomes, _ = draw(400, seed)
        X.loc[: rows - 1, "town"] = "rare"  # which adds nothing to the outcome "precise"
        table, said = summarised(FairRegressor(GIVEN, epsilon=1), X, outcomes["precise"])
        assert table["se"].isna().tolist() == [t == "town=rare" and rows < 5 for t in table.index]
        missed.append(table.loc["town=rare", "p"] < 0.05)
        doubted.append("'town=rare'" in said)
    assert all(doubted) if rows < 20 else not any(doubted) and np.mean(missed) < 0.1


@pytest.mark.parametrize("kind", [FairPoissonRegressor, FairGammaRegressor, FairRegressor])
def test_a_constant_outcome_gets_no_errors(kind):
    table, said = summarised(kind(GIVEN), draw(200)[0], np.full(200, 3.0))
    assert table["p"].isna().all() and "constant" in said


def test_proxies_that_were_chosen_on_the_outcome_give_no_errors_even_after_saving(tmp_path):
    X, outcomes, _ = draw(300)
    X, y = X.drop(columns="share"), outcomes["number"]
    search = ProxySearch(FairRegressor(MIXTURE), ["clue", "skill"]).fit(X, y)
    save(search.best_estimator_, tmp_path / "model.json")
    with pytest.warns(InferenceWarning, match="ProxySearch chose"):
        assert load(tmp_path / "model.json").summary(X, y)["se"].isna().all()


@pytest.mark.parametrize("keep_total", [False, True], ids=["sandwich", "bootstrap"])
@pytest.mark.parametrize(
    "change",
    [
        lambda X, y, w, e: (X, y, None, e),
        lambda X, y, w, e: (X, y, 25 * w, e),
        lambda X, y, w, e: (X, y, w, None),
        lambda X, y, w, e: (X, y, w, 12 * e),
        lambda X, y, w, e: (X[:3], y[:3], w[:3], e[:3]),
        lambda X, y, w, e: (X.assign(skill=X["skill"] + 1), y, w, e),
    ],
)
def test_other_weights_exposures_or_columns_than_the_fits_are_refused(change, keep_total):
    X, outcomes, _ = draw(200)
    data = X, outcomes["count"], np.full(200, 4), np.linspace(0.5, 2, 200)
    model = FairPoissonRegressor(GIVEN, keep_total=keep_total).fit(*data[:3], exposure=data[3])
    X, y, weights, exposure = change(*data)
    with pytest.raises(ValueError, match="not the rows"):
        model.summary(X, y, sample_weight=weights, exposure=exposure)


def test_survey_weights_get_a_warning_and_counts_do_not():
    X, outcomes, _ = draw(300)
    for weights, doubted in (np.linspace(0.2, 9, 300), True), (1 + np.arange(300) % 3, False):
        said = summarised(FairClassifier(GIVEN), X, outcomes["label"], sample_weight=weights)[1]
        assert ("survey weights" in said) == doubted


@pytest.mark.filterwarnings("ignore::fairlit.exceptions.GroupsWarning")
@pytest.mark.parametrize(("clusters", "least", "most"), [(2, 0, 0), (3, 0.9, 1)])
@pytest.mark.draws
def test_three_clusters_fitted_as_two_get_a_warning(clusters, least, most):
    """Any two of the three may be joined, and the slopes' intervals then cover under 60%."""
    corners, doubted = np.array([[0, 0], [4, 0], [2, 3.46]]), []
    model = FairRegressor(LatentGroups([0, 1], random_state=0))
    for rng in map(np.random.default_rng, range(20)):
        X = rng.normal(corners[rng.integers(clusters, size=600)])
        doubted.append("narrow" in summarised(model, X, rng.normal(X[:, 0]))[1])
    assert least <= np.mean(doubted) <= most


@pytest.mark.filterwarnings("ignore::fairlit.exceptions.GroupsWarning")
def test_too_large_a_mixture_is_refused_with_a_remedy_that_works():
    rng = np.random.default_rng(0)
    X = rng.normal(rng.random((400, 1)) < 0.5, size=(400, 70))
    y, groups = rng.normal(X[:, 0]), LatentGroups(list(range(70)), n_init=1, random_state=0)
    with pytest.raises(ValueError, match=r"at most 2,000 parameters.*diagonal"):
        summarised(FairRegressor(groups), X, y)
    table, _ = summarised(FairRegressor(groups.set_params(covariance="diagonal")), X, y)
    assert table["se"].notna().all()
