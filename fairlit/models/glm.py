"""Generalized linear regressions with the paper's fairness penalty."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin
from sklearn.metrics import d2_tweedie_score
from sklearn.utils import Tags

from fairlit import inputs
from fairlit.models.base import Encoded, FairLinearModel, Forecast
from fairlit.models.bound import rate_matrix
from fairlit.solvers import Objective, newton
from fairlit.solvers.families import POISSON, Family, tweedie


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
    blind : bool, default False
        If true, the groups constrain the fit and are no part of a prediction.

    Attributes
    ----------
    groups_, selector_, selected_, coef_, group_coef_, intercept_
        As in `FairRegressor`.
    estimated_gap_ : float
        The range of the estimated groups' mean predictions on the training rows.
    """

    family: Family
    _dials = ("penalty",)
    __metadata_request__fit: ClassVar = {"known": True, "exposure": True}

    def __init__(
        self,
        groups: Any,
        *,
        penalty: float = 0.3,
        selector: Any = None,
        select_on: str = "features",
        max_iter: int = 200,
        blind: bool = False,
    ) -> None:
        self.groups = groups
        self.penalty = penalty
        self.selector = selector
        self.select_on = select_on
        self.max_iter = max_iter
        self.blind = blind

    @inputs.one_warning_each()
    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, known: Any = None, exposure: Any = None
    ) -> Self:
        """Fit as `FairModel.fit` does. With `exposure`, E[y] = exposure·μ: μ is then a rate."""
        self._solve(self._prepare(self._read(X, y, sample_weight, known, exposure)), None)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Return the fitted means, for one unit of exposure."""
        return self._predict(X).means[0]

    def _check_options(self) -> None:
        inputs.check_number(self.penalty, "penalty", 0)
        inputs.check_number(self.max_iter, "max_iter", 1, whole=True)

    def _target(self, y: Any, frame: pd.DataFrame, weights: np.ndarray) -> np.ndarray:
        return self.family.read(y, frame, weights)

    def _prepare(self, rows: Encoded) -> Objective:
        weights = rows.weights if rows.precision is None else rows.weights * rows.precision
        return Objective(self.family, rows.design, rows.y, weights, rows.memberships, rows.weights)

    def _solve(self, problem: Objective, previous: Self | None) -> None:
        start = None if previous is None else previous.theta_
        self.theta_, self.n_iter_ = newton(problem, self.penalty, start, self.max_iter)
        rates = rate_matrix(problem.memberships, problem.compared) @ problem.at(self.theta_).mean
        self.estimated_gap_ = float(np.ptp(rates))

    def _respond(self, memberships: np.ndarray, eta: np.ndarray) -> Forecast:
        means = self.family.mean(eta)
        return Forecast(memberships, eta, means, means)

    def _describe(self) -> str:
        return (
            f"With λ = {self.penalty:g}, the estimated groups' mean predictions differ by "
            f"{self.estimated_gap_:.3f} on the training rows. The true groups' may differ more."
        )


class _LogLinear(FairGLM):
    """A model of log μ whose variance is in proportion to μ^power."""

    power: float

    def _precision(self, exposure: np.ndarray) -> np.ndarray:
        # The loss of y at exposure·μ is this multiple of the loss of y/exposure at μ.
        return exposure ** (2 - self.power)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


class FairPoissonRegressor(_LogLinear):
    """Poisson regression on log μ = β₀ + Âα + Ûβ, with the penalty and parameters of `FairGLM`."""

    family, power = POISSON, 1.0


class _Amounts(_LogLinear):
    @property
    def family(self) -> Family:  # type: ignore[override]
        """The Tweedie family of this power."""
        return tweedie(self.power)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return D², the share of the deviance explained, as scikit-learn's namesake does."""
        return d2_tweedie_score(y, self.predict(X), sample_weight=sample_weight, power=self.power)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # the penalty gives up fit on purpose
        return tags


class FairGammaRegressor(_Amounts):
    """Gamma regression on log μ, for positive amounts, with the parameters of `FairGLM`.

    The loss has no units and the penalty has those of y, so λ is of the order of 1/mean(y).
    """

    power = 2.0


class FairTweedieRegressor(_Amounts):
    """Tweedie regression on log μ, with Var(y) ∝ μ^`power` and the parameters of `FairGLM`.

    A power between 1 and 2 suits amounts that are often zero. λ is of the order of
    mean(y)^(1 − power).
    """

    def __init__(
        self,
        groups: Any,
        *,
        power: float = 1.5,
        penalty: float = 0.3,
        selector: Any = None,
        select_on: str = "features",
        max_iter: int = 200,
        blind: bool = False,
    ) -> None:
        super().__init__(
            groups,
            penalty=penalty,
            selector=selector,
            select_on=select_on,
            max_iter=max_iter,
            blind=blind,
        )
        self.power = power
