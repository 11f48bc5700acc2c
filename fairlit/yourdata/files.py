"""The files of a report: the page, the predictions and the model."""

from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

from fairlit.evaluation.theme import use_theme
from fairlit.io.atomic import check_writable, write_together
from fairlit.io.saved import model_text
from fairlit.io.spreadsheet import csv_text
from fairlit.yourdata import figures, findings, sections
from fairlit.yourdata.blocks import Picture, render
from fairlit.yourdata.predict import beside
from fairlit.yourdata.problem import whole_numbers
from fairlit.yourdata.study import Study
from fairlit.yourdata.words import named

FILES = ("report.html", "predictions.csv", "model.json")


def write_files(study: Study, folder: str | Path, *, overwrite: bool = False) -> None:
    """Write `FILES` into `folder`; none is written if one is in the way."""
    paths = [Path(folder, name) for name in FILES]
    check_writable(paths, overwrite=overwrite)
    html, rows = page(study), csv_text(prediction_table(study))
    # Excel reads UTF-8 only after a byte-order mark.
    contents = (
        html,
        rows.encode("ascii" if rows.isascii() else "utf-8-sig"),
        model_text(study.model),
    )
    write_together(dict(zip(paths, contents, strict=True)), overwrite=overwrite)


def prediction_table(study: Study) -> pd.DataFrame:
    """Every row of the file, in order: its prediction, its use, and its columns as read.

    The known attribute is left out, since this table is made to be passed on.
    """
    problem = study.problem
    use = np.full(len(problem.X), "prediction only", dtype=object)
    use[problem.train], use[problem.test] = "training", "held out"
    frame = problem.table.frame.drop(columns=[] if problem.known is None else [problem.known.name])
    for name in frame.columns[frame.isna().any()]:
        frame[name] = whole_numbers(frame[name])
    return beside(study.predictions.assign(used_for=use), frame)


def page(study: Study) -> str:
    """Return the report as one HTML document that needs no other file."""
    use_theme()
    soundness, tradeoff = sections.soundness(study), sections.tradeoff(study)
    soundness.blocks.append(Picture.of(figures.certainty_figure(study), figures.CERTAINTY_CAPTION))
    tradeoff.blocks.insert(1, Picture.of(figures.tradeoff_figure(study), figures.TRADEOFF_CAPTION))
    problem = study.problem
    return render(
        "page.html",
        title=f"A fairer model of {named(problem.y.name)}",
        subtitle=f"{problem.name} · {problem.table.account.facts['Size']} · {problem.task}",
        version=version("fairlit"),
        sections=[
            findings.summary(study),
            sections.groups(study),
            soundness,
            tradeoff,
            sections.model(study),
            findings.true_groups(study),
            sections.reading(problem),
        ],
    )
