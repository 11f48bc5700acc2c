"""Full-batch Adam, the optimiser that the paper uses for its real data."""

import numpy as np

from fairlit.solvers.objective import Objective


def adam(
    objective: Objective, penalty: float, start: np.ndarray | None, max_iter: int
) -> tuple[np.ndarray, int]:
    """Take `max_iter` steps (Kingma and Ba 2015); return θ and that number.

    The paper gives no learning rate. Ours falls from 0.05 to zero along a half cosine, because at a
    fixed rate Adam would oscillate for ever around the kink of the penalty at zero covariance.
    """
    theta = objective.start() if start is None else start
    mean, square = np.zeros_like(theta), np.zeros_like(theta)
    for step in range(1, max_iter + 1):
        point = objective.at(theta)
        multiplier = penalty * point.covariance / objective.norm(point.covariance)
        gradient = objective.gradient(point, multiplier) / objective.n
        mean = 0.9 * mean + 0.1 * gradient
        square = 0.999 * square + 0.001 * gradient**2
        rate = 0.025 * (1 + np.cos(np.pi * step / max_iter))
        theta = theta - rate * mean / (1 - 0.9**step) / (np.sqrt(square / (1 - 0.999**step)) + 1e-8)
    return theta, max_iter
