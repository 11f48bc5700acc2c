"""The verdict on a report's model, and what to do next, in words that need no statistics."""

from dataclasses import dataclass

import numpy as np

from fairlit.commands.fitting.settings import flag
from fairlit.commands.judging.evidence import beyond
from fairlit.commands.pages.words import (
    _FROM_A_TABLE,
    amount,
    anchoring,
    fixed,
    named,
    percent,
    series,
)
from fairlit.commands.study import Study
from fairlit.measures.paired import Estimate

_ASK = (
    "Find out the true group for a random sample of a few hundred rows, put it in a column that is "
    "blank elsewhere, and run the report again with --known."
)
_AIM = "Run the report again with --aim true, so that the model learns from the known rows."


@dataclass(frozen=True)
class Verdict:
    """A verdict in words, with the `code` under which ``summary.json`` stores it.

    `tone` sets its colour: ``"good"``, ``"harm"``, ``"doubt"`` or, in an audit, ``"plain"``.
    """

    code: str
    tone: str
    title: str
    finding: str
    next_step: str


def code_of(study: Study) -> str:
    """Return the code of the first verdict that applies."""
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
    """Put a classifier's tolerance into words, such as "a gap of at most 5.0 points"."""
    if study.settings.dial == "min_ratio":
        return f"a {_ratio_name(study)} of at least {fixed(study.bound)}"
    return f"a gap of at most {amount(study.problem, study.bound)}"


def _outside(study: Study, figure: Estimate) -> np.ndarray:
    """Say whether a gap or ratio, and each end of its interval, is outside the tolerance."""
    sign = -1 if study.settings.dial == "min_ratio" else 1
    return ~(sign * (np.array(figure) - study.bound) <= 1e-12)


def _true_figure(study: Study) -> Estimate:
    after = study.evidence.after
    return after.true_ratio if study.settings.dial == "min_ratio" else after.true_gap


def _seems_outside(study: Study) -> bool:
    """Whether a classifier's held-out estimate for the true groups misses the tolerance."""
    figure = _true_figure(study)
    measured = study.problem.classifying and np.isfinite(figure.value)
    return bool(measured and _outside(study, figure)[0])


def _tolerance_met(study: Study) -> str:
    """Say whether the true groups are within the tolerance, in words that follow its name."""
    if not np.isfinite((figure := _true_figure(study)).value):
        return "cannot be checked for the true groups, whose gap may be larger"
    if code_of(study) == "certified":
        despite = "is probably met: a separate test certifies it, and this miss may be chance"
        return despite if _seems_outside(study) else "is met"
    if beyond(study.evidence.after, study.settings):
        return "is not met"
    if not _outside(study, figure).any():
        return "is met on the held-out rows"
    if _seems_outside(study):
        return "seems not to be met, though chance could explain the miss"
    return "may or may not be met, since that figure is uncertain"


def population(study: Study) -> str:
    """Say whom a certificate is about."""
    weight = study.problem.weight
    weighted = "" if weight is None else f" when weighted by {named(weight.name)}"
    return f"the population that this table represents{weighted}"


def _ratio_name(study: Study) -> str:
    return "disparate impact ratio" if study.settings.criterion == "parity" else "ratio"


def judge(study: Study) -> Verdict:
    """Put the verdict into words. A useless model is never good news, whatever its gap."""
    code, found = code_of(study), study.evidence
    tone, title = {
        "certified": ("good", "Certified: the gap is within the tolerance"),
        "unchanged": ("doubt", "No change: the adjustment had no effect"),
        "worse": ("harm", "Worse: the adjustment widened the gap"),
        "improved": ("good", "Improved: the adjustment narrowed the gap"),
        "inconclusive": ("doubt", "Cannot tell whether the adjustment helped"),
        "not_measured": ("doubt", "Not measured: the true gap is unknown"),
    }[code]
    finding, step = _finding(study, code), _next_step(study, code)
    if found.acted:
        before, after = (percent(standing.fit.value) for standing in (found.before, found.after))
        score = "Accuracy" if study.problem.classifying else "The variation explained"
        finding += f" {score} went from {before} to {after}."
    if code == "improved" and study.settings.confidence:
        tone, title = "doubt", "Improved, but not certified"
    if tone == "good" and _seems_outside(study):
        tone, title = "doubt", "Improved, but the tolerance may not be met"
        if code == "certified":
            title = "Certified, but a second check is less sure"
            finding += (
                " The figures on this page come from other rows than the certificate does. They "
                "miss the tolerance, but by no more than chance could explain."
            )
    if code == "not_measured" and study.problem._tabulated and not found.measured:
        title = "Not measured: estimated from a published table"
    if code != "worse" and beyond(found.after, study.settings):
        finding += f" The model clearly does not meet the tolerance, {limit(study)}."
        tone = "harm"
        title = "Improved, but still outside the tolerance" if code == "improved" else title
    if found.after.useless:
        tone, finding = "harm", f"The model {found.after.useless}. {finding}"
        title = title if code == "worse" else f"Not usable: the model {found.after.useless}"
        step = step if code == "worse" else _if_useless(study)
    return Verdict(code, tone, title, finding, step)


def _finding(study: Study, code: str) -> str:
    found, problem = study.evidence, study.problem
    groups = series([found.groups[k] for k in found.judged], 4)
    before, after = (amount(problem, s.true_gap.value) for s in (found.before, found.after))
    gap = f"{'largest ' * (len(found.judged) > 2)}gap in {_compared(study)} between {groups}"
    if code == "certified":
        return (
            f"With {100 * study.model.bound_.confidence:g}% confidence, the model meets the "
            f"tolerance, {limit(study)} between {groups}, in {population(study)}."
        )
    if code == "unchanged":
        known = np.isfinite(found.after.true_gap.value)
        return "The fairness adjustment changed no prediction. " + (
            f"The {gap} is {after}." if known else "The true gap was not measured."
        )
    if code == "not_measured" and found.measured:
        return "The gap cannot be estimated: a group has too few known rows among those compared."
    few = "Too few rows have" if problem.known is not None else "No row has"
    if code == "not_measured" and (problem.shares or problem._tabulated):
        before, after = (
            amount(problem, s.estimated_gap.value) for s in (found.before, found.after)
        )
        if problem._tabulated:
            return (
                f"Judging by the published table, the {gap} went from {before} to {after}. That is "
                f"only an estimate, and rests on an assumption: {_FROM_A_TABLE}."
            )
        return (
            f"{few} a known group, so nothing is certified. Judging by the probabilities, the "
            f"{gap} went from {before} to {after}. That rests on two assumptions. "
            + anchoring("other columns", study.groups.own_shares is not None)
        )
    if code == "not_measured":
        return (
            f"{few} a known group, so nothing here shows how the model treats the true groups. "
            "The gap between them can stay large, or grow, even when the gap between the "
            "estimated groups shrinks. In our trials on thirteen real tasks, the strongest "
            "adjustment narrowed the true gap about one time in four and widened it about one time "
            "in ten. The paper's own setting usually changed nothing."
        )
    moved = f"On the held-out rows, the {gap} went from {before} to {after}."
    if code == "inconclusive":
        return f"{moved} Chance alone could explain that change."
    return f"{moved} That change is too large to be explained by chance."


def _compared(study: Study) -> str:
    if not study.problem.classifying:
        return "mean prediction" if study.problem.exposure is None else "mean predicted rate"
    return {
        "parity": "selection rate",
        "opportunity": "true positive rate",
        "odds": "true or false positive rate",
    }[study.settings.criterion]


def _next_step(study: Study, code: str) -> str:
    problem, found = study.problem, study.evidence
    aimed = problem.aim == "true"
    if code == "certified":
        return (
            "Have someone review the cost in accuracy and the assumptions below. Audit the model "
            "once it is in use."
        )
    if problem.known is None:
        return f"Do not call this model fair. {_ASK}"
    more = "Find out the true group for a larger random sample"
    more = "Gather more rows" if problem.known[problem.y.notna()].notna().all() else more
    if code == "not_measured" and found.measured:
        if study.settings.criterion != "parity":
            more += ", or compare selection rates over all rows with --criterion parity"
        return f"Do not call this model fair. {more}."
    if aimed and problem.classifying and code != "worse":
        return f"Do not call this model certified. {why_uncertified(study)}"
    if code == "unchanged" and found.measured:
        remedy = "If that gap is too large, tighten the tolerance."
        remedy = _AIM if beyond(found.after, study.settings) and not aimed else remedy
        return f"Do not describe this model as adjusted. {remedy}"
    if code == "worse":
        remedy = f"{more}, and try again." if aimed else _AIM
        return f"Do not use this model. {remedy}"
    if code == "improved":
        step = "Decide whether the remaining gap and the cost in accuracy are acceptable."
        if problem.classifying and not aimed:
            step += " To test whether the tolerance can be certified, run the report again with "
            step += "--aim true."
        return step
    if not aimed:
        more += ", or run the report again with --aim true"
    return f"Do not call this model fairer. {more}."


def why_uncertified(study: Study) -> str:
    """Say why the model has no certificate, and what it would take to get one."""
    bound = study.model.bound_
    if bound.objection:
        return bound.objection
    needed = "a larger table"
    if bound.rows_needed:
        whole = bound.rows_needed * (1 + len(study.problem.test) / len(study.problem.train))
        needed = f"about {float(f'{whole:.2g}'):,.0f} known rows"
    return (
        "The known training rows could not show that the tolerance is met. A certificate would "
        f"need {needed}, or a looser tolerance."
    )


def _if_useless(study: Study) -> str:
    found = study.evidence
    usable = [standing for standing in found.alternatives[1:] if not standing.useless]
    if usable:
        score = "accuracy" if study.problem.classifying else "variation explained"
        return (
            "Do not use it. Of the alternatives below, the strictest usable one has "
            f"{flag(study.settings.dial)} {fixed(usable[-1].bound)}; its {score} is "
            f"{percent(usable[-1].fit.value)}."
        )
    if not found.before.useless:
        return "Do not use it. Only the unadjusted model is usable, so look for more predictors."
    if study.settings.threshold is not None:
        return "Do not use it. Try another --threshold, or select a share of the rows with --top."
    if study.problem.positive is not None and not study.settings.cuts:
        return (
            "Do not use it. If the outcome is rare, select a share of the rows with --top; "
            "otherwise find columns that predict it better."
        )
    return "Do not use it. Find columns that predict the outcome better."
