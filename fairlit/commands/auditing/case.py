"""Read and check the columns of a user's table that an audit or a sampling plan needs."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fairlit.commands.pages.words import named, number, percent, yes_in_doubt
from fairlit.commands.reading import _outside, answers, columns
from fairlit.exceptions import FairlitWarning
from fairlit.groups import TabulatedGroups
from fairlit.inputs.columns import TEXT
from fairlit.io.tables import Table, open_table
from fairlit.io.tables.options import Options, counted, listed, quoted

_SINGLE = ("decisions", "scores", "known", "target", "weight", "sampling_weight")
_SEVERAL = ("memberships", "shares", "proxies", "drop")
_INSPECTED_ROWS = 20_000  # how many rows are read to decide whether a column is a usable proxy


@dataclass
class Case:
    """The data to be audited. Every Series and DataFrame holds only the rows marked in `used`."""

    table: Table
    used: np.ndarray  # whether each row of the file has a decision or score
    names: dict[str, list[str]]  # the columns that each flag names
    scores: pd.Series | None = None
    decisions: pd.Series | None = None  # True and False, or several labels
    chosen: str = ""  # what being selected means, as words that follow "rows", such as "get “yes”"
    outcomes: pd.Series | None = None
    known: pd.Series | None = None
    memberships: pd.DataFrame | None = None
    helpers: pd.DataFrame | None = None  # the proxies from which unknown groups are predicted
    weight: pd.Series | None = None
    sampling_weight: pd.Series | None = None
    cautions: list[str] = field(default_factory=list)
    shares: list[float] | pd.DataFrame | None = None  # of the population behind `memberships`
    _own_shares: list[float] | None = None  # of these rows
    _tabulated: bool = False  # whether `memberships` come from a published table

    @property
    def values(self) -> Any:
        """The decisions if there are any, and otherwise the scores."""
        return self.scores if self.decisions is None else self.decisions

    @property
    def anchored(self) -> bool:
        """Whether the figures rest on the memberships and their shares, with no known row."""
        return (self.shares is not None or self._own_shares is not None) and self.known is None

    @property
    def groups(self) -> list[str]:
        """The names of the groups that are compared."""
        if self.known is not None:
            return list(self.known.cat.categories)
        return [] if self.memberships is None else list(self.memberships)

    @property
    def name(self) -> str:
        """The column that is audited."""
        return (self.names["decisions"] + self.names["scores"])[0]


def read_case(file: Path, flags: Mapping[str, Any], reading: Mapping[str, Any]) -> Case:
    """Read the file. `flags` maps the command's options to their values, or None if not given."""
    shares = columns.share_numbers(flags.get("shares"), flags.get("memberships"))
    get = ({**flags, "shares": None} if shares else flags).get
    columns.check_cut(get("top"), get("threshold"), -np.inf, np.inf)
    published, remarks = _outside.group_table(
        get("group_table"), {"memberships": get("memberships")}
    )
    table = open_table(
        file,
        Options(**reading),
        lambda names: dict.fromkeys(columns.split_names(get("drop"), names), "lenient"),
        lambda names: names if get("all_columns") else columns.split_names(get("keep"), names),
    )
    spelt = {name: f"--{name.replace('_', '-')}" for name in (*_SINGLE, *_SEVERAL)}
    roles = columns.assign_roles(
        table, *({spelt[name]: get(name) for name in kind} for kind in (_SINGLE, _SEVERAL))
    )
    names, frame = {name: roles[flag] for name, flag in spelt.items()}, table.frame
    names["within"] = columns.split_names(get("within"), list(frame))
    for role in ("decisions", "scores", "known"):
        if set(names[role]) & set(names["within"]):
            raise ValueError(
                f"Column {quoted(names[role][0])} cannot be both --{role} and --within."
            )
    audited = (names["decisions"] + names["scores"])[0]
    case = Case(table, used := frame[audited].notna().to_numpy(), names, cautions=remarks)
    case._own_shares, names["own_shares"] = _outside.own_shares(
        get("own_shares"), get("memberships"), table
    )
    if not used.any():
        raise ValueError(f"Column {quoted(audited)} is empty.")
    if blank := int((~used).sum()):
        case.cautions.append(
            f"{counted(blank, 'row')} with no {named(audited)} had to be left out."
        )

    plan = answers.plan_in(frame, names["drop"]) if names["known"] else None
    if plan is not None:
        _refuse_unweighted(case, planning="ask" in flags)
    for name in names["known"]:
        fewest = {"fewest": 2} if get("ask") else {}  # a plan's pilot sample may be small
        known, doubts = answers.read_answers(frame[name], used, get("pool"), plan, **fewest)
        case.known, case.cautions = known[used], case.cautions + doubts
    if names["memberships"]:
        case.memberships = columns.probabilities(table, names["memberships"], used)[used]
        case.shares = shares
        if names["shares"]:
            by_row = columns.probabilities(table, names["shares"], used, "--shares")
            case.shares = by_row[used].set_axis(range(by_row.shape[1]), axis="columns")
        else:
            _fill_blanks(case)
    for name in names["weight"]:
        case.weight = columns.amounts(table, name, "--weight", used, zero=True)[used]
        if not case.weight.any():
            raise ValueError(f"--weight {quoted(name)} is zero in every row.")
    if published is not None:
        _from_table(case, published)
    if get("pool") and case.known is None:
        _pool_memberships(case, flags["pool"])
    for name in names["sampling_weight"]:
        if not names["known"]:
            raise ValueError("--sampling-weight describes the known rows, so it needs --known.")
        answered = used & known.notna()
        case.sampling_weight = columns.amounts(table, name, "--sampling-weight", answered)[used]
    positive = _read_values(case, flags)
    _read_outcomes(case, positive, flags)
    if case.known is not None:
        case.helpers = _usable_proxies(case, planned=plan is not None)
    elif names["proxies"]:
        raise ValueError("--proxies needs --known, from which it learns to predict the groups.")
    return case


def _refuse_unweighted(case: Case, planning: bool) -> None:
    """Refuse to take a plan's answers for a simple random sample."""
    if planning:
        raise ValueError(
            "The known rows appear to come from 'fairlit plan', but only a simple random sample "
            "can guide a new plan. Plan again from the original table, with a larger --ask."
        )
    if not case.names["sampling_weight"]:
        raise ValueError(
            "The columns 'ask' and 'weight' appear to come from 'fairlit plan', which samples "
            "rows with unequal probabilities. Add --sampling-weight weight. If the known rows "
            "are a simple random sample, add --drop ask instead."
        )


def _fill_blanks(case: Case) -> None:
    """Give the average memberships to rows that have none, unless they are to be anchored."""
    assert case.memberships is not None
    blank = case.memberships.isna().any(axis=1)
    if case.shares is not None or case._own_shares is not None or not blank.any():
        return
    if blank.all():
        raise ValueError("No row has all of its --memberships.")
    case.memberships.loc[blank] = case.memberships[~blank].mean().to_numpy()
    case.cautions.append(
        f"{blank.sum():,} of the rows have no membership probabilities, and were given the "
        "average. If they are mostly of one group, as unmatched surnames can be, that is wrong."
    )


def _pool_memberships(case: Case, pools: answers.Pools) -> None:
    if case.memberships is None:
        raise ValueError("--pool joins groups of --known, so it needs that.")
    into = _outside.pooled(pools, list(case.memberships))
    case.memberships = (case.memberships @ into.to_numpy()).set_axis(list(into), axis="columns")
    case.shares = _outside.pooled_shares(case.shares, into)
    case._own_shares = _outside.pooled_shares(case._own_shares, into)


def _from_table(case: Case, published: pd.DataFrame) -> None:
    """Estimate the memberships from a published table of the groups' means."""
    if (X := _usable_proxies(case, planned=False)) is None:
        raise ValueError("--group-table describes other columns, and the file has no usable one.")
    weights = None if case.weight is None else case.weight / case.weight.mean()
    with warnings.catch_warnings(action="ignore", category=FairlitWarning):  # they are cautions
        groups = TabulatedGroups(published).fit(X, sample_weight=weights)
        case.memberships = pd.DataFrame(groups.predict_proba(X), X.index, groups.group_names_)
    case._tabulated = True
    case.cautions += groups.cautions_ if case.known is None else []  # known rows correct for them


def _read_values(case: Case, flags: Mapping[str, Any]) -> Any:
    """Fill in the decisions or scores, and return the positive label if there is one."""
    name, top, threshold = case.name, flags.get("top"), flags.get("threshold")
    column, wanted = case.table.frame[name][case.used], flags.get("positive")
    if (distinct := column.nunique()) == 1:
        raise ValueError(f"{quoted(name)} is the same in every row, so there is no gap to measure.")
    if case.names["decisions"]:
        if top is not None or threshold is not None:
            raise ValueError("--top and --threshold apply to --scores, not to --decisions.")
        if distinct > columns.MAX_LABELS:
            raise ValueError(
                f"--decisions {quoted(name)} has {distinct:,} different values. If it holds "
                "numbers, pass it to --scores."
            )
        column = columns.as_labels(column)
        if (positive := columns.positive_label(column, wanted)) is None:
            case.decisions = column.astype(TEXT)
            return None
        case.decisions, case.chosen = (column == positive).astype(bool), f"get {named(positive)}"
        case.cautions += filter(None, [yes_in_doubt(positive, wanted is not None)])
        return positive

    if wanted is not None and not case.names["target"]:
        raise ValueError("With --scores, --positive names a label of the outcome: add --target.")
    case.scores = scores = columns.numbers(case.table, name, "--scores")[case.used]
    if distinct == 2:
        raise ValueError(f"--scores {quoted(name)} has only two values: pass it to --decisions.")
    if top is None and threshold is None:
        return wanted
    weights = np.ones(len(scores)) if case.weight is None else case.weight.to_numpy()
    if top is not None:
        threshold = -np.quantile(-scores, top * (1 - 1e-12), weights=weights, method="inverted_cdf")
    assert threshold is not None
    case.decisions = scores > threshold if top is None else scores >= threshold
    cut = f"{threshold:g}" if top is None else number(threshold, 4)
    case.chosen = f"score above {cut}" if top is None else f"score at least {cut}"
    if case.decisions.nunique() == 1:
        who = "All" if case.decisions.all() else "No"
        raise ValueError(f"{who} rows {case.chosen}, so there is no gap to measure.")
    share = float(np.average(case.decisions, weights=weights))
    if top is not None and share - top > max(0.005, 1 / len(scores)):
        case.cautions.append(
            f"Some scores are tied at the threshold, so {percent(share)} of the rows are selected."
        )
    return wanted


def _read_outcomes(case: Case, positive: Any, flags: Mapping[str, Any]) -> None:
    wanted, named_positive = flags.get("target_positive"), flags.get("positive") is not None
    if not case.names["target"]:
        if wanted is not None:
            raise ValueError("--target-positive needs --target.")
        return
    column = case.table.frame[name := case.names["target"][0]][case.used]
    if (distinct := column.nunique()) < 2:
        raise ValueError(f"--target {quoted(name)} needs at least two different values.")
    if case.decisions is None and distinct > 2 and wanted is None and positive is None:
        case.outcomes = columns.numbers(case.table, name, "--target")[case.used]
        return
    column = columns.as_labels(column)
    if case.decisions is not None and case.decisions.dtype != bool:
        if wanted is not None:
            raise ValueError("--target-positive needs --positive, as there are several labels.")
        case.outcomes = column.astype(TEXT)
        if not set(case.outcomes.dropna()) & set(case.decisions):
            raise ValueError(f"--target {quoted(name)} shares no label with the decisions.")
        return
    if case.decisions is None and not case.values.between(0, 1).all():
        raise ValueError(
            "To be compared with the labels in --target, --scores must be probabilities. Or turn "
            "them into decisions with --top or --threshold."
        )
    flag, guessed = "--target-positive", bool(yes_in_doubt(positive, named_positive))
    if wanted is None and positive is not None:
        if case.names["scores"]:
            wanted, flag = positive, "--positive"
        elif str(positive) in set(column.astype(TEXT).dropna()):
            wanted = positive
    label = columns.positive_label(column, wanted, flag)
    if label is None or yes_in_doubt(label, wanted is not None) or (guessed and wanted is None):
        raise ValueError(
            f"Which value of {quoted(name)} does a positive decision predict? Pass one "
            f"of {listed(sorted(column.dropna().drop_duplicates().tolist()))} to --target-positive."
        )
    if wanted is None and yes_in_doubt(positive, False):
        case.cautions.append(
            f"{named(positive)} is taken to predict that {named(name)} is {named(label)}. If it "
            "predicts the other value, use --target-positive."
        )
    if case.decisions is not None and case.decisions[column.notna()].nunique() == 1:
        raise ValueError(
            f"{quoted(name)} is filled in only for rows that got one decision, so error rates "
            "cannot be compared. Leave out --target."
        )
    case.outcomes = (column == label).astype("boolean").where(column.notna())


def _usable_proxies(case: Case, planned: bool) -> pd.DataFrame | None:
    """Return the columns from which to predict the groups. Weak ones only widen the intervals."""
    frame, names = case.table.frame[case.used], case.names
    taken = [name for role, found in names.items() if role != "within" for name in found]
    others = frame.columns.difference(taken + ["ask", "weight"] * planned, sort=False)
    some = frame.sample(min(len(frame), _INSPECTED_ROWS), random_state=0)
    usable = []
    for name in names["proxies"] or others:
        why = columns.unusable(some[name], frame[name])
        if not why and frame[name].dtype.kind not in "fiub":
            why = columns.too_many_levels(frame[name].nunique(), len(frame))
        if why and names["proxies"]:
            raise ValueError(f"Column {quoted(name)} cannot be a proxy ({why}).")
        usable += [] if why else [name]
    columns.check_finite(case.table.frame[usable], case.table.lines)
    return frame[usable] if usable else None
