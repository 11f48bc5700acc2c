"""A file's cells, first as rows of any length (`Rows`) and then as a rectangle (`Grid`)."""

import datetime
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fairlit.inputs.columns import TEXT
from fairlit.io.tables.options import Account

Row = tuple[int, list[str]]  # the line on which a row starts, and its cells

# A prefix for each cell that the file stores as a number, whose decimal mark is therefore known.
# No text cell can contain it.
NATIVE = "\0"
# What `trimmed` may change: either end of a cell, a line end, a hard space, and anything from the
# combining accents on. The characters before those are always in normal form.
_UNTIDY = "^[^\\x00!-~]|[^\\x00!-~]$|[\r\u00a0\u0300-\U0010ffff]"


@dataclass
class Rows:
    """Rows of text cells: those of the usual width in a table, and any others as lists."""

    table: pa.Table
    others: list[list[str]]
    in_table: np.ndarray  # for each row, in the file's order, which of the two holds it
    lines: np.ndarray  # the line of the file on which each row starts

    @classmethod
    def of(cls, rows: Iterable[Row]) -> "Rows":
        """Collect rows that are given as lists."""
        rows = list(rows)
        lines = np.array([line for line, _ in rows], dtype=int)
        return cls(pa.table({}), [cells for _, cells in rows], np.zeros(len(rows), bool), lines)

    @classmethod
    def joined(cls, blocks: list["Rows"]) -> "Rows":
        """Join blocks of rows whose tables have the same width."""
        if not blocks:
            return cls.of([])
        return cls(
            pa.concat_tables(block.table for block in blocks),
            [cells for block in blocks for cells in block.others],
            np.concatenate([block.in_table for block in blocks]),
            np.concatenate([block.lines for block in blocks]),
        )

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, which: slice | np.ndarray) -> "Rows":
        if isinstance(which, slice) and not self.others:
            return Rows(self.table[which], [], self.in_table[which], self.lines[which])
        keep = np.zeros(len(self), dtype=bool)
        keep[which] = True
        kept = keep[self.in_table]
        first, count = int(kept.argmax()) if len(kept) else 0, np.count_nonzero(kept)
        consecutive = kept[first : first + count].all()  # then nothing need be copied
        table = self.table.slice(first, count) if consecutive else self.table.filter(kept)
        others = list(compress(self.others, keep[~self.in_table]))
        return Rows(table, others, self.in_table[which], self.lines[which])

    def __iter__(self) -> Iterator[Row]:
        usual = zip(*(column.to_pylist() for column in self.table.columns), strict=True)
        others = iter(self.others)
        for line, in_table in zip(self.lines.tolist(), self.in_table, strict=True):
            yield line, list(next(usual)) if in_table else next(others)

    @property
    def widths(self) -> np.ndarray:
        """The number of cells in each row."""
        return self.merged(self.table.num_columns, [len(cells) for cells in self.others], int)

    def merged(self, of_table: object, of_others: object, dtype: type) -> np.ndarray:
        """Put values for the table's rows and for the others into the file's order."""
        if not self.others:
            return np.full(len(self), of_table, dtype)
        values: np.ndarray = np.empty(len(self), dtype)
        values[self.in_table], values[~self.in_table] = of_table, of_others
        return values

    def column(self, j: int) -> pa.ChunkedArray:
        """Return cell `j` of each row, or a blank where the row is too short."""
        blank = pa.scalar("", pa.large_string())
        n = len(self.table)
        parts = self.table[j].chunks if j < self.table.num_columns else [pa.repeat(blank, n)]
        if not self.others:
            return pa.chunked_array(parts, blank.type)
        rest = pa.array([cells[j] if j < len(cells) else "" for cells in self.others], blank.type)
        order = self.merged(np.arange(n), np.arange(n, len(self)), int)
        return pa.chunked_array([*parts, rest]).take(order)

    def filled_from(self, j: int) -> np.ndarray:
        """Flag the rows that have more than white space in cell `j` or in a later one."""
        filled = np.zeros(len(self.table), dtype=bool)
        for column in self.table.columns[j:]:
            blank = pc.or_(pc.equal(pc.binary_length(column), 0), pc.utf8_is_space(column))
            filled |= ~blank.to_numpy()
            if filled.all():
                break
        return self.merged(filled, [any(map(str.strip, row[j:])) for row in self.others], bool)


@dataclass
class Distinct:
    """A column of text, held as its distinct texts. Which row has which is found on demand."""

    codes: np.ndarray  # the positions of the distinct texts in the grid's values
    source: np.ndarray | pa.ChunkedArray  # either `rows` itself, or the uncleaned column
    written: pa.Array | None = None  # the uncleaned distinct texts, if `source` is a column

    @cached_property
    def rows(self) -> np.ndarray:
        """For each row, which distinct text it holds."""
        if isinstance(self.source, np.ndarray):
            return self.source
        return pc.index_in(self.source, self.written).to_numpy()

    @cached_property
    def counts(self) -> np.ndarray:
        """How many rows hold each distinct text."""
        return np.bincount(self.rows)

    def spread(self, texts: pd.Series) -> pd.Series:
        """Return the column with `texts` in place of its distinct texts."""
        new = pa.array(texts, pa.large_string())
        new = new.combine_chunks() if isinstance(new, pa.ChunkedArray) else new
        same = self.written is not None and new.equals(self.written)
        return pd.Series(
            TEXT.__from_arrow__(self.source if same else new.take(self.rows)), copy=False
        )


@dataclass
class Grid:
    """A table before its columns are cleaned and typed. Every file format is read into one.

    Columns that are already numeric are in `numbers`. Any other column is in `texts`, or else is
    ``values[codes]``. The distinct texts are kept in `values`, so that each is cleaned only once.
    """

    names: list[str]
    codes: np.ndarray  # (n, p) positions in `values`
    values: pd.Series  # the distinct texts, trimmed
    lines: np.ndarray  # (n,) the line of the file on which each row starts
    numbers: dict[int, np.ndarray] = field(default_factory=dict)
    texts: dict[int, Distinct] = field(default_factory=dict)
    # Builds the grid again, keeping the given columns as text.
    with_text: "Callable[[Collection[int]], Grid] | None" = None
    stored: bool = False  # whether the file itself gives each column's type
    # The decimal marks seen in `numbers`, each with whether it is certainly a decimal mark.
    marks: set[tuple[str, bool]] = field(default_factory=set)
    empty: int = 0  # rows with nothing in them, between the first and the last
    absent: set[str] = field(default_factory=set)  # the texts in `numbers` that meant "no value"
    raw: pd.Series | None = None  # `values` before they were trimmed
    typed: dict[int, pd.Series] = field(default_factory=dict)  # its text, durations and categories

    @classmethod
    def of_rows(cls, names: list[str], rows: Rows, account: Account) -> "Grid":
        """Make a grid in which every column is text, held as ``values[codes]``."""
        parts = [part for j in range(len(names)) for part in rows.column(j).chunks]
        codes, values = pd.factorize(pd.Series(TEXT.__from_arrow__(pa.chunked_array(parts))))
        codes = codes.astype(np.int32).reshape(len(names), len(rows)).T
        raw = pd.Series(values)
        return cls(names, codes, trimmed(raw, account), rows.lines, raw=raw)

    @classmethod
    def of_columns(
        cls,
        names: list[str],
        numbers: dict[int, np.ndarray],
        texts: dict[int, tuple[pa.ChunkedArray, pa.Array]],
        lines: np.ndarray,
        account: Account,
    ) -> "Grid":
        """Make a grid of whole columns; each one of text comes with its distinct values."""
        columns, first = {}, 0
        for j, (column, written) in texts.items():
            columns[j] = Distinct(first + np.arange(len(written)), column, written)
            first += len(written)
        every = pa.chunked_array([written for _, written in texts.values()], pa.large_string())
        raw, codes = pd.Series(TEXT.__from_arrow__(every.combine_chunks())), np.empty((0, 0), int)
        return cls(names, codes, trimmed(raw, account), lines, numbers, columns, raw=raw)

    def keeping(self, columns: Iterable[int]) -> "Grid":
        """Return the grid with those columns as text."""
        wanted = set(columns)
        return self.with_text(wanted) if self.with_text and wanted & self.numbers.keys() else self

    def written(self, j: int) -> pd.Series:
        """Return a column that is not one of `numbers`, with each cell as the file has it."""
        assert self.raw is not None
        cells = self.distinct(j)
        return cells.spread(self.raw.take(cells.codes).str.removeprefix(NATIVE))

    def distinct(self, j: int) -> Distinct:
        """Return a column that is not one of `numbers`."""
        if j in self.texts:
            return self.texts[j]
        rows, codes = pd.factorize(self.codes[:, j])
        return Distinct(codes, rows)


def as_written(value: object) -> str:
    """Return a typed value as a text file would hold it."""
    if isinstance(value, str):
        return value.replace(NATIVE, "")
    if isinstance(value, float):
        long = 1e16 <= abs(value) < 1e30  # an id, which repr would give an exponent
        return f"{Decimal(repr(value)):f}" if long else repr(value).removesuffix(".0")
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value.total_seconds() < 0 else ""
        return f"{sign}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:02g}"
    return str(value)


def trimmed(values: pd.Series, account: Account) -> pd.Series:
    """Remove padding and invisible characters, and normalise accents (to Unicode's NFC)."""
    odd = values.str.contains(_UNTIDY)
    if not odd.any():
        return values
    clean = values[odd].str.replace("[\u200b\ufeff]", "", regex=True).str.strip()
    note = "Spaces around cells were removed."
    if (clean != values[odd]).any() and note not in account.notes:
        account.notes.append(note)
    clean = clean.str.replace("\u00a0", " ").str.replace(r"\r+\n?", "\n", regex=True)
    accented = clean.str.contains(r"[^\x00-\x7f]")
    return values.mask(odd, clean.mask(accented, clean[accented].str.normalize("NFC")))
