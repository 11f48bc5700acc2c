"""Read a user's table, with its sensitive attribute, as a data set for notebook 12."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from fairlit._messages import Message
from fairlit.commands.parameter_advice import advice_on
from fairlit.commands.problem import prepare
from fairlit.commands.reading.columns import Names, positive_label
from fairlit.io.datasets import Dataset
from fairlit.io.tables.options import counted, listed, quoted


def read_dataset(
    path: str | Path,
    target: str,
    sensitive: str,
    proxies: Names,
    *,
    drop: Names = None,
    positive: Any = None,
    reading: Mapping[str, Any] | None = None,
) -> tuple[Dataset, list[str]]:
    """Return the rows that have an outcome and a group, and notes on how the file was read.

    An error names the parameter to change.
    """
    given = {"target": target, "sensitive": sensitive, "proxies": proxies}
    if empty := [name for name, value in given.items() if not value]:
        raise ValueError(f"The parameter `{empty[0]}` is empty. It must name a column of the file.")
    if not Path(path).expanduser().is_file():
        raise FileNotFoundError(f"There is no file {quoted(path)}. Change the parameter `path`.")
    with advice_on(given | {"drop": drop}):
        roles: dict[str, Any] = {"proxies": proxies, "known": sensitive, "drop": drop}
        problem = prepare(path, target, **roles, aim="true", reading=reading)
        if problem.y.nunique() != 2:
            text = (
                f"The paper's comparison needs an outcome with two values, but {quoted(target)} "
                f"has {listed(problem.y.dropna().unique(), 4)}."
            )
            raise ValueError(Message(text, options=("target",)))
        label = problem.positive if positive is None else positive_label(problem.y, positive)
    assert problem.known is not None
    account, used = problem.table.account, problem.y.notna() & problem.known.notna()
    notes = [*account.notes, *account.cautions, f"Being selected means {quoted(label)}."]
    notes += [doubt.partition(". ")[0] + "." for doubt in problem.cautions]
    notes += [
        f"Column {quoted(name)} is left out: {why}." for name, why in problem.left_out.items()
    ]
    if unused := int((~used).sum()):
        notes.append(f"Left out for lack of an outcome or a group: {counted(unused, 'row')}.")
    X, y = problem.X[used], (problem.y[used] == label).astype("int64")
    X = pd.DataFrame(
        {name: x.astype(float if x.dtype.kind in "fiub" else "category") for name, x in X.items()}
    )
    return Dataset(problem.name, X, y, problem.known[used], problem.proxies, []), notes
