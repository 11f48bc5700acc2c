"""What every notebook uses to show results: one theme, named tables and named figures.

A named result is stored in the cell's output next to what the reader sees. nbval compares it, and
the reproduction report and parameter sweeps read it back with `stored_tables`.
"""

import base64
import io
import json
import os
import sys
from collections.abc import Iterable, Iterator
from functools import partial
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from fairlit.compendium._attachments import attach
from fairlit.compendium.cells.solutions import fold_solutions
from fairlit.compendium.parameters import _refuse_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULT_TYPE = "application/vnd.fairlit.result+json"

# The tables that this kernel has recorded, by name: a kernel cannot read its own notebook.
RECORDED: dict[str, pd.DataFrame] = {}


def setup() -> None:
    """Apply fairlit's plot theme, and make pandas print whole tables the same on every screen.

    It also keeps a solution's output folded with its code in JupyterLab. If JAX has not started
    yet, it is limited to one thread, since the baselines' networks are too small to gain from more.
    A parameter that is declared as a switch or as numbers, but arrived as text, is an error here.

    Examples
    --------
    >>> setup()  # once, after a notebook's imports
    """
    from fairlit.evaluation.theme import use_theme

    _refuse_text(vars(sys.modules["__main__"]))
    use_theme()
    fold_solutions()
    os.environ.setdefault("PJRT_NPROC", "1")
    pd.set_option("display.width", 160)
    pd.set_option("display.max_columns", 40)
    pd.set_option("display.max_rows", 120)
    pd.set_option("display.max_colwidth", None)


def rounded(table: pd.DataFrame, digits: int = 3) -> pd.DataFrame:
    """Round so that the result is the same on every processor."""
    table = table.copy()
    for position, dtype in enumerate(table.dtypes):
        if pd.api.types.is_float_dtype(dtype):
            # The first rounding settles exact ties, such as 0.8475; adding zero removes -0.0.
            table.isetitem(position, table.iloc[:, position].round(digits + 6).round(digits) + 0.0)
    return table


def record(
    name: str, table: pd.DataFrame, digits: int = 3, *, show: bool = True, fold: str | None = None
) -> None:
    """Show a rounded table and store it in the notebook under `name`.

    The stored form is flat: row labels become ordinary columns, and the levels of a column label
    are joined by ``_``.

    Parameters
    ----------
    name : str
        The table's name for `stored_tables`, `paper_says` and the CSV file of ``fairlit run``.
    table : DataFrame
        The numbers. It is left as it is.
    digits : int, default 3
        The decimal places that are shown and stored.
    show : bool, default True
        False stores the numbers behind a figure and shows nothing.
    fold : str, optional
        Fold the table away under this title, for the reader to open.

    Examples
    --------
    >>> import pandas as pd
    >>> record("gaps", pd.DataFrame({"gap": [1 / 3]}))  # doctest: +ELLIPSIS
    {...'data': [[0.333]]...}
    """
    from IPython.display import display

    table = rounded(table, digits)
    index = any(table.index.names) or not pd.api.types.is_integer_dtype(table.index)
    flat = table.reset_index(drop=not index)
    flat.columns = [
        "_".join(str(part) for part in label if part != "") if isinstance(label, tuple) else label
        for label in flat.columns
    ]
    stored = json.loads(flat.to_json(orient="split", index=False, double_precision=12))
    RECORDED[name] = pd.DataFrame(stored["data"], columns=stored["columns"])
    # Even a hidden table needs a type that every viewer knows, or some complain of having none.
    text = table.to_string(index=index, na_rep="–") if show else ""
    html = table.to_html(index=index, na_rep="–", border=0) if show else ""
    if show and fold:
        html = folded(fold, html)
    bundle = {RESULT_TYPE: {"name": name, **stored}, "text/plain": text, "text/html": html}
    display(bundle, raw=True)


def folded(title: str, html: str) -> str:
    """Wrap `html` in a collapsed section with a plain-text title. It opens without a kernel."""
    summary = f'<summary style="cursor: pointer; display: list-item">{escape(title)}</summary>'
    return f'<details class="fairlit-fold">{summary}{html}</details>'


def picture(name: str, fig: "Figure", caption: str) -> dict[str, Any]:
    """Close a figure, and return the arguments with which IPython displays it."""
    import matplotlib.pyplot as plt

    png = io.BytesIO()
    fig.savefig(png, format="png", dpi=150, bbox_inches="tight", metadata={"Software": None})
    image = {"alt": caption, "width": round(fig.get_figwidth() * 96)}
    plt.close(fig)
    data = {"image/png": base64.b64encode(png.getvalue()).decode(), "text/plain": caption}
    return {"data": data, "metadata": {"image/png": image, "fairlit": {"figure": name}}}


def show_caption(caption: str) -> None:
    """Show a caption, as text, under the output before it."""
    from IPython.display import display

    # These classes stop MathJax from reading a $ as mathematics.
    look = 'class="fairlit-caption tex2jax_ignore mathjax_ignore" style="max-width: 52em"'
    html = f"<p {look}><em>{escape(caption)}</em></p>"
    display({"text/html": html, "text/plain": ""}, raw=True)


def figure(name: str, fig: "Figure", caption: str) -> None:
    """Show a figure above its caption, and store it in the notebook under `name`.

    Parameters
    ----------
    name : str
        The figure's name for `stored_figures` and the PNG and PDF files of ``fairlit run``.
    fig : matplotlib Figure
        It is closed afterwards.
    caption : str
        Plain text. It is also the picture's alternative text.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> figure("blank", Figure(), "Nothing yet.")  # doctest: +ELLIPSIS
    {'image/png': ...<em>Nothing yet.</em>...}
    """
    from IPython.display import display

    shown = picture(name, fig, caption)
    display(shown["data"], metadata=shown["metadata"], raw=True)
    show_caption(caption)
    attach("figure", name, partial(_pdf, fig))


def _pdf(fig: "Figure") -> bytes:
    from matplotlib import rc_context

    with rc_context({"pdf.fonttype": 42}):  # journals refuse the default, Type 3
        options: dict[str, Any] = {"dpi": 300, "metadata": {"CreationDate": None}}
        fig.savefig(pdf := io.BytesIO(), format="pdf", bbox_inches="tight", **options)
    return pdf.getvalue()


def _outputs(path: str | Path) -> Iterator[dict[str, Any]]:
    for cell in json.loads(Path(path).expanduser().read_text(encoding="utf-8"))["cells"]:
        yield from cell.get("outputs", [])


def stored_tables(path: str | Path) -> dict[str, pd.DataFrame]:
    """Read back every table that an executed notebook recorded.

    Parameters
    ----------
    path : str or Path
        An ``.ipynb`` file with its outputs.

    Returns
    -------
    dict of DataFrame
        By the names given to `record`.

    Examples
    --------
    >>> from fairlit.compendium.catalogue import find
    >>> list(stored_tables(find("adult"))["size"])
    ['rows', 'predictors']
    """
    return _tables(_outputs(path))


def _tables(outputs: Iterable[dict[str, Any]]) -> dict[str, pd.DataFrame]:
    results = (output.get("data", {}).get(RESULT_TYPE) for output in outputs)
    return {r["name"]: pd.DataFrame(r["data"], columns=r["columns"]) for r in results if r}


def stored_figures(path: str | Path) -> dict[str, tuple[bytes, str]]:
    """Read back every named figure of an executed notebook.

    Parameters
    ----------
    path : str or Path
        An ``.ipynb`` file with its outputs.

    Returns
    -------
    dict of (bytes, str)
        Each figure's PNG and caption, by the name given to `figure`.

    Examples
    --------
    >>> from fairlit.compendium.catalogue import find
    >>> png, caption = stored_figures(find("adult"))["adult_tradeoff"]
    >>> png[1:4]
    b'PNG'
    """
    return _figures(_outputs(path))


def _figures(outputs: Iterable[dict[str, Any]]) -> dict[str, tuple[bytes, str]]:
    return {
        output["metadata"]["fairlit"]["figure"]: (
            base64.b64decode("".join(output["data"]["image/png"])),
            "".join(output["data"]["text/plain"]),
        )
        for output in outputs
        if "fairlit" in output.get("metadata", {})
    }
