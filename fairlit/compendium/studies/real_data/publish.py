"""Write a table for an article: as CSV, and as LaTeX with booktabs."""

import unicodedata
from itertools import count
from pathlib import Path

import pandas as pd

from fairlit.io.atomic import write_together
from fairlit.io.spreadsheet import csv_bytes

_GREEK = """alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma
tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"""
_MATHS = "pm mp times div leq geq neq approx sim infty cdot rightarrow leftarrow in surd mu"
_LETTERS = (
    "ss o O ae AE oe OE l L i pounds S P dag ddag copyright dots textexclamdown textquestiondown"
)
_SIGNS = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    **{sign: f"{{{sign}}}" for sign in "[*-`"},  # these could join the character before them
    **{
        sign: f"$\\{name}$"
        for signs, names in (
            ("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK),
            ("±∓×÷≤≥≠≈∼∞·→←∈√µ", _MATHS),
        )
        for sign, name in zip(signs, names.split(), strict=True)
    },
    **{a: f"\\{b}{{}}" for a, b in zip("ßøØæÆœŒłŁı£§¶†‡©…¡¿", _LETTERS.split(), strict=True)},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),  # Greek, which TeX sets as Latin
    **{sign: f"$^{digit}$" for digit, sign in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{sign: f"$_{digit}$" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"−": "$-$", "–": "--", "—": "---", "’": "'", "‘": "{`}", '"': "''", "“": "{``}", "”": "''"},
    **{
        "°": r"$^\circ$",
        "½": "1/2",
        "¼": "1/4",
        "¾": "3/4",
        "€": r"\texteuro{}",
        "¥": r"\textyen{}",
    },
}
_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvdc", strict=True))


def escaped(text: object) -> str:
    """Return ASCII that LaTeX prints as `text`. A sign that its fonts lack is spelt as U+4E2D."""

    def one(sign: str) -> str:
        if sign in _SIGNS or " " <= sign <= "~":
            return _SIGNS.get(sign, sign)
        letter, *marks = list(unicodedata.normalize("NFD", sign))
        if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
        return f"U+{ord(sign):04X}"

    return "".join(map(one, " ".join(unicodedata.normalize("NFC", str(text)).split())))


def latex_table(table: pd.DataFrame, caption: str) -> str:
    """Return a ``table`` environment, whose first column is the index. It needs only booktabs."""
    flat = table.reset_index()
    header, *rows = (
        " & ".join(map(escaped, row)) + r" \\" for row in [flat.columns, *flat.to_numpy()]
    )
    lines = [r"% Needs \usepackage{booktabs}.", r"\begin{table}", r"\centering"]
    lines += [f"\\caption{{{escaped(caption)}}}", f"\\begin{{tabular}}{{l{'c' * table.shape[1]}}}"]
    lines += [r"\toprule", header, r"\midrule", *rows, r"\bottomrule"]
    return "\n".join([*lines, r"\end{tabular}", r"\end{table}", ""])


def write_table(numbers: pd.DataFrame, latex: str, folder: str | Path, name: str) -> list[Path]:
    """Write ``NAME.csv`` and ``NAME.tex``. If those hold other results, ``NAME-2``, and so on."""
    contents = {".csv": csv_bytes(numbers.reset_index()), ".tex": latex.encode()}
    for attempt in count(1):
        stem = name if attempt == 1 else f"{name}-{attempt}"
        files = {
            Path(str(folder)).expanduser() / (stem + end): text for end, text in contents.items()
        }
        try:
            if not all(path.is_file() and path.read_bytes() == new for path, new in files.items()):
                write_together(files)
            break
        except FileExistsError:
            continue
    return list(files)
