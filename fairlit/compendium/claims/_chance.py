"""Monte Carlo error in a verdict: a stated behaviour is decided by a 95% interval."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from scipy.special import betaincinv, stdtrit

from fairlit.compendium.claims.rule import Claim, Reading, Tables, _number, below
from fairlit.compendium.claims.setting import PARAMETERS

FEWEST = 5  # runs; the paper never uses fewer, and fewer give no usable standard deviation
_RUNS = "n_runs"


@dataclass(frozen=True)
class Repeated(Reading):
    """A reading of a table that sums up as many runs as the parameter `count` says.

    `usual` stands in if the notebook did not record that. Fewer than `fewest` decide nothing.
    """

    count: str = ""
    usual: int = FEWEST
    fewest: int = FEWEST

    def runs(self, tables: Tables) -> int:
        given = dict(tables[PARAMETERS].to_numpy()) if PARAMETERS in tables else {}
        return json.loads(given[self.count]) if self.count in given else self.usual

    def of(self, tables: Tables) -> Any:
        counted = {
            n: tables[n].assign(**{_RUNS: self.runs(tables)}) for n in {self.result} & {*tables}
        }
        return super().of(counted)

    def _shortfall(self, tables: Tables) -> str:
        runs = self.runs(tables)
        return f"{self.count} = {runs:,} is too few to tell" if runs < self.fewest else ""


def repeated(claims: Sequence[Claim], results: str, *effort: Any) -> list[Claim]:
    """Make `Repeated` the claims that read one of `results`. `effort` gives its three fields."""
    return [
        replace(c, reading=Repeated(c.reading.result, c.reading.read, c.reading.label, *effort))
        if c.reading.result in results.split()
        else c
        for c in claims
    ]


def runs_in(table: pd.DataFrame) -> float:
    """Return the number of runs behind a table. Outside a `Repeated`, its means count as exact."""
    return table[_RUNS].iloc[0] if _RUNS in table else math.inf


def error_of(runs: float, *sds: Any) -> float:
    """Return the standard error of a sum or difference of means, as if they were independent."""
    return 0.0 if math.isinf(runs) else math.hypot(*map(_number, sds)) / math.sqrt(runs)


def error_of_change(curve: pd.DataFrame, column: str, sd: str) -> float:
    """Return the standard error of last row minus first, paired by run if the table has that."""
    paired = f"{column}_change_sd"
    sds = curve[paired].iloc[[-1]] if paired in curve else curve[sd].iloc[[0, -1]]
    return error_of(runs_in(curve), *sds)


def reach(error: Any, runs: float, tests: int = 1) -> float:
    """Return half the width of a 95% t interval; with `tests`, of that many at once."""
    if math.isinf(runs):
        return 0.0
    return stdtrit(runs - 1, 1 - 0.025 / tests) * _number(error) if runs > 1 else math.nan


def positive(value: Any, error: Any, runs: float, tests: int = 1) -> bool | None:
    """Say whether a mean is above zero or below it; None if its interval allows both."""
    half = reach(error, runs, tests)
    return below(0, -_number(value) - half, -_number(value) + half)


def often(count: float, runs: float, least: float, rival: float) -> bool | None:
    """Say whether something happens in a share `least` of runs, by Clopper and Pearson's interval.

    The paper's "always" speaks of ten or twenty runs, so no `least` is tested above nine in ten.
    A few runs cannot show even that. They pass if they reach `least` and exclude the share `rival`.
    """
    low = betaincinv(count, runs - count + 1, 0.025) if count else 0.0
    high = betaincinv(count + 1, runs - count, 0.975) if count < runs else 1.0
    if low > min(least, 0.9) or (count >= least * runs and low > rival):
        return True
    return False if high < min(least, 0.9) else None


def every(*answers: bool | None) -> bool | None:
    """Join answers by "and": one no settles it, and otherwise one "cannot tell" does."""
    return False if False in answers else None if None in answers else True
