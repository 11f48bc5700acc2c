"""Damped Newton steps for the penalised likelihood, which converge at the penalty's kink too.

A quadratic is a poor model of sqrt(‖c‖² + δ) near c = 0, where the solution lies for every large
λ. Each step therefore linearises only c, keeps the square root, and minimises

    g'd + d'Hd/2 + λ·sqrt(‖c + Jd‖² + δ)

exactly. That is a problem in K numbers, the multiplier u, and one root search solves it.
"""

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.optimize import brentq
from sklearn.exceptions import ConvergenceWarning

from fairlit.exceptions import warn
from fairlit.solvers.objective import Objective, Point


def newton(
    objective: Objective, penalty: float, start: np.ndarray | None, max_iter: int
) -> tuple[np.ndarray, int]:
    """Minimise the objective at λ = `penalty`; return θ and the number of steps."""
    point = objective.at(objective.start() if start is None else start)
    # A very large λ would let the line search take only tiny steps, so it is approached in stages.
    stage = min(penalty, 4.0 * objective.unit)
    multiplier = stage * point.covariance / objective.norm(point.covariance)
    for steps in range(1, max_iter + 1):
        point, multiplier, gain = _step(objective, stage, point, multiplier)
        if stage < penalty and gain < 1e-6 * objective.n:
            stage = min(penalty, 10 * stage)
        elif gain < 1e-11 * (objective.n + abs(point.loss)):
            return point.theta, steps
    message = f"Newton's method had not converged after max_iter={max_iter} steps. Raise it."
    warn(message, ConvergenceWarning)
    return point.theta, max_iter


def _step(
    objective: Objective, penalty: float, point: Point, multiplier: np.ndarray
) -> tuple[Point, np.ndarray, float]:
    """Return the next point and multiplier, and the decrease that the full step promised."""
    c = point.covariance
    gradient = objective.gradient(point, np.zeros_like(c))
    jacobian = objective.jacobian(point) if penalty else np.zeros((len(c), len(gradient)))
    solved = _solve(objective.hessian(point, multiplier), np.vstack([gradient, jacobian]).T)
    free, lever = -solved[:, 0], solved[:, 1:]
    response = jacobian @ lever

    def direction(c: np.ndarray, length: float) -> tuple[np.ndarray, np.ndarray]:
        """Solve the step's problem with H inflated to H/length."""
        u = _multiplier(c + length * jacobian @ free, length * response, penalty, objective.delta)
        return length * (free - lever @ u), u

    def promised(step: np.ndarray) -> float:
        change = objective.norm(c + jacobian @ step) - objective.norm(c)
        return float(-gradient @ step - penalty * change)

    gain = promised(direction(c, 1.0)[0])
    value = objective.value(point, penalty)
    rounding = 1e-13 * (objective.n + abs(value))
    for length in 0.5 ** np.arange(40):
        step, multiplier = direction(c, length)
        enough = value - 1e-4 * promised(step) + rounding
        trial = objective.at(point.theta + step)
        if penalty and objective.value(trial, penalty) > enough:
            # Aim again, allowing for the curvature of c that the trial revealed.
            corrected, _ = direction(trial.covariance - jacobian @ step, length)
            trial = objective.at(point.theta + corrected)
        if objective.value(trial, penalty) <= enough:
            return trial, multiplier, gain
    return point, multiplier, 0.0  # no step lowers the objective by more than rounding


def _multiplier(
    target: np.ndarray, response: np.ndarray, penalty: float, delta: float
) -> np.ndarray:
    """Solve u = λc/s, where c = target − response·u and s = sqrt(‖c‖² + δ)."""
    if penalty == 0:
        return np.zeros_like(target)
    values, vectors = np.linalg.eigh(response)
    values, rotated = penalty * np.maximum(values, 0), target @ vectors

    def excess(log_s: float) -> float:
        s = np.exp(log_s)
        return float(np.sum((rotated / (s + values)) ** 2) + delta / s**2 - 1)

    low, high = 0.5 * np.log(delta) - 1, 0.5 * np.log(target @ target + delta) + 1
    s = np.exp(brentq(excess, low, high, xtol=1e-14))
    return penalty * vectors @ (rotated / (s + values))


def _solve(hessian: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve with the Hessian, made positive definite by reflecting its eigenvalues if need be."""
    try:
        return cho_solve(cho_factor(hessian), right)
    except LinAlgError:
        values, vectors = np.linalg.eigh(hessian)
        values = np.maximum(np.abs(values), 1e-12 * np.abs(values).max())
        return vectors @ (vectors.T @ right / values[:, None])
