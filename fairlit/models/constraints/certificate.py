"""Test candidate rules on held-out rows, and keep the best that passes.

The argument is in ``docs/certificates.md``. It rests on one thing that this code must keep true:
the candidates, their orders and the constraints' chances of error are settled before any held-out
row is looked at. The one exception is `Split.out_of_fold`: see "Scarce known rows" on that page.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fairlit.groups.attribute import guess_groups
from fairlit.groups.protocol import memberships_of
from fairlit.inputs.columns import is_categorical, quiet_about_data
from fairlit.measures.decisions import KnownRows
from fairlit.measures.one_sided import upper_bounds
from fairlit.models.bound import GapBound, report_bound
from fairlit.models.constraints.candidates import (
    Candidates,
    Rules,
    _error_shares,
    candidates,
    decide,
)
from fairlit.models.constraints.group_rates import GroupRates
from fairlit.models.constraints.objections import nearly_constant, objection_to, too_few
from fairlit.models.constraints.tolerance import Tolerance
from fairlit.models.criteria import comparisons, label_indicators
from fairlit.models.holdout import Split, known_share, scarce

Clues = list[tuple[np.ndarray, np.ndarray]]


def running_bounds(bounds: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Return the tightest tolerance at which each of M rules is cleared for all J constraints.

    Both arguments are M × J. For each constraint the rules are tested in the order of `predicted`,
    and testing stops at the first failure. So a rule needs every bound before it to pass too.
    """
    bounds = np.where(np.isnan(bounds), np.inf, bounds)  # a rule with no bound must not pass
    order, running = np.argsort(predicted.round(9), axis=0, kind="stable"), np.empty_like(bounds)
    in_order = np.take_along_axis(bounds, order, axis=0)
    np.put_along_axis(running, order, np.maximum.accumulate(in_order), axis=0)
    return running.max(axis=1)


def held_out_rows(model: Any, split: Split) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Return the held-out rows, their memberships, and how far each one's own group moved those."""
    frame = split.frame[split.held_out]
    with quiet_about_data():  # a level that only these rows have is no fault of the table
        memberships = memberships_of(model.groups_, frame if len(frame) else split.frame[:1])
    memberships = memberships[: len(frame)]
    moved = 0 * memberships if split.out_of_fold is None else memberships - split.out_of_fold
    return frame, memberships, moved * (split.codes[split.held_out, None] >= 0)


class Certifier:
    """The held-out rows of one fit, ready to test its `rules` against any tolerance.

    `gauge` measures the fitting rows. `clues` holds the unconstrained scores and the memberships,
    of the fitting rows and then of the held-out ones. They help to guess the groups.
    """

    def __init__(self, model: Any, gauge: GroupRates, rules: Rules, clues: Clues) -> None:
        assert gauge.rows.split is not None
        self.gauge, self.rules, self.split = gauge, rules, (split := gauge.rows.split)
        held, known = split.held_out, split.codes >= 0
        self.y, self.weights = split.y[held], _held_out_weights(split)
        self.compared = comparisons(gauge.criterion, split.y)[:, held] * self.weights
        self.n_known, self.n_tested = int(known.sum()), int(known[held].sum())
        two_labels = len(model.classes_) == 2
        self.threshold = model.threshold if two_labels and not getattr(model, "top", None) else None
        self.unfit = too_few(split, self.compared)
        self.objection = self.unfit or objection_to(model, split)
        if not self.unfit:
            self.sample = _held_out_sample(split, clues)

    def certify(
        self, tolerance: Tolerance, solve: Callable[[Tolerance], np.ndarray]
    ) -> tuple[np.ndarray, GapBound]:
        """Return the rule to keep, and its `GapBound`.

        `solve` returns the rule that meets an estimated tolerance on the fitting rows. If there is
        no tolerance, the one rule that it returns is bounded.
        """
        rules, groups, n = self.rules, self.gauge, len(self.gauge.rows.y)
        more = max(self.n_tested / max(self.n_known - self.n_tested, 1), 1.0)
        (free,) = next(decide(rules.on_fitting, rules.free[None], n))
        first = solve(aim := tolerance.aimed(groups, free, more))
        (decisions,) = next(decide(rules.on_fitting, first[None], n))
        if self.unfit:
            evidence = tolerance.evidence(groups, decisions) | {"objection": self.unfit}
            return first, self._bound(tolerance, evidence)
        error, n_groups = 1 - (tolerance.confidence or 0), len(self.split.labels)
        if np.isnan(tolerance.requested):
            # One rule's limit fails only if its worst constraint's does: each gets all the error.
            shares = np.ones((len(self.compared), n_groups, n_groups))
            found = Candidates(first[None], np.zeros((1, 1)), np.zeros(1))
        else:
            shares = _error_shares(groups, free, tolerance, self.n_tested)
            found = candidates(rules, groups, first, 1 + 1 / more, tolerance.of_ratio)

        estimates, bounds = self._bounds(found.rules, tolerance, error * shares)
        limits = running_bounds(bounds.reshape(len(bounds), -1), found.risk)
        most = tolerance.size(tolerance.requested)
        kept = np.lexsort([-found.worth.round(9), np.fmax(limits, most).round(12)])[0]

        even = np.full(shares.shape, error / (len(shares) * n_groups * (n_groups - 1)))
        lowest = -self._bounds(found.rules[[kept]], tolerance, even)[1].min()
        sizes = estimates[kept].max(), lowest, limits[kept]
        reached, *ends = (np.exp(-size) if tolerance.of_ratio else size for size in sizes)
        both = np.array([found.rules[kept], rules.free])
        tested, untouched = np.vstack([*decide(rules.on_held_out, both, len(self.y))])
        objection = self.objection or nearly_constant(tested, untouched, self.weights)
        totals = np.bincount(self.y.astype(np.intp), self.weights)
        evidence = {"reached": reached, "low": min(ends) + 0.0, "high": max(ends)}
        evidence |= {
            "objection": objection,
            "accuracy": float(np.average(tested == self.y, weights=self.weights)),
            "baseline": float(totals.max() / totals.sum()),
        }
        for suffix, f in (("", tested), ("_before", untouched)) if len(totals) == 2 else ():
            evidence[f"recall{suffix}"] = self.weights @ (f * self.y) / totals[1]
            evidence[f"selection_rate{suffix}"] = self.weights @ f / totals.sum()
        if limits[kept] > most > 0 and not objection and aim.excess(groups, decisions) < most:
            evidence["rows_needed"] = self._rows_needed(limits[kept] / most)
        return found.rules[kept], self._bound(tolerance, evidence)

    def _bounds(self, vectors: np.ndarray, tolerance: Tolerance, tails: np.ndarray) -> np.ndarray:
        """Return the estimates and their upper bounds, 2 × M × comparisons × K × K."""
        size, found = max(len(self.y), self.n_tested * len(self.split.labels) // 3), []
        for decisions in decide(self.rules.on_held_out, vectors, size):
            each = [
                upper_bounds(f, among, self.sample, tail, tolerance.of_ratio)
                for f, among, tail in zip(
                    self.gauge.selected(decisions), self.compared, tails, strict=True
                )
            ]
            found.append(np.moveaxis(np.array(each), 0, 2))
        return np.concatenate(found, axis=1)

    def _rows_needed(self, too_wide: float) -> int | None:
        """Return about how many known rows would make the bounds `too_wide` times narrower.

        Bounds shrink with the root of the number tested. A fifth is added to their width, since
        the next sample may come out worse, and the unknown rows do not grow in number.
        """
        n, count = int(np.count_nonzero(self.split.weights)), self.n_known
        n_rates = len(self.compared) * len(self.split.labels)
        while count < n:
            count = min(int(float(f"{1.25 * count:.2g}")), n)
            shared = self.split.out_of_fold is not None and scarce(count, n, n_rates)
            tested = count * (1 if shared else known_share(count, n))
            if tested >= self.n_tested * (1.2 * too_wide) ** 2:
                return count
        return None

    def _bound(self, tolerance: Tolerance, evidence: dict[str, Any]) -> GapBound:
        weights = self.split.weights
        evidence = {k: float(v) if isinstance(v, np.floating) else v for k, v in evidence.items()}
        evidence |= {
            "measure": tolerance.measure,
            "confidence": tolerance.confidence,
            "n_known": self.n_known,
            "n_tested": self.n_tested,
            "threshold": self.threshold,
            "weighted": bool(np.ptp(weights)),
        }
        figures = tolerance.requested, evidence.pop("reached"), not self.unfit
        return report_bound(self.gauge.rows, self.gauge.criterion, *figures, evidence=evidence)


def _is_planned(split: Split) -> bool:
    return bool(np.ptp(split.expansion[split.codes >= 0]))


def _held_out_weights(split: Split) -> np.ndarray:
    """Return weights under which the held-out rows represent the population.

    Known rows are held out more often than others. That matters only if a plan chose them.
    """
    held, known = split.held_out, split.codes >= 0
    weights = split.weights[held]
    if _is_planned(split):
        for kind in known, ~known & (split.weights > 0):
            weights[kind[held]] *= kind.sum() / max(kind[held].sum(), 1)
    return weights


def _held_out_sample(split: Split, predictors: Clues) -> KnownRows:
    """Guess the held-out rows' groups, by cross-fitting on all the known rows."""
    held, known = split.held_out, split.codes >= 0
    used = held | known
    # Memberships that came from these same answers would leak them, and say nothing new.
    fitting, tested = (
        np.c_[s, m[:, 1:]] if split.out_of_fold is None else np.c_[s] for s, m in predictors
    )
    extra = np.empty((used.sum(), fitting.shape[1]))
    extra[~held[used]], extra[held[used]] = fitting[known[~held]], tested
    extra = np.c_[extra, label_indicators(split.y).T[used], np.log(split.weights[used])]
    frame = split.frame[used]
    crowded = [
        c for c in frame.columns[is_categorical(frame)] if frame[c].nunique() > len(frame) / 2
    ]
    with quiet_about_data():
        guesses = guess_groups(
            frame.drop(columns=crowded), split.codes[used], len(split.labels), extra, 0
        )
    codes = split.codes[held]
    sample = KnownRows(guesses[held[used]], codes, split.expansion[held])
    if _is_planned(split):
        return sample
    return replace(sample, expansion=np.full(len(codes), len(codes) / len(sample.known)))
