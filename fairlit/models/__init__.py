"""The fair estimators, and the fairness criteria that they can enforce."""

from fairlit.models.base import FairModel
from fairlit.models.classifier import FairClassifier
from fairlit.models.criteria import Criterion
from fairlit.models.glm import (
    FairGammaRegressor,
    FairGLM,
    FairPoissonRegressor,
    FairTweedieRegressor,
)
from fairlit.models.proxy_search import ProxySearch
from fairlit.models.regressor import FairRegressor
from fairlit.models.residualizer import Residualizer
from fairlit.models.threshold import FairThreshold

__all__ = [
    "Criterion",
    "FairClassifier",
    "FairGLM",
    "FairGammaRegressor",
    "FairModel",
    "FairPoissonRegressor",
    "FairRegressor",
    "FairThreshold",
    "FairTweedieRegressor",
    "ProxySearch",
    "Residualizer",
]
