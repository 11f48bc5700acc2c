"""The logistic model's side of a certificate: its rules, on the fitting and the held-out rows."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.special import logit, softmax

from fairlit.inputs.columns import quiet_about_data
from fairlit.models.bound import GapBound
from fairlit.models.constraints.candidates import Margins, Rules
from fairlit.models.constraints.certificate import Certifier, held_out_rows
from fairlit.models.constraints.penalty_path import Fit, PenaltyPath
from fairlit.models.constraints.tolerance import Tolerance


class CertifiedPath(PenaltyPath):
    """A `PenaltyPath` whose fits can be tested on held-out rows. A rule is a fit's θ and shifts."""

    def __init__(self, model: Any, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.use_known_rows(model.groups_)
        rows = self.rows
        assert rows.split is not None
        self.free = free = self.at(0.0) if rows.split.out_of_fold is None else self._plain()
        frame, memberships, moved = held_out_rows(model, rows.split)
        seen, q = np.zeros_like(memberships) if model.blind else memberships, free.theta.shape[-1]
        cut = logit(self._threshold)

        def on_fitting(rules: np.ndarray) -> np.ndarray:
            by_label = rules.reshape(-1, q + moved.shape[1])
            eta = rows.design.dot(by_label[:, :q]) - cut
            return eta.reshape(len(rules), *free.theta.shape[:-1], -1)

        def on_held_out(rules: np.ndarray) -> np.ndarray:
            thetas, shifts = np.split(rules.reshape(-1, q + moved.shape[1]), [q], axis=1)
            eta = shifts @ moved.T  # swaps in the memberships that did not see a row's own group
            if len(frame):
                with quiet_about_data():
                    eta += self.basis.linear_predictors(frame, seen, thetas)
            return eta.reshape(len(rules), *free.theta.shape[:-1], len(frame)) - cut

        def probabilities(margins: Margins) -> np.ndarray:
            (eta,) = margins(free.rule[None]) + cut
            return softmax(eta if eta.ndim == 2 else np.array([0 * eta, eta]), axis=0)

        moves = block_diag(*np.split(np.hstack(self.moves[::-1]), free.theta.size // q))
        fitted, tested = probabilities(on_fitting), probabilities(on_held_out)
        # A threshold t is best if a true negative gains t, and a true positive 1 − t.
        gains = 2 * np.array([[self._threshold], [1 - self._threshold]]) if cut else 1.0
        rules = Rules(free.rule, moves, on_fitting, on_held_out, gains * fitted)
        predictors = [(fitted[1:].T, rows.memberships), (tested[1:].T, memberships)]
        self.certifier = Certifier(model, self.bounded, rules, predictors)

    def _plain(self) -> Fit:
        """Return the unconstrained fit on X alone, so that only shifts bring the memberships in."""
        design, n_groups = self.rows.design, self.rows.memberships.shape[1]
        to_theta = np.delete(np.eye(design.basis.shape[1]), range(1, n_groups), axis=1)
        to_theta[1:n_groups, 1:] = self.basis.loadings_  # α = Bβ cancels the Â in Û
        objective = replace(self.objective, design=replace(design, basis=design.basis @ to_theta))
        raw, self.solutions.n_iter = self.solver(objective, 0.0, None, self.steps)
        theta = to_theta @ raw
        return Fit(0.0, theta, np.zeros(n_groups), self._decide(theta))

    def certify(self, goal: Tolerance, penalty: float | None) -> tuple[Fit, GapBound]:
        """Return the fit that a certificate keeps, or the one at `penalty`, and its bound."""
        fits, split = [free := self.free], self.rows.split

        def solve(aim: Tolerance) -> np.ndarray:
            if split and split.out_of_fold is not None:
                fits.append(self._shifted(free, aim))
            else:
                fits.append(self.reach(aim) if penalty is None else self.at(float(penalty)))
            return fits[-1].rule

        rule, bound = self.certifier.certify(goal, solve)
        if same := [fit for fit in fits if np.array_equal(fit.rule, rule)]:
            return same[0], bound
        theta, shifts = np.split(
            rule.reshape(*free.theta.shape[:-1], -1), [free.theta.shape[-1]], -1
        )
        return Fit(fits[-1].penalty, theta, shifts, self._decide(theta), True), bound
