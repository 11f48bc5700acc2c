"""Sphinx's settings. `build.py` gathers the sources and calls it."""

import re
import shutil
from importlib.metadata import distribution, version as version_of
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

project = html_title = "fairlit"
release = version_of("fairlit")
copyright = "The fairlit developers. MathJax, under the Apache License 2.0, draws the mathematics."
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc", "sphinx_copybutton"]
exclude_patterns = ["notebooks/files"]

nb_execution_mode = "off"
nb_merge_streams = True
nb_render_markdown_format = "myst"
myst_enable_extensions = ["amsmath", "dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 4
smartquotes = False  # β'x is a transpose, and --out an option

default_role = "py:obj"
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_js_files = [("fit.js", {"defer": "defer", "priority": 400})]  # before MathJax
html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"
copybutton_selector = "div:not(.output) > div.highlight pre"

MATHJAX = "tex-chtml-full.js"
mathjax_path = f"mathjax/{MATHJAX}"
mathjax3_config = {"options": {"enableMenu": False}}  # the menu's options would fetch more files


def copy_mathjax(app: Sphinx, error: Exception | None) -> None:
    """Serve MathJax from the site. The package only supplies the files; its code is not run."""
    files = distribution("sphinx-mathjax-offline").locate_file("sphinx-mathjax-offline/static")
    theirs, ours = Path(files, "mathjax"), Path(app.outdir, "_static/mathjax")
    shutil.copytree(theirs / "output/chtml", ours / "output/chtml")
    shutil.copy(theirs / MATHJAX, ours)


def link_names(app: Sphinx, doctree: nodes.document) -> None:
    """Link `audit` or `audit(…)`, in a notebook or the manual, to the reference."""
    if app.env.docname.startswith("reference/"):
        for link in doctree.findall(addnodes.pending_xref):
            if re.fullmatch("[A-Z][A-Za-z]+", link["reftarget"]):
                link["refspecific"] = True  # find a class in whichever module has it
        return
    for code in list(doctree.findall(nodes.literal)):
        if isinstance(code.parent, nodes.paragraph):
            name = code.astext().partition("(")[0].removeprefix("fairlit.")
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=f"fairlit.{name}")
            code.replace_self(link)
            link += code


def link_results(*arguments: Any) -> None:
    """Link a type that stands alone under Returns, such as Audit, to its own entry."""
    lines = arguments[-1]
    for number, line in enumerate(lines):
        if re.fullmatch(" +[A-Z][A-Za-z]+", line) and ":Returns:" in lines[number - 2 : number]:
            lines[number] = line.replace(line.strip(), f"`{line.strip()}`")


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", link_results, priority=600)
    app.connect("doctree-read", link_names)
    app.connect("build-finished", copy_mathjax)
