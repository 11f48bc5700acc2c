"""Decode a file's bytes. Any encoding but Unicode needs an option or gives a warning."""

import codecs
import re
from contextlib import suppress
from itertools import islice

from fairlit.io.tables.options import Account, Options, option, quoted

# Byte order marks. UTF-32's little-endian one begins with UTF-16's, so it is tried first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
# What other code pages turn into under Windows-1252: undefined bytes, a run of accents, a symbol
# inside a word, or an accented capital after a small letter.
_GARBLED = re.compile(
    r"\ufffd|[À-ÿ]{4}|[a-z][ŠŒŽŸÀ-ÖØ-Þ]|[Ÿƒ†‡ˆ˜¤¦¨¬¯¸]|"
    r"[^\W\d][‚„‰‹›¡¢£¥§©«±³¶¹»¼½¾¿][^\W\d]|(?<!\w)[£¥³¹¼¾][a-zà-ÿ]{2}"
)
# An East Asian code page decodes almost any bytes. So each is tested with a stricter subset of it,
# and against the characters of its language: (name to suggest, subset, pattern for the text).
_EAST_ASIAN = [
    ("cp932", "cp932", r"[^\x80-\x9f\ue000-\uf8ff\uff61-\uff9f]*"),
    ("cp949", "euc_kr", r"[\x00-\x7f\u3000-\u303f가-힣]*"),
    ("euc_jp", "euc_jp", r"(?s)(?=.*[ぁ-ヶ]).*"),
    ("gb18030", "gb2312", r"(?s).*"),
    ("cp950", "big5", r"(?s).*"),
]
_ALPHABETS = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp850", "mac_roman"]


def decode(data: bytes, options: Options, account: Account) -> str:
    """Return a file's text, and note its encoding in `account`."""
    encoding = options.encoding or _unicode(data) or options.code_page or _western(data, account)
    account.facts["Encoding"] = encoding.upper().replace("WINDOWS", "Windows")
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ValueError(f"{encoding!r} is not an encoding; try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"Line {line} is not valid {encoding}: the file is damaged or in another encoding. "
            f"Name the right one, as in {option('encoding', 'cp1252')}."
        ) from None
    if options.encoding and not data.isascii():
        _check_given(data, codecs.lookup(encoding).name, account)
    return text


def _unicode(data: bytes) -> str | None:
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
    return None


def _non_ascii_cells(data: bytes) -> list[bytes]:
    """Return some cells that are not ASCII, since only those say anything about the encoding."""
    found = (m[0] for m in re.finditer(rb'[^,;\t"\r\n]+', data) if not m[0].isascii())
    return list(dict.fromkeys(islice(found, 5000)))[:200]


def _western(data: bytes, account: Account) -> str:
    """Accept Windows-1252 if the accented words make sense in it; never guess another."""
    from charset_normalizer import from_bytes

    cells = _non_ascii_cells(data)
    utf8 = [cell for cell in cells if cell.decode("utf-8", "replace").encode() == cell]
    asian = _east_asian(cells)
    if utf8 and not asian:
        line = data.count(b"\n", 0, data.find(next((c for c in cells if c not in utf8), b""))) + 1
        raise ValueError(
            f"The file mixes UTF-8 with another encoding (see line {line}). Save it again as UTF-8."
        )
    odd = [cell for cell in cells if _GARBLED.search(cell.decode("cp1252", "replace"))]
    if not odd and not asian:
        account.cautions.append(
            f"The file does not state its encoding and was read as Windows-1252, which gives "
            f"{quoted(cells[0].decode('cp1252'))}. If that is misspelt, pass another, as in "
            f"{option('encoding', 'cp1250')}."
        )
        return "windows-1252"
    cell = (odd or cells)[0]
    ranked = [match.encoding for match in from_bytes(b" ".join(cells), cp_isolation=_ALPHABETS)]
    guesses = list(dict.fromkeys([*asian[:3], *ranked, *_ALPHABETS]))[:4]
    readings = ", ".join(f"{quoted(cell.decode(g, 'replace'), 20)} in {g}" for g in guesses)
    line = data.count(b"\n", 0, data.find(cell)) + 1
    raise ValueError(
        f"The file's encoding is unclear: it is not UTF-8, and as Windows-1252 line {line} holds "
        f"{quoted(cell.decode('cp1252', 'replace'))}. That would be {readings}. Save the file as "
        f"UTF-8, or name the encoding that looks right, as in {option('encoding', guesses[0])}."
    )


def _east_asian(cells: list[bytes]) -> list[str]:
    """Return the East Asian code pages in which the cells are words, the likeliest first."""
    joined, fitting = b" ".join(cells), []
    for name, subset, pattern in _EAST_ASIAN:
        with suppress(UnicodeDecodeError):
            text = joined.decode(subset)
            # An accented letter and the next can decode as one such character, so require two.
            if re.fullmatch(pattern, text) and re.search(r"(?<![a-zA-Z])[\u3000-\ud7a3]{2}", text):
                fitting.append(name)
    return fitting


def _check_given(data: bytes, given: str, account: Account) -> None:
    """Warn if the encoding that the user gave decodes the file, but another fits far better."""
    better = []
    if not given.startswith("utf") and _unicode(data) == "utf-8":
        better = ["utf-8"]
    elif given in ("cp949", "gbk", "gb18030", "cp950", "big5"):
        fitting = _east_asian(_non_ascii_cells(data))
        same = {"gbk": "gb18030", "big5": "cp950"}.get(given, given) in fitting
        better = [] if same else fitting
    if better:
        cell = _non_ascii_cells(data)[0]
        account.cautions.append(
            f"As {given} the file holds {quoted(cell.decode(given, 'replace'))}, and as "
            f"{better[0]}, {quoted(cell.decode(better[0], 'replace'))}. If the second is right, "
            f"pass {option('encoding', better[0])}."
        )
