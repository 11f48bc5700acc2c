"""A goal for a classifier's decisions, how they are judged against it, and how to reach it.

With `confidence`, the goal is a limit for the true gap and not its estimate. The fit moves away
from the unconstrained model until that limit is within the bound. The gap falls along the way, so
only the test near the boundary can err; Bonferroni's correction covers the pairs of groups.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np

from fairlit import inputs
from fairlit.measures.balance import imbalance
from fairlit.models.bound import GapBound, report_bound
from fairlit.models.goals.gauge import Gauge
from fairlit.solvers.shifts import Constraint, least_shifts

AIMS = 6  # tries at the estimate that puts the limit just within the bound
_SPENT = (
    "A frozen part of the model learned from these same known rows, which would flatter it. Pass "
    "that part unfrozen, or other known rows."
)


@dataclass(frozen=True)
class Goal:
    """A bound on the gap or on the ratio, for the estimate or at a `confidence`."""

    max_gap: float | None = None
    min_ratio: float | None = None
    confidence: float | None = None

    def __post_init__(self) -> None:
        if self.max_gap is not None and self.min_ratio is not None:
            raise ValueError("Give max_gap or min_ratio, not both.")
        for name, limits in {
            "max_gap": (0, 1),
            "min_ratio": (0, 1),
            "confidence": (0.5, 0.9999),
        }.items():
            if getattr(self, name) is not None:
                inputs.check_number(getattr(self, name), name, *limits)

    @property
    def of_ratio(self) -> bool:
        """Whether the ratio is bounded."""
        return self.min_ratio is not None

    @property
    def requested(self) -> float:
        """The bound; NaN if there is none."""
        return next((b for b in (self.max_gap, self.min_ratio) if b is not None), np.nan)

    def excess(self, gauge: Gauge, decisions: np.ndarray, more: float = 1.0) -> float:
        """Return how far the decisions are from the goal: zero or less if they meet it."""
        pairs = (
            self._pairs(gauge, decisions)
            if self.confidence is None
            else self._limits(gauge, decisions, more)
        )
        return self._beyond(pairs)

    def shifts(
        self,
        gauge: Gauge,
        margin: np.ndarray,
        levers: np.ndarray,
        cut: Callable[[np.ndarray], float] | None = None,
    ) -> np.ndarray:
        """Return the `least_shifts` that meet the goal, or those that come closest.

        A limit lies some way beyond its estimate. So each pair's estimate is aimed that far inside
        the bound, and aimed again as that distance changes with the decisions.
        """
        rates, sizes = np.vstack(gauge.matrices), [len(matrix) for matrix in gauge.matrices]

        def solve(aims: Any) -> np.ndarray:
            name, starts = "ratio" if self.of_ratio else "gap", np.cumsum(sizes) - sizes
            constraints = [
                Constraint(start + k, start + m, **{name: aim[k, m]})
                for aim, start in zip(aims, starts, strict=True)
                for k, m in permutations(range(len(aim)), 2)
            ]
            return least_shifts(margin, levers, rates, constraints, cut)

        if self.confidence is None:
            return solve([np.full((size, size), self.requested) for size in sizes])
        shifts, tried = np.zeros(len(rates)), []
        for attempt in range(AIMS + 1):
            values = margin - levers @ shifts
            decisions = values > (cut(values) if cut else 0)
            limits = self._limits(gauge, decisions)
            tried.append((excess := self._beyond(limits), shifts))
            if attempt == AIMS or (excess <= 0 and (excess > -0.004 or not attempt)):
                break
            estimates, inside = np.array(self._pairs(gauge, decisions)), 0.0005 * (attempt + 1)
            aims = estimates - limits + self.requested + (inside if self.of_ratio else -inside)
            if np.array_equal(shifts, shifts := solve(aims.clip(0, 1))):
                break
        return min(tried, key=lambda pair: (pair[0] > 0, abs(pair[0])))[1]

    def report(
        self,
        gauge: Gauge,
        decisions: np.ndarray,
        free: np.ndarray,
        out_of_fold: bool = False,
        *,
        judged: np.ndarray | None = None,
    ) -> GapBound:
        """Describe what the decisions reached; `free` are those of the unconstrained model.

        If the limits must come from other decisions, those are `judged`.
        """
        judged = decisions if judged is None else judged
        worst: Any = np.min if self.of_ratio else np.max
        rows, sample = gauge.rows, gauge.sample
        reached = float(worst([worst(pairs) for pairs in self._pairs(gauge, decisions)]))
        evidence: dict[str, Any] = {"measure": "ratio" if self.of_ratio else "gap"}
        evidence["objection"] = _SPENT if gauge.spent else _sameness(decisions, free, rows.weights)
        if sample is not None:
            error = 0.025 if self.confidence is None else 1 - self.confidence
            low, high = worst(gauge.limits(judged, error, self.of_ratio), axis=(1, 2, 3)).tolist()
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

    def _pairs(self, gauge: Gauge, decisions: np.ndarray) -> list[np.ndarray]:
        """Each comparison's K × K estimates: the size of a pair's gap, or its lesser ratio."""
        if not self.of_ratio:
            return [np.abs(r - r[:, None]) for r in gauge.rates(decisions)]
        rates = [r.clip(1e-300) for r in gauge.rates(decisions)]
        return [np.minimum(r, r[:, None]) / np.maximum(r, r[:, None]) for r in rates]

    def _limits(self, gauge: Gauge, decisions: np.ndarray, more: float = 1.0) -> np.ndarray:
        low, high = gauge.limits(decisions, 1 - (self.confidence or 0), self.of_ratio, more)
        estimates = self._pairs(gauge, decisions)
        return np.minimum(low, estimates) if self.of_ratio else np.maximum(high, estimates)

    def _beyond(self, pairs: Any) -> float:
        sign = -1 if self.of_ratio else 1
        return float(max(np.max(sign * (p - self.requested)) for p in pairs))

    def _rows_needed(self, gauge: Gauge, decisions: np.ndarray, n_known: int) -> int | None:
        """Return the fewest known rows that would bring these decisions' limit well within bounds.

        The tenth to spare allows for a new sample's coming out a little worse than this one.
        """
        n, room = np.count_nonzero(gauge.rows.weights), abs(self.requested - self.of_ratio) / 10
        count = n_known
        while count < n:
            count = min(int(float(f"{1.25 * count:.2g}")), int(n))
            if self.excess(gauge, decisions, count / n_known) <= (-room if count < n else 0):
                return count
        return None


def _sameness(decisions: np.ndarray, free: np.ndarray, weights: np.ndarray) -> str:
    """Say so if the rarer decisions have all but vanished."""
    now, before = (
        1 - np.bincount(f.astype(int), weights).max() / weights.sum() for f in (decisions, free)
    )
    if now > max(before / 10, 1e-12):
        return ""
    return (
        f"The model says the same to {np.floor(1000 * (1 - now) + 1e-6) / 10:g}% of the rows, so a "
        "small gap is no sign of a useful model."
    )
