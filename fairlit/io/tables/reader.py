"""Read a table as people save it, and say how it was read."""

import difflib
import gzip
import io
import os
import unicodedata
import warnings
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from fairlit.exceptions import DataWarning
from fairlit.inputs.columns import TEXT
from fairlit.io.tables import options as limits
from fairlit.io.tables.binary import read_parquet, sheet_rows
from fairlit.io.tables.cells import Cells, loose
from fairlit.io.tables.delimited import delimited_rows
from fairlit.io.tables.grid import Grid, build_grid, trimmed
from fairlit.io.tables.options import Account, Options, check_size, counted, listed, quoted

Kinds = Callable[[list[str]], Mapping[str, str]]


@dataclass
class Table:
    """A file's contents, the account of reading it, and the line on which each row stands."""

    frame: pd.DataFrame
    account: Account
    lines: np.ndarray
    # The later columns that share a name with an earlier one but hold other values.
    namesakes: dict[str, list[str]] = field(default_factory=dict)


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_line: int | None = None,
    sheet: str | None = None,
    missing: Sequence[str] = (),
    text: Sequence[str] = (),
) -> pd.DataFrame:
    """Read a CSV (or gzipped CSV), .xlsx or Parquet file, whatever its name ends in.

    Every option is detected unless given. A file that can be read in two ways raises a
    `ValueError` that names the option which settles it; a judgement that could be wrong gives a
    `DataWarning`.

    Parameters
    ----------
    encoding : such as ``"utf-8"`` or ``"cp1250"``.
    delimiter : the character between cells, or ``"tab"``.
    decimal : ``"."`` or ``","``; the other is then the thousands separator.
    header_line : the line of the column names, counting from 1; 0 if there is none.
    sheet : the name of the workbook's sheet.
    missing : more spellings of "no value", beside blanks, ``?``, ``NA`` and their like.
    text : columns to keep as written, in which ``007`` and ``NA`` stay what they are.

    Returns
    -------
    DataFrame with one row for each row of data, in order. ``attrs["reading"]`` lists how the
    file was read.
    """
    table = open_table(
        path, Options(encoding, delimiter, decimal, header_line, sheet, missing, text)
    )
    for caution in table.account.cautions:
        warnings.warn(caution, DataWarning, stacklevel=2)
    table.frame.attrs["reading"] = table.account.lines()
    return table.frame


def open_table(path: str | os.PathLike[str], options: Options, kinds: Kinds | None = None) -> Table:
    """Read a file as `read_table` does, for a caller who knows what some columns hold.

    `kinds` is given the file's column names, and returns the kind (see `Cells.column`) of each
    one that is not to be detected.
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no file {str(path)!r}.")
    if path.is_dir():
        raise IsADirectoryError(f"{str(path)!r} is a folder, not a table.")
    check_size(path.stat().st_size)
    with path.open("rb") as stream:
        data = stream.read(4)
        if data != b"PAR1":
            data += stream.read(limits.MAX_BYTES)  # bounded, since a pipe has no size
    check_size(len(data))
    account = Account()
    if data == b"PAR1":
        account.facts["Format"] = "Parquet"
        table = _typed_table(read_parquet(path, account), options, account, kinds)
    else:
        table = _parsed_table(_grid(data, options, account), options, account, kinds)
    rows, columns = table.frame.shape
    account.facts["Size"] = f"{counted(rows, 'row')}, {counted(columns, 'column')}"
    return table


def find_columns(wanted: Iterable[str], names: Sequence[str]) -> dict[str, str]:
    """Match each wanted name to one of `names`: exactly, or else whatever its letter case."""
    exact, similar = set(names), defaultdict(list)
    for name in names:
        similar[_loose_name(name)].append(name)
    found, absent = {}, []
    for name in wanted:
        matches = [name] if name in exact else similar.get(_loose_name(name), [])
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


def _loose_name(name: str) -> str:
    return loose(name.replace("_", " "))


def _grid(data: bytes, options: Options, account: Account) -> Grid:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            "The file is an old .xls workbook or has a password. Save it as a plain .xlsx or CSV."
        )
    workbook = data.startswith(b"PK\x03\x04")
    account.facts["Format"] = "Excel workbook" if workbook else "delimited text"
    if workbook:
        rows = sheet_rows(data, options.sheet, account)
    elif options.sheet is not None:
        raise ValueError("A sheet was named, but the file is not an Excel workbook.")
    else:
        rows = delimited_rows(_unzipped(data), options, account)
    return build_grid(rows, options.header_line, account, ragged=workbook)


def _unzipped(data: bytes) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.MAX_BYTES + 1)
    except (EOFError, OSError, zlib.error) as error:
        raise ValueError(f"The gzip file is damaged or incomplete ({error}).") from None
    check_size(len(data))
    return data


def _name_columns(
    header: Sequence[str], columns: Sequence[np.ndarray | pd.Series], account: Account
) -> tuple[dict[str, int], dict[str, list[str]]]:
    """Give each column a name of its own; return their positions, and the namesakes."""
    tidy = [" ".join(unicodedata.normalize("NFC", n).replace("\u200b", "").split()) for n in header]
    taken = set(tidy)
    positions: dict[str, int] = {}
    namesakes: dict[str, list[str]] = {}
    copies = []
    for j, name in enumerate(tidy):
        if name in positions and pd.Series(columns[j]).equals(pd.Series(columns[positions[name]])):
            copies.append(name)
            continue
        if not name or name in positions:
            new = f"{name}.{len(namesakes.get(name, [])) + 1}" if name else f"column_{j + 1}"
            while new in taken:
                new += "_"
            taken.add(new)
            if name:
                namesakes.setdefault(name, []).append(new)
            name = new
        positions[name] = j
    if copies:
        account.notes.append(f"Columns that appear twice, alike, were read once: {listed(copies)}.")
    if namesakes:
        renamed = [new for later in namesakes.values() for new in later]
        account.cautions.append(
            f"Different columns share a name, so the later ones became {listed(renamed)}."
        )
    return positions, namesakes


def _column_kinds(names: list[str], options: Options, kinds: Kinds | None) -> dict[str, str]:
    found = dict.fromkeys(find_columns(options.text, names).values(), "text")
    return {**(kinds(names) if kinds else {}), **found}


def _parsed_table(grid: Grid, options: Options, account: Account, kinds: Kinds | None) -> Table:
    cells = Cells(grid, options, account)
    if options.header_line is None:
        cells.check_header(grid.names)
    cells.skip_units()
    positions, namesakes = _name_columns(grid.names, list(grid.codes.T), account)
    positions = {
        name: j
        for name, j in positions.items()
        if grid.names[j].strip() or not cells.blank[grid.codes[:, j]].all()
    }
    kind = _column_kinds(list(positions), options, kinds)
    columns = {name: cells.column(j, name, kind.get(name, "auto")) for name, j in positions.items()}
    cells.finish()
    return Table(pd.DataFrame(columns), account, grid.lines, namesakes)


def _typed_table(
    frame: pd.DataFrame, options: Options, account: Account, kinds: Kinds | None
) -> Table:
    """Keep a typed file's numbers and dates, and clean its text as any other file's."""
    if frame.empty:
        raise ValueError("The file has no rows.")
    stored = [column for _, column in frame.items()]
    positions, namesakes = _name_columns(list(frame.columns), stored, account)
    kind = _column_kinds(list(positions), options, kinds)
    columns = {name: stored[j] for name, j in positions.items()}
    lines = np.arange(1, len(frame) + 1)
    texts = [name for name, column in columns.items() if pd.api.types.is_string_dtype(column.dtype)]
    texts += [n for n in kind if kind[n] == "text" and n not in texts]
    if texts:
        flat = pd.concat([columns[name].astype(TEXT) for name in texts]).fillna("")
        codes, values = pd.factorize(flat)
        grid = Grid(
            texts, codes.reshape(len(texts), -1).T, trimmed(pd.Series(values), account), lines
        )
        cells = Cells(grid, options, account)
        for j, name in enumerate(texts):
            columns[name] = cells.column(j, name, kind.get(name, "words"))
        cells.finish()
    return Table(pd.DataFrame(columns), account, lines, namesakes)
