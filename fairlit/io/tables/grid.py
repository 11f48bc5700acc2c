"""From a file's rows to a rectangle of cells: where the header is, and what is not data."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import pandas as pd
import pyarrow as pa

from fairlit.inputs.columns import TEXT
from fairlit.io.tables.binary import NATIVE
from fairlit.io.tables.delimited import Row
from fairlit.io.tables.options import Account, check_shape, counted, listed, option, quoted

_LOOKAHEAD = 60  # rows in which the header is sought
_FOOTER = 10  # most rows of notes below a table
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?|summe|gesamt|totale|totaal", re.IGNORECASE)


@dataclass
class Grid:
    """A table's cells as ``values[codes]``, so that each distinct text is parsed only once."""

    names: list[str]
    codes: np.ndarray  # (n, p) positions in `values`
    values: pd.Series  # the distinct texts, trimmed
    lines: np.ndarray  # (n,) where each row stands in the file


def build_grid(
    rows: Iterable[Row], header_line: int | None, account: Account, *, ragged: bool
) -> Grid:
    """Find the header and gather the rows below it; `ragged` lets rows stop short, as in Excel."""
    empty: list[int] = []
    filled = _filled_rows(rows, empty)
    head = list(islice(filled, _LOOKAHEAD + (header_line or 0)))
    if not head:
        raise ValueError("The file is empty.")
    check_shape(1, max(len(cells) for _, cells in head))
    start = _header_position(head, header_line, ragged)
    if header_line == 0:
        header = [""] * Counter(len(cells) for _, cells in head).most_common(1)[0][0]
        account.facts["Header"] = "none"
    else:
        header = head[start][1]
        account.facts["Header"] = f"line {head[start][0]}"
    if start:
        account.notes.append(
            f"Skipped {counted(start, 'line')} above the table, starting {_gist(head[0][1])}."
        )
    below = head[start + (header_line != 0) :]
    if not ragged and header_line != 0 and _has_row_names(header, below):
        header = ["", *header]
    elif ragged:
        header = header + [""] * (max(len(cells) for _, cells in head[start:]) - len(header))

    body = _without_footer(chain(below, filled), len(header), account)
    grid = _gather(header, body, account, ragged)
    if inside := sum(grid.lines[0] < line < grid.lines[-1] for line in empty):
        account.notes.append(f"Skipped {counted(inside, 'empty row')}.")
    return grid


def _filled_rows(rows: Iterable[Row], empty: list[int]) -> Iterator[Row]:
    for line, cells in rows:
        if any(map(str.strip, cells)):
            yield line, cells
        else:
            empty.append(line)


def _used(cells: list[str]) -> list[str]:
    return [cell.strip().removeprefix(NATIVE) for cell in cells if cell.strip()]


def _gist(cells: list[str]) -> str:
    return quoted(" ".join(_used(cells)))


def _header_position(head: list[Row], header_line: int | None, ragged: bool) -> int:
    """The header is the first row that fills most of the columns that the rows below use."""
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


def _has_row_names(header: list[str], below: list[Row]) -> bool:
    """R writes no header cell above its row names, which count from 1."""
    return len(below) > 1 and all(
        len(cells) == len(header) + 1 and cells[0] == str(number) and cells[-1].strip()
        for number, (_, cells) in enumerate(below, start=1)
    )


def _without_footer(rows: Iterable[Row], width: int, account: Account) -> Iterator[Row]:
    """Leave out the notes and the row of totals that end some reports."""
    held: list[Row] = []
    for row in rows:
        held.append(row)
        if len(held) > 1000:
            yield from held[: -2 * _FOOTER]
            del held[: -2 * _FOOTER]
    footer: list[Row] = []
    while len(held) > 1 and len(footer) < _FOOTER and width > 1:
        line, cells = held[-1]
        used = _used(cells)
        apart = line > held[-2][0] + 1
        prose = len(used) == 1 and re.search(r"[^\W\d]", used[0]) and (apart or " " in used[0])
        seen = any(_used(other)[0] == used[0] for _, other in held[:-1])
        if seen or not ((prose and width > 2) or _TOTAL.fullmatch(used[0])):
            break
        footer.append(held.pop())
    for line, cells in reversed(footer):
        account.cautions.append(f"Line {line} was left out as a note or a total: {_gist(cells)}.")
    yield from held


def _gather(header: list[str], rows: Iterable[Row], account: Account, ragged: bool) -> Grid:
    width = len(header)
    named = max((j + 1 for j, name in enumerate(header) if name.strip()), default=width)
    chunks, flat, lines, repeats = [], [], [], []
    for line, cells in rows:
        if cells == header:
            repeats.append(line)
            continue
        if len(cells) != width:
            if any(map(str.strip, cells[width:])) or (len(cells) < named and not ragged):
                raise ValueError(
                    f"Line {line} has {counted(len(cells), 'cell')} but the header has {width}: "
                    f"{_gist(cells)}. Mend that line (a cell that holds the separator needs "
                    f"quotes), or name the header's line, as in {option('header_line', 2)}."
                )
            cells = (cells + [""] * width)[:width]
        flat += cells
        lines.append(line)
        if len(flat) > 1_000_000:
            check_shape(len(lines), width)
            chunks.append(pa.array(flat, pa.large_string()))
            flat = []
    if not lines:
        raise ValueError("The file has a header but no rows below it.")
    check_shape(len(lines), width)
    if repeats:
        account.notes.append(f"Skipped the header where it is repeated: lines {listed(repeats)}.")
    chunks.append(pa.array(flat, pa.large_string()))
    codes, values = pd.factorize(pa.chunked_array(chunks).to_pandas(types_mapper=lambda _: TEXT))
    return Grid(
        [name.removeprefix(NATIVE) for name in header],
        np.asfortranarray(codes.reshape(-1, width), dtype=np.int32),
        trimmed(pd.Series(values), account),
        np.array(lines),
    )


def trimmed(values: pd.Series, account: Account) -> pd.Series:
    """Remove padding and invisible characters, and write each accent in one way."""
    clean = values.str.replace("[\u200b\ufeff]", "", regex=True).str.strip()
    if (clean != values).any():
        account.notes.append("Spaces around cells were removed.")
    clean = clean.str.replace("\u00a0", " ")
    accented = clean.str.contains(r"[^\x00-\x7f]")
    return clean.mask(accented, clean[accented].str.normalize("NFC"))
