"""The paper's screening: try each candidate as the proxy, and keep the best."""

import math
import warnings
from collections.abc import Hashable
from functools import partial
from itertools import combinations
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from fairlit import inputs
from fairlit.exceptions import DataWarning, GapWarning, GroupsWarning, UndefinedMetricWarning, warn
from fairlit.groups import LatentGroups
from fairlit.groups.base import TableEstimator
from fairlit.groups.diagnostics import POOR_SEPARATION
from fairlit.metrics import mean_distance
from fairlit.models.base import FairModel
from fairlit.models.bound import object_to
from fairlit.models.constraints.objections import SEARCHED
from fairlit.models.selection import FixedSelection, select_for_labels, select_on_features

MAX_CANDIDATES = 2000
SIGNS = {"md": 1, "correlation": -1, "md_of_y": 1}  # times its sign, a smaller score is better


def _model_has(method: str) -> Any:
    return available_if(lambda search: hasattr(search.model, method))


class ProxySearch(TableEstimator):
    """Fit a fair model once for each candidate set of proxies, and keep the best fit.

    Variable selection, the screening of proxies and the fair fit run in that order, all on the
    training rows. The smallest mean distance (MD) between groups often comes from the least
    informative proxy, so check each candidate's ``separation`` in `results_`: 0 if its groups
    cannot be told apart, and 1 if every row's group is certain. There is a warning if the best
    candidate's groups are barely separated.

    Parameters
    ----------
    model : fair model
        Its `groups` must be a `LatentGroups`. Each candidate is tried as that model's `proxies`.
    candidates : "selected" or list of columns
        "selected" means the columns that the model's selector keeps, or all if it has none.
    max_size : int, default 1
        Try every subset of the candidates up to this size.
    criterion : {"auto", "md", "md_of_y", "correlation"}
        How candidates are ranked. "md" takes the smallest mean distance between the estimated
        groups' predictions. "md_of_y" uses their outcomes instead, as the paper's formula is
        written. "correlation" takes the largest correlation of the predictions with y. As in the
        paper, "auto" is "md" for a classifier and "correlation" otherwise.

    Attributes
    ----------
    results_ : DataFrame
        A row for each subset, best first: ``proxies``, ``md``, ``correlation``, ``md_of_y``,
        ``separation``, ``refused`` and ``note``. A candidate is refused if it cannot be fitted or
        scored. The note says why, or repeats the group model's warnings.
    best_proxies_ : list
        Empty if the selector kept no column to try. The model then has only an intercept.
    best_estimator_ : the fitted model with those proxies

    Examples
    --------
    >>> from fairlit import FairClassifier, LatentGroups, ProxySearch, datasets
    >>> data = datasets.load_arrhythmia()
    >>> X = data.X[["age", "qrs_duration", "avr_qrsta"]]
    >>> model = FairClassifier(LatentGroups(random_state=0))
    >>> search = ProxySearch(model, ["qrs_duration", "avr_qrsta"]).fit(X, data.y)
    >>> search.results_[["proxies", "md", "separation"]].round(1)
               proxies   md  separation
    0     (avr_qrsta,)  0.4         0.5
    1  (qrs_duration,)  0.6         1.0
    """

    __metadata_request__fit: ClassVar = {"known": True}

    def __init__(
        self,
        model: Any,
        candidates: Any = "selected",
        *,
        max_size: int = 1,
        criterion: str = "auto",
    ) -> None:
        self.model = model
        self.candidates = candidates
        self.max_size = max_size
        self.criterion = criterion

    @inputs.one_warning_each()
    def fit(self, X: Any, y: Any, sample_weight: Any = None, known: Any = None) -> Self:
        """Select the variables, screen the proxies, and fit the best model.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)
        y : array-like of shape (n,)
        sample_weight, known : array-like of shape (n,), optional
            As in the model's `fit`. The screening does not use `known` to rank the candidates.

        Returns
        -------
        self
        """
        inputs.check_number(self.max_size, "max_size", 1, whole=True)
        inputs.check_option(self.criterion, "criterion", ["auto", *SIGNS])
        if not (isinstance(self.model, FairModel) and isinstance(self.model.groups, LatentGroups)):
            raise TypeError("ProxySearch needs a fair model whose groups are a LatentGroups.")
        frame = inputs.training_frame(self, X)
        weights = inputs.check_weights(sample_weight, frame)
        template = clone(self.model)
        target = template._target(y, frame, weights)
        subsets = self._subsets(template, frame, target, weights)
        if not subsets:
            return self._fit_intercept(template, frame, y, weights)
        usual = "md" if is_classifier(template) else "correlation"
        criterion = usual if self.criterion == "auto" else self.criterion

        rows, best, caught = [], None, []
        for proxies in subsets:
            row: dict[str, Any] = {"proxies": proxies, **dict.fromkeys(SIGNS, np.nan)}
            row |= {"separation": np.nan, "refused": True, "note": "", "rank": np.inf}
            rows.append(row)
            # Only the winner's warnings concern the user; the others' are kept as notes.
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always")
                try:
                    groups = clone(template.groups).set_params(proxies=list(proxies))
                    groups.fit(frame, sample_weight=weights)
                except ValueError as error:
                    row["note"] = str(error)
                    continue
                model = clone(template).set_params(groups=FrozenEstimator(groups))
                row |= _scores(model.fit(frame, y, weights, known), frame, target, weights)
            caught += [(proxies, warning) for warning in said]
            score = SIGNS[criterion] * row[criterion]
            undefined = [str(w.message) for w in said if w.category is UndefinedMetricWarning]
            row |= {"separation": groups.separation_, "refused": bool(np.isnan(score))}
            row["note"] = " ".join([*dict.fromkeys(undefined), *groups.cautions_])
            if not row["refused"]:
                row["rank"] = round(score, 9)  # so that rounding error breaks no tie
                if best is None or row["rank"] < best[0]:
                    best = row["rank"], proxies, model, groups
        if best is None:
            raise ValueError(f"Every candidate was refused. For {subsets[0]}: {rows[0]['note']}")

        _, proxies, model, groups = best
        self.results_ = pd.DataFrame(rows).sort_values("rank", kind="stable", ignore_index=True)
        del self.results_["rank"]
        self.best_proxies_ = list(proxies)
        self.best_estimator_ = _unfrozen(model, self.model, groups)
        groups.searched_ = len(subsets) > 1  # so that `summary` knows that y chose them
        refuse_certificates([model])
        for whose, warning in caught:
            if whose == proxies or warning.category is DataWarning:
                warn(str(warning.message), warning.category)
        if groups.separation_ < POOR_SEPARATION:
            warn(
                f"The best proxies, {self.best_proxies_}, barely separate the rows into groups, so "
                "a small gap between those groups is no sign of fairness. See results_.",
                GroupsWarning,
            )
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Predict with the best model.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)

        Returns
        -------
        ndarray of shape (n,)
        """
        return self._best().predict(X)

    @_model_has("predict_proba")
    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the best model's probabilities.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)

        Returns
        -------
        ndarray of shape (n, L)
        """
        return self._best().predict_proba(X)

    @_model_has("decision_function")
    def decision_function(self, X: Any) -> np.ndarray:
        """Return the best model's scores.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)

        Returns
        -------
        ndarray of shape (n,) or (n, L)
        """
        return self._best().decision_function(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the best model's `score`: its accuracy, R² or D².

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)
        y : array-like of shape (n,)
        sample_weight : array-like of shape (n,), optional

        Returns
        -------
        float
        """
        return self._best().score(X, y, sample_weight)

    @property
    def groups_(self) -> LatentGroups:
        """The best model's groups."""
        return self._best().groups_

    @property
    def classes_(self) -> np.ndarray:
        """The best model's labels."""
        return self._best().classes_

    def frozen(self) -> Any:
        """Copy the best model, so that a refit keeps its fitted groups and selected columns.

        Returns
        -------
        unfitted fair model
        """
        best = self._best()
        model = clone(best).set_params(groups=FrozenEstimator(best.groups_))
        return _with_selection(
            model, getattr(best, "selector_", None), getattr(best, "selected_", [])
        )

    def _best(self) -> Any:
        check_is_fitted(self, "best_estimator_")
        return self.best_estimator_

    def _fit_intercept(self, template: Any, frame: pd.DataFrame, y: Any, weights: Any) -> Self:
        """Fit only an intercept, with everyone in one group, when there is no column to use."""
        groups = LatentGroups([], n_groups=1).fit(frame, sample_weight=weights)
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            model = template.set_params(groups=FrozenEstimator(groups)).fit(frame, y, weights)
        self.results_ = pd.DataFrame(columns=["proxies", *SIGNS, "separation", "refused", "note"])
        self.best_proxies_, self.best_estimator_ = [], _unfrozen(model, self.model, groups)
        warn(
            "The selector kept no column, so there is no proxy to try, and the model has only an "
            "intercept: every prediction is the same. List proxies in candidates=, or add rows.",
            DataWarning,
        )
        return self

    def _subsets(
        self, template: Any, frame: pd.DataFrame, y: np.ndarray, weights: np.ndarray
    ) -> list[tuple[Hashable, ...]]:
        """List the subsets to try. Selection runs here, once, and is fixed in `template`."""
        columns = frame.columns.tolist()
        listed = not (isinstance(self.candidates, str) and self.candidates == "selected")
        selector = getattr(template, "selector", None)
        if selector is not None and not (listed and template.select_on == "residuals"):
            select = partial(select_on_features, selector, frame, weights=weights)
            selector, columns = (
                select_for_labels(select, frame, y) if is_classifier(template) else select(y)
            )
            _with_selection(template, selector, columns)
        if listed:
            columns = inputs.resolve_columns(self.candidates, frame, "candidate")
            if not columns:
                raise ValueError("There is no proxy to try: candidates is empty. List some.")
        sizes = range(1, min(self.max_size, len(columns)) + 1)
        if (count := sum(math.comb(len(columns), size) for size in sizes)) > MAX_CANDIDATES:
            raise ValueError(
                f"There are {count:,} sets of proxies to try, and the limit is {MAX_CANDIDATES:,}. "
                "List fewer candidates, lower max_size, or give the model a selector."
            )
        return [subset for size in sizes for subset in combinations(columns, size)]

    def _display(self) -> list[tuple[str, Any]]:
        return [("Candidates", self.results_.round(3)), *self.best_estimator_._display()]

    def __sklearn_tags__(self) -> Tags:
        return get_tags(self.model)


def refuse_certificates(models: list[Any]) -> None:
    """Withhold the certificates of models whose proxies were chosen on their own rows."""
    sought = [model for model in models if getattr(model, "confidence", None) is not None]
    for model in sought:
        object_to(model, SEARCHED)
    if sought:
        warn(f"Not certified. {SEARCHED}", GapWarning)


def _with_selection(model: Any, selector: Any, columns: list[Hashable]) -> Any:
    """Fix a selection made on X. One made on residuals depends on the groups, so it is redone."""
    if selector is not None and model.select_on == "features":
        model.selector = FixedSelection(selector, columns)
    return model


def _unfrozen(model: Any, original: Any, groups: LatentGroups) -> Any:
    """Give a fitted model ordinary parameters again, so that it can be cloned and refitted."""
    model.groups, model.groups_ = clone(groups), groups
    if getattr(original, "selector", None) is not None:
        model.selector = clone(original.selector)
    return model


def _scores(
    model: Any, frame: pd.DataFrame, y: np.ndarray, weights: np.ndarray
) -> dict[str, float]:
    forecast = model.forecast(frame)
    rows = {"memberships": forecast.memberships, "weights": weights}
    by_label = [_label_scores(*label, **rows) for label in forecast.by_label(y, 0)]
    table = pd.DataFrame(by_label)  # with more than two labels, each score is the worst label's
    return {name: sign * (sign * table[name]).max(skipna=False) for name, sign in SIGNS.items()}


def _label_scores(
    outcomes: np.ndarray,
    means: np.ndarray,
    y: np.ndarray,
    memberships: np.ndarray,
    weights: np.ndarray,
) -> dict[str, float]:
    covariance = np.cov(means, y, aweights=weights, ddof=0)
    constant = np.ptp(means) == 0 or np.ptp(y) == 0
    if constant:
        warn("The predictions are constant.", UndefinedMetricWarning)
    return {
        "md": mean_distance(outcomes, memberships, sample_weight=weights),
        "correlation": np.nan
        if constant
        else covariance[0, 1] / np.sqrt(np.diag(covariance).prod()),
        "md_of_y": mean_distance(y, memberships, sample_weight=weights),
    }
