"""Any scikit-learn classifier as a method of the comparison, tuned over a grid."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline

from fairlit.compendium.studies.real_data.method import Method
from fairlit.io.datasets import Dataset
from fairlit.metrics import mean_distance

Grid = Mapping[str, Sequence[Any]]


def settings(grid: Grid) -> list[Any]:
    """Name each point of a grid: by its value if it is a single number, and otherwise in words."""
    points = ParameterGrid(grid)
    values = [value for point in points for value in point.values()]
    if len(grid) == 1 and all(isinstance(v, Real) and not isinstance(v, bool) for v in values):
        return values
    return [", ".join(f"{name}={point[name]}" for name in grid) for point in points]


def fit(model: Any, rows: Dataset) -> Any:
    """Fit a classifier, with the attribute only if it says that it needs it."""
    given = [rows.sensitive] if getattr(model, "needs_attribute", False) else []
    return model.fit(rows.X, rows.y, *given)


def candidates(model: Any, grid: Grid, fitting: Dataset, validation: Dataset) -> list[Any]:
    """Fit a copy at each point, and give it ``validation_``, its accuracy and visible gap."""
    copies = [clone(clone(model).set_params(**point)) for point in ParameterGrid(grid)]
    for copy in copies:
        decisions = fit(copy, fitting).predict(validation.X)
        gap = _visible_gap(copy, validation, decisions) if sees_gap(copy) else 0.0
        copy.validation_ = np.mean(decisions == validation.y), gap
    return copies


def sees_gap(model: Any) -> bool:
    """Return whether a fitted classifier has a measure of its own unfairness."""
    if isinstance(model, Pipeline):
        return sees_gap(model[-1])
    own = getattr(type(model), "visible_gap", Method.visible_gap) is not Method.visible_gap
    return own or hasattr(getattr(model, "groups_", None), "predict_proba")


def _visible_gap(model: Any, rows: Dataset, decisions: np.ndarray) -> float:
    """Return the model's own `visible_gap`, or else MD between the groups that it estimated."""
    X = rows.X
    while isinstance(model, Pipeline):
        X, model = model[:-1].transform(X) if len(model) > 1 else X, model[-1]
    if hasattr(model, "visible_gap"):
        given = [rows.sensitive] if getattr(model, "needs_attribute", False) else []
        return model.visible_gap(X, rows.y, *given)
    return mean_distance(1.0 * (decisions == model.classes_[1]), model.groups_.predict_proba(X))
