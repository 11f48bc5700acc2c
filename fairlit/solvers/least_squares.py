"""Least squares under R²(ŷ given Â) ≤ ε, in closed form and as a convex programme.

Both work on the two orthogonal blocks of the design, Â and Û, with y centred. With ``blind=True``
the design is X alone, and `blind_form` solves that problem.
"""

from dataclasses import dataclass
from math import sqrt

import numpy as np
from scipy.optimize import brentq


@dataclass(frozen=True)
class Block:
    """One block of the design, in coordinates z that make the fitted values' norm ‖z‖."""

    to_coefficients: np.ndarray  # columns × rank
    projection: np.ndarray  # y's projection on the block, in these coordinates


def whiten(gram: np.ndarray, moment: np.ndarray) -> Block:
    """Find orthonormal coordinates for a block of columns with at most unit variance."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > 1e-11 * max(1.0, values.max(initial=0.0))  # the rest is rounding
    to_coefficients = vectors[:, kept] / np.sqrt(values[kept])
    return Block(to_coefficients, moment @ to_coefficients)


def closed_form(groups: Block, residuals: Block, epsilon: float) -> np.ndarray:
    """Return the coefficients (α, β) that solve Equations 13 and 14.

    Let a and u be the norms of y's projections ŷ_A and ŷ_U. If a²/(a² + u²) ≤ ε, least squares is
    feasible. Otherwise the answer lies on the boundary of the cone of feasible fits, along
    √ε·ŷ_A/a + √(1 − ε)·ŷ_U/u, at the length a√ε + u√(1 − ε) of y's projection on that line.
    Notebook 0b finds the same fit as two multiples, s·ŷ_A + t·ŷ_U.
    """
    on_a, on_u = groups.projection, residuals.projection
    a, u = sqrt(on_a @ on_a), sqrt(on_u @ on_u)
    if a**2 > epsilon * (a**2 + u**2):
        # With no Û, any part of ŷ_A would give R² = 1, so the fit is just the mean.
        length = a * sqrt(epsilon) + u * sqrt(1 - epsilon) if len(on_u) else 0.0
        on_a = length * sqrt(epsilon) * on_a / a
        on_u = length * sqrt(1 - epsilon) * _direction(on_u)
    return np.concatenate([groups.to_coefficients @ on_a, residuals.to_coefficients @ on_u])


def convex_form(groups: Block, residuals: Block, epsilon: float) -> np.ndarray:
    """Solve min g subject to q_A + q_U − l ≤ g and q_A/ε − l ≤ g with cvxpy.

    Here q_A and q_U are the squared norms of the two parts of ŷ, and l = 2y'ŷ. At ε = 0 the second
    constraint becomes α = 0. Notebook 0b gives cvxpy another form of the problem, with this answer.
    """
    import cvxpy as cp

    size = np.hypot(np.linalg.norm(groups.projection), np.linalg.norm(residuals.projection))
    if min(len(groups.projection), len(residuals.projection)) == 0 or size == 0:
        return closed_form(groups, residuals, epsilon)  # one block alone leaves nothing to trade
    on_a, on_u = cp.Variable(len(groups.projection)), cp.Variable(len(residuals.projection))
    g = cp.Variable()
    q_a, q_u = cp.sum_squares(on_a), cp.sum_squares(on_u)
    linear = 2 * (groups.projection @ on_a + residuals.projection @ on_u) / size
    fairness = q_a / epsilon - linear <= g if epsilon > 0 else on_a == 0
    problem = cp.Problem(cp.Minimize(g), [q_a + q_u - linear <= g, fairness])
    problem.solve(solver=cp.CLARABEL)
    if on_a.value is None or on_u.value is None:
        raise RuntimeError(f"cvxpy ended as {problem.status!r}. Use solver='closed_form'.")
    part_a, part_u = size * on_a.value, size * on_u.value
    if epsilon > 0:
        # Where y has no part in Û the relaxation leaves q_U slack; any direction can fill it.
        needed = np.linalg.norm(part_a) * np.sqrt(1 / epsilon - 1)
        part_u = max(np.linalg.norm(part_u), needed) * _direction(part_u)
    return np.concatenate([groups.to_coefficients @ part_a, residuals.to_coefficients @ part_u])


def blind_form(columns: Block, on_groups: np.ndarray, epsilon: float) -> np.ndarray:
    """Return β of the constrained fit ŷ = Xβ, where β'·on_groups·β is the variance that Â explains.

    In the eigenbasis of that form, with eigenvalues m, the constraint is Σ(m − ε)z² ≤ 0 and the
    nearest such point to y's projection p is z = p/(1 + ν(m − ε)), for the ν that makes it tight.
    One quadratic constraint leaves no duality gap, so that point is the global minimum.
    """
    to_beta = columns.to_coefficients
    shares, vectors = np.linalg.eigh(to_beta.T @ on_groups @ to_beta)
    z, excess = columns.projection @ vectors, shares.clip(0, 1).round(12) - epsilon
    if excess @ z**2 > 0 and excess[0] >= 0:
        z = z * (excess == 0)  # no direction has R² below ε, so only those at ε are feasible
    elif excess @ z**2 > 0:
        # With s = 1 + ν·min(m − ε), which falls from 1 to 0, the poles are kept exact.
        def at(s: float) -> np.ndarray:
            return z / (s + (1 - s) * (1 - excess / excess[0]))

        if excess @ at(1e-12) ** 2 < 0:
            z = at(np.exp(brentq(lambda s: excess @ at(np.exp(s)) ** 2, -27.7, 0, xtol=1e-14)))
        else:  # y is orthogonal to the direction of smallest R²; add enough of it to be feasible
            z = at(1e-12) * (excess > excess[0])
            z[0] = np.sqrt(excess @ z**2 / -excess[0])
    return to_beta @ (vectors @ z)


def _direction(vector: np.ndarray) -> np.ndarray:
    """Scale to unit length; the zero vector gets the last axis, as any direction would serve."""
    length = sqrt(vector @ vector)
    return vector / length if length > 0 else 1.0 * (np.arange(len(vector)) == len(vector) - 1)
