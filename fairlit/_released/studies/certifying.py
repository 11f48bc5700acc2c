"""The populations and experiments of notebook 10a in version 0.1.0."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from fairlit import (
    FairClassifier,
    FairThreshold,
    GivenGroups,
    LearnedGroups,
    audit,
    metrics,
    plan_sample,
)
from fairlit.compendium.studies.oracle import Oracle
from fairlit.compendium.studies.true_groups import load, reveal
from fairlit.exceptions import FairlitWarning
from fairlit.groups.attribute import guess_groups
from fairlit.inputs import Encoder, check_option
from fairlit.io.datasets import Dataset
from fairlit.measures.decisions import KnownRows, Rates, decision_gaps, ratio
from fairlit.measures.sampled import sampled_gaps
from fairlit.models.criteria import criterion_of

# The groups' shares, and the diameter of the circle on which their proxies' means lie.
GENERATED = {
    "5% minority": ([0.05, 0.95], 2.5),
    "five groups": ([0.35, 0.25, 0.2, 0.12, 0.08], 4.0),
    "useless proxies": ([0.5, 0.5], 0.0),
}
CASES = ["Adult", "COMPAS", *GENERATED]


@cache
def population(case: str) -> Dataset:
    """Return one of `CASES`.

    A generated one has 10,000 rows of three standard normal columns. The two proxies are shifted
    by group, and `merit` by 0 in the first group and up to 0.5 in the last. The log-odds of y are
    2·merit − 1.
    """
    check_option(case, "case", CASES)
    if case not in GENERATED:
        return load(case)
    (shares, distance), rng = GENERATED[case], np.random.default_rng(0)
    group = rng.choice(len(shares), 10_000, p=shares)
    angle = 2 * np.pi * group / len(shares)
    means = [distance / 2 * np.cos(angle), distance / 2 * np.sin(angle), group / group.max() / 2]
    X = pd.DataFrame(rng.normal(means).T, columns=["proxy_1", "proxy_2", "merit"])
    y = 1 * (rng.uniform(size=len(X)) < expit(2 * X["merit"] - 1))
    return Dataset(case, X, y, pd.Series(pd.Categorical(group)), ["proxy_1", "proxy_2"], [])


@cache
def decisions(case: str, chosen: float) -> np.ndarray:
    """Choose the share `chosen` of a population by a plain logistic score, breaking ties by lot."""
    return 1.0 * (_ranks(case) > 1 - chosen)


@cache
def _ranks(case: str) -> np.ndarray:
    data = population(case)
    lots = np.random.default_rng(0).uniform(size=len(data.X))
    X = data.X.assign(lots=lots)
    scores = (
        FairClassifier(GivenGroups("lots"), penalty=0, blind=True)
        .fit(X, data.y)
        .decision_function(X)
    )
    return (np.argsort(np.lexsort([lots, scores.round(6)])) + 0.5) / len(lots)


MOST_AUDITED = 10_000  # of a population's rows; more would only cost time
# The population, the number of known rows, and the goal.
HARD_CASES: dict[str, tuple[str, int, dict[str, Any]]] = {
    "COMPAS, 100 known, gap 0.1": ("COMPAS", 100, {"max_gap": 0.1}),
    "COMPAS, 500 known, gap 0.1": ("COMPAS", 500, {"max_gap": 0.1}),
    "COMPAS, 2,000 known, odds 0.15": (
        "COMPAS",
        2000,
        {"max_gap": 0.15, "criterion": "odds", "threshold": 0.5},
    ),
    "COMPAS, 1,000 known, top 50%, ratio 0.8": ("COMPAS", 1000, {"min_ratio": 0.8, "top": 0.5}),
    "COMPAS, 2,000 known, top 1%, ratio 0.3": ("COMPAS", 2000, {"min_ratio": 0.3, "top": 0.01}),
    "5% minority, 500 known, gap 0.15": ("5% minority", 500, {"max_gap": 0.15}),
    "5% minority, 2,000 known, top 10%, ratio 0.5": (
        "5% minority",
        2000,
        {"min_ratio": 0.5, "top": 0.1},
    ),
    "five groups, 2,000 known, gap 0.15": ("five groups", 2000, {"max_gap": 0.15}),
    "useless proxies, 500 known, gap 0.1": ("useless proxies", 500, {"max_gap": 0.1}),
    "useless proxies, 2,000 known, blind, gap 0.1": (
        "useless proxies",
        2000,
        {"max_gap": 0.1, "blind": True},
    ),
}


@contextmanager
def _hard_on_purpose() -> Iterator[None]:
    """Hide fairlit's warnings: these studies provoke them, and count the outcomes instead."""
    with warnings.catch_warnings(action="ignore", category=FairlitWarning):
        yield


def _audited(case: str, chosen: float) -> tuple[np.ndarray, pd.DataFrame, pd.Series]:
    data, rows = population(case), slice(MOST_AUDITED)
    return decisions(case, chosen)[rows], data.X[rows], data.sensitive[rows]


@_hard_on_purpose()
def interval_draw(
    rng: np.random.Generator, case: str, n_known: int, chosen: float
) -> dict[str, Any]:
    """Say whether the audit's intervals cover for all pairs at once, beside the normal interval's.

    Both start from the same guesses. If a group has no known row, the audit says so and gives its
    pairs no interval; if the normal interval has none, under five rows, that counts as a miss.
    """
    f, X, sensitive = _audited(case, chosen)
    truth = metrics.group_rates(f, sensitive).to_numpy()
    codes = reveal(rng, sensitive, n_known).cat.codes.to_numpy(dtype=np.intp)
    guesses, ones = guess_groups(X, codes, len(truth), f[:, None], 0), np.ones(len(f))
    sample = KnownRows(guesses, codes, ones * len(f) / n_known)
    ours = pd.DataFrame(decision_gaps(Rates(f, ones, sample), 0.95)).dropna(subset="gap")
    normal = pd.DataFrame(sampled_gaps(f, ones, guesses, codes, sample.expansion, 0.95))
    if ours.empty:
        return {"no_interval": 1.0}
    normal, (earlier, later) = normal.loc[ours.index], truth[np.array([*ours["pair"]]).T]

    def covers(table: pd.DataFrame, value: np.ndarray, kind: str = "") -> float:
        low, high = table[f"{kind}low"] - 1e-9, table[f"{kind}high"] + 1e-9
        return float(((low <= value) & (value <= high)).all())

    widths = (normal["high"] - normal["low"]).dropna()
    return {
        "no_interval": float(len(ours) < len(truth) * (len(truth) - 1) / 2),
        "gap": covers(ours, later - earlier),
        "ratio": covers(ours, ratio(later, earlier), "ratio_"),
        "normal": covers(normal, later - earlier),
        "width": (ours["high"] - ours["low"])[widths.index].mean(),
        "normal_width": widths.mean(),
    }


def _training(rng: np.random.Generator, case: str, n_known: int) -> tuple[Any, ...]:
    """Draw seven tenths as many rows as the population has, with replacement: it is the source."""
    data = population(case)
    rows = rng.integers(len(data.X), size=round(0.7 * len(data.X)))
    X, y, sensitive = (
        v.iloc[rows].reset_index(drop=True) for v in (data.X, data.y, data.sensitive)
    )
    return X, y, reveal(rng, sensitive, n_known)


def _truth(case: str, decided: np.ndarray, criterion: str = "parity") -> dict[str, float]:
    """Measure the population by the fit's own criterion, in its worst comparison."""
    data = population(case)
    rates = [
        metrics.group_rates(decided, data.sensitive, sample_weight=among)
        for among in criterion_of(criterion).parts(data.y.to_numpy(dtype=float))
    ]
    return {
        "accuracy": metrics.accuracy(data.y, decided),
        "true_gap": float(max(map(np.ptp, rates))),
        "true_ratio": min(ratio(r.min(), r.max()) for r in rates),
    }


@_hard_on_purpose()
def certificate_draw(
    rng: np.random.Generator,
    case: str,
    n_known: int,
    *,
    confidence: float | None = 0.95,
    **goal: Any,
) -> dict[str, Any]:
    """Fit for `goal`, and judge the fit's claim on the whole population.

    The model is `FairClassifier` or, if the goal has a `top` or `threshold`, `FairThreshold`.
    A fit that is refused for too few known rows makes no claim.
    """
    X, y, known = _training(rng, case, n_known)
    model: Any = (
        FairThreshold(LogisticRegression(), LearnedGroups(), cv=2, confidence=confidence, **goal)
        if {"top", "threshold"} & goal.keys()
        else FairClassifier(LearnedGroups(), confidence=confidence, **goal)
    )
    if known.value_counts().min() < 10:
        return {"claimed": 0.0, "wrong": 0.0}
    bound = model.fit(X, y, known=known).bound_
    truth = _truth(case, model.predict(population(case).X), model.criterion)
    beyond = truth[f"true_{bound.measure}"] - bound.requested
    wrong = bound.met and (beyond > 0 if bound.measure == "gap" else beyond < 0)
    return {"claimed": float(bound.met), "wrong": float(wrong), **truth}


def hard_case_draw(rng: np.random.Generator, setting: str) -> dict[str, Any]:
    """Run `certificate_draw` for one of `HARD_CASES`."""
    case, n_known, goal = HARD_CASES[setting]
    return certificate_draw(rng, case, n_known, **goal)


@_hard_on_purpose()
def fairlearn_draw(
    rng: np.random.Generator, case: str, n_known: int, max_gap: float
) -> dict[str, Any]:
    """Fit fairlearn's reduction to the known rows alone, which are all that it can use."""
    from fairlearn.reductions import DemographicParity, ExponentiatedGradient

    X, y, known = _training(rng, case, n_known)
    X, y, known = X[known.notna()], y[known.notna()], known.dropna()
    encoder = Encoder().fit(X)
    # fairlearn bounds each group's distance from the overall rate, which for two groups is at most
    # the gap times the larger share.
    within = DemographicParity(difference_bound=max_gap * known.value_counts(normalize=True).max())
    x, learner = encoder.transform(X), LogisticRegression(C=0.1, solver="newton-cholesky")
    game = ExponentiatedGradient(Oracle(learner, x), within)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of pandas, in it
        game.fit(x, y, sensitive_features=known)
        decided = game.predict(encoder.transform(population(case).X), random_state=0)
    truth = _truth(case, decided)
    return {"claimed": 1.0, "wrong": float(truth["true_gap"] > max_gap), **truth}


@_hard_on_purpose()
def plan_draw(
    rng: np.random.Generator, case: str, chosen: float, *, n: int, n_pilot: int
) -> dict[str, Any]:
    """Audit from n answers, a random pilot and then a plan, and from n answers at random."""
    f, X, sensitive = _audited(case, chosen)
    pilot = reveal(rng, sensitive, n_pilot)
    plan = plan_sample(
        f, X, n - n_pilot, known=pilot if n_pilot else None, random_state=int(rng.integers(2**31))
    )
    planned = audit(f, X, sensitive.where(plan.ask | pilot.notna()), sample_weight=plan.weight)
    random = audit(f, X, reveal(rng, sensitive, n))
    rates = metrics.group_rates(f, sensitive)
    truth = rates[planned.groups[1]] - rates[planned.groups[0]]
    return {
        "covers": float(planned.low <= truth <= planned.high),
        "expected_width": plan.width,
        "width": planned.high - planned.low,
        "random_width": random.high - random.low,
        "squared_error": (planned.gap - truth) ** 2,
        "random_squared_error": (random.gap - truth) ** 2,
        "expected_gain": plan.gain,
    }
