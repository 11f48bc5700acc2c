"""Turn a notebook's tagged exercises into nbgrader's answer cells and test cells."""

import ast
from pathlib import Path
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from fairlit.compendium import catalogue

SOURCE = "source/fairlit"  # the assignment's folder in the course
POINTS = 1
CONFIG = """\
c = get_config()  # noqa: F821
c.CourseDirectory.course_id = "fairlit"
c.CourseDirectory.ignore = [".ipynb_checkpoints", "__pycache__", "feedback", ".fairlit-cache"]
c.ClearSolutions.code_stub = {"python": ""}  # each answer cell already has its own blank
c.Execute.timeout = 1200  # seconds for one cell; some experiments take minutes
"""
_IMPORT = "from fairlit.compendium.cells.exercises import Exercise, check"


def for_marking(notebook: NotebookNode, path: Path) -> None:
    """Join each exercise with its solution. A test follows if it has a `check`; else it is open."""
    cells: list[NotebookNode] = []
    number = 0
    for before, cell in zip([None, *notebook.cells], notebook.cells, strict=False):
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
        if _tagged(cell, "solution") != _tagged(before, "exercise"):
            raise _unpaired(path)
        if not _tagged(cell, "solution"):
            cells.append(cell)
            continue
        blank, number = cells[-1], number + 1
        if {blank.cell_type, cell.cell_type} != {"code"}:
            raise _unpaired(path)
        test, solution = _test(blank.source, cell.source), cell.source.removeprefix("# Solution\n")
        blank.source += f"\n### BEGIN SOLUTION\n{solution}\n### END SOLUTION"
        blank.metadata.nbgrader = _role(f"answer_{number}", solution=True, grade=not test)
        if test:
            role = _role(f"test_{number}", solution=False, grade=True)
            cells.append(new_code_cell(test, id=f"test-{number}", metadata={"nbgrader": role}))
    if notebook.cells and _tagged(notebook.cells[-1], "exercise"):
        raise _unpaired(path)
    notebook.cells, notebook.nbformat_minor = cells, max(notebook.nbformat_minor, 5)
    notebook.metadata.pop("jupytext", None)  # a paired script would carry the solutions to students


def refuse_open_answers(notebook: NotebookNode, path: Path) -> None:
    """Refuse a blank whose own `Exercise` would show students the right answer."""
    if any(_tagged(cell, "exercise") and "Exercise(" in cell.source for cell in notebook.cells):
        raise ValueError(
            f"In {path.name}, a cell tagged 'exercise' holds an Exercise, which would show its "
            "answer to the students. Move that check to the cell tagged 'solution'."
        )


def _tagged(cell: NotebookNode | None, tag: str) -> bool:
    return cell is not None and tag in cell.metadata.get("tags", [])


def _unpaired(path: Path) -> ValueError:
    return ValueError(
        f"In {path.name}, each code cell tagged 'exercise' must be followed at once by one code "
        "cell tagged 'solution', and a solution may stand nowhere else."
    )


def _role(name: str, *, solution: bool, grade: bool) -> dict[str, Any]:
    role = {"grade_id": name, "solution": solution, "grade": grade, "locked": not solution}
    return role | {"schema_version": 3, "task": False} | ({"points": POINTS} if grade else {})


def _test(blank: str, solution: str) -> str:
    """Return the test cell, which is empty for an open exercise.

    A `check` that students can see is repeated. One that only the solution has may hold the answer,
    so it is hidden. It runs after the rest of the solution, whose names it may need.
    """
    module, kept = catalogue._parsed(solution), []
    if "Exercise(" not in solution and (shown := _checks(catalogue._parsed(blank))):
        return "\n".join([_IMPORT, "", *(ast.unparse(_strict(call)) for call in shown)])
    for k, call in enumerate(_checks(module)):
        kept.append(f"_answer_{k} = {ast.unparse(_strict(call).args[0])}")
        call.args[0] = ast.Name(f"_answer_{k}")
    hidden = ["### BEGIN HIDDEN TESTS", _IMPORT, *kept, ast.unparse(module), "### END HIDDEN TESTS"]
    return "\n".join(["# A hidden test marks the answer above.", *hidden]) if kept else ""


def _checks(module: ast.Module) -> list[ast.Call]:
    calls = (node for node in ast.walk(module) if isinstance(node, ast.Call) and node.args)
    return [call for call in calls if ast.unparse(call.func).rpartition(".")[2] == "check"]


def _strict(call: ast.Call) -> ast.Call:
    others = [keyword for keyword in call.keywords if keyword.arg != "strict"]
    call.keywords = [*others, ast.keyword("strict", ast.Constant(True))]
    return call
