"""Notebook 12 on a reader's own files."""

import numpy as np
import pandas as pd
import pytest
from notebook_code import definitions

from fairlit.commands import read_dataset
from fairlit.commands.cli import main
from fairlit.compendium import catalogue
from fairlit.compendium.execute import execute
from fairlit.compendium.studies.real_data import comparison, equal_accuracy

ROLES = {"target": "hired?", "sensitive": "sex", "proxies": ["height", "club"]}


@pytest.fixture
def table(people):
    table = people["X"].assign(sex=np.array(["f", "m"])[people["group"]], id=range(600))
    table["hired?"] = np.array(["no", "yes"])[people["binary"]]
    table.loc[:9, "sex"], table.loc[20:29, ["skill", "club"]] = None, None
    return table


def test_a_sweep_over_files_writes_each_table(table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table.to_csv("a.csv", sep=";", decimal=",", index=False)
    table.assign(sex=table["town"]).drop(columns="town").to_parquet("b & c.parquet")
    (tmp_path / "grid.yml").write_text('path: [a.csv, "b & c.parquet"]')
    shared = ROLES | {"proxies": "height,club", "n_splits": 2, "baselines": False, "n_jobs": 1}
    flags = [word for name, value in shared.items() for word in ("-p", name, str(value))]
    assert main(["run", "compare", "--grid", "grid.yml", *flags, "--out", "out"]) == 0
    for name in ("a", "b & c"):
        written = pd.read_csv(f"{name}_comparison.csv", index_col="method")
        assert list(written.index) == [
            "Logistic",
            comparison.PROPOSED,
            comparison.TUNED,
            "Moved threshold",
        ]
        assert written["accuracy"].between(0.7, 0.9).all()
    assert r"b \& c.parquet" in (tmp_path / "b & c_comparison.tex").read_text()


def test_without_the_extra_it_runs_the_rest_and_says_so(table, tmp_path):
    table.to_csv(tmp_path / "a.csv", index=False)
    hide = "import sys; sys.modules.update(jax=None, optax=None, fairlearn=None)\nsetup()\n"
    text = catalogue.find("compare").with_suffix(".py").read_text(encoding="utf-8")
    (script := tmp_path / "compare.py").write_text(text.replace("setup()\n", hide), "utf-8")
    ran = execute(script, ROLES | {"path": "a.csv", "n_splits": 1, "n_jobs": 1}, cwd=tmp_path)
    said = " ".join(out.get("text", "") for cell in ran.cells for out in cell.get("outputs", []))
    assert "they need jax, optax, fairlearn" in said and "a group: 10 rows" in said
    assert "'id' is left out" in said and "Wrote a_comparison.csv a_comparison.tex" in said


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"target": "hird"}, "`target`"),
        ({"target": "skill"}, "`target`"),
        ({"target": "town"}, "`target`"),
        ({"sensitive": "gender"}, "`sensitive`"),
        ({"sensitive": "skill"}, "`sensitive`"),
        ({"sensitive": None}, "`sensitive`"),
        ({"proxies": "height,clubs"}, "`proxies`"),
        ({"proxies": ["sex"]}, "`proxies`"),
        ({"positive": "maybe"}, "`positive`"),
        ({"path": "none.csv"}, "`path`"),
    ],
)
def test_a_wrong_column_names_its_parameter(table, tmp_path, change, named):
    table.to_csv(path := tmp_path / "a.csv", index=False)
    with pytest.raises((ValueError, FileNotFoundError), match=named) as error:
        read_dataset(**({"path": path} | ROLES | change))
    assert "--" not in str(error.value)


@pytest.mark.parametrize(
    ("extra", "verdict"), [(0.1, "fairer"), (0, "cannot tell"), (-0.1, "less fair")]
)
def test_the_method_is_called_fairer_only_when_it_is(extra, verdict):
    noise = np.random.default_rng(0).normal(0, 0.01, (5, 2))
    runs = pd.DataFrame(
        {"split": k, "method": method, "setting": accuracy, "accuracy": accuracy, "efficient": True}
        | dict.fromkeys(equal_accuracy.GAPS, accuracy - 0.5 + more + noise[k, j])
        for k in range(5)
        for j, (method, more) in enumerate([(comparison.TUNED, 0), ("rival", extra)])
        for accuracy in (0.7, 0.8)
    )
    found = equal_accuracy.differences(runs, [0.01]).iloc[0]
    assert definitions("12_compare")["verdict"](found["low"], found["high"]) == verdict
