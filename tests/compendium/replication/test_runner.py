import io
import pickle
import sys
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from fairlit.compendium.replication import replicate
from fairlit.exceptions import DataWarning


def draw(rng, scale=1.0):
    return {"value": scale * rng.random()}


def test_replicate_r_has_the_rth_spawned_seed_in_every_setting():
    result = replicate(draw, {"scale": [1.0, 2.0]}, n_replicates=3, seed=7, n_jobs=1)
    draws = [np.random.default_rng(child).random() for child in np.random.SeedSequence(7).spawn(3)]
    rows = [(scale, r, scale * draws[r]) for scale in (1.0, 2.0) for r in range(3)]
    expected = pd.DataFrame(rows, columns=["scale", "replicate", "value"])
    assert_frame_equal(result, expected, check_exact=True)


def test_any_number_of_workers_gives_the_same_bits():
    def experiment(rng, n):
        X = rng.spawn(1)[0].normal(size=(n, 40))  # spawning changes the generator's seed sequence
        return {"value": np.linalg.slogdet(X.T @ X)[1]}

    serial, *parallel = (
        replicate(experiment, {"n": [500, 900]}, n_replicates=5, seed=1, n_jobs=n_jobs)
        for n_jobs in (1, 2, 3)
    )
    assert serial["value"].nunique() == 10
    for result in parallel:
        assert_frame_equal(result, serial, check_exact=True)


def test_a_table_gives_several_rows_and_keeps_its_named_index():
    def experiment(rng):
        return pd.DataFrame({"value": [1, 2]}, index=pd.Index(["a", "b"], name="method"))

    result = replicate(experiment, n_replicates=2, seed=0, n_jobs=1)
    assert result.to_numpy().tolist() == [[0, "a", 1], [0, "b", 2], [1, "a", 1], [1, "b", 2]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n_replicates": 0}, "n_replicates must"),
        ({"n_replicates": 2.5}, "n_replicates must"),
        ({"seed": None}, "seed must"),
        ({"seed": -1}, "seed must"),
        ({"n_jobs": 0}, "n_jobs must"),
        ({"scheduler": "cluster"}, "must be an address"),
        ({"grid": [1, 2]}, "grid must map"),
        ({"grid": {"scale": 2}}, r"such as \[2\]"),
        ({"grid": {"scale": "ab"}}, "must be a list"),
        ({"grid": {"scale": []}}, "no values"),
        ({"grid": {"replicate": [1]}}, "cannot have the key"),
        ({"cases": {"scale": [1]}}, "cases must map"),
        ({"cases": {"scale": {"a": 1}}, "grid": {"scale": [1]}}, "both grid and cases"),
        ({"experiment": 3}, "must be a function"),
        ({"experiment": lambda rng: 0.5}, "must return a dict"),
        ({"experiment": lambda rng, p: {"p": rng.random()}, "grid": {"p": [0.5]}}, "'p' would"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        replicate(**{"experiment": draw, "n_replicates": 2, "seed": 0, "n_jobs": 1, **change})


def test_an_error_says_which_replicate_raised_it():
    with pytest.raises(ZeroDivisionError) as caught:
        replicate(lambda rng, k: {"value": 1 / k}, {"k": [1, 0]}, n_replicates=2, seed=0, n_jobs=1)
    assert caught.value.__notes__ == ["In replicate 0 of {'k': 0}."]


@pytest.mark.parametrize(
    ("terminal", "switch", "shown"), [(True, "", True), (False, "", False), (True, "0", False)]
)
def test_the_bar_is_for_terminals(monkeypatch, terminal, switch, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setenv("FAIRLIT_PROGRESS", switch)
    replicate(draw, n_replicates=4, seed=0, n_jobs=1)
    assert ("0/4" in stream.getvalue()) is shown


def test_a_notebook_shows_progress_only_to_a_person_and_keeps_none(monkeypatch):
    from jupyter_client import KernelManager
    from jupyter_client.kernelspec import KernelSpecManager

    monkeypatch.delenv("FAIRLIT_PROGRESS", raising=False)
    manager = KernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    manager.start_kernel()
    client = manager.client()
    code = (
        "import time; from fairlit.compendium.replication.runner import replicate\n"
        "_ = replicate(lambda rng: {'a': time.sleep(0.25)}, n_replicates=2, seed=0, n_jobs=1)"
    )

    def outputs(allow_stdin):
        messages = []
        client.execute_interactive(
            code, allow_stdin=allow_stdin, output_hook=messages.append, timeout=120
        )
        return [m for m in messages if m["msg_type"] not in ("status", "execute_input")]

    try:
        client.start_channels()
        client.wait_for_ready(timeout=120)
        assert outputs(allow_stdin=False) == []
        first, *updates = outputs(allow_stdin=True)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert "<progress" in first["content"]["data"]["text/html"]
    assert {m["msg_type"] for m in updates} == {"update_display_data"}
    assert updates[0]["content"]["data"]["text/plain"] == "1 of 2"
    assert updates[-1]["content"]["data"] == {}


def test_expected_warnings_become_notes_and_others_still_show():
    def noisy(rng, n):
        if n:
            warnings.warn("Few rows.", DataWarning, stacklevel=1)
            warnings.warn("Not ours.", RuntimeWarning, stacklevel=1)
        return [{"part": 1}, {"part": 2}]

    with pytest.warns(RuntimeWarning, match="Not ours") as shown:
        runs = replicate(
            noisy, {"n": [0, 1]}, n_replicates=1, seed=0, n_jobs=1, notes=True, label="split"
        )
    assert len(shown) == 1
    assert list(runs) == ["n", "split", "part", "notes"]
    assert list(runs["notes"]) == [(), (), ("Few rows.",), ("Few rows.",)]


def test_a_case_is_given_by_value_and_labelled_by_name_and_a_dict_in_the_grid_is_its_keys():
    def echo(rng, kind, size):
        return {"given": f"{kind} {size}"}

    runs = replicate(
        echo, {"kind": {"a": 1}}, cases={"size": {"S": 1, "L": 9}}, n_replicates=1, seed=0, n_jobs=1
    )
    assert runs.to_numpy().tolist() == [["a", "S", 0, "a 1"], ["a", "L", 0, "a 9"]]


class Unloadable:
    def __reduce__(self):
        return int, ("not a number",)


def test_what_cannot_reach_a_worker_is_an_error_that_says_so():
    lock, broken = threading.Lock(), Unloadable()
    with pytest.raises(pickle.PicklingError, match="cannot be sent to a worker.*n_jobs=1"):
        replicate(lambda rng: {"a": bool(lock)}, n_replicates=2, seed=0, n_jobs=2)
    with pytest.raises(RuntimeError, match="could not load the experiment.*not a number"):
        replicate(lambda rng: {"a": bool(broken)}, n_replicates=2, seed=0, n_jobs=2)
