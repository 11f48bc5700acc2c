"""What the report says about the file, the estimated groups and the model."""

import re

import numpy as np
import pandas as pd

from fairlit.groups.diagnostics import POOR_SEPARATION
from fairlit.io.tables.options import counted
from fairlit.yourdata.blocks import Block, Rows, Section, Text
from fairlit.yourdata.problem import Problem
from fairlit.yourdata.study import Study
from fairlit.yourdata.words import amount, fixed, named, number, percent, series

MOST_ROWS = 25  # of a table on the page
_MOST_LEVELS = 8  # of one proxy
# Imputation is told with the reading of the file, and the page does not show MD.
_ELSEWHERE = re.compile("were imputed|^MD is undefined")
_SENSITIVE = re.compile(r"(^|[\W_])(sex|gender|race|ethnic\w*|religion)($|[\W_])", re.IGNORECASE)


def caution(text: str) -> Text:
    """Return a highlighted paragraph."""
    return Text(text, tone="caution")


def aside(text: str) -> Text:
    """Return a paragraph of small print."""
    return Text(text, tone="aside")


def reading(problem: Problem) -> Section:
    """How the file was read, and what became of each row and column."""
    account, X = problem.table.account, problem.X
    idle = int(problem.y.isna().sum())
    held = f"{len(problem.train):,} for training, {len(problem.test):,} held out at random"
    held += ", those of known group first" * (problem.known is not None)
    held += f" (seed {problem.seed})" + f"; {idle:,} with no outcome, only predicted" * bool(idle)
    numeric = X.select_dtypes(["number", "bool"]).columns
    facts = [
        ("File", problem.name),
        ("Form", "; ".join(f"{k.lower()}: {v}" for k, v in account.facts.items() if k != "Size")),
        ("Size", account.facts["Size"]),
        ("Outcome", f"{named(problem.y.name)} ({problem.task})"),
        ("Rows", held),
        ("Read as numbers", series(list(numeric), 12)),
        ("Read as categories", series(list(X.columns.difference(numeric, sort=False)), 12)),
    ]
    if problem.known is not None:
        filled = f"filled in {counted(int(problem.known.notna().sum()), 'row')}"
        facts.append(("Only for the audit", f"{named(problem.known.name)}, {filled}"))
    reasons: dict[str, list[str]] = {}
    for name, reason in problem.left_out.items():
        reasons.setdefault(reason, []).append(name)
    facts += [("Left out", f"{series(names, 12)} ({why})") for why, names in reasons.items()]
    if len(holes := X.columns[X.isna().any()]):
        cells = counted(int(X.isna().to_numpy().sum()), "cell")
        facts.append(("Missing", f"{cells} in {series(list(holes))}, filled with training means"))
    blocks: list[Block] = [Rows([], [fact for fact in facts if fact[1]], labels=2)]
    if account.notes:
        blocks.append(aside(" ".join(account.notes)))
    blocks += map(caution, account.cautions[:MOST_ROWS])
    if more := account.cautions[MOST_ROWS:]:
        blocks.append(caution(f"read_table gives {counted(len(more), 'more such warning')}."))
    if sensitive := [name for name in X.columns if _SENSITIVE.search(name)]:
        blocks.append(
            caution(
                f"The predictors include {series(sensitive)}, which may be a protected attribute. "
                "If the model must not use it, pass it to --drop or --known."
            )
        )
    return Section("How the file was read", blocks)


def groups(study: Study) -> Section:
    """Who is in each estimated group."""
    mixture = study.groups
    rows = [["Share of rows", "", *(percent(share, 0) for share in mixture.weights_)]]
    for name in mixture.proxies_:
        if name in mixture.numeric_:
            rows.append([str(name), "average", *map(number, mixture.means_[name])])
            continue
        table = mixture.tables_[name]
        spread = (table.max() - table.min()).round(6)
        levels = spread.sort_values(ascending=False, kind="stable").index
        for position, level in enumerate(levels[:_MOST_LEVELS]):
            shares = [percent(share, 0) for share in table[level]]
            rows.append([str(name) if position == 0 else "", _level(level), *shares])
        if len(rest := levels[_MOST_LEVELS:]):
            shares = [percent(share, 0) for share in table[rest].sum(axis=1)]
            rows.append(["", f"({counted(len(rest), 'other')})", *shares])
    blocks: list[Block] = [
        Text(
            f"The rows were sorted into {mixture.n_groups} groups by the proxies "
            f"{series(mixture.proxies_)} alone. The groups are whatever "
            "best explains those columns. Read down the table and ask: are these the people whom "
            "we mean to protect?"
        ),
        Rows(["Proxy", "", *map(str.capitalize, mixture.group_names_)], rows, labels=2),
    ]
    return Section("Who the estimated groups are", blocks + _screening(study))


def _level(level: object) -> str:
    return str(level).removesuffix(".0") if isinstance(level, float) else str(level)


def _screening(study: Study) -> list[Block]:
    if study.screening is None:
        return []
    table = study.screening
    score, label, rule = (
        ("md", "Distance", "the least distance between their decisions")
        if study.problem.classifying
        else ("correlation", "Correlation", "the predictions closest to the outcome")
    )
    sound = table[(table["note"] == "") | table["chosen"]].head(5)
    outcome = (
        f"of those whose groups are clear and not tiny, the first below has {rule}"
        if (sound["note"] == "").all()
        else "none gave sound groups, so the best separated was taken"
    )
    rows = [
        [", ".join(row["proxies"]), fixed(row[score], 3), fixed(row["separation"])]
        for _, row in sound.iterrows()
    ]
    return [
        caution(
            "No proxies were named, so these are only a proposal. Screening cannot know which "
            "attribute you care about, and may well have found some other division. "
            "Choose columns that you believe to be related to it, and pass them to --proxies."
        ),
        Text(
            f"Screening fitted {counted(len(table), 'set')} of up to three columns, from those "
            f"most related to the outcome in the training rows; {outcome}."
        ),
        Rows(["Proxies", label, "Separation"], rows, marked=0),
    ]


def soundness(study: Study) -> Section:
    """Whether the mixture is identified, and how far apart its groups are."""
    mixture = study.groups
    status, _, reason = mixture.identifiability_.partition(": ")
    verdict = {
        "identified": "Yes: with enough rows, these proxies can be split into groups in one way.",
        "not identified": "No: quite different groups would explain these proxies equally well.",
    }.get(status, "Undecided: the tests can show neither that it is nor that it is not.")
    separation = mixture.separation_
    grade = "Poorly" if separation < POOR_SEPARATION else "Partly" if separation < 0.6 else "Yes"
    return Section(
        "Are the groups identified and separated?",
        [
            Text(f"{verdict} {reason[:1].upper()}{reason[1:]}", "Identified?"),
            Text(
                f"{grade}: the two closest groups score {fixed(separation)}, on a scale from 0 "
                "(the proxies say nothing about who is in which) to 1 (they leave no doubt). "
                "Groups can be well separated and still not be the protected ones.",
                "Separated?",
            ),
            *map(caution, mixture.cautions_),
        ],
    )


def tradeoff(study: Study) -> Section:
    """The held-out trade-off curve, as a table."""
    problem, curve = study.problem, study.curve
    gaps = [amount(problem, gap) for gap in curve["estimated_gap"]]
    if problem.classifying:
        header = ["Penalty λ", "Accuracy", "Gap between the estimated groups"]
        columns = [map(number, curve["penalty"]), map(percent, curve["accuracy"]), gaps]
        meaning = (
            f"The gap is the largest difference between the estimated groups in the share of rows "
            f"predicted {named(study.model.classes_[1])}. A larger penalty presses harder on it."
        )
    else:
        header = ["Bound ε", "R²", "Share that follows the groups", "Gap in mean predictions"]
        shares = map(percent, curve["r2_on_groups"])
        columns = [map(fixed, curve["epsilon"]), map(percent, curve["r2"]), shares, gaps]
        meaning = (
            "The bound ε limits how much of the variation in the predictions may follow the "
            "estimated groups. A smaller bound presses harder."
        )
    rows = [list(row) for row in zip(*columns, strict=True)]
    rows[0][0] = "none"
    return Section(
        "What fairness costs",
        [
            Text(
                f"{meaning} These figures come from {len(problem.test):,} held-out rows, which "
                "played no part in fitting or choosing the model. Another split would give "
                "somewhat different ones."
            ),
            Rows(header, rows, marked=study.chosen),
        ],
    )


def coefficient_table(study: Study) -> pd.DataFrame:
    """Return each term's coefficient on the original columns, and its effect per sd."""
    basis = study.model.basis_
    table = study.model.coefficients()["on_original"].rename("coefficient").to_frame()
    table["effect"] = table["coefficient"] * np.r_[np.nan, basis.scale_, basis.encoder_.scale_]
    return table


def model(study: Study) -> Section:
    """The chosen model and its largest coefficients."""
    problem, fitted = study.problem, study.model
    if problem.classifying:
        reached, asked = (amount(problem, gap) for gap in (fitted.bound_.reached, study.bound))
        outcome = "within" if fitted.bound_.met else "the nearest that it could come to"
        opening = (
            f"A logistic regression with the fairness penalty λ = {number(fitted.penalty_)}. On "
            f"the training rows that leaves a gap of {reached}, {outcome} the {asked} asked for."
        )
        unit = f"the log-odds of {named(fitted.classes_[1])}"
    else:
        opening = (
            f"A linear regression in which the estimated groups account for "
            f"{percent(fitted.r2_on_groups_)} of the variation in the training predictions, "
            f"against a bound of {percent(study.bound)}."
        )
        unit = f"the predicted {named(problem.y.name)}"
    if problem.wide:
        opening += (
            f" The table is wide, so SEMMS first selected {len(fitted.selected_):,} of its "
            f"{problem.X.shape[1]:,} predictors on the training rows."
        )

    table, encoder = coefficient_table(study), fitted.basis_.encoder_
    first = study.groups.n_groups
    labels = ["(intercept)"] + [
        f"Probability of being in {name}" for name in study.groups.group_names_[1:]
    ]
    for term, source in zip(encoder.names_, encoder.source_, strict=True):
        column = fitted.selected_[source]
        if column in encoder.levels_:
            term = f"{column}: {term[len(column) + 1 :]}"
        labels.append(term)
    sizes = table["effect"].abs().to_numpy()
    largest = first + np.argsort(-sizes[first:].round(9), kind="stable")
    shown = [*range(1, first), *largest[: MOST_ROWS - 10]]
    rows = [[labels[k], *map(number, table.iloc[k])] for k in shown]
    bars = table["effect"].iloc[shown] / (sizes[shown].max() or 1.0)
    hidden = len(table) - 1 - len(shown)
    columns = dict.fromkeys(
        fitted.selected_[encoder.source_[k - first]] for k in shown[first - 1 :]
    )
    usual = [
        f"{named(encoder.levels_[name][encoder.reference_[name]])} for {name}"
        for name in columns
        if name in encoder.levels_
    ]
    return Section(
        "The chosen model",
        [
            Text(opening),
            Text(
                f"A coefficient is the change in {unit} for one more unit of its term. The last "
                "figure puts the terms on one footing: it is the change for one standard "
                "deviation. These are associations, not causes."
            ),
            Rows(["Term", "Coefficient", "Per std. dev."], rows, bars=bars.round(4).tolist()),
            aside(
                f"The intercept is {number(table['coefficient'].iloc[0])}."
                + f" Categories are set against the commonest: {'; '.join(usual)}." * bool(usual)
                + f" Not listed: {counted(hidden, 'smaller term')}." * bool(hidden)
            ),
            Text(
                "The model evens out the groups partly by adjusting each row for its estimated "
                "group, as the first line of the table shows. Check that such an adjustment is "
                "allowed where it will be used. That term and the proxies' own terms overlap, and "
                "can be large yet cancel, so read them together."
            ),
            *(caution(remark) for remark in study.remarks if not _ELSEWHERE.search(remark)),
        ],
    )
