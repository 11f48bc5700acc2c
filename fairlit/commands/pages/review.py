"""The tables that a model risk review needs: groups, gaps, performance and alternatives."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from fairlit.commands.fitting.settings import flag
from fairlit.commands.judging.evidence import Standing
from fairlit.commands.judging.performance import auc, calibration, fifths, label_figures
from fairlit.commands.pages.blocks import Block, Rows, Section, Text, aside
from fairlit.commands.pages.words import (
    ERROR_RATES,
    amount,
    fixed,
    named,
    number,
    outcome,
    percent,
    spanned,
)
from fairlit.commands.study import Study
from fairlit.exceptions import FairlitWarning
from fairlit.measures.paired import largest_gap

_MODELS = ["Unadjusted model", "This model"]
_FIFTHS = ("Lowest fifth", "Second", "Middle", "Fourth", "Highest fifth")


def gaps(study: Study) -> list[Block]:
    """Tabulate both models' largest gap on each measure, over all groups and positive labels."""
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

    def predicted(standing: Standing) -> np.ndarray:
        return standing.chosen

    def top(standing: Standing) -> np.ndarray:
        return np.array([1.0 * (fifths(scores, found.weights) == 4) for scores in standing.scores])

    if not problem.classifying:
        rows = [
            row("Gap in the mean prediction", predicted, everyone),
            row("Ratio of the lowest mean to the highest", predicted, everyone, True),
            row("Gap in the mean error", lambda s: s.chosen - found.truth, everyone),
        ]
        return [Rows(["Measure", *_MODELS], rows)]
    rows = [
        row("Demographic parity difference (gap in selection rate)", predicted, everyone),
        row("Disparate impact ratio (lowest rate over highest)", predicted, everyone, True),
        row("Gap in true positive rate", predicted, found.truth),
        row("Gap in false positive rate", predicted, 1 - found.truth),
        row("Gap in the mean score", lambda s: s.scores, everyone),
        row("Gap in the share with a score in the top fifth", top, everyone),
    ]
    when = ", before the threshold is adjusted" if study.settings.cuts else ""
    note = f"Gaps are in percentage points. {ERROR_RATES} A score is a predicted probability{when}."
    return [Rows(["Measure", *_MODELS], rows), aside(note)]


def by_group(study: Study) -> list[Block]:
    """Each group's counts and rates, for each positive label."""
    found, classifying = study.evidence, study.problem.classifying
    show = percent if classifying else number
    blocks: list[Block] = []
    source = ""
    if not found.measured or (found.sample.codes < 0).any():
        source = " These are estimates for all the held-out rows, from each row's likely group"
        source += ", and not counts of the known rows." if found.measured else "."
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
            text = f"The mean of {outcome(study.problem)}, and each model's mean prediction."
            return [Text(text + source, "By group."), _by_column(columns)]
        highest = np.nanmax(after.means[found.judged], initial=0) or np.nan
        columns["Disparate impact ratio"] = list(map(fixed, after.means / highest))
        label = named(found.labels[k])
        text = (
            f"The share of each group whose outcome is {label}, and its selection rate under each "
            "model. The ratio divides the group's rate under this model by the highest group's."
        )
        blocks += [Text(text + source, "By group."), _by_column(columns), _errors(study, k)]
    return blocks


def _errors(study: Study, k: int) -> Rows:
    found = study.evidence
    truth, selected, scores = found.truth[k], found.after.chosen[k], found.after.scores[k]
    members = found.sample.guesses.T
    if found.measured:
        members = found.sample.codes == np.arange(len(found.groups))[:, None]
    among = " among known rows" if found.measured else ""
    # A trace of membership in every row would give an AUC to a group that has nobody.
    seen = np.minimum(members @ truth, members @ (1 - truth)) >= 1
    aucs = [auc(truth, scores, found.weights * m) for m in members * seen[:, None]]
    return _by_column(
        {
            "This model": list(map(str, found.groups)),
            f"Selected{among}": [f"{(found.weights > 0) * selected @ m:,.0f}" for m in members],
            "True positive rate": list(map(percent, found.compare(selected, truth).means)),
            "False positive rate": list(map(percent, found.compare(selected, 1 - truth).means)),
            "Mean score": list(map(percent, found.compare(scores).means)),
            f"AUC{among}": [fixed(value, 3) for value in aucs],
        }
    )


def _by_column(columns: dict[str, list[str]], marked: int | None = None) -> Rows:
    return Rows(list(columns), list(zip(*columns.values(), strict=True)), marked=marked)


def tradeoff(study: Study) -> Section:
    """Tabulate the held-out accuracy and gaps at each value of the fairness parameter."""
    problem, found, parameter = study.problem, study.evidence, study.settings.dial
    path, show = found.alternatives, partial(amount, problem, unit=False)
    values = ["none", *(fixed(standing.bound) for standing in path[1:])]
    values = [f"{v} †" if standing.useless else v for v, standing in zip(values, path, strict=True)]
    values[found.chosen] += "\n(this model)"
    fit = "Accuracy" if problem.classifying else "Variation explained"
    columns = {flag(parameter): values, fit: [spanned(s.fit, percent) for s in path]}
    ratio = "Ratio of rates" if problem.classifying else "Ratio of means"
    if problem.classifying and study.settings.criterion == "parity":
        ratio = "Disparate impact ratio"
    if found.measured:
        columns["True gap"] = [spanned(s.true_gap, show) for s in path]
        columns["Change in true gap"] = ["", *(spanned(s.change, show) for s in path[1:])]
        columns[ratio] = [spanned(s.true_ratio, fixed) for s in path]
        columns["Estimated gap"] = [show(s.estimated_gap.value) for s in path]
    else:
        columns["Estimated gap"] = [spanned(s.estimated_gap, show) for s in path]
        columns[ratio] = [spanned(s.estimated_ratio, fixed) for s in path]
    meaning = {
        "max_gap": "--max-gap is the tolerance: the largest gap allowed in fitting, where 0.05 "
        "means 5 points. The table's gaps are in points.",
        "min_ratio": "--min-ratio is the tolerance: the smallest ratio of two groups' rates that "
        "is allowed in fitting.",
        "epsilon": "--epsilon is the largest share of the predictions' variation that the groups "
        "may account for.",
    }[parameter]
    blocks: list[Block] = [
        Text(
            f"Each line is a model, fitted on the training rows and measured on the "
            f"{len(problem.test):,} held-out ones, with 95% confidence intervals. {meaning} Values "
            "that give the same model are listed once. The model that looks best here may owe "
            "that partly to chance, so audit it again on new rows."
        ),
        _by_column(columns, found.chosen),
    ]
    if any(standing.useless for standing in path):
        blocks.append(aside("† Not usable: hardly better than a prediction that ignores the data."))
    return Section("The alternatives, and what each costs", blocks)


def performance(study: Study) -> Section:
    """Discrimination, calibration and the rule that turns a score into a decision."""
    problem, found = study.problem, study.evidence
    both = found.before, found.after
    fit = {"classification": "Accuracy", "regression": "R²"}.get(problem.task, "Deviance explained")
    rows = [[fit, *(spanned(standing.fit, percent) for standing in both)]]
    three = partial(fixed, decimals=3)
    measures: dict[str, tuple[str, Callable[[float], str]]] = {
        "share_chosen": ("Selection rate", percent),
        "recall": ("True positive rate (recall)", percent),
        "precision": ("Precision", percent),
        "auc": ("AUC", three),
        "brier": ("Brier score", three),
    }
    for k, label in enumerate(found.labels):
        figures = [label_figures(found, standing, k) for standing in both]
        of = f" for {named(label)}" if len(found.labels) > 1 else ""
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
    header = ["By prediction", "Rows", "Predicted", "Observed"]
    blocks: list[Block] = [Rows(["Measure", *_MODELS], rows)]
    if problem.classifying:
        header.insert(0, "Label")
        blocks.append(Text(threshold(study), "Threshold."))
    text = (
        "The rows are split into fifths by this model's prediction. If the model is well "
        "calibrated, the last two columns agree."
    )
    blocks += [Text(text, "Calibration."), Rows(header, bands, len(header) - 3)]
    return Section("How well it predicts", blocks)


def threshold(study: Study) -> str:
    """Say how a classifier's score becomes its decision."""
    settings, label = study.settings, study.problem.positive
    if label is None:
        return "Each row gets its likeliest label."
    if not settings.cuts:
        return f"A row gets {named(label)} if its score is above 0.5."
    X = study.problem.rows(study.problem.train)[0]
    with warnings.catch_warnings(action="ignore", category=FairlitWarning):  # given in fitting
        cuts = study.model.estimator_.predict_proba(X)[:, 1] - study.model.decision_function(X)
    low, high = (fixed(cut, 3) for cut in np.clip([cuts.min(), cuts.max()], 0, 1))
    text = f"A row gets {named(label)} if its score is above {low}."
    if low != high:
        text = (
            f"A row gets {named(label)} if its score is above its own threshold, which depends on "
            f"its likely group. In the training rows the thresholds run from {low} to {high}."
        )
    if cuts.max() >= 1:
        text += f" No score is high enough for {percent(np.mean(cuts >= 1))} of those rows."
    if settings.top:
        text += f" This is set so as to select {percent(settings.top)} of the training rows."
    return text
