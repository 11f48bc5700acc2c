"""The paper's claims, and the one rule that turns a notebook's result into a verdict.

An exact number must agree to its printed digits. A random number must agree to two combined
standard deviations. A stated behaviour is a predicate. The claims themselves are listed in
``notebooks``, one file for each notebook.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import pandas as pd

REPRODUCED = "reproduced"
OTHER_READING = "reproduced under another reading"
NOT_REPRODUCED = "not reproduced"
NOT_RUN = "not run"


class NotRun(LookupError):
    """The notebook's parameters left out the setting that a claim is about."""


def rows(table: pd.DataFrame, **setting: Any) -> pd.DataFrame:
    """Return the rows of one setting, less its columns. If there are none, it is `NotRun`."""
    found = table[table[list(setting)].eq(pd.Series(setting)).all(axis=1)]
    if found.empty:
        raise NotRun(f"row with {setting}")
    return found.drop(columns=list(setting))


def row(table: pd.DataFrame, **setting: Any) -> pd.Series:
    """Return the one row of a setting."""
    return rows(table, **setting).iloc[0]


def _number(value: Any) -> float:
    """Read a printed number, or a stored one; JSON stores NaN as null."""
    if value is None:
        return math.nan
    return float(value.replace(",", "") if isinstance(value, str) else value)


@dataclass(frozen=True)
class Exact:
    """A number free of chance, as printed. Its reading returns our number."""

    printed: str

    def __str__(self) -> str:
        return self.printed

    def check(self, ours: float) -> tuple[bool, str]:
        """Return whether `ours` agrees, and how to print it."""
        ours = _number(ours)
        digits = len(self.printed.partition(".")[2])
        agrees = abs(ours - _number(self.printed)) <= 0.5 * 10**-digits + 1e-12
        whole = digits == 0 and ours.is_integer()
        return bool(agrees), f"{ours:,.{0 if whole else digits + 1}f}"


@dataclass(frozen=True)
class Random:
    """A number that varies between runs. Its reading returns our mean and standard deviation.

    Where the paper prints no standard deviation, ours stands alone.
    """

    printed: str
    sd: str | None = None

    def __str__(self) -> str:
        return self.printed if self.sd is None else f"{self.printed} ± {self.sd}"

    def check(self, ours: tuple[float, float]) -> tuple[bool, str]:
        """Return whether `ours` agrees, and how to print it."""
        mean, sd = map(_number, ours)
        allowed = 2 * math.hypot(0.0 if math.isnan(sd) else sd, float(self.sd or 0))
        digits = len(self.printed.partition(".")[2])
        digits = max(digits, 3) if digits else 1
        spread = "" if math.isnan(sd) else f" ± {sd:.{digits}f}"
        return abs(mean - _number(self.printed)) <= allowed + 1e-12, f"{mean:.{digits}f}{spread}"


@dataclass(frozen=True)
class Behaviour:
    """A statement, in our words. Its reading returns whether it holds, and the numbers why."""

    printed: str

    def __str__(self) -> str:
        return self.printed

    def check(self, ours: tuple[bool, str]) -> tuple[bool, str]:
        """Return whether the predicate holds, and its evidence."""
        return bool(ours[0]), ours[1]


@dataclass(frozen=True)
class Reading:
    """How to test a claim: `read` is given the table that the notebook recorded as `result`."""

    result: str
    read: Callable[[pd.DataFrame], Any]
    label: str = ""

    def of(self, tables: Mapping[str, pd.DataFrame]) -> Any:
        """Read the recorded tables. Any error but `NotRun` is a fault in the ledger."""
        if self.result not in tables:
            raise NotRun(f"table {self.result!r}")
        return self.read(tables[self.result])


@dataclass(frozen=True)
class Claim:
    """One checkable statement of the paper.

    `reading` takes the text at its word. `other` is a second, labelled reading, tried only when
    the first fails. `cause` explains a discrepancy and holds none of our results.
    """

    section: str
    what: str
    paper: Exact | Random | Behaviour
    reading: Reading
    other: Reading | None = None
    cause: str = ""

    def judge(self, tables: Mapping[str, pd.DataFrame]) -> tuple[str, str]:
        """Return what we get and the verdict."""
        agrees, ours = self.paper.check(self.reading.of(tables))
        if agrees:
            return ours, REPRODUCED
        if self.other is None:
            return ours, NOT_REPRODUCED
        agrees, again = self.paper.check(self.other.of(tables))
        return f"{ours}; {self.other.label}: {again}", OTHER_READING if agrees else NOT_REPRODUCED


def claims_of(notebook: str) -> Sequence[Claim]:
    """Return the claims that a notebook, such as ``"07_adult"``, tests."""
    return import_module(f"fairlit.ledger.notebooks.nb{notebook}").CLAIMS
