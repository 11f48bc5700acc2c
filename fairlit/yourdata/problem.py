"""From a user's table to a problem: the task, the usable columns, and the rows held out."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fairlit.inputs import check_known, check_number, check_option
from fairlit.inputs.columns import MAX_LEVELS, TEXT
from fairlit.io.tables import Table, find_columns, open_table
from fairlit.io.tables.options import Options, counted, listed, option, quoted

Names = str | Sequence[str] | None

MIN_ROWS = 50
_MIN_CLASS = 5  # training rows of each outcome
_DATE = r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d{2,4})([ T]\d.*)?"
_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|key|index|no|nr|number|code))\W*$|[a-z]I[Dd]$|^column_1$")


@dataclass
class Problem:
    """What is to be predicted from what. `X`, `y` and `known` cover every row of the file."""

    name: str
    table: Table
    task: str
    X: pd.DataFrame
    y: pd.Series
    known: pd.Series | None
    proxies: list[str]  # empty if they are to be screened
    left_out: dict[str, str]  # each unused column, with the reason
    train: np.ndarray
    test: np.ndarray
    seed: int

    @property
    def classifying(self) -> bool:
        """Whether the outcome has two classes."""
        return self.task == "classification"

    @property
    def wide(self) -> bool:
        """Whether there are too many predictors for the rows, so that SEMMS should select some."""
        return self.X.shape[1] > min(200, max(20, len(self.train) / 10))

    def rows(self, positions: np.ndarray) -> tuple[pd.DataFrame, pd.Series]:
        """Return X and y at positions that have an outcome."""
        return self.X.iloc[positions], self.y.iloc[positions]


def split_names(names: Names, columns: Sequence[str]) -> list[str]:
    """Turn ``"a,b"`` or a list into the table's own names; one with a comma goes in quotes."""
    if isinstance(names, str):
        cells = [names] if names in columns else next(csv.reader([names], skipinitialspace=True))
        names = [cell for cell in cells if cell.strip()]
    return list(dict.fromkeys(find_columns([str(n) for n in names or []], columns).values()))


def prepare(
    file: str | Path,
    target: str,
    *,
    proxies: Names = None,
    known: str | None = None,
    drop: Names = None,
    task: str = "auto",
    test_share: float = 0.3,
    seed: int = 0,
    reading: Mapping[str, Any] | None = None,
) -> Problem:
    """Read the file, check what was asked of it, and split its rows. Nothing is fitted."""
    check_option(task, "task", ("auto", "classification", "regression"))
    check_number(test_share, "test_share", 0.05, 0.95)
    check_number(seed, "seed", 0, 2**32 - 1, whole=True)
    options = Options(**(reading or {}))
    # A fault in a column that is dropped anyway should stop nothing.
    table = open_table(file, options, lambda n: dict.fromkeys(split_names(drop, n), "lenient"))
    frame, names = table.frame, list(table.frame.columns)
    (target,) = split_names([target], names)
    attribute = split_names([known], names) if known else []
    roles = {
        "the target": [target],
        "the known attribute": attribute,
        "a proxy": split_names(proxies, names),
        "dropped": split_names(drop, names),
    }
    _check_roles(roles, table)

    y = frame[target]
    task = _task(y, task)
    if task == "classification":
        y = whole_numbers(y)
        y = y.astype(TEXT) if y.dtype.kind == "f" else y  # a fraction is no label
    truth = _known(frame, attribute[0]) if attribute else None
    train, test = _split(y, truth, test_share, seed)
    if task == "classification":
        _check_classes(y, train, test)
    if truth is not None:
        check_known(truth.iloc[test], frame.iloc[test], np.ones(len(test)))

    left_out = dict.fromkeys(roles["dropped"], "dropped on request")
    for name, column in frame.drop(columns=[target, *attribute, *left_out]).iloc[train].items():
        if why := _unusable(column, frame[name]):
            if name in roles["a proxy"]:
                raise ValueError(f"Column {quoted(name)} cannot be a proxy ({why}).")
            left_out[name] = why
    X = frame.drop(columns=[target, *attribute, *left_out])
    if X.shape[1] == 0:
        raise ValueError(f"No column is left to predict from; unused: {listed(list(left_out))}.")
    check_finite(frame[[*X.columns, target]], table.lines)
    return Problem(
        Path(file).name, table, task, X, y, truth, roles["a proxy"], left_out, train, test, seed
    )


def _check_roles(roles: Mapping[str, list[str]], table: Table) -> None:
    seen: dict[str, str] = {}
    for role, names in roles.items():
        for name in names:
            if seen.setdefault(name, role) != role:
                raise ValueError(f"Column {quoted(name)} cannot be both {seen[name]} and {role}.")
    for name in roles["the target"] + roles["the known attribute"]:
        if others := [n for n in table.namesakes.get(name, []) if n not in roles["dropped"]]:
            raise ValueError(
                f"Several different columns are called {quoted(name)}. Rename them, or use the "
                f"first with {option('drop', ','.join(others))}."
            )


def _task(y: pd.Series, task: str) -> str:
    name, present = quoted(y.name), y.dropna()
    if len(present) < MIN_ROWS:
        raise ValueError(
            f"The target {name} is filled in {counted(len(present), 'row')}; fitting a model and "
            f"judging it takes at least {MIN_ROWS}."
        )
    values = present.value_counts().index.tolist()
    if len(values) == 1:
        raise ValueError(f"The target {name} is always {quoted(values[0])}: nothing to predict.")
    numeric = pd.api.types.is_numeric_dtype(y)
    if task == "regression" and not numeric:
        raise ValueError(f"Regression needs numbers, but the target {name} has {listed(values)}.")
    if len(values) > 2 and (task == "classification" or not numeric):
        raise ValueError(
            f"The target {name} has {len(values):,} different values ({listed(values, 4)}), and "
            "classification takes two. Recode it as two outcomes, or as a number for regression."
        )
    return task if task != "auto" else "classification" if len(values) == 2 else "regression"


def _known(frame: pd.DataFrame, name: str) -> pd.Series:
    column = whole_numbers(frame[name])
    if column.nunique() > 20:
        raise ValueError(
            f"The known attribute {quoted(name)} has {column.nunique():,} different values. It "
            "should name a few groups: recode it, in bands if it is a number."
        )
    return column.astype(TEXT).astype("category")


def whole_numbers(column: pd.Series) -> pd.Series:
    """Undo what a missing value does to a column of integers, so that 1 is not shown as 1.0."""
    if column.dtype.kind == "f":
        present = column.dropna().to_numpy(dtype=float)
        if (np.abs(present) < 2**53).all() and (present % 1 == 0).all():
            return column.astype("Int64")
    return column


def _split(
    y: pd.Series, known: pd.Series | None, share: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Hold out a share of the rows with an outcome, taking those of known attribute first.

    The audit may use only rows that the model has not seen, so none is wasted on training.
    """
    rows = np.random.default_rng(seed).permutation(np.flatnonzero(y.notna()))
    if known is not None:
        rows = rows[np.argsort(known.isna().to_numpy()[rows], kind="stable")]
    n_test = round(share * len(rows))
    return np.sort(rows[n_test:]), np.sort(rows[:n_test])


def _check_classes(y: pd.Series, train: np.ndarray, test: np.ndarray) -> None:
    counts = y.value_counts()
    for label in counts.index[counts > 0]:
        if (y.iloc[train] == label).sum() < _MIN_CLASS or not (y.iloc[test] == label).any():
            raise ValueError(
                f"The outcome {quoted(label)} occurs in {counted(counts[label], 'row')}: too few "
                f"to keep {_MIN_CLASS} for training and hold some out."
            )


def _unusable(column: pd.Series, whole: pd.Series) -> str | None:
    """Say why a column cannot be a predictor, judging its values on the training rows."""
    present = column.dropna()
    distinct = present.nunique()
    if distinct < 2:
        return "constant in the training rows" if distinct else "empty"
    if column.dtype.kind in "mM":
        return "dates or times"
    if column.dtype.kind in "fiub":
        if distinct < len(column) or (present % 1 != 0).any():
            return None
        numbered = np.ptp(whole.to_numpy(dtype=float)) == len(whole) - 1
        return "apparently an id" if numbered or _ID_NAME.search(str(column.name)) else None
    if present.astype(TEXT).str.fullmatch(_DATE).all():
        return "dates or times"
    if distinct > min(MAX_LEVELS, max(20, len(present) / 4)):
        return "too many different values, as in an id or free text"
    return None


def check_finite(frame: pd.DataFrame, lines: np.ndarray) -> None:
    """Refuse infinity, naming its column and line."""
    floats = frame.select_dtypes("float")
    rows, columns = np.nonzero(np.isinf(floats.to_numpy(dtype=float)))
    if len(rows):
        raise ValueError(
            f"Column {quoted(floats.columns[columns[0]])} holds infinity on line {lines[rows[0]]}. "
            f"If it means 'no value', pass {option('missing', 'inf')}."
        )
