"""Generalized linear regressions with the paper's fairness penalty."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin
from sklearn.metrics import d2_tweedie_score, r2_score
from sklearn.utils import Tags

from fairlit import inputs
from fairlit.inputs.columns import warn_about_data
from fairlit.inputs.wide import Wide
from fairlit.models._training import Training
from fairlit.models.base import Forecast, check_exposure
from fairlit.models.criteria import _rate_matrix
from fairlit.models.linear import FairLinearModel
from fairlit.solvers import Objective, newton, working_sets
from fairlit.solvers.families import POISSON, Family, tweedie


class FairGLM(RegressorMixin, FairLinearModel):
    """A regression with link(μ) = β₀ + Âα + Ûβ, penalised for dependence on the groups.

    It minimises the summed negative log-likelihood + λ·sqrt(‖Â'Cμ‖² + δ): the objective of
    `FairClassifier`, with fitted means in place of probabilities. A subclass sets `family`.

    Parameters
    ----------
    groups : group model
        Such as `LatentGroups`, `TabulatedGroups` or `LearnedGroups`. A copy is fitted,
        without y.
    penalty : float, default 0.3
        λ. A large value makes the groups' mean predictions equal on the training rows, which is
        demographic parity in the mean.
    selector : selector, optional
        Variable selection, such as ``SEMMS("poisson")``.
    select_on : {"features", "residuals"}
        Select on X, or on Û with Â always included.
    max_iter : int, default 200
        The maximum number of Newton steps.
    blind : bool, default False
        If true, the memberships are used in fitting and never in a prediction.
    lasso : float, default 0
        A penalty on the standardised predictors' coefficients, on glmnet's scale: the mean loss
        + lasso·‖β‖₁. The intercept and the memberships' coefficients are free.
    ridge : float, optional
        Likewise, ridge·‖β‖²/2, in place of the slight ridge that keeps a fit finite.
    keep_total : bool, default False
        The penalty lowers the mean prediction. If true, the intercept is then raised until the
        predictions, times any exposure, sum to the training outcomes. It needs a log link.

    Attributes
    ----------
    groups_, selector_, selected_, coef_, group_coef_, intercept_, feature_importances_
        As in `FairRegressor`.
    estimated_gap_ : float
        The largest difference between two estimated groups' mean predictions on the training rows.

    Examples
    --------
    >>> from fairlit import GivenGroups
    >>> from fairlit.models import FairGLM
    >>> from fairlit.solvers.families import GAUSSIAN
    >>> class FairLinear(FairGLM):
    ...     family = GAUSSIAN
    >>> X, y = [[0, 1], [0, 2], [1, 1], [1, 2]], [1, 3, 5, 7]  # column 0 is the group
    >>> FairLinear(GivenGroups(0), penalty=100).fit(X, y).predict(X).round(1)
    array([3., 5., 3., 5.])
    """

    family: Family
    _fairness_parameters = ("penalty",)
    __metadata_request__fit: ClassVar = {"known": True, "exposure": True}
    __metadata_request__score: ClassVar = {"exposure": True}
    keep_total = used_exposure_ = False

    def __init__(
        self,
        groups: Any,
        *,
        penalty: float = 0.3,
        selector: Any = None,
        select_on: str = "features",
        max_iter: int = 200,
        blind: bool = False,
        lasso: float = 0.0,
        ridge: float | None = None,
        keep_total: bool = False,
    ) -> None:
        self.groups = groups
        self.penalty = penalty
        self.selector = selector
        self.select_on = select_on
        self.max_iter = max_iter
        self.blind = blind
        self.lasso = lasso
        self.ridge = ridge
        self.keep_total = keep_total

    @inputs.one_warning_each()
    def fit(  # type: ignore[override]
        self, X: Any, y: Any, sample_weight: Any = None, known: Any = None, exposure: Any = None
    ) -> Self:
        """Fit the group model, which never sees y, and then the fair model.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)
        y : array-like of shape (n,)
        sample_weight : array-like of shape (n,), optional
            Frequency weights: a row of weight w counts as w rows.
        known : array-like of shape (n,), optional
            The sensitive attribute, missing where it is unknown, for a group model to learn from.
        exposure : array-like of shape (n,), optional
            For models with a log link: E[y] = exposure·μ, so that μ is a rate. The rate
            y/exposure is fitted, with the exposure as its weight.

        Returns
        -------
        self
        """
        rows = self._check(X, y, sample_weight, known)
        if exposure is not None:
            rows = self._per_exposure(rows, exposure)
        rows = self._estimate_groups(rows)
        design = self._residualise(rows)
        self._solve(rows, design)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Return the fitted means, for one unit of exposure.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)

        Returns
        -------
        ndarray of shape (n,)
        """
        return self._predict(X).means[0]

    def score(self, X: Any, y: Any, sample_weight: Any = None, exposure: Any = None) -> float:
        """Return R² or, for a gamma or Tweedie model, D²: the share of the deviance explained.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)
        y : array-like of shape (n,)
        sample_weight, exposure : array-like of shape (n,), optional
            With an exposure, the rate y/exposure is scored, with the exposure as its weight.

        Returns
        -------
        float
        """
        predicted = self.predict(X)
        if exposure is not None:
            rows = inputs.frames.rows_of(X)
            exposure = check_exposure(exposure, rows)
            y = inputs.numeric_target(y, rows) / exposure
            sample_weight = exposure * inputs.check_weights(sample_weight, rows)
        elif self.used_exposure_ and sample_weight is None:
            warn_about_data(
                "The model was fitted with an exposure, so it predicts rates, but score was given "
                "none. Pass exposure=. Cross-validation passes it on only after "
                "sklearn.set_config(enable_metadata_routing=True)."
            )
        return self._explained(y, predicted, sample_weight)

    def _explained(self, y: Any, predicted: np.ndarray, weights: Any) -> float:
        return r2_score(y, predicted, sample_weight=weights)

    def _check_options(self) -> None:
        super()._check_options()
        if not isinstance(self.keep_total, bool | np.bool_):
            raise ValueError(f"keep_total must be True or False, not {self.keep_total!r}.")
        if self.keep_total and self.family.link is not np.log:
            raise ValueError("keep_total needs a model with a log link.")
        inputs.check_number(self.penalty, "penalty", 0)
        inputs.check_number(self.max_iter, "max_iter", 1, whole=True)

    def _target(self, y: Any, frame: pd.DataFrame, weights: np.ndarray) -> np.ndarray:
        return self.family.read(y, frame, weights)

    def _solve(self, rows: Training, design: Any, earlier: Any = None) -> Any:
        """Minimise Equation 15, with this family's loss, at the given λ."""
        objective, start = earlier or (self._objective(rows, design), None)
        solver, (unit, per_unit) = (
            working_sets if isinstance(design, Wide) else newton,
            self._units(rows),
        )
        theta, self.n_iter_ = solver(objective, per_unit * self.penalty, start, self.max_iter)
        means = objective.at(theta).mean
        if self.keep_total:
            unit *= objective.weights @ objective.y / (objective.weights @ means)
        self.theta_, means = np.r_[theta[0] + np.log(unit), theta[1:]], unit * means
        self.estimated_gap_ = float(np.ptp(_rate_matrix(rows.memberships, rows.weights) @ means))
        self.used_exposure_ = rows.precision is not None
        return objective, theta

    def _objective(self, rows: Training, design: Any) -> Objective:
        data = design, rows.y, rows.weights, rows.memberships, rows.weights
        return Objective(self.family, *data, **self._penalties())

    def _units(self, rows: Training) -> tuple[float, float]:
        """Return the unit in which `_objective` has y, and its λ for each unit of `penalty`."""
        return 1.0, 1.0

    def _respond(self, memberships: np.ndarray, eta: np.ndarray) -> Forecast:
        means = self.family.mean(eta)
        return Forecast(memberships, eta, means, means)

    def _describe(self) -> str:
        return (
            f"With λ = {self.penalty:g}, the estimated groups' mean predictions differ by "
            f"{self.estimated_gap_:.3f} on the training rows. Those of the true groups may differ "
            "by more."
        )


def _mean_exposure(rows: Training) -> float:
    return (
        1.0 if rows.precision is None else float(np.average(rows.precision, weights=rows.weights))
    )


class _LogLinear(FairGLM):
    """A model of log μ whose variance is in proportion to μ^power."""

    power: float

    def _per_exposure(self, rows: Training, exposure: Any) -> Training:
        """Fit the rate y/exposure, and weight each row's likelihood by its exposure."""
        # For Poisson's family this equals an offset. For the others, an offset would give short
        # exposures too much weight, and the predictions would not sum to the outcomes.
        exposure = check_exposure(exposure, rows.frame)
        return replace(rows, y=rows.y / exposure, precision=exposure)

    def _objective(self, rows: Training, design: Any) -> Objective:
        """Return the problem with y and the exposure at a mean of one, so that no unit matters."""
        unit, usual = self._units(rows)[0], _mean_exposure(rows)
        weights = rows.weights * (1.0 if rows.precision is None else rows.precision / usual)
        factor = (unit * usual) ** (self.power - 2)  # the loss shrinks by this, so these must too
        ridge = None if self.ridge is None else factor * self.ridge
        data = design, rows.y / unit, weights, rows.memberships, rows.weights
        return Objective(self.family, *data, lasso=factor * self.lasso, mean_ridge=ridge)

    def _units(self, rows: Training) -> tuple[float, float]:
        weights = rows.weights * (1.0 if rows.precision is None else rows.precision)
        mean = float(np.average(rows.y, weights=weights))
        return mean, mean ** (self.power - 1) / _mean_exposure(rows)

    def _select(self, frame: pd.DataFrame, rows: Training) -> tuple[Any, list[Any]]:
        if rows.precision is not None:  # rescaled, since a selector counts a weight as rows
            usual = _mean_exposure(rows)
            rows = replace(rows, y=rows.y * usual, weights=rows.weights * rows.precision / usual)
        return super()._select(frame, rows)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


class FairPoissonRegressor(_LogLinear):
    """Poisson regression, log μ = β₀ + Âα + Ûβ, for counts, with the penalty of `FairGLM`.

    Parameters
    ----------
    groups : group model
        Such as `LatentGroups`, `TabulatedGroups` or `LearnedGroups`.
    penalty : float, default 0.3
        λ. A large value makes the groups' mean predictions equal on the training rows.
    selector, select_on, max_iter, blind, lasso, ridge, keep_total : optional
        As in `FairGLM`.

    Examples
    --------
    >>> from fairlit import FairPoissonRegressor, GivenGroups
    >>> X, visits = [[0, 1], [0, 2], [1, 1], [1, 2]], [1, 3, 3, 9]  # column 0 is the group
    >>> FairPoissonRegressor(GivenGroups(0), penalty=10).fit(X, visits).predict(X).round(1)
    array([2., 6., 2., 6.])
    """

    family, power = POISSON, 1.0


class _Amounts(_LogLinear):
    @property
    def family(self) -> Family:  # type: ignore[override]
        """The Tweedie family of this power."""
        return tweedie(self.power)

    def _explained(self, y: Any, predicted: np.ndarray, weights: Any) -> float:
        return d2_tweedie_score(y, predicted, sample_weight=weights, power=self.power)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # the penalty gives up fit on purpose
        return tags


class FairGammaRegressor(_Amounts):
    """Gamma regression with a log link, for positive amounts, with the penalty of `FairGLM`.

    The log-likelihood has no units and the penalty has those of y, so a useful λ is of order
    1/mean(y).

    Parameters
    ----------
    groups : group model
        Such as `LatentGroups`, `TabulatedGroups` or `LearnedGroups`.
    penalty : float, default 0.3
        λ. A large value makes the groups' mean predictions equal on the training rows.
    selector, select_on, max_iter, blind, lasso, ridge, keep_total : optional
        As in `FairGLM`.

    Examples
    --------
    >>> from fairlit import FairGammaRegressor, GivenGroups
    >>> X, cost = [[0, 1], [0, 2], [1, 1], [1, 2]], [1, 3, 3, 9]  # column 0 is the group
    >>> FairGammaRegressor(GivenGroups(0), penalty=10).fit(X, cost).predict(X).round(1)
    array([2., 6., 2., 6.])
    """

    power = 2.0


class FairTweedieRegressor(_Amounts):
    """Tweedie regression with a log link and `FairGLM`'s penalty, for amounts that may be zero.

    A useful λ is of order mean(y)^(1 − power).

    Parameters
    ----------
    groups : group model
        Such as `LatentGroups`, `TabulatedGroups` or `LearnedGroups`.
    power : float, default 1.5
        Var(y) ∝ μ^power. Between 1 and 2 suits amounts that are often zero.
    penalty : float, default 0.3
        λ. A large value makes the groups' mean predictions equal on the training rows.
    selector, select_on, max_iter, blind, lasso, ridge, keep_total : optional
        As in `FairGLM`.

    Examples
    --------
    >>> from fairlit import FairTweedieRegressor, GivenGroups
    >>> X, claims = [[0, 1], [0, 2], [1, 1], [1, 2]], [0, 4, 3, 9]  # column 0 is the group
    >>> FairTweedieRegressor(GivenGroups(0), penalty=10).fit(X, claims).predict(X).round(1)
    array([1.5, 6.5, 1.5, 6.5])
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
        lasso: float = 0.0,
        ridge: float | None = None,
        keep_total: bool = False,
    ) -> None:
        super().__init__(
            groups,
            penalty=penalty,
            selector=selector,
            select_on=select_on,
            max_iter=max_iter,
            blind=blind,
            lasso=lasso,
            ridge=ridge,
            keep_total=keep_total,
        )
        self.power = power
