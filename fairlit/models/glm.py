"""Generalized linear regressions with the paper's fairness penalty."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin
from sklearn.utils import Tags

from fairlit import inputs
from fairlit.models.base import Encoded, FairLinearModel, Forecast
from fairlit.models.bound import rate_matrix
from fairlit.solvers import Objective, newton
from fairlit.solvers.families import POISSON, Family


class FairGLM(RegressorMixin, FairLinearModel):
    """A regression with link(μ) = β₀ + Âα + Ûβ, penalised for dependence on the groups.

    It minimises the summed negative log-likelihood + λ·sqrt(‖Â'Cμ‖² + δ): the objective of
    `FairClassifier`, with fitted means in place of probabilities. A subclass sets `family`.

    Parameters
    ----------
    groups : group model
    penalty : float, default 0.3
        λ. A large one makes the groups' mean predictions equal on the training rows.
    selector : selector, optional
        Such as ``SEMMS("poisson")``.
    select_on : {"features", "residuals"}
    max_iter : int, default 200

    Attributes
    ----------
    groups_, selector_, selected_, coef_, group_coef_, intercept_
        As in `FairRegressor`.
    estimated_gap_ : float
        The range of the estimated groups' mean predictions on the training rows.
    """

    family: Family
    _dials = ("penalty",)

    def __init__(
        self,
        groups: Any,
        *,
        penalty: float = 0.3,
        selector: Any = None,
        select_on: str = "features",
        max_iter: int = 200,
    ) -> None:
        self.groups = groups
        self.penalty = penalty
        self.selector = selector
        self.select_on = select_on
        self.max_iter = max_iter

    def predict(self, X: Any) -> np.ndarray:
        """Return the fitted means."""
        return self.forecast(X).means[0]

    def _check_options(self) -> None:
        inputs.check_number(self.penalty, "penalty", 0)
        inputs.check_number(self.max_iter, "max_iter", 1, whole=True)

    def _target(self, y: Any, frame: pd.DataFrame, weights: np.ndarray) -> np.ndarray:
        return self.family.read(y, frame, weights)

    def _prepare(self, rows: Encoded) -> Objective:
        return Objective(
            self.family, rows.design, rows.y, rows.weights, rows.memberships, rows.weights
        )

    def _solve(self, problem: Objective, previous: Self | None) -> None:
        start = None if previous is None else previous.theta_
        self.theta_, self.n_iter_ = newton(problem, self.penalty, start, self.max_iter)
        rates = rate_matrix(problem.memberships, problem.weights) @ problem.at(self.theta_).mean
        self.estimated_gap_ = float(np.ptp(rates))

    def _respond(self, memberships: np.ndarray, eta: np.ndarray) -> Forecast:
        means = self.family.mean(eta)
        return Forecast(memberships, eta, means, means)

    def _describe(self) -> str:
        return (
            f"With λ = {self.penalty:g}, the estimated groups' mean predictions differ by "
            f"{self.estimated_gap_:.3f} on the training rows. The true groups' may differ more."
        )


class FairPoissonRegressor(FairGLM):
    """Poisson regression on log μ = β₀ + Âα + Ûβ, with the penalty and parameters of `FairGLM`.

    For rates, pass counts per unit of exposure as y, and the exposure as `sample_weight`.
    """

    family = POISSON

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags
