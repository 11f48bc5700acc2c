"""From a file's rows to a rectangle of cells: where the header is, and what is not data."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fairlit.inputs.columns import TEXT
from fairlit.io.tables.options import Account, check_shape, counted, listed, option, quoted

Row = tuple[int, list[str]]  # the line on which a row starts, and its cells

# Starts a cell that the file holds as a number, so that no decimal mark is in doubt.
# No text cell can contain it.
NATIVE = "\0"
_LOOKAHEAD = 60  # rows in which the header is sought
_FOOTER = 10  # most rows of notes below a table
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?|summe|gesamt|totale|totaal", re.IGNORECASE)


@dataclass
class Distinct:
    """A column of text, as the distinct texts that it holds. What is costly is found on demand."""

    codes: np.ndarray  # their positions in the grid's values
    source: np.ndarray | pa.ChunkedArray  # `rows`, or the column as the file has it
    written: pa.Array | None = None  # in that case, the distinct texts as the file has them

    @cached_property
    def rows(self) -> np.ndarray:
        """Which of them each row holds."""
        if isinstance(self.source, np.ndarray):
            return self.source
        return pc.index_in(self.source, self.written).to_numpy()

    @cached_property
    def counts(self) -> np.ndarray:
        """How many rows hold each."""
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
    """What every format yields: columns of plain `numbers`, and columns of text.

    Each distinct text is in `values`, and is cleaned only once. A column of text is in `texts`, or
    else is ``values[codes]``.
    """

    names: list[str]
    codes: np.ndarray  # (n, p) positions in `values`
    values: pd.Series  # the distinct texts, trimmed
    lines: np.ndarray  # (n,) where each row stands in the file
    numbers: dict[int, np.ndarray] = field(default_factory=dict)
    texts: dict[int, Distinct] = field(default_factory=dict)
    with_text: "Callable[[Collection[int]], Grid] | None" = None  # again, these as written
    stored: bool = False  # whether the file itself says which columns are text
    # The decimal marks that `numbers` showed, and whether for sure.
    marks: set[tuple[str, bool]] = field(default_factory=set)
    empty: int = 0  # rows with nothing in them, between the first and the last
    absent: set[str] = field(default_factory=set)  # the texts in `numbers` that meant "no value"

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
        values = trimmed(pd.Series(TEXT.__from_arrow__(every.combine_chunks())), account)
        return cls(names, np.empty((len(lines), 0), np.int32), values, lines, numbers, columns)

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
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" * (value.total_seconds() < 0)
        return f"{sign}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:02g}"
    return str(value)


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
    below = _without_labels(below, account)
    if not ragged and header_line != 0 and _has_row_names(header, below, account):
        header = ["", *header]
    elif ragged:
        header = header + [""] * (max(len(cells) for _, cells in head[start:]) - len(header))

    body = _without_footer(chain(below, filled), len(header), account)
    grid = _gather(header, body, account, ragged)
    grid.empty = int(sum(grid.lines[0] < line < grid.lines[-1] for line in empty))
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
    """R writes no header cell above its row names, which are all different."""
    names = [cells[0] for _, cells in below]
    if len(below) < 2 or len(set(names)) < len(names):
        return False
    longer = all(len(cells) == len(header) + 1 for _, cells in below)
    if not (longer and any(cells[-1].strip() for _, cells in below)):
        return False
    # An unquoted comma in every row, as in 1,5 or "Smith, Ann", has the same look.
    rising = all(map(str.isdecimal, names)) and names == sorted(names, key=lambda n: (len(n), n))
    if not (rising or account.quoted or account.facts.get("Separator") != "comma"):
        return False
    sure = account.quoted or (rising and not all(cells[-1].isdecimal() for _, cells in below))
    (account.notes if sure else account.cautions).append(
        "The header is one cell short, so the first column was taken for row names, as R writes."
    )
    return True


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
        rule = len(cells) == 1 and re.fullmatch(r"[-=_*`~]{3,}", used[0])
        seen = any(_used(other)[0] == used[0] for _, other in held[:-1])
        if seen or not (((prose or rule) and width > 2) or _TOTAL.fullmatch(used[0])):
            break
        footer.append(held.pop())
    for line, cells in reversed(footer):
        account.cautions.append(f"Line {line} was left out as a note or a total: {_gist(cells)}.")
    yield from held


def _gather(header: list[str], rows: Iterable[Row], account: Account, ragged: bool) -> Grid:
    width = len(header)
    named = max((j + 1 for j, name in enumerate(header) if name.strip()), default=width)
    lines: list[int] = []
    chunks, flat, repeats = [], [], []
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
                    + " If the first column holds row names, give it a name in the header."
                    * (not lines and len(cells) == width + 1)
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
    odd = values.str.contains(r"[^\x00!-~]")  # most cells have no space and no accent
    if not odd.any():
        return values
    clean = values[odd].str.replace("[\u200b\ufeff]", "", regex=True).str.strip()
    if (clean != values[odd]).any():
        account.notes.append("Spaces around cells were removed.")
    clean = clean.str.replace("\u00a0", " ").str.replace(r"\r+\n?", "\n", regex=True)
    accented = clean.str.contains(r"[^\x00-\x7f]")
    return values.mask(odd, clean.mask(accented, clean[accented].str.normalize("NFC")))
