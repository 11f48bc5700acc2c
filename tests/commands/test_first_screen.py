"""What opens a page: the groups, a lead that takes no side, and figures that agree."""

import re
import shlex
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from fairlit import FairClassifier, GivenGroups, read_table, save
from fairlit.commands import analyse, prepare
from fairlit.commands.cli import main
from fairlit.commands.judging.verdict import judge
from fairlit.commands.pages import findings, review
from fairlit.commands.pages._counts import who_loses
from fairlit.io.spreadsheet import _print_csv
from fairlit.measures.paired import Estimate


@pytest.fixture(scope="module")
def loans():
    rng, n = np.random.default_rng(0), 3000
    man = rng.random(n) < 0.5
    table = pd.DataFrame({"pay": rng.normal(man), "hint": rng.normal(4 * man)})
    table["loan"] = np.where(3 * table["pay"] + rng.logistic(size=n) > 1.5, "approved", "refused")
    return table.assign(sex=np.where(man, "Male", "Female"))


@pytest.fixture
def audit(loans, written, tmp_path, capsys):
    def audit(options="", table=loans):
        words = ["audit", str(written(table)), "--known", "sex", *shlex.split(options)]
        words += [] if "--scores" in options else ["--decisions", "loan"]
        assert main([*words, "--out", str(tmp_path), "--force"]) == 0
        return capsys.readouterr().err.splitlines()

    return audit


def test_the_groups_come_first_and_the_advice_on_them_works(loans, audit, tmp_path):
    sex = loans["sex"].mask(loans.index < 40, "Pass").mask(loans.index.isin(range(40, 50)), "Femal")
    table = loans.assign(sex=sex.mask(loans.index > 2700, sex.str[0]))
    said = audit("", table)
    assert said[0].startswith("Groups found in “sex”") and "“Pass” 40" in said[0]
    page = (tmp_path / "audit.html").read_text("utf-8")
    assert page.index("“Pass” 40") < page.index('class="lead"') and "--missing-in" in said[0]
    (advice,) = re.findall(r"the same, add (.*)\.", "\n".join(said))
    men, women = ((loans["sex"][40:].mask(sex == "Femal") == g).sum() for g in ("Male", "Female"))
    said = audit(f"{advice} --missing-in sex Pass", table)
    assert said[0].endswith(f"“Female” {women + 10:,}; “Male” {men:,}; not known 40.")
    assert "look alike" not in str(said) + str(audit())


@pytest.mark.parametrize("words", ["Did not answer", "won't say", "No reply", "Withheld"])
def test_more_ways_to_refuse_are_no_group(loans, audit, words):
    said = audit("", loans.assign(sex=loans["sex"].mask(loans.index < 90, words)))
    assert said[0].endswith("not known 90.") and "taken for no answer" in str(said)


@pytest.mark.parametrize(
    ("options", "lead"),
    [
        ("", "“Male” gets “loan” = “refused” less often than “Female”, by"),
        ("--positive approved", "“Female” gets “loan” = “approved” less often than “Male”, by"),
        ("--scores pay", "“Female” has a lower mean “pay” than “Male”, by"),
        ("--scores pay --threshold 1", "“Female” has “pay” above 1 less often than “Male”, by"),
    ],
)
def test_the_lead_names_the_column_and_the_label(audit, options, lead):
    assert audit(options)[2].startswith(lead)


def test_a_long_name_is_repeated_short_unless_it_would_pass_for_the_other():
    said = who_loses("“yes”", "a" * 40, "b" * 40)
    assert f"(then “{'a' * 19}…”) or bad (then “{'b' * 19}…”)" in said
    assert "a1”) or bad" in who_loses("“yes”", "a" * 40 + "1", "a" * 40 + "2")


def test_the_lead_says_who_loses_whether_the_label_is_wanted_or_not(audit):
    assert "“refused” is good to get (then “Male”) or bad (then “Female”)" in audit("")[2]


@pytest.mark.parametrize(("reference", "sign"), [("Male", ""), ("Female", "−")])
def test_against_a_reference_the_tiles_and_the_table_agree(audit, tmp_path, reference, sign):
    tile = next(line for line in audit(f"--reference {reference}") if " minus " in line)
    (gap,) = re.findall(rf"minus “{reference}”: ({sign}\d+\.\d) points", tile)
    assert f">{gap}</td>" in (tmp_path / "audit.html").read_text("utf-8")


def test_a_code_can_be_typed_as_the_file_has_it(loans, audit):
    coded = loans.assign(sex=loans["sex"].map({"Male": 1, "Female": 2}).mask(loans.index < 9))
    assert "“2” minus “1”" in str(audit("--reference 1.0", coded))


def test_two_tiny_groups_head_the_page_only_if_they_decide_the_verdict(loans, audit):
    rank = loans["pay"].rank()
    table = loans.assign(sex=loans["sex"].mask(rank <= 8, "x").mask(rank > 2971, "y"))
    said = audit("", table)
    assert said[2].startswith("“Male” gets") and "“x” and “y” are further apart" in str(said)
    assert "only 29 and 8 known rows" in audit("--max-gap 0.9", table)[2]


def test_strata_say_what_they_cover_are_cut_once_and_do_not_linger(loans, audit, tmp_path):
    table = loans.assign(unit=loans["sex"].mask(loans.index < 300, "mixed"))
    (tile,) = [line for line in audit("--within unit", table) if "within strata" in line]
    assert "only the 10% of rows" in tile and "exact" not in tile
    table = loans.assign(repaid=(loans["hint"] > 2).where(loans.index % 2 == 0))
    audit("--within pay --target repaid --positive approved --target-positive true", table)
    assert pd.read_csv(strata := tmp_path / "strata.csv")["stratum"].nunique() == 4
    assert audit() and not strata.exists()
    strata.write_text("my own file")
    assert audit() and strata.exists()


@pytest.mark.parametrize("aim", ["estimated", "true"])
def test_an_estimate_outside_the_tolerance_is_never_green(loans, written, aim):
    roles = {"proxies": "hint", "known": "sex", "positive": "approved", "aim": aim}
    study = analyse(prepare(written(loans), "loan", **roles), max_gap=0.2)
    for gap, tone, met in [
        (Estimate(0.1, 0.05, 0.15), "good", "is met"),
        (Estimate(0.22, 0.17, 0.27), "doubt", "seems not to be met|is probably met"),
    ]:
        study.evidence.after.true_gap = gap
        _, lead, banner, tiles, *_ = findings.summary(study).blocks
        assert judge(study).code == ("certified" if aim == "true" else "improved")
        assert banner.mood == tone and (tiles.changes[0].mood == "good") == (tone == "good")
        assert re.search(met, lead.text) and "“loan” = “approved”" in lead.text
    assert "--max-gap" not in review.tradeoff(study)._repr_html_()


def test_a_certificate_that_the_held_out_rows_contradict_is_withheld(loans, written):
    roles = {"proxies": "hint", "known": "sex", "positive": "approved", "aim": "true"}
    study = analyse(prepare(written(loans), "loan", **roles), max_gap=0.2)
    assert judge(study).code == "certified"
    raised = loans.index.isin(study.problem.test) & (loans["sex"] == "Male")
    shifted = loans.assign(pay=loans["pay"] + 2 * raised)
    study = analyse(prepare(written(shifted), "loan", **roles), max_gap=0.2)
    assert "held-out rows show" in study.model.bound_.objection
    assert not study.model.bound_.certified and judge(study).tone == "harm"


def test_a_group_of_no_rows_has_no_auc(loans, written):
    study = analyse(prepare(written(loans), "loan", proxies="hint", drop="sex"))
    sample = study.evidence.sample
    study.evidence.sample = replace(sample, guesses=0 * sample.guesses + [1, 1e-9])
    assert [row[-1] == "undefined" for row in review.by_group(study)[-1].rows] == [False, True]


def test_output_that_is_taken_in_parts_is_written_whole(loans, monkeypatch):
    parts = []
    buffer = SimpleNamespace(write=lambda data: parts.append(bytes(data[:999])) or len(parts[-1]))
    monkeypatch.setattr(sys, "stdout", SimpleNamespace(buffer=buffer, flush=list))
    _print_csv(loans)
    assert b"".join(parts).count(b"\n") == 3001


def test_a_guarded_name_comes_back_and_old_models_still_find_it(loans, written, tmp_path, capsys):
    X = loans[["pay", "sex"]].rename(columns={"pay": "'+/- pay"})
    assert list(read_table(file := written(X))) == ["+/- pay", "sex"]
    save(FairClassifier(GivenGroups("sex")).fit(X, loans["loan"]), tmp_path / "model.json")
    assert main(["predict", str(tmp_path / "model.json"), str(file)]) == 0


@pytest.mark.parametrize("kind", ["sparse", "dta", "parquet"])
def test_a_model_of_numbers_predicts_from_dates_and_codes_as_it_did(loans, tmp_path, capsys, kind):
    import pyreadstat

    X = pd.DataFrame({"b": 1 * (loans["hint"] > 2), "v": (21_000 + 3 * loans["pay"]).round()})
    rows, file = sparse.csr_array(X) if kind == "sparse" else X, tmp_path / f"new.{kind}"
    model = FairClassifier(GivenGroups([0])).fit(rows, loans["loan"])
    save(model, tmp_path / "model.json")
    if kind == "dta":
        formats = {"v": "%tdDD/NN/CCYY", "at": "%tcDDmonCCYY_HH:MM", "time": "%tchh:MM_am"}
        pyreadstat.write_dta(X.assign(at=9e7, time=3.6e6), str(file), variable_format=formats)
        expected = [str(pd.read_stata(file)["v"][0].date()), "1960-01-02 01:00:00", "01:00:00"]
        assert read_table(file).iloc[0].tolist()[1:] == expected
    elif kind == "parquet":
        X.assign(v=pd.Categorical(X["v"].astype(int))).to_parquet(file)
        assert read_table(file)["v"].tolist() == X["v"].astype(int).astype(str).tolist()
    else:
        X.to_csv(file, index=False)
    assert main(["predict", str(tmp_path / "model.json"), str(file)]) == 0
    found = [line.split(",")[1] for line in capsys.readouterr().out.splitlines()[1:]]
    assert found == model.predict(rows).tolist()
