"""How a classifier's decisions on the training rows are compared between groups."""

from collections.abc import Iterator
from functools import cached_property
from math import comb
from typing import Any

import numpy as np

from fairlit.groups.attribute import corrected
from fairlit.groups.protocol import learns_from_known, memberships_of
from fairlit.groups.provenance import rows_used_by
from fairlit.measures.decisions import Rates, pair_limits
from fairlit.models.base import Training
from fairlit.models.bound import known_rows, rate_matrix
from fairlit.models.criteria import Criterion, _compared, label_indicators


class GroupRates:
    """The groups' selection rates on the training rows, for each comparison of a criterion.

    There is one comparison for each label and each set of rows that the criterion names. The rates
    are those of the estimated groups or, given a `score` and known rows, of the true groups.

    A known row gives an unbiased check only of a decision that its own attribute did not
    influence. The attributes below let a caller allow for a group model that learned from it.

    Attributes
    ----------
    known : ndarray of int
        The positions of the known rows that `groups` learned from during this fit.
    membership_change : ndarray of shape (len(known), K)
        For those rows, the memberships used in prediction minus the cross-fitted ones.
    known_rows_reused : bool
        Whether a frozen model had already learned from the known rows. That cannot be corrected.
    """

    def __init__(
        self,
        rows: Training,
        criterion: str | Criterion,
        score: np.ndarray | None = None,
        groups: Any = None,
    ) -> None:
        self.rows, self.criterion, self.n_labels = rows, criterion, int(rows.y.max()) + 1
        self.compared = _compared(criterion, rows.y, rows.weights)
        self.sample, shares = None, rows.memberships
        self.known = np.empty(0, dtype=np.intp)
        self.membership_change = np.empty((0, shares.shape[1]))
        self.known_rows_reused = False
        if score is not None and rows.known is not None:
            self.sample = sample = known_rows(rows, criterion, score)
            shares = corrected(sample.guesses, sample.codes, sample.expansion)
            if rows.split and (self.compared @ shares <= 1e-6 * rows.weights.sum()).any():
                shares = sample.guesses  # these rows only steer, and the held-out ones decide
            answered = rows.frame.iloc[sample.known]
            if learns_from_known(groups):
                self.known = sample.known
                cross_fitted = rows.memberships[self.known]
                self.membership_change = memberships_of(groups, answered) - cross_fitted
            else:
                self.known_rows_reused = bool(rows_used_by(groups, answered).any())
        self.shares = shares
        if self.sample and min(map(len, self.matrices)) < shares.shape[1]:
            raise ValueError("Too few known rows: a group's estimated size is not positive.")

    @cached_property
    def matrices(self) -> list[np.ndarray]:
        """The `rate_matrix` of each comparison."""
        return [rate_matrix(self.shares, w) for w in self.compared.reshape(-1, len(self.rows.y))]

    def rates(self, decisions: np.ndarray) -> list[np.ndarray]:
        """Return the groups' rates in each comparison, for decisions given as label numbers."""
        return [m @ f for m, f in zip(self.matrices, self.selected(decisions), strict=True)]

    def gap(self, decisions: np.ndarray) -> float:
        """Return the largest gap."""
        return float(max(map(np.ptp, self.rates(decisions))))

    def confidence_bounds(
        self, decisions: np.ndarray, error: float, of_ratio: bool, more: float = 1.0
    ) -> np.ndarray:
        """Return lower and upper bounds for each pair's gap or ratio, 2 × comparisons × K × K.

        They are for new rows. The chance that any bound on one side is wrong is at most `error`.
        With `more`, they are the bounds to expect from that many times as many known rows.
        """
        assert self.sample is not None
        tail = error / (len(self.matrices) * comb(len(self.matrices[0]), 2))
        weights = self.compared.reshape(len(self.matrices), -1)
        rates = (
            Rates(f, w, self.sample, new_rows=True, more=more)
            for f, w in zip(self.selected(decisions), weights, strict=True)
        )
        return np.stack([pair_limits(r, tail, of_ratio) for r in rates], axis=1)

    def compositions(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each comparison, yield the estimated groups' shares and each compared group's mix.

        The mix is a matrix, whose column for a compared group holds that group's mean memberships.
        A model sees only memberships, so it changes a true group's rate by shifting the thresholds
        of the estimated groups in those proportions.
        """
        rows = self.rows
        for compared, matrix in zip(
            self.compared.reshape(-1, len(rows.y)), self.matrices, strict=True
        ):
            shares = compared @ rows.memberships / rows.weights.sum()
            own = np.eye(len(shares))[:, shares > 1e-9 * shares.sum()]
            yield shares, own if self.sample is None else (matrix @ rows.memberships).T

    def selected(self, decisions: np.ndarray) -> np.ndarray:
        """Return who is selected in each comparison, for one rule's decisions or several's."""
        selected, parts = label_indicators(decisions, self.n_labels), self.compared.shape[1]
        return selected if parts == 1 else selected.repeat(parts, axis=0)

    # The released names.
    limits, routes = confidence_bounds, compositions
    drift = property(lambda self: self.membership_change)
    spent = property(lambda self: self.known_rows_reused)
