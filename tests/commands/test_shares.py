"""``--shares``, ``--own-shares`` and ``--group-table`` on report, predict and audit."""

import json

import numpy as np
import pandas as pd
import pytest
from surnames import people_of_a_region, people_with_surnames

from fairlit import group_table, save
from fairlit.commands import analyse, prepare, write_files
from fairlit.commands.cli import main
from fairlit.commands.judging.verdict import judge

ASSUMED = "only one of whom has a name typical of that group"


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    X, b, local, group = people_with_surnames(rng, 4000, places=True)
    hired = np.where(X["skill"] + rng.logistic(size=4000) / 2 > 0.5, "yes", "no")
    b = b["g1"].round(4).mask(X.index % 50 == 0)
    return X.assign(p=b, local=local[:, 1].round(4), hired=hired, group=np.array(["a", "b"])[group])


def test_an_audit_states_its_assumption_and_never_shows_green(table, written, tmp_path, capsys):
    file = written(table.drop(columns="group"))
    audit = f"audit {file} --decisions hired --memberships p --out {tmp_path} --force".split()
    assert main([*audit, "--shares", "local"]) == 0
    first, said = pd.read_csv(tmp_path / "audit.csv").iloc[0], capsys.readouterr().err
    truth = np.diff((table["hired"] == "yes").groupby(table["group"]).mean()).item()
    assert first["low"] < truth < first["high"] < truth + 0.1
    assert (
        ASSUMED in said and "95% confidence interval" in said and "if the assumptions hold" in said
    )
    for tolerance, title in (
        ("0.9", "Within the tolerance, if"),
        ("0.05", "Outside the tolerance, if"),
    ):
        assert main([*audit, "--shares", "local", "--max-gap", tolerance]) == 0
        page = (tmp_path / "audit.html").read_text(encoding="utf-8")
        assert title in page and ASSUMED in page and "ertified" not in page
    for shares, message in [
        ("12%", "takes fractions"),
        ("0.5,0.2", "sum to one"),
        ("lokal", "Did you mean"),
        ("age", "--shares needs probabilities"),
    ]:
        assert main([*audit, "--shares", shares]) == 1 and message in capsys.readouterr().err


def test_a_report_without_known_rows_is_not_certified_and_its_model_predicts(
    table, written, tmp_path, capsys
):
    file, out = written(table.drop(columns="group")), tmp_path / "out"
    report = f"report {file} --target hired --shares local --out {out}".split()
    assert main(report) == 1 and "--memberships, so it needs those" in capsys.readouterr().err
    assert main([*report, "--memberships", "p"]) == 0
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    assert summary["verdict"] == "not_measured" and summary["certificate"] is None
    assert ASSUMED in summary["finding"] and ASSUMED in (out / "report.html").read_text("utf-8")
    decided = pd.read_csv(out / "predictions.csv")["prediction"]
    assert abs(np.diff((decided == "yes").groupby(table["group"]).mean()).item()) < 0.1
    capsys.readouterr()
    assert main(["predict", str(out / "model.json"), str(file)]) == 0
    assert [line.split(",")[1] for line in capsys.readouterr().out.splitlines()[1:]] == list(
        decided
    )


@pytest.mark.parametrize("options", [{}, {"top": 0.3}, {"blind": True}], ids=str)
def test_known_rows_can_certify_an_anchored_report(options, table, written):
    file = written(table.assign(group=table["group"].where(table.index < 2000)))
    problem = prepare(file, "hired", memberships="p", shares="local", known="group", aim="true")
    assert judge(analyse(problem, max_gap=0.2, **options)).code == "certified"


def test_own_shares_mend_a_region_and_without_them_the_fitted_ones_come_first(
    written, tmp_path, capsys
):
    X, b, country, group = people_of_a_region(np.random.default_rng(0), 8000)
    hired = 1 * (X["skill"] + np.random.default_rng(1).logistic(size=8000) / 2 > 0.5)
    file, own = written(X.assign(b=b, hired=hired)), f"{group.mean():.3f}"
    truth = np.diff(hired.groupby(group).mean()).item()
    audit = f"audit {file} --decisions hired --memberships b --out {tmp_path} --force".split()
    for options in ["--shares", str(country)], ["--own-shares", own]:
        assert main([*audit, *options]) == 0
        first, said = pd.read_csv(tmp_path / "audit.csv").iloc[0], capsys.readouterr().err
        assert (first["low"] < truth < first["high"]) == (own in options)
        assert ("so is the result" in said.splitlines()[0]) != (own in options)
        assert "two assumptions" in said and "Second, " in said
    for options, message in [
        ("--own-shares 0.5,0.2", "--own-shares must give"),
        ("--own-shares 20%", "--own-shares takes fractions"),
        ("--shares 0.05,0.95", "Check that they are in the order “not b” and “b”"),
    ]:
        assert main([*audit, *options.split()]) == 1 and message in capsys.readouterr().err
    study = analyse(prepare(file, "hired", memberships="b", own_shares=own))
    assert np.ptp(study.predictions["prediction"].groupby(group).mean()) < 0.1
    assert judge(study).code == "not_measured"


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_published_table_is_never_called_measured(table, written, tmp_path, capsys, suffix):
    theirs, ours = table[:2000], table[2000:].drop(columns=["p", "local"])
    published = group_table(theirs[["skill", "town"]], theirs["group"])
    source = tmp_path / f"published.{suffix}"
    if suffix == "csv":
        published.round(3).to_csv(source, sep=";", decimal=",")
    else:
        published.to_excel(source, engine="xlsxwriter")  # with merged cells
    file, truth = written(ours.drop(columns="group")), ours["group"].to_numpy()
    audit = f"audit {file} --decisions hired --max-gap 0.9 --out {tmp_path} --force".split()
    assert main([*audit, "--group-table", str(source)]) == 0
    said, gap = capsys.readouterr().err, pd.read_csv(tmp_path / "audit.csv")["gap"][0]
    assert gap == pytest.approx(np.ptp((ours["hired"] == "yes").groupby(truth).mean()), abs=0.05)
    assert "if the published table fits" in said and "says nothing of 'age'" in said
    assert "banner doubt" in (tmp_path / "audit.html").read_text("utf-8")
    assert main([*audit, "--group-table", str(file)]) == 1
    assert "--group-table 'table.csv': The table must be" in capsys.readouterr().err

    write_files(study := analyse(prepare(file, "hired", group_table=source)), tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert summary["verdict"] == "not_measured" and "as they do in the" in summary["finding"]
    assert np.ptp((study.predictions["prediction"] == "yes").groupby(truth).mean()) < 0.12
    assert main(["predict", str(tmp_path / "model.json"), str(file)]) == 0
    decided = [line.split(",")[1] for line in capsys.readouterr().out.splitlines()[1:]]
    assert decided == study.predictions["prediction"].tolist()
    with pytest.raises(ValueError, match="--group-table or --proxies, not both"):
        prepare(file, "hired", group_table=source, proxies="age")
    problem = prepare(written(ours), "hired", group_table=source, known="group", aim="true")
    assert judge(analyse(problem, max_gap=0.2)).code == "certified"


@pytest.mark.parametrize("anchored", [False, True])
def test_a_reports_pools_are_added_up_again_by_predict(anchored, written, tmp_path, capsys):
    X, b, shares, _ = people_with_surnames(np.random.default_rng(0), 1500, (0.5, 0.3, 0.2))
    table = X.join(b).assign(y=X["skill"] + X["age"] / 10 > 4.2)
    given = {"shares": list(shares)} if anchored else {}
    file = written(table)
    study = analyse(prepare(file, "y", memberships="g0,g1,g2", pool="g1,g2=rest", **given))
    save(study.model, tmp_path / "model.json")
    assert main(["predict", str(tmp_path / "model.json"), str(file)]) == 0
    found = [float(line.split(",")[2]) for line in capsys.readouterr().out.splitlines()[1:]]
    summed = table.assign(rest=b["g1"] + b["g2"]).drop(columns=["g1", "g2"])
    given = {"shares": [shares[0], 1 - shares[0]]} if anchored else {}
    by_hand = analyse(prepare(written(summed), "y", memberships="g0,rest", **given))
    assert found == pytest.approx(by_hand.predictions["probability"].tolist(), abs=1e-6)
