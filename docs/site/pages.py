"""Gather the site's sources in one folder, laid out as the project is, so that links hold."""

import base64
import json
import os
import re
import shutil
from hashlib import sha256
from pathlib import Path

import nbformat
import reference
import slides
from nbformat.v4 import new_markdown_cell

# The sidebar. A page goes where it first matches, so the patterns catch any that is new.
PARTS = {
    "With the paper open": "paper/index.md",
    "Notebooks": "notebooks/*.ipynb",
    "Teaching": "docs/lecturers.md",
    "Manual": "docs/terms.md docs/your-data.md docs/auditing.md docs/groups.md docs/models.md "
    "docs/true-groups.md docs/certificates.md docs/published-tables.md docs/surnames.md "
    "docs/semms.md docs/inference.md docs/theory.md "
    "docs/inputs.md docs/reading.md docs/model-format.md docs/running.md docs/*.md data/README.md",
    "Reproduction": "paper/scorecard.md paper/*.md tests/benchmarks/README.md",
}
LINK = re.compile(r"(?<=\]\()[\w./-]+(?=[#)])")
SECTION = re.compile(r"(?<=\.ipynb#)[^\s)]+")
COPIED = {".pdf", ".png", ".svg", ".gz", ".csv"}
SHOWN = ("image/png", "text/html", "text/markdown", "text/latex", "text/plain")


def gather(root: Path, source: Path) -> None:
    """Write every page, and whatever the pages link to, under `source`."""
    placed: list[Path] = []
    contents = {}
    for part, patterns in PARTS.items():
        found = (page for pattern in patterns.split() for page in sorted(root.glob(pattern)))
        pages = [page for page in dict.fromkeys(found) if page not in placed]
        placed += pages
        contents[part] = [page.relative_to(root).as_posix() for page in pages]
    if (root / "fairlit").is_dir():
        contents["Reference"] = reference.write(source)
    site = Sources(root, source, placed)
    for page in placed:
        if page.suffix == ".ipynb":
            site.notebook(page)
        else:
            site.write(page, site.markdown(page, page.read_text(encoding="utf-8")))
    home = site.markdown(root / "README.md", (root / "README.md").read_text(encoding="utf-8"))
    for part, names in contents.items():
        home += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {part}", "", *names, "```\n"])
    site.write(root / "index.md", home)


class Sources:
    """Turns the project's files, which GitHub and Jupyter also show, into pages for MyST."""

    def __init__(self, root: Path, source: Path, pages: list[Path]) -> None:
        self.root, self.source, self.seen = root, source, set(pages)

    def place(self, path: Path) -> Path:
        """Return where a file of the project goes."""
        place = self.source / path.relative_to(self.root)
        place.parent.mkdir(parents=True, exist_ok=True)
        return place

    def write(self, path: Path, text: str) -> None:
        self.place(path).write_text(text, encoding="utf-8")

    def markdown(self, page: Path, text: str) -> str:
        """Bring along what the text links to, and make its HTML anchors known to Sphinx."""
        text = re.sub(r'^<a id="([\w-]+)"></a>$', r"(\1)=", text, flags=re.MULTILINE)
        # Jupyter's anchors keep a heading's capitals and punctuation, and MyST's do not.
        text = SECTION.sub(lambda anchor: re.sub(r"[^\w-]", "", anchor[0].lower()), text)
        return LINK.sub(lambda link: self.follow(page, link[0]), text)

    def follow(self, page: Path, link: str) -> str:
        """Return the link as the site needs it. A broken one is left for Sphinx to report."""
        target = Path(os.path.normpath(page.parent / link))
        if target == self.root / "README.md":
            return link.removesuffix("README.md") + "index.md"
        if not (target.exists() and target.is_relative_to(self.root)) or target in self.seen:
            return link
        if target.suffix in COPIED:
            shutil.copy(target, self.place(target))
            return link
        listing = Path(f"{target}.md")
        if target.is_dir():
            names = sorted(path.name for path in target.glob("[!._]*"))
            body = self.markdown(listing, "".join(f"- [{n}]({target.name}/{n})\n" for n in names))
        else:
            language = "python" if target.suffix == ".py" else "text"
            body = f"``````{language}\n{target.read_text(encoding='utf-8')}\n``````"
        title = target.relative_to(self.root).as_posix()
        self.write(listing, f"---\norphan: true\nnosearch: true\n---\n# `{title}`\n\n{body}\n")
        return f"{link.rstrip('/')}.md"

    def notebook(self, path: Path) -> None:
        """Write a notebook with its solutions folded, and a link to the notebook itself."""
        notebook = nbformat.read(path, 4)
        cells, folded = [], False
        for cell in notebook.cells:
            tags = cell.metadata.get("tags", [])
            if "exercise" in tags and all(
                line.startswith("#") for line in cell.source.splitlines()
            ):
                continue  # only a place to type
            if folded != ("solution" in tags):
                opening = '<details class="solution"><summary>Solution</summary>'
                cells.append(new_markdown_cell("</details>" if folded else opening))
                folded = not folded
            if cell.cell_type == "markdown":
                cell.source = self.markdown(path, cell.source)
            elif cell.cell_type == "code":
                cell.source = cell.source.removeprefix("# Solution\n")
                cell.outputs = [] if "exercise" in tags else list(filter(self.show, cell.outputs))
                self.pictures(path, cell.outputs)
            cells.append(cell)
        if slides.has_slides(notebook):
            link = f'<a href="{path.stem}.slides.html"><b>Show this as slides</b></a>'
            cells.insert(1, new_markdown_cell(link))
        shutil.copy(path, self.place(path.parent / "files" / path.name))
        download = f"{{download}}`Download this notebook <files/{path.name}>` to run and change it."
        notebook.cells = [*cells, new_markdown_cell("</details>\n\n" * folded + download)]
        notebook.metadata.setdefault("language_info", {"name": "python"})
        self.write(path, nbformat.writes(notebook))

    def pictures(self, path: Path, outputs: list[nbformat.NotebookNode]) -> None:
        """Show each picture as a MyST image, since myst-nb would drop its alternative text."""
        for output in (output for output in outputs if "image/png" in output.get("data", {})):
            png, given = (
                base64.b64decode(output.data["image/png"]),
                output.metadata.get("image/png"),
            )
            name = f"files/{sha256(png).hexdigest()[:16]}.png"
            self.place(path.parent / name).write_bytes(png)
            options = {"alt": "A figure drawn by the code above."} | (given or {})
            kept = options.keys() & {"alt", "width"}
            lines = [f"{key}: {json.dumps(options[key], ensure_ascii=False)}" for key in kept]
            image = "\n".join([f"```{{image}} {name}", "---", *lines, "---", "```"])
            output.data = {"text/markdown": image}

    @staticmethod
    def show(output: nbformat.NotebookNode) -> bool:
        """Leave an output the one form that needs no kernel; say whether that shows anything."""
        if "data" not in output:
            return True
        kind = next((kind for kind in SHOWN if output.data.get(kind)), None)
        output.data = {kind: output.data[kind]} if kind else {}
        return bool(kind)
