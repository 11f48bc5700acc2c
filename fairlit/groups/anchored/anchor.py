"""Outside probabilities, such as from surnames, as a likelihood for each row's group.

By Bayes' rule, P(clue | group a) is proportional to b_a / share_a, where b is the clue's
probabilities and `share` is the group's share of the population that they describe. Everything here
assumes that, within each group, the clue is unrelated to the values in question, and that it is
distributed in the table as in that population. Raking to the table's own shares relaxes the second.
"""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import chdtrc

from fairlit import inputs
from fairlit.inputs.design import Design
from fairlit.inputs.frames import listing
from fairlit.inputs.vectors import rescaled_shares
from fairlit.solvers.anchored import fit_anchored

LEAST_SHARE = 1e-4  # a published share of zero is a rounded one
LEVEL = 0.01  # of the tests behind the warnings
MOST_ROWS, MOST_COLUMNS = 30_000, 100  # that are used to test a table's columns
ASSUMPTION = (
    "Among people of the same group, the surname (or whatever gave the probabilities) must say "
    "nothing about {}."
)
_SAME_NAMES = (
    "Each group's names must also be as common in these rows as in the population that the "
    "probabilities describe, which often fails in one region."
)
_SAME_ODDS = (
    "The shares that you gave for these rows must also be right, and every name's odds between the "
    "groups must differ from the published ones by the same factors."
)


def share_columns(shares: Any, frame: pd.DataFrame) -> list[Hashable]:
    """Return the columns that `shares` names; an empty list if it holds numbers."""
    names = [shares] if isinstance(shares, str) else shares
    if not isinstance(names, list | tuple | pd.Index):
        return []
    positions = all(type(name) is int and name < frame.shape[1] for name in names)
    named = all(isinstance(name, str) for name in names) or (positions and sum(names) > 1)
    return inputs.resolve_columns(names, frame, "share column") if named else []


def read_shares(shares: Any, names: Sequence[Any], own: bool = False) -> np.ndarray:
    """Return the shares of the groups `names` as 1 × K or, if they differ by row, n × K."""
    wanted = (
        f"shares must give the shares of {listing(names, 10)} in the population that the "
        "probabilities describe, such as the whole country for census surnames"
    )
    if own:
        wanted = f"own_shares must give the shares of {listing(names, 10)} in your own rows"
    if shares is None:
        raise ValueError(f"{wanted}. Without them, the probabilities cannot be adapted to a table.")
    if isinstance(shares, Mapping) or (isinstance(shares, pd.Series) and len(shares) == len(names)):
        if set(shares.keys()) in (set(names), set(names[-1:] if len(names) == 2 else names)):
            shares = [shares[name] for name in names if name in shares]
        elif isinstance(shares, Mapping) or shares.index.dtype.kind != "i":
            raise ValueError(f"{wanted}, but it names {listing(shares.keys(), 10)}.")
    if isinstance(shares, pd.DataFrame) and set(shares.columns) == set(names):
        shares = shares[list(names)]
    try:
        values = np.array([shares] if isinstance(shares, Real) else shares, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{wanted}, as numbers; got {shares!r:.80}.") from None
    by_row = values.ndim == 2 or (
        isinstance(shares, pd.Series | np.ndarray) and len(values) > len(names) == 2
    )
    values = values.reshape(len(values) if by_row else 1, -1)
    if values.shape[1] == 1 and len(names) == 2:
        values = np.c_[1 - values, values]
    if values.shape[1] != len(names):
        raise ValueError(f"{wanted}. There are {len(names)} groups, and {values.shape[1]} shares.")
    scaled, wrong = rescaled_shares(values)
    if by_row and wrong.any():
        raise ValueError(
            f"{wanted}, as fractions that sum to one. {wrong.sum():,} row(s) do not; the first is "
            f"at position {wrong.argmax()}."
        )
    if not by_row and (wrong.any() or not (scaled > 0).all()):
        found = listing(values[0].round(9).tolist(), 10)
        raise ValueError(f"{wanted}, as positive fractions that sum to one; got {found}.")
    return scaled


def likelihood_of(probabilities: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return b/share, scaled to sum to one in each row. A row with a blank in either is NaN."""
    likelihood = probabilities / np.where(shares == 0, LEAST_SHARE, shares)
    likelihood /= (likelihood @ np.ones(likelihood.shape[1]))[:, None]
    return likelihood


def _own_shares(given: Any, names: Sequence[Any], frame: pd.DataFrame, weights: Any) -> np.ndarray:
    """Return the groups' K shares of the table. If they are given by row, they are averaged."""
    if columns := share_columns(given, frame):
        given = inputs.numbers(frame, columns)
    if len(shares := read_shares(given, names, own=True)) == 1:
        return shares[0]
    index = given.index if isinstance(given, pd.Series | pd.DataFrame) else None
    inputs.one_per_row(shares[:, 0] if index is None else pd.Series(0, index), frame, "own_shares")
    weights = weights * ~np.isnan(shares).any(axis=1)
    return read_shares(list(weights @ np.nan_to_num(shares) / (weights.sum() or 1)), names, True)[0]


def _raking(likelihood: np.ndarray, own: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return a factor for each group's likelihood, at which the fitted shares are `own`.

    The probabilities p ∝ c·L average to `own` where Σ w·log(L·c) − own·log c is least. The
    likelihood in this table is then p/own, which is proportional to L·c/own.
    """
    usable = ~np.isnan(likelihood[:, 0])
    L, w = likelihood[usable], weights[usable] / weights[usable].sum()

    def objective(logs: np.ndarray) -> tuple[float, np.ndarray]:
        totals = L @ np.exp(logs)
        return w @ np.log(totals) - own @ logs, (w / totals) @ L * np.exp(logs) - own

    limits, options = [(-30, 30)] * len(own), {"ftol": 0, "gtol": 1e-10}
    found = minimize(objective, np.log(own), jac=True, bounds=limits, options=options)
    if np.abs(found.jac).max() > 1e-5:
        raise ValueError(
            f"The probabilities cannot average to own_shares, {listing(own.round(3).tolist(), 10)}"
            ", since they rule some groups out in too many rows. Check the shares and their order."
        )
    return np.exp(found.x) / own


def _shares_note(names: Sequence[Any], shares: np.ndarray, given: bool) -> str:
    """Say what the groups' shares are taken to be, and that the result rests on them."""
    each = ", ".join(f"{name!r} {share:.0%}" for name, share in zip(names, shares, strict=True))
    if given:
        return f"The groups' shares of these rows are taken from own_shares: {each}."
    return (
        f"The groups' fitted shares of these rows are {each}. If those are wrong, so is the "
        "result: give the right ones as own_shares."
    )


def check_informative(likelihood: np.ndarray) -> None:
    """Refuse likelihoods that cannot tell every group from the others. They have no blanks."""
    sizes = np.linalg.eigvalsh(likelihood.T @ likelihood)
    if (rank := np.count_nonzero(sizes > 1e-10 * sizes[-1])) <= 1:
        raise ValueError(
            "The probabilities carry no information about the groups: they are the same in every "
            "row, or the same as the shares."
        )
    if rank < len(sizes):
        raise ValueError(
            f"The probabilities carry too little information to tell {len(sizes)} groups apart: "
            "one is always zero, or they vary in too few ways. Merge some groups."
        )


class Anchor:
    """What the clue alone says of each row's group, once the table's own shares are allowed for.

    The table's shares π maximise Σ w·log Σ_a π_a·L_a. Then p_a ∝ π_a·L_a is the probability of
    group a given the clue. If the clue is unrelated to a value f within each group, then
    E[f | clue] = Σ p_a·μ_a, where μ_a is the group's mean. So the regression of f on p estimates μ,
    and it should be linear.

    Attributes
    ----------
    shares, share_errors : ndarray of shape (K,)
        π, and its standard errors.
    present : ndarray of bool, shape (K,)
        Whether a group is fitted at least one row. The others have no mean.
    """

    def __init__(self, likelihood: np.ndarray, weights: np.ndarray) -> None:
        self.weights = weights = weights / weights.mean()
        intercept = Design(np.ones((1, len(weights))), (), (), np.eye(1))
        posterior = fit_anchored(intercept, likelihood, weights, 0.0)[1]
        self.shares = weights @ posterior / len(weights)
        self.present = self.shares * len(weights) >= min(1.0, self.shares.max())
        self.p, shares = posterior[:, self.present], self.shares[self.present]
        self.weighted = self.p * weights[:, None]
        self.gram = self.weighted.T @ self.p
        # Each row's influence on log π, from the score equations Σ w·(p − π) = 0.
        information = self.gram - len(weights) * np.outer(shares, shares)
        scores = self.weighted - np.outer(weights, shares)
        self.drift = scores @ np.linalg.pinv(information, rcond=1e-12, hermitian=True)
        self.share_errors = np.zeros(len(self.shares))
        softmax_slope = np.diag(shares) - np.outer(shares, shares)
        self.share_errors[self.present] = np.linalg.norm(self.drift @ softmax_slope, axis=0)

    def means(self, values: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return μ, and two estimates of its covariance. All are NaN for an absent group.

        One is the sandwich. The other pools the residuals' variance, and is the safer where a rare
        value happens to be missing from a small group.
        """
        instruments = self.weighted @ np.linalg.pinv(self.gram, hermitian=True)
        means = values @ instruments
        residuals = values - self.p @ means
        influence = self._influence(instruments, residuals, means)
        pooled = instruments.T @ instruments * np.average(residuals**2, weights=self.weights)
        place = np.where(self.present, 0.0, np.nan)
        place[self.present], covariances = means, []
        for covariance in influence.T @ influence, pooled:
            covariances.append(np.full((len(place), len(place)), np.nan))
            covariances[-1][np.ix_(self.present, self.present)] = covariance
        return place, covariances

    def p_value(self, columns: np.ndarray) -> float:
        """Test that each column's mean is linear in p, with Bonferroni's correction over them.

        It is a robust score test for adding √p and p². It is NaN if the clue has too few values.
        """
        bent = np.c_[np.sqrt(self.p), self.p**2]
        bent -= self.p @ np.linalg.lstsq(self.gram, self.weighted.T @ bent, rcond=None)[0]
        sizes, axes = np.linalg.eigh(bent.T * self.weights @ bent)
        kept = sizes > max(1e-8 * len(bent), 1e-3 * sizes[-1])
        instruments, found = bent @ axes[:, kept] * self.weights[:, None], []
        slopes = np.linalg.lstsq(self.gram, self.weighted.T @ columns, rcond=None)[0]
        for values, means in zip(columns.T, slopes.T, strict=True) if kept.any() else ():
            residuals = values - self.p @ means
            if np.abs(residuals).max() > 1e-9 * np.abs(values).max():
                score, spread = (
                    residuals @ instruments,
                    self._influence(instruments, residuals, means),
                )
                pooled = (
                    instruments.T @ instruments * np.average(residuals**2, weights=self.weights)
                )
                both = (score @ np.linalg.pinv(v) @ score for v in (spread.T @ spread, pooled))
                found.append(chdtrc(kept.sum(), min(both)))
        return float(min(len(found) * min(found), 1.0)) if found else np.nan

    def is_related_to(self, columns: np.ndarray) -> bool:
        """Say whether the clue is clearly related to any of the columns."""
        centred = columns - np.average(columns, axis=0, weights=self.weights)
        cross, total = self.weighted.T @ centred, self.weights @ centred**2
        explained = (cross * np.linalg.lstsq(self.gram, cross, rcond=None)[0]).sum(axis=0)
        rows = len(self.weights) ** 2 / (self.weights @ self.weights)
        statistics = rows * explained[total > 0] / total[total > 0]
        return not len(statistics) or bool(
            len(statistics) * chdtrc(max(len(self.gram) - 1, 1), statistics.max()) < LEVEL
        )

    def doubts(self, names: Sequence[Any], columns: np.ndarray | None) -> list[str]:
        """Return cautions about the fitted shares, and about a clue that says nothing."""
        said = []
        if absent := [name for name, seen in zip(names, self.present, strict=True) if not seen]:
            said.append(
                f"No row seems to be in {listing(absent)}. If some are, check that the shares are "
                "right, and in the order of the probabilities. If not, merge groups."
            )
        if self.share_errors.max() > 0.1:
            said.append(
                "The probabilities carry little information: even the groups' shares of this "
                f"table are known only to within {2 * self.share_errors.max():.1f}."
            )
        elif columns is not None and not self.is_related_to(columns):
            said.append(
                "The probabilities are unrelated to every column. Either the groups do not differ, "
                "or the probabilities carry no information about them. Check that they belong to "
                "these rows."
            )
        return said

    def _influence(
        self, instruments: np.ndarray, residuals: np.ndarray, means: np.ndarray
    ) -> np.ndarray:
        """Return each row's influence on Σ instrument·residual, directly and through π."""
        slopes = self.p * (means - (self.p @ means)[:, None])  # of the fitted mean, in log π
        return instruments * residuals[:, None] - self.drift @ (slopes.T @ instruments)


def tested_rows(usable: np.ndarray) -> np.ndarray:
    """Return the positions of the `usable` rows, thinned evenly if there are very many."""
    rows = np.flatnonzero(usable)
    return rows[:: -(-len(rows) // MOST_ROWS)] if len(rows) else rows


def tested_columns(encoder: inputs.Encoder, frame: pd.DataFrame) -> np.ndarray:
    """Return the encoded columns to test: the numbers, and then the most common levels."""
    rarity = np.where(encoder.scale_ > 0, -encoder.scale_, 1.0)
    rarity[encoder.position_[: len(encoder.numeric_)]] = -1.0
    chosen = np.argsort(rarity, kind="stable")[:MOST_COLUMNS]
    picks = np.zeros((len(chosen), len(rarity)))
    picks[np.arange(len(chosen)), chosen] = 1.0
    return encoder.dot(frame, picks).T


def p_text(p_value: float) -> str:
    """Return ``p = 0.042``, or ``p < 0.001``."""
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def broken_assumption(p_value: float, what: str) -> list[str]:
    """Return a caution if the test rejects the assumption."""
    if not p_value < LEVEL:
        return []
    return [
        f"The data contradict the anchoring's assumptions ({p_text(p_value)}). Either the "
        f"probabilities are related to {what} within a group, or they or the shares do not suit "
        "these people. Check the result on some rows whose group is known."
    ]
