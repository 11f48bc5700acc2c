"""Numbers and names as the report says them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fairlit.commands.problem import Problem

NO_COMPLIANCE = (
    "Compliance with any law or rule. Some rules forbid inferring a person's group, or using it "
    "in a decision; no figure here, the impact ratio included, is a legal finding."
)
_YES = {"1", "true", "t", "yes", "y"}


def named(value: object, limit: int = 80) -> str:
    """Put a user's name or label in quotation marks."""
    text = str(value)
    return f"“{text if len(text) <= limit else text[: limit - 1] + '…'}”"


def series(values: Sequence[object], limit: int = 8) -> str:
    """Return ``“a”, “b” and “c”``, counting those past `limit`."""
    parts = [named(value) for value in values[:limit]]
    parts += [f"{len(values) - limit:,} more"] * (len(values) > limit)
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def number(value: float, digits: int = 3) -> str:
    """Show at least `digits` significant digits, with a true minus sign."""
    if not np.isfinite(value):
        return "undefined"
    size = int(np.floor(np.log10(abs(value)))) if value else 0
    plain = f"{value + 0.0:,.{max(0, digits - 1 - size)}f}"
    return (plain if -5 < size < 12 else f"{value:.{digits - 1}e}").replace("-", "−")


def fixed(value: float, decimals: int = 2) -> str:
    """Show a fixed number of decimals."""
    if not np.isfinite(value):
        return "undefined"
    return f"{round(round(value, decimals + 6), decimals) + 0.0:.{decimals}f}".replace("-", "−")


def percent(share: float, decimals: int = 1) -> str:
    """Show a share as a percentage."""
    return fixed(100 * share, decimals) + "%" * bool(np.isfinite(share))


def amount(problem: Problem, gap: float, *, unit: bool = True) -> str:
    """Show a gap: in percentage points between rates, or in the outcome's own units."""
    if not problem.classifying:
        return number(gap)
    return fixed(100 * gap, 1) + " points" * bool(unit and np.isfinite(gap))


def between(figure: Any, show: Callable[[float], str]) -> str:
    """Show the interval of a (value, low, high)."""
    return f"{show(figure[1])} to {show(figure[2])}"


def spanned(figure: Any, show: Callable[[float], str]) -> str:
    """Show a (value, low, high) as a table's cell, with the interval on a second line."""
    if not np.isfinite(figure[0]):
        return "undefined"
    return show(figure[0]) + f"\n({between(figure, show)})" * bool(
        abs(figure[2] - figure[1]) > 1e-9 * abs(figure[0])
    )


def yes_in_doubt(label: object, given: bool) -> str:
    """Point out a label that counts as yes only because it sorts last."""
    if given or label is None or str(label).lower() in _YES:
        return ""
    return f"Being “chosen” here means {named(label)}. To count the other label, use --positive."
