"""A notebook and its script stay in step: through Jupyter's own server, jupytext and a refresh."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_lab import jupyter_lab

from fairlit.commands.cli import main
from fairlit.compendium import catalogue, pairs
from fairlit.compendium.cells import stored_tables
from fairlit.compendium.refresh import refresh

ROOT = Path(__file__).parents[2]
NAME = "04_r2_tradeoff"


@pytest.fixture
def checkout(tmp_path):
    shutil.copytree(ROOT / "notebooks", tmp_path / "checkout/notebooks")
    shutil.copy(ROOT / "pyproject.toml", tmp_path / "checkout")
    return tmp_path / "checkout"


def edit(path, old, new):
    """Change a file, a clear while after its partner was written."""
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")
    earlier = path.stat().st_mtime - 10
    os.utime(path.with_suffix(".py" if path.suffix == ".ipynb" else ".ipynb"), (earlier, earlier))


def jupytext(*arguments, cwd=None):
    subprocess.run([sys.executable, "-m", "jupytext", *arguments], cwd=cwd, check=True)


def outputs(notebook):
    return [cell.get("outputs") for cell in notebook["cells"]]


@pytest.mark.parametrize("start", ["the root", "notebooks", "make lab", "fairlit init"])
def test_saving_writes_the_script_and_an_edited_script_keeps_the_outputs(start, checkout, tmp_path):
    folder, served, options = checkout / "notebooks", checkout, []
    if start == "notebooks":
        served = folder
    elif start == "make lab":
        recipe = subprocess.check_output(["make", "--dry-run", "lab"], cwd=ROOT, text=True)
        options = shlex.split(re.search(r"-m jupyterlab(.*)", recipe)[1])
    elif start == "fairlit init":
        assert main(["init", str(served := tmp_path / "course")]) == 0
        folder = served
    inside = "" if folder == served else "notebooks/"
    scripts = {path: path.read_bytes() for path in folder.glob("*.py")}
    script, name = folder / f"{NAME}.py", f"{inside}{NAME}.ipynb"

    with jupyter_lab(served, tmp_path / "home", *options) as lab:
        if options:
            with lab.ask("/") as landing:
                assert "/lab/tree/notebooks/00_start_here.ipynb" in landing.url
        for path in catalogue.notebooks():
            lab.save(inside + path.name, lab.open(inside + path.name))
        assert {path: path.read_bytes() for path in scripts} == scripts  # no edit, no difference

        notebook = lab.open(name)
        stored = outputs(notebook)
        (cell,) = (c for c in notebook["cells"] if "def draw(" in c["source"])
        cell["source"] = cell["source"].replace("1 + X.sum", "2 + X.sum")
        lab.save(name, notebook)
        assert script.read_bytes() == scripts[script].replace(b"1 + X.sum", b"2 + X.sum")

        edit(script, "2 + X.sum", "3 + X.sum")
        notebook = lab.open(name)
    assert any("3 + X.sum" in cell["source"] for cell in notebook["cells"])
    assert outputs(notebook) == stored and sum(map(bool, stored)) > 15
    solutions = [c["metadata"] for c in notebook["cells"] if c["source"].startswith("# Solution")]
    assert solutions and all(found["jupyter"]["source_hidden"] for found in solutions)


@pytest.mark.parametrize("edited", [".py", ".ipynb"])
@pytest.mark.parametrize("inside", ["", "notebooks"])
def test_jupytext_syncs_either_way_from_either_folder(checkout, edited, inside):
    path = checkout / "notebooks" / f"{NAME}.ipynb"
    tables = stored_tables(path).keys()
    edit(path.with_suffix(edited), "1 + X.sum", "2 + X.sum")
    assert pairs.differ(path)
    jupytext("--sync", str(path.relative_to(checkout / inside)), cwd=checkout / inside)
    assert not pairs.differ(path)
    assert "2 + X.sum" in path.read_text(encoding="utf-8")
    assert stored_tables(path).keys() == tables


@pytest.fixture(scope="module")
def refreshed(tmp_path_factory):
    script = tmp_path_factory.mktemp("pair") / "sum.py"
    script.write_text("# %%\nprint(1 + 1)\n")
    refresh(script)
    return script.parent


@pytest.fixture
def pair(refreshed, tmp_path):
    shutil.copytree(refreshed, tmp_path, dirs_exist_ok=True)
    return tmp_path / "sum.py", tmp_path / "sum.ipynb"


def printed(notebook):
    return int(nbformat.read(notebook, 4).cells[0].outputs[0].text)


@pytest.mark.parametrize("edited", [0, 1], ids=["script", "notebook"])
def test_a_refresh_keeps_an_edit_of_either_file(pair, edited):
    edit(pair[edited], "1 + 1", "1 + 2")
    refresh(pair[0])
    assert printed(pair[1]) == 3
    assert "1 + 2" in pair[0].read_text()


@pytest.mark.parametrize(("keep", "result"), [("script", 3), ("notebook", 4)])
def test_a_refresh_stops_if_both_were_edited_and_its_advice_works(pair, keep, result):
    edit(pair[0], "1 + 1", "1 + 2")
    edit(pair[1], "1 + 1", "1 + 3")
    before = [path.read_bytes() for path in pair]
    with pytest.raises(ValueError, match="either could hold an edit") as stop:
        refresh(pair[0])
    assert [path.read_bytes() for path in pair] == before
    jupytext(*shlex.split(re.search(f"keep the {keep}: +jupytext (.*)", str(stop.value))[1]))
    refresh(pair[0])
    assert printed(pair[1]) == result


def test_a_refresh_stops_if_the_later_file_went_back_to_what_was_stored(pair):
    edit(pair[1], "1 + 1", "1 + 2")
    edit(pair[0], "1 + 1", "1 + 1")  # saved from Jupyter, and then undone in the script
    with pytest.raises(ValueError, match="either could hold an edit"):
        refresh(pair[0])


def test_an_edit_made_during_a_refresh_is_kept(pair):
    edit(pair[0], "print(1 + 1)", "print('# meanwhile', file=open('sum.py', 'a'), flush=True)")
    with pytest.raises(ValueError, match="edited while it ran"):
        refresh(pair[0])
    assert pair[0].read_text().endswith("\n# meanwhile\n")


def test_running_one_file_of_a_pair_that_differs_says_so(pair, capfd):
    edit(pair[0], "1 + 1", "1 + 2")
    assert main(["run", str(pair[1]), "--out", str(out := pair[1].parent / "out")]) == 0
    assert "sum.py differs from sum.ipynb" in capfd.readouterr().err
    assert printed(out / "sum.ipynb") == 2
