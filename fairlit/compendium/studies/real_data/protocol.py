"""The paper's real-data protocol: random 70/30 splits, with all fitting on the training rows.

Every study draws its split first from the replicate's generator, so studies that share a seed
share their splits.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fairlit.inputs import check_number
from fairlit.io.datasets import Dataset


def split_rows(
    rng: np.random.Generator, n_rows: int, test_share: float = 0.3
) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions of the training rows and of the test rows, each in ascending order."""
    check_number(test_share, "test_share", 0, 1)
    n_test = round(test_share * n_rows)
    if not 0 < n_test < n_rows:
        raise ValueError(f"A test share of {test_share} of {n_rows} row(s) leaves one part empty.")
    order = rng.permutation(n_rows)
    return np.sort(order[n_test:]), np.sort(order[:n_test])


def split(rng: np.random.Generator, data: Dataset, test_share: float = 0.3) -> list[Dataset]:
    """Return the training and the test part of a data set."""
    return [
        replace(data, X=data.X.iloc[rows], y=data.y.iloc[rows], sensitive=data.sensitive.iloc[rows])
        for rows in split_rows(rng, len(data.y), test_share)
    ]


def notes(*runs: pd.DataFrame, omit: str | None = None) -> str:
    """List what fairlit warned of, and in how many splits, except notes that contain `omit`.

    Only a warning's first sentence is listed: the rest gives figures that differ between splits.
    """
    said = pd.concat(runs)[["split", "notes"]].explode("notes").dropna()
    said["notes"] = said["notes"].astype(str).str.replace(r"\. [A-Z].*", ".", regex=True)
    counts = said.drop_duplicates().groupby("notes").size()
    lines = [
        f"In {n} split(s): {note}" for note, n in counts.items() if not (omit and omit in note)
    ]
    return "\n".join(lines) or "No warnings to report."


def mean_and_sd(runs: pd.DataFrame, by: Any, columns: Sequence[str]) -> pd.DataFrame:
    """Summarise over splits: each column's mean under its own name, and its sd as ``NAME_sd``."""
    table = runs.groupby(by, sort=False)[list(columns)].agg(["mean", "std"])
    table.columns = [name if kind == "mean" else f"{name}_sd" for name, kind in table.columns]
    return table
