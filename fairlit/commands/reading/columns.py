"""Find the columns that the flags name, and check that each holds what its role needs."""

import csv
import hashlib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fairlit._messages import about, named, naming
from fairlit.evaluation.audits.known_rows import FEWEST_KNOWN
from fairlit.inputs.columns import MAX_LEVELS, TEXT
from fairlit.inputs.vectors import is_blank, rescaled_shares
from fairlit.io.atomic import check_writable
from fairlit.io.tables import Table, find_columns
from fairlit.io.tables.options import counted, listed, loose, option, quoted

Names = str | Sequence[str] | None

MAX_LABELS = 20  # of an outcome, and of the known attribute
_DATE = r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d{2,4})([ T]\d.*)?"
_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|key|index|no|nr|number|code))\W*$|[a-z]I[Dd]$|^column_1$")
_POSITIVE, _MEMBERSHIPS = named("positive"), named("memberships")
_OPTION_OF_ROLE = {
    "the target": "target",
    "the sensitive attribute": "known",
    "the weight": "weight",
    "the exposure": "exposure",
    "the sampling weight": "sampling_weight",
    "a proxy": "proxies",
    "a membership": "memberships",
    "a share": "shares",
    "dropped": "drop",
}


def split_names(names: Names, columns: Sequence[str]) -> list[str]:
    """Turn ``"a,b"`` or a list into the table's own names; one with a comma goes in quotes."""
    if isinstance(names, str):
        cells = [names] if names in columns else next(csv.reader([names], skipinitialspace=True))
        names = [cell for cell in cells if cell.strip()]
    return list(dict.fromkeys(find_columns([str(n) for n in names or []], columns).values()))


def fingerprint(file: str | Path) -> str:
    """Return a file's SHA-256; a pipe cannot be read twice, and has none."""
    if not (path := Path(file).expanduser()).is_file():
        return ""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def assign_roles(
    table: Table, single: Mapping[str, str | None], several: Mapping[str, Names]
) -> dict[str, list[str]]:
    """Find the columns for each role, and refuse a column that is given two roles."""
    names = list(table.frame.columns)
    listed_once = {role: None if name is None else [name] for role, name in single.items()}
    roles: dict[str, list[str]] = {}
    seen: dict[str, str] = {}
    for role, wanted in {**listed_once, **several}.items():
        with about(_OPTION_OF_ROLE.get(role, role)):
            roles[role] = split_names(wanted, names)
    for role, found in roles.items():
        for name in found:
            if seen.setdefault(name, role) != role:
                with about(*(_OPTION_OF_ROLE.get(r, r) for r in (seen[name], role))):
                    raise ValueError(
                        f"Column {quoted(name)} cannot be both {seen[name]} and {role}."
                    )
    dropped = roles.get("dropped", []) + roles.get("--drop", [])
    for name in (name for role in single for name in roles[role]):
        if others := [n for n in table.namesakes.get(name, []) if n not in dropped]:
            raise ValueError(
                f"Several different columns are called {quoted(name)}. Rename them, or use the "
                "first with " + option("drop", ",".join(others)) + "."
            )
    return roles


def as_labels(column: pd.Series) -> pd.Series:
    """Return a column as class labels: whole numbers become integers, and fractions text."""
    column = whole_numbers(column)
    return column.astype(TEXT) if column.dtype.kind in "fO" else column


def positive_label(column: pd.Series, wanted: Any, flag: str = _POSITIVE) -> Any:
    """Return the label that matches `wanted`.

    If `wanted` is None, return the label that sorts last if there are two, and otherwise None.
    """
    labels = sorted(column.dropna().drop_duplicates().tolist())
    if wanted is None:
        return labels[-1] if len(labels) == 2 else None
    spelt = loose(wanted).removesuffix(".0")
    found = [label for label in labels if label == wanted or str(label) == wanted]
    found = found or [label for label in labels if loose(label).removesuffix(".0") == spelt]
    if len(found) != 1:
        raise ValueError(
            flag + f" {quoted(wanted)} is not a label of {quoted(column.name)}, which has "
            f"{listed(labels)}."
        )
    return found[0]


def known_groups(column: pd.Series, used: Any, fewest: int = FEWEST_KNOWN) -> pd.Series:
    """Return the attribute as categories, if enough of the rows that are `used` have one."""
    name, column = quoted(column.name), whole_numbers(column)
    if column.nunique() > MAX_LABELS:
        raise ValueError(
            f"The sensitive attribute {name} has {column.nunique():,} different values. It "
            "should name a few groups: recode it, in bands if it is a number."
        )
    column = column.astype(TEXT).astype("category")
    groups = [group for group in sorted(column[used].dropna().unique()) if not is_blank(group)]
    column = column.cat.set_categories(groups)
    if (count := int(column[used].notna().sum())) < min(fewest, used.sum()):
        raise ValueError(
            f"Too few known rows: {name} is filled in {count} of the rows that can be used, and "
            f"at least {fewest} are needed."
        )
    if len(groups) < 2:
        raise ValueError(
            f"The sensitive attribute {name} has only {listed(groups)}; a gap needs two groups."
        )
    return column


def stored_numbers(column: pd.Series) -> pd.Series:
    """Return a column as numbers if a typed file holds them as text, and otherwise as it is."""
    if (
        column.dtype == TEXT
        and column.dropna().str.fullmatch(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?").all()
    ):
        return column.astype(float)
    return column


def numbers(table: Table, name: str, flag: str) -> pd.Series:
    """Return a column that must hold finite numbers or blanks."""
    column = stored_numbers(table.frame[name])
    if column.dtype.kind not in "fiub":
        raise ValueError(
            flag + f" needs numbers, but {quoted(name)} has {listed(column.dropna().unique()[:3])}."
        )
    check_finite(column.to_frame(), table.lines)
    return column.astype(float)


def amounts(table: Table, name: str, flag: str, used: Any, *, zero: bool = False) -> pd.Series:
    """Return a column that must be positive in the rows `used`. With `zero`, 0 is allowed too."""
    column = numbers(table, name, flag)
    if (wrong := np.asarray(used & ~(column >= 0 if zero else column > 0))).any():
        raise ValueError(
            flag + f" {quoted(name)} is blank{' or' if zero else ', zero or'} negative in "
            f"{counted(wrong.sum(), 'row')}, the first on line {table.lines[wrong.argmax()]}."
        )
    return column


def probabilities(
    table: Table, names: list[str], used: Any = True, flag: str = _MEMBERSHIPS
) -> pd.DataFrame:
    """Return a column for each group. A single column p stands for two groups, 1 − p and p."""
    given = pd.DataFrame({name: numbers(table, name, flag) for name in names})
    if len(names) == 1:
        given.insert(0, f"not {names[0]}", 1 - given[names[0]])
    shares, wrong = rescaled_shares(given.to_numpy())
    if (wrong := wrong & used).any():
        total = " that sum to one" if len(names) > 1 else ""
        raise ValueError(
            flag + f" needs probabilities from 0 to 1{total}, but {listed(names)} are "
            f"invalid in {counted(wrong.sum(), 'row')}, the first on line "
            f"{table.lines[wrong.argmax()]}."
        )
    return pd.DataFrame(shares, given.index, given.columns)


def share_numbers(shares: Any, memberships: Names, name: str = "shares") -> list[float] | None:
    """Return ``--shares`` as numbers; None if it names columns, or was not given."""
    if shares is None:
        return None
    if not memberships:
        raise ValueError(
            naming("{shares} describes the population behind {memberships}, so it needs those.")
        )
    cells = shares.split(",") if isinstance(shares, str) else np.ravel(shares).tolist()
    if any(str(cell).strip().endswith("%") for cell in cells) or not "".join(map(str, cells)):
        raise ValueError(
            named(name) + " takes fractions, such as 0.88,0.12, or the names of columns."
        )
    try:
        return [float(cell) for cell in cells]
    except ValueError:
        return None


def whole_numbers(column: pd.Series) -> pd.Series:
    """Undo what a missing value does to a column of integers, so that 1 is not shown as 1.0."""
    if column.dtype.kind == "f":
        present = column.dropna().to_numpy(dtype=float)
        if (np.abs(present) < 2**53).all() and (present % 1 == 0).all():
            return column.astype("Int64")
    return column


def unusable(column: pd.Series, whole: pd.Series) -> str | None:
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
    return too_many_levels(distinct, len(present))


def too_many_levels(distinct: int, rows: int) -> str | None:
    """Return a reason to leave out a text column, if it has too few rows for each value."""
    if distinct > min(MAX_LEVELS, max(20, rows / 4)):
        return "too many different values, as in an id or free text"
    return None


def check_finite(frame: pd.DataFrame, lines: np.ndarray) -> None:
    """Refuse infinity, naming its column and line."""
    floats = frame.select_dtypes("float")
    rows, columns = np.nonzero(np.isinf(floats.to_numpy(dtype=float)))
    if len(rows):
        raise ValueError(
            f"Column {quoted(floats.columns[columns[0]])} holds infinity on line {lines[rows[0]]}. "
            "If it means 'no value', pass " + option("missing", "inf") + "."
        )


def check_cut(top: float | None, threshold: float | None, low: float, high: float) -> None:
    """Refuse a share outside (0, 1), a threshold outside (`low`, `high`), or both together."""
    if top is not None and threshold is not None:
        raise ValueError(naming("Give {top} or {threshold}, not both: {top} finds the threshold."))
    if top is not None and not 0 < top < 1:
        raise ValueError(named("top") + f" is a share between 0 and 1, such as 0.2, not {top:g}.")
    if threshold is not None and not low < threshold < high:
        raise ValueError(
            named("threshold") + f" must lie between {low:g} and {high:g}, not {threshold:g}."
        )


def check_targets(paths: Sequence[Path], source: Path, overwrite: bool) -> None:
    """Refuse to write over the table that is read and, without `overwrite`, over anything."""
    if source.exists() and any(path.exists() and path.samefile(source) for path in paths):
        raise ValueError("The result would replace the table itself. Choose another --out.")
    check_writable(paths, overwrite=overwrite)


def or_labels(y: pd.Series) -> str:
    """Suggest classification if a numeric outcome takes only a few whole values."""
    few = y.nunique() <= MAX_LABELS and not (y.dropna() % 1).any()
    return naming(" If its values are labels, use {task:classification}.") if few else ""
