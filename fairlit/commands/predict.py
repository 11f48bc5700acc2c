"""Apply a saved model to a file, reading each column as it was read for training."""

import sys
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier, is_regressor
from sklearn.frozen import FrozenEstimator

from fairlit.commands.reading.columns import Names, check_finite, split_names
from fairlit.groups import AnchoredGroups, GivenGroups, LatentGroups, TabulatedGroups
from fairlit.groups.base import GroupModel
from fairlit.groups.protocol import group_names
from fairlit.inputs import Encoder
from fairlit.inputs.sparse import SparseEncoder
from fairlit.io.saved import load
from fairlit.io.spreadsheet import _print_csv
from fairlit.io.tables import Table, find_columns, open_table
from fairlit.io.tables.grid import as_written
from fairlit.io.tables.options import Account, Options, listed, loose, quoted
from fairlit.io.tables.spellings import MISSING
from fairlit.models import FairClassifier, FairModel, FairThreshold


def print_predictions(
    model_file: Path, file: Path, reading: Mapping[str, Any], keep: Names = None
) -> None:
    """Write the predictions to standard output, and each remark as a line on standard error."""
    model = load(model_file)
    model = model.estimator if isinstance(model, FrozenEstimator) else model
    name = type(model).__name__
    if not (is_classifier(model) or is_regressor(model) or isinstance(model, GroupModel)):
        raise ValueError(f"{model_file} holds a {name}, which makes no predictions.")
    if not hasattr(model, "columns_in_"):
        raise ValueError(f"{model_file} holds a {name} that was saved before it was fitted.")
    X, kept, account = read_for(model, file, Options(**reading), keep)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = beside(predictions(model, X), kept)
    for remark in dict.fromkeys(
        account.notes + account.cautions + [str(w.message) for w in caught]
    ):
        print(f"fairlit: note: {remark}", file=sys.stderr)
    _print_csv(table)


def predictions(model: Any, X: pd.DataFrame) -> pd.DataFrame:
    """Tabulate ``row`` (from 1), ``prediction``, any probabilities, and ``estimated_group``.

    A blind model's estimated group is blank, and is absent if X lacks its memberships.
    """
    table = pd.DataFrame({"row": np.arange(1, len(X) + 1)})
    groups = model if isinstance(model, GroupModel) else model.groups_
    if groups is not model:
        table["prediction"] = model.predict(X)
    if hasattr(model, "predict_proba"):
        probabilities = model.predict_proba(X)
        labels = group_names(model, probabilities.shape[1]) if groups is model else model.classes_
        if groups is model or len(labels) > 2:
            for label, column in zip(labels, probabilities.T, strict=True):
                table[f"probability of {label}"] = column
        else:
            table["probability"] = probabilities[:, 1]
    if isinstance(model, FairThreshold) and isinstance(model.estimator_, FairClassifier):
        table["probability"] = model.estimator_.predict_proba(X)[:, 1]  # before post-processing
    if getattr(model, "blind", False):
        if set(_optional(model)) <= set(X.columns):
            table["estimated_group"] = ""
    else:
        # The groups of a model that was fitted to sparse input know only their own columns.
        frame = model._matching_frame(X) if isinstance(model, FairModel) else X
        memberships = groups.predict_proba(frame)
        names = np.array(group_names(groups, memberships.shape[1]), dtype=object)
        table["estimated_group"] = names[memberships.argmax(axis=1)]
    for name in table.select_dtypes("float"):
        # The last digits depend on the processor, and on how many rows are predicted at once.
        table[name] = np.char.mod("%.12g", table[name].to_numpy()).astype(float)
    return table


def _optional(model: Any) -> list[Hashable]:
    """Return the membership columns of a blind model, which it needs to fit but not to predict."""
    blind = getattr(model, "blind", False)
    return getattr(model.groups_, "membership_columns_", []) if blind else []


def beside(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """Append a user's columns, renaming any that share a name with one of ours."""
    taken, names = {*ours.columns, *theirs.columns}, {}
    for name in ours.columns.intersection(theirs.columns):
        names[name] = name
        while names[name] in taken:
            names[name] += " (input)"
    return pd.concat([ours, theirs.rename(columns=names).reset_index(drop=True)], axis="columns")


def read_for(
    model: Any, file: Path, options: Options, keep: Names = None
) -> tuple[pd.DataFrame, pd.DataFrame, Account]:
    """Return the model's columns, the columns to `keep`, and an account of how the file was read.

    The model's column names and categories are spelt as they were in its training table.
    """
    needed: dict[Hashable, list[Any]] = {}
    before = getattr(model, "reading_", {})
    sums = before.get("sums", {})  # the memberships that a report pooled
    for name, levels in _columns_read(model):
        for source in sums.get(name, [name]):
            needed[source] = needed.get(source) or levels
    texts = {name for name, levels in needed.items() if not all(map(_is_number, levels))}
    found: dict[Hashable, str] = {}
    optional = [source for name in _optional(model) for source in sums.get(name, [name])]

    def kinds(names: list[str]) -> dict[str, str]:
        required = [name for name in needed if name not in optional]
        found.update(_locate(required, model.columns_in_, names))
        with suppress(ValueError):
            found.update(_locate(optional, model.columns_in_, names))
        wanted = {found[name]: "text" if name in texts else "number" for name in found}
        return dict.fromkeys(names, "unused") | wanted

    coded = needed.keys() - optional
    opener = partial(open_table, file, kinds=kinds, copy=partial(split_names, keep))
    table = _open_as_before(opener, options, before, coded, found)
    trained = set(model.columns_in_)
    for name in found.values():
        if others := [n for n in table.namesakes.get(name, []) if n not in trained]:
            raise ValueError(
                f"{len(others) + 1} different columns are called {quoted(name)}, and the model "
                "needs one. Rename or remove the others."
            )
    columns = {name: table.frame[found[name]] for name in needed if name in found}
    for name in texts & found.keys():
        columns[name] = _respelt(columns[name], needed[name])
    X = pd.DataFrame(columns)
    check_finite(X, table.lines)
    if len(empty := X.columns[X.isna().all()]):
        table.account.cautions.append(f"The model needs {listed(list(empty))}, but found no value.")
    present = {name: own for name, own in sums.items() if set(own) <= set(X)}
    X = X.assign(**{name: X[own].sum(axis=1, skipna=False) for name, own in present.items()})
    # A column that variable selection dropped need not be in the file.
    spare = set(_optional(model))
    read = [name for name in model.columns_in_ if name in X or name not in spare]
    return X.reindex(columns=read), table.written, table.account


def _open_as_before(
    opener: Callable[[Options], Table],
    given: Options,
    before: Mapping[str, Any],
    needed: set[Hashable],
    found: dict[Hashable, str],
) -> Table:
    """Open a file with the options that read the model's training table, as far as they fit.

    The codes for missing values always apply. The file's layout may have changed, so if the stored
    options find no table with the model's columns, fewer and fewer of them are tried.
    """
    own = {name: codes for name, codes in before.get("missing_in", {}).items() if name in needed}
    for name, codes in given.missing_in.items():
        own[name] = [*own.get(name, ()), *codes]
    missing = [*before.get("missing", ()), *given.missing]
    given = replace(given, missing=missing, missing_in=own, code_page=before.get("code_page"))
    form = ["sheet", "header_line", "delimiter", "decimal"]
    form = [name for name in form if name in before and getattr(given, name) is None]
    # A decimal mark belongs with its separator, and is never assumed without it.
    tries = [
        form,
        [n for n in form if n != "sheet"],
        [n for n in form if n in ("delimiter", "decimal")],
    ]
    tries += [[n for n in form if n in ("sheet", "header_line")], []]
    errors = []
    for names in dict.fromkeys(map(tuple, tries)):
        found.clear()
        try:
            table = opener(replace(given, **{n: before[n] for n in names}))
        except ValueError as error:
            errors.append((bool(found), error))
            continue
        if "decimal" in names and ("delimiter" in before) != ("Separator" in table.account.facts):
            continue
        return table
    raise max(reversed(errors), key=lambda error: error[0])[1]  # from the furthest attempt


def _is_number(level: Any) -> bool:
    return isinstance(level, Number | np.bool_)


def _locate(
    needed: list[Hashable], trained: Sequence[Hashable], names: list[str]
) -> dict[Hashable, str]:
    if list(trained) == list(range(len(trained))) and not set(map(str, needed)) <= set(names):
        if len(names) != len(trained):
            raise ValueError(
                f"The model was fitted to {len(trained)} columns without names, so the file must "
                f"hold just those, in order; it has {len(names)}."
            )
        return {name: names[trained.index(name)] for name in needed}
    matches = find_columns(map(str, needed), names)
    return {name: matches[str(name)] for name in needed}


def _columns_read(part: Any) -> Iterator[tuple[Hashable, list[Any]]]:
    """Yield each column that a fitted model reads, with its levels if it is a category."""
    if isinstance(part, Encoder | LatentGroups) and hasattr(part, "levels_"):
        yield from ((name, []) for name in part.numeric_)
        yield from part.levels_.items()
    elif isinstance(part, GivenGroups) and hasattr(part, "labelled_"):
        levels = part.group_names_ if part.labelled_ else []
        yield from ((name, levels) for name in part.membership_columns_)
    elif isinstance(part, AnchoredGroups) and hasattr(part, "given_"):
        yield from _columns_read(part.given_)
        yield from ((name, []) for name in part.share_columns_)
        yield from (found for found in _columns_read(part.encoder_) if found[0] in part.proxies_)
    elif isinstance(part, TabulatedGroups) and hasattr(part, "recoded_"):
        yield from ((name, list(part.recoded_.get(name, ()))) for name in part.proxies_)
    elif isinstance(part, SparseEncoder):
        yield from ((position, []) for position in part.source_.tolist())
    elif isinstance(part, list | tuple):
        for item in part:
            yield from _columns_read(item)
    elif isinstance(part, FrozenEstimator) or type(part).__module__.startswith("fairlit."):
        for value in vars(part).values():
            yield from _columns_read(value)


def _respelt(column: pd.Series, levels: list[Any]) -> pd.Series:
    """Give each value the model's spelling, where only one level can be meant."""
    exact = set(levels)
    spelling = {v: v for v in column.dropna().unique() if v in exact}
    # A spreadsheet turns 007 into 7.
    keys: list[Callable[[Any], Any]] = [lambda v: loose(as_written(v).lstrip("'")), _as_number]
    for key in keys:
        meant: dict[Any, list[Any]] = {}
        for level in levels:
            meant.setdefault(key(level), []).append(level)
        for value in column.dropna().unique():
            if value not in spelling and len(meant.get(key(value), [])) == 1:
                spelling[value] = meant[key(value)][0]
    for value in column.dropna().unique():
        spelling.setdefault(value, np.nan if value.lower() in MISSING else value)
    return column.map(spelling).astype(object)


def _as_number(value: Any) -> Any:
    try:
        return float(value)
    except (TypeError, ValueError):
        return value
