"""Get another notebook's tables: from a stored run with matching parameters, or by running it."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import nbformat
import pandas as pd

from fairlit.compendium import catalogue
from fairlit.compendium.cells.outputs import stored_tables
from fairlit.compendium.claims.rule import setting_of
from fairlit.compendium.claims.setting import PARAMETERS, differences
from fairlit.compendium.execute import execute

WORKERS = ("n_jobs", "scheduler")  # the parameters that change no result


def results_of(
    name: str, parameters: Mapping[str, Any], folder: str | Path | None = None
) -> dict[str, pd.DataFrame]:
    """Return the tables that a notebook records with these `parameters`, and print their source.

    Any other parameter takes the value at which the notebook's claims are judged. This looks for an
    executed notebook with the same values in `folder`, in the working folder, and among the shipped
    notebooks. If there is none, it runs the shipped notebook.
    """
    shipped = catalogue.find(name)
    wanted = {**setting_of(shipped.stem), **parameters}
    deciding = {key: value for key, value in wanted.items() if key not in WORKERS}
    if not deciding.get("baselines", True):  # a run with the baselines will also do
        del deciding["baselines"]
    folder = (
        None if folder is None else Path(str(folder)).expanduser()
    )  # papermill makes 2026 a number
    if folder is not None and not folder.is_dir():
        raise FileNotFoundError(f"There is no folder of results {str(folder)!r}.")
    for path in Path(folder or ".", shipped.name), Path(shipped.name), shipped:
        tables = stored_tables(path) if path.is_file() else {}
        if PARAMETERS in tables and not differences(tables, deciding):
            print(f"{shipped.stem}: read from a run with the same parameters.")
            return tables
    print(f"{shipped.stem}: no stored run has these parameters, so it is run now.", flush=True)
    taken = {key: wanted[key] for key in catalogue.defaults(shipped) if key in wanted}
    with TemporaryDirectory() as draft:
        nbformat.write(execute(shipped, taken), path := Path(draft, shipped.name))
        return stored_tables(path)
