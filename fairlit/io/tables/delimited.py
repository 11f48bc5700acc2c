"""From the bytes of a text file to its rows: the encoding, then the delimiter."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from fairlit.io.tables.options import Account, Options, option, quoted

Row = tuple[int, list[str]]  # the line on which a row starts, and its cells

DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "vertical bar"}
_SAMPLE_ROWS = 200
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]


def delimited_rows(data: bytes, options: Options, account: Account) -> Iterator[Row]:
    """Yield the rows of a text file, noting its encoding and delimiter in `account`."""
    text = _decode(data, options.encoding, account)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"The file is not text: line {line} holds a NUL character. fairlit reads CSV, .xlsx "
            "and Parquet files."
        )
    if re.match(r"\s*(<(\?xml|!doctype|html|table)\b|\[?\s*\{\s*\"|%PDF)", text, re.IGNORECASE):
        raise ValueError("The file holds HTML, XML, JSON or PDF. Save it as CSV or .xlsx.")
    # The same line ends inside quoted cells too; Ctrl-Z is how old Windows programs end a file.
    text = re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a"))
    declared = re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    delimiter = options.delimiter or (declared[1] if declared else _find_delimiter(text))
    account.facts["Separator"] = DELIMITERS.get(delimiter, repr(delimiter))
    return _split(text, delimiter)


def _decode(data: bytes, encoding: str | None, account: Account) -> str:
    encoding = encoding or _find_encoding(data, account)
    account.facts["Encoding"] = encoding.upper().replace("WINDOWS", "Windows")
    try:
        return data.decode(encoding)
    except LookupError:
        raise ValueError(f"{encoding!r} is not an encoding; try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"Line {line} is not valid {encoding}: the file is damaged or in another encoding. "
            f"Name the right one, as in {option('encoding', 'cp1252')}."
        ) from None


def _find_encoding(data: bytes, account: Account) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:4096]
    if b"\0" in head:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 10 and min(even, odd) < max(even, odd) / 10:
            return "utf-16-le" if odd > even else "utf-16-be"
        return "latin-1"  # not text, as the caller will say
    with suppress(UnicodeDecodeError):
        data.decode("utf-8")
        return "utf-8"
    return _code_page(data, account)


def _code_page(data: bytes, account: Account) -> str:
    """Accept Windows-1252 if the accented words make sense in it; never guess another."""
    from charset_normalizer import from_bytes

    # Digits and plain words would drown the evidence, so only the other cells are judged.
    found = (m[0] for m in re.finditer(rb'[^,;\t|"\r\n]+', data) if not m[0].isascii())
    cells = list(dict.fromkeys(islice(found, 5000)))[:200]
    utf8 = [cell for cell in cells if cell.decode("utf-8", "replace").encode() == cell]
    if utf8:
        line = data.count(b"\n", 0, data.find(next((c for c in cells if c not in utf8), b""))) + 1
        raise ValueError(
            f"The file mixes UTF-8 with another encoding (see line {line}). Save it again as UTF-8."
        )
    words = [cell.decode("cp1252", "replace") for cell in cells]
    odd = [word for word in words if _GARBLED.search(word)]
    if not odd:
        account.cautions.append(
            f"The file does not state its encoding and was read as Windows-1252, which gives "
            f"{quoted(words[0])}. If that is misspelt, pass another, as in "
            f"{option('encoding', 'cp1250')}."
        )
        return "windows-1252"
    best = from_bytes(b" ".join(cells)).best()
    guess = best.encoding if best else "cp1250"
    line = data.count(b"\n", 0, data.find(cells[words.index(odd[0])])) + 1
    raise ValueError(
        f"The file's encoding is unclear: it is not UTF-8, and as Windows-1252 line {line} holds "
        f"{quoted(odd[0])}. Save it as UTF-8 or name the encoding, perhaps "
        f"{option('encoding', guess)}."
    )


# What other code pages turn into under Windows-1252: undefined bytes, a run of accents, a symbol
# inside a word, or an accented capital after a small letter.
_GARBLED = re.compile(
    r"\ufffd|[À-ÿ]{4}|[a-z][ŠŒŽŸÀ-ÖØ-Þ]|[Ÿƒ†‡ˆ˜¤¦¨¬¯¸]|"
    r"[^\W\d][‚„‰‹›¡¢£¥§©«±³¶¹»¼½¾¿][^\W\d]|(?<!\w)[£¥³¹¼¾][a-zà-ÿ]{2}"
)


def _find_delimiter(text: str) -> str:
    """Choose the delimiter that gives the most rows the same number of cells.

    `csv.Sniffer` alone is misled by a title and by decimal commas, so it only breaks ties.
    """
    sample = text[:4_000_000]
    scores, usual = {}, {}
    for delimiter in DELIMITERS:
        widths: Counter[int] = Counter()
        if delimiter in sample:
            with suppress(ValueError):  # a broken quote is reported when the file is read in full
                for _, cells in islice(_split(sample, delimiter), _SAMPLE_ROWS):
                    widths[len(cells)] += any(cells)
        split = max((count for width, count in widths.items() if width > 1), default=0)
        first = next((width for width, count in widths.items() if count), 0)
        # One column of decimal commas must not pass for a title above two columns.
        if split and (first > 1 or (split >= widths[1] and not _one_column(sample))):
            scores[delimiter] = split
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


def _split(text: str, delimiter: str) -> Iterator[Row]:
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
