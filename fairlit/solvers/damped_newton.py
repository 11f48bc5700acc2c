"""Damped Newton steps for the penalised likelihood, which converge at the penalty's kink too.

A quadratic is a poor model of sqrt(‖c‖² + δ) near c = 0, where the solution lies for every large
λ. Each step therefore linearises only c, keeps the square root, and minimises

    g'd + d'Hd/2 + λ·sqrt(‖c + Jd‖² + δ)

exactly. Here d is the step, g the gradient of the loss alone, and J = ∂c/∂θ. That reduces to
finding the K numbers of the multiplier u = λc/sqrt(‖c‖² + δ), which takes one root search. Notebook
0b hands the same objective to SciPy's `minimize` instead.

With many rows the Hessian H is the main cost, so it is reused for as long as convergence is quick.
Gradients are always exact, so reuse changes the steps taken and not the condition for a minimum.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dtrsv
from sklearn.exceptions import ConvergenceWarning

from fairlit.exceptions import warn
from fairlit.solvers.objective import Objective, Point

LONG = 10_000  # from this many rows up, the previous Hessian is tried first
_COSTLY = 5e8  # or from this many products in it
QUICK = 2e-3  # It is kept if the predicted decrease is at most this share of the last step's
LENGTHS = [0.5**k for k in range(40)]  # of a step, in the order tried

Inverse = Callable[[np.ndarray], np.ndarray]


def newton(
    objective: Objective,
    penalty: float,
    start: np.ndarray | None,
    max_iter: int,
    tol: float = 1e-11,
) -> tuple[np.ndarray, int]:
    """Minimise the objective at λ = `penalty`; return θ and the number of steps.

    It stops after a step whose predicted decrease, relative to the objective, is under `tol`.
    """
    point, inverse = objective.last.pop("point", None), objective.last.pop("inverse", None)
    if point is None or start is not point.theta:
        point, inverse = objective.at(objective.start() if start is None else start), None
    # A very large λ would let the line search take only tiny steps, so it is approached in stages.
    stage = min(penalty, 4.0 * objective.unit) if penalty else 0.0
    multiplier = stage * point.covariance / objective.norm(point.covariance)
    gain = np.inf
    for steps in range(1, max_iter + 1):
        n, q = len(objective.weights), len(point.theta)
        old = inverse if n >= LONG or n * q**2 >= _COSTLY else None
        point, multiplier, gain, inverse = _step(objective, stage, point, multiplier, old, gain)
        if stage < penalty and gain < 1e-6 * objective.n:
            stage, inverse = min(penalty, 10 * stage), None
        elif gain < tol * (objective.n + abs(point.loss)):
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
    """Return the next point and multiplier, the decrease predicted for a full step, and H⁻¹."""
    c = point.covariance
    gradient = objective.gradient(point, np.zeros(len(c)))  # g: the penalty enters through J
    jacobian = objective.jacobian(point) if penalty else np.empty((0, 0))

    def direction(c: np.ndarray, length: float) -> tuple[np.ndarray, np.ndarray]:
        """Solve the step's problem with H inflated to H/length."""
        if not penalty:
            return length * unpenalised, multiplier
        target = c + length * jacobian @ unpenalised
        u = objective.multiplier(target, length * response, penalty)
        return length * (unpenalised - per_multiplier @ u), u

    def predicted_decrease(step: np.ndarray) -> float:
        change = objective.norm(c + jacobian @ step) - objective.norm(c) if penalty else 0.0
        return float(-gradient @ step - penalty * change)

    for kept in (old, None) if old else (None,):
        inverse = kept or _inverse(objective.hessian(point, multiplier))
        unpenalised = -inverse(gradient)
        if penalty:
            per_multiplier = np.column_stack(list(map(inverse, jacobian)))
            response = jacobian @ per_multiplier
        full = direction(c, 1.0)
        if (gain := predicted_decrease(full[0])) <= QUICK * last_gain:
            break

    value = objective.value(point, penalty)
    rounding = 1e-13 * (objective.n + abs(value))
    for length in LENGTHS:
        step, multiplier = direction(c, length) if length < 1 else full
        enough = value - 1e-4 * (predicted_decrease(step) if length < 1 else gain) + rounding
        trial = objective.at(point.theta + step)
        if penalty and objective.value(trial, penalty) > enough:
            # A second-order correction: solve again, with the curvature of c seen in the trial.
            corrected, _ = direction(trial.covariance - jacobian @ step, length)
            trial = objective.at(point.theta + corrected)
        if objective.value(trial, penalty) <= enough:
            return trial, multiplier, gain, inverse
    return point, multiplier, 0.0, inverse  # no step lowers the objective by more than rounding


def _inverse(hessian: np.ndarray) -> Inverse:
    """Factor the Hessian, made positive definite by reflecting its eigenvalues if need be."""
    try:
        upper = np.linalg.cholesky(np.asarray_chkfinite(hessian)).T
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(hessian)
        values = np.maximum(np.abs(values), 1e-12 * np.abs(values).max())
        return lambda right: vectors @ (right @ vectors / values)
    # SciPy has its own thread pool, which would compete with numpy's for the cores. Solving for
    # one vector at a time does not start it.
    return lambda right: dtrsv(upper, dtrsv(upper, right, trans=1))
