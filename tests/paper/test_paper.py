import html
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import build
import evidence
import nbformat
import pandas as pd
import pytest
import report
import scorecard
import tables
from evidence import EvidenceError

from fairlit.compendium.cells import verdicts
from fairlit.compendium.cells.outputs import RESULT_TYPE
from fairlit.compendium.claims.controls import Control
from fairlit.compendium.claims.rule import (
    NOT_REPRODUCED,
    REPRODUCED,
    Cause,
    Claim,
    Exact,
    Reading,
    claims_of,
)
from fairlit.compendium.claims.table_cells import LEADS, by_lead, chance_of_passes
from fairlit.compendium.studies.real_data import ladder

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def studies():
    return evidence.gather(ROOT / "notebooks")


@pytest.fixture
def copy(tmp_path):
    """The notebooks and the built files, free to be spoilt."""
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    for name in (
        "README.md",
        "paper/scorecard.md",
        "paper/index.md",
        "paper/report.pdf",
        "docs/tradeoff.png",
    ):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    return tmp_path


def alter(path, table, column, value):
    notebook = json.loads(path.read_text("utf-8"))
    outputs = (output for cell in notebook["cells"] for output in cell.get("outputs", []))
    results = (output.get("data", {}).get(RESULT_TYPE) for output in outputs)
    (result,) = (result for result in results if result and result["name"] == table)
    result["data"][0][result["columns"].index(column)] = value
    path.write_text(json.dumps(notebook))


def test_the_scorecard_the_readme_and_the_pdf_agree_with_the_notebooks():
    assert build.outdated(ROOT) == [], "run: make paper"


def test_a_changed_verdict_outdates_all_three(copy):
    alter(copy / "notebooks/07_adult.ipynb", "size", "rows", 45_221)
    assert build.outdated(copy) == ["README.md", "scorecard.md", "report.pdf"]


def test_a_changed_number_that_no_claim_reads_outdates_the_pdf(copy):
    alter(copy / "notebooks/07_adult.ipynb", "comparison", "parity gap", "0.999 ± 0.001")
    assert build.outdated(copy) == ["report.pdf"]


def test_a_verdict_edited_by_hand_is_noticed(copy):
    path = copy / "paper/scorecard.md"
    path.write_text(path.read_text("utf-8").replace(NOT_REPRODUCED, REPRODUCED, 1), "utf-8")
    assert build.outdated(copy) == ["scorecard.md"]


def test_each_notebook_shows_the_verdicts_of_todays_ledger(studies):
    judging = [study for study in studies if study.findings]
    assert {int(study.name[:2]) for study in judging} == set(range(1, 11))
    for study in judging:
        cells = nbformat.read(ROOT / "notebooks" / f"{study.name}.ipynb", 4).cells
        (cell,) = (c for c in cells if c.cell_type == "code" and "show_verdicts(" in c.source)
        texts = re.findall(r"<td[^>]*>(.*?)</td>", cell.outputs[-1].data["text/html"])
        texts = list(map(html.unescape, texts))
        shown = sorted(tuple(texts[k : k + 4]) for k in range(0, len(texts), 5))
        judged = sorted((f.what, f.verdict, f.paper, f.ours) for f in study.findings)
        assert shown == judged, f"make refresh NOTEBOOKS={study.name}"


def test_the_ledger_has_all_six_theorems_and_every_cell_of_the_three_tables(studies):
    claims = [finding.what for study in studies for finding in study.findings]
    for number in range(1, 7):
        assert any(claim.startswith(f"Theorem {number}") for claim in claims)
    cells = {claim for claim in claims if "table: " in claim}
    for table, size in {"AUC": 3 * 3, "Adult": 8 * 3, "COMPAS": 8 * 3}.items():
        assert sum(cell.startswith(table) for cell in cells) == size


def test_notebook_9a_lists_todays_causes(studies, monkeypatch):
    stored = {study.name: study.tables for study in studies}
    leads = stored.pop("09a_printed_tables")
    monkeypatch.setattr(verdicts, "RECORDED", leads)
    real = {name: stored[name] for name in tables.DATA_SETS}
    today = verdicts.why_missed(real, "09a_printed_tables").reset_index()
    assert today.to_numpy().tolist() == leads["causes"].to_numpy().tolist()
    assert "cause unknown" in set(today["cause"])
    leads = {**leads, "leads": leads["leads"].assign(misfit=9.0)}
    monkeypatch.setattr(verdicts, "RECORDED", leads)
    spoilt = verdicts.why_missed(real, "09a_printed_tables")
    assert (spoilt["cause"] == "cause unknown").sum() > (today["cause"] == "cause unknown").sum()


def test_no_claim_has_a_second_reading_and_each_headline_has_evidence_and_a_figure(studies):
    assert not [c for study in studies if study.findings for c in claims_of(study.name) if c.other]
    figures = {study.name: study.figures for study in studies}
    results = evidence.results(studies)
    for result in results:
        assert result.findings and result.source.startswith("§")
        assert result.picture[1] in figures[result.picture[0]]
    keys = {finding.headline for finding in evidence.findings_of(studies)}
    assert keys == {"", *(result.key for result in results)}


def with_table(studies, notebook, name, change):
    return [
        replace(s, tables={**s.tables, name: change(s.tables[name])}) if s.name == notebook else s
        for s in studies
    ]


def test_swapped_rows_seldom_pass_and_the_build_stops_if_they_do(studies):
    control = evidence.checked_control(studies).set_index("table")
    assert (control["swapped"] <= 0.25).all()
    for name in ("Adult", "COMPAS"):
        cells = [f for f in evidence.findings_of(studies) if f.what.startswith(f"{name} table")]
        assert control.loc[name, "right"] == pytest.approx(evidence.tally(cells)[0] / len(cells))
    with pytest.MonkeyPatch.context() as patch:  # as if the headline counted these passes
        patch.setattr(evidence, "chance_of_passes", lambda tables: 0.0)
        with pytest.raises(EvidenceError, match="Adult table mean little"):
            evidence.checked_control(studies)


def test_every_headline_has_a_control_that_changes_its_evidence(studies, monkeypatch):
    controls = evidence.headline_controls(studies)
    assert len(controls) == len(evidence.HEADLINES)
    assert (controls["real"] != controls["altered"]).all()
    monkeypatch.setitem(evidence.CONTROLS, "recovery", Control("Nothing", {}))
    with pytest.raises(EvidenceError, match="Headline 10 fails its control"):
        evidence.headline_controls(studies)


def test_the_tables_headline_needs_more_passes_than_shuffled_rows_give(studies):
    def as_printed(notebook):
        table = ladder.printed_rung(notebook)
        names = ["accuracy", "eo_deviation", "dp_deviation"]
        table.columns = [*names, *(f"{name}_sd" for name in names)]
        return lambda _: table.reset_index()

    def judged(studies):
        chance = chance_of_passes({study.name: study.tables for study in studies})
        return chance, evidence.results(studies)[-1].verdict

    exact = with_table(studies, "07_adult", "printed_cells", as_printed("07_adult"))
    assert judged(exact)[0] < 0.001 and judged(exact)[1] == "partly reproduced"
    for name in ("07_adult", "08_compas"):
        studies = with_table(
            studies,
            name,
            "printed_cells",
            lambda t: t.iloc[[0] * 8].assign(method=t["method"].array),
        )
    assert judged(studies)[0] > 0.5 and judged(studies)[1] == NOT_REPRODUCED


def test_a_lead_that_fits_the_other_rows_too_is_no_cause():
    cause = by_lead("07_adult", "ARL", "luck", "Luck", "It fits.")
    claim = Claim("1", "rows", Exact("3"), Reading("size", lambda size: 4), cause=cause)
    lead = {"notebook": "07_adult", "method": "ARL", "lead": "luck", "detail": "", "misfit": 1}
    lead |= {"ACC": 0.8, "EO": 0.1, "DP": 0.1}
    for swapped, shown_in in ((0.2, LEADS), (0.5, "")):
        stored = {
            "any": {"size": None},
            LEADS: {"leads": pd.DataFrame([lead | {"swapped": swapped}])},
        }
        assert evidence.judge(claim, stored, "any").shown_in == shown_in


def test_what_the_readme_and_the_report_say_of_notebook_13_is_stored_there(studies):
    stored = next(study.tables for study in studies if study.name.startswith("13"))
    default, full = stored["outcomes"].to_dict("records")
    readme = " ".join((ROOT / "README.md").read_text("utf-8").split())
    assert f"gap in {full['narrows']:.0%} of runs and widened it in {full['widens']:.0%}" in readme
    assert f"{default['stays']:.0%} of runs moved" in readme
    assert (round(1 / full["narrows"]), round(1 / full["widens"])) == (4, 10)  # as the page says
    picked = stored["control"].iloc[0]
    assert f"narrowed in {picked['narrows']:.0%} of runs. But" in readme
    assert f"in only {picked['beats']:.0%}, and lost to it in {picked['loses']:.0%}" in readme
    classifiers = stored["control_means"].query("kind == 'classification'")
    assert (classifiers["ratio, method"] > classifiers["ratio, control"]).all()
    useful = stored["signals"].set_index("signal")["useful"]
    assert useful["price"] and useful["the decomposition"] and not useful["separation"]


def test_the_guide_to_what_to_use_has_the_stored_gaps(studies):
    tables = {study.name.partition("_")[0]: study.tables for study in studies}
    tasks = tables["13"]["sources"].set_index("groups")["true gap"]
    compas = tables["10b"]["compas"].set_index("method")["true_gap"]
    sources = ["the paper's mixture", "the control", "a published table", "everyone's attribute"]
    expected = [(tasks["no constraint"], tasks[source]) for source in sources]
    expected.append((compas["no constraint"], compas["anchored"]))
    certified = tables["10a"]["adult"].set_index("method").loc["95% certificate", "true_gap"]
    for name in "README.md", "notebooks/00_start_here.py":
        found = re.findall(r"\| (0\.\d\d) to (0\.\d\d), o", (ROOT / name).read_text("utf-8"))
        assert found[:-1] == [(f"{before:.2f}", f"{after:.2f}") for before, after in expected]
        assert found[-1][1] == f"{certified:.2f}"
    assert tasks["a published table"] < tasks["everyone's attribute"] + 0.02  # as notebook 13 says


def test_a_claim_must_be_run_and_a_miss_needs_a_cause_that_is_shown_or_unknown():
    claim = Claim("1", "rows", Exact("3"), Reading("size", lambda size: size.loc[0, "rows"]))
    stored = {"any": {"size": pd.DataFrame({"rows": [4]})}}

    def judged(shown):
        return evidence.judge(replace(claim, cause=Cause("Title", "Why.", shown)), stored, "any")

    with pytest.raises(EvidenceError, match="is not run"):
        evidence.judge(claim, {"any": {}}, "any")
    with pytest.raises(EvidenceError, match="gives no cause"):
        evidence.judge(claim, stored, "any")
    with pytest.raises(EvidenceError, match="do not bear out"):
        judged(Reading("size", lambda size: (False, "no")))
    known, unknown = judged(Reading("size", lambda size: (True, "yes"))), judged(None)
    assert known.verdict == unknown.verdict == NOT_REPRODUCED
    assert (known.shown_in, unknown.shown_in) == ("any", "")


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("beside_paper", lambda t: t.query("method != 'ARL'"), "no row 'ARL'"),
        ("beside_paper", lambda t: t.drop(columns="EO"), "no column 'EO'"),
        ("comparison", lambda t: t.assign(MD="nan ± nan"), "no number for"),
        ("auc_beside_paper", lambda t: t.assign(ours="not run"), "no number for"),
        ("auc_beside_paper", lambda t: t.query("method != 'FairWS'"), "no row 'FairWS'"),
    ],
)
def test_a_missing_cell_is_refused(studies, name, spoil, message):
    spoilt = with_table(studies, "08_compas", name, spoil)
    with pytest.raises(EvidenceError, match=message):
        tables.three_tables(spoilt)


def test_only_the_marked_block_of_the_readme_changes_and_signs_stay_text(studies):
    readme = "A\n<!-- scorecard -->\nstale\n<!-- /scorecard -->\nB\n"
    written = scorecard.with_headlines(readme, studies)
    assert written.startswith("A\n<!-- scorecard -->\n\n|  | The paper's claim")
    assert written.endswith("\n\n<!-- /scorecard -->\nB\n")
    assert "stale" not in written
    with pytest.raises(EvidenceError, match="needs one line"):
        scorecard.with_headlines("<!-- /scorecard -->\n<!-- scorecard -->", studies)
    odd = evidence.Finding("1", "|p − ½| <b> a*b", "1", "2", NOT_REPRODUCED, "", ("Odd", "Why."))
    card = scorecard.scorecard([*studies, replace(studies[0], findings=[odd, odd])])
    assert r"| \|p − ½\| \<b\> a\*b |" in card
    assert card.count("Why.") == 1


def test_building_twice_gives_the_same_bytes(copy):
    pytest.importorskip("typst")
    (copy / "paper/report.pdf").unlink()
    build.build(copy)
    first = (copy / "paper/report.pdf").read_bytes()
    build.build(copy)
    assert (copy / "paper/report.pdf").read_bytes() == first
    assert build.outdated(copy) == []


def test_the_report_is_refused_when_its_prose_is_no_longer_true(studies):
    typst = pytest.importorskip("typst")
    files = report.sources(studies)
    data = json.loads(files["data.json"])
    data["studies"]["08_compas"]["tables"]["curve"][-1]["true_gap"] = 0.0
    with pytest.raises(typst.TypstError, match="no longer support"):
        report.typeset({**files, "data.json": json.dumps(data).encode()})


def test_the_report_is_refused_when_a_figure_is_not_cited(studies):
    typst = pytest.importorskip("typst")
    files = report.sources(studies)
    uncited = files["findings.typ"].replace(b"@fig-price", b"")
    with pytest.raises(typst.TypstError, match="never cites <fig-price>"):
        report.typeset({**files, "findings.typ": uncited})
