"""Figures with sliders, for JupyterLab."""

import io
import json
from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from fairlit.compendium.cells.outputs import figure, picture, show_caption
from fairlit.compendium.progress import track, watched
from fairlit.evaluation.plots import LABELS, plot_tradeoff

WIDGET_TYPE = "application/vnd.jupyter.widget-view+json"
# Where Jupyter does not trust a notebook it removes `oninput` and the style sheet. That leaves the
# first picture and the hint. JupyterLab takes the arrow keys for itself unless it is told not to.
_SLIDER = """\
<div class="fairlit-slider tex2jax_ignore mathjax_ignore">
<style>.fairlit-slider:has([oninput]) > label {{ display: block !important; }}
.fairlit-slider:has([oninput]) > p {{ display: none; }}</style>
<p><em>Shown at {label} = {value}. For a slider, run the notebook down to this cell, or choose
Trust Notebook in the command palette.</em></p>
<label style="display: none">{label}
<input type="range" min="0" max="{last}" value="{place}" data-frames="{frames}"
  data-lm-suppress-shortcuts onpointerup="this.focus()"
  style="width: 24em; max-width: 70%; vertical-align: middle" oninput="
    const [value, png] = (this.frames ??= JSON.parse(this.dataset.frames))[this.value];
    const box = this.closest('div');
    box.querySelector('b').textContent = value;
    box.querySelector('img').src = 'data:image/png;base64,' + png"> <b>{value}</b></label>
<img src="data:image/png;base64,{png}" alt="{caption}" width="{width}">
</div>"""


def explore(
    name: str,
    draw: Callable[[Any], Figure],
    caption: str,
    *,
    label: str,
    values: Iterable[float],
    start: float,
) -> None:
    """Show a figure with a slider that steps through its versions.

    The figure is drawn in advance for every value and kept in the output. The slider therefore
    needs no kernel, and still works when the notebook is saved and opened again. Where Jupyter does
    not trust the notebook, the figure for `start` is shown, with what to do. In a
    non-interactive run, only the figure for `start` is drawn.

    Parameters
    ----------
    name, caption : str
        As for `figure`.
    draw : callable
        Takes one of `values`, and returns a matplotlib figure.
    label : str
        What the slider sets, such as ``"λ"``.
    values : iterable of numbers
        The slider's values. A figure is drawn for each, so keep to a few dozen.
    start : number
        The slider starts at the value nearest to this.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> def line(slope):
    ...     return Figure().subplots().axline((0, 0), slope=slope).figure
    >>> explore("l", line, "A line.", label="slope", values=[1, 2], start=2)  # doctest: +ELLIPSIS
    {'image/png': ...a slider here sets slope...}
    """
    stops = list(values)
    if not stops:
        raise ValueError(f"The slider for {label} has no values to choose from.")
    first = min(stops, key=lambda stop: abs(stop - start))
    if not watched():
        figure(name, draw(first), caption)
        show_caption(f"When you run this notebook in JupyterLab, a slider here sets {label}.")
        return

    from IPython.display import display

    drawn = [picture(name, draw(stop), caption) for stop in track(stops, len(stops))]
    frames = [
        (f"{stop:g}", one["data"]["image/png"]) for stop, one in zip(stops, drawn, strict=True)
    ]
    shown = drawn[place := stops.index(first)]
    html = _SLIDER.format(
        label=escape(label),
        last=len(stops) - 1,
        place=place,
        frames=escape(json.dumps(frames)),
        value=frames[place][0],
        png=frames[place][1],
        caption=escape(caption),
        width=shown["metadata"]["image/png"]["width"],
    )
    display(shown["data"] | {"text/html": html}, metadata=shown["metadata"], raw=True)
    show_caption(caption)


def penalty_slider(curve: pd.DataFrame, start: float = 1.0) -> None:
    """Show a slider that reads off the error and the parity gaps along a trade-off curve.

    A widget needs a live kernel, so a non-interactive run shows a line of text instead.

    Parameters
    ----------
    curve : DataFrame
        From `tradeoff`, over penalties.
    start : float, default 1.0
        The penalty at which the slider starts.

    Examples
    --------
    >>> import pandas as pd
    >>> penalty_slider(pd.DataFrame({"penalty": [0, 1], "error": [0.1, 0.2], "md": [0.4, 0.1]}))
    {'text/plain': 'Run this cell in JupyterLab for the slider.'}
    """
    from IPython.display import display

    bundle: dict[str, Any] = {"text/plain": "Run this cell in JupyterLab for the slider."}
    if watched():
        view = {"version_major": 2, "version_minor": 0}
        bundle[WIDGET_TYPE] = view | {"model_id": build_slider(curve, start).model_id}
    display(bundle, raw=True)


def build_slider(curve: pd.DataFrame, start: float) -> Any:
    """Return a box of three widgets: the slider, the figures at its λ, and the marked curve."""
    import ipywidgets
    import matplotlib.pyplot as plt

    rows = curve.groupby("penalty").mean()
    slider = ipywidgets.SelectionSlider(
        options=[(f"{penalty:g}", penalty) for penalty in rows.index],
        value=min(rows.index, key=lambda penalty: abs(penalty - start)),
        description="λ",
        continuous_update=False,
    )
    text, image = ipywidgets.HTML(), ipywidgets.Image(layout={"max_width": "864px"})

    def redraw(_: Any = None) -> None:
        row = rows.loc[slider.value]
        shown = [name for name in ("error", "md", "true_gap") if name in row]
        text.value = " · ".join(f"{LABELS[name]} <b>{row[name]:.3f}</b>" for name in shown)
        fig, png = plot_tradeoff(curve, mark=slider.value), io.BytesIO()
        fig.savefig(png, format="png", dpi=120)
        plt.close(fig)
        image.value = png.getvalue()

    slider.observe(redraw, names="value")
    redraw()
    return ipywidgets.VBox([slider, text, image])
