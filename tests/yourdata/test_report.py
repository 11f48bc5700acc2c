import csv
import re

import nbformat
import numpy as np
import pandas as pd
import pytest

import fairlit
from fairlit.cli import main
from fairlit.yourdata import analyse, prepare, report

TARGET = "=y\" + __import__('sys').exit() + \"{x}"
PROXY = "<img src=x onerror=alert(1)> $a$ **b** {{7*7}}"
SCRIPT = "<script>alert(1)</script>"


def test_the_whole_command_on_names_that_look_like_code(people, written, tmp_path, capsys):
    table = people.replace({"Lyon": SCRIPT, "Zürich": "=1+1", "yes": "@yes"})
    table.loc[[3, 4], "approved"] = None
    table = table.rename(columns={"approved": TARGET, "age": PROXY})
    file, out = written(table, "it's {a} table.csv", sep=";", decimal=","), tmp_path / "{out}"
    command = ["report", str(file), "--target", TARGET, "--proxies", f"{PROXY},town"]
    command += ["--known", "sex", "--out", str(out)]
    assert main(command) == 0
    names = {"report.html", "predictions.csv", "model.json", "11_your_data.ipynb"}
    assert {path.name for path in out.iterdir()} == names

    notebook = nbformat.read(out / "11_your_data.ipynb", as_version=4)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    shown = [output.get("data", {}) for output in outputs]
    assert not any("text/markdown" in data for data in shown)
    cells = "".join(data.get("text/html", "") for data in shown)
    for html in (cells, (out / "report.html").read_text(encoding="utf-8")):
        assert "<script" not in html and "<img src=x" not in html
        assert "&lt;script&gt;alert(1)" in html and "$a$ **b** {{7*7}}" in html

    with (out / "predictions.csv").open(encoding="utf-8-sig", newline="") as stream:
        assert not [c for row in csv.reader(stream) for c in row if c.startswith(("=", "@"))]
    result = pd.read_csv(out / "predictions.csv")
    assert result["id"].tolist() == people["id"].tolist() and "sex" not in result
    assert result.index[result["used_for"] == "prediction only"].tolist() == [3, 4]
    expected = fairlit.load(out / "model.json").predict_proba(table)[:, 1]
    np.testing.assert_allclose(result["probability"], expected, 1e-10)

    (out / "report.html").write_text("my edits")
    capsys.readouterr()
    assert main(command) != 0
    assert "--force" in capsys.readouterr().err
    assert (out / "report.html").read_text() == "my edits"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--target aproved", "Did you mean 'approved'?"),
        ("--target town", "classification takes two"),
        ("--target approved --task regression", "Regression needs numbers"),
        ("--target approved --proxies approved", "both the target and a proxy"),
        ("--target approved --proxies id", "cannot be a proxy"),
        ("--target approved --known income", "should name a few groups"),
        ("--target approved --known rare", "Too few known rows"),
        ("--target approved --epsilon 0.1", "whose bound is --max-gap"),
        ("--target approved --max-gap 5", "from 0 to 1"),
        ("--target approved --groups 1", "from 2 to 10"),
        ("--target approved --encoding klingon", "not an encoding"),
        ("--target rare", "at least 50"),
    ],
)
def test_each_mistake_is_named(people, written, monkeypatch, options, message):
    def run(path, given, **_):  # the notebook's first steps, without the cost of a kernel
        fitting = {name: given.pop(name) for name in ("n_groups", "max_gap", "epsilon")}
        del given["out"]
        analyse(prepare(**given), **fitting)

    monkeypatch.setattr(report, "execute", run)
    monkeypatch.setenv("FAIRLIT_DEBUG", "1")
    file = written(people.assign(rare=people["sex"][:8]))
    with pytest.raises(ValueError, match=re.escape(message)):
        main(["report", str(file), *options.split(), "--out", str(file.parent / "out")])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--target aproved", "fairlit: The table has no column 'aproved'. Did you mean"),
        ("--target approved --proxies town", "probabilities. Add a proxy or ask for fewer groups."),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(
    people, written, tmp_path, capsys, options, message
):
    file = written(people.assign(rare=people["sex"][:8]))
    assert main(["report", str(file), *options.split(), "--out", str(tmp_path / "out")]) != 0
    lines = [line for line in capsys.readouterr().err.splitlines() if not line.startswith("report")]
    assert len(lines) == 1 and message in lines[0]
    assert not (tmp_path / "out").exists()


def test_even_force_does_not_replace_the_table(people, written, tmp_path, capsys):
    file = written(people, "predictions.csv")
    before = file.read_bytes()
    assert main(["report", str(file), "--target", "approved", "--out", str(tmp_path), "--force"])
    assert "replace the table itself" in capsys.readouterr().err
    assert file.read_bytes() == before
