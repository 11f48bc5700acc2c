"""Fit the model that was asked for, beside the unconstrained one and some alternatives."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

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
from fairlit.semms import SEMMS

# Each dial's bounds, from none to the tightest.
LADDERS = {
    "max_gap": (1.0, 0.3, 0.2, 0.15, 0.1, 0.05, 0.02, 0.01),
    "min_ratio": (0.0, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95),
    "epsilon": (1.0, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.0),
}


@dataclass
class Fits:
    """A model for each of the `bounds`, the unconstrained one first."""

    models: list[Any]
    bounds: list[float]
    chosen: int


def fit_path(problem: Problem, settings: Settings, proxies: list[str]) -> Fits:
    """Fit on the training rows. Their known groups are used only if the aim is the true groups."""
    X, y = problem.rows(problem.train)
    model, fitting = _model(problem, settings, proxies), {}
    if problem.weight is not None:
        fitting["sample_weight"] = problem.weights(problem.train)
    if problem.exposure is not None:
        fitting["exposure"] = problem.exposure.iloc[problem.train]
    small: list[str] = []
    if problem.aim == "true":
        fitting["known"], small = _teachers(problem)
    labels = sorted(y.drop_duplicates().tolist()) if problem.classifying else []
    backwards = len(labels) == 2 and problem.positive == labels[0]
    if backwards:  # a model counts the later label as yes
        y = (y == problem.positive).astype(bool)

    # The chosen bound goes first, so that its fit starts from no other's.
    bounds = list(dict.fromkeys([settings.bound, *LADDERS[settings.dial]]))
    try:
        if problem.task in ("count", "amount"):
            models = model.fit_path(X, y, _penalties(model, X, y, bounds, fitting), **fitting)
        else:
            models = model.fit_path(X, y, bounds, parameter=settings.dial, **fitting)
    except UnidentifiedError as error:  # a report has no on_unidentified to suggest
        raise UnidentifiedError(error.reason, "Add a proxy or ask for fewer groups.") from None
    for fitted in models if backwards else ():
        fitted.classes_ = getattr(fitted, "estimator_", fitted).classes_ = np.array(labels[::-1])
    if small and problem.classifying:
        object_to(
            models[0],
            f"A certificate must cover every group, and {listed(small)} had under {FEWEST_KNOWN} "
            "known rows to learn from.",
        )
    order = sorted(range(len(bounds)), key=bounds.__getitem__, reverse=settings.dial != "min_ratio")
    return Fits([models[k] for k in order], [bounds[k] for k in order], order.index(0))


def object_to(model: Any, reason: str) -> None:
    """Withhold a model's certificate, in its saved file too."""
    model.bound_ = replace(model.bound_, objection=reason, rows_needed=None)


def power_of(problem: Problem) -> float:
    """Return the power of the mean to which the outcome's variance is taken to be in proportion."""
    if problem.task == "amount":
        return 2.0 if problem.y.min() > 0 else 1.5
    return 1.0 * (problem.task == "count")


def _model(problem: Problem, settings: Settings, proxies: list[str]) -> Any:
    groups: Any = LatentGroups(proxies, settings.n_groups, random_state=problem.seed)
    if problem.memberships:
        if problem.aim == "true" and not problem.classifying:
            raise ValueError("For a quantity, give --aim true or --memberships, not both.")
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
        return kind(groups, selector=selector, blind=settings.blind)
    goal: dict[str, Any] = {"criterion": settings.criterion, "confidence": settings.confidence}
    goal["blind"] = settings.blind
    if not settings.cuts:
        return FairClassifier(groups, selector=selector, **goal)
    # With one group and no penalty this is plain logistic regression, in a form that `save` takes.
    column = problem.X.columns.difference(problem.memberships, sort=False)[0]
    everyone = LatentGroups([column], 1, random_state=0)
    scorer = FairClassifier(everyone, penalty=0, selector=selector, blind=True)
    return FairThreshold(
        scorer, groups, top=settings.top, threshold=settings.threshold or 0.5, **goal
    )


def _teachers(problem: Problem) -> tuple[pd.Series, list[str]]:
    """Return the training rows' answers, less the groups that have too few; and those groups."""
    assert problem.known is not None
    known = problem.known.iloc[problem.train].where(problem.weights(problem.train) > 0)
    counts = known.value_counts(sort=False)
    small = counts.index[counts < FEWEST_KNOWN].tolist()
    if len(counts) - len(small) < 2:
        raise ValueError(
            f"Too few known rows for --aim true: two groups need {FEWEST_KNOWN} each among the "
            f"training rows, but {quoted(small[0])} has {counts[small[0]]}."
        )
    return known.cat.remove_categories(small), small


def _penalties(model: Any, X: Any, y: Any, bounds: list[float], fitting: dict) -> list[float]:
    """Find the least λ at which the groups explain at most each share of the predictions."""
    weights, mean = fitting.get("sample_weight"), y.sum() / np.sum(fitting.get("exposure", len(y)))
    scale = mean ** (1 - model.power) * np.mean(fitting.get("exposure", 1.0) ** (2 - model.power))

    def within(penalties: np.ndarray) -> list[int]:
        forecast = model.fit_forecast_path(X, y, penalties, **fitting)[1]
        shares = r2_on_groups(forecast.means, forecast.memberships, sample_weight=weights)
        return [min([*np.flatnonzero(~(shares > b + 1e-6)), len(shares) - 1]) for b in bounds]

    grid = np.r_[0, scale * np.geomspace(1e-3, 1e3, 19)]
    steps = [np.linspace(grid[k - 1], grid[k], 17) for k in set(within(grid)) if k]
    grid = np.unique(np.concatenate([[0.0], *steps]))
    return grid[within(grid)].tolist()
