"""Which names are public, and the reference pages that document them."""

import inspect
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from sklearn.base import BaseEstimator

# Each page's title and guide, and the modules whose names it takes. The first match wins.
TOPICS = {
    "groups": ("Groups", "docs/groups", "groups"),
    "models": ("Models", "docs/models", "models solvers"),
    "selection": ("Selection", "docs/semms", "semms"),
    "audits": ("Audits", "docs/true-groups", "evaluation.audits"),
    "evaluation": ("Curves, bands, tuning and plots", "docs/models", "evaluation"),
    "metrics": ("Metrics", "docs/models", "metrics"),
    "theory": ("Theory", "docs/theory", "theory"),
    "files": ("Data sets and files", "docs/reading", "io"),
    "notebook": ("Notebook tools", "docs/running", "compendium"),
    "warnings": ("Warnings and errors", "docs/inputs", "exceptions"),
}
EXTENSIONS = (
    "groups.GroupModelProtocol models.FairGLM models.Criterion solvers.Family "
    "compendium.studies.real_data.MovedThreshold compendium.studies.real_data.beside_control"
)
# What a user receives and never builds: these need no example.
RESULTS = (
    "models.base.Forecast models.bound.GapBound evaluation.Audit evaluation.Plan "
    "evaluation.bands.Bands"
)
# Their methods are described once, and not under every estimator that inherits them.
BASES = "groups.GroupModel models.FairModel models.linear.FairLinearModel"


def named(paths: str) -> dict[str, Any]:
    """Return the objects at these paths within fairlit, by their full names."""
    parts = (f"fairlit.{path}".rpartition(".") for path in paths.split())
    return {f"{module}.{name}": getattr(import_module(module), name) for module, _, name in parts}


def offered(module: ModuleType, prefix: str) -> dict[str, Any]:
    """Return a module's functions and classes, and those of the modules that it offers."""
    own = [n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]
    found = {}
    for name in getattr(module, "__all__", [name for name in own if name[0] != "_"]):
        value, path = getattr(module, name), f"{prefix}.{name}"
        found |= offered(value, path) if isinstance(value, ModuleType) else {path: value}
    return found


def public() -> dict[str, Any]:
    """Return every function and class that a user calls, by the name under which it is imported."""
    found = offered(import_module("fairlit"), "fairlit")
    found |= offered(import_module("fairlit.compendium.cells"), "fairlit.compendium")
    return found | named(EXTENSIONS)


def methods(cls: type) -> dict[str, type]:
    """Return the public methods that fairlit wrote for an estimator, and which class has each."""
    if not issubclass(cls, BaseEstimator):
        return {}
    owners = {name: base for base in reversed(cls.__mro__) for name in vars(base)}
    return {
        name: base
        for name, base in sorted(owners.items())
        if name[0] != "_"
        and inspect.isfunction(method := getattr(cls, name, None))
        and method.__module__.startswith("fairlit")
    }


def write(source: Path) -> list[str]:
    """Write the reference under `source`, and return its pages."""
    warnings = offered(import_module("fairlit.exceptions"), "fairlit.exceptions")
    left = public() | named(RESULTS) | {k: v for k, v in warnings.items() if inspect.isclass(v)}
    left |= named(BASES)
    paths = {value: path for path, value in left.items()}
    (source / "reference").mkdir(parents=True)
    for page, (title, guide, modules) in TOPICS.items():
        homes = tuple(f"fairlit.{module}" for module in modules.split())
        names = {k: left.pop(k) for k in list(left) if left[k].__module__.startswith(homes)}
        heading = f"{title}: reference"
        text = [heading, "=" * len(heading), "", f"In the manual: :doc:`/{guide}`.", ""]
        text += [".. list-table::", "   :class: names", ""]
        for path, value in names.items():
            text += [f"   * - :py:obj:`~{path}`", f"     - {inspect.getdoc(value).splitlines()[0]}"]
        for path, value in names.items():
            text += ["", *entry(path, value, paths), ""]
        (source / "reference" / f"{page}.rst").write_text("\n".join(text), encoding="utf-8")
    if left:
        raise LookupError(f"No page of TOPICS takes {', '.join(left)}.")
    return [f"{title} <reference/{page}>" for page, (title, *_) in TOPICS.items()]


def entry(path: str, value: Any, paths: dict[Any, str]) -> list[str]:
    """Return the directives for one name. A method that is described elsewhere gets a link."""
    if not inspect.isclass(value):
        return [f".. autofunction:: {path}"]
    owners = methods(value)
    shared = {name: base for name, base in owners.items() if base in paths and base is not value}
    lines = [f".. auto{'exception' if issubclass(value, Exception) else 'class'}:: {path}", ""]
    if shared:
        links = ", ".join(f":py:meth:`~{paths[base]}.{name}`" for name, base in shared.items())
        lines += [f"   Shared methods: {links}.", ""]
    for name, member in vars(value).items():  # fitted attributes are in the class's docstring
        if isinstance(member, property) and "_" not in (name[0], name[-1]):
            lines.append(f"   .. autoproperty:: {name}\n")
    return lines + [f"   .. automethod:: {name}\n" for name in owners if name not in shared]
