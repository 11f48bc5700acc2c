"""The table reader's options, its size limits, and its record of how a file was read."""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from fairlit._messages import Message

MAX_BYTES = 2**30  # of a file, and of what a compressed file expands to
MAX_COLUMNS = 200_000
MAX_CELLS = 200_000_000


@dataclass(frozen=True)
class Options:
    """What the user has specified about a file; `read_table` describes each option."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_line: int | None = None
    sheet: str | None = None
    missing: Any = ()
    text: Sequence[str] = ()
    missing_in: Mapping[str, Any] = field(default_factory=dict)  # `missing`, column by column
    code_page: str | None = None  # the encoding to assume if the file is not Unicode

    def __post_init__(self) -> None:
        if self.delimiter in ("tab", r"\t"):
            object.__setattr__(self, "delimiter", "\t")
        by_column, everywhere = dict(self.missing_in), self.missing
        if isinstance(everywhere, Mapping):
            by_column, everywhere = {**everywhere, **by_column}, ()
        object.__setattr__(self, "missing", _texts(everywhere))
        object.__setattr__(self, "missing_in", {str(k): _texts(v) for k, v in by_column.items()})
        if isinstance(self.text, str):
            object.__setattr__(self, "text", [self.text])
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(f"The delimiter must be one character or tab; got {self.delimiter!r}.")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"The decimal mark must be '.' or ','; got {self.decimal!r}.")
        if self.header_line is not None and self.header_line < 0:
            raise ValueError(f"The header line counts from 1 (0 for none); got {self.header_line}.")


def _texts(codes: Any) -> tuple[str, ...]:
    one = isinstance(codes, str) or not isinstance(codes, Iterable)
    return tuple(str(code).strip() for code in ([codes] if one else codes) if code is not None)


@dataclass
class Account:
    """How a file was read.

    `facts` describe the format, `notes` list routine clean-ups, and `cautions` list guesses that
    could be wrong, which the user should check.
    """

    facts: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    quoted: bool = False  # whether the names and the first cell below them are in quotes
    # Stata's own numbers for some dates, which a model fitted by an earlier release reads.
    _serials: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)

    def lines(self) -> list[str]:
        """Return the whole account, one statement a line."""
        return [f"{key}: {value}" for key, value in self.facts.items()] + self.notes + self.cautions


def option(name: str, value: object) -> str:
    """Write an option as a flag and as an argument: ``--decimal ',' (decimal=',' in Python)``."""
    text = f"--{name.replace('_', '-')} {value!r} ({name}={value!r} in Python)"
    setting = f"drop = {value!r}" if name == "drop" else f'reading = {{"{name}": {value!r}}}'
    return Message(text, setting, (name,))


def missing_option(column: str, code: str) -> str:
    """Write, as `option` does, the option that gives one column a missing-value code."""
    return f"--missing-in {column!r} {code!r} (missing={ {column: [code]}!r} in Python)"


def loose(text: object) -> str:
    """Return a name or category as it is compared: without case, padding or a final full stop."""
    text = " ".join(unicodedata.normalize("NFKC", str(text)).casefold().split())
    return text.removesuffix(".") or text


def loose_name(name: str) -> str:
    """Return a column's name as it is compared; an underscore counts as a space."""
    return loose(name.removeprefix("'").replace("_", " "))


@contextmanager
def damage(what: str) -> Iterator[None]:
    """Turn whatever a library raises on a broken file into a `ValueError` that says so."""
    try:
        yield
    except (MemoryError, ImportError):
        raise
    except Exception as error:
        if type(error) is ValueError:  # its message already gives the cause
            raise
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise ValueError(f"The {what} is damaged or incomplete ({reason}).") from None


def quoted(value: object, limit: int = 60) -> str:
    """Quote a user's text for a message: on one line, and cut to a readable length."""
    text = str(value)
    return repr(text if len(text) <= limit else text[: limit - 1] + "…")


def listed(values: Sequence[object], limit: int = 6) -> str:
    """Quote the first few values and count the rest."""
    shown = ", ".join(quoted(value) for value in values[:limit])
    return shown + (f" and {len(values) - limit:,} more" if len(values) > limit else "")


def counted(number: int, noun: str) -> str:
    """Return ``1 row`` or ``2 rows``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def check_size(n_bytes: int) -> None:
    """Refuse more than `MAX_BYTES` of data."""
    if n_bytes > MAX_BYTES:
        raise ValueError(
            f"The file holds more than the limit of {MAX_BYTES / 2**20:,.0f} MiB of data. "
            "Use a sample of its rows, or load it yourself and call fairlit from Python."
        )


def check_shape(n_rows: int, n_columns: int) -> None:
    """Refuse more than `MAX_COLUMNS` columns or `MAX_CELLS` cells."""
    if n_columns > MAX_COLUMNS:
        raise ValueError(f"The table has {n_columns:,} columns; the limit is {MAX_COLUMNS:,}.")
    if n_rows * n_columns > MAX_CELLS:
        raise ValueError(
            f"The table has more than the limit of {MAX_CELLS:,} cells. Use a sample of its rows."
        )
