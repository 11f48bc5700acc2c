"""index.md: where each figure, table, theorem and equation of the paper is redone.

Only the descriptions are written here. Sections are found in the stored notebooks, each function's
docstring must name its item, and the verdicts are those of the claims.
"""

import inspect
import re
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import nbformat
from evidence import VERDICTS, EvidenceError, Study, tally
from scorecard import _mark, _table

from fairlit.compendium.claims.headlines import HEADLINES, overall


class Item(NamedTuple):
    """`notebooks` are numbers, and `claims` matches the claims that test the item, if any do.

    `function` is a path within fairlit or, without a dot, a function of those notebooks.
    """

    what: str
    notebooks: str
    function: str
    claims: str = ""


# fmt: off
ITEMS = {
    "Figure": [
        Item("A chart of Theorem 4's cases and limits", "03", "compendium.studies.recovery.figures.plot_flowchart", "Flowchart"),
        Item("Gaussian proxies: the error in the estimated group, by separation", "02", "simulation", "Figure"),
        Item("Categorical proxies: accuracy by the groups' shares", "03", "simulation", "Figure, "),
        Item("Categorical proxies: accuracy by the difference in one rate", "03", "simulation", "Figure: "),
        Item("R² after residualising, by sample size", "04", "simulation", "Figure|Limit of"),
        Item("Regression: error along ε, with and without SEMMS", "05", "simulation", "SSE/SST"),
        Item("Classification at μ = 2: error and MD along λ", "06", "simulation", "Raising λ at μ = 2|The trend|The effect of selection"),
        Item("The same at μ = 6", "06", "simulation", "Raising λ at μ = 6|.*by separation"),
        Item("Binary predictors, the strongest tied to the groups: error and MD along λ", "06", "categorical_study", ".*in setting 1"),
        Item("The same, with the strongest unrelated to the groups", "06", "categorical_study", ".*in setting 2|The cost"),
        Item("Adult (left) and COMPAS (right): error and MD along λ", "07 08", "trace", r"\w+ figure"),
        Item("ARRHYTHMIA: error and MD along λ. It is the last figure, and has no number", "09", "trace", r"\w+ figure"),
    ],
    "Table": [
        Item("How well the attribute is recovered, as an AUC", "07 08 09", "fairws_auc", "AUC table"),
        Item("Adult: accuracy and gaps of the method and its baselines", "07", "compare", "Adult table"),
        Item("The same on COMPAS", "08", "compare", "COMPAS table"),
    ],
    "Theorem": [
        Item("The likeliest group's accuracy, for Gaussian proxies", "02", "theory.gaussian.gaussian_accuracy", "Theorem 1"),
        Item("The same for one proxy, and a separation that is enough", "02", "theory.gaussian.gaussian_accuracy", "Theorem 2"),
        Item("The likeliest group's accuracy, for categorical proxies", "03", "theory.categorical.untied_accuracy", "Theorem 3"),
        Item("The same for one binary proxy", "03", "theory.categorical.binary_accuracy", "Theorem 4"),
        Item("R² before and after residualising", "04", "theory.r_squared.linear_r_squared", "Theorem 5"),
        Item("The same for one proxy and two groups", "04", "theory.r_squared.binary_r_squared", "Theorem 6"),
    ],
    "Equation": [
        Item("A plain linear predictor", "00b", "models.linear.FairLinearModel"),
        Item("The proxies' density within a group", "00a", "groups.latent.LatentGroups"),
        Item("The memberships, by Bayes' rule", "00a", "groups.latent.LatentGroups.predict_proba"),
        Item("The E step", "00a", "groups.em.e_step"),
        Item("The M step for the groups' shares", "00a", "groups.em.m_step"),
        Item("The M step for any density", "00a", "groups.em.m_step"),
        Item("The M step for Gaussian means", "00a", "groups.em.m_step"),
        Item("The M step for the shared covariance", "00a", "groups.em.m_step"),
        Item("The M step for categorical proxies", "00a", "groups.em.m_step"),
        Item("MD, the gap between the estimated groups. It is printed with the outcome, and works with decisions", "06", "metrics.mean_distance", "MD as a measure"),
        Item("The linear predictor on memberships and residuals", "00b", "models.linear.FairLinearModel"),
        Item("Least squares, with a bound ε on the groups' R²", "00b", "models.regressor.FairRegressor", "The fits? (at ε|in between)"),
        Item("Its objective, as a quadratic", "05", "solvers.least_squares.closed_form", "Solving the constrained"),
        Item("Its bound, as a quadratic constraint", "05", "solvers.least_squares.closed_form", "The R² bound"),
        Item("The logistic loss with the penalty λ", "00b", "models.classifier.FairClassifier", "The fit at λ|Raising λ$|The smoothed"),
        Item("A separation that guarantees an accuracy", "02", "theory.gaussian.sufficient_separation", "Theorem 2: the separation|Sufficient separation"),
    ],
}
# fmt: on

PREAMBLE = """\
<!-- Written by `make paper`, from index.py and the notebooks. -->

# Index to the paper

Find a figure, table, theorem or equation of Lin and Booth's
[*Fairness Constraints in High-Dimensional Generalized Linear Models*](https://arxiv.org/abs/2604.16610),
and follow its link to the section that redoes it. To rerun that notebook, use Run All in JupyterLab,
or `make run NOTEBOOKS=05` with its number.

The numbers are those of the authors' manuscript for *Computational Statistics & Data Analysis*,
counted in order of appearance. That manuscript differs from version 1 on arXiv, so if your copy has
other numbers, go by the descriptions. We had the
manuscript's text but not its pictures, so each figure is redrawn from what the text says of it. In
the notebooks, our own equations have letters and our own figures no number. The
[scorecard](scorecard.md) gives the claims behind each verdict, and the [report](report.pdf) reviews
the proofs.
"""


def index(studies: list[Study], root: Path) -> str:
    """Return the whole of index.md."""
    cells = {p.stem: nbformat.read(p, 4).cells for p in sorted(root.glob("notebooks/*.ipynb"))}
    parts = [PREAMBLE]
    for kind, items in ITEMS.items():
        rows = []
        for number, item in enumerate(items, start=1):
            name = f"{kind} {number}"
            own = {
                n: found for n, found in cells.items() if n.split("_")[0] in item.notebooks.split()
            }
            places = "; ".join(_section(name, *pair) for pair in own.items())
            code = _function(name, item.function, own)
            rows.append([name, item.what, places, code, _verdict(name, item, studies)])
        parts += [
            f"## {kind}s\n",
            _table(["", "What it is", "Redone in", "Function", "Verdict"], rows),
        ]
    return "\n".join(parts)


def names(name: str, text: str) -> re.Match | None:
    """Find where a text names an item, alone or as in "Equations 5 to 9"."""
    kind, number = name.split()
    for found in re.finditer(rf"\b{kind}s?\s(\d+)(?:\s(to|and)\s(\d+))?", text):
        first, last = int(found[1]), int(found[3] or found[1])
        if int(number) in (range(first, last + 1) if found[2] == "to" else (first, last)):
            return found
    return None


def _section(name: str, notebook: str, cells: list) -> str:
    """Link the section that has the item in its heading or caption, or else the first to name it."""
    heading, headed, named = "", [], []
    for cell in cells:
        for part in re.split(r"(?m)^(?=#+ )", cell.source) if cell.cell_type == "markdown" else ():
            if part.startswith("##"):
                heading = part.partition("\n")[0].lstrip("# ")
                headed += [heading] if names(name, heading) else []
            named += (
                [heading] if heading and not name.startswith("Figure") and names(name, part) else []
            )
        for output in (
            out for out in cell.get("outputs", []) if "fairlit" in out.get("metadata", {})
        ):
            headed += (
                [heading] if output.data["text/plain"].startswith(f"The paper's {name},") else []
            )
    if not (found := headed or named):
        raise EvidenceError(f"No section of {notebook} names the paper's {name}.")
    anchor = found[0].replace(" ", "-")  # as JupyterLab makes it
    return f"[{notebook.split('_')[0]}: {found[0]}](../notebooks/{notebook}.ipynb#{anchor})"


def _function(name: str, path: str, notebooks: dict[str, list]) -> str:
    if "." not in path:
        for notebook, cells in notebooks.items():
            if not any(f"def {path}(" in cell.source for cell in cells):
                raise EvidenceError(f"{notebook} has no function {path}, for {name}.")
        return f"`{path}` in that notebook"
    module, _, own = re.sub(r"\.(?=[A-Z]|[^.]*$)", ":", path, count=1).partition(":")
    value = import_module(f"fairlit.{module}")
    for part in own.split("."):
        value = getattr(value, part, None)
    if not names(name, inspect.getdoc(value) or ""):
        raise EvidenceError(f"The docstring of fairlit.{path} does not name {name}.")
    return f"[`{own}`](../fairlit/{module.replace('.', '/')}.py)"


def _verdict(name: str, item: Item, studies: list[Study]) -> str:
    if not item.claims:
        return "a definition"
    # An equation is first explained in a lesson, and tested in a later notebook.
    own = [
        s
        for s in studies
        if name.startswith("Eq") or s.name.split("_")[0] in item.notebooks.split()
    ]
    found = [f for study in own for f in study.findings if re.match(item.claims, f.what)]
    if not found:
        raise EvidenceError(f"No claim matches {item.claims!r}, for {name}.")
    verdicts = [finding.verdict for finding in found]
    verdict = overall(verdicts)
    if name.startswith("Table"):  # as in their headline, cells that agree by chance do not count
        (headline,) = (h for h in HEADLINES if h.key == "tables")
        verdict = headline.verdict(verdicts, {study.name: study.tables for study in studies})
    counts = [f"{n} {word}" for n, word in zip(tally(found), VERDICTS, strict=True) if n]
    return _mark(verdict) + (f" (claims: {', '.join(counts)})" if len(counts) > 1 else "")
