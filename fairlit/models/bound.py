"""The tolerance that a fit was given, what it reached, and what that shows of the true groups."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fairlit import inputs
from fairlit.exceptions import GapWarning, warn
from fairlit.groups.attribute import AttributeModel, corrected
from fairlit.measures.decisions import KnownRows
from fairlit.models.base import Training
from fairlit.models.criteria import (
    Criterion,
    _rate_matrix as rate_matrix,
    comparisons,
    criterion_of,
)


@dataclass(frozen=True)
class GapBound:
    """Whether a fit met its tolerance, `max_gap` or `min_ratio`. A model keeps it as ``bound_``.

    Attributes
    ----------
    quantity : {"estimated_gap", "audited_true_gap"}
        Whether the rates are those of the estimated groups, or those of the true groups as
        estimated from the known rows.
    criterion : str
        The fairness criterion: "parity" for demographic parity, "opportunity" for equal
        opportunity, "odds" for equalized odds, or the name of a `Criterion`.
    out_of_fold : bool
        Whether the rows behind `reached` were scored by models that had not seen them.
    confidence : float or None
        The confidence level that was asked for.
    n_known : int
        The number of known rows.
    measure : {"gap", "ratio"}
        The largest difference between two groups' rates, or the smallest ratio of two. For
        demographic parity the latter is the disparate impact ratio.
    requested : float
        The tolerance. It is NaN if the model was given a penalty instead.
    reached : float
        The gap or ratio on the training rows or, with `confidence`, on the held-out ones.
    low, high : float or None
        With known rows, a rough range for the true gap or ratio in new rows. The rule was chosen on
        these rows, so they are not confidence bounds, unless it was set by a penalty.
    rows_needed : int or None
        If there were too few known rows for a certificate, about how many would be enough.
    objection : str
        A reason to refuse a certificate whatever its test says. Empty if there is none.
    n_tested : int or None
        With `confidence`, how many of the known rows were held out to test the rule.
    weighted : bool
        Whether a certificate is about the population that ``sample_weight`` describes.
    accuracy, baseline : float or None
        With `confidence`, the accuracy on the held-out rows, and that of always giving their
        commonest label.
    threshold : float or None
        With `confidence`, the model's `threshold`. The certificate holds at no other.
    recall, selection_rate, recall_before, selection_rate_before : float or None
        With `confidence` and two labels, the share of the held-out rows with the outcome that are
        selected, and the share of them all: by this model, and by one with no constraint.
    """

    quantity: str
    criterion: str
    requested: float
    reached: float
    out_of_fold: bool = False
    measure: str = "gap"
    low: float | None = None
    high: float | None = None
    confidence: float | None = None
    n_known: int = 0
    rows_needed: int | None = None
    objection: str = ""
    n_tested: int | None = None
    weighted: bool = False
    accuracy: float | None = None
    baseline: float | None = None
    threshold: float | None = None
    recall: float | None = None
    selection_rate: float | None = None
    recall_before: float | None = None
    selection_rate_before: float | None = None

    @property
    def limit(self) -> float | None:
        """The tightest tolerance that this rule would pass: `high`, or `low` for a ratio."""
        return self.high if self.measure == "gap" else self.low

    @property
    def certified(self) -> bool:
        """Whether the true groups are within the tolerance in new rows, at `confidence`."""
        return self.confidence is not None and not self.objection and self._within(self.limit)

    @property
    def met(self) -> bool:
        """With `confidence`, `certified`; otherwise whether `reached` is within the tolerance."""
        return self._within(self.reached) if self.confidence is None else self.certified

    def _within(self, value: Any) -> bool:
        return bool((value - self.requested) * (1 if self.measure == "gap" else -1) <= 1e-12)

    def __str__(self) -> str:
        sentences = self._estimate() if self.confidence is None else self._certificate()
        return " ".join(filter(None, sentences))

    def _asked(self) -> str:
        return f"{'max_gap' if self.measure == 'gap' else 'min_ratio'}={self.requested:g}"

    def _estimate(self) -> list[str]:
        outcome = "within" if self.met else "and could not be brought within"
        rows = "training rows, scored out of fold," if self.out_of_fold else "training rows"
        opening = f"On the {rows} the {self.criterion} {self.measure} between the"
        ending = f"is {self.reached:.3f}, {outcome} {self._asked()}."
        if self.quantity == "estimated_gap":
            caveat = f"The {self.measure} between the true groups may differ."
            return [opening, "estimated groups", ending, caveat, self.objection]
        interval = "" if self.high is None else f" (roughly {self.low:.3f} to {self.high:.3f})"
        caveat = (
            f"That is an estimate, and the true {self.measure} in new rows{interval} can lie on "
            "either side of it. For a certificate, pass confidence=0.95."
        )
        whose = "true groups, as estimated from the known rows,"
        return [opening, whose, ending, caveat, self.objection]

    def _certificate(self) -> list[str]:
        if self.objection:
            return ["Not certified.", self.objection]
        # A gap is rounded up and a ratio down, so that the printed figure still holds.
        scaled = round(1000 * (self.limit or 0.0), 6)
        limit = f"{(np.ceil(scaled) if self.measure == 'gap' else np.floor(scaled)) / 1000:.3f}"
        where = "the population that sample_weight describes" if self.weighted else "new rows"
        shown = (
            f"with {100 * (self.confidence or 0):g}% confidence, the {self.criterion} "
            f"{self.measure} between the true groups in {where} is at "
            f"{'most' if self.measure == 'gap' else 'least'}"
        )
        if np.isnan(self.requested):
            return [f"No tolerance was given; {shown} {limit}.", *self._caveats()]
        if self.certified:
            return [f"Certified for {self._asked()}: {shown} {self.requested:g}.", *self._caveats()]
        remedy = (
            f"About {self.rows_needed:,} known rows would be enough."
            if self.rows_needed
            else "Knowing the group of more of these rows would not be enough. You need more rows, "
            "columns that say more about the groups, or a looser tolerance."
        )
        closest = (
            f"The closest rule would have passed at {limit}. It was picked for looking best, so "
            "that figure is optimistic."
        )
        return [f"Not certified for {self._asked()}.", closest, remedy]

    def _caveats(self) -> list[str]:
        at = "" if self.threshold is None else f" with threshold={self.threshold:g}"
        said = [
            f"That is about the decisions of predict{at}, and holds at no other threshold.",
            f"It assumes that the {self.n_known:,} known rows were drawn at random, and that no "
            "part of the model was fitted or tuned on this table beforehand.",
        ]
        if self.n_tested is None:
            said.append("It comes from version 0.1.0, which held no rows out for a test: refit it.")
        if self.recall is not None:
            said.append(
                f"The constraint took recall from {self.recall_before:.2f} to {self.recall:.2f}, "
                f"and the share selected from {self.selection_rate_before:.1%} to "
                f"{self.selection_rate:.1%}."
            )
        aims_at_accuracy = self.threshold in (None, 0.5) and self.accuracy is not None
        if aims_at_accuracy and (self.accuracy or 0.0) <= (self.baseline or 0.0):
            said.append(
                f"The model is no better than always giving the commonest label: its accuracy is "
                f"{self.accuracy:.3f}, against {self.baseline:.3f}."
            )
        return said


def report_bound(
    rows: Training,
    criterion: str | Criterion,
    requested: float,
    reached: float,
    out_of_fold: bool = False,
    *,
    evidence: dict[str, Any] | None = None,
) -> GapBound:
    """Build the `GapBound`, with further fields from `evidence`. Warn if it is not met."""
    quantity = "audited_true_gap" if rows.split or rows.known is not None else "estimated_gap"
    figures = float(requested), float(reached)
    bound = GapBound(quantity, str(criterion), *figures, out_of_fold, **(evidence or {}))
    if not bound.met and not np.isnan(requested):
        warn(f"{bound} The closest model found is kept.", GapWarning)
    return bound


def object_to(model: Any, reason: str) -> None:
    """Withhold a model's certificate. The reason is stored on the model, and saved with it."""
    model.bound_ = replace(model.bound_, objection=reason, rows_needed=None)


def compared_rows(rows: Training, criterion: str | Criterion) -> np.ndarray:
    """Return the weights of the rows on which the criterion compares groups."""
    return rows.weights * criterion_of(criterion).among(rows.y)


def known_rows(rows: Training, criterion: str | Criterion, score: np.ndarray) -> KnownRows:
    """Cross-fit a model of the sensitive attribute from X and the unconstrained `score`."""
    labels, codes = inputs.check_known(rows.known, rows.frame, rows.weights)
    parts = comparisons(criterion, rows.y)
    for part in parts:
        among = np.bincount(codes[(codes >= 0) & (part > 0)], minlength=len(labels))
        if among.min() < 5:
            raise ValueError(
                f"Too few known rows: {labels[among.argmin()]!r} has {among.min()} among the rows "
                f"that the criterion {str(criterion)!r} compares, and at least 5 are needed."
            )
    extra = np.vstack([score, *(part for part in parts if np.ptp(part))]).T
    guesses = AttributeModel().cross_fit(rows.frame, codes, rows.weights, extra, random_state=0)
    expansion = np.ones(len(codes)) if rows.expansion is None else rows.expansion
    expansion = expansion * rows.weights.sum() / (rows.weights * expansion)[codes >= 0].sum()
    return KnownRows(guesses, codes, expansion)


def bounded_rates(rows: Training, criterion: str | Criterion, score: np.ndarray) -> np.ndarray:
    """Return the `rate_matrix` that `max_gap` applies to, for a criterion with one comparison."""
    sample = None if rows.known is None else known_rows(rows, criterion, score)
    shares = (
        rows.memberships
        if sample is None
        else corrected(sample.guesses, sample.codes, sample.expansion)
    )
    return rate_matrix(shares, compared_rows(rows, criterion))
