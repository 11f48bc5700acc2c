"""A tolerance for a classifier's decisions: checking it, meeting it and reporting on it.

With `confidence`, the tolerance applies to a confidence bound for the true gap, and not to the
estimate. The fit moves away from the unconstrained model until that bound is within the tolerance.
Many models are tested on the way, with no correction for that. This is sound only if the true gap
falls steadily along the way, which needs informative memberships. Bonferroni's correction covers
the pairs of groups.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np

from fairlit import inputs
from fairlit.measures.balance import imbalance
from fairlit.models.bound import GapBound, report_bound
from fairlit.models.constraints.group_rates import GroupRates
from fairlit.solvers.shifts import Constraint, least_shifts

AIMS = 6  # attempts to bring the confidence bound just inside the tolerance
_KNOWN_ROWS_REUSED = (
    "A frozen part of the model learned from these same known rows, so they would make it look "
    "fairer than it is. Pass that part unfrozen, or use other known rows."
)


@dataclass(frozen=True)
class Tolerance:
    """The largest gap or smallest ratio to accept, as an estimate or at a `confidence` level.

    In each method, `gauge` is the `GroupRates` that measures the decisions.
    """

    max_gap: float | None = None
    min_ratio: float | None = None
    confidence: float | None = None

    def __post_init__(self) -> None:
        if self.max_gap is not None and self.min_ratio is not None:
            raise ValueError("Give max_gap or min_ratio, not both.")
        for name, allowed in {
            "max_gap": (0, 1),
            "min_ratio": (0, 1),
            "confidence": (0.5, 0.9999),
        }.items():
            if getattr(self, name) is not None:
                inputs.check_number(getattr(self, name), name, *allowed)

    @property
    def of_ratio(self) -> bool:
        """Whether the tolerance is on the ratio, and not on the gap."""
        return self.min_ratio is not None

    @property
    def requested(self) -> float:
        """`max_gap` or `min_ratio`, whichever was given; NaN if neither was."""
        return next((b for b in (self.max_gap, self.min_ratio) if b is not None), np.nan)

    def excess(self, gauge: GroupRates, decisions: np.ndarray, more: float = 1.0) -> float:
        """Return by how much the decisions miss the tolerance: zero or less if they meet it."""
        pairs = (
            self._pairs(gauge, decisions)
            if self.confidence is None
            else self._worst_case(gauge, decisions, more)
        )
        return self._beyond(pairs)

    def shifts(
        self,
        gauge: GroupRates,
        margin: np.ndarray,
        levers: np.ndarray,
        cut: Callable[[np.ndarray], float] | None = None,
    ) -> np.ndarray:
        """Return the smallest threshold shifts that meet the tolerance, or those that come closest.

        `margin`, `levers` and `cut` are as in `least_shifts`, which constrains only estimates. With
        `confidence`, each pair's estimate gets a tighter target, by the distance from the estimate
        to its confidence bound. That distance depends on the decisions, so the step is repeated.
        """
        rates, sizes = np.vstack(gauge.matrices), [len(matrix) for matrix in gauge.matrices]

        def solve(targets: Any) -> np.ndarray:
            name, starts = "ratio" if self.of_ratio else "gap", np.cumsum(sizes) - sizes
            constraints = [
                Constraint(start + k, start + m, **{name: target[k, m]})
                for target, start in zip(targets, starts, strict=True)
                for k, m in permutations(range(len(target)), 2)
            ]
            return least_shifts(margin, levers, rates, constraints, cut)

        if self.confidence is None:
            return solve([np.full((size, size), self.requested) for size in sizes])
        shifts, tried = np.zeros(len(rates)), []
        for attempt in range(AIMS + 1):
            values = margin - levers @ shifts
            decisions = values > (cut(values) if cut else 0)
            bounds = self._worst_case(gauge, decisions)
            tried.append((excess := self._beyond(bounds), shifts))
            if attempt == AIMS or (excess <= 0 and (excess > -0.004 or not attempt)):
                break
            estimates, inside = np.array(self._pairs(gauge, decisions)), 0.0005 * (attempt + 1)
            targets = estimates - bounds + self.requested + (inside if self.of_ratio else -inside)
            if np.array_equal(shifts, shifts := solve(targets.clip(0, 1))):
                break
        return min(tried, key=lambda pair: (pair[0] > 0, abs(pair[0])))[1]

    def report(
        self,
        gauge: GroupRates,
        decisions: np.ndarray,
        free: np.ndarray,
        out_of_fold: bool = False,
        *,
        judged: np.ndarray | None = None,
    ) -> GapBound:
        """Return the `GapBound` for these decisions. `free` holds the unconstrained model's.

        If `judged` is given, the confidence bounds are computed from those decisions instead.
        """
        judged = decisions if judged is None else judged
        worst: Any = np.min if self.of_ratio else np.max
        rows, sample = gauge.rows, gauge.sample
        reached = float(worst([worst(pairs) for pairs in self._pairs(gauge, decisions)]))
        evidence: dict[str, Any] = {"measure": "ratio" if self.of_ratio else "gap"}
        evidence["objection"] = (
            _KNOWN_ROWS_REUSED
            if gauge.known_rows_reused
            else _nearly_constant(decisions, free, rows.weights)
        )
        if sample is not None:
            error = 0.025 if self.confidence is None else 1 - self.confidence
            bounds = gauge.confidence_bounds(judged, error, self.of_ratio)
            low, high = worst(bounds, axis=(1, 2, 3)).tolist()
            evidence |= {
                "low": min(low, reached),
                "high": max(high, reached),
                "n_known": len(sample.known),
            }
        if sample is not None and self.confidence is not None:
            evidence["confidence"] = self.confidence
            if not evidence["objection"]:
                columns = rows.frame[rows.weights > 0].items()
                known = np.flatnonzero(sample.codes[rows.weights > 0] >= 0)
                evidence["objection"] = imbalance(columns, known, sample.expansion)
            if not evidence["objection"] and self.excess(gauge, decisions) > 0:
                evidence["rows_needed"] = self._rows_needed(gauge, decisions, len(sample.known))
        return report_bound(
            rows, gauge.criterion, self.requested, reached, out_of_fold, evidence=evidence
        )

    def _pairs(self, groups: GroupRates, decisions: np.ndarray) -> list[np.ndarray]:
        """Return each comparison's K × K absolute gaps, or ratios of lower rate to higher."""
        if not self.of_ratio:
            return [np.abs(r - r[:, None]) for r in groups.rates(decisions)]
        rates = [r.clip(1e-300) for r in groups.rates(decisions)]
        return [np.minimum(r, r[:, None]) / np.maximum(r, r[:, None]) for r in rates]

    def _worst_case(
        self, groups: GroupRates, decisions: np.ndarray, more: float = 1.0
    ) -> np.ndarray:
        """Return each pair's upper confidence bound for the gap, or lower bound for the ratio."""
        error = 1 - (self.confidence or 0)
        low, high = groups.confidence_bounds(decisions, error, self.of_ratio, more)
        estimates = self._pairs(groups, decisions)
        return np.minimum(low, estimates) if self.of_ratio else np.maximum(high, estimates)

    def _beyond(self, pairs: Any) -> float:
        sign = -1 if self.of_ratio else 1
        return float(max(np.max(sign * (p - self.requested)) for p in pairs))

    def _rows_needed(self, groups: GroupRates, decisions: np.ndarray, n_known: int) -> int | None:
        """Return about how many known rows would certify these decisions; None if all would not.

        A tenth of the tolerance is kept spare, in case a new sample comes out a little worse.
        """
        n, room = np.count_nonzero(groups.rows.weights), abs(self.requested - self.of_ratio) / 10
        count = n_known
        while count < n:
            count = min(int(float(f"{1.25 * count:.2g}")), int(n))
            if self.excess(groups, decisions, count / n_known) <= (-room if count < n else 0):
                return count
        return None


def _nearly_constant(decisions: np.ndarray, unconstrained: np.ndarray, weights: np.ndarray) -> str:
    """Return an objection if the constraint has given almost every row the same decision."""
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
