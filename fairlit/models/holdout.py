"""Split the training rows for a certificate: some to fit the model, and the rest to test it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fairlit.groups.learned import LearnedGroups
from fairlit.groups.protocol import fit_groups
from fairlit.inputs.vectors import FEWEST_KNOWN, check_known
from fairlit.measures.sampled import FEWEST_COMPARED
from fairlit.models._training import Split, Training
from fairlit.models.criteria import Criterion, comparisons

MOST_KNOWN, MOST_UNKNOWN = 50_000, 100_000  # held out; more would only cost time
UNKNOWN_PER_KNOWN = 40  # beyond this, more unknown rows hardly narrow the bounds
SCARCE = 1000  # known rows for each rate that is compared
FEWEST_OF_LABEL = 5
# Not a seed that people use. The order must be unrelated to data that they drew at random.
_SEED = 0x7E57_0FF5


def fitting_rows(
    groups: Any, rows: Training, criterion: str | Criterion, only_shifts: bool
) -> tuple[Any, Training]:
    """Hold out rows and fit the group model. Return it, and the other rows with their `split`.

    `only_shifts` says that the fair model can confine the memberships to shifting a threshold.
    """
    labels, codes = check_known(rows.known, rows.frame, rows.weights)
    assert rows.expansion is not None
    parts = comparisons(criterion, rows.y)
    # One row moves this regression little, and in a way that can be undone. So scarce known rows
    # may both teach it and test the rule. Nothing of the kind is known of other group models.
    trusted = type(groups) is LearnedGroups and groups.proxies is None and only_shifts
    shared = trusted and scarce(
        (codes >= 0).sum(), (rows.weights > 0).sum(), len(parts) * len(labels)
    )
    held_out = hold_out(rows.y, rows.weights, codes, parts, shared)
    split = Split(rows.frame, rows.y, rows.weights, labels, codes, rows.expansion, held_out)
    kept = np.flatnonzero(~held_out)
    fitting = replace(rows, frame=rows.frame.iloc[kept], y=rows.y[kept], weights=rows.weights[kept])
    if shared:
        fitted, every = fit_groups(groups, rows.frame, rows.weights, rows.known)
        split = replace(split, out_of_fold=every[held_out])
        return fitted, replace(
            fitting, memberships=every[kept], known=None, expansion=None, split=split
        )
    known = _take(rows.known, kept)
    fitted, memberships = fit_groups(groups, fitting.frame, fitting.weights, known)
    expansion = rows.expansion[kept]
    return fitted, replace(
        fitting, memberships=memberships, known=known, expansion=expansion, split=split
    )


def scarce(n_known: int, n_rows: int, n_rates: int) -> bool:
    """Say whether the known rows are too few to split between fitting and testing."""
    return n_known <= min(SCARCE * n_rates, n_rows / 3)


def known_share(n_known: float, n_rows: int) -> float:
    """Return the share of the known rows to hold out: ¾, falling to ½ if every row is known."""
    return min(0.75 - 0.25 * n_known / n_rows, MOST_KNOWN / n_known)


def hold_out(
    y: np.ndarray, weights: np.ndarray, codes: np.ndarray, parts: np.ndarray, every_known: bool
) -> np.ndarray:
    """Flag the rows to hold out. `parts` has each row's weight in each comparison.

    The fitting rows are taken in a random order until there are enough of them. Whether to stop
    depends only on the rows taken so far, so those that are left are a fresh random sample.
    """
    order = np.random.default_rng(_SEED).permutation(np.flatnonzero(weights > 0))
    known, unknown = order[codes[order] >= 0], order[codes[order] < 0]
    n_known = len(known) if every_known else int(known_share(len(known), len(order)) * len(known))
    n_unknown = min(len(unknown) // 3, UNKNOWN_PER_KNOWN * n_known, MOST_UNKNOWN)

    stop = len(known) - n_known
    for compared in () if every_known else parts[:, known]:
        among = np.where(compared > 0, codes[known], -1)
        stop = max(stop, _enough(codes[known], FEWEST_KNOWN), _enough(among, FEWEST_COMPARED))
    order = np.r_[known[:stop], unknown, known[stop:]]
    stop = max(stop + len(unknown) - n_unknown, _enough(y[order], FEWEST_OF_LABEL))
    held_out = np.zeros(len(y), dtype=bool)
    held_out[order[stop:]] = True
    return held_out


def _take(known: Any, rows: np.ndarray) -> Any:
    """Return some rows of `known`, in its own form if that is pandas' or NumPy's."""
    if hasattr(known, "to_pandas"):  # polars or Arrow, which have no index
        return known.take(rows) if hasattr(known, "take") else known[rows]
    if isinstance(known, pd.Series | pd.DataFrame):
        return known.iloc[rows]
    return known[rows] if hasattr(known, "dtype") else [known[row] for row in rows]


def _enough(kinds: np.ndarray, fewest: int) -> int:
    """Return how many rows from the start hold `fewest` of every kind, or all if none do."""
    places = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds[kinds >= 0])]
    return max((p[fewest - 1] + 1 if len(p) >= fewest else len(kinds) for p in places), default=0)
