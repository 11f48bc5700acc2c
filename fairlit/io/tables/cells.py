"""From cells of text to typed columns: numbers, truth values, categories and missing values."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from fairlit.inputs.columns import TEXT
from fairlit.io.tables.grid import NATIVE, Distinct, Grid, as_written
from fairlit.io.tables.numerals import (
    CODE,
    CURRENCY,
    FEW,
    FRACTION,
    are_measurements,
    are_ticked_boxes,
    far_codes,
    parse_numbers,
)
from fairlit.io.tables.options import (
    Account,
    Options,
    counted,
    listed,
    missing_option,
    option,
    quoted,
)
from fairlit.io.tables.spellings import (
    MISSING,
    NO_NUMBER,
    _has_variants,
    merge_spellings,
    values_of,
)

_DATE_NAME = re.compile(r"(?i:date(?![a-z])|(?<![a-z])(dob|born|joined|hired|datum)\b|_(at|on)$)")
_ABSENT = "Read as missing, like blank cells"


@dataclass
class _Column:
    """A column being read. Flags such as `declared` have an entry for each distinct text."""

    name: str
    cells: Distinct
    codes: np.ndarray
    declared: np.ndarray  # blank, or named by the user as "no value"
    no_values: np.ndarray  # the numbers that the user named as "no value"


class Cells:
    """Gives a grid's columns their types.

    Each distinct text is tried once as a number, a truth value and a missing value. A column then
    gets the type that fits all of its texts.
    """

    def __init__(self, grid: Grid, options: Options, account: Account) -> None:
        self.grid, self.options, self.account = grid, options, account
        # ="007" is how exports stop a spreadsheet from dropping the zeros.
        values = grid.values
        # An apostrophe is how they, and our commands, stop it from running text as a formula.
        if not grid.stored and values.str.startswith(('="', "'")).any():
            values = values.str.replace(r'^="([^"]*)"$', r"\1", regex=True)
            values = values.str.replace("^'([-=+@＝＋－＠])", r"\1", regex=True)
        self.native = values.str.startswith(NATIVE).to_numpy()
        text = values.str.removeprefix(NATIVE) if self.native.any() else values
        self.text, self.lower = text.array, text.str.lower()
        self.blank = self._among(["", *options.missing])
        self.missing = self.blank | self._among(MISSING)
        self.no_number = self.missing | self._among(NO_NUMBER)
        self.true, self.truth = self._among(["true"]), self._among(["true", "false"])
        self.code = values.str.fullmatch(CODE).to_numpy()
        self.fraction = values.str.fullmatch(FRACTION).to_numpy()
        self.percent = values.str.endswith("%").to_numpy()
        self.currency = values.str.contains(CURRENCY).to_numpy()
        marks = [options.decimal] if options.decimal else [".", ","]
        self.numbers = {mark: parse_numbers(values, mark) for mark in marks}
        self.is_number = np.any([~np.isnan(v) for v in self.numbers.values()], axis=0)
        self.noted: dict[str, list[str]] = defaultdict(list)
        if grid.absent:
            self.noted[_ABSENT] = sorted(grid.absent)
        self._no_values = values_of(options.missing)
        self.marks = {mark for mark, _ in grid.marks}  # the decimal marks that were used

    def column(self, j: int, name: str, kind: str = "auto") -> object:
        """Return column `j` as an array.

        `kind` is ``"number"`` (a cell that is not a number is an error), ``"text"`` (kept as
        written), ``"words"`` (cleaned text), ``"auto"`` (detected), or ``"lenient"`` (detected, but
        read as text where ``"auto"`` would raise an error).
        """
        own = self.options.missing_in.get(name, ())
        no_values = np.r_[self._no_values, values_of(own)] if own else self._no_values
        if j in self.grid.numbers:
            return self._finished(self.grid.numbers[j], name, no_values)
        cells = self.grid.distinct(j)
        codes = cells.codes
        declared = self.blank[codes] | self._among(own, codes) if own else self.blank[codes]
        column = _Column(name, cells, codes, declared, no_values)
        if kind == "text":
            return self._texts(column, declared, merged=False)
        if (source := self.grid.typed.get(j)) is not None and kind != "number":
            if self.fraction[codes].any() and self.is_number[codes].sum() > FEW:
                self.account.cautions.append(f"Column {quoted(name)} has numbers stored as text.")
            texts = self._typed(column, "words")
            return texts if source.dtype == TEXT else source.mask(pd.isna(texts))
        try:
            return self._typed(column, kind)
        except ValueError:
            if kind != "lenient":
                raise
            return self._texts(column, declared | self.missing[codes], merged=False)

    def finish(self) -> None:
        """Add to the account the notes that were collected over all the columns."""
        if self.grid.empty:
            self.account.notes.append(f"Skipped {counted(self.grid.empty, 'empty row')}.")
        for note, items in self.noted.items():
            self.account.notes.append(f"{note}: {listed(list(dict.fromkeys(items)))}.")

    def _among(self, words: Sequence[str], codes: np.ndarray | None = None) -> np.ndarray:
        texts = self.lower if codes is None else self.lower.take(codes)
        return texts.isin([word.lower() for word in words]).to_numpy()

    def _typed(self, column: _Column, kind: str) -> object:
        codes = column.codes
        missing = column.declared | self.missing[codes]
        if kind != "words" and not missing.all() and self.truth[codes[~missing]].all():
            self._note_missing(codes[missing])
            flags = self.true[codes][column.cells.rows]
            return (
                pd.arrays.BooleanArray(flags, missing[column.cells.rows])
                if missing.any()
                else flags
            )
        present = ~missing & ~self.no_number[codes]
        if kind == "number" or (kind != "words" and self._holds_numbers(column, present, missing)):
            return self._numbers(column, present, kind)
        self._note_missing(codes[missing])
        return self._texts(column, missing, merged=True)

    def _texts(self, column: _Column, missing: np.ndarray, *, merged: bool) -> pd.Series:
        if len(column.no_values):
            value = reduce(np.fmax, (numbers[column.codes] for numbers in self.numbers.values()))
            missing = missing | (np.isin(value, column.no_values) & ~self.code[column.codes])
        texts = pd.Series(self.text.take(np.where(missing, -1, column.codes), allow_fill=True))
        if merged and _has_variants(texts):  # only then is it worth counting the rows
            texts = merge_spellings(texts, column.name, self.account, column.cells.counts)
        return column.cells.spread(texts)

    def _note_missing(self, codes: np.ndarray) -> None:
        for code in codes:
            if self.text[code]:
                self.noted[_ABSENT].append(self.text[code])

    def _holds_numbers(self, column: _Column, present: np.ndarray, missing: np.ndarray) -> bool:
        name, codes = column.name, column.codes[present]
        numeric = self.is_number[codes]
        if not numeric.any():
            return bool(missing.all())
        if self.code[codes].any() and not self.fraction[codes].any():
            self.noted["Kept as text, since the digits look like codes"].append(name)
            return False
        if not self.options.decimal and self._are_boxes(codes):
            return self._boxes_are_numbers(column, present, bool(numeric.all()))
        if numeric.all():
            return True
        share = np.average(numeric, weights=column.cells.counts[present])
        dates = self.lower.take(codes[~numeric]).str.match(r"\d{4}-\d\d-\d\d").all()
        if dates and self.native[codes].any() and share < 0.8:
            line, value = self._first_cell(column, self.native[column.codes] & present)
            self.account.cautions.append(
                f"Column {quoted(name)} holds dates, but line {line} has the number {value}, which "
                "may be a date without its format. The column was read as text."
            )
        elif share >= 0.8 and numeric.sum() > FEW:
            return True  # mostly numbers; `_numbers` will report the first cell that is not
        elif share >= 0.5:
            self.account.cautions.append(
                f"Column {quoted(name)} mixes numbers with text such as "
                f"{quoted(self.text[codes[~numeric][0]])}, and was read as text."
            )
        return False

    def _are_boxes(self, codes: np.ndarray) -> bool:
        listing = np.isnan(self.numbers["."][codes]).any()
        first = 0 if self.account.facts.get("Separator") == "comma" else 1  # else 0,1 is 0.1
        return bool(listing) and are_ticked_boxes((self.text[code] for code in codes), first)

    def _boxes_are_numbers(
        self, column: _Column, present: np.ndarray, could_be_numbers: bool
    ) -> bool:
        """Whether to read 1,2 as a number. Only a semicolon separator suggests a decimal comma."""
        as_numbers = could_be_numbers and self.account.facts.get("Separator") == "semicolon"
        if could_be_numbers:
            line, value = self._first_cell(
                column, present & np.isnan(self.numbers["."][column.codes])
            )
            self.account.cautions.append(
                f"In column {quoted(column.name)}, {quoted(value)} (line {line}) could be a number "
                "or a list of answers, and was read as "
                + (
                    f"a number. For a list, pass {option('text', column.name)}."
                    if as_numbers
                    else f"text. For a number, pass {option('decimal', ',')}."
                )
            )
        return as_numbers

    def _first_cell(self, column: _Column, where: np.ndarray) -> tuple[int, str]:
        row = int(np.argmax(where[column.cells.rows]))
        return int(self.grid.lines[row]), self.text[column.codes[column.cells.rows[row]]]

    def _numbers(self, column: _Column, present: np.ndarray, kind: str) -> np.ndarray:
        name, codes = column.name, column.codes
        if (stray := present & ~self.is_number[codes]).any():
            line, value = self._first_cell(column, stray)
            message = (
                f"Column {quoted(name)} should hold numbers, but line {line} has {quoted(value)}. "
                "Correct it, or if it means 'no value', pass " + option("missing", value[:60]) + "."
            )
            if kind == "auto":
                message += " To keep the column as text, pass " + option("text", name) + "."
            raise ValueError(message)
        mark = self._decimal_mark(column, present)
        numbers = np.where(present, self.numbers[mark][codes], np.nan)
        if any((numbers != v[codes])[present].any() for v in self.numbers.values()):
            self.marks.add(mark)
        self._note_missing(codes[~present])
        self._note_units(column, present & ~np.isin(numbers, column.no_values), numbers)
        if mark == ",":
            self.account.facts["Decimal mark"] = "comma"
        return self._finished(numbers[column.cells.rows], name, column.no_values)

    def _finished(self, numbers: np.ndarray, name: str, no_values: np.ndarray) -> np.ndarray:
        """Apply the missing-value codes, warn of odd values, and make whole numbers integers."""
        if len(no_values) and (coded := np.isin(numbers, no_values)).any():
            self.noted[_ABSENT] += [as_written(float(v)) for v in np.unique(numbers[coded])]
            numbers = np.where(coded, np.nan, numbers)
        low, high = np.fmin.reduce(numbers), np.fmax.reduce(numbers)
        if far := far_codes(numbers, low, high):
            self.account.cautions.append(
                f"Column {quoted(name)} holds {' and '.join(map(str, far))}, far from its other "
                f"values. If that means 'no value', pass {missing_option(name, str(far[-1]))}."
            )
        if 10_000 < low <= high < 55_000 and _DATE_NAME.search(name):  # from 1927 to 2050
            self.account.cautions.append(
                f"Column {quoted(name)} seems to hold a spreadsheet's numbers for dates, such as "
                f"{high:g}. They were kept as numbers of days."
            )
        if numbers.dtype.kind == "f":
            exact = -(2**53) < low <= high < 2**53
            if not exact or (numbers[:100] != np.rint(numbers[:100])).any():
                return numbers
            with np.errstate(invalid="ignore"):
                whole = numbers.astype(np.int64)
            return whole if (whole == numbers).all() else numbers
        return numbers

    def _note_units(self, column: _Column, present: np.ndarray, numbers: np.ndarray) -> None:
        name, percent = column.name, self.percent[column.codes]
        if percent.any():
            if (bare := present & ~percent & (np.abs(numbers) > 1)).any():
                line, value = self._first_cell(column, bare)
                raise ValueError(
                    f"Column {quoted(name)} holds percentages, but line {line} has {quoted(value)} "
                    "with no % sign. Write them all in one way."
                )
            self.noted["Percentages were read as fractions (5% is 0.05) in"].append(name)
        if (priced := self.currency[column.codes]).any():
            texts = self.text.take(column.codes[priced])
            if len(signs := sorted(set(re.findall(CURRENCY, "".join(texts))))) > 1:
                raise ValueError(
                    f"Column {quoted(name)} mixes the currencies {listed(signs)}. Convert them to "
                    "one, or keep the column as text with " + option("text", name) + "."
                )
            self.noted["Currency signs were removed in"].append(name)

    def _fitting_marks(self, codes: np.ndarray) -> list[str]:
        return [m for m, numbers in self.numbers.items() if not np.isnan(numbers[codes]).any()]

    @cached_property
    def _marks_in_use(self) -> tuple[set[str], set[str]]:
        """The decimal marks that some column certainly uses, and those that one may use."""
        possible = {mark for mark, _ in self.grid.marks}
        sure = {mark for mark, certain in self.grid.marks if certain}
        for j in set(range(len(self.grid.names))) - set(self.grid.numbers):
            codes = self.grid.distinct(j).codes
            codes = codes[~self.no_number[codes]]
            if len(marks := self._fitting_marks(codes)) == 1 and not self._are_boxes(codes):
                possible.update(marks)
                showing = codes[self.numbers["."][codes] != self.numbers[","][codes]]
                if are_measurements(self.text[code] for code in showing):
                    sure.update(marks)
        return sure, possible

    def _decimal_mark(self, column: _Column, present: np.ndarray) -> str:
        """Infer the decimal mark from the column, or else from other columns and the separator."""
        name, marks = column.name, self._fitting_marks(column.codes[present])
        if len(marks) == 1:
            return marks[0]
        point, comma = self.numbers["."][column.codes], self.numbers[","][column.codes]
        if not marks:
            first, second = (
                self._first_cell(column, present & np.isnan(v)) for v in (comma, point)
            )
            raise ValueError(
                f"Column {quoted(name)} mixes decimal marks: line {first[0]} has "
                f"{quoted(first[1])} and line {second[0]} has {quoted(second[1])}. Write them all "
                "in one way, or keep the column as text with " + option("text", name) + "."
            )
        differ = present & (point != comma)
        if not differ.any():
            return "."
        line, value = self._first_cell(column, differ)
        readings = {m: parse_numbers(pd.Series([value], dtype=TEXT), m)[0] for m in ".,"}
        doubt = f"In column {quoted(name)}, {quoted(value)} (line {line})"
        separator, (sure, possible) = self.account.facts.get("Separator"), self._marks_in_use
        usual = "," if separator == "semicolon" else "."
        # 52,000 and 48,500 look like thousands, whatever another column shows.
        round_sums = self.lower.take(column.codes[differ]).str.endswith("0").all()
        # In a comma-separated file, a comma in one quoted cell says little about one in another.
        if possible == {usual} or (len(possible) == 1 and sure and separator != "comma"):
            (mark,) = possible
        elif separator == "comma" and (not possible or (round_sums and "," in value)):
            mark = "."
        else:
            raise ValueError(
                f"{doubt} could be {readings['.']:g} or {readings[',']:g}. Name the decimal mark: "
                + option("decimal", ".")
                + " for the first, ',' for the second."
            )
        if separator == "comma":
            safe = mark in value or sure == {mark}
        else:
            safe = bool(sure) and not (mark in value and round_sums)
        if not safe:
            other = "." if mark == "," else ","
            self.account.cautions.append(
                f"{doubt} was read as {readings[mark]:g}. If it is {readings[other]:g}, pass "
                f"{option('decimal', other)}."
            )
        return mark

    def skip_units(self) -> None:
        """Leave out a first row that has words (units, questions) above columns of numbers."""
        first, below = self.grid.codes[0], self.grid.codes[1:50]
        numeric = (self.is_number[below] | self.no_number[below]).all(axis=0)
        numeric &= self.is_number[below].sum(axis=0) >= 3
        marked = ~self.missing[first] & ~self.is_number[first]
        words = marked & ~self.no_number[first]
        # Dashes alone could be a record whose numbers are missing, unless all else is blank too.
        plain = words[numeric].sum() > 1 or (marked.sum() > 1 and not marked[~numeric].any())
        asks = any(text.endswith("?") for text in self.text[first[words]])
        plain |= asks and words[numeric].any()
        if plain and not self.is_number[first].any():
            line = int(self.grid.lines[0])
            self.account.cautions.append(
                f"Line {line} was left out as a row of units or a second header "
                f"({listed(list(self.text.take(first[marked])), 3)}). If it holds the names, pass "
                f"{option('header_line', line)}."
            )
            self.grid.codes, self.grid.lines = self.grid.codes[1:], self.grid.lines[1:]

    def check_header(self, names: Sequence[str]) -> None:
        """Refuse a header that is plainly a row of data, which would otherwise be lost."""
        if not any(re.search(r"\d", name) and not name[0].isalpha() for name in names):
            return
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
                "Add a row of names, or pass "
                + option("header_line", 0)
                + " to number the columns, "
                f"or {line} if these are the names."
            )
