"""Logistic fits for a range of penalties λ, and the search for one that meets a tolerance."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logit

from fairlit.inputs.columns import reciprocal
from fairlit.inputs.wide import Wide
from fairlit.models._training import Encoded
from fairlit.models.basis import ResidualBasis
from fairlit.models.constraints.group_rates import GroupRates
from fairlit.models.constraints.tolerance import Tolerance
from fairlit.models.criteria import (
    Criterion,
    _decisions as decisions_of,
    criterion_of,
    label_indicators,
)
from fairlit.solvers import Objective, least_penalty
from fairlit.solvers.families import LOGISTIC
from fairlit.solvers.multinomial import Multinomial
from fairlit.solvers.objective import _Solutions
from fairlit.solvers.penalty_search import _LEAP as LEAP, _leap


@dataclass(frozen=True)
class Fit:
    """Coefficients and their training decisions. With over two labels, θ has a row for each."""

    penalty: float
    theta: np.ndarray
    pull: np.ndarray  # the shifts: how far the constraint lowers η, per unit of each membership
    decisions: np.ndarray
    shifted: bool = False

    @property
    def rule(self) -> np.ndarray:
        """θ and the shifts, label by label, as one vector."""
        return np.concatenate([self.theta, self.pull], axis=-1).ravel()


class PenaltyPath:
    """The fits on one set of rows, among which a tolerance chooses.

    `estimated` measures the estimated groups' rates. `bounded` measures the rates that a tolerance
    applies to, which are the true groups' after `use_known_rows`.
    """

    def __init__(
        self,
        rows: Encoded,
        basis: ResidualBasis,
        criterion: str | Criterion,
        solver: Callable,
        steps: int,
        penalties: dict | None = None,
        threshold: float = 0.5,
    ) -> None:
        self._threshold = threshold
        self.rows, self.basis, self.solver, self.steps = rows, basis, solver, steps
        self.estimated = self.bounded = groups = GroupRates(rows, criterion)
        y, kind = (
            (rows.y, Objective) if groups.n_labels == 2 else (label_indicators(rows.y), Multinomial)
        )
        data = rows.design, y, rows.weights, rows.memberships, groups.compared
        self.objective = kind(LOGISTIC, *data, **(penalties or {}))
        # Each comparison's weight for a row on the decision boundary, where P(y = 1) is known.
        self.parts = criterion_of(criterion).parts(np.full(1, threshold))[:, 0]
        self.solutions = _Solutions(self.objective, solver, steps)
        self.fits: dict[float, tuple[np.ndarray, Fit]] = {}

    def at(self, penalty: float) -> Fit:
        """Return the fit at λ."""
        if penalty not in self.fits:
            objective, raw = self.objective, self.solutions.at(penalty)
            theta = self._coefficients(raw)
            shifts = np.zeros((*theta.shape[:-1], self.rows.memberships.shape[1]))
            if penalty and self.rows.known is not None:
                c = objective.at(raw).covariance
                multipliers = penalty * c / objective.norm(c)
                shifts = self.parts @ multipliers.reshape(*theta.shape[:-1], len(self.parts), -1)
            decisions = self._decide(theta)
            self.fits[penalty] = raw, Fit(penalty, theta, shifts, decisions)
        return self.fits[penalty][1]

    def _decide(self, theta: np.ndarray) -> np.ndarray:
        return decisions_of(self.rows.design.dot(theta), self._threshold)

    def _coefficients(self, raw: np.ndarray) -> np.ndarray:
        return self.objective.coefficients(raw) if isinstance(self.objective, Multinomial) else raw

    def use_known_rows(self, groups: object) -> None:
        """From now on, apply tolerances to the true groups, if any row's group is known."""
        if self.rows.known is not None and self.bounded is self.estimated:
            self.at(0.0)
            score = self.objective.at(self.fits[0.0][0]).mean
            self.bounded = GroupRates(self.rows, self.estimated.criterion, score, groups)

    def judged(self, fit: Fit) -> np.ndarray:
        """Return the decisions, with each known row's as if its own attribute had not been used."""
        return (
            decisions_of(self._cross_fitted_scores(fit), self._threshold)
            if len(self.bounded.known)
            else fit.decisions
        )

    def _cross_fitted_scores(self, fit: Fit) -> np.ndarray:
        """Return η, approximately as if each known row's fold had been left out of the group model.

        It is not enough to put cross-fitted memberships in the design. Learned memberships are
        nearly collinear with X, so the penalty acts through the coefficients of both. To first
        order, the fit depends on the memberships only through a term −shifts·Â. So a known row gets
        the η that `predict` would give it, with cross-fitted memberships swapped into that term.
        """
        basis, change = self.basis, self.bounded.membership_change
        eta = self.rows.design.dot(fit.theta)
        _, alpha, beta = np.split(fit.theta, [1, change.shape[1]], axis=-1)
        explicit = (alpha - beta @ basis.loadings_.T) * reciprocal(basis.scale_)
        eta[..., self.bounded.known] += explicit @ change[:, 1:].T + fit.pull @ change.T
        return eta

    def reach(self, goal: Tolerance) -> Fit:
        """Find the smallest λ that meets a tolerance. Failing that, shift the group intercepts."""
        groups, tried = self.bounded, []
        goal = goal.aimed(groups, self.at(0.0).decisions)
        # With only max_gap given, the paper's model is kept unless its gap jumps past max_gap.
        penalty_only = not goal.of_ratio and len(groups.matrices) == 1 and self.rows.split is None
        # λ evens out the mean probabilities, which says little of the decisions far from ½.
        moved = self._threshold != 0.5

        def excess(fit: Fit) -> float:
            return goal.excess(groups, fit.decisions)

        def rates(penalty: float) -> np.ndarray:
            tried.append(penalty)
            return np.concatenate([r - r.mean() for r in groups.rates(self.at(penalty).decisions)])

        penalty, shortfall = least_penalty(rates, 0.0, lambda penalty: excess(self.at(penalty)))
        fit, before = self.at(penalty), max((p for p in tried if p < penalty), default=0.0)
        jumped = groups.gap(self.at(before).decisions) - groups.gap(fit.decisions) > LEAP
        starts = {0.0, before} if jumped else set()
        if (moved or not penalty_only) and (penalty or shortfall > 0):
            starts |= {0.0} if moved or len(groups.matrices) > 1 else set()
            starts |= {penalty} if shortfall > 0 else set()
        if fit.theta.ndim > 1 or not starts:
            return fit

        def excess_then_errors(fit: Fit) -> tuple[float, float]:
            # A threshold t is best if a false positive costs t, and a false negative 1 − t.
            costs = 2 * np.abs(self.rows.y - self._threshold)
            errors = self.rows.weights * costs @ (fit.decisions != self.rows.y)
            return round(max(excess(fit), 0.0), 12), errors

        shifted = [self._shifted(self.at(p), goal) for p in sorted(starts)]
        return min([fit, *shifted], key=excess_then_errors)

    def _shifted(self, fit: Fit, tolerance: Tolerance) -> Fit:
        """Subtract from η the smallest multiples of the memberships that meet the tolerance."""
        design, (directions, moves) = self.rows.design, self.moves
        margin = design.dot(fit.theta) - logit(self._threshold)
        shifts = tolerance.shifts(self.bounded, margin, -design.dot(moves).T)
        theta = fit.theta + shifts @ moves
        return Fit(fit.penalty, theta, fit.pull + shifts @ directions, self._decide(theta), True)

    @cached_property
    def moves(self) -> tuple[np.ndarray, np.ndarray]:
        """For each comparison and group: the shifts that lower its rate, and the change in θ.

        The memberships are replaced by their regression on the design, so that the result is still
        a linear model. The regression is exact unless ``blind=True``.
        """
        rows, design = self.rows, self.rows.design
        used = np.arange(design.width)
        if isinstance(design, Wide):  # the memberships, and the largest coefficients' columns
            sizes = np.abs(np.atleast_2d(self.at(0.0).theta)).max(axis=0)
            sizes[: self.objective.first] = np.inf
            most = min(np.count_nonzero(sizes), 1000, len(rows.y) // 10 + self.objective.first)
            design = design.take(used := np.sort(np.argsort(-sizes)[:most]))
        crosses = np.array([design.cross(rows.weights * column) for column in rows.memberships.T])
        inverse = np.linalg.pinv(design.gram(rows.weights), rcond=1e-10, hermitian=True)
        regression = np.zeros((len(crosses), rows.design.width))
        regression[:, used] = crosses @ inverse
        mixes = [mix * reciprocal(shares)[:, None] for shares, mix in self.bounded.compositions()]
        shifts = np.hstack(mixes).T
        return shifts, -shifts @ regression

    def leap(self, low: float, high: float) -> tuple[float, float, float] | None:
        """Find a λ between these two where the gap jumps; return it and the gaps on either side."""
        scratch = self.solutions.scratch()

        def gap(penalty: float) -> float:
            theta = self._coefficients(scratch.at(penalty))
            return self.estimated.gap(self._decide(theta))

        return _leap(gap, low, high)
