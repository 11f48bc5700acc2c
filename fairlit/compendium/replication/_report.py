"""What `replicate` tells besides its result: what the cache did, and the replicates as a file."""

import json
import sys
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fairlit.compendium.progress import _kernel
from fairlit.io.spreadsheet import csv_bytes

_MOST_LISTED = 4


def name_of(experiment: Any) -> str:
    """Return the name of the function behind an experiment."""
    while isinstance(experiment, partial):
        experiment = experiment.func
    name = getattr(experiment, "__name__", "")
    return name if name.isidentifier() else "experiment"


def tell(name: str, news: str) -> None:
    """Print a line about the cache: under a notebook's cell, or else on standard error."""
    print(f"Cache, {name}: {news}.", file=sys.stdout if _kernel() else sys.stderr, flush=True)


def reuse(reused: int, missing: list[dict[str, Any]]) -> str:
    """Say how many replicates are reused, given the labels of each one that is not."""
    if not missing:
        return f"reused all {reused:,} replicates"
    each = (", ".join(f"{key} = {value}" for key, value in labels.items()) for labels in missing)
    settings = list(filter(None, dict.fromkeys(each)))
    which = f" ({'; '.join(settings)})" if 0 < len(settings) <= _MOST_LISTED else ""
    total = reused + len(missing)
    return f"reused {reused:,} of {total:,} replicates; running {len(missing):,}{which}"


def as_csv(runs: pd.DataFrame) -> bytes:
    """Return the replicates at full precision, without the columns whose names start with "_".

    A cell that holds several values becomes JSON.
    """
    runs = runs[[name for name in runs if not str(name).startswith("_")]]

    def plain(cell: Any) -> Any:
        if isinstance(cell, np.ndarray | np.generic):
            return plain(cell.tolist()) if cell.ndim else cell.item()
        if isinstance(cell, Mapping | pd.Series):
            return {str(key): plain(value) for key, value in cell.items()}
        return list(map(plain, cell)) if isinstance(cell, list | tuple) else cell

    def text(cell: Any) -> Any:
        several = isinstance(cell := plain(cell), list | dict)
        return json.dumps(cell, default=str, ensure_ascii=False) if several else cell

    table = runs.copy()
    for position in np.flatnonzero(runs.dtypes.eq(object)):
        table.isetitem(position, pd.Series(map(text, runs.iloc[:, position]), dtype=object))
    return csv_bytes(table)
