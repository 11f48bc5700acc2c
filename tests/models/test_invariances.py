"""A linear model gives the same answer in any storage, unit or order, as docs/inference.md says."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import expit
from sklearn.base import clone

from fairlit import (
    SEMMS,
    FairClassifier,
    FairGammaRegressor,
    FairPoissonRegressor,
    FairRegressor,
    FairTweedieRegressor,
    GivenGroups,
    LatentGroups,
)

pytestmark = [
    pytest.mark.filterwarnings("ignore::fairlit.exceptions.InferenceWarning"),
    pytest.mark.parametrize("seed", [0, 1]),
]
N, GIVEN = 300, GivenGroups([0])
MIXTURE = LatentGroups([1], tol=1e-13, n_init=2, random_state=0)
SHARED = {
    "plain": {},
    "mixture": {"groups": MIXTURE},
    "blind": {"blind": True},
    "lasso": {"lasso": 0.02},
    "ridge": {"ridge": 0.1},
    "both, blind": {"lasso": 0.01, "ridge": 0.05, "blind": True},
}
KINDS = {
    "number": FairRegressor(GIVEN, epsilon=0.05),
    "label": FairClassifier(GIVEN),
    "labels": FairClassifier(GIVEN),
    "count": FairPoissonRegressor(GIVEN),
    "amount": FairGammaRegressor(GIVEN),
    "claim": FairTweedieRegressor(GIVEN, power=1.3),
}
OWN = {
    "number": [{"epsilon": 0}, {"epsilon": 1}, {"solver": "cvxpy"}, {"selector": SEMMS()}],
    "label": [
        {"penalty": 0},
        {"penalty": 50},
        {"criterion": "odds"},
        {"criterion": "opportunity"},
        {"solver": "adam"},
        {"max_gap": 0.2},
        {"min_ratio": 0.7},
        {"max_gap": 0.2, "threshold": 0.3},
    ],
    "count": [{"penalty": 50}, {"keep_total": True}],
    "claim": [{"penalty": 50}, {"power": 1.8}],
}
CASES = [
    pytest.param(outcome, options, id=f"{outcome}, {name}")
    for outcome in KINDS
    for name, options in [*SHARED.items(), *((str(own), own) for own in OWN.get(outcome, []))]
]


@dataclass(frozen=True)
class Case:
    model: Any
    X: Any
    y: np.ndarray
    given: dict[str, np.ndarray]

    def rows(self, rows):
        given = {name: values[rows] for name, values in self.given.items()}
        return replace(self, X=self.X[rows], y=self.y[rows], given=given)

    def answer(self, new):
        """Return the predictions for `new`, then the coefficients and errors, labels × terms."""
        model = clone(self.model).fit(self.X, self.y, **self.given)
        predict = getattr(model, "predict_proba", model.predict)
        terms = np.array(model.coefficients()["on_original"].T, ndmin=2)
        options = model.get_params()
        se = np.zeros_like(terms[:1])
        if not any(map(options.get, ["max_gap", "min_ratio", "keep_total"])):  # not bootstrapped
            table = model.summary(self.X, self.y, **self.given)
            se = table["se"].to_numpy().reshape(max(1, len(terms) - 1), -1)
        return [predict(new), terms, se]


def drawn(outcome, options, seed):
    """Return a case whose columns are a membership, a proxy, two numbers and two flags."""
    rng = np.random.default_rng(seed)
    group = rng.random(N) < 0.35
    clue, numbers = rng.normal(4.0 * group), rng.normal(np.outer(group, [1, 0]))
    X = np.c_[expit(rng.normal(3 * group - 1.5)), clue, numbers, rng.random((N, 2)) < 0.3]
    eta, years = X[:, 2:] @ [1, -0.7, 0.6, 0] + group - 0.8, rng.uniform(0.5, 2, N)
    counts = rng.poisson(years * np.exp(eta / 3))
    y = {
        "number": rng.normal(eta),
        "label": 1 * (rng.logistic(eta) > 0),
        "labels": np.digitize(rng.logistic(eta), [-1, 1]),
        "count": counts,
        "amount": rng.gamma(2, years * np.exp(eta / 3)),
        "claim": rng.gamma(counts),
    }[outcome]
    given = {"exposure": years} if outcome in ("count", "amount", "claim") else {}
    given["sample_weight"] = rng.integers(0, 4, N)
    return Case(clone(KINDS[outcome]).set_params(**options), X, y, given), rng


def same(found, wanted):
    for ours, theirs, name in zip(found, wanted, ["predictions", "terms", "errors"], strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-4, err_msg=name)


@pytest.mark.parametrize(("outcome", "options"), CASES)
def test_the_order_of_rows_and_repeated_rows_for_whole_weights(outcome, options, seed):
    case, rng = drawn(outcome, options, seed)
    wanted = case.answer(case.X)
    same(case.rows(rng.permutation(N)).answer(case.X), wanted)
    repeated = case.rows(np.repeat(np.arange(N), case.given["sample_weight"]))
    repeated.given["sample_weight"] = None
    same(repeated.answer(case.X), wanted)


@pytest.mark.parametrize(("outcome", "options"), CASES)
def test_the_storage_order_offset_and_scale_of_columns(outcome, options, seed):
    case, rng = drawn(outcome, options, seed)
    predictions, terms, se = case.answer(case.X)
    order = np.r_[0, 1, 2 + rng.permutation(4)]
    scales = np.r_[1, 10 ** rng.uniform(-9, 9, 5)]
    X = (case.X + np.r_[0, 1e3, 2e7, -1e5, 0, 0])[:, order] * scales
    forms = [np.asarray, pd.DataFrame, sparse.csr_array]
    for form in forms[: 2 if {"selector", "solver"} & set(options) else 3]:
        found = replace(case, X=form(X), given=case.given).answer(form(X))
        if "selector" in options:  # only the kept columns have terms
            np.testing.assert_allclose(found[0], predictions, rtol=1e-3, atol=1e-4)
            continue
        # The intercept takes up the offsets.
        slopes = [(part[:, -5:] * scales[1:])[:, np.argsort(order[1:])] for part in found[1:]]
        same([found[0], *slopes], [predictions, terms[:, -5:], se[:, -5:]])


def rescaled(model, **factors):
    now = model.get_params()
    return clone(model).set_params(**{k: now[k] * f for k, f in factors.items() if now[k]})


@pytest.mark.parametrize("unit", [1e-7, 1e9])
@pytest.mark.parametrize(("outcome", "options"), [c for c in CASES if c.values[0] == "number"])
def test_the_unit_and_offset_of_a_number(outcome, options, unit, seed):
    case, _ = drawn(outcome, options, seed)
    other = replace(case, model=rescaled(case.model, lasso=unit), y=unit * (case.y + 1e4))
    predictions, terms, se = (part / unit for part in other.answer(case.X))
    terms[:, 0] -= 1e4
    same([predictions - 1e4, terms, se], case.answer(case.X))


@pytest.mark.parametrize(("unit", "days"), [(1e-6, 1), (1e7, 1), (1, 365), (1e3, 1e-5)])
@pytest.mark.parametrize(
    ("outcome", "options"), [c for c in CASES if c.values[0] in ("count", "amount", "claim")]
)
def test_the_units_of_an_amount_and_its_exposure(outcome, options, unit, days, seed):
    case, _ = drawn(outcome, options, seed)
    power = case.model.power
    loss = unit ** (2 - power)
    model = rescaled(case.model, lasso=loss, ridge=loss, penalty=loss * days**power / unit)
    given = case.given | {"exposure": days * case.given["exposure"]}
    predictions, terms, se = Case(model, case.X, unit * case.y, given).answer(case.X)
    terms[:, 0] -= np.log(unit / days)
    same([predictions * days / unit, terms, se], case.answer(case.X))
