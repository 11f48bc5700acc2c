"""The verdict of an audit, and the text and tables of ``audit.html``."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fairlit.commands.auditing import strata
from fairlit.commands.auditing.run import Findings
from fairlit.commands.judging.verdict import Verdict
from fairlit.commands.pages import _counts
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
    _FROM_A_TABLE,
    CHECK_READING,
    ERROR_RATES,
    NO_COMPLIANCE,
    anchoring,
    between,
    fixed,
    named,
    number,
    percent,
    series,
    spanned,
)
from fairlit.evaluation.audits._outside import FROM_A_TABLE
from fairlit.evaluation.audits.strata import AVERAGE, CAVEAT

_MOST_PAIRS = 10  # pairs of groups listed for each measure
_MEASURES = {
    "parity": "Selection rate",
    "true-positive rate": "True positive rate",
    "false-positive rate": "False positive rate",
    "mean prediction where y = 1": "Mean score of those with the outcome",
    "mean prediction where y = 0": "Mean score of those without the outcome",
    "mean prediction": "Mean score",
    "mean error": "Mean error (score minus outcome)",
}


def _is_rate(measure: str) -> bool:
    return not measure.startswith("mean")


def _show(measure: str, unit: str = "") -> Callable[[float], str]:
    return (lambda gap: fixed(100 * gap, 1) + unit) if _is_rate(measure) else number


def _heading(measure: str) -> str:
    start = next(key for key in _MEASURES if measure.startswith(key))
    label = measure.removeprefix(start).removeprefix(" of ")
    return f"{_MEASURES[start]} for {named(label)}" if label else _MEASURES[start]


def _gap_name(measure: str) -> str:
    heading = _heading(measure)
    if measure.startswith("parity"):
        return heading.replace(_MEASURES["parity"], "Demographic parity difference", 1)
    return f"Gap in {heading[0].lower()}{heading[1:]}"


def _ratio_name(measure: str) -> str:
    return "Disparate impact ratio" if measure.startswith("parity") else "Ratio"


def _against_reference(pair: pd.Series) -> tuple[str, str, np.ndarray, np.ndarray]:
    """Return the group, the reference, and the group's gap from it and ratio to it."""
    names = ("gap", "low", "high"), ("ratio", "ratio_low", "ratio_high")
    gap, ratio = (strata.signed(pair, columns, False) for columns in names)
    return pair["later_group"], pair["earlier_group"], gap, ratio


def _oriented(pair: pd.Series) -> tuple[str, str, np.ndarray, np.ndarray]:
    """Return the higher group, the lower, their gap, and the ratio of lower to higher."""
    gap = pair[["gap", "low", "high"]].to_numpy(dtype=float)
    ratio = pair[["ratio", "ratio_low", "ratio_high"]].to_numpy(dtype=float)
    if pair["gap"] < 0:
        return pair["earlier_group"], pair["later_group"], -gap[[0, 2, 1]], ratio
    with np.errstate(divide="ignore"):
        return pair["later_group"], pair["earlier_group"], gap, 1 / ratio[[0, 2, 1]]


def judge(found: Findings) -> Verdict:
    """Return the verdict from every pair's interval, and from the tolerance if one was given."""
    pairs, memberships_only = found.judged, found.case.known is None and not found.case.anchored
    higher, lower, gap, _ = _oriented(pair := pairs.iloc[0])
    show, higher, lower = _show(pair["measure"], " points"), named(higher), named(lower)
    undefined = pairs["gap" if found.min_ratio is None else "ratio"].isna().any()
    if pair["clear"]:
        size = f"at least {show(gap[1])}" if memberships_only else show(gap[0])
        code, tone, title = "gap", "plain", f"A gap of {size} between {higher} and {lower}"
        finding = f"{_compared(found, pair['measure'])} is higher for {higher} than for {lower}."
        step = "Find out what produces the gap, and whether it can be justified."
    elif (widest := np.nanmax(pairs[["low", "high"]].abs())) <= 1e-12:
        code, tone, title = "no_gap", "plain", "No gap in these rows"
        finding, step = "The groups do not differ at all.", "Audit again when there are new rows."
    else:
        code, tone, title = "inconclusive", "doubt", "Cannot tell whether there is a gap"
        finding = (
            f"That estimate is uncertain: there may be no gap, or one as large as {show(widest)}."
        )
        step = _learn_more(found)
    if undefined:
        finding += " Some groups have too few rows to be compared."
    if _tolerance(found, pair["measure"]):
        if pair["beyond"]:
            code, tone, title = "beyond", "harm", "Outside the tolerance"
        elif pairs["within"].all():
            code, tone, title = "within", "good", "Within the tolerance"
            finding += " That is within the tolerance."
            step = "Audit again when there are new rows."
        else:
            code, tone, title = "inconclusive", "doubt", "Cannot tell whether the tolerance is met"
            if pair["clear"] and found.min_ratio is None:
                finding += f" The gap could be anything from {between(gap, show)}."
            step = _learn_more(found)
    case = found.case
    if case.known is None:
        assumed = "This holds only if the membership probabilities are calibrated."
        proviso = "the probabilities are right"
        if case._tabulated:
            assumed = (
                f"This is only an estimate, and rests on an assumption: {_FROM_A_TABLE}. It misses "
                "any difference in treatment between people who are alike in those columns."
            )
            proviso = "the published table fits these rows"
        elif case.anchored:
            subject = "score" if case.decisions is None else "decision"
            assumed = "This rests on two assumptions. "
            assumed += anchoring(subject, case._own_shares is not None)
            proviso = "the assumptions hold"
        finding += f" {assumed}"
        tone, step = "doubt" if tone == "good" else tone, _learn_more(found)
        title += "" if code == "inconclusive" else f", if {proviso}"
    return Verdict(code, tone, title, finding, step)


def _groups_found(found: Findings) -> str:
    case = found.case
    if case.known is not None:
        return _counts.of_known(case.known)
    if case.anchored:
        shares, given = found.audit._shares, case._own_shares is not None
        return _counts.of_anchored(case.groups, shares, len(case.values), given)
    shares = np.average(np.asarray(case.memberships), axis=0, weights=case.weight)
    source = "from the published table" if case._tabulated else "given by the probabilities"
    return _counts.of_estimated(source, case.groups, shares, len(case.values))


def standing(found: Findings) -> str:
    """Say which group gets the decision less often, by how much, and against what limit."""
    higher, lower, gap, ratio = _oriented(pair := found.judged.iloc[0])
    case, measure, tolerance = found.case, pair["measure"], _tolerance(found, pair["measure"])
    limit = "No tolerance was set."
    if tolerance:
        met = "is" if found.judged["within"].all() else "may or may not be"
        limit = f"The tolerance, {tolerance}, {'is not' if pair['beyond'] else met} met"
        limit += "." if case.known is not None else ", if what is assumed below holds."
    kind, _, label = measure.partition(" of ")
    among = ""
    if kind.endswith("-positive rate"):
        among = f" among rows with{'out' * kind.startswith('false')} the outcome"
    if _is_rate(measure):
        what = f"gets {named(case.name)} = {case.chosen.removeprefix('get ') or named(label)}"
        if case.scores is not None:
            what = f"has {named(case.name)} {case.chosen.removeprefix('score ')}"
        less, same = f"{what} less often than", f"{what} equally often"
    else:
        less, same = (f"has {how} mean {named(case.name)}" for how in ("a lower", "the same"))
        less += " than"
    if abs(gap[0]) <= 1e-12 and not found.judged["gap"].abs().max() > 1e-12:
        return f"Every group {same}{among}. {limit}"
    rates = found.rates[found.rates["measure"] == measure].set_index("group").loc[[lower, higher]]
    both = " against ".join(map(percent if _is_rate(measure) else number, rates["rate"]))
    both += "" if found.min_ratio is None else f", a ratio of {fixed(ratio[0])}"
    about = "" if found.audit.n_known == found.audit.n_rows else "an estimated "
    size = about + _show(measure, " points")(gap[0])
    few = "" if case.known is None else _counts.if_few(rates["known"])
    if _is_rate(measure):
        given = what.partition(" = ")[2] if case.scores is None else "such a score"
        few += _counts.who_loses(given, lower, higher)
    return f"{named(lower)} {less} {named(higher)}{among}, by {size} ({both}).{few} {limit}"


def _learn_more(found: Findings) -> str:
    if found.audit.n_known == found.audit.n_rows:
        return "Audit again when every group has rows among those that are compared."
    if found.case.sampling_weight is not None:
        return "Make a new plan from the original table with a larger --ask, and audit again."
    return "Use “fairlit plan” to choose whom to ask for their group, and audit again."


def _compared(found: Findings, measure: str) -> str:
    """Name and define the measure, as the subject of a sentence."""
    if not _is_rate(measure):
        return "The mean score"
    kind, _, label = measure.partition(" of ")
    rows = {
        "parity": "rows",
        "true-positive rate": "rows with the outcome",
        "false-positive rate": "rows without the outcome",
    }[kind]
    selected = found.case.chosen or f"get {named(label)}"
    return f"The {_MEASURES[kind].lower()} (the share of {rows} that {selected})"


def _tolerance(found: Findings, measure: str) -> str:
    if found.min_ratio is not None:
        return f"a {_ratio_name(measure).lower()} of at least {fixed(found.min_ratio)}"
    if found.max_gap is not None:
        return f"a gap of at most {_show(measure, ' points')(found.max_gap)}"
    return ""


def headline(found: Findings) -> Tiles:
    """Return the gap and the ratio for the pair of groups that the verdict describes."""
    pair, audit = found.judged.iloc[0], found.audit
    first, second, gap, ratio = (_against_reference if found.reference else _oriented)(pair)

    def uncertainty(figure: np.ndarray, show: Callable[[float], str]) -> str:
        if not np.isfinite(figure[0]):
            return "a ratio has no meaning here"
        if audit.n_known == audit.n_rows:
            return "exact, since every row's group is known"
        kind = (
            "95% confidence interval" if audit.n_known or found.case.anchored else "possible range"
        )
        return f"{kind} {between(figure, show)}"

    measure, first, second = pair["measure"], named(first), named(second)
    over = f"{first} over {second}" if found.reference else f"{second} over {first}"
    within = []
    if found.strata is not None:
        average = strata.signed(pair, AVERAGE, found.flipped(pair))
        remark = uncertainty(average, _show(measure))
        if (covered := pair["within_share"]) < 0.995:
            remark = f"for only the {percent(covered, 0)} of rows whose stratum has both groups"
            if audit.n_known < audit.n_rows:
                remark += f"; {uncertainty(average, _show(measure))}"
        remark += "; even a gap of zero here would not show fairness"
        label = f"The same gap within strata of {series(found.case.names['within'], 3)}"
        within = [(label, _show(measure, " points")(average[0]), remark)]
        if np.isnan(average[0]):
            within = [(label, "unknown", "no stratum has enough rows of both groups")]
    return Tiles(
        [
            (
                f"{_gap_name(measure)}, {first} minus {second}",
                _show(measure, " points")(gap[0]),
                uncertainty(gap, _show(measure)),
            ),
            *within,
            (
                f"{_ratio_name(measure)}, {over}",
                fixed(ratio[0]),
                uncertainty(ratio, fixed),
            ),
            ("Rows", f"{audit.n_rows:,}", f"the group is known for {audit.n_known:,} of them"),
        ]
    )


def _definitions(found: Findings) -> str:
    """Explain how to read the tables."""
    case, sentences = found.case, []
    if case.chosen:
        sentences.append(f"A group's selection rate is the share of its rows that {case.chosen}.")
    elif case.decisions is not None:
        sentences.append("A group's selection rate is the share of its rows that get each label.")
    if case.decisions is not None:
        if case.outcomes is not None:
            sentences.append(ERROR_RATES)
        sentences.append(
            "Gaps between rates are in percentage points, and the gap in selection rate is the "
            "demographic parity difference."
        )
    if found.reference is None:
        sentences.append("A ratio is the lower group's figure divided by the higher group's.")
    else:
        sentences.append(
            f"Each group is compared with {named(found.reference)} only. A gap is the group's "
            "figure minus that one, and a ratio is the group's divided by it."
        )
    if found.audit.n_known < found.audit.n_rows:
        sentences.append("The figures are estimates for all the rows, and not counts.")
    if case.known is None and not case.anchored:
        sentences.append("In brackets is the range that the membership probabilities allow.")
    elif found.audit.n_known < found.audit.n_rows:
        sentences.append("In brackets are 95% confidence intervals.")
    return " ".join(sentences)


def _figures(found: Findings) -> Section:
    blocks: list[Block] = [Text(_definitions(found))]
    orient, most = (_against_reference, 20) if found.reference else (_oriented, _MOST_PAIRS)
    for measure, rates in found.rates.groupby("measure", sort=False):
        show = percent if _is_rate(measure) else number
        columns = {"Group": list(map(str, rates["group"]))}
        if found.case.known is not None:
            columns["Known rows"] = [f"{count:,}" for count in rates["known"]]
        columns["Rate" if _is_rate(measure) else "Mean"] = [
            spanned((r.rate, r.low, r.high), show) for r in rates.itertuples()
        ]
        pairs = found.pairs[found.pairs["measure"] == measure]
        order = pairs["gap"].abs().sort_values(ascending=False, kind="stable").index
        gaps = [
            [f"{higher} against {lower}", spanned(gap, _show(measure)), spanned(ratio, fixed)]
            for higher, lower, gap, ratio in (orient(pairs.loc[k]) for k in order[:most])
        ]
        blocks += [
            Text("", f"{_heading(measure)}."),
            Rows(list(columns), list(zip(*columns.values(), strict=True))),
            Rows(["Groups", "Gap", _ratio_name(measure)], gaps),
        ]
        if len(pairs) > most:
            blocks.append(aside("audit.csv lists every pair."))
    return Section("Each group, and each gap", blocks)


def _assumptions(found: Findings) -> Section:
    case = found.case
    elsewhere = [*found.cautions, *found.strata_notes, CAVEAT]
    notes = [
        note for note in found.audit.notes if not re.search("sampling_weight|own_shares", note)
    ]
    notes = [FROM_A_TABLE] * (case._tabulated and case.known is None) + notes
    blocks: list[Block] = [Text(note) for note in notes if note not in elsewhere]
    if case.helpers is not None and found.audit.n_known < found.audit.n_rows:
        text = (
            f"Where the group is unknown, it was predicted from {series(list(case.helpers))}. The "
            "known rows correct for the errors of those predictions, so poor predictions widen "
            "the confidence intervals but do not bias the estimates."
        )
        blocks.append(Text(text))
    unshown = "Why a gap arose, whether it is unjust, or that other rows would show the same one."
    blocks += [Text(unshown, "Not shown:"), Text(NO_COMPLIANCE, "Not claimed:")]
    return Section("Assumptions and limitations", blocks)


def doubts(found: Findings) -> list[str]:
    """Return the cautions that appear at the top of the page."""
    if found.case.table.account.cautions:
        return [*found.cautions, CHECK_READING]
    return list(found.cautions)


def page(found: Findings, facts: dict[str, Any]) -> str:
    """Return the audit as one HTML document that needs no other file."""
    verdict, account = judge(found), found.case.table.account
    banner = Banner(verdict.tone, verdict.finding, verdict.next_step)
    brief: list[Block] = [Text(_groups_found(found), tone="groups")]
    brief += [Text(standing(found), tone="lead"), banner, headline(found)]
    measure, within = found.judged["measure"].iloc[0], []
    if found.strata is not None:
        within = [strata.section(found, _show(measure), percent if _is_rate(measure) else number)]
    read = [("Layout", form(account)), ("Size", account.facts["Size"])]
    read += [(f"--{k.replace('_', '-')}", series(v, 20)) for k, v in found.case.names.items() if v]
    return render(
        "page.html",
        kind=f"audit of {named(found.case.name)}",
        title=verdict.title,
        mood=verdict.tone,
        subtitle=f"{facts['file']} · {account.facts['Size']}",
        version=facts["versions"]["fairlit"],
        footer="These figures are also in audit.csv, in the same folder as this page.",
        sections=[
            Section("In brief", [*brief, *map(caution, doubts(found))]),
            _figures(found),
            *within,
            _assumptions(found),
            record(facts),
            Section("How the file was read", [Rows([], read, labels=2), *judgements(account)]),
        ],
    )
