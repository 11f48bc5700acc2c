"""The GLM families. Each has a link, a loss with its derivatives, and a check of y."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, xlogy

from fairlit import inputs

Curve = Callable[[np.ndarray], np.ndarray]

_SIGNED = "For a target of either sign, use FairRegressor."


def _numbers(y: Any, frame: pd.DataFrame, weights: np.ndarray) -> np.ndarray:
    return inputs.numeric_target(y, frame, hint='For two labels, use family="binomial".')


@dataclass(frozen=True)
class Family:
    """An exponential family, whose negative log-likelihood is b(η) − yη and whose mean is b'(η).

    Parameters
    ----------
    cumulant, mean : callable
        b(η) and μ = b'(η).
    link, variance, skew : callable
        η, b''(η) and b'''(η)/b''(η), each as a function of μ.
    read : callable, optional
        Takes y, the table and the weights. Returns y as numbers, or raises if it is not valid.
    least_loss : callable, optional
        The loss of the saturated model, μ = y, as a function of y.
    dispersion : pair of float, default (1, 1)
        The range within which SEMMS estimates the dispersion.

    Examples
    --------
    >>> import numpy as np
    >>> from fairlit.solvers import Family
    >>> counts = Family(np.exp, np.exp, np.log, variance=np.positive, skew=np.ones_like)
    >>> counts.loss(y=np.array([0, 2]), eta=np.zeros(2))
    array([1., 1.])
    """

    cumulant: Curve
    mean: Curve
    link: Callable[[Any], Any]
    variance: Curve
    skew: Curve
    _: KW_ONLY
    read: Callable[[Any, pd.DataFrame, np.ndarray], np.ndarray] = _numbers
    least_loss: Curve = np.zeros_like
    dispersion: tuple[float, float] = (1.0, 1.0)

    def loss(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """Return each row's negative log-likelihood, up to a term free of η."""
        return self.cumulant(eta) - y * eta

    def mean_and_loss(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return μ and `loss` together, so that a subclass can share work between them."""
        return self.mean(eta), self.loss(y, eta)

    def slope(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """Return the loss's derivative in η."""
        return mean - y

    def curvature(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """Return the loss's second derivative in η."""
        return self.variance(mean)

    def deviance(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """Return twice each row's loss in excess of the least possible."""
        return 2 * (self.loss(y, eta) - self.least_loss(y))


class _Logistic(Family):
    def mean_and_loss(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if eta.min() < -700:  # exp would overflow
            return super().mean_and_loss(y, eta)
        total = np.exp(-eta)
        total += 1
        loss = (1 - y) * eta
        del eta  # with many rows, memory peaks here
        loss += np.log(total)
        return np.reciprocal(total, out=total), loss


@dataclass(frozen=True, kw_only=True)
class Tweedie(Family):
    """Var(y) ∝ μ^power, with the log link. That link is not canonical, so `loss` is overridden."""

    power: float

    def loss(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """Return ∫(μ − y)·μ^(1 − power) dη."""
        return _integral(eta, 2 - self.power) - y * _integral(eta, 1 - self.power)

    def slope(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """Return the loss's derivative in η."""
        return (mean - y) * mean ** (1 - self.power)

    def curvature(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """Return the loss's second derivative in η."""
        return ((2 - self.power) * mean - (1 - self.power) * y) * mean ** (1 - self.power)

    def deviance(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """Return twice each row's loss in excess of that at μ = y, or at μ = 0 where y ≤ 0."""
        least = np.where(y > 0, self.loss(y, np.log(np.where(y > 0, y, 1.0))), 0.0)
        return 2 * (self.loss(y, eta) - least)


def tweedie(power: float) -> Tweedie:
    """Return the Tweedie family of that power: 1 is Poisson's, and 2 the gamma."""
    inputs.check_number(power, "power", -10, 10)
    if 0 < power < 1:
        raise ValueError(f"No Tweedie family has a power between 0 and 1, such as {power}.")
    parts = _exp, _exp, np.log, np.positive, np.ones_like
    return Tweedie(*parts, read=partial(_amounts, power), dispersion=(0.0, np.inf), power=power)


def _integral(eta: np.ndarray, rate: float) -> np.ndarray:
    return _exp(rate * eta) / rate if rate else eta


def _softplus(eta: np.ndarray) -> np.ndarray:
    return np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))


def _exp(eta: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(eta, 200.0))  # a wild trial step must be rejected, not overflow


def _labels(y: Any, frame: pd.DataFrame, weights: np.ndarray) -> np.ndarray:
    return inputs.binary_target(y, frame, weights)[1]


def _counts(y: Any, frame: pd.DataFrame, weights: np.ndarray) -> np.ndarray:
    counts = inputs.numeric_target(y, frame)
    if negative := np.count_nonzero(counts < 0):
        raise ValueError(
            f"A Poisson model needs counts, but y is negative in {negative} row(s). {_SIGNED}"
        )
    if weights @ counts == 0:
        raise ValueError("y is all zeros, and a Poisson model needs some count above zero.")
    return counts


def _amounts(power: float, y: Any, frame: pd.DataFrame, weights: np.ndarray) -> np.ndarray:
    amounts = inputs.numeric_target(y, frame)
    name = "A gamma model" if power == 2 else f"A Tweedie model of power {power:g}"
    if power > 0 and (negative := np.count_nonzero(amounts < 0)):
        raise ValueError(f"{name} needs amounts, but y is negative in {negative} row(s). {_SIGNED}")
    if power >= 2 and (zeros := np.count_nonzero(amounts == 0)):
        raise ValueError(
            f"{name} needs positive amounts, but y is zero in {zeros} row(s). For amounts with "
            "zeros use FairTweedieRegressor(power=1.5), and for counts FairPoissonRegressor."
        )
    if weights @ amounts <= 0:
        raise ValueError(f"{name} needs y to have a positive mean. {_SIGNED}")
    return amounts


GAUSSIAN = Family(
    lambda eta: eta**2 / 2,
    np.positive,
    np.positive,
    np.ones_like,
    np.zeros_like,
    least_loss=lambda y: -(y**2) / 2,
    dispersion=(0.0, np.inf),
)
LOGISTIC = _Logistic(
    _softplus, expit, logit, lambda mu: mu * (1 - mu), lambda mu: 1 - 2 * mu, read=_labels
)
POISSON = Family(
    _exp,
    _exp,
    np.log,
    np.positive,
    np.ones_like,
    read=_counts,
    least_loss=lambda y: y - xlogy(y, y),
    dispersion=(1.0, np.inf),  # counts may be overdispersed
)
FAMILIES = {
    "gaussian": GAUSSIAN,
    "binomial": LOGISTIC,
    "poisson": POISSON,
    "gamma": tweedie(2),
    "tweedie": tweedie(1.5),
}


def family_of(family: str | Family) -> Family:
    """Return the family of that name, or the `Family` itself."""
    return inputs.choose(family, "family", FAMILIES, Family)
