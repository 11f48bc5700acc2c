"""Which notebooks run together, in which order, and on how many cores."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from math import ceil
from pathlib import Path

from joblib import cpu_count

from fairlit.compendium.catalogue import notebooks
from fairlit.compendium.kernel import CleanStop

AT_ONCE = 2
# These start first, so that the short ones fill the end and no core waits for the last.
LONGEST = (
    "07_adult",
    "10a_certifying",
    "08_compas",
    "10_true_groups",
    "09_arrhythmia",
    "09a_printed_tables",
    "13_when_it_helps",
    "12_compare",
    "06_classification",
    "05b_inference",
)
# For each notebook, those whose results it reads. They must come before it in `LONGEST`.
READS = {"09a_printed_tables": ("07_adult", "08_compas", "09_arrhythmia")}
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def each_notebook(run: Callable[..., bool], paths: Sequence[Path]) -> dict[Path, bool]:
    """Call ``run(path, **options)`` for each path; the options are for `execute`.

    The shipped notebooks run two at a time, each after those that it `READS`. A user's notebooks
    run one at a time, since they may depend on their order.
    """
    shipped = set(notebooks())
    if len(paths) < 2 or cpu_count() < 2 or not set(paths) <= shipped:
        return {path: run(path) for path in paths}
    # BLAS's threads spin as they wait for a core, which can make small products far slower.
    environment = dict.fromkeys(_THREADS, "1")
    if set(paths) == shipped:
        # Enough notebooks to keep the cores busy, so each takes only its share: every further
        # worker would import the libraries and compile the networks again.
        environment["LOKY_MAX_CPU_COUNT"] = str(ceil(cpu_count() / AT_ONCE))
    order = sorted(paths, key=lambda path: (*LONGEST, path.stem).index(path.stem))
    with CleanStop() as stop, ThreadPoolExecutor(AT_ONCE) as pool:

        def unless_stopped(path: Path, after: list[Future[bool]]) -> bool:
            wait(after)
            return stop.signal is None and run(path, within=stop, environment=environment)

        runs: dict[Path, Future[bool]] = {}
        for path in order:
            read = [runs[other] for other in runs if other.stem in READS.get(path.stem, ())]
            runs[path] = pool.submit(unless_stopped, path, read)
        return {path: outcome.result() for path, outcome in runs.items()}
