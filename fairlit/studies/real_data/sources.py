"""The set-up of FairRF's and FairWS's public code, from which the paper quotes rows."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split

from fairlit.io.datasets import Dataset, load_adult
from fairlit.resources import shipped
from fairlit.studies.real_data.comparison import FAIRWS_MI, MI_WEIGHT, latent_auc
from fairlit.studies.real_data.protocol import over_splits


def whole_adult() -> Dataset:
    """Load all 48,842 rows of Adult, in OpenML's order, with the survey weight as a predictor.

    Only categories have missing values.
    """
    table = pd.read_csv(shipped("data", "adult_all.csv.gz"))
    table = table.astype(dict.fromkeys(table.select_dtypes(exclude="number"), "category")).copy()
    return replace(
        load_adult(),
        name="Adult (FairRF's set-up)",
        X=table.drop(columns=["sex", "income"]),
        y=(table["income"] == ">50K").astype("int64").rename("high_income"),
        sensitive=table["sex"],
    )


def halves(rng: np.random.Generator, data: Dataset) -> list[Dataset]:
    """Return the one split that both sources use: halves, stratified by y, from seed 7.

    It ignores `rng`, so that repeated runs differ by their training alone, as theirs do.
    """
    parts = train_test_split(np.arange(len(data.y)), test_size=0.5, stratify=data.y, random_state=7)
    return [
        replace(data, X=data.X.iloc[rows], y=data.y.iloc[rows], sensitive=data.sensitive.iloc[rows])
        for rows in parts
    ]


def latent_aucs(data: Dataset, related: Sequence[str], **running: Any) -> pd.DataFrame:
    """Return the AUC of FairWS and FairWS+MI as that source measures it: on the training half."""
    study = partial(_latent_auc, data, related)
    return over_splits(study, {"method": ["FairWS", FAIRWS_MI]}, **running)


def _latent_auc(
    data: Dataset, related: Sequence[str], rng: np.random.Generator, method: str
) -> pd.DataFrame:
    from fairlit.studies.baselines import FairWS

    train, _ = halves(rng, data)
    gamma = MI_WEIGHT if method == FAIRWS_MI else 0.0
    # The AUC is the autoencoder's alone, so the classifier gets the least training.
    model = FairWS(related, gamma=gamma, epochs=1, random_state=int(rng.integers(2**31)))
    return pd.DataFrame({"auc": [latent_auc(model.fit(train.X, train.y), train)]})
