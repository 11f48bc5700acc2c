"""A balance check: do the known rows look like a random sample of the table?"""

from collections.abc import Hashable, Iterable, Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fairlit.inputs.frames import listing

FALSE_ALARM = 0.001  # the significance level, over all the columns together
_TAILS = np.array([0.025, 0.1])  # of a numeric column, at each end
UNSEEN = (
    "If people's group itself affected whether they answered, no check can see it, and the "
    "true figures can lie outside the intervals."
)


def imbalance(
    columns: Iterable[tuple[Hashable, pd.Series]], known: np.ndarray, expansion: np.ndarray
) -> str:
    """Name the columns in which the known rows differ from the table by more than chance.

    It returns a sentence, or "" if there are none. A numeric column is compared by the shares of
    rows below, at and above the known rows' median, and in its tails. A categorical column is
    compared by the share of each level. Only sets that should have ten known rows are compared.
    """
    shares = expansion[known] / expansion[known].sum()
    parts = shares**2 * np.maximum(1 - 1 / expansion[known], 0)
    scores: dict[Hashable, np.ndarray] = {}
    for name, column in columns if parts.any() else ():
        whole, found, own = _totals(column, known, shares, parts)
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


def _totals(column: pd.Series, known: np.ndarray, *weights: np.ndarray) -> list[np.ndarray]:
    """Return the share of all rows in each set that is compared, and the known rows' `weights`."""
    if column.dtype.kind not in "fiu":
        codes = pd.factorize(column)[0] + 1
        whole = np.bincount(codes) / len(codes)
        return [whole, *(np.bincount(codes[known], w, len(whole)) for w in weights)]
    values = column.to_numpy(dtype=float, na_value=np.nan)
    seen, some = (v[~np.isnan(v)] for v in (values[known], values[:: len(values) // 5000 + 1]))
    middle = np.median(seen) if len(seen) else 0.0
    lows, highs = np.quantile(some if len(some) else 0.0, [_TAILS, 1 - _TAILS])

    def sets(v: np.ndarray) -> Iterator[np.ndarray]:
        yield from (v < middle, v == middle, v > middle, np.isnan(v))
        for low, high in zip(lows, highs, strict=True):
            yield from (below := v < low, above := v > high, below | above)

    members = np.array(list(sets(values[known])))
    whole = np.array([np.count_nonzero(flags) for flags in sets(values)]) / len(values)
    return [whole, *(members @ w for w in weights)]
