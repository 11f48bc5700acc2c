"""The criteria of fairness: on which rows each compares the groups' rates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fairlit import inputs


@dataclass(frozen=True)
class Criterion:
    """Equal rates of positive decisions among some of the rows.

    Parameters
    ----------
    name : str
        What results call it.
    among : callable
        Gives each row's part in the comparison, from its y. It must be linear, so that from the
        probability of y = 1 it gives the part to expect: a threshold does not see y. It may
        return several rows of parts, and the rates must then be equal among each.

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


def criterion_of(criterion: str | Criterion) -> Criterion:
    """Return the criterion of that name, or the `Criterion` itself."""
    return inputs.choose(criterion, "criterion", CRITERIA, Criterion)
