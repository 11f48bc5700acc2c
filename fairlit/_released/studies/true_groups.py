"""The experiments of notebook 10 in version 0.1.0."""

import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.frozen import FrozenEstimator

from fairlit import metrics
from fairlit.compendium.studies.oracle import Oracle
from fairlit.compendium.studies.real_data.protocol import split_rows
from fairlit.compendium.studies.true_groups.data import (
    load,
    numbered as _numbered,
    papers_groups,
    reveal,
)
from fairlit.evaluation import audit, tradeoff
from fairlit.exceptions import AuditWarning, DataWarning, GapWarning
from fairlit.groups import LatentGroups, LearnedGroups
from fairlit.models import FairClassifier, FairThreshold


def audit_draw(
    rng: np.random.Generator, predictions: np.ndarray, X: Any, sensitive: pd.Series, n_known: int
) -> dict[str, Any]:
    """Audit fixed decisions from one random sample, beside the interval from that sample alone."""
    known = reveal(rng, sensitive, n_known)
    # These rows are random by construction, so a warning that they look otherwise is a false alarm.
    with warnings.catch_warnings(action="ignore", category=AuditWarning):
        result = audit(predictions, X, known, exclude=np.zeros(len(known), dtype=bool))
    earlier, later = result.groups
    truth = predictions[sensitive == later].mean() - predictions[sensitive == earlier].mean()
    first, second = predictions[known == earlier], predictions[known == later]
    variance = first.var(ddof=1) / len(first) + second.var(ddof=1) / len(second)
    half = ndtri(0.975) * np.sqrt(variance * (1 - n_known / len(known)))
    return {
        "error": result.gap - truth,
        "covers": result.low <= truth <= result.high,
        "width": result.high - result.low,
        "covers_alone": abs(second.mean() - first.mean() - truth) <= half,
        "width_alone": 2 * half,
    }


def coverage_draw(rng: np.random.Generator, case: str, n_known: int) -> dict[str, Any]:
    """Run `audit_draw` on plain logistic decisions for "Adult", "COMPAS" or "useless proxies"."""
    return audit_draw(rng, *_fixed_decisions(case), n_known)


@cache
def _fixed_decisions(case: str) -> tuple[np.ndarray, pd.DataFrame, pd.Series]:
    data = load("Adult" if case == "useless proxies" else case)
    decisions = FairClassifier(papers_groups(data), penalty=0).fit(data.X, data.y).predict(data.X)
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(len(decisions), 3)))
    return decisions, noise if case == "useless proxies" else data.X, data.sensitive


def compare_on_split(
    rng: np.random.Generator,
    data_set: str,
    *,
    known_rows: Sequence[int],
    max_gap: float,
    blind_max_gap: float,
    fairlearn: bool,
) -> pd.DataFrame:
    """Fit each way of being fair on one 70/30 split, and measure the true gaps on its test rows.

    The known rows are a random sample of the training rows. Only fairlearn sees them all.
    """
    data = _numbered(load(data_set))
    train, test = split_rows(rng, len(data.X))
    X, y, sensitive = data.X.iloc[train], data.y.iloc[train], data.sensitive.iloc[train]
    X_test, y_test, truth = data.X.iloc[test], data.y.iloc[test], data.sensitive.iloc[test]
    mixture = FrozenEstimator(papers_groups(data).fit(X))
    memberships = mixture.predict_proba(X_test)
    booster, entropy = _SharedBoosting({}), int(rng.integers(2**31))

    def row(method: str, n_known: int, decisions: np.ndarray, met: float) -> dict[str, Any]:
        return {
            "method": method,
            "known_rows": n_known,
            "accuracy": metrics.accuracy(y_test, decisions),
            "md": metrics.mean_distance(decisions, memberships),
            "true_gap": metrics.parity_gap(decisions, truth),
            "true_odds_gap": metrics.equalized_odds_gap(y_test, decisions, truth),
            "met": met,
        }

    def fitted(method: str, model: Any, n_known: int = 0, known: Any = None) -> dict[str, Any]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GapWarning)  # reported in the column "met"
            model.fit(X, y, known=known)
        return row(
            method, n_known, model.predict(X_test), 1.0 * (not model.bound_ or model.bound_.met)
        )

    with warnings.catch_warnings():
        # A rare country of birth can fall wholly among the test rows.
        warnings.filterwarnings("ignore", ".*not seen in training", DataWarning)
        rows = [
            fitted("logistic", FairClassifier(mixture, penalty=0)),
            fitted("logistic, mixture", FairClassifier(mixture, max_gap=blind_max_gap)),
            fitted("logistic, mixture, large λ", FairClassifier(mixture, penalty=10)),
            fitted("boosting", FairThreshold(booster, mixture, max_gap=1)),
            fitted("boosting, mixture", FairThreshold(booster, mixture, max_gap=blind_max_gap)),
        ]
        for n_known in known_rows:
            # Seeded by its size, so that adding a size to the list leaves the others unchanged.
            known = reveal(np.random.default_rng([entropy, n_known]), sensitive, n_known)
            model = FairThreshold(booster, LearnedGroups(), max_gap=max_gap)
            rows.append(fitted("boosting, learned", model, n_known, known))
    if fairlearn:
        decisions = _exponentiated_gradient(entropy, X, y, sensitive, X_test, max_gap)
        rows.append(row("boosting, fairlearn", len(X), decisions, np.nan))
    return pd.DataFrame(rows)


def _boosting() -> HistGradientBoostingClassifier:
    return HistGradientBoostingClassifier(random_state=0)


class _SharedBoosting(ClassifierMixin, BaseEstimator):
    """Gradient boosting that is fitted and asked only once for any set of rows of one split."""

    categorical_features = "from_dtype"  # so that FairThreshold passes categories as they are

    def __init__(self, fits: dict[bytes, Any]) -> None:
        self.fits = fits

    def __sklearn_clone__(self) -> "_SharedBoosting":
        return _SharedBoosting(self.fits)

    def fit(self, X: pd.DataFrame, y: np.ndarray) -> "_SharedBoosting":
        rows = X.index.to_numpy().tobytes()
        if rows not in self.fits:
            self.fits[rows] = _boosting().fit(X, y), {}
        self.model_, self.answers_ = self.fits[rows]
        self.classes_ = self.model_.classes_
        return self

    def predict(self, X: pd.DataFrame) -> np.ndarray:
        return self.model_.predict(X)

    def predict_proba(self, X: pd.DataFrame) -> np.ndarray:
        rows = X.index.to_numpy().tobytes()
        if rows not in self.answers_:
            self.answers_[rows] = self.model_.predict_proba(X)
        return self.answers_[rows].copy()


def _exponentiated_gradient(
    seed: int,
    X: pd.DataFrame,
    y: pd.Series,
    sensitive: pd.Series,
    X_test: pd.DataFrame,
    max_gap: float,
) -> np.ndarray:
    """Return the randomised decisions of fairlearn's reduction, given every row's attribute."""
    from fairlearn.reductions import DemographicParity, ExponentiatedGradient

    # fairlearn bounds each group's distance from the overall rate, which for two groups is at most
    # the gap times the larger share.
    bound = max_gap * sensitive.value_counts(normalize=True).max()
    game = ExponentiatedGradient(Oracle(_boosting(), X), DemographicParity(difference_bound=bound))
    game.fit(X, y, sensitive_features=sensitive)
    return game.predict(X_test, random_state=seed)


def look_alike_sample(
    rng: np.random.Generator, n: int, agreement: float
) -> tuple[pd.DataFrame, np.ndarray, pd.Series]:
    """Draw (X, y, A) in which the proxies cluster by a trait C that only resembles A.

    A is a fair coin, and C equals it with probability `agreement`. Two proxies are N(3C, 1), a
    third column is N(2A, 1), and a fourth is noise. The log-odds of y are
    proxy_1/2 + linked + other − 1.75.
    """
    group = rng.integers(2, size=n)
    trait = np.where(rng.uniform(size=n) < agreement, group, 1 - group)
    means = np.column_stack([3 * trait, 3 * trait, 2 * group, np.zeros(n)])
    X = pd.DataFrame(rng.normal(means), columns=["proxy_1", "proxy_2", "linked", "other"])
    chance = expit(X["proxy_1"] / 2 + X["linked"] + X["other"] - 1.75).to_numpy()
    return X, 1 * (rng.uniform(size=n) < chance), pd.Series(group)


def misspecified_mixture(
    rng: np.random.Generator, agreement: float, *, n: int, n_known: int, max_gap: float
) -> pd.DataFrame:
    """Ask for `max_gap` with and without known rows, when the mixture finds a look-alike."""
    X, y, group = look_alike_sample(rng, n, agreement)
    X_test, y_test, group_test = look_alike_sample(rng, n, agreement)
    mixture = LatentGroups(["proxy_1", "proxy_2"], random_state=0)
    test = {"X_test": X_test, "y_test": y_test, "sensitive": group_test}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GapWarning)  # reported in the column "met"
        blind = tradeoff(FairClassifier(mixture, max_gap=max_gap), X, y, [1, max_gap], **test)
        learner, known = (
            FairClassifier(LearnedGroups(), max_gap=max_gap),
            reveal(rng, group, n_known),
        )
        informed = tradeoff(learner, X, y, [max_gap], known=known, **test)
    both = pd.concat([blind, informed])[["accuracy", "md", "true_gap", "met"]]
    return both.assign(method=["no constraint", "mixture", "learned groups"])


def surveys(
    decisions: np.ndarray, X: pd.DataFrame, sensitive: pd.Series, n_known: int, seed: int
) -> pd.DataFrame:
    """Audit the same decisions from twelve random surveys of `n_known` rows, without and with X."""
    rng, rows = np.random.default_rng(seed), []
    for survey in range(1, 13):
        known = reveal(rng, sensitive, n_known)
        for use, columns in {"the known rows alone": None, "with the other columns": X}.items():
            # These samples are random, so a warning that one looks otherwise is a false alarm.
            with warnings.catch_warnings(action="ignore", category=AuditWarning):
                found = audit(decisions, columns, known)
            rows.append((use, survey, n_known, found.gap, found.low, found.high))
    return pd.DataFrame(rows, columns=["audit", "survey", "known_rows", "gap", "low", "high"])
