"""The penalised likelihood for three labels or more."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import helmert

from fairlit.solvers.objective import Objective, Point

_helmert = cache(helmert)
_MOST_CURVATURES = 2**21  # to hold at once


@dataclass(frozen=True)
class Multinomial(Objective):
    """The `Objective` with μ = softmax(η), where c stacks the covariances of every label.

    `y` is L × n, as indicators or probabilities, and `compared` has a block of rows for each label.
    θ holds L − 1 orthonormal contrasts of the labels' coefficients, so the ridge favours no label.
    A lasso needs each label's own coefficients, so θ then holds all L. `family` is not used.
    """

    unit = 1.0

    @cached_property
    def labels(self) -> np.ndarray:
        """The L × (L − 1) matrix from contrasts to labels."""
        return np.eye(len(self.y)) if self.lasso else _helmert(len(self.y)).T

    @cached_property
    def ridge(self) -> np.ndarray:
        """The ridge on each coefficient."""
        return np.tile(super().ridge, self.labels.shape[1])

    def coefficients(self, theta: np.ndarray) -> np.ndarray:
        """Return the L × q coefficients of the labels."""
        own = self.labels @ theta.reshape(-1, self.design.width)
        if self.lasso:  # only the differences between the labels' free coefficients matter
            own[:, : self.first] -= own[:, : self.first].mean(axis=0)
        return own

    def start(self) -> np.ndarray:
        """Return θ of the model with only intercepts."""
        theta = np.zeros((self.labels.shape[1], self.design.width))
        theta[:, 0] = np.log(self.y @ self.weights + 1e-9) @ self.labels
        return theta.ravel()

    def at(self, theta: np.ndarray) -> Point:
        """Evaluate everything that does not depend on λ."""
        eta = self.design.dot(self.coefficients(theta))
        eta -= eta.max(axis=0)
        mean = np.exp(eta)
        total = mean.sum(axis=0)
        mean /= total
        loss = self.weights @ (np.log(total) - (self.y * eta).sum(axis=0)) + self.ridge @ theta**2
        return Point(theta, mean, float(loss), (self._by_label() @ mean[..., None]).ravel())

    def gradient(self, point: Point, multiplier: np.ndarray) -> np.ndarray:
        """Return the gradient of loss + u'c."""
        slope = self.weights * (point.mean - self.y)
        if multiplier.any():
            slope += self._penalty_slope(point, multiplier)
        crosses = [self.design.cross(row) for row in self.labels.T @ slope]
        return np.concatenate(crosses) + 2 * self.ridge * point.theta

    def jacobian(self, point: Point) -> np.ndarray:
        """Return ∂c/∂θ."""
        turned = self.labels.T @ point.mean
        return np.block(
            [
                [self.crossed(contrast, mean * step) for step in own[:, None] - turned]
                for contrast, mean, own in zip(
                    self._by_label(), point.mean, self.labels, strict=True
                )
            ]
        )

    def hessian(self, point: Point, multiplier: np.ndarray) -> np.ndarray:
        """Return the Hessian of loss + u'c."""
        m = self.labels.T @ point.mean
        diagonal, weighted = self.weights * point.mean, self.weights * m
        if not multiplier.any():
            return self._assembled(diagonal, [(-weighted, m)])
        e = self.labels.T @ (slope := self._penalty_slope(point, multiplier))
        return self._assembled(diagonal + slope, [(-weighted - e, m), (-m, e)])

    def _assembled(self, diagonal: np.ndarray, outers: list[tuple[Any, Any]]) -> np.ndarray:
        """Return the Hessian, given each row's curvature in η.

        That is diag(`diagonal`) in the labels, plus a·b' in the contrasts for each of the `outers`.
        """
        size, q = self.labels.shape[1], self.design.width
        blocks, pairs = np.empty((size, q, size, q)), np.transpose(np.triu_indices(size))
        at_once = max(16, _MOST_CURVATURES // len(self.weights)) if size > 3 else 1
        for some in np.split(pairs, range(at_once, len(pairs), at_once)):
            curvatures = self.labels.T[some].prod(axis=1) @ diagonal
            for curvature, (i, j) in zip(curvatures, some, strict=True):
                for a, b in outers:
                    curvature += a[i] * b[j]
            together = getattr(self.design, "_grams", partial(map, self.design.gram))
            for (i, j), gram in zip(some, together(curvatures), strict=True):
                blocks[i, :, j] = blocks[j, :, i] = gram
        return self._with_ridge(blocks.reshape(size * q, -1))

    def hessian_products(self, point: Point, multiplier: np.ndarray) -> tuple[Callable, np.ndarray]:
        """Return a function that multiplies rows by `hessian`, and roughly its diagonal."""
        design, labels, mean = self.design, self.labels, point.mean
        slope = self._penalty_slope(point, multiplier)

        def times(vector: np.ndarray) -> np.ndarray:
            eta = design.dot(self.coefficients(vector))
            eta -= (mean * eta).sum(axis=0)
            bent = (self.weights * mean + slope) * eta - mean * (slope * eta).sum(axis=0)
            return design.cross(labels.T @ bent).ravel()

        variances = self.weights * (labels.T**2 @ mean - (labels.T @ mean) ** 2)
        return (
            lambda v: np.array(list(map(times, v))) + 2 * self.ridge * v,
            np.concatenate(list(map(design.squares, variances))) + 2 * self.ridge,
        )

    def _by_label(self) -> np.ndarray:
        return self.contrast.reshape(len(self.y), -1, len(self.weights))

    def _penalty_slope(self, point: Point, multiplier: np.ndarray) -> np.ndarray:
        """Return the derivative of u'c in η, L × n."""
        in_mean = (multiplier.reshape(len(self.y), 1, -1) @ self._by_label())[:, 0]
        return point.mean * (in_mean - (point.mean * in_mean).sum(axis=0))
