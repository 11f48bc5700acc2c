"""The network that Vanilla, RemoveR, ConstrainS, FairRF and FairWS share, and its penalty."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import expit

from fairlit.compendium.studies.baselines import networks
from fairlit.compendium.studies.baselines.networks import ADAM, Array, Network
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
    levels = (2 * beta + jnp.cumsum(jnp.sort(losses))) / jnp.arange(1, len(losses) + 1)
    return jnp.maximum(levels.min() - losses, 0) / (2 * beta)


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

    def epoch() -> tuple[Any, ...]:
        rows = networks.shuffled_batches(rng, len(x))
        kept = [rng.random((*rows.shape, h), np.float32) >= DROPOUT for h in (2 * width, width)]
        return networks.resident((rows, protected(rows), kept))

    step = _step if beta is None else _reweighting_step
    blocks, even = blocks.astype(float), np.full(len(blocks), 1 / len(blocks))
    fixed = networks.resident((x, y, blocks)), beta
    fresh = networks.start(ADAM, networks.network(rng, x.shape[1], 2 * width, width, 2))
    warm, _ = networks.run(step, (fresh, even), epoch(), (0.0, *fixed))
    states = [(warm, even)] * len(penalties)
    history = [[(warm[0], even)] * len(penalties)]
    for _ in range(epochs):
        batches = epoch()
        states = [
            networks.run(step, state, batches, (penalty, *fixed))
            for state, penalty in zip(states, penalties, strict=True)
        ]
        history.append([(layers, shares) for (layers, _), shares in states])
    return [Solution(run[-1][0], run[-1][1], run) for run in zip(*history, strict=True)]


def _losses(layers: Network, batch: Any, table: Any) -> tuple[Array, Array]:
    (rows, u, kept), (x, y, blocks) = batch, table
    dropout = [jnp.where(k, 1 / (1 - DROPOUT), 0.0) for k in kept]
    logits = networks.forward(layers, x[rows], dropout)
    return networks.cross_entropy(logits, y[rows]), blocks @ covariances(u, logits)


def _step(state: Any, batch: Any, settings: Any) -> Any:
    (learner, shares), (penalty, table, _) = state, settings

    def loss(layers: Network) -> Array:
        error, unfairness = _losses(layers, batch, table)
        return error + penalty * shares @ unfairness

    return networks.descend(ADAM, learner, jax.grad(loss)(learner[0])), shares


def _reweighting_step(state: Any, batch: Any, settings: Any) -> Any:
    learner, _ = _step(state, batch, settings)
    _, table, beta = settings
    return learner, simplex_weights(_losses(learner[0], batch, table)[1], beta)
