"""How well a model predicts the held-out rows, overall and by score."""

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from fairlit.commands.judging.evidence import Evidence, Standing


def mean(values: np.ndarray, weights: np.ndarray) -> float:
    """Return a weighted mean, or NaN if no row has weight."""
    return float(values @ weights / weights.sum()) if weights.any() else np.nan


def auc(truth: np.ndarray, scores: np.ndarray, weights: np.ndarray) -> float:
    """Return the area under the ROC curve, or NaN if only one outcome has weight."""
    if len(np.unique(truth[weights > 0])) < 2:
        return np.nan
    return float(roc_auc_score(truth, scores.round(10), sample_weight=weights))


def label_figures(found: Evidence, standing: Standing, k: int) -> dict[str, float]:
    """Return a classifier's figures with the `k`th of `found.labels` as the positive label."""
    truth, selected, weights = found.truth[k], standing.chosen[k], found.weights
    return {
        "share_chosen": mean(selected, weights),
        "recall": mean(selected, weights * truth),
        "precision": mean(truth, weights * selected),
        "auc": auc(truth, standing.scores[k], weights),
        "brier": mean((standing.scores[k] - truth) ** 2, weights),
    }


def fifths(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return each row's quintile by score, from 0 to 4. Tied rows share the lower quintile."""
    scores = scores.round(10)
    edges = np.quantile(scores, [0.2, 0.4, 0.6, 0.8], weights=weights, method="inverted_cdf")
    return np.searchsorted(edges, scores)


def calibration(found: Evidence, k: int) -> pd.DataFrame:
    """Tabulate the mean score and the mean outcome in each quintile of the scores."""
    scores, truth = found.after.scores[k], found.truth[k]
    bands, rows = fifths(scores, found.weights), {}
    for band in np.unique(bands):
        weights = found.weights * (bands == band)
        rows[band] = np.count_nonzero(weights), mean(scores, weights), mean(truth, weights)
    return pd.DataFrame.from_dict(rows, "index", columns=["rows", "predicted", "observed"])
