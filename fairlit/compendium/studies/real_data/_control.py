"""The control that knows no groups. Selecting fewer people narrows a parity gap by itself."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from fairlit.compendium.studies.real_data.comparison import TUNED
from fairlit.compendium.studies.real_data.equal_accuracy import paired
from fairlit.compendium.studies.real_data.method import Method
from fairlit.compendium.studies.real_data.summaries import _LABELS
from fairlit.inputs import Encoder

_WORDS = {  # for a negative difference, and for a positive one
    "accuracy": ("less accurate", "more accurate"),
    "true_gap": ("fairer", "less fair"),
    "true_ratio": ("less fair", "fairer"),
    "true_odds_gap": ("fairer", "less fair"),
}


class MovedThreshold(Method):
    """A plain logistic regression, whose threshold is moved towards the commoner label.

    It is the control for a comparison of parity gaps: it uses no group, true or estimated.

    Parameters
    ----------
    shift : float, default 0
        How far the threshold moves, in log-odds.

    Examples
    --------
    >>> from fairlit import datasets
    >>> from fairlit.compendium.studies.real_data import MovedThreshold
    >>> data = datasets.load_compas()
    >>> fits = MovedThreshold().path(data.X, data.y, [0, 1])
    >>> [round(float(fit.predict(data.X).mean()), 1) for fit in fits]
    [0.4, 0.1]
    """

    knob = "shift"

    def __init__(self, *, shift: float = 0.0) -> None:
        self.shift = shift

    def visible_gap(self, X: Any, y: Any, sensitive: Any = None) -> float:
        """Return the share that gets the rarer label. It can see no other bound on a gap.

        Parameters
        ----------
        X : table
            The predictors.
        y, sensitive : array
            Not used.

        Returns
        -------
        float
        """
        return float(np.mean(self._decisions(X) == (self.way_ > 0)))

    def _solve(
        self, frame: pd.DataFrame, y: np.ndarray, sensitive: Any, values: list[float]
    ) -> list[Any]:
        self.encoder_, self.way_ = Encoder().fit(frame), 1 if y.mean() <= 0.5 else -1
        self.logistic_ = LogisticRegression(solver="newton-cholesky", tol=1e-8)
        self.logistic_.fit(self.encoder_.transform(frame), y)
        return values

    def _probability(self, frame: pd.DataFrame) -> np.ndarray:
        scores = self.logistic_.decision_function(self.encoder_.transform(frame))
        return expit(scores - self.way_ * self.solution_)


def beside_control(runs: pd.DataFrame, control: str, measures: Sequence[str]) -> pd.DataFrame:
    """Set the paper's tuned method beside a control that pays the same price in accuracy.

    On each split the control's curve is read where its accuracy on the *validation* rows equals the
    method's. Between two settings that is the same as drawing one of them at random.

    Parameters
    ----------
    runs : DataFrame
        A row for each split, method and candidate: its note from ``tune``, and its test measures.
    control : str
        The control's name in the column ``method``.
    measures : list of str
        The columns to compare.

    Returns
    -------
    DataFrame
        A row for each measure: both means, and their paired difference with its 95% interval.

    Examples
    --------
    >>> import pandas as pd
    >>> from fairlit.compendium.studies.real_data import beside_control
    >>> runs = pd.DataFrame({
    ...     "method": ["Proposed (tuned)", "control", "control"],
    ...     "validation_accuracy": [0.8, 0.7, 0.9],
    ...     "true_gap": [0.1, 0.1, 0.3],
    ... }).assign(split=0, chosen=True, efficient=True)
    >>> beside_control(runs, "control", ["true_gap"])["control"].round(2).tolist()
    [0.2]
    """
    ours = runs[(runs["method"] == TUNED) & runs["chosen"]].set_index("split")
    curves = runs[(runs["method"] == control) & runs["efficient"]]
    rows = {}
    for name in measures:
        points = curves.groupby(["split", "validation_accuracy"])[name].mean()
        levels = ours["validation_accuracy"].items()
        theirs = [np.interp(at, points[split].index, points[split]) for split, at in levels]
        found = paired(ours[name] - theirs)
        lower, higher = _WORDS.get(name, ("lower", "higher"))
        verdict = lower if found["high"] < 0 else higher if found["low"] > 0 else "cannot tell"
        means = {"method": ours[name].mean(), "control": pd.Series(theirs).mean()}
        rows[_LABELS.get(name, name)] = means | found | {"the method is": verdict}
    return pd.DataFrame.from_dict(rows, "index").rename_axis("measure")
