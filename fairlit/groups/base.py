"""What all group models share, and how a fair model fits and reads one."""

from collections.abc import Hashable, Mapping
from functools import cache
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from fairlit.display import TableDisplay
from fairlit.inputs import one_warning_each


@cache
def defaults_of(cls: type) -> dict[str, Any]:
    """Return the default of each of a constructor's arguments that has one."""
    return {k: p.default for k, p in signature(cls).parameters.items() if p.default is not p.empty}


class TableEstimator(TableDisplay, BaseEstimator):
    """A scikit-learn estimator that takes text, categories and missing values as they are."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle from an earlier release lacks the parameters that were added since.
        kind: type = type(self)
        super().__setstate__(defaults_of(kind) | state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class GroupModel(TableEstimator):
    """A model of who is in which group. Subclasses give `fit` and `predict_proba`."""

    group_names_: list[Any]
    weights_: np.ndarray
    certainty_: np.ndarray

    def predict(self, X: Any) -> np.ndarray:
        """Return the number of each row's likeliest group.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)

        Returns
        -------
        ndarray of shape (n,)
            Positions in ``group_names_``.
        """
        return self.predict_proba(X).argmax(axis=1)

    def summary(self) -> pd.DataFrame:
        """Show who is in each group.

        Returns
        -------
        DataFrame
            A column for each group. The first rows give its share, and its certainty: the average
            membership of the rows in it, 1 if nobody is in doubt. Then come the mean of each
            numeric column and the share of each level of each categorical column.
        """
        check_is_fitted(self)
        rows: dict[tuple[str, str], Any] = {
            ("(group)", "share of rows"): self.weights_.round(3),
            ("(group)", "certainty"): self.certainty_.round(3),
        }
        means, tables = self._profile()
        for name, values in means.items():
            size = np.abs(values).max()
            rows[str(name), "mean"] = values.round(3 - int(np.log10(size)) if 0 < size < 1 else 3)
        for name, table in tables.items():
            for level in table:
                rows[str(name), str(level)] = table[level].to_numpy().round(3)
        index = pd.MultiIndex.from_tuples(rows, names=["column", "value"])
        return pd.DataFrame(np.array(list(rows.values())) + 0.0, index, self.group_names_)

    def _profile(self) -> tuple[Mapping[Hashable, np.ndarray], Mapping[Hashable, pd.DataFrame]]:
        """Each numeric column's means by group, and each category's K × levels table."""
        return {}, {}

    def _note_sizes(self, memberships: np.ndarray, weights: np.ndarray) -> None:
        sizes = weights @ memberships
        self.weights_ = sizes / sizes.sum()
        self.certainty_ = weights @ memberships**2 / np.maximum(sizes, 1e-300)

    def _display(self) -> list[tuple[str, Any]]:
        return [("Who is in each group", self.summary())]


def learns_from_known(groups: Any) -> bool:
    """Say whether fitting this group model uses the true attribute."""
    return not isinstance(groups, FrozenEstimator) and has_fit_parameter(groups, "known")


def fit_groups(
    groups: Any, frame: pd.DataFrame, weights: np.ndarray, known: Any = None
) -> tuple[Any, np.ndarray]:
    """Clone and fit a group model, without y; return it and the rows' memberships.

    If it learns from `known`, a known row's membership comes from a model that did not see it.
    """
    if not hasattr(groups, "fit"):
        raise TypeError(
            "groups must be a group model, such as LatentGroups(proxies), GivenGroups(columns) "
            f"or LearnedGroups(), not {groups!r}."
        )
    fitted = clone(groups)
    extra: dict[str, Any] = {"known": known} if learns_from_known(groups) else {}
    if isinstance(fitted, FrozenEstimator):
        check_is_fitted(fitted)
    else:
        if not (weights == 1).all():
            if not has_fit_parameter(fitted, "sample_weight"):
                raise ValueError(f"{type(fitted).__name__} does not take sample_weight.")
            extra["sample_weight"] = weights
        if hasattr(fitted, "fit_predict_proba"):
            return fitted, fitted.fit_predict_proba(frame, **extra)
        fitted.fit(frame, **extra)
    return fitted, memberships_of(fitted, frame)


def memberships_of(groups: Any, frame: pd.DataFrame) -> np.ndarray:
    """Return a fitted group model's n × K memberships."""
    with one_warning_each():
        memberships = np.asarray(groups.predict_proba(frame), dtype=np.float64)
    if memberships.ndim != 2 or len(memberships) != len(frame) or np.isnan(memberships).any():
        raise ValueError(f"{type(groups).__name__}.predict_proba must give n × K probabilities.")
    return memberships


def predictor_columns(groups: Any, frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the columns that hold given memberships, which enter a model only as Â."""
    reserved = getattr(groups, "membership_columns_", [])
    return frame.drop(columns=reserved, errors="ignore") if reserved else frame


def group_names(groups: Any, n_groups: int) -> list[Any]:
    """Return a fitted group model's names for its groups."""
    return list(getattr(groups, "group_names_", [f"group {k}" for k in range(n_groups)]))


def refuse_unused_known(model: Any, known: Any) -> None:
    """Refuse `known` unless the model's groups learn from it or its bound is judged by it."""
    goal = [getattr(model, name, None) for name in ("max_gap", "min_ratio", "confidence")]
    used = learns_from_known(model.groups) or any(value is not None for value in goal)
    if known is None and goal[-1] is not None:
        raise ValueError(
            "confidence= needs known=, the true group of a random sample of the rows. A "
            "certificate is about the true groups, which estimated ones cannot stand for."
        )
    if known is not None and not used:
        remedy = ", or set max_gap to bound the true gap" if hasattr(model, "max_gap") else ""
        raise ValueError(
            f"known= was given, but this {type(model).__name__} cannot use it. Use "
            f"LearnedGroups() as its groups{remedy}; to check a fitted model, pass known to audit."
        )
