"""Reasons not to trust a standard error: other rows, too few rows, or a mixture with a rival."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from fairlit import inputs
from fairlit.groups import LatentGroups
from fairlit.groups.em import climb, e_step
from fairlit.groups.mixture import softmax
from fairlit.groups.protocol import memberships_of, predictor_columns
from fairlit.groups.starts import random_starts
from fairlit.inputs.frames import listing
from fairlit.models._training import Training
from fairlit.models.inference.mixture import _rows_of
from fairlit.models.inference.sandwich import NOT_THE_ROWS
from fairlit.models.linear import _totals

FEWEST, FEW = 5, 20  # rows behind a term: with fewer it gets no error, or a warning
STARTS, MOST_ROWS = 4, 3000  # in the search for a rival mixture


def fitted_rows(model: Any, X: Any, y: Any, given: dict[str, Any]) -> Training:
    """Return the rows as the fit had them, or refuse them if they are not those."""
    frame = model._matching_frame(X)
    weights = inputs.check_weights(given["sample_weight"], frame)
    if hasattr(model, "classes_"):
        labels = inputs.one_per_row(y, frame, "y")
        if strange := set(labels.tolist()) - set(model.classes_.tolist()):
            raise ValueError(f"y holds {listing(strange)}, which the model was not fitted to.")
        target = 1.0 * np.argmax([labels == label for label in model.classes_], axis=0)
    else:
        target = inputs.numeric_target(y, frame)
    rows = Training(frame, target, weights, memberships_of(model.groups_, frame), given["known"])
    if given["exposure"] is not None:
        rows = model._per_exposure(rows, given["exposure"])
    totals = _totals(rows.y, weights, rows.precision)
    unused = not len(model.known_rows_) and any(
        given[name] is not None for name in ("known", "sampling_weight")
    )
    if unused or not np.allclose(totals, getattr(model, "totals_", totals), 1e-9, 0):
        raise ValueError(NOT_THE_ROWS)
    return rows


def support(model: Any, rows: Training) -> np.ndarray:
    """Return how many rows in effect determine each term: (Σz²)²/Σz⁴, which counts a level's rows.

    This also refuses predictors whose means are not the fit's.
    """
    encoder, weights, n = model.basis_.encoder_, rows.weights, rows.weights.sum()
    frame, found = predictor_columns(model.groups_, rows.frame), np.empty(len(encoder.scale_))
    if hasattr(encoder, "levels_"):
        numeric, values = encoder.position_[: len(encoder.numeric_)], encoder._numbers(frame)
        for name, places, table in encoder._tables():
            counts = np.bincount(encoder._codes(frame, name, weights), weights, len(table))
            found[places] = _count(table, counts)
    else:
        numeric, values = slice(None), encoder.transform(frame)
    found[numeric] = _count(values, weights)
    groups = np.full(rows.memberships.shape[1], np.inf)
    if not model.blind:
        centred = rows.memberships - weights @ rows.memberships / n
        groups = _count(centred, weights, centred=True)
    return np.r_[np.minimum(groups, groups[0]), found]  # each is set against the first group


def _count(values: np.ndarray, weights: np.ndarray, centred: bool = False) -> np.ndarray:
    if not centred and np.abs(weights @ values).max(initial=0) > 1e-6 * weights.sum():
        raise ValueError(NOT_THE_ROWS)
    squares = values**2
    fourths = weights @ squares**2
    return np.where(fourths > 1e-40, (weights @ squares) ** 2 / (fourths + 1e-300), np.inf)


def fitted_exactly(model: Any, rows: Training) -> bool:
    """Say whether a regression leaves no residual from which to estimate an error."""
    if hasattr(model, "classes_"):
        return False
    counted = rows.weights > 0
    fitted, y = model._forecast(rows.frame, rows.memberships, [model]).means[0], rows.y[counted]
    spread, rounding = np.ptp(y), 1e-13 * np.abs(y).max()
    return bool(spread <= rounding or np.abs(fitted[counted] - y).max() <= 1e-7 * spread)


def has_rival(groups: LatentGroups, frame: pd.DataFrame, weights: np.ndarray) -> bool:
    """Say whether other groups fit about as well, so that another sample might find those instead.

    Each rival maximum from a few fresh starts is set against the fitted one by Vuong's test.
    """
    rows, size = _rows_of(groups, frame, weights), len(groups.weights_)
    rows = replace(rows, separate=groups.mixture_.separate).collapsed()
    some = rows.take(np.arange(0, len(rows.weights), -(-len(rows.weights) // MOST_ROWS)))
    ours = e_step(some, groups.mixture_)[0]

    def log_densities(mixture: Any) -> np.ndarray:
        return softmax(mixture.log_joint(rows.x, rows.codes, rows.sizes, density=True))

    starts = random_starts(some, size, STARTS, np.random.RandomState(0))
    for k in range(STARTS):
        rival = climb(some, starts[k : k + 1], 1e-7, 50).mixture
        theirs = e_step(some, rival)[0]
        theirs = theirs[linear_sum_assignment(ours * some.weights @ theirs.T, maximize=True)[1]]
        if np.abs(ours - theirs).sum(axis=0) @ some.weights / some.total > 0.2:
            lead = log_densities(groups.mixture_) - log_densities(rival)
            spread = rows.weights @ (lead - rows.weights @ lead / rows.total) ** 2
            if rows.weights @ lead < 2.5 * np.sqrt(spread):
                return True
    return False
