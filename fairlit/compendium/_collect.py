"""Gather the tables of several executed notebooks."""

import glob
import json
import os
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from fairlit.compendium import catalogue
from fairlit.compendium._files import every_parameter, subfolder
from fairlit.compendium.cells.outputs import _tables
from fairlit.compendium.claims.setting import PARAMETERS
from fairlit.exceptions import DataWarning, warn

_Path = str | os.PathLike[str]


def collect(paths: _Path | Iterable[_Path]) -> dict[str, pd.DataFrame]:
    """Stack the tables that several runs recorded, and label each row with its run's parameters.

    The notebooks may come from papermill, ``fairlit run`` or JupyterLab. One that failed, or that
    recorded no table, is left out with a warning.

    Parameters
    ----------
    paths : str, Path, or a list of them
        Executed notebooks. Each may be a pattern, such as ``"runs/*.ipynb"``, or a folder.

    Returns
    -------
    dict of DataFrame
        By the names given to `record`; an exercise's table is ``"exercises/NAME"``. Each table
        starts with the column ``file``, and a column for each parameter that differs between the
        runs. That is ``param_NAME`` if the table has a column of the parameter's name. A list is
        given as JSON text, so that rows can be grouped by it.

    Examples
    --------
    >>> from fairlit.compendium import find
    >>> list(collect([find("adult")])["size"])
    ['file', 'rows', 'predictors']
    """
    runs = {}
    for path in _files(paths):
        notebook = catalogue.read(path)
        tables = {
            subfolder(cell) + name: table
            for cell in notebook["cells"]
            for name, table in _tables(cell.get("outputs", [])).items()
        }
        if not tables or _unfinished(notebook):
            why = "did not finish" if _unfinished(notebook) else "recorded no table"
            warn(f"{path} is left out, since it {why}.", DataWarning)
            continue
        tables[PARAMETERS] = every_parameter(notebook, tables.get(PARAMETERS))
        runs[str(path)] = tables, catalogue._values(notebook, "parameters", "injected-parameters")

    settings = [values for _, values in runs.values()]
    names = dict.fromkeys(name for values in settings for name in values)
    differing = [n for n in names if any(v.get(n) != settings[0].get(n) for v in settings)]
    by_name: dict[str, dict[str, pd.DataFrame]] = defaultdict(dict)
    for file, (tables, _) in runs.items():
        for name, table in tables.items():
            by_name[name][file] = table.rename(columns={"file": "result_file"})

    def stacked(parts: dict[str, pd.DataFrame]) -> pd.DataFrame:
        taken = {"file"}.union(*parts.values())
        columns = {name: f"param_{name}" if name in taken else name for name in differing}
        rows = [
            {"file": file}
            | {column: _label(runs[file][1].get(name)) for name, column in columns.items()}
            | row
            for file, table in parts.items()
            for row in table.to_dict("records")
        ]
        own = next(iter(parts.values()))
        return pd.DataFrame(rows, columns=None if rows else ["file", *columns.values(), *own])

    return {name: stacked(parts) for name, parts in by_name.items()}


def _files(paths: _Path | Iterable[_Path]) -> list[Path]:
    found: list[Path] = []
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = Path(given).expanduser()
        pattern = f"{glob.escape(str(path))}/*.ipynb" if path.is_dir() else str(path)
        matches = [path] if path.is_file() else map(Path, glob.glob(pattern, recursive=True))
        if not (files := sorted(match for match in matches if match.suffix == ".ipynb")):
            raise FileNotFoundError(f"No executed notebook matches {str(given)!r}.")
        found += files
    if not found:
        raise ValueError("There are no notebooks to collect.")
    return list(dict.fromkeys(found))


def _unfinished(notebook: dict[str, Any]) -> bool:
    """Return whether a cell raised an error, or papermill was stopped before the last one."""
    return any(
        cell["metadata"].get("papermill", {}).get("status") in ("pending", "running", "failed")
        or "raises-exception" not in cell["metadata"].get("tags", [])
        and any(output["output_type"] == "error" for output in cell.get("outputs", []))
        for cell in notebook["cells"]
    )


def _label(value: Any) -> Any:
    several = isinstance(value, list | tuple | dict)
    return json.dumps(value, default=repr, ensure_ascii=False) if several else value
