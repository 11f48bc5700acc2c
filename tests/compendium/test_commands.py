import ast
import io
import json
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest

from fairlit.commands.cli import main
from fairlit.compendium import catalogue, pairs, results
from fairlit.compendium.execute import NotebookError, execute
from fairlit.compendium.refresh import refresh


def printed(notebook):
    return ast.literal_eval(nbformat.read(notebook, 4).cells[-1].outputs[-1].text)


def test_list_names_every_notebook_and_loads_no_heavy_library():
    code = (
        "import sys; from fairlit.commands.cli import main; main(['list']);"
        "print({'numpy', 'pandas', 'sklearn', 'papermill', 'nbformat'} & set(sys.modules))"
    )
    out = subprocess.check_output([sys.executable, "-c", code], encoding="utf-8").splitlines()
    assert out[-1] == "set()"
    for path, line in zip(catalogue.notebooks(), out[:-3], strict=True):
        assert line.split(maxsplit=2) == [*path.stem.split("_", 1), catalogue.title(path)]


def test_list_shows_one_notebooks_parameters(toy, capsys):
    assert main(["list", "toy.ipynb"]) == 0
    assert capsys.readouterr().out.startswith("toy: A toy study\n\nn = 2  # n = 0 fails\n")


@pytest.mark.parametrize("name", ["adult", "Adult", "07", "7", "07_adult", "adu"])
def test_a_notebook_has_several_names(name):
    among = [Path("07_adult.ipynb"), Path("17_adult_again.ipynb")][: 1 if name == "adu" else 2]
    assert catalogue.find(name, among) == among[0]


def test_a_wrong_or_ambiguous_name_gets_the_candidates():
    among = [Path("02_gaussian_accuracy.ipynb"), Path("03_other_accuracy.ipynb")]
    with pytest.raises(ValueError, match="gaussian_accuracy or other_accuracy"):
        catalogue.find("accuracy", among)
    with pytest.raises(ValueError, match="Did you mean 'gaussian_accuracy'"):
        catalogue.find("gausian_accuracy", among)


def test_run_passes_typed_values_to_this_interpreter(toy, tmp_path, monkeypatch, capfd):
    # The user's own "python3" kernel is another program, and the notebook asks for yet another.
    spec = tmp_path / "jupyter" / "kernels" / "python3"
    spec.mkdir(parents=True)
    wrong = {"argv": [sys.executable, "-c", "pass"], "display_name": "x", "language": "python"}
    (spec / "kernel.json").write_text(json.dumps(wrong))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    notebook = json.loads(toy.read_text())
    notebook["metadata"]["kernelspec"] = {"name": "gone", "display_name": "Gone"}
    toy.write_text(json.dumps(notebook))

    note = '=1+1 "é" \\ {n}\n<b>'
    typed = {"n": "4", "penalties": "0,1.5", "proxies": "a,b", "extra": "true", "note": note}
    options = [word for pair in typed.items() for word in ("-p", *pair)]
    assert main(["run", "toy.ipynb", *options, "-p", "limit", "false"]) == 0

    expected = [sys.executable, 4, [0, 1.5], ["a", "b"], True, note, False]
    assert printed("results/toy.ipynb") == expected
    assert pd.read_csv("results/toy/shares.csv")["share"].tolist() == [0.25, 0.25]
    assert pd.read_csv("results/toy/notes.csv")["note"].tolist() == ["'" + note]
    out, err = capfd.readouterr()
    assert f"Results are in {tmp_path.resolve() / 'results'}" in out
    assert [line.split(": ")[1][:7] for line in err.splitlines()] == [
        "started",
        " 50% Th",
        "done in",
    ]


def test_results_are_replaced_only_with_force_and_none_goes_stale(toy, refused):
    assert main(["run", "toy.ipynb"]) == 0
    Path("results/toy/mine.csv").write_text("mine")
    assert "--force" in refused("run", "toy.ipynb", "-p", "n", "3")
    assert Path("runs.log").read_text() == "2\n"
    assert main(["run", "toy.ipynb", "-p", "n", "3", "-p", "extra", "no", "--force"]) == 0
    assert printed("results/toy.ipynb")[1] == 3
    left = {path.name for path in Path("results/toy").iterdir()}
    assert left == {"mine.csv", "parameters.csv", "shares.csv"}


def test_a_failing_notebook_spares_earlier_results_and_the_other_notebooks(toy, capfd, monkeypatch):
    monkeypatch.setenv("FAIRLIT_PROGRESS", "0")
    Path("other.py").write_text("# %%\nprint([1])\n")
    Path("break-3").touch()
    Path("results").mkdir()
    Path("results/toy.ipynb").write_text("earlier")
    assert main(["run", "toy.ipynb", "other.py", "-p", "n", "3", "--force"]) == 1
    (line,) = capfd.readouterr().err.splitlines()
    assert "toy stopped in cell 3: OSError: broken on purpose" in line
    assert "toy.failed-1.ipynb" in line
    assert nbformat.read("results/toy.failed-1.ipynb", 4).cells[-1].outputs[0].ename == "OSError"
    assert Path("results/toy.ipynb").read_text() == "earlier"
    assert printed("results/other.ipynb") == [1]


def test_a_dead_kernel_is_reported(tmp_path):
    (tmp_path / "dies.py").write_text("# %%\nimport os; os._exit(1)\n")
    with pytest.raises(NotebookError, match="kernel died"):
        execute(tmp_path / "dies.py")


def test_a_terminal_gets_a_bar(tmp_path, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.delenv("FAIRLIT_PROGRESS", raising=False)
    monkeypatch.setattr(sys, "stderr", terminal)
    (tmp_path / "two.py").write_text("# %%\n1\n\n# %%\n2\n")
    execute(tmp_path / "two.py", label="two")
    assert "cell 2/2" in terminal.getvalue()
    assert "\n" not in terminal.getvalue()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run toy.ipynb -p penalty 1", "no parameter 'penalty'. Did you mean 'penalties'?"),
        ("run toy.ipynb -p zzz 1", "Choose from n, penalties,"),
        ("run -p zzz 1", "parameter 'zzz'"),
        ("run toy.ipynb -p n two", "'n' takes a number"),
        ("run toy.ipynb -p n 1 -p n 2", "given twice"),
        ("run toy.ipynb -p limit {1,2}", "'limit' must be a number, text"),
        ("run toy.ipynb -p n", "expected 2 arguments"),
        ("run toy.ipynb --scheduler nowhere", "no parameter 'scheduler'"),
        ("run toy.ipynb --out . --force", "would replace toy.ipynb itself"),
        ("run toy.ipynb --out toy.ipynb", "is a file"),
        ("run toy.ipynb --cache toy.ipynb", "is a file"),
        ("run --grid grid.yml", "sweeps one notebook"),
        ("run toy.ipynb --grid grid.yml", "grid.yml: No such file"),
        ("run nonsense", "No notebook is called 'nonsense'"),
        ("run missing.ipynb", "no notebook file missing.ipynb"),
        ("run damaged.ipynb", "not a Jupyter notebook"),
        ("run hollow.ipynb", "not a Jupyter notebook"),
        ("init toy.ipynb", "is a file"),
        ("init", "required: DIR"),
        ("walk", "invalid choice"),
    ],
)
def test_a_mistake_gets_one_line_and_runs_nothing(toy, refused, arguments, message):
    Path("damaged.ipynb").write_text(toy.read_text()[:100])
    Path("hollow.ipynb").write_text('{"cells": [{"source": ""}]}')
    assert message in refused(*arguments.split())
    assert not Path("runs.log").exists()


def test_an_interruption_is_one_line(toy, refused, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(results, "execute", interrupt)
    assert refused("run", "toy.ipynb") == "fairlit: interrupted"


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def test_init_copies_can_be_edited_and_run_and_are_not_overwritten(toy, refused):
    assert main(["init", "course"]) == 0
    originals = {path.name: path.read_bytes() for path in Path("course").glob("*.ipynb")}
    for path in catalogue.notebooks():
        copy = Path("course", path.name)
        assert code_cells(copy) == code_cells(path)
        assert copy.with_suffix(".py").exists() and not pairs.differ(copy)
        assert "](../" not in copy.read_text(encoding="utf-8")  # such a link would lead nowhere
    assert main(["init", "course"]) == 0

    copy = Path("course") / max(originals)
    notebook = nbformat.read(copy, 4)
    notebook.cells = [nbformat.v4.new_code_cell("print(open('beside.txt').read())")]
    nbformat.write(notebook, copy)
    Path("course/beside.txt").write_text("[42]")
    assert copy.name in refused("init", "course")
    assert main(["run", str(copy)]) == 0
    assert printed(Path("results") / copy.name) == [42]
    assert main(["init", "course", "--force"]) == 0
    assert copy.read_bytes() == originals[copy.name]


def test_a_students_copy_lacks_the_solutions_and_nothing_else_and_still_runs(toy, refused):
    assert main(["init", "course", "--student"]) == 0
    for path in catalogue.notebooks():
        cells, copy = nbformat.read(path, 4).cells, Path("course", path.name)
        nbformat.validate(student := nbformat.read(copy, 4))
        kept = [cell for cell in cells if not cell.source.startswith("# Solution")]
        assert [cell.id for cell in student.cells] == [cell.id for cell in kept]
        assert code_cells(copy) == [cell for cell in kept if cell.cell_type == "code"]
        assert len(kept) < len(cells)
        assert "# Solution" not in copy.with_suffix(".py").read_text(encoding="utf-8")
    assert "--force" in refused("init", "course")  # the solutions do not slip in unasked
    assert main(["run", "course/00a_estimating_groups.ipynb"]) == 0
    ran = Path("results/00a_estimating_groups.ipynb").read_text(encoding="utf-8")
    assert "No answer yet" in ran and "Right in all" not in ran


def test_refreshing_twice_leaves_no_difference(tmp_path):
    script = tmp_path / "same.py"
    script.write_text('# %% tags=["parameters"]\nn = 2\n\n# %%\nprint([n])\n')
    refresh(script)
    first = script.with_suffix(".ipynb").read_bytes()
    refresh(script)
    assert script.with_suffix(".ipynb").read_bytes() == first
    assert printed(script.with_suffix(".ipynb")) == [2]
