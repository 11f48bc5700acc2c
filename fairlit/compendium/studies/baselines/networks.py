"""Small dense networks, and the loop that trains them.

Every random number comes from numpy, and all arithmetic is in float64, so that a seed gives the
same decisions on any processor. Networks are plain lists of arrays: `forward` runs under JAX, to be
differentiated, and under numpy in prediction.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import jax
import numpy as np
import optax

Array = Any  # a numpy array, or a JAX one inside a compiled step
Network = list[tuple[Array, Array]]
Step = Callable[[Any, Any, Any], Any]

ADAM = optax.flatten(optax.adam(1e-3))  # one long vector compiles and steps faster than many arrays
BATCH = 320


def network(rng: np.random.Generator, *sizes: int) -> Network:
    """Draw each layer's weights and biases uniformly within ±1/√(its inputs)."""
    return [
        (rng.uniform(-1, 1, (m, n)) / np.sqrt(m), rng.uniform(-1, 1, n) / np.sqrt(m))
        for m, n in pairwise(sizes)
    ]


def relu(h: Array) -> Array:
    """Return max(h, 0), for either kind of array."""
    return h * (h > 0)


def forward(layers: Network, x: Array, dropout: Sequence[Array] | None = None) -> Array:
    """Apply the layers with ReLU between them; `dropout` multiplies each hidden layer's output."""
    for depth, (weights, bias) in enumerate(layers[:-1]):
        x = _times(x, weights)
        x += bias  # in place under numpy, which would otherwise fill two more large arrays
        x *= x > 0
        if dropout is not None:
            x = x * dropout[depth]
    weights, bias = layers[-1]
    return _times(x, weights) + bias


def _times(x: Array, weights: Array) -> Array:
    return x @ weights if isinstance(weights, np.ndarray) else _product(x, weights)


@jax.custom_vjp
def _product(x: Array, weights: Array) -> Array:
    return x @ weights


def _derivatives(given: tuple[Array, Array], slopes: Array) -> tuple[Array, Array]:
    """Differentiate `_product`. XLA's own x'·slopes takes twice as long as a plain product.

    So the narrower of the two is transposed first, and the barrier keeps XLA from undoing that.
    """
    x, weights = given
    if x.shape[1] <= slopes.shape[1]:
        return slopes @ weights.T, jax.lax.optimization_barrier(x.T) @ slopes
    turned = jax.lax.optimization_barrier(jax.lax.optimization_barrier(slopes.T) @ x)
    return slopes @ weights.T, turned.T


_product.defvjp(lambda x, weights: (x @ weights, (x, weights)), _derivatives)


def cross_entropy(logits: Array, y: Array) -> Array:
    """Return the mean softmax cross-entropy of n × 2 logits, for y in {0, 1}."""
    odds = logits[:, 1] - logits[:, 0]
    return (jax.nn.softplus(odds) - y * odds).mean()


def shuffled_batches(rng: np.random.Generator, n_rows: int, size: int = BATCH) -> np.ndarray:
    """Return one epoch's row numbers, a batch to a row; an incomplete last batch is dropped."""
    size = min(size, n_rows)
    return rng.permutation(n_rows)[: n_rows - n_rows % size].reshape(-1, size)


def start(optimiser: optax.GradientTransformation, parameters: Any) -> tuple[Any, Any]:
    """Pair parameters with a fresh state of their optimiser."""
    with jax.enable_x64(True):
        return parameters, _init(optimiser.init, parameters)


def descend(optimiser: optax.GradientTransformation, state: Any, gradient: Any) -> tuple[Any, Any]:
    """Take one step from a pair made by `start`."""
    parameters, memory = state
    updates, memory = optimiser.update(gradient, memory)
    return optax.apply_updates(parameters, updates), memory


def run(step: Step, state: Any, batches: Any, settings: Any) -> Any:
    """Apply ``state = step(state, batch, settings)`` along the first axis of `batches`.

    Settings are traced, so one compilation serves every tuning value and every split.
    """
    with jax.enable_x64(True):
        return jax.tree.map(np.asarray, _scan(step, state, batches, settings))


def resident(arrays: Any) -> Any:
    """Copy arrays to JAX once, so that each call of `run` need not copy them again."""
    with jax.enable_x64(True):
        return jax.device_put(arrays)


@partial(jax.jit, static_argnums=0)
def _init(init: Callable[[Any], Any], parameters: Any) -> Any:
    return init(parameters)


@partial(jax.jit, static_argnums=0, compiler_options={"xla_backend_optimization_level": 1})
def _scan(step: Step, state: Any, batches: Any, settings: Any) -> Any:
    return jax.lax.scan(lambda now, batch: (step(now, batch, settings), None), state, batches)[0]
