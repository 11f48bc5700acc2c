"""Compare methods where they are equally accurate, split by split."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from fairlit.compendium.studies.real_data.comparison import PROPOSED, TUNED

GAPS = ("true_gap", "true_odds_gap")
_BESIDE = {"true_ratio": "ratio", "selection_rate": "selected"}


def paired(differences: pd.Series, level: float = 0.95) -> dict[str, float]:
    """Return the mean of paired differences, its t interval, and how many there are.

    Random splits are independent given the table, so the interval is for the mean over all splits
    of this table. It does not extend to other data.
    """
    values = differences.dropna().astype(float)
    mean, n = values.mean(), len(values)
    half = stats.t.ppf((1 + level) / 2, n - 1) * values.sem() if n > 1 else np.nan
    return {"difference": mean, "low": mean - half, "high": mean + half, "pairs": n}


def gap_at(curve: pd.DataFrame, accuracy: float, gap: str) -> float:
    """Read one method's curve on one split at an accuracy; NaN if the curve does not reach it.

    Between two settings the curve is the straight line that randomising between their models gives.
    """
    points = curve.groupby("accuracy")[gap].mean()
    return float(np.interp(accuracy, points.index, points, left=np.nan, right=np.nan))


def _on_curve(runs: pd.DataFrame) -> pd.Series:
    return runs["curve"] if "curve" in runs else runs["setting"].notna()


def differences(runs: pd.DataFrame, costs: Sequence[float]) -> pd.DataFrame:
    """Return the paper's method's true gaps minus each rival's, at equal test accuracy.

    `runs` has a row for each candidate of `tune`; only those efficient on validation rows count.
    On each split, both curves are read at the best accuracy that both reach, minus each of `costs`.
    A rival with no tuning parameter is compared at its own accuracy, and its ``cost`` is NaN.
    If the runs have the parity ratio and the share selected, both sides' are given too.
    """
    rows, beside = [], [name for name in _BESIDE if name in runs]
    for _, part in runs[runs["efficient"] & (runs["method"] != PROPOSED)].groupby("split"):
        curves = dict(list(part.groupby("method", sort=False)))
        ours = curves.pop(TUNED)
        for rival, theirs in curves.items():
            levels = {np.nan: theirs["accuracy"].max()}
            if _on_curve(theirs).any():
                top = min(ours["accuracy"].max(), theirs["accuracy"].max())
                levels = {cost: top - cost for cost in costs}
            rows += [
                (rival, cost, gap, level)
                + tuple(
                    gap_at(one, level, name) for name in (gap, *beside) for one in (ours, theirs)
                )
                for cost, level in levels.items()
                for gap in GAPS
            ]
    keys, means = ["rival", "cost", "gap"], ["accuracy", "ours", "theirs"]
    more = [f"{whose} {_BESIDE[name]}" for name in beside for whose in ("our", "their")]
    table = pd.DataFrame(rows, columns=keys + means + more).dropna(subset=means)
    summaries = [
        dict(zip(keys, key, strict=True))
        | part[means + more].mean().to_dict()
        | paired(part["ours"] - part["theirs"])
        for key, part in table.groupby(keys, sort=False, dropna=False)
    ]
    return pd.DataFrame(
        summaries, columns=[*keys, *means, "difference", "low", "high", "pairs", *more]
    )


def mean_curves(runs: pd.DataFrame, step: float = 0.002) -> pd.DataFrame:
    """Return each tuned method's mean true gaps at evenly spaced losses of test accuracy.

    A loss counts from the method's best on each split. One that some split does not reach is left
    out, so that every point is a mean over the same splits. ``GAP_se`` is its standard error.
    """
    tuned = runs[runs["efficient"] & _on_curve(runs)]
    rows = [
        (method, loss, level, *(gap_at(curve, level, gap) for gap in GAPS))
        for (method, _), curve in tuned.groupby(["method", "split"], sort=False)
        for loss in np.arange(0, 0.061, step).round(6)
        for level in [curve["accuracy"].max() - loss]
    ]
    table = pd.DataFrame(rows, columns=["method", "loss", "accuracy", *GAPS])
    points = table.groupby(["method", "loss"], sort=False)
    means = points.mean().join(points[list(GAPS)].sem().add_suffix("_se"))
    return means[points[GAPS[0]].count() == points.size()]


def accuracy_deficits(runs: pd.DataFrame, method: str) -> pd.DataFrame:
    """Return each other method's test accuracy minus that of `method`, paired by split."""
    accuracy = runs.pivot_table("accuracy", "split", "method", sort=False)
    rows = {name: paired(accuracy[name] - accuracy[method]) for name in accuracy if name != method}
    return pd.DataFrame.from_dict(rows, "index").rename_axis("rival")
