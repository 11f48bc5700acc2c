"""Bootstrap bands for curves and coefficients, which include the uncertainty in the memberships."""

import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed  # these carry its configuration to workers

from fairlit import inputs
from fairlit.evaluation._pipelines import unpack
from fairlit.evaluation.curves import check_test_rows, measure
from fairlit.exceptions import FairlitWarning, warn
from fairlit.groups.protocol import memberships_of
from fairlit.inputs.frames import rows_of
from fairlit.models.base import FairModel
from fairlit.models.linear import FairLinearModel

_WITHOUT_BANDS = ("met", "certified", "low", "high")  # verdicts and their ranges


@dataclass(frozen=True)
class Bands:
    """The result of `bootstrap`.

    Attributes
    ----------
    curve : DataFrame
        The table of `tradeoff`, with ``_low`` and ``_high`` columns for each measure.
    coefficients : DataFrame or None
        The table of `coefficients` for each value of the fairness parameter, with the same
        columns added; None for a model without coefficients.
    """

    curve: pd.DataFrame
    coefficients: pd.DataFrame | None


def bootstrap(
    model: Any,
    X: Any,
    y: Any,
    values: Iterable[float] | None = None,
    *,
    X_test: Any = None,
    y_test: Any = None,
    sensitive: Any = None,
    parameter: str | None = None,
    sample_weight: Any = None,
    known: Any = None,
    exposure: Any = None,
    exposure_test: Any = None,
    n_boot: int = 200,
    level: float = 0.95,
    random_state: int | None = 0,
    n_jobs: int | None = None,
) -> Bands:
    """Put pointwise percentile bands on a trade-off curve and on the coefficients.

    Each replicate refits everything, including the group model and any selector, with random
    exponential row weights (Rubin's Bayesian bootstrap). Unlike resampling the rows, weighting them
    loses no rare category, and cannot put copies of one row in different folds. Test rows are
    reweighted too. A column that a replicate does not select has a coefficient of zero there.

    Parameters
    ----------
    model : fair model, or a Pipeline that ends in one
        It is cloned, not changed. A step that takes no weights is the same in every replicate, so
        the bands leave out its uncertainty.
    X, y : DataFrame or array of shape (n, p), and array-like of shape (n,)
        The training rows.
    values : iterable of float, optional
        The values of the fairness parameter; by default the model's own setting.
    X_test, y_test, sensitive, parameter, sample_weight, known, exposure, exposure_test : optional
        As in `tradeoff`.
    n_boot : int, default 200
        The number of replicates.
    level : float, default 0.95
        The confidence level: the share of the replicates that lie within a band.
    random_state : int or None, default 0
        Seeds the weights.
    n_jobs : int, optional
        Processes to use. The result is the same for any number.

    Returns
    -------
    Bands
        The curve and the coefficients, each with ``_low`` and ``_high`` columns.

    Examples
    --------
    >>> from fairlit import FairClassifier, GivenGroups, bootstrap, datasets
    >>> data = datasets.load_compas()
    >>> bands = bootstrap(FairClassifier(GivenGroups("sex")), data.X, data.y, [0, 1], n_boot=10)
    >>> bands.curve[["penalty", "md_low", "md", "md_high"]].round(2)
       penalty  md_low    md  md_high
    0      0.0    0.21  0.24     0.28
    1      1.0    0.00  0.01     0.02
    """
    inputs.check_number(n_boot, "n_boot", 2, whole=True)
    inputs.check_number(level, "level", 0.001, 0.999999)
    check_test_rows(X_test, y_test, exposure, exposure_test)
    model, parameter, prepare = unpack(model, parameter)
    if not isinstance(model, FairModel):
        raise TypeError(
            f"bootstrap needs a fair model, not {type(model).__name__}. After a ProxySearch, pass "
            "its best_estimator_."
        )
    weights = inputs.check_weights(sample_weight, rows_of(X))
    if values is None:
        if (own := getattr(model, parameter or model.fairness_parameter)) is None:
            table = prepare(X, y, sample_weight, None)[0]
            own = clone(model).fit(table, y, sample_weight, known).penalty_
        values = [own]
    values = list(values)

    def run(fit_weights: np.ndarray, test_weights: Any) -> tuple[list[Any], pd.DataFrame, Any]:
        """Return the fits, their curve, and the training rows' memberships."""
        table, test = prepare(X, y, fit_weights, X_test)
        given = {"sample_weight": fit_weights, "known": known, "exposure": exposure}
        path = model.fit_path(table, y, values, parameter=parameter, **given)
        rows = (table, y, fit_weights) if test is None else (test, y_test, test_weights)
        exposed = exposure if test is None else exposure_test
        curve = measure(
            path, *rows[:2], sensitive=sensitive, sample_weight=rows[2], exposure=exposed
        )
        return path, curve, memberships_of(path[0].groups_, path[0]._matching_frame(table))

    def replicate(seed: np.random.SeedSequence) -> tuple[pd.DataFrame, Any, set[str]]:
        rng = np.random.default_rng(seed)
        fit_weights = rng.gamma(weights)  # for a row of weight w, the sum of w exponentials
        test_weights = None if X_test is None else rng.exponential(size=np.shape(X_test)[0])
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            again, curve, own = run(fit_weights, test_weights)
            terms = _coefficients(again, path[0], memberships.T @ own, values) if linear else None
        return curve, terms, {warning.category.__name__ for warning in said}

    path, curve, memberships = run(weights, None)
    linear, varied = isinstance(model, FairLinearModel), curve.columns[0]
    seeds = np.random.SeedSequence(random_state).spawn(n_boot)
    curves, tables, kinds = zip(*Parallel(n_jobs)(map(delayed(replicate), seeds)), strict=True)
    # Data warnings are the same in every replicate, and the first fit has given them.
    for kind, count in sorted(Counter(k for some in kinds for k in some - {"DataWarning"}).items()):
        warn(f"{count} of {n_boot} replicates gave a {kind}.", FairlitWarning)

    measures = [name for name in curve.columns[1:] if name not in _WITHOUT_BANDS]
    curve = curve.join(_percentiles([c[measures] for c in curves], level))
    if not linear:
        return Bands(curve, None)
    terms = pd.concat([_flat(m) for m in path], keys=values, names=[varied])
    every = terms.index.append([table.index for table in tables]).unique()
    drawn = [table.reindex(every, fill_value=0.0) for table in tables]
    terms = terms.reindex(every, fill_value=0.0).join(_percentiles(drawn, level))
    return Bands(curve, terms.rename_axis([varied, "term"]))


def _flat(model: Any) -> pd.DataFrame:
    """Return the coefficients with flat column names: with over two labels, "form_label"."""
    table = model.coefficients()
    names = ["_".join(map(str, c)) if isinstance(c, tuple) else c for c in table.columns]
    return table.set_axis(names, axis="columns")


def _percentiles(tables: list[pd.DataFrame], level: float) -> pd.DataFrame:
    low, high = np.nanquantile(np.array(tables), [(1 - level) / 2, (1 + level) / 2], axis=0)
    columns: dict[str, np.ndarray] = {}
    for k, name in enumerate(tables[0]):
        columns |= {f"{name}_low": low[:, k], f"{name}_high": high[:, k]}
    return pd.DataFrame(columns, tables[0].index)


def _coefficients(
    path: list[Any], original: Any, overlap: np.ndarray, values: list[float]
) -> pd.DataFrame:
    """Return a replicate's coefficients, relative to the original's reference group and levels."""
    match = linear_sum_assignment(overlap, maximize=True)[1]
    encoder, first = path[0].basis_.encoder_, original.basis_.encoder_
    tables = []
    for model in path:
        table = _flat(model)
        effects = np.vstack([np.zeros(table.shape[1]), table.iloc[1 : len(match)]])[match]
        table.iloc[0] += effects[0]
        table.iloc[1 : len(match)] = effects[1:] - effects[0]
        for column in getattr(encoder, "levels_", {}).keys() & getattr(first, "levels_", {}):
            names = [f"{encoder.label(column)}={level}" for level in encoder.levels_[column]]
            if encoder.reference_[column] != first.reference_[column]:
                table.loc[names[encoder.reference_[column]]] = 0.0
                shift = table.loc[names[first.reference_[column]]].copy()
                table.loc[names] -= shift
                table.loc["(intercept)"] += shift * shift.index.str.startswith("on_original")
                table = table.drop(names[first.reference_[column]])
        tables.append(table)
    return pd.concat(tables, keys=values, names=[path[0].fairness_parameter])
