"""The trade-off between accuracy and fairness, as a table."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone, is_classifier

from fairlit import inputs, metrics
from fairlit.evaluation._pipelines import unpack
from fairlit.inputs.frames import listing, rows_of
from fairlit.measures.decisions import ratio
from fairlit.models import ProxySearch
from fairlit.models.base import FairModel, Forecast, check_exposure
from fairlit.models.proxy_search import refuse_certificates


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
    exposure: Any = None,
    exposure_test: Any = None,
    sampling_weight: Any = None,
) -> pd.DataFrame:
    """Fit a model at several values of its fairness parameter, and measure accuracy and fairness.

    It does the job of fairlearn's ``GridSearch``. The group model and any selector are fitted once,
    on X, and each fit starts from the one before. A `ProxySearch` picks its proxies once, with the
    fairness parameter that its model was given.

    Parameters
    ----------
    model : fair model or ProxySearch, or a Pipeline that ends in one
        It is cloned, not changed. A Pipeline's other steps are fitted once, to the training rows.
    X, y : DataFrame or array of shape (n, p), and array-like of shape (n,)
        The training rows.
    values : iterable of float
        The values of the fairness parameter.
    X_test, y_test : like X and y, optional
        The rows to measure on. Without them the training rows are measured, which is optimistic.
    sensitive : array-like, optional
        The sensitive attribute of the measured rows (fairlearn's ``sensitive_features``). It is
        used only to measure, and never to fit.
    parameter : {"epsilon", "penalty", "max_gap", "min_ratio"}, optional
        The parameter that takes the values; by default the model's `fairness_parameter`.
    sample_weight, known, exposure, sampling_weight : array-like of shape (n,), optional
        For the training rows, as in `fit`.
    exposure_test : array-like, optional
        The exposure of the test rows. With an exposure, every figure is about y/exposure,
        and ``r2`` and ``sse_ratio`` weight each row by its exposure.

    Returns
    -------
    DataFrame
        A row for each value, with these columns. With more than two labels, each fairness measure
        is that of the worst label.

        - Accuracy: ``accuracy`` and ``error`` for a classifier, or else ``r2`` and ``sse_ratio``
          (SSE/SST).
        - The estimated groups: ``md`` (the paper's mean distance) and ``estimated_gap`` compare
          decisions. ``r2_on_groups`` is the R² of the predicted probabilities on the memberships,
          and ``correlation`` is its square root. For a regression, all four use the predictions.
        - The true groups, with `sensitive`: ``true_gap`` is the demographic parity difference. A
          classifier also gets ``true_opportunity_gap`` and ``true_odds_gap``, and with `min_ratio`
          the disparate impact ratio, ``true_ratio``.
        - With a tolerance: the gap or ratio ``reached`` on the training rows, and whether the
          tolerance was ``met``. `known` adds ``low`` and ``high``, as in `GapBound`, and
          `confidence` adds whether each fit, taken alone, is ``certified``.
        - A classifier's ``auc``, ``recall`` and ``selection_rate``. With a rare outcome, read these
          and not the accuracy. With more than two labels, each is that of the lowest label.

    Examples
    --------
    >>> from fairlit import FairClassifier, LatentGroups, datasets, tradeoff
    >>> adult = datasets.load_adult()
    >>> model = FairClassifier(LatentGroups(adult.proxies, random_state=0))
    >>> curve = tradeoff(model, adult.X, adult.y, [0, 1], sensitive=adult.sensitive)
    >>> curve[["penalty", "accuracy", "estimated_gap", "true_gap"]].round(2)
       penalty  accuracy  estimated_gap  true_gap
    0      0.0      0.85           0.38      0.18
    1      1.0      0.83           0.20      0.10
    """
    check_test_rows(X_test, y_test, exposure, exposure_test)
    model, parameter, prepare = unpack(model, parameter)
    X, X_test = prepare(X, y, sample_weight, X_test)
    if searched := isinstance(model, ProxySearch):
        if exposure is not None:
            raise ValueError("ProxySearch takes no exposure. Name the proxies in the model itself.")
        model = clone(model).fit(X, y, sample_weight, known).frozen()
    if not isinstance(model, FairModel):
        raise TypeError(
            f"tradeoff needs a fair model or a ProxySearch, alone or as a Pipeline's last step, "
            f"not {type(model).__name__}."
        )
    rows = {"sample_weight": sample_weight, "exposure": exposure}
    path = model.fit_path(
        X, y, values, parameter=parameter, known=known, sampling_weight=sampling_weight, **rows
    )
    refuse_certificates(path if searched else [])
    if X_test is None:
        return measure(path, X, y, sensitive=sensitive, **rows)
    return measure(path, X_test, y_test, sensitive=sensitive, exposure=exposure_test)


def check_test_rows(X_test: Any, y_test: Any, exposure: Any, exposure_test: Any) -> None:
    """Refuse test rows that are only partly given."""
    if (X_test is None) != (y_test is None):
        raise ValueError("Give both X_test and y_test, or neither.")
    if (X_test is not None and exposure is not None) != (exposure_test is not None):
        raise ValueError("exposure_test is needed if, and only if, there are exposure and X_test.")


def measure(
    path: Sequence[Any],
    X: Any,
    y: Any,
    *,
    sensitive: Any = None,
    sample_weight: Any = None,
    exposure: Any = None,
) -> pd.DataFrame:
    """Return the table of `tradeoff` for the models of one `fit_path`, or for ``[model]``."""
    frame = rows_of(X)
    weights = inputs.check_weights(sample_weight, frame)
    return _table(path, path[0].forecast(X, path), frame, y, sensitive, weights, exposure)


def _table(
    path: Sequence[Any],
    forecast: Forecast,
    frame: pd.DataFrame,
    y: Any,
    sensitive: Any,
    weights: np.ndarray,
    exposure: Any = None,
) -> pd.DataFrame:
    first, outcomes, memberships = path[0], forecast.outcomes, forecast.memberships
    varied = first.fairness_parameter
    table: dict[str, Any] = {varied: [getattr(m, f"{varied}_", getattr(m, varied)) for m in path]}
    if is_classifier(first):
        truth = _coded(inputs.one_per_row(y, frame, "y"), first.classes_)
        table["accuracy"] = (outcomes == truth) @ weights / weights.sum()
        table["error"] = 1 - table["accuracy"]
    else:
        exposure = 1.0 if exposure is None else check_exposure(exposure, frame)
        truth = inputs.numeric_target(y, frame) / exposure
        left = metrics.sse_ratio(truth, outcomes, sample_weight=weights * exposure)
        table |= {"r2": 1 - left, "sse_ratio": left}
    groups = None
    if sensitive is not None:
        labels, codes = inputs.group_codes(sensitive, frame, "sensitive")
        groups = pd.Series(pd.Categorical.from_codes(codes, labels))
    gaps = [_gaps(first, *view, memberships, groups, weights) for view in forecast.by_label(truth)]
    for name in gaps[0]:
        worst: Any = np.min if name == "true_ratio" else np.max
        table[name] = worst([found[name] for found in gaps], axis=0)
    if (bound := getattr(first, "bound_", None)) is not None:
        names, has_tolerance = ["reached"], varied != "penalty"
        if has_tolerance:
            names.append("met")
        if bound.high is not None:
            names += ["low", "high"]
        if has_tolerance and bound.confidence is not None:
            names.append("certified")
        table |= {name: [getattr(model.bound_, name) for model in path] for name in names}
    if is_classifier(first):
        scores = (
            forecast.scores[None] if forecast.means.ndim == 2 else forecast.means.swapaxes(0, 1)
        )
        views = zip(scores, forecast.by_label(truth), strict=True)
        found = np.min([_selection(s, f, y, weights) for s, (f, _, y) in views], axis=0)
        table |= dict(zip(("auc", "recall", "selection_rate"), found, strict=True))
    return pd.DataFrame(table)


def _selection(
    scores: np.ndarray, decisions: np.ndarray, y: np.ndarray, weights: np.ndarray
) -> list[np.ndarray]:
    """Return each model's AUC, recall and share selected; NaN where an outcome has no rows."""
    ones, zeros, wins = weights * y, weights * (1 - y), []
    both = zeros + 1j * ones  # so that one pass sums both axes of the ROC curve
    for score in scores:
        order = np.argsort(-score)
        last = np.r_[np.diff(score[order]) < -1e-10, True]  # equal rows tie, despite rounding error
        roc = np.r_[0, np.cumsum(both[order])[last]]
        wins.append(np.trapezoid(roc.imag, roc.real))
    pairs = ones.sum() * zeros.sum()
    return [
        ratio(wins, pairs),
        ratio(decisions @ ones, ones.sum()),
        decisions @ weights / weights.sum(),
    ]


def _gaps(
    model: Any,
    outcomes: np.ndarray,
    means: np.ndarray,
    truth: np.ndarray,
    memberships: np.ndarray,
    groups: pd.Series | None,
    weights: np.ndarray,
) -> dict[str, Any]:
    r2 = metrics.r2_on_groups(means, memberships, sample_weight=weights)
    gaps = {
        "md": metrics.mean_distance(outcomes, memberships, sample_weight=weights),
        "estimated_gap": metrics.estimated_gap(outcomes, memberships, sample_weight=weights),
        "correlation": np.sqrt(r2),
        "r2_on_groups": r2,
    }
    if groups is not None:
        gaps["true_gap"] = metrics.parity_gap(outcomes, groups, sample_weight=weights)
    if groups is not None and is_classifier(model):
        rows = truth, outcomes, groups
        gaps["true_opportunity_gap"] = metrics.opportunity_gap(*rows, sample_weight=weights)
        gaps["true_odds_gap"] = metrics.equalized_odds_gap(*rows, sample_weight=weights)
        if model.fairness_parameter == "min_ratio":
            rates = [metrics.group_rates(f, groups, sample_weight=weights) for f in outcomes]
            gaps["true_ratio"] = [ratio(r.min(), r.max()) for r in rates]
    return gaps


def _coded(y: np.ndarray, classes: np.ndarray) -> np.ndarray:
    strange = [label for label in pd.unique(y).tolist() if label not in classes.tolist()]
    if strange:
        raise ValueError(
            f"y holds {listing(strange)}; the model knows {listing(classes.tolist())}."
        )
    return np.select([y == label for label in classes], np.arange(float(len(classes))))
