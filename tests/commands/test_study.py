from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fairlit.commands.files import page
from fairlit.commands.pages import findings
from fairlit.commands.problem import prepare
from fairlit.commands.reading.columns import split_names
from fairlit.commands.study import analyse

pytestmark = pytest.mark.filterwarnings("error")


def test_unusable_columns_are_left_out_by_name(people, written):
    table = people.assign(same=1, blank=None, counter=range(600), salary=np.arange(600) * 7)
    problem = prepare(written(table), "Approved", proxies="AGE", drop="sex")
    assert set(problem.left_out) == {"sex", "id", "joined", "same", "blank", "counter"}
    assert list(problem.X) == ["town", "age", "income", "grade", "salary"]
    assert (problem.task, problem.proxies) == ("classification", ["age"])


def test_names_with_commas():
    assert split_names("a, b", ["a, b", "a", "b"]) == ["a, b"]
    assert split_names('a, "c, d"', ["a", "c, d"]) == ["a", "c, d"]


@pytest.mark.parametrize("proxies", ["age", None])
def test_held_out_rows_and_the_sensitive_attribute_do_not_affect_the_fit(people, written, proxies):
    problem = prepare(written(people), "approved", proxies=proxies, known="sex")
    order = np.arange(len(people))
    order[problem.test] = np.random.default_rng(0).permutation(problem.test)
    X = problem.X.copy()
    X.loc[problem.test, ["age", "income"]] *= 2
    scrambled = replace(
        problem,
        X=X,
        y=problem.y.iloc[order].set_axis(X.index),
        known=problem.known[::-1].set_axis(X.index),
    )
    first, second = analyse(problem), analyse(scrambled)
    assert first.groups.proxies_ == second.groups.proxies_
    np.testing.assert_array_equal(first.model.theta_, second.model.theta_)
    assert not first.curve.equals(second.curve)


def test_the_headline_figures_equal_a_direct_count(people, written):
    study = analyse(prepare(written(people), "approved", proxies="age", known="sex"))
    held = people.assign(yes=study.predictions["prediction"] == "yes").iloc[study.problem.test]
    accuracy = (held["yes"] == (held["approved"] == "yes")).mean()
    gap = np.ptp(held.groupby("sex")["yes"].mean())
    text = repr(findings.summary(study))
    assert f"Accuracy: {accuracy:.1%}" in text
    assert f"Gap between true groups: {100 * gap:.1f} points" in text


def test_aiming_at_the_true_groups_uses_no_held_out_answer(people, written):
    problem = prepare(written(people), "approved", known="sex", aim="true")
    other = problem.known.copy()
    other.iloc[problem.test] = other.iloc[problem.test[::-1]].to_numpy()
    first, second = (analyse(p, max_gap=0.3) for p in (problem, replace(problem, known=other)))
    np.testing.assert_array_equal(first.model.theta_, second.model.theta_)
    assert first.evidence.after.true_gap != second.evidence.after.true_gap


def test_known_rows_are_held_out_first(people, written):
    table = people.assign(sex=people["sex"].where(people.index % 5 == 0))
    study = analyse(prepare(written(table), "approved", proxies="age", known="sex"))
    assert (study.audit.n_known, study.audit.n_rows) == (120, 180)
    assert "sex" not in study.model.columns_in_


def test_regression_with_three_groups_and_no_known_rows(people, written):
    study = analyse(prepare(written(people), "income", proxies="age"), 3, epsilon=0.07)
    assert study.model.r2_on_groups_ == pytest.approx(0.07)
    assert study.curve["epsilon"][study.chosen] == 0.07
    html = page(study)
    assert "Not measured" in html and "may be a sensitive attribute" in html
    assert "estimated groups are doubtful" in html  # the data hold only two


def test_a_wide_table_is_selected_and_screened(written):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(150, 300))).add_prefix("x")
    X["x7"] += 5 * (rng.random(150) < 0.5)
    y = X["x7"] / 2 + 2 * X["x20"] + rng.normal(size=150)
    study = analyse(prepare(written(X.assign(y=y)), "y"))
    assert {"x7", "x20"} <= set(study.model.selected_) and len(study.model.selected_) < 6
    assert "x7" in study.groups.proxies_
    assert "only a proposal" in page(study) and "SEMMS first selected" in page(study)


@pytest.mark.parametrize("values", [(0, 1), (False, True), (0.5, 2.5)], ids=str)
def test_a_binary_outcome_with_missing_values(people, written, values):
    y = people["approved"].map(dict(zip(["no", "yes"], values, strict=True))).astype(object)
    table = people.assign(approved=y.where(people.index > 9))
    study = analyse(prepare(written(table), "approved", proxies="age", known="sex"))
    assert set(map(str, study.predictions["prediction"])) == set(map(str, values))
    assert "10 with no outcome" in page(study)
