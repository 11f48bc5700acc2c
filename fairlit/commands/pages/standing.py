"""The sentences that open a report: the groups, how they differ, and against what limit."""

import numpy as np
import pandas as pd

from fairlit.commands.judging.verdict import _tolerance_met, limit
from fairlit.commands.pages import _counts
from fairlit.commands.pages.words import amount, fixed, named, number, outcome, percent
from fairlit.commands.study import Study
from fairlit.models.criteria import criterion_of


def _groups_found(study: Study) -> str:
    problem, groups = study.problem, study.groups
    if problem.known is not None:
        return _counts.of_known(problem.known)
    sizes = groups.group_names_, groups.weights_, len(problem.X)
    if problem.shares:
        return _counts.of_anchored(*sizes, groups.own_shares is not None)
    source = "given by the probabilities" if problem.memberships else "guessed from other columns"
    return _counts.of_estimated(
        "from the published table" if problem._tabulated else source, *sizes
    )


def standing(study: Study) -> str:
    """Say which group gets the label least often under this model, and against what limit."""
    found, problem = study.evidence, study.problem
    allowed = f"The tolerance, {limit(study)}, {_tolerance_met(study)}."
    if not problem.classifying:
        allowed = (
            f"No tolerance applies to that gap: the fit only lets the groups account for "
            f"{percent(study.bound)} of the predictions' variation."
        )
    pairs = []
    for k, (values, truth) in enumerate(zip(found.after.chosen, found.truth, strict=True)):
        parts = criterion_of(study.settings.criterion).parts(truth)
        for part, among in enumerate(parts):
            compared = found.compare(values, among)
            means = pd.Series(compared.means)[found.judged].dropna()
            if len(means) > 1:
                pairs.append((means.sort_values(kind="stable"), compared.counts, k, part))
    if not pairs:
        return f"Too few rows are known to compare the groups. {allowed}"
    of_ratio = study.settings.dial == "min_ratio"
    means, counts, k, part = max(
        pairs, key=lambda p: np.ptp(p[0]) / ((p[0].max() or 1) if of_ratio else 1)
    )
    names = [found.groups[means.index[end]] for end in (0, -1)]
    low, high = map(named, names)
    show = percent if problem.classifying else number
    whose = "Under this model" if found.measured else "Of the estimated groups"
    if problem.classifying:
        label = named(found.labels[k])
        what = f"the prediction {named(problem.y.name)} = {label}"
        if study.settings.criterion != "parity":
            whose += f", among those who are truly {'not ' * part}{label}"
        gets, same = f"gets {what} less often than", f"gets {what} equally often"
    else:
        what = f"mean predicted {outcome(problem)}"
        gets, same = f"has a lower {what} than", f"has the same {what}"
    if not np.ptp(means):
        return f"{whose}, every group {same}. {allowed}"
    ratio = f", a ratio of {fixed(means.min() / (means.max() or np.nan))}" if of_ratio else ""
    about = "" if (found.sample.codes >= 0).all() else "an estimated "
    few = _counts.if_few(np.asarray(counts)[means.index[[0, -1]]]) if found.measured else ""
    if problem.classifying:
        few += _counts.who_loses(label, *names)
    return (
        f"{whose}, {low} {gets} {high}, by {about}{amount(problem, np.ptp(means))} "
        f"({show(means.min())} against {show(means.max())}{ratio}).{few} {allowed}"
    )
