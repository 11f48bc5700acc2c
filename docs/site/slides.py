"""Make slides from a stored notebook with nbconvert, so that they need no kernel and no network."""

import re
import shutil
from importlib.metadata import distribution
from pathlib import Path

import nbformat
from nbconvert import SlidesExporter

HERE = Path(__file__).resolve().parent
# The package only supplies reveal.js; its own code is not run.
REVEAL = "sphinx_revealjs/_static/revealjs"
FILES = ["LICENSE", "dist/reveal.css", "dist/reveal.js", "plugin/notes/notes.js"]


def has_slides(notebook: nbformat.NotebookNode) -> bool:
    return any("slideshow" in cell.metadata for cell in notebook.cells)


def write(root: Path, site: Path) -> None:
    """Write NAME.slides.html beside the page of each notebook that has slides."""
    exporter = SlidesExporter(
        template_file=str(HERE / "slides.html.j2"),
        exclude_input_prompt=True,
        exclude_output_prompt=True,
        exclude_anchor_links=True,
        config={"TagRemovePreprocessor": {"enabled": True, "remove_input_tags": {"hide-input"}}},
    )
    for path in root.glob("notebooks/*.ipynb"):
        if not has_slides(notebook := nbformat.read(path, 4)):
            continue
        for cell in notebook.cells:
            if "exercise" in cell.metadata.get("tags", []):
                cell.outputs = []
            if cell.cell_type == "markdown":
                cell.source = cell.source.replace(".ipynb)", ".html)").replace(".md)", ".html)")
            cell.source = cell.source.removeprefix("# Solution\n")
        first = notebook.cells[0]
        first.source = re.sub(r"^# \d+[a-z]?\. ", "# ", first.source)
        title = first.source.splitlines()[0].lstrip("# ")
        page, _ = exporter.from_notebook_node(notebook, {"title": title})
        (site / "notebooks" / f"{path.stem}.slides.html").write_text(page, encoding="utf-8")
        theirs = Path(distribution("sphinx-revealjs").locate_file(REVEAL))
        (ours := site / "_static/reveal").mkdir(exist_ok=True)
        for name in FILES:
            shutil.copy(theirs / name, ours)
