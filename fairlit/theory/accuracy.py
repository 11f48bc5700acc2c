"""The number that the accuracy theorems return."""

from typing import Self


class Accuracy(float):
    """The probability Pr(Â = A) that a row's most probable group is its true group.

    It is a float that also records how it was computed.

    Parameters
    ----------
    value : float
        The probability.
    method : {"exact", "quasi-Monte Carlo", "Monte Carlo"}
        How it was computed.
    error : float
        0 if exact. Otherwise four standard errors, plus the weight of one integration point, which
        allows for events too rare to have been sampled.

    Examples
    --------
    >>> from fairlit import theory
    >>> accuracy = theory.gaussian_accuracy([0.5, 0.5], [0, 2], 1)
    >>> round(accuracy, 3), accuracy.method, accuracy.error
    (0.841, 'exact', 0.0)
    """

    method: str
    error: float

    def __new__(cls, value: float, method: str = "exact", error: float = 0.0) -> Self:
        self = super().__new__(cls, min(value, 1.0))
        self.method, self.error = method, float(error)
        return self
