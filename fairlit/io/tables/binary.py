"""Excel workbooks and Parquet files."""

import datetime
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from fairlit.inputs.columns import TEXT
from fairlit.io.tables.delimited import Row
from fairlit.io.tables.options import (
    Account,
    check_shape,
    check_size,
    listed,
    option,
    quoted,
)

# Starts a cell that the workbook holds as a number, so that no decimal mark is in doubt.
# No text cell can contain it.
NATIVE = "\0"
_MAX_SHEET_ROWS = 2**20  # Excel's own limit


def sheet_rows(data: bytes, sheet: str | None, account: Account) -> Iterator[Row]:
    """Yield the rows of one sheet of an .xlsx file, as text."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()))
            if not any(name.startswith("xl/") for name in archive.namelist()):
                raise ValueError(
                    "The file is a zip archive but no Excel workbook. Unpack it, or save the "
                    "table as CSV or .xlsx."
                )
        yield from _sheet_rows(data, sheet, account)
    except (zipfile.BadZipFile, zlib.error, KeyError, SyntaxError, TypeError) as error:
        raise ValueError(f"The workbook is damaged or incomplete ({error}).") from None


def _open(data: bytes, *, values: bool) -> Any:
    import openpyxl

    with warnings.catch_warnings():
        # These concern styles and validation rules, which hold no data.
        warnings.filterwarnings("ignore", module="openpyxl")
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)


def _sheet_rows(data: bytes, name: str | None, account: Account) -> Iterator[Row]:
    sheet = _choose_sheet(_open(data, values=True), name, account)
    account.facts["Sheet"] = sheet.title
    formulas = _open(data, values=False)[sheet.title]
    formulas.reset_dimensions()
    written = enumerate(formulas.iter_rows(), start=1)
    for line, row in enumerate(sheet.iter_rows(), start=1):
        if line > _MAX_SHEET_ROWS:
            raise ValueError("The workbook is damaged: it has more rows than Excel allows.")
        cells = [_as_text(cell.value) for cell in row]
        # A formula that was never calculated looks like a formatted empty cell.
        hollow = [
            c.column - 1
            for c in row
            if c.value is None and c.data_type == "n" and hasattr(c, "column")
        ]
        if hollow:
            source = next(cells for number, cells in written if number == line)
            for cell in (source[j] for j in hollow if source[j].data_type == "f"):
                raise ValueError(
                    f"Cell {cell.coordinate} holds a formula with no stored result. Open the "
                    "workbook in a spreadsheet program and save it again."
                )
        while cells and not cells[-1]:
            cells.pop()
        yield line, cells


def _choose_sheet(book: Any, name: str | None, account: Account) -> Any:
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record a wrong size, which would cut rows off
    titles = [sheet.title for sheet in book.worksheets]
    if name is not None:
        for sheet in book.worksheets:
            if sheet.title.casefold() == str(name).casefold():
                return sheet
        raise ValueError(f"The workbook has no sheet {quoted(name)}; it has {listed(titles)}.")
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if not visible:
        raise ValueError("The workbook has no visible sheet.")
    tables = [sheet for sheet in visible if _holds_table(sheet)] or visible[:1]
    if len(tables) > 1:
        raise ValueError(
            f"The workbook has tables on the sheets {listed([s.title for s in tables])}. "
            f"Choose one, as in {option('sheet', tables[0].title)}."
        )
    if others := [title for title in titles if title != tables[0].title]:
        account.notes.append(f"Sheets that are hidden or hold no table: {listed(others)}.")
    return tables[0]


def _holds_table(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=100, values_only=True)
    return sum(sum(value is not None for value in row) > 1 for row in rows) > 1


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float):
        return NATIVE + repr(value).removesuffix(".0")
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def read_parquet(path: Path, account: Account) -> pd.DataFrame:
    """Read a Parquet file with its own column types, after checking its declared size."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as stream:
            file = pq.ParquetFile(stream)
            meta = file.metadata
            check_shape(meta.num_rows, meta.num_columns)
            check_size(sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups)))
            table = file.read()
    except (pa.ArrowException, OSError) as error:
        reason = str(error).splitlines()[0]
        raise ValueError(f"The Parquet file is damaged or incomplete ({reason})") from None
    columns = {}
    for position, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        if name.startswith("__index_level_"):
            account.notes.append("The unnamed pandas index was left out.")
        elif pa.types.is_decimal(column.type):
            columns[position] = column.cast(pa.float64()).to_pandas()
        elif pa.types.is_nested(column.type):
            values = [None if value is None else str(value) for value in column.to_pylist()]
            columns[position] = pd.Series(values, dtype=TEXT)
        else:
            types = {pa.string(): TEXT, pa.large_string(): TEXT}
            mapper = (types | ({pa.bool_(): pd.BooleanDtype()} if column.null_count else {})).get
            columns[position] = column.to_pandas(types_mapper=mapper, date_as_object=False)
    return pd.DataFrame(columns).set_axis([table.column_names[j] for j in columns], axis=1)
