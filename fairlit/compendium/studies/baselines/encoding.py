"""The baselines' encoding, which keeps every level of a category."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from fairlit.inputs import category_codes, is_categorical, numbers
from fairlit.inputs.columns import count_levels, reciprocal, standardise, warn_about_data
from fairlit.inputs.frames import listing


class OneHot:
    """Numbers as they are, then an indicator for every training level of every category.

    fairlit's own `Encoder` drops a reference level. That will not do here, since a penalty on each
    column would then leave the commonest level unpenalised. A missing number takes the training
    mean, and a missing or unseen level is all zeros.

    Attributes
    ----------
    source_ : list
        The table's column that each encoded column comes from.
    indicator_ : ndarray of bool
        Which encoded columns are indicators.
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        categorical, weights = is_categorical(frame), np.ones(len(frame))
        self.numeric_ = frame.columns[~categorical].tolist()
        self.levels_ = {c: count_levels(frame[c], weights)[0] for c in frame.columns[categorical]}
        self.source_ = self.numeric_ + [c for c, levels in self.levels_.items() for _ in levels]
        self.indicator_ = np.arange(len(self.source_)) >= len(self.numeric_)
        shift, factor = np.zeros(len(self.source_)), np.ones(len(self.source_))
        with_missing = self._filled(frame, numbers(frame, self.numeric_), shift, factor)
        self.mean_, self.scale_ = standardise(with_missing, weights)

    def raw(self, frame: pd.DataFrame) -> np.ndarray:
        """Return the n × p matrix in the table's own units."""
        return self._encoded(frame, np.zeros(len(self.source_), dtype=bool))

    def standardise(self, raw: np.ndarray) -> np.ndarray:
        """Centre and scale every column, indicators included; a constant one becomes zero."""
        return (raw - self.mean_) * reciprocal(self.scale_)

    def transform(self, frame: pd.DataFrame) -> np.ndarray:
        """Return the n × p matrix of standardised columns."""
        return self._encoded(frame, np.ones(len(self.source_), dtype=bool))

    def plain_indicators(self, frame: pd.DataFrame) -> np.ndarray:
        """Return standardised numbers beside indicators that are still 0 or 1."""
        return self._encoded(frame, ~self.indicator_)

    def blocks(self, names: Sequence[Hashable]) -> np.ndarray:
        """Flag, in a row for each name, the encoded columns that come from it."""
        flags = [[source == name for source in self.source_] for name in names]
        return np.array(flags, dtype=bool).reshape(len(names), len(self.source_))

    def _encoded(self, frame: pd.DataFrame, scaled: np.ndarray) -> np.ndarray:
        """Impute, and standardise the columns that are flagged."""
        values, first = numbers(frame, self.numeric_), len(self.numeric_)
        if (missing := np.isnan(values)).any():
            names = listing(self.source_[j] for j in np.flatnonzero(missing.any(axis=0)))
            warn_about_data(f"Missing values in {names} were imputed with training means.")
            values = np.where(missing, self.mean_[:first], values)
        return self._filled(
            frame, values, self.mean_ * scaled, np.where(scaled, reciprocal(self.scale_), 1.0)
        )

    def _filled(
        self, frame: pd.DataFrame, values: np.ndarray, shift: np.ndarray, factor: np.ndarray
    ) -> np.ndarray:
        """Return ([values, indicators] − shift)·factor, writing each number about once."""
        result, start = np.tile((0 - shift) * factor, (len(frame), 1)), len(self.numeric_)
        result[:, :start] = (values - shift[:start]) * factor[:start]
        one = (1 - shift) * factor
        for name, levels in self.levels_.items():
            codes = category_codes(frame[name], levels)
            rows = np.flatnonzero(codes < len(levels))
            columns = start + codes[rows]
            result[rows, columns] = one[columns]
            start += len(levels)
        return result
