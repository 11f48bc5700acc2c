"""What ``audit.html`` says."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fairlit.commands.auditing.run import Findings
from fairlit.commands.judging.verdict import Verdict
from fairlit.commands.pages.blocks import (
    Banner,
    Block,
    Rows,
    Section,
    Text,
    Tiles,
    aside,
    caution,
    render,
)
from fairlit.commands.pages.record import record
from fairlit.commands.pages.sections import form, judgements
from fairlit.commands.pages.words import (
    NO_COMPLIANCE,
    between,
    fixed,
    named,
    number,
    percent,
    series,
    spanned,
)

_MOST_PAIRS = 10  # of one measure
_MEASURES = {
    "parity": "Share chosen",
    "true-positive rate": "Recall",
    "false-positive rate": "False alarms",
    "mean prediction where y = 1": "Mean score of those who have the outcome",
    "mean prediction where y = 0": "Mean score of those who do not",
    "mean prediction": "Mean score",
    "mean error": "Mean of the score less the outcome",
}


def _is_rate(measure: str) -> bool:
    return not measure.startswith("mean")


def _show(measure: str, unit: str = "") -> Callable[[float], str]:
    return (lambda gap: fixed(100 * gap, 1) + unit) if _is_rate(measure) else number


def _heading(measure: str) -> str:
    start = next(key for key in _MEASURES if measure.startswith(key))
    label = measure.removeprefix(start).removeprefix(" of ")
    return _MEASURES[start] + f", for {named(label)}" * bool(label)


def _oriented(pair: pd.Series) -> tuple[str, str, np.ndarray, np.ndarray]:
    """Return the higher group, the lower, their gap, and the lower's rate over the higher's."""
    gap = pair[["gap", "low", "high"]].to_numpy(dtype=float)
    ratio = pair[["ratio", "ratio_low", "ratio_high"]].to_numpy(dtype=float)
    if pair["gap"] < 0:
        return pair["earlier_group"], pair["later_group"], -gap[[0, 2, 1]], ratio
    with np.errstate(divide="ignore"):
        return pair["later_group"], pair["earlier_group"], gap, 1 / ratio[[0, 2, 1]]


def judge(found: Findings) -> Verdict:
    """Say what the intervals of all the pairs show, against the limit if one was given."""
    pairs, guessed = found.judged, found.case.known is None
    higher, lower, gap, _ = _oriented(pair := pairs.iloc[0])
    show, higher, lower = _show(pair["measure"], " points"), named(higher), named(lower)
    undefined = pairs["gap" if found.min_ratio is None else "ratio"].isna().any()
    if pair["clear"]:
        size = f"at least {show(gap[1])}" if guessed else show(gap[0])
        code, tone, title = "gap", "plain", f"A gap of {size} between {higher} and {lower}"
        finding = f"{higher} rows {_more(found, pair['measure'])} than {lower} rows."
        step = "Find out what produces the gap, and whether it can be justified."
    elif (widest := np.nanmax(pairs[["low", "high"]].abs())) <= 1e-12:
        code, tone, title = "no_gap", "plain", "No gap in these rows"
        finding, step = "The groups fare exactly alike.", "Audit again when there are new rows."
    else:
        code, tone, title = "inconclusive", "doubt", "Cannot tell whether there is a gap"
        finding = f"No gap is clear, but one of {show(widest)} cannot be ruled out."
        step = _learn_more(found)
    finding += " Some groups have too few rows to be compared." * bool(undefined)
    if limit := _limit(found, show):
        if pair["beyond"]:
            code, tone, title, said = "beyond", "harm", "Outside the limit", "is not"
        elif pairs["within"].all():
            code, tone, title, said = "within", "good", "Within the limit", "is"
            step = "Audit again when there are new rows."
        else:
            code, tone, title = "inconclusive", "doubt", "Cannot tell whether the limit is met"
            said, step = "may or may not be", _learn_more(found)
        finding += f" The limit {said} met: it asks for {limit}."
    if guessed:
        finding += " All this holds only if the membership probabilities are right."
        tone, step = "doubt" if tone == "good" else tone, _learn_more(found)
        title += "" if code == "inconclusive" else ", if the probabilities are right"
    return Verdict(code, tone, title, finding, step)


def _learn_more(found: Findings) -> str:
    if found.audit.n_known == found.audit.n_rows:
        return "Audit again when every group has rows among those that are compared."
    if found.case.sampling_weight is not None:
        return "Plan afresh from the original table with a larger --ask, and audit again."
    return "Use “fairlit plan” to choose whom to ask for their group, and audit again."


def _more(found: Findings, measure: str) -> str:
    if not _is_rate(measure):
        return "get higher scores, on average,"
    start, _, label = measure.partition(" of ")
    among = {"true": "that have the outcome ", "false": "that lack the outcome "}
    chosen = found.case.chosen or f"get {named(label)}"
    return f"{among.get(start.split('-')[0], '')}{chosen} more often"


def _limit(found: Findings, show: Callable[[float], str]) -> str:
    if found.min_ratio is not None:
        return f"a ratio of at least {fixed(found.min_ratio)}"
    return "" if found.max_gap is None else f"a gap of at most {show(found.max_gap)}"


def headline(found: Findings) -> Tiles:
    """The pair that the verdict speaks of."""
    pair, audit = found.judged.iloc[0], found.audit
    higher, lower, gap, ratio = _oriented(pair)

    def doubt(figure: np.ndarray, show: Callable[[float], str]) -> str:
        if not np.isfinite(figure[0]):
            return "a ratio has no meaning here"
        if audit.n_known == audit.n_rows:
            return "counted: every row's group is known"
        return f"{'95% range' if audit.n_known else 'it could be'} {between(figure, show)}"

    measure, higher, lower = pair["measure"], named(higher), named(lower)
    of = "" if measure == "parity" else f" in {_heading(measure)[0].lower()}{_heading(measure)[1:]}"
    ratio_name = "Impact ratio" if measure.startswith("parity") else "Ratio"
    return Tiles(
        [
            (
                f"Gap{of}, {higher} less {lower}",
                _show(measure, " points")(gap[0]),
                doubt(gap, _show(measure)),
            ),
            (f"{ratio_name}, {lower} over {higher}", fixed(ratio[0]), doubt(ratio, fixed)),
            ("Rows", f"{audit.n_rows:,}", f"{audit.n_known:,} of them of known group"),
        ]
    )


def _figures(found: Findings) -> Section:
    case, known = found.case, found.case.known is not None
    kind = "95% intervals" if known else "the least and most that the memberships allow"
    meaning = f"The small figures are {kind}. " * (found.audit.n_known < found.audit.n_rows)
    meaning += f"The rows that are chosen are those that {case.chosen}. " * bool(case.chosen)
    meaning += "Gaps between shares are in percentage points. " * (case.decisions is not None)
    if case.outcomes is not None and case.decisions is not None:
        meaning += (
            "Recall is the share chosen of those who have the outcome, and false alarms the share "
            "chosen of those who do not."
        )
    blocks: list[Block] = [Text(meaning.strip())] * bool(meaning)
    for measure, rates in found.rates.groupby("measure", sort=False):
        show = percent if _is_rate(measure) else number
        rows = [
            [str(r.group), *[f"{r.known:,}"] * known, spanned((r.rate, r.low, r.high), show)]
            for r in rates.itertuples()
        ]
        pairs = found.pairs[found.pairs["measure"] == measure]
        order = pairs["gap"].abs().sort_values(ascending=False, kind="stable").index
        gaps = [
            [f"{higher} against {lower}", spanned(gap, _show(measure)), spanned(ratio, fixed)]
            for higher, lower, gap, ratio in (_oriented(pairs.loc[k]) for k in order[:_MOST_PAIRS])
        ]
        blocks += [
            Text("", f"{_heading(measure)}."),
            Rows(
                ["Group", *["Known rows"] * known, "Share" if _is_rate(measure) else "Mean"], rows
            ),
            Rows(["Groups", "Gap", "Lower over higher"], gaps),
        ]
        blocks += [aside("audit.csv lists every pair.")] * (len(pairs) > _MOST_PAIRS)
    return Section("Each group, and each gap", blocks)


def _assumptions(found: Findings) -> Section:
    case = found.case
    notes = [note for note in found.audit.notes if "sample_weight" not in note]
    blocks: list[Block] = [Text(note) for note in notes if note not in found.cautions]
    if case.helpers is not None and found.audit.n_known < found.audit.n_rows:
        text = (
            f"The other rows' groups were guessed from {series(list(case.helpers))}, and the "
            "guesses corrected by the known rows. Poor guesses widen the intervals without bias."
        )
        blocks.append(Text(text))
    unshown = "Why a gap arose, whether it is unjust, or that other rows would show the same one."
    blocks += [Text(unshown, "Not shown:"), Text(NO_COMPLIANCE, "Not claimed:")]
    return Section("Assumptions and limits", blocks)


def doubts(found: Findings) -> list[str]:
    """Return the cautions of the first screen."""
    read = "Reading the file took some judgement; see “How the file was read”."
    return found.cautions + [read] * bool(found.case.table.account.cautions)


def page(found: Findings, facts: dict[str, Any]) -> str:
    """Return the audit as one HTML document that needs no other file."""
    verdict, account = judge(found), found.case.table.account
    brief: list[Block] = [Banner(verdict.tone, verdict.finding, verdict.next_step), headline(found)]
    read = [("Form", form(account)), ("Size", account.facts["Size"])]
    read += [(f"--{k.replace('_', '-')}", series(v, 20)) for k, v in found.case.names.items() if v]
    return render(
        "page.html",
        kind=f"audit of {named(found.case.name)}",
        title=verdict.title,
        mood=verdict.tone,
        subtitle=f"{facts['file']} · {account.facts['Size']}",
        version=facts["versions"]["fairlit"],
        footer="Beside this page, audit.csv holds these figures.",
        sections=[
            Section("In brief", [*brief, *map(caution, doubts(found))]),
            _figures(found),
            _assumptions(found),
            record(facts),
            Section("How the file was read", [Rows([], read, labels=2), *judgements(account)]),
        ],
    )
