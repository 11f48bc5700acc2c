"""Whether the code behind a recorded table is the shipped notebook's.

The statements that a kernel has run are read in order, and each variable is traced to those on
which its value depends. ``make refresh`` keeps their digests in ``_shipped.json``, by release.
The notebook's own file cannot serve, since that is what a reader edits.
"""

import ast
import dis
import json
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import CodeType
from typing import Any

from fairlit._version import __version__

LOCK = Path(__file__).with_name("_shipped.json")
# A new name in a dict of one of these names adds a method, and changes no other method's numbers.
_LISTS = ("methods", "rules")
_CHANGING = {"append", "clear", "extend", "fit", "insert", "pop", "remove", "set_params", "update"}
_COSMETIC = {"annotation", "returns", "type_comment", "type_params", "kind", "ctx"}
_DEFINITIONS = ast.FunctionDef, ast.ClassDef

Origin = dict[str, str]  # for each statement behind a value, its digest and what it defines


@cache
def accepted(notebook: str = "") -> frozenset[str]:
    """Return the digests of a notebook in every release; by default, those of all notebooks."""
    releases = json.loads(LOCK.read_text("utf-8")).values()
    texts = (text for one in releases for name, text in one.items() if notebook in ("", name))
    return frozenset(" ".join(texts).split())


def edits(notebook: str, cells: Iterable[str], parameters: Collection[str]) -> dict[str, list[str]]:
    """Name what was edited behind each table that `cells` record, if anything was."""
    known = accepted(notebook)
    found = origins(cells, parameters, lambda method: _digest(method) in known)
    return {
        table: sorted({name for key, name in origin.items() if key not in known}) or ["experiment"]
        for table, origin in found.items()
        if _digest(sorted(origin)) not in known
    }


def digests(script: str, parameters: Collection[str], tables: Collection[str]) -> str:
    """Return what the lock keeps of a script, for the `tables` that its claims read."""
    from fairlit.compendium.studies.real_data.comparison import PROPOSED, TUNED
    from fairlit.compendium.studies.real_data.summaries import QUOTED_ROWS

    methods = {PROPOSED, TUNED, *QUOTED_ROWS.values()}  # these are not spelt out in the script

    def note(method: str) -> bool:
        methods.add(method)
        return True

    found = origins([script], parameters, note)
    parts = [found[table] for table in tables if table in found]
    keys = {key for origin in parts for key in [*origin, _digest(sorted(origin))]}
    return " ".join(sorted(keys | set(map(_digest, methods))))


def keep(notebook: str, text: str) -> None:
    """Store `digests` as this release's."""
    releases = json.loads(LOCK.read_text("utf-8"))
    releases.setdefault(__version__, {})[notebook] = text
    LOCK.write_text(json.dumps(releases, indent=1, sort_keys=True) + "\n", "utf-8", newline="\n")
    accepted.cache_clear()


def history(variables: Mapping[str, Any]) -> list[str]:
    """Return the cells that have run in a notebook with these globals, or else its script."""
    if isinstance(variables.get("In"), list):
        return variables["In"]
    return [Path(variables["__file__"]).read_text("utf-8")] if "__file__" in variables else []


def origins(
    cells: Iterable[str], parameters: Collection[str], is_shipped: Callable[[str], bool]
) -> dict[str, Origin]:
    """Trace each recorded table to its statements.

    A parameter counts by its value, so it is listed only if it has changed since it was used.
    """
    # A function looks its variables up when it is called, so they are left as names until then.
    variables: dict[str, tuple[Origin, set[str]]] = {}
    imported: set[str] = set()
    written: set[str] = set()
    tables: dict[str, Origin] = {}

    def behind(names: set[str]) -> Origin:
        origin: Origin = {}
        seen = {"n_jobs", "scheduler"}  # these change no result
        while names := (names & variables.keys()) - seen:
            seen |= names
            origin |= {key: what for name in names for key, what in variables[name][0].items()}
            names = {later for name in names for later in variables[name][1]}
        return origin

    for statement, code in _statements(cells, _Plain(is_shipped)):
        before, (read, written) = written, _names(code)
        if isinstance(statement, ast.If):  # a default set just above stands if the test fails
            read |= before & written
        if isinstance(statement, ast.Import | ast.ImportFrom):
            for alias in statement.names:
                name = alias.asname or alias.name
                key = _digest([getattr(statement, "module", None), alias])
                variables[name] = {key: f"import of {name}"}, set()
                imported.add(name)
        elif isinstance(statement, _DEFINITIONS):
            variables[statement.name] = {_digest(statement): f"{statement.name}()"}, read
        else:
            written |= _changed(statement, imported)
            recorded = _recorded(statement)
            what = ", ".join(sorted(written)) or f"record of {', '.join(recorded)}"
            origin = behind(read) | {_digest(statement): what}
            for name in written:
                own = {f"{name} = {_digest(statement)}": name} if name in parameters else origin
                variables[name] = own, set()
            tables |= dict.fromkeys(recorded, origin)
    current = behind(set(parameters))
    return {t: {k: v for k, v in found.items() if k not in current} for t, found in tables.items()}


class _Plain(ast.NodeTransformer):
    """Take out docstrings, annotations, and the methods that a reader has added."""

    def __init__(self, is_shipped: Callable[[str], bool]) -> None:
        self.is_shipped = is_shipped

    def is_added(self, key: Any) -> bool:
        return isinstance(key, ast.Constant) and not self.is_shipped(str(key.value))

    def visit(self, node: Any) -> Any:
        for field in {"annotation", "returns"} & {*node._fields}:
            setattr(node, field, None)
        match node:
            case ast.AnnAssign(target=target, value=value):
                return value and self.visit(ast.copy_location(ast.Assign([target], value), node))
            case ast.Expr(value=ast.Constant(value=str())):
                return None
            case ast.Assign(targets=[ast.Subscript(value=ast.Name(id=name), slice=key)]):
                if name in _LISTS and self.is_added(key):
                    return None
            case (
                ast.Assign(targets=[ast.Name(id=name)], value=ast.Dict() as listed)
                | ast.AugAssign(target=ast.Name(id=name), value=ast.Dict() as listed)
                | ast.Expr(
                    ast.Call(ast.Attribute(ast.Name(name), "update"), [ast.Dict() as listed])
                )
            ) if name in _LISTS:
                kept = [k for k, key in enumerate(listed.keys) if not self.is_added(key)]
                listed.keys = [listed.keys[k] for k in kept]
                listed.values = [listed.values[k] for k in kept]
                if not (kept or isinstance(node, ast.Assign)):
                    return None
        self.generic_visit(node)
        if getattr(node, "body", None) == []:
            node.body = [ast.copy_location(ast.Pass(), node)]
        return node


def _statements(cells: Iterable[str], plain: _Plain) -> list[tuple[ast.stmt, CodeType]]:
    found = []
    for cell in cells:
        with suppress(SyntaxError), warnings.catch_warnings(action="ignore"):  # it never ran
            kept = filter(None, map(plain.visit, _parsed(cell)))
            found += [(one, compile(ast.Module([one], []), "", "exec")) for one in kept]
    return found


def _parsed(cell: str) -> Iterator[ast.stmt]:
    """Yield a cell's statements. IPython keeps those under a magic such as %%time as text."""
    for statement in ast.parse(cell).body:
        match statement:
            case ast.Expr(
                ast.Call(
                    ast.Attribute(attr="run_cell_magic" | "run_line_magic"),
                    [ast.Constant("time" | "capture" | "prun"), *_, ast.Constant(str(code))],
                )
            ):
                yield from _parsed(code)
            case _:
                yield statement


def _names(code: CodeType) -> tuple[set[str], set[str]]:
    """Return the variables that code reads before it writes them, and those that it writes."""
    read: set[str] = set()
    written: set[str] = set()
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            read |= _names(step.argval)[0] - written
        elif step.opname in ("LOAD_NAME", "LOAD_GLOBAL") and step.argval not in written:
            read.add(step.argval)
        elif step.opname == "STORE_NAME":
            written.add(step.argval)
    return read, written


def _changed(statement: ast.stmt, imported: set[str]) -> set[str]:
    """Return the variables that a statement changes in place."""
    found = set()
    for node in ast.walk(statement):
        inner: ast.AST = node
        if calls := isinstance(node, ast.Call):
            named = {getattr(node.func, "attr", None), *(word.arg for word in node.keywords)}
            inner = node.func if named & {*_CHANGING, "inplace"} else node
        elif isinstance(getattr(node, "ctx", ast.Load()), ast.Load) or isinstance(node, ast.Name):
            continue
        while isinstance(inner, ast.Attribute | ast.Subscript):
            inner = inner.value
        if isinstance(inner, ast.Name) and not (calls and inner.id in imported):  # as np.append
            found.add(inner.id)
    return found


def _recorded(statement: ast.stmt) -> list[str]:
    found = []
    for node in ast.walk(statement):
        match node:
            case ast.Call(func=ast.Name(id="record"), args=[ast.Constant(value=str(name)), *_]):
                found.append(name)
    return found


def _digest(value: Any) -> str:
    """Sum up a piece of code, in a way that its layout and Python's version do not affect."""

    def parts(node: Any) -> Any:
        if isinstance(node, ast.AST):
            fields = (item for item in ast.iter_fields(node) if item[0] not in _COSMETIC)
            return [type(node).__name__, *(parts(field) for _, field in fields)]
        return list(map(parts, node)) if isinstance(node, list) else node

    return sha256(ascii(parts(value)).encode()).hexdigest()[:8]
