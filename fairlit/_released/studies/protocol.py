"""The trade-off curves over splits in version 0.1.0."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from fairlit import metrics
from fairlit.compendium.replication import replicate
from fairlit.compendium.studies.real_data.protocol import mean_and_sd, split
from fairlit.evaluation import measure
from fairlit.exceptions import FairlitWarning
from fairlit.inputs import check_number
from fairlit.io.datasets import Dataset
from fairlit.models import ProxySearch


def over_splits(
    study: Callable[..., pd.DataFrame], grid: Any = None, *, n_splits: int, **running: Any
) -> pd.DataFrame:
    """Call ``study(rng, **setting)`` on each split; `running` is passed to `replicate`.

    fairlit's warnings would be lost in a worker, so they come back in the column ``notes``.
    """
    check_number(n_splits, "n_splits", 1, whole=True)
    with warnings.catch_warnings():
        # joblib takes JAX's compiled code for a leak and renews the worker, which loses no task.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
        runs = replicate(partial(_with_notes, study), grid, n_replicates=n_splits, **running)
    return runs.rename(columns={"replicate": "split"})


def penalty_curves(
    model: Any, data: Dataset, penalties: Sequence[float], **running: Any
) -> pd.DataFrame:
    """Measure a `FairClassifier` or `ProxySearch` on the test rows, for each split and each λ.

    Beside the columns of `tradeoff` stand those of the split as a whole: the ``selected`` columns,
    the ``proxies``, their ``separation``, the share of the ``smallest_group``, and how well Â
    recovers the true attribute: ``auc``, ``auc_of_labels`` (of the likeliest group alone) and
    ``matched_accuracy``.
    """
    return over_splits(partial(_curve, model, data, sorted(set(penalties))), **running)


def by_penalty(curves: pd.DataFrame) -> pd.DataFrame:
    """Summarise `penalty_curves` over splits: the error, MD and the true gaps at each λ."""
    return mean_and_sd(curves, "penalty", ["error", "md", "true_gap", "true_odds_gap"])


def by_split(curves: pd.DataFrame) -> pd.DataFrame:
    """Return the columns of `penalty_curves` that belong to a split as a whole, once for each."""
    splits = (
        curves.drop_duplicates("split").set_index("split").loc[:, "selected":"matched_accuracy"]
    )
    names = splits[["selected", "proxies"]].map(lambda columns: ", ".join(map(str, columns)))
    return splits.assign(**names)


def fit_curve(
    rng: np.random.Generator, model: Any, data: Dataset, penalties: Sequence[float]
) -> tuple[list[Any], Dataset]:
    """Split, select, screen and fit on the training part; return the fits and the test part."""
    train, test = split(rng, data)
    if isinstance(model, ProxySearch):
        model = clone(model).fit(train.X, train.y).frozen()
    return model.fit_path(train.X, train.y, penalties, parameter="penalty"), test


def _curve(
    model: Any, data: Dataset, penalties: Sequence[float], rng: np.random.Generator
) -> pd.DataFrame:
    path, test = fit_curve(rng, model, data, penalties)
    groups = path[0].groups_
    memberships = groups.predict_proba(test.X)
    labels = np.eye(memberships.shape[1])[memberships.argmax(axis=1)]
    curve = measure(path, test.X, test.y, sensitive=test.sensitive)
    # Here ``auc`` is of the groups, and `by_split` finds it by its place.
    return curve.drop(columns="auc").assign(
        selected=[tuple(path[0].selected_)] * len(path),
        proxies=[tuple(groups.proxies_)] * len(path),
        separation=groups.separation_,
        smallest_group=groups.weights_.min(),
        auc=metrics.membership_auc(test.sensitive, memberships),
        auc_of_labels=metrics.membership_auc(test.sensitive, labels),
        matched_accuracy=metrics.matched_accuracy(test.sensitive, memberships),
    )


def _with_notes(
    study: Callable[..., pd.DataFrame], rng: np.random.Generator, **setting: Any
) -> pd.DataFrame:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FairlitWarning)
        table = study(rng, **setting)
    ours = set()
    for warning in caught:
        if issubclass(warning.category, FairlitWarning):
            ours.add(str(warning.message))
        else:
            warnings.warn(warning.message, stacklevel=2)
    return table.assign(notes=[tuple(sorted(ours))] * len(table))
