"""Convert each long column of plain numbers in one step.

`Cells` would give the same numbers, but it tries every spelling of a number on each distinct text,
which is slow when most of them differ. Any column that is in doubt here is left to `Cells`.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairlit.io.tables._threads import working_ahead
from fairlit.io.tables.grid import Grid, Rows
from fairlit.io.tables.numerals import CODE, are_measurements, are_ticked_boxes
from fairlit.io.tables.options import Account, Options
from fairlit.io.tables.spellings import no_numbers

_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1.234 could be 1234
_WORTH_THREADS = 50_000  # rows; with fewer, threads mostly wait for Python's lock


@dataclass
class _Converted:
    numbers: np.ndarray
    mark: str | None  # the decimal mark, unless the numbers are whole
    absent: list[str]  # the texts that meant "no value"


def grid_with_numbers(
    names: list[str], rows: Rows, numeric: set[int], empty: int, options: Options, account: Account
) -> Grid:
    """Return the grid of `rows`, with those `numeric` columns converted that prove to be plain."""
    numbers, texts, marks, absent = {}, {}, set(), set()

    def read(j: int) -> _Converted | tuple[pa.ChunkedArray, pa.Array]:
        column = rows.column(j)
        return (j in numeric and _convert(column, options)) or (column, column.unique())

    with working_ahead(read, range(len(names)), threads=len(rows) >= _WORTH_THREADS) as columns:
        for j, result in columns:
            if isinstance(found := result(), _Converted):
                numbers[j] = found.numbers
                marks |= {(found.mark, True)} if found.mark else set()
                absent.update(found.absent)
            else:
                texts[j] = found
    if (",", True) in marks:
        account.facts["Decimal mark"] = "comma"

    def with_text(columns: Collection[int]) -> Grid:
        return grid_with_numbers(names, rows, numeric - set(columns), empty, options, account)

    grid = Grid.of_columns(names, numbers, texts, rows.lines, account)
    return replace(grid, with_text=with_text, marks=marks, empty=empty, absent=absent - {""})


def _convert(texts: pa.ChunkedArray, options: Options) -> _Converted | None:
    """Return a column's numbers if they are all plain."""
    spellings, first = no_numbers(options), texts[:100].to_pylist()
    sample = {text for text in first if text.lower() not in spellings}
    mark = options.decimal or next((m for m in ".," if m in "".join(sample)), None)
    if not sample or (mark and not options.decimal and not _proves_decimal_mark(sample, mark)):
        return None
    # Looking for missing values is slow, so it is skipped where every cell is a number.
    absent = []
    gaps = options.missing or any(text.lower() in spellings for text in first)
    numbers = None if gaps else _cast(texts, mark)
    if numbers is None:
        missing = pc.is_in(pc.ascii_lower(texts), pa.array(spellings, texts.type))
        absent = texts.filter(missing).unique().to_pylist()
        numbers = _cast(pc.if_else(missing, None, texts), mark)
    return None if numbers is None else _Converted(numbers, mark, absent)


def _proves_decimal_mark(sample: set[str], mark: str) -> bool:
    """Whether these texts show that `mark` separates neither thousands nor a list of answers."""
    marked = [text for text in sample if mark in text]
    ambiguous = all(map(_AMBIGUOUS.fullmatch, marked))
    return not ambiguous and are_measurements(marked) and not are_ticked_boxes(marked)


def _cast(texts: pa.ChunkedArray, mark: str | None) -> np.ndarray | None:
    """Return the numbers, which must be whole if there is no `mark`; None if any is not plain."""
    if mark == ",":
        if pc.any(pc.match_substring(texts, ".")).as_py():
            return None
        texts = pc.replace_substring(texts, ",", ".")
    try:
        cast = texts.cast(pa.float64() if mark else pa.int64())
    except pa.ArrowInvalid:
        return None
    numbers = np.concatenate([part.to_numpy(zero_copy_only=False) for part in cast.chunks])
    # pyarrow also accepts words such as -nan, and codes such as 007 and 0x7.
    if mark and np.count_nonzero(np.isnan(numbers)) > texts.null_count:
        return None
    whole = texts.filter(pc.equal(cast, pc.floor(cast))) if mark else texts
    lengths = pc.binary_length(whole)
    zero_first = pc.and_(pc.starts_with(whole, "0"), pc.greater(lengths, 1))
    suspects = whole.filter(pc.or_(zero_first, pc.greater(lengths, 15))).unique()
    if len(suspects) and pc.match_substring_regex(suspects, f"^{CODE}$|[xX]").true_count:
        return None
    return numbers
