"""A regression path with its figures on the training rows, which `tradeoff` now gives."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fairlit.evaluation.curves import measure
from fairlit.models import FairRegressor


def measured_path(
    model: FairRegressor, X: Any, y: Any, values: Iterable[float], **fitting: Any
) -> tuple[list[FairRegressor], dict[str, np.ndarray] | None]:
    """Call `fit_path`, and measure its models on the training rows."""
    path = model.fit_path(X, y, values, **fitting)
    table = measure(path, X, y, sample_weight=fitting.get("sample_weight"))
    return path, {name: table[name].to_numpy() for name in table.columns.drop("epsilon")}
