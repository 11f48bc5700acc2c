"""A notebook's own code, for tests that repeat its experiments without the cost of a kernel."""

import ast
import io
import warnings
from contextlib import redirect_stdout
from unittest.mock import patch

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from fairlit.compendium import catalogue
from fairlit.compendium.cells.outputs import RECORDED


def definitions(name, **variables):
    """Return a notebook's imports, parameters and functions, without running its experiments."""
    path = catalogue.find(name)
    module = ast.parse(path.with_suffix(".py").read_text(encoding="utf-8"))
    kinds = ast.Import, ast.ImportFrom, ast.FunctionDef, ast.ClassDef
    module.body = [node for node in module.body if isinstance(node, kinds)]
    exec(compile(module, path.stem, "exec"), names := catalogue.defaults(path) | variables)
    return names


def cells_of(script, parameters):
    """Return a script's code cells, with the parameters after their own cell, as papermill has."""
    assert parameters.keys() <= catalogue.defaults(script).keys()
    cells = []
    for cell in catalogue.read(script)["cells"]:
        if cell["cell_type"] == "code":
            cells.append("".join(cell["source"]))
        if "parameters" in cell["metadata"].get("tags", []):
            cells.append("\n".join(f"{name} = {value!r}" for name, value in parameters.items()))
    return cells


def run_cells(cells):
    """Run cells in this process. Return the tables that they record, and all the text they show."""
    names, text, save = {"__name__": "__main__", "In": []}, io.StringIO(), Figure.savefig

    def display(bundle, **options):
        print(bundle.get("text/plain", "") if isinstance(bundle, dict) else bundle)

    def sketch(figure, file, **options):  # one small drawing finds the same errors as a fine one
        figure.set_layout_engine("none")
        save(figure, file, format="png", dpi=20)

    with (
        patch.dict(RECORDED, clear=True),
        patch("IPython.display.display", display),
        patch.object(Figure, "savefig", sketch),
        warnings.catch_warnings(action="ignore"),
        plt.rc_context(),
        pd.option_context(*(part for name in _OPTIONS for part in (name, pd.get_option(name)))),
        redirect_stdout(text),
    ):
        for cell in cells:
            names["In"].append(cell)
            body = ast.parse(cell).body
            last = (
                body.pop().value if body and isinstance(body[-1], ast.Expr) else ast.Constant(None)
            )
            exec(compile(ast.Module(body, []), "<cell>", "exec"), names)
            shown = eval(
                compile(ast.fix_missing_locations(ast.Expression(last)), "<cell>", "eval"), names
            )
            if shown is not None:
                print(repr(shown), getattr(shown, "_repr_html_", str)())
        plt.close("all")
        return dict(RECORDED), text.getvalue()


_OPTIONS = [f"display.{name}" for name in ("width", "max_columns", "max_rows", "max_colwidth")]
