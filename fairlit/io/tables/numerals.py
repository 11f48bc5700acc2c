"""Numbers as people write them, and the evidence for a column's decimal mark."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from fairlit.io.tables.grid import NATIVE

CURRENCY = "[$€£¥₹]"
# Leading zeros, or more digits than a float holds, are signs of a code. Without the brackets,
# pandas 2.2 would anchor each alternative at one end only.
CODE = "(0[0-9]+|-?[0-9]{16,})"
FRACTION = r"(-[0-9]+\.[0-9]+|[0-9]+\.[0-9]{4,})"  # no column of codes holds such a number
FEW = 20  # up to this many distinct values can be the levels of a scale, such as 0, 1, 2 and "3+"
_NARROW = str.maketrans("０１２３４５６７８９．，－＋％￥", "0123456789.,-+%¥")
_SPACES = "[ \u00a0\u202f\u2009'’]"
# Signs of a real number, as opposed to a list of answers, a version, or a day and month.
_MEASURED = re.compile(r"^[-−+]|^0?[.,]|\d{3}[.,]|[.,]\d{3}|\d[eE]|%|" + CURRENCY)
# What surveys write for "refused" or "not asked": 99, 998, 8888, -9 and their like.
_CODES = {int(digit * n) for digit in "6789" for n in range(2, 10)}
_CODES |= {10**n - k for n in range(2, 10) for k in (2, 3, 4)}
_CODES |= {-code for code in (*_CODES, 7, 8, 9)}


def parse_numbers(values: pd.Series, decimal: str) -> np.ndarray:
    """Read each text as a number with the given decimal mark; NaN where it is not one."""
    mark, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    numbers = np.full(len(values), np.nan)
    if not values.str.contains("[0-9０-９]|[iI][nN][fF]").any():
        return numbers
    rest = values.reset_index(drop=True)
    if (native := rest.str.startswith(NATIVE)).any():
        numbers[native] = _floats(rest[native].str.slice(1))
        rest = rest[~native]
    if (wide := rest.str.contains("[０-９]")).any():  # as East Asian keyboards type them
        rest = rest.mask(wide, rest[wide].str.translate(_NARROW))
    digits = rf"([0-9]+{mark}?[0-9]*|{mark}[0-9]+)([eE][-+]?[0-9]+)?"
    plain = rest.str.fullmatch(rf"[-+]?({digits}|[iI][nN][fF](inity|INITY)?)")
    numbers[rest.index[plain]] = _floats(rest[plain].str.replace(",", "."))

    rest = rest[~plain]
    rest = rest[rest.str.fullmatch("[^a-zA-Z]*[0-9][^a-zA-Z]*")]
    if rest.empty:
        return numbers
    percent = rest.str.endswith("%")
    rest = rest.str.replace(f"{_SPACES}?({CURRENCY}|%$){_SPACES}?", "", n=1, regex=True)
    rest = rest.str.replace("^[−–]", "-", regex=True)
    rest = rest.str.replace(r"^\((.*)\)$|^(.*)-$", r"-\1\2", regex=True)
    grouped = "|".join(rf"[1-9][0-9]{{0,2}}({g}[0-9]{{3}})+" for g in (group, _SPACES))
    lakh = rf"[1-9][0-9]?({group}[0-9]{{2}})+{group}[0-9]{{3}}"
    rest = rest[rest.str.fullmatch(rf"[-+]?({grouped}|{lakh}|[0-9]+)({mark}[0-9]+)?")]
    bare = rest.str.replace(f"{group}|{_SPACES}", "", regex=True).str.replace(",", ".")
    numbers[rest.index] = _floats(bare.mask(percent[rest.index], bare + "e-2"))
    return numbers


def _floats(texts: pd.Series) -> np.ndarray:
    return texts.astype("float64[pyarrow]").to_numpy(dtype=float, na_value=np.nan)


def are_ticked_boxes(texts: Iterable[str], first: int = 0) -> bool:
    """Whether the texts could all be multiple-choice answers, such as ``1,3`` and ``2``."""
    last = set()
    for text in texts:
        if not re.fullmatch(r"[1-9]?[0-9](,[1-9][0-9]?)*", text):
            return False
        boxes = [int(box) for box in text.split(",")]
        if boxes != sorted(set(boxes)) or boxes[0] < first or boxes[-1] > FEW:
            return False
        last.update(boxes[1:])
    return bool(last - {5})  # 1,5 and 2,5 are halves


def are_measurements(texts: Iterable[str]) -> bool:
    """Whether these distinct texts are surely numbers, so that their mark is a decimal mark."""
    return any(k >= FEW or _MEASURED.search(text) for k, text in enumerate(texts))


def far_codes(numbers: np.ndarray, least: float, most: float) -> list[int]:
    """Return the values, such as 8888, that look like missing-value codes and are outliers."""
    if not {least, most} & _CODES:
        return []
    # Values between two ordinary ones cannot change the answer, so they are dropped for speed.
    some = numbers[:1000][~np.isin(numbers[:1000], list(_CODES)) & np.isfinite(numbers[:1000])]
    if len(some):
        numbers = np.r_[some, numbers[(numbers < some.min()) | (numbers > some.max())]]
    values = np.unique(numbers)
    coded = np.isin(values, list(_CODES))
    rest = values[~coded & np.isfinite(values)]
    if len(rest) < 2:
        return []
    low, high, codes = rest.min(), rest.max(), values[coded]
    # A negative code stands out among positive values however near it is.
    far = (codes > high + 2 * (high - low)) | (codes < (0 if low >= 0 else low - 2 * (high - low)))
    return sorted(int(code) for code in codes[far])
