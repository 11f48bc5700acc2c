import json
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from fairlit.commands.cli import main
from fairlit.compendium import results, sweep

COMMAND = ["run", "toy.ipynb", "--grid", "grid.yml"]
TABLE = Path("results/toy-grid/table.csv")


def runs():
    return Path("runs.log").read_text().split()


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("a: [1, 2]\nb: [x, y]", [{"a": a, "b": b} for a in (1, 2) for b in "xy"]),
        ('{"a": [1e-3, null], "b": true}', [{"a": 0.001, "b": True}, {"a": None, "b": True}]),
        ("a: [[1, 2], None]", [{"a": [1, 2]}, {"a": None}]),
        ("- {a: 1}\n- {b: 2}", [{"a": 1}, {"b": 2}]),
    ],
)
def test_a_grid_is_a_product_or_a_list(tmp_path, text, points):
    (tmp_path / "grid.yml").write_text(text)
    assert sweep.read_grid(tmp_path / "grid.yml") == points


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "should give each parameter"),
        ("[1, 2]", "should give each parameter"),
        ("n: [1, 2", "not valid YAML"),
        ("n: [1]\nn: [2]", "'n' is listed twice"),
        ("n: []", "no values for 'n'"),
        ("m: [1]", "no parameter 'm'"),
        ("n: [1, two]", "takes a number"),
        ("note: [a]", "both on the command line and in"),
        ("n: &all [1, *all]", "holds itself"),
    ],
)
def test_a_bad_grid_is_refused_before_any_point_runs(toy, refused, text, message):
    Path("grid.yml").write_text(text)
    assert message in refused(*COMMAND, "-p", "note", "b")
    assert not Path("runs.log").exists()


def test_a_failed_point_is_reported_and_is_all_that_runs_again(toy, capfd):
    Path("grid.yml").write_text("n: [1, 2, 4]\nproxies: [[a, b]]")
    Path("break-2").touch()
    assert main(COMMAND) == 1
    out, err = capfd.readouterr()
    assert "2 of 3 points" in out
    assert "broken on purpose (at [2/3] n=2" in err
    points = pd.read_csv(TABLE.with_name("points.csv"))
    assert points["status"].tolist() == ["done", "failed", "done"]
    assert all((TABLE.parent / name).is_file() for name in points["notebook"])
    assert set(pd.read_csv(TABLE)["param_n"]) == {1, 4}

    Path("break-2").unlink()
    assert main(COMMAND) == 0
    assert runs() == ["1", "2", "4", "2"]
    table = pd.read_csv(TABLE)
    assert " ".join(table) == "point param_n param_proxies table n penalty share note"
    assert set(table["param_proxies"]) == {'["a", "b"]'}
    shares = table.query("table == 'shares'")[["param_n", "penalty", "share"]]
    assert shares.to_numpy().tolist() == [[n, p, 1 / n] for n in (1, 2, 4) for p in (0, 0.5)]
    assert table.query("table == 'notes'")["note"].tolist() == ["plain"] * 3


def test_an_interrupted_sweep_resumes_but_never_with_stale_points(toy, monkeypatch, refused):
    execute = results.execute

    def interrupt_the_second(path, parameters, **options):
        if parameters["n"] == 2:
            raise KeyboardInterrupt
        return execute(path, parameters, **options)

    Path("grid.yml").write_text("n: [1, 2]")
    with monkeypatch.context() as patch:
        patch.setattr(results, "execute", interrupt_the_second)
        assert main(COMMAND) == 130
    assert main([*COMMAND, "-p", "n_jobs", "1"]) == 0
    assert runs() == ["1", "2"]

    Path("grid.yml").write_text("n: [1]")
    assert main([*COMMAND, "-p", "penalties", "9"]) == 0
    assert pd.read_csv(TABLE)["penalty"].dropna().tolist() == [9]
    toy.write_text(toy.read_text().replace("1 / n", "3 / n"))
    assert main(COMMAND) == 0
    assert set(pd.read_csv(TABLE)["share"].dropna()) == {3}

    TABLE.write_text(TABLE.read_text() + "my own line\n")
    assert "table.csv already exists" in refused(*COMMAND)
    assert main([*COMMAND, "--force"]) == 0
    assert runs() == ["1", "2", "1", "1", "1"]


def test_a_value_has_the_type_of_its_default_and_not_yamls_guess(tmp_path):
    words = ["NO", "010", "2026-01-31", "1.10", "1:30", "true"]
    listed = f"[{', '.join(words)}]"
    (tmp_path / "grid.yml").write_text(f"a: {listed}\nb: [{listed}]\nc: off\nd: 010\non: 1e3")
    points = sweep.read_grid(tmp_path / "grid.yml", {"a": "SE", "b": ["x"], "c": True, "d": None})
    assert points == [{"a": word, "b": words, "c": False, "d": "010", "on": 1000} for word in words]
    assert {type(point["a"]) for point in points} == {str}


def doubling(form):
    return "k0: &k0 {a: 1}\n" + "".join(form.format(k + 1, k) for k in range(16))


TOO_MUCH = {
    "10,000 points": json.dumps({f"p{k}": [*range(10)] for k in range(10)}),
    "20 levels": "n: " + "[" * 100_000,
    "KiB for a grid": "n: " + "1" * 600_000,
    "expands past": doubling("k{0}: &k{0} [*k{1}, *k{1}, *k{1}]\n"),
    "expands past the": doubling("k{0}: &k{0} {{<<: [*k{1}, *k{1}]}}\n").split("k8:")[0]
    + f"n: [{'*k7, ' * 1000}]",
    "characters in all": json.dumps({"n": [*range(5000)], "note": "x" * 50_000}),
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")
def test_a_grid_past_a_limit_is_refused_under_a_cap_on_memory_and_time(tmp_path):
    for k, text in enumerate(TOO_MUCH.values()):
        (tmp_path / f"{k}.yml").write_text(text)
    program = """
import pathlib, resource, signal
from fairlit.compendium.sweep import read_grid
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**27,) * 2)
signal.setitimer(signal.ITIMER_PROF, 30)
for file in sorted(pathlib.Path().glob("*.yml")):
    try:
        read_grid(file)
    except ValueError as error:
        print(error)
"""
    said = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    for message, line in zip(TOO_MUCH, said.splitlines(), strict=True):
        assert message in line


def test_a_grid_may_have_aliases_and_an_emoji_as_json_writes_it(tmp_path):
    (file := tmp_path / "grid.yml").write_text(f"a: &x [{json.dumps(chr(0x1F600))}]\nb: *x")
    assert sweep.read_grid(file) == [{"a": chr(0x1F600), "b": chr(0x1F600)}]


@pytest.mark.slow
def test_a_notebook_with_a_magic_is_swept_and_its_csv_is_marked_as_utf8(tmp_path):
    code = "import pandas, fairlit.compendium as c; c.record('t', pandas.DataFrame({'a': [town]}))"
    cells = [new_code_cell("%precision 3\ntown = 'x'", metadata={"tags": ["parameters"]})]
    nbformat.write(new_notebook(cells=[*cells, new_code_cell(code)]), file := tmp_path / "n.ipynb")
    (tmp_path / "g.yml").write_text("town: [Zürich]", encoding="utf-8")
    for options in (["-p", "town", "Zürich"], ["--grid", str(tmp_path / "g.yml")]):
        assert main(["run", str(file), *options, "--out", str(tmp_path / "out")]) == 0
    written = [path.read_text(encoding="utf-8") for path in tmp_path.glob("out/*/*.csv")]
    assert len(written) == 4 and all(text[0] == "\ufeff" and "Zürich" in text for text in written)
