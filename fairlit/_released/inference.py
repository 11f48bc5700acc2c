"""Released steps of `summary`, which it no longer calls."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fairlit.groups import LatentGroups
from fairlit.models.inference._doubts import fitted_rows
from fairlit.models.inference.mixture import _factors
from fairlit.models.inference.sandwich import _errors


def sandwich_errors(model: Any, X: Any, y: Any, given: dict[str, Any]) -> np.ndarray:
    """Return the standard errors of the reported coefficients."""
    return _errors(model, fitted_rows(model, X, y, given))


def through_mixture(
    groups: LatentGroups,
    frame: pd.DataFrame,
    weights: np.ndarray,
    total: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Return how much each row changes `total` of the memberships, through the mixture."""
    return np.matmul(*_factors(groups, frame, weights, total))
