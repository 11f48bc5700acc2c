"""Propose proxies, when none were named, from the training rows alone."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from fairlit.commands.fitting.settings import Settings
from fairlit.commands.problem import Problem
from fairlit.groups import LatentGroups
from fairlit.inputs import Encoder
from fairlit.models import FairClassifier, FairRegressor, ProxySearch
from fairlit.semms import SEMMS

SHORTLIST = 6  # the number of columns whose subsets are screened
SMALLEST_SHARE = 0.05  # screening rejects proxies that give a group a smaller share of the rows
_SCREENING_ROWS = 3000
_BIC_MARGIN = 10  # among dozens of sets, some beat a smaller mixture narrowly by chance


def screen(problem: Problem, settings: Settings) -> tuple[list[str], pd.DataFrame]:
    """Return the best set of proxies by the paper's criterion, and the scores of every set.

    Only sets whose mixture passes `_reason_to_reject` can win. Without that restriction, the
    paper's criteria favour a proxy that does not separate the rows into groups at all.
    """
    (X, y), weights = problem.rows(problem.train), problem.weights(problem.train)
    mixture = LatentGroups([], settings.n_groups, random_state=problem.seed)
    trial: Any = FairRegressor(clone(mixture), epsilon=settings.bound)
    if problem.classifying:
        trial = FairClassifier(clone(mixture))
        y = (y == (y.mode().iloc[0] if problem.positive is None else problem.positive)).astype(bool)
    elif problem.exposure is not None:
        y = y / problem.exposure.iloc[problem.train]
    rows = np.random.default_rng(problem.seed).permutation(len(X))[:_SCREENING_ROWS]
    if y.iloc[rows].nunique() < 2:
        rows = np.arange(len(X))
    columns = _shortlist(SEMMS("binomial" if problem.classifying else "gaussian"), X, y, weights)
    search = ProxySearch(trial.set_params(groups__n_init=3, groups__tol=1e-7), columns, max_size=3)
    results = search.fit(X[columns].iloc[rows], y.iloc[rows], weights[rows]).results_
    table = results[~results["refused"]].reset_index(drop=True)
    table["chosen"] = False
    for rank in table.index[table["note"] == ""]:
        groups = clone(mixture).set_params(proxies=list(table.at[rank, "proxies"]))
        reason = _reason_to_reject(groups.fit(X, sample_weight=weights), X, weights)
        table.at[rank, "note"] = reason
        if not reason:
            break
    else:
        rank = table["separation"].idxmax()  # every set was rejected; the report says so
    table.at[rank, "chosen"] = True
    return list(table.at[rank, "proxies"]), table


def _reason_to_reject(groups: LatentGroups, X: pd.DataFrame, weights: np.ndarray) -> str:
    """Say why screening should not propose these fitted groups, if there is a reason."""
    if groups.cautions_:
        return " ".join(groups.cautions_)
    if groups.weights_.min() < SMALLEST_SHARE:
        return "A group is very small."
    fewer = clone(groups).set_params(n_groups=groups.n_groups - 1).fit(X, sample_weight=weights)
    close = fewer.bic(X, weights) < groups.bic(X, weights) + _BIC_MARGIN
    return "Fewer groups fit nearly as well." if close else ""


def _shortlist(selector: SEMMS, X: pd.DataFrame, y: pd.Series, weights: np.ndarray) -> list[str]:
    """Take the columns that SEMMS selects, then the others, each in order of correlation with y."""
    selected = selector.fit(X, y, sample_weight=weights).get_support()
    encoder, target = Encoder().fit(X, weights), y.to_numpy(dtype=float)
    centred = weights * (target - np.average(target, weights=weights))
    strength = np.zeros(X.shape[1])
    np.maximum.at(strength, encoder.source_, np.abs(encoder.cross(X, centred[:, None], weights)[0]))
    return X.columns[np.lexsort([-strength, ~selected])[:SHORTLIST]].tolist()
