import csv
import hashlib
import inspect
import json
import re
import shlex

import nbformat
import numpy as np
import pandas as pd
import pytest

import fairlit
from fairlit.commands import analyse, prepare, report
from fairlit.commands.cli import main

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
    names = {"report.html", "predictions.csv", "model.json", "11_your_data.ipynb", "summary.json"}
    assert {path.name for path in out.iterdir()} == names

    summary, said = json.loads((out / "summary.json").read_text()), capsys.readouterr()
    assert f"Verdict: {summary['verdict']}" in said.err and summary["next_step"] in said.err
    assert said.out.splitlines()[0] == str(out / "report.html") and said.out.count("\n") == 5
    assert shlex.split(summary["record"]["command"]) == ["fairlit", *command]
    assert summary["record"]["sha256"] == hashlib.sha256(file.read_bytes()).hexdigest()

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
        ("--target id", "classification takes up to 20"),
        ("--target town --top 0.2", "needs an outcome with two labels"),
        ("--target approved --top 20", "a share between 0 and 1"),
        ("--target approved --top 0.2 --threshold 0.4", "not both"),
        ("--target approved --max-gap 0.1 --min-ratio 0.8", "not both"),
        ("--target approved --positive maybe", "is not a label of 'approved'"),
        ("--target approved --aim true", "needs --known"),
        ("--target approved --confidence 0.9", "needs --aim true"),
        ("--target approved --memberships age,income", "probabilities from 0 to 1"),
        ("--target approved --memberships age --proxies town", "not both"),
        ("--target approved --weight town", "--weight needs numbers"),
        ("--target approved --exposure age", "needs --task count"),
        ("--target level --min-ratio 0.8", "use --task classification"),
        ("--target income --task count", "has fractions"),
        ("--target income --criterion odds", "not for a numeric outcome"),
        ("--target approved --task regression", "Regression needs numbers"),
        ("--target approved --proxies approved", "both the target and a proxy"),
        ("--target approved --proxies id", "cannot be a proxy"),
        ("--target approved --known income", "should name a few groups"),
        ("--target approved --known rare", "Too few known rows"),
        ("--target approved --epsilon 0.1", "For classification, use --max-gap"),
        ("--target approved --max-gap 5", "from 0 to 1"),
        ("--target approved --groups 1", "from 2 to 10"),
        ("--target approved --encoding klingon", "not an encoding"),
        ("--target rare", "at least 50"),
    ],
)
def test_each_mistake_is_named(people, written, monkeypatch, options, message):
    def run(path, given, **_):  # the notebook's first steps, without the cost of a kernel
        fitting = {name: given.pop(name) for name in [*inspect.signature(analyse).parameters][1:]}
        del given["out"], given["command"]
        analyse(prepare(**given), **fitting)

    monkeypatch.setattr(report, "execute", run)
    monkeypatch.setenv("FAIRLIT_DEBUG", "1")
    file = written(people.assign(rare=people["sex"][:8], level=people.index % 3))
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


def test_the_flags_reach_the_model(people, written, tmp_path):
    table = people.assign(p=np.where(people["sex"] == "m", 0.9, 0.1), w=1 + people.index % 3)
    flags = "--target approved --known sex --aim true --confidence 0.8 --min-ratio 0.5 --top 0.4"
    flags += " --positive no --memberships p --blind --weight w --criterion opportunity"
    assert main(["report", str(written(table)), *flags.split(), "--out", str(tmp_path)]) == 0
    model = fairlit.load(tmp_path / "model.json")
    asked = {"confidence": 0.8, "min_ratio": 0.5, "top": 0.4, "criterion": "opportunity"}
    assert asked.items() <= model.get_params().items()
    said = model.predict(table.drop(columns=["p", "w", "sex"]))
    assert 0.3 < np.mean(said == "no") < 0.5 and np.mean(said == table["approved"]) > 0.6
