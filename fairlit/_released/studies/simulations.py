"""The experiments of notebooks 05 to 06 in version 0.1.0."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM

from fairlit import metrics
from fairlit._released.studies import scenarios as data
from fairlit.compendium.studies.recovery.data import Sample
from fairlit.compendium.studies.simulations.tables import expecting_doubtful_groups
from fairlit.evaluation import measure, tradeoff
from fairlit.exceptions import DataWarning, warn
from fairlit.groups import LatentGroups
from fairlit.models import FairClassifier, FairRegressor, ProxySearch
from fairlit.models.selection import FixedSelection
from fairlit.semms import SEMMS

MODELS = ["correct", "SEMMS", "SEMMS + locked out"]
_NOTHING, _CORRECT = FixedSelection(None, []), FixedSelection(None, [*data.CLASSIFICATION_MODEL])


@expecting_doubtful_groups()
def regression_study(
    rng: np.random.Generator,
    mu: float,
    k: float,
    *,
    epsilons: Sequence[float],
    n: int = 100,
    screen_at: float = 0.05,
) -> pd.DataFrame:
    """Run simulation 4.4: a row for each model, rule for the proxy, and ε.

    The rule ``correlation`` is the paper's screening, at ε = `screen_at`. The rule ``means`` takes
    the variable whose two fitted group means lie furthest apart.
    """
    sample = data.gaussian_regression(rng, n, mu, k)
    model = FairRegressor(_mixture(), epsilon=screen_at)

    def proxies(X: pd.DataFrame) -> dict[str, Any]:
        apart = {name: np.ptp(_mixture(name).fit(X).means_[name]) for name in X}
        screened = ProxySearch(model).fit(X, sample.y).best_proxies_[0]
        return {"correlation": screened, "means": max(apart, key=apart.__getitem__)}

    models = _variables(sample, "gaussian", data.REGRESSION_MODEL)
    return _curves(model, sample, models, proxies, epsilons)


@expecting_doubtful_groups()
def classification_study(
    rng: np.random.Generator,
    mu: float,
    *,
    penalties: Sequence[float],
    n: int = 1000,
    k: float = 2.0,
    screen_at: float = 0.3,
) -> pd.DataFrame:
    """Run simulation 4.5: a row for each model, rule for the proxy, and λ.

    The rule ``least MD`` is the paper's screening, at λ = `screen_at`. The rule ``Z1`` takes the
    one variable of the correct model that depends on the groups.
    """
    sample = data.gaussian_classification(rng, n, mu, k)
    model = FairClassifier(_mixture(), penalty=screen_at)

    def proxies(X: pd.DataFrame) -> dict[str, Any]:
        return {"least MD": ProxySearch(model).fit(X, sample.y).best_proxies_[0], "Z1": "Z1"}

    models = _variables(sample, "binomial", data.CLASSIFICATION_MODEL)
    return _curves(model, sample, models, proxies, penalties)


@expecting_doubtful_groups()
def categorical_study(
    rng: np.random.Generator,
    setting: int,
    reading: str,
    *,
    betas: Sequence[Sequence[float]],
    thetas: Mapping[str, Sequence[Sequence[float]]],
    penalties: Sequence[float],
    n: int = 1000,
    tol: float = 1e-6,
) -> pd.DataFrame:
    """Run simulation 4.6 with ``betas[setting - 1]`` and ``thetas[reading]``.

    All three predictors are proxies. There is a row for each λ of the ``fair`` model, and beside
    it one for ``plain`` logistic regression on X, measured against the same groups. The likelihood
    has a flat ridge, along which a much smaller `tol` would let rounding error steer EM.
    """
    sample = data.categorical_classification(rng, n, betas[setting - 1], thetas[reading])
    groups = LatentGroups(tol=tol, random_state=0).fit(sample.X)
    model = FairClassifier(FrozenEstimator(groups))
    fair = tradeoff(model, sample.X, sample.y, penalties, sensitive=sample.groups)
    chances = GLM(sample.y, np.column_stack([np.ones(n), sample.X]), Binomial()).fit().predict()
    decisions, memberships = 1 * (chances > 0.5), groups.predict_proba(sample.X)
    plain = fair[["penalty"]].assign(
        error=np.mean(decisions != sample.y),
        md=metrics.mean_distance(decisions, memberships),
        correlation=metrics.group_correlation(chances, memberships),
        true_gap=metrics.parity_gap(decisions, sample.groups),
    )
    curves = pd.concat([fair[plain.columns].assign(model="fair"), plain.assign(model="plain")])
    return curves.assign(auc=metrics.membership_auc(sample.groups, memberships))


@expecting_doubtful_groups()
def wide_study(
    rng: np.random.Generator,
    distance: float,
    *,
    epsilons: Sequence[float],
    n: int = 200,
    p: int = 5000,
    n_test: int = 500,
) -> pd.DataFrame:
    """Select on X and on Û in the wide case: a row for each coupling and ε, measured on new rows.

    ``found`` counts the true predictors selected, ``stand_ins`` the selected columns that depend on
    the groups but do not affect y, and ``noise`` the rest. ``group_r2`` is the mean R² of a
    selected column on the true groups, and ``true_r2`` that of the predictions.
    """
    sample = data.wide_regression(rng, n, p, distance)
    test = data.wide_regression(rng, n_test, p, distance)
    groups = LatentGroups(data.WIDE_PROXIES, n_groups=3, random_state=0).fit(sample.X)
    truth = np.eye(3)[test.groups]
    curves = []
    for select_on in ("features", "residuals"):
        model = FairRegressor(FrozenEstimator(groups), selector=SEMMS(), select_on=select_on)
        path = model.fit_path(sample.X, sample.y, epsilons)
        selected = path[0].selected_
        others = set(selected) - set(data.WIDE_MODEL)
        stand_ins = others & {*data.WIDE_PROXIES, *data.WIDE_MARKERS}
        curve = measure(path, test.X, test.y, sensitive=test.groups).assign(
            select_on=select_on,
            found=len(selected) - len(others),
            stand_ins=len(stand_ins),
            noise=len(others - stand_ins),
            group_r2=np.mean([metrics.r2_on_groups(test.X[name], truth) for name in selected]),
            true_r2=metrics.r2_on_groups(path[0].forecast(test.X, path).means, truth),
        )
        curves.append(curve)
    return pd.concat(curves)


@expecting_doubtful_groups()
def wide_classification_study(
    rng: np.random.Generator,
    *,
    penalties: Sequence[float],
    n: int = 300,
    p: int = 1000,
    mu: float = 3.0,
    n_test: int = 2000,
) -> pd.DataFrame:
    """Run simulation 4.5 with p > n and Z1 as the proxy: a row for each model and λ, on new rows.

    The models are the correct one, and SEMMS's on the features and on the residuals. ``found``
    counts a model's true predictors, and ``false`` its others.
    """
    sample, test = (data.gaussian_classification(rng, rows, mu, 2, p) for rows in (n, n_test))
    model = FairClassifier(FrozenEstimator(_mixture("Z1").fit(sample.X[["Z1"]])))
    choices = {
        "correct": (_CORRECT, "features"),
        "SEMMS on X": (SEMMS("binomial"), "features"),
        "SEMMS on Û": (SEMMS("binomial"), "residuals"),
    }
    curves = []
    for name, (selector, select_on) in choices.items():
        model.set_params(selector=selector, select_on=select_on)
        path = model.fit_path(sample.X, sample.y, penalties)
        true = np.isin(path[0].selected_, data.CLASSIFICATION_MODEL)
        curve = measure(path, test.X, test.y, sensitive=test.groups)
        curves.append(curve.assign(model=name, found=true.sum(), false=(~true).sum()))
    return pd.concat(curves)


@expecting_doubtful_groups()
def subset_study(
    rng: np.random.Generator,
    *,
    n: int = 1000,
    mu: float = 2.0,
    screen_at: float = 0.3,
    penalty: float = 10.0,
) -> pd.DataFrame:
    """Screen single proxies and pairs among Z1 to Z5 in simulation 4.5, with k = 1.

    A row for each criterion and largest size gives the winner's ``auc`` for the true groups, and
    the ``true_gap`` that it leaves at λ = `penalty`. Beside them stand the best candidate, which
    only the true groups can tell, and the first twenty columns unscreened.
    """
    sample = data.gaussian_classification(rng, n, mu, 1)
    X, groups = sample.X.iloc[:, :20], LatentGroups(n_init=3, tol=1e-7, random_state=0)
    model = FairClassifier(groups, selector=_CORRECT)
    search = ProxySearch(clone(model).set_params(penalty=screen_at), X.columns[:5], max_size=2)
    scores = search.fit(X, sample.y).results_.set_index("proxies")

    @cache
    def truth(proxies: tuple[str, ...]) -> dict[str, Any]:
        fair = clone(model).set_params(penalty=penalty, groups__proxies=list(proxies))
        forecast = fair.fit(X, sample.y).forecast(X)
        return {
            "proxies": " ".join(proxies),
            "auc": metrics.membership_auc(sample.groups, forecast.memberships),
            "true_gap": metrics.parity_gap(forecast.outcomes[0], sample.groups),
        }

    rules = {
        "least MD": scores["md"],
        "least MD of y": scores["md_of_y"],
        "greatest MD of y": -scores["md_of_y"],
        "best candidate": scores.index.to_series().map(lambda proxies: -truth(proxies)["auc"]),
    }
    rows = [
        {"rule": rule, "max_size": size, **truth(score[score.index.map(len) <= size].idxmin())}
        for rule, score in rules.items()
        for size in (1, 2)
    ]
    return pd.DataFrame([*rows, {"rule": "no screening", "max_size": 20, **truth(tuple(X))}])


@expecting_doubtful_groups()
def stand_in_study(rng: np.random.Generator, *, epsilons: Sequence[float], n: int) -> pd.DataFrame:
    """At μ = 6 and k = 2 in simulation 4.4, put Z3 beside Z1 or in its place, and screen by means.

    ``random_search`` says whether SEMMS selects Z3 when it tries the columns in random order.
    """
    sample = data.gaussian_regression(rng, n, 6, 2)
    rest = data.REGRESSION_MODEL[1:]
    models = {"correct": ["Z1"], "Z3 beside Z1": ["Z3", "Z1"], "Z3 in place of Z1": ["Z3"]}
    curves = [
        tradeoff(FairRegressor(_mixture(own[0])), sample.X[own + rest], sample.y, epsilons)
        for own in models.values()
    ]
    selector = SEMMS(search="random", random_state=int(rng.integers(2**31)))
    chosen = sample.X.columns[selector.fit(sample.X, sample.y).support_]
    errors = [curve["sse_ratio"].mean() for curve in curves]
    return pd.DataFrame(
        {"model": list(models), "sse_ratio": errors, "random_search": "Z3" in chosen}
    )


def _mixture(proxy: Any = None) -> LatentGroups:
    return LatentGroups(proxy, random_state=0)


def _variables(sample: Sample, family: str, correct: list[str]) -> dict[str, list[str]]:
    """Return the variables of each of `MODELS`."""
    selector = SEMMS(family).fit(sample.X, sample.y)
    selected = sample.X.columns[selector.support_].tolist()
    listed = [name for name in sample.X if name in selected or name in selector.locked_out_]
    return dict(zip(MODELS, [correct, selected, listed], strict=True))


def _curves(
    model: Any,
    sample: Sample,
    models: dict[str, list[str]],
    proxies: Callable[[pd.DataFrame], dict[str, Any]],
    values: Sequence[float],
) -> pd.DataFrame:
    """Trace the trade-off for each model and rule; models with the same variables share a fit."""
    curves: dict[str, list[pd.DataFrame]] = {}
    tables: list[pd.DataFrame] = []
    for name, columns in models.items():
        variables, X = " ".join(columns), sample.X[columns]
        if not columns:
            warn("SEMMS selected nothing, so its model has only an intercept.", DataWarning)
            # Equal predictions leave no gap between any groups, whatever the rule for the proxy.
            nothing = clone(model).set_params(groups=LatentGroups([], 1), selector=_NOTHING)
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                flat = tradeoff(nothing, sample.X, sample.y, values, sensitive=sample.groups)
            rules = [curve["rule"].iloc[0] for curve in next(iter(curves.values()))]
            curves[variables] = [flat.assign(rule=rule, proxy="", md=0.0) for rule in rules]
        if variables not in curves:
            curves[variables] = []
            for rule, proxy in proxies(X).items():
                groups = _mixture(proxy).fit(sample.X[[proxy]])
                fair = clone(model).set_params(groups=FrozenEstimator(groups))
                # The proxy is a predictor too, even where SEMMS has left it out.
                seen = X.assign(**{proxy: sample.X[proxy]})
                curve = tradeoff(fair, seen, sample.y, values, sensitive=sample.groups)
                curves[variables].append(curve.assign(rule=rule, proxy=proxy))
        tables += [curve.assign(model=name, variables=variables) for curve in curves[variables]]
    return pd.concat(tables)
