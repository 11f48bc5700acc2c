"""Logistic regression with the paper's fairness penalty."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags

from fairlit import inputs
from fairlit.exceptions import GapWarning, SeparationWarning, warn
from fairlit.models.base import MAX_COLUMNS, Encoded, FairLinearModel, Forecast, Training
from fairlit.models.criteria import Criterion, criterion_of
from fairlit.models.goals import Goal, PenaltyPath
from fairlit.models.selection import select_for_labels
from fairlit.solvers import adam, newton

PAPERS_PENALTY = 0.3
SOLVERS = {"newton": (newton, 200), "adam": (adam, 2000)}
MAX_LABELS = 50
NEARLY_SEPARABLE = 0.9  # the training accuracy from which a path is searched for leaps


class BinaryMixin(ClassifierMixin):
    """Two labels in, the same two labels out."""

    def predict(self, X: Any) -> np.ndarray:
        """Decide each row's label.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)

        Returns
        -------
        ndarray of shape (n,)
        """
        decisions = self._predict(X).outcomes[0]
        return self.classes_[decisions.astype(np.intp)]

    def _target(self, y: Any, frame: pd.DataFrame, weights: np.ndarray) -> np.ndarray:
        self.classes_, target = inputs.binary_target(y, frame, weights)
        return target

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


class FairClassifier(BinaryMixin, FairLinearModel):
    """Logistic regression on η = β₀ + Âα + Ûβ, penalised for dependence on the groups.

    It minimises the summed negative log-likelihood + λ·sqrt(‖Â'Cπ‖² + δ), where π holds the fitted
    probabilities, C centres them and δ = (10⁻⁶·n)². A ridge of 0.005‖·‖² on the standardised
    coefficients keeps the fit finite and unique. Above some λ the covariance Â'Cπ is all but zero,
    and nothing more changes. With three labels or more the model is multinomial: π has a column for
    each, and the penalty and any bound cover them all.

    Parameters
    ----------
    groups : group model
        `LatentGroups`, `GivenGroups` or `LearnedGroups`. A copy is fitted, without y.
    penalty : float, optional
        The paper's λ. Give this or `max_gap`; neither means the paper's 0.3.
    max_gap : float, optional
        Find the least λ at which the groups' membership-weighted decision rates on the training
        rows differ by at most this. With ``known=`` it bounds the audited true gap instead.
    min_ratio : float, optional
        In place of `max_gap`, the least ratio of two groups' rates; 0.8 is the four-fifths rule.
    confidence : float, optional
        With ``known=``, such as 0.95: the bound applies to a confidence limit for the true groups
        in new rows, and `bound_` says whether it is `certified`.
    criterion : {"parity", "opportunity", "odds"} or Criterion
        Compare the groups on all rows, on those with y = 1, or on those with each value of y.
    selector : selector, optional
        Such as ``SEMMS("binomial")``. Only the columns that it keeps are predictors.
    select_on : {"features", "residuals"}
        Select on X, as the paper's experiments do, or on Û with Â always included.
    solver : {"newton", "adam"}
        Newton's method runs to convergence; Adam takes a fixed number of gradient steps.
    max_iter : int, optional
        At most 200 Newton steps, or exactly 2,000 of Adam, unless given.
    blind : bool, default False
        If true, the groups constrain the fit and are no part of a prediction.

    Attributes
    ----------
    classes_ : ndarray of shape (L,)
    groups_, selector_ : the fitted group model and selector
    selected_ : list
        The columns used as predictors.
    coef_, group_coef_, intercept_
        β, α and β₀; `coefficients` gives them as one table.
    penalty_ : float
        The λ used.
    shifted_ : bool
        Whether no λ gave the bound, or none without a leap, so that the groups' intercepts were
        shifted to reach it.
    estimated_gap_ : float
        The criterion's gap between the estimated groups on the training rows.
    bound_ : GapBound or None
        With a bound or `confidence`: what was reached, its limits, and whether it is `certified`.

    Examples
    --------
    >>> from fairlit import FairClassifier, LatentGroups, datasets
    >>> adult = datasets.load_adult()
    >>> groups = LatentGroups(adult.proxies, random_state=0)
    >>> for penalty in (0, 1):
    ...     model = FairClassifier(groups, penalty=penalty).fit(adult.X, adult.y)
    ...     print(f"accuracy {model.score(adult.X, adult.y):.2f}, gap {model.estimated_gap_:.2f}")
    accuracy 0.85, gap 0.38
    accuracy 0.83, gap 0.20
    """

    _dials = ("penalty", "max_gap", "min_ratio")
    penalty_: float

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
        min_ratio: float | None = None,
        confidence: float | None = None,
        blind: bool = False,
    ) -> None:
        self.groups = groups
        self.penalty = penalty
        self.max_gap = max_gap
        self.criterion = criterion
        self.selector = selector
        self.select_on = select_on
        self.solver = solver
        self.max_iter = max_iter
        self.min_ratio = min_ratio
        self.confidence = confidence
        self.blind = blind

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the probabilities of `classes_`.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)

        Returns
        -------
        ndarray of shape (n, L)
        """
        means = self._predict(X).means[0]
        return np.column_stack([1 - means, means]) if means.ndim == 1 else means.T

    def decision_function(self, X: Any) -> np.ndarray:
        """Return η: the log-odds of the later of two labels, or a column for each of more.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)

        Returns
        -------
        ndarray of shape (n,) or (n, L)
        """
        return self._predict(X).scores[0].T

    def _goal(self) -> Goal:
        return Goal(self.max_gap, self.min_ratio, self.confidence)

    def _check_options(self) -> None:
        bounded = not np.isnan(self._goal().requested)
        if self.penalty is not None and bounded:
            bound = "max_gap" if self.min_ratio is None else "min_ratio"
            raise ValueError(f"Give penalty or {bound}, not both: {bound} finds the penalty.")
        if self.penalty is not None:
            inputs.check_number(self.penalty, "penalty", 0)
        elif self.confidence is not None and not bounded:
            raise ValueError("confidence= needs a bound to certify: give max_gap or min_ratio.")
        if self.max_iter is not None:
            inputs.check_number(self.max_iter, "max_iter", 1, whole=True)
        criterion_of(self.criterion)
        inputs.check_option(self.solver, "solver", list(SOLVERS))

    def _target(self, y: Any, frame: pd.DataFrame, weights: np.ndarray) -> np.ndarray:
        values = inputs.one_per_row(y, frame, "y")
        codes, labels = pd.factorize(values, sort=True)
        labels = np.asarray(labels.tolist() if labels.dtype == object else labels)
        fractions = (
            labels.dtype.kind == "f"
            and not (np.isfinite(labels) & (labels == labels.round())).all()
        )
        if len(labels) <= 2 or fractions or codes.min() < 0:
            return super()._target(y, frame, weights)
        if len(labels) > MAX_LABELS:
            raise ValueError(
                f"y has {len(labels):,} labels, and the limit is {MAX_LABELS}. For counts use "
                "FairPoissonRegressor, and for other quantities FairRegressor."
            )
        if np.ptp(codes[weights > 0]) == 0:
            raise ValueError("y has one class among the rows with positive weight; two are needed.")
        self.classes_ = labels
        return codes.astype(np.float64)

    def _select(self, frame: pd.DataFrame, rows: Training) -> tuple[Any, list[Any]]:
        select = super()._select
        return select_for_labels(lambda y: select(frame, replace(rows, y=y)), frame, rows.y)

    def _prepare(self, rows: Encoded) -> PenaltyPath:
        if (size := (len(self.classes_) - 1) * len(self.basis_.encoder_.names_)) > MAX_COLUMNS:
            raise ValueError(
                f"There are {size:,} coefficients; the limit is {MAX_COLUMNS:,}. Merge labels, or "
                "pass a selector."
            )
        solver, steps = SOLVERS[self.solver]
        return PenaltyPath(rows, self.basis_, self.criterion, solver, self.max_iter or steps)

    def _solve(self, path: PenaltyPath, previous: Self | None) -> None:
        rows, goal, steps = path.rows, self._goal(), path.n_iter
        if goal != Goal():
            path.use_known_rows(self.groups_)
        if np.isnan(goal.requested):
            fit = path.at(float(PAPERS_PENALTY if self.penalty is None else self.penalty))
            if previous is not None:
                self._warn_of_a_leap(path, *sorted([previous.penalty_, fit.penalty]))
        else:
            fit = path.reach(goal)
        self.theta_, self.penalty_, self.shifted_ = fit.theta, fit.penalty, fit.shifted
        self.n_iter_, self.bound_ = path.n_iter - steps, None
        if goal != Goal():
            judged, free = path.judged(fit), path.at(0.0).decisions
            decisions = fit.decisions if goal.confidence is None else judged
            self.bound_ = goal.report(path.bounded, decisions, free, judged=judged)
        self.estimated_gap_ = path.estimated.gap(fit.decisions)
        if (fit.decisions == rows.y)[rows.weights > 0].all():
            warn(
                "The predictors separate y perfectly, so only the ridge keeps the coefficients "
                "finite. Check that no column gives the outcome away.",
                SeparationWarning,
            )

    def _warn_of_a_leap(self, path: PenaltyPath, low: float, high: float) -> None:
        accuracy = np.average(path.at(low).decisions == path.rows.y, weights=path.rows.weights)
        if accuracy >= NEARLY_SEPARABLE and (leap := path.leap(low, high)):
            between = (
                "Vary max_gap instead, which reaches the models in between."
                if len(self.classes_) == 2
                else "With more than two labels, fairlit finds no models in between."
            )
            warn(
                f"Near λ = {leap[0]:.2g} the gap leaps from {leap[1]:.2f} to {leap[2]:.2f}: the "
                f"objective is not convex, and no λ gives a gap in between. {between}",
                GapWarning,
            )

    def _respond(self, memberships: np.ndarray, eta: np.ndarray) -> Forecast:
        if eta.ndim == 2:
            return Forecast(memberships, eta, expit(eta), 1.0 * (eta > 0))
        return Forecast(memberships, eta, softmax(eta, axis=1), 1.0 * eta.argmax(axis=1))

    def _describe(self) -> str:
        if self.bound_ is not None:
            shifted = ", with the groups' intercepts then shifted" * getattr(
                self, "shifted_", False
            )
            return f"{self.bound_} The penalty found is λ = {self.penalty_:.3g}{shifted}."
        return (
            f"With λ = {self.penalty_:g}, the {self.criterion} gap between the estimated groups is "
            f"{self.estimated_gap_:.3f} on the training rows. The gap between the true groups may "
            "differ."
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = True
        return tags
