"""From the bytes of a text file to its rows, whatever separates the cells."""

import csv
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow

from fairlit.io.tables import options as limits
from fairlit.io.tables._threads import working_ahead
from fairlit.io.tables.code_pages import decode
from fairlit.io.tables.grid import Grid, Rows
from fairlit.io.tables.layout import laid_out
from fairlit.io.tables.options import Account, Options, check_shape, option

DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "vertical bar"}
BLOCK = 2**22  # bytes, or characters, that are parsed at a time
_SAMPLE_SIZE, _SAMPLE_ROWS = 4_000_000, 200  # the most that is used to detect the delimiter


def text_grid(stream: IO[bytes], options: Options, account: Account) -> Grid:
    """Return the grid of a delimited file."""
    _check_limits(stream, options)
    stream.seek(0)
    text, delimiter = delimited_text(stream.read(), options, account)
    width = _usual_width(text, delimiter)
    size = BLOCK * min(1 + width // 500, 16)  # each column has a fixed cost in each piece
    blocks = _blocks(_pieces(text, size), delimiter, width)
    del text  # so that it is let go with its last piece
    return laid_out(Rows.joined(list(blocks)), options, account, ragged=False)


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
    longest = 4 * csv.field_size_limit()  # in bytes
    for start in range(0, size - longest, 32 * longest):  # shorter cells are caught when parsed
        stream.seek(start)
        window = stream.read(longest + 1)
        if not any(mark in window for mark in (b"\n", b"\r", b"\0", delimiter)):
            raise ValueError(f"A cell is past the limit of {longest // 4:,} characters.")
    stream.seek(0)
    cells = 0
    while size >= limits.MAX_CELLS and (piece := stream.read(BLOCK)):
        codes = np.frombuffer(piece, np.uint8)  # numpy counts several times faster than bytes do
        cells += int(np.count_nonzero((codes == delimiter[0]) | (codes == end[0])))
        check_shape(cells, 1)


def _pieces(text: str, size: int) -> Iterator[str]:
    """Cut a text at the first line end after every `size` characters."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + size) + 1 or len(text)
        yield text[start:end]
        start = end


def delimited_text(data: bytes, options: Options, account: Account) -> tuple[str, str]:
    """Return a file's text and its delimiter, noting that and the encoding in `account`."""
    text = decode(data, options, account)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"The file is not text: line {line} holds a NUL character. fairlit reads CSV, "
            "workbooks, Parquet, Stata, SPSS and SAS files."
        )
    if re.match(r"\s*(<(\?xml|!doctype|html|table)\b|\[?\s*\{\s*\"|%PDF)", text, re.IGNORECASE):
        raise ValueError("The file holds HTML, XML, JSON or PDF. Save it as CSV or .xlsx.")
    text = _normalised(text)
    declared = re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    delimiter = options.delimiter or (declared[1] if declared else _find_delimiter(text))
    account.facts["Separator"] = DELIMITERS.get(delimiter, repr(delimiter))
    account.quoted = bool(re.match(r'"[^\n]*"\n"', text))
    return text, delimiter


def _normalised(text: str) -> str:
    """Use one kind of line end, inside quotes too. Drop byte order marks and a final Ctrl-Z."""
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _find_delimiter(text: str) -> str:
    """Choose the delimiter that gives the most rows the same number of cells.

    `csv.Sniffer` alone is misled by a title and by decimal commas, so it only breaks ties.
    """
    sample = text[:_SAMPLE_SIZE]
    if re.match(r'"[^"\n]*"( "[^"\n]*")+\n', sample):
        return " "  # as R's write.table has it
    lines = [line[0] for line in islice(re.finditer(".*\n|.+", sample), 20 * _SAMPLE_ROWS)]
    scores, usual = {}, {}
    for delimiter in DELIMITERS:
        widths: Counter[int] = Counter()
        rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        with suppress(csv.Error):  # a broken quote is reported when the file is read in full
            for cells in islice(rows, _SAMPLE_ROWS):
                widths[len(cells)] += any(cells)
        divided = max((count for width, count in widths.items() if width > 1), default=0)
        first = next((width for width, count in widths.items() if count), 0)
        # One column of decimal commas must not pass for a title above two columns.
        if divided and (first > 1 or (divided >= widths[1] and not _one_column(sample))):
            scores[delimiter] = divided
            usual[delimiter] = widths.most_common(1)[0][0]
    if not scores:
        return ";" if _one_column(sample) else ","
    best = [delimiter for delimiter, score in scores.items() if score == max(scores.values())]
    if best[0] == "," and any(usual[other] > usual[","] for other in best):
        best.remove(",")  # commas also come in titles and numbers
    if len(best) == 1:
        return best[0]
    with suppress(csv.Error):
        if '"' in sample[:2000]:  # the quotes show which one stands between cells
            return csv.Sniffer().sniff(sample[:2000], delimiters="".join(best)).delimiter
    raise ValueError(
        f"Both {DELIMITERS[best[0]]}s and {DELIMITERS[best[1]]}s divide the lines evenly. Say "
        "which separates the cells, as in " + option("delimiter", best[1]) + "."
    )


def _one_column(sample: str) -> bool:
    lines = sample.strip().split("\n", _SAMPLE_ROWS)[1:_SAMPLE_ROWS]
    return all(re.fullmatch(r"\s*(-?[\d.]+(,\d+)?|NA|\?)?\s*", line) for line in lines)


def _usual_width(text: str, delimiter: str) -> int:
    """Return the width of the rows that hold most of the first cells. It affects only speed."""
    sample = "\n".join(text[:_SAMPLE_SIZE].split("\n", 1000)[:1000])
    if _needs_unindenting(sample, delimiter):
        sample = _unindented(sample, delimiter)
    single, wider = _read(sample + "\n", delimiter, 1, False)
    counts = Counter(row.actual_columns for row in wider) + Counter({1: len(single)})
    return max(counts, key=lambda width: width * counts[width])


def _blocks(pieces: Iterable[str], delimiter: str, width: int) -> Iterator[Rows]:
    """Parse pieces of text that end at line ends. Raise an error at the first broken row."""
    line, unfinished = 1, ""
    parse = partial(_parse, delimiter=delimiter, width=width)
    ended = (piece if piece.endswith("\n") else piece + "\n" for piece in pieces if piece)
    with working_ahead(parse, ended) as parsed:
        for piece, its_rows in parsed:
            text = unfinished + piece
            rows = parse(text) if unfinished else its_rows()  # it may have begun inside quotes
            heights, broken = _inspect(rows, delimiter, text)
            rows.lines = line + np.cumsum(heights) - heights
            # If the text ends inside quotes, its last row seems to cover one line too many.
            unclosed = heights[-1] > 1 and heights.sum() > text.count("\n")
            if unclosed and len(unfinished) <= csv.field_size_limit():
                broken[-1] = False  # wait for the rest of the row, unless it is very long
            if broken.any():
                yield rows[: broken.argmax()]
                raise _broken_row(rows.lines[broken][0])
            if unclosed:
                rows, heights = rows[:-1], heights[:-1]
            yield rows
            line += heights.sum()
            unfinished = text.split("\n", heights.sum())[-1] if unclosed else ""
    if unfinished:
        raise _broken_row(line)


def _broken_row(line: int) -> ValueError:
    return ValueError(
        f"Line {line} opens a quotation mark that is not closed, or has a cell of more than "
        f"{csv.field_size_limit():,} characters. Correct that line."
    )


def _parse(text: str, delimiter: str, width: int) -> Rows:
    """Split a text into rows, whose lines are yet to be numbered.

    pyarrow reads rows of one width at a time. It sets aside the others, such as titles, notes and
    broken lines, and is then given those of each width in turn.
    """
    trim = not _needs_unindenting(text, delimiter)
    table, set_aside = _read(text if trim else _unindented(text, delimiter), delimiter, width, trim)
    by_width = defaultdict(list)
    for row in set_aside:
        by_width[row.actual_columns].append(row.text + "\n")
    parsed = {}
    for other, lines in by_width.items():
        columns = _read("".join(lines), delimiter, other, trim)[0].columns
        parsed[other] = zip(*(column.to_pylist() for column in columns), strict=True)
    others = [list(next(parsed[row.actual_columns])) for row in set_aside]
    in_table = np.ones(len(table) + len(others), dtype=bool)
    in_table[[row.number - 1 for row in set_aside]] = False
    return Rows(table, others, in_table, np.zeros(len(in_table), dtype=int))


def _needs_unindenting(text: str, delimiter: str) -> bool:
    """Whether the spaces that start cells must be removed before parsing, which is slower.

    Afterwards is too late if they precede a quote, which pyarrow then takes for an ordinary
    character, or if they could be confused with quoted spaces or with the delimiter.
    """
    if delimiter == " " or '"' not in text or " " not in text:
        return delimiter == " "
    return pc.match_substring_regex(text, f'(^|[{re.escape(delimiter)}\n])( +"|"+ )').as_py()


def _unindented(text: str, delimiter: str) -> str:
    """Remove the spaces that start each cell, passing over whatever is in quotes."""
    cell_start, in_quotes = f"(?<![^{re.escape(delimiter)}\n])", '(?:"[^"]*"?)+'
    return re.sub(f"{cell_start}(?: *({in_quotes})| +)", r"\1", text)


def _read(text: str, delimiter: str, width: int, trim: bool) -> tuple[pa.Table, list[Any]]:
    """Return the rows of `width` cells, and the others unparsed; `trim` drops leading spaces."""
    check_shape(0, width)
    set_aside = []

    def skip(row: Any) -> str:
        set_aside.append(row)
        return "skip"

    stand_in = delimiter
    if not "\0" < delimiter < "\x80":  # pyarrow accepts only an ASCII delimiter
        stand_in = next((c for c in map(chr, range(14, 32)) if c not in text), "\x01")
    data, names = text.replace(delimiter, stand_in).encode(), [str(j) for j in range(width)]
    columns = arrow.read_csv(
        pa.BufferReader(data),
        arrow.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
        arrow.ParseOptions(
            delimiter=stand_in,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=skip,
        ),
        arrow.ConvertOptions(
            column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
        ),
    ).columns
    if stand_in != delimiter:
        columns = [pc.replace_substring(column, stand_in, delimiter) for column in columns]
        set_aside = [row._replace(text=row.text.replace(stand_in, delimiter)) for row in set_aside]
    if trim and " " in text:
        columns = [pc.ascii_ltrim(c, " ") if _holds(c, b" ") else c for c in columns]
    return pa.table(columns, names), set_aside


def _holds(column: pa.ChunkedArray, character: bytes) -> bool:
    """Search all of a column's characters at once, which is much faster than cell by cell."""
    return any(len(part) and character in part.buffers()[2].to_pybytes() for part in column.chunks)


def _inspect(rows: Rows, delimiter: str, text: str) -> tuple[np.ndarray, np.ndarray]:
    """Return how many lines each row covers, and whether the row is broken."""
    longest, table = csv.field_size_limit(), rows.table
    breaks, suspect = np.zeros(len(table), dtype=int), np.zeros(len(table), dtype=bool)
    # Without quotes a cell is no longer than its line, and line ends are quick to look for.
    has_quotes, step = '"' in text, max(longest // 8, 1)
    short = not has_quotes and all(
        text.find("\n", k, k + step) >= 0 for k in range(0, len(text), step)
    )
    for column in table.columns:
        if (
            not short
            and column.nbytes > longest
            and pc.max(pc.binary_length(column)).as_py() > longest
        ):
            suspect |= pc.binary_length(column).to_numpy() > longest
        if has_quotes and _holds(column, b"\n"):
            breaks += pc.count_substring(column, "\n").to_numpy()
            suspect |= pc.count_substring(column, delimiter).to_numpy() >= table.num_columns - 1
    breaks = rows.merged(breaks, ["".join(cells).count("\n") for cells in rows.others], int)
    broken = rows.merged(suspect, True, bool)
    broken[broken.copy()] = [
        max(map(len, cells)) > longest or _swallows_rows(cells, delimiter)
        for _, cells in rows[broken]
    ]
    return breaks + 1, broken


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether two stray quotes seem to have turned the rows between them into one cell.

    For each of its line breaks, such a cell holds as many delimiters as a whole row does.
    """
    per_row = len(cells) - 1
    return per_row > 2 and any(
        "\n" in cell and cell.count(delimiter) == per_row * cell.count("\n") for cell in cells
    )
