"""Send joblib's tasks to a Dask cluster."""

import pickle
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import cloudpickle
from joblib.parallel import AutoBatchingMixin, ParallelBackendBase

if TYPE_CHECKING:
    from distributed import Client, Future

CONNECT_SECONDS = 5.0
WORKER_SECONDS = 30.0


def connect(address: str) -> "Client":
    """Return a client of the scheduler at `address`, once it has at least one worker."""
    if not isinstance(address, str) or not address.rpartition(":")[2].isdigit():
        raise ValueError(
            f"scheduler must be an address such as 'tcp://HOST:8786'; got {address!r}."
        )
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError(
            "Running on a cluster needs Dask: install fairlit's 'cluster' extra, or run "
            "pip install dask distributed."
        ) from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise ConnectionError(
            f"No Dask scheduler answered at {address} within {CONNECT_SECONDS:g} s. Start one with "
            "'dask scheduler', or leave the scheduler out to work on this machine."
        ) from error
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError as error:
        client.close()
        raise ConnectionError(
            f"The Dask scheduler at {address} had no worker after {WORKER_SECONDS:g} s. Start one "
            f"with 'dask worker {address}'."
        ) from error
    return client


class ClusterBackend(AutoBatchingMixin, ParallelBackendBase):
    """A joblib backend whose batches are Dask tasks.

    It stands in for joblib's own "dask" backend, which never reports a task that the scheduler
    has given up on, and which works in the calling process when the cluster has one thread. Each
    task here carries its data, so the scheduler can repeat it when a worker is lost.
    """

    supports_retrieve_callback = True

    def __init__(self, client: "Client") -> None:
        super().__init__(nesting_level=0)
        self.client = client

    def effective_n_jobs(self, n_jobs: int | None) -> int:
        """Count the cluster's threads. Return at least 2, since with 1 joblib works locally."""
        return max(2, sum(self.client.nthreads().values()))

    def submit(self, func: Callable[[], Any], callback: Any = None) -> "Future":
        """Start a batch; `callback` is given its future, however it ends."""
        # Dask never reports a task that a worker cannot unpickle. This one needs only Python.
        pickled = cloudpickle.dumps(func)
        future = self.client.submit(lambda batch: pickle.loads(batch)(), pickled, pure=False)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, out: "Future") -> Any:
        """Return a batch's results, or raise its error."""
        from distributed import KilledWorker

        if out.cancelled():
            raise ConnectionError("The connection to the Dask scheduler was lost during the run.")
        try:
            return out.result()
        except KilledWorker as error:
            raise RuntimeError(
                "Every Dask worker that tried one of the replicates died; they may lack memory."
            ) from error
