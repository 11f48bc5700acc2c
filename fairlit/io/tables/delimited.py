"""From the bytes of a text file to its rows, whatever separates the cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from fairlit.io.tables.code_pages import decode
from fairlit.io.tables.grid import Row
from fairlit.io.tables.options import Account, Options, option

DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "vertical bar"}
_SAMPLE_ROWS = 200


def delimited_rows(data: bytes, options: Options, account: Account) -> Iterator[Row]:
    """Yield the rows of a text file, noting its encoding and delimiter in `account`."""
    return split(*delimited_text(data, options, account))


def delimited_text(data: bytes, options: Options, account: Account) -> tuple[str, str]:
    """Return a file's text, with plain line ends, and its delimiter."""
    text = decode(data, options, account)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"The file is not text: line {line} holds a NUL character. fairlit reads CSV, "
            "workbooks, Parquet, Stata, SPSS and SAS files."
        )
    if re.match(r"\s*(<(\?xml|!doctype|html|table)\b|\[?\s*\{\s*\"|%PDF)", text, re.IGNORECASE):
        raise ValueError("The file holds HTML, XML, JSON or PDF. Save it as CSV or .xlsx.")
    # The same line ends inside quoted cells too; Ctrl-Z is how old Windows programs end a file.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    declared = re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    delimiter = options.delimiter or (declared[1] if declared else _find_delimiter(text))
    account.facts["Separator"] = DELIMITERS.get(delimiter, repr(delimiter))
    account.quoted = bool(re.match(r'"[^\n]*"\n"', text))
    return text, delimiter


def _find_delimiter(text: str) -> str:
    """Choose the delimiter that gives the most rows the same number of cells.

    `csv.Sniffer` alone is misled by a title and by decimal commas, so it only breaks ties.
    """
    sample = text[:4_000_000]
    if re.match(r'"[^"\n]*"( "[^"\n]*")+\n', sample):
        return " "  # as R's write.table has it
    scores, usual = {}, {}
    for delimiter in DELIMITERS:
        widths: Counter[int] = Counter()
        if delimiter in sample:
            with suppress(ValueError):  # a broken quote is reported when the file is read in full
                for _, cells in islice(split(sample, delimiter), _SAMPLE_ROWS):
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
        f"which separates the cells, as in {option('delimiter', best[1])}."
    )


def _one_column(sample: str) -> bool:
    lines = sample.strip().split("\n", _SAMPLE_ROWS)[1:_SAMPLE_ROWS]
    return all(re.fullmatch(r"\s*(-?[\d.]+(,\d+)?|NA|\?)?\s*", line) for line in lines)


def split(text: str, delimiter: str) -> Iterator[Row]:
    """Yield each row of the text, with the line on which it starts."""
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        # A StringIO would hold four bytes for each character.
        yield from io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8")
        ended = True

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # Two stray quotes swallow the rows between them, and one swallows the rest.
            spans = reader.line_num - line
            if ended or (spans and _swallows_rows(cells, delimiter)):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"Line {line} opens a quotation mark that is not closed, or has a cell of more than "
            f"{csv.field_size_limit():,} characters. Mend that line."
        ) from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell that spans lines holds just the delimiters that those lines would have."""
    gaps = len(cells) - 1
    return gaps > 2 and any(
        "\n" in cell and cell.count(delimiter) == gaps * cell.count("\n") for cell in cells
    )
