"""A table for each verdict, and the figures behind it against a direct count."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

import fairlit
from fairlit.commands import analyse, prepare, write_files

pytestmark = pytest.mark.filterwarnings("error")


def draw(kind="aligned", n=4000, blurred=0):
    """`clue` reveals each row's cluster; `kind` says how the clusters relate to the true groups."""
    rng = np.random.default_rng(1)
    cluster, x = rng.random(n) < 0.5, rng.normal(size=n)
    group = {"aligned": cluster ^ (rng.random(n) < 0.05), "unrelated": rng.random(n) < 0.5}[kind]
    group = group ^ (np.arange(n) % 100 < blurred)
    signal = 3 * (x + 1.5 * cluster - 0.75)
    table = pd.DataFrame({"clue": 6 * cluster + rng.normal(size=n), "x": x})
    table["group"] = np.where(group, "b", "a")
    return table.assign(y=np.where(signal + rng.logistic(size=n) > 0, "yes", "no"))


def opposed():
    """Equalising the clusters makes the model rely on x, which is related to the true group."""
    table = draw()
    rng, inside = np.random.default_rng(2), table["clue"] > 3
    high = rng.random(len(table)) < 0.5
    x = rng.normal(size=len(table)) / 2 + np.where(high, 1, -1)
    y = 3 * (x + np.where(inside, 1, -1)) + rng.logistic(size=len(table)) > 0
    group = np.where(inside == high, rng.random(len(table)) < 0.5, high)
    return table.assign(x=x, y=np.where(y, "yes", "no"), group=np.where(group, "b", "a"))


@pytest.fixture
def report(written, tmp_path):
    def report(table, target="y", reading=None, **goal):
        roles = {"proxies": "clue", "known": "group"} | (reading or {})
        study = analyse(prepare(written(table), target, **roles), **goal)
        write_files(study, tmp_path, overwrite=True)
        summary = json.loads((tmp_path / "summary.json").read_text())
        return summary, (tmp_path / "report.html").read_text(encoding="utf-8"), study

    return report


@pytest.mark.parametrize(
    ("verdict", "table", "reading", "goal", "title", "mood"),
    [
        ("certified", draw(), {"aim": "true"}, {"max_gap": 0.08}, "Certified: ", "good"),
        ("certified", draw(), {"aim": "true"}, {"max_gap": 0.1}, "check is less sure", "doubt"),
        ("unchanged", draw(), {}, {"max_gap": 0.9}, "No change", "doubt"),
        ("worse", opposed(), {}, {}, "Worse", "harm"),
        ("improved", draw(blurred=20), {}, {"max_gap": 0.1}, "Improved: ", "good"),
        ("improved", draw(), {}, {"max_gap": 0.1}, "may not be met", "doubt"),
        ("improved", draw(), {"aim": "true"}, {"max_gap": 0.01}, "not certified", "doubt"),
        ("inconclusive", draw("unrelated"), {}, {}, "Cannot tell", "doubt"),
        ("not_measured", draw(), {"known": None, "drop": "group"}, {}, "Not measured", "doubt"),
    ],
)
def test_a_table_for_each_verdict(report, verdict, table, reading, goal, title, mood):
    summary, html, _ = report(table, reading=reading, **goal)
    assert summary["verdict"] == verdict
    assert title in re.search("<h1>(.*)</h1>", html)[1] and f'class="banner {mood}"' in html
    first_screen = html[html.index("<body>") : html.index("<nav>")]
    assert "Next step:" in first_screen
    assert not re.search("λ|ε|ridge|AUC|mixture|prox|constraint|calibrat", first_screen)
    assert "Compliance with any law" in html
    if certificate := summary["certificate"]:
        assert certificate["certified"] == (verdict == "certified") != ("No certificate." in html)


@pytest.mark.parametrize(
    ("known", "max_gap", "cautioned"),
    [(None, 0.42, True), (None, 0.05, False), (None, 0.9, False), ("group", 0.42, False)],
)
def test_a_cheap_adjustment_is_doubted_only_without_known_rows(report, known, max_gap, cautioned):
    reading = {} if known else {"known": None, "drop": "group"}
    summary, _, _ = report(draw(), reading=reading, max_gap=max_gap)
    assert any("cheap adjustments" in text for text in summary["cautions"]) == cautioned
    assert ("one time in four" in summary["finding"]) == (summary["verdict"] == "not_measured")


def test_the_top_of_the_page_uses_the_standard_terms(report):
    html = report(draw(), max_gap=0.1)[1]
    top = html[html.index("<body>") : html.index("<nav>")]
    for term in ("selection rate", "demographic parity difference", "95% confidence interval"):
        assert term in top


def test_the_figures_equal_a_direct_count(report):
    summary, _, study = report(table := draw())
    held = table.iloc[study.problem.test]
    truth, gaps = held["y"] == "yes", []
    for figures, standing in zip(summary["alternatives"], study.evidence.alternatives, strict=True):
        said = pd.Series(standing.model.predict(held) == "yes", held.index)
        rates, scores = said.groupby(held["group"]).mean(), standing.model.predict_proba(held)[:, 1]
        gaps.append(np.ptp(rates))
        expected = {
            "true_gap": gaps[-1],
            "true_ratio": rates.min() / rates.max(),
            "change": gaps[-1] - gaps[0],
            "accuracy": metrics.accuracy_score(truth, said),
        }
        for name, value in expected.items():
            assert figures[name]["value"] == pytest.approx(value)
            assert figures[name]["low"] <= figures[name]["value"] <= figures[name]["high"]
        assert figures["auc"] == pytest.approx(metrics.roc_auc_score(truth, scores))
        assert figures["recall"] == pytest.approx(metrics.recall_score(truth, said))
        assert figures["brier"] == pytest.approx(metrics.brier_score_loss(truth, scores))
    assert len(gaps) > 4 and gaps[-1] < gaps[0] / 4


def test_estimated_groups_are_compared_with_the_known_ones(report):
    related, unrelated = report(draw())[0], report(draw("unrelated"))[0]
    assert related["agreement"] == pytest.approx(0.9**2, abs=0.04) and unrelated["agreement"] < 0.01
    assert list(related["revealing"]) == ["clue", "x"]
    warned = ["nothing to do" in " ".join(s["cautions"]) for s in (related, unrelated)]
    assert warned == [False, True]


@pytest.mark.parametrize("aim", ["estimated", "true"])
def test_selecting_almost_nobody_is_never_good_news(report, aim):
    table, rng = draw(), np.random.default_rng(3)
    table["y"] = 1 * (table["x"] / 2 + (table["clue"] > 3) + rng.logistic(size=len(table)) > 4.5)
    summary, html, _ = report(table, reading={"aim": aim})
    assert not summary["usable"] and summary["verdict"] != "certified"
    assert summary["title"].startswith("Not usable") and "--top" in summary["next_step"]
    assert 'class="banner harm"' in html
    top = report(table, top=0.2)[0]
    assert top["after"]["share_chosen"] == pytest.approx(0.2, abs=0.04)
    assert top["before"]["true_gap"]["low"] > 0.1


def test_a_group_of_five_is_shown_and_named_as_left_out(report):
    table = draw()
    table["group"] = table["group"].where(table.index < 500).mask(table.index < 5, "c")
    summary, html, _ = report(table)
    assert summary["verdict"] == "improved" and "leave out “c”" in " ".join(summary["cautions"])
    assert '>c</td><td class="figures" data-label="Known rows">5</td>' in html


def test_the_next_step_names_the_cause(report):
    table = draw()
    assert "another --threshold" in report(table, threshold=0.9999999)[0]["next_step"]
    assert "tighten the tolerance" in report(table, max_gap=0.9)[0]["next_step"]
    assert "Gather more rows" in report(draw("unrelated"))[0]["next_step"]
    table["group"] = table["group"].mask(table["y"] == "yes", "a")
    summary = report(table, criterion="opportunity", max_gap=0.01)[0]
    assert summary["verdict"] == "not_measured" and "--criterion parity" in summary["next_step"]


def test_three_labels(report, tmp_path):
    table = draw()
    table["y"] = pd.cut(table["x"] + table["clue"] / 4, [-9, 0, 1.5, 9], labels=[*"lmh"])
    table["x"] += np.random.default_rng(4).normal(size=len(table)) / 3
    summary, _, study = report(table, max_gap=0.15)
    held = pd.read_csv(tmp_path / "predictions.csv").iloc[study.problem.test]
    shares = pd.crosstab(table["group"][held.index], held["prediction"], normalize="index")
    assert summary["after"]["true_gap"]["value"] == pytest.approx(np.ptp(shares, axis=0).max())
    assert held.filter(like="probability of").sum(axis=1).to_numpy() == pytest.approx(1)


@pytest.mark.parametrize(
    ("task", "kind", "power"),
    [("count", "Poisson", 1), ("amount", "Gamma", 2), ("amount", "Tweedie", 1.5)],
)
def test_an_impossible_prediction_suggests_the_task_that_mends_it(report, task, kind, power):
    table, rng = draw(), np.random.default_rng(5)
    counts = rng.poisson(mean := np.exp(table["x"] + table["clue"] / 4))
    table["y"] = {1: counts, 2: rng.gamma(2, mean), 1.5: rng.gamma(counts, 1.0)}[power]
    assert f"--task {task}" in " ".join(report(table)[0]["cautions"])
    summary, _, study = report(table, reading={"task": task})
    assert isinstance(study.model, getattr(fairlit, f"Fair{kind}Regressor"))
    assert study.predictions["prediction"].min() > 0 and "--task" not in str(summary["cautions"])
    X, y = study.problem.rows(study.problem.test)
    expected = metrics.d2_tweedie_score(y, study.model.predict(X), power=power)
    assert summary["after"]["fit"]["value"] == pytest.approx(expected, abs=1e-3)


def test_weights_and_the_positive_label_define_the_rates(report):
    table = draw().assign(w=lambda table: np.where(table["x"] > 0, 5.0, 1.0))
    summary, _, study = report(table, reading={"weight": "w", "positive": "no"}, min_ratio=0.8)
    held = table.assign(no=study.predictions["prediction"] == "no").iloc[study.problem.test]
    rates = [np.average(rows["no"], weights=rows["w"]) for _, rows in held.groupby("group")]
    assert summary["after"]["true_ratio"]["value"] == pytest.approx(min(rates) / max(rates))
    assert summary["before"]["true_ratio"]["high"] < 0.6 < summary["after"]["true_ratio"]["value"]
