"""The network that Vanilla, RemoveR, ConstrainS, FairRF and FairWS share, and its penalty."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from fairlit.compendium.studies.baselines import _compiled, networks
from fairlit.compendium.studies.baselines.networks import Array, Network
from fairlit.inputs import check_number

DROPOUT = 0.2


class Solution(NamedTuple):
    """A trained network, and the final weight of each block of columns in its penalty.

    `history` holds that pair after the warm-up and after each later epoch.
    """

    layers: Network
    shares: np.ndarray
    history: tuple[tuple[Network, np.ndarray], ...] = ()

    def after(self, epochs: int) -> "Solution":
        """Return the solution that training for fewer epochs gives."""
        return Solution(*self.history[epochs], self.history[: epochs + 1])

    def probability(self, x: np.ndarray) -> np.ndarray:
        """Return the softmax probability of the second logit, with dropout off."""
        logits = networks.forward(self.layers, x)
        return expit(logits[:, 1] - logits[:, 0])


def covariances(u: Array, outputs: Array) -> Array:
    """Return Σ_k |mean_i (u_ij − ū_j)(o_ik − ō_k)| for each column j of `u`."""
    return abs((u - u.mean(axis=0)).T @ (outputs - outputs.mean(axis=0))).sum(axis=1) / len(u)


def simplex_weights(losses: Array, beta: Array) -> Array:
    """Minimise Σ_j λ_j R_j + β‖λ‖² over the probability simplex: λ_j = (v − R_j)₊ / 2β.

    With R sorted, v is the least of (2β + R_(1) + … + R_(m)) / m over m.
    """
    _compiled.reweight(shares := np.empty(len(losses)), np.array(losses, float), float(beta))
    return shares


def train(
    rng: np.random.Generator,
    x: np.ndarray,
    y: np.ndarray,
    protected: Callable[[np.ndarray], np.ndarray],
    blocks: np.ndarray,
    penalties: list[float],
    *,
    width: int,
    epochs: int,
    beta: float | None = None,
) -> list[Solution]:
    """Train input → 2·width → width → 2 logits, once for each penalty w.

    One epoch on cross-entropy is followed by `epochs` on cross-entropy + w·Σ_j λ_j R_j, where R_j
    sums `covariances` of the logits over the columns that row j of `blocks` flags. `protected`
    gives those columns for an array of row numbers. The λ_j are equal, unless `beta` is given:
    then they follow `simplex_weights` after every step. All penalties share the first epoch, the
    batches and the dropout masks, so that they differ by the penalty alone.
    """
    check_number(epochs, "epochs", 1, whole=True)
    check_number(width, "width", 1, whole=True)

    table, y, blocks = _compiled.table_of(x), np.array(y, float), np.array(blocks, float, order="C")

    def epoch(done: int, runs: list[tuple[np.ndarray, np.ndarray, float]]) -> None:
        rows = networks.shuffled_batches(rng, len(x))
        kept = [rng.random((*rows.shape, h), np.float32) >= DROPOUT for h in (2 * width, width)]
        u = np.ascontiguousarray(protected(rows), float)
        centred = (u - u.mean(axis=1, keepdims=True)) / rows.shape[1]
        data = table, y, rows, centred, (kept[0], kept[1]), 1 / (1 - DROPOUT), blocks
        for state, shares, penalty in runs:
            _compiled.epoch(state, done * len(rows), shares, *data, float(penalty), beta or 0.0)

    def checkpoint(state: np.ndarray, shares: np.ndarray) -> tuple[Network, np.ndarray]:
        layers = _compiled.layers_of(state[0].copy(), x.shape[1], width)
        return [(layer[:-1], layer[-1]) for layer in layers], shares.copy()

    layers = networks.network(rng, x.shape[1], 2 * width, width, 2)
    theta = np.concatenate([np.vstack(layer).ravel() for layer in layers])
    warm, even = np.array([theta, 0 * theta, 0 * theta]), np.full(len(blocks), 1 / len(blocks))
    epoch(0, [(warm, even.copy(), 0.0)])
    runs = [(warm.copy(), even.copy(), penalty) for penalty in penalties]
    history = [[checkpoint(warm, even)] * len(penalties)]
    for done in range(1, epochs + 1):
        epoch(done, runs)
        history.append([checkpoint(state, shares) for state, shares, _ in runs])
    return [Solution(run[-1][0], run[-1][1], run) for run in zip(*history, strict=True)]
