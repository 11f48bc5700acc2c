"""The analysis behind a report: screen for proxies, fit on training rows, and test on the rest."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fairlit.commands.fitting.path import fit_path
from fairlit.commands.fitting.screening import screen
from fairlit.commands.fitting.settings import Settings, settle
from fairlit.commands.judging.evidence import Evidence, gather, helpers
from fairlit.commands.judging.small_groups import pooling_advice
from fairlit.commands.predict import predictions
from fairlit.commands.problem import Problem
from fairlit.evaluation import Audit, audit, measure
from fairlit.exceptions import FairlitWarning, GapWarning, GroupsWarning
from fairlit.models.bound import object_to


@dataclass
class Study:
    """A fitted model, and how it and its alternatives do on held-out rows."""

    problem: Problem
    bound: float  # max_gap or min_ratio for a classifier, epsilon for a regressor
    model: Any
    predictions: pd.DataFrame  # for every row of the file
    memberships: np.ndarray  # likewise
    curve: pd.DataFrame  # from no constraint to the strongest
    chosen: int  # the model's row in `curve`
    screening: pd.DataFrame | None
    # The audits describe the held-out rows themselves; `evidence` describes their population.
    audit: Audit | None
    unconstrained_audit: Audit | None
    remarks: list[str]  # warnings from fitting, except those about the groups and the tolerance
    settings: Settings = field(default_factory=Settings)
    evidence: Evidence = field(default_factory=Evidence)
    pooling: str = ""  # advice, if a small group is what costs the accuracy

    @property
    def groups(self) -> Any:
        """The fitted group model."""
        return self.model.groups_

    @property
    def comparable(self) -> np.ndarray:
        """The known rows whose attribute the group model never saw, so that they can test it."""
        assert self.problem.known is not None
        rows = np.flatnonzero(self.problem.known.notna())
        return np.setdiff1d(rows, self.problem.train) if self.problem.aim == "true" else rows


def analyse(
    problem: Problem,
    n_groups: int = 2,
    *,
    max_gap: float | None = None,
    epsilon: float | None = None,
    min_ratio: float | None = None,
    criterion: str = "parity",
    top: float | None = None,
    threshold: float | None = None,
    blind: bool = False,
    confidence: float | None = None,
) -> Study:
    """Fit the fair model and its alternatives. No held-out row is used in fitting."""
    settings = settle(
        problem, n_groups, max_gap, epsilon, min_ratio, criterion, top, threshold, blind, confidence
    )
    proxies, screening = problem.proxies, None
    if not (proxies or problem.memberships or problem._tabulated or problem.aim == "true"):
        # Hide warnings about rejected proxies. The final fit repeats those about the winning set.
        with warnings.catch_warnings(action="ignore", category=FairlitWarning):
            proxies, screening = screen(problem, settings)
    with warnings.catch_warnings(record=True, action="always") as caught:
        fits = fit_path(problem, settings, proxies)
        model = fits.models[fits.chosen]
        model.reading_ = problem.table.settled  # so that `predict` reads files in the same way
        predicted = predictions(model, problem.X)
        memberships = model.groups_.predict_proba(problem.X)
    reworded = GroupsWarning, GapWarning  # the report has its own words for these
    remarks = list(dict.fromkeys(str(w.message) for w in caught if w.category not in reworded))

    # Data warnings have been gathered already, and the page marks undefined figures itself.
    with warnings.catch_warnings(action="ignore", category=FairlitWarning):
        evidence = gather(problem, settings, fits)
        path = [standing.model for standing in evidence.alternatives]
        exposure = None if problem.exposure is None else problem.exposure.iloc[problem.test]
        rows, weights = problem.rows(problem.test), problem.weights(problem.test)
        curve = measure(path, *rows, sample_weight=weights, exposure=exposure)
        pooling = pooling_advice(problem, settings, proxies, evidence)
        audits = [_audit(problem, m) if evidence.measured else None for m in (model, path[0])]
    if hasattr(model, "penalty_"):
        curve.insert(0, "penalty", [fitted.penalty_ for fitted in path])
    if settings.confidence and evidence.objection:
        object_to(model, evidence.objection)
    fitted = model, predicted, memberships, curve, evidence.chosen, screening, audits[0], audits[1]
    return Study(problem, settings.bound, *fitted, remarks, settings, evidence, pooling)


def _audit(problem: Problem, model: Any) -> Audit:
    assert problem.known is not None
    X, y = problem.rows(problem.test)
    if problem.exposure is not None:
        y = y / problem.exposure.iloc[problem.test]
    return audit(
        model.predict(X),
        X[columns] if (columns := helpers(X, model)) else None,
        problem.known.iloc[problem.test],
        y=y,
        memberships=model.groups_.predict_proba(X),
        exclude=np.zeros(len(X), dtype=bool),  # no held-out row was used in fitting
        random_state=problem.seed,
        pos_label=problem.positive,
        sampling_weight=None
        if problem.sampling_weight is None
        else problem.expansion(problem.test),
        row_weight=None if problem.weight is None else problem.weights(problem.test),
    )
