"""Released parts of the table reader that it no longer uses."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fairlit.io.tables.delimited import _blocks, _normalised, _pieces, delimited_text
from fairlit.io.tables.grid import Grid, Row, Rows
from fairlit.io.tables.layout import find_table
from fairlit.io.tables.numerals import are_measurements, are_ticked_boxes
from fairlit.io.tables.options import Account, Options
from fairlit.io.tables.spellings import _has_variants, no_numbers

EITHER = r"[-+]?([0-9]+|[1-9][0-9]{0,2}\.[0-9]{3})"  # 1.234 could be 1234
_SWAP = bytes.maketrans(b".,", b",.")


def delimited_rows(data: bytes, options: Options, account: Account) -> Iterator[Row]:
    """Yield the rows of a text file, noting its encoding and delimiter in `account`."""
    return split(*delimited_text(data, options, account))


def split(text: str, delimiter: str) -> Iterator[Row]:
    """Yield each row of a text, with the line on which it starts."""
    for block in _blocks(_pieces(_normalised(text), 2**16), delimiter, 1):
        for line, cells in block:
            yield line, [] if cells == [""] else cells


def has_variants(texts: pd.Series) -> bool:
    """Whether `merge_spellings` has anything to do."""
    return _has_variants(texts)


def build_grid(
    rows: Iterable[Row], header_line: int | None, account: Account, *, ragged: bool
) -> Grid:
    """Find the header and gather the rows below it; `ragged` lets rows stop short, as in Excel."""
    names, body, empty = find_table(Rows.of(rows), header_line, account, ragged=ragged)
    grid = Grid.of_rows(names, body, account)
    grid.empty = empty
    return grid


class PlainColumn:
    """A column that seems to hold plain numbers, until some piece shows otherwise."""

    def __init__(self, mark: str, fractions: bool, options: Options, n_lines: int) -> None:
        self.mark, self.no_numbers = mark, pa.array(no_numbers(options))
        self.values = np.empty(n_lines)
        self.pieces: list[tuple[slice | np.ndarray, bool]] = []  # and whether stored as integers
        self.given = bool(options.decimal)
        self.clean = True  # what to try first
        self.direct = self.settled = self.sure = fractions
        self.failed = self.has_mark = False

    @property
    def certain(self) -> bool:
        """Whether the general cleaning would read the column in the same way."""
        return not self.failed and (self.given or self.settled or not self.has_mark)

    def add(self, texts: pa.Array, rows: slice | np.ndarray) -> list[str]:
        """Store one piece of the column, and return the texts in it that meant "no value"."""
        if texts.type == pa.float64():
            self._store(texts.to_numpy(zero_copy_only=False), rows)
        elif not (self.failed or (self.clean and self._cast(texts, rows))):
            self.clean, bare = False, pc.ascii_trim_whitespace(texts)
            absent = pc.is_in(pc.ascii_lower(bare), self.no_numbers)
            if self._cast(pc.if_else(absent, pa.scalar(None, pa.string()), bare), rows):
                return bare.filter(absent).unique().to_pylist()
            self.failed = True
        return []

    def numbers(self) -> np.ndarray:
        """Return the whole column, once: as integers if every piece was."""
        integers = self.values.view(np.int64)
        if all(whole for _, whole in self.pieces):
            return integers
        for rows in (rows for rows, whole in self.pieces if whole):
            self.values[rows] = integers[rows].astype(float)
        return self.values

    def _store(self, numbers: np.ndarray, rows: slice | np.ndarray) -> None:
        self.values.view(numbers.dtype)[rows] = numbers
        self.pieces.append((rows, numbers.dtype.kind == "i"))

    def _cast(self, texts: pa.Array, rows: slice | np.ndarray) -> bool:
        valid, offsets, data = texts.buffers()
        offsets = np.frombuffer(offsets, np.int32, len(texts) + 1)
        content = data[: offsets[-1]].to_pybytes() if data else b""
        if self.mark == ",":
            content = content.translate(_SWAP)
            parts = [valid, texts.buffers()[1], pa.py_buffer(content)]
            texts = pa.Array.from_buffers(pa.string(), len(texts), parts)
        # Arrow would take 007 and 0x7 for 7, and words such as nan for numbers.
        if any(letter in content for letter in (b"x", b"X", b"a", b"A")):
            return False
        marked = any(sign in content for sign in (b".", b"e", b"E", b"+"))
        try:
            numbers = texts.cast(pa.float64() if marked else pa.int64())
        except pa.ArrowInvalid:
            return False
        numbers = numbers.to_numpy(zero_copy_only=False)
        whole = np.flatnonzero(numbers == np.rint(numbers)) if marked else slice(None)
        starts, lengths = offsets[:-1][whole], np.diff(offsets)[whole]
        if content and len(starts):
            characters = np.frombuffer(content + b"  ", np.uint8)
            zeros = starts[(characters.take(starts) == ord("0")) & (lengths > 1)]
            long = lengths.max() > 15 and (np.abs(numbers[whole]) >= 1e15).any()
            if long or (characters[zeros + 1] != ord(".")).any():
                return False
        if marked and not self.settled and b"." in content:
            self.has_mark = True
            showing = texts.filter(pc.invert(pc.match_substring_regex(texts, f"^{EITHER}$")))
            showing = showing.filter(pc.match_substring(showing, ".")).unique()[:100].to_pylist()
            boxes = self.mark == "," and are_ticked_boxes(s.replace(".", ",") for s in showing)
            if showing and not boxes:
                self.settled, self.sure = True, are_measurements(showing)
        self._store(numbers, rows)
        return True
