"""Predict the true attribute from the few rows where it is known, and correct for the errors."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from fairlit.groups.ridge import against_first, ridge_multinomials
from fairlit.inputs import Encoder
from fairlit.inputs.columns import standardise

FOLDS = 5
RIDGES = (100.0, 10.0, 1.0, 0.1)
MOST_TEACHERS = 20_000  # known rows behind an audit's guesses; more would only cost time


class AttributeModel:
    """Ridge multinomial regression of the group on a table, cross-fitted.

    Each fold of the known rows is predicted by a model fitted to the other folds, and every other
    row by the average of those models. The ridge is the one with the best held-out likelihood. It
    acts on indicators as they are and on numbers scaled to a standard deviation of ½, so that a
    rare level is shrunk more than a common one.
    """

    def cross_fit(
        self,
        frame: pd.DataFrame,
        codes: np.ndarray,
        weights: np.ndarray,
        extra: np.ndarray | None = None,
        *,
        random_state: Any,
    ) -> np.ndarray:
        """Fit to the rows with ``codes >= 0``, and return n × K probabilities for all rows.

        `extra` holds further numeric predictors. No row's own group enters its probabilities.
        """
        known = np.flatnonzero((codes >= 0) & (weights > 0))
        self.encoder_ = encoder = Encoder().fit(frame, weights)
        extra = np.empty((len(frame), 0)) if extra is None else extra.astype(float)
        standardise(extra, weights)
        units = np.r_[encoder.scale_, np.full(extra.shape[1], 0.5)]
        units[encoder.position_[: len(encoder.numeric_)]] = 0.5
        features = np.hstack([encoder.transform(frame.iloc[known]), extra[known]]) * units
        fold = _folds(codes[known], check_random_state(random_state))
        self.ridge_, fits, held_out = _cross_validate(features, codes[known], weights[known], fold)

        self.intercepts_, slopes = fits[..., 0], fits[..., 1:] * units
        self.slopes_ = slopes[..., : len(encoder.names_)]
        result = self.predict(frame, slopes[..., len(encoder.names_) :] @ extra.T)
        result[known] = held_out.T
        return result

    def predict(self, frame: pd.DataFrame, offset: np.ndarray | float = 0.0) -> np.ndarray:
        """Return the n × K probabilities, averaged over the folds' models."""
        folds, others, width = self.slopes_.shape
        log_odds = self.encoder_.dot(frame, self.slopes_.reshape(folds * others, width))
        log_odds = log_odds.reshape(folds, others, -1)
        log_odds += self.intercepts_[..., None]
        log_odds += offset
        total = np.zeros((others + 1, len(frame)))
        for of_fold in log_odds:
            total += against_first(of_fold)
        total /= folds
        return total.T


def guess_groups(
    frame: pd.DataFrame, codes: np.ndarray, n_groups: int, extra: np.ndarray, random_state: Any
) -> np.ndarray:
    """Cross-fit an `AttributeModel` to the groups that have known rows; the others get zero."""
    present = np.unique(codes[codes >= 0])
    guesses = np.zeros((len(codes), n_groups))
    if (codes >= 0).all():
        return np.eye(n_groups)[codes]
    if len(present) == 1:
        guesses[:, present] = 1.0
        return guesses
    among_present = np.where(codes >= 0, np.searchsorted(present, codes), -1)
    if (share := MOST_TEACHERS / np.count_nonzero(codes >= 0)) < 1:
        for k in range(len(present)):  # the rest are guessed as unknown rows are, and still correct
            rows = np.random.default_rng(0).permutation(np.flatnonzero(among_present == k))
            among_present[rows[max(FOLDS, round(share * len(rows))) :]] = -1
    guesses[:, present] = AttributeModel().cross_fit(
        frame, among_present, np.ones(len(codes)), extra, random_state=random_state
    )
    return guesses


def corrected(guesses: np.ndarray, codes: np.ndarray, expansion: np.ndarray) -> np.ndarray:
    """Return b + e·(A − b) on the known rows and b elsewhere; a known row stands for e rows.

    Summed against anything, these estimate its total in each true group, however poor b is, so
    long as the known rows are a random sample. Single entries may lie outside [0, 1].
    """
    known = np.flatnonzero(codes >= 0)
    result = guesses.copy()
    errors = np.eye(guesses.shape[1])[codes[known]] - guesses[known]
    result[known] += expansion[known, None] * errors
    return result


def _folds(codes: np.ndarray, rng: np.random.RandomState) -> np.ndarray:
    """Deal the rows into folds at random, each group evenly."""
    fold = np.empty(len(codes), dtype=np.intp)
    fold[np.lexsort([rng.uniform(size=len(codes)), codes])] = np.arange(len(codes)) % FOLDS
    return fold


def _cross_validate(
    features: np.ndarray, codes: np.ndarray, weights: np.ndarray, fold: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the best ridge, each fold's coefficients, and the K × m held-out probabilities."""
    rotation = None
    if features.shape[1] > len(features):  # a ridge solution lies in the span of the rows
        rotation = np.linalg.qr(features.T)[0]
        features = features @ rotation
    design = np.vstack([np.ones(len(features)), features.T])
    truth = np.eye(codes.max() + 1)[codes].T
    # Each fold's training rows, filled up to one length with rows of its own that weigh nothing.
    inside = fold != np.arange(FOLDS)[:, None]
    rows = np.argsort(~inside, axis=1, kind="stable")[:, : inside.sum(axis=1).max()]
    counts = weights[rows] * np.take_along_axis(inside, rows, axis=1)
    training = [np.stack([part.take(r, axis=1) for r in rows]) for part in (design, truth)]
    fits, everyone = np.zeros((FOLDS, len(truth) - 1, len(design))), np.arange(len(codes))
    results: list[tuple[float, float, np.ndarray, np.ndarray]] = []
    for ridge in RIDGES:
        fits = ridge_multinomials(training[0], training[1], counts, ridge, fits)
        held_out = against_first((fits @ design)[fold, :, everyone].T)
        loss = -weights @ np.log((held_out * truth).sum(axis=0) + 1e-300)
        if results and loss > results[-1][0]:
            break
        results.append((loss, ridge, fits, held_out))
    _, ridge, fits, held_out = results[-1]
    if rotation is not None:
        fits = np.concatenate([fits[..., :1], fits[..., 1:] @ rotation.T], axis=-1)
    return ridge, fits, held_out


def ridge_multinomial(
    design: np.ndarray, truth: np.ndarray, weights: np.ndarray, ridge: float, start: np.ndarray
) -> np.ndarray:
    """Solve one problem of `ridge_multinomials`, given without its first axis."""
    return ridge_multinomials(design[None], truth[None], weights[None], ridge, start[None])[0]
