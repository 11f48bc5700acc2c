"""What ``audit.html`` says."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fairlit.yourdata.auditing.run import Findings
from fairlit.yourdata.judging.verdict import Verdict
from fairlit.yourdata.pages.blocks import (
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
from fairlit.yourdata.pages.record import record
from fairlit.yourdata.pages.sections import form, judgements
from fairlit.yourdata.pages.words import (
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
_SURVEY = "Use “fairlit plan” to choose whom to ask for their group, and audit again."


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
    clear = pairs[(pairs["low"] > 0) | (pairs["high"] < 0)]
    pair = (clear if len(clear) else pairs).iloc[0]
    higher, lower, gap, _ = _oriented(pair)
    show, higher, lower = _show(pair["measure"], " points"), named(higher), named(lower)
    if len(clear):
        size = f"at least {show(gap[1])}" if guessed else show(gap[0])
        code, tone, title = "gap", "plain", f"A gap of {size} between {higher} and {lower}"
        finding = f"{higher} rows {_more(found, pair['measure'])} than {lower} rows."
        step = "Find out what produces the gap, and whether it can be justified."
    elif gap[1] == gap[2]:
        code, tone, title = "no_gap", "plain", "No gap in these rows"
        finding, step = "The groups fare exactly alike.", "Audit again when there are new rows."
    else:
        code, tone, title = "inconclusive", "doubt", "Cannot tell whether there is a gap"
        widest = show(np.nanmax(pairs[["low", "high"]].abs()))
        finding, step = f"No gap is clear, but one of {widest} cannot be ruled out.", _SURVEY
    if found.max_gap is not None or found.min_ratio is not None:
        code, limit = _against_limit(found, show)
        tone, title, said, step = {
            "beyond": ("harm", "Outside the limit", "The limit is not met", step),
            "within": ("good", "Within the limit", "The limit is met", "Audit again on new rows."),
            "inconclusive": (
                "doubt",
                "Cannot tell whether the limit is met",
                "The limit may or may not be met",
                _SURVEY,
            ),
        }[code]
        finding = f"{finding} {said}: it asks for {limit}."
    if guessed:
        finding += " All this holds only if the membership probabilities are right."
        tone, step = "doubt" if tone == "good" else tone, _SURVEY
        title += "" if code == "inconclusive" else ", if the probabilities are right"
    return Verdict(code, tone, title, finding, step)


def _more(found: Findings, measure: str) -> str:
    if not _is_rate(measure):
        return "get higher scores, on average,"
    start, _, label = measure.partition(" of ")
    among = {"true": "that have the outcome ", "false": "that lack the outcome "}
    chosen = found.case.chosen or f"get {named(label)}"
    return f"{among.get(start.split('-')[0], '')}{chosen} more often"


def _against_limit(found: Findings, show: Callable[[float], str]) -> tuple[str, str]:
    """A pair with no interval is not within the limit."""
    if (least := found.min_ratio) is None:
        assert found.max_gap is not None
        low, high = found.judged["low"], found.judged["high"]
        least, most, limit = (
            -found.max_gap,
            found.max_gap,
            f"a gap of at most {show(found.max_gap)}",
        )
    else:
        low, high = found.judged["ratio_low"], found.judged["ratio_high"]
        most, limit = 1 / least if least else np.inf, f"a ratio of at least {fixed(least)}"
    least, most = least - 1e-12, most + 1e-12
    if ((high < least) | (low > most)).any():
        return "beyond", limit
    return "within" if ((low >= least) & (high <= most)).all() else "inconclusive", limit


def headline(found: Findings) -> Tiles:
    """The pair that is furthest apart."""
    pair, audit = found.judged.iloc[0], found.audit
    higher, lower, gap, ratio = _oriented(pair)

    def doubt(figure: np.ndarray, show: Callable[[float], str]) -> str:
        if not np.isfinite(figure[0]):
            return "a ratio has no meaning here"
        if audit.n_known == audit.n_rows:
            return "counted: every row's group is known"
        return f"{'95% range' if audit.n_known else 'it could be'} {between(figure, show)}"

    measure, higher, lower = pair["measure"], named(higher), named(lower)
    ratio_name = "Impact ratio" if measure.startswith("parity") else "Ratio"
    return Tiles(
        [
            (
                f"Gap, {higher} less {lower}",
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
