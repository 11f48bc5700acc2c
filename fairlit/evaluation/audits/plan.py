"""Plan whose sensitive attribute to collect, so that the audit's interval is narrowest."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import ndtri
from sklearn.utils import check_random_state

from fairlit import inputs
from fairlit.evaluation.audits.outcomes import read_measures, table_or_rows
from fairlit.groups.attribute import corrected, guess_groups
from fairlit.inputs.vectors import known_codes

AT_RANDOM = 0.2  # the share of the budget spread evenly, in case the attribute model is wrong
WORTHWHILE = 1.2  # the smallest `gain` for which a plan is recommended over a random sample


@dataclass(frozen=True, repr=False)
class Plan:
    """The result of `plan_sample`.

    Attributes
    ----------
    ask : ndarray of bool, shape (n_rows,)
        The rows whose sensitive attribute to collect. No row of the pilot is among them.
    weight : ndarray of shape (n_rows,)
        The `sampling_weight` for an `audit` of these rows and the pilot together.
    width, random_width : float
        The expected width of the gap's confidence interval under this plan, and under a simple
        random sample of the same size. With more than two groups, that of the widest pair.
    gain : float
        How many times larger a simple random sample would have to be for the same width. Both
        sizes include the pilot.
    n_pilot : int
        The number of rows whose group was already known.
    """

    ask: np.ndarray
    weight: np.ndarray
    width: float
    random_width: float
    gain: float
    n_pilot: int

    @property
    def worthwhile(self) -> bool:
        """Whether the plan should do clearly better than a random sample."""
        return self.gain >= WORTHWHILE

    def __repr__(self) -> str:
        verdict = (
            f"Each answer does the work of about {self.gain:.1f} random ones."
            if self.worthwhile
            else "Planning gains next to nothing here: a random sample will do, and is simpler."
        )
        basis = (
            f"These figures rest on a pilot of {self.n_pilot:,} rows."
            if self.n_pilot
            else "With no pilot, the figures assume two equal groups that no column reveals."
        )
        return (
            f"Ask {self.ask.sum():,} rows. Expect an interval about {self.width:.3f} wide, against "
            f"{self.random_width:.3f} at random.\n{verdict}\n{basis}"
        )


@inputs.one_warning_each()
def plan_sample(
    predictions: Any,
    X: Any,
    n: int,
    *,
    known: Any = None,
    level: float = 0.95,
    random_state: Any = 0,
) -> Plan:
    """Plan a sample: pick n rows whose sensitive attribute would say most about the parity gap.

    A row's group matters most if its prediction is unusual and its group is hard to predict. Four
    fifths of the sample is allocated in proportion to the standard deviation of each row's
    influence on the gap (Neyman allocation), and the rest evenly. Pass the plan's `weight` to
    `audit` as `sampling_weight`, which corrects for the unequal probabilities.

    Parameters
    ----------
    predictions : array-like of shape (n_rows,), or a fitted model
        Decisions or scores.
    X : DataFrame or array of shape (n_rows, p), or None
        Columns that may help to predict the group. They are used only with `known`.
    n : int
        How many more rows can be asked.
    known : array-like of shape (n_rows,), optional
        A pilot: the sensitive attribute of a simple random sample, missing elsewhere.
    level : float, default 0.95
        The confidence level of the interval whose width is forecast.
    random_state : int, RandomState or None, default 0
        Seeds the draw of the rows.

    Returns
    -------
    Plan
        The rows to ask, their weights for the audit, and the width to expect.

    Examples
    --------
    >>> import numpy as np
    >>> from fairlit import plan_sample
    >>> selected = np.arange(10_000) < 500
    >>> plan = plan_sample(selected, None, 400)
    >>> int(plan.ask.sum()), bool(plan.ask[selected].sum() > 150), plan.worthwhile
    (400, True, True)
    """
    inputs.check_number(level, "level", 0.001, 0.999999)
    frame, rng = table_or_rows(X, predictions, known), check_random_state(random_state)
    classes = getattr(predictions, "classes_", ())
    predictions = predictions.predict(X) if hasattr(predictions, "predict") else predictions
    measures = read_measures(predictions, None, frame, None, classes)[0]
    values = np.array([f for f, _ in measures.values()])  # a row for each label
    if not np.ptp(values, axis=1).any():
        raise ValueError("Every row has the same prediction, so there is no gap to measure.")
    pilot = np.zeros(len(frame), dtype=bool)
    guesses = memberships = np.full((len(frame), 2), 0.5)
    if known is not None:
        labels, codes = known_codes(known, frame)
        pilot, present = codes >= 0, np.unique(codes[codes >= 0])
        if len(present) < 2:
            raise ValueError(
                "The pilot has rows of fewer than two groups. Pass known=None instead."
            )
        guesses = guess_groups(frame, codes, len(labels), values.T, rng)
        memberships = corrected(guesses, codes, np.full(len(codes), 1 / pilot.mean()))[:, present]
        guesses = guesses[:, present]
    inputs.check_number(n, "n", 1, int((~pilot).sum()), whole=True)

    variances = _influence_variances(values, guesses, memberships)
    spread = np.sqrt(variances.sum(axis=0))
    chances = _chances((1 - AT_RANDOM) * spread / spread.mean() + AT_RANDOM, ~pilot, n)
    overall = pilot.mean() + (1 - pilot.mean()) * chances
    z = -ndtri((1 - level) / (2 * len(variances)))
    width, random_width = (
        float(2 * z * np.sqrt((variances @ (1 / chance - 1)).max()) / len(frame))
        for chance in (overall, np.full(len(frame), (n + pilot.sum()) / len(frame)))
    )
    # A random sample of a share s of the rows has variance in proportion to 1/s − 1.
    share = (n + pilot.sum()) / len(frame)
    matched = 1 / (1 + (1 / share - 1) * (width / random_width) ** 2) if random_width else share
    ask = _draw(np.where(pilot, 0.0, chances), rng)
    return Plan(ask, 1 / overall, width, random_width, float(matched / share), int(pilot.sum()))


def _influence_variances(
    values: np.ndarray, guesses: np.ndarray, memberships: np.ndarray
) -> np.ndarray:
    """For each pair of groups, the variance that each row's unknown group adds to their gap."""
    shares = np.maximum(memberships.mean(axis=0), guesses.mean(axis=0) / 2)
    doubtful = 0.96 * guesses + 0.04 / guesses.shape[1]  # so that no row's group counts as certain
    variances = []
    for f in values:
        means = np.clip(f @ memberships / len(f) / shares, f.min(), f.max())
        effects = (f[:, None] - means) / shares
        for k, m in combinations(range(len(shares)), 2):
            first, second = -effects[:, k], effects[:, m]
            mean = doubtful[:, k] * first + doubtful[:, m] * second
            variances.append(doubtful[:, k] * first**2 + doubtful[:, m] * second**2 - mean**2)
    return np.maximum(variances, 0)


def _chances(sizes: np.ndarray, open_rows: np.ndarray, n: int) -> np.ndarray:
    """Scale `sizes` into probabilities, capped at one, that sum to n over `open_rows`."""
    ordered = np.sort(sizes[open_rows])[::-1]
    scales = (n - np.arange(n)) / np.cumsum(ordered[::-1])[::-1][:n]  # if the first j are certain
    return np.minimum(sizes * scales[np.argmax(scales * ordered[:n] <= 1 + 1e-12)], 1.0)


def _draw(chances: np.ndarray, rng: np.random.RandomState) -> np.ndarray:
    """Draw a sample of fixed size with these probabilities: systematic sampling in random order."""
    order, ask = rng.permutation(len(chances)), np.zeros(len(chances), dtype=bool)
    marks = np.floor(np.r_[0, np.cumsum(chances[order])] + rng.uniform())
    ask[order] = np.diff(marks) > 0
    return ask
