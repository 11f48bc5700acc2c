"""``fairlit audit`` and ``fairlit plan``."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fairlearn import metrics

import fairlit
from fairlit.commands import write_example
from fairlit.commands.cli import main


@pytest.fixture(scope="module")
def hires():
    rng, n = np.random.default_rng(0), 4000
    chance = rng.choice([0.02, 0.5, 0.98], n, p=[0.45, 0.1, 0.45])
    male = rng.random(n) < chance
    score = 1 / (1 + np.exp(1.5 - 1.5 * male - rng.normal(size=n)))
    table = pd.DataFrame({"score": score, "p_f": 1 - chance, "p_m": chance})
    table["sex"] = np.where(male, "m", "f")
    table["asked"] = table["sex"].where(rng.random(n) < 0.1)
    table["hired"] = np.where(score > 0.5, "yes", "no")
    table["coin"] = rng.choice(["yes", "no"], n)
    table["did"] = np.where(rng.random(n) < score, "well", "badly")
    table["if_hired"] = table["coin"].where(table["hired"] == "yes")
    return table.assign(w=rng.integers(1, 5, n))


@pytest.fixture
def audit(hires, written, tmp_path, capsys):
    def audit(options, table=hires):
        file, out = str(written(table)), tmp_path / "out"
        assert main(["audit", file, *shlex.split(options), "--out", str(out), "--force"]) == 0
        html, said = (out / "audit.html").read_text(encoding="utf-8"), capsys.readouterr().err
        assert "Next step:" in said
        return pd.read_csv(out / "audit.csv"), html, said

    return audit


def test_with_every_row_known_it_agrees_with_fairlearn(hires, audit):
    options = "--decisions hired --known sex --target did --target-positive well --weight w"
    table = audit(options)[0].set_index("measure")
    data = hires["did"] == "well", hires["hired"] == "yes"
    given = {"sensitive_features": hires["sex"], "sample_weight": hires["w"]}
    first = table.iloc[0]
    assert (first.name, first["later_group"]) == ("parity", "m")
    assert first["gap"] == pytest.approx(metrics.demographic_parity_difference(*data, **given))
    assert 1 / first["ratio"] == pytest.approx(metrics.demographic_parity_ratio(*data, **given))
    odds = audit(f"{options} --criterion odds")[0]["gap"][0]
    assert abs(odds) == pytest.approx(metrics.equalized_odds_difference(*data, **given))
    turned = audit("--decisions hired --known sex --weight w --positive no")[0]
    assert turned["gap"][0] == pytest.approx(-first["gap"])


@pytest.mark.parametrize("source", ["--known asked --drop sex", "--memberships p_f,p_m"])
@pytest.mark.parametrize(
    ("what", "values"),
    [
        ("--decisions hired", lambda score: score > 0.5),
        ("--scores score", lambda score: score),
        ("--scores score --threshold 0.3", lambda score: score > 0.3),
        ("--scores score --top 0.2", lambda score: score.rank(ascending=False) <= 800),
    ],
)
def test_the_interval_contains_the_true_gap(hires, audit, source, what, values):
    truth = values(hires["score"]).groupby(hires["sex"]).mean().diff().iloc[1]
    first = audit(f"{what} {source}")[0].iloc[0]
    assert 0 < first["low"] < truth < first["high"] < first["low"] + 0.25
    assert audit(f"{what} --known sex")[0]["gap"][0] == pytest.approx(truth)


@pytest.mark.parametrize(
    ("options", "title", "mood"),
    [
        ("hired --known asked", "A gap of", "plain"),
        ("coin --known asked", "Cannot tell whether there is a gap", "doubt"),
        ("hired --known asked --min-ratio 0.8", "Outside the tolerance", "harm"),
        ("hired --known asked --max-gap 0.1", "Outside the tolerance", "harm"),
        ("coin --known asked --min-ratio 0.6", "Within the tolerance", "good"),
        ("coin --known asked --max-gap 0.01", "Cannot tell whether the tolerance is met", "doubt"),
        ("coin --memberships p_m --max-gap 0.5", "Within the tolerance, if the", "doubt"),
    ],
)
def test_each_verdict(audit, options, title, mood):
    _, html, said = audit(f"--drop sex --decisions {options}")
    assert (
        said.splitlines()[1].startswith(title)
        and f"<h1>{title}" in html
        and f'"banner {mood}"' in html
    )


def test_the_headline_is_the_widest_of_several_labels_and_groups(hires, audit):
    table = hires.assign(
        band=pd.cut(hires["score"], [0, 0.2, 0.6, 1], labels=[*"lmh"]),
        sex=hires["sex"].mask(hires.index % 7 == 0, "x"),
    )
    shares = pd.crosstab(table["sex"], table["band"], normalize="index")
    found = audit("--decisions band --known sex", table)[0]
    for row in found.itertuples():
        column = shares[row.measure[-1]]
        assert row.gap == pytest.approx(column[row.later_group] - column[row.earlier_group])
    assert len(found) == 9 and abs(found["gap"][0]) == found["gap"].abs().max()


def test_the_headline_is_the_pair_that_decides_the_verdict(hires, audit):
    labels = ["a"] * 60 + ["b"] * 37 + ["c"] * 3 + ["a"] * 52 + ["b"] * 39 + ["c"] * 9
    table = pd.DataFrame({"got": labels, "sex": ["f"] * 100 + ["m"] * 100})
    found, _, said = audit("--decisions got --known sex --min-ratio 0.8", table)
    assert found["measure"][0] == "parity of c" and "“f” over “m”: 0.33" in said

    tiny = hires["asked"].mask(hires["score"].rank() <= 2, "x")
    found, _, said = audit("--decisions hired --known asked --drop sex", hires.assign(asked=tiny))
    assert found["low"][0] * found["high"][0] > 0 and "than 10 known rows for “x”" in said


def test_a_group_with_nothing_to_compare_meets_no_tolerance(hires, audit):
    table = hires.assign(sex=hires["sex"].mask((hires["coin"] == "no") & (hires["w"] == 1), "x"))
    options = "--decisions hired --known sex --target coin --criterion opportunity --max-gap 0.9"
    assert "\nWithin" in audit(options)[2]
    said = audit(options, table)[2]
    assert "\nCannot tell" in said and "too few rows" in said and "fairlit plan" not in said


def test_what_is_left_out_or_doubtful_is_said(hires, audit):
    table = hires.assign(
        hired=hires["hired"].where(hires.index >= 7).replace({"yes": "hire", "no": "reject"}),
        did=(hires["did"] == "well").where(hires.index >= 1000),
        asked=hires["asked"].where(hires["w"] > 2),
    )
    said = audit(
        "--decisions hired --known asked --target did --target-positive true --drop sex", table
    )[2]
    for phrase in ("7 rows with no", "means “reject”", "3,000 rows that have", "the rest in 'w'"):
        assert phrase in said


def test_labels_stay_text(hires, audit):
    labels = {"m": "=1+1", "f": "<b>\x1b[2J"}
    table, html, said = audit("--decisions hired --known sex", hires.replace({"sex": labels}))
    assert "<b>" not in html and "&lt;b&gt;" in html and "\x1b" not in said
    assert table["later_group"][0] == "'=1+1"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("audit --decisions hired", "needs --known or --memberships"),
        ("audit --decisions hird --known sex", "Did you mean 'hired'?"),
        ("audit --decisions score --known sex", "pass it to --scores"),
        ("audit --scores hired --known sex", "--scores needs numbers"),
        ("audit --decisions hired --known hired", "cannot be both"),
        ("audit --decisions hired --known sex --top 0.2", "apply to --scores"),
        ("audit --scores score --known sex --threshold 2", "No rows score above 2"),
        ("audit --decisions hired --known sex --criterion odds", "needs --target"),
        ("audit --decisions hired --known sex --target did", "to --target-positive"),
        ("audit --scores w --known sex --target coin", "must be probabilities"),
        ("audit --decisions hired --memberships p_f,score", "that sum to one"),
        ("audit --decisions hired --memberships p_m --sampling-weight w", "needs --known"),
        ("audit --decisions hired --known sex --min-ratio 80", "from 0 to 1"),
        ("plan --decisions hired --ask 4001", "from 20 to 4"),
        ("plan --decisions hired --ask 10", "from 20 to 4"),
        ("audit --decisions hired --known sex --target if_hired", "got one decision"),
        ("audit --decisions did --known sex --target coin", "to --target-positive"),
        ("audit --scores score --known sex --target coin --criterion odds", "needs --top"),
        ("plan --decisions hired --ask 10 --known sex", "nobody to ask"),
        ("plan --decisions hired --ask 30 --keep nme", "no column 'nme'"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(
    hires, written, tmp_path, capsys, options, message
):
    assert main([*options.split(), str(written(hires)), "--out", str(tmp_path / "out")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not (tmp_path / "out").exists()


def test_a_plan_with_a_pilot_asks_other_rows_and_its_weights_undo_it(hires, written, capsys):
    options = "--scores score --top 0.05 --ask 300 --known asked --drop sex"
    assert main(["plan", str(written(hires)), *options.split()]) == 0
    header, *lines = capsys.readouterr().out.splitlines()
    row, ask, weight = np.array([line.split(",") for line in lines]).T
    ask, pilot, top = ask == "True", hires["asked"].notna(), hires["score"].rank(pct=True) > 0.95
    assert header == "row,ask,weight" and row.astype(int).tolist() == list(range(1, 4001))
    assert ask.sum() == 300 and not (ask & pilot).any() and top[ask].mean() > 0.15
    assert np.average(top, weights=weight.astype(float) * (ask | pilot)) == pytest.approx(0.05, 0.2)


def test_the_readmes_round_trip(tmp_path, monkeypatch, capsys):
    readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
    plan, audit = map(shlex.split, re.findall(r"^fairlit (.*plan\.csv.*)$", readme, re.MULTILINE))
    monkeypatch.chdir(tmp_path)
    write_example("people.csv")
    everyone = pd.read_csv(write_example("everyone.csv", n_known=6000), sep=";", skiprows=2)
    assert main(plan) == 0
    table = pd.read_csv("plan.csv")
    table.assign(answer=everyone["sex"].where(table["ask"])).to_csv("plan.csv", index=False)
    assert main(audit) == 0
    assert "random sample" not in capsys.readouterr().err
    known = everyone.dropna()
    truth = (known["high_income"] == "yes").groupby(known["sex"]).mean().diff().iloc[1]
    first = pd.read_csv("audit/audit.csv").iloc[0]
    assert first["low"] < truth < first["high"]

    unweighted = [word for word in audit if word not in ("--sampling-weight", "weight")]
    assert main([*unweighted, "--force"]) == 1
    assert "Add --sampling-weight" in capsys.readouterr().err
    for other in ("plan --ask 50 --decisions", "report --target"):
        assert main(f"{other} high_income plan.csv --known answer --out other".split()) == 1
        assert "come from 'fairlit plan'" in capsys.readouterr().err
    report = "report plan.csv --target high_income --known answer --sampling-weight weight --out r"
    assert main(report.split()) == 1 and "needs --aim true" in capsys.readouterr().err
    assert main([*report.split(), "--drop", "sex", "--aim", "true", "--max-gap", "0.2"]) == 0
    summary = json.loads(Path("r/summary.json").read_text(encoding="utf-8"))
    assert summary["verdict"] == "certified" and "random sample" not in str(summary["cautions"])
    assert not {"ask", "weight"} & set(fairlit.load("r/model.json").columns_in_)
    table = pd.read_csv("plan.csv")
    table.assign(answer=table["answer"].where(table.index > 999)).to_csv("plan.csv", index=False)
    assert main([*audit, "--force"]) == 0
    assert "that were asked have no answer" in capsys.readouterr().err


def test_two_columns_with_the_name_of_known_are_refused_until_one_is_dropped(tmp_path, capsys):
    rows = [f"{i % 3 == 0},{'fm'[i % 2]},{'ab'[i % 5 == 0]}" for i in range(200)]
    (path := tmp_path / "twice.csv").write_text("\n".join(["hired,sex,sex", *rows]))
    audit = ["audit", str(path), "--decisions", "hired", "--known", "sex", "--out"]
    assert main([*audit, str(tmp_path / "refused")]) == 1
    assert "Several different columns are called" in capsys.readouterr().err
    assert main([*audit, str(tmp_path / "done"), "--drop", "sex.1"]) == 0
