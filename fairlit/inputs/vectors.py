"""Check inputs with one value per row (targets, weights, sensitive attributes), and options."""

import re
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from fairlit.inputs.columns import warn_about_data
from fairlit.inputs.frames import FROM_ARRAY, listing

T = TypeVar("T")

MAX_GROUPS = 100
FEWEST_KNOWN = 10
# Text that exports and `astype(str)` write for a missing value. None of it names a group.
_BLANKS = {"", ".", "?", "-", "n/a", "#n/a", "nan", "<na>", "null"}
# These usually mean a missing value too, but could be real groups.
_DOUBTFUL = {"none", "-9", "-99", "-999", "99", "999", "9999", "888", "8888"}
_NO_ANSWER = re.compile(
    r"(i )?(would )?(prefer|rather|choose|wish) not\b.*|(i )?(do not|don.t) (know|wish|want)\b.*"
    r"|(declined?|refused?)( to .*)?|no (answer|response)|unknown|undisclosed|keine angabe"
    r"|(i )?(did not|didn.t|will not|won.t|would not|wouldn.t) (answer|disclose|reply|respond|say)"
    r"|no (reply|comment|data|information)|non.?response|unanswered|unspecified|withheld|skipped"
    r"|(\w+ )?not (answered|available|disclosed|given|known|provided|reported|specified|stated)"
)


def is_blank(label: Any) -> bool:
    """Whether a label is text that stands for "no value"."""
    return isinstance(label, str) and label.strip().lower() in _BLANKS


def is_refusal(label: Any) -> bool:
    """Whether a label says that no answer was given, as "Prefer not to say" does."""
    return isinstance(label, str) and bool(_NO_ANSWER.fullmatch(label.lower().strip(" .")))


def rescaled_shares(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rescale each row of probabilities to sum to one, and flag the rows that are invalid.

    Published probabilities are rounded, so their sum may be a little off. A row is invalid if it
    has a negative entry, or its sum is further off than rounding explains. NaN is left as it is.
    """
    totals = shares @ np.ones(shares.shape[1])
    off, negative = np.abs(totals - 1), shares < 0
    wrong = off > max(0.0199, 0.005 * shares.shape[1] + 1e-9)
    if negative.any():
        wrong |= (shares < -1e-9).any(axis=1)
    if negative.any() or not (off < 1e-12).all():
        shares = np.maximum(shares, 0) / np.where(wrong, 1.0, totals)[:, None]
    return shares, wrong


def one_per_row(values: Any, frame: pd.DataFrame, name: str) -> np.ndarray:
    """Return `values` as a vector that lines up with the rows of `frame`."""
    if values is None:
        raise ValueError(f"This requires {name} to be passed, but the target {name} is None.")
    labelled = isinstance(values, pd.Series | pd.DataFrame)
    array = np.asarray(values)
    if array.dtype.kind == "U" and not isinstance(values, np.ndarray):
        array = np.asarray(values, dtype=object)  # or a NaN among labels would become "nan"
    if array.ndim == 2 and array.shape[1] == 1:
        from sklearn.utils.validation import column_or_1d  # slow to import, so only if needed

        array = column_or_1d(array, warn=True)
    if array.shape != (len(frame),):
        raise ValueError(
            f"{name} must hold one value for each of the {len(frame)} rows, "
            f"but its shape is {array.shape}."
        )
    if labelled and FROM_ARRAY not in frame.attrs and not values.index.equals(frame.index):
        raise ValueError(
            f"X and {name} have different indexes, so their rows may not line up. Align them, "
            f"or pass {name}.to_numpy() to match by position."
        )
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported, and {name} is complex.")
    return array


def numeric_target(y: Any, frame: pd.DataFrame, name: str = "y", *, hint: str = "") -> np.ndarray:
    """Return a numeric target as finite float64; `hint` ends the error if it is not numeric."""
    values = _complete(y, frame, name)
    try:
        values = values.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numeric: {error}. {hint}".rstrip()) from None
    if infinite := np.count_nonzero(np.isinf(values)):
        raise ValueError(f"{name} holds infinity in {infinite} row(s).")
    return values


def binary_target(
    y: Any, frame: pd.DataFrame, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the two labels, sorted, and y as 0.0 or 1.0; the later label is the positive one."""
    values = _complete(y, frame, "y")
    codes, labels = pd.factorize(values, sort=True)
    labels = np.asarray(labels.tolist() if labels.dtype == object else labels)
    if labels.dtype.kind == "f" and not np.all(np.isfinite(labels) & (labels == labels.round())):
        raise ValueError(
            "Unknown label type: y is continuous or holds infinity. FairRegressor takes a "
            "continuous target."
        )
    if len(labels) == 1:
        raise ValueError(f"y has one class, {listing(labels.tolist())}, and two are needed.")
    if len(labels) > 2:
        raise ValueError(
            f"Only binary classification is supported. y has {len(labels)} classes: "
            f"{listing(labels.tolist())}."
        )
    if weights is not None and np.ptp(codes[weights > 0]) == 0:
        raise ValueError("y has one class among the rows with positive weight; two are needed.")
    return labels, codes.astype(np.float64)


def check_weights(sample_weight: Any, frame: pd.DataFrame) -> np.ndarray:
    """Return non-negative frequency weights, one for each row. None means all ones."""
    if sample_weight is None:
        return np.ones(len(frame))
    if isinstance(sample_weight, Real):
        sample_weight = np.full(len(frame), sample_weight)
    weights = numeric_target(sample_weight, frame, "sample_weight")
    if negative := np.count_nonzero(weights < 0):
        raise ValueError(f"sample_weight is negative in {negative} row(s).")
    if not weights.any():
        raise ValueError("sample_weight is zero in every row; at least one must be non-zero.")
    return weights


def group_codes(values: Any, frame: pd.DataFrame, name: str) -> tuple[list[Any], np.ndarray]:
    """Return an attribute's labels, sorted, and each row's group number, -1 where it is missing.

    The categories of a categorical column all count as groups, in their own order. A DataFrame of
    several attributes gives their intersections, labelled ``"a & b"`` and missing if any part is.
    Blank text, ``.`` and ``?`` are missing too.
    """
    if hasattr(values, "to_pandas"):  # polars or Arrow, whose rows are matched by position
        values = pd.DataFrame(values.to_pandas())
        # Unordered categories come in order of first appearance; as objects they get sorted.
        unordered = [k for k, c in values.items() if c.dtype == "category" and not c.cat.ordered]
        values = values.astype(dict.fromkeys(unordered, object))
        values = values.set_axis(frame.index) if len(values) == len(frame) else values
    parts = [part for _, part in values.items()] if isinstance(values, pd.DataFrame) else [values]
    labels: list[Any] = []
    codes = np.zeros(len(frame), dtype=np.intp)
    for part in parts:
        if isinstance(getattr(part, "dtype", None), pd.CategoricalDtype):
            attribute = pd.Categorical(part)
            index = part.index if isinstance(part, pd.Series) else None
            numbers = attribute.codes if index is None else pd.Series(attribute.codes, index)
            one_per_row(numbers, frame, name)
        else:
            attribute = pd.Categorical(one_per_row(part, frame, name))
        if blanks := [level for level in attribute.categories if is_blank(level)]:
            attribute = attribute.remove_categories(blanks)
        levels = attribute.categories.tolist()
        if max(len(labels), 1) * len(levels) > MAX_GROUPS:
            raise ValueError(f"{name} has more than {MAX_GROUPS} groups. Merge or bin its values.")
        missing = (codes < 0) | (attribute.codes < 0)
        codes = np.where(missing, -1, codes * len(levels) + attribute.codes)
        labels = [f"{a} & {b}" for a in labels for b in levels] if labels else levels
    return labels, codes


def known_codes(known: Any, frame: pd.DataFrame) -> tuple[list[Any], np.ndarray]:
    """Return the `group_codes` of a partly known attribute, and warn of missing-value codes."""
    labels, codes = group_codes(known, frame, "known")
    if "NA" in labels:
        warn_about_data("'NA' in known was read as unknown. If it is a group, rename it.")
        k = labels.index("NA")
        labels, codes = labels[:k] + labels[k + 1 :], np.where(codes == k, -1, codes - (codes > k))
    odd = [v for v in labels if str(v).lower().removesuffix(".0") in _DOUBTFUL or is_refusal(v)]
    if odd:
        warn_about_data(
            f"{listing(odd)} in known was taken for a group. If it means 'unknown', make it NaN."
        )
    return labels, codes


def check_known(
    known: Any, frame: pd.DataFrame, weights: np.ndarray
) -> tuple[list[Any], np.ndarray]:
    """Return the `group_codes` of a partly known attribute, with enough rows in every group.

    A row whose weight is zero counts as unknown.
    """
    if known is None:
        raise ValueError("known= is needed: each row's sensitive attribute, or NaN where unknown.")
    labels, codes = known_codes(known, frame)
    codes[weights == 0] = -1
    counts = np.bincount(codes[codes >= 0], minlength=len(labels))
    if len(labels) < 2 or not counts.any():
        found = f"only {listing(labels)}" if counts.any() else "no row with a known group"
        raise ValueError(f"known has {found}; rows from at least two groups are needed.")
    if short := [f"{labels[k]!r} has {counts[k]}" for k in np.flatnonzero(counts < FEWEST_KNOWN)]:
        raise ValueError(
            f"Too few known rows: each group needs at least {FEWEST_KNOWN}, but "
            f"{', '.join(short[:5])}. Find out the group of more rows, or merge small groups."
        )
    return labels, codes


def expansion_of(
    sampling_weight: Any,
    frame: pd.DataFrame,
    codes: np.ndarray,
    n: int,
    name: str = "sampling_weight",
) -> np.ndarray:
    """Return how many of the n rows each known row stands for. Errors call the weights `name`."""
    weights = np.ones(len(codes))
    if sampling_weight is not None:
        given = one_per_row(sampling_weight, frame, name)
        weights = numeric_target(np.where(codes >= 0, given, 1.0), frame, name)
        if negative := np.count_nonzero(weights < 0):
            raise ValueError(f"{name} is negative in {negative} row(s).")
        if not weights.all():
            raise ValueError(f"{name} must be positive for every known row.")
    return weights * n / weights[codes >= 0].sum()


def check_number(
    value: Any, name: str, low: float, high: float = np.inf, *, whole: bool = False
) -> None:
    """Refuse an option that is not a finite number from `low` to `high`."""
    kind = Integral if whole else Real
    number = isinstance(value, kind) and not isinstance(value, bool)
    if not (number and np.isfinite(value) and low <= value <= high):
        allowed = f"of at least {low}" if high == np.inf else f"from {low} to {high}"
        noun = "whole number" if whole else "number"
        raise ValueError(name + f" must be a {noun} {allowed}, not {value!r}.")


def check_option(value: Any, name: str, options: Sequence[str]) -> None:
    """Refuse an option that is not one of `options`."""
    if not (isinstance(value, str) and value in options):
        raise ValueError(name + f" must be one of {listing(options, 9)}, not {value!r}.")


def choose(value: Any, name: str, named: Mapping[str, T], kind: type[T]) -> T:
    """Return the object that an option names; an instance of `kind` is returned as it is."""
    if isinstance(value, kind):
        return value
    check_option(value, name, list(named))
    return named[value]


def _complete(values: Any, frame: pd.DataFrame, name: str) -> np.ndarray:
    array = one_per_row(values, frame, name)
    if missing := np.count_nonzero(pd.isna(array)):
        raise ValueError(
            f"{name} is missing (NaN) in {missing} of {len(array)} rows. Leave those rows out."
        )
    return array
