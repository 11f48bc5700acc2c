"""Ridge multinomial regression for a batch of problems, which fairlit now solves one at a time."""

import numpy as np

from fairlit.groups.attribute import MOST_TRAINING_ROWS, ridge_multinomial
from fairlit.groups.mixture import softmax

MOST_TEACHERS = MOST_TRAINING_ROWS


def against_first(log_odds: np.ndarray, log_totals: np.ndarray | None = None) -> np.ndarray:
    """Turn ... × (K − 1) × n log-odds against the first group into ... × K × n probabilities.

    `log_totals`, if given, receives the logarithm of each row's summed odds.
    """
    *leading, others, n = log_odds.shape
    result = np.zeros((*leading, others + 1, n))
    first, rest = result[..., :1, :], result[..., 1:, :]
    if log_odds.max(initial=0.0) > 600:  # the odds could overflow
        rest += log_odds
        logs = softmax(result)
        if log_totals is not None:
            log_totals[...] = logs
        return result
    np.exp(log_odds, out=rest)
    np.add(rest if others == 1 else rest.sum(axis=-2, keepdims=True), 1.0, out=first)
    if log_totals is not None:
        np.log(first[..., 0, :], out=log_totals)
    rest *= np.reciprocal(first, out=first)
    return result


def ridge_multinomials(
    design: np.ndarray, truth: np.ndarray, weights: np.ndarray, ridge: float, start: np.ndarray
) -> np.ndarray:
    """Call `ridge_multinomial` along the first axis of each array."""
    problems = zip(design, truth, weights, start, strict=True)
    return np.array([ridge_multinomial(d, t, w, ridge, s) for d, t, w, s in problems])
