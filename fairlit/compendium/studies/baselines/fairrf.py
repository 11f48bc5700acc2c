"""FairRF (Zhao et al. 2022) and the three reference methods of its study."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fairlit.compendium.studies.baselines import penalised
from fairlit.compendium.studies.baselines.encoding import OneHot
from fairlit.compendium.studies.real_data.method import Method
from fairlit.inputs import check_number, matching_frame, resolve_columns


class Vanilla(Method):
    """A network with hidden layers of 2·`width` and `width`, trained on cross-entropy alone.

    As for the whole family, `epochs` counts those after one warm-up epoch.
    """

    duration = "epochs"

    def __init__(self, *, width: int = 32, epochs: int = 2, random_state: Any = None) -> None:
        self.width = width
        self.epochs = epochs
        self.random_state = random_state

    def _solve(
        self, frame: pd.DataFrame, y: np.ndarray, sensitive: Any, values: list[float]
    ) -> list[Any]:
        self.encoder_ = OneHot(frame)
        x = self.encoder_.transform(frame)
        u, blocks, beta = self._protected(frame, x, sensitive)
        rng = np.random.default_rng(self.random_state)
        sizes = {"width": self.width, "epochs": self.epochs}
        return penalised.train(rng, x, y, u.__getitem__, blocks, values, beta=beta, **sizes)

    def _protected(
        self, frame: pd.DataFrame, x: np.ndarray, sensitive: Any
    ) -> tuple[np.ndarray, np.ndarray, float | None]:
        """Return the penalty's columns, their blocks, and β if the blocks are reweighted."""
        return np.zeros((len(x), 1)), np.ones((1, 1)), None

    def _probability(self, frame: pd.DataFrame) -> np.ndarray:
        return self.solution_.probability(self.encoder_.transform(frame))


class RemoveR(Vanilla):
    """Vanilla without the `related` columns."""

    def __init__(
        self,
        related: Sequence[Hashable],
        *,
        width: int = 32,
        epochs: int = 2,
        random_state: Any = None,
    ) -> None:
        super().__init__(width=width, epochs=epochs, random_state=random_state)
        self.related = related

    def _solve(
        self, frame: pd.DataFrame, y: np.ndarray, sensitive: Any, values: list[float]
    ) -> list[Any]:
        rest = frame.drop(columns=related_columns(self.related, frame, leave_some=True))
        return super()._solve(rest, y, sensitive, values)


class ConstrainS(Vanilla):
    """Cross-entropy + `penalty`·C(S), with S the sensitive attribute's standardised indicators.

    C sums the absolute covariances, within a batch, between each column and each logit.
    """

    knob = "penalty"
    needs_attribute = True

    def __init__(
        self, *, penalty: float = 0.1, width: int = 32, epochs: int = 2, random_state: Any = None
    ) -> None:
        super().__init__(width=width, epochs=epochs, random_state=random_state)
        self.penalty = penalty

    def visible_gap(self, X: Any, y: Any, sensitive: Any = None) -> float:
        """Return the parity gap between the true groups."""
        return self._true_gap(X, sensitive)

    def _protected(
        self, frame: pd.DataFrame, x: np.ndarray, sensitive: Any
    ) -> tuple[np.ndarray, np.ndarray, float | None]:
        attribute = pd.DataFrame({"sensitive": pd.Categorical(sensitive)})
        u = OneHot(attribute).transform(attribute)
        return u, np.ones((1, u.shape[1])), None


class FairRF(Vanilla):
    """Cross-entropy + `penalty`·Σ_j λ_j R_j, with R_j = C(the columns of related feature j).

    After every step λ minimises Σ_j λ_j R_j + `beta`·‖λ‖² over the simplex. The last λ is kept in
    ``solution_.shares``. `penalty` is the original's α.
    """

    knob = "penalty"

    def __init__(
        self,
        related: Sequence[Hashable],
        *,
        penalty: float = 0.3,
        beta: float = 0.5,
        width: int = 32,
        epochs: int = 2,
        random_state: Any = None,
    ) -> None:
        super().__init__(width=width, epochs=epochs, random_state=random_state)
        self.related = related
        self.penalty = penalty
        self.beta = beta

    def visible_gap(self, X: Any, y: Any, sensitive: Any = None) -> float:
        """Return the summed absolute covariance between the decisions and the related columns."""
        decisions = self._decisions(X)[:, None]
        u = self.encoder_.transform(matching_frame(self, X))[:, self.related_]
        return float(penalised.covariances(u, decisions).sum())

    def _protected(
        self, frame: pd.DataFrame, x: np.ndarray, sensitive: Any
    ) -> tuple[np.ndarray, np.ndarray, float | None]:
        check_number(self.beta, "beta", 1e-9)
        blocks = self.encoder_.blocks(related_columns(self.related, frame))
        self.related_ = blocks.any(axis=0)
        return x[:, self.related_], blocks[:, self.related_], float(self.beta)


def related_columns(related: Any, frame: pd.DataFrame, leave_some: bool = False) -> list[Hashable]:
    """Resolve the related features; `leave_some` insists that other columns remain."""
    names = resolve_columns(related, frame, "related feature")
    if not names:
        raise ValueError("At least one related feature is needed.")
    if leave_some and len(names) == frame.shape[1]:
        raise ValueError("Every column is a related feature, and at least one other is needed.")
    return names
