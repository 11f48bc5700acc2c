"""A lecturer's copies: some of the notebooks, and a course that the real nbgrader marks."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest

from fairlit.commands.cli import main
from fairlit.compendium import catalogue, pairs

OWN = """\
# %% [markdown]
# Write the odds, and then say what they are for.

# %% tags=["exercise"]
def odds(p):
    return ...

# %% tags=["solution"]
from fairlit.compendium.cells.exercises import Exercise, check

def odds(p):
    return p / (1 - p)

check(odds, Exercise([(0.5,), (0.8,)], odds, "Divide p by its complement."))

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# They turn Bayes' rule into a product.
"""
SECRETS = [
    "p / (1 - p)",
    "complement",
    "into a product",
    "A.T @ B / A.sum(axis=0)[:, None]\n\n\ncheck",
]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own.py").write_text(OWN)


def text_of(path):
    if path.suffix != ".ipynb":
        return path.read_text("utf-8")
    return "\n".join(cell.source for cell in nbformat.read(path, 4).cells)


def links(folder):
    """Return the file that each relative link in a folder leads to."""
    pages = [*folder.rglob("*.ipynb"), *folder.rglob("*.md")]
    pattern = re.compile(r"\]\(([\w./-]+\.\w+)[#)]")
    return {(p.parent / to).resolve() for p in pages for to in pattern.findall(text_of(p))}


@pytest.mark.parametrize("names", [["lecture", "00a", "14"], []])
def test_only_the_named_notebooks_are_copied_and_every_link_works(names):
    assert main(["init", "class", *names]) == 0
    wanted = {catalogue.find(name).name for name in names or map(str, catalogue.notebooks())}
    assert {path.name for path in Path("class").rglob("*.ipynb")} == wanted
    found = links(Path("class"))
    assert all(path.is_file() for path in found)
    assert {"00a_estimating_groups.ipynb", "groups.md"} <= {path.name for path in found}
    slides = [
        cell.metadata.get("slideshow") for cell in pairs.read(Path("class/14_lecture.py")).cells
    ]
    assert slides.count({"slide_type": "slide"}) > 10


def test_a_notebook_can_be_added_later_but_an_edit_is_never_lost(capsys):
    lecture = Path("class/14_lecture.ipynb")
    assert main(["init", "class", "lecture"]) == 0 and "(00b_fair_fit" not in text_of(lecture)
    assert main(["init", "class", "00b"]) == main(["init", "class", "lecture"]) == 0
    assert "(00b_fair_fit.ipynb)" in text_of(lecture)
    lecture.write_text(edited := lecture.read_text("utf-8").replace("90-", "60-"), "utf-8")
    assert main(["init", "class"]) != 0 and lecture.read_text("utf-8") == edited
    assert not Path("class/07_adult.ipynb").exists()
    assert main(["init", ".", "own.py", "--student", "--force"]) != 0
    assert Path("own.py").read_text() == OWN
    assert main(["init", "other", "lectrue"]) != 0 and not Path("other").exists()
    assert "Did you mean 'lecture'?" in capsys.readouterr().err


def test_a_students_copy_of_ones_own_exercise_lacks_the_answer():
    assert main(["init", "class", "--student", "own.py"]) == 0
    for path in Path("class").glob("own.*"):
        assert "def odds" in text_of(path) and not any(s in text_of(path) for s in SECRETS)


@pytest.mark.parametrize("tag", ["exercise", "solution"])
def test_an_exercise_without_its_solution_is_refused(tag, capsys):
    Path("own.py").write_text(OWN.replace(f' tags=["{tag}"]', "", 1))
    assert main(["init", "course", "own.py", "--nbgrader"]) != 0 and not Path("course").exists()
    assert "must be followed at once" in capsys.readouterr().err


@pytest.mark.parametrize("flag", ["--student", "--nbgrader"])
def test_a_check_that_would_show_its_answer_is_refused(flag, capsys):
    shown = "    return ...\n\ncheck(odds, Exercise([(0.5,)], lambda p: p / (1 - p), 'Divide.'))"
    Path("own.py").write_text(OWN.replace("    return ...", shown))
    assert main(["init", "course", "own.py", flag]) != 0 and not Path("course").exists()
    assert "would show its answer" in capsys.readouterr().err


def nbgrader(*arguments):
    command = [sys.executable, "-m", "nbgrader", *arguments]
    # nbgrader looks for alembic on the path, where an activated environment puts it.
    env = os.environ | {"PATH": str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"]}
    done = subprocess.run(command, cwd="course", env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]


@pytest.mark.slow
def test_nbgrader_releases_every_notebook_with_a_point_for_each_exercise_and_no_solution(tmp_path):
    assert main(["init", "course", "--nbgrader"]) == 0
    nbgrader("generate_assignment", "fairlit")
    (tmp_path / "exchange").mkdir()
    nbgrader("release_assignment", "fairlit", f"--Exchange.root={tmp_path / 'exchange'}")
    released = tmp_path / "exchange/fairlit/outbound/fairlit"
    assert all(path.is_file() for path in links(released)) and not list(released.glob("*.py"))
    for path in catalogue.notebooks():
        cells, copy = nbformat.read(path, 4).cells, nbformat.read(released / path.name, 4)
        blanks = [c.source for c in cells if c.metadata.get("tags") == ["exercise"]]
        roles = [(cell, cell.metadata.get("nbgrader", {})) for cell in copy.cells]
        assert [cell.source.strip() for cell, role in roles if role.get("solution")] == blanks
        assert sum(role.get("points", 0) for _, role in roles) == len(blanks)
        tests = [cell for cell, role in roles if role.get("grade") and not role["solution"]]
        assert len(tests) == sum("check(" in blank for blank in blanks)
        assert len(copy.cells) == len(cells) - len(blanks) + len(tests)
        assert "jupytext" not in copy.metadata and not any(c.get("outputs") for c in copy.cells)


@pytest.mark.slow
def test_nbgrader_gives_a_blank_nothing_the_solutions_everything_and_a_mistake_less():
    assert main(["init", "course", "00a", "own.py", "--nbgrader"]) == 0
    nbgrader("generate_assignment", "fairlit")
    source, release = Path("course/source/fairlit"), Path("course/release/fairlit")
    assert all(any(s in text_of(path) for path in source.glob("*.ipynb")) for s in SECRETS)
    assert not any(s in text_of(path) for path in release.glob("*.ipynb") for s in SECRETS)
    slips = {"A.T @ B / A.sum(axis=0)[:, None]": "A.T @ B / len(A)", "p / (1 - p)": "(1 - p) / p"}
    for student in "blank", "right", "wrong":
        folder = shutil.copytree(release, Path("course/submitted", student, "fairlit"))
        for path in folder.glob("*.ipynb") if student != "blank" else []:
            notebook, full = nbformat.read(path, 4), nbformat.read(source / path.name, 4)
            for cell, solved in zip(notebook.cells, full.cells, strict=True):
                if cell.metadata.get("nbgrader", {}).get("solution"):
                    cell.source = solved.source
                    for right, wrong in slips.items() if student == "wrong" else []:
                        cell.source = cell.source.replace(right, wrong)
            nbformat.write(notebook, path)
    nbgrader("autograde", "fairlit")

    from nbgrader.api import Gradebook

    with Gradebook(f"sqlite:///{Path('course/gradebook.db').resolve()}") as book:
        handed_in = {one.student_id: one for one in book.assignment_submissions("fairlit")}
        assert {who: one.score for who, one in handed_in.items()} == {
            "blank": 0,
            "right": 3,
            "wrong": 1,
        }
        grades = {
            who: [g for n in one.notebooks for g in n.grades] for who, one in handed_in.items()
        }
        assert not any(grade.needs_manual_grade for grade in grades["blank"])
        by_hand = [grade for grade in grades["right"] if grade.needs_manual_grade]
        assert len(by_hand) == 2
        for grade in by_hand:
            grade.manual_score = grade.max_score
        book.db.commit()
    nbgrader("export")
    marks = pd.read_csv("course/grades.csv").set_index("student_id")
    assert marks["score"].to_dict() == {"blank": 0, "right": 5, "wrong": 1}
    assert (marks["max_score"] == 5).all()
