"""The paper's penalised likelihood, for generalized linear models."""

from collections.abc import Callable
from copy import copy
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from math import exp
from typing import Any, Self

import numpy as np
from scipy.optimize import brentq

from fairlit.solvers.families import Family

RIDGE = 0.005


@dataclass(frozen=True)
class Point:
    """The objective's parts at one θ."""

    theta: np.ndarray
    mean: np.ndarray  # μ
    loss: float  # negative log-likelihood and ridge
    covariance: np.ndarray  # c = Â'Cμ


@dataclass(frozen=True)
class Objective:
    """Σ w·loss(y, η) + 0.005·‖θ without its intercept‖² + λ·sqrt(‖c‖² + δ), where η = Zθ.

    For a logistic loss this is Equation 15, with a slight ridge, and with its kink smoothed. In
    notebook 0b, μ is called π and ‖c‖ the dependence.

    c = Â'Cμ is the sum over rows of the centred memberships times the fitted mean, and
    δ = (10⁻⁶·n)². `compared` holds each row's weight in c: all rows count for demographic parity,
    and those with y = 1 for equal opportunity. If it holds several sets of weights, as for
    equalized odds, c stacks the covariances of each.

    A `mean_ridge` replaces that ridge by n·mean_ridge·‖β‖²/2, and `lasso` adds n·lasso·‖β‖₁. Here β
    is θ without its `first` entries. The lasso is left to `working_sets`, and is in no `Point`.
    """

    family: Family
    design: Any  # a Design, or a Wide for `working_sets`
    y: np.ndarray
    weights: np.ndarray
    memberships: np.ndarray
    compared: np.ndarray
    shrinkage: float = RIDGE
    _: KW_ONLY
    lasso: float = 0.0
    mean_ridge: float | None = None

    @cached_property
    def last(self) -> dict[str, Any]:
        """The final state of the latest solve, for a warm start to reuse."""
        return {}

    @cached_property
    def contrast(self) -> np.ndarray:
        """The matrix Â'C: K × n for each row of `compared`."""
        compared = self.compared.reshape(-1, 1, len(self.weights))
        shares = compared @ self.memberships / compared.sum(axis=2, keepdims=True)
        centred = np.subtract(self.memberships.T, shares.mT, order="C")
        centred *= compared
        return centred.reshape(-1, len(self.weights))

    @cached_property
    def unit(self) -> float:
        """The scale of a moderate λ. The covariance has the units of y, and the loss may not."""
        mean = np.array([self.weights @ self.y / self.n])
        return float(self.family.curvature(mean, mean)[0] / self.family.variance(mean)[0])

    @cached_property
    def n(self) -> float:
        """The number of rows, counting weights."""
        return float(self.weights.sum())

    @property
    def delta(self) -> float:
        """The smoothing of the penalty's kink."""
        return (1e-6 * self.n) ** 2

    @cached_property
    def ridge(self) -> np.ndarray:
        """The ridge on each coefficient."""
        ridge = np.r_[0.0, np.full(self.design.width - 1, self.shrinkage)]
        if self.mean_ridge is not None:  # the rest keep just enough to stay finite
            ridge[1 : self.first], ridge[self.first :] = 1e-9, self.n * self.mean_ridge / 2
        return ridge

    @property
    def first(self) -> int:
        """The number of columns before the predictors: the intercept, and K − 1 memberships."""
        return self.memberships.shape[1]

    @cached_property
    def lassos(self) -> np.ndarray:
        """The lasso on each coefficient."""
        own = self.n * self.lasso * (np.arange(self.design.width) >= self.first)
        return np.resize(own, len(self.ridge))

    def on_columns(self, columns: np.ndarray) -> Self:
        """Return the problem on some columns of the design."""
        part = replace(self, design=self.design.take(columns))
        vars(part).update(contrast=self.contrast, unit=self.unit, n=self.n)  # already computed
        return part

    def start(self) -> np.ndarray:
        """Return θ of the model with only an intercept."""
        theta = np.zeros(len(self.ridge))
        theta[0] = self.family.link(self.weights @ self.y / self.n)
        return theta

    def at(self, theta: np.ndarray) -> Point:
        """Evaluate everything that does not depend on λ."""
        mean, losses = self.family.mean_and_loss(self.y, self.design.dot(theta))
        loss = self.weights @ losses + self.ridge @ theta**2
        return Point(theta, mean, float(loss), self.contrast @ mean)

    def norm(self, covariance: np.ndarray) -> float:
        """Return sqrt(‖c‖² + δ)."""
        return float(np.sqrt(covariance @ covariance + self.delta))

    def multiplier(self, target: np.ndarray, response: np.ndarray, penalty: float) -> np.ndarray:
        """Solve u = λc/s, where c = target − response·u and s = sqrt(‖c‖² + δ)."""
        (values, vectors), delta = np.linalg.eigh(response), self.delta
        values, rotated = penalty * np.maximum(values, 0), target @ vectors

        def excess(log_s: float) -> float:
            s = exp(log_s)
            shares = rotated / (s + values)
            return float(shares @ shares) + delta / s**2 - 1

        low, high = 0.5 * np.log(delta) - 1, 0.5 * np.log(target @ target + delta) + 1
        s = np.exp(brentq(excess, low, high, xtol=1e-14))
        return penalty * vectors @ (rotated / (s + values))

    def value(self, point: Point, penalty: float) -> float:
        """Return the objective."""
        return point.loss + penalty * self.norm(point.covariance) if penalty else point.loss

    def gradient(self, point: Point, multiplier: np.ndarray) -> np.ndarray:
        """Return the gradient of loss + u'c; at u = λc/sqrt(‖c‖² + δ) it is the objective's."""
        slope = self.weights * self.family.slope(self.y, point.mean)
        if multiplier.any():
            slope += multiplier @ self.contrast * self.family.variance(point.mean)
        return self.design.cross(slope) + 2 * self.ridge * point.theta

    def jacobian(self, point: Point) -> np.ndarray:
        """Return ∂c/∂θ."""
        return self.crossed(self.contrast, self.family.variance(point.mean))

    def crossed(self, contrast: np.ndarray, factor: np.ndarray) -> np.ndarray:
        """Return (contrast·factor)Z. Memberships sum to one, so a block of K rows sums to zero."""
        blocks = contrast.reshape(-1, self.memberships.shape[1], len(factor))
        result = np.zeros((*blocks.shape[:2], self.design.width))
        for block, rows in zip(blocks, result, strict=True):
            for k in range(1, len(block)):
                rows[k] = self.design.cross(block[k] * factor)
            rows[0] = -rows.sum(axis=0)
        return result.reshape(len(contrast), -1)

    def hessian(self, point: Point, multiplier: np.ndarray) -> np.ndarray:
        """Return the Hessian of loss + u'c."""
        return self._with_ridge(self.design.gram(self._curvature(point, multiplier)))

    def hessian_products(self, point: Point, multiplier: np.ndarray) -> tuple[Callable, np.ndarray]:
        """Return a function that multiplies rows by `hessian`, and roughly its diagonal."""
        curvature = self._curvature(point, multiplier)
        times, diagonal = self.design.times_gram(curvature), self.design.squares(np.abs(curvature))
        return lambda v: times(v) + 2 * self.ridge * v, diagonal + 2 * self.ridge

    def _curvature(self, point: Point, multiplier: np.ndarray) -> np.ndarray:
        family, mean = self.family, point.mean
        curvature = self.weights * family.curvature(self.y, mean)
        if multiplier.any():
            curvature += family.skew(mean) * (multiplier @ self.contrast) * family.variance(mean)
        return curvature

    def _with_ridge(self, hessian: np.ndarray) -> np.ndarray:
        hessian.flat[:: len(hessian) + 1] += 2 * self.ridge
        return hessian


class _Solutions:
    """An objective's minima. Each λ is solved once, starting from the nearest smaller one."""

    def __init__(self, objective: Objective, solver: Callable, max_iter: int) -> None:
        self.objective, self.solver, self.max_iter = objective, solver, max_iter
        self.found: dict[float, np.ndarray] = {}
        self.n_iter = 0  # the solver's steps, since this was last reset

    def at(self, penalty: float) -> np.ndarray:
        """Return the θ that minimises the objective at λ = `penalty`."""
        if penalty not in self.found:
            smaller = [other for other in self.found if other < penalty]
            start = self.found[max(smaller)] if smaller else None
            self.found[penalty], steps = self.solver(self.objective, penalty, start, self.max_iter)
            self.n_iter += steps
        return self.found[penalty]

    def scratch(self) -> Self:
        """Return a copy for extra fits, which then are not the starting points of later ones."""
        other = copy(self)
        other.found = dict(self.found)
        return other
