"""``fairlit report``: run the notebook on a user's table and deliver its files."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat

from fairlit.compendium.execute import NotebookError, execute
from fairlit.io.atomic import check_writable, write_together
from fairlit.resources import shipped
from fairlit.yourdata.files import FILES

NOTEBOOK = "11_your_data.ipynb"
# What the notebook raises when the user's file or options are at fault.
_MISTAKES = {
    e.__name__: e for e in (ValueError, FileNotFoundError, IsADirectoryError, PermissionError)
}
_MISTAKES["UnidentifiedError"] = ValueError


def write_report(parameters: Mapping[str, Any], folder: Path, *, overwrite: bool) -> list[Path]:
    """Execute the notebook with `parameters`, and only then write its files into `folder`."""
    paths = [folder / name for name in (*FILES, NOTEBOOK)]
    source = Path(parameters["file"])
    if source.exists() and any(path.exists() and path.samefile(source) for path in paths):
        raise ValueError("The report would replace the table itself. Choose another --out.")
    check_writable(paths, overwrite=overwrite)
    with tempfile.TemporaryDirectory() as draft:
        try:
            notebook = execute(
                shipped("notebooks", NOTEBOOK),
                {**parameters, "out": "."},
                cwd=Path(draft),
                label="report",
            )
        except NotebookError as error:
            if error.kind in _MISTAKES:
                raise _MISTAKES[error.kind](error.reason) from None
            raise
        contents = [Path(draft, name).read_bytes() for name in FILES]
    contents.append(nbformat.writes(notebook).encode())
    write_together(dict(zip(paths, contents, strict=True)), overwrite=overwrite)
    return paths
