"""Multinomial regression when each row has only a likelihood for its label, and not the label."""

from dataclasses import dataclass

import numpy as np

from fairlit.inputs.design import Design
from fairlit.solvers.damped_newton import newton
from fairlit.solvers.families import LOGISTIC
from fairlit.solvers.multinomial import Multinomial
from fairlit.solvers.objective import Point


@dataclass(frozen=True)
class Anchored(Multinomial):
    """−Σ w·log Σ_a q_a·y_a + ridge, where q = softmax(η) and `y` is K × n likelihoods.

    If y has a single 1 in each row, this is the multinomial's own loss. There is no fairness
    penalty. The loss is not convex, and Newton's method allows for that.
    """

    def start(self) -> np.ndarray:
        """Return θ at which every label is equally likely."""
        return np.zeros(len(self.ridge))

    def at(self, theta: np.ndarray) -> Point:
        """Evaluate q and the loss."""
        mean = self.design.dot(self.coefficients(theta))
        mean -= mean.max(axis=0)
        np.exp(mean, out=mean)
        mean /= mean.sum(axis=0)
        loss = self.ridge @ theta**2 - self.weights @ np.log(self._evidence(mean))
        return Point(theta, mean, float(loss), np.zeros(1))

    def posterior(self, point: Point) -> np.ndarray:
        """Return each label's probability given both the predictors and the likelihood, K × n."""
        posterior = point.mean * self.y
        posterior /= self._evidence(point.mean)
        return posterior

    def gradient(self, point: Point, multiplier: np.ndarray) -> np.ndarray:
        """Return the multinomial's gradient, with the posterior in place of the label."""
        slopes = self.labels.T @ (point.mean - self.posterior(point)) * self.weights
        return np.concatenate([*map(self.design.cross, slopes)]) + 2 * self.ridge * point.theta

    def hessian(self, point: Point, multiplier: np.ndarray) -> np.ndarray:
        """Return the information if the labels were seen, less what not seeing them loses."""
        posterior = self.posterior(point)
        before, after = self.labels.T @ point.mean, self.labels.T @ posterior
        change = np.subtract(point.mean, posterior, out=posterior)
        change *= self.weights
        return self._assembled(
            change, [(self.weights * after, after), (-self.weights * before, before)]
        )

    def _evidence(self, mean: np.ndarray) -> np.ndarray:
        return np.einsum("ai,ai->i", mean, self.y) + 1e-300


def fit_anchored(
    design: Design,
    likelihood: np.ndarray,
    weights: np.ndarray,
    ridge: float,
    start: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the K × q coefficients and the n × K posterior, for an n × K `likelihood`."""
    y, no_groups = np.ascontiguousarray(likelihood.T), np.empty((0, 0))
    objective = Anchored(LOGISTIC, design, y, weights, no_groups, weights, ridge)
    theta = None if start is None else (objective.labels.T @ start).ravel()
    theta = newton(objective, 0.0, theta, 200, 1e-10)[0]
    point = objective.last.get("point") or objective.at(theta)
    return objective.coefficients(theta), objective.posterior(point).T
