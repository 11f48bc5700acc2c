"""Workbooks (.xlsx, .xls, .ods). calamine reads the cells; we check merges and formulas."""

import io
import re
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from fairlit.io import isolated
from fairlit.io.tables.grid import NATIVE, Row, as_written
from fairlit.io.tables.options import (
    Account,
    check_shape,
    check_size,
    damage,
    listed,
    option,
    quoted,
)

Range = tuple[tuple[int, int], tuple[int, int]]  # the first and last (row, column), from 0

_FORMULA = re.compile(
    rb"<(?:\w+:)?c\b([^>]*)(?<!/)>\s*<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[^>]*>)\s*"
    rb"(<(?:\w+:)?(?:v|is)\b[^>]*>([^<]*))?"
)
_FAILED = re.compile(rb">(#[A-Z][A-Z/0_]*[!?]?)</(?:\w+:)?v>")
# The record of an .xls formula whose result is empty text. Libraries write every formula so.
_EMPTY_RESULT = re.compile(rb"\x06\x00.[\x00-\x20].{3}\x00..\x03\x00{5}\xff\xff", re.DOTALL)
_RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it and save it again."


def sheet_rows(data: bytes, sheet: str | None, account: Account) -> Iterator[Row]:
    """Yield the rows of one sheet of a workbook, as text."""
    with damage("workbook"):
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
    size = sum(member.file_size for member in archive.infolist()) if archive else len(data)
    check_size(size)
    wanted = None if sheet is None else str(sheet)
    found = _choose(isolated.call("sheets", "workbook", size, data, wanted), wanted, account)
    account.facts["Sheet"] = found["title"]
    rows, merged = found["rows"], found["merged"]
    check_shape(len(rows), len(rows[0]) if rows else 0)
    with damage("workbook"):
        if archive is None:
            if _EMPTY_RESULT.search(data):
                account.cautions.append(
                    "Some formulas have an empty result, and count as missing. They may never "
                    f"have been calculated. {_RECALCULATE}"
                )
        elif "content.xml" in archive.namelist():
            merged = _inspect_ods(archive.read("content.xml"), found["title"])
        elif "xl/workbook.xml" in archive.namelist():
            _inspect_xlsx(archive, found["title"], rows, account)
    first = next((k for k, row in enumerate(rows) if len(row) - row.count("") > 1), 0)
    _fill(rows, merged, account)
    if any(top == first and left < right for (top, left), (_, right) in merged):
        _join_header(rows, first, account)
    for line, row in enumerate(rows, start=1):
        while row and row[-1] == "":
            row.pop()
        yield line, [NATIVE * (type(v) in (float, int)) + as_written(v) for v in row]


def _choose(sheets: list[dict[str, Any]], name: str | None, account: Account) -> dict[str, Any]:
    titles = [sheet["title"] for sheet in sheets]
    read = [sheet for sheet in sheets if "rows" in sheet]
    if not read and name is not None:
        raise ValueError(f"The workbook has no sheet {quoted(name)}; it has {listed(titles)}.")
    if not read:
        raise ValueError(f"The workbook has no visible sheet. Name one of {listed(titles)}.")
    tables = [s for s in read if sum(len(r) - r.count("") > 1 for r in s["rows"][:100]) > 1]
    tables = tables or [max(read, key=lambda sheet: len(sheet["rows"]))]
    if len(tables) > 1:
        raise ValueError(
            f"The workbook has tables on the sheets {listed([s['title'] for s in tables])}. "
            "Choose one, as in " + option("sheet", tables[0]["title"]) + "."
        )
    if name is None and (others := [title for title in titles if title != tables[0]["title"]]):
        account.notes.append(f"Sheets that are hidden or hold no table: {listed(others)}.")
    return tables[0]


def _fill(rows: list[list[Any]], merged: list[Range], account: Account) -> None:
    """Give each cell of a merged range its value. A title that spans the table stays one cell."""
    room, filled = sum(map(len, rows)), 0
    for (top, left), (bottom, right) in sorted(merged):
        if top >= len(rows) or left >= len(rows[top]) or (value := rows[top][left]) == "":
            continue
        alone = len(rows[top]) - rows[top].count("") == 1
        width = 1 if alone else len(rows[top][left : right + 1])
        for row in rows[top : bottom + 1]:
            row[left : left + width] = [value] * width
            filled += width
        if filled > room:
            raise ValueError("The workbook is damaged: its merged ranges overlap.")
    if filled:
        account.notes.append("Each cell of a merged range was given the range's value.")


def _join_header(rows: list[list[Any]], top: int, account: Account) -> None:
    """If merged headings stand above a row of names, make that row the only header."""
    worded = [all(isinstance(value, str) for value in row) for row in rows[top : top + 3]]
    if worded != [True, True, False] or rows[top + 1].count("") > len(rows[top]) / 2:
        return
    times = Counter(rows[top + 1])
    rows[top + 1] = [
        name if name and times[name] == 1 else f"{group} {name}".strip()
        for group, name in zip(rows[top], rows[top + 1], strict=True)
    ]
    rows[top] = []
    account.notes.append(f"The headings on line {top + 1} only group the names below them.")


def _uncalculated(cell: str) -> ValueError:
    return ValueError(f"Cell {cell} holds a formula with no stored result. {_RECALCULATE}")


def _inspect_xlsx(archive: zipfile.ZipFile, title: str, rows: list, account: Account) -> None:
    """Blank a table's row of totals, refuse uncalculated formulas, and note those that failed."""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    sheet = next(s for s in book.iterfind(".//{*}sheet") if s.get("name") == title)
    key = next(value for name, value in sheet.items() if name.endswith("}id"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    xml = archive.read(members[part := "xl/" + target.lower().lstrip("/").removeprefix("xl/")])
    own = members.get("{}/_rels/{}.rels".format(*part.rsplit("/", 1)))
    for link in re.findall(r"tables/[^/\"']+\.xml", archive.read(own).decode()) if own else ():
        table = ElementTree.fromstring(archive.read(members[f"xl/{link.lower()}"]))
        if table.get("totalsRowCount", "0") != "0":
            line = int(re.findall(r"\d+", table.attrib["ref"])[-1])
            rows[line - 1 : line] = [[""] * len(rows[0])]
            account.cautions.append(f"Line {line} was left out as the table's row of totals.")
    if failed := sorted({text.decode() for text in _FAILED.findall(xml)}):
        account.notes.append(f"Formulas that failed were read as missing: {listed(failed)}.")
    # A library that cannot calculate formulas stores 0, and flags the workbook for recalculation.
    stale = any(c.get("fullCalcOnLoad") in ("1", "true") for c in book.iterfind("{*}calcPr"))
    columns = defaultdict(list)
    for match in _FORMULA.finditer(xml) if re.search(rb"f[ >/](?<=[<:]f.)", xml) else ():
        place = re.search(r"""\br=["'](([A-Z]+)\d+)""", match[1].decode("latin-1"))
        cell, column = place.groups() if place else ("(unnamed)", "")
        text = re.search(rb"""\bt=["'](str|inlineStr)""", match[1])
        if not match[2] or not (match[3] or text):
            raise _uncalculated(cell)
        columns[column].append(cell if stale and match[3] in (b"0", b"") else None)
    for cells in columns.values():
        if zeros := [cell for cell in cells if cell]:
            if len(zeros) == len(cells):
                raise _uncalculated(zeros[0])
            account.cautions.append(
                f"The formula in cell {zeros[0]} may never have been calculated. {_RECALCULATE}"
            )


def _inspect_ods(xml: bytes, title: str) -> list[Range]:
    """Return the merged ranges, and refuse formulas that were never calculated."""
    if not re.search(rb"""-spanned=["'](?!1["'])|:formula=""", xml):
        return []
    merged, row, column, inside = [], 0, 0, False
    for event, element in ElementTree.iterparse(io.BytesIO(xml), ("start", "end")):
        tag = element.tag.rpartition("}")[2]
        has = {name.rpartition("}")[2]: value for name, value in element.items()}
        n = {k: int(v) for k, v in has.items() if k.startswith("number-") and v.isdecimal()}.get
        if event == "start":
            if tag == "table":
                inside, row, column = has.get("name") == title, 0, 0
        elif tag == "table-row":
            row, column = row + n("number-rows-repeated", 1), 0
            element.clear()
        elif inside and tag.endswith("table-cell"):
            if "formula" in has and not len(element) and not any("value" in name for name in has):
                raise _uncalculated(f"{column + 1} of row {row + 1}")
            down, across = n("number-rows-spanned", 1) - 1, n("number-columns-spanned", 1) - 1
            if down or across:
                merged.append(((row, column), (row + down, column + across)))
            column += n("number-columns-repeated", 1)
    return merged
