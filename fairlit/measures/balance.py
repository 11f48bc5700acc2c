"""A balance check: do the known rows look like a random sample of the table?"""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fairlit.inputs.frames import listing

FALSE_ALARM = 0.001  # the significance level, over all the columns together
UNSEEN = (
    "If people's group itself affected whether they answered, no check can see it, and the "
    "true figures can lie outside the intervals."
)


def imbalance(
    columns: Iterable[tuple[Hashable, pd.Series]], known: np.ndarray, expansion: np.ndarray
) -> str:
    """Name the columns in which the known rows differ from the table by more than chance.

    It returns a sentence, or "" if there are none. A numeric column is compared by the shares of
    rows below, at and above the known rows' median. A categorical column is compared by the share
    of each level that is expected to have at least ten known rows.
    """
    shares = expansion[known] / expansion[known].sum()
    parts = shares**2 * np.maximum(1 - 1 / expansion[known], 0)
    scores: dict[Hashable, np.ndarray] = {}
    for name, column in columns if parts.any() else ():
        codes = _levels(column, known)
        whole = np.bincount(codes) / len(codes)
        found, own = (np.bincount(codes[known], w, len(whole)) for w in (shares, parts))
        # The variance if weights are unrelated to the level, or as observed, whichever is larger.
        observed = own * (1 - whole) ** 2 + (parts.sum() - own) * whole**2
        variance = np.maximum(parts.sum() * whole * (1 - whole), observed)
        common = np.minimum(whole, 1 - whole) >= 10 * (shares @ shares)
        scores[name] = np.abs(found - whole)[common] / np.sqrt(variance[common])
    critical = -ndtri(FALSE_ALARM / 2 / max(sum(map(len, scores.values())), 1))
    unusual = [name for name, z in scores.items() if (z > critical).any()]
    if not unusual:
        return ""
    return (
        f"The known rows differ from the rest in {listing(unusual)}, so they do not look like a "
        "random sample, and the true gap may lie outside its interval."
    )


def _levels(column: pd.Series, known: np.ndarray) -> np.ndarray:
    if column.dtype.kind not in "fiu":
        return pd.factorize(column)[0] + 1
    values = column.to_numpy(dtype=float, na_value=np.nan)
    seen = values[known][~np.isnan(values[known])]
    middle = np.median(seen) if len(seen) else 0.0
    return (values >= middle) + 1 * (values > middle) + 3 * np.isnan(values)
