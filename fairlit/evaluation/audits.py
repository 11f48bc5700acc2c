"""How far apart the true groups are, when the attribute is known for few rows or none."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fairlit import inputs
from fairlit.display import sections_html
from fairlit.exceptions import AuditWarning, UndefinedMetricWarning, warn
from fairlit.groups.attribute import AttributeModel
from fairlit.groups.provenance import models_that_used, rows_used_by
from fairlit.measures.arguments import as_memberships, as_scores, decisions_and_truth
from fairlit.measures.calibrated import ASSUMPTIONS, membership_gaps
from fairlit.measures.sampled import FEWEST_COMPARED, sampled_gaps

# A measure is the mean of some values over some of the rows.
Measures = dict[str, tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, repr=False)
class Audit:
    """The result of `audit`.

    Attributes
    ----------
    table : DataFrame
        A row for each measure and pair of groups; ``gap`` is the later group's mean less the
        earlier's. With known rows, ``earlier`` and ``later`` are those means, and ``low`` and
        ``high`` a confidence interval. Without, ``gap`` is the weighted estimate, ``linear`` the
        linear one, and ``low`` and ``high`` are bounds.
    notes : tuple of str
        What the figures assume.
    gap, low, high, groups
        The table's row for the pair furthest apart in parity, or in mean prediction.
    n_rows, n_known, n_excluded : int
    """

    table: pd.DataFrame
    notes: tuple[str, ...]
    gap: float
    low: float
    high: float
    groups: tuple[Any, Any]
    n_rows: int
    n_known: int
    n_excluded: int

    def _title(self) -> str:
        return (
            f"Gaps between the true groups in {self.n_rows:,} rows, {self.n_known:,} of them known"
        )

    def __repr__(self) -> str:
        return "\n".join([self._title(), (self.table.round(3) + 0.0).to_string(), *self.notes])

    def _repr_html_(self) -> str:
        notes: list[tuple[str, Any]] = [("Note", note) for note in self.notes]
        return sections_html(self._title(), [("Gaps", self.table.round(3) + 0.0), *notes])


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
) -> Audit:
    """Estimate the gaps between the true groups, over the rows passed in.

    A model b of the attribute A, from X and the predictions f, is cross-fitted on the known rows.
    E[fA] is estimated by the mean of f·b over all rows plus the mean of f·(A − b) over the known
    ones, and E[A] likewise. A good b narrows the intervals and a poor one does not bias them,
    **provided that the known rows are a random sample**.

    Parameters
    ----------
    predictions : array-like of shape (n,), or a fitted model
        Decisions, probabilities or regression predictions. Given a model, the audit predicts X with
        it and leaves out the rows whose true group it was fitted or tuned on.
    X : DataFrame or array of shape (n, p)
        Columns that may help to guess the attribute. Leave the attribute itself out.
    known : array-like of shape (n,), DataFrame or None
        The true group, missing where unknown; several columns give their intersections. None asks
        for what calibrated `memberships` can show alone.
    y : array-like of shape (n,), optional
        Adds true- and false-positive gaps or, for a numeric target, the gap in mean error.
    memberships : array-like of shape (n, K), optional
        With `known`, they are further columns for b.
    sample_weight : array-like of shape (n,), optional
        Sampling weights, proportional to 1/P(the row's group is known). Only the known rows' count.
    exclude : boolean array-like of shape (n,), optional
        Rows used in fitting or tuning, which are left out altogether.
    level : float, default 0.95
        With more than two groups, a measure's intervals hold together at this level.
    random_state : int, RandomState or None, default 0
        Deals the known rows into folds.
    """
    inputs.check_number(level, "level", 0.001, 0.999999)
    frame = inputs.as_frame(X)
    left_out = np.zeros(len(frame), dtype=bool) if exclude is None else _flags(exclude, frame)
    checked = exclude is not None or hasattr(predictions, "predict")
    if hasattr(predictions, "predict"):
        left_out = left_out | rows_used_by(predictions, frame)
        predictions = _predict(predictions, X, y)
    if left_out.all():
        raise ValueError("Every row is excluded, so there is nothing to audit.")
    kept = ~left_out if left_out.any() else slice(None)
    measures = {k: (f[kept], m[kept]) for k, (f, m) in _measures(predictions, y, frame).items()}
    shares = None if memberships is None else as_memberships(memberships, frame)[kept]

    if known is None:
        if shares is None or sample_weight is not None:
            raise ValueError(
                "With known=None, the audit needs calibrated memberships= and takes no "
                "sample_weight, which describes how known rows were sampled."
            )
        labels = list(getattr(memberships, "columns", range(shares.shape[1])))
        rows = {name: membership_gaps(*measure, shares) for name, measure in measures.items()}
        notes, n_known = list(ASSUMPTIONS), 0
    else:
        labels, codes = _known_rows(known, frame, left_out)
        expansion = _expansion(sample_weight, frame, codes, int((~left_out).sum()))
        if not checked:
            _warn_if_fitted_on(frame[codes >= 0])
        codes, expansion = codes[kept], expansion[kept]
        extra = [values * among for values, among in measures.values()]
        extra += [among for _, among in list(measures.values())[1:2]]
        extra += [] if shares is None else list(shares.T[1:])
        guesses = AttributeModel().cross_fit(
            frame[kept], codes, np.ones(len(codes)), np.array(extra).T, random_state=random_state
        )
        rows = {
            name: sampled_gaps(*measure, guesses, codes, expansion, level)
            for name, measure in measures.items()
        }
        n_known = int(np.count_nonzero(codes >= 0))
        notes = _notes(
            level, len(labels), sample_weight is not None, checked, np.bincount(codes + 1)
        )
    if left_out.any():
        notes.append(f"{left_out.sum():,} rows used in fitting or tuning are left out.")
    return _result(rows, labels, notes, len(frame) - int(left_out.sum()), n_known, left_out)


def _flags(exclude: Any, frame: pd.DataFrame) -> np.ndarray:
    flags = inputs.one_per_row(exclude, frame, "exclude")
    if flags.dtype != bool:
        raise ValueError("exclude must hold True or False for each row.")
    return flags


def _predict(model: Any, X: Any, y: Any) -> np.ndarray:
    predictions = model.predict(X)
    if y is None and len(getattr(model, "classes_", ())) == 2:
        return predictions == model.classes_[1]
    return predictions


def _measures(predictions: Any, y: Any, frame: pd.DataFrame) -> Measures:
    everyone = np.ones(len(frame))
    raw = inputs.one_per_row(predictions, frame, "predictions")
    outcomes = None if y is None else pd.unique(inputs.one_per_row(y, frame, "y")).tolist()
    if outcomes is None:
        f = as_scores(raw, frame)
        return {"parity" if ((f == 0) | (f == 1)).all() else "mean prediction": (f, everyone)}
    if isinstance(raw[0], str) or (len(outcomes) <= 2 and np.isin(raw, [*outcomes, 0, 1]).all()):
        f, truth = decisions_and_truth(raw, y, frame)
        names = "parity", "true-positive rate", "false-positive rate"
    else:
        f = as_scores(raw, frame)
        if len(outcomes) != 2 or f.min() < 0 or f.max() > 1:
            error = f - inputs.numeric_target(y, frame)
            return {"mean prediction": (f, everyone), "mean error": (error, everyone)}
        truth = inputs.binary_target(y, frame)[1]
        names = "mean prediction", "mean prediction where y = 1", "mean prediction where y = 0"
    return dict(zip(names, [(f, everyone), (f, truth), (f, 1 - truth)], strict=True))


def _known_rows(known: Any, frame: pd.DataFrame, left_out: np.ndarray) -> tuple[list, np.ndarray]:
    labels, codes = inputs.check_known(known, frame, np.ones(len(frame)))
    try:
        return inputs.check_known(known, frame, ~left_out) if left_out.any() else (labels, codes)
    except ValueError as error:
        used = np.count_nonzero(left_out & (codes >= 0))
        raise ValueError(
            f"{used:,} known rows were used in fitting or tuning, and cannot judge the model. Keep "
            f"some known rows back for the audit. Without them: {error}"
        ) from None


def _expansion(sample_weight: Any, frame: pd.DataFrame, codes: np.ndarray, n: int) -> np.ndarray:
    """Return the number of rows that each known row stands for."""
    weights = np.ones(len(codes))
    if sample_weight is not None:
        given = inputs.one_per_row(sample_weight, frame, "sample_weight")
        weights = inputs.check_weights(np.where(codes >= 0, given, 1.0), frame)
        if not weights.all():
            raise ValueError("sample_weight must be positive for every known row.")
    return weights * n / weights[codes >= 0].sum()


def _warn_if_fitted_on(rows: pd.DataFrame) -> None:
    if models := models_that_used(rows):
        warn(
            f"These known rows were used to fit a {' and a '.join(models)}. If the predictions "
            "come from it, they flatter the audit: pass the model itself, or use exclude=.",
            AuditWarning,
        )


def _notes(
    level: float, n_groups: int, weighted: bool, checked: bool, counts: np.ndarray
) -> list[str]:
    together = ", holding together over the pairs of each measure" * (n_groups > 2)
    sample = "drawn with the given sampling weights" if weighted else "a simple random sample"
    notes = [
        f"Low and high are {100 * level:g}% intervals for the gaps in these rows{together}. They "
        f"assume that the known rows are {sample}."
    ]
    if not checked:
        notes.append("They also assume that no known row was used to fit or tune the model.")
    if counts[1:].min() < 30 and counts[0]:
        notes.append("A group has under 30 known rows, so its intervals may be too narrow.")
    return notes


def _result(
    rows: dict[str, Any], labels: list, notes: list[str], n: int, n_known: int, left_out: np.ndarray
) -> Audit:
    table = pd.DataFrame([{"measure": name, **row} for name in rows for row in rows[name]])
    pairs = [(labels[k], labels[m]) for k, m in table.pop("pair")]
    table.insert(1, "groups", [f"{later} − {earlier}" for earlier, later in pairs])
    if len(undefined := table.loc[table["gap"].isna(), "measure"].unique()):
        notes.append(
            f"A gap in {' and '.join(undefined)} is undefined: a group has too few rows (under "
            f"{FEWEST_COMPARED} known) among those compared."
        )
        warn(notes[-1], UndefinedMetricWarning)
    first = table[table["measure"] == next(iter(rows))]
    widest = first["gap"].abs().fillna(-1).idxmax()
    gap, low, high = (float(table.loc[widest, column]) for column in ("gap", "low", "high"))
    table = table.set_index(["measure", "groups"])
    return Audit(
        table, tuple(notes), gap, low, high, pairs[widest], n, n_known, int(left_out.sum())
    )
