"""The analysis behind a report: screen for proxies, fit on training rows, judge on the rest."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from fairlit.evaluation import Audit, audit, measure
from fairlit.exceptions import FairlitWarning, GapWarning, GroupsWarning, UnidentifiedError
from fairlit.groups import LatentGroups
from fairlit.inputs import Encoder, check_number
from fairlit.models import FairClassifier, FairRegressor, ProxySearch
from fairlit.semms import SEMMS
from fairlit.yourdata.predict import predictions
from fairlit.yourdata.problem import Problem

DEFAULT_BOUND = 0.05
MAX_GROUPS = 10
SHORTLIST = 6  # columns whose subsets are screened
SMALLEST_SHARE = 0.05  # of a group that screening may propose
_SCREENING_ROWS = 3000
_BIC_MARGIN = 10  # among dozens of sets, some beat a smaller mixture narrowly by chance


@dataclass
class Study:
    """A fitted model, and how it and its neighbours on the trade-off curve do on held-out rows."""

    problem: Problem
    bound: float  # max_gap for a classifier, epsilon for a regressor
    model: Any
    predictions: pd.DataFrame  # for every row of the file
    memberships: np.ndarray  # likewise
    curve: pd.DataFrame  # from no constraint to the strongest
    chosen: int  # the model's row in `curve`
    screening: pd.DataFrame | None
    audit: Audit | None
    unconstrained_audit: Audit | None
    remarks: list[str]  # the warnings that fitting gave, other than on the groups and the bound

    @property
    def groups(self) -> LatentGroups:
        """The fitted mixture."""
        return self.model.groups_


def check_settings(
    problem: Problem, n_groups: int, max_gap: float | None, epsilon: float | None
) -> float:
    """Return the bound that applies to the problem's task, and refuse the other task's."""
    check_number(n_groups, "The number of groups", 2, MAX_GROUPS, whole=True)
    bounds = {"max_gap": max_gap, "epsilon": epsilon}
    right, wrong = bounds if problem.classifying else reversed(bounds)
    if bounds[wrong] is not None:
        raise ValueError(
            f"This is {problem.task}, whose bound is --{right.replace('_', '-')}, "
            f"not --{wrong.replace('_', '-')}."
        )
    bound = bounds[right]
    bound = DEFAULT_BOUND if bound is None else bound
    check_number(bound, right, 0, 1)
    return bound


def analyse(
    problem: Problem,
    n_groups: int = 2,
    *,
    max_gap: float | None = None,
    epsilon: float | None = None,
) -> Study:
    """Fit the fair model and its trade-off curve. The known attribute is used only to audit."""
    bound = check_settings(problem, n_groups, max_gap, epsilon)
    X, y = problem.rows(problem.train)
    groups = LatentGroups(problem.proxies, n_groups, random_state=problem.seed)
    selector = SEMMS("binomial" if problem.classifying else "gaussian")
    model: Any = (
        FairClassifier(groups, max_gap=bound)
        if problem.classifying
        else FairRegressor(groups, epsilon=bound)
    )
    model.set_params(selector=selector if problem.wide else None)

    screening = None
    if not problem.proxies:
        with warnings.catch_warnings():
            # Rejected candidates do not concern the reader; the final fit repeats what does.
            warnings.simplefilter("ignore", FairlitWarning)
            groups.proxies, screening = _screen(model, selector, X, y)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            model.fit(X, y)
        except UnidentifiedError as error:  # a report has no on_unidentified to suggest
            remedy = "Add a proxy or ask for fewer groups."
            raise UnidentifiedError(error.reason, remedy) from None
        model.reading_ = problem.table.settled  # so that `predict` reads files in the same way
        dial, values, chosen = _settings(model)
        path = model.fit_path(X, y, values, parameter=dial)
        path[chosen].theta_ = model.theta_  # so that the marked point is the saved model exactly
        curve = measure(path, *problem.rows(problem.test))
        predicted = predictions(model, problem.X)
        memberships = model.groups_.predict_proba(problem.X)
    told = GroupsWarning, GapWarning  # the report has its own words for these
    remarks = dict.fromkeys(str(w.message) for w in caught if w.category not in told)
    fair, free = _audit(problem, model), _audit(problem, path[0])
    return Study(
        problem,
        bound,
        model,
        predicted,
        memberships,
        curve,
        chosen,
        screening,
        fair,
        free,
        [*remarks],
    )


def _audit(problem: Problem, model: Any) -> Audit | None:
    if problem.known is None:
        return None
    X, y = problem.rows(problem.test)
    helpers = list(dict.fromkeys([*model.groups_.proxies_, *model.selected_]))
    # A column can have few enough levels for the training rows and too many for these.
    helpers = [c for c in helpers if X[c].dtype.kind in "fiub" or X[c].nunique() <= len(X) / 2]
    with warnings.catch_warnings():
        # Data warnings have been gathered already, and the audit keeps its own in its notes.
        warnings.simplefilter("ignore", FairlitWarning)
        return audit(
            model.predict(X),
            X[helpers],
            problem.known.iloc[problem.test],
            y=y,
            memberships=model.groups_.predict_proba(X),
            exclude=np.zeros(len(X), dtype=bool),  # no held-out row was used in fitting
            random_state=problem.seed,
        )


def _settings(model: Any) -> tuple[str, list[float], int]:
    """Spread the dial around the chosen setting, whose position is returned too."""
    if isinstance(model, FairClassifier):
        near = model.penalty_ * np.array([0, 0.25, 0.5, 0.75, 1, 1.25, 1.5])
        far = [value for value in (0.25, 0.5, 1.0, 2.0) if value > near.max()]
        values = sorted({*near.tolist(), *far})
        return "penalty", values, values.index(model.penalty_)
    values = sorted({1.0, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.0, model.epsilon}, reverse=True)
    return "epsilon", values, values.index(model.epsilon)


def _screen(
    model: Any, selector: SEMMS, X: pd.DataFrame, y: pd.Series
) -> tuple[list[str], pd.DataFrame]:
    """Return the paper's choice among the sets of columns whose groups are sound, and all scores.

    Unrestricted, its criteria favour a proxy that separates nothing.
    """
    seed = model.groups.random_state
    rows = np.random.default_rng(seed).permutation(len(X))[:_SCREENING_ROWS]
    if y.iloc[rows].nunique() < 2:
        rows = np.arange(len(X))
    columns = _shortlist(selector, X, y)
    trial = clone(model).set_params(selector=None, groups__n_init=3, groups__tol=1e-7)
    if isinstance(trial, FairClassifier):
        trial.set_params(max_gap=None)
    results = ProxySearch(trial, columns, max_size=3).fit(X[columns].iloc[rows], y.iloc[rows])
    table = results.results_[~results.results_["refused"]].reset_index(drop=True)
    table["chosen"] = False
    for rank in table.index[table["note"] == ""]:
        groups = clone(model.groups).set_params(proxies=list(table.at[rank, "proxies"])).fit(X)
        table.at[rank, "note"] = doubt = _doubt(groups, X)
        if not doubt:
            break
    else:
        rank = table["separation"].idxmax()  # none is sound, and the report will say so
    table.at[rank, "chosen"] = True
    return list(table.at[rank, "proxies"]), table


def _doubt(groups: LatentGroups, X: pd.DataFrame) -> str:
    """Say why screening should not propose these fitted groups, if there is a reason."""
    if groups.cautions_:
        return " ".join(groups.cautions_)
    if groups.weights_.min() < SMALLEST_SHARE:
        return "A group is very small."
    fewer = clone(groups).set_params(n_groups=groups.n_groups - 1).fit(X)
    return "Fewer groups fit nearly as well." if fewer.bic(X) < groups.bic(X) + _BIC_MARGIN else ""


def _shortlist(selector: SEMMS, X: pd.DataFrame, y: pd.Series) -> list[str]:
    """The columns that SEMMS selects, then the others, each by their correlation with y."""
    selected = clone(selector).fit(X, y).get_support()
    encoder = Encoder().fit(X)
    target = pd.factorize(y)[0] if selector.family == "binomial" else y.to_numpy(dtype=float)
    strength = np.zeros(X.shape[1])
    moments = encoder.cross(X, (target - target.mean())[:, None], np.ones(len(X)))[0]
    np.maximum.at(strength, encoder.source_, np.abs(moments))
    return X.columns[np.lexsort([-strength, ~selected])[:SHORTLIST]].tolist()
