"""Logistic regression with the paper's fairness penalty."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags

from fairlit import inputs
from fairlit.exceptions import SeparationWarning, warn
from fairlit.models.base import Encoded, FairLinearModel, Forecast, Training
from fairlit.models.bound import bounded_rates, compared_rows, rate_matrix, report_bound
from fairlit.models.criteria import Criterion, criterion_of
from fairlit.solvers import Objective, adam, least_penalty, newton
from fairlit.solvers.families import LOGISTIC

PAPERS_PENALTY = 0.3
SOLVERS = {"newton": (newton, 200), "adam": (adam, 2000)}


class BinaryMixin(ClassifierMixin):
    """Two labels in, the same two labels out."""

    def predict(self, X: Any) -> np.ndarray:
        """Return each row's label."""
        decisions = self.forecast(X).outcomes[0]
        return self.classes_[decisions.astype(np.intp)]

    def _target(self, y: Any, frame: pd.DataFrame, weights: np.ndarray) -> np.ndarray:
        self.classes_, target = inputs.binary_target(y, frame, weights)
        return target

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


@dataclass
class _Problem:
    rows: Training
    objective: Objective
    fits: dict[float, np.ndarray] = field(default_factory=dict)  # θ at each λ tried
    bounded: np.ndarray | None = None


class FairClassifier(BinaryMixin, FairLinearModel):
    """Logistic regression on η = β₀ + Âα + Ûβ, penalised for dependence on the groups.

    It minimises the summed negative log-likelihood + λ·sqrt(‖Â'Cπ‖² + δ), where π holds the fitted
    probabilities, C centres them and δ = (10⁻⁶·n)². A ridge of 0.005‖·‖² on the standardised
    coefficients keeps the fit finite and unique. Above some λ the covariance Â'Cπ is all but zero,
    and nothing more changes.

    Parameters
    ----------
    groups : group model
    penalty : float, optional
        The paper's λ. Give this or `max_gap`; neither means the paper's 0.3.
    max_gap : float, optional
        Find the least λ at which the groups' membership-weighted decision rates on the training
        rows differ by at most this. With ``known=`` it bounds the audited true gap instead.
    criterion : {"parity", "opportunity"} or Criterion
        Compare the groups on all rows, or on those with the later label (y = 1).
    selector : selector, optional
        Such as ``SEMMS("binomial")``. Only the columns that it keeps are predictors.
    select_on : {"features", "residuals"}
        Select on X, as the paper's experiments do, or on Û with Â always included.
    solver : {"newton", "adam"}
    max_iter : int, optional
        At most 200 Newton steps, or exactly 2,000 of Adam, unless given.

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
    groups_, selector_ : the fitted group model and selector
    selected_ : list
        The columns used as predictors.
    coef_, group_coef_, intercept_
        β, α and β₀; `coefficients` gives them as one table.
    penalty_ : float
        The λ used.
    estimated_gap_ : float
        The criterion's gap between the estimated groups on the training rows.
    bound_ : GapBound or None
        With `max_gap`: which `quantity` was bounded, what it `reached`, and whether that `met` it.
    """

    _dials = ("penalty", "max_gap")

    def __init__(
        self,
        groups: Any,
        *,
        penalty: float | None = None,
        max_gap: float | None = None,
        criterion: str | Criterion = "parity",
        selector: Any = None,
        select_on: str = "features",
        solver: str = "newton",
        max_iter: int | None = None,
    ) -> None:
        self.groups = groups
        self.penalty = penalty
        self.max_gap = max_gap
        self.criterion = criterion
        self.selector = selector
        self.select_on = select_on
        self.solver = solver
        self.max_iter = max_iter

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the n × 2 probabilities of `classes_`."""
        later = self.forecast(X).means[0]
        return np.column_stack([1 - later, later])

    def decision_function(self, X: Any) -> np.ndarray:
        """Return η, the log-odds of the later label."""
        return self.forecast(X).scores[0]

    def _check_options(self) -> None:
        if self.penalty is not None and self.max_gap is not None:
            raise ValueError("Give penalty or max_gap, not both: max_gap finds the penalty.")
        if self.penalty is not None:
            inputs.check_number(self.penalty, "penalty", 0)
        if self.max_gap is not None:
            inputs.check_number(self.max_gap, "max_gap", 0, 1)
        if self.max_iter is not None:
            inputs.check_number(self.max_iter, "max_iter", 1, whole=True)
        criterion_of(self.criterion)
        inputs.check_option(self.solver, "solver", list(SOLVERS))

    def _prepare(self, rows: Encoded) -> _Problem:
        design, compared = rows.design, compared_rows(rows, self.criterion)
        return _Problem(
            rows, Objective(LOGISTIC, design, rows.y, rows.weights, rows.memberships, compared)
        )

    def _solve(self, problem: _Problem, previous: Self | None) -> None:
        rows, objective = problem.rows, problem.objective
        self.n_iter_ = 0
        self.bound_ = None
        if self.max_gap is None:
            self.penalty_ = float(PAPERS_PENALTY if self.penalty is None else self.penalty)
        else:
            if problem.bounded is None:
                score = expit(self._log_odds(problem, 0.0))
                problem.bounded = bounded_rates(rows, self.criterion, score)
            bounded = problem.bounded
            self.penalty_, reached = least_penalty(
                lambda penalty: bounded @ (self._log_odds(problem, penalty) > 0), self.max_gap
            )
            self.bound_ = report_bound(rows, self.criterion, self.max_gap, reached)
        decisions = self._log_odds(problem, self.penalty_) > 0
        self.theta_ = problem.fits[self.penalty_]
        rates = rate_matrix(rows.memberships, objective.compared) @ decisions
        self.estimated_gap_ = float(np.ptp(rates))
        if (decisions == rows.y)[rows.weights > 0].all():
            warn(
                "The predictors separate y perfectly, so only the ridge keeps the coefficients "
                "finite. Check that no column gives the outcome away.",
                SeparationWarning,
            )

    def _log_odds(self, problem: _Problem, penalty: float) -> np.ndarray:
        """Fit at λ, from the fit at the nearest smaller λ if there is one, and return η."""
        if penalty not in problem.fits:
            solver, steps = SOLVERS[self.solver]
            smaller = [other for other in problem.fits if other < penalty]
            start = problem.fits[max(smaller)] if smaller else None
            problem.fits[penalty], taken = solver(
                problem.objective, penalty, start, self.max_iter or steps
            )
            self.n_iter_ += taken
        return problem.objective.design.dot(problem.fits[penalty])

    def _respond(self, memberships: np.ndarray, eta: np.ndarray) -> Forecast:
        return Forecast(memberships, eta, expit(eta), 1.0 * (eta > 0))

    def _describe(self) -> str:
        if self.bound_ is not None:
            return f"{self.bound_} The penalty found is λ = {self.penalty_:.3g}."
        return (
            f"With λ = {self.penalty_:g}, the {self.criterion} gap between the estimated groups is "
            f"{self.estimated_gap_:.3f} on the training rows. The gap between the true groups may "
            "differ."
        )
