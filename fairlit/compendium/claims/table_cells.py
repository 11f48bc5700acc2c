"""The cells of the paper's three tables as claims, and a negative control for their verdicts."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fairlit.compendium.claims.rule import Answer, Cause, Claim, Random, Reading, Tables, below, row
from fairlit.compendium.studies.real_data.comparison import PROPOSED
from fairlit.compendium.studies.real_data.printed import AUCS, TABLES
from fairlit.compendium.studies.real_data.summaries import AUC_ROWS, COLUMNS, OWN_ROWS, QUOTED_ROWS

LEADS = "09a_printed_tables"
NAMES = {"07_adult": "Adult", "08_compas": "COMPAS", "09_arrhythmia": "ARRHYTHMIA"}
Setting = Mapping[str, Any]


class Cell(NamedTuple):
    """A printed number, with the matching row of our results and the method that it belongs to."""

    printed_row: str
    label: str
    paper: Random
    result: str
    our_row: str
    column: str
    method: str

    @property
    def doubt(self) -> Reading | None:
        """FairWS+MI is inconclusive if our approximation of it behaves just like FairWS."""
        return (
            Reading("information_effect", _same_as_fairws) if self.method == "FairWS+MI" else None
        )

    def read(self, table: pd.DataFrame) -> tuple[float, float]:
        """Return our mean and sd."""
        found = row(table, method=self.our_row)
        return found[self.column], found[f"{self.column}_sd"]


def comparison_cells(notebook: str) -> list[Cell]:
    """List a comparison's cells, all read in FairRF's convention and in their row's own set-up."""
    table, methods, cells = TABLES[notebook], QUOTED_ROWS | OWN_ROWS, []
    for name, printed in table.items():
        for place, (label, (_, column)) in enumerate(COLUMNS.items()):
            others = (own for other, own in table.items() if methods[other] != methods[name])
            rivals = tuple(own[place].split()[0] for own in others)
            mean, sd = printed[place].split(" ± ")
            paper = Random(mean, sd, rivals)
            cells.append(Cell(name, label, paper, "printed_cells", name, column, methods[name]))
    return cells


def auc_cells(notebook: str) -> list[Cell]:
    """List a data set's cells of the AUC table."""
    printed, cells = AUCS[notebook], []
    for name, ours in AUC_ROWS.items():
        paper = Random(printed[name], rivals=tuple(v for k, v in printed.items() if k != name))
        cells.append(Cell(name, "AUC", paper, "auc_numbers", ours, "auc", name))
    return cells


def cell_claims(
    notebook: str, causes: Mapping[str, Cause], settings: Mapping[str, Setting] | None = None
) -> list[Claim]:
    """Return a claim for each of a data set's cells; `causes` and `settings` are by printed row."""
    name, claims = NAMES[notebook], []
    for cell in auc_cells(notebook) + (comparison_cells(notebook) if notebook in TABLES else []):
        what = f"{name} table: {cell.printed_row}, {'DP/MD' if cell.label == 'DP' else cell.label}"
        claims.append(
            Claim(
                "5.3",
                f"AUC table: {name}, {cell.printed_row}" if cell.label == "AUC" else what,
                cell.paper,
                Reading(cell.result, cell.read),
                cause=causes.get(cell.printed_row, ""),
                headline="tables",
                doubt=cell.doubt,
                rests_on=(settings or {}).get(cell.printed_row, {}),
            )
        )
    return claims


def row_settings(
    mixture: Setting, networks: Setting, adversary: Setting, replication: Setting
) -> dict[str, Setting]:
    """Return the parameters on which each printed row depends. KSMOTE and FairWS have none."""
    own = {"FairRF (replication)": replication, PROPOSED: mixture, "EM": mixture}
    return dict.fromkeys(QUOTED_ROWS, networks) | {"ARL": adversary, "KSMOTE": {}} | own


def by_lead(notebook: str, method: str, lead: str, title: str, text: str) -> Cause:
    """Return a cause that is confirmed if the change named `lead` reproduces a printed row.

    Every cell of the row must then be within two combined standard deviations. That counts only if
    the same change would fit fewer than half of the other methods' printed rows.
    """
    return Cause(title, text, Reading("leads", partial(_fits, notebook, method, lead)), LEADS)


def control(notebooks: Mapping[str, Tables]) -> pd.DataFrame:
    """For each table, give the share of cells that pass with the right rows and with swapped ones.

    A swap judges a printed cell by our result for another method, in the same column. The columns
    ``…_by_tolerance`` show what agreement alone would pass, without the verdict "inconclusive".
    """
    tables = {NAMES[name]: {name: comparison_cells(name)} for name in TABLES}
    tables["AUC"] = {name: auc_cells(name) for name in AUCS}
    rows = {}
    for table, parts in tables.items():
        answers = pd.DataFrame(
            [pair for name, cells in parts.items() for pair in _swaps(cells, notebooks[name])],
            columns=["right", "passes", "agrees"],
        )
        right, swapped = (answers[answers["right"] == kind] for kind in (True, False))
        rows[table] = {
            "cells": len(right),
            "right": right["passes"].mean(),
            "swapped": swapped["passes"].mean(),
            "right_by_tolerance": right["agrees"].mean(),
            "swapped_by_tolerance": swapped["agrees"].mean(),
        }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("table")


def chance_of_passes(notebooks: Mapping[str, Tables]) -> float:
    """Return the exact p-value of the number of cells reproduced, if our rows were shuffled.

    Each data set's rows are permuted on their own, in each table.
    """
    chances, observed = np.ones(1), 0
    parts = [(name, comparison_cells(name)) for name in TABLES]
    for name, cells in parts + [(name, auc_cells(name)) for name in AUCS]:
        rows = list(dict.fromkeys(cell.printed_row for cell in cells))
        passes = np.zeros((len(rows), len(rows)), dtype=int)
        for cell, other, passed, _ in _trials(cells, notebooks[name]):
            passes[rows.index(cell.printed_row), rows.index(other.printed_row)] += passed
        totals = passes[range(len(rows)), list(permutations(range(len(rows))))].sum(axis=1)
        chances = np.convolve(chances, np.bincount(totals) / len(totals))
        observed += passes.trace()
    return float(chances[observed:].sum())


def _trials(cells: Sequence[Cell], tables: Tables) -> Iterator[tuple[Cell, Cell, bool, bool]]:
    """Judge each cell by our result for each of its column: reproduced, and within the margin?"""
    ours = [Reading(cell.result, cell.read).of(tables) for cell in cells]
    for cell in cells:
        untested = cell.doubt is not None and cell.doubt.of(tables)[0]
        for other, result in zip(cells, ours, strict=True):
            if other.label == cell.label:
                agrees, _ = cell.paper.check(result)
                yield cell, other, agrees is True and not untested, agrees is not False


def _swaps(cells: Sequence[Cell], tables: Tables) -> list[tuple[bool, bool, bool]]:
    return [
        (other is cell, passed, agrees)
        for cell, other, passed, agrees in _trials(cells, tables)
        if other is cell or other.method != cell.method
    ]


def _fits(notebook: str, method: str, lead: str, leads: pd.DataFrame) -> Answer:
    leads = leads.replace({"lead": {"another setting": "other tuning"}})  # its name in 0.1.0
    found = row(leads, notebook=notebook, method=method, lead=lead)
    cells = " / ".join(f"{found[label]:.3f}" for label in COLUMNS)
    detail = f" ({found['detail']})" if found["detail"] else ""
    evidence = f"{NAMES[notebook]}, {method}{detail}: {cells}"
    if found["misfit"] <= 2 and found.get("swapped", 0) >= 0.5:
        return None, f"{evidence}, which also fits {found['swapped']:.0%} of the other rows"
    return found["misfit"] <= 2, evidence


def _same_as_fairws(effect: pd.DataFrame) -> Answer:
    same = below(0, effect.loc[0, "low"], effect.loc[0, "high"]) is None
    return same, "our approximation does not differ significantly from FairWS"
