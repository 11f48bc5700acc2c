"""Find out whether a small group is what costs a model its accuracy."""

import csv
import io
import shlex
from dataclasses import replace

import numpy as np

from fairlit.commands.fitting.path import fit_path
from fairlit.commands.fitting.settings import Settings
from fairlit.commands.judging.evidence import Evidence
from fairlit.commands.pages.words import named, percent
from fairlit.commands.problem import Problem

_FEW = 50  # known training rows
_COSTLY = 0.02  # of accuracy


def pooling_advice(
    problem: Problem, settings: Settings, proxies: list[str], found: Evidence
) -> str:
    """Refit with the smallest groups joined, and advise ``--pool`` if that restores accuracy."""
    if problem.known is None or problem.aim != "true" or not problem.classifying:
        return ""
    counts = problem.known.iloc[problem.train].value_counts().sort_values(kind="stable")
    enough = int(np.searchsorted(counts.cumsum(), _FEW)) + 1
    small = counts.index[: max(enough, (counts < _FEW).sum())].tolist()
    if not 1 < len(small) < len(counts) or found.before.fit.value - found.after.fit.value < _COSTLY:
        return ""
    joined = (
        problem.known.astype(object).mask(problem.known.isin(small), "pooled").astype("category")
    )
    fits = fit_path(replace(problem, known=joined), settings, proxies)
    X, y = problem.rows(problem.test)
    accuracy = np.average(fits.models[fits.chosen].predict(X) == y, weights=found.weights)
    if accuracy - found.after.fit.value < _COSTLY:
        return ""
    csv.writer(members := io.StringIO(), lineterminator="").writerow(small)
    pool = shlex.quote(f"{members.getvalue()}=pooled")
    return (
        f"{named(small[0])} has only {counts.iloc[0]} known training rows, which costs accuracy. "
        f"With --pool {pool} it would be {percent(accuracy)}, not "
        f"{percent(found.after.fit.value)}. The tolerance would then say nothing about the groups "
        "inside the pool."
    )
