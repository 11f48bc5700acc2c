"""What the report concludes: the summary, and what is and is not shown about the true groups."""

import numpy as np

from fairlit.evaluation import Audit
from fairlit.yourdata.blocks import Block, Rows, Section, Text, Tiles
from fairlit.yourdata.sections import MOST_ROWS, aside, caution
from fairlit.yourdata.study import Study
from fairlit.yourdata.words import amount, named, percent, series

_FEW_ROWS = 200  # held out


def summary(study: Study) -> Section:
    """The headline figures, and the cautions that a hurried reader must not miss."""
    problem = study.problem
    free, fair = study.curve.iloc[0], study.curve.iloc[study.chosen]
    before, after = (amount(problem, row["estimated_gap"]) for row in (free, fair))
    score, label = ("accuracy", "Accuracy") if problem.classifying else ("r2", "Fit (R²)")
    tiles = [
        (label, percent(fair[score]), f"{percent(free[score])} with no constraint"),
        ("Gap between estimated groups", after, f"{before} with no constraint"),
    ]
    if study.audit is None:
        tiles.append(("Gap between true groups", "Not measured", "no row's true group was given"))
        truth = (
            "Nothing here measures the gap between the true groups. It can stay large when the gap "
            "between the estimated groups is small."
        )
    else:
        low, high = sorted(np.sign(study.audit.gap or 1) * np.r_[study.audit.low, study.audit.high])
        interval = f"95% interval {amount(problem, low, unit=False)} to {amount(problem, high)}"
        if study.audit.n_known == study.audit.n_rows:
            interval = "counted: every row's group is known"
        tiles.append(("Gap between true groups", amount(problem, abs(study.audit.gap)), interval))
        truth = _verdict(study, study.audit)
    compared = (
        f"in the share of rows predicted {named(study.model.classes_[1])}, in percentage points"
        if problem.classifying
        else f"in the mean predicted {named(problem.y.name)}"
    )
    blocks: list[Block] = [
        Text(
            f"This model predicts {named(problem.y.name)} while evening out its predictions "
            f"between {study.groups.n_groups} groups that were estimated from "
            f"{series(study.groups.proxies_)}. A gap is the largest difference between groups "
            f"{compared}. All figures are for {len(problem.test):,} rows that the model never saw."
        ),
        Tiles(tiles),
        Text(truth),
    ]
    return Section("In brief", blocks + [caution(doubt) for doubt in _doubts(study)])


def _doubts(study: Study) -> list[str]:
    problem, fair = study.problem, study.curve.iloc[study.chosen]
    found = []
    if study.screening is not None:
        found.append("The proxies were proposed by screening; nobody has vouched for them.")
    if study.groups.cautions_:
        found.append(f"The estimated groups are doubtful. {study.groups.cautions_[0]}")
    if problem.classifying:
        usual = problem.y.iloc[problem.train].mode().iloc[0]
        baseline = (problem.y.iloc[problem.test] == usual).mean()
        if fair["accuracy"] < baseline + 0.01:
            found.append(
                f"The model adds little: always predicting {named(usual)} would be right for "
                f"{percent(baseline)} of the rows."
            )
        if not study.model.bound_.met:
            found.append(f"The bound of {amount(problem, study.bound)} could not be reached.")
        elif fair["estimated_gap"] > study.bound + 0.05:
            found.append("The bound holds on the training rows, but is well exceeded on these.")
    elif not fair["r2"] > 0.01:
        found.append(
            "The model adds little: it does about as well as predicting the mean, or worse."
        )
    if study.curve.iloc[0]["accuracy" if problem.classifying else "r2"] > 0.995:
        found.append("The fit is almost perfect. Check that no column gives the outcome away.")
    if len(problem.test) < _FEW_ROWS:
        found.append(f"With only {len(problem.test)} held-out rows, all these figures are rough.")
    if problem.table.account.cautions:
        found.append("Reading the file took some judgement; please check the last section.")
    return found


def _verdict(study: Study, audit: Audit) -> str:
    """Say what the interval for the pair furthest apart does and does not establish."""
    problem = study.problem
    lower, higher = map(named, audit.groups if audit.gap >= 0 else audit.groups[::-1])
    more = (
        f"are predicted {named(study.model.classes_[1])} more often"
        if problem.classifying
        else "get higher predictions"
    )
    clear = audit.low > 0 or audit.high < 0
    if clear:
        text = f"A gap between the true groups remains: {higher} rows {more} than {lower} rows."
    else:
        widest = amount(problem, max(-audit.low, audit.high))
        text = (
            f"The audit finds no clear gap between {higher} and {lower}, but it cannot rule out "
            f"one of {widest}."
        )
    if not problem.classifying:
        return text
    pairs, bound = audit.table.loc["parity"], amount(problem, study.bound)
    if (np.maximum(pairs["low"], -pairs["high"]) > study.bound).any():
        return f"{text} By the audit, it is larger than the bound of {bound}."
    if (np.maximum(-pairs["low"], pairs["high"]) <= study.bound).all():
        return f"{text} By the audit, it is within the bound of {bound}."
    return f"{text} The audit is too imprecise to say whether it is within the bound of {bound}."


def true_groups(study: Study) -> Section:
    """The audit, if there is one, and the limits of the whole report."""
    blocks: list[Block] = _audit(study) if study.audit is not None else _no_audit()
    blocks.append(
        Text(
            "That the model is fair in every sense. Evening out predictions can widen differences "
            "in error rates, and says nothing about other attributes, about any one person, or "
            "about bias in the recorded outcome itself. New rows may differ from these.",
            "Also not shown:" if study.audit is None else "Not shown:",
        )
    )
    return Section("What this shows about the true groups", blocks)


def _no_audit() -> list[Block]:
    return [
        Text(
            "How the model treats the estimated groups, and what evening them out costs.", "Shown:"
        ),
        Text(
            "How it treats the true groups. The proxies may have found some other division, such "
            "as young and old, and even a related one can leave most of the true gap in place.",
            "Not shown:",
        ),
        Text(
            "Learn the attribute for a few hundred rows chosen at random, put it in a column that "
            "is blank elsewhere, and run the report again with --known. That estimates the true "
            "gap, with an interval, however poor the proxies are.",
            "To find out:",
        ),
    ]


def _audit(study: Study) -> list[Block]:
    problem, fair, free = study.problem, study.audit, study.unconstrained_audit
    assert fair is not None and free is not None and problem.known is not None
    exact = fair.n_known == fair.n_rows
    certainty = (
        "All these rows are known, so the figures are exact for them; other rows would differ."
        if exact
        else "The 95% intervals cover doubt about who is in which group in these rows; other "
        "rows would add more."
    )
    meanings = {"mean prediction": "Mean prediction", "mean error": "Prediction less outcome"}
    if problem.classifying:
        no, yes = map(named, study.model.classes_)
        meanings = {
            "parity": f"Predicted {yes}",
            "true-positive rate": f"Predicted {yes} when truly {yes}",
            "false-positive rate": f"Predicted {yes} when truly {no}",
        }

    def cell(audit: Audit, key: tuple[str, str]) -> str:
        row = audit.table.loc[key]
        gap, low, high = (amount(problem, row[c], unit=False) for c in ("gap", "low", "high"))
        if not np.isfinite(row["gap"]):
            return "too few rows"
        return gap if exact else f"{gap} ({low} to {high})"

    ranked = fair.table["gap"].abs().round(9).groupby("measure").rank("first", ascending=False)
    keys = fair.table.index[~(ranked > MOST_ROWS // 3)]
    rows = [[meanings.get(k[0], k[0]), k[1], cell(free, k), cell(fair, k)] for k in keys]
    small = [note for note in fair.notes if "too narrow" in note or "undefined" in note]
    return [
        Text(
            f"The audit uses {named(problem.known.name)} in {fair.n_known:,} of the held-out rows; "
            "the model was fitted without it. Each figure is the first group's value less the "
            f"second's{', in percentage points' * problem.classifying}. {certainty}"
        ),
        Rows(["Measure", "Groups", "No constraint", "The chosen model"], rows, labels=2),
        *[aside("Only the largest gaps are listed.")] * (len(keys) < len(fair.table)),
        *map(caution, small),
        Text(_verdict(study, fair), "Shown:"),
        Text(
            "The known rows are a random sample of the table. If people chose whether to answer, "
            "or came from one place or period, the audit can be wrong by more than its intervals.",
            "Assumed:",
        ),
    ]
