"""What nbval cannot see: it passes a notebook that was never run, and ignores the paired script."""

import ast
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import papermill
import pytest

from fairlit.compendium import catalogue, pairs
from fairlit.compendium.cells.outputs import RESULT_TYPE
from fairlit.compendium.refresh import refresh
from fairlit.resources import shipped

FOLDER = shipped("notebooks")
NAMES = sorted({path.stem for suffix in ("py", "ipynb") for path in FOLDER.glob(f"*.{suffix}")})
MACHINE = re.compile(
    r"(?<![\w.:/<])/(home|Users|root|work|tmp|private|var|opt|usr|mnt)/|\b[A-Z]:\\\\"
    r"|site-packages|ipykernel_\d+| at 0x[0-9a-f]{6}"
)


def faults(path):
    """List what is wrong with a stored notebook and its script."""
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    found = []
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    if [cell.execution_count for cell in code] != list(range(1, len(code) + 1)):
        found.append("not executed from top to bottom")
    for cell in code:
        if any(tag.startswith("nbval") for tag in cell.metadata.get("tags", [])) or re.search(
            r"#\s*(NBVAL|PYTEST_VALIDATE)_", cell.source
        ):
            found.append("hidden from nbval")
        for output in cell.outputs:
            data = {k: v for k, v in output.get("data", {}).items() if k != "image/png"}
            if output.output_type == "error" or output.get("name") == "stderr":
                found.append("error or stderr")
            if match := MACHINE.search(json.dumps([output.get("text"), data])):
                found.append(f"machine path {match[0]}")
    if pairs.script_of(notebook) != path.with_suffix(".py").read_text(encoding="utf-8"):
        found.append("differs from its script")
    return found


def test_the_notebooks_are_numbered_without_a_gap():
    assert len(NAMES) >= 12
    main = [name[:3] for name in NAMES if not re.match(r"\d\d[a-z]_", name)]
    assert main == [f"{number:02}_" for number in range(len(main))]


@pytest.mark.parametrize("name", NAMES)
def test_a_notebook_is_executed_clean_and_equal_to_its_script(name):
    assert faults(FOLDER / f"{name}.ipynb") == [], f"run: make refresh NOTEBOOKS={name}"


@pytest.mark.parametrize("name", NAMES)
def test_parameters_are_plain_literals_and_each_is_used(name):
    path = FOLDER / f"{name}.ipynb"
    assert catalogue.title(path)
    statements = ast.parse(catalogue.parameters_cell(path)).body
    # A value derived in this cell would go stale when papermill replaces the one it comes from.
    literals = {s.target.id: ast.literal_eval(s.value) for s in statements}
    assert literals
    assert literals == catalogue.defaults(path)
    nodes = ast.walk(ast.parse(path.with_suffix(".py").read_text(encoding="utf-8")))
    used = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)}
    assert literals.keys() - used == set()
    if "replicate" in used:
        assert {"n_jobs", "scheduler"} <= literals.keys()


@pytest.mark.parametrize("name", NAMES)
def test_links_lead_somewhere_and_results_have_distinct_names(name):
    cells = nbformat.read(FOLDER / f"{name}.ipynb", 4).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    links = re.findall(r"\]\(([\w./-]+\.(?:ipynb|md|pdf|py))[#)]", prose)
    assert any(link.startswith("../docs/") for link in links)
    assert [link for link in links if not (FOLDER / link).exists()] == []
    outputs = [output for cell in cells for output in cell.get("outputs", []) if "data" in output]
    tables = [o.data[RESULT_TYPE]["name"] for o in outputs if RESULT_TYPE in o.data]
    figures = [o.metadata["fairlit"]["figure"] for o in outputs if "fairlit" in o.metadata]
    assert sorted(tables) == sorted(set(tables))
    assert sorted(figures) == sorted(set(figures))


@pytest.mark.parametrize("name", NAMES)
def test_each_notebook_has_a_step_to_write_whose_solution_passes_and_whose_blank_does_not(name):
    cells = nbformat.read(FOLDER / f"{name}.ipynb", 4).cells
    tags = [cell.metadata.get("tags") for cell in cells]
    asked = [cells[i - 1 : i + 1] for i, tag in enumerate(tags) if tag == ["solution"]]
    assert [blank.metadata.get("tags") for blank, _ in asked] == [["exercise"]] * len(asked)
    marks = [
        [cell.outputs[0].text[0] for cell in pair] for pair in asked if "check(" in pair[0].source
    ]
    assert marks and marks == [["○", "✓"]] * len(marks)
    for _, solution in asked:
        assert solution.source.startswith("# Solution\n")
        assert solution.metadata["jupyter"] == {"outputs_hidden": True, "source_hidden": True}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A small refreshed pair, with one number printed and one only recorded."""
    script = tmp_path_factory.mktemp("pair") / "small.py"
    script.write_text(
        "# %%\nimport pandas as pd\nfrom fairlit.compendium.cells.outputs import record\n"
        'print(1 / 8)\n\n# %%\nrecord("t", pd.DataFrame({"gap": [3 / 8]}), show=False)\n'
    )
    refresh(script)
    return script.with_suffix(".ipynb")


def altered(stored, folder, old, new):
    text = stored.read_text()
    assert old in text
    (folder / "small.py").write_text(stored.with_suffix(".py").read_text())
    (folder / "small.ipynb").write_text(text.replace(old, new))
    return folder / "small.ipynb"


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("0.125", "0.125", []),
        ("1 / 8", "1 / 9", ["differs from its script"]),
        ('"execution_count": 2', '"execution_count": null', ["not executed from top to bottom"]),
        ('"stdout"', '"stderr"', ["error or stderr"]),
        ("0.125", "/home/someone/x.csv", ["machine path /home/"]),
        ("1 / 8)", "1 / 8)  # NBVAL_SKIP", ["hidden from nbval", "differs from its script"]),
    ],
)
def test_each_fault_is_found(stored, tmp_path, old, new, expected):
    assert faults(altered(stored, tmp_path, old, new)) == expected


@pytest.mark.parametrize(
    ("old", "new", "summary"),
    [
        ("0.125", "0.125", "2 passed"),
        ("0.125", "0.126", "1 failed, 1 passed"),
        ("0.375", "0.376", "1 failed, 1 passed"),
    ],
)
def test_nbval_fails_exactly_when_a_stored_number_is_altered(stored, tmp_path, old, new, summary):
    # The options are the Makefile's own, so that loosening them there fails here.
    makefile = (Path(__file__).parents[2] / "Makefile").read_text()
    options = re.findall(r"--nbval\S*", makefile)
    command = [sys.executable, "-m", "pytest", "-q", *options, altered(stored, tmp_path, old, new)]
    env = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST_")}
    run = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert summary in run.stdout.splitlines()[-1]
    assert (run.returncode == 0) == (old == new)


@pytest.mark.parametrize("name", NAMES)
def test_papermill_gives_every_parameters_type_and_meaning(name):
    path = FOLDER / f"{name}.ipynb"
    seen, defaults = papermill.inspect_notebook(str(path)), catalogue.defaults(path)
    assert list(seen) == list(defaults)
    for key, parameter in seen.items():
        kind = eval(parameter["inferred_type_name"].partition("[")[0])
        assert defaults[key] is None or isinstance(
            defaults[key], int | float if kind is float else kind
        )
        assert len(parameter["help"].split()) >= 2, key
