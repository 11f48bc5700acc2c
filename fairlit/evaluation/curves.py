"""The trade-off between accuracy and fairness, as a table."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone, is_classifier

from fairlit import inputs
from fairlit.inputs.frames import listing
from fairlit.measures import metrics
from fairlit.models import ProxySearch
from fairlit.models.base import FairModel, Forecast


@inputs.one_warning_each()
def tradeoff(
    model: Any,
    X: Any,
    y: Any,
    values: Iterable[float],
    *,
    X_test: Any = None,
    y_test: Any = None,
    sensitive: Any = None,
    parameter: str | None = None,
    sample_weight: Any = None,
    known: Any = None,
) -> pd.DataFrame:
    """Fit a model along ε, λ or `max_gap`, and measure each fit.

    The groups and any selection are fitted once, on X, and each fit starts from the one before. A
    `ProxySearch` chooses its proxies once, at its model's own setting.

    Parameters
    ----------
    model : fair model or ProxySearch
        It is cloned, not changed.
    X, y : the training rows
    values : the values of the fairness parameter
    X_test, y_test : optional
        The rows to measure on. Without them the training rows are measured, which flatters.
    sensitive : optional
        The true attribute of the measured rows. It is used only to measure.
    parameter : {"epsilon", "penalty", "max_gap"}, optional
        By default, the one that the model is set by.
    sample_weight, known : optional
        For the training rows, as in `fit`.

    Returns
    -------
    DataFrame
        A row for each value. The fit: ``accuracy`` and ``error`` for a classifier, or else ``r2``
        and ``sse_ratio`` (SSE/SST). The estimated groups: ``md`` and ``estimated_gap``, of the
        decisions or predictions, and ``correlation`` and ``r2_on_groups``, of the probabilities or
        predictions. With `sensitive`, the true groups: ``true_gap`` (parity) and, for a classifier,
        ``true_opportunity_gap`` and ``true_odds_gap``. Along `max_gap`, also what was ``reached``
        on the training rows and whether that ``met`` the bound.
    """
    if (X_test is None) != (y_test is None):
        raise ValueError("Give both X_test and y_test, or neither.")
    if isinstance(model, ProxySearch):
        model = clone(model).fit(X, y, sample_weight, known).frozen()
    if not isinstance(model, FairModel):
        raise TypeError(
            f"tradeoff needs a fair model or a ProxySearch, not {type(model).__name__}."
        )
    fitting: dict[str, Any] = {
        "parameter": parameter,
        "sample_weight": sample_weight,
        "known": known,
    }
    if X_test is not None:
        return measure(model.fit_path(X, y, values, **fitting), X_test, y_test, sensitive=sensitive)
    frame = inputs.as_frame(X)
    path, forecast = model.fit_forecast_path(frame, y, values, **fitting)
    return _table(path, forecast, frame, y, sensitive, inputs.check_weights(sample_weight, frame))


def measure(
    path: Sequence[Any], X: Any, y: Any, *, sensitive: Any = None, sample_weight: Any = None
) -> pd.DataFrame:
    """Return the table of `tradeoff` for the models of one `fit_path`, or for ``[model]``."""
    frame = inputs.as_frame(X)
    weights = inputs.check_weights(sample_weight, frame)
    return _table(path, path[0].forecast(frame, path), frame, y, sensitive, weights)


def _table(
    path: Sequence[Any],
    forecast: Forecast,
    frame: pd.DataFrame,
    y: Any,
    sensitive: Any,
    weights: np.ndarray,
) -> pd.DataFrame:
    first, outcomes, memberships = path[0], forecast.outcomes, forecast.memberships
    dial = first.fairness_parameter
    table: dict[str, Any] = {dial: [getattr(m, f"{dial}_", getattr(m, dial)) for m in path]}
    if is_classifier(first):
        truth = _coded(inputs.one_per_row(y, frame, "y"), first.classes_)
        table["accuracy"] = (outcomes == truth) @ weights / weights.sum()
        table["error"] = 1 - table["accuracy"]
    else:
        truth = inputs.numeric_target(y, frame)
        ratio = metrics.sse_ratio(truth, outcomes, sample_weight=weights)
        table |= {"r2": 1 - ratio, "sse_ratio": ratio}
    table["md"] = metrics.mean_distance(outcomes, memberships, sample_weight=weights)
    table["estimated_gap"] = metrics.estimated_gap(outcomes, memberships, sample_weight=weights)
    r2 = metrics.r2_on_groups(forecast.means, memberships, sample_weight=weights)
    table |= {"correlation": np.sqrt(r2), "r2_on_groups": r2}
    if sensitive is not None:
        labels, codes = inputs.group_codes(sensitive, frame, "sensitive")
        groups = pd.Series(pd.Categorical.from_codes(codes, labels))
        table["true_gap"] = metrics.parity_gap(outcomes, groups, sample_weight=weights)
        if is_classifier(first):
            rows = truth, outcomes, groups
            table["true_opportunity_gap"] = metrics.opportunity_gap(*rows, sample_weight=weights)
            table["true_odds_gap"] = metrics.equalized_odds_gap(*rows, sample_weight=weights)
    if dial == "max_gap":
        table["reached"] = [model.bound_.reached for model in path]
        table["met"] = [model.bound_.met for model in path]
    return pd.DataFrame(table)


def _coded(y: np.ndarray, classes: np.ndarray) -> np.ndarray:
    strange = [label for label in pd.unique(y).tolist() if label not in classes.tolist()]
    if strange:
        raise ValueError(
            f"y holds {listing(strange)}; the model knows {listing(classes.tolist())}."
        )
    return 1.0 * (y == classes[1])
