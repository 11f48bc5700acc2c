"""From cells of text to typed columns: numbers, truth values, categories and missing values."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fairlit.inputs.columns import MAX_LEVELS, TEXT
from fairlit.io.tables.binary import NATIVE
from fairlit.io.tables.grid import Grid
from fairlit.io.tables.options import Account, Options, listed, option, quoted

MISSING: tuple[str, ...] = ("", "?", "na", "n/a", "#n/a", "nan", "null", "<na>")
MISSING += ("#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!")  # a formula that failed
# Among words these may be answers, but among numbers they can only mean "no value".
_NO_NUMBER = ("-", "--", "–", "—", ".", "..", "none", "n.a.", r"\n")
_CURRENCY = "[$€£¥₹]"
_SPACES = "[ \u00a0\u202f\u2009'’]"
_FEW = 20  # so many distinct values can be the levels of a scale, such as 0, 1, 2 and "3+"


def loose(text: object) -> str:
    """Return a name or category as it is compared: without case, padding or a final full stop."""
    text = " ".join(unicodedata.normalize("NFKC", str(text)).casefold().split())
    return text.removesuffix(".") or text


def parse_numbers(values: pd.Series, decimal: str) -> np.ndarray:
    """Read each text as a number with the given decimal mark; NaN where it is not one."""
    mark, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    numbers = np.full(len(values), np.nan)
    plain = values.str.fullmatch(rf"[-+]?([0-9]+{mark}?[0-9]*|{mark}[0-9]+)([eE][-+]?[0-9]+)?")
    numbers[plain] = _floats(values[plain].str.replace(",", "."))
    native = values.str.startswith(NATIVE)
    numbers[native] = _floats(values[native].str.slice(1))
    infinite = values.str.fullmatch(r"[-+]?inf(inity)?", case=False)
    numbers[infinite] = _floats(values[infinite])

    rest = values[~plain & ~native & values.str.contains("[0-9]")]
    percent = rest.str.endswith("%")
    rest = rest.str.replace(f"{_SPACES}?({_CURRENCY}|%$){_SPACES}?", "", n=1, regex=True)
    rest = rest.str.replace("^[−–]", "-", regex=True)
    rest = rest.str.replace(r"^\((.*)\)$|^(.*)-$", r"-\1\2", regex=True)
    grouped = "|".join(rf"[1-9][0-9]{{0,2}}({g}[0-9]{{3}})+" for g in (group, _SPACES))
    lakh = rf"[1-9][0-9]?({group}[0-9]{{2}})+{group}[0-9]{{3}}"
    rest = rest[rest.str.fullmatch(rf"[-+]?({grouped}|{lakh}|[0-9]+)({mark}[0-9]+)?")]
    digits = rest.str.replace(f"{group}|{_SPACES}", "", regex=True).str.replace(",", ".")
    numbers[rest.index] = _floats(digits.mask(percent[rest.index], digits + "e-2"))
    return numbers


def _floats(texts: pd.Series) -> np.ndarray:
    return texts.astype("float64[pyarrow]").to_numpy(dtype=float, na_value=np.nan)


class Cells:
    """Every reading of a grid's distinct texts, from which each column takes the one that fits."""

    def __init__(self, grid: Grid, options: Options, account: Account) -> None:
        self.grid, self.options, self.account = grid, options, account
        values = grid.values
        # ="007" is how exports stop a spreadsheet from dropping the zeros.
        values = values.str.replace(r'^="([^"]*)"$', r"\1", regex=True)
        text = values.str.removeprefix(NATIVE)
        lower = text.str.lower()
        self.text = text.array
        self.blank = lower.isin(["", *(str(m).strip().lower() for m in options.missing)]).to_numpy()
        self.missing = self.blank | lower.isin(MISSING).to_numpy()
        self.no_number = self.missing | lower.isin(_NO_NUMBER).to_numpy()
        self.true = lower.isin(["true"]).to_numpy()
        self.truth = lower.isin(["true", "false"]).to_numpy()
        # Leading zeros and more digits than a float holds are the signs of a code. Without
        # the brackets, pandas 2.2 would anchor each alternative at one end only.
        self.code = values.str.fullmatch("(0[0-9]+|[0-9]{16,})").to_numpy()
        self.percent = values.str.endswith("%").to_numpy()
        self.currency = values.str.contains(_CURRENCY).to_numpy()
        marks = [options.decimal] if options.decimal else [".", ","]
        self.numbers = {mark: parse_numbers(values, mark) for mark in marks}
        self.is_number = np.any([~np.isnan(v) for v in self.numbers.values()], axis=0)
        self.noted: dict[str, list[str]] = defaultdict(list)
        self._shown: set[str] | None = None

    def column(self, j: int, name: str, kind: str = "auto") -> object:
        """Return column `j` as an array.

        `kind` is ``"number"`` (anything else is an error), ``"text"`` (kept as written),
        ``"words"`` (text, cleaned), ``"auto"``, or ``"lenient"``, which is ``"auto"`` with text in
        place of any error.
        """
        codes = self.grid.codes[:, j]
        if kind == "text":
            return self._texts(codes, self.blank)
        if kind == "lenient":
            try:
                return self.column(j, name)
            except ValueError:
                return self._texts(codes, self.missing)
        present = codes[~self.missing[codes]]
        if kind != "words" and len(present) and self.truth[present].all():
            flags = pd.arrays.BooleanArray(self.true[codes], self.missing[codes])
            return flags if len(present) < len(codes) else self.true[codes]
        if kind == "number" or (kind == "auto" and self._holds_numbers(codes, name)):
            return self._numbers(codes, name, kind)
        self._note_missing(codes, self.missing)
        return merge_spellings(self._texts(codes, self.missing), name, self.account)

    def finish(self) -> None:
        """Write into the account what was noted for many columns at once."""
        for note, items in self.noted.items():
            self.account.notes.append(f"{note}: {listed(list(dict.fromkeys(items)))}.")

    def _texts(self, codes: np.ndarray, missing: np.ndarray) -> pd.Series:
        return pd.Series(self.text.take(np.where(missing[codes], -1, codes), allow_fill=True))

    def _note_missing(self, codes: np.ndarray, missing: np.ndarray) -> None:
        for code in np.unique(codes[missing[codes]]):
            if self.text[code]:
                self.noted["Read as missing, like blank cells"].append(self.text[code])

    def _holds_numbers(self, codes: np.ndarray, name: str) -> bool:
        present = codes[~self.no_number[codes]]
        numeric = self.is_number[present]
        if not numeric.any():
            return bool(self.missing[codes].all())
        if self.code[present].any():
            self.noted["Kept as text, since the digits look like codes"].append(name)
            return False
        if numeric.all():
            return True
        if numeric.mean() >= 0.8 and len(np.unique(present[numeric])) > _FEW:
            return True  # numbers with a few strays, which `_numbers` will name
        if numeric.mean() >= 0.5:
            self.account.cautions.append(
                f"Column {quoted(name)} mixes numbers with text such as "
                f"{quoted(self.text[present[~numeric][0]])}, and was read as text."
            )
        return False

    def _place(self, codes: np.ndarray, where: np.ndarray) -> tuple[int, str]:
        row = int(np.argmax(where))
        return int(self.grid.lines[row]), self.text[codes[row]]

    def _numbers(self, codes: np.ndarray, name: str, kind: str) -> np.ndarray:
        present = ~self.no_number[codes]
        if (stray := present & ~self.is_number[codes]).any():
            line, value = self._place(codes, stray)
            raise ValueError(
                f"Column {quoted(name)} should hold numbers, but line {line} has {quoted(value)}. "
                f"Mend it, or if it means 'no value', pass {option('missing', value[:60])}."
                + f" To keep the column as text, pass {option('text', name)}."
                * (kind == "auto")
            )
        mark = self._decimal_mark(codes, present, name)
        numbers = np.where(present, self.numbers[mark][codes], np.nan)
        self._note_missing(codes, self.no_number)
        self._note_units(codes, present, name)
        if mark == ",":
            self.account.facts["Decimal mark"] = "comma"
        integers = (np.abs(numbers) < 2**53).all()
        return numbers.astype(np.int64) if integers and (numbers % 1 == 0).all() else numbers

    def _note_units(self, codes: np.ndarray, present: np.ndarray, name: str) -> None:
        percent = self.percent[codes]
        if percent.any():
            bare = present & ~percent & (np.abs(next(iter(self.numbers.values()))[codes]) > 1)
            if bare.any():
                line, value = self._place(codes, bare)
                raise ValueError(
                    f"Column {quoted(name)} holds percentages, but line {line} has {quoted(value)} "
                    "with no % sign. Write them all in one way."
                )
            self.noted["Percentages were read as fractions (5% is 0.05) in"].append(name)
        if self.currency[codes].any():
            texts = self.text.take(np.unique(codes[self.currency[codes]]))
            if len(signs := sorted(set(re.findall(_CURRENCY, "".join(texts))))) > 1:
                raise ValueError(
                    f"Column {quoted(name)} mixes the currencies {listed(signs)}. Convert them to "
                    f"one, or keep the column as text with {option('text', name)}."
                )
            self.noted["Currency signs were removed in"].append(name)

    def _fitting_marks(self, present: np.ndarray) -> list[str]:
        return [m for m, numbers in self.numbers.items() if not np.isnan(numbers[present]).any()]

    def _decimal_mark(self, codes: np.ndarray, present: np.ndarray, name: str) -> str:
        """Let the column decide, then the other columns, then a comma as the separator."""
        marks = self._fitting_marks(codes[present])
        if len(marks) == 1:
            return marks[0]
        point, comma = self.numbers["."][codes], self.numbers[","][codes]
        if not marks:
            first, second = (self._place(codes, present & np.isnan(v)) for v in (comma, point))
            raise ValueError(
                f"Column {quoted(name)} mixes decimal marks: line {first[0]} has "
                f"{quoted(first[1])} and line {second[0]} has {quoted(second[1])}. Write them all "
                f"in one way, or keep the column as text with {option('text', name)}."
            )
        differ = present & (point != comma)
        if not differ.any():
            return "."
        if self._shown is None:
            fits = (self._fitting_marks(c[~self.no_number[c]]) for c in self.grid.codes.T)
            self._shown = {fit[0] for fit in fits if len(fit) == 1}
        line, value = self._place(codes, differ)
        doubt = f"In column {quoted(name)}, {quoted(value)} (line {line})"
        row = np.argmax(differ)
        if len(self._shown) == 1:
            (mark,) = self._shown
        elif not self._shown and self.account.facts.get("Separator") == "comma":
            mark = "."
        else:
            raise ValueError(
                f"{doubt} could be {point[row]:g} or {comma[row]:g}. Name the decimal mark: "
                f"{option('decimal', '.')} for the first, ',' for the second."
            )
        if mark not in value and not self._shown:
            self.account.cautions.append(
                f"{doubt} was read as {point[row]:g}. If the comma is a decimal mark, pass "
                f"{option('decimal', ',')}."
            )
        return mark

    def skip_units(self) -> None:
        """Leave out a first row that has words, such as units, above every column of numbers."""
        first, below = self.grid.codes[0], self.grid.codes[1:50]
        numeric = (self.is_number[below] | self.no_number[below]).all(axis=0)
        numeric &= self.is_number[below].sum(axis=0) >= 3
        marked = ~self.missing[first] & ~self.is_number[first]
        words = marked & ~self.no_number[first]
        # Dashes alone could be a record whose numbers are missing, unless all else is blank too.
        plain = words[numeric].sum() > 1 or (marked.sum() > 1 and not marked[~numeric].any())
        if plain and not self.is_number[first].any():
            line = int(self.grid.lines[0])
            self.account.cautions.append(
                f"Line {line} was left out as a row of units or a second header "
                f"({listed(list(self.text.take(first[marked])), 3)}). If it holds the names, pass "
                f"{option('header_line', line)}."
            )
            self.grid.codes, self.grid.lines = self.grid.codes[1:], self.grid.lines[1:]

    def check_header(self, names: Sequence[str]) -> None:
        """Refuse a first row that is plainly data, since taking it for names would lose it."""
        header = pd.Series([name.strip() for name in names], dtype=TEXT)
        numbers = np.fmax(parse_numbers(header, "."), parse_numbers(header, ","))
        numeric = ~np.isnan(numbers)
        # Columns may well be named by position or by year.
        counting = numeric.sum() > 2 and (np.diff(numbers[numeric]) > 0).all()
        if not numeric.any() or (counting and (numbers[numeric] % 1 == 0).all()):
            return
        head = self.grid.codes[:100]
        holds_numbers = (self.is_number[head] | self.no_number[head]).all(axis=0)
        if (numeric | header.str.lower().isin(MISSING).to_numpy())[holds_numbers].all():
            line = int(self.account.facts["Header"].split()[-1])
            raise ValueError(
                f"The file seems to have no header: line {line} holds data ({listed(names, 3)}). "
                f"Add a row of names, or pass {option('header_line', 0)} to number the columns, "
                f"or {line} if these are the names."
            )


def merge_spellings(column: pd.Series, name: str, account: Account) -> pd.Series:
    """Give categories that differ only in case or a final full stop their commonest spelling."""
    counts = column.value_counts()
    if len(counts) > MAX_LEVELS:
        return column  # ids and free text, in which case may matter
    usual: dict[str, str] = {}
    changes = {v: to for v in counts.index if (to := usual.setdefault(loose(v), v)) != v}
    if changes:
        variant, spelling = next(iter(changes.items()))
        account.cautions.append(
            f"In column {quoted(name)}, spellings such as {quoted(variant)} and {quoted(spelling)} "
            f"were taken as one category. To keep them apart, pass {option('text', name)}."
        )
    return column.replace(changes) if changes else column
