"""Groups anchored on outside probabilities, such as from surnames."""

from collections.abc import Hashable
from contextlib import nullcontext
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from sklearn.utils.validation import check_is_fitted

from fairlit import inputs
from fairlit.exceptions import GroupsWarning, warn
from fairlit.groups.anchored import anchor
from fairlit.groups.base import GroupModel, encoded_profile
from fairlit.groups.given import GivenGroups
from fairlit.groups.provenance import remember_known_rows
from fairlit.inputs.columns import quiet_about_data
from fairlit.inputs.frames import columns_of, listing
from fairlit.inputs.vectors import known_codes
from fairlit.solvers.anchored import fit_anchored

RIDGE = 1.0  # a standard normal prior on a level's log-odds, or on those of two standard deviations
MAX_COEFFICIENTS = 5000


class AnchoredGroups(GroupModel):
    """Sharpen outside probabilities, such as from surnames or BISG, with the table's own columns.

    With probabilities b, the fit maximises Σ_i log Σ_a q_a(x_i)·b_ia/share_a over a ridge
    multinomial regression q on the other columns. The memberships are proportional to
    q_a(x_i)·b_ia/share_a. It is the paper's mixture with labels that the data cannot switch, so its
    groups are the protected ones, **provided that within each group the surname says nothing about
    the other columns, and that each group's names are distributed in your table as in the census**.
    The second often fails in one region, so give `own_shares` if you know them. No row's attribute
    is needed.

    A fair model does not use `columns` or `shares` as predictors. It needs them at prediction,
    unless it has ``blind=True``. A row with a blank in either gets q(x) as its memberships.

    Parameters
    ----------
    columns : column name or list of them
        The probabilities, as for `GivenGroups`.
    shares : list of numbers, dict, or list of column names
        The groups' shares of the population that the probabilities describe, and not of your table:
        for census surnames, of the whole country. Give a number for each group, or a column for
        each if they differ by row, as by tract. With two groups, the second's alone will do.
    own_shares : like `shares`, optional
        The groups' shares of your own table. Each group's probability is first multiplied by a
        constant, so that the probabilities average to these. `shares` is then needed only if it
        differs by row.

    Attributes
    ----------
    group_names_, membership_columns_ : list
    weights_ : ndarray of shape (K,)
        The groups' fitted shares of the table. If these are wrong, so is everything else.
    p_value_ : float
        From a test of the assumptions. It is NaN if the probabilities take too few values for one.
    cautions_ : list of str
        The warnings that the fit gave.
    known_as_ : dict
        The group that each label of ``known=`` was taken for.

    Examples
    --------
    >>> import warnings
    >>> from fairlit import AnchoredGroups, datasets
    >>> X = datasets.load_compas().X.assign(black=datasets.load_compas_surnames()["black"])
    >>> with warnings.catch_warnings(action="ignore"):  # the assumptions are not exact here
    ...     groups = AnchoredGroups("black", shares=datasets.CENSUS_SHARES["black"]).fit(X)
    >>> print(f"{X['black'].mean():.2f} from surnames alone, {groups.weights_[1]:.2f} anchored")
    0.22 from surnames alone, 0.51 anchored
    """

    __metadata_request__fit: ClassVar = {"known": True}

    def __init__(self, columns: Any, shares: Any = None, *, own_shares: Any = None) -> None:
        self.columns = columns
        self.shares = shares
        self.own_shares = own_shares

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, known: Any = None) -> Self:
        """Fit the regression of the groups on the other columns.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)
        y : ignored
        sample_weight : array-like of shape (n,), optional
            A weight counts as that many rows.
        known : array-like of shape (n,), optional
            The true group of any rows, which then takes the place of their probabilities. Labels
            are matched to the groups by name or, failing that, by the probabilities of their rows.

        Returns
        -------
        self
        """
        self.fit_predict_proba(X, sample_weight=sample_weight, known=known)
        return self

    @inputs.one_warning_each()
    def fit_predict_proba(
        self, X: Any, y: Any = None, sample_weight: Any = None, known: Any = None
    ) -> np.ndarray:
        """Fit, and return what `predict_proba` would give for these rows.

        Parameters
        ----------
        X, y, sample_weight, known : as in `fit`

        Returns
        -------
        ndarray of shape (n, K)
        """
        frame = inputs.training_frame(self, X)
        weights = inputs.check_weights(sample_weight, frame)
        self.given_ = GivenGroups(self.columns).fit(frame, sample_weight=weights)
        self.group_names_ = self.given_.group_names_
        self.share_columns_ = anchor.share_columns(self.shares, frame)
        self.shares_, self.factors_, own = None, np.ones(len(self.group_names_)), None
        if self.own_shares is not None:
            own = anchor._own_shares(self.own_shares, self.group_names_, frame, weights)
        if self.shares is None and own is not None:
            self.shares_ = own[None]  # any will do, since raking undoes them
        elif not self.share_columns_:
            self.shares_ = anchor.read_shares(self.shares, self.group_names_)
            if len(self.shares_) > 1:
                raise ValueError("Put shares that differ by row into X, and name their columns.")
        read = [*self.given_.membership_columns_, *self.share_columns_]
        read += anchor.share_columns(self.own_shares, frame)
        self.membership_columns_ = list(dict.fromkeys(read))
        self.proxies_ = [c for c in self.columns_in_ if c not in self.membership_columns_]
        likelihood, predictors = self._read(frame, weights)
        usable = ~np.isnan(likelihood[:, 0]) & (weights > 0)
        anchor.check_informative(likelihood if usable.all() else likelihood[usable])
        if own is not None:
            self.factors_ = anchor._raking(likelihood, own, weights)
            likelihood = anchor.likelihood_of(likelihood, 1 / self.factors_)
        likelihood[np.isnan(likelihood[:, 0])] = 1.0

        self.encoder_ = inputs.Encoder().fit(predictors, weights)
        if (size := (len(self.group_names_) - 1) * len(self.encoder_.names_)) > MAX_COEFFICIENTS:
            raise ValueError(
                f"There are {size:,} coefficients; the limit is {MAX_COEFFICIENTS:,}. Drop some "
                "columns, or merge groups."
            )
        tested = anchor.tested_rows(usable)
        alone = anchor.Anchor(likelihood[tested], weights[tested])
        codes = self._groups_of(known, frame, likelihood * alone.shares, weights)
        taught = likelihood
        if (codes >= 0).any():
            taught = np.where(codes[:, None] < 0, likelihood, np.eye(len(alone.shares))[codes])
        self.coef_ = self._regress(predictors, taught, weights, tested, alone.shares)

        memberships = self._posterior(likelihood, predictors, weights)
        self._note_sizes(memberships, weights)
        mass = memberships * weights[:, None]
        mass /= np.maximum(mass.sum(axis=0), 1e-300)
        self.profile_ = self.encoder_.cross(predictors, mass, weights)
        self._diagnose(alone, predictors.iloc[tested])
        remember_known_rows(self, frame[codes >= 0])
        return memberships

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
        likelihood, predictors = self._read(inputs.matching_frame(self, X))
        likelihood[np.isnan(likelihood[:, 0])] = 1.0
        return self._posterior(likelihood, predictors)

    def _read(
        self, frame: pd.DataFrame, weights: np.ndarray | None = None
    ) -> tuple[np.ndarray, pd.DataFrame]:
        """Return the likelihoods, and q's predictors. Shares that differ by row are among those."""
        predictors, shares = columns_of(frame, self.proxies_), self.shares_
        if shares is None:
            given = inputs.numbers(frame, self.share_columns_)
            shares = anchor.read_shares(given, self.group_names_)
            logs = np.log(np.maximum(shares, anchor.LEAST_SHARE))
            odds = pd.DataFrame(logs[:, 1:] - logs[:, :1], frame.index)
            predictors = pd.concat([predictors, odds.add_prefix("(log-odds of share) ")], axis=1)
        if self.own_shares is not None:
            shares = np.where(shares == 0, anchor.LEAST_SHARE, shares) / self.factors_
        return anchor.likelihood_of(self.given_._with_blanks(frame, weights), shares), predictors

    def _regress(
        self,
        predictors: pd.DataFrame,
        likelihood: np.ndarray,
        weights: np.ndarray,
        sample: np.ndarray,
        shares: np.ndarray,
    ) -> np.ndarray:
        """Return q's coefficients, K × (1 + p). With many rows, a `sample` gives the start."""
        units = np.r_[1.0, self.encoder_.scale_]  # so that a rare level is shrunk more
        units[1 + self.encoder_.position_[: len(self.encoder_.numeric_)]] = 0.5
        start = np.zeros((len(shares), len(units)))
        start[:, 0] = np.log(np.maximum(shares, 1e-3))
        for rows in (sample, slice(None)) if len(weights) > 4 * len(sample) else (slice(None),):
            part = predictors.iloc[rows]
            design = self.encoder_.design(part, np.ones((len(part), 1)), weights[rows])
            design.basis[...] *= units
            start = fit_anchored(design, likelihood[rows], weights[rows], RIDGE, start)[0]
        return start * units

    def _posterior(
        self, likelihood: np.ndarray, predictors: pd.DataFrame, weights: np.ndarray | None = None
    ) -> np.ndarray:
        """Return q·likelihood, normalised. `weights` marks training rows, already reported on."""
        with nullcontext() if weights is None else quiet_about_data():
            terms = self.encoder_.dot(predictors, self.coef_[:, 1:])
        terms += self.coef_[:, :1]
        terms -= terms.max(axis=0)
        np.exp(terms, out=terms)
        terms += 1e-300  # a row that q rules out of its only possible group stays in that group
        terms *= likelihood.T
        terms /= terms.sum(axis=0)
        return terms.T

    def _groups_of(
        self, known: Any, frame: pd.DataFrame, guesses: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """Return each known row's position in `group_names_`, and −1 for the other rows."""
        self.known_as_: dict[Any, Any] = {}
        if known is None:
            return np.full(len(frame), -1)
        labels, codes = known_codes(known, frame)
        codes[weights == 0] = -1
        names = [str(name).casefold() for name in self.group_names_]
        if all(str(label).casefold() in names for label in labels):
            places = [names.index(str(label).casefold()) for label in labels]
        elif len(labels) > len(names) or (len(labels) < len(names) and (codes >= 0).sum() > 50):
            raise ValueError(
                f"known has {listing(labels)}, and the probabilities are for "
                f"{listing(self.group_names_)}. Give known the same names."
            )
        else:
            fit = np.log(guesses[codes >= 0] + 1e-4 * guesses[codes >= 0].sum(axis=1)[:, None])
            totals = np.eye(len(labels))[codes[codes >= 0]].T @ fit
            places = linear_sum_assignment(totals, maximize=True)[1].tolist()
        self.known_as_ = {a: self.group_names_[k] for a, k in zip(labels, places, strict=True)}
        return np.array([*places, -1])[codes]

    def _diagnose(self, alone: anchor.Anchor, predictors: pd.DataFrame) -> None:
        columns = anchor.tested_columns(self.encoder_, predictors)
        self.p_value_ = alone.p_value(columns)
        self.cautions_ = alone.doubts(self.group_names_, columns)
        self.cautions_ += anchor.broken_assumption(self.p_value_, "the other columns")
        for caution in self.cautions_:
            warn(caution, GroupsWarning)

    def _profile(self) -> tuple[dict[Hashable, np.ndarray], dict[Hashable, pd.DataFrame]]:
        return encoded_profile(self.encoder_, self.proxies_, self.profile_)

    def _display(self) -> list[tuple[str, Any]]:
        test = (
            "There is no test."
            if np.isnan(self.p_value_)
            else f"A test of them has {anchor.p_text(self.p_value_)}."
        )
        raked = self.own_shares is not None
        second = anchor._SAME_ODDS if raked else anchor._SAME_NAMES
        shares = anchor._shares_note(self.group_names_, self.weights_, False)
        sections = [("Assumed", f"{anchor.ASSUMPTION.format('the other columns')} {second} {test}")]
        if self.known_as_:
            pairs = (f"{label!r} as {name!r}" for label, name in self.known_as_.items())
            sections.append(("Known rows", f"Taking {', '.join(pairs)}."))
        sections += [("Caution", text) for text in self.cautions_]
        return [*([] if raked else [("Check first", shares)]), *super()._display(), *sections]
