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
        A row for each measure and pair of groups. ``gap`` is the later group's mean less the
        earlier's, and ``ratio`` the later's over the earlier's. With known rows, ``earlier`` and
        ``later`` are those means, and ``low``, ``high``, ``ratio_low`` and ``ratio_high`` are
        confidence intervals. Without, they are bounds, and ``linear`` is a second estimate.
    rates : DataFrame
        A row for each measure and group: its ``rate`` or mean with ``low`` and ``high``, and how
        many of its rows there are ``known``.
    notes : tuple of str
        What the figures assume.
    gap, low, high, ratio, ratio_low, ratio_high, groups
        The table's row for the pair furthest apart in parity, or in mean prediction.
    label
        The label that counts as yes; None for quantities, or if each of several has its measures.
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

    def _title(self) -> str:
        counting = f", counting {self.label!r} as yes" * (self.label is not None)
        rows = f"{self.n_rows:,} rows, {self.n_known:,} of them known"
        return f"Gaps between the true groups in {rows}{counting}"

    def _tables(self) -> list[tuple[str, Any]]:
        gaps = self.table.drop(columns=["earlier", "later", "se"], errors="ignore")
        shown = {"Gaps and ratios": gaps, "Each group": self.rates}
        return [(name, _rounded(table)) for name, table in shown.items() if table is not None]

    def __repr__(self) -> str:
        return "\n".join([self._title(), *(t.to_string() for _, t in self._tables()), *self.notes])

    def _repr_html_(self) -> str:
        return sections_html(self._title(), self._tables() + [("Note", n) for n in self.notes])


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    return table.apply(lambda column: column.round(3) + 0)  # adding zero removes -0.0
