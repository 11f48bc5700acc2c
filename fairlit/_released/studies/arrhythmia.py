"""The experiments of notebook 09 in version 0.1.0."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from fairlit._released.studies.protocol import over_splits
from fairlit.compendium.studies.real_data.comparison import FAIRWS_MI, MI_WEIGHT, latent_auc
from fairlit.compendium.studies.real_data.protocol import split, split_rows
from fairlit.io.datasets import Dataset
from fairlit.metrics import membership_auc
from fairlit.models import ProxySearch

ROLES = ["selected", "locked out", "chosen as proxy"]


def roles(search: ProxySearch, data: Dataset) -> pd.DataFrame:
    """Flag each column that a fitted search selected, locked out or chose, by UCI number."""
    model = search.best_estimator_
    numbers = pd.Series(data.uci_columns, name="column").rename_axis("number")
    table = numbers.to_frame()
    holders = model.selected_, list(model.selector_.locked_out_), search.best_proxies_
    for role, names in zip(ROLES, holders, strict=True):
        table[role] = numbers.isin(names)
    table["locked out by"] = numbers.map(model.selector_.locked_out_)
    return table[table[ROLES].any(axis=1)]


def stability(search: ProxySearch, data: Dataset, *, n_splits: int, **running: Any) -> pd.DataFrame:
    """Return the share of training splits in which each column had each role, commonest first."""
    runs = over_splits(partial(_roles, search, data), n_splits=n_splits, **running)
    shares = runs.groupby(["number", "column"])[ROLES].sum() / n_splits
    order = (shares["selected"] + shares["locked out"]).round(9)
    return shares.loc[order.sort_values(ascending=False, kind="stable").index]


def latent_aucs(
    selector: Any, data: Dataset, *, autoencoder_epochs: int = 30, **running: Any
) -> pd.DataFrame:
    """Return the test AUC of FairWS and FairWS+MI, whose related features are those selected."""
    study = partial(_latent_auc, selector, data, autoencoder_epochs)
    return over_splits(study, {"method": ["FairWS", FAIRWS_MI]}, **running)


def chance_aucs(data: Dataset, **running: Any) -> pd.DataFrame:
    """Return the test AUC of random memberships, matched to the true groups like any others."""
    return over_splits(partial(_chance_auc, data.sensitive.to_numpy()), **running)


def _chance_auc(sensitive: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    _, test = split_rows(rng, len(sensitive))
    return pd.DataFrame(
        {"auc": [membership_auc(sensitive[test], rng.dirichlet([1, 1], len(test)))]}
    )


def _roles(search: ProxySearch, data: Dataset, rng: np.random.Generator) -> pd.DataFrame:
    train, _ = split(rng, data)
    return roles(clone(search).fit(train.X, train.y), data).reset_index()


def _latent_auc(
    selector: Any, data: Dataset, epochs: int, rng: np.random.Generator, method: str
) -> pd.DataFrame:
    from fairlit.compendium.studies.baselines import FairWS

    train, test = split(rng, data)
    related = list(clone(selector).fit(train.X, train.y).get_feature_names_out())
    gamma = MI_WEIGHT if method == FAIRWS_MI else 0.0
    # The AUC is the autoencoder's alone, so the classifier gets the least training.
    model = FairWS(related, gamma=gamma, epochs=1, random_state=int(rng.integers(2**31)))
    model.set_params(autoencoder_epochs=epochs)
    return pd.DataFrame({"auc": [latent_auc(model.fit(train.X, train.y), test)]})
