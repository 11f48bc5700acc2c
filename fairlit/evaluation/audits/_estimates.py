"""An audit's three estimators: from known rows, from calibrated memberships, and by anchoring."""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fairlit.evaluation.audits import anchored, estimators, known_rows, strata
from fairlit.evaluation.audits.outcomes import Measures
from fairlit.measures.calibrated import ASSUMPTIONS, membership_gaps, membership_means
from fairlit.measures.decisions import KnownRows, Pairs


class Question(NamedTuple):
    """The rows that are audited, and what is asked of them."""

    frame: pd.DataFrame
    measures: Measures
    weights: np.ndarray
    labels: list
    pairs: Pairs  # None is every pair of groups
    level: float
    strata: pd.Categorical | None

    @property
    def compared(self) -> list[tuple[int, int]]:
        """The pairs of groups, written out."""
        return list(self.pairs or combinations(range(len(self.labels)), 2))


class Drawn(NamedTuple):
    """The known rows, and how they were drawn."""

    codes: np.ndarray  # each row's group, or −1
    expansion: np.ndarray
    weight_name: str  # what the caller calls the sampling weights
    weighted: bool
    checked: bool  # whether the rows used in fitting are sure to have been left out


class Estimate(NamedTuple):
    """Each measure's gaps and group means, and what they assume."""

    gaps: dict[str, Any]
    means: dict[str, Any]
    notes: list[str]
    codes: np.ndarray
    in_rows: Callable[..., Any]  # the same estimator, for one stratum
    average: Callable[..., Any]  # over the strata
    noisy: bool = False  # a tiny group's gap is then mostly noise, so intervals pick the headline
    shares: Any = None


def by_known_rows(
    question: Question, drawn: Drawn, predictors: list[np.ndarray], random_state: Any
) -> Estimate:
    """Guess every row's group, with the help of any `predictors`, and correct by the known rows."""
    frame, measures, weights, labels, pairs, level, cells = question
    guesses = known_rows.guesses(
        frame, drawn.codes, len(labels), measures, cells, predictors, random_state
    )
    sample, gaps, means = KnownRows(guesses, drawn.codes, drawn.expansion), {}, {}
    for name, (values, among) in measures.items():
        gaps[name], means[name] = estimators.gaps_and_means(
            values, among * weights, sample, level, pairs
        )
    notes = known_rows.assumptions(level, labels, sample, measures, drawn.weighted, drawn.checked)
    notes += known_rows.doubts(frame, measures, sample, drawn.weight_name)
    tail = (1 - level) / 2 / len(question.compared)
    average = partial(
        strata.pooled, strata=cells, measures=measures, weights=weights, sample=sample, tail=tail
    )
    in_rows = partial(estimators.from_known_rows, sample, level)
    return Estimate(gaps, means, notes, drawn.codes, in_rows, average)


def by_memberships(question: Question, memberships: np.ndarray, notes: list[str]) -> Estimate:
    """Estimate and bound the gaps, if the memberships are calibrated for the true groups."""
    measures, weights = question.measures.items(), question.weights
    return Estimate(
        gaps={n: membership_gaps(*m, memberships, weights, question.pairs) for n, m in measures},
        means={name: membership_means(*m, memberships, weights) for name, m in measures},
        notes=[*notes, *ASSUMPTIONS],
        codes=np.full(len(weights), -1),
        in_rows=partial(estimators.from_memberships, memberships),
        average=partial(strata.combined, power=1),
    )


def by_anchoring(question: Question, likelihood: np.ndarray, raked: bool) -> Estimate:
    """Estimate the gaps, if within each group the memberships say nothing of the predictions."""
    frame, measures, weights, labels, pairs, level, _ = question
    fits, notes = anchored.estimate(measures, likelihood, weights, labels, frame, raked)
    return Estimate(
        gaps={name: fit.gaps(level, pairs) for name, fit in fits.items()},
        means={name: fit.each_group(level) for name, fit in fits.items()},
        notes=notes,
        codes=np.full(len(weights), -1),
        in_rows=partial(estimators.from_anchoring, likelihood, level),
        average=partial(strata.combined, power=2),
        noisy=True,
        shares=next(iter(fits.values())).anchor.shares,
    )
