"""CSV that a spreadsheet opens as data, never as formulas."""

import csv
import re
import sys

import pandas as pd

from fairlit.inputs.columns import TEXT

_FORMULA = re.compile(r"\s*[-=+@＝＋－＠]|[\t\r]")
_HARMLESS = re.compile(
    r"[-+]| *[-+][$€£]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?%? *"
)  # a sign or a number


def as_text(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and _FORMULA.match(value) and not _HARMLESS.fullmatch(value):
        return "'" + value
    return value


def csv_text(table: pd.DataFrame) -> str:
    """Return the table as CSV, without its index, with names and cells passed through `as_text`."""
    safe = table.set_axis([as_text(name) for name in table.columns], axis="columns")
    texts = pd.Series(safe.columns, dtype=TEXT)
    needs_quotes = texts.str.contains("[;\t\r]").any()
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            texts = table.iloc[:, position].astype(TEXT)
            needs_quotes = needs_quotes or texts.str.contains("[;\t\r]").any()
            if texts.str.contains("[-=+@＝＋－＠\t\r]").any():
                safe.isetitem(position, table.iloc[:, position].astype(object).map(as_text))
    # Where the separator is a semicolon or tab, an unquoted "a;=b" would start a cell with "=".
    quoting = csv.QUOTE_NONNUMERIC if needs_quotes else csv.QUOTE_MINIMAL
    return safe.to_csv(index=False, lineterminator="\n", quoting=quoting)


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Return `csv_text` for a file. Excel reads UTF-8 only after a byte-order mark."""
    text = csv_text(table)
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _print_csv(table: pd.DataFrame) -> None:
    """Write all of `csv_text` to standard output, in UTF-8 whatever the locale, or raise."""
    sys.stdout.flush()
    left = memoryview(csv_text(table).encode())
    while left:  # an unbuffered stream takes what fits, and fails only on the next write
        left = left[sys.stdout.buffer.write(left) or 0 :]
