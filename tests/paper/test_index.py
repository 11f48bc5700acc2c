import re
import shutil
from pathlib import Path

import evidence
import index
import pytest
from evidence import EvidenceError

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def studies():
    return evidence.gather(ROOT / "notebooks")


def test_every_numbered_item_is_listed_and_the_index_is_linked():
    listed = re.findall(r"^\| (\w+ \d+) \|", (ROOT / "paper/index.md").read_text("utf-8"), re.M)
    counts = {"Figure": 12, "Table": 3, "Theorem": 6, "Equation": 16}
    assert listed == [f"{kind} {n + 1}" for kind, count in counts.items() for n in range(count)]
    for page in "README.md", "notebooks/00_start_here.py":
        assert "paper/index.md)" in (ROOT / page).read_text("utf-8")


def test_no_equation_of_ours_has_a_number():
    for script in ROOT.glob("notebooks/*.py"):
        assert not re.search(r"\\tag\{\d", script.read_text("utf-8")), script.name


@pytest.mark.parametrize(
    ("notebook", "old", "message"),
    [
        ("05_regression", "The paper's Figure 6", "names the paper's Figure 6"),
        ("00b_fair_fit", "Equation 15", "names the paper's Equation 15"),
        ("09_arrhythmia", "def trace(", "no function trace"),
    ],
)
def test_a_notebook_that_loses_an_item_stops_the_build(studies, tmp_path, notebook, old, message):
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    path = tmp_path / "notebooks" / f"{notebook}.ipynb"
    path.write_text(path.read_text("utf-8").replace(old, "Gone"), "utf-8")
    with pytest.raises(EvidenceError, match=message):
        index.index(studies, tmp_path)


def test_a_function_must_name_its_equation_and_a_verdict_needs_a_claim(studies):
    assert index.names("Equation 7", "Equations 5 to 9") and not index.names(
        "Equation 1", "Equation 15"
    )
    assert not index.names("Equation 13", "Equations 12 and 14")
    with pytest.raises(EvidenceError, match="does not name Equation 4"):
        index._function("Equation 4", "groups.em.m_step", {})
    with pytest.raises(EvidenceError, match="No claim matches"):
        index._verdict("Figure 2", index.Item("", "02", "", "Nothing"), studies)
