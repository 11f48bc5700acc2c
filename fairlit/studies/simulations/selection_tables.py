"""The tables of the studies of selection, which two notebooks can show."""

from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd

from fairlit.studies.simulations.planted_signals import pure_noise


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
