"""Reasons to refuse a certificate whatever its test says. Each check returns a sentence, or ""."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.frozen import FrozenEstimator

from fairlit.groups.provenance import rows_used_by
from fairlit.inputs import row_fingerprints
from fairlit.inputs.sparse import carries
from fairlit.measures.balance import imbalance
from fairlit.measures.sampled import FEWEST_COMPARED
from fairlit.models.holdout import Split

FEWEST_EFFECTIVE = 20  # known rows, after Kish's allowance for unequal weights
KNOWN_ROWS_REUSED = (
    "A frozen part of the model learned from these same known rows, so they would make it look "
    "fairer than it is. Pass that part unfrozen, or use other known rows."
)
SEARCHED = (
    "ProxySearch chose the proxies on these same rows, so none was truly held out. Name the "
    "proxies in the model, or search on other rows."
)
NOT_HELD_OUT = "These rows were used to choose the rule, so they cannot also test it."


def objection_to(model: Any, split: Split) -> str:
    """Return the first reason why this model and table are outside the certificate's argument."""
    counted = split.weights > 0
    frame = split.frame if counted.all() else split.frame[counted]
    known = np.flatnonzero(split.codes[counted] >= 0)
    return (
        _reused(model, split)
        or _balancing(split.y[counted], split.weights[counted])
        or _heavy_rows_missed(split.weights[counted], known, split.expansion[counted])
        or _repeated(frame, split.y[counted])
        or imbalance(frame.items(), known, split.expansion[counted])
    )


def too_few(split: Split, compared: np.ndarray) -> str:
    """Object if the held-out rows cannot test some group. `compared` is comparisons × rows."""
    codes, unknown = split.codes[split.held_out], (split.codes < 0) & (split.weights > 0)
    if unknown.sum() > 2 and not unknown[split.held_out].any():
        return "One label is so rare that fitting took the rows that were needed for the test."
    counts = (compared > 0) @ (1.0 * (codes[:, None] == np.arange(len(split.labels))))
    if counts.min() >= FEWEST_COMPARED:
        return ""
    return (
        f"Too few known rows: {split.labels[counts.min(axis=0).argmin()]!r} has {counts.min():.0f} "
        f"among the held-out rows that are compared, and the test needs {FEWEST_COMPARED}. Find "
        "out the group of more rows, or merge small groups."
    )


def nearly_constant(decisions: np.ndarray, unconstrained: np.ndarray, weights: np.ndarray) -> str:
    """Object if the constraint has given almost every row the same decision."""
    now, before = (
        1 - np.bincount(f.astype(int), weights).max() / weights.sum()
        for f in (decisions, unconstrained)
    )
    if now > max(before / 10, 1e-12):
        return ""
    percent = np.floor(1000 * (1 - now) + 1e-6) / 10
    return (
        f"The model gives the same decision to {percent:g}% of the rows, so a small gap is no sign "
        "of a useful model."
    )


def _reused(model: Any, split: Split) -> str:
    answered = split.frame[split.codes >= 0]
    for part in model.get_params().values():
        # A part deep in a pipeline may see other columns, and then cannot recognise these rows.
        same_columns = set(getattr(part, "columns_in_", ())) <= set(answered.columns)
        direct = part is model.groups or part is getattr(model, "estimator", None)
        frozen = isinstance(part, FrozenEstimator) and (direct or same_columns)
        if frozen and rows_used_by(part, answered).any():
            return KNOWN_ROWS_REUSED
    return ""


def _repeated(frame: pd.DataFrame, y: np.ndarray) -> str:
    """Object to copies of rows, but not to rows that are alike because columns have few values."""
    if carries(frame):  # two random projections stand for all of a sparse row
        mixed = frame.matrix @ np.random.default_rng(0).random((frame.matrix.shape[1], 2))
        frame = pd.DataFrame(mixed[frame.index.to_numpy()])
    alike = pd.factorize(row_fingerprints(frame, index=False))[0]
    counts = np.unique(alike * (int(y.max()) + 1) + y.astype(int), return_counts=True)[1]
    if len(counts) > 0.98 * len(y):
        return ""
    # Let f[m] be how many different rows occur m times. In independent draws from any population,
    # m!·f[m] is log-convex, so no f[m] can stand far above its neighbours.
    f, m = np.append(np.bincount(counts), 0), np.arange(2, counts.max() + 1)
    low, high = f - 3 * np.sqrt(f), f + 3 * np.sqrt(f) + 5  # allowing for chance
    most = np.sqrt(high[m - 1] * high[m + 1] * (m + 1) / m)
    copied = ((low[m] > most) & (m * f[m] > len(y) / 25)).any()
    copied |= len(counts) >= 15 and np.gcd.reduce(counts) > 1
    # Uneven numbers of copies could be chance. But chance would not make rows agree in a column
    # of many values, and in all the others, and always in the outcome too.
    distinct = alike.max() + 1
    if len(y) >= 2 * len(counts) and distinct >= 50 and len(counts) <= 1.02 * distinct:
        values = frame.nunique().to_numpy()
        copied |= values.max() >= distinct / 4 and np.log(values + 1e-9).sum() > np.log(
            10 * distinct
        )
    if not copied:
        return ""
    return (
        f"The {len(y):,} rows seem to be copies of {len(counts):,}, and a certificate needs "
        "independent rows. Keep one row for each person, and pass any counts as sample_weight."
    )


def _heavy_rows_missed(weights: np.ndarray, known: np.ndarray, expansion: np.ndarray) -> str:
    """Object if the known rows lack their share of the large weights, or one of them dominates."""
    stands_for = (weights * expansion)[known]
    typical = np.average(weights, weights=weights) / np.average(weights[known], weights=stands_for)
    effective = stands_for.sum() ** 2 / (stands_for @ stands_for)
    if typical <= 2 and effective >= min(FEWEST_EFFECTIVE, len(known) / 2):
        return ""
    return (
        "A few rows have much of the sample_weight, and too few of those are known. Find out "
        "their groups too, and pass sampling_weight for that."
    )


def _balancing(y: np.ndarray, weights: np.ndarray) -> str:
    """Object to weights that even out the labels: exactly, or by depending on the label alone.

    Weights that make a label rarer, as for a case-control sample, do describe a population.
    """
    labels = np.unique(y, return_inverse=True)[1]
    counts, totals = np.bincount(labels), np.bincount(labels, weights)
    before, after = (np.ptp(sizes) / sizes.sum() for sizes in (counts, totals))
    by_label = np.allclose(weights, (totals / counts)[labels], rtol=1e-6, atol=0)
    if after < before - 1e-6 and (by_label or after < 1e-6):
        return (
            "sample_weight only balances the labels, so a certificate would be about a population "
            "that does not exist. Leave the weights out. To select more of a rare label, use "
            "threshold=, or FairThreshold's top= or its estimator's class_weight."
        )
    return ""
