"""Remember which known rows a model was fitted to, so that an audit can leave them out."""

import weakref
from typing import Any

import numpy as np
import pandas as pd

from fairlit.exceptions import AuditWarning, warn
from fairlit.inputs import matching_frame, row_fingerprints

# Fitted models that used known rows and still exist. They only ever cause a warning.
_LIVE: weakref.WeakSet[Any] = weakref.WeakSet()


def remember_known_rows(model: Any, rows: pd.DataFrame) -> None:
    """Hash `rows`, and those that the model's groups used: with their index, and without."""
    groups = getattr(model, "groups_", None)
    for name, index in ("known_rows_", True), ("known_values_", False):
        hashes = getattr(groups, name, np.empty(0, np.uint64))
        if len(rows):
            hashes = np.union1d(hashes, row_fingerprints(rows, index=index))
        setattr(model, name, hashes)
    if len(model.known_rows_):
        _LIVE.add(model)


def rows_used_by(model: Any, frame: pd.DataFrame) -> np.ndarray:
    """Flag the rows whose true group the model has seen, and warn if that is uncertain."""
    if hasattr(model, "best_estimator_"):
        return rows_used_by(model.best_estimator_, frame)
    if hasattr(model, "steps"):
        used = np.zeros(len(frame), dtype=bool)
        for k, (_, step) in enumerate(model.steps):
            if hasattr(step, "known_rows_") or hasattr(step, "best_estimator_"):
                used |= rows_used_by(step, pd.DataFrame(model[:k].transform(frame) if k else frame))
        return used
    if not len(getattr(model, "known_rows_", ())):
        return np.zeros(len(frame), dtype=bool)
    used, doubt = _recognised(model, matching_frame(model, frame))
    if doubt:
        warn(f"{doubt} Keep the index that X had at fit, or say which with exclude=.", AuditWarning)
    return used


def _recognised(model: Any, frame: pd.DataFrame) -> tuple[np.ndarray, str]:
    """Recognise rows by index and values, or by values alone if chance cannot explain the match."""
    used = np.isin(row_fingerprints(frame), model.known_rows_)
    renumbered = frame.index.equals(pd.RangeIndex(len(frame)))
    renumbered = renumbered and bool(used.sum() < len(model.known_rows_) / 10)
    known = getattr(model, "known_values_", ())
    if not len(known):
        old = "This model was saved by an early release, so it cannot recognise renumbered rows."
        return used, old if renumbered else ""
    values = row_fingerprints(frame, index=False)
    sought = np.setdiff1d(known, values[used])
    found = np.intersect1d(sought, values)
    # An unrelated row has a duplicate in this table about as often as the table's own rows do.
    twins = pd.Series(values).duplicated(keep=False).sum()
    chance = len(sought) * (twins + 3) / (len(frame) + 3)
    if len(found) <= chance + 3 * np.sqrt(chance):
        alike = "This table has rows equal to the model's known rows, perhaps those renumbered."
        return used, alike if renumbered and len(found) == len(sought) else ""
    same = np.isin(values, found)
    extra = same.sum() - len(found)
    doubt = f"The model's known rows were renumbered, so {extra:,} equal rows were left out too."
    return used | same, doubt if extra > len(frame) / 100 else ""


def models_that_used(rows: pd.DataFrame) -> list[str]:
    """Name the kinds of model in memory that were fitted on many of these known rows."""
    names = set()
    for model in list(_LIVE):
        comparable = set(model.columns_in_) <= set(rows.columns)
        # A few matches can be chance, where a table has few distinct rows and a fresh index.
        used = _recognised(model, matching_frame(model, rows))[0].sum() if comparable else 0
        if used >= max(5, len(rows) / 10):
            names.add(type(model).__name__)
    return sorted(names)
