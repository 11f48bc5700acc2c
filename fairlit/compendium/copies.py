"""The files that ``fairlit init`` writes: notebooks, their scripts, and the pages they link to."""

import posixpath
import re
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from fairlit.compendium import _course, catalogue, pairs
from fairlit.resources import shipped

_MANUAL = "manual"  # the folder of the copied pages
_PAGES = "docs/*.md", "data/README.md", "paper/index.md", "paper/scorecard.md"
_LINK = re.compile(r"\[([^\[\]]+)\]\(([\w./-]+)(#[^\s)]*)?\)")


def copies(*, solutions: bool) -> dict[str, bytes]:
    """Return the content of each shipped notebook's two files, by name."""
    return _files(catalogue.notebooks(), solutions=solutions, pages=False)


def _files(
    paths: Sequence[Path],
    *,
    solutions: bool,
    nbgrader: bool = False,
    present: Collection[str] = (),
    pages: bool = True,
) -> dict[str, bytes]:
    """Return the content of each file, by its path. Links to notebooks that are `present` stay."""
    names = [f"{path.stem}.ipynb" for path in paths]
    places = {f"notebooks/{name}": name for name in [*names, *present]}
    for pattern in _PAGES if pages else ():
        found = (page.relative_to(shipped()).as_posix() for page in shipped().glob(pattern))
        places |= {page: f"{_MANUAL}/{page}" for page in found}
    files = {
        place: _relinked(shipped(page).read_text("utf-8"), page, places)
        for page, place in places.items()
        if page.endswith(".md")
    }
    for path, name in zip(paths, names, strict=True):
        notebook = _copy(path, solutions)
        if nbgrader or not solutions:
            _course.refuse_open_answers(notebook, path)
        for cell in notebook.cells:
            if cell.cell_type == "markdown" and path.is_relative_to(shipped("notebooks")):
                cell.source = _relinked(cell.source, f"notebooks/{name}", places)
        if nbgrader:
            _course.for_marking(notebook, path)
        else:
            files[f"{path.stem}.py"] = pairs.script_of(notebook)
        files[name] = nbformat.writes(notebook) + "\n"
    return {name: text.encode() for name, text in files.items()}


def _copy(path: Path, solutions: bool) -> NotebookNode:
    notebook = pairs.read(path)
    notebook.cells = [
        cell
        for cell in notebook.cells
        if solutions or "solution" not in cell.metadata.get("tags", [])
    ]
    notebook.metadata.pop("fairlit", None)
    return notebook


def _relinked(text: str, page: str, places: dict[str, str]) -> str:
    """Point each link at the copy of its target. One whose target is not copied becomes text."""

    def moved(link: re.Match[str]) -> str:
        words, target, anchor = link.groups("")
        place = places.get(posixpath.normpath(posixpath.join(page, "..", target)))
        if place is None:
            return words
        return (
            f"[{words}]({posixpath.relpath(place, posixpath.dirname(places[page]) or '.')}{anchor})"
        )

    return _LINK.sub(moved, text)


def _same_but_for_links(old: bytes, new: bytes) -> bool:
    """Say whether a copy differs only as it would have beside other notebooks."""
    unlinked = partial(_LINK.sub, r"\1")
    return unlinked(old.decode(errors="replace")) == unlinked(new.decode())
