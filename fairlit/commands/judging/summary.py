"""A report's verdict and figures as plain data, for ``summary.json``."""

from dataclasses import asdict
from typing import Any

import numpy as np

from fairlit.commands.judging.evidence import Standing
from fairlit.commands.judging.performance import label_figures
from fairlit.commands.judging.reveal import agreement_of, ranking_of
from fairlit.commands.judging.verdict import judge
from fairlit.commands.study import Study
from fairlit.measures.paired import Estimate


def summarise(study: Study) -> dict[str, Any]:
    """Return the summary. Gaps are fractions, not percentage points; undefined figures are None."""
    problem, found, verdict = study.problem, study.evidence, judge(study)
    known, bound = problem.known is not None, getattr(study.model, "bound_", None)
    certificate = None
    if bound is not None and bound.confidence is not None:
        fields = "certified", "confidence", "measure", "requested", "limit", "n_known", "objection"
        certificate = {name: getattr(bound, name) for name in fields}
    figures = {
        "verdict": verdict.code,
        "title": verdict.title,
        "finding": verdict.finding,
        "next_step": verdict.next_step,
        "usable": not found.after.useless,
        "target": problem.y.name,
        "task": problem.task,
        "positive": problem.positive,
        "aim": problem.aim,
        "settings": {**asdict(study.settings), "seed": problem.seed},
        "rows": {
            "training": len(problem.train),
            "held_out": len(problem.test),
            "held_out_known": len(found.sample.known),
        },
        "before": _model(study, found.before),
        "after": _model(study, found.after),
        "change": found.after.change,
        "certificate": certificate,
        "alternatives": [_model(study, standing) for standing in found.alternatives],
        "agreement": agreement_of(study) if known else None,
        "revealing": ranking_of(study).to_dict() if known else None,
    }
    return _plain(figures)


def _model(study: Study, standing: Standing) -> dict[str, Any]:
    found = study.evidence
    names = "true_gap", "true_ratio", "estimated_gap", "estimated_ratio", "change"
    figures = {
        "bound": None if standing is found.before else standing.bound,
        "accuracy" if study.problem.classifying else "fit": standing.fit,
        **{name: getattr(standing, name) for name in names},
    }
    return figures | (label_figures(found, standing, 0) if len(found.labels) == 1 else {})


def _plain(value: Any) -> Any:
    if isinstance(value, Estimate):
        return _plain(value._asdict()) if np.isfinite(value.value) else None
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return float(f"{value:.10g}") if np.isfinite(value) else None
    return value
