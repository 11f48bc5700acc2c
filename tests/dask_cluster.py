"""A real ``dask scheduler`` and its workers, all on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask_cluster(folder, n_workers, **environment):
    """Yield the address, the scheduler's process and the workers' processes."""
    processes = []

    def start(*arguments):
        with open(folder / f"dask-{len(processes)}.log", "w") as log:
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            env = {**os.environ, **environment}
            processes.append(subprocess.Popen(command, cwd=folder, env=env, stdout=log, stderr=log))

    try:
        file = folder / "scheduler.json"
        start("scheduler", "--port", "0", "--scheduler-file", str(file))
        deadline = time.monotonic() + 120
        while not (file.exists() and file.read_text().endswith("}")):
            assert processes[0].poll() is None, (folder / "dask-0.log").read_text()
            assert time.monotonic() < deadline
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        for _ in range(n_workers):
            start("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", ".")
        if n_workers:
            with distributed.Client(address, set_as_default=False) as client:
                client.wait_for_workers(n_workers, timeout=120)
        yield address, processes[0], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
