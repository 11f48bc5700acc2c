"""Sliders that redraw a figure in JupyterLab."""

import io
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from fairlit.evaluation.plots import LABELS, plot_tradeoff
from fairlit.notebook.outputs import figure, picture, show_caption
from fairlit.progress import watched

WIDGET_TYPE = "application/vnd.jupyter.widget-view+json"


def explore(
    name: str,
    draw: Callable[[Any], Figure],
    caption: str,
    *,
    label: str,
    values: Iterable[float],
    start: float,
) -> None:
    """Show a figure with a slider that redraws it.

    The picture is an ordinary output, which the slider replaces. So a notebook that is saved, or
    run with nobody watching, keeps a picture that needs no kernel.

    Parameters
    ----------
    name, caption : str
        As for `figure`.
    draw : callable
        Takes one of `values`, and returns a matplotlib figure.
    label : str
        What the slider sets, such as ``"λ"``.
    values : iterable of numbers
        The slider's stops.
    start : number
        The first picture is of the stop nearest to this.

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

    import ipywidgets
    from IPython.display import DisplayHandle, display

    slider = ipywidgets.SelectionSlider(
        options=[(f"{stop:g}", stop) for stop in stops],
        value=first,
        description=label,
        continuous_update=False,
        style={"description_width": "initial"},
        layout={"width": "32em"},
    )
    handle = DisplayHandle()

    def redraw(send: Callable[..., None]) -> None:
        shown = picture(name, draw(slider.value), caption)
        send(shown["data"], metadata=shown["metadata"], raw=True)

    view = {"version_major": 2, "version_minor": 0, "model_id": slider.model_id}
    display({WIDGET_TYPE: view, "text/plain": "Run this cell for the slider."}, raw=True)
    redraw(handle.display)
    show_caption(caption)
    slider.observe(lambda _: redraw(handle.update), names="value")


def penalty_slider(curve: pd.DataFrame, start: float = 1.0) -> None:
    """Show a slider that reads off the error and the gaps along a trade-off curve.

    A widget needs a live kernel, so a notebook that is run for storage gets a line of text instead.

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
