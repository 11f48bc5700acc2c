import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import expit, softmax
from sklearn.linear_model import LogisticRegression
from surnames import people_with_surnames

import fairlit
from fairlit import (
    AnchoredGroups,
    FairClassifier,
    FairGammaRegressor,
    FairPoissonRegressor,
    FairRegressor,
    FairThreshold,
    FairTweedieRegressor,
    GivenGroups,
    Residualizer,
    metrics,
    plots,
)
from fairlit.compendium.cells import stored_tables
from fairlit.exceptions import GroupsWarning
from fairlit.resources import shipped

pytestmark = pytest.mark.filterwarnings("error::fairlit.exceptions.FairlitWarning")


def drawn(n=4000, seed=0, **options):
    X, b, shares, group = people_with_surnames(np.random.default_rng(seed), n, **options)
    return X.join(b), AnchoredGroups(list(b), np.asarray(shares).tolist()), group


def test_the_fit_is_the_maximum_that_a_general_optimiser_finds():
    table, model, _ = drawn(1500, table=[0.3, 0.5, 0.2])
    numbers = table[["skill", "age"]]
    Z = np.c_[np.ones(1500), numbers / numbers.std(ddof=0) / 2, table["town"] == "north"]
    L = table[model.columns].to_numpy() / model.shares

    def joint(theta):
        return softmax(Z @ theta.reshape(4, 3), axis=1) * L

    best = minimize(lambda t: t[3:] @ t[3:] - np.log(joint(t).sum(axis=1)).sum(), np.zeros(12))
    expected = joint(best.x) / joint(best.x).sum(axis=1, keepdims=True)
    assert_allclose(model.fit_predict_proba(table), expected, atol=1e-4)
    assert_allclose(model.predict_proba(table), expected, atol=1e-4)


def test_with_every_row_known_it_is_ridge_logistic_regression():
    table, model, group = drawn(1000)
    table = table.drop(columns="town")
    model.fit(table, known=np.array(["g0", "G1"])[group])
    Z = table[["skill", "age"]] / table[["skill", "age"]].std(ddof=0) / 2
    peer = LogisticRegression(tol=1e-10).fit(Z, group).predict_proba(Z)
    assert_allclose(model.predict_proba(table.assign(g0=np.nan)), peer, atol=1e-5)


@pytest.mark.parametrize("size", [2, 3, 10])
@pytest.mark.parametrize("places", [False, True])
def test_the_memberships_are_calibrated_for_the_true_groups(size, places):
    rng = np.random.default_rng(0)
    X, b, shares, group = people_with_surnames(rng, 20_000, [1 / size] * size, places=places)
    local = pd.DataFrame(np.broadcast_to(shares, b.shape)).add_prefix("s")
    table = X.join(b).join(local) if places else X.join(b)
    table.loc[::10, "g0"] = np.nan
    model = AnchoredGroups(list(b), list(local) if places else shares).fit(table)
    memberships, truth, f = model.predict_proba(table), np.eye(size)[group], X["skill"] > 0.5
    assert_allclose(model.weights_, truth.mean(axis=0), atol=0.02)
    rates = [f @ m / m.sum(axis=0) for m in (memberships, truth, b.to_numpy())]
    assert_allclose(rates[0], rates[1], atol=0.06)
    assert abs(rates[2] - rates[1]).max() > 0.06  # the probabilities as they are
    assert model.summary().loc["skill"].shape == (1, size) and plots.plot_groups(model)


CLASSIFIERS = [
    *({"criterion": name} for name in ("parity", "opportunity", "odds")),
    {"blind": True},
]


@pytest.mark.filterwarnings("ignore::fairlit.exceptions.GapWarning")
@pytest.mark.parametrize("options", CLASSIFIERS, ids=str)
@pytest.mark.parametrize("kind", [FairClassifier, FairThreshold])
def test_a_fair_classifier_closes_the_true_gap_with_no_known_row(kind, options):
    table, groups, group = drawn(12_000)
    y = np.random.default_rng(1).random(12_000) < expit(2 * table["skill"] - 1)
    among = None if options.get("criterion", "parity") == "parity" else y[6000:]
    new = table[6000:].drop(columns=groups.columns if "blind" in options else [])

    def true_gap(groups):
        first = [LogisticRegression()] if kind is FairThreshold else []
        model = kind(*first, groups, max_gap=0.03, **options).fit(table[:6000], y[:6000])
        return metrics.parity_gap(model.predict(new), group[6000:], sample_weight=among)

    assert true_gap(groups) < 0.07
    assert options != CLASSIFIERS[0] or true_gap(GivenGroups(groups.columns)) > 0.09


@pytest.mark.parametrize(
    "kind", [FairRegressor, FairPoissonRegressor, FairGammaRegressor, FairTweedieRegressor]
)
def test_every_regression_closes_the_true_gap_and_saves(kind, tmp_path):
    table, groups, group = drawn()
    y = 1 + np.random.default_rng(1).poisson(np.exp(table["skill"] / 2))
    model = kind(groups, **{"epsilon": 0} if kind is FairRegressor else {"penalty": 50})
    predicted = model.fit(table, y, sample_weight=1 + table.index % 2).predict(table)
    assert metrics.parity_gap(predicted, group) < metrics.parity_gap(1.0 * y, group) / 5
    assert not any(name.startswith("g") for name in model.coef_.index)
    fairlit.save(model, tmp_path / "model.json")
    assert np.array_equal(fairlit.load(tmp_path / "model.json").predict(table), predicted)


@pytest.mark.parametrize("count", [0, 1, 7, 400])
def test_any_number_of_known_rows_is_taken_under_any_labels(count):
    table, groups, group = drawn()
    known = pd.Series(np.array(["z", "a"])[group]).where(table.index < count)
    model = FairRegressor(groups).fit(table, table["skill"], known=known)
    assert count < 400 or model.groups_.known_as_ == {"z": "g0", "a": "g1"}
    assert model.groups_.weights_[1] == pytest.approx(0.5, abs=0.03)
    assert Residualizer(groups).fit(table, known=known).transform(table).shape == (4000, 3)


def test_known_rows_certify_an_anchored_model_and_nothing_else_does():
    table, groups, group = drawn(6000)
    y = np.random.default_rng(1).random(6000) < expit(2 * table["skill"] - 1)
    model = FairClassifier(groups, max_gap=0.1)
    assert not model.fit(table, y).bound_.certified
    with pytest.raises(ValueError, match="confidence= needs known="):
        model.set_params(confidence=0.95).fit(table, y)
    assert model.fit(table, y, known=pd.Series(group).where(table.index < 900)).bound_.certified
    with pytest.raises(ValueError, match="Give known the same names"):
        groups.fit(table, known=table.index % 3)


def test_shares_may_be_given_in_any_of_their_forms():
    table, model, _ = drawn(country=[0.8, 0.2])
    expected, forms = model.fit(table).predict_proba(table), [0.2, [0.2], (0.8, 0.2), {"g1": 0.2}]
    for shares in *forms, pd.Series({"g1": 0.2, "g0": 0.8}), np.array([0.8, 0.2]):
        assert_allclose(model.set_params(shares=shares).fit(table).predict_proba(table), expected)
    one = table.drop(columns="g0").assign(share=0.2)
    assert_allclose(AnchoredGroups("g1", "share").fit(one).predict_proba(one), expected, atol=1e-6)
    array = one.drop(columns="town").to_numpy()
    assert AnchoredGroups([2], [3]).fit(array).weights_[1] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        (None, "shares must give the shares of 'g0', 'g1' in the population"),
        ([80, 20], "fractions that sum to one; got 80.0, 20.0"),
        ([0.5, 0.3], "fractions that sum to one"),
        ([1, 0], "positive fractions"),
        ([0.5, np.nan], "positive fractions"),
        ([0.5, 0.3, 0.2], "2 groups, and 3 shares"),
        ({"black": 0.2}, "but it names 'black'"),
        (["g0", "g2"], "share column 'g2' is not a column"),
        ("age", r"row\(s\) do not"),
        (np.full((4000, 2), 0.5), "name their columns"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_wrong_or_missing_shares_are_named(shares, message):
    table, model, _ = drawn()
    with pytest.raises(ValueError, match=message):
        model.set_params(shares=shares).fit(table)


def test_probabilities_that_say_nothing_are_refused_or_doubted():
    table, model, _ = drawn()
    with pytest.raises(ValueError, match="no information"):
        model.fit(table.assign(g0=0.7, g1=0.3))
    with pytest.raises(ValueError, match="too little information to tell 3 groups apart"):
        AnchoredGroups(["g0", "g1", "g2"], [0.5, 0.3, 0.2]).fit(table.assign(g2=0.0))
    with pytest.warns(GroupsWarning, match="unrelated to every column"):
        model.fit(table.assign(g0=table["g0"].to_numpy()[::-1], g1=table["g1"].to_numpy()[::-1]))
    faint = 1 / 3 + 0.01 * (table["g1"] - table["g1"].mean())
    with pytest.warns(GroupsWarning, match="little information|No row seems"):
        model.fit(table.assign(g0=1 - faint, g1=faint))


@pytest.mark.draws
def test_the_assumption_is_doubted_when_it_fails_and_seldom_otherwise():
    found = []
    with pytest.warns(GroupsWarning, match="contradict the anchoring"):
        for seed in range(60):
            table, model, _ = drawn(2000, seed, table=[0.5, 0.4, 0.1])
            bent = table.assign(skill=table["skill"] + table["g1"].between(0.3, 0.7))
            found.append([model.fit(t).p_value_ for t in ([table, bent] if seed < 5 else [table])])
    assert np.mean([p[0] < 0.05 for p in found]) <= 0.1 and max(p[1] for p in found[:5]) < 0.01
    two_values = table.assign(b=np.where(table["g1"] > 0.3, 0.7, 0.1))[["skill", "b"]]
    assert np.isnan(AnchoredGroups("b", 0.3).fit(two_values).p_value_)


def test_a_row_that_is_impossible_or_alone_has_finite_memberships():
    table, model, _ = drawn()
    far = table[:2].assign(skill=[1e6, -1e6], g0=[1.0, 0.0], g1=[0.0, 1.0])
    assert_allclose(model.fit(table).predict_proba(far), np.eye(2))
    assert model.fit(table[["g0", "g1"]]).weights_[1] == pytest.approx(0.5, abs=0.03)


def test_the_stored_study_meets_its_goals():
    tables = stored_tables(shipped("notebooks") / "10b_surnames.ipynb")
    fair, audit = tables["compas"].set_index("method"), tables["audit"].iloc[1]
    assert fair.loc["anchored", "true_gap"] <= 0.08 and fair.loc["anchored", "accuracy"] >= 0.66
    assert abs(audit["estimate"] - audit["truth"]) <= 0.03
    assert (tables["power"].query("leak == 0")["covers"] >= 0.93).all()
    readme = (shipped("notebooks").parent / "README.md").read_text(encoding="utf-8")
    before, after = fair.loc[["no constraint", "anchored"], "true_gap"]
    assert f"{before:.2f} to {after:.2f}, on [COMPAS]" in readme
