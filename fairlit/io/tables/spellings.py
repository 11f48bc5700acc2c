"""Different spellings of a missing value, and of one category."""

from collections.abc import Sequence
from string import ascii_lowercase

import numpy as np
import pandas as pd

from fairlit.inputs.columns import MAX_LEVELS, TEXT
from fairlit.io.tables.numerals import parse_numbers
from fairlit.io.tables.options import Account, Options, loose, option, quoted

MISSING: tuple[str, ...] = ("", "?", "na", "n/a", "#n/a", "nan", "null", "<na>")
MISSING += ("#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!")  # a formula that failed
MISSING += ("#spill!", "#calc!", "#field!", "#blocked!", "#connect!", "#busy!", "#unknown!")
MISSING += ("#getting_data", "#python!", "#error!")
# Among words these may be answers, but among numbers they can only mean "no value".
NO_NUMBER: tuple[str, ...] = ("-", "--", "–", "—", ".", "..", "none", "n.a.", r"\n")
NO_NUMBER += tuple(f".{letter}" for letter in ascii_lowercase)  # as Stata and SAS export them


def no_numbers(options: Options) -> list[str]:
    """Return, in lower case, every text that means "no value" in a column of numbers."""
    return [*MISSING, *NO_NUMBER, *(code.lower() for code in options.missing)]


def values_of(codes: Sequence[str]) -> np.ndarray:
    """Return the codes for "no value" that are numbers, so that -99 also matches -99.0."""
    if not codes:
        return np.empty(0)
    texts = pd.Series(codes, dtype=TEXT)
    texts = texts[~texts.str.fullmatch("0[0-9]+")]  # the code 00 must not match every zero
    point, comma = (parse_numbers(texts, mark) for mark in ".,")
    values = np.where(np.isnan(point), comma, point)
    return values[~np.isnan(values)]


def _has_variants(column: pd.Series) -> bool:
    distinct = column.dropna().unique()  # among very many, as in ids, the case may matter
    return len(distinct) <= MAX_LEVELS and len(set(map(loose, distinct))) < len(distinct)


def merge_spellings(
    column: pd.Series, name: str, account: Account, counts: np.ndarray | None = None
) -> pd.Series:
    """Give categories that differ only in case or a final full stop their commonest spelling.

    `counts` gives the number of rows that each entry stands for, which is one by default.
    """
    if not _has_variants(column):
        return column
    rows = pd.Series(1 if counts is None else counts, column.index)
    commonest = rows.groupby(column).sum().sort_values(ascending=False, kind="stable").index
    usual: dict[str, str] = {}
    changes = {v: to for v in commonest if (to := usual.setdefault(loose(v), v)) != v}
    variant, spelling = next(iter(changes.items()))
    account.cautions.append(
        f"In column {quoted(name)}, spellings such as {quoted(variant)} and {quoted(spelling)} "
        f"were taken as one category. To keep them apart, pass {option('text', name)}."
    )
    return column.replace(changes)
