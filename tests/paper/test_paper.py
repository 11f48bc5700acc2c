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
from evidence import EvidenceError, Finding, Study

from fairlit.ledger.rule import NOT_REPRODUCED, REPRODUCED, Claim, Exact, Reading
from fairlit.notebook.outputs import RESULT_TYPE

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def studies():
    return evidence.gather(ROOT / "notebooks")


@pytest.fixture
def copy(tmp_path):
    """The notebooks and the built files, free to be spoilt."""
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    for name in ("README.md", "paper/scorecard.md", "paper/report.pdf", "docs/tradeoff.png"):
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
    alter(copy / "notebooks/07_adult.ipynb", "comparison", "MD", "0.999 ± 0.001")
    assert build.outdated(copy) == ["report.pdf"]


def test_a_verdict_edited_by_hand_is_noticed(copy):
    path = copy / "paper/scorecard.md"
    path.write_text(path.read_text("utf-8").replace(NOT_REPRODUCED, REPRODUCED, 1), "utf-8")
    assert build.outdated(copy) == ["scorecard.md"]


def test_each_notebook_shows_the_verdicts_of_todays_ledger(studies):
    assert [int(study.name[:2]) for study in studies] == list(range(1, 11))
    for study in studies:
        cells = nbformat.read(ROOT / "notebooks" / f"{study.name}.ipynb", 4).cells
        (cell,) = (c for c in cells if c.cell_type == "code" and "paper_says(" in c.source)
        shown = re.findall(r"<td>(.*?)</td>", cell.outputs[-1].data["text/html"])
        judged = [text for f in study.findings for text in (f.paper, f.ours, f.verdict)]
        assert judged
        assert list(map(html.unescape, shown)) == judged, f"make refresh NOTEBOOKS={study.name}"


def test_the_ledger_has_all_six_theorems_and_every_cell_of_the_three_tables(studies):
    claims = [finding.what for study in studies for finding in study.findings]
    for number in range(1, 7):
        assert any(claim.startswith(f"Theorem {number}") for claim in claims)
    cells = {claim for claim in claims if "table: " in claim and ": best" not in claim}
    for table, size in {"AUC": 3 * 3, "Adult": 8 * 3, "COMPAS": 8 * 3}.items():
        assert sum(cell.startswith(table) for cell in cells) == size


def test_a_claim_must_be_run_and_a_failure_must_have_a_cause():
    claim = Claim("1", "rows", Exact("3"), Reading("size", lambda size: size.loc[0, "rows"]))
    stored = {"size": pd.DataFrame({"rows": [4]})}
    with pytest.raises(EvidenceError, match="is not run"):
        evidence.judge(claim, {}, "any")
    with pytest.raises(EvidenceError, match="gives no cause"):
        evidence.judge(claim, stored, "any")
    assert evidence.judge(replace(claim, cause="Why."), stored, "any").verdict == NOT_REPRODUCED


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("comparison_beside_paper", lambda t: t.query("method != 'ARL'"), "no row 'ARL'"),
        ("comparison_beside_paper", lambda t: t.drop(columns="EO ours"), "no column 'EO ours'"),
        ("comparison", lambda t: t.assign(MD="nan ± nan"), "no number for"),
        ("auc_beside_paper", lambda t: t.assign(ours="not run"), "no number for"),
        ("auc_beside_paper", lambda t: t.query("method != 'FairWS'"), "no row 'FairWS'"),
    ],
)
def test_a_missing_cell_is_refused(studies, name, spoil, message):
    spoilt = [
        replace(s, tables={**s.tables, name: spoil(s.tables[name])}) if "compas" in s.name else s
        for s in studies
    ]
    with pytest.raises(EvidenceError, match=message):
        tables.three_tables(spoilt)


def test_only_the_marked_block_of_the_readme_changes_and_signs_stay_text():
    finding = Finding("1", "|p − ½| <b> a*b", "1", "2", NOT_REPRODUCED, "Why.")
    toy = [Study("01_toy", "Toy", {}, {}, {}, [finding, finding])]
    written = scorecard.with_totals("A\n<!-- scorecard -->\nold\n<!-- /scorecard -->\nB\n", toy)
    assert written.startswith("A\n<!-- scorecard -->\n\n| Claims")
    assert written.endswith("| 2 | 0 | 0 | 2 |\n\n<!-- /scorecard -->\nB\n")
    with pytest.raises(EvidenceError, match="needs one line"):
        scorecard.with_totals("<!-- /scorecard -->\n<!-- scorecard -->", toy)
    card = scorecard.scorecard(toy)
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
