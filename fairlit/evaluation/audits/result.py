"""What an audit found."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fairlit.display import sections_html


@dataclass(frozen=True, repr=False)
class Audit:
    """The result of `audit`.

    Attributes
    ----------
    table : DataFrame
        A row for each measure and pair of groups. Groups are in sorted order, or in the order of a
        categorical's categories. ``gap`` is the later group's mean minus the earlier group's, and
        ``ratio`` is the later divided by the earlier. For the measure "parity", these are the
        signed demographic parity difference and the disparate impact ratio.

        With known rows, ``earlier`` and ``later`` are the two means, and ``low``, ``high``,
        ``ratio_low`` and ``ratio_high`` are confidence bounds. So it is with ``shares``. With
        memberships alone, those four give the range that the memberships allow, and ``linear``
        is a second estimate of the gap.

        With ``within``, ``within_gap`` is the average gap inside the strata, with its bounds
        ``within_low`` and ``within_high``. ``within_share`` is the share of the rows that it
        covers: those in the strata that have both groups.
    strata : DataFrame or None
        With ``within``, a row for each measure, pair and stratum: its ``rows``, their ``share`` of
        all, the two means, and the ``gap`` with its bounds. The gap is NaN if a group is lacking.
    rates : DataFrame
        A row for each measure and group: its ``rate`` (for "parity", the selection rate) or mean,
        the bounds ``low`` and ``high``, and the number of its rows that are ``known``.
    notes : tuple of str
        What the figures assume.
    gap, low, high, ratio, ratio_low, ratio_high, groups
        The table's row for the two groups furthest apart in selection rate, or in mean prediction.
        With ``shares`` and no known rows, for the two whose interval is furthest from zero.
    within_gap, within_low, within_high : float
        With ``within``, the same two groups' average gap inside the strata.
    label
        The positive label. None if the predictions are quantities, or if several labels are each
        audited in turn.
    n_rows, n_known, n_excluded : int
    """

    table: pd.DataFrame
    notes: tuple[str, ...]
    gap: float
    low: float
    high: float
    groups: tuple[Any, Any]
    n_rows: int
    n_known: int
    n_excluded: int
    ratio: float = np.nan
    ratio_low: float = np.nan
    ratio_high: float = np.nan
    rates: pd.DataFrame | None = None
    label: Any = None
    strata: pd.DataFrame | None = None
    within_gap: float = np.nan
    within_low: float = np.nan
    within_high: float = np.nan
    _shares: Any = None  # by anchoring, the groups' fitted shares of the rows

    def _title(self) -> str:
        counting = "" if self.label is None else f", counting {self.label!r} as yes"
        rows = f"{self.n_rows:,} rows, {self.n_known:,} of them known"
        return f"Gaps between the true groups in {rows}{counting}"

    def _tables(self) -> list[tuple[str, Any]]:
        gaps = self.table.drop(columns=["earlier", "later", "se"], errors="ignore")
        shown = {"Gaps and ratios": gaps, "Each group": self.rates, "Strata": self.strata}
        return [(name, _rounded(table)) for name, table in shown.items() if table is not None]

    def _parts(self) -> list[tuple[str, Any]]:
        """Return the tables and the notes. With no known rows, what all rests on comes first."""
        notes, first = [("Note", note) for note in self.notes], int(not self.n_known)
        return [*notes[:first], *self._tables(), *notes[first:]]

    def __repr__(self) -> str:
        parts = (part if isinstance(part, str) else part.to_string() for _, part in self._parts())
        return "\n".join([self._title(), *parts])

    def _repr_html_(self) -> str:
        return sections_html(self._title(), self._parts())


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    return table.apply(lambda column: column.round(3) + 0)  # adding zero removes -0.0
