"""Run one notebook at every point of a grid of parameters, and gather its tables into one."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd

from fairlit._version import __version__
from fairlit.compendium import _files, catalogue
from fairlit.compendium.cells.outputs import stored_tables
from fairlit.compendium.execute import NotebookError, literal
from fairlit.compendium.parameters import conform
from fairlit.compendium.progress import say
from fairlit.compendium.replication.grids import read_grid
from fairlit.compendium.results import _execute, _of_cache, report_failure
from fairlit.io.atomic import check_writable, write_atomic, write_together
from fairlit.io.spreadsheet import csv_bytes

# These set where the work runs and change no result, so a sweep may resume with other values.
_PLACEMENT = ("scheduler", "n_jobs")


def sweep(
    path: Path, file: Path, fixed: Mapping[str, Any], out: Path, *, force: bool = False
) -> int:
    """Run the notebook at each point of the grid in `file`, and return the exit status.

    A finished point is a notebook named for a digest of its code and parameters. Running again
    therefore does only what is missing, failed or changed; `force` does everything again.
    """
    points = _points(path, file, fixed)
    folder = out / f"{path.stem}-{file.stem}"
    outputs = [folder / "table.csv", folder / "points.csv"]
    for output in outputs:
        check_writable([output], overwrite=force or _is_untouched(output))

    # A point is given only what it sets, and is labelled with the defaults of the rest.
    unset = catalogue._values(catalogue.read(path), "parameters")
    swept = dict.fromkeys(name for point in points for name in point)
    finished, summary = [], []
    for number, given in enumerate(points, start=1):
        point = {name: given[name] if name in given else unset[name] for name in swept}
        setting = ", ".join(f"{name}={value!r}" for name, value in point.items())
        label = f"[{number}/{len(points)}] {setting}"
        saved, problem = _run_point(path, {**fixed, **given}, folder / "points", label, force)
        if not problem:
            finished.append((_labels(number, point), saved))
        outcome = {"status": "failed" if problem else "done", "notebook": f"points/{saved.name}"}
        summary.append({**_labels(number, point), **outcome, "error": problem})

    files: dict[Path, str | bytes] = {}
    for output, table in zip(outputs, [_gather(finished), pd.DataFrame(summary)], strict=True):
        check_writable([output], overwrite=force or _is_untouched(output))
        files[output] = content = csv_bytes(table)
        files[_checksum_file(output)] = hashlib.sha256(content).hexdigest()
    write_together(files, overwrite=True)
    print(f"{len(finished)} of {len(points)} points are in {outputs[0].resolve()}")
    if len(finished) < len(points):
        print(f"{outputs[1].name} says why the rest failed; the same command tries them again.")
    return int(len(finished) < len(points))


def _run_point(
    path: Path, parameters: Mapping[str, Any], folder: Path, label: str, force: bool
) -> tuple[Path, str]:
    """Return where the point's notebook is, and its error if it has one."""
    done = folder / f"{_digest(path, parameters)}.ipynb"
    failed = done.with_suffix(".failed.ipynb")
    if done.exists() and not force:
        say(f"{label}: already done")
        return done, ""
    try:
        notebook = _execute(path, parameters, label)
    except NotebookError as error:
        write_atomic(failed, nbformat.writes(error.notebook), overwrite=True)
        done.unlink(missing_ok=True)  # the result that --force was asked to replace
        report_failure(error, f"at {label}; see {failed}")
        return failed, f"{error.kind}: {error.reason}"
    attached = _files.save(notebook, done, overwrite=True)
    failed.unlink(missing_ok=True)
    say(f"{label}: done{_of_cache(attached)}")
    return done, ""


def _points(path: Path, file: Path, fixed: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Check the whole grid before anything runs."""
    defaults = catalogue.defaults(path)
    given = read_grid(file, catalogue._examples(path))
    names = list(dict.fromkeys(name for point in given for name in point))
    catalogue.check_known(names, [path])
    if both := [name for name in names if name in fixed]:
        raise ValueError(f"Parameter {both[0]!r} is set both on the command line and in {file}.")
    return [
        {n: literal(n, conform(n, value, defaults[n])) for n, value in point.items()}
        for point in given
    ]


def _digest(path: Path, parameters: Mapping[str, Any]) -> str:
    notebook = catalogue.read(path)
    code = [c["source"] for c in notebook["cells"] if c["cell_type"] == "code"]
    values = {**catalogue._values(notebook, "parameters"), **parameters}
    settings = {name: value for name, value in values.items() if name not in _PLACEMENT}
    identity = json.dumps([__version__, code, settings], default=repr)
    return hashlib.sha256(identity.encode()).hexdigest()[:12]


def _labels(number: int, point: Mapping[str, Any]) -> dict[str, Any]:
    # The prefix, as in scikit-learn's cv_results_, keeps a parameter apart from a result's column.
    labels = {
        f"param_{name}": json.dumps(value) if isinstance(value, list | tuple | dict) else value
        for name, value in point.items()
    }
    return {"point": number, **labels}


def _gather(finished: list[tuple[dict[str, Any], Path]]) -> pd.DataFrame:
    """Stack every recorded table of every point: one row for each of their rows."""
    rows = []
    for point, notebook in finished:
        for name, table in stored_tables(notebook).items():
            labels = {**point, "table": name}
            table = table.rename(columns={label: f"result_{label}" for label in labels})
            rows += [{**labels, **row} for row in table.to_dict("records")]
    # As objects, a count stays "3", not "3.0", where other tables leave its column empty.
    return pd.DataFrame(rows, dtype=object) if rows else pd.DataFrame(columns=["point", "table"])


def _checksum_file(output: Path) -> Path:
    return output.with_name(f".{output.name}.sha256")


def _is_untouched(output: Path) -> bool:
    """Return whether `output` is as a sweep left it, so that replacing it loses no one's edits."""
    if not (output.is_file() and _checksum_file(output).is_file()):
        return False
    return _checksum_file(output).read_text() == hashlib.sha256(output.read_bytes()).hexdigest()
