"""Maximum likelihood for the mixture: random starts, run together, by accelerated EM."""

from dataclasses import dataclass

import numpy as np

from fairlit.groups.likelihood import Likelihood
from fairlit.groups.mixture import Mixture

# With more distinct rows than this, the starts compete on a sample and the winner finishes on all.
SAMPLE_ROWS = 20_000


@dataclass(frozen=True)
class Solution:
    """Where EM stopped."""

    mixture: Mixture
    log_likelihood: float
    n_iter: int
    converged: bool


def fit_mixture(
    data: Likelihood,
    n_groups: int,
    n_starts: int,
    rng: np.random.RandomState,
    tol: float,
    max_iter: int,
) -> Solution:
    """Maximise the likelihood from `n_starts` random starts."""
    if len(data.weights) <= SAMPLE_ROWS:
        return climb(data, random_starts(data, n_groups, n_starts, rng), tol, max_iter)
    running = np.cumsum(data.weights)
    drawn = np.searchsorted(running, np.sort(rng.uniform(0, running[-1], SAMPLE_ROWS)))
    rows, times = np.unique(drawn, return_counts=True)
    sample = data.take(rows, times.astype(float))
    starts = random_starts(sample, n_groups, n_starts, rng)
    near = climb(sample, starts, max(tol, 1e-7), max_iter).mixture[None]
    return _finish(data, sample, near, tol, max_iter)


def random_starts(
    data: Likelihood, n_groups: int, n_starts: int, rng: np.random.RandomState
) -> Mixture:
    """Centre each group on a row, drawn far from the earlier ones as in k-means++."""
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
    weights, tables = data.normalised(
        np.ones(seeds.shape), overall * rng.uniform(0.5, 1.5, own.shape) + 0.5 * own
    )
    means, covariance = x.T[seeds], np.tile(np.eye(len(x)), (n_starts, 1, 1))
    if len(x):
        # A shared covariance can swallow the direction that parts two groups, and EM then stalls
        # with them merged. Steps at a small fixed covariance, close to k-means, pull them apart
        # first. Every other start goes without, to keep the starts varied.
        for _ in range(5):
            tight = Mixture(weights, means, covariance / 10, tables)[::2]
            means[::2] = data.step(tight)[1].means
        covariance[::2] /= 2
    if data.separate:
        covariance = np.repeat(covariance[:, None], n_groups, axis=1)
    return Mixture(weights, means, covariance, tables)


def climb(data: Likelihood, starts: Mixture, tol: float, max_iter: int) -> Solution:
    """Run SQUAREM (Varadhan and Roland 2008) from each start, and return the best.

    A cycle takes two EM steps, leaps along the curve through them, and takes a third from there.
    A leap that lowers the likelihood is dropped, so no cycle does worse than plain EM. A start
    stops when a cycle gains less than `tol` for each row. One that has collapsed wins only if all
    have.
    """
    final = _flatten(starts)
    scores = np.full(len(final), -np.inf)
    cycles = np.zeros(len(final), dtype=int)
    longest = np.full(len(final), 4.0)
    active = np.arange(len(final))
    for _ in range(max_iter):
        origin = final[active]
        before, once = data.step(_unflatten(origin, starts, data))
        plain, twice = data.step(once)
        first, second = _flatten(once), _flatten(twice)
        r, v = first - origin, second - 2 * first + origin
        ratio = np.linalg.norm(r, axis=1) / np.maximum(np.linalg.norm(v, axis=1), 1e-100)
        length = np.clip(ratio, 1.0, longest[active])
        leap = origin + 2 * length[:, None] * r + length[:, None] ** 2 * v
        leapt, settled = data.step(_unflatten(leap, starts, data))

        good = leapt >= plain
        final[active] = np.where(good[:, None], _flatten(settled), second)
        longest[active] = np.where(good, np.maximum(longest[active], 4 * length), length / 2 + 0.5)
        gain = np.maximum(leapt, plain) - np.where(cycles[active] > 0, scores[active], before)
        scores[active] = np.maximum(leapt, plain)
        cycles[active] += 1
        active = active[gain > tol * data.total]
        if not len(active):
            break

    if not (collapsed := data.degenerate(_unflatten(final, starts, data))).all():
        scores[collapsed] = -np.inf
    # Starts at one maximum differ by rounding; taking the first keeps machines in agreement.
    best = int(np.argmax(scores >= scores.max() - 100 * tol * data.total))
    winner = _unflatten(final[[best]], starts, data)
    return Solution(
        winner[0], float(data.step(winner)[0][0]), int(cycles[best]), best not in active
    )


def _finish(
    data: Likelihood, sample: Likelihood, start: Mixture, tol: float, max_iter: int
) -> Solution:
    """Go from the sample's maximum to that of all the rows, by Anderson's method while it gains.

    Near a maximum EM is almost a linear map, so the mix of past steps whose moves most nearly
    cancel lands almost on its fixed point. If the map's Jacobian is J, a move repeated without end
    adds up to (I − J)⁻¹ times itself. The sample's J is close enough to save about eight passes
    over the rows, so it is used whenever it costs less than that. Each step is then nearly
    Newton's, and one that gains less than `tol` ends the fit. In every other case `climb` ends it.
    """
    free = np.flatnonzero(_flatten(start))
    stretch = None
    if len(free) * len(sample.weights) <= 8 * len(data.weights):
        # The 0.001 bounds a move along a ridge, where an eigenvalue of J is 1.
        stretch = np.linalg.pinv(1.001 * np.eye(len(free)) - _jacobian(sample, start, free))
    moves, ends, best, mixture = [], [], -np.inf, start
    for step in range(min(3 * max_iter, 30)):
        (score,), stepped = data.step(mixture)
        settled = abs(score - best) <= tol * data.total
        if settled and stretch is not None:
            return Solution(mixture[0], float(score), 1 + step // 3, converged=True)
        if settled or not score > best:
            break
        best, start = score, stepped
        origin = _flatten(mixture)[0]
        move = _flatten(stepped)[0] - origin
        if stretch is not None:
            move[free] = stretch @ move[free]
        moves.append(move)
        ends.append(origin + move)
        mix = np.linalg.lstsq((move - np.array(moves)).T, move, rcond=1e-7)[0]
        mixture = _unflatten((ends[-1] - mix @ (ends[-1] - np.array(ends)))[None], start, data)
    return climb(data, start, tol, max_iter)


def _jacobian(data: Likelihood, at: Mixture, free: np.ndarray, h: float = 1e-6) -> np.ndarray:
    """Differentiate a step of EM in the coordinates `free`, by taking it from nudged starts."""
    nudged = np.repeat(_flatten(at), 1 + len(free), axis=0)
    nudged[1 + np.arange(len(free)), free] += h
    batches = np.array_split(nudged, 1 + len(free) // 8)
    ends = np.vstack([_flatten(data.step(_unflatten(b, at, data))[1])[:, free] for b in batches])
    return (ends[1:] - ends[0]).T / h


def _flatten(mixture: Mixture) -> np.ndarray:
    """Coordinates in which every point is a valid mixture: roots of probabilities and of Σ."""
    parts = (
        np.sqrt(mixture.weights),
        mixture.means,
        np.linalg.cholesky(mixture.covariance),
        np.sqrt(mixture.tables),
    )
    return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1)


def _unflatten(flat: np.ndarray, like: Mixture, data: Likelihood) -> Mixture:
    parts, start = [], 0
    for part in vars(like).values():
        parts.append(flat[:, start : start + part[0].size].reshape(len(flat), *part.shape[1:]))
        start += part[0].size
    root_weights, means, root_covariance, root_tables = parts
    weights, tables = data.normalised(root_weights**2, root_tables**2)
    return Mixture(weights, means, data.constrained(root_covariance @ root_covariance.mT), tables)
