"""What a run leaves to build on, and how several runs are gathered."""

import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

from fairlit.commands.cli import main
from fairlit.compendium import _files, catalogue, collect, stored_figures, stored_tables
from fairlit.compendium.parameters import _as_declared, _refuse_text
from fairlit.exceptions import DataWarning

ROOT = Path(__file__).parents[2]
STUDY = """\
# %% tags=["parameters"]
seed: int = 0
rate = 1 / 4
sizes: list[int] = [1, 2]
out: str = None

# %%
import matplotlib.pyplot as plt
import pandas as pd
from fairlit.compendium import figure, record, replicate, show_verdicts

def draw(rng, n):
    return {"value": rng.random() / 3, "parts": {"a": [n, rate]}, "word": "=1", "_large": [0] * 99}

runs = replicate(draw, {"n": sizes}, n_replicates=2, seed=seed, n_jobs=1)
record("means", runs.groupby("n")[["value"]].mean().assign(rate=rate, out=repr(out)))
if seed == 0:
    replicate(draw, {"n": [5]}, n_replicates=1, seed=0, n_jobs=1)
    figure("line", plt.subplots()[1].plot([0, 1])[0].figure, "A line.")
    show_verdicts("10_true_groups", parameters=globals())

# %% tags=["solution"]
if seed == 0:
    record("means", replicate(draw, {"n": [7]}, n_replicates=1, seed=0, n_jobs=1)[["n"]])
"""


def files(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*.*")}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The folder of a sweep. Its first point has every kind of result, and sets no parameter."""
    folder = tmp_path_factory.mktemp("study")
    (folder / "study.py").write_text(STUDY)
    (folder / "grid.yml").write_text("- {}\n- {seed: 1, rate: 0.5, sizes: [3], out: 2026.10}")
    given = [folder / "study.py", "--grid", folder / "grid.yml", "--out", folder]
    assert main(["run", *map(str, given)]) == 0
    folder /= "study-grid"
    return [folder / name for name in pd.read_csv(folder / "points.csv")["notebook"]]


def test_every_kind_of_result_is_a_file_and_the_notebook_holds_none_of_the_new_ones(results):
    folder = results[0].with_suffix("")
    assert files(folder) == {
        *("means.csv", "parameters.csv", "verdicts.csv", "line.png", "line.pdf"),
        *("replicates/draw.csv", "replicates/draw-2.csv"),
        *("exercises/means.csv", "exercises/replicates/draw.csv"),
    }
    assert (folder / "line.pdf").read_bytes().startswith(b"%PDF")
    assert "attachment" not in results[0].read_text(encoding="utf-8")
    assert list(pd.read_csv(folder / "means.csv")["n"]) == [1, 2]
    verdicts = pd.read_csv(folder / "verdicts.csv")
    assert list(verdicts) == ["section", "claim", "paper says", "we get", "verdict"]
    assert len(verdicts) == 3 and "reproduced" not in set(verdicts["verdict"])


def test_replicates_keep_every_digit(results):
    path = results[0].with_suffix("") / "replicates/draw.csv"
    runs = pd.read_csv(path)
    drawn = [np.random.default_rng(s).random() / 3 for s in np.random.SeedSequence(0).spawn(2)]
    assert list(runs) == ["n", "replicate", "value", "parts", "word"]
    assert list(runs["value"]) == 2 * drawn
    assert (json.loads(runs["parts"][3]), runs["word"][0]) == ({"a": [2, 0.25]}, "'=1")


def test_parameters_arrive_unchanged_and_all_are_written(results):
    first, second = (pd.read_csv(path.with_suffix("") / "means.csv") for path in results)
    assert (first["rate"][0], second["out"][0]) == (0.25, "'2026.10'")
    written = pd.read_csv(results[1].with_suffix("") / "parameters.csv", dtype=str)
    values = dict(zip(written["parameter"], map(json.loads, written["value"]), strict=True))
    assert values == {"seed": 1, "rate": 0.5, "sizes": [3], "out": "2026.10"}


def test_collect_labels_rows_by_the_parameters_that_differ(results):
    tables = collect(str(results[0].parent / "*.ipynb"))
    assert tables.keys() == {"means", "parameters", "exercises/means"}
    means = tables["means"].sort_values(["seed", "n"])
    assert " ".join(means) == "file seed param_rate sizes param_out n value rate out"
    assert list(means["file"]) == [str(results[k]) for k in (0, 0, 1)]
    assert list(means["sizes"]) == ["[1, 2]", "[1, 2]", "[3]"]
    assert " ".join(collect(results[:1])["means"]) == "file n value rate out"
    assert collect(results[0].parent)["means"].equals(tables["means"])


def test_collect_names_what_it_leaves_out_or_cannot_find(results, tmp_path):
    notebook = nbformat.read(results[1], 4)
    notebook.cells[-1].metadata.papermill.status = "pending"
    nbformat.write(notebook, tmp_path / "stopped.ipynb")
    with pytest.warns(DataWarning, match="stopped.ipynb is left out, since it did not finish"):
        assert set(collect([results[0], tmp_path])["means"]["file"]) == {str(results[0])}
    with pytest.raises(FileNotFoundError, match="nothing"):
        collect([results[0], "nothing*.ipynb"])


def test_a_rerun_removes_its_own_earlier_files_and_no_others(results, tmp_path):
    notebook = nbformat.read(results[0], 4)
    notebook.metadata.fairlit.files.append("../precious.csv")
    nbformat.write(notebook, target := tmp_path / "study.ipynb")
    for name in (
        "replicates/draw.csv",
        "exercises/means.csv",
        "line.pdf",
        "mine.pdf",
        "../precious.csv",
    ):
        (tmp_path / "study" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "study" / name).touch()
    _files.save(nbformat.read(results[1], 4), target, overwrite=True)
    assert files(tmp_path / "study") == {"means.csv", "parameters.csv", "mine.pdf"}
    assert (tmp_path / "precious.csv").exists()


@pytest.mark.parametrize(
    "archive", sorted(ROOT.glob("tests/released/*/executed.zip")), ids=lambda path: path.parent.name
)
def test_a_notebook_that_a_release_executed_still_reads(archive, tmp_path):
    with zipfile.ZipFile(archive) as source:
        path = source.extract(*source.namelist(), tmp_path)
    tables, gathered = stored_tables(path), collect(path)
    assert tables and stored_figures(path)
    for name, table in tables.items():
        found = gathered.get(name, gathered.get(f"exercises/{name}"))
        assert found.drop(columns="file").equals(table)


@pytest.mark.parametrize(
    ("kind", "typed", "value"),
    [
        ("str", "2026.10", "2026.10"),
        ("str | None", "true", "true"),
        ("str", "None", None),
        ("list[str]", "2020,1e3", ["2020", "1e3"]),
        ("list[str]", "a,b", "a,b"),
        ("float", "0.10", 0.1),
    ],
)
def test_a_declared_type_keeps_text_that_looks_like_a_number(kind, typed, value, tmp_path):
    (path := tmp_path / "n.py").write_text(f'# %% tags=["parameters"]\nx: {kind} = None\n')
    assert _as_declared("x", typed, None, catalogue._examples(path)["x"]) == value


def test_a_switch_or_a_list_that_papermill_passed_as_text_is_refused():
    declared = {"__annotations__": {"on": bool, "sizes": list[int], "name": str}}
    _refuse_text(declared | {"on": False, "sizes": None, "name": "false"})
    with pytest.raises(TypeError, match='-y "on: false"'):
        _refuse_text(declared | {"on": "false"})
    with pytest.raises(TypeError, match=re.escape('-y "sizes: [1,2]"')):
        _refuse_text(declared | {"sizes": "1,2"})


@pytest.mark.slow
def test_the_manuals_lines_for_bare_papermill_run(tmp_path):
    page = (ROOT / "docs/running.md").read_text(encoding="utf-8").partition("## With papermill")[2]
    shell, python = re.findall(r"(?s)```\w+\n(.*?)```", page)[:2]
    assert len((shell + python).splitlines()) <= 10
    (tmp_path / "notebooks").symlink_to(ROOT / "notebooks")
    shell = f'set -e; PATH="{Path(sys.executable).parent}:$PATH"\n{shell}'
    said = subprocess.check_output(["bash", "-c", shell], cwd=tmp_path, encoding="utf-8")
    assert "n_groups: int (default 2)" in said and "Unknown type" not in said
    subprocess.run([sys.executable, "-c", python], cwd=tmp_path, check=True)
    assert (tmp_path / "curves.pdf").stat().st_size > 1000
