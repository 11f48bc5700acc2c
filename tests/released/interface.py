"""Describe fairlit's interface, and keep its notebooks and a model of each kind.

``python tests/released/interface.py FOLDER`` writes them, with the release installed. The files
stand for users' programs and models, so they are never rewritten: a new release gets a new folder.
"""

import argparse
import ast
import inspect
import json
import pkgutil
import re
import runpy
import sys
import zipfile
from importlib import import_module
from pathlib import Path

import joblib
import numpy as np

import fairlit
from fairlit.commands.cli import build_parser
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
        if info and "._" in info.name:
            continue
        module = import_module(info.name if info else "fairlit")
        source = inspect.getsource(module)
        # A released path also answers for its old imports, and for names that earlier lists have.
        offered = getattr(module, "__all__", []) if "__all__" in source else []
        own = [name for name in offered if re.search(rf"(?<![.\w]){name}\b", source)]
        for node in ast.parse(source).body:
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
    """The version 1 models, those with each later option, and one that only a pickle can hold."""
    from sklearn.linear_model import LogisticRegression

    version1 = runpy.run_path(str(HERE.parent / "io" / "version1.py"))
    X, y, known = version1["table"](160, seed=0)
    given, learned = fairlit.GivenGroups("share"), fairlit.LearnedGroups(random_state=0)
    foreign = fairlit.FairThreshold(LogisticRegression(), fairlit.LearnedGroups(), max_gap=0.2)
    certified = fairlit.FairClassifier(learned, max_gap=0.3, confidence=0.95)
    plain = fairlit.FairClassifier(fairlit.GivenGroups("town"), penalty=0)
    separate = fairlit.LatentGroups(["height", "share"], shared_covariance=False, random_state=0)
    fitted = version1["fitted_models"]() | {
        "foreign": foreign.fit(X, y > 0.5, known=known),
        "gamma": fairlit.FairGammaRegressor(given).fit(X, np.exp(y)),
        "tweedie": fairlit.FairTweedieRegressor(given, power=1.2).fit(
            X, y.clip(0), exposure=X["height"] / 170
        ),
        "certified": certified.fit(X, y > 0.5, known=known),
        "blind_odds": fairlit.FairClassifier(given, max_gap=0.2, criterion="odds", blind=True).fit(
            X, y > 0.5
        ),
        "three_labels": fairlit.FairClassifier(given, max_gap=0.2).fit(X, np.digitize(y, [0, 1])),
        "top": fairlit.FairThreshold(plain, given, top=0.3, min_ratio=0.8, cv=2).fit(X, y > 0.5),
        "separate_covariances": separate.fit(X),
        "anchored": fairlit.FairClassifier(fairlit.AnchoredGroups("share", 0.4)).fit(X, y > 0.5),
        "lasso": fairlit.FairRegressor(given, lasso=0.05, ridge=0.1).fit(X, y),
        "keep_total": fairlit.FairGammaRegressor(given, keep_total=True).fit(X, np.exp(y)),
    }
    rows = version1["table"](6, seed=1)[0]
    return {name: (model, version1["outputs"](model, rows)) for name, model in fitted.items()}, rows


if __name__ == "__main__":
    folder = HERE / sys.argv[1]
    (folder / "saved").mkdir(parents=True)
    lines = (f"{json.dumps(module)}: {json.dumps(own)}" for module, own in names().items())
    (folder / "names.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (folder / "flags.json").write_text(json.dumps(flags()) + "\n")
    (folder / "parameters.json").write_text(json.dumps(parameters()) + "\n")
    fitted, rows = models()
    joblib.dump((fitted, rows), folder / "models.joblib")
    for name in fitted.keys() - {"foreign"}:
        fairlit.save(fitted[name][0], folder / "saved" / f"{name}.json")
    with zipfile.ZipFile(folder / "notebooks.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in catalogue.notebooks():
            archive.write(path.with_suffix(".py"), f"{path.stem}.py")
    with zipfile.ZipFile(folder / "executed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(path := catalogue.find("other_outcomes"), path.name)
