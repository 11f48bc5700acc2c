"""Run the compiled parsers of workbooks and statistical files in a process of their own.

These parsers build a whole sheet before its size can be checked, and may crash on a damaged file.
Running them in a child process with limited memory and time turns both problems into ordinary
errors. The child runs this file as a script, so it must not import fairlit.
"""

import io
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Any

_BASE_MEMORY = 2**29
_MEMORY_PER_BYTE = 64  # a cell stored in one byte becomes a Python object


def call(name: str, what: str, size: int, *arguments: Any) -> Any:
    """Call this module's function `name` in a child process, and return its result.

    `what` names the kind of file in messages. `size` is the input's uncompressed size in bytes.
    """
    memory, seconds = _BASE_MEMORY + _MEMORY_PER_BYTE * size, 30 + size // 200_000
    try:
        child = subprocess.run(
            [sys.executable, "-P", __file__],
            input=pickle.dumps((name, memory, sys.path, arguments)),
            capture_output=True,
            timeout=seconds,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "RUST_BACKTRACE": "0"},
        )
    except subprocess.TimeoutExpired:
        raise ValueError(f"The {what} is damaged: it was not read in {seconds} seconds.") from None
    if child.returncode:
        raise ValueError(
            f"The {what} is damaged, or expands past the limit of {memory >> 20:,} MiB for a file "
            "of its size, as it does when one cell lies far from the rest. Save the table as CSV."
        )
    result = pickle.loads(child.stdout)  # written below, from plain values
    if isinstance(result, ImportError):
        raise result
    if isinstance(result, Exception):
        raise ValueError(
            f"The {what} cannot be read: {result}. It is too large, damaged or incomplete, or has "
            "a password."
        )
    return result


def sheets(data: bytes, wanted: str | None) -> list[dict[str, Any]]:
    """List a workbook's sheets, with the cells of the `wanted` one or else of the visible ones."""
    from python_calamine import (
        CalamineWorkbook,
        MergedCellsNotSupported,
        SheetTypeEnum,
        SheetVisibleEnum,
    )

    book, found = CalamineWorkbook.from_filelike(io.BytesIO(data)), []
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            found.append(entry := dict[str, Any](title=about.name))
            visible = about.visible == SheetVisibleEnum.Visible
            if visible if wanted is None else about.name.casefold() == wanted.casefold():
                try:
                    sheet = book.get_sheet_by_name(about.name, load_merged_cells=True)
                    entry["merged"] = sheet.merged_cell_ranges
                except MergedCellsNotSupported:  # in an .ods, where the caller finds them
                    sheet = book.get_sheet_by_name(about.name, load_merged_cells=False)
                    entry["merged"] = []
                entry["rows"] = sheet.to_python(skip_empty_area=False)
    return found


def variables(data: bytes, kind: str, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Return a Stata, SPSS or SAS file's columns and their metadata."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    columns, about = read(io.BytesIO(data), output_format="dict", **options)
    return columns, vars(about)


def _serve() -> None:
    name, memory, sys.path[:], arguments = pickle.load(sys.stdin.buffer)
    with suppress(ImportError, ValueError, OSError):  # on Windows, or under a lower limit
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    try:
        result = globals()[name](*arguments)
    except MemoryError:
        raise
    except ImportError as error:
        result = ImportError(str(error))
    except Exception as error:
        result = ValueError(" ".join(str(error).split())[:200])
    pickle.dump(result, sys.stdout.buffer)


if __name__ == "__main__":
    _serve()
