"""Choose how a model's errors can be found, if they can, and set them out as a table."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from sklearn.frozen import FrozenEstimator

from fairlit import inputs
from fairlit.exceptions import InferenceWarning, warn
from fairlit.groups import GivenGroups, LatentGroups, TabulatedGroups
from fairlit.inputs.frames import listing
from fairlit.models.inference.resampled import N_BOOT, bootstrap_errors
from fairlit.models.inference.sandwich import sandwich_errors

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
    if note := _objection(model):
        se = np.full(len(estimate), np.nan)
        warn(note := f"No standard errors are given. {note}", InferenceWarning)
    else:
        smooth = getattr(model, "bound_", None) is None and not getattr(model, "keep_total", False)
        if smooth and (fixed or type(groups) is LatentGroups):
            se, method = sandwich_errors(model, X, y, given), "robust (sandwich) standard errors"
        else:
            se, method = bootstrap_errors(model, X, y, given), f"{N_BOOT} bootstrap refits"
        allowed = (
            "taking the memberships as given" if fixed else "allowing for the estimated groups"
        )
        allowed += " but not for error in their table" * isinstance(groups, TabulatedGroups)
        note = f"{100 * level:g}% intervals from {method}, {allowed}. They are for the "
        note += "coefficients of this fair model, which are not the predictors' own effects."
    table = pd.DataFrame({"estimate": estimate, "se": se})
    if model.blind:
        first = np.arange(len(table)) % model.theta_.shape[-1]
        table = table[(first == 0) | (first > len(model.basis_.mean_))]
    if table["se"].notna().any() and (undetermined := table.index[table["se"].isna()].tolist()):
        warn(
            f"The rows do not determine {listing(undetermined)}, so these have no standard error. "
            "Drop a column that repeats others, and pool levels in which y never varies.",
            InferenceWarning,
        )
    if table["se"].notna().any() and getattr(groups, "cautions_", None):
        warn(f"The intervals may be too narrow. {groups.cautions_[0]}", InferenceWarning)
    half = ndtri((1 + level) / 2) * table["se"]
    p = 2 * ndtr(-(table["estimate"] / table["se"]).abs())
    summary = Summary(
        table.assign(low=table["estimate"] - half, high=table["estimate"] + half, p=p)
    )
    summary.attrs["note"] = note
    return summary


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
    if getattr(model.groups_, "identifiability_", "").startswith("not identified"):
        return "The mixture is not identified, and so neither are the coefficients."
    return ""
