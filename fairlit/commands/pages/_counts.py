"""The line that opens every page: which groups were found, and how many rows each has."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from fairlit.commands.pages.words import named, percent

FEW = 30  # a comparison that rests on a group with fewer known rows says so
_SHORT = 20  # characters of a repeated name; more would push the lead off a phone's screen


def of_known(known: pd.Series) -> str:
    """Count the known rows of each group, and say how to drop or pool one."""
    counts = known.value_counts(sort=False)
    parts = [f"{named(group, 40)} {count:,}" for group, count in counts.items()]
    parts += [f"not known {blank:,}"] if (blank := int(known.isna().sum())) else []
    text = f"Groups found in {named(known.name, 40)}, with their rows: {'; '.join(parts)}."
    if len(counts) > 2:
        text += " To drop one: --missing-in COLUMN GROUP. To join some: --pool A,B=NAME."
    return text


def of_estimated(source: str, names: Iterable[Any], shares: Iterable[float], n: int) -> str:
    """Give each group's share of `n` rows whose groups are not known. `source` follows "Groups"."""
    parts = (
        f"{named(name, 40)} {percent(share, 0)} (about {share * n:,.0f} rows)"
        for name, share in zip(names, shares, strict=True)
    )
    return f"No row's group is known. Groups {source}: {'; '.join(parts)}."


def of_anchored(names: Iterable[Any], shares: Iterable[float], n: int, given: bool) -> str:
    """Give the shares on which an anchored result rests."""
    if given:
        return of_estimated("from the probabilities and your own shares", names, shares, n)
    fitted = of_estimated("fitted to the probabilities", names, shares, n)
    return f"{fitted} If these shares are wrong, so is the result: give yours with --own-shares."


def if_few(counts: Iterable[float]) -> str:
    """Say how few known rows of two groups a comparison rests on, if it is few."""
    first, second = counts
    if min(first, second) >= FEW:
        return ""
    return f" That rests on only {first:,.0f} and {second:,.0f} known rows, so it is rough."


def who_loses(label: str, lower: Any, higher: Any) -> str:
    """Say who is worse off either way, since fairlit cannot know whether a label is wanted."""
    short = named(lower, _SHORT), named(higher, _SHORT)
    first, second = short if short[0] != short[1] else (named(lower), named(higher))
    return (
        f" Who is worse off depends on whether {label} is good to get (then {first}) "
        f"or bad (then {second})."
    )
