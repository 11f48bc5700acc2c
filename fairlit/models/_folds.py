"""The folds on which `FairThreshold` scores its training rows."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import GroupKFold, PredefinedSplit, StratifiedKFold, check_cv

from fairlit.models._training import Split


def folds(cv: Any, table: Any, labels: np.ndarray, clusters: Any, split: Split | None) -> Any:
    """Turn the parameter `cv` into what ``cross_val_predict`` takes for these rows."""
    if clusters is not None:
        splitter = GroupKFold(cv) if isinstance(cv, Integral) else check_cv(cv)
        return list(splitter.split(table, labels, clusters))
    if hasattr(cv, "set_split_request"):  # which scikit-learn's grouped splitters have
        raise ValueError(
            f"cv={type(cv).__name__} needs each row's cluster. Pass it to fit as cv_groups, or "
            "give the folds themselves: cv=list(splitter.split(X, y, groups))."
        )
    if isinstance(cv, Integral):  # tables often come sorted, so the folds are shuffled
        return StratifiedKFold(cv, shuffle=True, random_state=0)
    if split and isinstance(cv, PredefinedSplit | Iterable):
        return _among(~split.held_out, cv)
    return cv


def _among(kept: np.ndarray, cv: Any) -> list[list[np.ndarray]]:
    """Renumber folds of the whole table for the rows that a certificate `kept` for fitting."""
    place = np.cumsum(kept) - 1
    whole = ([np.arange(len(kept))[i] for i in fold] for fold in check_cv(cv).split())
    return [[place[i[kept[i]]] for i in fold] for fold in whole]
