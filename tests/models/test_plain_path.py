"""The paper's own method takes a short path through the package."""

import sys
from pathlib import Path

import pytest

import fairlit
from fairlit import FairClassifier, FairPoissonRegressor, FairRegressor

PACKAGE = Path(fairlit.__file__).parent
EXTENSIONS = (
    "constraints/ bound holdout provenance attribute learned sparse wide measures/ known toler"
)
STEPS = ["_check", "_estimate_groups", "_residualise", "_solve"]


def calls_of(model, *data):
    """Return the file, name and depth of each call within fairlit; `fit` itself has depth 1."""
    calls = []

    def ours(frame):
        return frame.f_code.co_filename.startswith(str(PACKAGE))

    def watch(frame, event, _):
        if event == "call" and ours(frame):
            depth, caller = 0, frame
            while caller:
                depth, caller = depth + ours(caller), caller.f_back
            file = Path(frame.f_code.co_filename).relative_to(PACKAGE).as_posix()
            calls.append((file, frame.f_code.co_name, depth))

    model.fit(*data)  # so that nothing is imported below
    sys.setprofile(watch)
    try:
        model.fit(*data)
    finally:
        sys.setprofile(None)
    return calls


def extensions_in(calls):
    return {
        (f, name)
        for f, name, _ in calls
        for word in EXTENSIONS.split()
        if word in f or word in name
    } - {
        ("models/classifier.py", "_has_tolerance"),  # these two are the branches themselves
        ("models/linear.py", "_is_wide"),
        ("models/regressor.py", "_is_wide"),
    }


@pytest.mark.parametrize(
    ("kind", "outcome"),
    [(FairClassifier, "binary"), (FairRegressor, "numeric"), (FairPoissonRegressor, "count")],
)
def test_a_plain_fit_is_four_steps_and_enters_no_extension(kind, outcome, groups, people):
    calls = calls_of(kind(groups), people["X"], people[outcome])
    assert [name for _, name, depth in calls if depth == 2] == STEPS
    assert extensions_in(calls) == set()
    assert len({file for file, *_ in calls}) <= 21
    in_em = [
        calls[k][2]
        for k, call in enumerate(calls)
        if call[1] == "e_step" and calls[k - 1][1] == "em_step"
    ]
    assert 0 < in_em[0] <= 8


def test_a_tolerance_is_seen_to_enter_its_extension(groups, people):
    calls = calls_of(FairClassifier(groups, max_gap=0.1), people["X"], people["binary"])
    assert ("models/constraints/penalty_path.py", "reach") in extensions_in(calls)
