"""What every notebook uses to show results: one theme, named tables and named figures.

A named result is stored in the cell's output next to what the reader sees. nbval compares it, and
the reproduction report and parameter sweeps read it back with `stored_tables`.
"""

import base64
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULT_TYPE = "application/vnd.fairlit.result+json"

# The tables that this kernel has recorded, by name: a kernel cannot read its own notebook.
RECORDED: dict[str, pd.DataFrame] = {}


def setup() -> None:
    """Apply fairlit's plot theme, and make pandas print whole tables the same on every screen."""
    from fairlit.evaluation.theme import use_theme

    use_theme()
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


def record(name: str, table: pd.DataFrame, digits: int = 3, *, show: bool = True) -> None:
    """Show a rounded table and store it in the notebook under `name`.

    The stored form is flat: row labels become ordinary columns, and the levels of a column label
    are joined by ``_``. ``show=False`` stores the numbers behind a figure without printing them.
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
    bundle: dict[str, Any] = {RESULT_TYPE: {"name": name, **stored}}
    if show:
        bundle["text/plain"] = table.to_string(index=index, na_rep="–")
        bundle["text/html"] = table.to_html(index=index, na_rep="–", border=0)
    else:
        bundle["text/plain"] = f"(stored as {name!r}: {len(flat)} rows)"
    display(bundle, raw=True)


def figure(name: str, fig: "Figure", caption: str) -> None:
    """Show a figure and store it under `name`; `caption` is its alt text and report caption."""
    import matplotlib.pyplot as plt
    from IPython.display import display

    png = io.BytesIO()
    fig.savefig(png, format="png", dpi=150, bbox_inches="tight", metadata={"Software": None})
    width = round(fig.get_figwidth() * 96)
    plt.close(fig)
    display(
        {"image/png": base64.b64encode(png.getvalue()).decode(), "text/plain": caption},
        metadata={"image/png": {"alt": caption, "width": width}, "fairlit": {"figure": name}},
        raw=True,
    )


def _outputs(path: Path) -> Iterator[dict[str, Any]]:
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        yield from cell.get("outputs", [])


def stored_tables(path: Path) -> dict[str, pd.DataFrame]:
    """Read back every table that an executed notebook recorded."""
    results = (output.get("data", {}).get(RESULT_TYPE) for output in _outputs(path))
    return {r["name"]: pd.DataFrame(r["data"], columns=r["columns"]) for r in results if r}


def stored_figures(path: Path) -> dict[str, tuple[bytes, str]]:
    """Read back every named figure of an executed notebook, as its PNG and its caption."""
    return {
        output["metadata"]["fairlit"]["figure"]: (
            base64.b64decode("".join(output["data"]["image/png"])),
            "".join(output["data"]["text/plain"]),
        )
        for output in _outputs(path)
        if "fairlit" in output.get("metadata", {})
    }
