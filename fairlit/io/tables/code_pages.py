"""Decode a file's bytes. Any encoding but Unicode needs an option or gives a warning."""

import re
from math import inf

from fairlit.io.tables.options import Account, Options, option, quoted

_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_NOT_ASCII = re.compile(r"[^\0-\x7f]")


def decode(data: bytes, options: Options, account: Account) -> str:
    """Return a file's text, and note its encoding in `account`."""
    if options.encoding:
        account.facts["Encoding"] = _name(options.encoding)
        return _as_named(data, options.encoding)
    from charset_normalizer import from_bytes

    # One code page only: a table has too few words to choose among more. A few words can also pass
    # for UTF-16, but a table in that always holds zero bytes.
    code_page = options.code_page or "windows-1252"
    allowed = [*(_UNICODE if b"\0" in data else ["utf_8"]), code_page]
    # A table is no prose, so no reading is refused for looking odd. The least odd comes first.
    readings = from_bytes(data, cp_isolation=allowed, threshold=inf, preemptive_behaviour=False)
    if not readings:
        raise ValueError(
            f"The file is not text in Unicode or {_name(code_page)}. If it has another encoding, "
            "name it, as in " + option("encoding", "cp1250") + "."
        )
    reading = next(iter(readings))
    if reading.encoding not in _UNICODE:  # accents are hardly ever valid UTF-8 by chance
        reading = next((one for one in readings if one.encoding == "utf_8"), reading)
    text, unicode = str(reading), reading.encoding in _UNICODE
    account.facts["Encoding"] = _name(reading.encoding.replace("_", "-") if unicode else code_page)
    if not unicode and (sign := _NOT_ASCII.search(text)):
        near = re.split(r'[,;\t"\r\n]', text[max(sign.start() - 30, 0) : sign.end() + 30])
        cell = next(cell for cell in near if not cell.isascii())
        account.cautions.append(
            f"The file does not state its encoding and was read as {_name(code_page)}, which gives "
            f"{quoted(cell)}. If that is misspelt, pass another, as in "
            f"{option('encoding', 'cp1250')}."
        )
    return text


def _name(encoding: str) -> str:
    return encoding.upper().replace("WINDOWS", "Windows")


def _as_named(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise ValueError(f"{encoding!r} is not an encoding; try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"Line {line} is not valid {encoding}: the file is damaged or in another encoding. "
            "Name the right one, as in " + option("encoding", "cp1252") + "."
        ) from None
