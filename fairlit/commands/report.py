"""``fairlit report``: run the notebook on a user's table and deliver its files."""

import pickle
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat

from fairlit.commands.files import FILES, SUMMARY
from fairlit.commands.reading.columns import check_targets
from fairlit.compendium._attachments import detach
from fairlit.compendium.execute import NotebookError, execute
from fairlit.io.atomic import write_together
from fairlit.resources import shipped

NOTEBOOK = "11_your_data.ipynb"


def write_report(parameters: Mapping[str, Any], folder: Path, *, overwrite: bool) -> list[Path]:
    """Execute the notebook with `parameters`, and only then write its files into `folder`."""
    paths = [folder / name for name in (*FILES, NOTEBOOK, SUMMARY)]
    check_targets(paths, Path(parameters["file"]), overwrite)
    with tempfile.TemporaryDirectory() as draft:
        try:
            notebook = execute(
                shipped("notebooks", NOTEBOOK),
                {**parameters, "out": ".", "command": parameters.get("command") or ""},
                cwd=Path(draft),
                label="report",
            )
        except NotebookError as error:
            # If the user's file or options are at fault, `advice_on` has sent the error itself.
            if sent := [one for cell in error.notebook.cells for one in detach(cell)]:
                raise pickle.loads(sent[-1]["content"]) from None
            raise
        Path(draft, NOTEBOOK).write_bytes(nbformat.writes(notebook).encode())
        contents = [Path(draft, path.name).read_bytes() for path in paths]
    write_together(dict(zip(paths, contents, strict=True)), overwrite=overwrite)
    return paths
