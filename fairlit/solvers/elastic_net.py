"""Minimise an `Objective` with a lasso, or with too many columns to form its Hessian.

The outer loop keeps a *working set* of columns: those in use, and those nearest to entering. It
solves the problem on them, and then checks the optimality conditions on all columns.

While the coefficients keep their signs the lasso is linear, so each inner step is one of
`damped_newton`'s, on the columns in use and the best of those that want to enter. A coefficient
that the step would take across zero is held at zero, and the step is solved again. If that does not
lower the objective, the Hessian is damped, as in Levenberg and Marquardt's method. This is close to
the corrective steps of Byrd, Chin, Nocedal and Oztoprak (2016).

The Hessian of a few hundred columns is factored. For more, conjugate gradients need only products.
A sparse lasso goes to `descend` first, and these steps are taken only if that leaves any to take.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from fairlit.exceptions import warn
from fairlit.solvers._descent import descend
from fairlit.solvers.objective import Objective, Point

FEWEST = 40  # columns in a working set
MOST_FACTORED = 300  # coefficients
_MOST_CORRECTED = 1000  # sparse coefficients; from a nearby solution, these steps beat `descend`
_SLACK = 1e-6  # the share by which a gradient may exceed the lasso
_NEAR = 0.7  # a column may join the working set once its gradient is this share of the lasso
_STAGE_GAIN = 1e-6  # per row: a stage of λ is over once a step gains less
_OFF_KINK = 1e4  # ‖c‖² is clear of the kink at this many times δ
_AT_KINK = 0.999  # the multiplier's norm is under this share of λ only at the kink
_SUFFICIENT = 1e-4  # the share of the predicted decrease that a step must achieve (Armijo's rule)
_ROUNDING = 1e-13  # of the objective, relative to its scale
# The least damping. Rough solves cannot follow the almost flat valleys between repeated columns.
_DAMPING_IF_FACTORED, _DAMPING_IF_ROUGH = 1e-8, 1e-3
_ROUGH_TOLERANCE = 1000  # times `tol`, for a sparse lasso that is solved roughly
_FIRST_DAMPING, _MORE_DAMPING, _LESS_DAMPING, _DAMPINGS = 0.01, 4, 10, 30  # and how many to try
_QUADRATIC = 1000  # gains that fall by this factor are taken to go on falling as fast
_DIAGONAL_FLOOR = 1e-3  # times the Hessian's mean diagonal, so that every direction is damped
_STIFFNESS = 10  # likewise, for the directions that would change c at the kink
_CG_STEPS, _CG_TOLERANCE = 200, 1e-4  # the latter is a share of the squared residual

Product = Callable[[np.ndarray], np.ndarray]


def working_sets(
    objective: Objective,
    penalty: float,
    start: np.ndarray | None,
    max_iter: int,
    tol: float = 1e-11,
) -> tuple[np.ndarray, int]:
    """Minimise the objective at λ = `penalty`; return θ and the number of steps."""
    theta, width = objective.start() if start is None else start, objective.design.width
    lasso, steps = objective.n * objective.lasso, 0
    # The gradient from the solve before is a good enough guide to the first working set.
    gradient, multiplier = objective.last.get("gradient"), objective.last.get("multiplier")
    near = start is not None and np.count_nonzero(theta) <= _MOST_CORRECTED
    thin = objective.design.is_sparse and width > MOST_FACTORED and type(objective) is Objective
    if lasso and thin and not near:
        u = np.zeros(len(objective.contrast)) if multiplier is None or not penalty else multiplier
        theta, u, steps, done = descend(objective, penalty, theta, u, _ROUGH_TOLERANCE * tol)
        objective.last["multiplier"], multiplier, gradient = u, u, None
        if done and np.count_nonzero(theta) > MOST_FACTORED:  # fewer are worth finishing exactly
            return theta, steps
    if lasso and gradient is None:
        u = np.zeros(1) if multiplier is None else multiplier
        gradient = objective.gradient(objective.at(theta), u)
    while steps < max_iter:
        columns = np.arange(width)
        if gradient is not None:
            columns = _working_set(objective, theta.reshape(-1, width), gradient.reshape(-1, width))
        places = (columns + np.arange(0, len(theta), width)[:, None]).ravel()
        part = objective.on_columns(columns)
        point, multiplier, taken = _solve(part, penalty, theta[places], multiplier, max_iter, tol)
        theta, steps = np.zeros_like(theta), steps + taken
        theta[places] = point.theta
        if len(columns) < width:
            whole = Point(theta, point.mean, point.loss, point.covariance)
            objective.last["gradient"] = gradient = objective.gradient(whole, multiplier)
        outside = np.delete(gradient, places) if gradient is not None else np.empty(0)
        if taken < max_iter and not (np.abs(outside) > lasso * (1 + _SLACK)).any():
            objective.last["multiplier"] = multiplier
            return theta, steps
    message = f"Newton's method had not converged after max_iter={max_iter} steps. Raise it."
    warn(message, ConvergenceWarning)
    return theta, steps


def _working_set(objective: Objective, theta: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Return the columns in use, and those whose gradients are nearest to letting them enter."""
    used, steepest = np.abs(theta).max(axis=0) > 0, np.abs(gradient).max(axis=0)
    used[: objective.first] = True
    steepest[used] = np.inf
    size = max(FEWEST, 2 * used.sum())
    if objective.design.is_sparse:  # more columns then cost little
        size = max(size, np.count_nonzero(steepest > objective.n * objective.lasso))
    near = np.flatnonzero(steepest > _NEAR * objective.n * objective.lasso)
    return (
        near if size >= len(near) else np.sort(near[np.argpartition(-steepest[near], size)[:size]])
    )


def _solve(
    objective: Objective,
    penalty: float,
    theta: np.ndarray,
    multiplier: np.ndarray | None,
    max_iter: int,
    tol: float,
) -> tuple[Point, np.ndarray, int]:
    """Solve the problem on a working set; return the solution, its multiplier and the steps."""
    rough = len(theta) > MOST_FACTORED
    least = damping = _DAMPING_IF_ROUGH if rough else _DAMPING_IF_FACTORED
    tol *= _ROUGH_TOLERANCE if rough and objective.lasso and objective.design.is_sparse else 1
    point, lasso = objective.at(theta), objective.lassos
    if multiplier is None or not penalty:
        multiplier = np.zeros(len(point.covariance))
    # As in `newton`, a very large λ is approached in stages.
    stage = min(penalty, max(4.0 * objective.unit, 2 * float(np.linalg.norm(multiplier))))
    if point.covariance @ point.covariance > _OFF_KINK * objective.delta and multiplier.any():
        multiplier = multiplier * min(2, stage / np.linalg.norm(multiplier))  # it was off the kink
    gain = 0.0
    for steps in range(1, max_iter + 1):
        before = gain
        step = _Step(objective, stage, point, multiplier)
        value = objective.value(point, stage) + lasso @ np.abs(point.theta)
        scale = objective.n + abs(point.loss)
        for _ in range(_DAMPINGS):
            with suppress(np.linalg.LinAlgError):  # the model is not convex without more damping
                theta, u, gain = step.solve(damping, point.covariance)
                enough = value - _SUFFICIENT * gain + _ROUNDING * scale - lasso @ np.abs(theta)
                trial = objective.at(theta)
                if stage and gain > 0 and objective.value(trial, stage) > enough:
                    # Solve again, with the curvature of c that the trial showed.
                    bent = trial.covariance - step.jacobian @ (theta - point.theta)
                    trial = objective.at(step.solve(damping, bent)[0])
                    enough += lasso @ (np.abs(theta) - np.abs(trial.theta))
                if gain > -_ROUNDING * scale and objective.value(trial, stage) <= enough:
                    point, multiplier, damping = trial, u, max(damping / _LESS_DAMPING, least)
                    break
            damping = max(_MORE_DAMPING * damping, _FIRST_DAMPING)
        else:
            gain = 0.0  # no step lowers the objective by more than rounding
        if stage < penalty and gain < _STAGE_GAIN * objective.n:
            stage = min(penalty, 10 * stage)
        elif not step.waiting and _still_to_gain(gain, before, damping) < tol * scale:
            return point, multiplier, steps
    return point, multiplier, max_iter


def _still_to_gain(gain: float, before: float, damping: float) -> float:
    """Guess the next step's gain from the last two. A damped step gains less than is left."""
    return gain * (gain / before if 0 < _QUADRATIC * gain < before else 1 + 100 * damping)


class _Step:
    """The quadratic model at a point, on the coefficients that are in use or are about to be."""

    def __init__(self, objective: Objective, penalty: float, point: Point, u: np.ndarray) -> None:
        self.objective, self.penalty, self.point = objective, penalty, point
        theta, lasso = point.theta, objective.lassos
        self.gradient = objective.gradient(point, np.zeros(1))
        self.jacobian = objective.jacobian(point) if penalty else np.zeros((len(u), len(theta)))
        slope = self.gradient + u @ self.jacobian
        self.signs = np.where(theta, np.sign(theta), -np.sign(slope)) * (lasso > 0)
        self.free = (theta != 0) | (lasso == 0)
        entering = np.flatnonzero(~self.free & (np.abs(slope) > lasso * (1 + _SLACK)))
        room = len(entering) if objective.design.is_sparse else max(FEWEST, self.free.sum() // 2)
        self.free[entering[np.argsort(-np.abs(slope[entering]))[:room]]] = True
        self.waiting = len(entering) > room
        self.hessian = objective.hessian(point, u) if len(theta) <= MOST_FACTORED else None
        if self.hessian is None:
            self.product, diagonal = objective.hessian_products(point, u)
        else:
            self.product, diagonal = self.hessian.__rmatmul__, self.hessian.diagonal()
        usual = np.abs(diagonal).mean()
        self.diagonal = np.abs(diagonal) + _DIAGONAL_FLOOR * usual
        # At the kink no step changes c, so the model needs to be convex only where c stays put.
        # Stiffening the other directions makes it convex, and leaves the solution where it is.
        self.stiff = np.empty((0, len(theta)))
        if np.isfinite(objective.unit) and 0 < np.linalg.norm(u) < _AT_KINK * penalty:
            _, sizes, axes = np.linalg.svd(self.jacobian * self.free, full_matrices=False)
            self.stiff = np.sqrt(_STIFFNESS * usual) * axes[sizes > 1e-8 * sizes[0]]
        self.solved = np.zeros((len(u) * bool(penalty) + 1, len(theta)))

    def solve(self, damping: float, c: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the next θ, the multiplier, and the decrease that the linear terms predict."""
        objective, theta, free = self.objective, self.point.theta, self.free.copy()
        slope, jacobian = self.gradient + objective.lassos * self.signs, self.jacobian
        while True:
            held = np.where(free, 0.0, -theta)
            right = slope + self.times(held[None])[0] if held.any() else slope
            rights = np.vstack([right, jacobian]) if self.penalty else right[None]
            solved = self._divided(rights * free, free, damping)
            u, step = np.zeros(len(c)), held - solved[0]
            if self.penalty:
                u = objective.multiplier(c + jacobian @ step, jacobian @ solved[1:].T, self.penalty)
                step -= u @ solved[1:]
            crossed = free & ((theta + step) * self.signs < 0)
            if not crossed.any():
                break
            free &= ~crossed
        change = objective.norm(c + jacobian @ step) - objective.norm(c) if self.penalty else 0.0
        return theta + step, u, float(-slope @ step - self.penalty * change)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply each row by the model's Hessian."""
        return self.product(vectors) + vectors @ self.stiff.T @ self.stiff

    def _divided(self, rights: np.ndarray, free: np.ndarray, damping: float) -> np.ndarray:
        """Solve (H + damping·diag H)x = each of `rights`, on the `free` coefficients."""
        extra = damping * self.diagonal
        if self.hessian is None:
            self.solved = _conjugate_gradients(
                lambda x: (self.times(x) + extra * x) * free,
                rights,
                self.solved * free,
                self.diagonal + extra,
            )
        else:
            block = self.hessian[free][:, free] + np.diag(extra[free])
            block += self.stiff[:, free].T @ self.stiff[:, free]
            np.linalg.cholesky(block)  # which raises unless it is positive definite
            self.solved = np.zeros_like(rights)
            self.solved[:, free] = np.linalg.solve(block, rights[:, free].T).T
        return self.solved


def _conjugate_gradients(
    times: Product, rights: np.ndarray, start: np.ndarray, diagonal: np.ndarray
) -> np.ndarray:
    """Solve roughly for each row of `rights`, and then exactly within the span of the answers."""
    x, direction, last = start, np.zeros_like(rights), np.ones((len(rights), 1))
    left = rights - times(x) if x.any() else rights.copy()
    enough = _CG_TOLERANCE * (rights**2 / diagonal).sum(axis=1, keepdims=True)
    for _ in range(_CG_STEPS):
        scaled = left / diagonal
        size = (left * scaled).sum(axis=1, keepdims=True)
        if (size <= enough).all():
            break
        direction = scaled + size / last * direction
        image = times(direction)
        if ((curvature := (direction * image).sum(axis=1, keepdims=True)) < 0).any():
            raise np.linalg.LinAlgError("The matrix is not positive definite.")
        length = size / (curvature + 1e-300)
        x, left, last = x + length * direction, left - length * image, size + 1e-300
    unit = 1 / (np.sqrt(np.abs((x * (rights - left)).sum(axis=1, keepdims=True))) + 1e-150)
    span, images = x * unit, (rights - left) * unit
    return rights @ span.T @ np.linalg.pinv(span @ images.T, 1e-12, hermitian=True) @ span
