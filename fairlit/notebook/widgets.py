"""A slider that moves along a trade-off curve in JupyterLab."""

import io
from typing import Any

import pandas as pd

from fairlit.evaluation.plots import LABELS, plot_tradeoff
from fairlit.progress import watched

WIDGET_TYPE = "application/vnd.jupyter.widget-view+json"


def penalty_slider(curve: pd.DataFrame, start: float = 1.0) -> None:
    """Show a slider over the penalties in `curve`, a table from `tradeoff`.

    A widget needs a live kernel, so a notebook that is run for storage gets a line of text instead.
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
    text, picture = ipywidgets.HTML(), ipywidgets.Image(layout={"max_width": "864px"})

    def redraw(_: Any = None) -> None:
        row = rows.loc[slider.value]
        shown = [name for name in ("error", "md", "true_gap") if name in row]
        text.value = " · ".join(f"{LABELS[name]} <b>{row[name]:.3f}</b>" for name in shown)
        fig, png = plot_tradeoff(curve, mark=slider.value), io.BytesIO()
        fig.savefig(png, format="png", dpi=120)
        plt.close(fig)
        picture.value = png.getvalue()

    slider.observe(redraw, names="value")
    redraw()
    return ipywidgets.VBox([slider, text, picture])
