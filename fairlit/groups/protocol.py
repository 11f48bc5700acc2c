"""What fairlit asks of a group model, and how a fair model fits and reads one."""

import warnings
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from fairlit.exceptions import GroupsWarning
from fairlit.groups.attribute import stratified_folds
from fairlit.groups.given import GivenGroups
from fairlit.groups.latent import LatentGroups
from fairlit.groups.learned import LearnedGroups
from fairlit.inputs import one_warning_each
from fairlit.inputs.vectors import known_codes


@runtime_checkable
class GroupModelProtocol(Protocol):
    """What any object must offer to be the ``groups`` of a fair model.

    A fair model copies it with ``sklearn.base.clone`` or a deep copy, calls `fit` on the training
    rows, and calls `predict_proba` whenever it needs memberships. It never passes the outcome y.

    `fit` may also take either of these keywords:

    ``sample_weight``
        Frequency weights. A fit with weights is refused if the group model cannot take them.
    ``known``
        The sensitive attribute, missing where it is unknown. fairlit then cross-fits the model: it
        fits five more copies, each with a fifth of the known values hidden, and takes a known row's
        training memberships from the copy that did not see its value. So the groups must come in
        the same order in every fit, such as the sorted order of the labels.

    A fitted model may have either of these attributes:

    ``group_names_``
        A name for each column of the memberships.
    ``membership_columns_``
        Columns of X that hold memberships, and so must not be used as predictors.

    Examples
    --------
    >>> from sklearn.mixture import GaussianMixture
    >>> from fairlit.groups import GroupModelProtocol
    >>> isinstance(GaussianMixture(2), GroupModelProtocol)
    True
    """

    def fit(self, X: pd.DataFrame, /) -> Any:
        """Learn the groups from the n training rows."""

    def predict_proba(self, X: pd.DataFrame, /) -> ArrayLike:
        """Return n × K probabilities, with each row summing to one."""


def learns_from_known(groups: GroupModelProtocol) -> bool:
    """Say whether fitting this group model uses the sensitive attribute."""
    return not isinstance(groups, FrozenEstimator) and has_fit_parameter(groups, "known")


def fit_groups(
    groups: GroupModelProtocol, frame: pd.DataFrame, weights: np.ndarray, known: Any = None
) -> tuple[Any, np.ndarray]:
    """Clone and fit a group model; return it and the training rows' memberships.

    If it learns from `known`, a known row's memberships come from a copy that did not see it.
    """
    fitted, memberships = _fit_once(groups, frame, weights, known)
    if known is None or not learns_from_known(groups) or type(fitted) is LearnedGroups:
        return fitted, memberships  # LearnedGroups cross-fits itself
    codes = np.where(weights > 0, known_codes(known, frame)[1], -1)
    fold = np.full(len(frame), -1)
    fold[codes >= 0] = stratified_folds(codes[codes >= 0], np.random.RandomState(0))
    for k in np.unique(fold[fold >= 0]):
        with warnings.catch_warnings(action="ignore", category=GroupsWarning):  # given already
            _, refitted = _fit_once(groups, frame, weights, _hide(known, fold == k))
        memberships[fold == k] = refitted[fold == k]
    return fitted, memberships


def _fit_once(
    groups: GroupModelProtocol, frame: pd.DataFrame, weights: np.ndarray, known: Any = None
) -> tuple[Any, np.ndarray]:
    """Fit a copy of the group model, such as `LatentGroups`; return it and its memberships."""
    if not hasattr(groups, "fit"):
        raise TypeError(
            "groups must be a group model, such as LatentGroups(proxies), GivenGroups(columns) "
            f"or LearnedGroups(), not {groups!r}."
        )
    fitted = clone(groups, safe=False)
    if isinstance(fitted, FrozenEstimator):
        check_is_fitted(fitted)
        return fitted, memberships_of(fitted, frame)
    extra: dict[str, Any] = {"known": known} if has_fit_parameter(fitted, "known") else {}
    if not (weights == 1).all():
        if not has_fit_parameter(fitted, "sample_weight"):
            raise ValueError(f"{type(fitted).__name__} does not take sample_weight.")
        extra["sample_weight"] = weights
    if hasattr(fitted, "fit_predict_proba"):
        return fitted, np.array(fitted.fit_predict_proba(frame, **extra), dtype=np.float64)
    fitted.fit(frame, **extra)
    return fitted, memberships_of(fitted, frame).copy(order="K")


def memberships_of(groups: GroupModelProtocol, frame: pd.DataFrame) -> np.ndarray:
    """Return a fitted group model's n × K memberships."""
    with one_warning_each():
        memberships = np.asarray(groups.predict_proba(frame), dtype=np.float64)
    if memberships.ndim != 2 or len(memberships) != len(frame) or np.isnan(memberships).any():
        raise ValueError(f"{type(groups).__name__}.predict_proba must give n × K probabilities.")
    return memberships


def predictor_columns(groups: GroupModelProtocol, frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the columns that hold given memberships, which enter a model only as Â."""
    reserved = getattr(groups, "membership_columns_", [])
    return frame.drop(columns=reserved, errors="ignore") if reserved else frame


def named_columns(groups: Any) -> list[int]:
    """Return the positions of the columns that a group model reads from a sparse X."""
    own = groups.estimator if isinstance(groups, FrozenEstimator) else groups
    named: Any = own.columns if isinstance(own, GivenGroups) else getattr(own, "proxies", None)
    positions = np.ravel(named)
    if (
        not isinstance(own, GivenGroups | LatentGroups | LearnedGroups)
        or positions.dtype.kind != "i"
    ):
        raise TypeError(
            "X is sparse, so the group model must be GivenGroups, LatentGroups or LearnedGroups, "
            "and must name its columns by position, as in GivenGroups([0])."
        )
    return sorted(set(positions.tolist()))


def group_names(groups: GroupModelProtocol, n_groups: int) -> list[Any]:
    """Return a fitted group model's names for its groups."""
    return list(getattr(groups, "group_names_", [f"group {k}" for k in range(n_groups)]))


def refuse_unused_known(model: Any, known: Any, sampling_weight: Any = None) -> None:
    """Refuse `known` unless the group model learns from it, or a tolerance is checked on it."""
    goal = [getattr(model, name, None) for name in ("max_gap", "min_ratio", "confidence")]
    used = learns_from_known(model.groups) or any(value is not None for value in goal)
    if sampling_weight is not None and (known is None or all(value is None for value in goal)):
        raise ValueError(
            "sampling_weight corrects the estimate of the true gap, so it needs known= and one of "
            "max_gap, min_ratio and confidence. LearnedGroups can learn from planned answers "
            "without it."
        )
    if known is None and goal[-1] is not None:
        raise ValueError(
            "confidence= needs known=, the true group of a random sample of the rows. A "
            "certificate is about the true groups, and estimated groups cannot replace them."
        )
    if known is not None and not used:
        remedy = ", or set max_gap to bound the true gap" if hasattr(model, "max_gap") else ""
        raise ValueError(
            f"known= was given, but this {type(model).__name__} cannot use it. Use "
            f"LearnedGroups() as its groups{remedy}; to check a fitted model, pass known to audit."
        )


def _hide(known: Any, rows: np.ndarray) -> Any:
    """Return `known` with these rows missing: as a pandas object if it was one, else an array."""
    if isinstance(known, pd.DataFrame):
        return known.apply(_hide, rows=rows)
    hidden = pd.Series(known).mask(rows)
    return hidden if isinstance(known, pd.Series) else hidden.to_numpy()
