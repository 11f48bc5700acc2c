"""fairlearn's reduction (Agarwal et al. 2018), given every row's sensitive attribute."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from fairlearn.reductions import DemographicParity, ExponentiatedGradient
from scipy.sparse import csr_array
from sklearn.linear_model import LogisticRegression

from fairlit.compendium.studies.baselines.encoding import OneHot
from fairlit.compendium.studies.oracle import Oracle
from fairlit.compendium.studies.real_data.method import Method


class _SparseLogistic(LogisticRegression):
    """fairlearn refits dozens of times, and sparse Hessians are faster."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        return super().fit(csr_array(X), y, sample_weight)


class Reduction(Method):
    """`ExponentiatedGradient` for demographic parity, on a logistic regression.

    On the training rows, each group's selection rate stays within `bound` of the overall rate; 1
    means no constraint. The result is a randomised classifier: `predict_proba` gives the
    probability of a positive decision, and `predict` draws the decision with a fixed seed.
    """

    knob = "bound"
    needs_attribute = True

    def __init__(self, *, bound: float = 0.01, random_state: Any = None) -> None:
        self.bound = bound
        self.random_state = random_state

    def predict(self, X: Any) -> np.ndarray:
        """Draw each row's decision."""
        chance = self.predict_proba(X)[:, 1]
        positive = np.random.default_rng(self.seed_).random(len(chance)) < chance
        return self.classes_[positive.astype(int)]

    def visible_gap(self, X: Any, y: Any, sensitive: Any = None) -> float:
        """Return the parity gap between the true groups."""
        return self._true_gap(X, sensitive)

    def _solve(
        self, frame: pd.DataFrame, y: np.ndarray, sensitive: Any, values: list[float]
    ) -> list[Any]:
        self.seed_ = int(np.random.default_rng(self.random_state).integers(2**31))
        self.encoder_ = OneHot(frame)
        x = self.encoder_.plain_indicators(frame)
        learner = _SparseLogistic(solver="newton-cholesky")
        oracle, solutions = Oracle(learner, csr_array(x)), []
        for bound in values:
            if bound >= 1:
                solutions.append([(1.0, learner.fit(x, y.astype(int)))])
                continue
            game = ExponentiatedGradient(oracle, DemographicParity(difference_bound=bound))
            with warnings.catch_warnings():
                # pandas announces that an idiom inside fairlearn will go; no user can act on that.
                warnings.filterwarnings("ignore", category=DeprecationWarning, module="fairlearn")
                game.fit(x, y.astype(int), sensitive_features=sensitive)
            weighted = ((w, game.predictors_[k]) for k, w in game.weights_.items() if w > 0)
            solutions.append([(w, getattr(fit, "model_", fit)) for w, fit in weighted])
        return solutions

    def _probability(self, frame: pd.DataFrame) -> np.ndarray:
        x = self.encoder_.plain_indicators(frame)
        return np.clip(sum(weight * model.predict(x) for weight, model in self.solution_), 0, 1)
