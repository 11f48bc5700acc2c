"""Try a reader's function on a few cases, and say what is wrong with it."""

import inspect
import pkgutil
import textwrap
import traceback
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Exercise:
    """What is needed to mark one function.

    Parameters
    ----------
    cases : list of tuples
        The arguments to try. The first should be small enough to work on paper.
    right : callable
        Gives the right answer: a number, an array, or a tuple of those.
    hint : str
        Shown for a wrong answer that is none of the `mistakes`.
    mistakes : dict of callable, optional
        Maps a piece of advice to the likely wrong solution that should receive it.
    tolerance : float, default 1e-6
        Both relative and absolute.

    Examples
    --------
    >>> half = Exercise([(3,), (8,)], lambda x: x / 2, "Divide.", {"// rounds.": lambda x: x // 2})
    >>> half.mark(lambda x: x // 2).splitlines()[0]
    '✗ Not yet. // rounds.'
    """

    cases: Sequence[tuple[Any, ...]]
    right: Callable[..., Any]
    hint: str
    mistakes: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    tolerance: float = 1e-6

    def mark(self, function: Callable[..., Any]) -> str:
        """Return the feedback on `function`, which starts with ✓, ✗ or, if it is unwritten, ○.

        Parameters
        ----------
        function : callable

        Returns
        -------
        str
        """
        for case in self.cases:
            want = self.right(*deepcopy(case))
            given = deepcopy(case)
            try:
                with np.errstate(all="ignore"):
                    got = function(*given)
            except Exception as error:  # report any error in the reader's code as feedback
                return f"✗ {_stopped(error)}\n{_arguments(function, case)}"
            if got is None or got is ...:
                return "○ No answer yet. Replace the ... by your code, and return the result."
            if not self._same(got, want):
                shown = f"  expected {_brief(want)}\n  got      {_brief(got)}"
                why = self._diagnose(function, got, want)
                return f"✗ Not yet. {why}\n{_arguments(function, case)}\n{shown}"
            if any(
                isinstance(old, np.ndarray) and not np.array_equal(old, new, equal_nan=True)
                for old, new in zip(case, given, strict=True)
            ):
                return (
                    "✗ The answer is right, but you changed an argument. Write x = x - y, not -=."
                )
        return f"✓ Right in all {len(self.cases)} cases."

    def _diagnose(self, function: Callable[..., Any], got: Any, want: Any) -> str:
        for advice, mistake in self.mistakes.items():
            if self._agree(function, mistake):
                return advice
        if isinstance(want, tuple) and not (
            isinstance(got, tuple | list) and len(got) == len(want)
        ):
            return f"Return {len(want)} things, separated by commas."
        for ours, theirs in zip(*_parts(want, got), strict=True):
            if (array := _numbers(theirs)) is None:
                return f"Return numbers, not {type(theirs).__name__}."
            if array.shape != np.shape(ours):
                return f"You return {_shape(array)} where {_shape(ours)} is wanted. {self.hint}"
            if not np.isfinite(array).all() and np.isfinite(ours).all():
                return "Your answer holds nan or inf: look for a division by zero, or a log of it."
        return self.hint

    def _agree(self, one: Callable[..., Any], other: Callable[..., Any]) -> bool:
        try:
            with np.errstate(all="ignore"):
                return all(self._same(one(*deepcopy(c)), other(*deepcopy(c))) for c in self.cases)
        except Exception:
            return False

    def _same(self, got: Any, want: Any) -> bool:
        if isinstance(want, tuple):
            whole = isinstance(got, tuple | list) and len(got) == len(want)
            return whole and all(map(self._same, got, want))
        array, near = _numbers(got), self.tolerance
        if array is None or array.shape != np.shape(want):
            return False
        return np.allclose(array, np.asarray(want, float), near, near, equal_nan=True)


def exercises() -> dict[str, Exercise]:
    """Return every notebook's exercises.

    Returns
    -------
    dict of Exercise
        By the name of the function to be written.

    Examples
    --------
    >>> "parity_gap" in exercises()
    True
    """
    found: dict[str, Exercise] = {}
    for module in pkgutil.iter_modules(import_module(__package__).__path__):
        found |= getattr(import_module(f"{__package__}.{module.name}"), "EXERCISES", {})
    return found


def check(
    function: Callable[..., Any], exercise: Exercise | None = None, *, strict: bool = False
) -> None:
    """Try the answer to an exercise, and print whether it is right, or what to look at.

    By default a wrong or unfinished answer raises nothing, so the rest of the notebook still runs.

    Parameters
    ----------
    function : callable
        Its name says which of the notebooks' exercises it answers.
    exercise : Exercise, optional
        An exercise of your own to mark it by.
    strict : bool, default False
        Raise an AssertionError unless the answer is right, as a test in nbgrader must.

    Examples
    --------
    >>> def parity_gap(decisions, group):
    ...     return abs(decisions[group == 1].mean() - decisions[group == 0].mean())
    >>> check(parity_gap)
    ✓ Right in all 3 cases.
    """
    if not callable(function):
        raise TypeError("Give check the function itself, as in check(f), and not a call of it.")
    if exercise is None:
        name, known = getattr(function, "__name__", ""), exercises()
        if name not in known:
            raise ValueError(
                f"No exercise is called {name!r}. Keep the name that the cell gave it."
            )
        exercise = known[name]
    feedback = exercise.mark(function)
    if strict and not feedback.startswith("✓"):
        raise AssertionError(feedback)
    print(feedback)


def _parts(want: Any, got: Any) -> tuple[Sequence[Any], Sequence[Any]]:
    return (want, got) if isinstance(want, tuple) else ([want], [got])


def _numbers(value: Any) -> np.ndarray | None:
    try:
        return None if isinstance(value, str) else np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        return None


def _shape(value: Any) -> str:
    return f"an array of shape {np.shape(value)}" if np.ndim(value) else "one number"


def _brief(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_brief, value))
    array = _numbers(value)
    if array is None:
        return textwrap.shorten(repr(value), 100)
    if array.size > 24:
        return _shape(array)
    text = np.array2string(array + 0.0, separator=", ", formatter={"float_kind": "{:.4g}".format})
    return " ".join(text.split())


def _arguments(function: Callable[..., Any], case: tuple[Any, ...]) -> str:
    names = list(inspect.signature(function).parameters)
    labels = [f"{name} = " for name in names] if len(names) == len(case) else [""] * len(case)
    lines = [label + _brief(value) for label, value in zip(labels, case, strict=True)]
    return "  given    " + "\n           ".join(lines)


def _stopped(error: Exception) -> str:
    frames = traceback.extract_tb(error.__traceback__)[1:]
    where = f" at `{frames[0].line}`" if frames and frames[0].line else ""
    left = " A ... is still to be filled in." if "ellipsis" in str(error) else ""
    return f"Your function stopped{where} with {type(error).__name__}: {error}{left}"
