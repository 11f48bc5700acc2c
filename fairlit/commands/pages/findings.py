"""The report's conclusions: the opening summary, and the results for the true groups."""

from functools import partial

import numpy as np

from fairlit.commands.judging.evidence import FEWEST_JUDGED
from fairlit.commands.judging.reveal import LITTLE, MUCH, agreement_of, ranking_of
from fairlit.commands.judging.verdict import code_of, judge, limit, population, why_uncertified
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
from fairlit.commands.pages.standing import _groups_found, standing
from fairlit.commands.pages.words import (
    _FROM_A_TABLE,
    CHECK_READING,
    GAP_NAMES,
    NO_COMPLIANCE,
    amount,
    anchoring,
    between,
    named,
    outcome,
    percent,
    series,
    yes_in_doubt,
)
from fairlit.commands.reading.columns import or_labels
from fairlit.commands.study import Study

_FEW_ROWS = 200  # with fewer held-out rows, the report warns that its figures are rough
_MOST_COLUMNS = 8  # listed as predictors of the sensitive attribute


def summary(study: Study) -> Section:
    """Return the verdict, the next step, both models' headline figures, and any cautions."""
    verdict, problem = judge(study), study.problem
    name = f", or {GAP_NAMES[study.settings.criterion]}," if problem.classifying else ""
    details = ", in percentage points" if problem.classifying else ""
    explained = (
        f"Both models predict {outcome(problem)}; the second is adjusted for fairness. The "
        f"gap{name} is the largest difference between two groups in {compared(study)}{details}. "
        f"All figures come from {len(problem.test):,} held-out rows, which neither model was "
        "fitted to."
    )
    blocks: list[Block] = [
        Text(_groups_found(study), tone="groups"),
        Text(standing(study), tone="lead"),
        Banner(verdict.tone, verdict.finding, verdict.next_step),
        Changes("Unadjusted", "This model", _changes(study)),
        aside(explained),
    ]
    return Section("In brief", blocks + [caution(doubt) for doubt in doubts(study)])


def compared(study: Study) -> str:
    """Say what the groups are compared on."""
    problem = study.problem
    if not problem.classifying:
        return f"the average predicted {outcome(problem)}"
    label = "any one label" if problem.positive is None else named(problem.positive)
    return {
        "parity": f"selection rate (the share predicted {label})",
        "opportunity": f"true positive rate (the share predicted {label} of those who truly are)",
        "odds": f"true or false positive rate (the share predicted {label} of those who truly "
        "are, or of those who are not)",
    }[study.settings.criterion]


def _changes(study: Study) -> list[Change]:
    found, problem = study.evidence, study.problem
    both, show = (found.before, found.after), partial(amount, problem)
    bare = partial(show, unit=False)
    true = Change("Gap between true groups", "unknown", "unknown", "Not measured")
    if np.isfinite((change := found.after.change).value):
        word, tone = ("Wider", "harm") if change.low > 0 else ("No clear change", "")
        if change.high < 0:
            word, tone = "Narrower", "good" if judge(study).tone == "good" else ""
        interval = f"95% confidence interval {between(change, bare)}"
        remark = f"{word}: a change of {show(change.value)} ({interval})"
        before, after = (show(standing.true_gap.value) for standing in both)
        true = Change(true.label, before, after, remark if found.acted else "No change", tone)
    label, remark = "Variation explained", "The share of the outcome's variation that is predicted"
    if problem.classifying:
        label = "Accuracy"
        remark = f"Always predicting the most common label would get {percent(found.baseline)}"
    before, after = (percent(standing.fit.value) for standing in both)
    fit = Change(label, before, after, remark, "harm" if found.after.useless else "")
    if problem.aim == "true" and found.measured:
        return [true, fit]
    before, after = (show(standing.estimated_gap.value) for standing in both)
    whose = "given" if problem.memberships else "estimated"
    remark = "These stand in for the true groups, and can differ from them"
    if problem.shares:
        whose, remark = "anchored", "These are the true groups only if the assumptions hold"
    if problem._tabulated:
        whose, remark = "tabulated", "These are the true groups only if the assumption holds"
    return [true, fit, Change(f"Gap between {whose} groups", before, after, remark)]


def doubts(study: Study) -> list[str]:
    """Return the cautions that appear at the top of the page."""
    problem, found = study.problem, study.evidence
    said = [
        yes_in_doubt(problem.positive, problem.positive_given),
        *problem.cautions,
        study.pooling,
        _negative_predictions(study),
        _lower_selection_rate(study),
        _too_cheap(study),
    ]
    if study.screening is not None:
        said.append(
            "The columns used to estimate the groups were picked automatically. Check that they "
            "relate to the sensitive attribute."
        )
    if found.measured and problem.aim != "true" and agreement_of(study) < LITTLE:
        said.append("The estimated groups have next to nothing to do with the true ones.")
    if problem.shares or problem._tabulated:
        said += study.groups.cautions_
    elif getattr(study.groups, "cautions_", None):
        said.append("The estimated groups are doubtful; the last section says why.")
    if (share := min(study.groups.weights_)) * len(problem.train) < 3 * FEWEST_JUDGED:
        said.append(f"One estimated group has only about {share * len(problem.train):.0f} rows.")
    if small := [name for k, name in enumerate(found.groups) if k not in found.judged]:
        said.append(f"The gaps leave out {series(small)}, for which too few rows are known.")
        said[-1] += " --pool joins small groups." * found.measured
    if blank := int(problem.X[problem.memberships].isna().any(axis=1).sum()):
        instead = (
            "were placed by their other columns" if problem.shares else "were given the average"
        )
        said.append(f"{blank:,} rows have no membership probabilities, and {instead}.")
    ratio = found.after.true_ratio.value
    if code_of(study) == "certified" and study.settings.dial == "max_gap" and ratio < 0.5:
        said.append(
            f"The gap is small, yet one group's rate is only {percent(ratio, 0)} of another's. "
            "When few people are selected, set a tolerance on that ratio with --min-ratio."
        )
    if found.unusual:
        said.append(found.unusual)
    if problem.classifying and problem.aim != "true" and not study.model.bound_.met:
        said.append(f"The tolerance, {limit(study)}, could not be met on the training rows.")
    if found.before.fit.value > 0.995:
        said.append("The fit is almost perfect. Check that no column gives the outcome away.")
    if len(problem.test) < _FEW_ROWS:
        said.append(f"With only {len(problem.test)} held-out rows, all these figures are rough.")
    if problem.table.account.cautions:
        said.append(CHECK_READING)
    return list(filter(None, said))


def _too_cheap(study: Study) -> str:
    """Give the one warning sign that notebook 13 found when no row's group is known."""
    found, problem = study.evidence, study.problem
    outside = problem.memberships or problem._tabulated
    unchecked = not (found.measured or outside or problem.aim == "true")
    if not (unchecked and found.acted and found.before.fit.value - found.after.fit.value < 0.01):
        return ""
    return (
        "The adjustment cost less than one point of fit. That is no good sign: in our trials, such "
        "cheap adjustments seldom narrowed the true gap, and sometimes widened it."
    )


def _lower_selection_rate(study: Study) -> str:
    """Warn if the adjustment lowered the overall selection rate by more than a third."""
    found = study.evidence
    if len(found.labels) != 1:
        return ""
    before, after = (np.mean(found.weights * s.chosen[0]) for s in (found.before, found.after))
    if after >= 2 / 3 * before:
        return ""
    text = (
        f"This model predicts {named(found.labels[0])} for far fewer rows: {percent(after)}, "
        f"against {percent(before)} for the unadjusted model."
    )
    if study.problem.y.nunique() == 2 and not study.settings.cuts:
        text += f" To keep the overall selection rate, add --top {before:.2g}."
    return text


def _negative_predictions(study: Study) -> str:
    """Suggest another task if a linear model predicts negative values for an outcome with none."""
    y = study.problem.y.dropna()
    if study.problem.task != "regression" or y.min() < 0:
        return ""
    if not (negative := np.mean(study.predictions["prediction"] < 0)):
        return ""
    return (
        f"{named(y.name)} is never negative, yet {percent(negative)} of the predictions are. Run "
        f"the report again with --task {'amount' if (y % 1).any() else 'count'}.{or_labels(y)}"
    )


def true_groups(study: Study) -> Section:
    """Each true group's rates, the gaps between them, and the certificate if one was sought."""
    problem, found = study.problem, study.evidence
    if found.measured:
        assert problem.known is not None
        use = "It was not used to fit either model"
        if problem.aim == "true":
            use = "Only its values in the training rows were used in fitting"
        opening = Text(
            f"The sensitive attribute, {named(problem.known.name)}, is known for "
            f"{len(found.sample.known):,} of the held-out rows. {use}. In brackets are 95% "
            "confidence intervals for the population that this table represents."
        )
    elif problem.shares or problem._tabulated:
        opening = caution(
            "The true groups were not measured. These tables are for the estimated groups, which "
            "are the true ones only if what is assumed at the top of this page holds. The "
            "intervals do not allow for errors in estimating the groups."
        )
    else:
        opening = caution(
            "Nothing: the true groups were not measured. These tables are for the estimated "
            "groups, which may divide people in some other way, such as into young and old. Even "
            "if the two are related, closing this gap can leave most of the true gap in place."
        )
    blocks = [opening, *_certificate(study), *gaps(study), *by_group(study)]
    return Section("What this shows about the true groups", blocks)


def _certificate(study: Study) -> list[Block]:
    if study.problem.aim != "true":
        return []
    if not study.problem.classifying:
        return [Text("Only a classifier can be certified.", "No certificate.")]
    bound = study.model.bound_
    if not bound.certified:
        return [Text(why_uncertified(study), "No certificate.")]
    text = (
        f"It states, with {100 * bound.confidence:g}% confidence, that the model has "
        f"{limit(study)}, in {population(study)}. Of the {bound.n_known:,} known training rows, "
        f"{bound.n_tested:,} were kept out of the fit to test it. The report's held-out rows are "
        "a separate check."
    )
    return [Text(text, "Certificate.")]


def likeness(study: Study) -> list[Block]:
    """Compare the estimated groups with the true ones, and rank the columns that predict those."""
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
    ranking = ranking_of(study)[:_MOST_COLUMNS]
    proxies = () if problem.shares else getattr(study.groups, "proxies_", ())
    ranked = [
        [str(column), "proxy" if column in proxies else "", percent(r_squared, 0)]
        for column, r_squared in ranking.items()
    ]
    return [
        Text(
            f"{grade}: they account for {percent(share, 0)} of the variation in {name}. Each line "
            "shows how one estimated group divides among the true groups.",
            "Are they the true groups?",
        ),
        Rows(["Estimated group", "Known rows", *map(str, labels)], table),
        Text(
            f"The table gives the share of the variation in {name} that each column accounts for "
            "alone. If you pick proxies from this list, evaluate them on other known rows.",
            "Which columns predict the sensitive attribute?",
        ),
        Rows(["Column", "Used as", "Accounts for"], ranked, 2, ranking.round(4).tolist()),
    ]


def assumptions(study: Study) -> Section:
    """What the figures take for granted, and what they do not show."""
    problem = study.problem
    drawn = "are a random sample of the table"
    if problem.sampling_weight is not None:
        drawn = f"were drawn at random, with the weights in {named(problem.sampling_weight.name)}"
    sampled = Text(
        f"The known rows {drawn}, and their groups are recorded correctly. "
        "If people could decline to answer, or came from one place or period, the true values may "
        "lie outside the confidence intervals.",
        "Assumed:",
    )
    blocks: list[Block] = [] if problem.known is None else [sampled]
    if problem.shares:
        assumed = anchoring("other columns", study.groups.own_shares is not None)
        blocks.append(Text(assumed, "Assumed in estimating the groups:"))
    if problem._tabulated:
        blocks.append(Text(f"{_FROM_A_TABLE}.", "Assumed in estimating the groups:"))
    blocks += [
        Text(
            "The rows are independent, new ones will be like them, and this is the only report "
            "that was tried. If you keep the best of several reports, its figures are optimistic.",
            "Assumed:",
        ),
        Text(
            "That the model is fair in every sense. Narrowing one gap can widen another, and says "
            "nothing about other attributes, any one person, or bias in the recorded outcome.",
            "Not shown:",
        ),
        Text(NO_COMPLIANCE, "Not claimed:"),
    ]
    return Section("Assumptions and limitations", blocks)
