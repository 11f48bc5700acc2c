"""Read the arguments of metrics and audits, which come with no table to line them up."""

from typing import Any

import numpy as np
import pandas as pd

from fairlit import inputs
from fairlit.inputs.frames import FROM_ARRAY, listing


def lined_up(first: Any, *others: Any) -> pd.DataFrame:
    """Return an empty table of the rows, with the index that labelled arguments must share."""
    for values in (first, *others):
        if isinstance(values, pd.Series | pd.DataFrame) and len(values) == len(first):
            rows = pd.DataFrame(index=values.index)
            break
    else:
        rows = pd.DataFrame(index=pd.RangeIndex(len(first)))
        rows.attrs[FROM_ARRAY] = True
    if not len(rows):
        raise ValueError("There are no rows.")
    return rows


def as_scores(predictions: Any, rows: pd.DataFrame) -> np.ndarray:
    """Return predictions as floats; of two text labels, the later is 1. m × n numbers pass."""
    if _is_stack(predictions, rows):
        if not np.isfinite(predictions.sum()):
            raise ValueError("predictions must be finite.")
        return predictions.astype(np.float64, copy=False)
    values = inputs.one_per_row(predictions, rows, "predictions")
    if not isinstance(values[0], str):
        return inputs.numeric_target(values, rows, "predictions")
    labels = _labels(values, "predictions")
    if len(labels) > 2:
        raise ValueError(f"predictions has more than two labels: {listing(labels)}.")
    if len(labels) == 1:
        raise ValueError(
            f"Every prediction is {labels[0]!r}, which could be either outcome. Pass 0 or 1."
        )
    return 1.0 * (values == labels[-1])


def decisions_and_truth(decisions: Any, y: Any, rows: pd.DataFrame) -> tuple[np.ndarray, ...]:
    """Return decisions and y as 0 or 1, by the two labels that they hold between them."""
    truth = inputs.one_per_row(y, rows, "y")
    stack = _is_stack(decisions, rows)
    decided = decisions if stack else inputs.one_per_row(decisions, rows, "decisions")
    labels = {*_labels(truth, "y"), *_labels(decided.ravel(), "decisions")}
    if len(labels) > 2 or len({isinstance(label, str) for label in labels}) > 1:
        raise ValueError(
            "y and the decisions must share two labels, but between them they hold "
            f"{listing(sorted(labels, key=str))}."
        )
    later = 1 if labels <= {0, 1} else max(labels)
    return 1.0 * (decided == later), 1.0 * (truth == later)


def as_memberships(memberships: Any, rows: pd.DataFrame) -> np.ndarray:
    """Return n × K probabilities; a vector is the probability of the second of two groups."""
    if isinstance(memberships, pd.Series | pd.DataFrame):
        inputs.one_per_row(pd.Series(0, memberships.index), rows, "memberships")
    shares = np.asarray(memberships, dtype=np.float64)
    if shares.ndim == 1:
        shares = np.column_stack([1 - shares, shares])
    if shares.ndim != 2 or len(shares) != len(rows):
        raise ValueError(f"memberships must be {len(rows)} × K, not {shares.shape}.")
    if not (
        (shares >= -1e-9).all() and (np.abs(shares @ np.ones(shares.shape[1]) - 1) < 0.02).all()
    ):
        raise ValueError("Each row of memberships must hold probabilities that sum to one.")
    return shares


def true_groups(sensitive: Any, rows: pd.DataFrame) -> tuple[list[Any], np.ndarray]:
    """Return the labels and n × G indicators; several columns give their intersections."""
    labels, codes = inputs.group_codes(sensitive, rows, "sensitive")
    if missing := np.count_nonzero(codes < 0):
        raise ValueError(f"sensitive is missing in {missing} row(s). For partly known, use audit.")
    return labels, np.eye(len(labels))[codes]


def _is_stack(values: Any, rows: pd.DataFrame) -> bool:
    return isinstance(values, np.ndarray) and values.ndim == 2 and values.shape[1] == len(rows)


def _labels(values: np.ndarray, name: str) -> list[Any]:
    labels = pd.unique(values)
    if pd.isna(labels).any():
        raise ValueError(f"{name} is missing in {np.count_nonzero(pd.isna(values))} row(s).")
    return sorted(labels.tolist(), key=lambda label: (isinstance(label, str), label))
