"""Damped Newton steps for the penalised likelihood, which converge at the penalty's kink too.

A quadratic is a poor model of sqrt(‖c‖² + δ) near c = 0, where the solution lies for every large
λ. Each step therefore linearises only c, keeps the square root, and minimises

    g'd + d'Hd/2 + λ·sqrt(‖c + Jd‖² + δ)

exactly. That is a problem in K numbers, the multiplier u, and one root search solves it.

On a long table H costs the most, so the last one is kept for as long as it converges quickly.
Gradients are always exact, so that changes the route and not the end.
"""

from collections.abc import Callable
from math import exp

import numpy as np
from scipy.linalg.blas import dtrsv
from scipy.optimize import brentq
from sklearn.exceptions import ConvergenceWarning

from fairlit.exceptions import warn
from fairlit.solvers.objective import Objective, Point

LONG = 10_000  # rows, from which an old Hessian is tried first
QUICK = 2e-3  # it is used if it promises at most this share of what the last step did

Inverse = Callable[[np.ndarray], np.ndarray]


def newton(
    objective: Objective, penalty: float, start: np.ndarray | None, max_iter: int
) -> tuple[np.ndarray, int]:
    """Minimise the objective at λ = `penalty`; return θ and the number of steps."""
    point, inverse = objective.last.pop("point", None), objective.last.pop("inverse", None)
    if point is None or start is not point.theta:
        point, inverse = objective.at(objective.start() if start is None else start), None
    # A very large λ would let the line search take only tiny steps, so it is approached in stages.
    stage = min(penalty, 4.0 * objective.unit)
    multiplier = stage * point.covariance / objective.norm(point.covariance)
    gain = np.inf
    for steps in range(1, max_iter + 1):
        old = inverse if len(objective.weights) >= LONG else None
        point, multiplier, gain, inverse = _step(objective, stage, point, multiplier, old, gain)
        if stage < penalty and gain < 1e-6 * objective.n:
            stage, inverse = min(penalty, 10 * stage), None
        elif gain < 1e-11 * (objective.n + abs(point.loss)):
            objective.last.update(point=point, inverse=inverse)
            return point.theta, steps
    message = f"Newton's method had not converged after max_iter={max_iter} steps. Raise it."
    warn(message, ConvergenceWarning)
    return point.theta, max_iter


def _step(
    objective: Objective,
    penalty: float,
    point: Point,
    multiplier: np.ndarray,
    old: Inverse | None,
    last_gain: float,
) -> tuple[Point, np.ndarray, float, Inverse]:
    """Return the next point and multiplier, the decrease that the full step promised, and H⁻¹."""
    c = point.covariance
    gradient = objective.gradient(point, np.zeros_like(c))
    jacobian = objective.jacobian(point) if penalty else np.zeros((len(c), len(gradient)))

    def direction(c: np.ndarray, length: float) -> tuple[np.ndarray, np.ndarray]:
        """Solve the step's problem with H inflated to H/length."""
        u = _multiplier(c + length * jacobian @ free, length * response, penalty, objective.delta)
        return length * (free - lever @ u), u

    def promised(step: np.ndarray) -> float:
        change = objective.norm(c + jacobian @ step) - objective.norm(c)
        return float(-gradient @ step - penalty * change)

    for kept in (old, None) if old else (None,):
        inverse = kept or _inverse(objective.hessian(point, multiplier))
        solved = inverse(np.vstack([gradient, jacobian]).T)
        free, lever = -solved[:, 0], solved[:, 1:]
        response = jacobian @ lever
        full = direction(c, 1.0)
        if (gain := promised(full[0])) <= QUICK * last_gain:
            break

    value = objective.value(point, penalty)
    rounding = 1e-13 * (objective.n + abs(value))
    for length in 0.5 ** np.arange(40):
        step, multiplier = direction(c, length) if length < 1 else full
        enough = value - 1e-4 * promised(step) + rounding
        trial = objective.at(point.theta + step)
        if penalty and objective.value(trial, penalty) > enough:
            # Aim again, allowing for the curvature of c that the trial revealed.
            corrected, _ = direction(trial.covariance - jacobian @ step, length)
            trial = objective.at(point.theta + corrected)
        if objective.value(trial, penalty) <= enough:
            return trial, multiplier, gain, inverse
    return point, multiplier, 0.0, inverse  # no step lowers the objective by more than rounding


def _multiplier(
    target: np.ndarray, response: np.ndarray, penalty: float, delta: float
) -> np.ndarray:
    """Solve u = λc/s, where c = target − response·u and s = sqrt(‖c‖² + δ)."""
    if penalty == 0:
        return np.zeros_like(target)
    values, vectors = np.linalg.eigh(response)
    values, rotated = penalty * np.maximum(values, 0), target @ vectors

    def excess(log_s: float) -> float:
        s = exp(log_s)
        shares = rotated / (s + values)
        return float(shares @ shares) + delta / s**2 - 1

    low, high = 0.5 * np.log(delta) - 1, 0.5 * np.log(target @ target + delta) + 1
    s = np.exp(brentq(excess, low, high, xtol=1e-14))
    return penalty * vectors @ (rotated / (s + values))


def _inverse(hessian: np.ndarray) -> Inverse:
    """Factor the Hessian, made positive definite by reflecting its eigenvalues if need be."""
    try:
        upper = np.linalg.cholesky(np.asarray_chkfinite(hessian)).T
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(hessian)
        values = np.maximum(np.abs(values), 1e-12 * np.abs(values).max())
        return lambda right: vectors @ (vectors.T @ right / values[:, None])
    # SciPy has a pool of threads of its own, which would spin beside numpy's. A solve for one
    # vector does not wake it.
    return lambda right: np.column_stack([dtrsv(upper, dtrsv(upper, b, trans=1)) for b in right.T])
