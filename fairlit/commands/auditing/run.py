"""Audit a column of decisions or scores, or plan whom to ask for their group."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from fairlit.commands.auditing.case import Case
from fairlit.commands.judging.evidence import FEWEST_JUDGED
from fairlit.commands.pages import _counts
from fairlit.commands.pages.words import series
from fairlit.commands.predict import beside
from fairlit.commands.reading.answers import find_group
from fairlit.evaluation import Audit, Plan, audit, plan_sample
from fairlit.evaluation.audits.known_rows import FEWEST_KNOWN
from fairlit.evaluation.audits.strata import _banded
from fairlit.exceptions import AuditWarning, FairlitWarning, UndefinedMetricWarning
from fairlit.inputs import check_number

# The measures that each criterion compares, by the start of their names.
_COMPARED = {
    "parity": ("parity",),
    "opportunity": ("true-positive",),
    "odds": ("true-positive", "false-positive"),
}


@dataclass
class Findings:
    """The results of an audit.

    `pairs` and `rates` are the tables of an `Audit`. `judged` holds the pairs of groups on which
    the verdict rests, starting with the headline pair: the one that the verdict describes.
    """

    case: Case
    audit: Audit
    pairs: pd.DataFrame
    rates: pd.DataFrame
    judged: pd.DataFrame
    max_gap: float | None
    min_ratio: float | None
    cautions: list[str] = field(default_factory=list)
    reference: str | None = None
    strata: pd.DataFrame | None = None

    @property
    def strata_notes(self) -> list[str]:
        """How the strata were made, and which of them lack a group."""
        return [note for note in self.audit.notes if re.search("quartiles| strata a group", note)]

    def flipped(self, pair: pd.Series) -> bool:
        """Whether the pair is shown earlier group first: when it is ahead, and no reference."""
        return bool(pair["gap"] < 0) and self.reference is None

    def in_order(self, pair: pd.Series) -> tuple[str, str]:
        """Return the pair's groups in the order in which its gap is shown."""
        later, earlier = pair["later_group"], pair["earlier_group"]
        return (earlier, later) if self.flipped(pair) else (later, earlier)

    def table(self) -> pd.DataFrame:
        """Return ``audit.csv``: the headline pair, and then every other measure and pair."""
        order = [first := self.judged.index[0], *self.pairs.index.drop(first)]
        table = self.pairs.loc[order].reset_index(drop=True)
        if self.audit.n_known == self.audit.n_rows:
            table["se"] = table["se"].round(12).abs()  # zero, apart from rounding error
        return table


def examine(case: Case, flags: Mapping[str, Any]) -> Findings:
    """Audit the decisions, any scores behind them, and the error rates if there is an outcome."""
    criterion, tolerances = flags["criterion"], (flags["max_gap"], flags["min_ratio"])
    _check(case, criterion, *tolerances)
    check_number(flags["seed"], "--seed", 0, 2**32 - 1, whole=True)
    groups = case.groups
    if (reference := flags.get("reference")) is not None:
        reference = find_group(reference, groups, "--reference")
    # Cut numbers into bands once, or the rows that have an outcome would get other bands.
    within, banding = _banded(case.table.frame.loc[case.used, case.names["within"]])

    def run(values: pd.Series, y: pd.Series | None = None) -> Audit:
        rows = np.ones(len(values), dtype=bool) if y is None else y.notna().to_numpy()

        def part(column: Any) -> Any:
            return column if column is None or rows.all() else column[rows]

        return audit(
            part(values),
            part(case.helpers),
            part(case.known),
            y=part(y).astype(bool) if y is not None and y.dtype == "boolean" else part(y),
            memberships=part(case.memberships),
            sampling_weight=part(case.sampling_weight),
            exclude=np.zeros(rows.sum(), dtype=bool),
            random_state=flags["seed"],
            row_weight=part(case.weight),
            shares=case.shares if isinstance(case.shares, list) else part(case.shares),
            within=part(within) if within.shape[1] else None,
            reference=reference,
            own_shares=case._own_shares,
        )

    cautions, y = list(case.cautions), case.outcomes
    partial = y is not None and y.isna().any()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FairlitWarning)
        audits = [run(case.values, None if partial else y)]
        shown = AuditWarning, UndefinedMetricWarning
        cautions += [_with_flags(w.message) for w in caught if issubclass(w.category, shown)]
        if y is not None and partial:
            cautions.append(f"Errors are measured on the {y.count():,} rows that have an outcome.")
            try:
                audits.append(run(case.values, y))
            except ValueError as error:
                raise ValueError(f"Among the rows that have a --target: {error}") from None
        if case.scores is not None and case.decisions is not None:
            audits.append(run(case.scores))
    audits[0] = replace(audits[0], notes=(*audits[0].notes, *banding))
    rates = _merged([one.rates for one in audits])
    pairs = _with_groups(_merged([one.table for one in audits]), groups)
    strata = _with_groups(_merged([a.strata for a in audits]), groups) if within.shape[1] else None
    compared = pairs["measure"].str.startswith(_COMPARED[criterion])
    judged = pairs[pairs["measure"] == "mean prediction" if case.decisions is None else compared]
    counts = pd.Series() if case.known is None else case.known.value_counts(sort=False)
    judged = _ranked(judged, *tolerances, counts.index[counts < _counts.FEW])
    if judged["gap"].isna().all() and case.anchored:
        raise ValueError(
            "By these --shares, nobody is in all but one of the groups. Check that they are in the "
            f"order {series(groups)}, and are those of the population that --memberships describe."
        )
    if judged["gap"].isna().all():
        raise ValueError("No two groups have enough known rows to be compared.")
    if judged["size"].max() > judged["size"].iloc[0] + 1e-12:
        widest = judged.loc[judged["size"].idxmax(), ["earlier_group", "later_group"]].tolist()
        cautions.append(f"{series(widest)} are further apart still, but on less evidence.")
    few = counts.index[counts < FEWEST_JUDGED].tolist()
    if few and case.known is not None and case.known.isna().any():
        cautions.append(f"There are fewer than {FEWEST_JUDGED} known rows for {series(few)}.")
        cautions[-1] += " --pool joins small groups." * (len(counts) > 2)
    return Findings(case, audits[0], pairs, rates, judged, *tolerances, cautions, reference, strata)


def _ranked(
    pairs: pd.DataFrame, max_gap: float | None, min_ratio: float | None, small: Any
) -> pd.DataFrame:
    """Sort the pairs: outside the tolerance, with a clear gap, with no `small` group, and by size.

    A pair that has no interval is neither within the tolerance nor outside it.
    """
    low, high, least, most = pairs["low"], pairs["high"], -np.inf, np.inf
    size, clear = pairs["gap"].abs(), (low > 1e-12) | (high < -1e-12)
    if max_gap is not None:
        least, most = -max_gap, max_gap
    if min_ratio is not None:
        low, high, size = pairs["ratio_low"], pairs["ratio_high"], pairs["ratio"]
        least, most = min_ratio, 1 / min_ratio if min_ratio else np.inf
        size = -np.minimum(size, 1 / size)
    least, most = least - 1e-12, most + 1e-12
    beyond, within = (high < least) | (low > most), (low >= least) & (high <= most)
    flagged = pairs.assign(beyond=beyond, within=within, clear=clear, size=size)
    flagged["large"] = ~pairs[["earlier_group", "later_group"]].isin(list(small)).any(axis=1)
    flagged["large"] &= pairs["gap"].notna()
    order = ["beyond", "clear", "large", "size"]
    return flagged.sort_values(order, ascending=False, kind="stable")


def _check(case: Case, criterion: str, max_gap: float | None, min_ratio: float | None) -> None:
    if max_gap is not None and min_ratio is not None:
        raise ValueError("Give --max-gap or --min-ratio, not both.")
    if max_gap is not None:
        check_number(max_gap, "--max-gap", 0, np.inf if case.decisions is None else 1)
    if min_ratio is not None:
        check_number(min_ratio, "--min-ratio", 0, 1)
        if case.decisions is None and case.values.min() < 0:
            raise ValueError("--min-ratio means nothing for scores that can be negative.")
    if criterion != "parity" and (case.decisions is None or case.outcomes is None):
        needs = "--target" if case.outcomes is None else "--top or --threshold"
        raise ValueError(f"--criterion {criterion} needs {needs}.")


def _with_flags(message: object) -> str:
    return (
        str(message)
        .replace("sampling_weight", "--sampling-weight")
        .replace(" own_shares", " --own-shares")
    )


def _merged(tables: list[Any]) -> pd.DataFrame:
    table = pd.concat(tables)
    return table[~table.index.duplicated()].reset_index()


def _with_groups(table: pd.DataFrame, groups: list[str]) -> pd.DataFrame:
    """Put each of a pair's groups in a column of its own."""
    both = {f"{one} − {other}": (one, other) for one, other in permutations(groups, 2)}
    later, earlier = zip(*map(both.__getitem__, table.pop("groups")), strict=True)
    table.insert(1, "earlier_group", earlier)
    table.insert(2, "later_group", later)
    return table


def plan(case: Case, flags: Mapping[str, Any]) -> tuple[pd.DataFrame, Plan]:
    """Return ``row``, ``ask`` and ``weight`` for every row of the file, and any columns to keep."""
    frame, kept = case.table.frame, case.table.written
    unknown = len(case.values) if case.known is None else int(case.known.isna().sum())
    if not unknown:
        raise ValueError("Every row's group is known already, so there is nobody to ask.")
    fewest = FEWEST_KNOWN - (len(case.values) - unknown)  # or the audit would refuse
    check_number(flags["ask"], "--ask", min(max(fewest, 1), unknown), unknown, whole=True)
    check_number(flags["seed"], "--seed", 0, 2**32 - 1, whole=True)
    with warnings.catch_warnings(action="ignore", category=FairlitWarning):  # about imputed proxies
        found = plan_sample(
            case.values, case.helpers, flags["ask"], known=case.known, random_state=flags["seed"]
        )
    table = pd.DataFrame({"row": np.arange(1, len(frame) + 1), "ask": False, "weight": ""})
    # Always six decimals: a German spreadsheet would take 12.5 for a date, and 12.345 for 12345.
    weights = np.char.mod("%.6f", found.weight)
    if _needs_decimal_comma(case):
        weights = np.char.replace(weights, ".", ",")
        case.cautions.append(
            "The copied numbers have a decimal comma that cannot be detected, so the weights have "
            "one too. Read the plan with --decimal ','."
        )
    table.loc[case.used, "ask"], table.loc[case.used, "weight"] = found.ask, weights
    return beside(table, kept), found


def _needs_decimal_comma(case: Case) -> bool:
    """Say whether a copied column, such as one of 1.250 and 950, would be misread beside 1.5."""
    frame, kept = case.table.frame, case.table.written
    if kept is None or case.table.settled.get("decimal") != ",":
        return False
    numeric = (kept[name] for name in kept if frame[name].dtype.kind in "fi")
    marked = (column[column.str.contains(r"\d[.,]\d")] for column in numeric)
    return any(len(c) and c.str.fullmatch(r"\D*[1-9]\d{0,2}[.,]\d{3}\D*").all() for c in marked)
