"""How well the estimated groups, and each column alone, predict the sensitive attribute."""

import numpy as np
import pandas as pd

from fairlit.commands.study import Study

LITTLE, MUCH = 0.05, 0.3  # shares of the attribute's variance


def agreement_of(study: Study) -> float:
    """Return `agreement` for a study with a known attribute."""
    assert study.problem.known is not None
    rows = study.comparable
    return agreement(study.memberships[rows], study.problem.known.cat.codes.to_numpy()[rows])


def ranking_of(study: Study) -> pd.Series:
    """Return `revealing` for a study with a known attribute."""
    assert study.problem.known is not None
    return revealing(study.problem.X, study.problem.known.cat.codes.to_numpy())


def agreement(memberships: np.ndarray, codes: np.ndarray) -> float:
    """Return the adjusted R² of the groups' indicators on the memberships, over the known rows."""
    if not (seen := codes >= 0).any():
        return 0.0
    answers = np.eye(codes.max() + 1)[codes[seen]]
    slopes, _, rank, _ = np.linalg.lstsq(memberships[seen], answers, rcond=1e-8)
    return _adjusted(answers, memberships[seen] @ slopes, int(rank))


def revealing(X: pd.DataFrame, codes: np.ndarray) -> pd.Series:
    """Rank the columns by the adjusted R² of the groups' indicators on each column's levels.

    A numeric column with more than eight values is first split into eight quantile bins.
    """
    answers, shares = np.eye(codes.max() + 1)[codes[codes >= 0]], {}
    for name, column in X[codes >= 0].items():
        if column.dtype.kind in "fiu" and column.nunique() > 8:
            column = pd.qcut(column, 8, labels=False, duplicates="drop")
        levels = pd.factorize(column, use_na_sentinel=False)[0]
        means = np.array([np.bincount(levels, group) for group in answers.T]) / np.bincount(levels)
        shares[name] = _adjusted(answers, means.T[levels], levels.max() + 1)
    return pd.Series(shares).round(9).sort_values(ascending=False, kind="stable")


def _adjusted(answers: np.ndarray, fitted: np.ndarray, parameters: int) -> float:
    whole = answers.var(axis=0, ddof=1).sum()
    if len(answers) <= parameters or not whole:
        return 0.0
    return max(
        0.0, float(1 - ((answers - fitted) ** 2).sum() / (len(answers) - parameters) / whole)
    )
