"""The criteria of fairness: on which rows each compares the groups' rates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fairlit import inputs


@dataclass(frozen=True)
class Criterion:
    """Equal rates of positive decisions among some of the rows.

    `among` gives each row's part in the comparison, from its y. It must be linear, so that from
    the probability of y = 1 it gives the part to expect: a threshold does not see y.
    """

    name: str
    among: Callable[[np.ndarray], np.ndarray]

    def __str__(self) -> str:
        return self.name


PARITY = Criterion("parity", np.ones_like)
OPPORTUNITY = Criterion("opportunity", np.positive)
CRITERIA = {criterion.name: criterion for criterion in (PARITY, OPPORTUNITY)}


def criterion_of(criterion: str | Criterion) -> Criterion:
    """Return the criterion of that name, or the `Criterion` itself."""
    return inputs.choose(criterion, "criterion", CRITERIA, Criterion)
