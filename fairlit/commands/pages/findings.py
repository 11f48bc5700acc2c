"""What the report concludes: its first screen, and what it shows of the true groups."""

from functools import partial

import numpy as np

from fairlit.commands.judging.evidence import FEWEST_JUDGED
from fairlit.commands.judging.reveal import LITTLE, MUCH, agreement_of, ranking_of
from fairlit.commands.judging.verdict import code_of, judge, limit, why_uncertified
from fairlit.commands.pages.blocks import (
    Banner,
    Block,
    Change,
    Changes,
    Rows,
    Section,
    Text,
    aside,
    caution,
)
from fairlit.commands.pages.review import by_group, gaps
from fairlit.commands.pages.words import (
    NO_COMPLIANCE,
    amount,
    between,
    named,
    percent,
    series,
    yes_in_doubt,
)
from fairlit.commands.reading.columns import or_labels
from fairlit.commands.study import Study

_FEW_ROWS = 200  # held out
_REVEALING = 8  # columns listed


def summary(study: Study) -> Section:
    """The verdict, the next step, before and after, and what a hurried reader must not miss."""
    verdict, problem = judge(study), study.problem
    explained = (
        f"Both models predict {named(problem.y.name)}; the second is adjusted for fairness. A gap "
        f"is the largest difference between two groups in {compared(study)}. The figures are for "
        f"{len(problem.test):,} rows that were set aside, and that neither model saw."
    )
    blocks: list[Block] = [
        Banner(verdict.tone, verdict.finding, verdict.next_step),
        Changes("Ordinary model", "This model", _changes(study)),
        aside(explained),
    ]
    return Section("In brief", blocks + [caution(doubt) for doubt in doubts(study)])


def compared(study: Study) -> str:
    """Say what the groups are compared on."""
    problem = study.problem
    if not problem.classifying:
        return f"the average predicted {named(problem.y.name)}"
    label = "any one label" if problem.positive is None else named(problem.positive)
    among = {
        "opportunity": " among those for whom that is right",
        "odds": " among those for whom that is right, or among the others",
    }
    return f"the share given {label}{among.get(study.settings.criterion, '')}"


def _changes(study: Study) -> list[Change]:
    found, problem = study.evidence, study.problem
    both, show = (found.before, found.after), partial(amount, problem)
    bare = partial(show, unit=False)
    true = Change("Gap between true groups", "unknown", "unknown", "Not measured")
    if np.isfinite((change := found.after.change).value):
        word, tone = ("Wider", "harm") if change.low > 0 else ("No clear change", "")
        if change.high < 0:
            word, tone = "Narrower", "" if found.after.useless else "good"
        remark = f"{word}: a change of {show(change.value)} (95% range {between(change, bare)})"
        before, after = (show(standing.true_gap.value) for standing in both)
        true = Change(true.label, before, after, remark if found.acted else "No change", tone)
    label, remark = "Fit", "The share of the outcome's variation that is explained"
    if problem.classifying:
        label, remark = "Accuracy", f"One answer for everyone would get {percent(found.baseline)}"
    before, after = (percent(standing.fit.value) for standing in both)
    fit = Change(label, before, after, remark, "harm" * bool(found.after.useless))
    before, after = (show(standing.estimated_gap.value) for standing in both)
    whose = "given" if problem.memberships else "estimated"
    remark = "These stand in for the true groups, and can differ from them"
    estimated = Change(f"Gap between {whose} groups", before, after, remark)
    return [true, fit] + [estimated] * (problem.aim != "true" or not found.measured)


def doubts(study: Study) -> list[str]:
    """Return the cautions of the first screen."""
    problem, found = study.problem, study.evidence
    said = [
        yes_in_doubt(problem.positive, problem.positive_given),
        _impossible(study),
        _fewer(study),
    ]
    if study.screening is not None:
        said.append("The program chose the columns that hint at the groups; nobody has vouched.")
    if found.measured and problem.aim != "true" and agreement_of(study) < LITTLE:
        said.append("The estimated groups have next to nothing to do with the true ones.")
    if getattr(study.groups, "cautions_", None):
        said.append("The estimated groups are doubtful; the last section says why.")
    if (share := min(study.groups.weights_)) * len(problem.train) < 3 * FEWEST_JUDGED:
        said.append(f"One estimated group has only about {share * len(problem.train):.0f} rows.")
    if small := [name for k, name in enumerate(found.groups) if k not in found.judged]:
        said.append(f"The gaps leave out {series(small)}, for which too few rows are known.")
    if blank := int(problem.X[problem.memberships].isna().any(axis=1).sum()):
        said.append(f"{blank:,} rows have no memberships, and were given the average ones.")
    if code_of(study) == "certified" and study.settings.dial == "max_gap":
        if found.after.true_gap.value > study.bound:
            said.append("In the rows set aside the gap is over the limit, though within chance.")
        if (ratio := found.after.true_ratio.value) < 0.5:
            said.append(
                f"The gap is small, yet one group's rate is only {percent(ratio, 0)} of another's. "
                "Where few are chosen, limit that instead, with --min-ratio."
            )
    if found.unusual:
        said.append(found.unusual)
    if problem.classifying and problem.aim != "true" and not study.model.bound_.met:
        said.append(f"The limit, {limit(study)}, could not be reached.")
    if found.before.fit.value > 0.995:
        said.append("The fit is almost perfect. Check that no column gives the outcome away.")
    if len(problem.test) < _FEW_ROWS:
        said.append(f"With only {len(problem.test)} rows set aside, all these figures are rough.")
    if problem.table.account.cautions:
        said.append("Reading the file took some judgement; see “How the file was read”.")
    return list(filter(None, said))


def _fewer(study: Study) -> str:
    """Point out a gap that was narrowed by choosing fewer rows of every group."""
    found = study.evidence
    if len(found.labels) != 1:
        return ""
    before, after = (np.mean(found.weights * s.chosen[0]) for s in (found.before, found.after))
    keep = f" To keep the share, add --top {before:.2g}." * (study.problem.y.nunique() == 2)
    return (
        f"This model gives {named(found.labels[0])} to far fewer rows: {percent(after)}, against "
        f"the ordinary model's {percent(before)}.{keep * (not study.settings.cuts)}"
    ) * bool(after < 2 / 3 * before)


def _impossible(study: Study) -> str:
    """Suggest another task if a linear model predicts below zero for an outcome that never is."""
    y = study.problem.y.dropna()
    if study.problem.task != "regression" or y.min() < 0:
        return ""
    negative = np.mean(study.predictions["prediction"] < 0)
    return (
        f"{named(y.name)} is never negative, yet {percent(negative)} of the predictions are. Run "
        f"the report again with --task {'amount' if (y % 1).any() else 'count'}.{or_labels(y)}"
    ) * bool(negative)


def true_groups(study: Study) -> Section:
    """Each true group's rates, the gaps between them, and the certificate if one was sought."""
    problem, found = study.problem, study.evidence
    if found.measured:
        assert problem.known is not None
        use = "Other known rows taught the model" if problem.aim == "true" else "No model saw it"
        opening = Text(
            f"{named(problem.known.name)} is known in {len(found.sample.known):,} of the held-out "
            f"rows. {use}. The small figures are 95% intervals, for new rows from the same source."
        )
    else:
        opening = caution(
            "Nothing: the true groups were not measured. These tables are for the estimated "
            "groups, which may be some other division, such as young and old. Even a related one "
            "can leave most of the true gap in place."
        )
    blocks = [opening, *_certificate(study), *gaps(study), *by_group(study)]
    return Section("What this shows about the true groups", blocks)


def _certificate(study: Study) -> list[Block]:
    if study.problem.aim != "true":
        return []
    if not study.problem.classifying:
        return [Text("Certificates are for decisions, and not for quantities.", "No certificate.")]
    bound = study.model.bound_
    if not bound.certified:
        return [Text(why_uncertified(study), "No certificate.")]
    text = (
        f"It is for {limit(study)}, at {100 * bound.confidence:g}% confidence, and rests on "
        f"{bound.n_known:,} known training rows. The held-out rows are a second, separate check."
    )
    return [Text(text, "Certificate.")]


def likeness(study: Study) -> list[Block]:
    """Compare the estimated groups with the known ones, and rank the columns that reveal them."""
    problem = study.problem
    if problem.known is None:
        return []
    name, share, rows = named(problem.known.name), agreement_of(study), study.comparable
    grade = "No" if share < LITTLE else "Only in part" if share < MUCH else "To a useful degree"
    codes, labels = problem.known.cat.codes.to_numpy()[rows], problem.known.cat.categories
    counts = study.memberships[rows].T @ np.eye(len(labels))[codes]
    table = [
        [str(group), f"{row.sum():,.0f}", *(percent(n / (row.sum() or np.nan), 0) for n in row)]
        for group, row in zip(study.groups.group_names_, counts, strict=True)
    ]
    ranking = ranking_of(study)[:_REVEALING]
    proxies = getattr(study.groups, "proxies_", ())
    ranked = [[str(c), "proxy" * (c in proxies), percent(v, 0)] for c, v in ranking.items()]
    return [
        Text(
            f"{grade}: they account for {percent(share, 0)} of the variation in {name}. Each line "
            "shows what an estimated group is made of.",
            "Are they the true groups?",
        ),
        Rows(["Estimated group", "Known rows", *map(str, labels)], table),
        Text(
            f"The share of the variation in {name} that each accounts for alone. Proxies that are "
            "picked from this list should be judged on other known rows.",
            "Which columns reveal the attribute?",
        ),
        Rows(["Column", "Used as", "Accounts for"], ranked, 2, ranking.round(4).tolist()),
    ]


def assumptions(study: Study) -> Section:
    """What the figures take for granted, and what they do not show."""
    problem = study.problem
    sampled = Text(
        "The known rows are a random sample of the table, and their answers are true. If people "
        "chose whether to answer, or came from one place or period, the figures can be wrong by "
        "more than their intervals.",
        "Assumed:",
    )
    blocks: list[Block] = [sampled] * (problem.known is not None)
    blocks += [
        Text(
            "The rows are independent, new ones will be like them, and this is the only report "
            "that was tried. Keeping the best of several turns held-out rows into training rows.",
            "Assumed:",
        ),
        Text(
            "That the model is fair in every sense. Narrowing one gap can widen another, and says "
            "nothing about other attributes, any one person, or bias in the recorded outcome.",
            "Not shown:",
        ),
        Text(NO_COMPLIANCE, "Not claimed:"),
    ]
    return Section("Assumptions and limits", blocks)
