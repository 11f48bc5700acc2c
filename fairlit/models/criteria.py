"""The fairness criteria: demographic parity, equal opportunity and equalized odds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from fairlit import inputs


@dataclass(frozen=True)
class Criterion:
    """A fairness criterion: the groups' selection rates must be equal within some set of rows.

    Demographic parity uses all rows, and equal opportunity uses those with y = 1. Equalized odds
    makes two comparisons, one among the rows with y = 1 and one among those with y = 0.

    Parameters
    ----------
    name : str
        The name shown in results.
    among : callable
        Takes y, coded 0 or 1, and returns each row's weight in the comparison. For several
        comparisons, it returns one row of weights for each. It must be linear in y, because
        `FairThreshold` cannot see y when it predicts, and passes the probability of y = 1 instead.

    Examples
    --------
    >>> import numpy as np
    >>> from fairlit.models import Criterion
    >>> Criterion("false-positive", lambda y: 1 - y).parts(np.array([0, 1, 0]))
    array([[1, 0, 1]])
    """

    name: str
    among: Callable[[np.ndarray], np.ndarray]

    def __str__(self) -> str:
        return self.name

    def parts(self, y: np.ndarray) -> np.ndarray:
        """Return `among` as a matrix, with a row for each comparison."""
        return np.atleast_2d(self.among(y))


PARITY = Criterion("parity", np.ones_like)
OPPORTUNITY = Criterion("opportunity", np.positive)
ODDS = Criterion("odds", lambda y: np.array([y, 1 - y]))
CRITERIA = {criterion.name: criterion for criterion in (PARITY, OPPORTUNITY, ODDS)}


def label_indicators(codes: np.ndarray, n_labels: int | None = None) -> np.ndarray:
    """Return a row of indicators for each label or, if there are only two, for the second."""
    n_labels = n_labels or int(codes.max()) + 1
    return np.array([codes == k for k in (range(n_labels) if n_labels > 2 else [1])], dtype=float)


def comparisons(criterion: str | Criterion, y: np.ndarray) -> np.ndarray:
    """Return each row's weight in each of the criterion's comparisons, label by label."""
    return np.vstack([criterion_of(criterion).parts(one) for one in label_indicators(y)])


def criterion_of(criterion: str | Criterion) -> Criterion:
    """Return the criterion of that name, or the `Criterion` itself."""
    return inputs.choose(criterion, "criterion", CRITERIA, Criterion)


def _rate_matrix(memberships: np.ndarray, compared: np.ndarray) -> np.ndarray:
    """Return the K × n matrix that turns predictions into the groups' weighted mean predictions.

    A group with no weight among the compared rows has no rate, and is left out.
    """
    mass = np.multiply(memberships.T, compared, dtype=np.float64, order="C")
    totals = mass.sum(axis=1)
    present = totals > 1e-9 * totals.sum()
    mass = mass if present.all() else mass[present]
    return np.divide(mass, totals[present, None], out=mass)


def _compared(criterion: str | Criterion, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return each row's weight in each comparison: labels × the criterion's parts × n."""
    parts = np.array([criterion_of(criterion).parts(one) for one in label_indicators(y)])
    whole = np.broadcast_to(weights, parts.shape)
    return whole if (parts == 1).all() else parts * whole


def _decisions(eta: np.ndarray, threshold: float = 0.5) -> np.ndarray:
    """Return the label numbers that one model's η gives."""
    return eta > logit(threshold) if eta.ndim == 1 else eta.argmax(axis=0).astype(np.int8)
