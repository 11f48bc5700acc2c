"""Fit the requested model, the unconstrained model, and alternatives at other tolerances."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fairlit._messages import named, naming
from fairlit.commands.fitting.settings import Settings
from fairlit.commands.problem import Problem
from fairlit.exceptions import UnidentifiedError
from fairlit.groups import GivenGroups, LatentGroups, LearnedGroups
from fairlit.inputs.vectors import FEWEST_KNOWN
from fairlit.io.tables.options import listed, quoted
from fairlit.metrics import r2_on_groups
from fairlit.models import (
    FairClassifier,
    FairGammaRegressor,
    FairPoissonRegressor,
    FairRegressor,
    FairThreshold,
    FairTweedieRegressor,
)
from fairlit.models.bound import object_to
from fairlit.semms import SEMMS

# The values at which each fairness parameter is tried, from unconstrained to strictest.
LADDERS = {
    "max_gap": (1.0, 0.3, 0.2, 0.15, 0.1, 0.05, 0.02, 0.01),
    "min_ratio": (0.0, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95),
    "epsilon": (1.0, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.0),
}


@dataclass
class Fits:
    """A model for each value of the fairness parameter in `bounds`, the unconstrained one first.

    `chosen` is the position of the requested model.
    """

    models: list[Any]
    bounds: list[float]
    chosen: int


def fit_path(problem: Problem, settings: Settings, proxies: list[str]) -> Fits:
    """Fit on the training rows. The sensitive attribute is used only with ``aim="true"``."""
    X, y = problem.rows(problem.train)
    model, fitting = _model(problem, settings, proxies), {}
    if problem.weight is not None:
        fitting["sample_weight"] = problem.weights(problem.train)
    if problem.exposure is not None:
        fitting["exposure"] = problem.exposure.iloc[problem.train]
    small: list[str] = []
    if problem.aim == "true":
        fitting["known"], small = _known_for_training(problem)
        if problem.sampling_weight is not None and problem.classifying:
            fitting["sampling_weight"] = problem.expansion(problem.train)
    labels = sorted(y.drop_duplicates().tolist()) if problem.classifying else []
    backwards = len(labels) == 2 and problem.positive == labels[0]
    if backwards:  # the estimators treat the label that sorts last as positive
        y = (y == problem.positive).astype(bool)

    # The requested value goes first, so that its fit is not warm-started from another.
    bounds = list(dict.fromkeys([settings.bound, *LADDERS[settings.dial]]))
    try:
        if problem.task in ("count", "amount"):
            models = model.fit_path(X, y, _penalties(model, X, y, bounds, fitting), **fitting)
        else:
            models = model.fit_path(X, y, bounds, parameter=settings.dial, **fitting)
    except UnidentifiedError as error:  # its advice names an option that a report lacks
        raise UnidentifiedError(error.reason, "Add a proxy or ask for fewer groups.") from None
    for fitted in models if backwards else ():
        fitted.classes_ = getattr(fitted, "estimator_", fitted).classes_ = np.array(labels[::-1])
    if small and problem.classifying:
        object_to(
            models[0],
            f"A certificate must cover every group, and {listed(small)} had fewer than "
            f"{FEWEST_KNOWN} known training rows.",
        )
    order = sorted(range(len(bounds)), key=bounds.__getitem__, reverse=settings.dial != "min_ratio")
    return Fits([models[k] for k in order], [bounds[k] for k in order], order.index(0))


def power_of(problem: Problem) -> float:
    """Return the Tweedie power p: the outcome's variance is taken as proportional to mean ** p."""
    if problem.task == "amount":
        return 2.0 if problem.y.min() > 0 else 1.5
    return 1.0 if problem.task == "count" else 0.0


def _model(problem: Problem, settings: Settings, proxies: list[str]) -> Any:
    groups: Any = LatentGroups(proxies, settings.n_groups, random_state=problem.seed)
    cannot_learn = problem._tabulated or (problem.memberships and not problem.shares)
    if problem.aim == "true" and cannot_learn and not problem.classifying:
        other = named("group_table" if problem._tabulated else "memberships")
        raise ValueError(
            naming("For a numeric outcome, give {aim:true} or ") + other + ", not both."
        )
    if problem._groups is not None:
        groups = problem._groups
    elif problem.memberships:
        groups = GivenGroups(problem.memberships)
    elif problem.aim == "true":
        groups = LearnedGroups(proxies or None, random_state=problem.seed)
    kind, family = {
        0.0: (FairRegressor, "gaussian"),
        1.0: (FairPoissonRegressor, "poisson"),
        1.5: (FairTweedieRegressor, "tweedie"),
        2.0: (FairGammaRegressor, "gamma"),
    }[power_of(problem)]
    selector = SEMMS("binomial" if problem.classifying else family) if problem.wide else None
    if not problem.classifying:
        total = {} if kind is FairRegressor else {"keep_total": True}
        return kind(groups, selector=selector, blind=settings.blind, **total)
    goal: dict[str, Any] = {"criterion": settings.criterion, "confidence": settings.confidence}
    goal["blind"] = settings.blind
    if not settings.cuts:
        return FairClassifier(groups, selector=selector, **goal)
    # With one group and no penalty this is plain logistic regression, in a form that `save` takes.
    column = problem.X.columns.difference([*problem.memberships, *problem.shares], sort=False)[0]
    everyone = LatentGroups([column], 1, random_state=0)
    scorer = FairClassifier(everyone, penalty=0, selector=selector, blind=True)
    return FairThreshold(
        scorer, groups, top=settings.top, threshold=settings.threshold or 0.5, **goal
    )


def _known_for_training(problem: Problem) -> tuple[pd.Series, list[str]]:
    """Return the training rows' attribute with too-small groups blanked, and those groups."""
    assert problem.known is not None
    known = problem.known.iloc[problem.train].where(problem.weights(problem.train) > 0)
    counts = known.value_counts(sort=False)
    small = counts.index[counts < FEWEST_KNOWN].tolist()
    if len(counts) - len(small) < 2:
        raise ValueError(
            naming("Too few known rows for {aim:true}: ")
            + f"two groups need {FEWEST_KNOWN} each among the "
            f"training rows, but {quoted(small[0])} has {counts[small[0]]}."
        )
    return known.cat.remove_categories(small), small


def _penalties(model: Any, X: Any, y: Any, bounds: list[float], fitting: dict) -> list[float]:
    """For each bound, find the smallest λ at which the predictions' R² on the groups meets it."""
    weights, mean = fitting.get("sample_weight"), y.sum() / np.sum(fitting.get("exposure", len(y)))
    scale = mean ** (1 - model.power) * np.mean(fitting.get("exposure", 1.0))

    def within(penalties: np.ndarray) -> list[int]:
        forecast = model.fit_forecast_path(X, y, penalties, **fitting)[1]
        shares = r2_on_groups(forecast.means, forecast.memberships, sample_weight=weights)
        return [min([*np.flatnonzero(~(shares > b + 1e-6)), len(shares) - 1]) for b in bounds]

    grid = np.r_[0, scale * np.geomspace(1e-3, 1e3, 19)]
    steps = [np.linspace(grid[k - 1], grid[k], 17) for k in set(within(grid)) if k]
    grid = np.unique(np.concatenate([[0.0], *steps]))
    return grid[within(grid)].tolist()
