"""Estimate the gap between the true groups, when the attribute is known for few rows or none."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fairlit import inputs
from fairlit.evaluation.audits import _outside, anchored, known_rows, strata
from fairlit.evaluation.audits._estimates import (
    Drawn,
    Estimate,
    Question,
    by_anchoring,
    by_known_rows,
    by_memberships,
)
from fairlit.evaluation.audits.outcomes import read_measures, table_or_rows
from fairlit.evaluation.audits.result import Audit
from fairlit.exceptions import UndefinedMetricWarning, warn
from fairlit.groups.provenance import rows_used_by
from fairlit.inputs.frames import listing
from fairlit.inputs.vectors import expansion_of
from fairlit.measures.decisions import Pairs
from fairlit.measures.sampled import FEWEST_COMPARED


@inputs.one_warning_each()
def audit(
    predictions: Any,
    X: Any,
    known: Any,
    *,
    y: Any = None,
    memberships: Any = None,
    sample_weight: Any = None,
    exclude: Any = None,
    level: float = 0.95,
    random_state: Any = 0,
    pos_label: Any = None,
    row_weight: Any = None,
    sampling_weight: Any = None,
    shares: Any = None,
    within: Any = None,
    reference: Any = None,
    own_shares: Any = None,
) -> Audit:
    """Estimate selection rates, demographic parity differences and disparate impact ratios.

    The figures are for the true groups in the rows passed in, with confidence intervals. The
    sensitive attribute need be known for only a sample of those rows. With `y`, the audit also
    covers equal opportunity and equalized odds.

    Let A indicate a group, and f be the predictions. A model cross-fitted on the known rows gives
    b, the probability that A = 1 given X and f. The group's rate is E[fA]/E[A]. E[fA] is estimated
    by the mean of f·b over all rows plus the mean of f·(A − b) over the known ones, and E[A]
    likewise. A good b narrows the intervals and a poor one does not bias the estimates, **provided
    that the known rows are a random sample**.

    Parameters
    ----------
    predictions : array-like of shape (n,), or a fitted model
        Decisions, probabilities or regression predictions. Given a model, the audit predicts X with
        it and leaves out the rows whose true group it was fitted or tuned on.
    X : DataFrame or array of shape (n, p), or None
        Columns that may help to predict the sensitive attribute. Leave the attribute itself out.
    known : array-like of shape (n,), DataFrame or None
        The sensitive attribute (fairlearn's ``sensitive_features``), missing where it is unknown.
        Several columns give their intersections. With None, the audit uses `memberships` alone.
    y : array-like of shape (n,), optional
        Adds the gaps in true- and false-positive rates or, for a numeric target, in mean error.
    memberships : array-like of shape (n, K) or TabulatedGroups, optional
        Each row's probability of being in each group, from BISG for example. With `known`, they
        help to predict the group. Without it, they need `shares`, or must be calibrated for the
        true groups in this table. A `TabulatedGroups` is fitted to X, and gives them.
    sample_weight : array-like of shape (n,), optional
        The earlier name of `sampling_weight`.
    exclude : boolean array-like of shape (n,), optional
        Rows used in fitting or tuning, which are left out altogether.
    level : float, default 0.95
        The confidence level. With more than two groups, the intervals for all pairs in a measure
        hold simultaneously at this level.
    random_state : int, RandomState or None, default 0
        Seeds the split of the known rows into folds.
    pos_label : label, optional
        The positive label. By default, the second of two in sorted order; with more, each in turn.
    row_weight : array-like of shape (n,), optional
        Frequency weights: how many people each row represents, as in a survey. The gaps are then
        those of the weighted population.
    sampling_weight : array-like of shape (n,), optional
        For known rows that were drawn with unequal probabilities: weights proportional to
        1/P(the row's group is known). Only the values in the known rows are used.
    shares : list of K numbers, or array-like of shape (n, K), optional
        The groups' shares of the population that `memberships` describe, as in `AnchoredGroups`.
        With no known rows, the audit then gives estimates with confidence intervals, **provided
        that within each group the memberships say nothing about the predictions, and that each
        group's names are distributed in these rows as in that population**.
    within : array-like of shape (n,), DataFrame, or names of X's columns, optional
        Adds the gap inside each stratum of like rows, and their average weighted by the strata's
        sizes. A numeric column with over ten values is cut at its quartiles.
    reference : group, optional
        Compare each group with this one only. It comes as the earlier group of every pair, and the
        intervals hold simultaneously over just those pairs.
    own_shares : like `shares`, optional
        The groups' shares of these rows, as in `AnchoredGroups`. Give them if you know them: in one
        region, the intervals can otherwise miss the truth every time.

    Returns
    -------
    Audit
        The gaps and ratios, each group's rates, and what they assume.

    Examples
    --------
    >>> from fairlit import audit
    >>> hired = ["yes", "no", "no", "no", "yes", "yes", "yes", "no"]
    >>> result = audit(hired, None, ["f"] * 4 + ["m"] * 4)
    >>> result.label, result.groups, result.gap, result.ratio
    ('yes', ('f', 'm'), 0.5, 3.0)
    """
    inputs.check_number(level, "level", 0.001, 0.999999)
    weight_name = "sampling_weight"
    if sample_weight is not None:
        if sampling_weight is not None:
            raise ValueError(
                "Give sampling_weight or sample_weight, not both: in audit, sample_weight is the "
                "earlier name of sampling_weight. For frequency weights, use row_weight."
            )
        sampling_weight, weight_name = sample_weight, "sample_weight"
    frame = table_or_rows(X, predictions, known, y)
    left_out = np.zeros(len(frame), dtype=bool) if exclude is None else _flags(exclude, frame)
    checked = exclude is not None or hasattr(predictions, "predict")
    classes = getattr(predictions, "classes_", ())
    anchoring = shares is not None or own_shares is not None
    if hasattr(predictions, "predict"):
        if anchoring and known is None:
            anchored.warn_if_made_from_memberships(predictions)
        left_out = left_out | rows_used_by(predictions, frame)
        predictions = predictions.predict(X)
    if left_out.all():
        raise ValueError("Every row is excluded, so there is nothing to audit.")
    kept = ~left_out if left_out.any() else slice(None)
    measures, label = read_measures(predictions, y, frame, pos_label, classes)
    measures = {name: (f[kept], among[kept]) for name, (f, among) in measures.items()}
    every_weight = _row_weights(row_weight, frame) * ~left_out
    weights = every_weight[kept]
    given = _outside.read(memberships, shares, own_shares, frame, kept, every_weight)

    if known is not None:
        labels, codes = known_rows.read_known(known, frame, left_out)
    elif given is None or sampling_weight is not None:
        raise ValueError(
            "With known=None, the audit needs calibrated memberships= and takes no "
            f"{weight_name}, which describes how known rows were sampled."
        )
    else:
        labels = given.labels
    cells, banding = (None, []) if within is None else strata.read_strata(within, frame, kept)
    question = Question(
        frame[kept], measures, weights, labels, _against(reference, labels), level, cells
    )

    if known is not None:
        expansion = expansion_of(sampling_weight, frame, codes, len(weights), weight_name)
        if not checked:
            known_rows.warn_if_fitted_on(frame[codes >= 0])
        predictors: list[np.ndarray] = []
        if given is not None:
            values = given.values
            predictors = anchored.clues(values, weights) if anchoring else list(values.T[1:])
        drawn = Drawn(
            codes[kept], expansion[kept], weight_name, sampling_weight is not None, checked
        )
        found = by_known_rows(question, drawn, predictors, random_state)
    else:
        assert given is not None
        if anchoring:
            found = by_anchoring(question, given.values, own_shares is not None)
        else:
            found = by_memberships(question, given.values, given.notes)

    notes = found.notes
    if row_weight is not None:
        notes.append(
            "The rows are weighted. If they come from a survey, the intervals do not include its "
            "sampling error."
        )
    if left_out.any():
        notes.append(f"{left_out.sum():,} rows used in fitting or tuning are left out.")

    return _tabulated(question, found, notes, banding, label, int(left_out.sum()))


def _tabulated(
    question: Question,
    found: Estimate,
    notes: list[str],
    banding: list[str],
    label: Any,
    n_excluded: int,
) -> Audit:
    """Arrange an estimate as an `Audit`. Its headline is the widest gap."""
    labels, measures, codes = question.labels, question.measures, found.codes
    rates = pd.DataFrame(
        [
            (name, group, *figures, np.count_nonzero(measures[name][1][codes == k]))
            for name, means in found.means.items()
            for k, (group, figures) in enumerate(zip(labels, means, strict=True))
        ],
        columns=["measure", "group", "rate", "low", "high", "known"],
    )
    table = pd.DataFrame(
        [{"measure": name, **row} for name, rows in found.gaps.items() for row in rows]
    )
    each = None
    if question.strata is not None:
        in_rows = partial(found.in_rows, question.compared)
        each = strata.gaps_by_stratum(question.strata, measures, question.weights, in_rows)
        table = strata.averages(table, each, found.average)
        notes += [*banding, *strata.lacking_note(each, -1 in codes), strata.CAVEAT]
        if (codes < 0).all():
            notes.append("What is assumed of the probabilities must now hold inside every stratum.")
        each = _named_pairs(each, labels).set_index(["measure", "groups", "stratum"])
    pairs = [(labels[k], labels[m]) for k, m in table["pair"]]
    table = _named_pairs(table, labels)
    if len(undefined := rates[rates["rate"].isna()]):
        needs = f"needs one known row for a rate, and {FEWEST_COMPARED} for a mean score"
        notes.append(
            f"A gap in {' and '.join(undefined['measure'].unique())} is undefined for "
            f"{listing(undefined['group'].unique().tolist())}. Among the rows compared, a group "
            f"{'seems to have none' if (codes < 0).all() else needs}."
        )
        warn(notes[-1], UndefinedMetricWarning)
    headline = table["measure"].str.startswith("parity") | (
        table["measure"] == next(iter(measures))
    )
    sizes = table["gap"].abs()
    if found.noisy:
        sizes = np.maximum(table["low"], -table["high"])
    widest = sizes[headline].fillna(-np.inf).idxmax()
    figures = ("gap", "low", "high", "ratio", "ratio_low", "ratio_high")
    averages = () if each is None else strata.AVERAGE
    return Audit(
        table.set_index(["measure", "groups"]),
        tuple(notes),
        groups=pairs[widest],
        n_rows=len(codes),
        n_known=int(np.count_nonzero(codes >= 0)),
        n_excluded=n_excluded,
        rates=rates.set_index(["measure", "group"]),
        label=label,
        strata=each,
        _shares=found.shares,
        **{name: float(table.loc[widest, name]) for name in (*figures, *averages)},
    )


def _against(reference: Any, labels: list) -> Pairs:
    """Return the pairs that compare each group with the reference, if there is one."""
    if reference is None:
        return None
    if reference not in labels:
        raise ValueError(f"reference={reference!r} is not among the groups, {listing(labels, 20)}.")
    k = labels.index(reference)
    return [(k, m) for m in range(len(labels)) if m != k]


def _named_pairs(table: pd.DataFrame, labels: list) -> pd.DataFrame:
    names = [f"{labels[m]} − {labels[k]}" for k, m in table["pair"]]
    return table.assign(pair=names).rename(columns={"pair": "groups"})


def _flags(exclude: Any, frame: pd.DataFrame) -> np.ndarray:
    flags = inputs.one_per_row(exclude, frame, "exclude")
    if flags.dtype != bool:
        raise ValueError("exclude must hold True or False for each row.")
    return flags


def _row_weights(row_weight: Any, frame: pd.DataFrame) -> np.ndarray:
    if row_weight is None:
        return np.ones(len(frame))
    weights = inputs.numeric_target(row_weight, frame, "row_weight")
    if weights.min() < 0 or not weights.any():
        raise ValueError("row_weight must not be negative, nor zero in every row.")
    return weights
