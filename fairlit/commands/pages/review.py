"""The tables that a review of model risk asks for: groups, gaps, performance and alternatives."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fairlit.commands.judging.evidence import Standing
from fairlit.commands.judging.performance import auc, calibration, fifths, label_figures
from fairlit.commands.pages.blocks import Block, Rows, Section, Text, aside
from fairlit.commands.pages.words import amount, fixed, named, number, percent, spanned
from fairlit.commands.study import Study
from fairlit.measures.paired import largest_gap

_MODELS = ["Ordinary model", "This model"]
_FIFTHS = ("Lowest fifth", "Second", "Middle", "Fourth", "Highest fifth")


def gaps(study: Study) -> list[Block]:
    """The largest gap on each measure, before and after. With several labels, over all of them."""
    found, problem = study.evidence, study.problem
    everyone = np.ones_like(found.truth)

    def row(
        label: str, pick: Callable[[Standing], np.ndarray], among: np.ndarray, ratio: bool = False
    ) -> list[str]:
        show = fixed if ratio else partial(amount, problem, unit=False)
        cells = [label]
        for standing in (found.before, found.after):
            parts = list(map(found.compare, pick(standing), among))
            cells.append(spanned(largest_gap(parts, found.judged, of_ratio=ratio), show))
        return cells

    def chosen(standing: Standing) -> np.ndarray:
        return standing.chosen

    def top(standing: Standing) -> np.ndarray:
        return np.array([1.0 * (fifths(scores, found.weights) == 4) for scores in standing.scores])

    if not problem.classifying:
        rows = [
            row("Gap in the mean prediction", chosen, everyone),
            row("Ratio of the lowest mean to the highest", chosen, everyone, True),
            row("Gap in the mean error", lambda s: s.chosen - found.truth, everyone),
        ]
        return [Rows(["Measure", *_MODELS], rows)]
    rows = [
        row("Gap in the share chosen", chosen, everyone),
        row("Impact ratio: the lowest share over the highest", chosen, everyone, True),
        row("Gap in recall", chosen, found.truth),
        row("Gap in false alarms", chosen, 1 - found.truth),
        row("Gap in the mean score", lambda s: s.scores, everyone),
        row("Gap in the share with a score in the top fifth", top, everyone),
    ]
    note = (
        "Gaps are in percentage points. Recall is the share chosen of those who have the outcome, "
        "and false alarms the share chosen of those who do not. A score is a predicted probability"
        f"{', before any adjustment of the cut' * study.settings.cuts}."
    )
    return [Rows(["Measure", *_MODELS], rows), aside(note)]


def by_group(study: Study) -> list[Block]:
    """Each group's counts and rates, for each label that is counted."""
    found, classifying = study.evidence, study.problem.classifying
    show = percent if classifying else number
    blocks: list[Block] = []
    for k, truth in enumerate(found.truth):
        before, after = (found.compare(s.chosen[k]) for s in (found.before, found.after))
        columns = {
            "Group": list(map(str, found.groups)),
            "Known rows" if found.measured else "Rows": [f"{n:,.0f}" for n in after.counts],
            "Outcome": list(map(show, found.compare(truth).means)),
            _MODELS[0]: [spanned(figure, show) for figure in before.each_group()],
            _MODELS[1]: [spanned(figure, show) for figure in after.each_group()],
        }
        if not classifying:
            blocks.append(Text("The mean outcome, and each model's mean prediction.", "By group."))
            return [*blocks, _by_column(columns)]
        highest = np.nanmax(after.means[found.judged], initial=0) or np.nan
        columns["Impact ratio"] = list(map(fixed, after.means / highest))
        label = named(found.labels[k])
        text = f"The share that has the outcome {label}, and the share that each model chooses."
        blocks += [Text(text, "By group."), _by_column(columns), _errors(study, k)]
    return blocks


def _errors(study: Study, k: int) -> Rows:
    found = study.evidence
    truth, chosen, scores = found.truth[k], found.after.chosen[k], found.after.scores[k]
    members = found.sample.guesses.T
    if found.measured:
        members = found.sample.codes == np.arange(len(found.groups))[:, None]
    among = " among known rows" * found.measured
    return _by_column(
        {
            "This model": list(map(str, found.groups)),
            f"Chosen{among}": [f"{(found.weights > 0) * chosen @ m:,.0f}" for m in members],
            "Recall": list(map(percent, found.compare(chosen, truth).means)),
            "False alarms": list(map(percent, found.compare(chosen, 1 - truth).means)),
            "Mean score": list(map(percent, found.compare(scores).means)),
            f"AUC{among}": [fixed(auc(truth, scores, found.weights * m), 3) for m in members],
        }
    )


def _by_column(columns: dict[str, list[str]], marked: int | None = None) -> Rows:
    return Rows(list(columns), list(zip(*columns.values(), strict=True)), marked=marked)


def tradeoff(study: Study) -> Section:
    """The unconstrained model and the less unequal ones, on the held-out rows."""
    problem, found, dial = study.problem, study.evidence, study.settings.dial
    path, show = found.alternatives, partial(amount, problem, unit=False)
    limits = [fixed(standing.bound) + " †" * bool(standing.useless) for standing in path]
    limits[0] = "none" + " †" * bool(path[0].useless)
    limits[found.chosen] += "\n(this model)"
    columns = {
        f"--{dial.replace('_', '-')}": limits,
        "Accuracy" if problem.classifying else "Fit": [spanned(s.fit, percent) for s in path],
    }
    ratio = "Impact ratio" if problem.classifying else "Ratio of means"
    if found.measured:
        columns["True gap"] = [spanned(s.true_gap, show) for s in path]
        columns["Its change"] = ["", *(spanned(s.change, show) for s in path[1:])]
        columns[ratio] = [spanned(s.true_ratio, fixed) for s in path]
        columns["Estimated gap"] = [show(s.estimated_gap.value) for s in path]
    else:
        columns["Estimated gap"] = [spanned(s.estimated_gap, show) for s in path]
        columns[ratio] = [spanned(s.estimated_ratio, fixed) for s in path]
    meaning = {
        "max_gap": "--max-gap limits the gap, as a share; the table's gaps are in points.",
        "min_ratio": "--min-ratio limits the lowest group's rate, as a share of the highest's.",
        "epsilon": "--epsilon limits the share of the predictions' variation that follows the "
        "groups.",
    }[dial]
    blocks: list[Block] = [
        Text(
            f"Each line is a model, fitted on the training rows and measured on the "
            f"{len(problem.test):,} held-out ones, with 95% intervals. {meaning} Limits that give "
            "the same model are listed once. Whichever looks best here has had some luck, so "
            "audit it again on new rows."
        ),
        _by_column(columns, found.chosen),
    ]
    if any(standing.useless for standing in path):
        blocks.append(aside("† Of little use: hardly better than one answer for everyone."))
    return Section("The alternatives, and what each costs", blocks)


def performance(study: Study) -> Section:
    """Discrimination, calibration and the rule that turns a score into a decision."""
    problem, found = study.problem, study.evidence
    both = found.before, found.after
    fit = {"classification": "Accuracy", "regression": "R²"}.get(problem.task, "Deviance explained")
    rows = [[fit, *(spanned(standing.fit, percent) for standing in both)]]
    three = partial(fixed, decimals=3)
    measures: dict[str, tuple[str, Callable[[float], str]]] = {
        "share_chosen": ("Share chosen", percent),
        "recall": ("Recall", percent),
        "precision": ("Precision", percent),
        "auc": ("AUC", three),
        "brier": ("Brier score", three),
    }
    for k, label in enumerate(found.labels):
        figures = [label_figures(found, standing, k) for standing in both]
        of = f" for {named(label)}" * (len(found.labels) > 1)
        rows += [
            [name + of, *(show(figure[key]) for figure in figures)]
            for key, (name, show) in measures.items()
        ]
    show = percent if problem.classifying else number
    bands = [
        [*map(str, found.labels[k : k + 1]), _FIFTHS[band], f"{n:,}", show(said), show(seen)]
        for k in range(len(found.truth))
        for band, n, said, seen in calibration(found, k).itertuples()
    ]
    header = ["Label"] * problem.classifying + ["By prediction", "Rows", "Predicted", "Observed"]
    blocks: list[Block] = [Rows(["Measure", *_MODELS], rows)]
    blocks += [Text(threshold(study), "Threshold.")] if problem.classifying else []
    text = "If this model's predictions can be taken at face value, the last two columns agree."
    blocks += [Text(text, "Calibration."), Rows(header, bands, len(header) - 3)]
    return Section("How well it predicts", blocks)


def threshold(study: Study) -> str:
    """Say how a classifier's score becomes its decision."""
    settings, label = study.settings, study.problem.positive
    if label is None:
        return "Each row gets its likeliest label."
    if not settings.cuts:
        return f"A row gets {named(label)} if its score is above 0.5."
    text = f"A row gets {named(label)} if its score is above {number(study.model.threshold_)}"
    text += f", the cut for {percent(settings.top)} of the training rows" if settings.top else ""
    moved = " The adjustment moves that cut for each row, by the group that it seems to be in."
    return f"{text}.{moved * study.evidence.acted}"
