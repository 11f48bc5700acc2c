"""Make the table of the groups' means, for whoever holds the sensitive attribute."""

from typing import Any

import numpy as np
import pandas as pd

from fairlit import inputs
from fairlit.groups._published import GROUP, MEAN, OTHER, ROWS, SHARE
from fairlit.inputs.columns import count_levels, warn_about_data
from fairlit.inputs.vectors import FEWEST_KNOWN


def group_table(
    X: Any, sensitive: Any, *, sample_weight: Any = None, min_count: int = 5
) -> pd.DataFrame:
    """Tabulate each group's share and means, so that others can use `TabulatedGroups`.

    No count under `min_count` is shown. Levels that are so rare in every group are pooled as
    ``"(other)"``, and any other such count is rounded to zero or to `min_count`. A group of under
    ten rows is refused. This is the usual care with small cells, and no formal promise of privacy.

    Parameters
    ----------
    X : DataFrame or array of shape (n, p)
        A missing value is left out of its column's figures.
    sensitive : array-like of shape (n,), or DataFrame
        Each row's group. Rows that lack one are left out. Several columns give their intersections.
    sample_weight : array-like of shape (n,), optional
        A weight counts as that many people, so scale a survey's weights to a mean of one.
    min_count : int, default 5
        The fewest people that a cell may show.

    Returns
    -------
    DataFrame
        Indexed by ``column`` and ``value``, with a column for each group: its share, its rows, the
        mean of each numeric column, and the share of each level of each categorical one.

    Examples
    --------
    >>> from fairlit import datasets, group_table
    >>> adult = datasets.load_adult()
    >>> group_table(adult.X[["age"]], adult.sensitive).round(1).loc[["age"]]
                  Female  Male
    column value
    age    mean     37.0  39.3
    """
    inputs.check_number(min_count, "min_count", 0, whole=True)
    frame = inputs.as_frame(X)
    weights = inputs.check_weights(sample_weight, frame)
    labels, codes = inputs.group_codes(sensitive, frame, "sensitive")
    if unknown := np.count_nonzero((codes < 0) & (weights > 0)):
        warn_about_data(f"{unknown:,} row(s) have no group, and were left out of the table.")
    weights = weights * (codes >= 0)
    members = (codes[:, None] == np.arange(len(labels))) * weights[:, None]
    labels, members = np.array(labels, object)[members.any(axis=0)], members[:, members.any(axis=0)]
    if len(labels) < 2:
        raise ValueError("sensitive must hold two groups or more.")

    def refuse_few(sizes: np.ndarray, where: str) -> None:
        if sizes.min() < (fewest := max(min_count, FEWEST_KNOWN)):
            raise ValueError(
                f"The group {labels[sizes.argmin()]!r} has {sizes.min():g} row(s){where}: too few "
                f"to publish, which takes {fewest}. Merge groups, or leave it out."
            )

    refuse_few(sizes := members.sum(axis=0), "")
    rows = {(GROUP, SHARE): sizes / sizes.sum(), (GROUP, ROWS): sizes}
    for name, categorical in zip(frame.columns, inputs.is_categorical(frame), strict=True):
        seen = frame[name].notna().to_numpy()
        refuse_few(answered := seen @ members, f" with a value of {name!r}")
        values = None if categorical else inputs.numbers(frame, [name])[seen, 0]
        if values is not None and len(ends := np.unique(values[weights[seen] > 0])) != 2:
            rows[str(name), MEAN] = values @ members[seen] / answered
            continue
        levels = count_levels(frame[name], weights)[0]
        places = inputs.category_codes(frame[name], levels, weights)
        counts = pd.DataFrame(members).groupby(places).sum().loc[range(len(levels))].to_numpy()
        if values is not None:  # the mean of two values gives their counts away
            rows[str(name), MEAN] = ends @ _rounded(counts, min_count) / answered
            continue
        names = np.where((counts < min_count).all(axis=1), OTHER, list(map(str, levels)))
        pooled = pd.DataFrame(counts).groupby(names, sort=False).sum()
        pooled = pooled.sort_index(key=lambda index: index == OTHER, kind="stable")
        shares = _rounded(pooled.to_numpy(), min_count) / answered
        rows |= {(str(name), level): row for level, row in zip(pooled.index, shares, strict=True)}
    index = pd.MultiIndex.from_tuples(rows, names=["column", "value"])
    return pd.DataFrame(list(rows.values()), index, labels.tolist())


def _rounded(counts: np.ndarray, least: int) -> np.ndarray:
    """Round small counts to zero or `least`, at the expense of each group's largest."""
    rounded = np.where(counts >= least, counts, least * (counts > least / 2))
    for own, total in zip(rounded.T, counts.sum(axis=0), strict=True):
        while own.sum() - own.max() > max(total - least, 0):  # too many were rounded up
            own[np.where(own > 0, own, np.inf).argmin()] = 0
        own[own.argmax()] += total - own.sum()
    return rounded
