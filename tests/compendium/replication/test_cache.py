"""The cache: what it reuses, what it must not, and what may go wrong with its files."""

import errno
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import sklearn
from pandas.testing import assert_frame_equal

import fairlit
from fairlit.commands.cli import main
from fairlit.compendium import collect, replicate
from fairlit.compendium.refresh import refresh

# Each run of the experiment leaves a line in runs.log.
STUDY = """\
import dataclasses, functools
import numpy as np, pandas as pd
from fairlit.compendium import replicate

scale, words, unused = 2.0, {"a", "bb", "ccc"}, 1
table = pd.DataFrame({"x": [1.0, 2.0], "town": ["Ely", "Rye"], "kind": pd.Categorical(["p", "q"])})
cut, grid = 1.5, np.arange(4.0)

def inner(k=3):
    return k + 1

@functools.cache
def helper(n):
    return inner() * scale if n == 0 else helper(n - 1)

@dataclasses.dataclass
class Base:
    size: int = 5
    def area(self):
        return self.size * 7

class Shape(Base):
    weight = 11
    @functools.cached_property
    def heavy(self):
        return self.area() + self.weight

@functools.singledispatch
def shown(value):
    return 0

@shown.register(int)
def _(value):
    return 17

def shifted(by):
    return lambda value: value + by

shape, shift = Shape(), shifted(13)

def experiment(rng, power=1):
    with open("runs.log", "a") as log:
        log.write("run\\n")
    parts = [helper(2), Shape(shape.size).heavy, shift(0), sum(len(w) for w in words), shown(1)]
    parts += [table["x"].sum(), len(table["town"][1]), ord(table["kind"][0]), grid.sum()]
    return {"value": float(sum(parts)) ** power + rng.random()}

study = functools.partial(experiment, power=1)
"""
EDITS = {
    "a helper's helper": ("k + 1", "k + 2"),
    "a default": ("k=3", "k=4"),
    "a variable": ("= 2.0,", "= 2.5,"),
    "a base class": ("size * 7", "size * 8"),
    "a class's attribute": ("weight = 11", "weight = 12"),
    "a cached property": ("() + self.weight", "() - self.weight"),
    "an instance": ("= Shape(),", "= Shape(6),"),
    "a closure": ("shifted(13)", "shifted(14)"),
    "a set": ('"bb"', '"bbbb"'),
    "a registered function": ("return 17", "return 18"),
    "a number in a table": ("[1.0, 2.0]", "[1.0, 2.25]"),
    "a text in a table": ("Rye", "Ryde"),
    "a category": ('["p", "q"]', '["o", "q"]'),
    "an array": ("arange(4.0)", "arange(5.0)"),
    "a partial's argument": ("experiment, power=1", "experiment, power=2"),
    "a library's function": ("sum(parts)", "np.prod(parts)"),
}


@pytest.fixture(autouse=True)
def cached(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FAIRLIT_CACHE", str(tmp_path / "cache"))


def ran():
    """Return how many replicates have run since this was last asked."""
    log = Path("runs.log")
    count = len(log.read_text().split()) if log.exists() else 0
    log.unlink(missing_ok=True)
    return count


def notebook(text=STUDY):
    exec(compile(text, "cell", "exec"), names := {"__name__": "__main__"})
    return names


def run(text=STUDY, **options):
    options = {"n_replicates": 3, "seed": 0, "n_jobs": 1} | options
    return replicate(notebook(text)["study"], **options)


def afresh(monkeypatch, *arguments, **options):
    with monkeypatch.context() as patch:
        patch.delenv("FAIRLIT_CACHE")
        result = run(*arguments, **options)
    ran()
    return result


def test_more_replicates_cost_only_the_new_ones_and_the_reader_is_told(monkeypatch, capsys):
    expected = afresh(monkeypatch, n_replicates=5)
    assert not Path("cache").exists()
    run()
    assert (ran(), capsys.readouterr().err) == (3, "")
    assert_frame_equal(run(n_replicates=5), expected, check_exact=True)
    assert ran() == 2
    assert capsys.readouterr().err == "Cache, experiment: reused 3 of 5 replicates; running 2.\n"


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_is_never_answered_from_the_cache(name, monkeypatch):
    edited = STUDY.replace(*EDITS[name])
    before, expected = run(), afresh(monkeypatch, edited)
    assert not before.equals(expected)
    assert_frame_equal(run(edited), expected, check_exact=True)
    assert ran() == 3


@pytest.mark.parametrize(
    "change", [("unused", "other"), ("def inner", "\n\n# Moved down.\ndef inner"), ("1.5,", "9,")]
)
def test_what_the_experiment_does_not_use_may_change(change):
    assert run().equals(run(STUDY.replace(*change)))
    assert ran() == 3


def test_a_change_in_place_is_seen_and_so_is_one_behind_a_memo():
    names = notebook()

    def value():
        return replicate(names["study"], n_replicates=1, seed=0, n_jobs=1)["value"][0]

    first = value()
    names["table"].loc[1, "x"] += 1
    assert value() == pytest.approx(first + 1)
    names["scale"] += 1  # `helper` remembers what it gave at the old scale
    assert value() == pytest.approx(first + 5)


def test_a_variable_named_inside_a_query_is_seen():
    text = STUDY.replace("grid.sum()", 'len(table.query("x > @cut"))')
    assert (run(text.replace("1.5,", "0.5,")) - run(text))["value"].round(9).eq(1).all()


def test_the_seed_the_notes_the_configuration_and_the_versions_count(monkeypatch):
    run(), run(seed=1), run(notes=True)
    with sklearn.config_context(assume_finite=True):
        run()
    monkeypatch.setattr("scipy.__version__", "0")
    run()
    assert ran() == 15


def test_a_new_case_runs_alone_and_an_edited_one_again(capsys):
    run(cases={"power": {"plain": 1}})
    runs = run(cases={"power": {"square": 2, "renamed": 1}})
    assert ran() == 6 and "running 3 (power = square)" in capsys.readouterr().err
    assert list(runs["power"]) == ["square"] * 3 + ["renamed"] * 3
    assert run(cases={"power": {"square": 3}})["value"][0] > runs["value"][0]


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("* scale", '* globals()["scale"]', "calls globals"),
        ("* scale", '* eval("scale")', "calls eval"),
        ("* scale", "* bool(LOCK)", "cannot be compared"),
        ("* scale", "* UFUNC(1)", "cannot be read"),
    ],
)
def test_what_cannot_be_identified_turns_the_cache_off_aloud(old, new, reason, capsys):
    text = STUDY.replace(old, new)
    text += "import threading\nLOCK, UFUNC = threading.Lock(), np.frompyfunc(abs, 1, 1)"
    run(text), run(text)
    assert ran() == 6 and reason in capsys.readouterr().err
    assert not Path("cache").exists()


def test_an_interrupted_run_keeps_what_it_finished(monkeypatch):
    text = STUDY.replace(
        "    with open(", '    if os.path.exists("stop") and rng.random() < 0.5:\n'
        "        raise KeyboardInterrupt\n    with open("
    ).replace("+ rng.random()}", "}")  # fmt: skip
    Path("stop").touch()
    with pytest.raises(KeyboardInterrupt):
        run(f"import os\n{text}", n_replicates=20)
    finished = ran()
    Path("stop").unlink()
    assert len(run(f"import os\n{text}", n_replicates=20)) == 20
    assert 0 < finished == 20 - ran()


def test_a_damaged_or_misplaced_entry_is_computed_again():
    expected = run(n_replicates=5)
    empty, cut, flipped, moved, sound = sorted(Path("cache").glob("*/*"))
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-9])
    content = bytearray(flipped.read_bytes())
    content[content.rindex(b"value") + 10] ^= 1  # in the number itself, so that it still unpickles
    flipped.write_bytes(content)
    shutil.copy(sound, moved)
    ran()
    assert_frame_equal(run(n_replicates=5), expected, check_exact=True)
    assert ran() == 4
    run(n_replicates=5)
    assert ran() == 0


def test_a_full_disk_costs_only_time(monkeypatch, capsys):
    def half(path, content, write=Path.write_bytes):
        write(path, content[: len(content) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    expected = afresh(monkeypatch)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", half)
        assert run().equals(expected)
    assert "not kept (No space left on device)" in capsys.readouterr().err
    assert run().equals(expected) and ran() == 6


def test_two_runs_at_once_agree(monkeypatch):
    expected, both = afresh(monkeypatch, n_replicates=100), threading.Barrier(2)
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda _: (both.wait(), run(n_replicates=100))[1], "ab"))
    ran()
    assert all(result.equals(expected) for result in [*results, run(n_replicates=100)])
    assert ran() == 0


def python(script, **environment):
    command, env = [sys.executable, "-c", script], os.environ | environment
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
def test_a_module_of_ones_own_is_seen_even_when_a_worker_holds_an_older_one():
    Path("mine.py").write_text("def factor():\n    return 1\n")
    done = python(
        """
import importlib, pathlib, mine
from fairlit.compendium import replicate
def experiment(rng):
    from mine import factor
    return {"value": factor()}
def values(n_jobs):
    print(*set(replicate(experiment, n_replicates=30, seed=0, n_jobs=n_jobs)["value"]))
values(2)
pathlib.Path("mine.py").write_text("def factor():\\n    return 22\\n")
importlib.reload(mine)
values(2)
values(1)
"""
    )
    first, _, last = done.stdout.splitlines()
    assert (first, last) == ("1", "22") and "a worker's modules" in done.stderr


@pytest.mark.slow
def test_an_edit_to_fairlit_is_seen_in_a_new_process_and_distrusted_in_a_running_one():
    shutil.copytree(Path(fairlit.__file__).parent, "fairlit")
    script = """
import pathlib
from fairlit import display
from fairlit.compendium import replicate
def run():
    experiment = lambda rng: {"value": getattr(display, "ADDED", 0)}
    print(replicate(experiment, n_replicates=1, seed=0, n_jobs=1)["value"][0])
run()
"""
    edit = "open('fairlit/display.py', 'a').write('ADDED = 5'); run()"
    during, after = python(script + edit), python(script + "run()")
    assert during.stdout.split() == ["0", "0"] and "display.py has changed" in during.stderr
    assert after.stdout.split() == ["5", "5"] and "reused all 1" in after.stderr


@pytest.mark.slow
def test_new_kernels_reuse_and_notice_with_one_worker_several_and_dask(
    tmp_path, monkeypatch, capfd
):
    from dask_cluster import dask_cluster

    def in_kernel(places, edits):
        """Run a variant of the study, in its own cell, for each place and edit."""
        cells = [
            f"# %%\n{STUDY.replace(*edit)}\nfrom fairlit.compendium import record\n"
            f"record('{k}', replicate(study, n_replicates=2, seed={k // len(edits)}, {place}), 9)\n"
            for k, (place, edit) in enumerate((p, e) for p in places for e in edits)
        ]
        Path("study.py").write_text("\n".join(cells))
        assert main(["run", "study.py", "--force", "--cache", "kept"]) == 0
        return collect("results/study.ipynb")

    monkeypatch.delenv("FAIRLIT_CACHE")
    monkeypatch.delenv("FAIRLIT_PROGRESS", raising=False)
    with dask_cluster(tmp_path, 1) as (address, *_):
        places = ["n_jobs=1", "n_jobs=2", f"scheduler={address!r}"]
        in_kernel(places, [("", "")])
        assert ran() == 6
        edits = [("", ""), *EDITS.values()]
        tables = in_kernel(places, edits)
    assert ran() == 6 * len(EDITS)
    assert f"6 of {6 * len(edits)} replicates from the cache" in capfd.readouterr().err
    for k in range(3 * len(edits)):
        seed, edit = divmod(k, len(edits))
        expected = run(STUDY.replace(*edits[edit]), n_replicates=2, seed=seed)["value"]
        assert list(tables[str(k)]["value"]) == pytest.approx(list(expected), rel=1e-9)
    ran()
    in_kernel(["n_jobs=1"] * 3, edits)  # what the workers made serves any other place
    assert ran() == 0 and not os.environ.get("FAIRLIT_CACHE")


@pytest.mark.slow
def test_a_refresh_uses_no_cache():
    Path("study.py").write_text(
        f"# %%\n{STUDY}_ = replicate(study, n_replicates=1, seed=0, n_jobs=1)"
    )
    refresh(Path("study.py").resolve())
    assert ran() == 1 and not Path("cache").exists()
