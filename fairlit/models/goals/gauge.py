"""How a classifier's decisions on the training rows are compared between groups."""

from collections.abc import Iterator
from functools import cached_property
from math import comb
from typing import Any

import numpy as np

from fairlit.groups.attribute import corrected
from fairlit.groups.base import learns_from_known, memberships_of
from fairlit.groups.provenance import rows_used_by
from fairlit.measures.decisions import Rates, pair_limits
from fairlit.models.base import Training
from fairlit.models.bound import known_rows, label_indicators, rate_matrix
from fairlit.models.criteria import Criterion, criterion_of


class Gauge:
    """The rates that a criterion compares on the training rows: a set for each label and part.

    The groups are the estimated ones or, given a `score` and known rows, the true ones. A known
    row can judge only a decision that its own answer did not shape. If the fitted `groups` learned
    from the known rows, `drift` says how far each one's memberships at prediction lie from those
    that were fitted without it; if they were frozen after learning, they are `spent`.
    """

    def __init__(
        self,
        rows: Training,
        criterion: str | Criterion,
        score: np.ndarray | None = None,
        groups: Any = None,
    ) -> None:
        self.rows, self.criterion, self.n_labels = rows, criterion, int(rows.y.max()) + 1
        parts = np.array([criterion_of(criterion).parts(y) for y in label_indicators(rows.y)])
        whole = np.broadcast_to(rows.weights, parts.shape)  # labels × parts × n
        self.compared = whole if (parts == 1).all() else parts * whole
        self.sample, shares = None, rows.memberships
        self.known, self.drift = np.empty(0, dtype=np.intp), np.empty((0, shares.shape[1]))
        self.spent = False
        if score is not None and rows.known is not None:
            self.sample = sample = known_rows(rows, criterion, score)
            shares = corrected(sample.guesses, sample.codes, sample.expansion)
            answered = rows.frame.iloc[sample.known]
            if learns_from_known(groups):
                self.known = sample.known
                self.drift = memberships_of(groups, answered) - rows.memberships[self.known]
            else:
                self.spent = bool(rows_used_by(groups, answered).any())
        self.shares = shares
        if self.sample and min(map(len, self.matrices)) < shares.shape[1]:
            raise ValueError("Too few known rows: a group's estimated size is not positive.")

    @cached_property
    def matrices(self) -> list[np.ndarray]:
        """The `rate_matrix` of each comparison."""
        return [rate_matrix(self.shares, w) for w in self.compared.reshape(-1, len(self.rows.y))]

    def rates(self, decisions: np.ndarray) -> list[np.ndarray]:
        """Return the groups' rates in each comparison, for decisions given as label numbers."""
        return [m @ f for m, f in zip(self.matrices, self._chosen(decisions), strict=True)]

    def gap(self, decisions: np.ndarray) -> float:
        """Return the largest gap."""
        return float(max(map(np.ptp, self.rates(decisions))))

    def limits(
        self, decisions: np.ndarray, error: float, of_ratio: bool, more: float = 1.0
    ) -> np.ndarray:
        """Return `pair_limits` in new rows, 2 × comparisons × K × K; each side errs at `error`."""
        assert self.sample is not None
        tail = error / (len(self.matrices) * comb(len(self.matrices[0]), 2))
        weights = self.compared.reshape(len(self.matrices), -1)
        rates = (
            Rates(f, w, self.sample, new_rows=True, more=more)
            for f, w in zip(self._chosen(decisions), weights, strict=True)
        )
        return np.stack([pair_limits(r, tail, of_ratio) for r in rates], axis=1)

    def routes(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each comparison, the estimated groups' shares, and how each compared group is moved.

        A true group is moved through the estimated groups that its members belong to.
        """
        rows = self.rows
        for compared, matrix in zip(self.compared[0], self.matrices, strict=True):
            shares = compared @ rows.memberships / rows.weights.sum()
            own = np.eye(len(shares))[:, shares > 1e-9 * shares.sum()]
            yield shares, own if self.sample is None else (matrix @ rows.memberships).T

    def _chosen(self, decisions: np.ndarray) -> np.ndarray:
        chosen, parts = label_indicators(decisions, self.n_labels), self.compared.shape[1]
        return chosen if parts == 1 else chosen.repeat(parts, axis=0)
