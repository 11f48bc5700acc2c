"""Released import paths and their present homes, so that old programs and pickles keep working."""

import sys
from contextlib import suppress
from functools import partial
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Under fairlit: a released module and those that hold its names now, or "module:name" and its own.
MOVED = {
    "compendium.progress": "progress",
    "evaluation.arguments": "measures.arguments",
    "evaluation.audit_known": "measures.sampled",
    "evaluation.audit_memberships": "measures.calibrated",
    "evaluation.audits": "evaluation.audits.outcomes",
    "evaluation.metrics": "measures.metrics",
    "io.binary": "io.tables.workbook io.tables.stored",
    "io.cells": "io.tables.cells io.tables.spellings",
    "io.delimited": "io.tables.delimited",
    "io.grid": "io.tables.grid",
    "io.options": "io.tables.options",
    "io.tables": "io.tables.reader",
    "models.adam": "solvers.batch_adam",
    "models.bound": "models.criteria",
    "models.least_squares": "solvers.least_squares",
    "models.newton": "solvers.damped_newton",
    "models.objective": "solvers.objective solvers.families",
    "models.penalty_search": "solvers.penalty_search",
    "models.poisson": "models.glm",
    "models.semms": "semms.selector",
    "models.semms_data": "semms.working",
    "models.semms_score": "semms.score",
    "models.semms_search": "semms.search",
    "models.shifts": "solvers.shifts",
    "studies.arrhythmia": "_released.arrhythmia",
    "studies.certifying": "_released.certifying",
    "studies.certifying.data": "_released.certifying",
    "studies.certifying.experiments": "studies.certifying.intervals _released.certifying",
    "studies.claims": "ledger.rule notebook.verdicts",
    "studies.claims:ledger": "ledger.rule:claims_of",
    "studies.cluster": "replication.cluster",
    "studies.comparison": "studies.real_data.comparison",
    "studies.generators": "studies.recovery.data _released.recovery _released.r_squared",
    "studies.method": "studies.real_data.method",
    "studies.notebook": "notebook.outputs",
    "studies.progress": "progress",
    "studies.protocol": "studies.real_data.protocol",
    "studies.real_claims": "ledger.real_claims",
    "studies.real_data": "_released.comparison _released.protocol",
    "studies.real_data.arrhythmia": "_released.arrhythmia",
    "studies.real_data.comparison": "_released.comparison",
    "studies.real_data.ladder": "_released.comparison",
    "studies.real_data.protocol": "_released.protocol",
    "studies.real_data.sources": "_released.comparison",
    "studies.real_figures": "studies.real_data.figures",
    "studies.real_tables": "studies.real_data.summaries",
    "studies.recovery": "_released.recovery",
    "studies.recovery:fit_groups": "_released.recovery:fit_noting_doubts",
    "studies.recovery.data": "_released.recovery",
    "studies.recovery.experiments": "_released.recovery",
    "studies.r_squared": "_released.r_squared",
    "studies.r_squared.data": "_released.r_squared",
    "studies.r_squared.experiments": "_released.r_squared",
    "studies.residual_r_squared": "_released.r_squared",
    "studies.runner": "replication.runner",
    "studies.scenarios": "_released.scenarios",
    "studies.selection": "studies.simulations.lasso _released.selection",
    "studies.simulation_plots": "studies.simulations.figures",
    "studies.simulations": "_released.simulations _released.selection",
    "studies.simulations.data": "_released.scenarios",
    "studies.simulations.experiments": "studies.simulations.tables _released.simulations",
    "studies.simulations.planted_signals": "studies.simulations.lasso _released.selection",
    "studies.simulations.selection_tables": "_released.selection",
    "studies.slider": "notebook.widgets",
    "studies.theory_figures": "studies.recovery.figures studies.r_squared.figures",
    "studies.true_groups": "_released.true_groups",
    "studies.true_groups.experiments": "studies.true_groups.data _released.true_groups",
    "studies.true_groups.figures": "_released.true_groups",
    "studies.true_groups_plots": "studies.true_groups.figures",
    "theory.parameters": "theory.checks",
    "yourdata.blocks": "yourdata.pages.blocks",
    "yourdata.figures": "yourdata.pages.figures",
    "yourdata.findings": "yourdata.pages.findings",
    "yourdata.sections": "yourdata.pages.sections yourdata.pages.review "
    "yourdata.pages.coefficients",
    "yourdata.words": "yourdata.pages.words",
    "yourdata.problem": "yourdata.reading.columns",
    "yourdata.study": "yourdata.fitting.settings yourdata.fitting.screening",
}


class _Finder:
    """Import a path in `MOVED`. What it still holds comes first, and then what its homes hold."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if not (name.startswith("fairlit.") and name.removeprefix("fairlit.") in MOVED):
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)
        spec.loader = _Loader(spec.loader)
        return spec


class _Loader(Loader):
    def __init__(self, real: Any) -> None:
        self.real = real

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix("fairlit.")
        if self.real is None and " " not in MOVED[old]:
            sys.modules[module.__name__] = import_module(f"fairlit.{MOVED[old]}")  # moved whole
            return
        if self.real is not None:
            module.__loader__ = module.__spec__.loader = self.real  # type: ignore[union-attr]
            self.real.exec_module(module)
        # Without its own __all__, "import *" asks `_find`, and so gets the moved names too.
        own, offered = vars(module).get("__getattr__"), vars(module).pop("__all__", None)
        vars(module)["__getattr__"] = partial(_find, old, own, offered)


def _find(old: str, own: Any, offered: list[str] | None, name: str) -> Any:
    if own is not None:
        with suppress(AttributeError):
            return own(name)
    if name == "__all__":  # for "import *"
        homes = [import_module(f"fairlit.{home}") for home in MOVED[old].split()]
        names = list(vars(sys.modules[f"fairlit.{old}"]) if offered is None else offered)
        names += [n for module in homes for n in vars(module)]
        names += [key.removeprefix(f"{old}:") for key in MOVED if key.startswith(f"{old}:")]
        return [name for name in names if not name.startswith("_")]
    for place in [] if name.startswith("__") else MOVED.get(f"{old}:{name}", MOVED[old]).split():
        home, _, renamed = place.partition(":")
        with suppress(AttributeError):
            return getattr(import_module(f"fairlit.{home}"), renamed or name)
    raise AttributeError(f"module 'fairlit.{old}' has no attribute {name!r}")


def install() -> None:
    """Let Python find the paths in `MOVED`."""
    sys.meta_path.insert(0, _Finder())
