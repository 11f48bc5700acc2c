"""One epoch of the penalised network, with its gradient written out, compiled by Numba.

A rerun spends much of its time here. Unlike JAX, this skips the zeros of one-hot columns, and is
compiled once for tables of every shape. The tests compare it with JAX's gradient and optax's Adam.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from scipy.sparse import csr_array

RATE, FIRST_DECAY, SECOND_DECAY, FLOOR = 1e-3, 0.9, 0.999, 1e-8  # Adam's usual settings

compiled = njit(cache=True, error_model="numpy")  # which lets a loop with a division be vectorised


class Table(NamedTuple):
    """A matrix, as each column's `usual` value and the sparse rows of departures from it."""

    usual: np.ndarray
    starts: np.ndarray
    columns: np.ndarray
    departures: np.ndarray


class Batch(NamedTuple):
    """Some rows, the hidden units that dropout keeps, and room for the two layers' outputs."""

    rows: np.ndarray
    kept: tuple[np.ndarray, np.ndarray]
    hidden: tuple[np.ndarray, np.ndarray]
    scale: float  # of the units that are kept


def table_of(x: np.ndarray) -> Table:
    """Store `x` sparsely. An indicator, standardised or not, seldom departs from its median."""
    usual = np.quantile(x[:: len(x) // 1000 + 1], 0.5, axis=0, method="lower")
    rest = csr_array(x - usual)
    return Table(usual, rest.indptr.astype(np.uintp), rest.indices.astype(np.uintp), rest.data)


@compiled
def layers_of(vector: np.ndarray, p: int, width: int) -> Any:
    """View a vector as the three layers. Each one's last row is its bias."""
    a = (p + 1) * 2 * width
    b = a + (2 * width + 1) * width
    return vector[:a].reshape(p + 1, -1), vector[a:b].reshape(-1, width), vector[b:].reshape(-1, 2)


@compiled
def epoch(
    state: np.ndarray,  # 3 × parameters: their values, and Adam's two moments
    steps: int,  # taken before
    shares: np.ndarray,
    x: Table,
    y: np.ndarray,
    batches: np.ndarray,
    centred: np.ndarray,  # the penalty's columns in each batch, less their means, over its size
    kept: tuple[np.ndarray, np.ndarray],
    scale: float,
    blocks: np.ndarray,
    penalty: float,
    beta: float,  # or zero, to leave the shares as they are
) -> None:
    """Take a step for each batch, changing `state` and `shares` in place."""
    _, n, width = kept[1].shape
    gradient, hidden = np.empty(state.shape[1]), (np.empty((n, 2 * width)), np.empty((n, width)))
    layers, slopes = (
        layers_of(state[0], len(x.usual), width),
        layers_of(gradient, len(x.usual), width),
    )
    for b in range(len(batches)):
        batch = Batch(batches[b], (kept[0][b], kept[1][b]), hidden, scale)
        logits = _forward(layers, x, batch)
        signs, weights = np.dot(centred[b].T, logits), np.dot(shares, blocks)
        for j in range(len(signs)):
            for k in range(2):
                signs[j, k] = penalty * weights[j] * np.sign(signs[j, k])
        in_logits = np.dot(centred[b], signs)  # the penalty's derivative; now add cross-entropy's
        for i in range(n):
            error = (1 / (1 + np.exp(logits[i, 0] - logits[i, 1])) - y[batch.rows[i]]) / n
            in_logits[i, 0] -= error
            in_logits[i, 1] += error
        _backward(layers, x, batch, in_logits, slopes)
        _adam(state[0], state[1], state[2], gradient, steps + b + 1)
        if beta:
            covariances = np.dot(centred[b].T, _forward(layers, x, batch))
            sizes = np.empty(len(covariances))
            for j in range(len(sizes)):
                sizes[j] = abs(covariances[j, 0]) + abs(covariances[j, 1])
            reweight(shares, np.dot(blocks, sizes), beta)


@compiled
def reweight(shares: np.ndarray, losses: np.ndarray, beta: float) -> None:
    """Set `shares` to `simplex_weights`."""
    level = np.inf
    for largest in losses:
        total, count = 2 * beta, 0
        for loss in losses:
            if loss <= largest:
                total, count = total + loss, count + 1
        level = min(level, total / count)
    for j in range(len(shares)):
        shares[j] = max(level - losses[j], 0.0) / (2 * beta)


@compiled
def _forward(layers: Any, x: Table, batch: Batch) -> np.ndarray:
    """Fill in the batch's hidden layers, and return its logits."""
    (first, second, third), (h1, h2) = layers, batch.hidden
    for i, row in enumerate(batch.rows):
        for k in range(h1.shape[1]):
            h1[i, k] = 0.0
        for entry in range(x.starts[row], x.starts[row + 1]):
            j, departure = x.columns[entry], x.departures[entry]
            for k in range(h1.shape[1]):
                h1[i, k] += departure * first[j, k]
    bias = np.dot(x.usual, first[:-1])
    for k in range(len(bias)):
        bias[k] += first[-1, k]
    _activate(h1, bias, batch.kept[0], batch.scale)
    _activate(np.dot(h1, second[:-1], h2), second[-1], batch.kept[1], batch.scale)
    logits = np.dot(h2, third[:-1])
    for i in range(len(logits)):
        logits[i, 0] += third[-1, 0]
        logits[i, 1] += third[-1, 1]
    return logits


@compiled
def _backward(layers: Any, x: Table, batch: Batch, slopes: np.ndarray, gradient: Any) -> None:
    """Fill in the `gradient`, from the loss's derivative in the logits."""
    ones = np.ones(len(slopes))
    for depth in (2, 1):
        inputs = batch.hidden[depth - 1]
        np.dot(inputs.T, slopes, gradient[depth][:-1])
        np.dot(ones, slopes, gradient[depth][-1])
        slopes = np.dot(slopes, layers[depth][:-1].T)
        flat, active = slopes.ravel(), inputs.ravel()
        for k in range(len(flat)):
            flat[k] *= batch.scale if active[k] > 0 else 0.0
    first = gradient[0]
    total = np.dot(ones, slopes, first[-1])
    for j, usual in enumerate(x.usual):
        for k in range(len(total)):
            first[j, k] = usual * total[k]
    for i, row in enumerate(batch.rows):
        for entry in range(x.starts[row], x.starts[row + 1]):
            j, departure = x.columns[entry], x.departures[entry]
            for k in range(len(total)):
                first[j, k] += departure * slopes[i, k]


@compiled
def _activate(h: np.ndarray, bias: np.ndarray, kept: np.ndarray, scale: float) -> None:
    """Add the bias, and apply ReLU and dropout."""
    for i in range(len(h)):
        for k in range(len(bias)):
            value = (h[i, k] + bias[k]) * scale
            h[i, k] = value if (value > 0) & kept[i, k] else 0.0


@compiled
def _adam(
    theta: np.ndarray, mean: np.ndarray, square: np.ndarray, gradient: np.ndarray, step: int
) -> None:
    rate, correction = RATE / (1 - FIRST_DECAY**step), 1 / (1 - SECOND_DECAY**step)
    for k in range(len(theta)):
        mean[k] = FIRST_DECAY * mean[k] + (1 - FIRST_DECAY) * gradient[k]
        square[k] = SECOND_DECAY * square[k] + (1 - SECOND_DECAY) * gradient[k] * gradient[k]
        theta[k] -= rate * mean[k] / (np.sqrt(square[k] * correction) + FLOOR)
