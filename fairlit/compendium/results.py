"""Run notebooks into a folder: each executed notebook, and its tables and figures as files."""

import os
import sys
import time
from collections import Counter
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

import nbformat

from fairlit.compendium import _files
from fairlit.compendium._attachments import ASKING, detach
from fairlit.compendium.catalogue import defaults
from fairlit.compendium.execute import NotebookError, execute
from fairlit.compendium.progress import say
from fairlit.compendium.schedule import READS, each_notebook
from fairlit.io.atomic import check_writable, write_atomic
from fairlit.resources import shipped


def working_folder(path: Path) -> Path:
    """Return the notebook's own folder, or the current folder for a shipped notebook."""
    folder = path.resolve().parent
    return Path.cwd() if folder == shipped("notebooks") else folder


def report_failure(error: Exception, advice: str) -> None:
    """Print one line on standard error."""
    print(f"fairlit: {' '.join(str(error).split())} ({advice})", file=sys.stderr, flush=True)


def run_all(plan: Mapping[Path, Mapping[str, Any]], out: Path, *, force: bool = False) -> int:
    """Run each notebook with its parameters and return the exit status.

    ``NAME.ipynb`` and the folder ``NAME`` hold a notebook's results. One that fails is saved under
    another name, leaves earlier results alone, and does not stop the rest.
    """
    _check_targets(list(plan), out, force)
    numbers = count(1)

    def run(path: Path, **sharing: Any) -> bool:
        label = f"[{next(numbers)}/{len(plan)}] {path.stem}"
        parameters = plan[path]
        reads = any(other.stem in READS.get(path.stem, ()) for other in plan)
        if reads and out.is_dir() and "results" in defaults(path):
            parameters = {"results": out.resolve(), **parameters}
        return _run_one(path, parameters, label, out, force, **sharing)

    worked = each_notebook(run, list(plan))
    failed = [path.stem for path in plan if not worked[path]]
    if len(failed) < len(plan):
        print(f"Results are in {out.resolve()}")
        for name in (path.stem for path in plan if path.stem not in failed):
            files = f", with its results as files in {name}/" if (out / name).is_dir() else ""
            print(f"  {name}.ipynb{files}")
        if failed:
            print(f"Failed: {', '.join(failed)}")
    return 1 if failed else 0


def _run_one(
    path: Path, parameters: Mapping[str, Any], label: str, out: Path, force: bool, **sharing: Any
) -> bool:
    start, stop = time.monotonic(), sharing.get("within")
    try:
        notebook = _execute(path, parameters, label, **sharing)
    except NotebookError as error:
        if stop is None or stop.signal is None:  # an interruption is not a failure
            names = (out / f"{path.stem}.failed-{attempt}.ipynb" for attempt in count(1))
            saved = next(name for name in names if not name.exists())
            write_atomic(saved, nbformat.writes(error.notebook))
            report_failure(error, f"see {saved}")
        return False
    attached = _files.save(notebook, out / f"{path.stem}.ipynb", force)
    say(f"{label}: done in {time.monotonic() - start:.0f} s{_of_cache(attached)}")
    return True


def _execute(
    path: Path, parameters: Mapping[str, Any], label: str, **sharing: Any
) -> nbformat.NotebookNode:
    """Run a notebook with the attachments for `_files.save`. One that fails keeps none."""
    sharing["environment"] = sharing.get("environment", {}) | ASKING
    try:
        return execute(path, parameters, cwd=working_folder(path), label=label, **sharing)
    except NotebookError as error:
        for cell in error.notebook.cells:
            detach(cell)
        raise


def _of_cache(attached: list[dict[str, Any]]) -> str:
    """Say what the cache did for a notebook, if it is in use."""
    calls = [one for one in attached if one["kind"] == "replicates"]
    if not (calls and os.environ.get("FAIRLIT_CACHE")):
        return ""
    reused, total = (sum(call[key] for call in calls) for key in ("reused", "count"))
    troubles = {call["trouble"]: call["name"] for call in calls if call["trouble"]}
    lines = "".join(f"\n  Cache, {name}: {trouble}." for trouble, name in troubles.items())
    return f", with {reused:,} of {total:,} replicates from the cache{lines}"


def _check_targets(paths: list[Path], out: Path, force: bool) -> None:
    name, times = Counter(path.stem for path in paths).most_common(1)[0]
    if times > 1:
        raise ValueError(f"Two notebooks are called {name}; run each with its own --out.")
    for path in paths:
        target = out / f"{path.stem}.ipynb"
        if target.resolve() == path.resolve().with_suffix(".ipynb"):
            raise ValueError(f"The result would replace {target} itself; choose another --out.")
        check_writable([target], overwrite=force)
        folder = out / path.stem
        check_writable(_files.existing(folder) or [folder / "table.csv"], overwrite=force)
