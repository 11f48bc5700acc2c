"""Groups from a published table: the algebra, the forms that a table takes, and its faults."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import fairlit
from fairlit import FairClassifier, FairRegressor, TabulatedGroups, audit, group_table, metrics
from fairlit.exceptions import DataWarning, GroupsWarning

pytestmark = pytest.mark.filterwarnings("error")
SHARE, ROWS = ("(group)", "share of rows"), ("(group)", "rows")


def draw(seed, n=4000, shares=(0.6, 0.4)):
    rng = np.random.default_rng(seed)
    group = rng.choice(len(shares), n, p=shares)
    jobs = np.array([[0.5, 0.3, 0.1, 0.1], [0.2, 0.2, 0.4, 0.2], [0.25] * 4]).cumsum(axis=1)
    X = pd.DataFrame(
        {
            "age": rng.normal(40 + 5 * group, 10),
            "job": np.array([*"abcd"])[(rng.random((n, 1)) > jobs[group, :-1]).sum(axis=1)],
            "smokes": rng.random(n) < 0.2 + 0.15 * group,
            "skill": rng.normal(0.6 * (group == 1)),
        }
    )
    score = X["age"] / 10 + (X["job"] == "c") + X["skill"] - 4.7 + rng.normal(size=n) / 2
    return X, score, pd.Series(np.array([*"fmx"])[group])


X, SCORE, SEX = draw(0)
TABLE = group_table(*draw(1, 20_000)[::2])
CLEAN = TabulatedGroups(TABLE).fit(X).predict_proba(X)
LEVELS = [row for row in TABLE.index if row[0] in ("job", "smokes")]


def exact(X, sex, **options):
    table = group_table(X, sex, min_count=0, **options)
    table.loc[ROWS] *= 1e9  # so that the ridge vanishes
    return TabulatedGroups(table)


def changed(row, values, table=TABLE):
    table = table.astype(object).sort_index()
    table.loc[row, :] = values
    return table


@pytest.mark.parametrize("shares", [(0.6, 0.4), (0.5, 0.3, 0.2)])
def test_a_table_of_these_rows_gives_the_regression_on_their_true_groups(shares):
    X, _, sex = draw(2, shares=shares)
    weights, dummies = 1 + X.index % 3, pd.get_dummies(X, drop_first=True)
    peer = LogisticRegression(C=1e6, solver="newton-cg", tol=1e-11)
    expected = peer.fit(dummies, sex, sample_weight=weights).predict_proba(dummies)
    groups = exact(X, sex, sample_weight=weights).fit(X, sample_weight=weights)
    np.testing.assert_allclose(groups.predict_proba(X), expected, atol=1e-6)
    repeated = X.loc[X.index.repeat(weights)]
    again = exact(repeated, sex[repeated.index]).fit(repeated)
    np.testing.assert_allclose(again.predict_proba(X), expected, atol=1e-6)


@pytest.mark.parametrize("epsilon", [0, 0.1, 1])
def test_a_blind_linear_scores_gap_is_the_one_that_the_table_implies(epsilon):
    model = FairRegressor(exact(X, SEX), epsilon=epsilon, blind=True).fit(X, SCORE)
    true = metrics.parity_gap(model.predict(X), SEX)
    assert true == pytest.approx(model.estimated_gap_, abs=1e-6) and (true < 1e-6) == (epsilon == 0)

    model = FairRegressor(TabulatedGroups(TABLE), epsilon=epsilon, blind=True).fit(X, SCORE)
    difference = TABLE["m"] - TABLE["f"]
    difference.index = [c if v == "mean" else f"{c}={v}" for c, v in difference.index]
    implied = model.coef_ @ difference[model.coef_.index]
    assert abs(implied) == pytest.approx(model.estimated_gap_, abs=1e-3)


def test_many_rows_start_from_a_sample_and_end_at_the_same_fit(monkeypatch):
    monkeypatch.setattr("fairlit.groups._tabulated.SAMPLE", 300)
    np.testing.assert_allclose(TabulatedGroups(TABLE).fit(X).predict_proba(X), CLEAN, atol=1e-6)


def test_missing_values_dilute_a_column_as_they_do_with_the_true_groups():
    X, _, sex = draw(3, 40_000)
    holes = X.assign(skill=X["skill"].mask(X.index % 2 == 0), job=X["job"].mask(X.index % 3 == 0))
    memberships = exact(X, sex).fit(holes).predict_proba(holes)
    for values in holes["skill"].fillna(X["skill"].mean()), 1.0 * (holes["job"] == "c"):
        true = metrics.parity_gap(values, sex)
        assert metrics.estimated_gap(values, memberships) == pytest.approx(true, abs=0.015)


def percentages():
    table = TABLE.copy()
    table.loc[[SHARE, *LEVELS]] = (100 * table.loc[[SHARE, *LEVELS]]).round()
    return table


def counts():
    table = TABLE.copy()
    table.loc[LEVELS] = (table.loc[LEVELS] * table.loc[ROWS]).round()
    return table.drop(index=SHARE)


def printed():
    table = counts().map("{:,.0f} (12.3%)".format)
    for name in "age", "skill":
        table.loc[name, "mean"] = TABLE.loc[name, "mean"].map("{:.2f} ± 1.0".format).to_numpy()
    table = table.reset_index()
    return table.assign(column=table["column"].str.title().mask(table["column"].duplicated()))


def german():
    table = percentages().map(lambda value: f"{value:.2f}".replace(".", ","))
    table.loc[[SHARE, *LEVELS]] += " %"
    return table.reset_index()


FORMS = {
    "rounded": TABLE.round(2),
    "percentages": percentages(),
    "counts": counts(),
    "counts as shares": counts().rename(index={"rows": "share of rows"}),
    "printed": printed(),
    "decimal commas": german(),
    "totals": TABLE.assign(Total=TABLE @ TABLE.loc[SHARE]),
    "totals by any name": counts().assign(
        Persons=lambda t: t.sum(axis=1).mask(t.index.isin(["age", "skill"], 0), t.mean(axis=1))
    ),
    "the labels last": TABLE.rename_axis(["column", "value"]).reset_index().iloc[:, [2, 3, 1, 0]],
    "no rows": TABLE.drop(index=ROWS),
    "one level left out": percentages().drop(index=("job", "a")),
    "yes and no": changed(("smokes", "yes"), TABLE.loc["smokes", "mean"].to_numpy()).drop(
        index=("smokes", "mean")
    ),
    "a total row": changed(("job", "Total"), [100, 100], percentages()),
    "a rare level that the rows lack": changed(("job", "e"), [0.001, 0]),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_as_people_have_it_gives_the_clean_tables_groups(form):
    groups = TabulatedGroups(FORMS[form]).fit(X)
    assert groups.group_names_ == ["f", "m"]
    assert np.abs(groups.predict_proba(X) - CLEAN).mean() < 0.01


def test_the_summary_of_another_group_model_is_a_table():
    summary = fairlit.LearnedGroups().fit(X, known=SEX).summary()
    assert np.abs(TabulatedGroups(summary).fit(X).predict_proba(X) - CLEAN).mean() < 0.03


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (changed(("job", "b"), [0.3, "<5"]), "'job', 'b'.* needs a number"),
        (changed(("age", "mean"), [np.nan, 40]), "'age', 'mean'.* needs a number"),
        (changed(("job", "b"), [-0.1, 0.2]), "'job', 'b'.* negative"),
        (changed(("job", "b"), [0.7, 0.2]), "'job', 'a'.* add up to 1.39"),
        (changed(("job", "a"), [0.2, 0.2]), "'job', 'a'.* add up to 0.7"),
        (changed(("age", "mean"), [480, 540]), "'age', 'mean'.* same unit"),
        (changed(("smokes", "mean"), [20.5, 135]), "'smokes', 'mean'"),
        (changed(SHARE, [0.6, 0.6]), "share of rows.* adds up to 1.2"),
        (changed(SHARE, [60, 60]), "share of rows.* adds up to 120"),
        (changed(SHARE, [1, 0]), "share of rows.* positive"),
        (TABLE.drop(index=[SHARE, ROWS]), "groups' sizes"),
        (TABLE.iloc[[0, 1, 2, 2]], "'age', 'mean'.* twice"),
        (TABLE.rename(index={"mean": "18-34"}), "'age', '18-34'.* no value"),
        (TABLE.iloc[:3].rename(index={"age": "job"}), "'job', 'mean'.* no level"),
        (TABLE.iloc[:3].rename(index={"age": "pay"}), "'pay', and your rows have none"),
        (TABLE.assign(All=1.0).drop(columns="m"), "two groups or more"),
        (TABLE.reset_index(drop=True), "indexed by column and value"),
        (
            pd.concat(
                [TABLE[:1], counts().loc[["job"]].pipe(lambda t: t.div(t.sum(axis=1), axis=0))]
            ),
            "'job', 'a'.* divides a level among the groups",
        ),
        (
            changed(("job", "c"), [10, 38], changed(ROWS, [110, 90], TABLE[:2])),
            "'job', 'c'.* could be percentages or counts",
        ),
    ],
)
def test_what_is_ambiguous_or_impossible_is_an_error_that_names_the_row(table, message):
    with pytest.raises(ValueError, match=message):
        TabulatedGroups(table).fit(X)


@pytest.mark.parametrize(
    ("table", "rows", "message"),
    [
        (TABLE.drop(index="skill", level=0), X, "says nothing of 'skill'"),
        (TABLE, X.drop(columns="age"), "'age' match no usable column"),
        (TABLE, X.assign(age=X["age"] + 6), "another population.* 'age'"),
        (TABLE.drop(index=[("job", "a"), ("job", "b")]), X, "lacks 'a', 'b' in 'job', pooled"),
        (TABLE, X.assign(job=X["job"].mask(X.index < 200, "e")), "lacks 'e'.* as missing"),
        (TABLE, X[X["job"] != "d"], "lack the table's 'd'"),
        (changed(("age", "sd"), [10, 10]), X, "only the mean is used, and not 'sd'"),
        (changed(ROWS, [30, 20]), X, "only 20 people in 'm'"),
        (changed(("skill", "mean"), [-1.3, 2.55]), X, "No division .* 'skill'"),
    ],
)
def test_each_doubt_is_a_warning(table, rows, message):
    with pytest.warns(GroupsWarning, match=message):
        groups = TabulatedGroups(table).fit(rows)
    assert np.isfinite(groups.predict_proba(rows)).all()
    assert groups.unprotected_ == (["skill"] if "nothing" in message else [])


def test_samples_of_one_population_are_seldom_called_another():
    fits = [TabulatedGroups(group_table(*draw(s, 300)[::2])) for s in range(10, 30)]
    assert not any(fit.fit(draw(k + 50, 200)[0]).cautions_ for k, fit in enumerate(fits))


@pytest.mark.parametrize("blind", [False, True])
@pytest.mark.parametrize("kind", ["logistic", "threshold", "linear", "poisson"])
def test_every_fair_model_narrows_the_true_gap_and_can_be_saved(kind, blind, tmp_path):
    groups, y = TabulatedGroups(printed()), SCORE > 0
    scorer = FairClassifier(groups, penalty=0)
    model, y, off = {
        "logistic": (FairClassifier(groups, max_gap=0.02), y, {"max_gap": 1}),
        "threshold": (fairlit.FairThreshold(scorer, groups, max_gap=0.02), y, {"max_gap": 1}),
        "linear": (FairRegressor(groups, epsilon=0), SCORE, {"epsilon": 1}),
        "poisson": (
            fairlit.FairPoissonRegressor(groups, penalty=9),
            np.exp(SCORE / 3),
            {"penalty": 0},
        ),
    }[kind]
    new, _, sex = draw(4, 20_000)
    after = model.set_params(blind=blind).fit(X, y).predict(new)
    fairlit.save(model, tmp_path / "model.json")
    assert (fairlit.load(tmp_path / "model.json").predict(new) == after).all()
    before = model.set_params(**off).fit(X, y).predict(new)
    assert metrics.parity_gap(after, sex) < metrics.parity_gap(before, sex) / 5


def test_curves_certificates_and_audits_take_a_table():
    groups, y, known = TabulatedGroups(TABLE), SCORE > 0, SEX.where(X.index % 3 == 0)
    curve = fairlit.tradeoff(FairClassifier(groups), X, y, [0, 5], sensitive=SEX)
    np.testing.assert_allclose(curve["estimated_gap"], curve["true_gap"], atol=0.03)
    model = FairClassifier(groups, max_gap=0.15, confidence=0.95)
    assert model.fit(X, y, known=known).bound_.certified
    with pytest.raises(ValueError, match="confidence= needs known="):
        model.fit(X, y)

    alone, true = audit(y, X, None, memberships=groups), metrics.parity_gap(y, SEX)
    assert alone.groups == ("f", "m") and alone.gap == pytest.approx(true, abs=0.03)
    assert "published table" in str(alone).splitlines()[1]
    wrong = TabulatedGroups(TABLE.set_axis(["m", "f"], axis=1))
    corrected = audit(y, X, known, memberships=wrong, exclude=X.index < 0)
    assert corrected.low < true < corrected.high < true + 0.1


def test_a_table_has_the_groups_means_and_shows_no_small_cell():
    job = X["job"].mask(X.index < 3, "spy").mask(X.index.isin(SEX.index[SEX == "f"][-60:]), "nun")
    job[SEX.index[SEX == "m"][-1]] = "nun"
    rows = X.assign(job=job, rich=X.index == 9, age=X["age"].mask(X.index % 2 == 0))
    with pytest.warns(DataWarning, match="5 row.s. have no group"):
        table = group_table(rows, sex := SEX.mask(SEX.index.isin(range(20, 25))))
    np.testing.assert_allclose(table.loc["age", "mean"], rows["age"].groupby(sex).mean())
    people = (table.loc[["job", "rich"]] * table.loc[ROWS]).round(6)
    assert not ((people > 0) & (people < 5)).any(axis=None) and "spy" not in table.loc["job"].index
    assert people.loc["job", "nun"].tolist() == [60, 0]
    np.testing.assert_allclose(table.loc["job"].sum(), 1)
    with pytest.raises(ValueError, match="'x' has 4 row.s.: too few"):
        group_table(X, SEX.mask(X.index < 4, "x"))
    with pytest.raises(ValueError, match="'m' has 0 row.s. with a value of 'age'"):
        group_table(X.assign(age=X["age"].where(SEX == "f")), SEX)
