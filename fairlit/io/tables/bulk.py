"""A text file's grid. Python lays out its two ends, and pyarrow parses the rows between them.

Where those rows are irregular in any way, Python reads them all, and can then name the line.
"""

import csv
import io
import os
import re
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from threading import Lock
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow

from fairlit.inputs.columns import TEXT
from fairlit.io.tables import options as limits
from fairlit.io.tables.cells import Cells
from fairlit.io.tables.delimited import DELIMITERS, delimited_text, split
from fairlit.io.tables.grid import Grid, Row, build_grid
from fairlit.io.tables.numerals import FRACTION
from fairlit.io.tables.options import Account, Options, check_shape
from fairlit.io.tables.plain import EITHER, PlainColumn, no_numbers

BLOCK = 2**22  # bytes parsed at a time
_FEWEST_ROWS = 1000  # in a piece of a wide table, for which each column has a fixed cost
_HEAD, _TAIL = 220, 30  # lines in which the layout is sought
_PLAIN = {mark: rf"[-+]?([0-9]+\{mark}?[0-9]*|\{mark}[0-9]+)([eE][-+]?[0-9]+)?" for mark in ".,"}


class _Irregular(Exception):
    """These rows need the slower reading."""


def text_grid(stream: IO[bytes], options: Options, account: Account) -> Grid:
    """Return the grid of a delimited file, which is held in memory only if it is not UTF-8."""
    _check_limits(stream, options)
    if (options.encoding or "utf8").lower().replace("-", "") in ("utf8", "utf8sig"):
        with suppress(_Irregular):
            return _in_bulk(stream, options, account)
    stream.seek(0)
    data = stream.read()
    text, delimiter = delimited_text(data, options, account)
    if (plain := text.encode(errors="replace")) != data:
        with suppress(_Irregular):
            encoding = account.facts["Encoding"]
            settled = replace(options, encoding="utf-8", delimiter=delimiter)
            grid = _in_bulk(io.BytesIO(plain), settled, account)
            account.facts["Encoding"] = encoding
            return grid
    del data, plain
    return laid_out(split(text, delimiter), options, account, ragged=False)


def laid_out(rows: Iterable[Row], options: Options, account: Account, *, ragged: bool) -> Grid:
    """Gather the rows of data, having made sure of the header and left out any row of units."""
    grid = build_grid(rows, options.header_line, account, ragged=ragged)
    used, codes = np.unique(grid.codes[:100], return_inverse=True)
    values = grid.values.take(used).reset_index(drop=True)
    top = Grid(grid.names, codes.reshape(-1, len(grid.names)), values, grid.lines[:100])
    cells = Cells(top, options, account)
    if options.header_line is None:
        cells.check_header(grid.names)
    cells.skip_units()
    first = int(top.lines[0] != grid.lines[0])
    return replace(grid, codes=grid.codes[first:], lines=grid.lines[first:])


def _check_limits(stream: IO[bytes], options: Options) -> None:
    """Count the delimiters, so as to refuse too large a table before any of it is parsed."""
    size = stream.seek(0, os.SEEK_END)
    if size <= min(limits.MAX_COLUMNS, limits.MAX_CELLS):
        return
    stream.seek(0)
    head = stream.read(2**16)
    candidates = [options.delimiter] if options.delimiter else DELIMITERS
    delimiter = max((d.encode() for d in candidates), key=head.count)
    end = b"\n" if b"\n" in head or b"\r" not in head else b"\r"
    stream.seek(0)
    for _ in range(3):  # a title may come first
        line = stream.readline(2**24).partition(b"\r")[0]
        check_shape(0, re.sub(rb'"[^"]*"', b"", line).count(delimiter) + 1)
    longest = 4 * csv.field_size_limit()
    for start in range(0, size - longest, 32 * longest):  # shorter cells are caught when parsed
        stream.seek(start)
        window = stream.read(longest + 1)
        if not any(mark in window for mark in (b"\n", b"\r", b"\0", delimiter)):
            raise ValueError(f"A cell is past the limit of {longest // 4:,} characters.")
    stream.seek(0)
    cells = 0
    while size >= limits.MAX_CELLS and (piece := stream.read(BLOCK)):
        check_shape(cells := cells + _count(piece, delimiter) + _count(piece, end), 1)


def _count(data: bytes, byte: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == byte[0]))


def _pieces(stream: IO[bytes], end: int, size: int) -> Iterator[tuple[int, int, int]]:
    """Cut the stream between rows, up to `end`; yield each piece's offset, bytes and lines."""
    while (start := stream.tell()) < end:
        piece = stream.read(min(size, end - start))
        rest = [stream.readline(min(2**26, end - stream.tell()))]
        quotes = (b'"' in piece and _count(piece, b'"')) + rest[0].count(b'"')
        while quotes % 2 and len(rest) < 1000 and stream.tell() < end:  # in a quoted cell, perhaps
            rest.append(stream.readline(min(2**26, end - stream.tell())))
            quotes += rest[-1].count(b'"')
        more = b"".join(rest)
        last = (more or piece).endswith(b"\n")
        if b"\0" in piece or b"\0" in more or not (last or stream.tell() == end):
            raise _Irregular
        yield start, len(piece) + len(more), _count(piece, b"\n") + more.count(b"\n") + (not last)


def _in_bulk(stream: IO[bytes], options: Options, account: Account) -> Grid:
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    head = [stream.readline(2**26) for _ in range(_HEAD + (options.header_line or 0))]
    while sum(line.count(b'"') for line in head) % 2 and len(head) < 1000 and head[-1]:
        head.append(stream.readline(2**26))
    middle, width = stream.tell(), max(map(len, head))
    stream.seek(max(middle, size - 4 * _TAIL * width))
    tail = stream.readlines()[1:]
    odd = (b"\0" in line or b"\r" in line.removesuffix(b"\r\n") for line in head + tail)
    if len(tail) <= _TAIL or any(odd):
        raise _Irregular
    tail = tail[-_TAIL:]
    while sum(line.count(b'"') for line in tail) % 2:  # it began inside a quoted cell
        del tail[0]
    tail_start, block = (
        size - sum(map(len, tail)),
        max(BLOCK, min(_FEWEST_ROWS * width, 16 * BLOCK)),
    )
    stream.seek(middle)
    pieces = list(_pieces(stream, tail_start, block))
    before_tail = len(head) + sum(lines for _, _, lines in pieces)

    draft = deepcopy(account)
    try:
        utf8 = replace(options, encoding="utf-8")
        text, delimiter = delimited_text(b"".join(head), utf8, draft)
        last = list(split(b"".join(tail).decode().rstrip("\x1a"), delimiter))
        rows = chain(split(text, delimiter), ((before_tail + n, cells) for n, cells in last))
        ends = laid_out(rows, options, draft, ragged=False)
    except ValueError:
        raise _Irregular from None
    first, final = int(ends.lines[0]), int(ends.lines[-1]) - before_tail
    if first > len(head) or final < 1 or not delimiter.isascii() or delimiter == " ":
        raise _Irregular
    kept = next((n - 1 for n, _ in last if n > final), len(tail))
    start = sum(map(len, head[: first - 1])) or 3 * head[0].startswith(b"\xef\xbb\xbf")
    pieces.insert(0, (start, middle - start, len(head) - first + 1))
    pieces.append((tail_start, sum(map(len, tail[:kept])), kept))
    check_shape(sum(lines for _, _, lines in pieces), len(ends.names))
    grid = _Body(stream, pieces, delimiter, ends, options, draft).grid(())
    vars(account).update(vars(draft))
    return grid


@dataclass
class _Body:
    """The rows of data, parsed piece by piece into arrays that have a place for each line."""

    stream: IO[bytes]
    pieces: list[tuple[int, int, int]]
    delimiter: str
    ends: Grid
    options: Options
    account: Account
    lock: Lock = field(default_factory=Lock)

    def grid(self, as_text: Collection[int], checked: bool = False) -> Grid:
        """Parse as numbers the columns that hold nothing else, and are not to be `as_text`."""
        n = sum(lines for _, _, lines in self.pieces)
        marks, fractions = self._plain_columns()
        plain = {
            j: PlainColumn(m, j in fractions, self.options, n)
            for j, m in marks.items()
            if j not in as_text
        }
        starts = np.cumsum([0] + [lines for _, _, lines in self.pieces])
        self.absent: set[str] = set()
        self.is_row, self.is_blank = np.zeros((2, starts[-1]), dtype=bool)

        def parse(k: int) -> dict[int, tuple[pa.Array, pa.Array]]:
            return self._parse(self.pieces[k], slice(starts[k], starts[k + 1]), plain)

        with ThreadPoolExecutor(min(pa.cpu_count(), 8)) as pool:
            each: Any = pool.map if len(self.pieces) > 4 and pa.cpu_count() > 1 else map
            found = list(each(parse, range(len(self.pieces))))
        if doubtful := [j for j, column in plain.items() if not column.certain]:
            plain.clear()
            found.clear()
            return self.grid({*as_text, *doubtful}, checked)
        texts = {}
        for j in found[0]:
            cells, distinct = (pa.chunked_array([piece[j][i] for piece in found]) for i in (0, 1))
            texts[j] = cells, distinct.unique()
        if not checked and texts:
            self._check({j: distinct for j, (_, distinct) in texts.items()})
        rows = slice(None) if self.is_row.all() else np.flatnonzero(self.is_row)
        lines = np.arange(self.ends.lines[0], self.ends.lines[0] + starts[-1])[rows]
        numbers = {j: column.numbers()[rows] for j, column in plain.items()}
        if any(column.mark == "," and column.has_mark for column in plain.values()):
            self.account.facts["Decimal mark"] = "comma"
        return replace(
            Grid.of_columns(self.ends.names, numbers, texts, lines, Account()),
            with_text=partial(self._again, as_text),
            marks={(column.mark, column.sure) for column in plain.values() if column.settled},
            empty=int(np.count_nonzero(self.is_blank)),
            absent=self.absent - {""},
        )

    def _again(self, as_text: Collection[int], more: Collection[int]) -> Grid:
        return self.grid({*as_text, *more}, checked=True)

    def _plain_columns(self) -> tuple[dict[int, str], set[int]]:
        """Judge by the file's ends: each plain column's decimal mark, and which hold fractions."""
        values, codes = self.ends.values, self.ends.codes
        absent = values.str.lower().isin(no_numbers(self.options)).to_numpy()
        marks: dict[int, str] = {}
        code = values.str.fullmatch("(0[0-9]+|-?[0-9]{16,})").to_numpy()
        for mark in self.options.decimal or ",.":
            fits = values.str.fullmatch(_PLAIN[mark]).to_numpy() & ~code
            numeric = (fits | absent)[codes].all(axis=0) & fits[codes].any(axis=0)
            marks |= dict.fromkeys(np.flatnonzero(numeric).tolist(), mark)
        fractions = values.str.fullmatch(FRACTION).to_numpy()[codes].any(axis=0)
        fractions &= (~values.str.fullmatch(EITHER).to_numpy() & ~absent)[codes].any(axis=0)
        return marks, set(np.flatnonzero(fractions).tolist())

    def _table(self, data: bytes, plain: dict[int, PlainColumn], direct: bool) -> pa.Table | None:
        """Parse a piece; with `direct`, fractions are never made text on the way."""
        types = dict.fromkeys(map(str, range(len(self.ends.names))), pa.large_string())
        for j, column in plain.items():
            types[str(j)] = pa.float64() if direct and column.direct else pa.string()
        with self.lock:  # the spellings of "no value" that have been noted need not be seen again
            nulls = [*self.absent | {""}]
        try:
            table = arrow.read_csv(
                pa.BufferReader(data),
                arrow.ReadOptions(
                    use_threads=False, block_size=len(data) + 1, column_names=[*types]
                ),
                arrow.ParseOptions(
                    delimiter=self.delimiter, newlines_in_values=True, ignore_empty_lines=False
                ),
                arrow.ConvertOptions(
                    column_types=types,
                    null_values=nulls,
                    check_utf8=len(plain) < len(types) and not data.isascii(),
                ),
            )
        except pa.ArrowInvalid:
            return None
        # A new word such as nan must be noted, and a row of NA told from an empty one.
        floats = [column for column in table.columns if column.type == pa.float64()]
        unsure = any(pc.any(pc.is_nan(column)).as_py() for column in floats)
        return None if unsure or (floats and _blank_rows(table.columns).any()) else table

    def _parse(
        self, piece: tuple[int, int, int], lines: slice, plain: dict[int, PlainColumn]
    ) -> dict[int, tuple[pa.Array, pa.Array]]:
        """Fill in one piece's numbers; return each other column's texts and distinct texts."""
        with self.lock:
            self.stream.seek(piece[0])
            data = self.stream.read(piece[1])
        table = self._table(data, plain, True) or self._table(data, plain, False)
        if table is None:
            raise _Irregular
        columns = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]
        texts = {j: column for j, column in enumerate(columns) if j not in plain}
        rows: slice | np.ndarray = lines
        if len(table) != piece[2]:  # some cells span lines
            spans = np.ones(len(table), dtype=np.intp)
            for column in texts.values():
                spans += pc.count_substring(column, "\n").to_numpy()
            if spans.sum() != piece[2]:
                raise _Irregular
            rows = lines.start + np.cumsum(spans) - spans
        for j, numbers in plain.items():
            absent = numbers.add(columns[j], rows)
            with self.lock:
                self.absent.update(absent)
        self.is_blank[rows] = blank = _blank_rows(columns)
        self.is_row[rows] = ~blank
        if blank.any():
            texts = {j: column.filter(~blank) for j, column in texts.items()}
        return {j: (column, column.unique()) for j, column in texts.items()}

    def _check(self, distinct: dict[int, pa.Array]) -> None:
        """Look among the distinct texts for what the slower reading would treat in another way."""
        values = pd.Series(TEXT.__from_arrow__(pa.chunked_array(distinct.values())))
        spanning = values[values.str.contains("\n", regex=False)]
        gaps = spanning.str.count(re.escape(self.delimiter)) / spanning.str.count("\n")
        header_again = all(
            pc.index(pc.utf8_trim_whitespace(distinct[j]), name.strip()).as_py() >= 0
            if j in distinct
            else not re.search("[a-zA-Z]", name)
            for j, name in enumerate(self.ends.names)
        )
        if (
            header_again
            or values.str.contains('^ +"|\r[^\n]|\ufeff').any()
            or (values.str.len() > csv.field_size_limit()).any()
            or (gaps == len(self.ends.names) - 1).any()  # a stray quote may have swallowed rows
        ):
            raise _Irregular


def _blank_rows(columns: list[pa.Array]) -> np.ndarray:
    """Flag the rows with nothing in them. Usually the first column shows that there are none."""
    blank = np.ones(len(columns[0]), dtype=bool)
    for column in columns:
        if column.type == pa.float64():
            empty = column.is_null()
        else:
            empty = pc.or_(pc.equal(pc.binary_length(column), 0), pc.utf8_is_space(column))
        if not pc.any(empty).as_py():
            return np.zeros_like(blank)
        blank &= np.asarray(empty)
    return blank
