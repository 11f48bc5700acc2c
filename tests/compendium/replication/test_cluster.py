"""Replication on a real ``dask scheduler`` and ``dask worker`` processes, all on loopback."""

import os
import socket
import sys
import time

import pytest
from dask_cluster import dask_cluster
from pandas.testing import assert_frame_equal

from fairlit.commands.cli import main
from fairlit.compendium.cells.outputs import stored_tables
from fairlit.compendium.replication import cluster, replicate

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def two_workers(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask"), 2) as running:
        yield running


@pytest.fixture
def closed_port(monkeypatch):
    """The address of a port that we hold, so that nothing else can listen on it."""
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{reserved.getsockname()[1]}"


def study(before=lambda: None, **where):
    # Defined inside, so that it is sent by value: the workers cannot import this file.
    def experiment(rng, n):
        before()
        X = rng.normal(size=(n, 30))
        return {"value": (X.T @ X).sum(), "pid": os.getpid()}

    result = replicate(experiment, {"n": [200, 400]}, n_replicates=12, seed=3, **where)
    return result.drop(columns="pid"), set(result["pid"])


def test_two_workers_give_the_serial_result(two_workers):
    address, _, workers = two_workers
    result, pids = study(lambda: time.sleep(0.02), scheduler=address, n_jobs=1)
    assert pids == {worker.pid for worker in workers}
    assert_frame_equal(result, study(n_jobs=1)[0], check_exact=True)


def test_an_error_on_a_worker_reaches_the_caller(two_workers):
    with pytest.raises(ZeroDivisionError):
        study(lambda: 1 / 0, scheduler=two_workers[0])


def test_the_command_line_sends_a_notebook_to_the_cluster(two_workers, tmp_path):
    address, _, workers = two_workers
    (tmp_path / "study.py").write_text(
        '# %% tags=["parameters"]\nscheduler = None\n\n# %%\nimport os\n'
        "from fairlit.compendium.cells.outputs import record\n"
        "from fairlit.compendium.replication.runner import replicate\n"
        'where = lambda rng: {"pid": os.getpid()}\n'
        'record("where", replicate(where, n_replicates=4, seed=0, scheduler=scheduler))\n'
    )
    arguments = [str(tmp_path / "study.py"), "--out", str(tmp_path / "out")]
    assert main(["run", *arguments, "--scheduler", address]) == 0
    pids = stored_tables(tmp_path / "out" / "study.ipynb")["where"]["pid"]
    assert len(pids) == 4
    assert set(pids) <= {worker.pid for worker in workers}


def test_losing_a_worker_midway_changes_nothing(tmp_path):
    with dask_cluster(tmp_path, 2) as (address, _, (victim, survivor)):
        pid, tally = victim.pid, tmp_path / "tally"

        def die_on_the_third_task():
            time.sleep(0.05)
            if os.getpid() == pid:
                with open(tally, "a") as file:
                    file.write("x")
                if tally.stat().st_size == 3:
                    os.kill(pid, 9)

        serial = study(n_jobs=1)[0]
        result, pids = study(die_on_the_third_task, scheduler=address)
        assert victim.wait(timeout=60) == -9
        assert survivor.pid in pids
        assert_frame_equal(result, serial, check_exact=True)
        # One worker with one thread is still a cluster: nothing falls back on this process.
        assert study(scheduler=address)[1] == {survivor.pid}


def test_a_task_that_the_scheduler_gives_up_on_is_an_error(tmp_path):
    with dask_cluster(tmp_path, 1, DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES="0") as running:
        pid = running[2][0].pid
        with pytest.raises(RuntimeError, match="worker .* died"):
            study(lambda: os.kill(pid, 9), scheduler=running[0])


def test_losing_the_scheduler_midway_is_an_error(tmp_path):
    with dask_cluster(tmp_path, 1) as (address, scheduler, _):
        pid = scheduler.pid
        with pytest.raises(ConnectionError, match="was lost"):
            study(lambda: os.kill(pid, 9), scheduler=address)


def test_a_scheduler_without_workers_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0.5)
    with dask_cluster(tmp_path, 0) as running, pytest.raises(ConnectionError, match="no worker"):
        study(scheduler=running[0])


def test_an_unreachable_scheduler_is_an_error_that_names_it(closed_port):
    with pytest.raises(ConnectionError, match=f"No Dask scheduler answered at {closed_port}"):
        study(scheduler=closed_port)


def test_the_command_line_finds_that_out_before_it_runs_anything(closed_port, tmp_path, capsys):
    (tmp_path / "study.py").write_text('# %% tags=["parameters"]\nscheduler = None\n')
    arguments = [str(tmp_path / "study.py"), "--out", str(tmp_path / "out")]
    assert main(["run", *arguments, "--scheduler", closed_port]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert closed_port in line
    assert not (tmp_path / "out").exists()


def test_without_dask_the_error_says_what_to_install(closed_port, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ImportError, match="'cluster' extra"):
        study(scheduler=closed_port)


def test_a_worker_that_cannot_load_its_task_is_an_error(two_workers, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def before():\n    pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(RuntimeError, match="could not load the experiment.*only_here"):
        study(__import__("only_here").before, scheduler=two_workers[0])
    assert len(study(scheduler=two_workers[0])[0]) == 24  # and the workers live on


def test_a_worker_without_fairlit_is_an_error(tmp_path):
    (tmp_path / "fairlit.py").write_text("raise ImportError('no fairlit here')")
    with dask_cluster(tmp_path, 1) as running, pytest.raises(ImportError, match="no fairlit here"):
        study(scheduler=running[0])
