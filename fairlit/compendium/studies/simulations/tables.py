"""Tables for notebooks 05 and 06 that would only lengthen their cells."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd
from sklearn.base import clone

from fairlit import metrics, theory
from fairlit.compendium.studies.recovery.data import binary_proxies
from fairlit.exceptions import GroupsWarning, UndefinedMetricWarning
from fairlit.models import ProxySearch


@contextmanager
def expecting_doubtful_groups() -> Iterator[None]:
    """Hide the warnings that these studies provoke on purpose, and report in their own tables.

    Screening tries columns that hold no groups, and MD is NaN if a group is nobody's likeliest.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GroupsWarning)
        warnings.simplefilter("ignore", UndefinedMetricWarning)
        yield


def twin_table(theta: Sequence[Sequence[float]], shifts: Sequence[float]) -> pd.DataFrame:
    """List mixtures that give section 4.6's three predictors one and the same distribution.

    Each is `theory.twin_mixture` of the first two predictors; the third must not depend on the
    group. ``gap of x1`` is the parity gap of the rule that decides by the first predictor alone.
    """
    weights, tables = binary_proxies(0.5, *theta)
    original = theory.joint_probabilities(weights, tables).sum(axis=0)
    rows = []
    for shift in shifts:
        shares, pair = theory.twin_mixture(weights, tables[:2], shift)
        cells = theory.joint_probabilities(shares, [*pair, *tables[2:]]).sum(axis=0)
        rates = {f"Pr(x{d + 1} = 1 | A = {a})": pair[d][a, 1] for d in range(2) for a in (1, 0)}
        gap, change = np.ptp(pair[0][:, 1]), np.abs(cells - original).max()
        rows.append({"Pr(A = 1)": shares[1], **rates, "gap of x1": gap, "change in Pr(x)": change})
    return pd.DataFrame(rows, pd.Index(shifts, name="shift"))


@expecting_doubtful_groups()
def proxies_against_truth(
    search: ProxySearch, X: pd.DataFrame, y: np.ndarray, groups: np.ndarray
) -> pd.DataFrame:
    """List each candidate's scores, best first, with its AUC and parity gap for the true groups."""
    rows = []
    for proxies in search.results_["proxies"]:
        model = clone(search.model).set_params(groups__proxies=list(proxies))
        forecast = model.fit(X, y).forecast(X)
        auc = metrics.membership_auc(groups, forecast.memberships)
        rows.append((auc, metrics.parity_gap(forecast.outcomes[0], groups)))
    table = search.results_[["md", "correlation", "separation"]].copy()
    table[["auc", "true_gap"]] = rows
    return table.set_axis(search.results_["proxies"].map(", ".join).rename("proxy"))


def straightness(curve: pd.DataFrame) -> float:
    """Return the mean R² of a line in ``penalty`` for the other columns; a constant one has 1."""
    others = curve.drop(columns="penalty").round(9)
    moving = others.loc[:, others.nunique() > 1]
    return float((moving.corrwith(curve["penalty"]) ** 2).reindex(others.columns).fillna(1).mean())


def count_names(runs: pd.DataFrame, by: list[str], column: str, names: list[str]) -> pd.DataFrame:
    """Count the replicates of each setting in which `column` lists each name, or any other."""
    runs = runs.drop_duplicates([*by, "replicate"])
    listed = runs[column].str.split().map(set)
    flags = {name: listed.map({name}.issubset) for name in names}
    flags["other"] = ~listed.map(set(names).issuperset)
    return runs[by].assign(**flags, runs=1).groupby(by, sort=False).sum()
