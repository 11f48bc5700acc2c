"""Ridge multinomial regression, for several small problems at once.

An audit takes up to twenty such fits on a few hundred rows. One at a time, and in scikit-learn
above all, the calls would cost more than the arithmetic.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg.lapack import dposv

from fairlit.groups.mixture import softmax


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
    """Minimise the negative log-likelihood + ridge·‖slopes‖²/2 by damped Newton steps.

    Every array has a first axis of problems. In each, `design` is q × m with the intercept first,
    `truth` K × m indicators, and the result the (K − 1) × q log-odds against the first group.
    """
    problems, others, q = start.shape
    shrink = np.full(q, ridge)
    shrink[0] = 1e-8
    # Penalising the slopes about their mean over all K groups makes the first group no special one.
    about_mean = 2 * (np.eye(others) - 1 / (others + 1))
    observed = truth[:, 1:] * weights[:, None] @ design.mT

    def evaluate(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log_totals = np.empty_like(weights)
        fitted = against_first(theta @ design, log_totals)[:, 1:]
        rest = theta * (about_mean @ theta * shrink / 2 - observed)
        return np.vecdot(weights, log_totals) + rest.sum(axis=(1, 2)), fitted

    theta, result, running = start, start.copy(), np.arange(problems)
    value, fitted = evaluate(theta)
    for _ in range(100):
        gradient = fitted * weights[:, None] @ design.mT - observed + about_mean @ theta * shrink
        hessians = _hessians(design, weights, fitted, about_mean[..., None] * shrink)
        step = np.array([*map(_solve, hessians, gradient)])
        result[running] = theta - step
        going = (gradient * step).sum(axis=(1, 2)) >= 1e-5 * weights.sum(axis=1)
        if not going.any():
            break
        if not going.all():
            parts = running, design, weights, observed, theta, step, value
            running, design, weights, observed, theta, step, value = (p[going] for p in parts)
        while (worse := (trial := evaluate(theta - step))[0] > value).any():
            step[worse] /= 2
        theta, (value, fitted) = theta - step, trial
        result[running] = theta
    return result


def _hessians(
    design: np.ndarray, weights: np.ndarray, fitted: np.ndarray, penalty: np.ndarray
) -> np.ndarray:
    """Fill the upper blocks. Each has one sign, so is ±BB', on which BLAS does half the work."""
    (problems, q, _), others = design.shape, fitted.shape[1]
    result, diagonal = np.zeros((problems, others, q, others, q)), np.arange(q)
    for a, b in combinations_with_replacement(range(others), 2):
        roots = np.sqrt(weights * fitted[:, a] * np.abs((a == b) - fitted[:, b]))
        scaled = design * roots[:, None]
        block = np.matmul(scaled, scaled.mT, out=result[:, a, :, b])
        if a != b:
            block *= -1
        block[:, diagonal, diagonal] += penalty[a, b]
    return result.reshape(problems, others * q, -1)


def _solve(hessian: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    # SciPy's checked wrappers would take longer than the work, and the transpose needs no copy.
    _, step, failed = dposv(hessian.T, gradient.ravel(), lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("The model of the attribute has a singular Hessian.")
    return step.reshape(gradient.shape)
