"""The real data sets of notebooks 10 and 10a, and a survey of their attribute."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from fairlit.groups import LatentGroups
from fairlit.inputs import check_option
from fairlit.io.datasets import Dataset, load_adult, load_compas


def reveal(rng: np.random.Generator, sensitive: pd.Series, n_known: int) -> pd.Series:
    """Return the attribute with all but a simple random sample of rows made missing."""
    shown = np.zeros(len(sensitive), dtype=bool)
    shown[rng.choice(len(sensitive), n_known, replace=False)] = True
    return sensitive.where(shown)


@cache
def load(name: str) -> Dataset:
    """Return "Adult" or "COMPAS"."""
    loaders = {"Adult": load_adult, "COMPAS": load_compas}
    check_option(name, "The data set", list(loaders))
    return loaders[name]()


def papers_groups(data: Dataset) -> LatentGroups:
    """Return the paper's mixture for a data set."""
    return LatentGroups(data.proxies, categorical=data.categorical, random_state=0)


def numbered(data: Dataset) -> Dataset:
    """Rename the levels by their rank: scikit-learn reads numbers far faster than text."""
    X = data.X.copy()
    for name in X.select_dtypes("category"):
        X[name] = X[name].cat.rename_categories(X[name].cat.categories.argsort().argsort())
    return replace(data, X=X)
