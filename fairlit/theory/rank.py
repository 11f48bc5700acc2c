"""The Jacobian rank test: how many of a mixture's parameters its joint table determines."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from fairlit.theory.categorical import MAX_ENTRIES
from fairlit.theory.checks import check_categorical, check_number

PRIME = 2**31 - 1  # The product of two residues fits in an int64.


def jacobian(weights: ArrayLike, tables: Sequence[ArrayLike]) -> np.ndarray:
    """Return the derivatives of the joint table with respect to the free parameters.

    Parameters
    ----------
    weights : array-like of shape (K,)
        The group shares p.
    tables : list of array-like of shape (K, M_d)
        One table for each proxy. Row k is the distribution of the proxy's levels in group k.

    Returns
    -------
    ndarray of shape (Π M_d, n_parameters)
        The columns are p_2, …, p_K, and then θ_{k,d,2}, …, θ_{k,d,M_d} for each group and, within
        it, each proxy. The first weight and each first level are not free: they make the sums one.

    Examples
    --------
    >>> from fairlit import theory
    >>> tables = [[[0.9, 0.1], [0.3, 0.7]]]  # one binary proxy
    >>> theory.jacobian([0.5, 0.5], tables)
    array([[-0.6, -0.5, -0.5],
           [ 0.6,  0.5,  0.5]])
    """
    p, theta = check_categorical(weights, tables)
    n_parameters = len(p) * (1 + sum(table.shape[1] - 1 for table in theta)) - 1
    if max(n_parameters, 1) * math.prod(table.shape[1] for table in theta) > MAX_ENTRIES:
        raise ValueError(
            f"This Jacobian would have more than {MAX_ENTRIES:,} entries. "
            "identifiability gives the generic verdict without forming it."
        )
    factors = [[table[k][:, None] for table in theta] for k in range(len(p))]
    within = np.hstack([reduce(np.kron, own) for own in factors])
    columns = [within[:, 1:] - within[:, :1]]
    for share, own in zip(p, factors, strict=True):
        for d, factor in enumerate(own):
            levels = np.eye(len(factor))
            steps = levels[:, 1:] - levels[:, :1]
            columns.append(share * reduce(np.kron, [*own[:d], steps, *own[d + 1 :]]))
    return np.hstack(columns)


def jacobian_rank(weights: ArrayLike, tables: Sequence[ArrayLike]) -> int:
    """Return the numerical rank of `jacobian` at these parameters.

    It can be below the generic rank, as when a proxy has the same distribution in every group.

    Parameters
    ----------
    weights : array-like of shape (K,)
        The group shares p.
    tables : list of array-like of shape (K, M_d)
        One table for each proxy. Row k is the distribution of the proxy's levels in group k.

    Returns
    -------
    int

    Examples
    --------
    >>> from fairlit import theory
    >>> tables = [[[0.9, 0.1], [0.3, 0.7]]]  # one binary proxy
    >>> theory.jacobian_rank([0.4, 0.6], tables * 3)  # three such determine all seven parameters
    7
    """
    return int(np.linalg.matrix_rank(jacobian(weights, tables)))


def twin_mixture(
    weights: ArrayLike, tables: Sequence[ArrayLike], shift: float
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return other weights and tables with the same joint table, for exactly two proxies.

    Write the first two groups' part of the table as p₀·a₀b₀' + p₁·a₁b₁'. Moving a₀ away from a₁,
    to ã₀ = a₀ + s(a₀ − a₁) with s = `shift`, gives a₀ = (ã₀ + s·a₁)/(1 + s). So a share s/(1 + s)
    of group 0 can join group 1, taking its b₀ along, and no cell changes.

    Parameters
    ----------
    weights : array-like of shape (K,)
        The group shares p.
    tables : list of array-like of shape (K, M_d)
        One table for each proxy. Row k is the distribution of the proxy's levels in group k.
    shift : float
        The shift s. A value that would make a probability negative raises `ValueError`.

    Returns
    -------
    weights : ndarray of shape (K,)
    tables : list of two ndarray

    Examples
    --------
    >>> from fairlit import theory
    >>> ours = [0.5, 0.5], [[[0.8, 0.2], [0.3, 0.7]]] * 2
    >>> for weights, tables in (ours, theory.twin_mixture(*ours, shift=0.25)):
    ...     print(weights[0], theory.joint_probabilities(weights, tables).sum(axis=0))
    0.5 [0.365 0.185 0.185 0.265]
    0.4 [0.365 0.185 0.185 0.265]
    """
    p, theta = check_categorical(weights, tables)
    if len(theta) != 2 or len(p) < 2:
        raise ValueError("A twin needs exactly two predictors and at least two groups.")
    a, b = theta
    if check_number(shift, "shift") > -1:
        moved = p[0] * shift / (1 + shift)
        a[0] += shift * (a[0] - a[1])
        joined = p[1] * b[1] + moved * b[0]
        if a.min() >= 0 and joined.min() >= 0 and joined.sum() > 0:
            p[:2] += [-moved, moved]
            b[1] = joined / p[1]
            return p, [a, b]
    raise ValueError(f"shift={shift} would make a probability negative; try one nearer to zero.")


def generic_rank(n_groups: int, levels: Sequence[int]) -> int:
    """Return the rank that the Jacobian of parameters → joint table has almost everywhere.

    The rank is computed exactly, modulo a prime, at one pseudo-random point, so no threshold on
    singular values is needed. A full rank is a proof. A lower one is wrong only if the point is a
    root of a certain polynomial, which has a chance of about (parameters × proxies) / 10⁹.

    The table T = Σ_k θ_k1 ⊗ … ⊗ θ_kD is never formed. Each row of the matrix is the gradient of
    ⟨T, v_1 ⊗ … ⊗ v_D⟩ = Σ_k Π_d ⟨θ_kd, v_d⟩ for random vectors v_d. The θ are left unnormalised,
    which absorbs the weights and adds one to the rank.
    """
    rng = np.random.default_rng(0)
    n_rows = n_groups * (1 + sum(m - 1 for m in levels))
    probes = [rng.integers(PRIME, size=(n_rows, 1, m)) for m in levels]
    inner = [
        (v * rng.integers(PRIME, size=(n_groups, v.shape[2])) % PRIME).sum(axis=2) % PRIME
        for v in probes
    ]
    columns = []
    for d, gradient in enumerate(probes):
        for other in inner[:d] + inner[d + 1 :]:
            gradient = gradient * other[:, :, None] % PRIME
        columns.append(gradient.reshape(n_rows, -1))
    return _modular_rank(np.hstack(columns)) - 1


def _modular_rank(matrix: np.ndarray) -> int:
    """Gaussian elimination modulo `PRIME`."""
    rank = 0
    while matrix.size:
        nonzero = np.flatnonzero(matrix[:, 0])
        if nonzero.size:
            pivot = matrix[nonzero[0]] * pow(int(matrix[nonzero[0], 0]), -1, PRIME) % PRIME
            matrix = np.delete(matrix, nonzero[0], axis=0)
            matrix = (matrix - matrix[:, :1] * pivot) % PRIME
            rank += 1
        matrix = matrix[:, 1:]
    return rank
