"""A notebook that someone copied from a release still runs on today's package."""

import zipfile
from pathlib import Path

import pytest
from notebook_code import cells_of, run_cells
from small import small

from fairlit.compendium.cells.outputs import RESULT_TYPE
from fairlit.compendium.execute import execute

COPIES = [
    zipfile.Path(archive, name)
    for archive in sorted(Path(__file__).parent.glob("*/notebooks.zip"))
    for name in zipfile.ZipFile(archive).namelist()
]


def label(copy):
    return f"{Path(copy.root.filename).parent.name}/{copy.name}"


def test_every_release_is_here_whole():
    assert len(COPIES) == 12 + 18 + 22


def with_its_namesakes(copy):
    return pytest.param(copy, id=label(copy), marks=pytest.mark.xdist_group(copy.name[:2]))


@pytest.mark.parametrize("copy", list(map(with_its_namesakes, COPIES)))
def test_a_copied_notebook_runs(copy, tmp_path, monkeypatch):
    (script := tmp_path / copy.name).write_bytes(copy.read_bytes())
    # The baselines' rows are the same whatever the splits, and each split takes long.
    once = {"n_splits": 1} if copy.name.startswith(("07", "08", "09a", "10_")) else {}
    parameters = small(script, **once)
    if label(copy).startswith(("0.1.0-bb0842c/07", "0.2.0/07", "0.2.0/09a")):
        # That release's copy of 8 makes the same calls of the baselines, on a smaller table.
        # At its own defaults, 9a reads the shipped results in place of rerunning three notebooks.
        parameters = {"baselines": False, "n_jobs": 1} | (once if "07" in copy.name else {})
    if copy.name.startswith("00_"):
        cells = execute(script, parameters, cwd=tmp_path).cells
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        assert any(RESULT_TYPE in output.get("data", {}) for output in outputs)
    # The rest share this process, and with it the imports and compiled networks. Where the releases
    # ask for the very same replicate, it is computed once.
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FAIRLIT_CACHE", str(tmp_path.parent / "copies"))
    tables, shown = run_cells(cells_of(script, parameters))
    assert tables and "✗" not in shown and "an edited" not in shown
