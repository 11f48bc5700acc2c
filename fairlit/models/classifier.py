"""Logistic regression with the paper's fairness penalty."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags

from fairlit import inputs
from fairlit.exceptions import GapWarning, SeparationWarning, warn
from fairlit.inputs.wide import Wide
from fairlit.models._training import Encoded, Training
from fairlit.models.base import Forecast
from fairlit.models.bound import GapBound
from fairlit.models.constraints import PenaltyPath, Tolerance
from fairlit.models.constraints.certified_path import CertifiedPath
from fairlit.models.criteria import (
    Criterion,
    _compared,
    _decisions,
    _rate_matrix,
    criterion_of,
    label_indicators,
)
from fairlit.models.linear import MAX_COLUMNS, FairLinearModel
from fairlit.models.selection import select_for_labels
from fairlit.solvers import Objective, adam, newton, working_sets
from fairlit.solvers.families import LOGISTIC
from fairlit.solvers.multinomial import Multinomial
from fairlit.solvers.objective import _Solutions
from fairlit.solvers.penalty_search import _leap

PAPERS_PENALTY = 0.3
_ALL_ALIKE = "The model selects almost"
SOLVERS = {"newton": (newton, 200), "adam": (adam, 2000)}
MAX_LABELS = 50
NEARLY_SEPARABLE = 0.9  # from this training accuracy up, a path is checked for jumps in the gap


class BinaryMixin(ClassifierMixin):
    """Encodes the labels of y for fitting, and turns decisions back into those labels."""

    def predict(self, X: Any) -> np.ndarray:
        """Predict each row's label.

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
    """Logistic regression under demographic parity, equal opportunity or equalized odds.

    This is an in-processing method, used where fairlearn would use ``ExponentiatedGradient``, but
    its decisions are never randomised. The sensitive attribute need not be observed: `groups`
    supplies the memberships Â, each row's probability of being in each group.

    The log-odds are η = β₀ + Âα + Ûβ, where Û holds the residuals of X after regression on Â. The
    fit minimises the paper's Equation 15: the summed negative log-likelihood + λ·sqrt(‖Â'Cπ‖² + δ),
    where π holds the fitted probabilities, C centres them and δ = (10⁻⁶·n)². A ridge of 0.005‖·‖²
    on the standardised coefficients keeps the fit finite. Â'Cπ is n times the covariance of Â with
    π. Above some λ it is almost zero, and a larger λ changes nothing. With three labels or more the
    model is multinomial, and the penalty and any tolerance apply to every label.

    Parameters
    ----------
    groups : group model
        Such as `LatentGroups`, `TabulatedGroups` or `LearnedGroups`. A copy is fitted,
        without y.
    penalty : float, optional
        The paper's λ. Give at most one of `penalty`, `max_gap` and `min_ratio`. With none of
        them, λ is the paper's 0.3.
    max_gap : float, optional
        The largest difference in selection rate to accept between two groups: the demographic
        parity difference, under the default `criterion`. The fit finds the smallest λ that meets it
        on the training rows, with rates weighted by the memberships. If `fit` is given ``known=``,
        it applies to an estimate of the gap between the true groups.
    min_ratio : float, optional
        In place of `max_gap`, the smallest ratio of two groups' rates to accept: the disparate
        impact ratio. 0.8 is the four-fifths rule.
    confidence : float, optional
        A level such as 0.95, which needs ``known=``. Some rows are then held out of the fit, to
        test that the true groups in new rows are within the tolerance (`max_gap` or `min_ratio`).
        ``bound_.certified`` says whether they are.
    criterion : {"parity", "opportunity", "odds"} or Criterion
        Demographic parity compares selection rates, equal opportunity compares true-positive rates,
        and equalized odds compares both true- and false-positive rates.
    selector : selector, optional
        Variable selection, such as ``SEMMS("binomial")``. Only the columns it keeps are predictors.
    select_on : {"features", "residuals"}
        Select on X, as the paper's experiments do, or on Û with Â always included.
    solver : {"newton", "adam"}
        Newton's method runs to convergence; Adam takes a fixed number of gradient steps.
    max_iter : int, optional
        By default, Newton's method takes at most 200 steps and Adam exactly 2,000.
    blind : bool, default False
        If true, the memberships are used in fitting and never in a prediction.
    lasso : float, default 0
        A penalty on the standardised predictors' coefficients, on glmnet's scale: the mean loss
        + lasso·‖β‖₁. The intercept and the memberships' coefficients are free.
    ridge : float, optional
        Likewise, ridge·‖β‖²/2, in place of the slight ridge that keeps a fit finite.
    threshold : float, default 0.5
        With two labels, the probability above which `predict` selects. Tolerances, curves, audits
        and certificates are all about those decisions.

    Attributes
    ----------
    classes_ : ndarray of shape (L,)
    groups_, selector_ : the fitted group model and selector
    selected_ : list
        The columns used as predictors.
    coef_, group_coef_, intercept_
        β, α and β₀; `coefficients` gives them as one table.
    feature_importances_ : ndarray of shape (p,)
        The size of each column's standardised coefficients. Unlike `coef_`, it lines up with X.
    penalty_ : float
        The λ used. A certificate from scarce known rows uses none, and only shifts the intercepts.
    shifted_ : bool
        Whether the coefficients were adjusted after the penalised fit. That is done when no λ meets
        the tolerance, when the gap jumps past it as λ grows, and for most certificates.
    estimated_gap_ : float
        The criterion's gap between the estimated groups on the training rows.
    bound_ : GapBound or None
        With a tolerance or `confidence`: the gap or ratio reached, and whether it is `certified`.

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

    _fairness_parameters = ("penalty", "max_gap", "min_ratio")
    penalty_: float
    bound_: GapBound | None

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
        lasso: float = 0.0,
        ridge: float | None = None,
        threshold: float = 0.5,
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
        self.lasso = lasso
        self.ridge = ridge
        self.threshold = threshold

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
        """Return η: the log-odds of ``classes_[1]`` or, with more labels, a column for each.

        The log-odds of `threshold` are subtracted, so that a positive value means ``classes_[1]``.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)

        Returns
        -------
        ndarray of shape (n,) or (n, L)
        """
        return self._predict(X).scores[0].T

    def _solve(self, rows: Training, design: Any, earlier: Any = None) -> Any:
        """§2.5: minimise Equation 15 at the given λ. This is the last step of `FairModel.fit`."""
        if self._has_tolerance:
            return self._meet_tolerance(rows, design, earlier)
        self.penalty_ = float(PAPERS_PENALTY if self.penalty is None else self.penalty)
        if earlier is None:
            solutions = _Solutions(self._objective(rows, design), *self._solver(design))
        else:  # along a path
            solutions, previous = earlier
        self.theta_ = _minimise_at(solutions, self.penalty_)  # this calls `newton`
        self.n_iter_, solutions.n_iter = solutions.n_iter, 0

        decisions = _decisions(design.dot(self.theta_), self.threshold)
        self.estimated_gap_ = _estimated_gap(solutions.objective, decisions)
        self.bound_, self.shifted_ = None, False
        if earlier is not None:
            self._warn_if_gap_jumps(rows, solutions, *sorted([previous, self.penalty_]))
        self._check_decisions(rows, decisions)
        return solutions, self.penalty_

    def _objective(self, rows: Training, design: Any) -> Objective:
        """Return Equation 15: the logistic loss, with a penalty on the covariance of Â and π."""
        compared = _compared(self.criterion, rows.y, rows.weights)  # for parity, every row
        data = rows.weights, rows.memberships, compared
        if len(compared) > 1:  # three labels or more
            y = label_indicators(rows.y)
            return Multinomial(LOGISTIC, design, y, *data, **self._penalties())
        return Objective(LOGISTIC, design, rows.y, *data, **self._penalties())

    def _solver(self, design: Any) -> tuple[Callable, int]:
        """Return the solver, by default `newton`, and the most steps that it may take."""
        solver, steps = SOLVERS[self.solver]
        if isinstance(design, Wide):
            if self.solver == "adam":
                raise ValueError(
                    "solver='adam' takes no lasso, sparse X or wide ridge. Leave it out."
                )
            solver = working_sets
        elif (size := (len(self.classes_) - 1) * len(self.basis_.encoder_.scale_)) > MAX_COLUMNS:
            raise ValueError(
                f"There are {size:,} coefficients; the limit is {MAX_COLUMNS:,}. Merge labels, or "
                "set lasso= or pass a selector."
            )
        return solver, self.max_iter or steps

    def _check_options(self) -> None:
        super()._check_options()
        if self._has_tolerance:
            self._check_tolerance()
        if self.penalty is not None:
            inputs.check_number(self.penalty, "penalty", 0)
        if self.max_iter is not None:
            inputs.check_number(self.max_iter, "max_iter", 1, whole=True)
        inputs.check_number(self.threshold, "threshold", 1e-9, 1 - 1e-9)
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
        if self.threshold != 0.5:
            raise ValueError(f"threshold needs two labels, and y has {len(labels)}. Leave it out.")
        self.classes_ = labels
        return codes.astype(np.float64)

    def _select(self, frame: pd.DataFrame, rows: Training) -> tuple[Any, list[Any]]:
        select = super()._select
        return select_for_labels(lambda y: select(frame, replace(rows, y=y)), frame, rows.y)

    def _check_decisions(self, rows: Training, decisions: np.ndarray) -> None:
        if len(self.classes_) == 2 and self.selected_:  # an empty selection has had its warning
            _warn_if_all_alike(rows, decisions)
        if (decisions == rows.y)[rows.weights > 0].all():
            warn(
                "The predictors separate y perfectly, so only the ridge keeps the coefficients "
                "finite. Check that no column gives the outcome away.",
                SeparationWarning,
            )

    def _warn_if_gap_jumps(
        self, rows: Training, solutions: _Solutions, low: float, high: float
    ) -> None:
        scratch, objective = solutions.scratch(), solutions.objective

        def decisions(penalty: float) -> np.ndarray:
            return _decisions(objective.design.dot(_minimise_at(scratch, penalty)), self.threshold)

        if np.average(decisions(low) == rows.y, weights=rows.weights) < NEARLY_SEPARABLE:
            return
        if jump := _leap(lambda penalty: _estimated_gap(objective, decisions(penalty)), low, high):
            between = (
                "Vary max_gap instead, which reaches the models in between."
                if len(self.classes_) == 2
                else "With more than two labels, fairlit finds no models in between."
            )
            warn(
                f"Near λ = {jump[0]:.2g} the gap jumps from {jump[1]:.2f} to {jump[2]:.2f}: the "
                f"objective is not convex, and no λ gives a gap in between. {between}",
                GapWarning,
            )

    def _respond(self, memberships: np.ndarray, eta: np.ndarray) -> Forecast:
        if eta.ndim == 2:
            margins = eta - logit(self.threshold)
            return Forecast(memberships, margins, expit(eta), 1.0 * (margins > 0))
        return Forecast(memberships, eta, softmax(eta, axis=1), 1.0 * eta.argmax(axis=1))

    def _describe(self) -> str:
        if self.bound_ is not None:
            penalty = f"The penalty found is λ = {self.penalty_:.3g}"
            if getattr(self, "shifted_", False):
                penalty += ", and the coefficients were then adjusted"
            return f"{self.bound_} {penalty}."
        at = "" if self.threshold == 0.5 else f" and threshold={self.threshold:g}"
        return (
            f"With λ = {self.penalty_:g}{at}, the {self.criterion} gap between the estimated "
            f"groups is {self.estimated_gap_:.3f} on the training rows. The gap between the true "
            "groups may differ."
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = True
        return tags

    # Our extensions: a tolerance in place of λ, and its certificate.

    @property
    def _has_tolerance(self) -> bool:
        return not (self.max_gap is None and self.min_ratio is None and self.confidence is None)

    def _check_tolerance(self) -> None:
        requested = not np.isnan(Tolerance(self.max_gap, self.min_ratio, self.confidence).requested)
        if self.penalty is not None and requested:
            name = "max_gap" if self.min_ratio is None else "min_ratio"
            raise ValueError(f"Give penalty or {name}, not both: {name} determines the penalty.")
        if self.penalty is None and not requested:
            raise ValueError("confidence= needs a tolerance to certify: give max_gap or min_ratio.")

    def _meet_tolerance(self, rows: Training, design: Any, path: PenaltyPath | None) -> PenaltyPath:
        """Search for the λ that meets the tolerance or, with `confidence`, that is certified."""
        if path is None:
            encoded = Encoded(**vars(rows), design=design)
            given = encoded, self.basis_, self.criterion, *self._solver(design), self._penalties()
            kind: Any = partial(CertifiedPath, self) if rows.split else PenaltyPath
            path = kind(*given, self.threshold)
        tolerance = Tolerance(self.max_gap, self.min_ratio, self.confidence)
        if isinstance(path, CertifiedPath):
            fit, self.bound_ = path.certify(tolerance, self.penalty)
        else:
            path.use_known_rows(self.groups_)
            fit, unconstrained = path.reach(tolerance), path.at(0.0).decisions
            self.bound_ = tolerance.report(
                path.bounded, fit.decisions, unconstrained, judged=path.judged(fit)
            )
        self.theta_, self.penalty_, self.shifted_ = fit.theta, fit.penalty, fit.shifted
        self.n_iter_, path.solutions.n_iter = path.solutions.n_iter, 0
        self.estimated_gap_ = path.estimated.gap(fit.decisions)
        self._check_decisions(rows, fit.decisions)
        return path

    def _only_shifts(self) -> bool:
        plain = self.selector is None and not self.lasso and self.ridge is None
        return self.penalty is None and plain and len(self.classes_) == 2


def _minimise_at(solutions: _Solutions, penalty: float) -> np.ndarray:
    """Solve at λ. With three labels or more, the coefficients have a row for each."""
    theta, objective = solutions.at(penalty), solutions.objective
    return objective.coefficients(theta) if isinstance(objective, Multinomial) else theta


def _estimated_gap(objective: Objective, decisions: np.ndarray) -> float:
    """Return the largest difference between two estimated groups' selection rates."""
    compared = objective.compared  # labels × the criterion's parts × n
    selected = label_indicators(decisions, max(len(compared), 2))
    return max(
        float(np.ptp(_rate_matrix(objective.memberships, weights) @ chosen))
        for chosen, parts in zip(selected, compared, strict=True)
        for weights in parts
    )


def _warn_if_all_alike(rows: Training, decisions: np.ndarray) -> None:
    """Warn if almost every row gets the same one of two decisions, since any gap is then small."""
    share, rate = (rows.weights @ values / rows.weights.sum() for values in (decisions, rows.y))
    if min(share, 1 - share) < min(0.02, rate / 5, (1 - rate) / 5):
        warn(
            f"{_ALL_ALIKE} {'nobody' if share < 0.5 else 'everybody'}, so a small gap means "
            "little. Set threshold= to the probability at which you would decide, such as the "
            f"outcome's rate, {rate:.3g}. If the constraint is the cause, loosen it.",
            GapWarning,
        )
