"""A lasso on many sparse columns, by scikit-learn's coordinate descent.

Conjugate gradients stall where sparse columns repeat each other, and coordinate descent does not.
Each step here is glmnet's: weighted least squares with a lasso, for the loss plus u'c at the
present multiplier u. That is then corrected, with a cheap stand-in for the Hessian's inverse.
"""

import warnings
from dataclasses import replace

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import enet_path

from fairlit.solvers.objective import Objective, Point

MOST_STEPS, SWEEPS = 40, 8  # the latter are over the coefficients, in each step
ENTERING = 1000  # columns in one step, or as many as are in use
FEW = 10  # entering columns, which will not upset the next step
UNPENALISED = 1e6  # a column that is scaled up by this much hardly feels the lasso
LEAST_CURVATURE = 1e-4  # of a row, as a share of the mean
LENGTHS = [0.5**k for k in range(6)]  # of a step, in the order tried


def descend(
    objective: Objective, penalty: float, theta: np.ndarray, u: np.ndarray, tol: float
) -> tuple[np.ndarray, np.ndarray, int, bool]:
    """Return the last θ, its multiplier, the number of steps, and whether they converged."""
    point, first, lasso = objective.at(theta), objective.first, objective.n * objective.lasso
    used = np.union1d(np.arange(first), np.flatnonzero(theta))
    theta, family, last = theta.copy(), objective.family, 0.0
    for steps in range(1, MOST_STEPS + 1):
        slope = objective.weights * family.slope(objective.y, point.mean)
        slope += u @ objective.contrast * family.variance(point.mean)
        steepness = np.abs(objective.design.cross(slope))
        steepness[used] = 0.0
        entering, room = np.flatnonzero(steepness > lasso), max(ENTERING, len(used))
        if waiting := len(entering) > room:
            entering = entering[np.argpartition(-steepness[entering], room)[:room]]
        columns = np.sort(np.r_[used, entering])
        part, point = objective.on_columns(columns), replace(point, theta=theta[columns])
        target, u = _step(part, penalty, point, u, slope)

        before, enough = _value(part, penalty, point), tol * (objective.n + abs(point.loss))
        for length in LENGTHS:
            trial = part.at(point.theta + length * (target - point.theta))
            if (gain := before - _value(part, penalty, trial)) > -enough:
                break
        else:
            break
        point, theta[columns] = trial, trial.theta
        used = columns[(trial.theta != 0) | (columns < first)]
        # Gains that fall a thousandfold are taken to go on falling as fast.
        left = gain**2 / last if 0 < 1000 * gain < last and len(entering) <= FEW else gain
        if length == 1 and left < enough and not waiting:
            return theta, u, steps, True
        last = gain
    return theta, u, steps, False


def _value(objective: Objective, penalty: float, point: Point) -> float:
    return objective.value(point, penalty) + objective.lassos @ np.abs(point.theta)


def _step(
    objective: Objective, penalty: float, point: Point, u: np.ndarray, slope: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the θ and the multiplier that roughly minimise the quadratic model at `point`."""
    design, k = objective.design, objective.first
    own_curvature = objective.weights * objective.family.curvature(objective.y, point.mean)
    curvature = np.maximum(objective._curvature(point, u), own_curvature / 2)
    roots = np.sqrt(curvature := np.maximum(curvature, LEAST_CURVATURE * curvature.mean()))
    # Here the first k coefficients take up the centring, so that the other columns stay sparse.
    free, rest, n = UNPENALISED * design.leading * roots, design.columns, len(roots)
    values = rest.data * roots[rest.indices] * design.factors.repeat(np.diff(rest.indptr))
    rows, starts = np.tile(np.arange(n), k), n * np.arange(k)
    parts = np.r_[rows, rest.indices].astype(np.int32), np.r_[starts, k * n + rest.indptr]
    X = sparse.csc_matrix((np.r_[free.ravel(), values], *parts), (n, design.width))

    def to_theta(own: np.ndarray) -> np.ndarray:
        leading = UNPENALISED * own[..., :k] - own[..., k:] @ design.top[:, k:].T
        return np.concatenate([leading, own[..., k:]], axis=-1)

    own = np.r_[design.top @ point.theta / UNPENALISED, point.theta[k:]]
    l1, l2 = objective.n * objective.lasso, 2 * objective.ridge[-1]
    problem = {"l1_ratio": l1 / (l1 + l2), "alphas": [(l1 + l2) / n], "precompute": False}
    effort = {"coef_init": own, "max_iter": SWEEPS, "tol": 0.0, "check_input": False}
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        own = enet_path(X, X @ own - slope / roots, **problem, **effort)[1][:, 0]
    theta = to_theta(own)
    if not penalty:
        return theta, u

    # How the coefficients would answer a change in u: the first k exactly, and the rest one by one.
    bends = objective.contrast * (objective.family.variance(point.mean) / roots)
    to_free = np.linalg.pinv(free @ free.T, hermitian=True) @ free
    sizes = np.add.reduceat(np.r_[X.data, 0.0] ** 2, X.indptr[:-1]) + l2
    answers = (X.T @ (bends - bends @ to_free.T @ free).T).T * ((own != 0) / sizes)
    answers[:, :k] = 0.0
    answers[:, :k] = (bends - (X @ answers.T).T) @ to_free.T
    answers, jacobian = to_theta(answers), objective.jacobian(point)
    response = jacobian @ answers.T
    target = point.covariance + jacobian @ (theta - point.theta) + response @ u
    moved = objective.multiplier(target, (response + response.T) / 2, penalty)
    corrected = theta - (moved - u) @ answers
    corrected[k:][corrected[k:] * theta[k:] < 0] = 0.0
    return corrected, moved
