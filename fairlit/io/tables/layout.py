"""Find the table among a file's rows: where the header is, and which rows are not data."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from fairlit.io.tables.cells import Cells
from fairlit.io.tables.grid import NATIVE, Grid, Row, Rows
from fairlit.io.tables.options import (
    Account,
    Options,
    check_shape,
    counted,
    listed,
    option,
    quoted,
)
from fairlit.io.tables.plain import grid_with_numbers

_LOOKAHEAD = 60  # rows searched for the header
_FOOTER = 10  # the most rows of notes below a table
_LONG = 250  # from this many rows, it pays to convert each column of plain numbers at once
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?|summe|gesamt|totale|totaal", re.IGNORECASE)


def laid_out(rows: Iterable[Row], options: Options, account: Account, *, ragged: bool) -> Grid:
    """Return the grid of the table in `rows`; `ragged` lets rows stop short, as in a workbook."""
    rows = rows if isinstance(rows, Rows) else Rows.of(rows)
    names, body, empty = find_table(rows, options.header_line, account, ragged=ragged)
    top = Cells(Grid.of_rows(names, body[:100], account), options, account)
    if options.header_line is None:
        top.check_header(names)
    top.skip_units()
    if top.grid.lines[0] != body.lines[0]:
        body = body[1:]
    if ragged or len(body) < _LONG:
        return replace(Grid.of_rows(names, body, account), empty=empty)
    numeric = np.flatnonzero((top.is_number | top.no_number)[top.grid.codes].all(axis=0))
    return grid_with_numbers(names, body, set(numeric.tolist()), empty, options, account)


def find_table(
    rows: Rows, header_line: int | None, account: Account, *, ragged: bool
) -> tuple[list[str], Rows, int]:
    """Return the column names, the rows of data, and the number of empty rows among the data."""
    filled = rows.filled_from(0)
    empty_lines, rows = rows.lines[~filled], rows[filled]
    if not len(rows):
        raise ValueError("The file is empty.")
    header, body = _split_at_header(rows, header_line, account, ragged)
    body = _without_footer(body, len(header), account)
    body = _without_repeats(body, header, account)
    if not len(body):
        raise ValueError("The file has a header but no rows below it.")
    _check_widths(body, header, ragged)
    check_shape(len(body), len(header))
    empty = np.count_nonzero((body.lines[0] < empty_lines) & (empty_lines < body.lines[-1]))
    return [name.removeprefix(NATIVE) for name in header], body, int(empty)


def _split_at_header(
    rows: Rows, header_line: int | None, account: Account, ragged: bool
) -> tuple[list[str], Rows]:
    """Return the header's cells and the rows below it."""
    first_rows = rows[: _LOOKAHEAD + (header_line or 0)]
    check_shape(1, int(first_rows.widths.max()))
    head = list(first_rows)
    start = _header_position(head, header_line, ragged)
    if header_line == 0:
        header = [""] * Counter(len(cells) for _, cells in head).most_common(1)[0][0]
        account.facts["Header"] = "none"
    else:
        header = head[start][1]
        account.facts["Header"] = f"line {head[start][0]}"
    if start:
        account.notes.append(
            f"Skipped {counted(start, 'line')} above the table, starting {_excerpt(head[0][1])}."
        )
    below = head[start + (header_line != 0) :]
    below = _without_labels(below, account)
    if not ragged and header_line != 0 and _has_row_names(header, below, account):
        header = ["", *header]
    elif ragged:
        header = header + [""] * (max(len(cells) for _, cells in head[start:]) - len(header))
    return header, rows[len(head) - len(below) :]


def _used(cells: list[str]) -> list[str]:
    return [cell.strip().removeprefix(NATIVE) for cell in cells if cell.strip()]


def _excerpt(cells: list[str]) -> str:
    return quoted(" ".join(_used(cells)))


def _header_position(head: list[Row], header_line: int | None, ragged: bool) -> int:
    """Return the position of the first row that fills most of the columns used below it."""
    if header_line:
        for position, (line, _) in enumerate(head):
            if line == header_line:
                return position
        raise ValueError(f"Line {header_line} cannot be the header: it is empty or past the end.")
    later = [cells for _, cells in head[len(head) // 2 :]]
    usual = int(np.median([len(_used(cells)) for cells in later]))
    width = int(np.median([len(cells) for cells in later]))
    for position, (_, cells) in enumerate(head):
        # A row name or a closing delimiter can make the other rows one cell longer.
        wide_enough = ragged or len(cells) >= width - 1
        if len(_used(cells)) > usual / 2 and wide_enough:
            following = head[position + 1][1] if position + 1 < len(head) else []
            if len(_used(cells)) < len(_used(following)) - 1 and not _has_digits(following):
                continue  # a title in several cells, above a fuller row of names
            if cells[0].startswith("#") and len(cells) != width:
                continue
            return position
    return 0


def _has_digits(cells: list[str]) -> bool:
    return any(re.fullmatch(r"[-+\d.,]+", cell) for cell in _used(cells))


def _without_labels(below: list[Row], account: Account) -> list[Row]:
    """Leave out the questions and import ids that survey tools put under the names."""
    for count, (line, cells) in enumerate(below[:3], start=1):
        used = _used(cells)
        ids = all(re.match(r"""\{["']ImportId["']""", cell) for cell in used)
        if ids or (count == 1 and "Open-Ended Response" in used and not _has_digits(cells)):
            account.notes.append(f"Skipped the survey's labels under the header, to line {line}.")
            return below[count:]
    return below


def _has_row_names(header: list[str], below: list[Row], account: Account) -> bool:
    """Whether the first column holds row names, above which R writes no header cell."""
    names = [cells[0] for _, cells in below]
    if len(below) < 2 or len(set(names)) < len(names):
        return False
    longer = all(len(cells) == len(header) + 1 for _, cells in below)
    if not (longer and any(cells[-1].strip() for _, cells in below)):
        return False
    # An unquoted comma in every row, as in 1,5 or "Smith, Ann", looks the same.
    rising = all(map(str.isdecimal, names)) and names == sorted(names, key=lambda n: (len(n), n))
    if not (rising or account.quoted or account.facts.get("Separator") != "comma"):
        return False
    sure = account.quoted or (rising and not all(cells[-1].isdecimal() for _, cells in below))
    (account.notes if sure else account.cautions).append(
        "The header is one cell short, so the first column was taken for row names, as R writes."
    )
    return True


def _without_footer(rows: Rows, width: int, account: Account) -> Rows:
    """Leave out the notes and the row of totals that end some reports."""
    end = len(rows)
    while end > 1 and len(rows) - end < _FOOTER and width > 1:
        (previous_line, _), (line, cells) = rows[end - 2 : end]
        used = _used(cells)
        apart = line > previous_line + 1
        prose = len(used) == 1 and re.search(r"[^\W\d]", used[0]) and (apart or " " in used[0])
        rule = len(cells) == 1 and re.fullmatch(r"[-=_*`~]{3,}", used[0])
        if not (((prose or rule) and width > 2) or _TOTAL.fullmatch(used[0])):
            break
        if any(_used(other)[0] == used[0] for _, other in rows[: end - 1][-1000:]):
            break  # rows above start with the same text, so it is a value
        end -= 1
    for line, cells in rows[end:]:
        account.cautions.append(
            f"Line {line} was left out as a note or a total: {_excerpt(cells)}."
        )
    return rows[:end]


def _without_repeats(rows: Rows, header: list[str], account: Account) -> Rows:
    """Leave out copies of the header, which remain where files were joined end to end."""
    repeats = rows[rows.widths == len(header)]
    for j, name in enumerate(header):
        repeats = repeats[pc.equal(repeats.column(j), name).to_numpy()]
        if not len(repeats):
            return rows
    lines = repeats.lines.tolist()
    account.notes.append(f"Skipped the header where it is repeated: lines {listed(lines)}.")
    return rows[~np.isin(rows.lines, lines)]


def _check_widths(rows: Rows, header: list[str], ragged: bool) -> None:
    """Refuse a row that has a value beyond the header, or ends before the last named column."""
    width = len(header)
    named = max((j + 1 for j, name in enumerate(header) if name.strip()), default=width)
    wrong = rows.filled_from(width)
    if not ragged:
        wrong |= rows.widths < named
    for line, cells in rows[wrong][:1]:
        message = (
            f"Line {line} has {counted(len(cells), 'cell')} but the header has {width}: "
            f"{_excerpt(cells)}. Correct that line (a cell that holds the separator needs "
            "quotes), or name the header's line, as in " + option("header_line", 2) + "."
        )
        if wrong[0] and len(cells) == width + 1:
            message += " If the first column holds row names, give it a name in the header."
        raise ValueError(message)
