"""Read a table from a file in any common format, and record how it was read."""

import bz2
import difflib
import gzip
import lzma
import os
import re
import unicodedata
import warnings
import zipfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np
import pandas as pd

from fairlit.exceptions import DataWarning
from fairlit.io.memory import spare_address_space
from fairlit.io.tables.cells import Cells
from fairlit.io.tables.delimited import DELIMITERS, text_grid
from fairlit.io.tables.grid import Grid
from fairlit.io.tables.layout import laid_out
from fairlit.io.tables.options import (
    Account,
    Options,
    check_size,
    counted,
    damage,
    listed,
    loose_name,
    quoted,
)
from fairlit.io.tables.stored import PACKAGES, grid_of, package_of, read_package, read_parquet
from fairlit.io.tables.workbook import sheet_rows

_COMPRESSED: dict[tuple[bytes, ...], tuple[str, Any]] = {
    (b"\x1f\x8b",): ("gzip", gzip.open),
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): ("bzip2", bz2.open),
    (b"\xfd7zXZ\0",): ("xz", lzma.open),
}
_TABLES = ".csv .tsv .tab .gz .xlsx .xlsm .xls .ods .parquet .dta .sav .zsav .por .sas7bdat .xpt"

Kinds = Callable[[list[str]], Mapping[str, str]]
Copy = Callable[[list[str]], list[str]] | None


@dataclass
class Table:
    """A file's contents, the record of how it was read, and the line on which each row starts."""

    frame: pd.DataFrame
    account: Account
    lines: np.ndarray
    # The later columns that share a name with an earlier one but hold other values.
    namesakes: dict[str, list[str]] = field(default_factory=dict)
    # The `Options` that would read another such file in the same way, as plain data.
    settled: dict[str, Any] = field(default_factory=dict)
    written: pd.DataFrame | None = None  # the columns to be copied, each cell as the file has it


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_line: int | None = None,
    sheet: str | None = None,
    missing: Sequence[Any] | Mapping[str, Any] = (),
    text: Sequence[str] = (),
) -> pd.DataFrame:
    """Read a CSV, workbook, Parquet, Stata, SPSS or SAS file, which may be compressed.

    Every option is detected unless you give it. An ambiguous file raises a `ValueError` that names
    the option to pass. A guess that could be wrong gives a `DataWarning`.

    Parameters
    ----------
    path : str or path
        The file. Its format is detected from its content, not from its name.
    encoding : str, optional
        Such as ``"utf-8"`` or ``"cp1250"``.
    delimiter : str, optional
        The character between cells, or ``"tab"``.
    decimal : {".", ","}, optional
        The decimal mark. The other character is then the thousands separator.
    header_line : int, optional
        The line of the column names, counting from 1; 0 if there is none.
    sheet : str, optional
        The name of the workbook's sheet.
    missing : list or dict, optional
        More codes for a missing value, besides blanks, ``?``, ``NA`` and the like. A number matches
        by value, so -99 matches ``-99.0``. A dict such as ``{"kids": [9]}`` gives codes by column.
    text : list of str, optional
        Columns to keep as written, so that ``007`` is not a number and ``NA`` is not missing.

    Returns
    -------
    DataFrame
        A row for each row of data, in order. ``attrs["reading"]`` lists how the file was read.

    Examples
    --------
    >>> from fairlit import read_table
    >>> with open("pay.csv", "w") as file:
    ...     for line in ["id;pay", "007;1.250,5", "008;?"]:
    ...         print(line, file=file)
    >>> read_table("pay.csv", text=["id"])
        id     pay
    0  007  1250.5
    1  008     NaN
    """
    table = open_table(
        path, Options(encoding, delimiter, decimal, header_line, sheet, missing, text)
    )
    for caution in table.account.cautions:
        warnings.warn(caution, DataWarning, stacklevel=2)
    table.frame.attrs["reading"] = table.account.lines()
    return table.frame


def open_table(
    path: str | os.PathLike[str], options: Options, kinds: Kinds | None = None, copy: Copy = None
) -> Table:
    """Read a file as `read_table` does, for a caller who knows what some columns hold.

    `kinds` is given the file's column names, and returns the kind (see `Cells.column`) of each
    one that is not to be detected. A column of the kind ``"unused"`` is left out. `copy` is given
    the names too, and returns those to put into `Table.written`.
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no file {str(path)!r}.")
    if path.is_dir():
        raise IsADirectoryError(f"{str(path)!r} is a folder, not a table.")
    check_size(path.stat().st_size)
    spare_address_space()
    account = Account()
    try:
        with ExitStack() as stack:
            grid = _grid(stack.enter_context(path.open("rb")), path, options, account, stack)
            table = _cleaned(grid, options, account, kinds, copy)
    except MemoryError:
        raise ValueError(
            "The table needs more memory than this process may use. Use a sample of its rows."
        ) from None
    rows, columns = table.frame.shape
    account.facts["Size"] = f"{counted(rows, 'row')}, {counted(columns, 'column')}"
    return table


def find_columns(wanted: Iterable[str], names: Sequence[str]) -> dict[str, str]:
    """Match each wanted name to one of `names`: exactly, or else ignoring case and spacing."""
    exact, similar = set(names), defaultdict(list)
    for name in names:
        similar[loose_name(name)].append(name)
    found, absent = {}, []
    for name in wanted:
        matches = [name] if name in exact else similar.get(loose_name(name), [])
        if len(matches) > 1:
            raise ValueError(f"{quoted(name)} could be any of the columns {listed(matches)}.")
        if matches:
            found[name] = matches[0]
        else:
            absent.append(name)
    if absent:
        spare = [name for name in names if name not in found.values()][:5000]
        near = difflib.get_close_matches(absent[0], spare, n=1)
        hint = f"Did you mean {quoted(near[0])}?" if near else f"It has {listed(names, 12)}."
        raise ValueError(f"The table has no column {listed(absent)}. {hint}")
    return found


def _grid(
    stream: IO[bytes], path: Path, options: Options, account: Account, stack: ExitStack
) -> Grid:
    """Unpack the file, detect its format from its first bytes, and read it into a grid."""
    stream = stream if stream.seekable() else _copy(stream, stack)
    for _ in range(3):
        head = stream.read(100)
        stream.seek(0)
        if (inner := _unpacked(stream, head, account, stack)) is None:
            break
        stream = inner
    else:
        raise ValueError("The file is an archive within archives. Unpack it.")
    stream.seek(0)
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        account.facts["Format"] = "OpenDocument sheet" if b"opendoc" in head else "Excel workbook"
        rows = sheet_rows(stream.read(), options.sheet, account)
        return laid_out(rows, options, account, ragged=True)
    if options.sheet is not None:
        raise ValueError("A sheet was named, but the file is not a workbook.")
    if head.startswith(b"PAR1\x15") or (head.startswith(b"PAR1") and b"\0" in head):
        account.facts["Format"] = "Parquet"
        return grid_of(read_parquet(stream, account), account)
    if kind := package_of(head):
        account.facts["Format"] = PACKAGES[kind][0]
        return grid_of(read_package(stream.read(), kind, path, options, account), account)
    account.facts["Format"] = "delimited text"
    return text_grid(stream, options, account)


def _unpacked(
    stream: IO[bytes], head: bytes, account: Account, stack: ExitStack
) -> IO[bytes] | None:
    """Return what a compressed file, or a zip of one table, holds; None for any other file."""
    for starts, (name, opener) in _COMPRESSED.items():
        if head.startswith(starts):
            with damage(f"{name} file"), opener(stream) as inner:
                return _copy(inner, stack)
    if not head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    with damage("workbook or zip archive"), zipfile.ZipFile(stream) as archive:
        names = archive.namelist()
        if "content.xml" in names or any(name.startswith(("xl/", "xl\\")) for name in names):
            return None
        # macOS adds hidden files, and publishers often add a description of the data.
        names = [n for n in names if not n.endswith("/") and not Path(n).name.startswith(".")]
        tables = [n for n in names if Path(n).suffix.lower() in _TABLES.split()] or names
        if len(tables) != 1:
            raise ValueError(
                f"The zip archive should hold one table, but it holds {listed(tables) or 'nothing'}"
                ". Unpack it, and name the file that you mean."
            )
        member = archive.getinfo(tables[0])
        check_size(member.file_size)
        if member.flag_bits & 1:
            raise ValueError("The zip archive has a password. Unpack it first.")
        account.facts["Unpacked"] = tables[0]
        if others := [name for name in names if name not in tables]:
            account.notes.append(f"Other files in the archive were not read: {listed(others)}.")
        with archive.open(member) as inner:
            return _copy(inner, stack)


def _copy(source: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """Copy a stream of unknown length, to disk if it is long, and stop at the limit."""
    copy = stack.enter_context(SpooledTemporaryFile(2**26))  # noqa: SIM115
    while piece := source.read(2**20):
        check_size(copy.tell() + len(piece))
        copy.write(piece)
    copy.seek(0)
    return copy


def _name_columns(grid: Grid, account: Account) -> tuple[dict[str, int], dict[str, list[str]]]:
    """Make the column names unique; return each name's position, and the renamed duplicates."""
    header = grid.names
    tidy = [" ".join(unicodedata.normalize("NFC", n).replace("\u200b", "").split()) for n in header]
    if not grid.stored:  # the apostrophe that stops a spreadsheet from running a name
        tidy = [re.sub("^'(?=[-=+@＝＋－＠])", "", name) for name in tidy]
    taken = Counter(tidy)
    grid = grid.keeping(j for j, name in enumerate(tidy) if not name or taken[name] > 1)
    positions: dict[str, int] = {}
    namesakes: dict[str, list[str]] = {}
    copies = []
    for j, name in enumerate(tidy):
        if not header[j].strip() and (grid.written(j).str.strip() == "").all():
            continue
        if name in positions and grid.written(j).equals(grid.written(positions[name])):
            copies.append(name)
            continue
        if not name or name in positions:
            new = f"{name}.{len(namesakes.get(name, [])) + 1}" if name else f"column_{j + 1}"
            while new in taken:
                new += "_"
            taken[new] = 1
            if name:
                namesakes.setdefault(name, []).append(new)
            name = new
        positions[name] = j
    if copies:
        account.notes.append(
            f"Columns that appear twice with the same values were read once: {listed(copies)}."
        )
    if namesakes:
        renamed = [new for later in namesakes.values() for new in later]
        account.cautions.append(
            f"Different columns share a name, so the later ones became {listed(renamed)}."
        )
    return positions, namesakes


def _cleaned(
    grid: Grid, options: Options, account: Account, kinds: Kinds | None, copy: Copy
) -> Table:
    """Name, clean and type the columns. This step is the same for every format."""
    positions, namesakes = _name_columns(grid, account)
    names = list(positions)
    kind = dict(kinds(names) if kinds else {})
    kind |= dict.fromkeys(find_columns(options.text, names).values(), "text")
    found = find_columns(options.missing_in, names)
    codes: dict[str, list[str]] = defaultdict(list)
    for name, own in options.missing_in.items():
        codes[found[name]] += own
    options = replace(options, missing_in=codes)
    copied = {name: positions[name] for name in copy(names)} if copy else {}
    source = grid.keeping(copied.values())
    written = pd.DataFrame({name: source.written(j) for name, j in copied.items()})
    grid = grid.keeping(positions[name] for name in kind if kind[name] in ("text", "words"))
    counted_dates = account._serials.keys() & {name for name in kind if kind[name] == "number"}
    grid.numbers.update({positions[name]: account._serials[name] for name in counted_dates})
    cells = Cells(grid, options, account)
    columns = {
        name: cells.column(j, name, kind.get(name, "auto"))
        for name, j in positions.items()
        if kind.get(name) != "unused"
    }
    cells.finish()
    # Without a copy pandas keeps one block for each column, which makes a wide frame slow.
    frame = pd.DataFrame(columns, pd.RangeIndex(len(grid.lines)), copy=len(columns) > 50)
    settled = _settled(options, account, cells.marks)
    return Table(frame, account, grid.lines, namesakes, settled, written)


def _settled(options: Options, account: Account, marks: set[str]) -> dict[str, Any]:
    marks_of = {name: mark for mark, name in DELIMITERS.items()}
    unicode = (options.encoding or "").lower().startswith("utf")
    settled = {
        "missing": list(options.missing),
        "missing_in": {name: list(codes) for name, codes in options.missing_in.items()},
        "code_page": None if unicode else options.encoding,
        "sheet": options.sheet,
        "header_line": options.header_line,
        "delimiter": options.delimiter or marks_of.get(account.facts.get("Separator", "")),
        "decimal": options.decimal or (min(marks) if len(marks) == 1 else None),
    }
    return {name: value for name, value in settled.items() if value not in (None, [], {})}
