"""The files of a report: the page, the predictions, the model and the summary."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fairlit.commands.judging.summary import summarise
from fairlit.commands.judging.verdict import judge
from fairlit.commands.pages import coefficients, figures, findings, review, sections
from fairlit.commands.pages.blocks import Picture, render
from fairlit.commands.pages.record import provenance, record
from fairlit.commands.pages.standing import _groups_found, standing
from fairlit.commands.pages.words import named
from fairlit.commands.predict import beside
from fairlit.commands.study import Study
from fairlit.evaluation.theme import use_theme
from fairlit.groups import LatentGroups
from fairlit.io.atomic import check_writable, write_together
from fairlit.io.saved import model_text
from fairlit.io.spreadsheet import csv_bytes

FILES = ("report.html", "predictions.csv", "model.json")
SUMMARY = "summary.json"
_FOOTER = (
    "The method is Lin and Booth's, from “Fairness Constraints in High-Dimensional Generalized "
    "Linear Models”. In the same folder as this page are predictions.csv (a prediction for every "
    "row), model.json (for “fairlit predict”), summary.json (these figures) and the notebook that "
    "made them."
)


def write_files(
    study: Study, folder: str | Path, *, overwrite: bool = False, command: str | None = None
) -> None:
    """Write a report's page, predictions, model and summary.

    If any of the files exists and `overwrite` is false, nothing is written.
    """
    paths = [Path(str(folder), name) for name in (*FILES, SUMMARY)]
    check_writable(paths, overwrite=overwrite)
    facts = provenance(study.problem.name, study.problem.digest, command)
    summary = summarise(study) | {"groups": _groups_found(study), "standing": standing(study)}
    summary |= {"cautions": findings.doubts(study), "record": facts}
    contents = (
        page(study, facts),
        csv_bytes(prediction_table(study)),
        model_text(study.model),
        json.dumps(summary, indent=1, allow_nan=False) + "\n",
    )
    write_together(dict(zip(paths, contents, strict=True)), overwrite=overwrite)


def prediction_table(study: Study) -> pd.DataFrame:
    """Return each row's prediction, whether it was used for training, and its original columns.

    The sensitive attribute is left out, since this table is meant to be shared.
    """
    problem = study.problem
    use = np.full(len(problem.X), "prediction only", dtype=object)
    use[problem.train], use[problem.test] = "training", "held out"
    frame = problem.table.frame if problem.table.written is None else problem.table.written
    frame = frame.drop(columns=[] if problem.known is None else [problem.known.name])
    return beside(study.predictions.assign(used_for=use), frame)


def page(study: Study, facts: dict[str, Any] | None = None) -> str:
    """Return the report as one HTML document that needs no other file."""
    use_theme()
    problem, verdict = study.problem, judge(study)
    facts = facts or provenance(problem.name, problem.digest, None)
    tradeoff = review.tradeoff(study)
    tradeoff.blocks.append(Picture.of(figures.tradeoff_figure(study), figures.TRADEOFF_CAPTION))
    body = [
        findings.summary(study),
        findings.true_groups(study),
        tradeoff,
        review.performance(study),
        sections.groups(study),
        findings.assumptions(study),
        record(facts),
        sections.reading(problem),
        coefficients.model(study),
    ]
    if isinstance(study.groups, LatentGroups):
        certainty = Picture.of(figures.certainty_figure(study), figures.CERTAINTY_CAPTION)
        diagnostics = sections.soundness(study)
        diagnostics.blocks.append(certainty)
        body.append(diagnostics)
    return render(
        "page.html",
        kind=f"report on a model of {named(problem.y.name)}",
        title=verdict.title,
        mood=verdict.tone,
        subtitle=f"{problem.name} · {problem.table.account.facts['Size']}",
        version=facts["versions"]["fairlit"],
        footer=_FOOTER,
        sections=body,
    )
