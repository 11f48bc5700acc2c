"""The training rows, as one step of a fit hands them to the next."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Split:
    """The whole table given to `fit`, and which of its rows are `held_out`.

    `codes` numbers each row's group in `labels`, and is −1 where it is unknown. A known row stands
    for `expansion` rows. If `LearnedGroups` learned from the held-out known rows, `out_of_fold`
    has the held-out rows' memberships as if each one's own group had not been seen.
    """

    frame: pd.DataFrame
    y: np.ndarray
    weights: np.ndarray
    labels: list
    codes: np.ndarray
    expansion: np.ndarray
    held_out: np.ndarray
    out_of_fold: np.ndarray | None = None


@dataclass(frozen=True)
class Training:
    """The training rows, checked, with their memberships."""

    frame: pd.DataFrame
    y: np.ndarray
    weights: np.ndarray
    memberships: np.ndarray
    known: Any
    # With an exposure, y holds rates, and the likelihood also weights each row by its precision.
    precision: np.ndarray | None = field(default=None, kw_only=True)
    expansion: np.ndarray | None = field(default=None, kw_only=True)  # the known rows' weights
    # For a certificate, these are only the fitting rows, and `split` has the whole table.
    split: Split | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Encoded(Training):
    """The training rows of a linear model, with their design [1, Â, Û]."""

    design: Any  # a Design or a Wide
