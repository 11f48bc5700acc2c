"""Read the sensitive attribute as it comes back from those who were asked."""

import csv
import io
import re
import shlex
from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import Any

import numpy as np
import pandas as pd

from fairlit._messages import named
from fairlit.commands.reading.columns import known_groups, whole_numbers
from fairlit.evaluation.audits.known_rows import FEWEST_KNOWN
from fairlit.inputs.columns import TEXT
from fairlit.inputs.vectors import is_refusal
from fairlit.io.tables.options import counted, listed, loose, quoted

Pools = str | Sequence[str] | None
_TRUE = {"true", "1", "1.0", "yes", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"}


def find_group(wanted: str, groups: Sequence[str], flag: str) -> str:
    """Return the group of that name, whatever its letter case."""
    found = [g for g in groups if g == wanted] or [g for g in groups if loose(g) == loose(wanted)]
    # The reader makes 1.0, 1,0 or 01 in a column of codes into the group 1.
    code = re.fullmatch(r"(-?)0*(\d+)([.,]0+)?", wanted.strip())
    found = found or [g for g in groups if code and g == code[1] + code[2]]
    if len(found) != 1:
        raise ValueError(flag + f" {quoted(wanted)} is not among the groups, {listed(groups, 20)}.")
    return found[0]


def _listed(pools: Pools) -> Sequence[str]:
    return [pools] if isinstance(pools, str) else pools or ()


def pooling(pools: Pools, groups: Sequence[str]) -> dict[str, str]:
    """Return each group's name after the `pools`, which are written ``A,B=NAME``."""
    names: dict[str, str] = {}
    for pool in _listed(pools):
        members, _, name = (part.strip() for part in str(pool).rpartition("="))
        if not (members and name):
            raise ValueError(
                named("pool") + f" takes groups and a name, as in A,B=NAME, not {quoted(pool)}."
            )
        cells = next(csv.reader([members], skipinitialspace=True))
        for member in [members] if members in groups else cells:
            if names.setdefault(group := find_group(member, groups, named("pool")), name) != name:
                raise ValueError(named("pool") + f" puts {quoted(group)} into two groups.")
    return {group: names.get(group, group) for group in groups}


def read_answers(
    column: pd.Series,
    used: Any,
    pools: Pools = None,
    plan: pd.DataFrame | None = None,
    fewest: int = FEWEST_KNOWN,
) -> tuple[pd.Series, list[str]]:
    """Return the attribute as categories, and cautions. `plan` is from `plan_in`."""
    column, cautions = whole_numbers(column).astype(TEXT), []
    named = {str(pool).rpartition("=")[2].strip() for pool in _listed(pools)}
    if pools:
        column = column.map(pooling(pools, sorted(column.dropna().unique()))).astype(TEXT)
    if refusals := [v for v in column[used].dropna().unique() if is_refusal(v) and v not in named]:
        cautions.append(
            f"{listed(refusals)} was taken for no answer, in "
            f"{counted(int(column[used].isin(refusals).sum()), 'row')}. If those people differ "
            "from the ones who answered, the true values may lie outside the confidence "
            "intervals. To compare them as a group, name it with --pool."
        )
        column = column.mask(column.isin(refusals))
    if plan is not None:
        column, more = _as_planned(column, plan)
        cautions += more
    known = known_groups(column, used, fewest)
    return known, cautions + _lookalikes(known[used].value_counts(), named)


def _lookalikes(counts: pd.Series, named: set[str]) -> list[str]:
    """Suggest pooling a label with the one that it seems to shorten or misspell."""
    pools: dict[str, list[str]] = {}
    for label in (label for label in counts.index if label not in named and label.isalpha()):
        others = counts.index.drop(label)
        meant = [g for g in others if len(label) <= 3 and loose(g).startswith(loose(label))] or [
            g
            for g in others[counts[others] > 4 * counts[label]]
            if SequenceMatcher(None, loose(label), loose(g)).ratio() > 0.8
            or sorted(loose(label)) == sorted(loose(g))
        ]
        if meant:
            pools.setdefault(meant[0], []).append(label)
    flags = []
    for group, labels in pools.items():
        csv.writer(members := io.StringIO(), lineterminator="").writerow([*labels, group])
        flags.append(f"--pool {shlex.quote(f'{members.getvalue()}={group}')}")
    alike = "; ".join(f"{listed(labels)} like {quoted(group)}" for group, labels in pools.items())
    advice = f"Some groups look alike: {alike}. If they are the same, add {' '.join(flags)}."
    return [advice] if pools else []


def plan_in(frame: pd.DataFrame, dropped: Sequence[str]) -> pd.DataFrame | None:
    """Return ``ask`` and each row's ``chance`` of being known, if ``fairlit plan`` wrote the table.

    A plan's chances add up to the number asked, which tells it from a user's own columns. It also
    shows which word means True, in whatever language a spreadsheet has put it.
    """
    if not {"ask", "weight"} <= set(frame) - set(dropped) or frame["ask"].nunique() > 2:
        return None
    if frame["weight"].dtype.kind not in "fiu" or not (least := frame["weight"].min()) > 0:
        return None
    # Where the point separates thousands, a spreadsheet reads 12.500000 as 12,500,000.
    chance = (1e6 if least >= 1e6 else 1) / frame["weight"]
    words = frame["ask"].astype(TEXT).str.lower()
    counts = words.value_counts()
    if not len(counts):
        return None
    true = counts.index[counts.index.isin(_TRUE)]
    word = true[0] if len(true) else (counts - chance.sum()).abs().idxmin()
    surplus = chance.sum() - counts[word]
    if len(true):  # a plan that was cut to its asked rows no longer adds up
        planned = surplus > -counts[word] / 2 or "row" in frame or len(counts) == 1
    else:
        planned = abs(surplus) < (counts[word] / 10 if "row" in frame else 0.01)
    if not planned:
        return None
    return pd.DataFrame({"ask": words.isin([word]), "chance": chance})


def _as_planned(column: pd.Series, plan: pd.DataFrame) -> tuple[pd.Series, list[str]]:
    """Check the answers against the plan, and blank those that it did not ask for."""
    asked, chance, cautions = plan["ask"], plan["chance"].clip(0, 1), []
    # Any surplus is the earlier answers that guided the plan. In part of a table it is noisy.
    surplus, noise = chance.sum() - asked.sum(), np.sqrt((chance * (1 - chance)).sum())
    if surplus < -4 * noise - 1:
        raise ValueError(
            f"The weights say that about {chance.sum():,.0f} of these rows were asked, but 'ask' "
            f"marks {asked.sum():,}. Rows that were not asked seem to have been deleted, and the "
            "estimate needs them. Put the answers into the whole plan."
        )
    extra = ~asked & column.notna() & chance.notna()
    if extra.any() and surplus < 1:
        column = column.mask(extra)
        cautions.append(
            f"The answers in {counted(int(extra.sum()), 'row')} that the plan did not ask for were "
            "left out, since they are no random sample."
        )
    elif extra.sum() > 1.1 * surplus + 5:
        cautions.append(
            f"{extra.sum():,} rows that were not asked have an answer, but the plan allowed for "
            f"about {surplus:,.0f} earlier ones. Blank the others, or they may bias the figures."
        )
    if unanswered := int((asked & column.isna()).sum()):
        cautions.append(
            f"{unanswered:,} of the {asked.sum():,} rows that were asked have no answer. If they "
            "differ from those that answered, the true values may lie outside the confidence "
            "intervals."
        )
    return column, cautions
