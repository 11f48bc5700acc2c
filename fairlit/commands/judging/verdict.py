"""The verdict on a report's model, and what to do next, in words that need no statistics."""

from dataclasses import dataclass

import numpy as np

from fairlit.commands.judging.evidence import beyond
from fairlit.commands.pages.words import amount, fixed, percent, series
from fairlit.commands.study import Study

_ASK = (
    "Learn the true group of a few hundred rows chosen at random, put it in a column that is "
    "blank elsewhere, and run the report again with --known."
)
_AIM = "Run the report again with --aim true, so that the model learns from the known rows."


@dataclass(frozen=True)
class Verdict:
    """`tone` is ``"good"``, ``"harm"`` or ``"doubt"``; `code` is what `summary.json` calls it."""

    code: str
    tone: str
    title: str
    finding: str
    next_step: str


def code_of(study: Study) -> str:
    """Return the first that applies of the six verdicts."""
    found, bound = study.evidence, getattr(study.model, "bound_", None)
    change = found.after.change
    applies = {
        "certified": bound is not None and bound.certified,
        "unchanged": not found.acted,
        "worse": change.low > 0,
        "improved": change.high < 0,
        "inconclusive": np.isfinite(change.value),
        "not_measured": True,
    }
    return next(code for code, holds in applies.items() if holds)


def limit(study: Study) -> str:
    """Say what was asked of a classifier."""
    if study.settings.dial == "min_ratio":
        return f"a ratio of at least {fixed(study.bound)}"
    return f"a gap of at most {amount(study.problem, study.bound)}"


def judge(study: Study) -> Verdict:
    """Put the verdict into words. A useless model is never good news, whatever its gap."""
    code, found = code_of(study), study.evidence
    tone, title = {
        "certified": ("good", "Certified: the gap is within the limit"),
        "unchanged": ("doubt", "No change: the adjustment never acted"),
        "worse": ("harm", "Worse: the adjustment widened the gap"),
        "improved": ("good", "Improved: the adjustment narrowed the gap"),
        "inconclusive": ("doubt", "Cannot tell whether the adjustment helped"),
        "not_measured": ("doubt", "Not measured: the true gap is unknown"),
    }[code]
    finding, step = _finding(study, code), _next_step(study, code)
    if found.acted:
        before, after = (percent(standing.fit.value) for standing in (found.before, found.after))
        score = "Accuracy" if study.problem.classifying else "The fit"
        finding += f" {score} went from {before} to {after}."
    if code == "improved" and study.settings.confidence:
        tone, title = "doubt", "Improved, but not certified"
    if code != "worse" and beyond(found.after, study.settings):
        finding += f" The model is clearly outside the limit, which was {limit(study)}."
        tone = "doubt"
        title = "Improved, but still outside the limit" if code == "improved" else title
    if found.after.useless:
        tone, finding = "harm", f"The model {found.after.useless}. {finding}"
        title = title if code == "worse" else f"Not usable: the model {found.after.useless}"
        step = step if code == "worse" else _if_useless(study)
    return Verdict(code, tone, title, finding, step)


def _finding(study: Study, code: str) -> str:
    found, problem = study.evidence, study.problem
    groups = series([found.groups[k] for k in found.judged], 4)
    before, after = (amount(problem, s.true_gap.value) for s in (found.before, found.after))
    moved = f"the gap between {groups} went from {before} to {after}"
    if code == "certified":
        return (
            f"With {100 * study.model.bound_.confidence:g}% confidence, the model has "
            f"{limit(study)} between {groups}, among all those whom this table represents."
        )
    if code == "unchanged":
        known = np.isfinite(found.after.true_gap.value)
        return "This is the ordinary model: the adjustment changed no prediction. " + (
            f"The gap between {groups} is {after}." if known else "Its true gap was not measured."
        )
    if code == "not_measured" and found.measured:
        return "A group has too few known rows among those compared, so its gap has no value."
    if code == "not_measured":
        few = "Too few rows have" if problem.known is not None else "No row has"
        return (
            f"{few} a known group, so nothing here shows how the model treats the true groups. "
            "Their gap can stay large, or grow, while that between the estimated groups shrinks."
        )
    if code == "inconclusive":
        return f"In the rows that were set aside, {moved}. Chance alone could explain that."
    return f"In the rows that were set aside, {moved}. That is more than chance would explain."


def _next_step(study: Study, code: str) -> str:
    problem, found = study.problem, study.evidence
    aimed = problem.aim == "true"
    if code == "certified":
        return "Have its cost and the assumptions below reviewed. Once it is in use, audit it."
    if problem.known is None:
        return f"Do not call this model fair. {_ASK}"
    more = "Learn the true group of more rows, chosen at random"
    more = "Gather more rows" if problem.known[problem.y.notna()].notna().all() else more
    if code == "not_measured" and found.measured:
        other = ", or compare all rows with --criterion parity"
        return (
            f"Do not call this model fair. {more}{other * (study.settings.criterion != 'parity')}."
        )
    if aimed and problem.classifying and code != "worse":
        return f"Do not call it certified. {why_uncertified(study)}"
    if code == "unchanged" and found.measured:
        remedy = "If that gap is too large, tighten the limit."
        remedy = _AIM if beyond(found.after, study.settings) and not aimed else remedy
        return f"Do not describe this model as adjusted. {remedy}"
    if code == "worse":
        remedy = f"{more}, and try again." if aimed else _AIM
        return f"Do not use this model. {remedy}"
    if code == "improved":
        certify = " To have the limit certified, run the report again with --aim true."
        decide = "Decide whether the gap that remains, and the cost, are acceptable."
        return decide + certify * (problem.classifying and not aimed)
    again = ", or run the report again with --aim true" * (not aimed)
    return f"Do not call this model fairer. {more}{again}."


def why_uncertified(study: Study) -> str:
    """Say what stood in the way of a certificate, and what would remove it."""
    bound = study.model.bound_
    if bound.objection:
        return bound.objection
    if study.settings.dial == "min_ratio":
        shown = f"a ratio of {fixed(np.floor(100 * bound.limit) / 100)}"
    else:
        shown = f"a gap of {amount(study.problem, np.ceil(1000 * bound.limit) / 1000)}"
    opening = f"The known rows cannot rule out {shown}."
    if not bound.rows_needed:
        return f"{opening} It would take a larger table, or a looser limit."
    whole = bound.rows_needed * (1 + len(study.problem.test) / len(study.problem.train))
    return f"{opening} About {float(f'{whole:.2g}'):,.0f} of them would do, or a looser limit."


def _if_useless(study: Study) -> str:
    found = study.evidence
    usable = [standing for standing in found.alternatives[1:] if not standing.useless]
    if usable:
        score = "accuracy" if study.problem.classifying else "fit"
        return (
            f"Do not use it. Of the alternatives below, the limit {fixed(usable[-1].bound)} is the "
            f"tightest that is of use; its {score} is {percent(usable[-1].fit.value)}."
        )
    if not found.before.useless:
        return "Do not use it. Only the ordinary model is of use: find other columns to add."
    if study.settings.threshold is not None:
        return "Do not use it. Try another --threshold, or choose a share of the rows with --top."
    if study.problem.positive is not None and not study.settings.cuts:
        return (
            "Do not use it. If the outcome is rare, choose a share of the rows with --top; "
            "otherwise find columns that predict it better."
        )
    return "Do not use it. Find columns that predict the outcome better."
