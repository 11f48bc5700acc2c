"""The logistic fits along λ on one set of rows, and the search among them for a goal."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass

import numpy as np

from fairlit.inputs.columns import reciprocal
from fairlit.models.base import Encoded
from fairlit.models.basis import ResidualBasis
from fairlit.models.bound import label_indicators
from fairlit.models.criteria import Criterion, criterion_of
from fairlit.models.goals.gauge import Gauge
from fairlit.models.goals.goal import Goal
from fairlit.solvers import Objective, least_penalty
from fairlit.solvers.families import LOGISTIC
from fairlit.solvers.multinomial import Multinomial

LEAP = 0.1  # a larger change in the gap, between two λs that all but coincide, is a leap


@dataclass(frozen=True)
class Fit:
    """Coefficients (a row for each label, if there are over two), and their decisions."""

    penalty: float
    theta: np.ndarray
    pull: np.ndarray  # how much fairness takes from η for one unit of each membership
    decisions: np.ndarray
    shifted: bool = False


def _decide(eta: np.ndarray) -> np.ndarray:
    return eta > 0 if eta.ndim == 1 else eta.argmax(axis=0).astype(np.int8)


class PenaltyPath:
    """Each λ is fitted once, by `solver`, from the fit at the nearest smaller one."""

    def __init__(
        self,
        rows: Encoded,
        basis: ResidualBasis,
        criterion: str | Criterion,
        solver: Callable,
        steps: int,
    ) -> None:
        self.rows, self.basis, self.solver, self.steps = rows, basis, solver, steps
        self.estimated = self.bounded = gauge = Gauge(rows, criterion)
        y, kind = (
            (rows.y, Objective) if gauge.n_labels == 2 else (label_indicators(rows.y), Multinomial)
        )
        self.objective = kind(
            LOGISTIC, rows.design, y, rows.weights, rows.memberships, gauge.compared
        )
        self.parts = criterion_of(criterion).parts(np.full(1, 0.5))[:, 0]  # at the decision's edge
        self.fits: dict[float, tuple[np.ndarray, Fit]] = {}
        self.n_iter = 0

    def at(self, penalty: float) -> Fit:
        """Return the fit at λ."""
        if penalty not in self.fits:
            objective, smaller = self.objective, [other for other in self.fits if other < penalty]
            start = self.fits[max(smaller)][0] if smaller else None
            raw, taken = self.solver(objective, penalty, start, self.steps)
            theta = objective.coefficients(raw) if isinstance(objective, Multinomial) else raw
            pull = np.zeros((*theta.shape[:-1], self.rows.memberships.shape[1]))
            if penalty and self.rows.known is not None:
                c = objective.at(raw).covariance
                multipliers = penalty * c / objective.norm(c)
                pull = self.parts @ multipliers.reshape(*theta.shape[:-1], len(self.parts), -1)
            self.fits[penalty] = (
                raw,
                Fit(penalty, theta, pull, _decide(self.rows.design.dot(theta))),
            )
            self.n_iter += taken
        return self.fits[penalty][1]

    def use_known_rows(self, groups: object) -> None:
        """From now on, judge the true groups if any row is known."""
        if self.rows.known is not None and self.bounded is self.estimated:
            self.at(0.0)
            score = self.objective.at(self.fits[0.0][0]).mean
            self.bounded = Gauge(self.rows, self.estimated.criterion, score, groups)

    def judged(self, fit: Fit) -> np.ndarray:
        """Return the decisions, with each known row's as if its own answer had not been used."""
        return _decide(self._judged_scores(fit)) if len(self.bounded.known) else fit.decisions

    def _judged_scores(self, fit: Fit) -> np.ndarray:
        """Return η, leaving each known row's fold out of the memberships.

        Changing Â in the design alone would be wrong: learned memberships are nearly collinear
        with X, and the penalty acts through both. To first order, a fit's whole dependence on them
        is −pull·Â. So a known row gets the η of prediction, and that term is then exchanged.
        """
        gauge, basis, eta = self.bounded, self.basis, self.rows.design.dot(fit.theta)
        _, alpha, beta = np.split(fit.theta, [1, gauge.drift.shape[1]], axis=-1)
        explicit = (alpha - beta @ basis.loadings_.T) * reciprocal(basis.scale_)
        eta[..., gauge.known] += explicit @ gauge.drift[:, 1:].T + fit.pull @ gauge.drift.T
        return eta

    def reach(self, goal: Goal) -> Fit:
        """Find the least λ that meets the goal. Where λ cannot, shift the groups' intercepts."""
        gauge, tried = self.bounded, []
        # A plain max_gap gets the paper's model, unless that leaps past the bound.
        papers = goal == Goal(goal.max_gap) and len(gauge.matrices) == 1

        def excess(fit: Fit) -> float:
            return goal.excess(
                gauge, fit.decisions if goal.confidence is None else self.judged(fit)
            )

        def rates(penalty: float) -> np.ndarray:
            tried.append(penalty)
            return np.concatenate([r - r.mean() for r in gauge.rates(self.at(penalty).decisions)])

        penalty, short = least_penalty(rates, 0.0, lambda penalty: excess(self.at(penalty)))
        fit, before = self.at(penalty), max((p for p in tried if p < penalty), default=0.0)
        leapt = gauge.gap(self.at(before).decisions) - gauge.gap(fit.decisions) > LEAP
        starts = {0.0, before} if leapt else set()
        if not papers and (penalty or short > 0):
            starts |= {0.0} if len(gauge.matrices) > 1 else set()
            starts |= {penalty} if short > 0 else set()
        if fit.theta.ndim > 1 or not starts:
            return fit

        def standing(fit: Fit) -> tuple[float, float]:
            return round(max(excess(fit), 0.0), 12), self.rows.weights @ (
                fit.decisions != self.rows.y
            )

        return min([fit, *(self._shifted(self.at(p), goal) for p in sorted(starts))], key=standing)

    def _shifted(self, fit: Fit, goal: Goal) -> Fit:
        """Take from η the least multiples of the memberships that meet the goal.

        They enter by their regression on the design, which is exact unless the model is blind.
        """
        rows, design, gauge = self.rows, self.rows.design, self.bounded
        crosses = np.array([design.cross(rows.weights * column) for column in rows.memberships.T])
        regression = crosses @ np.linalg.pinv(
            design.gram(rows.weights), rcond=1e-10, hermitian=True
        )
        pulls = np.hstack(
            [route * reciprocal(shares)[:, None] for shares, route in gauge.routes()]
        ).T
        moves = Fit(0.0, -pulls @ regression, pulls, fit.decisions)
        margin, levers = (
            design.dot(part.theta) if goal.confidence is None else self._judged_scores(part)
            for part in (fit, moves)
        )
        shifts = goal.shifts(gauge, margin, -levers.T)
        theta = fit.theta + shifts @ moves.theta
        return Fit(fit.penalty, theta, fit.pull + shifts @ pulls, design.dot(theta) > 0, True)

    def leap(self, low: float, high: float) -> tuple[float, float, float] | None:
        """Look between two fitted λs for one at which the gap leaps; return it and the two gaps."""
        scratch = copy(self)  # so that looking changes no later fit's start
        scratch.fits = dict(self.fits)

        def gap(penalty: float) -> float:
            return self.estimated.gap(scratch.at(penalty).decisions)

        for _ in range(12):
            if gap(low) - gap(high) <= LEAP:
                return None
            middle = (low + high) / 2
            low, high = (low, middle) if 2 * gap(middle) < gap(low) + gap(high) else (middle, high)
        return high, gap(low), gap(high)
