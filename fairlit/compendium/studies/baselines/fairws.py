"""FairWS (Zhu et al. 2022): an autoencoder infers the attribute, to penalise a network with."""

from collections.abc import Hashable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from sklearn.mixture import GaussianMixture

from fairlit.compendium.studies.baselines import networks, penalised
from fairlit.compendium.studies.baselines.encoding import OneHot
from fairlit.compendium.studies.baselines.fairrf import related_columns
from fairlit.compendium.studies.baselines.networks import ADAM, Array, Network, forward, relu
from fairlit.compendium.studies.real_data.method import Method
from fairlit.inputs import check_number, matching_frame, one_per_row

A, Z, HIDDEN, CRITIC = 12, 8, 8, 32  # the sizes of a, z, the autoencoder's layers and the critic's
ROWS_AT_ONCE = 20_000


class FairWS(Method):
    """Infer a latent attribute a from the `related` columns and y, then decorrelate from it.

    Stage 1 trains a variational autoencoder in which the related columns x_r and the label depend
    on (a, z), and the other columns x_z on z alone. It minimises

        MSE(x_r) + MSE(x_z) + CE(y) + KL_z + 0.01·KL_a + `gamma`·Î(a; z).

    Stage 2 trains a network on cross-entropy + `penalty`·C(a), with a drawn afresh in each batch.

    ``gamma=0`` is FairWS. A positive `gamma` is our approximation of FairWS+MI, whose code is not
    public: Î is the Donsker–Varadhan bound of a small critic, trained in alternation.
    """

    knob = "penalty"
    duration = "epochs"

    def __init__(
        self,
        related: Sequence[Hashable],
        *,
        penalty: float = 0.017,
        gamma: float = 0.0,
        width: int = 64,
        epochs: int = 10,
        autoencoder_epochs: int = 30,
        random_state: Any = None,
    ) -> None:
        self.related = related
        self.penalty = penalty
        self.gamma = gamma
        self.width = width
        self.epochs = epochs
        self.autoencoder_epochs = autoencoder_epochs
        self.random_state = random_state

    def latents(self, X: Any, y: Any) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the posterior mean and sd of a (n × 12), then those of z (n × 8)."""
        frame = matching_frame(self, X)
        positive = one_per_row(y, frame, "y") == self.classes_[1]
        posteriors = _encode(self.autoencoder_, *self._parts(frame, positive))
        return [(mean, np.exp(log_sd)) for mean, log_sd in posteriors]

    def attribute_score(self, X: Any, y: Any) -> np.ndarray:
        """Return each row's log-odds between two Gaussian components of its sampled a.

        The components were fitted to the training rows' samples. Their order means nothing.
        """
        mean, sd = self.latents(X, y)[0]
        a = mean + sd * np.random.default_rng(self.sample_seed_).standard_normal(mean.shape)
        mixture = self.mixture_
        log_joint = [
            np.log(weight * factor.diagonal().prod()) - (((a - centre) @ factor) ** 2).sum(1) / 2
            for weight, centre, factor in zip(
                mixture.weights_, mixture.means_, mixture.precisions_cholesky_, strict=True
            )
        ]
        return log_joint[1] - log_joint[0]

    def visible_gap(self, X: Any, y: Any, sensitive: Any = None) -> float:
        """Return the summed absolute covariance between the decisions and the mean of a."""
        decisions = self._decisions(X)[:, None]
        return float(penalised.covariances(self.latents(X, y)[0][0], decisions).sum())

    def _solve(
        self, frame: pd.DataFrame, y: np.ndarray, sensitive: Any, values: list[float]
    ) -> list[Any]:
        check_number(self.gamma, "gamma", 0)
        check_number(self.autoencoder_epochs, "autoencoder_epochs", 1, whole=True)
        first, second, scoring = np.random.default_rng(self.random_state).spawn(3)
        self.encoder_ = OneHot(frame)
        related = related_columns(self.related, frame, leave_some=True)
        self.related_ = self.encoder_.blocks(related).any(axis=0)
        parts = self._parts(frame, y)
        self.autoencoder_ = _train(first, parts, float(self.gamma), self.autoencoder_epochs)
        mean, log_sd = _encode(self.autoencoder_, *parts)[0]

        def sample(rows: np.ndarray, rng: np.random.Generator = second) -> np.ndarray:
            return mean[rows] + np.exp(log_sd[rows]) * rng.standard_normal((*rows.shape, A))

        self.sample_seed_ = int(scoring.integers(2**31))
        self.mixture_ = GaussianMixture(2, random_state=self.sample_seed_)
        self.mixture_.fit(sample(np.arange(len(y)), scoring))
        x, sizes = self.encoder_.transform(frame), {"width": self.width, "epochs": self.epochs}
        return penalised.train(second, x, y, sample, np.ones((1, A)), values, **sizes)

    def _probability(self, frame: pd.DataFrame) -> np.ndarray:
        return self.solution_.probability(self.encoder_.transform(frame))

    def _parts(self, frame: pd.DataFrame, y: np.ndarray) -> list[np.ndarray]:
        """Return x_r, x_z and the one-hot label."""
        x = self.encoder_.transform(frame)
        related, rest = (x.compress(kept, axis=1) for kept in (self.related_, ~self.related_))
        return [related, rest, np.eye(2)[y.astype(int)]]


def information(critic: Network, a: Array, z: Array) -> Array:
    """Return mean T(a_i, z_i) − log mean exp T(a_i, z_(i−1)), a lower bound on I(a; z).

    A batch is already in random order, so shifting it by one row pairs independent draws.
    """
    paired = forward(critic, jnp.hstack([a, z]))
    apart = forward(critic, jnp.hstack([a, jnp.roll(z, 1, axis=0)]))
    return paired.mean() - jax.nn.logsumexp(apart) + np.log(len(a))


def _train(
    rng: np.random.Generator, parts: list[np.ndarray], gamma: float, epochs: int
) -> dict[str, Network]:
    related, rest = parts[0].shape[1], parts[1].shape[1]
    sizes = {
        "a": (related + 2, HIDDEN, HIDDEN, HIDDEN, 2 * A),
        "z": (related + rest + 2, HIDDEN, HIDDEN, HIDDEN, 2 * Z),
        "related": (A + Z, HIDDEN, related),
        "rest": (Z, HIDDEN, rest),
        "label": (A + Z, HIDDEN, 2),
    }
    autoencoder = {name: networks.network(rng, *size) for name, size in sizes.items()}
    critic = networks.network(rng, A + Z, CRITIC, 1)
    state = networks.start(ADAM, autoencoder), networks.start(ADAM, critic)
    table = networks.resident(parts), gamma or None  # None compiles the critic away
    # A small table has few batches in an epoch, so several epochs go in one call.
    most = max(1, ROWS_AT_ONCE // len(parts[0]))
    together = max(k for k in range(1, most + 1) if epochs % k == 0)
    for _ in range(epochs // together):
        draws = []
        for _ in range(together):
            rows = networks.shuffled_batches(rng, len(parts[0]))
            draws.append([rows, *(rng.standard_normal((*rows.shape, size)) for size in (A, Z))])
        batches = [np.concatenate(part) for part in zip(*draws, strict=True)]
        state = networks.run(_step, state, batches, table)
    return state[0][0]


def _encode(autoencoder: Any, related: Array, rest: Array, label: Array) -> list[tuple[Any, Any]]:
    """Return (μ, log σ) of q(a | x_r, y) and of q(z | x_r, x_z, y)."""
    join = related.__array_namespace__().concat
    a = forward(autoencoder["a"], join([related, label], axis=1))
    z = forward(autoencoder["z"], join([related, rest, label], axis=1))
    return [(a[:, :A], a[:, A:]), (z[:, :Z], z[:, Z:])]


def _sample(posteriors: list[tuple[Any, Any]], noise: list[Array]) -> list[Array]:
    return [m + jnp.exp(log_sd) * e for (m, log_sd), e in zip(posteriors, noise, strict=True)]


def _loss(autoencoder: Any, critic: Network, batch: Any, gamma: Array | None) -> Array:
    (related, rest, label), noise = batch
    posteriors = _encode(autoencoder, related, rest, label)
    a, z = _sample(posteriors, noise)
    both = jnp.hstack([a, z])
    kl_a, kl_z = ((m**2 + jnp.exp(2 * s) - 2 * s - 1).mean() / 2 for m, s in posteriors)
    # The original ends every decoder with a ReLU, though its targets can be negative.
    loss = (
        ((relu(forward(autoencoder["related"], both)) - related) ** 2).mean()
        + ((relu(forward(autoencoder["rest"], z)) - rest) ** 2).mean()
        + networks.cross_entropy(relu(forward(autoencoder["label"], both)), label[:, 1])
        + kl_z
        + 0.01 * kl_a
    )
    return loss if gamma is None else loss + gamma * information(critic, a, z)


def _step(state: Any, draws: Any, settings: Any) -> Any:
    (autoencoder, critic), (rows, *noise), (parts, gamma) = state, draws, settings
    batch = [part[rows] for part in parts], noise
    if gamma is not None:
        a, z = _sample(_encode(autoencoder[0], *batch[0]), batch[1])
        gradient = jax.grad(lambda layers: -information(layers, a, z))(critic[0])
        critic = networks.descend(ADAM, critic, gradient)
    gradient = jax.grad(_loss)(autoencoder[0], critic[0], batch, gamma)
    return networks.descend(ADAM, autoencoder, gradient), critic
