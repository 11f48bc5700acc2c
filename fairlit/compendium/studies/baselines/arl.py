"""Adversarially reweighted learning (Lahoti et al. 2020)."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
from scipy.special import expit
from sklearn.utils import gen_batches

from fairlit.compendium.studies.baselines import networks
from fairlit.compendium.studies.baselines.encoding import OneHot
from fairlit.compendium.studies.baselines.networks import Array, Network
from fairlit.compendium.studies.real_data.method import Method
from fairlit.inputs import check_number, matching_frame, one_per_row

BATCH, WARM_UP = 512, 250


def _adagrad(rate: Array) -> optax.GradientTransformation:
    return optax.flatten(optax.adagrad(rate))


LEARNER = _adagrad(0.01)


class _Players(NamedTuple):
    learner: Network
    adversary: Network
    history: dict[int, tuple[Network, Network]]

    def after(self, steps: int) -> "_Players":
        if steps not in self.history:
            raise ValueError(f"ARL keeps a checkpoint every {WARM_UP} steps, and none at {steps}.")
        return _Players(*self.history[steps], self.history)


class ARL(Method):
    """A learner descends J = mean_i w_i·BCE_i while a linear adversary g ascends it.

    The weights are w_i = 1 + s_i / mean(s), with s_i = sigmoid(g(x_i, y_i)), so the adversary moves
    weight to the regions where the learner errs. ARL aims at the accuracy of the worst-off group,
    not at parity. Both players use Adagrad; for the first 250 of the `steps` all weights are 1.
    """

    duration = "steps"

    def __init__(
        self, *, adversary_rate: float = 0.01, steps: int = 5000, random_state: Any = None
    ) -> None:
        self.adversary_rate = adversary_rate
        self.steps = steps
        self.random_state = random_state

    def row_weights(self, X: Any, y: Any) -> np.ndarray:
        """Return the weights that the trained adversary gives these rows, as one batch."""
        frame = matching_frame(self, X)
        positive = one_per_row(y, frame, "y") == self.classes_[1]
        x = self.encoder_.plain_indicators(frame)
        with jax.enable_x64(True):
            return np.asarray(_weights(self.solution_[1], x, positive))

    def _solve(
        self, frame: pd.DataFrame, y: np.ndarray, sensitive: Any, values: list[float]
    ) -> list[Any]:
        check_number(self.adversary_rate, "adversary_rate", 0)
        check_number(self.steps, "steps", 1, whole=True)
        rng = np.random.default_rng(self.random_state)
        self.encoder_ = OneHot(frame)
        x, rate = self.encoder_.plain_indicators(frame), float(self.adversary_rate)
        learner = networks.network(rng, x.shape[1], 64, 32, 1)
        adversary = networks.network(rng, x.shape[1] + 1, 32, 1)
        # Adagrad's initial state does not depend on its learning rate.
        state = networks.start(LEARNER, learner), networks.start(LEARNER, adversary)
        epochs = -(-self.steps // max(len(x) // BATCH, 1))
        rows = np.vstack([networks.shuffled_batches(rng, len(x), BATCH) for _ in range(epochs)])
        history, table = {}, networks.resident((x, y))
        for steps in gen_batches(self.steps, WARM_UP):
            batches = rows[steps], np.arange(self.steps)[steps] >= WARM_UP
            state = networks.run(_step, state, batches, (*table, rate))
            history[steps.stop] = state[0][0], state[1][0]
        return [_Players(*history[self.steps], history)]

    def _probability(self, frame: pd.DataFrame) -> np.ndarray:
        x = self.encoder_.plain_indicators(frame)
        return expit(networks.forward(self.solution_[0], x)[:, 0])


def _weights(adversary: Network, x: Array, y: Array) -> Array:
    # With no activation between them, the two layers can be multiplied out first.
    (first, first_bias), (second, second_bias) = adversary
    slope = (first @ second)[:, 0]
    s = jax.nn.sigmoid(x @ slope[:-1] + y * slope[-1] + first_bias @ second + second_bias)
    return 1 + s / jnp.maximum(s.mean(), 1e-4)


def _step(state: Any, batch: Any, settings: Any) -> Any:
    (learner, adversary), (rows, playing), (x, y, rate) = state, batch, settings
    x, y = x[rows], y[rows]

    def objective(layers: Network, opponent: Network) -> Array:
        losses = optax.sigmoid_binary_cross_entropy(networks.forward(layers, x)[:, 0], y)
        return (jnp.where(playing, _weights(opponent, x, y), 1.0) * losses).mean()

    down, up = jax.grad(objective, argnums=(0, 1))(learner[0], adversary[0])
    return (
        networks.descend(LEARNER, learner, down),
        networks.descend(_adagrad(rate), adversary, jax.tree.map(jnp.negative, up)),
    )
