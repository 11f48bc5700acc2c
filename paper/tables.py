"""The paper's three tables, as the notebooks store them, with a check that no cell is missing."""

import re

import pandas as pd
from evidence import EvidenceError, Study

DATA_SETS = ("07_adult", "08_compas", "09_arrhythmia")
# The layout of the paper's tables: their row labels, and the columns that hold numbers.
ESTIMATORS = ("FairWS", "FairWS+MI", "EM")
METHODS = (
    "Vanilla",
    "ConstrainS",
    "ARL",
    "KSMOTE",
    "RemoveR",
    "FairRF",
    "FairRF (replication)",
    "Proposed",
)
AS_DEFINED = ("accuracy", "parity gap", "equalized odds gap", "MD")


def three_tables(studies: list[Study]) -> dict[str, pd.DataFrame]:
    """Return the AUC table, and each comparison both beside the paper's and as its text defines."""
    by_name = {study.name: study for study in studies}
    aucs = [
        _complete(by_name[name], "auc_beside_paper", ESTIMATORS, ("paper", "ours"))
        for name in DATA_SETS
    ]
    tables = {"auc": pd.concat(aucs, ignore_index=True)}
    # The paper has two FairRF rows, one copied and one rerun; our own table needs only one.
    ours = tuple(method for method in METHODS if method != "FairRF (replication)")
    for name in DATA_SETS[:2]:
        study = by_name[name]
        tables[f"{name}_beside"] = _complete(study, "beside_paper", METHODS, ("ACC", "EO", "DP"))
        tables[f"{name}_defined"] = _complete(study, "comparison", ours, AS_DEFINED)
    return tables


def _complete(
    study: Study, name: str, rows: tuple[str, ...], columns: tuple[str, ...]
) -> pd.DataFrame:
    where = f"Table {name!r} of {study.name}"
    if name not in study.tables:
        raise EvidenceError(f"{where} is not stored.")
    table = study.tables[name]
    if absent := [column for column in ("method", *columns) if column not in table]:
        raise EvidenceError(f"{where} has no column {absent[0]!r}.")
    unused = list(table["method"])
    for row in sorted(rows, key=len, reverse=True):  # so that "FairWS" cannot take "FairWS+MI"
        label = next((label for label in unused if label.startswith(row)), None)
        if label is None:
            raise EvidenceError(f"{where} has no row {row!r}.")
        unused.remove(label)
    for record in table.to_dict("records"):
        for column in columns:
            if not re.fullmatch(r"\d\.\d+( ± \d\.\d+)?", str(record[column])):
                raise EvidenceError(f"{where} has no number for {record['method']}, {column}.")
    return table
