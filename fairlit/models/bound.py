"""What a fit was asked to bound, what it reached, and what that shows of the true groups."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fairlit import inputs
from fairlit.exceptions import GapWarning, warn
from fairlit.groups.attribute import AttributeModel, corrected
from fairlit.measures.decisions import KnownRows
from fairlit.models.base import Training
from fairlit.models.criteria import Criterion, criterion_of


@dataclass(frozen=True)
class GapBound:
    """A requested bound and the outcome.

    Attributes
    ----------
    quantity : {"estimated_gap", "audited_true_gap"}
        Whose rates were compared: the estimated groups', or the true groups' as the known rows
        estimate them.
    criterion : str
        Which rows were compared.
    out_of_fold : bool
        Whether the training rows were scored by models that had not seen them.
    confidence : float or None
        The level asked for.
    n_known : int
        The known rows behind the limits.
    measure : {"gap", "ratio"}
        The largest gap between two rates, or the least ratio of two.
    requested, reached : float
        The bound, NaN if a penalty was given instead, and the measure on the training rows.
    low, high : float or None
        With known rows, limits for the true measure in new rows from the same source. Each holds
        at `confidence`; without that, they are a 95% interval.
    rows_needed : int or None
        If too few known rows stood in the way of a certificate, about how many would do.
    objection : str
        Why the limits, whatever they are, certify nothing.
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

    @property
    def limit(self) -> float | None:
        """The limit on the unfair side: the tightest bound that could be certified."""
        return self.high if self.measure == "gap" else self.low

    @property
    def certified(self) -> bool:
        """Whether the bound holds for the true groups in new rows, at `confidence`."""
        return self.confidence is not None and not self.objection and self._within(self.limit)

    @property
    def met(self) -> bool:
        """Whether the fit is `certified` or, without `confidence`, `reached` is within bounds."""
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
        opening = (
            f"On the training rows{', scored out of fold,' * self.out_of_fold} the "
            f"{self.criterion} {self.measure} between the"
        )
        ending = f"is {self.reached:.3f}, {outcome} {self._asked()}."
        if self.quantity == "estimated_gap":
            caveat = f"The {self.measure} between the true groups may differ."
            return [opening, "estimated groups", ending, caveat, self.objection]
        interval = "" if self.high is None else f" (95% interval {self.low:.3f} to {self.high:.3f})"
        caveat = (
            f"That is an estimate, and the true {self.measure} in new rows{interval} can lie on "
            "either side of it. For a certificate, pass confidence=0.95."
        )
        whose = "true groups, as estimated from the known rows,"
        return [opening, whose, ending, caveat, self.objection]

    def _certificate(self) -> list[str]:
        side = "at most" if self.measure == "gap" else "at least"
        # Rounded toward the unfair side, so that the printed limit is one that holds.
        scaled = round(1000 * (self.limit or 0.0), 6)
        limit = (np.ceil(scaled) if self.measure == "gap" else np.floor(scaled)) / 1000
        shown = (
            f"with {100 * (self.confidence or 0):g}% confidence, the {self.criterion} "
            f"{self.measure} between the true groups in new rows is {side} {limit:.3f}"
        )
        basis = f"This assumes that the {self.n_known:,} known rows are a random sample."
        if self.objection:
            return ["Not certified.", self.objection]
        if self.certified:
            return [f"Certified for {self._asked()}: {shown}.", basis]
        if np.isnan(self.requested):
            return [f"No bound was asked for; {shown}.", basis]
        remedy = (
            f"About {self.rows_needed:,} known rows would do."
            if self.rows_needed
            else "Knowing more of these rows would not do: it takes more rows, columns that say "
            "more about the groups, or a looser bound."
        )
        return [f"Not certified for {self._asked()}. What can be said: {shown}.", basis, remedy]


def report_bound(
    rows: Training,
    criterion: str | Criterion,
    requested: float,
    reached: float,
    out_of_fold: bool = False,
    *,
    evidence: dict[str, Any] | None = None,
) -> GapBound:
    """Describe the outcome, with any further fields in `evidence`; warn if the bound was missed."""
    quantity = "estimated_gap" if rows.known is None else "audited_true_gap"
    figures = float(requested), float(reached)
    bound = GapBound(quantity, str(criterion), *figures, out_of_fold, **(evidence or {}))
    if not bound.met and not np.isnan(requested):
        warn(f"{bound} The closest model found is kept.", GapWarning)
    return bound


def compared_rows(rows: Training, criterion: str | Criterion) -> np.ndarray:
    """Return the weights of the rows on which the criterion compares groups."""
    return rows.weights * criterion_of(criterion).among(rows.y)


def rate_matrix(memberships: np.ndarray, compared: np.ndarray) -> np.ndarray:
    """Return the K × n matrix that turns predictions into the groups' weighted mean predictions.

    A group with no weight among the compared rows has no rate, and is left out.
    """
    mass = np.multiply(memberships.T, compared, dtype=np.float64, order="C")
    totals = mass.sum(axis=1)
    present = totals > 1e-9 * totals.sum()
    mass = mass if present.all() else mass[present]
    return np.divide(mass, totals[present, None], out=mass)


def known_rows(rows: Training, criterion: str | Criterion, score: np.ndarray) -> KnownRows:
    """Cross-fit the audit's model of the attribute, from X and the unconstrained `score`."""
    labels, codes = inputs.check_known(rows.known, rows.frame, rows.weights)
    parts = np.vstack([criterion_of(criterion).parts(y) for y in label_indicators(rows.y)])
    for part in parts:
        among = np.bincount(codes[(codes >= 0) & (part > 0)], minlength=len(labels))
        if among.min() < 5:
            raise ValueError(
                f"Too few known rows: {labels[among.argmin()]!r} has {among.min()} among the rows "
                f"that the criterion {str(criterion)!r} compares, and at least 5 are needed."
            )
    extra = np.vstack([score, *(part for part in parts if np.ptp(part))]).T
    guesses = AttributeModel().cross_fit(rows.frame, codes, rows.weights, extra, random_state=0)
    expansion = np.full(len(codes), rows.weights.sum() / rows.weights[codes >= 0].sum())
    return KnownRows(guesses, codes, expansion)


def label_indicators(codes: np.ndarray, n_labels: int | None = None) -> np.ndarray:
    """Return a row of indicators for each label that is compared: of two, only the later."""
    n_labels = n_labels or int(codes.max()) + 1
    return 1.0 * (codes == (np.arange(n_labels) if n_labels > 2 else np.ones(1))[:, None])


def bounded_rates(rows: Training, criterion: str | Criterion, score: np.ndarray) -> np.ndarray:
    """Return the `rate_matrix` whose range `max_gap` bounds, for a criterion of one comparison."""
    sample = None if rows.known is None else known_rows(rows, criterion, score)
    shares = (
        rows.memberships
        if sample is None
        else corrected(sample.guesses, sample.codes, sample.expansion)
    )
    return rate_matrix(shares, compared_rows(rows, criterion))
