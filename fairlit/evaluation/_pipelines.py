"""Take a Pipeline apart, so that its fair model can be fitted along a path."""

from collections.abc import Callable
from typing import Any

from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

Preparation = Callable[[Any, Any, Any, Any], tuple[Any, Any]]


def unpack(model: Any, parameter: str | None) -> tuple[Any, str | None, Preparation]:
    """Return the last step, its own name for `parameter`, and a function that runs the others.

    That function takes X, y, their weights and X_test, and returns the two tables transformed. It
    fits copies of the steps to the training rows alone.
    """
    steps: list[Any] = []
    while isinstance(model, Pipeline):
        steps += [step for _, step in model.steps[:-1] if hasattr(step, "fit")]
        parameter = parameter and parameter.removeprefix(f"{model.steps[-1][0]}__")
        model = model[-1]

    def prepare(X: Any, y: Any, weights: Any, X_test: Any) -> tuple[Any, Any]:
        for step in map(clone, steps):
            weighted = weights is not None and has_fit_parameter(step, "sample_weight")
            given = {"sample_weight": weights} if weighted else {}
            if hasattr(step, "fit_transform"):
                X = step.fit_transform(X, y, **given)
            else:
                X = step.fit(X, y, **given).transform(X)
            X_test = None if X_test is None else step.transform(X_test)
        return X, X_test

    return model, parameter, prepare
