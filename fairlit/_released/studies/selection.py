"""The studies of selection in version 0.1.0."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from fairlit.compendium.studies.simulations.lasso import lasso_support
from fairlit.semms import SEMMS

# Rows and size of effect. A binary outcome says less a row, and counts grow exponentially.
DESIGNS = {"gaussian": (200, 1.0), "binomial": (500, 1.0), "poisson": (200, 0.5)}


def planted(
    rng: np.random.Generator, family: str, n: int, p: int, effect: float, n_true: int = 8
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return X (n × p, standard normal), y and β, which is ±`effect` in `n_true` random places.

    The signs alternate. With η = Xβ, y is N(η, 1), Bernoulli(expit η) or Poisson(exp η).
    """
    X, beta = rng.standard_normal((n, p)), np.zeros(p)
    beta[rng.choice(p, n_true, replace=False)] = effect * (-1) ** np.arange(n_true)
    eta = X @ beta
    if family == "gaussian":
        return X, eta + rng.standard_normal(n), beta
    return (
        X,
        rng.binomial(1, expit(eta)) if family == "binomial" else rng.poisson(np.exp(eta)),
        beta,
    )


def recovery(rng: np.random.Generator, family: str, p: int = 2000) -> pd.DataFrame:
    """Count the planted columns that each method finds, and the others that it selects."""
    n, effect = DESIGNS[family]
    X, y, beta = planted(rng, family, n, p, effect)
    supports = {
        "SEMMS, greedy": SEMMS(family).fit(X, y).support_,
        "SEMMS, random": SEMMS(family, search="random", random_state=0).fit(X, y).support_,
        "lasso": lasso_support(family, X, y),
    }
    return pd.DataFrame(
        {"method": method, "found": kept[beta != 0].sum(), "false": kept[beta == 0].sum()}
        for method, kept in supports.items()
    )


def pure_noise(
    rng: np.random.Generator, family: str, p: int, min_gains: Sequence[float], n: int = 100
) -> pd.DataFrame:
    """Count the columns that SEMMS selects at each `min_gain`, when y depends on none of them."""
    X, y, _ = planted(rng, family, n, p, effect=0.0, n_true=0)
    return pd.DataFrame(
        {"min_gain": gain, "selected": SEMMS(family, min_gain=gain).fit(X, y).support_.sum()}
        for gain in min_gains
    )


def false_alarms(
    run: Callable[..., pd.DataFrame], min_gains: Sequence[float], n_tables: int
) -> pd.DataFrame:
    """Return the share of pure-noise tables from which SEMMS selects anything, at each threshold.

    `run` is `replicate`, with its seed and workers set.
    """
    kinds = {"family": ["gaussian", "binomial", "poisson"], "p": [10, 1000]}
    noise = run(partial(pure_noise, min_gains=min_gains), kinds, n_replicates=n_tables)
    noise["any"] = noise["selected"] > 0
    rates = noise.pivot_table("any", ["family", "p"], "min_gain", sort=False)
    return rates.add_prefix("min_gain = ").rename_axis(columns=None)


def wide_tables(runs: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Average the runs of `wide_study`: what is selected, and the fits' measures at each ε."""
    setting = ["distance", "select_on"]
    counts = runs.groupby(setting)[["found", "stand_ins", "noise", "group_r2"]]
    measures = runs.groupby([*setting, "epsilon"])[["sse_ratio", "r2_on_groups", "true_r2"]]
    return counts.mean(), measures.mean()
