"""Readable tables for fitted models in Jupyter."""

from html import escape
from typing import Any

import pandas as pd


def sections_html(title: str, sections: list[tuple[str, Any]]) -> str:
    """Render a title and (heading, table or text) pairs. All text is escaped as HTML."""
    parts = [f"<p><strong>{escape(title)}</strong></p>"]
    for heading, body in sections:
        if not isinstance(body, pd.DataFrame):
            parts.append(f"<p><em>{escape(heading)}.</em> {escape(str(body))}</p>")
            continue
        table = body.to_html(border=0, na_rep="–", max_rows=200)
        if len(body) > 20:
            label = f"{escape(heading)} ({len(body):,} rows)"
            parts.append(f"<details><summary>{label}</summary>{table}</details>")
        else:
            parts.append(f"<p><em>{escape(heading)}</em></p>{table}")
    # These classes stop MathJax from reading a $ in a column name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def sections_of(estimator: Any) -> list[tuple[str, Any]]:
    """Return the sections that a fitted estimator displays, or none if it is not fairlit's."""
    return estimator._display() if hasattr(estimator, "_display") else []


class TableDisplay:
    """Show a fitted estimator as the sections of its `_display`, and an unfitted one as text."""

    def _display(self) -> list[tuple[str, Any]]:
        return []

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        return {"text/plain": repr(self), "text/html": self._repr_html_()}

    def _repr_html_(self) -> str:
        from sklearn.exceptions import NotFittedError
        from sklearn.utils.validation import check_is_fitted

        try:
            check_is_fitted(self)
        except NotFittedError:
            return f"<pre>{escape(repr(self))}</pre><p>Not fitted yet.</p>"
        return sections_html(type(self).__name__, self._display())
