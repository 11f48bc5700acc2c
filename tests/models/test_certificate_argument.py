"""Each step of the argument in docs/certificates.md, and its conclusion in repeated draws."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from notebook_code import definitions
from scipy.special import expit
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, PredefinedSplit
from sklearn.tree import DecisionTreeClassifier
from statsmodels.stats.proportion import confint_proportions_2indep

from fairlit import (
    FairClassifier,
    FairThreshold,
    GivenGroups,
    LatentGroups,
    LearnedGroups,
    ProxySearch,
    metrics,
    plan_sample,
    tradeoff,
)
from fairlit.compendium.studies.true_groups import reveal
from fairlit.exceptions import GapWarning
from fairlit.measures.decisions import KnownRows
from fairlit.measures.one_sided import upper_bounds
from fairlit.models.bound import GapBound
from fairlit.models.constraints import certificate, objections

pytestmark = pytest.mark.filterwarnings("ignore::fairlit.exceptions.FairlitWarning")
NOTEBOOK = definitions("10a")
simulate, draw, judge = (NOTEBOOK[name] for name in ("simulate", "draw", "judge"))
GOAL = {"max_gap": 0.15, "confidence": 0.95}


@pytest.fixture(scope="module")
def data():
    return simulate(np.random.default_rng(0), [0.6, 0.4], 1.5, 5)


@pytest.fixture(scope="module")
def rows(data):
    return draw(np.random.default_rng(1), data, 1500, 3000)


@pytest.fixture
def seen(monkeypatch):
    """What each fit hands to its test: the split, the candidates and their decisions."""
    calls, original = [], certificate.candidates
    prepare = certificate.Certifier.__init__

    def init(self, *arguments):
        prepare(self, *arguments)
        calls.append({"split": self.split, "rules": self.rules})

    def candidates(*arguments):
        calls[-1]["found"] = original(*arguments)
        return calls[-1]["found"]

    monkeypatch.setattr(certificate.Certifier, "__init__", init)
    monkeypatch.setattr(certificate, "candidates", candidates)
    return calls


MODELS = {
    "classifier": FairClassifier(LearnedGroups(), **GOAL),
    "blind": FairClassifier(LearnedGroups(), blind=True, criterion="odds", **GOAL),
    "top": FairThreshold(DecisionTreeClassifier(random_state=0), LearnedGroups(), top=0.3, **GOAL),
    "mixture": FairThreshold(LogisticRegression(), LatentGroups(["x0"], random_state=0), **GOAL),
}


@pytest.mark.parametrize("name", MODELS)
def test_no_held_out_value_reaches_the_candidates_or_their_order(name, rows, seen):
    X, y, known = (part.copy() for part in rows)
    clone(MODELS[name]).fit(X, y, known=known)
    held = seen[0]["split"].held_out
    X[held], y[held] = -X[held].to_numpy(), 1 - y[held]
    X["noise"] = X["noise"].abs()
    known[held & known.notna()] = 1 - known[held].dropna().astype(int)
    clone(MODELS[name]).fit(X, y, known=known)
    assert 0.4 < held.mean() < 0.6 and np.array_equal(held, seen[1]["split"].held_out)
    for field in "rules", "risk", "worth":
        assert np.array_equal(*(getattr(call["found"], field) for call in seen))


@pytest.mark.parametrize("name", [*MODELS, "three labels"])
def test_the_rule_that_is_tested_is_the_rule_that_predicts(name, rows, seen):
    X, y, known = rows
    y = y + (X["x4"] > 1) if name == "three labels" else y
    model = clone(MODELS.get(name, MODELS["classifier"])).fit(X, y, known=known)
    (call,) = seen
    margins = call["rules"].on_held_out(call["found"].rules)
    mine = model.decision_function(X[call["split"].held_out]).T
    assert any(np.allclose(mine, tested, rtol=0, atol=1e-12) for tested in margins)
    assert model.bound_.accuracy == pytest.approx(
        model.score(X[call["split"].held_out], y[call["split"].held_out])
    )


def test_a_rule_is_cleared_only_if_all_before_it_are_for_every_constraint():
    rng = np.random.default_rng(0)
    bounds, order = rng.random((30, 3)), rng.random((30, 3))
    slow = [max(bounds[order[:, j] <= order[i, j], j].max() for j in range(3)) for i in range(30)]
    assert certificate.running_bounds(bounds, order).tolist() == slow
    assert certificate.running_bounds(np.array([[0.0, np.nan]]), order[:1, :2]) == np.inf


@pytest.mark.parametrize("of_ratio", [False, True])
def test_with_every_group_known_the_bound_is_close_to_the_two_sample_score_bound(of_ratio):
    codes = np.repeat([0, 1], [400, 1500])
    f, ones = 1.0 * np.r_[np.arange(400) < 100, np.arange(1500) < 450], np.ones(1900)
    (bounds,) = upper_bounds(
        f[None], ones, KnownRows(np.eye(2)[codes], codes, ones), 0.025, of_ratio
    )[1]
    kind = "ratio" if of_ratio else "diff"
    theirs = confint_proportions_2indep(
        100, 400, 450, 1500, "score" if of_ratio else "newcomb", kind
    )
    ours = np.array([-bounds[1, 0], bounds[0, 1]])
    assert (np.exp(ours) if of_ratio else ours) == pytest.approx(
        theirs, abs=0.01 if of_ratio else 0.003
    )


@pytest.mark.draws
def test_the_bound_covers_when_the_small_group_has_the_large_weights():
    rng, misses = np.random.default_rng(0), []
    for _ in range(600):
        codes = 1 * (rng.random(2000) < 0.05)
        f, weights = 1.0 * (rng.random(2000) < 0.4), np.where(codes, 10.0, 1.0)
        sample = KnownRows(np.eye(2)[codes], codes, np.ones(2000))
        misses.append(upper_bounds(f[None], weights, sample, 0.05, False)[1][0, 0, 1] < 0)
    assert 0.02 < np.mean(misses) < 0.075


@pytest.mark.draws
def test_certificates_are_seldom_wrong_in_random_settings_and_are_still_given():
    found = pd.DataFrame([NOTEBOOK["random_setting"](np.random.default_rng(k)) for k in range(40)])
    assert found["wrong"].sum() <= 3 and found["claimed"].sum() >= 5


TRAPS = {  # the model; the columns, rows and known rows; the least share to certify
    "own group model": (
        FairThreshold(LogisticRegression(), NOTEBOOK["TreeGroups"](), cv=2, **GOAL),
        (5, 3000, 600),
        0.8,
    ),
    "tied scores": (
        FairThreshold(DecisionTreeClassifier(max_depth=2), LearnedGroups(["x1"]), cv=2, **GOAL),
        (5, 4000, 1500),
        0.5,
    ),
    "a deep tree for y": (
        FairThreshold(DecisionTreeClassifier(random_state=0), LearnedGroups(), cv=2, **GOAL),
        (5, 2000, 1000),
        0.8,
    ),
    "overfitted": (
        FairClassifier(LearnedGroups(), max_gap=0.3, criterion="opportunity", confidence=0.95),
        (100, 400, 400),
        0.1,
    ),
    "scarce rows, many columns": (
        FairClassifier(LearnedGroups(), max_gap=0.25, confidence=0.95),
        (100, 2000, 150),
        0.5,
    ),
}


@pytest.mark.parametrize("name", TRAPS)
@pytest.mark.draws
def test_models_that_remember_or_tie_do_not_fool_the_certificate(name):
    model, (p, n, n_known), least = TRAPS[name]
    rng = np.random.default_rng(0)
    data = simulate(rng, [0.6, 0.4], 1.5, p)
    found = pd.DataFrame([judge(model, data, *draw(rng, data, n_known, n)) for _ in range(20)])
    assert found["wrong"].sum() <= 2 and found["claimed"].mean() >= least


def test_a_gap_that_the_memberships_cannot_reach_is_not_certified(rows):
    X, y, known = rows
    model = FairThreshold(LogisticRegression(), GivenGroups("noise"), max_gap=0.03, confidence=0.95)
    bound = model.fit(X, y, known=known).bound_
    assert not bound.certified and "confidence" not in str(bound) and "optimistic" in str(bound)


@pytest.mark.parametrize("groups", [LearnedGroups(), LearnedGroups(["x0", "x1"])], ids=str)
def test_planned_answers_certify_with_their_weights_and_are_refused_without(groups, data):
    rng, model, found = np.random.default_rng(0), FairClassifier(groups, **GOAL), []
    for seed in range(12):
        X, y, group = draw(rng, data, 4000, 4000)
        plan = plan_sample(X["x0"] > 1.5, None, 900, random_state=seed)
        found.append(judge(model, data, X, y, group.where(plan.ask), sampling_weight=plan.weight))
    found = pd.DataFrame(found)
    assert found["claimed"].mean() > 0.8 and found["wrong"].sum() <= 2
    assert "differ from the rest" in model.fit(X, y, known=group.where(plan.ask)).bound_.objection
    with pytest.raises(ValueError, match="sampling_weight.*needs known="):
        FairClassifier(groups).fit(X, y, known=group, sampling_weight=plan.weight)


def test_planned_answers_steer_an_estimate_to_the_tolerance(data):
    rng, gaps = np.random.default_rng(0), []
    for _ in range(10):  # the rule sees only x1, so the correction does the work
        X, y, group = draw(rng, data, 4000, 4000)
        chance = np.where(y, 0.5, 0.1)
        model, known = (
            FairClassifier(LearnedGroups(), max_gap=0.15),
            group.where(rng.random(4000) < chance),
        )
        gaps.append(judge(model, data, X, y, known, sampling_weight=1 / chance)["true_gap"])
    assert np.mean(gaps) == pytest.approx(0.15, abs=0.025)


def test_weights_name_their_population_and_must_not_merely_balance_the_labels(rows):
    X, y, known = rows
    y, model = y * (X["x4"] > -0.5), clone(MODELS["classifier"]).set_params(max_gap=0.25)
    survey, balance = 1 + (X["x4"] > 0), 1 / y.map(y.value_counts())
    assert "sample_weight" not in str(model.fit(X, y, known=known).bound_)
    for weights in survey, np.where(y, 0.7, 1.0):  # the second is a case-control sample's
        bound = model.fit(X, y, weights, known).bound_
        assert bound.certified and "population that sample_weight describes" in str(bound)
    for weights in balance, 1 + y, survey / survey.groupby(y).transform("sum"):
        bound = model.fit(X, y, weights, known).bound_
        assert not bound.certified and "only balances the labels" in bound.objection


def test_a_certificate_says_if_the_model_is_no_better_than_the_commonest_label(rows):
    X, y, known = rows
    model = FairThreshold(LogisticRegression(), LearnedGroups(), **GOAL)
    assert "commonest label" not in str(model.fit(X, y, known=known).bound_)
    bound = model.set_params(top=0.5).fit(X, y * (X["x4"] > 0.5), known=known).bound_
    assert bound.certified and "no better than always giving the commonest label" in str(bound)


def test_a_search_for_proxies_on_the_same_rows_is_not_certified(rows):
    X, y, known = rows
    model = FairClassifier(LatentGroups(["x0"], random_state=0), max_gap=0.5, confidence=0.95)
    assert model.fit(X, y, known=known).bound_.certified
    with pytest.warns(GapWarning, match="ProxySearch chose"):
        search = ProxySearch(model, ["x0", "x1"]).fit(X, y, known=known)
    assert not search.best_estimator_.bound_.certified
    assert not tradeoff(search, X, y, [0.5], known=known)["certified"].any()


def test_too_few_rows_to_split_give_a_model_and_an_objection(data):
    X, y, group = draw(np.random.default_rng(0), data, 300, 300)
    few = group.where(group.groupby(group).cumcount() < 10)
    for model in MODELS["classifier"], MODELS["mixture"]:
        model = clone(model).set_params(groups=LearnedGroups(["x0"])).fit(X, y, known=few)
        assert "Too few known rows" in model.bound_.objection and model.score(X, y) > 0.5
    rare = clone(MODELS["classifier"]).fit(X, np.where(X.index < 3, 2, y), known=group)
    assert not rare.bound_.certified and rare.classes_.tolist() == [0, 1, 2]


def test_known_rows_and_folds_may_come_in_any_form(rows):
    X, y, known = rows
    known = known.map({0: "a", 1: "b"}).astype(object).where(known.notna(), None)
    model = FairThreshold(LogisticRegression(), LearnedGroups(), **GOAL)
    expected = clone(model).fit(X, y, known=known).bound_
    forms = known.tolist(), known.to_numpy(), pd.Categorical(known), known.to_frame()
    for form in *forms, pl.Series(known.tolist()):
        assert clone(model).fit(X, y, known=form).bound_ == expected
    folds = list(KFold(3).split(X)), PredefinedSplit(np.arange(len(X)) * 3 // len(X))
    first, second = (model.set_params(cv=cv).fit(X, y, known=known).bound_ for cv in folds)
    assert first == second and first.certified


def test_a_certificate_from_the_first_releases_asks_to_be_refitted():
    old = GapBound("audited_true_gap", "parity", 0.1, 0.05, low=0, high=0.09, confidence=0.95)
    assert old.certified and "refit it" in str(old)


def test_no_warning_comes_from_the_split_itself(rows):
    X, y, known = rows
    X = X.assign(town=[f"t{k}" if k < 12 else "city" for k in range(len(X))])
    with warnings.catch_warnings(action="error"):
        for model in (
            MODELS["classifier"],
            FairThreshold(LogisticRegression(), LearnedGroups(), **GOAL),
        ):
            clone(model).set_params(max_gap=0.5).fit(X, y, known=known)


def test_a_blank_that_only_a_held_out_row_has_is_imputed(rows, seen):
    X, y, known = rows
    model = FairThreshold(LogisticRegression(), LearnedGroups(), cv=None, **GOAL)
    model.fit(X, y, known=known)
    blank = X.index == seen[0]["split"].held_out.argmax()
    assert model.fit(X.assign(x4=X["x4"].mask(blank)), y, known=known).bound_.certified


def test_known_rows_that_miss_the_heavy_weights_give_no_certificate(rows):
    X, y, known = rows
    heavy = known.isna() & (X.index % 100 == 0)
    bound = clone(MODELS["classifier"]).fit(X, y, 1 + 99 * heavy, known).bound_
    assert "much of the sample_weight" in bound.objection


@pytest.mark.parametrize("blind", [False, True])
def test_with_scarce_known_rows_no_rows_own_answer_flatters_the_rule(blind):
    """The group's direct effect on y opposes the gap, so the classifier would lean on Â."""
    rng, errors = np.random.default_rng(0), []
    for _ in range(12):
        X = pd.DataFrame(rng.normal(size=(12_000, 60)))
        group = pd.Series(rng.random(len(X)) < expit(20 * X[0]))
        y = rng.random(len(X)) < expit(1.5 * (X[0] + X[1]) - 2.5 * (group - 0.5))
        model = FairClassifier(LearnedGroups(), max_gap=0.3, confidence=0.95, blind=blind)
        model.fit(X[:6000], y[:6000], known=reveal(rng, group[:6000], 400))
        errors.append(
            metrics.parity_gap(model.predict(X[6000:]), group[6000:]) - model.bound_.reached
        )
    assert abs(np.mean(errors)) < 0.015


@pytest.mark.parametrize(
    ("k", "criterion", "most"), [(2, "parity", 1.6), (2, "odds", 3.0), (4, "parity", 2.2)]
)
@pytest.mark.draws
def test_one_rules_bound_covers_and_spends_few_more_rows_than_an_efficient_one(k, criterion, most):
    """Every group is known, so the efficient bound is the two-sample one, from all the rows."""
    rng, n = np.random.default_rng(0), 4000

    def people(n):
        group = rng.integers(k, size=n)
        X = pd.DataFrame({"x": rng.normal(group / 2), "noise": rng.random(n)})
        return X, 1 * (rng.random(n) < expit(2 * X["x"] - k / 2 + 0.5)), pd.Series(group)

    new, outcome, groups = people(200_000)
    margins, errors, misses = [], [], []
    for _ in range(60):
        X, y, known = people(n)
        model = FairClassifier(
            GivenGroups("noise"), penalty=0, criterion=criterion, confidence=0.95
        )
        bound = model.set_params(blind=True).fit(X, y, known=known).bound_
        cells = pd.Series(model.predict(new)).groupby([outcome * (criterion == "odds"), groups])
        rates, counts = cells.mean().unstack(), cells.size().unstack() / len(new) * bound.n_tested
        worst = (rates[k - 1] - rates[0]).idxmax()
        errors.append(np.sqrt((rates * (1 - rates) / counts).loc[worst, [0, k - 1]].sum()))
        margins.append(bound.limit - bound.reached)
        misses.append(bound.limit < (rates[k - 1] - rates[0]).max())
    assert (np.mean(margins) / (1.645 * np.mean(errors))) ** 2 < min(most, 1.25)
    assert sum(misses) <= 7


def test_the_chances_of_error_add_up_and_no_held_out_value_reaches_them(rows, monkeypatch):
    found, original = [], certificate._error_shares
    monkeypatch.setattr(
        certificate, "_error_shares", lambda *a: found.append((original(*a), a[0])) or found[-1][0]
    )
    X, y, known = (part.copy() for part in rows)
    model = clone(MODELS["classifier"]).set_params(criterion="odds", max_gap=0.2)
    model.fit(X, y, known=known)
    held = found[0][1].rows.split.held_out
    y[held], known[held & known.notna()] = 1 - y[held], 1 - known[held].dropna().astype(int)
    model.fit(X, y, known=known)
    (first, _), (second, _) = found
    shares = first[:, ~np.eye(2, dtype=bool)]
    assert np.array_equal(first, second) and shares.sum() == pytest.approx(1)
    assert shares.max() > 3 * shares.min() > 0


def test_copies_of_rows_get_an_objection_and_rows_that_are_merely_alike_do_not(rows, adult, compas):
    X, y, known = rows
    rng, model = np.random.default_rng(0), clone(MODELS["classifier"]).set_params(max_gap=0.3)

    def objection(X, y, repeats=1):
        kept = np.arange(len(X)).repeat(repeats)
        X, y = X.iloc[kept].reset_index(drop=True), np.asarray(y)[kept]
        return model.fit(X, y, known=known.reindex(kept % len(known)).to_numpy()).bound_.objection

    coarse = X[["x0", "x1", "x3"]].round()
    for table, repeats in [
        (X[:400], 10),
        (X.drop_duplicates()[:2000], 1 + (X.index[:2000] < 300)),
        (X[:600], rng.geometric(0.2, 600)),
        (coarse[:400], 10),
    ]:
        assert "seem to be copies" in objection(table, y[: len(table)], repeats)
    tables = [
        (coarse, y),
        (coarse, coarse["x0"] > 0),
        (X[["x0", "x1"]] > 0, y),
        (X[["x0"]].round(2), y),
    ]
    tables += [(data.X, data.y) for data in (adult, compas)]
    for table, outcome in tables:
        drawn = rng.integers(len(table), size=len(table))  # as a bootstrap would
        for kept in np.arange(len(table)), drawn:
            assert not objections._repeated(table.iloc[kept], 1.0 * outcome.to_numpy()[kept])


@pytest.mark.parametrize("cut", [1.3, 2.0])
def test_silence_in_both_tails_of_a_column_gets_an_objection(rows, cut):
    X, y, known = rows
    bound = clone(MODELS["classifier"]).fit(X, y, known=known.where(X["x4"].abs() < cut)).bound_
    assert "differ from the rest in 'x4'" in bound.objection
