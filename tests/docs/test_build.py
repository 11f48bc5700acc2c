"""The site's build fails on a warning or a broken link, shown on a project of three pages."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

BUILD = Path(__file__).parents[2] / "docs/site/build.py"


def build(root, page="", cell=""):
    for folder in ("docs", "notebooks", "code"):
        (root / folder).mkdir(exist_ok=True)
    (root / "README.md").write_text("# Home\n\n[A part](docs/new.md#a-part), [code](code)\n")
    (root / "code/rule.py").write_text("tolerance = 2\n")
    (root / "docs/new.md").write_text(f"# New\n\n[Home](../README.md)\n\n## A part\n\n{page}\n")
    stored = new_output("stream", name="stdout", text="from before")
    cells = [
        new_markdown_cell(f"# Lesson\n\n[The page](../docs/new.md)\n\n{cell}"),
        new_code_cell("raise SystemExit('never run')", outputs=[stored]),
    ]
    nbformat.write(new_notebook(cells=cells), root / "notebooks/12_new.ipynb")
    command = [sys.executable, BUILD, root / "out", root]
    return subprocess.run(command, capture_output=True, text=True)


def test_new_pages_are_picked_up_and_no_notebook_is_run(tmp_path):
    done = build(tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    home = (tmp_path / "out/index.html").read_text("utf-8")
    assert 'href="notebooks/12_new.html"' in home and 'href="docs/new.html#a-part"' in home
    assert "from before" in (tmp_path / "out/notebooks/12_new.html").read_text("utf-8")
    assert "tolerance" in (tmp_path / "out/code/rule.py.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("page", "cell", "named"),
    [
        ("#### Too deep", "", ["Non-consecutive header"]),
        (
            "[a](lost.md) [b](../README.md#no-part) [c](#not-here) ![d](lost.png)",
            "[e](13_lost.ipynb) [f](../docs/new.md#gone) [g](../code/lost.py)",
            ["lost.md", "no-part", "not-here", "lost.png", "13_lost", "gone", "lost.py"],
        ),
        (
            '<a href="lost.html">a</a> <a href="../index.html#no-part">b</a>',
            '<img src="https://example.invalid/c.png">',
            ["no file: lost.html", "no anchor: ../index.html#no-part", "loads a remote file"],
        ),
    ],
    ids=["a warning", "links in Markdown", "links in raw HTML"],
)
def test_a_fault_fails_the_build_and_is_named(tmp_path, page, cell, named):
    done = build(tmp_path, page, cell)
    assert done.returncode == 1 and not (tmp_path / "out").exists()
    assert [fault for fault in named if fault not in done.stderr] == []


def test_a_folder_of_other_files_is_not_replaced(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/thesis.txt").write_text("mine")
    assert "other than a site" in build(tmp_path).stderr
    assert (tmp_path / "out/thesis.txt").read_text() == "mine"


def test_make_test_all_drops_no_check():
    root = BUILD.parents[2]
    plan = subprocess.check_output(["make", "--dry-run", "test-all"], cwd=root, text=True)
    checks = "ruff check", "ruff format", "mypy", "lint-imports", "docs/site/build.py", "floors/"
    assert [check for check in (*checks, '-m "not slow"', "-m slow") if check not in plan] == []
    validated = re.findall(r"notebooks/\w+\.ipynb", plan)
    assert sorted(validated) == sorted(
        f"notebooks/{p.name}" for p in root.glob("notebooks/*.ipynb")
    )
    assert (root / ".ci/run").read_text().split()[-2:] == ["make", "test-all"]
