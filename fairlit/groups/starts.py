"""Where EM starts. The likelihood has several local maxima, so it starts from several places."""

import numpy as np

from fairlit.groups.em import Solution, climb, em_step
from fairlit.groups.mixture import Mixture, as_probabilities
from fairlit.groups.rows import Rows

# With more distinct rows than this, the starts are compared on a sample of this size.
SAMPLE_ROWS = 20_000


def fit_mixture(
    data: Rows,
    n_groups: int,
    n_starts: int,
    rng: np.random.RandomState,
    tol: float,
    max_iter: int,
) -> Solution:
    """Maximise the likelihood by EM from `n_starts` random starts."""
    if len(data.weights) <= SAMPLE_ROWS:
        return climb(data, random_starts(data, n_groups, n_starts, rng), tol, max_iter)
    running = np.cumsum(data.weights)
    drawn = np.searchsorted(running, np.sort(rng.uniform(0, running[-1], SAMPLE_ROWS)))
    rows, times = np.unique(drawn, return_counts=True)
    sample = data.take(rows, times.astype(float))
    best = climb(sample, random_starts(sample, n_groups, n_starts, rng), max(tol, 1e-7), max_iter)
    return climb(data, best.mixture[None], tol, max_iter)


def random_starts(data: Rows, n_groups: int, n_starts: int, rng: np.random.RandomState) -> Mixture:
    """Centre each group on a random row, far from the earlier centres, as k-means++ does."""
    x, levels = np.nan_to_num(data.x), data.indicators()
    seeds = np.empty((n_starts, n_groups), dtype=np.intp)
    nearest = np.ones((n_starts, len(data.weights)))
    for k in range(n_groups):
        running = np.cumsum(data.weights * (nearest + 1e-12), axis=1)
        seeds[:, k] = (running < rng.uniform(size=(n_starts, 1)) * running[:, -1:]).sum(axis=1)
        distance = np.zeros_like(nearest)
        for column in x:
            distance += (column - column[seeds[:, k], None]) ** 2
        for column in data.codes:
            distance += 2 * (column != column[seeds[:, k], None])
        nearest = np.minimum(nearest, distance) if k else distance

    own = levels[:, seeds.ravel()].toarray().T.reshape(n_starts, n_groups, -1)
    overall = levels @ data.weights / data.total
    weights, tables = as_probabilities(
        np.ones(seeds.shape), overall * rng.uniform(0.5, 1.5, own.shape) + 0.5 * own, data.sizes
    )
    means, covariance = x.T[seeds], np.tile(np.eye(len(x)), (n_starts, 1, 1))
    if len(x):
        # A wide shared covariance can hide the difference between two groups, and EM then stalls
        # with them merged. A few steps at a small fixed covariance, much like k-means, separate
        # them first. Only half of the starts get these steps, so that the starts stay varied.
        for _ in range(5):
            tight = Mixture(weights, means, covariance / 10, tables)[::2]
            means[::2] = em_step(data, tight)[0].means
        covariance[::2] /= 2
    if data.separate:
        covariance = np.repeat(covariance[:, None], n_groups, axis=1)
    return Mixture(weights, means, covariance, tables)
