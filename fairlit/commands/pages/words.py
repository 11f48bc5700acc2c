"""Format numbers and names for the pages, and hold the sentences that the pages share."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fairlit.commands.problem import Problem

NO_COMPLIANCE = (
    "Compliance with any law or rule. Some rules forbid inferring a person's group, or using it "
    "in a decision. No figure here, not even the disparate impact ratio, is a legal finding."
)
CHECK_READING = "Something in the file needs checking; see “How the file was read”."
ERROR_RATES = (
    "The true positive rate (recall) is the selection rate among those who have the outcome, and "
    "the false positive rate is the selection rate among those who do not."
)
# The usual name of the gap under each criterion.
GAP_NAMES = {
    "parity": "demographic parity difference",
    "opportunity": "equal opportunity difference",
    "odds": "equalized odds difference",
}
_FROM_A_TABLE = (
    "the groups must differ in these rows as they do in the published table, and only in the "
    "columns that it lists"
)
_YES = {"1", "true", "t", "yes", "y"}


def named(value: object, limit: int = 80) -> str:
    """Put a user's name or label in quotation marks."""
    text = str(value)
    return f"“{text if len(text) <= limit else text[: limit - 1] + '…'}”"


def series(values: Sequence[object], limit: int = 8) -> str:
    """Return ``“a”, “b” and “c”``, counting those past `limit`."""
    parts = [named(value) for value in values[:limit]]
    if len(values) > limit:
        parts.append(f"{len(values) - limit:,} more")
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
    return f"{fixed(100 * share, decimals)}%" if np.isfinite(share) else "undefined"


def amount(problem: Problem, gap: float, *, unit: bool = True) -> str:
    """Show a gap: in percentage points between rates, or in the outcome's own units."""
    if not problem.classifying:
        return number(gap)
    points = fixed(100 * gap, 1)
    return f"{points} points" if unit and np.isfinite(gap) else points


def outcome(problem: Problem) -> str:
    """Name a numeric outcome, which is a rate if it has an exposure."""
    per = "" if problem.exposure is None else f" per unit of {named(problem.exposure.name)}"
    return named(problem.y.name) + per


def between(figure: Any, show: Callable[[float], str]) -> str:
    """Show the interval of a (value, low, high)."""
    low, high = figure[1], figure[2]
    if np.isfinite(low):
        return f"{show(low)} to {show(high)}" if np.isfinite(high) else f"{show(low)} or more"
    return f"{show(high)} or less" if np.isfinite(high) else "any value"


def spanned(figure: Any, show: Callable[[float], str]) -> str:
    """Show a (value, low, high) as a table's cell, with the interval on a second line."""
    if not np.isfinite(figure[0]):
        return "undefined"
    if abs(figure[2] - figure[1]) > 1e-9 * abs(figure[0]):
        return f"{show(figure[0])}\n({between(figure, show)})"
    return show(figure[0])


def yes_in_doubt(label: object, given: bool) -> str:
    """Point out a label that is treated as positive only because it sorts last."""
    if given or label is None or str(label).lower() in _YES:
        return ""
    return f"Being selected here means {named(label)}. If it is the other label, use --positive."


def anchoring(subject: str, raked: bool = False) -> str:
    """State what anchoring on surnames assumes about a decision, a score or the other columns."""
    second = (
        "your own shares must be right, and each name must point to the groups as it does in the "
        "census, apart from those shares"
        if raked
        else "each group's names must be as common here as in the population behind the "
        "probabilities, which often fails in one region"
    )
    return (
        f"First, take two people of the same group, only one of whom has a name typical of that "
        f"group: on average they must be alike in their {subject}. Second, {second}. If the "
        "probabilities do not come from names, the same goes for their source."
    )
