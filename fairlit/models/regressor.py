"""Least squares under the paper's R² constraint."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin
from sklearn.utils import Tags

from fairlit import inputs
from fairlit.inputs.columns import reciprocal
from fairlit.inputs.wide import Wide
from fairlit.models._training import Training
from fairlit.models.base import Forecast
from fairlit.models.criteria import _rate_matrix
from fairlit.models.linear import FairLinearModel
from fairlit.solvers.families import GAUSSIAN
from fairlit.solvers.least_squares import Block, blind_form, closed_form, convex_form, whiten
from fairlit.solvers.penalised_squares import Projected, constrained_fit

SOLVERS = {"closed_form": closed_form, "cvxpy": convex_form}


@dataclass(frozen=True)
class _Problem:
    mean: float
    gram: np.ndarray
    groups: Block
    residuals: Block
    group_means: np.ndarray  # K × q: each group's mean of each column of the design
    spread: np.ndarray  # S, with SS' the part of `gram` that the memberships explain


class FairRegressor(RegressorMixin, FairLinearModel):
    """Linear regression in which the groups explain at most a share ε of the predictions' variance.

    It solves the paper's Equations 12 to 14: minimise Σ(y − ŷ)², with ŷ = β₀ + Âα + Ûβ, subject to
    R²(ŷ given Â) ≤ ε.

    Â holds the memberships, each row's probability of being in each group, and Û the residuals of X
    after regression on Â. The constraint holds on the training rows, for the estimated groups. It
    is on a share of the variance, so it is met partly by shrinking α and partly by inflating β.

    Parameters
    ----------
    groups : group model
        Such as `LatentGroups`, `TabulatedGroups` or `LearnedGroups`. A copy is fitted,
        without y.
    epsilon : float from 0 to 1, default 0.05
        0 makes ŷ uncorrelated with every membership; 1 is ordinary least squares on [Â, X].
    selector : selector, optional
        Variable selection, such as ``SEMMS()``. Only the columns that it keeps are predictors.
    select_on : {"features", "residuals"}
        Select on X, as the paper's experiments do, or on Û with Â always included.
    solver : {"closed_form", "cvxpy"}
        The exact solution, or the same problem handed to a convex solver.
    blind : bool, default False
        If true, the memberships are used in fitting and never in a prediction. That problem has an
        exact method of its own, so `solver` is ignored.
    lasso : float, default 0
        A penalty on the standardised predictors' coefficients, on glmnet's scale: the mean loss
        + lasso·‖β‖₁. The intercept and the memberships' coefficients are free.
    ridge : float, optional
        Adds ridge·‖β‖²/2. For glmnet's ridge, divide its lambda by y's standard deviation.
        The loss is (y − ŷ)²/2. With either, or a sparse X, `solver` is ignored.

    Attributes
    ----------
    groups_, selector_ : the fitted group model and selector
    selected_ : list
        The columns used as predictors.
    coef_, group_coef_, intercept_
        β, α and β₀; `coefficients` gives them as one table.
    feature_importances_ : ndarray of shape (p,)
        The size of each column's standardised coefficients. Unlike `coef_`, it lines up with X.
    r2_on_groups_ : float
        The R² of the training predictions on Â; NaN if they are constant.
    estimated_gap_ : float
        The largest difference between two estimated groups' mean predictions on the training rows.

    Examples
    --------
    >>> from fairlit import FairRegressor, LatentGroups, datasets
    >>> adult = datasets.load_adult()
    >>> X, hours = adult.X.drop(columns="hours_per_week"), adult.X["hours_per_week"]
    >>> groups = LatentGroups(adult.proxies, random_state=0)
    >>> [round(FairRegressor(groups, epsilon=e).fit(X, hours).r2_on_groups_, 2) for e in (1, 0.05)]
    [0.28, 0.05]
    """

    _fairness_parameters = ("epsilon",)

    def __init__(
        self,
        groups: Any,
        *,
        epsilon: float = 0.05,
        selector: Any = None,
        select_on: str = "features",
        solver: str = "closed_form",
        blind: bool = False,
        lasso: float = 0.0,
        ridge: float | None = None,
    ) -> None:
        self.groups = groups
        self.epsilon = epsilon
        self.selector = selector
        self.select_on = select_on
        self.solver = solver
        self.blind = blind
        self.lasso = lasso
        self.ridge = ridge

    def predict(self, X: Any) -> np.ndarray:
        """Return ŷ.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)

        Returns
        -------
        ndarray of shape (n,)
        """
        return self._predict(X).means[0]

    def _check_options(self) -> None:
        super()._check_options()
        inputs.check_number(self.epsilon, "epsilon", 0, 1)
        inputs.check_option(self.solver, "solver", list(SOLVERS))

    def _target(self, y: Any, frame: pd.DataFrame, weights: np.ndarray) -> np.ndarray:
        return inputs.numeric_target(y, frame)

    def _solve(self, rows: Training, design: Any, earlier: Any = None) -> Any:
        """§2.4: solve Equations 13 and 14 at the given ε."""
        if isinstance(design, Wide):
            return self._solve_penalised(rows, design)
        problem = earlier or self._moments(rows, design)
        first = len(self.basis_.mean_) + 1
        if self.blind:
            spread = problem.spread[first:]
            beta = blind_form(problem.residuals, spread @ spread.T, self.epsilon)
            slopes = np.r_[np.zeros(first - 1), beta]
        else:
            slopes = SOLVERS[self.solver](problem.groups, problem.residuals, self.epsilon)
        self.theta_ = np.concatenate([[problem.mean], slopes])
        explained, total = slopes @ problem.spread[1:], slopes @ problem.gram[1:, 1:] @ slopes
        self.r2_on_groups_ = float(explained @ explained / total) if total > 0 else np.nan
        means = (problem.group_means @ self.theta_).tolist()
        self.estimated_gap_ = max(means) - min(means)
        return problem

    def _moments(self, rows: Training, design: Any) -> _Problem:
        """Reduce the rows to the variances and covariances that least squares needs."""
        shares = rows.weights / rows.weights.sum()
        mean = float(rows.y[0] + shares @ (rows.y - rows.y[0]))  # exact if y is constant
        gram, moment = design.gram(shares), design.cross(shares * (rows.y - mean))
        a, u = slice(1, rows.memberships.shape[1]), slice(rows.memberships.shape[1], None)
        group_means = np.array([design.cross(r) for r in _rate_matrix(rows.memberships, shares)])
        # `spread` serves only the reported R² and blind=True.
        centred = (rows.memberships - shares @ rows.memberships)[:, 1:]
        sd = np.sqrt(shares @ centred**2)
        centred *= reciprocal(sd * (sd >= 1e-8))  # any smaller variation is rounding error
        crosses = np.reshape([design.cross(shares * c) for c in centred.T], (-1, len(gram)))
        spread = whiten(centred.T * shares @ centred, crosses.T).projection
        # Notebook 0b's two least-squares fits: of y on Â, and of y on Û.
        blocks = whiten(gram[a, a], moment[a]), whiten(gram[u, u], moment[u])
        return _Problem(mean, gram, *blocks, group_means, spread)

    def _is_wide(self, n_predictors: int) -> bool:
        return bool(self.lasso or self.ridge)

    def _solve_penalised(self, rows: Training, design: Wide) -> None:
        weights, memberships = rows.weights, rows.memberships
        mean = np.average(rows.y, weights=weights)
        sd = np.sqrt(np.average((rows.y - mean) ** 2, weights=weights)) or 1.0
        data = design, (rows.y - mean) / sd, weights, memberships, weights
        free = Projected(GAUSSIAN, *data, lasso=self.lasso / sd, mean_ridge=self.ridge or 0.0)
        self.theta_ = sd * constrained_fit(free, self.epsilon)
        point = free.at(self.theta_)
        total, explained = weights @ point.mean**2, 2 * free.norm(point.covariance)
        self.r2_on_groups_ = float(explained / total) if total > 1e-14 * free.n * sd**2 else np.nan
        self.estimated_gap_ = float(np.ptp(_rate_matrix(memberships, weights) @ point.mean))
        self.theta_[0] += mean

    def _respond(self, memberships: np.ndarray, eta: np.ndarray) -> Forecast:
        return Forecast(memberships, eta, eta, eta)

    def _describe(self) -> str:
        return (
            f"On the training rows the estimated groups explain {self.r2_on_groups_:.3f} of the "
            f"predictions' variance, with epsilon={self.epsilon:g}. True groups may explain more."
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # the constraint gives up fit on purpose
        return tags
