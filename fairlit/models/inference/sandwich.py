"""Sandwich errors for a fit at a given λ or ε.

The fit solves equations in θ and in the constraint's multiplier, each a sum over the rows. If ψᵢ is
row i's part in them, and M their derivative, the row moves θ by −M⁻¹ψᵢ, and the variance is the sum
of those moves squared. A row acts in three ways: through its loss, through the covariance that the
constraint measures, and through the mixture. At the penalty's kink the multiplier adjusts so that
the covariance stays at zero, which gives the variance of the constrained estimator.

Each ψᵢ is a multiple of the design's row plus a part of low rank, so no n × q matrix is formed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from fairlit.groups import LatentGroups
from fairlit.groups.protocol import predictor_columns
from fairlit.inputs.design import Design
from fairlit.models._training import Training
from fairlit.models.inference.mixture import _factors
from fairlit.solvers import Objective, newton
from fairlit.solvers.families import GAUSSIAN

NOT_THE_ROWS = (
    "These are not the rows that the model was fitted to. Give summary the same X and y as fit, "
    "with any sample_weight, known and exposure."
)


@dataclass(frozen=True)
class _Terms:
    """The rows' parts in the equations: ψᵢ = slopesᵢ ⊗ zᵢ + Σ leftᵢ·right, over `factors`."""

    slopes: np.ndarray  # blocks of θ × n
    factors: list[tuple[np.ndarray, np.ndarray]]  # r × n, and r × the number of equations


@dataclass(frozen=True)
class _System:
    """The equations at the solution. `total` maps memberships to the sum of ψ over the rows."""

    theta: np.ndarray
    derivative: np.ndarray
    terms: _Terms
    total: Callable[[np.ndarray], np.ndarray]
    ridge: np.ndarray
    labels: np.ndarray  # from θ's blocks to the labels' coefficients


class _Columns:
    """The design [1, Â, Û] of the fit, as a function of the memberships."""

    def __init__(self, model: Any, rows: Training) -> None:
        basis, K = model.basis_, rows.memberships.shape[1]
        self.groups = lambda A: basis.groups(0 * A if model.blind else A)
        self.fitted, X = self.groups(rows.memberships), predictor_columns(model.groups_, rows.frame)
        leading = np.column_stack([np.ones(len(X)), self.fitted])
        if hasattr(basis.encoder_, "design"):
            self.design = basis.encoder_.design(X, leading, rows.weights)
        else:
            dense = np.hstack([leading, basis.encoder_.transform(X)])
            self.design = Design(dense.T, (), (), np.eye(dense.shape[1]))
        self.design.basis[1:K, K:] = -basis.loadings_
        self.through = self.design.basis[1:K]  # how the memberships enter each column

    def dot(self, A: np.ndarray, thetas: np.ndarray) -> np.ndarray:
        return self.design.dot(thetas) + thetas @ self.through.T @ (self.groups(A) - self.fitted).T

    def cross(self, A: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        moved = vectors @ (self.groups(A) - self.fitted) @ self.through
        return np.reshape([*map(self.design.cross, vectors)], moved.shape) + moved


def reported(terms: np.ndarray) -> np.ndarray:
    """Flatten the last two axes, labels × terms. Several labels are set against the first."""
    own = terms if terms.shape[-2] == 1 else terms[..., 1:, :] - terms[..., :1, :]
    return own.reshape(*own.shape[:-2], -1)


def _errors(model: Any, rows: Training) -> np.ndarray:
    """Return the errors of the `reported` coefficients; NaN for those that only the ridge fixes."""
    basis, weights, Z = model.basis_, rows.weights, _Columns(model, rows)
    # The equations are solved in units in which y is of order one: θ = scale·(θ in those) + shift.
    scale, shift = 1.0, np.zeros(model.theta_.shape[-1])
    if hasattr(model, "epsilon"):
        shift[0] = np.average(rows.y, weights=weights)
        scale = np.sqrt(np.average((rows.y - shift[0]) ** 2, weights=weights))
        rows = replace(rows, y=(rows.y - shift[0]) / scale)
        data = Z.design, rows.y, weights, rows.memberships, weights
        # Least squares or, at ε = 0, the limit of a large penalty.
        objective, penalty = Objective(GAUSSIAN, *data, 1e-9), 0.0 if model.epsilon else 1e3
    elif hasattr(model, "classes_"):
        objective, penalty = model._objective(rows, Z.design), model.penalty_
    else:
        objective, (unit, per_unit) = model._objective(rows, Z.design), model._units(rows)
        shift[0], penalty = np.log(unit), per_unit * model.penalty
    if model.ridge is not None:  # it is zero, but the Hessian must be invertible
        objective = replace(objective, shrinkage=1e-9, mean_ridge=None)
    start = (model.theta_ - shift) / scale
    if hasattr(model, "epsilon") and 0 < model.epsilon <= model.r2_on_groups_ + 1e-7 < 1:
        system = _constrained(Z, rows, start, model.epsilon)
    else:
        system = _penalised(Z, objective, start, penalty, weights)
    factors = system.terms.factors
    if type(model.groups_) is LatentGroups and rows.memberships.shape[1] > 1:
        left, right = _factors(model.groups_, rows.frame, weights, system.total)
        factors = [*factors, (left.T, right)]

    def original(thetas: np.ndarray) -> np.ndarray:
        blocks = thetas.reshape(*thetas.shape[:-1], system.labels.shape[1], -1)
        return reported(basis.original(system.labels @ blocks))

    q = len(system.theta)
    to_terms = original(np.eye(q))
    moves = np.linalg.solve(system.derivative.T, np.eye(len(system.derivative), q) @ to_terms)
    se = np.sqrt(_variances(Z.design, weights, system.terms.slopes, factors, moves).clip(0))
    by_ridge = 2 * system.ridge @ moves[:q] ** 2 > 0.01 * np.abs((to_terms * moves[:q]).sum(axis=0))
    se[by_ridge | ~to_terms.any(axis=0)] = np.nan
    apart = original(system.theta - (system.labels.T @ np.atleast_2d(start)).ravel())
    if getattr(model, "solver", "") != "adam" and (np.abs(apart) > se / 20).any():
        raise ValueError(NOT_THE_ROWS)
    return scale * se


def _variances(
    design: Design, weights: np.ndarray, slopes: np.ndarray, factors: list, moves: np.ndarray
) -> np.ndarray:
    """Return the weighted sums of squares, about their means, of ψᵢ·moves."""
    left = np.vstack([left for left, _ in factors])
    right = np.vstack([right for _, right in factors]) @ moves
    blocks = moves[: len(slopes) * design.width].reshape(len(slopes), design.width, -1)
    squares, means = (left * weights @ left.T @ right * right).sum(axis=0), left @ weights @ right
    for s, t in combinations_with_replacement(range(len(slopes)), 2):
        gram = design.gram(weights * slopes[s] * slopes[t])
        squares += (1 + (s != t)) * (gram @ blocks[s] * blocks[t]).sum(axis=0)
    for slope, block in zip(weights * slopes, blocks, strict=True):
        across = np.array([design.cross(slope * row) for row in left])
        squares += 2 * (across @ block * right).sum(axis=0)
        means += design.cross(slope) @ block
    return squares - means**2 / weights.sum()


def _penalised(
    Z: _Columns, objective: Objective, start: np.ndarray, penalty: float, weights: np.ndarray
) -> _System:
    """The equations ∇loss + J'u = 0 and c = u·sqrt(‖c‖² + δ)/λ, with u eliminated."""
    labels, n = getattr(objective, "labels", np.ones((1, 1))), len(weights)
    theta = newton(objective, penalty, (labels.T @ np.atleast_2d(start)).ravel(), 200, 1e-15)[0]
    point, family = objective.at(theta), objective.family
    c, size = point.covariance, objective.norm(point.covariance)
    u, jacobian = penalty * c / size, objective.jacobian(point)
    response = penalty / size * (np.eye(len(c)) - np.outer(c, c) / size**2) @ jacobian  # ∂(J'u)/∂c

    def per_row(values: np.ndarray) -> np.ndarray:
        return np.divide(values, weights, out=np.zeros(values.shape), where=weights > 0)

    compared = objective.compared.reshape(len(labels), -1, n)  # labels × comparisons × rows
    shares, among = compared / compared.sum(axis=2, keepdims=True), per_row(compared)

    def parts(A: np.ndarray) -> tuple[np.ndarray, ...]:
        eta = Z.dot(A, labels @ theta.reshape(labels.shape[1], -1))
        if len(labels) == 1:
            mean = family.mean(eta)
            slope, change = family.slope(objective.y, mean), family.variance(mean)[None]
        else:
            mean = np.exp(eta - np.logaddexp.reduce(eta))
            slope = labels.T @ (mean - objective.y)
            change = mean[:, None] * (labels[..., None] - labels.T @ mean)  # ∂μ/∂η
        centred = among[:, :, None] * (A.T - (shares @ A)[..., None])
        covariances = centred * (mean[:, None] - shares @ mean[..., None])[:, :, None]
        pushes = np.einsum("lpk,lpkn->lpn", u.reshape(centred.shape[:3]), centred)
        slope = per_row(objective.weights) * slope + np.einsum("lpn,lsn->sn", pushes, change)
        return slope, covariances.reshape(-1, n), pushes.reshape(-1, n), change

    def total(A: np.ndarray) -> np.ndarray:
        slope, covariances, _, _ = parts(A)
        return Z.cross(A, weights * slope).ravel() + covariances @ weights @ response

    slope, covariances, pushes, change = parts(A := objective.memberships)
    # A row also moves the mean by which the memberships are centred.
    usual = Z.cross(A, (shares[:, :, None] * change[:, None]).reshape(-1, n))
    terms = _Terms(slope, [(covariances, response), (pushes, -usual.reshape(-1, len(theta)))])
    derivative = objective.hessian(point, u) + jacobian.T @ response
    return _System(theta, derivative, terms, total, objective.ridge, labels)


def _constrained(Z: _Columns, rows: Training, theta: np.ndarray, epsilon: float) -> _System:
    """The equations −Z'(y − ŷ) + ν∇k = 0 and k = 0, where k = (‖Pŷ‖² − ε‖ŷ‖²)/2, centred."""
    weights, shares, q = rows.weights, rows.weights / rows.weights.sum(), len(theta)

    def regression(A: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the centred memberships, the design's means, and its regression on them."""
        centred = (A - shares @ A).T
        inverse = np.linalg.pinv(centred * weights @ centred.T, 1e-10, hermitian=True)
        return centred, Z.cross(A, shares[None]), inverse @ Z.cross(A, centred * weights)

    def terms(A: np.ndarray) -> _Terms:
        (centred, means, loadings), fitted = regression(A), Z.dot(A, theta)
        eta, part = fitted - means @ theta, loadings @ theta @ centred
        on_centred, k = nu * (part - epsilon * eta), eta * part - part**2 / 2 - epsilon * eta**2 / 2
        left = np.vstack([on_centred, nu * (eta - part) * centred, k])
        right = block_diag(np.vstack([-means, loadings]), 1.0)
        return _Terms((fitted - rows.y + on_centred)[None], [(left, right)])

    def total(A: np.ndarray) -> np.ndarray:
        found = terms(A)
        ((left, right),) = found.factors
        return np.r_[Z.cross(A, weights * found.slopes)[0], 0.0] + left @ weights @ right

    centred, means, loadings = regression(A := rows.memberships)
    gram = Z.design.gram(weights)
    curvature = loadings.T @ (centred * weights @ centred.T) @ loadings
    curvature -= epsilon * (gram - weights.sum() * means.T @ means)
    slope = curvature @ theta
    nu = slope @ (Z.design.cross(weights * rows.y) - gram @ theta) / (slope @ slope)
    ridge = np.full(q, 1e-9 * weights.sum())
    hessian = gram + nu * curvature + np.diag(2 * ridge)
    derivative = np.block([[hessian, slope[:, None]], [slope, 0]])
    step = np.linalg.solve(derivative, total(A))[:-1]  # zero, on the training rows
    return _System(theta - step, derivative, terms(A), total, ridge, np.ones((1, 1)))
