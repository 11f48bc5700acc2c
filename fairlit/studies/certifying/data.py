"""Populations in which every row's group is known to us, so that any claim can be checked."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

from fairlit import FairClassifier, GivenGroups
from fairlit.inputs import check_option
from fairlit.io.datasets import Dataset
from fairlit.studies.true_groups import load

# The groups' shares, and the diameter of the circle on which their proxies' means lie.
GENERATED = {
    "5% minority": ([0.05, 0.95], 2.5),
    "five groups": ([0.35, 0.25, 0.2, 0.12, 0.08], 4.0),
    "useless proxies": ([0.5, 0.5], 0.0),
}
CASES = ["Adult", "COMPAS", *GENERATED]


@cache
def population(case: str) -> Dataset:
    """Return one of `CASES`.

    A generated one has 10,000 rows of three standard normal columns. The two proxies are shifted
    by group, and `merit` by 0 in the first group and up to 0.5 in the last. The log-odds of y are
    2·merit − 1.
    """
    check_option(case, "case", CASES)
    if case not in GENERATED:
        return load(case)
    (shares, distance), rng = GENERATED[case], np.random.default_rng(0)
    group = rng.choice(len(shares), 10_000, p=shares)
    angle = 2 * np.pi * group / len(shares)
    means = [distance / 2 * np.cos(angle), distance / 2 * np.sin(angle), group / group.max() / 2]
    X = pd.DataFrame(rng.normal(means).T, columns=["proxy_1", "proxy_2", "merit"])
    y = 1 * (rng.uniform(size=len(X)) < expit(2 * X["merit"] - 1))
    return Dataset(case, X, y, pd.Series(pd.Categorical(group)), ["proxy_1", "proxy_2"], [])


@cache
def decisions(case: str, chosen: float) -> np.ndarray:
    """Choose the share `chosen` of a population by a plain logistic score, breaking ties by lot."""
    return 1.0 * (_ranks(case) > 1 - chosen)


@cache
def _ranks(case: str) -> np.ndarray:
    data = population(case)
    lots = np.random.default_rng(0).uniform(size=len(data.X))
    X = data.X.assign(lots=lots)
    scores = (
        FairClassifier(GivenGroups("lots"), penalty=0, blind=True)
        .fit(X, data.y)
        .decision_function(X)
    )
    return (np.argsort(np.lexsort([lots, scores.round(6)])) + 0.5) / len(lots)
