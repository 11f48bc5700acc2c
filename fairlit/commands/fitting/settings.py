"""What a report's model is asked to do, checked against the problem."""

from dataclasses import dataclass

from fairlit._messages import named, naming
from fairlit.commands.problem import Problem
from fairlit.commands.reading.columns import check_cut, or_labels
from fairlit.inputs import check_number, check_option
from fairlit.models.criteria import CRITERIA

DEFAULT_BOUND = 0.05
DEFAULT_CONFIDENCE = 0.95
MAX_GROUPS = 10


@dataclass(frozen=True)
class Settings:
    """The options of a report's model.

    `dial` is the name of the fairness parameter, and `bound` is its value. The name is
    ``"max_gap"`` or ``"min_ratio"`` for classification, and ``"epsilon"`` for a numeric outcome.
    """

    n_groups: int = 2
    dial: str = "max_gap"
    bound: float = DEFAULT_BOUND
    criterion: str = "parity"
    top: float | None = None
    threshold: float | None = None
    blind: bool = False
    confidence: float | None = None

    @property
    def cuts(self) -> bool:
        """Whether `top` or `threshold` sets the decision threshold, in place of the usual ½."""
        return self.top is not None or self.threshold is not None


def flag(name: str) -> str:
    """Spell a parameter as the command line does."""
    return named(name)


def settle(
    problem: Problem,
    n_groups: int,
    max_gap: float | None,
    epsilon: float | None,
    min_ratio: float | None = None,
    criterion: str = "parity",
    top: float | None = None,
    threshold: float | None = None,
    blind: bool = False,
    confidence: float | None = None,
) -> Settings:
    """Fill in the defaults, and refuse any option that would have no effect."""
    check_number(n_groups, "The number of groups", 2, MAX_GROUPS, whole=True)
    if n_groups != 2 and (problem.memberships or problem._tabulated or problem.aim == "true"):
        source = named("memberships" if problem.memberships else "known")
        source = named("group_table") if problem._tabulated else source
        raise ValueError(
            naming("{n_groups} has no effect here, since ") + source + " gives the groups."
        )
    check_option(criterion, named("criterion"), list(CRITERIA))
    bounds = {"max_gap": max_gap, "min_ratio": min_ratio, "epsilon": epsilon}
    given = [name for name, value in bounds.items() if value is not None]
    allowed = ["max_gap", "min_ratio"] if problem.classifying else ["epsilon"]
    hint = "" if problem.classifying else or_labels(problem.y)
    if wrong := [name for name in given if name not in allowed]:
        use = "For classification, use {max_gap} or {min_ratio}, not "
        use = use if problem.classifying else "For regression, use {epsilon}, not "
        raise ValueError(naming(use) + flag(wrong[0]) + "." + hint)
    if len(given) > 1:
        raise ValueError(naming("Give {max_gap} or {min_ratio}, not both."))
    parameter = (given or allowed)[0]
    bound = DEFAULT_BOUND if (bound := bounds[parameter]) is None else bound
    check_number(bound, flag(parameter), 0, 1)

    options = {"top": top, "threshold": threshold, "confidence": confidence}
    used = [name for name, value in options.items() if value is not None]
    if not problem.classifying and (used or criterion != "parity"):
        name = used[0] if used else "criterion"
        raise ValueError(flag(name) + " is for classification, not for a numeric outcome." + hint)
    check_cut(top, threshold, 0, 1)
    if (top is not None or threshold is not None) and problem.y.nunique() > 2:
        raise ValueError(flag(used[0]) + " needs an outcome with two labels.")
    if confidence is not None:
        check_number(confidence, named("confidence"), 0.5, 0.9999)
        if problem.aim != "true":
            raise ValueError(
                naming("{confidence} applies to a certificate, which needs {aim:true}.")
            )
    elif problem.aim == "true" and problem.classifying:
        confidence = DEFAULT_CONFIDENCE
    return Settings(n_groups, parameter, bound, criterion, top, threshold, blind, confidence)


def check_settings(
    problem: Problem, n_groups: int, max_gap: float | None, epsilon: float | None
) -> float:
    """Return `max_gap` for classification or `epsilon` for regression; refuse the other one."""
    return settle(problem, n_groups, max_gap, epsilon).bound
