"""Sandwich errors for a fit at a given λ or ε.

The fit solves equations in θ and in the constraint's multiplier, each a sum over the rows. If ψᵢ is
row i's part in them, and M their derivative, the row moves θ by −M⁻¹ψᵢ, and the variance is the sum
of those moves squared. A row acts in three ways: through its loss, through the covariance that the
constraint measures, and through the mixture. At the penalty's kink the multiplier adjusts so that
the covariance stays at zero, which gives the variance of the constrained estimator.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import issparse

from fairlit import inputs
from fairlit.groups import LatentGroups
from fairlit.groups.protocol import memberships_of, predictor_columns
from fairlit.inputs.design import Design
from fairlit.inputs.frames import listing
from fairlit.inputs.sparse import MOST_CELLS
from fairlit.models.base import check_exposure
from fairlit.models.criteria import criterion_of, label_indicators
from fairlit.models.inference.mixture import through_mixture
from fairlit.solvers import Objective, newton
from fairlit.solvers.families import GAUSSIAN, LOGISTIC
from fairlit.solvers.multinomial import Multinomial
from fairlit.solvers.objective import RIDGE

NOT_THE_ROWS = (
    "These are not the rows that the model was fitted to. Give summary the same X and y as fit, "
    "with any sample_weight, known and exposure."
)


@dataclass(frozen=True)
class _System:
    """The equations at the solution. `terms` maps memberships to ψ, summed or row by row."""

    theta: np.ndarray
    derivative: np.ndarray
    terms: Callable[[np.ndarray, bool], np.ndarray]
    ridge: np.ndarray
    labels: np.ndarray  # from θ's blocks to the labels' coefficients


def reported(terms: np.ndarray) -> np.ndarray:
    """Flatten the last two axes, labels × terms. Several labels are set against the first."""
    own = terms if terms.shape[-2] == 1 else terms[..., 1:, :] - terms[..., :1, :]
    return own.reshape(*own.shape[:-2], -1)


def sandwich_errors(model: Any, X: Any, y: Any, given: dict[str, Any]) -> np.ndarray:
    """Return the errors of the `reported` coefficients; NaN for those that only the ridge fixes."""
    if issparse(X) and np.prod(X.shape) > MOST_CELLS:
        raise ValueError(f"Standard errors need X dense, and {X.shape} is too large for that.")
    frame, basis = model._matching_frame(X), model.basis_
    weights = inputs.check_weights(given["sample_weight"], frame)
    memberships = memberships_of(model.groups_, frame)
    predictors = basis.encoder_.transform(predictor_columns(model.groups_, frame))

    def design(A: np.ndarray) -> np.ndarray:
        leading = basis.groups(0 * A if model.blind else A)
        return np.column_stack([np.ones(len(A)), leading, predictors - leading @ basis.loadings_])

    if hasattr(model, "epsilon") and 0 < model.epsilon <= model.r2_on_groups_ + 1e-7 < 1:
        target = inputs.numeric_target(y, frame)
        system = _constrained(model, design, memberships, target, weights)
    else:
        problem = _problem(model, design(memberships), memberships, frame, y, weights, given)
        system = _penalised(model, design, *problem)
    terms = system.terms(memberships, True)
    if type(model.groups_) is LatentGroups and memberships.shape[1] > 1:
        terms += through_mixture(model.groups_, frame, weights, lambda A: system.terms(A, False))

    def original(thetas: np.ndarray) -> np.ndarray:
        blocks = thetas.reshape(*thetas.shape[:-1], system.labels.shape[1], -1)
        return reported(basis.original(system.labels @ blocks))

    q = len(system.theta)
    to_terms = original(np.eye(q))
    moves = np.linalg.solve(system.derivative.T, np.eye(len(system.derivative), q) @ to_terms)
    se = np.sqrt(weights @ ((terms - np.average(terms, 0, weights)) @ moves) ** 2)
    by_ridge = 2 * system.ridge @ moves[:q] ** 2 > 0.01 * np.abs((to_terms * moves[:q]).sum(axis=0))
    se[by_ridge | ~to_terms.any(axis=0)] = np.nan
    estimate = reported(np.atleast_2d(basis.original(model.theta_)))
    apart = np.abs(original(system.theta) - estimate) - 1e-6 * np.abs(estimate) - 1e-9
    if getattr(model, "solver", "") != "adam" and (apart > se / 20).any():
        raise ValueError(NOT_THE_ROWS)
    return se


def _problem(
    model: Any, Z: np.ndarray, A: np.ndarray, frame: Any, y: Any, weights: np.ndarray, given: dict
) -> tuple[Objective, float, np.ndarray]:
    """Return the objective that the model minimised, its λ, and the rows' frequency weights."""
    design = Design(Z.T, (), (), np.eye(Z.shape[1]))
    shrinkage = RIDGE if model.ridge is None else 1e-9
    if hasattr(model, "epsilon"):  # least squares, or at ε = 0 the limit of a large penalty
        target = inputs.numeric_target(y, frame)
        penalty = 0.0 if model.epsilon else 1e3 * max(target.std(), 1.0)
        return Objective(GAUSSIAN, design, target, weights, A, weights, 1e-9), penalty, weights
    if not hasattr(model, "classes_"):
        exposure = 1.0 if given["exposure"] is None else check_exposure(given["exposure"], frame)
        rates = model.family.read(y, frame, weights) / exposure
        data = design, rates, weights * exposure, A, weights
        return Objective(model.family, *data, shrinkage), model.penalty, weights
    labels = inputs.one_per_row(y, frame, "y")
    if strange := set(labels.tolist()) - set(model.classes_.tolist()):
        raise ValueError(f"y holds {listing(strange)}, which the model was not fitted to.")
    codes = np.argmax([labels == label for label in model.classes_], axis=0)
    truth = label_indicators(codes, len(model.classes_))
    compared = np.array([criterion_of(model.criterion).parts(one) for one in truth]) * weights
    kind, target = (Objective, truth[0]) if len(truth) == 1 else (Multinomial, truth)
    return kind(LOGISTIC, design, target, weights, A, compared, shrinkage), model.penalty_, weights


def _penalised(
    model: Any, design: Callable, objective: Objective, penalty: float, weights: np.ndarray
) -> _System:
    """The equations ∇loss + J'u = 0 and c = u·sqrt(‖c‖² + δ)/λ, with u eliminated."""
    labels, n = getattr(objective, "labels", np.ones((1, 1))), len(weights)
    theta = newton(
        objective, penalty, (labels.T @ np.atleast_2d(model.theta_)).ravel(), 200, 1e-15
    )[0]
    point, family = objective.at(theta), objective.family
    c, size = point.covariance, objective.norm(point.covariance)
    u, jacobian = penalty * c / size, objective.jacobian(point)
    response = penalty / size * (np.eye(len(c)) - np.outer(c, c) / size**2) @ jacobian  # ∂(J'u)/∂c

    def per_row(values: np.ndarray) -> np.ndarray:
        return np.divide(values, weights, out=np.zeros(values.shape), where=weights > 0)

    compared = objective.compared.reshape(len(labels), -1, n)  # labels × comparisons × rows
    shares, among = compared / compared.sum(axis=2, keepdims=True), per_row(compared)

    def terms(A: np.ndarray, by_row: bool) -> np.ndarray:
        Z = design(A)
        eta = labels @ theta.reshape(labels.shape[1], -1) @ Z.T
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
        if not by_row:
            return (weights * slope @ Z).ravel() + covariances.reshape(-1, n) @ weights @ response
        # A row also moves the mean by which the memberships are centred.
        usual = (shares[:, :, None] * change[:, None]) @ Z
        rows = (slope.T[..., None] * Z[:, None]).reshape(n, -1)
        rows -= pushes.reshape(-1, n).T @ usual.reshape(-1, len(theta))
        return rows + covariances.reshape(-1, n).T @ response

    derivative = objective.hessian(point, u) + jacobian.T @ response
    return _System(theta, derivative, terms, objective.ridge, labels)


def _constrained(
    model: Any, design: Callable, A: np.ndarray, y: np.ndarray, weights: np.ndarray
) -> _System:
    """The equations −Z'(y − ŷ) + ν∇k = 0 and k = 0, where k = (‖Pŷ‖² − ε‖ŷ‖²)/2, centred."""
    epsilon, theta, shares = model.epsilon, model.theta_, weights / weights.sum()

    def parts(A: np.ndarray) -> tuple[np.ndarray, ...]:
        Z, A = design(A), A - shares @ A
        inverse = np.linalg.pinv(A.T * weights @ A, 1e-10, hermitian=True)
        return Z, Z - shares @ Z, A @ (inverse @ (A.T * weights @ Z))

    def terms(A: np.ndarray, by_row: bool) -> np.ndarray:
        Z, centred, explained = parts(A)
        eta, part = centred @ theta, explained @ theta
        factors = Z @ theta - y, nu * (part - epsilon * eta), nu * (eta - part)
        pairs = zip(factors, (Z, centred, explained), strict=True)
        k = eta * part - part**2 / 2 - epsilon * eta**2 / 2
        if by_row:
            return np.column_stack([sum(a[:, None] * b for a, b in pairs), k])
        return np.r_[sum(weights * a @ b for a, b in pairs), weights @ k]

    Z, centred, explained = parts(A)
    curvature = explained.T * weights @ explained - epsilon * centred.T * weights @ centred
    slope = curvature @ theta
    nu = slope @ (weights * (y - Z @ theta) @ Z) / (slope @ slope)
    ridge = np.full(len(theta), 1e-9 * weights.sum())
    hessian = Z.T * weights @ Z + nu * curvature + np.diag(2 * ridge)
    derivative = np.block([[hessian, slope[:, None]], [slope, 0]])
    step = np.linalg.solve(derivative, terms(A, False))[:-1]  # zero, on the training rows
    return _System(theta - step, derivative, terms, ridge, np.ones((1, 1)))
