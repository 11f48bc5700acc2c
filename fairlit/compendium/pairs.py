"""Pair a notebook with its script, and find out which of the two files was edited."""

import shlex
from copy import deepcopy
from hashlib import sha256
from pathlib import Path

import jupytext
import nbformat
from nbformat import NotebookNode

# Stored in each notebook's metadata, so that it applies in a copy and wherever Jupyter is started.
# A script keeps only its cells' tags, so folding a cell or upgrading jupytext does not change it.
PAIRING = {
    "cell_metadata_filter": "tags,-all",
    "formats": "ipynb,py:percent",
    "notebook_metadata_filter": "-jupytext.text_representation",
}


def script_of(notebook: NotebookNode) -> str:
    """Return the script that jupytext pairs with a notebook."""
    return jupytext.writes(notebook, fmt="py:percent")


def read(path: Path) -> NotebookNode:
    """Read either file of a pair."""
    try:
        return jupytext.read(path) if path.suffix == ".py" else nbformat.read(path, 4)
    except (ValueError, LookupError, TypeError, nbformat.ValidationError) as error:
        raise ValueError(f"{path} is not a Jupyter notebook, or is damaged.") from error


def fingerprint(notebook: NotebookNode) -> str:
    """Return a digest of the cells' text, tags and slides, the same for both files of a pair."""
    cells = deepcopy(notebook.cells)
    for cell in cells:
        cell.metadata = {k: v for k in ("slideshow", "tags") if (v := cell.metadata.get(k))}
    bare = nbformat.v4.new_notebook(metadata={"jupytext": {"notebook_metadata_filter": "-all"}})
    bare.cells = cells
    return sha256(script_of(bare).encode()).hexdigest()[:16]


def differ(path: Path) -> bool:
    """Return whether `path` has a paired file with different cells."""
    files = path.with_suffix(".py"), path.with_suffix(".ipynb")
    return all(map(Path.is_file, files)) and len({fingerprint(read(f)) for f in files}) > 1


def meant(script: Path) -> Path:
    """Return the file of a pair that is to be run, or raise if that is ambiguous.

    A refresh stores a fingerprint of the cells in the notebook. If the two files differ, a file is
    run only if it alone has changed since then, and it is not older than the other. Modification
    times alone are not enough, since running a notebook or switching branches changes them.
    """
    stored = script.with_suffix(".ipynb")
    if not script.exists():
        return stored
    if not differ(script):
        return script
    refreshed = read(stored).metadata.get("fairlit", {}).get("refreshed")
    for edited, other in (script, stored), (stored, script):
        untouched = fingerprint(read(other)) == refreshed
        if untouched and edited.stat().st_mtime >= other.stat().st_mtime:
            return edited
    py, ipynb = (shlex.quote(str(path)) for path in (script, stored))
    raise ValueError(
        f"{script.name} and {stored.name} differ, and either could hold an edit, so both are left "
        "as they are. Choose one, and refresh again:\n"
        f"  see the difference:  jupytext --diff {py} {ipynb}\n"
        f"  keep the script:     jupytext --to ipynb --update {py}\n"
        f"  keep the notebook:   jupytext --to py:percent {ipynb}"
    )
