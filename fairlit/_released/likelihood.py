"""The mixture's rows with the steps of EM as methods, which are now functions."""

import numpy as np

from fairlit.groups.em import em_step
from fairlit.groups.mixture import Mixture, as_covariance, as_probabilities, is_degenerate
from fairlit.groups.rows import Rows

CHUNK = 8192


class Likelihood(Rows):
    """Weighted rows, and the likelihood of a mixture on them."""

    def normalised(self, weights: np.ndarray, tables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return as_probabilities(weights, tables, self.sizes)

    def constrained(self, covariance: np.ndarray) -> np.ndarray:
        return as_covariance(covariance, self.diagonal)

    def degenerate(self, mixture: Mixture) -> np.ndarray:
        return is_degenerate(mixture, self)

    def step(self, mixture: Mixture) -> tuple[np.ndarray, Mixture]:
        following, log_likelihood = em_step(self, mixture)
        return log_likelihood, following
