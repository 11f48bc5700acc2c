"""The files that ``fairlit init`` writes: each shipped notebook, and the script paired with it."""

import re

import nbformat

from fairlit.compendium import catalogue, pairs

# The manual and the report are not copied, so a link to them would lead nowhere.
_OUTSIDE = re.compile(r"\[([^\]]+)\]\(\.\./([\w./-]+)(?:#[\w-]+)?\)")


def copies(*, solutions: bool) -> dict[str, bytes]:
    """Return the content of each file, by its name."""
    files = {}
    for path in catalogue.notebooks():
        notebook = pairs.read(path)
        notebook.cells = [
            cell
            for cell in notebook.cells
            if solutions or "solution" not in cell.metadata.get("tags", [])
        ]
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = _OUTSIDE.sub(r"\1 (fairlit's `\2`)", cell.source)
        notebook.metadata.pop("fairlit", None)
        files[path.name] = (nbformat.writes(notebook) + "\n").encode()
        files[f"{path.stem}.py"] = pairs.script_of(notebook).encode()
    return files
