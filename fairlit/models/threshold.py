"""Post-processing: fair decisions from any probabilistic classifier."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import softmax
from sklearn import get_config
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from fairlit import inputs
from fairlit.exceptions import DataWarning, warn
from fairlit.groups.base import GroupModel, TableEstimator
from fairlit.groups.protocol import predictor_columns
from fairlit.groups.provenance import rows_used_by
from fairlit.inputs.columns import count_levels, quiet_about_data, reciprocal
from fairlit.inputs.frames import listing
from fairlit.models._folds import folds
from fairlit.models._training import Training
from fairlit.models.base import FairModel, Forecast
from fairlit.models.classifier import _ALL_ALIKE, BinaryMixin, _warn_if_all_alike
from fairlit.models.constraints import GroupRates, Tolerance
from fairlit.models.constraints.candidates import Rules
from fairlit.models.constraints.certificate import Certifier, held_out_rows
from fairlit.models.criteria import Criterion, criterion_of
from fairlit.solvers import newton
from fairlit.solvers.families import LOGISTIC
from fairlit.solvers.multinomial import Multinomial
from fairlit.solvers.shifts import top_cut

DEFAULT_GAP = 0.05
ODDS_STEPS = [sign * k / 20 for k in range(1, 7) for sign in (1, -1)]


@dataclass(frozen=True)
class _Problem:
    rows: Training
    scores: np.ndarray
    shift_effects: np.ndarray
    estimated: GroupRates
    bounded: GroupRates
    certifier: Certifier | None = None


class FairThreshold(BinaryMixin, FairModel):
    """Post-processing: move a classifier's threshold for each group until their rates are close.

    This is the counterpart of fairlearn's ``ThresholdOptimizer``. It uses each row's memberships,
    its probabilities of being in each group, so the sensitive attribute need not be observed.
    Decisions are deterministic, and no row's decision depends on the other rows being predicted.

    With predicted probability s, memberships â and group shares p, the decision for demographic
    parity is 1{s − ½ > Σ_k t_k·â_k/p_k}, where the shifts t are fitted. For calibrated scores, no
    other rule within the tolerance is more accurate. For equal opportunity the right side is
    multiplied by s, and p_k is the share of rows that are in group k and have y = 1. Equalized odds
    adds a second such term for y = 0, multiplied by 1 − s.

    Parameters
    ----------
    estimator : classifier with ``predict_proba``
        A Pipeline, or a model with ``categorical_features`` such as gradient boosting, gets the
        table as it is. For any other, text and missing values are first encoded as in fairlit's
        models. Wrap a fitted classifier in ``FrozenEstimator``, and fit on rows it has not seen.
    groups : group model
        Such as `LatentGroups`, `TabulatedGroups` or `LearnedGroups`. A copy is fitted,
        without y.
    max_gap : float, default 0.05
        The largest difference in selection rate to accept between two groups: the demographic
        parity difference, under the default `criterion`. Rates are weighted by the memberships. If
        `fit` is given ``known=``, it applies to an estimate of the gap between the true groups.
    min_ratio : float, optional
        The smallest ratio of two groups' rates to accept: the disparate impact ratio. 0.8 is the
        four-fifths rule. If it is given, `max_gap` is ignored, and must be None or its default.
    confidence : float, optional
        A level such as 0.95, which needs ``known=``. Some rows are then held out of the fit, to
        test that the true groups in new rows are within the tolerance (`max_gap` or `min_ratio`).
        ``bound_.certified`` says whether they are.
    criterion : {"parity", "opportunity", "odds"} or Criterion
        Demographic parity compares selection rates, equal opportunity compares true-positive rates,
        and equalized odds compares both true- and false-positive rates.
    cv : int or splitter, default 5
        The shifts are fitted on out-of-fold scores. The estimator is then refitted on all the rows.
    threshold : float, default 0.5
        The decision threshold before any shift: the ½ in the formula.
    top : float, optional
        In place of `threshold`, select this share of the training rows. The threshold that does so
        is fixed by `fit`, so the share of new rows that is selected can differ.
    blind : bool, default False
        If true, the memberships are used in fitting and never in a prediction. In the formula, â is
        then predicted from X by logistic regression.

    Attributes
    ----------
    estimator_, groups_ : the fitted classifier and group model
    shifts_ : ndarray of shape (K,)
        t. A positive shift raises the threshold for that group. Equalized odds has 2K shifts.
    threshold_ : float
        The threshold before the shifts: `threshold`, unless `top` or equalized odds needs another.
    bound_ : GapBound
        The gap or ratio reached, and whether it is `certified`.
    estimated_gap_ : float
        The criterion's gap between the estimated groups, on the out-of-fold scores.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from fairlit import FairThreshold, LatentGroups, datasets
    >>> data = datasets.load_compas()
    >>> groups = LatentGroups(data.proxies, categorical=data.categorical, random_state=0)
    >>> model = FairThreshold(LogisticRegression(), groups, max_gap=0.1).fit(data.X, data.y)
    >>> model.bound_.quantity, round(model.bound_.reached, 2)
    ('estimated_gap', 0.1)
    """

    __metadata_request__fit: ClassVar = {"known": True, "sampling_weight": True, "cv_groups": True}
    _fairness_parameters = ("min_ratio", "max_gap")

    def __init__(
        self,
        estimator: Any,
        groups: Any,
        *,
        max_gap: float | None = DEFAULT_GAP,
        criterion: str | Criterion = "parity",
        cv: Any = 5,
        min_ratio: float | None = None,
        confidence: float | None = None,
        threshold: float = 0.5,
        top: float | None = None,
        blind: bool = False,
    ) -> None:
        self.estimator = estimator
        self.groups = groups
        self.max_gap = max_gap
        self.criterion = criterion
        self.cv = cv
        self.min_ratio = min_ratio
        self.confidence = confidence
        self.threshold = threshold
        self.top = top
        self.blind = blind

    @inputs.one_warning_each()
    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        known: Any = None,
        *,
        sampling_weight: Any = None,
        cv_groups: Any = None,
    ) -> Self:
        """Fit the group model and the estimator, and then the shifts.

        Parameters
        ----------
        X, y, sample_weight, known, sampling_weight : as in `FairClassifier.fit`
        cv_groups : array-like of shape (n,), optional
            The cluster of each row, such as its site or person. Each stays whole in one fold of
            `cv`: this is scikit-learn's ``groups``.

        Returns
        -------
        self
        """
        if cv_groups is not None and self.confidence is not None:
            raise ValueError("A certificate needs independent rows, so it takes no cv_groups.")
        rows = self._check(X, y, sample_weight, known, sampling_weight)
        if cv_groups is not None:
            cv_groups = inputs.one_per_row(cv_groups, rows.frame, "cv_groups")
        rows = self._estimate_groups(rows)
        self._solve(rows, self._score(rows, cv_groups))
        return self

    def decision_function(self, X: Any) -> np.ndarray:
        """Return each row's score minus its own threshold. A positive value means ``classes_[1]``.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)

        Returns
        -------
        ndarray of shape (n,)
        """
        return self._predict(X).scores[0]

    def _tolerance(self) -> Tolerance:
        # The default is recognised by value, since copies and saved files keep nothing else.
        replaced = (
            self.min_ratio is not None
            and isinstance(self.max_gap, float)
            and self.max_gap == DEFAULT_GAP
        )
        return Tolerance(None if replaced else self.max_gap, self.min_ratio, self.confidence)

    def _check_options(self) -> None:
        if not self._tolerance().of_ratio:
            inputs.check_number(self.max_gap, "max_gap", 0, 1)
        inputs.check_number(self.threshold, "threshold", 0, 1)
        if self.top is not None:
            inputs.check_number(self.top, "top", 1e-9, 1 - 1e-9)
            if self.threshold != 0.5:
                raise ValueError("Give top or threshold, not both: top determines the threshold.")
        criterion_of(self.criterion)
        if not hasattr(self.estimator, "predict_proba"):
            raise TypeError(f"estimator needs predict_proba, and {self.estimator!r} has none.")

    def _residualise(self, rows: Training) -> _Problem:
        """Post-processing residualises nothing. Its third step is to score the rows."""
        return self._score(rows, None)

    def _score(self, rows: Training, clusters: Any) -> _Problem:
        frame = predictor_columns(self.groups_, rows.frame)
        self.encoder_: inputs.Encoder | None = None
        self.levels_: dict[Any, list[Any]] = {}
        if isinstance(self.estimator, FrozenEstimator):
            self.estimator_ = self.estimator
            if list(self.estimator.classes_) != self.classes_.tolist():
                theirs = listing(self.estimator.classes_.tolist())
                raise ValueError(f"The fitted estimator's labels, {theirs}, are not those of y.")
            scores = self._scores(frame if self.blind else rows.frame)
        else:
            scores = self._cross_fit(frame, rows, clusters)
        estimated = bounded = GroupRates(rows, self.criterion)
        if rows.known is not None:
            bounded = GroupRates(rows, self.criterion, scores, self.groups_)
        if bounded.sample and isinstance(self.estimator, FrozenEstimator):
            answered = rows.frame.iloc[bounded.sample.known]
            bounded.known_rows_reused |= bool(rows_used_by(self.estimator, answered).any())
        self.shares_ = np.concatenate([shares for shares, _ in bounded.compositions()])
        if self.blind:
            self._regress_memberships(frame, rows)
        memberships = self._memberships(frame, rows.memberships)
        if self.blind:  # remove each known row's own influence, which the regression picks up
            memberships[bounded.known] -= bounded.membership_change
        problem = _Problem(
            rows, scores, self._shift_effects(scores, memberships), estimated, bounded
        )
        return replace(problem, certifier=self._certifier(problem)) if rows.split else problem

    def _certifier(self, problem: _Problem) -> Certifier:
        """Prepare the test on the held-out rows. A rule is its threshold, and then its shifts."""
        rows, mix = problem.rows, _mix(problem.bounded)
        assert rows.split is not None
        frame, memberships, moved = held_out_rows(self, rows.split)
        scores, effects = np.empty(0), np.empty((0, len(mix)))
        if len(frame):
            with quiet_about_data():
                scores, effects = self._scores_and_effects(frame, memberships)
            effects -= self._shift_effects(scores, moved)

        def settle(rules: np.ndarray) -> np.ndarray:
            rules = rules.copy()
            for rule in rules if self.top is not None else ():
                margin = problem.scores - problem.shift_effects @ rule[1:]
                rule[0] = top_cut(margin, rows.weights, self.top or 0.0)
            return rules

        (free,) = settle(np.r_[self.threshold, np.zeros(len(mix))][None])
        rules = Rules(
            free,
            np.c_[np.zeros(mix.shape[1]), mix.T],
            partial(_margins, problem.scores, problem.shift_effects),
            partial(_margins, scores, effects),
            np.array([np.zeros(len(rows.y)), problem.scores - free[0]]),
            settle,
        )
        predictors = [(problem.scores, rows.memberships), (scores, memberships)]
        return Certifier(self, problem.bounded, rules, predictors)

    def _regress_memberships(self, frame: pd.DataFrame, rows: Training) -> None:
        """Fit the multinomial logistic regression of the memberships on the predictors."""
        ones = np.ones((len(frame), 1))
        self.lever_encoder_ = inputs.Encoder().fit(frame, rows.weights)
        design = self.lever_encoder_.design(frame, ones, rows.weights)
        y = rows.memberships.T
        objective = Multinomial(LOGISTIC, design, y, rows.weights, ones, np.ones_like(y))
        self.lever_coef_ = objective.coefficients(newton(objective, 0.0, None, 200)[0])

    def _cross_fit(self, frame: pd.DataFrame, rows: Training, clusters: Any) -> np.ndarray:
        """Fit the estimator, and return its out-of-fold scores."""
        parts = [self.estimator, *self.estimator.get_params().values()]
        if not any(isinstance(part, Pipeline | TableEstimator) for part in parts):
            categorical = frame.columns[inputs.is_categorical(frame)]
            if any(hasattr(part, "categorical_features") for part in parts):
                self.levels_ = {c: count_levels(frame[c], rows.weights)[0] for c in categorical}
            elif len(categorical) or (rows.split or rows).frame[frame.columns].isna().any(
                axis=None
            ):
                self.encoder_ = inputs.Encoder().fit(frame, rows.weights)
        table, labels = self._table(rows.frame), self.classes_[rows.y.astype(np.intp)]
        params = {} if (rows.weights == 1).all() else _weights_for(self.estimator, rows.weights)
        cv = folds(self.cv, table, labels, clusters, rows.split)
        with warnings.catch_warnings():  # the estimator only scores, so its decisions do not matter
            warnings.filterwarnings("ignore", _ALL_ALIKE)
            self.estimator_ = clone(self.estimator).fit(table, labels, **params)
            scores = cross_val_predict(
                self.estimator, table, labels, cv=cv, method="predict_proba", params=params
            )[:, 1]
        # Rows that tie in the final model differ a little between folds. A threshold that parts
        # them could not be applied, so such scores are used as they are, unless they overfit.
        final = self.estimator_.predict_proba(table)[:, 1]
        if len(np.unique(final.round(12))) > len(final) / 20:
            return scores
        inside, outside = (rows.weights @ (rows.y - s) ** 2 for s in (final, scores))
        return final if inside > 0.9 * outside else scores

    def _table(self, frame: pd.DataFrame) -> Any:
        """Return the rows in the form that the estimator takes."""
        trained_on = getattr(self.estimator, "feature_names_in_", None)
        if isinstance(self.estimator, FrozenEstimator) and trained_on is not None:
            return frame[inputs.resolve_columns(trained_on, frame, "estimator's column")]
        # A fair model inside may need the same membership columns, and keeps them out itself.
        parts = self.estimator.get_params().values()
        inner = {c for part in parts if isinstance(part, GroupModel) for c in _named_by(part)}
        shared = inner & set(getattr(self.groups_, "membership_columns_", ()))
        kept = frame.columns.isin([*predictor_columns(self.groups_, frame[:0]), *shared])
        frame = (frame if kept.all() else frame.loc[:, kept]).copy(deep=False)
        if self.encoder_ is not None:
            return self.encoder_.transform(frame)
        for name, levels in self.levels_.items():
            codes = inputs.category_codes(frame[name], levels)
            frame[name] = pd.Categorical.from_codes(
                np.where(codes < len(levels), codes, -1), levels
            )
        return frame

    def _scores(self, frame: pd.DataFrame) -> np.ndarray:
        return self.estimator_.predict_proba(self._table(frame))[:, 1]

    def _memberships(self, frame: pd.DataFrame, given: np.ndarray) -> np.ndarray:
        if not self.blind:
            return given
        eta = self.lever_encoder_.dot(frame, self.lever_coef_[:, 1:]) + self.lever_coef_[:, :1]
        return softmax(eta, axis=0).T

    def _shift_effects(self, scores: np.ndarray, memberships: np.ndarray) -> np.ndarray:
        """Return how far one unit of each shift moves each row's threshold."""
        parts = criterion_of(self.criterion).parts(scores)
        return np.hstack([memberships * part[:, None] for part in parts]) * reciprocal(self.shares_)

    def _solve(self, rows: Training, problem: _Problem, earlier: Any = None) -> None:
        tolerance, weights, scores = self._tolerance(), rows.weights, problem.scores
        if problem.certifier:
            rule, self.bound_ = problem.certifier.certify(tolerance, partial(self._meet, problem))
        else:
            rule = self._meet(problem, tolerance)
        self.threshold_, self.shifts_ = float(rule[0]), rule[1:]
        (decisions,) = _margins(scores, problem.shift_effects, rule[None]) > 0
        share = np.average(decisions, weights=weights)
        if self.top is not None and abs(share - self.top) > max(self.top / 20, 1 / len(decisions)):
            warn(
                f"Many rows tie at the threshold, so {share:.1%} are selected, although "
                f"top={self.top:g}.",
                DataWarning,
            )
        if self.top is None:
            _warn_if_all_alike(rows, decisions)
        if not problem.certifier:
            cut = self.threshold if self.top is None else top_cut(scores, weights, self.top)
            frozen = isinstance(self.estimator, FrozenEstimator)
            self.bound_ = tolerance.report(problem.bounded, decisions, scores > cut, not frozen)
        self.estimated_gap_ = problem.estimated.gap(decisions)

    def _meet(self, problem: _Problem, tolerance: Tolerance) -> np.ndarray:
        """Return the threshold, and then the smallest shifts that meet the tolerance."""
        groups, mix, weights = problem.bounded, _mix(problem.bounded), problem.rows.weights
        cut = None if self.top is None else partial(top_cut, weights=weights, top=self.top)

        def solve(threshold: float) -> tuple[np.ndarray, np.ndarray]:
            margin = problem.scores - threshold
            shifts = mix @ tolerance.shifts(groups, margin, problem.shift_effects @ mix, cut)
            margin -= problem.shift_effects @ shifts
            edge = cut(margin) if cut else 0.0
            return np.r_[threshold + edge, shifts], margin > edge

        found = solve(self.threshold)
        if len(groups.matrices) > 1 and cut is None:
            # Without randomised decisions, true- and false-positive rates cannot always both be
            # equalized at a given threshold. Take the nearest one that meets the tolerance, if any.
            cuts = (self.threshold + step for step in ODDS_STEPS if 0 < self.threshold + step < 1)
            tries = chain([found], map(solve, cuts))
            found = next((t for t in tries if tolerance.excess(groups, t[1]) <= 1e-12), found)
        return found[0]

    def _scores_and_effects(
        self, frame: pd.DataFrame, memberships: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        scores = self._scores(frame)
        return scores, self._shift_effects(scores, self._memberships(frame, memberships))

    def _forecast(
        self, frame: pd.DataFrame, memberships: np.ndarray, path: Sequence[Self]
    ) -> Forecast:
        rules = np.array(
            [np.r_[getattr(model, "threshold_", 0.5), model.shifts_] for model in path]
        )
        margins = _margins(*self._scores_and_effects(frame, memberships), rules)
        decisions = 1.0 * (margins > 0)
        return Forecast(memberships, margins, decisions, decisions)

    def _describe(self) -> str:
        return str(self.bound_)


def _margins(scores: np.ndarray, effects: np.ndarray, rules: np.ndarray) -> np.ndarray:
    """Return each row's score minus its own threshold, for M rules: a threshold, then shifts."""
    return scores - rules[:, :1] - rules[:, 1:] @ effects.T


def _named_by(groups: GroupModel) -> list[Any]:
    """Return the columns in which a group model is told to find its memberships or shares."""
    given = (getattr(groups, name, None) for name in ("columns", "shares", "own_shares"))
    return [
        c for one in given for c in np.array(one, dtype=object).ravel() if isinstance(c, str | int)
    ]


def _mix(groups: GroupRates) -> np.ndarray:
    return block_diag(*(mix for _, mix in groups.compositions()))


def _weights_for(estimator: Any, weights: np.ndarray) -> dict[str, np.ndarray]:
    """Return the arguments of `fit` that pass weights to an estimator, or to a Pipeline's steps."""
    if get_config()["enable_metadata_routing"] or not isinstance(estimator, Pipeline):
        return {"sample_weight": weights}
    *_, (_, last) = steps = [(name, step) for name, step in estimator.steps if hasattr(step, "fit")]
    if not (isinstance(last, Pipeline) or has_fit_parameter(last, "sample_weight")):
        raise ValueError(f"The Pipeline's {type(last).__name__} does not take sample_weight.")
    return {
        f"{name}__{key}": weights
        for name, step in steps
        if has_fit_parameter(step, "sample_weight") or step is last
        for key in _weights_for(step, weights)
    }
