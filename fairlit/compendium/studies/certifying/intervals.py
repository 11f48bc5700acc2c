"""The audit's interval beside the normal one, and a test of their coverage."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr

from fairlit.groups.attribute import guess_groups
from fairlit.measures.decisions import KnownRows, Rates, decision_gaps
from fairlit.measures.sampled import sampled_gaps


def both_intervals(
    decisions: np.ndarray, X: pd.DataFrame, known: pd.Series
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the audit's 95% intervals and the normal ones, from the same group probabilities.

    `known` is categorical. Each table has a row for each ``pair`` of groups, given by their codes,
    except the pairs of a group that has no known row. The normal interval needs five known rows.
    """
    codes, ones = known.cat.codes.to_numpy(dtype=np.intp), np.ones(len(decisions))
    guesses = guess_groups(X, codes, len(known.cat.categories), decisions[:, None], 0)
    sample = KnownRows(guesses, codes, ones * len(codes) / np.sum(codes >= 0))
    ours = pd.DataFrame(decision_gaps(Rates(decisions, ones, sample), 0.95)).dropna(subset="gap")
    normal = pd.DataFrame(sampled_gaps(decisions, ones, guesses, codes, sample.expansion, 0.95))
    return ours, normal.loc[ours.index]


def too_low(draws: pd.DataFrame, by: list[str], columns: Any, least: float = 0.93) -> pd.Series:
    """Count the settings whose coverage is below `least`, by Bonferroni binomial tests at 5%."""
    settings = draws.groupby(by)[list(columns)]
    hits, tries = settings.sum(), settings.count()
    return (bdtr(hits, tries, least) < 0.05 / len(hits)).sum()
