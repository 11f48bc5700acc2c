"""The paper's penalised likelihood, for generalized linear models."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fairlit.inputs.design import Design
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

    c = Â'Cμ sums each membership, centred, times the fitted mean; δ = (10⁻⁶·n)². `compared` holds
    the weights of the rows that count in c: all rows for parity, those with y = 1 for opportunity.
    """

    family: Family
    design: Design
    y: np.ndarray
    weights: np.ndarray
    memberships: np.ndarray
    compared: np.ndarray

    @cached_property
    def contrast(self) -> np.ndarray:
        """The K × n matrix Â'C."""
        shares = self.compared @ self.memberships / self.compared.sum()
        return np.ascontiguousarray((self.memberships - shares).T * self.compared)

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
        return np.r_[0.0, np.full(self.design.basis.shape[1] - 1, RIDGE)]

    def start(self) -> np.ndarray:
        """Return θ of the model with only an intercept."""
        theta = np.zeros(len(self.ridge))
        theta[0] = self.family.link(self.weights @ self.y / self.n)
        return theta

    def at(self, theta: np.ndarray) -> Point:
        """Evaluate everything that does not depend on λ."""
        eta = self.design.dot(theta)
        mean = self.family.mean(eta)
        loss = self.weights @ self.family.loss(self.y, eta) + self.ridge @ theta**2
        return Point(theta, mean, float(loss), self.contrast @ mean)

    def norm(self, covariance: np.ndarray) -> float:
        """Return sqrt(‖c‖² + δ)."""
        return float(np.sqrt(covariance @ covariance + self.delta))

    def value(self, point: Point, penalty: float) -> float:
        """Return the objective."""
        return point.loss + penalty * self.norm(point.covariance)

    def gradient(self, point: Point, multiplier: np.ndarray) -> np.ndarray:
        """Return the gradient of loss + u'c; at u = λc/sqrt(‖c‖² + δ) it is the objective's."""
        slope = self.weights * (point.mean - self.y)
        if multiplier.any():
            slope += multiplier @ self.contrast * self.family.variance(point.mean)
        return self.design.cross(slope) + 2 * self.ridge * point.theta

    def jacobian(self, point: Point) -> np.ndarray:
        """Return ∂c/∂θ, K × q."""
        variance = self.family.variance(point.mean)
        rows = np.array([self.design.cross(row * variance) for row in self.contrast[1:]])
        rows = rows.reshape(-1, len(point.theta))
        return np.vstack([-rows.sum(axis=0), rows])  # the memberships sum to one, so c sums to zero

    def hessian(self, point: Point, multiplier: np.ndarray) -> np.ndarray:
        """Return the Hessian of loss + u'c."""
        bend = self.weights + multiplier @ self.contrast * self.family.skew(point.mean)
        return self.design.gram(bend * self.family.variance(point.mean)) + np.diag(2 * self.ridge)
