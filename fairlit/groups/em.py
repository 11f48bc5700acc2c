"""EM for the mixture: the E step, the M step, and the loop.

Notebook 0a builds `e_step`, `m_step` and the loop (`em` there, `climb` here) by hand for one proxy.
The versions here also take categorical proxies, missing values and weights. They run several random
starts at once, along the leading axis of each array, and hold memberships as K × n, the transpose
of the notebook's.
"""

from dataclasses import dataclass

import numpy as np

from fairlit.groups.mixture import (
    Mixture,
    as_covariance,
    as_probabilities,
    is_degenerate,
    softmax,
    times,
)
from fairlit.groups.rows import Rows


@dataclass(frozen=True)
class Solution:
    """Where EM stopped."""

    mixture: Mixture
    log_likelihood: float
    n_iter: int
    converged: bool


def e_step(data: Rows, mixture: Mixture) -> tuple[np.ndarray, np.ndarray]:
    """Equation 4: return the memberships, by Bayes' rule, and the log-likelihood.

    Row i's membership of group k is proportional to π_ik·f_k(row i). The prior π_ik is the row's
    own if `data` has one, and otherwise the group's share p_k.
    """
    terms = mixture.log_joint_of(data)  # log p_k + log f_k(row), less a term common to all k
    if data.prior is not None:
        with np.errstate(divide="ignore"):  # a prior of zero rules a group out
            terms += np.log(data.prior) - np.log(mixture.weights)[..., None]
    log_densities = softmax(terms)  # this also turns `terms` into the memberships
    return terms, log_densities @ data.weights + mixture.cancelled_term(data)


def m_step(data: Rows, memberships: np.ndarray, old: Mixture) -> Mixture:
    """Equations 5 to 9: return each group's share, means, covariance and level probabilities.

    Rows are weighted by their memberships. `old` is the mixture that the E step used. It supplies
    the expected values of missing proxies.
    """
    weighted = memberships * data.weights
    counts = weighted.sum(axis=-1)
    shares, tables = as_probabilities(counts, times(weighted, data.levels.T), data.sizes)

    sums, squares = _deviations(data, weighted, old)
    counts = np.maximum(counts, 1e-300)[..., None]
    means = old.means + sums / counts
    squares -= _outer(sums, sums / counts)  # now about the new means
    scatter = squares / counts[..., None] if old.separate else squares.sum(axis=-3) / data.total
    return Mixture(shares, means, as_covariance(scatter, data.diagonal), tables)


def em_step(data: Rows, mixture: Mixture) -> tuple[Mixture, np.ndarray]:
    """Return the next mixture, and the log-likelihood of this one."""
    memberships, log_likelihood = e_step(data, mixture)
    return m_step(data, memberships, mixture), log_likelihood


def climb(data: Rows, starts: Mixture, tol: float, max_iter: int) -> Solution:
    """Run EM from each start, and return the solution with the highest likelihood.

    Plain EM converges slowly, so it is accelerated by SQUAREM (Varadhan and Roland 2008). A cycle
    takes two EM steps, extrapolates along the curve through them, and takes a third step from
    there. If the extrapolation lowers the likelihood it is dropped, so no cycle does worse than
    plain EM. A start stops when a cycle raises the log-likelihood per row by less than `tol`.
    """
    current = _flatten(starts)
    scores = np.full(len(current), -np.inf)
    cycles = np.zeros(len(current), dtype=int)
    longest = np.full(len(current), 4.0)  # the longest step allowed; it shrinks after a failure
    active = np.arange(len(current))
    for _ in range(max_iter):
        origin = current[active]
        once, before = em_step(data, _unflatten(origin, starts, data))
        twice, plain = em_step(data, once)
        first, second = _flatten(once), _flatten(twice)
        leap, length = _extrapolate(origin, first, second, longest[active])
        third, leapt = em_step(data, _unflatten(leap, starts, data))

        good = leapt >= plain
        current[active] = np.where(good[:, None], _flatten(third), second)
        longest[active] = np.where(good, np.maximum(longest[active], 4 * length), length / 2 + 0.5)
        gain = np.maximum(leapt, plain) - np.where(cycles[active] > 0, scores[active], before)
        scores[active] = np.maximum(leapt, plain)
        cycles[active] += 1
        active = active[gain > tol * data.total]
        if not len(active):
            break

    ends = _unflatten(current, starts, data)
    if not (degenerate := is_degenerate(ends, data)).all():
        scores[degenerate] = -np.inf
    # Starts that reach one maximum differ by rounding. Taking the first makes machines agree.
    best = int(np.argmax(scores >= scores.max() - 100 * tol * data.total))
    log_likelihood = float(e_step(data, ends[best])[1])
    return Solution(ends[best], log_likelihood, int(cycles[best]), converged=best not in active)


def _deviations(data: Rows, weighted: np.ndarray, old: Mixture) -> tuple[np.ndarray, np.ndarray]:
    """Return each group's weighted sums of x − μ_k and of (x − μ_k)(x − μ_k)'.

    A missing value is replaced by its conditional mean given the row's observed values, and its
    conditional variance is added to the squares.
    """
    covariance = old.covariance if old.separate else old.covariance[..., None, :, :]
    sums = np.zeros_like(old.means)
    squares = _outer(sums, sums)
    for pattern in data.patterns if len(data.x) else []:
        seen, x, w = pattern.seen, pattern.values, weighted[..., pattern.rows]
        means, count, first = old.means[..., seen], w.sum(axis=-1)[..., None], times(w, x.T)
        # A shared covariance needs only the total over the groups, so that is split evenly.
        second = times(w[..., None, :] * x, x.T) if old.separate else pattern.products / w.shape[-2]
        own_sums = first - count * means
        own_squares = second - _outer(first, means) - _outer(means, own_sums)
        if len(seen) < len(data.x):
            across = covariance[..., seen]
            slopes = across @ np.linalg.inv(across[..., seen, :])
            own_sums = (slopes @ own_sums[..., None])[..., 0]
            own_squares = slopes @ own_squares @ slopes.mT
            own_squares += count[..., None] * (covariance - slopes @ across.mT)
        sums += own_sums
        squares += own_squares
    return sums, squares


def _outer(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., :, None] * b[..., None, :]


def _extrapolate(
    origin: np.ndarray, first: np.ndarray, second: np.ndarray, longest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return SQUAREM's point and its step length. A length of one gives `second`."""
    r, v = first - origin, second - 2 * first + origin
    ratio = np.linalg.norm(r, axis=1) / np.maximum(np.linalg.norm(v, axis=1), 1e-100)
    length = np.clip(ratio, 1.0, longest)
    return origin + 2 * length[:, None] * r + length[:, None] ** 2 * v, length


def _flatten(mixture: Mixture) -> np.ndarray:
    """Return one vector of parameters for each start.

    Probabilities and covariances enter as square roots, so that no extrapolation can make them
    negative.
    """
    parts = (
        np.sqrt(mixture.weights),
        mixture.means,
        np.linalg.cholesky(mixture.covariance),
        np.sqrt(mixture.tables),
    )
    return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1)


def _unflatten(flat: np.ndarray, like: Mixture, data: Rows) -> Mixture:
    parts, start = [], 0
    for part in vars(like).values():
        parts.append(flat[:, start : start + part[0].size].reshape(len(flat), *part.shape[1:]))
        start += part[0].size
    root_weights, means, root_covariance, root_tables = parts
    weights, tables = as_probabilities(root_weights**2, root_tables**2, data.sizes)
    covariance = as_covariance(root_covariance @ root_covariance.mT, data.diagonal)
    return Mixture(weights, means, covariance, tables)
