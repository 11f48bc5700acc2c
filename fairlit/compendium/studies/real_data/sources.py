"""The set-up of FairRF's and FairWS's public code, from which the paper quotes rows."""

from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split

from fairlit.io.datasets import Dataset, load_adult
from fairlit.resources import shipped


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
