"""Groups from a published table of their means."""

from collections.abc import Hashable
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from fairlit import inputs
from fairlit.exceptions import GroupsWarning, warn
from fairlit.groups import _published
from fairlit.groups.base import GroupModel, encoded_profile
from fairlit.inputs.columns import quiet_about_data, reciprocal
from fairlit.inputs.design import Design
from fairlit.inputs.frames import listing
from fairlit.solvers.damped_newton import newton
from fairlit.solvers.families import LOGISTIC
from fairlit.solvers.multinomial import Multinomial

RIDGE = 0.25  # times the number of columns, over the table's rows
CENSUS = 100_000  # the rows that a table is taken to have, if it does not say
FAR = 0.15  # standard deviations between two means, beyond what chance explains
PEOPLE_PER_COLUMN = 5  # in its smallest group, below which a table is called small
MAX_COEFFICIENTS = 5000
SAMPLE = 30_000  # with many rows, this many give the start
ASSUMPTION = (
    "The groups must differ in these rows as they do in the table, and only in the columns that it "
    "lists. These rows cannot show whether they do."
)


class TabulatedGroups(GroupModel):
    """Estimate memberships from a published table of the groups' means, with no row's group.

    A multinomial regression of the group on the columns needs only each group's share and means. So
    a census table, or a report's "Table 1", is enough to fit one to your rows. The memberships then
    have the attribute's covariance with every tabulated column, **provided that the groups differ
    in your rows as they do in the table**. Predictors that the table lacks are unprotected. This is
    fairlit's extension, after Quadrianto and others (2009).

    Parameters
    ----------
    table : DataFrame
        Indexed by ``column`` and ``value``, or starting with those two, with a column for each
        group. Its rows are ``("(group)", "share of rows")``, ``(name, "mean")`` for a number, and
        ``(name, level)`` for a level's fraction, percentage or count within each group. Add
        ``("(group)", "rows")`` if you know how many people it describes: a small table is then
        trusted less. A column of totals is ignored. `group_table` makes such a table.

    Attributes
    ----------
    group_names_ : list
    weights_ : ndarray of shape (K,)
        The groups' shares, which are the table's.
    proxies_, unprotected_ : list
        The columns of X that the table describes, and those that it does not.
    cautions_ : list of str
        The warnings that the fit gave.

    Examples
    --------
    >>> from fairlit import TabulatedGroups, datasets, group_table, metrics
    >>> adult = datasets.load_adult()
    >>> table = group_table(adult.X[:20_000], adult.sensitive[:20_000])  # someone else's rows
    >>> X, sex = adult.X[20_000:], adult.sensitive[20_000:]
    >>> memberships = TabulatedGroups(table).fit(X).predict_proba(X)
    >>> long = X["hours_per_week"] > 40
    >>> print(f"{metrics.estimated_gap(long, memberships):.3f} {metrics.parity_gap(long, sex):.3f}")
    0.185 0.201
    """

    def __init__(self, table: Any) -> None:
        self.table = table

    @inputs.one_warning_each()
    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the regression whose groups have the table's means, shifted to average to X's.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)
        y : ignored
        sample_weight : array-like of shape (n,), optional
            A weight counts as that many rows.

        Returns
        -------
        self
        """
        self.__dict__.pop("cautions_", None)  # a refit that fails must not look fitted
        frame = inputs.training_frame(self, X)
        weights, table = inputs.check_weights(sample_weight, frame), _published.read(self.table)
        matched, cautions = self._match(table, frame, weights)
        columns = self._columns(frame, weights)
        with quiet_about_data():  # a missing value only says nothing about the row's group
            self.encoder_ = encoder = inputs.Encoder().fit(columns, weights)
            design = encoder.design(columns, np.ones((len(frame), 1)), weights)
        if (size := (len(table.groups) - 1) * len(encoder.names_)) > MAX_COEFFICIENTS:
            raise ValueError(
                f"There are {size:,} coefficients; the limit is {MAX_COEFFICIENTS:,}. Leave some "
                "columns out of the table, or merge groups."
            )
        # The table's means, standardised as X's columns are.
        means = np.hstack([self._encoded(name, matched[name].means) for name in self.proxies_])
        means = (means - encoder.mean_) * reciprocal(encoder.scale_)
        offset = table.shares @ means
        # An imputed value is the mean, so it dilutes a difference between the groups.
        seen = np.ones(len(self.proxies_))
        for k in (k for k, name in enumerate(self.proxies_) if name in encoder.imputed_):
            seen[k] = np.average(columns.iloc[:, k].notna(), weights=weights)
        differences = (means - offset) * seen[encoder.source_]

        rows = CENSUS if table.rows is None else table.rows.sum()
        ridge = RIDGE * np.count_nonzero(encoder.scale_) / rows
        start = None
        if len(frame) > 4 * SAMPLE:
            part = slice(None, None, len(frame) // SAMPLE)
            with quiet_about_data():
                some = encoder.design(columns[part], np.ones((len(weights[part]), 1)))
            start = _regress(some, weights[part] + 1e-9, table.shares, differences, ridge, None)[0]
        _, self.coef_, memberships = _regress(
            design, weights, table.shares, differences, ridge, start
        )

        self.group_names_ = table.groups
        self._note_sizes(memberships.T, weights)
        totals = np.array([design.cross(weights * group) for group in memberships])
        self.profile_ = totals[:, 1:] / totals[:, :1]
        self.cautions_ = cautions + self._doubts(table, offset, differences, weights.sum())
        for caution in self.cautions_:
            warn(caution, GroupsWarning)
        return self

    @inputs.one_warning_each()
    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the memberships, in the order of `group_names_`.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)

        Returns
        -------
        ndarray of shape (n, K)
        """
        check_is_fitted(self, "cautions_")
        columns = self._columns(inputs.matching_frame(self, X, self.proxies_))
        with quiet_about_data():
            odds = self.encoder_.dot(columns, self.coef_[:, 1:]) + self.coef_[:, :1]
        odds = np.exp(odds - odds.max(axis=0))
        return (odds / odds.sum(axis=0)).T

    def _match(
        self, table: _published.Published, frame: pd.DataFrame, weights: np.ndarray
    ) -> tuple[dict[Hashable, _published.Matched], list[str]]:
        """Find the table's columns and levels in X. Return their means, and any cautions."""
        names = table.figures.index.unique(0).tolist()
        found = _published.find(names, self.columns_in_)
        if not found:
            raise ValueError(
                f"The table describes {listing(names) or 'no column'}, and your rows have none of "
                f"those: their columns are {listing(self.columns_in_, 8)}."
            )
        matched = {c: _published.match(table, name, frame[c], weights) for name, c in found.items()}
        self.proxies_ = [name for name in self.columns_in_ if name in matched]
        self.unprotected_ = [name for name in self.columns_in_ if name not in matched]
        self.recoded_ = {c: one.recoded for c, one in matched.items() if one.recoded is not None}
        cautions = _published.unmatched([n for n in names if n not in found], self.unprotected_)
        return matched, cautions + [one.caution for one in matched.values() if one.caution]

    def _columns(self, frame: pd.DataFrame, weights: np.ndarray | None = None) -> pd.DataFrame:
        """Return the tabulated columns, with each category in the table's levels."""
        columns = frame[self.proxies_]
        for name, recoded in self.recoded_.items():
            codes = inputs.category_codes(columns[name], list(recoded), weights)
            columns = columns.copy(deep=False)
            columns[name] = pd.Categorical([*recoded.values(), None])[codes]
        return columns

    def _encoded(self, name: Hashable, means: np.ndarray) -> np.ndarray:
        """Return a column's means as K × its encoded columns."""
        if name not in self.recoded_:
            return means[:, None]
        return np.delete(means, self.encoder_.reference_[name], axis=1)

    def _doubts(
        self, table: _published.Published, offset: np.ndarray, differences: np.ndarray, n: float
    ) -> list[str]:
        """Return cautions about a table that is small, or that does not seem to suit these rows."""
        encoder, said = self.encoder_, []
        rows = CENSUS * table.shares if table.rows is None else table.rows

        def columns(flags: np.ndarray) -> str:
            return listing([self.proxies_[k] for k in np.unique(encoder.source_[flags])], 8)

        # A level that is rare in these rows has a tiny scale, so use the larger of the two.
        theirs = encoder.mean_ + offset * encoder.scale_
        is_level = np.isin(encoder.source_, [self.proxies_.index(c) for c in self.recoded_])
        scale = np.maximum(encoder.scale_, np.sqrt((is_level * theirs * (1 - theirs)).clip(0)))
        shrunk = encoder.scale_ * reciprocal(scale)
        apart = np.abs(offset) * shrunk
        if (far := apart > FAR + 3 * np.sqrt(1 / rows.sum() + 1 / n)).any():
            k = apart.argmax()
            said.append(
                f"The table seems to describe another population: it differs from these rows in "
                f"{columns(far)}. Its mean of {encoder.names_[k]!r} is {theirs[k]:.3g}, and theirs "
                f"is {encoder.mean_[k]:.3g}. The groups may then differ in other ways too."
            )
        noise = np.sqrt(1 / rows + 1 / (n * table.shares))[:, None]
        missed = (np.abs(self.profile_ - differences) * shrunk > FAR + 3 * noise).any(axis=0)
        if missed.any():
            said.append(
                f"No division of these rows differs as the table's groups do in {columns(missed)}. "
                "Check that the table is right, and that it describes people like these."
            )
        if rows.min() < PEOPLE_PER_COLUMN * np.count_nonzero(encoder.scale_):
            said.append(
                f"The table has only {rows.min():,.0f} people in {table.groups[rows.argmin()]!r}, "
                "which is few for so many columns. Much of that group's gap may remain."
            )
        return said

    def _profile(self) -> tuple[dict[Hashable, np.ndarray], dict[Hashable, pd.DataFrame]]:
        return encoded_profile(self.encoder_, self.proxies_, self.profile_)

    def _display(self) -> list[tuple[str, Any]]:
        cautions = [("Caution", text) for text in self.cautions_]
        return [*super()._display(), ("Assumed", ASSUMPTION), *cautions]


def _regress(
    design: Design,
    weights: np.ndarray,
    shares: np.ndarray,
    means: np.ndarray,
    ridge: float,
    start: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Minimise mean log Σ_a exp(θ_a·z) − Σ_a share_a·θ_a·mean_a + ridge·‖θ‖², with z = [1, x].

    The likelihood sees the labels only through their totals with each column. So any stand-in with
    those totals gives the same fit, and least squares finds one, though it may be negative.
    Return the solver's θ, the K × q coefficients and the K × n memberships.
    """
    n = weights.sum()
    totals = n * shares[:, None] * np.c_[np.ones(len(shares)), means]
    totals += np.outer(shares, design.cross(weights) - totals.sum(axis=0))  # a sample is off centre
    labels = design.dot(totals @ np.linalg.pinv(design.gram(weights), 1e-10, hermitian=True))
    no_groups, compared = np.ones((len(weights), 1)), np.broadcast_to(weights, labels.shape)
    objective = Multinomial(LOGISTIC, design, labels, weights, no_groups, compared, n * ridge)
    theta = newton(objective, 0.0, start, 200, 1e-10)[0]
    point = objective.last.get("point") or objective.at(theta)
    return theta, objective.coefficients(theta), point.mean
