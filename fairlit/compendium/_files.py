"""The files that ``fairlit run`` makes of an executed notebook."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import quote

import nbformat
import pandas as pd

from fairlit.compendium import catalogue
from fairlit.compendium._attachments import detach
from fairlit.compendium.cells.outputs import _figures, _tables
from fairlit.compendium.claims.setting import PARAMETERS
from fairlit.io.atomic import write_together
from fairlit.io.spreadsheet import csv_bytes

_ATTACHED = {"figure": "{}.pdf", "replicates": "replicates/{}.csv", "verdicts": "{}.csv"}


def subfolder(cell: Mapping[str, Any]) -> str:
    """Return what keeps an exercise's results apart from the study's: a prefix to their names."""
    return "exercises/" * bool({"exercise", "solution"} & {*cell["metadata"].get("tags", [])})


def every_parameter(notebook: Mapping[str, Any], recorded: pd.DataFrame | None) -> pd.DataFrame:
    """Return each parameter's value as JSON, with the rest of what `show_verdicts` recorded."""
    values = catalogue._values(notebook, "parameters", "injected-parameters")
    texts = {name: json.dumps(v, default=repr, ensure_ascii=False) for name, v in values.items()}
    if recorded is not None:
        if list(recorded) != ["parameter", "value"]:  # the notebook's own use of that name
            return recorded
        texts |= dict(recorded.to_numpy())
    return pd.DataFrame(texts.items(), columns=["parameter", "value"])


def save(notebook: nbformat.NotebookNode, target: Path, overwrite: bool) -> list[dict[str, Any]]:
    """Write the notebook, and its results in a folder of its name. Return its attachments."""
    files: dict[str, bytes] = {}
    attached, recorded = [], None
    for cell in notebook.cells:
        place, outputs = subfolder(cell), cell.get("outputs", [])
        for name, table in _tables(outputs).items():
            files[f"{place}{quote(name, safe=' ')}.csv"] = csv_bytes(table)
            recorded = table if place + name == PARAMETERS else recorded
        for name, (png, _) in _figures(outputs).items():
            files[f"{place}{quote(name, safe=' ')}.png"] = png
        attached += [{**one, "place": place} for one in detach(cell)]
    if len(parameters := every_parameter(notebook, recorded)):
        files[f"{PARAMETERS}.csv"] = csv_bytes(parameters)
    for one in attached:
        stem, form = quote(one["name"], safe=" "), one["place"] + _ATTACHED[one["kind"]]
        # A figure replaces an earlier one of its name, as its PNG does. The others take a number.
        names = (form.format(stem if k == 1 else f"{stem}-{k}") for k in count(1))
        files[next(n for n in names if n not in files or one["kind"] == "figure")] = one["content"]

    folder, earlier = target.with_suffix(""), _written_with(target)
    notebook.metadata["fairlit"] = {"files": sorted(files)}
    contents = {folder / name: content for name, content in files.items()}
    write_together({target: nbformat.writes(notebook), **contents}, overwrite=overwrite)
    # Remove files that only the previous run made, or they would look like results of this one.
    for path in existing(folder):
        if (name := path.relative_to(folder).as_posix()) in earlier and name not in files:
            path.unlink()
            with suppress(OSError):  # unless it holds more
                path.parent.rmdir()
    return attached


def existing(folder: Path) -> list[Path]:
    """Return the files in a notebook's folder that a run might replace."""
    places = "", "replicates/", "exercises/", "exercises/replicates/"
    return [
        p for at in places for end in ("csv", "png", "pdf") for p in folder.glob(f"{at}*.{end}")
    ]


def _written_with(target: Path) -> Iterable[str]:
    """Return the names of the files of an earlier run. Version 0.2.0 did not list them."""
    try:
        notebook = catalogue.read(target)
        outputs = [output for cell in notebook["cells"] for output in cell.get("outputs", [])]
        return notebook["metadata"].get("fairlit", {}).get("files") or [
            f"{quote(name, safe=' ')}.{end}"
            for end, read in (("csv", _tables), ("png", _figures))
            for name in read(outputs)
        ]
    except (FileNotFoundError, ValueError, LookupError, TypeError):
        return []
