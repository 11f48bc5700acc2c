"""What the report says about the file and the estimated groups."""

import re

from fairlit.commands.pages.blocks import Block, Rows, Section, Text, aside, caution
from fairlit.commands.pages.findings import likeness
from fairlit.commands.pages.words import fixed, named, number, percent, series
from fairlit.commands.problem import Problem
from fairlit.commands.study import Study
from fairlit.groups import LatentGroups
from fairlit.groups.diagnostics import POOR_SEPARATION
from fairlit.io.tables.options import Account, counted

MOST_ROWS = 25  # cautions about the file that are listed
_MOST_LEVELS = 8  # levels listed for each proxy
_SENSITIVE = re.compile(r"(^|[\W_])(sex|gender|race|ethnic\w*|religion)($|[\W_])", re.IGNORECASE)


def form(account: Account) -> str:
    """Say what kind of file was read."""
    return "; ".join(f"{k.lower()}: {v}" for k, v in account.facts.items() if k != "Size")


def judgements(account: Account) -> list[Block]:
    """Return the notes and cautions that came from reading the file."""
    blocks: list[Block] = []
    if account.notes:
        blocks.append(aside(" ".join(account.notes)))
    blocks += map(caution, account.cautions[:MOST_ROWS])
    if more := account.cautions[MOST_ROWS:]:
        blocks.append(caution(f"read_table gives {counted(len(more), 'more such warning')}."))
    return blocks


def reading(problem: Problem) -> Section:
    """How the file was read, and what became of each row and column."""
    account, X = problem.table.account, problem.X
    held = f"{len(problem.train):,} for training, {len(problem.test):,} held out at random"
    if problem.known is not None and problem.aim != "true":
        held += ", starting with those whose group is known"
    held += f" (seed {problem.seed})"
    if unlabelled := int(problem.y.isna().sum()):
        held += f"; {unlabelled:,} with no outcome, which were only predicted"
    numeric = X.select_dtypes(["number", "bool"]).columns
    facts = [
        ("File", problem.name),
        ("Layout", form(account)),
        ("Size", account.facts["Size"]),
        ("Outcome", f"{named(problem.y.name)} ({problem.task})"),
        ("Rows", held),
        ("Read as numbers", series(list(numeric), 12)),
        ("Read as categories", series(list(X.columns.difference(numeric, sort=False)), 12)),
    ]
    if problem.known is not None:
        filled = f"filled in {counted(int(problem.known.notna().sum()), 'row')}"
        if problem.aim != "true":
            filled += "; used only to evaluate the models"
        facts.append(("Sensitive attribute", f"{named(problem.known.name)}, {filled}"))
    for role, column in (("Weight", problem.weight), ("Exposure", problem.exposure)):
        facts += [] if column is None else [(role, named(column.name))]
    facts.append(("Memberships", series(problem.memberships)))
    reasons: dict[str, list[str]] = {}
    for name, reason in problem.left_out.items():
        reasons.setdefault(reason, []).append(name)
    facts += [("Left out", f"{series(names, 12)} ({why})") for why, names in reasons.items()]
    if len(holes := X.columns[X.isna().any()]):
        cells = counted(int(X.isna().to_numpy().sum()), "cell")
        facts.append(("Missing", f"{cells} in {series(list(holes))}, filled with training means"))
    blocks: list[Block] = [Rows([], [fact for fact in facts if fact[1]], labels=2)]
    blocks += judgements(account)
    if sensitive := [name for name in X.columns if _SENSITIVE.search(name)]:
        blocks.append(
            caution(
                f"The predictors include {series(sensitive)}, which may be a sensitive attribute. "
                "If the model must not use it, pass it to --drop or --known."
            )
        )
    return Section("How the file was read", blocks)


def groups(study: Study) -> Section:
    """Describe each estimated group, and compare the estimated groups with the true ones."""
    problem = study.problem
    if isinstance(study.groups, LatentGroups):
        blocks = _mixture(study) + _screening(study)
    else:
        source = f"are given by {series(problem.memberships)}"
        if problem.shares:
            source = (
                f"start from {series(problem.memberships)}, and are sharpened by the other "
                "columns. Compare the shares below with any that you know for this table: if they "
                "are far off, do not trust the gap"
            )
        if problem._tabulated:
            source = (
                f"are predicted from {series(study.groups.proxies_, 20)}, so as to give the groups "
                "the shares and the differences that the published table shows"
            )
        elif not problem.memberships:
            proxies = series(problem.proxies) or "all the columns"
            source = f"are predicted from {proxies}, by a model fitted to the known training rows"
        shares = zip(study.groups.group_names_, study.groups.weights_, strict=True)
        blocks = [
            Text(f"Each row's probabilities of being in each group {source}."),
            Rows(["Group", "Share of rows"], [[str(name), percent(s, 0)] for name, s in shares]),
        ]
    return Section("Who the estimated groups are", blocks + likeness(study))


def _mixture(study: Study) -> list[Block]:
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
    return [
        Text(
            f"A mixture model divided the rows into {mixture.n_groups} groups, using only the "
            f"proxies {series(mixture.proxies_)}. It finds whichever groups best explain those "
            "columns. Check in the table below whether they are the people you mean to protect."
        ),
        Rows(["Proxy", "", *map(str.capitalize, mixture.group_names_)], rows, labels=2),
    ]


def _level(level: object) -> str:
    return str(level).removesuffix(".0") if isinstance(level, float) else str(level)


def _screening(study: Study) -> list[Block]:
    if study.screening is None:
        return []
    table = study.screening
    score, label, rule = (
        ("md", "Distance", "the smallest mean distance between the groups' predictions")
        if study.problem.classifying
        else ("correlation", "Correlation", "the predictions closest to the outcome")
    )
    sound = table[(table["note"] == "") | table["chosen"]].head(5)
    outcome = (
        f"Among the sets whose groups are distinct and not tiny, the first below has {rule}"
        if (sound["note"] == "").all()
        else "No set gave reliable groups, so the one whose groups are best separated was used"
    )
    rows = [
        [", ".join(row["proxies"]), fixed(row[score], 3), fixed(row["separation"])]
        for _, row in sound.iterrows()
    ]
    return [
        caution(
            "No proxies were named, so these are only a proposal. Screening cannot know which "
            "sensitive attribute you care about, and may have divided people in some other way. "
            "Choose columns that you believe to be related to it, and pass them to --proxies."
        ),
        Text(
            f"Screening fitted {counted(len(table), 'set')} of up to three columns, from those "
            f"most related to the outcome in the training rows. {outcome}."
        ),
        Rows(["Proxies", label, "Separation"], rows, marked=0),
    ]


def soundness(study: Study) -> Section:
    """Whether the mixture is identified, and how far apart its groups are."""
    mixture = study.groups
    title = "Diagnostics of the estimated groups"
    if not isinstance(mixture, LatentGroups):
        return Section(title, [Text("No mixture was fitted, so there is none to identify.")])
    status, _, reason = mixture.identifiability_.partition(": ")
    verdict = {
        "identified": "With enough rows, these proxies can be split into groups in only one way.",
        "not identified": "Quite different groups would explain these proxies equally well.",
    }.get(status, "The tests cannot say whether these proxies can be split in only one way.")
    separation = mixture.separation_
    grade = "poor" if separation < POOR_SEPARATION else "middling" if separation < 0.6 else "high"
    smallest = mixture.weights_.min() * len(study.problem.train)
    return Section(
        title,
        [
            Text(
                "These checks can show that the mixture model is unreliable. They cannot show that "
                "its groups are the true groups: only rows whose group is known can do that."
            ),
            Text(f"{verdict} {reason[:1].upper()}{reason[1:]}", "Identification."),
            Text(
                f"The two closest groups score {fixed(separation)}, which is {grade} on a scale "
                "from 0 (the proxies say nothing about who is in which) to 1 (they leave no "
                f"doubt). The smallest group has about {smallest:,.0f} training rows.",
                "Separation.",
            ),
            *map(caution, mixture.cautions_),
        ],
    )
