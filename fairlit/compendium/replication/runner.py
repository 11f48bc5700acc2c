"""Run an experiment many times, with the same result for any number of workers."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext
from functools import lru_cache, partial
from itertools import product
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController

from fairlit.compendium._attachments import attach
from fairlit.compendium.progress import track
from fairlit.compendium.replication import _report
from fairlit.compendium.replication._cache import Cache, Witness
from fairlit.compendium.replication._parcel import Parcel
from fairlit.compendium.replication.cluster import ClusterBackend, connect
from fairlit.exceptions import FairlitWarning

Experiment = Callable[..., Mapping[str, Any] | list[Mapping[str, Any]] | pd.DataFrame]


class _Setting(NamedTuple):
    labels: dict[str, Any]  # what the result's columns hold
    arguments: dict[str, Any]  # what the experiment is given


class _Result(NamedTuple):
    rows: list[dict[str, Any]]
    notes: dict[str, tuple[str, ...]]  # the last column, if it was asked for


def replicate(
    experiment: Experiment,
    grid: Mapping[str, Sequence[Any]] | None = None,
    *,
    n_replicates: int,
    seed: int,
    n_jobs: int = -1,
    scheduler: str | None = None,
    notes: bool = False,
    label: str = "replicate",
    cases: Mapping[str, Mapping[Any, Any]] | None = None,
    name: str | None = None,
) -> pd.DataFrame:
    """Run an experiment many times, for every setting of a grid.

    Replicate r gets the r-th seed spawned from `seed`, in every setting. Settings are therefore
    compared on common random numbers, and adding replicates does not change the earlier ones.

    If the environment variable ``FAIRLIT_CACHE`` names a folder, each finished replicate is kept
    there. It is reused for as long as the experiment, and all that it uses, stay the same.

    Parameters
    ----------
    experiment : callable
        Called as ``experiment(rng, **setting)``. It returns a dict, for one row, or else a list of
        dicts or a DataFrame. It may be defined in a notebook, and use that notebook's variables.
    grid : dict of lists, optional
        Each combination of the values is a setting.
    n_replicates : int
        The number of runs of each setting.
    seed : int
        The result depends on this, and not on where the work is done.
    n_jobs : int, default -1
        The number of local processes; -1 means one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then share the work.
    notes : bool, default False
        Keep fairlit's warnings, and those of a fit that has not converged, in a column ``notes``
        instead of showing them. Each row has a tuple of its run's messages.
    label : str, default "replicate"
        The name of the column that numbers the runs, such as ``"split"``.
    cases : dict of dicts, optional
        More of the grid, for values that have names, as in ``{"method": {"Trees": model}}``. The
        experiment is given the value, and the result's column holds its name.
    name : str, optional
        What ``fairlit run`` calls the file of these replicates; by default, the experiment's name.

    Returns
    -------
    DataFrame
        A column for each key of `grid` and `cases`, one named `label`, and the experiment's own.

    Examples
    --------
    >>> from fairlit.compendium.cells import replicate
    >>> def heads(rng, n):
    ...     return {"share": (rng.random(n) < 0.5).mean()}
    >>> replicate(heads, {"n": [10, 100]}, n_replicates=2, seed=0, n_jobs=1)
         n  replicate  share
    0   10          0   0.50
    1   10          1   0.30
    2  100          0   0.47
    3  100          1   0.50
    """
    if not callable(experiment):
        raise TypeError(f"experiment must be a function of (rng, **setting); got {experiment!r}.")
    if not _is_whole(n_replicates) or n_replicates < 1:
        raise ValueError(f"n_replicates must be a whole number, 1 or more; got {n_replicates!r}.")
    if not _is_whole(seed) or seed < 0:
        raise ValueError(f"seed must be a whole number, 0 or more; got {seed!r}.")
    if not _is_whole(n_jobs) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a number of processes, or -1 for all; got {n_jobs!r}.")
    settings = _settings({} if grid is None else grid, {} if cases is None else cases, label)
    name = name or _report.name_of(experiment)
    once = partial(_once, partial(_configured, experiment, get_config()), seed, notes)
    cache = Cache(once, [setting.arguments for setting in settings])

    tasks = list(product(range(len(settings)), range(n_replicates)))
    results = {task: result for task in tasks if (result := cache.get(task)) is not None}
    missing, reused = [task for task in tasks if task not in results], len(results)
    if reused:
        _report.tell(name, _report.reuse(reused, [settings[k].labels for k, _ in missing]))

    def labelled(k: int, number: int) -> list[dict[str, Any]]:
        return _labelled(results[k, number], {**settings[k].labels, label: number})

    rows = {task: labelled(*task) for task in results}
    if missing:
        with _workers(n_jobs, scheduler) as (parallel, pack):
            work, packed = pack(once), {k: pack(settings[k]) for k in {k for k, _ in missing}}
            calls = (
                delayed(_task)(work, packed[task[0]], task, label, cache.witness)
                for task in missing
            )
            with closing(parallel(calls)) as finished:
                for task, result, testimony in track(finished, len(missing)):
                    cache.put(task, result, testimony)
                    results[task] = result
                    rows[task] = labelled(*task)
    if cache.trouble:
        _report.tell(name, cache.trouble)
    runs = pd.DataFrame([row for task in tasks for row in rows[task]])
    facts = {"count": len(tasks), "reused": reused, "trouble": cache.trouble}
    attach("replicates", name, partial(_report.as_csv, runs), **facts)
    return runs


@contextmanager
def _workers(
    n_jobs: int, scheduler: str | None
) -> Iterator[tuple[Parallel, Callable[..., Parcel]]]:
    """Yield what runs the tasks, and what packs a value for them."""
    with ExitStack() as stack:
        # joblib mistakes JAX's compiled code for a leak and restarts the worker. No task is lost.
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
        # It also counts the tasks that an interruption cancels.
        warnings.filterwarnings("ignore", r"\d+ tasks (have been|which were)", module="joblib")
        backend = None
        if scheduler is not None:
            client = connect(scheduler)
            stack.callback(client.close)
            backend = ClusterBackend(client)
        threads = getattr(get_active_backend()[0], "supports_sharedmem", False)
        travels = backend is not None or (effective_n_jobs(n_jobs) > 1 and not threads)
        # Unordered, so that no finished replicate waits for a slower one before it is kept.
        parallel = Parallel(n_jobs=n_jobs, backend=backend, return_as="generator_unordered")
        yield parallel, partial(Parcel, travels=travels)


def _configured(
    experiment: Experiment, config: dict[str, Any], /, *rng: Any, **setting: Any
) -> Any:
    with config_context(**config):  # a worker does not inherit scikit-learn's configuration
        return experiment(*rng, **setting)


def _is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _settings(
    grid: Mapping[str, Sequence[Any]], cases: Mapping[str, Mapping[Any, Any]], label: str
) -> list[_Setting]:
    if not isinstance(grid, Mapping):
        raise TypeError(f"grid must map names to lists of values; got {grid!r}.")
    if not isinstance(cases, Mapping) or not all(isinstance(c, Mapping) for c in cases.values()):
        raise TypeError("cases must map names to dicts, as in {'method': {'Trees': model}}.")
    if label in grid or label in cases:
        raise ValueError(f"grid cannot have the key {label!r}, which numbers the replicates.")
    if both := grid.keys() & cases.keys():
        raise ValueError(f"{both.pop()!r} is a key of both grid and cases.")
    axes = {}
    for name, values in grid.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise TypeError(f"grid[{name!r}] must be a list of values, such as [{values!r}].")
        axes[name] = [(value, value) for value in values]
    axes |= {name: list(named.items()) for name, named in cases.items()}
    if empty := [name for name, values in axes.items() if not values]:
        raise ValueError(f"grid[{empty[0]!r}] has no values, so there is nothing to run.")
    return [
        _Setting(
            *({name: pair[side] for name, pair in zip(axes, pairs, strict=True)} for side in (0, 1))
        )
        for pairs in product(*axes.values())
    ]


@lru_cache(maxsize=1)
def _threads(n_modules: int) -> ThreadpoolController:
    """Find the thread pools, which is slow; `n_modules` makes us look again after an import."""
    return ThreadpoolController()


@contextmanager
def _collecting_warnings(messages: set[str]) -> Iterator[None]:
    """Add the expected kinds of warning to `messages`, and let any other through."""
    from sklearn.exceptions import ConvergenceWarning

    expected = FairlitWarning, ConvergenceWarning
    with warnings.catch_warnings(record=True) as caught:
        for category in expected:
            warnings.simplefilter("always", category)
        yield
    for one in caught:
        if issubclass(one.category, expected):
            messages.add(str(one.message))
        else:
            warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)


def _task(
    once: Parcel, setting: Parcel, task: tuple[int, int], label: str, witness: Witness | None
) -> tuple[tuple[int, int], _Result, str | None]:
    """Run one replicate on a worker. `task` has the numbers of its setting and of itself."""
    run, (labels, arguments) = once.contents, setting.contents
    try:
        return task, run(arguments, task[1]), witness and witness()
    except Exception as error:
        error.add_note(f"In {label} {task[1]}" + (f" of {labels}." if labels else "."))
        raise


def _once(
    experiment: Experiment, seed: int, notes: bool, arguments: dict[str, Any], number: int
) -> _Result:
    # This is SeedSequence(seed).spawn(n)[number], made afresh: `rng.spawn` changes its sequence,
    # so one shared between settings would give other draws in one process than in several.
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))
    messages: set[str] = set()
    # One thread everywhere: threaded sums would differ in their last digits between machines.
    with (
        _collecting_warnings(messages) if notes else nullcontext(),
        _threads(len(sys.modules)).limit(limits=1),
    ):
        rows = [dict(row) for row in _rows(experiment(rng, **arguments))]
    return _Result(rows, {"notes": tuple(sorted(messages))} if notes else {})


def _labelled(result: _Result, labels: dict[str, Any]) -> list[dict[str, Any]]:
    for name, value in (labels | result.notes).items():
        if not all(np.array_equal(row[name], value) for row in result.rows if name in row):
            raise ValueError(f"The experiment's column {name!r} would hide the label of that name.")
    return [{**labels, **row, **result.notes} for row in result.rows]


def _rows(result: Any) -> list[Any]:
    if isinstance(result, pd.DataFrame):
        return result.reset_index(drop=not any(result.index.names)).to_dict("records")
    rows = result if isinstance(result, list) else [result]
    if not all(isinstance(row, Mapping | pd.Series) for row in rows):
        raise TypeError(
            "The experiment must return a dict or a DataFrame, or a list of dicts; got "
            f"{type(result).__name__}."
        )
    return rows
