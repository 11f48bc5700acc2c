"""The paper's claims, and the rule that turns a notebook's result into a verdict.

An exact number must agree to its printed digits. A random number must agree to within two combined
standard deviations, and that margin must be small enough to distinguish it from the numbers printed
for other methods. A stated behaviour is a predicate, which may answer None for "cannot tell", as
``_chance`` explains. The list of claims is in ``notebooks``, with one file for each notebook.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from statistics import median
from typing import Any

import pandas as pd

from fairlit.compendium.claims.setting import _edited, described, differences

REPRODUCED = "reproduced"
OTHER_READING = "reproduced under another reading"
INCONCLUSIVE = "inconclusive"
NOT_REPRODUCED = "not reproduced"
NOT_RUN = "not run"
ANOTHER_SETTING = "another setting"

Answer = tuple[bool | None, str]  # whether a statement holds, or None if the runs cannot tell; why
Tables = Mapping[str, pd.DataFrame]


class NotRun(LookupError):
    """The notebook's parameters left out the setting that a claim is about."""


def rows(table: pd.DataFrame, **setting: Any) -> pd.DataFrame:
    """Return the rows that match `setting`, without its columns. Raise `NotRun` if none do."""
    cells = zip(*(table[name].tolist() for name in setting), strict=True)
    found = [k for k, own in enumerate(cells) if own == tuple(setting.values())]
    if not found:
        raise NotRun(f"row with {setting}")
    return table.iloc[found, [k for k, name in enumerate(table.columns) if name not in setting]]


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
    """A printed number that involves no randomness. Its reading returns our number."""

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

    If the paper prints no standard deviation, the margin is two of ours plus the rounding of the
    printed number. `rivals` are the numbers printed for the alternatives, such as the other methods
    in a column. If the margin is at least the median distance to them, agreement is inconclusive.
    """

    printed: str
    sd: str | None = None
    rivals: tuple[str, ...] = ()

    def __str__(self) -> str:
        return self.printed if self.sd is None else f"{self.printed} ± {self.sd}"

    def check(self, ours: tuple[float, float]) -> Answer:
        """Return whether `ours` agrees, or None if that is inconclusive, and how to print it."""
        mean, sd = map(_number, ours)
        printed, digits = _number(self.printed), len(self.printed.partition(".")[2])
        allowed = 2 * math.hypot(0.0 if math.isnan(sd) else sd, float(self.sd or 0)) + 1e-12
        allowed += 0.5 * 10**-digits if self.sd is None else 0
        digits = max(digits, 3) if digits else 1
        text = f"{mean:.{digits}f}" + ("" if math.isnan(sd) else f" ± {sd:.{digits}f}")
        if not abs(mean - printed) <= allowed:
            return False, text
        apart = [abs(_number(rival) - printed) for rival in self.rivals]
        return None if apart and median(apart) <= allowed else True, text


@dataclass(frozen=True)
class Behaviour:
    """A statement, in our words. Its reading returns whether it holds, and the evidence."""

    printed: str

    def __str__(self) -> str:
        return self.printed

    def check(self, ours: Answer) -> Answer:
        """Return whether the predicate holds, and its evidence."""
        return None if ours[0] is None else bool(ours[0]), ours[1]


@dataclass(frozen=True)
class Reading:
    """How to test a claim: `read` is given the table that the notebook recorded as `result`."""

    result: str
    read: Callable[[pd.DataFrame], Any]
    label: str = ""

    def of(self, tables: Mapping[str, pd.DataFrame]) -> Any:
        """Read the recorded tables. Any error but `NotRun` is a bug in the claim."""
        if self.result not in tables:
            raise NotRun(f"table {self.result!r}")
        return self.read(tables[self.result])

    def _shortfall(self, tables: Tables) -> str:
        """Say why the table rests on too few runs to decide anything, if it does."""
        return ""


@dataclass(frozen=True)
class Cause:
    """Why a claim is not reproduced. The cause counts as known only if the predicate `shown` holds.

    `shown` reads the tables of `notebook`, by default the claim's own. Without `shown` the cause is
    unknown, and `text` says what was ruled out. A cause never changes a verdict. `text` must not
    quote our results, since they change between runs.
    """

    title: str
    text: str
    shown: Reading | None = None
    notebook: str = ""

    @staticmethod
    def of(cause: "Cause | str") -> "Cause":
        """Take plain text as a cause that nothing demonstrates."""
        return cause if isinstance(cause, Cause) else Cause("", cause)

    def demonstrate(self, notebooks: Mapping[str, Tables], own: str) -> Answer:
        """Return whether the recorded tables bear the cause out, and their evidence.

        None means that they agree with it, but so loosely that they would agree with others too.
        """
        if self.shown is None:
            return False, ""
        holds, evidence = self.shown.of(notebooks.get(self.notebook or own, {}))
        return None if holds is None else bool(holds), evidence


@dataclass(frozen=True)
class Claim:
    """One checkable statement of the paper.

    Attributes
    ----------
    section, what : str
        The paper's section, and what the claim is about. Together they identify it.
    paper : Exact, Random or Behaviour
        What the paper says.
    reading : Reading
        How to get our result from the recorded tables.
    other : Reading, optional
        A second reading to try if the first fails. fairlit's own claims have none, since a reading
        picked after seeing the result should not count as a reproduction.
    cause : Cause or str
        The explanation to give if the claim is not reproduced.
    headline : str
        The key of the headline claim for which this one is evidence.
    doubt : Reading, optional
        A predicate. If it holds, the verdict is "inconclusive".
    rests_on : dict
        The parameter values at which the claim applies. It is empty for a theorem. Every claim
        also rests on the notebook's code behind the tables that it reads.
    """

    section: str
    what: str
    paper: Exact | Random | Behaviour
    reading: Reading
    other: Reading | None = None
    cause: Cause | str = ""
    headline: str = ""
    doubt: Reading | None = None
    rests_on: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @property
    def _results(self) -> set[str]:
        return {reading.result for reading in (self.reading, self.other, self.doubt) if reading}

    def judge(self, tables: Mapping[str, pd.DataFrame]) -> tuple[str, str]:
        """Return what we get and the verdict."""
        changed = described(differences(tables, self.rests_on))
        simulated = bool(self.rests_on) and "draw" not in self.rests_on
        if found := ", ".join(filter(None, [changed, _edited(tables, self._results, simulated)])):
            return f"not compared: this run has {found}", ANOTHER_SETTING
        agrees, ours = self.paper.check(self.reading.of(tables))
        if few := self.reading._shortfall(tables):
            return f"{ours}; {few}", INCONCLUSIVE
        doubtful, why = self.doubt.of(tables) if self.doubt else (False, "")
        if doubtful:
            return f"{ours}; {why}", INCONCLUSIVE
        if agrees is None:
            return ours, INCONCLUSIVE
        if agrees or self.other is None:
            return ours, REPRODUCED if agrees else NOT_REPRODUCED
        agrees, again = self.paper.check(self.other.of(tables))
        return f"{ours}; {self.other.label}: {again}", OTHER_READING if agrees else NOT_REPRODUCED


def below(bound: float, low: float | None, high: float | None) -> bool | None:
    """Say whether an interval lies below `bound` or above it; None if it does neither."""
    return True if _number(high) < bound else False if _number(low) > bound else None


def exceeds(difference: float, error: float) -> bool | None:
    """Say whether a difference is positive or negative by two standard errors; None if neither."""
    return below(0, -difference - 2 * _number(error), -difference + 2 * _number(error))


def agreeing(paper: Exact | Random, read: Callable[[pd.DataFrame], Any]) -> Callable[..., Answer]:
    """Return the predicate that what `read` gives agrees with `paper`, for a `Cause` to show."""
    return lambda table: paper.check(read(table))


def claims_of(notebook: str) -> Sequence[Claim]:
    """Return the claims that a notebook, such as ``"07_adult"``, tests."""
    return import_module(f"fairlit.compendium.claims.notebooks.nb{notebook}").CLAIMS


def resting_on(settings: Mapping[str, Mapping[str, Any]], claims: Sequence[Claim]) -> list[Claim]:
    """Fill in each claim's empty `rests_on` with the setting of the table that it reads."""
    return [replace(c, rests_on=c.rests_on or settings.get(c.reading.result, {})) for c in claims]


def _results_of(notebook: str) -> set[str]:
    """Name the tables that a notebook's claims read."""
    return {result for claim in claims_of(notebook) for result in claim._results}


def setting_of(notebook: str) -> dict[str, Any]:
    """Return every parameter on which one of a notebook's claims depends, with its value."""
    return {name: value for claim in claims_of(notebook) for name, value in claim.rests_on.items()}
