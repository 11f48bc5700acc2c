"""The parts of an audit that use outside probabilities together with their `shares`."""

from typing import Any

import numpy as np
import pandas as pd

from fairlit import inputs
from fairlit.evaluation.audits.outcomes import Measures
from fairlit.exceptions import AuditWarning, warn
from fairlit.groups.anchored import anchor
from fairlit.inputs.columns import quiet_about_data
from fairlit.measures.anchored import AnchoredMeans
from fairlit.measures.arguments import as_memberships


def read_likelihood(
    memberships: Any, shares: Any, frame: pd.DataFrame
) -> tuple[list[Any], np.ndarray]:
    """Return the groups' names, and each row's likelihood, which is NaN if it has a blank."""
    if memberships is None:
        raise ValueError("A share describes the people behind memberships=, so it needs those.")
    probabilities = as_memberships(memberships, frame, blanks=True)
    labels = list(getattr(memberships, "columns", range(probabilities.shape[1])))
    if isinstance(memberships, pd.Series) and memberships.name is not None:
        labels = [f"not {memberships.name}", memberships.name]
    if columns := anchor.share_columns(shares, frame):
        shares = inputs.numbers(frame, columns)
    even = [1 / len(labels)] * len(labels)  # any will do before raking to the table's own
    by_row = anchor.read_shares(even if shares is None else shares, labels)
    if len(by_row) > 1:
        index = shares.index if isinstance(shares, pd.Series | pd.DataFrame) else None
        inputs.one_per_row(by_row[:, 0] if index is None else pd.Series(0, index), frame, "shares")
    likelihood = anchor.likelihood_of(probabilities, by_row)
    if np.isnan(likelihood[:, 0]).all():
        raise ValueError("No row has both its memberships and its shares.")
    anchor.check_informative(likelihood[~np.isnan(likelihood[:, 0])])
    return labels, likelihood


def estimate(
    measures: Measures,
    likelihood: np.ndarray,
    weights: np.ndarray,
    labels: list[Any],
    frame: pd.DataFrame,
    raked: bool = False,
) -> tuple[dict[str, AnchoredMeans], list[str]]:
    """Return each measure's fit, and the audit's notes. Warn if the anchoring is in doubt."""
    fits = {
        name: AnchoredMeans(values, among * weights, likelihood)
        for name, (values, among) in measures.items()
    }
    usable = ~np.isnan(likelihood[:, 0]) & (weights > 0)
    if not hasattr(main := next(iter(fits.values())), "anchor"):
        raise ValueError(f"Too few rows: only {usable.sum()} have their memberships.")
    tested = [fit.p_value for fit in fits.values() if not np.isnan(fit.p_value)]
    p_value = min(len(tested) * min(tested), 1.0) if tested else np.nan

    rows, values = anchor.tested_rows(usable), next(iter(measures.values()))[0]
    thinned = (
        main.anchor if len(rows) == usable.sum() else anchor.Anchor(likelihood[rows], weights[rows])
    )
    columns = _columns(frame.iloc[rows])
    doubts = thinned.doubts(labels, None if columns is None else np.c_[columns, values[rows]])
    doubts += anchor.broken_assumption(p_value, "the predictions")
    for doubt in doubts:
        warn(doubt, AuditWarning)

    outcome = " or the outcome" if any(not among.all() for _, among in measures.values()) else ""
    notes = [
        anchor._shares_note(labels, main.anchor.shares, raked),
        anchor.ASSUMPTION.format(f"the prediction{outcome}")
        + " That is false if the predictions were made from it. "
        + (anchor._SAME_ODDS if raked else anchor._SAME_NAMES)
        + " The confidence intervals allow for chance, and not for either being false.",
        "The probabilities take too few values for a test of them."
        if np.isnan(p_value)
        else f"A test of them gives {anchor.p_text(p_value)}. The test can miss a failure.",
    ]
    if blank := int(np.isnan(likelihood[:, 0]).sum()):
        notes.append(f"{blank:,} rows have no probabilities, and do not enter the estimates.")
    return fits, notes + doubts


def clues(likelihood: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
    """Return predictors of the groups for the known rows to calibrate: p, and its logarithm."""
    rows = anchor.tested_rows(~np.isnan(likelihood[:, 0]) & (weights > 0))
    p = np.nan_to_num(likelihood, nan=1.0) * (
        anchor.Anchor(likelihood[rows], weights[rows]).shares + 1e-3
    )
    p /= p.sum(axis=1, keepdims=True)
    logs = np.log(p + 0.002)
    return [*p.T[1:], *(logs.T[1:] - logs.T[0])]


def warn_if_made_from_memberships(model: Any) -> None:
    """Warn if a fair model's own predictions use outside probabilities."""
    groups = getattr(model, "groups_", None)
    if getattr(groups, "membership_columns_", None) and not getattr(model, "blind", False):
        warn(
            "This model's predictions use its membership columns. If those are the probabilities "
            "given here, the anchored estimate is wrong: use its estimated gap, or known rows.",
            AuditWarning,
        )


def _columns(frame: pd.DataFrame) -> np.ndarray | None:
    """Return X's columns as numbers, for the check that the probabilities are related to any."""
    crowded = frame.columns[inputs.is_categorical(frame)]
    frame = frame.drop(
        columns=[c for c in crowded if frame[c].nunique() > min(len(frame) / 2, 200)]
    )
    with quiet_about_data():
        return anchor.tested_columns(inputs.Encoder().fit(frame), frame) if frame.shape[1] else None
