"""Describe fairlit's interface, and pickle a model of each kind.

``python tests/released/interface.py`` wrote ``0.1.0/`` with that release installed. The files stand
for users' programs and models, so they are never rewritten: a new release gets a new folder.
"""

import argparse
import ast
import inspect
import json
import pkgutil
import runpy
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import joblib

import fairlit
from fairlit.cli import build_parser
from fairlit.compendium import catalogue

HERE = Path(__file__).parent


def arguments(function):
    """List a callable's arguments as "name", "name=default" and, if only by keyword, "*name"."""
    found = []
    for name, parameter in inspect.signature(function).parameters.items():
        marks = {parameter.KEYWORD_ONLY: "*", parameter.VAR_POSITIONAL: "..."}
        text = (marks | {parameter.VAR_KEYWORD: "**"}).get(parameter.kind, "") + name
        if parameter.default is not parameter.empty:
            plain = isinstance(parameter.default, None | bool | int | float | str | tuple)
            text += f"={parameter.default!r}" if plain else "=…"
        found.append(text)
    return found


def describe(name, value):
    """Map a name, and each public member of a class, to its arguments; None if it takes none."""
    if inspect.isfunction(inspect.unwrap(value)):
        return {name: arguments(value)}
    found = {name: None}
    if inspect.isclass(value):
        found[name] = arguments(value) if inspect.isfunction(value.__init__) else None
        for owner in (c for c in value.__mro__ if c.__module__.startswith("fairlit")):
            for member, item in vars(owner).items():
                if not member.startswith(("_", "set_")):
                    takes = arguments(getattr(value, member)) if inspect.isfunction(item) else None
                    found[f"{name}.{member}"] = takes
    return found


def names():
    found = {}
    for info in [None, *pkgutil.walk_packages(fairlit.__path__, "fairlit.")]:
        module = import_module(info.name if info else "fairlit")
        own = list(getattr(module, "__all__", []))
        for node in ast.parse(inspect.getsource(module)).body:
            targets = getattr(node, "targets", [getattr(node, "target", None)])
            own += [getattr(node, "name", "_"), *(getattr(t, "id", "_") for t in targets)]
        found[module.__name__] = {}
        for name in sorted({name for name in own if name[0] != "_" and name != "T"}):
            found[module.__name__] |= describe(name, getattr(module, name))
    return found


def flags():
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: {
            flag: {"choices": list(action.choices or []), "required": action.required}
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, parser in commands.choices.items()
    }


def parameters():
    return {path.stem: list(catalogue.defaults(path)) for path in catalogue.notebooks()}


def models():
    """The version 1 models, and one that only a pickle can hold."""
    from sklearn.linear_model import LogisticRegression

    version1 = runpy.run_path(str(HERE.parent / "io" / "version1.py"))
    X, y, known = version1["table"](160, seed=0)
    foreign = fairlit.FairThreshold(LogisticRegression(), fairlit.LearnedGroups(), max_gap=0.2)
    fitted = version1["fitted_models"]() | {"foreign": foreign.fit(X, y > 0.5, known=known)}
    rows = version1["table"](6, seed=1)[0]
    return {name: (model, version1["outputs"](model, rows)) for name, model in fitted.items()}, rows


if __name__ == "__main__":
    folder = HERE / version("fairlit")
    folder.mkdir()
    lines = (f"{json.dumps(module)}: {json.dumps(own)}" for module, own in names().items())
    (folder / "names.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (folder / "flags.json").write_text(json.dumps(flags()) + "\n")
    (folder / "parameters.json").write_text(json.dumps(parameters()) + "\n")
    joblib.dump(models(), folder / "models.joblib")
