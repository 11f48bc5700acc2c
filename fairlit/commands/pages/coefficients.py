"""What the report says about the fitted model itself."""

import re
from typing import Any

import numpy as np
import pandas as pd

from fairlit.commands.fitting.path import power_of
from fairlit.commands.pages.blocks import Block, Rows, Section, Text, aside, caution
from fairlit.commands.pages.words import named, number, percent
from fairlit.commands.study import Study
from fairlit.io.tables.options import counted

_MOST_TERMS = 15
# Imputation is told with the reading of the file, and the page does not show MD.
_ELSEWHERE = re.compile("were imputed|^MD is undefined")


def _scorer(study: Study) -> Any:
    return getattr(study.model, "estimator_", study.model)


def coefficient_table(study: Study, label: Any = None) -> pd.DataFrame:
    """Return each term's coefficient on the original columns, and its effect per sd.

    Of several labels, they are those of `label`, by default the last.
    """
    basis, column = _scorer(study).basis_, _scorer(study).coefficients()["on_original"]
    if column.ndim == 2:
        column = column.iloc[:, -1] if label is None else column[label]
    table = column.rename("coefficient").to_frame()
    table["effect"] = table["coefficient"] * np.r_[np.nan, basis.scale_, basis.encoder_.scale_]
    return table


def model(study: Study) -> Section:
    """The chosen model and its largest coefficients."""
    problem, found = study.problem, study.evidence
    opening, unit = _description(study)
    if problem.wide:
        opening += (
            f" The table is wide, so SEMMS first selected {len(_scorer(study).selected_):,} of its "
            f"{problem.X.shape[1]:,} predictors on the training rows."
        )
    blocks: list[Block] = [
        Text(opening),
        Text(
            f"A coefficient is the change in {unit} for one more unit of its term. The last "
            "figure puts the terms on one footing: it is the change for one standard "
            "deviation. These are associations, not causes."
        ),
    ]
    for label in found.labels if found.labels[1:] else [None]:
        blocks += _terms(study, label)
    use = (
        "The model uses each row's estimated group when it predicts. Check that this is allowed "
        "where it will be used; --blind fits one that does not."
    )
    if study.settings.blind:
        use = "The groups shaped the fit, and play no part when the model predicts."
    elif not study.settings.cuts:
        use += " The groups' terms and the proxies' own can be large yet cancel."
    remarks = [caution(remark) for remark in study.remarks if not _ELSEWHERE.search(remark)]
    return Section("The chosen model", [*blocks, Text(use), *remarks])


def _description(study: Study) -> tuple[str, str]:
    """Return what was fitted, and what its coefficients change."""
    problem, fitted, name = study.problem, study.model, named(study.problem.y.name)
    if problem.classifying:
        how = "whose cut is adjusted"
        if not study.settings.cuts:
            how = f"with the fairness penalty λ = {number(fitted.penalty_)}"
        unit = "a label's log score"
        if problem.positive is not None:
            unit = f"the log-odds of {named(problem.positive)}"
        bound = fitted.bound_
        whose = "true groups, as estimated," if problem.aim == "true" else "estimated groups"
        return (
            f"A logistic regression {how}. On the training rows, the {bound.measure} between the "
            f"{whose} is {bound.reached:.3f}, against a limit of {study.bound:g}."
        ), unit
    if problem.task == "regression":
        return (
            f"A linear regression in which the estimated groups account for "
            f"{percent(fitted.r2_on_groups_)} of the variation in the training predictions, "
            f"against a bound of {percent(study.bound)}."
        ), f"the predicted {name}"
    family = {1.0: "Poisson", 1.5: "Tweedie", 2.0: "gamma"}[power_of(problem)]
    per = "" if problem.exposure is None else f" per unit of {named(problem.exposure.name)}"
    return (
        f"A {family} regression with the fairness penalty λ = {number(fitted.penalty)}, the least "
        f"that was found to bring the groups' part in the variation of the training predictions "
        f"down to {percent(study.bound)}, or else the greatest that was tried."
    ), f"the logarithm of the predicted {name}{per}"


def _terms(study: Study, label: Any) -> list[Block]:
    fitted, table = _scorer(study), coefficient_table(study, label)
    encoder = fitted.basis_.encoder_
    first = len(table) - len(encoder.names_)
    names = ["(intercept)"]
    names += [f"Probability of being in {name}" for name in fitted.groups_.group_names_[1:first]]
    sources = [fitted.selected_[source] for source in encoder.source_]
    for term, column in zip(encoder.names_, sources, strict=True):
        names.append(f"{column}: {term[len(column) + 1 :]}" if column in encoder.levels_ else term)
    sizes = table["effect"].abs().to_numpy()
    largest = np.argsort(-sizes[first:].round(9), kind="stable")[:_MOST_TERMS]
    shown = [*range(1, first)] * (not fitted.blind) + [*(first + largest)]
    rows = [[names[k], *map(number, table.iloc[k])] for k in shown]
    bars = table["effect"].iloc[shown] / (sizes[shown].max(initial=0) or 1.0)
    usual = [
        f"{named(encoder.levels_[name][encoder.reference_[name]])} for {name}"
        for name in dict.fromkeys(sources[k] for k in largest)
        if name in encoder.levels_
    ]
    hidden = len(sources) - len(largest)
    heading = "Term" if label is None else f"Term, for {named(label)}"
    return [
        Rows([heading, "Coefficient", "Per std. dev."], rows, bars=bars.round(4).tolist()),
        aside(
            f"The intercept is {number(table['coefficient'].iloc[0])}."
            + f" Categories are set against the commonest: {'; '.join(usual)}." * bool(usual)
            + f" Not listed: {counted(hidden, 'smaller term')}." * bool(hidden)
        ),
    ]
