"""What `max_gap` bounds, and what a fit reached."""

from dataclasses import dataclass

import numpy as np

from fairlit import inputs
from fairlit.exceptions import GapWarning, warn
from fairlit.groups.attribute import AttributeModel, corrected
from fairlit.models.base import Training
from fairlit.models.criteria import Criterion, criterion_of


@dataclass(frozen=True)
class GapBound:
    """A requested bound and the outcome, on the training rows.

    `quantity` is ``"estimated_gap"``, between the estimated groups, or ``"audited_true_gap"``, the
    estimate of the gap between the true groups from the known rows.
    """

    quantity: str
    criterion: str
    requested: float
    reached: float
    out_of_fold: bool = False

    @property
    def met(self) -> bool:
        """Whether the bound holds."""
        return self.reached <= self.requested + 1e-12

    def __str__(self) -> str:
        whose, limit = {
            "estimated_gap": ("estimated groups", "The gap between the true groups may differ."),
            "audited_true_gap": (
                "true groups, as estimated from the known rows,",
                "Those rows tuned the model, so audit it on others.",
            ),
        }[self.quantity]
        outcome = "within" if self.met else "and could not be brought within"
        return (
            f"On the training rows{', scored out of fold,' * self.out_of_fold} the "
            f"{self.criterion} gap between the {whose} is "
            f"{self.reached:.3f}, {outcome} max_gap={self.requested:g}. {limit}"
        )


def report_bound(
    rows: Training,
    criterion: str | Criterion,
    requested: float,
    reached: float,
    out_of_fold: bool = False,
) -> GapBound:
    """Describe the outcome, and warn if the bound was missed."""
    quantity = "estimated_gap" if rows.known is None else "audited_true_gap"
    bound = GapBound(quantity, str(criterion), float(requested), float(reached), out_of_fold)
    if not bound.met:
        warn(f"{bound} The closest model found is kept.", GapWarning)
    return bound


def compared_rows(rows: Training, criterion: str | Criterion) -> np.ndarray:
    """Return the weights of the rows on which the criterion compares groups."""
    return rows.weights * criterion_of(criterion).among(rows.y)


def rate_matrix(memberships: np.ndarray, compared: np.ndarray) -> np.ndarray:
    """Return the K × n matrix that turns predictions into the groups' weighted mean predictions.

    A group with no weight among the compared rows has no rate, and is left out.
    """
    mass = memberships.T * compared
    totals = mass.sum(axis=1)
    present = totals > 1e-9 * totals.sum()
    return mass[present] / totals[present, None]


def bounded_rates(rows: Training, criterion: str | Criterion, score: np.ndarray) -> np.ndarray:
    """Return the `rate_matrix` whose range `max_gap` bounds.

    With known rows it is the audit's: a cross-fitted model of the attribute, from X and the
    unconstrained `score`, corrected by its errors on the known rows.
    """
    compared = compared_rows(rows, criterion)
    if rows.known is None:
        return rate_matrix(rows.memberships, compared)
    labels, codes = inputs.check_known(rows.known, rows.frame, rows.weights)
    among = np.bincount(codes[(codes >= 0) & (compared > 0)], minlength=len(labels))
    if among.min() < 5:
        raise ValueError(
            f"Too few known rows: {labels[among.argmin()]!r} has {among.min()} among the rows that "
            f"criterion={str(criterion)!r} compares, and at least 5 are needed."
        )
    part = criterion_of(criterion).among(rows.y)
    extra = np.column_stack([score, part] if np.ptp(part) else [score])
    guesses = AttributeModel().cross_fit(rows.frame, codes, rows.weights, extra, random_state=0)
    expansion = np.full(len(codes), rows.weights.sum() / rows.weights[codes >= 0].sum())
    rates = rate_matrix(corrected(guesses, codes, expansion), compared)
    if len(rates) < len(labels):
        raise ValueError("Too few known rows: a group's estimated size is not positive.")
    return rates
