"""``--within``, ``--reference`` and ``--pool``, and figures that are called what they are."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from fairlit.commands import analyse, prepare
from fairlit.commands.cli import main
from fairlit.commands.files import page
from fairlit.commands.pages import coefficients, findings, review
from fairlit.commands.pages.words import between


@pytest.fixture(scope="module")
def staff():
    rng, n = np.random.default_rng(0), 2000
    race, skill = rng.choice(list("abcd"), n, p=[0.5, 0.3, 0.1, 0.1]), rng.normal(size=n)
    senior = rng.random(n) < np.where(race == "a", 0.7, 0.3)
    table = pd.DataFrame({"race": race, "skill": skill, "grade": np.where(senior, "high", "low")})
    table["hired"] = np.where(2 * skill + 3 * senior + rng.logistic(size=n) > 2, "yes", "no")
    return table


@pytest.fixture
def audit(staff, written, tmp_path, capsys):
    def audit(options, table=staff):
        command = ["audit", str(written(table)), "--decisions", "hired", *shlex.split(options)]
        if main([*command, "--out", str(tmp_path), "--force"]):
            return None, "", capsys.readouterr().err
        page = (tmp_path / "audit.html").read_text(encoding="utf-8")
        return pd.read_csv(tmp_path / "audit.csv"), page, capsys.readouterr().err

    return audit


def test_a_pooled_group_against_a_reference_within_strata(staff, audit, tmp_path):
    table, page, said = audit("--known race --pool 'C, d=rest' --reference B --within grade")
    assert table[["earlier_group", "later_group"]].to_numpy().tolist() == [
        ["b", "a"],
        ["b", "rest"],
    ]
    yes, race = staff["hired"] == "yes", staff["race"].replace({"c": "rest", "d": "rest"})
    rates, cells = yes.groupby(race).mean(), yes.groupby([staff["grade"], race]).mean().unstack()
    each, sizes = cells[["a", "rest"]].sub(cells["b"], axis=0), staff["grade"].value_counts(True)
    np.testing.assert_allclose(table["gap"], rates[["a", "rest"]] - rates["b"])
    np.testing.assert_allclose(table["within_gap"], sizes @ each)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "strata.csv")["gap"], each.to_numpy().ravel())
    gap = 100 * (rates["a"] - rates["b"])
    assert f"“b” gets “hired” = “yes” less often than “a”, by {gap:.1f} points (" in said
    assert "would not show fairness" in page and "grade: high" in page and "rest against b" in page


def test_a_small_gap_within_strata_does_not_meet_the_tolerance(audit):
    table, _, said = audit("--known race --pool b,c,d=rest --within grade --max-gap 0.1")
    assert abs(table["within_gap"][0]) < 0.1 and "Outside the tolerance" in said


def test_the_page_says_how_numbers_were_banded_and_which_strata_lack_a_group(staff, audit):
    table = staff.assign(grade=staff["grade"].mask(staff.index == 0, "chief"))
    page = audit("--known race --within grade,skill", table)[1]
    assert "cut at its quartiles" in page and "In 1 of the 9 strata" in page
    assert re.search(r"grade: chief.*lacks a group", page)


def test_memberships_are_pooled_and_blank_ones_get_the_average(staff, audit):
    clue = 2 * pd.get_dummies(staff["race"]) + np.random.default_rng(1).normal(size=(2000, 4))
    odds = np.exp(2 * clue) * [0.5, 0.3, 0.1, 0.1]
    table = staff.join(odds.div(odds.sum(axis=1), axis=0))
    table["rest"] = table["c"] + table["d"]
    for shares, joined in ("", ""), ("--shares .5,.3,.1,.1", "--shares .5,.3,.2"):
        pooled, _, said = audit(f"--memberships a,b,c,d --pool c,d=rest {shares}", table)
        assert pooled is not None, said
        pd.testing.assert_frame_equal(pooled, audit(f"--memberships a,b,rest {joined}", table)[0])
    blank = table.assign(a=table["a"].mask(table.index < 125))
    found, _, said = audit("--memberships a", blank)
    assert "125 of the rows have no membership" in said
    filled = audit("--memberships a", blank.fillna({"a": blank["a"].mean()}))[0]
    assert found["gap"][0] == pytest.approx(filled["gap"][0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--reference e", "--reference 'e' is not among the groups, 'a', 'b'"),
        ("--pool c,e=x", "--pool 'e' is not among"),
        ("--pool c,d", "A,B=NAME"),
        ("--pool a,b=x --pool b,c=y", "'b' into two groups"),
        ("--pool a,b,c,d=x", "needs two groups"),
        ("--within race", "both --known and --within"),
        ("--within grde", "Did you mean 'grade'"),
    ],
)
def test_mistakes_are_named(audit, options, message):
    table, _, said = audit(f"--known race {options}")
    assert table is None and message in said


def test_a_linear_estimate_that_no_two_rates_could_give_is_withheld(audit):
    rng = np.random.default_rng(0)
    p = rng.uniform(0.4, 0.6, 4000)
    for slope, withheld in (2, True), (0.2, False):
        hired = 1 * (rng.random(4000) < 0.5 + slope * (p - 0.5))
        table = audit("--memberships p", pd.DataFrame({"p": p, "hired": hired}))[0]
        assert np.isnan(table["linear"][0]) == withheld


def test_an_interval_may_have_no_end():
    assert between((1, 0.5, np.inf), str) == "0.5 or more"
    assert between((1, np.nan, np.inf), str) == "any value"


@pytest.mark.parametrize("tiny", [16, 0])
def test_pooling_is_advised_only_if_a_tiny_group_costs_the_accuracy(staff, written, tiny):
    race = staff["race"].replace({"d": "b", "c": "b"}).mask(staff.index < tiny, "x, y")
    file = written(staff.assign(race=race))
    study = analyse(prepare(file, "hired", known="race", aim="true"), max_gap=0.1)
    assert bool(study.pooling) == bool(tiny)
    if tiny:
        pool = shlex.split(study.pooling.partition("--pool ")[2].partition(" it would")[0])
        again = analyse(prepare(file, "hired", known="race", aim="true", pool=pool), max_gap=0.1)
        assert f"it would be {again.evidence.after.fit.value:.1%}" in study.pooling
        assert study.pooling in findings.doubts(study)


def test_with_top_the_page_describes_the_rule_that_decides(staff, written):
    file = written(staff.assign(race=staff["race"].where(staff["race"] == "a", "b")))
    study = analyse(prepare(file, "hired", known="race", aim="true"), top=0.2, blind=True)
    low, high = map(float, re.search(r"from (\S+) to (\S+)\. ", review.threshold(study)).groups())
    rows = study.predictions.iloc[study.problem.train]
    chosen = rows["prediction"] == "yes"
    assert (
        low <= rows["probability"][chosen].min() < rows["probability"][~chosen].max() <= high <= 1
    )
    assert "only part of the decision" in repr(coefficients.model(study))
    assert set(rows["estimated_group"]) == {""}

    held = study.problem.test
    rates = (study.predictions["prediction"] == "yes")[held].groupby(study.problem.known).mean()
    said = f"“{rates.idxmin()}” gets the prediction “hired” = “yes” less often than "
    said += f"“{rates.idxmax()}”, by "
    assert f"{said}{100 * np.ptp(rates):.1f} points" in findings.standing(study)
    assert "estimates" not in str(review.by_group(study)[0])


def test_estimates_rates_and_numbered_labels_are_called_so(staff, written):
    table = staff.assign(race=staff["race"].where(staff.index % 8 == 0), years=0.5)
    table = table.assign(level=1 + np.digitize(staff["skill"], [-1, 1])).drop(columns="hired")
    roles = {"file": written(table), "target": "level", "proxies": "skill", "known": "race"}
    assert "--task classification" in prepare(**roles).cautions[0]
    assert not prepare(**roles, task="regression").cautions
    study = analyse(prepare(**roles, task="count", exposure="years"))
    assert "“level” per unit of “years”" in findings.standing(study)
    assert "not counts of the known rows" in str(review.by_group(study)[0])


def test_a_wide_table_in_which_nothing_is_selected(written):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(300, 205))).add_prefix("x")
    table = table.assign(y=rng.integers(2, size=300), sex=rng.choice(["f", "m"], 300))
    study = analyse(prepare(written(table), "y", known="sex", aim="true"))
    assert study.model.selected_ == [] and study.evidence.after.useless and study.audit.gap == 0


def test_numbers_that_a_typed_file_holds_as_text_serve_as_a_target(staff, tmp_path):
    staff.assign(pay=staff["skill"].round(4).astype(str)).to_parquet(tmp_path / "t.parquet")
    problem = prepare(tmp_path / "t.parquet", "pay")
    assert problem.task == "regression" and problem.y.equals(staff["skill"].round(4))


def test_ordered_categories_and_durations_pass_through_the_commands(staff, tmp_path, capsys):
    orders = {
        "hired": ["never", "yes", "no"],
        "grade": ["low", "high", "top"],
        "race": list("dcba"),
    }
    typed = staff.astype({k: pd.CategoricalDtype(v, ordered=True) for k, v in orders.items()})
    found = []
    for table in staff, typed.assign(wait=pd.to_timedelta(staff.index, "h")):
        table.to_parquet(file := tmp_path / "t.parquet")
        study = analyse(prepare(file, "hired", proxies="grade,skill", known="race"))
        found.append((study.predictions.to_dict("list"), findings.standing(study)))
        assert "<h1>" in page(study)
        options = "--decisions hired --known race --within grade --force --out"
        assert main(["audit", str(file), *options.split(), str(tmp_path)]) == 0
    assert found[0] == found[1]
