import numpy as np
import pytest

from fairlit.compendium.cells.exercises import Exercise, check, exercises

ALL = exercises()
CENTRE = Exercise(
    [(np.array([1.0, 3.0]),), (np.array([0.0, 0.0, 6.0]),)],
    lambda x: x - x.mean(),
    "Subtract something.",
    {"That is the median.": lambda x: x - np.median(x)},
)


def in_place(x):
    x -= x.mean()
    return x


@pytest.mark.parametrize(
    ("answer", "feedback"),
    [
        (lambda x: list(x - sum(x) / len(x)), "✓ Right in all 2 cases."),
        (lambda x: None, "○ No answer yet"),
        (lambda x: ..., "○ No answer yet"),
        (lambda x: x - ..., "A ... is still to be filled in"),
        (lambda x: x - np.median(x), "That is the median.\n  given    x = [0, 0, 6]"),
        (lambda x: x, "Subtract something.\n  given    x = [1, 3]\n  expected [-1, 1]"),
        (lambda x: np.array([-1, 1]), "shape (2,) where an array of shape (3,)"),
        (lambda x: x.mean(), "You return one number"),
        (lambda x: (x - x.mean())[:, None], "shape (2, 1)"),
        (lambda x: x / 0, "nan or inf"),
        (lambda x: "1", "Return numbers, not str"),
        (lambda x: x.men(), "AttributeError"),
        (lambda: 1, "TypeError"),
        (in_place, "you changed an argument"),
    ],
)
def test_each_kind_of_answer_gets_its_own_feedback(answer, feedback, capsys):
    check(answer, CENTRE)
    said = capsys.readouterr().out
    assert feedback in said
    assert said.startswith("✓") == feedback.startswith("✓")
    assert CENTRE.cases[0][0].tolist() == [1, 3]


def test_an_answer_of_several_parts_needs_them_all_in_order():
    ends = Exercise([(np.array([1, 5]),)], lambda x: (x.min(), x.max()), "Least first.")
    assert ends.mark(lambda x: (1, 5)).startswith("✓")
    assert "Return 2 things" in ends.mark(lambda x: 1)
    assert "Least first." in ends.mark(lambda x: (5, 1))


def test_a_strict_check_raises_unless_the_answer_is_right():
    check(lambda x: x - x.mean(), CENTRE, strict=True)
    for answer, feedback in (lambda x: ..., "No answer"), (lambda x: x, "Subtract something"):
        with pytest.raises(AssertionError, match=feedback):
            check(answer, CENTRE, strict=True)


def test_a_misuse_of_check_is_named():
    with pytest.raises(TypeError, match="function itself"):
        check(0.5)
    with pytest.raises(ValueError, match="No exercise is called 'in_place'"):
        check(in_place)


@pytest.mark.parametrize("name", ALL)
def test_an_exercise_tells_its_right_answer_from_each_mistake_and_from_a_constant(name):
    exercise = ALL[name]
    assert exercise.mark(exercise.right).startswith("✓")
    assert exercise.mark(lambda *_: exercise.right(*exercise.cases[0])).startswith("✗")
    assert exercise.mistakes
    for advice, mistake in exercise.mistakes.items():
        assert exercise.mark(mistake).startswith(f"✗ Not yet. {advice}\n")
