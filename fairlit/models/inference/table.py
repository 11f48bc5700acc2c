"""Choose how a model's errors can be found, if they can, and set them out as a table."""

from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from scipy.special import ndtr, ndtri
from sklearn.frozen import FrozenEstimator

from fairlit import inputs
from fairlit.exceptions import InferenceWarning, warn
from fairlit.groups import GivenGroups, LatentGroups, TabulatedGroups
from fairlit.inputs.frames import listing
from fairlit.inputs.sparse import MOST_CELLS
from fairlit.models._training import Training
from fairlit.models.inference import _doubts
from fairlit.models.inference.mixture import _check_size
from fairlit.models.inference.resampled import N_BOOT, bootstrap_errors
from fairlit.models.inference.sandwich import _errors

_REFIT = "Refit without it, on the chosen columns and on rows that did not choose them."


class Summary(pd.DataFrame):
    """A DataFrame that shows three significant figures, above the note in ``attrs["note"]``."""

    def _shown(self) -> pd.DataFrame:
        def text(value: Any) -> str:
            if not isinstance(value, float):
                return str(value)
            return (
                "–"
                if np.isnan(value)
                else f"{value:,.0f}"
                if abs(value) >= 100
                else f"{value:#.3g}"
            )

        shown = pd.DataFrame(self).map(text)
        if "p" in self:
            shown["p"] = [
                "–" if np.isnan(p) else f"{p:.3f}" if p >= 0.001 else "<0.001" for p in self["p"]
            ]
        return shown

    def __repr__(self) -> str:
        return f"{self._shown()!r}\n{self.attrs.get('note', '')}"

    def _repr_html_(self) -> str:
        table = self._shown().to_html(border=0, max_rows=200)
        note = f'<p style="max-width: 52em"><em>{escape(self.attrs.get("note", ""))}</em></p>'
        # These classes stop MathJax from reading a $ in a column name as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}{note}</div>'


@inputs.one_warning_each()
def summarise(model: Any, X: Any, y: Any, level: float, given: dict[str, Any]) -> Summary:
    """Return `model.summary`. `given` holds the other arguments of `fit`."""
    inputs.check_number(level, "level", 0, 1)
    if level in (0, 1):
        raise ValueError(f"level must lie strictly between 0 and 1, such as 0.95, not {level}.")
    estimate = model.coefficients()["on_original"]
    if estimate.ndim == 2:
        estimate = estimate.iloc[:, 1:].sub(estimate.iloc[:, 0], axis=0).T.stack()
        estimate = estimate.rename_axis(["label", "term"])
    groups = model.groups_
    fixed = isinstance(groups, GivenGroups | FrozenEstimator)
    if not (note := _objection(model)):
        if issparse(X) and np.prod(X.shape) > MOST_CELLS:
            raise ValueError(f"Standard errors need X dense, and {X.shape} is too large for that.")
        rows = _doubts.fitted_rows(model, X, y, given)
        support = np.resize(_doubts.support(model, rows), len(estimate))
        if _doubts.fitted_exactly(model, rows):
            note = "The outcome is constant or is fitted exactly, so no residual shows its noise."
    if note:
        se = np.full(len(estimate), np.nan)
        warn(note := f"No standard errors are given. {note}", InferenceWarning)
    else:
        smooth = getattr(model, "bound_", None) is None and not getattr(model, "keep_total", False)
        if smooth and (fixed or type(groups) is LatentGroups):
            if not fixed:
                _check_size(groups, len(rows.y))
            se, method = _errors(model, rows), "robust (sandwich) standard errors"
        else:
            se, method = bootstrap_errors(model, X, y, given), f"{N_BOOT} bootstrap refits"
        allowed = (
            "taking the memberships as given" if fixed else "allowing for the estimated groups"
        )
        allowed += " but not for error in their table" * isinstance(groups, TabulatedGroups)
        note = f"{100 * level:g}% intervals from {method}, {allowed}. They are for the "
        note += "coefficients of this fair model, which are not the predictors' own effects."
        note += " A weight counts as that many independent rows." * bool((rows.weights != 1).any())
    table, shown = pd.DataFrame({"estimate": estimate, "se": se}), np.ones(len(estimate), bool)
    if model.blind:
        first = np.arange(len(table)) % model.theta_.shape[-1]
        shown = (first == 0) | (first > len(model.basis_.mean_))
    if (table := table[shown])["se"].notna().any():
        for doubt in _doubts_about(model, rows, table["se"], support[shown]):
            warn(doubt, InferenceWarning)
        table = table.assign(se=table["se"].mask(support[shown].round(6) < _doubts.FEWEST))
    half = ndtri((1 + level) / 2) * table["se"]
    p = 2 * ndtr(-(table["estimate"] / table["se"]).abs())
    summary = Summary(
        table.assign(low=table["estimate"] - half, high=table["estimate"] + half, p=p)
    )
    summary.attrs["note"] = note
    return summary


def _doubts_about(model: Any, rows: Training, se: pd.Series, support: np.ndarray) -> Iterator[str]:
    """Say which of the errors are withheld or doubtful, and why."""
    if undetermined := se.index[se.isna()].tolist():
        yield (
            f"The rows do not determine {listing(undetermined)}, so these have no standard error. "
            "Drop a column that repeats others, and pool levels in which y never varies."
        )
    none, few = (se.notna() & (support.round(6) < n) for n in (_doubts.FEWEST, _doubts.FEW))
    for terms, most, result in (
        (none, _doubts.FEWEST, "these have no standard error"),
        (few & ~none, _doubts.FEW, "their intervals may be too narrow"),
    ):
        if terms.any():
            yield (
                f"In effect fewer than {most} rows determine {listing(se.index[terms], 20)}, so "
                f"{result}. Pool rare levels, and take the logarithm of a column with a long tail."
            )
    if (rows.weights % 1).any():
        yield (
            "sample_weight has fractions, as survey weights do, but each weight is taken as that "
            "many independent rows. For a survey, every interval is then too narrow."
        )
    groups = model.groups_
    if getattr(groups, "cautions_", None):
        yield f"The intervals may be too narrow. {groups.cautions_[0]}"
    elif type(groups) is LatentGroups and _doubts.has_rival(groups, rows.frame, rows.weights):
        yield (
            "Every interval may be far too narrow: other groups fit the proxies about as well, and "
            "another sample could find those instead. Compare bic with a larger n_groups."
        )


def _objection(model: Any) -> str:
    """Say why no errors would be valid, if none would."""
    if model.selector is not None:
        return f"The selector chose the columns by looking at y. {_REFIT}"
    if model.lasso:
        return f"The lasso chose the columns and shrank their coefficients. {_REFIT}"
    if model.ridge:
        return "The ridge biases the coefficients, so intervals would not cover. Refit without it."
    if getattr(model, "confidence", None) is not None:
        return "A certificate picks its rule by testing. Refit without confidence=."
    if getattr(model.groups_, "searched_", False):
        return "ProxySearch chose the proxies by looking at y. Name them, and refit on other rows."
    if getattr(model.groups_, "identifiability_", "").startswith("not identified"):
        return "The mixture is not identified, and so neither are the coefficients."
    return ""
