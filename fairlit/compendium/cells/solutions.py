"""Keep what a solution prints out of sight for as long as its code is folded.

JupyterLab unfolds the output of every cell that it runs, so "Run All" would give the answers away.
"""

from typing import Any

from fairlit.compendium.progress import watched

OPENING = "# Solution\n"
_MARK = (
    "<style>.jp-Cell:has(.jp-InputPlaceholder):has(.fairlit-solution) .jp-Cell-outputWrapper "
    '{ display: none; }</style><span class="fairlit-solution"></span>'
)


def fold_solutions() -> None:
    """From now on, mark the output of each cell that opens with `OPENING`."""
    from IPython import get_ipython

    if (shell := get_ipython()) is not None and _mark not in shell.events.callbacks["pre_run_cell"]:
        shell.events.register("pre_run_cell", _mark)


def _mark(cell: Any) -> None:
    from IPython.display import display

    if cell.raw_cell.startswith(OPENING) and watched():
        display({"text/html": _MARK, "text/plain": ""}, raw=True)
