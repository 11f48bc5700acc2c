"""How far a fitted mixture's groups can be trusted."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import chdtrc

from fairlit.groups.em import climb, e_step
from fairlit.groups.mixture import Mixture
from fairlit.groups.rows import Rows
from fairlit.groups.starts import SAMPLE_ROWS
from fairlit.inputs.frames import listing

# Two equal Gaussian groups whose means are one standard deviation apart score about this.
POOR_SEPARATION = 0.2


def count_parameters(
    n_groups: int, n_numeric: int, sizes: Sequence[int], diagonal: bool, separate: bool = False
) -> int:
    """Return the mixture's number of free parameters."""
    covariance = n_numeric if diagonal else n_numeric * (n_numeric + 1) // 2
    covariance *= n_groups if separate else 1
    return n_groups - 1 + n_groups * (n_numeric + sum(sizes) - len(sizes)) + covariance


def unrelated_proxies(data: Rows) -> list[int]:
    """Return the categorical proxies that a χ² test at 1% relates to no other.

    Within a group proxies are independent, so one that differs between groups must be related to
    the others that do. One that is not cannot help to identify the mixture.
    """
    related: set[int] = set()
    for a, b in combinations(range(len(data.sizes)), 2):
        if not {a, b} <= related:
            shape = data.sizes[a] + 1, data.sizes[b] + 1
            cells = data.codes[a] * shape[1] + data.codes[b]
            table = np.bincount(cells, data.weights, np.prod(shape)).reshape(shape)[:-1, :-1]
            expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / max(table.sum(), 1e-300)
            statistic = ((table - expected) ** 2 / np.maximum(expected, 1e-300)).sum()
            if chdtrc((shape[0] - 2) * (shape[1] - 2), statistic) < 0.01:
                related |= {a, b}
    return [proxy for proxy in range(len(data.sizes)) if proxy not in related]


def closest_pair(posterior: np.ndarray, weights: np.ndarray) -> tuple[float, tuple[int, int]]:
    """Return the least separation of two groups, and which they are; `posterior` is K × n.

    The separation of k and l is the share of the variance of "k rather than l" that the proxies
    explain: 0 if every row has the same odds, and 1 if every row is certain.
    """
    sizes = posterior @ weights + 1e-300
    scores = {}
    for k, m in combinations(range(len(posterior)), 2):
        within = posterior[k] * posterior[m] / (posterior[k] + posterior[m] + 1e-300) @ weights
        scores[k, m] = float(np.clip(1 - within * (1 / sizes[k] + 1 / sizes[m]), 0, 1))
    pair = min(scores, key=scores.__getitem__)
    return scores[pair], pair


def cautions(
    data: Rows,
    mixture: Mixture,
    log_likelihood: float,
    separation: float,
    pair: tuple[int, int],
    numeric: Sequence[Any] = (),
) -> list[str]:
    """Say, in a sentence each, what is doubtful about a fit with two or more groups."""
    sizes = mixture.weights * data.total
    effective = f"The effective group sizes are {', '.join(f'{size:,.0f}' for size in sizes)}."
    found = []
    if sizes.min() < 0.02 * sizes.mean():
        found.append(f"A group is nearly empty; it may only hold outliers. {effective}")
        skews = np.nan_to_num(data.x) ** 3 @ data.weights / data.total  # x is standardised
        if skewed := [name for name, skew in zip(numeric, skews, strict=False) if abs(skew) > 2]:
            found[-1] += (
                f" The mixture may be chasing the long tail of {listing(skewed)}. Take logarithms "
                "first, or put a QuantileTransformer before the model in a Pipeline."
            )
    elif _fewer_groups_suffice(data, mixture, log_likelihood, pair):
        found.append(f"By BIC, the data hold fewer than {len(sizes)} groups. {effective}")
    if separation < POOR_SEPARATION:
        found.append(
            f"Groups {pair[0]} and {pair[1]} are poorly separated ({separation:.2f} on a scale "
            "from 0 to 1): the proxies say little about who is in which."
        )
    return found


def _fewer_groups_suffice(
    data: Rows, full: Mixture, log_likelihood: float, pair: tuple[int, int]
) -> bool:
    """Merge the closest pair, refit, and compare by BIC."""
    pooling = np.diag(full.weights)
    pooling[pair[0]] += pooling[pair[1]]
    pooling = np.delete(pooling, pair[1], axis=0)
    weights = pooling.sum(axis=1)
    pooling /= weights[:, None]
    covariance = np.tensordot(pooling, full.covariance, 1) if full.separate else full.covariance
    merged = Mixture(weights, pooling @ full.means, covariance, pooling @ full.tables)
    shape = len(data.x), data.sizes, data.diagonal, full.separate
    saved = count_parameters(2, *shape) - count_parameters(1, *shape)
    bic_penalty = saved * np.log(data.total) / 2

    def refitted(rows: Rows) -> float:
        # The comparison needs the log-likelihood only to about one unit.
        return climb(rows, merged[None], 0.5 / max(rows.total, 1e3), max_iter=50).log_likelihood

    if (every := len(data.weights) // SAMPLE_ROWS) > 2:
        # Evidence for a group grows with the rows, so enough evidence in a sample settles it.
        part = data.take(np.arange(0, len(data.weights), every))
        if e_step(part, full)[1] - refitted(part) >= bic_penalty:
            return False
    return log_likelihood - refitted(data) < bic_penalty
