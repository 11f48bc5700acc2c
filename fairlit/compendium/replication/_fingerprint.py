"""A digest of a value and of all that it reaches, which is the same in any kernel.

A library's function or class counts by its name and version. A user's counts by its code, and by
the value of each variable that the code names. Anything else counts by what pickle would store.
"""

import dis
import pickle
import re
import sys
from collections.abc import Iterator
from hashlib import sha256
from importlib.util import find_spec
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from fairlit.compendium.replication._installed import Unseen, is_library, version
from fairlit.compendium.replication._parcel import MEMOISED, importable, recipe

_ATOMS = {type(None), bool, int, float, complex, str, bytes}
_OPEN_ENDED = {"eval", "exec", "globals", "__import__"}
_OF_CODE = "code names varnames freevars cellvars argcount posonlyargcount kwonlyargcount flags"
# Python adds these to a class or a module, some at first use. None is part of what it computes.
_BOOKKEEPING = re.compile(
    r"_abc_impl|__(annotat\w+|builtins|cached|dict|doc|file|firstlineno|loader|path|slotnames|spec"
    r"|warningregistry|weakref)__"
)
_DEFINED_IN_PYTHON = 1 << 9  # the flag of a heap type


class Fingerprints:
    """Call this on a value for its digest. It raises `Unseen` rather than leave anything out.

    A worker imports some things for itself, and might get other ones. `libraries` gathers those
    that the values use, with their versions, and `imported` the user's, as (module, name).
    """

    def __init__(self) -> None:
        self.libraries: dict[str, str] = {}
        self.imported: set[tuple[str, str]] = set()

    def __call__(self, value: Any) -> str:
        try:
            return _Walk(self, {}).add(value).digest.hexdigest()
        except Unseen:
            raise
        except Exception as error:
            raise Unseen(f"it uses something that cannot be compared ({error})") from error


class _Walk:
    def __init__(self, found: Fingerprints, seen: dict[int, tuple[int, Any]]) -> None:
        self.found, self.digest = found, sha256()
        self.seen = seen  # it holds each value too, so that no id is used again

    def note(self, *atoms: Any) -> None:
        self.digest.update(repr(atoms).encode())

    def add(self, *values: Any) -> "_Walk":
        self.note(len(values))
        for value in values:
            if not self.as_data(value) and not self.by_name(value):
                self.by_value(value)
        return self

    def as_data(self, value: Any) -> bool:
        """Add numbers and tables by their contents, however they happen to be stored."""
        kind = type(value)
        if kind in _ATOMS or (kind in (list, tuple) and set(map(type, value)) <= _ATOMS):
            self.note(value)
        elif kind is tuple:
            self.add("tuple", *value)
        elif kind in (set, frozenset):  # their order differs between processes
            each = (_Walk(self.found, dict(self.seen)).add(item).digest.digest() for item in value)
            self.note(kind.__name__, *sorted(each))
        elif isinstance(value, np.dtype):
            self.note("dtype", repr(value))
        elif kind is np.ndarray:
            cells = (
                value.ravel().tolist()
                if value.dtype.hasobject
                else sha256(value.tobytes()).digest()
            )
            self.add("array", value.dtype, value.shape, value.flags.f_contiguous, cells)
        elif kind is pd.DataFrame:
            self.add("frame", value.index, value.columns, value.attrs)
            self.add(*(column.array for _, column in value.items()))
        elif isinstance(value, pd.arrays.ArrowExtensionArray):
            self.add("arrow", repr(value.dtype), value.to_numpy(dtype=object))
        else:
            return False
        return True

    def by_name(self, value: Any) -> bool:
        """Add a library's module, function or class."""
        if isinstance(value, ModuleType):
            home, name = value.__name__, ""
        elif importable(value) or (
            isinstance(value, type) and not value.__flags__ & _DEFINED_IN_PYTHON
        ):
            home, name = value.__module__, value.__qualname__
        else:
            return False
        if home == "__main__":
            raise Unseen("it uses the module __main__, which holds every variable")
        if not is_library(home):
            self.found.imported.add((home, name))
            return False
        self.library(home, name)
        return True

    def library(self, module: str, name: str = "") -> None:
        package, versions = module.partition(".")[0], self.found.libraries
        if package not in versions:
            versions[package] = version(package)
        self.note("library", module, name, versions[package])

    def by_value(self, value: Any) -> None:
        if id(value) in self.seen:
            return self.note("again", self.seen[id(value)][0])
        self.seen[id(value)] = len(self.seen), value
        if isinstance(value, MEMOISED):
            value.cache_clear()  # it may remember answers from before an edit
        if steps := recipe(value):
            self.add("wrapper", steps)
        elif type(value) is list:
            self.add("list", *value)
        elif type(value) is dict:
            self.add("dict", *value.items())
        elif isinstance(value, FunctionType):
            self.function(value)
        elif isinstance(value, CodeType):  # without its file and its lines
            self.note(*(getattr(value, f"co_{part}") for part in _OF_CODE.split()))
            self.add(value.co_name, value.co_exceptiontable, value.co_consts)
        elif isinstance(value, type | ModuleType):
            own = (item for item in vars(value).items() if not _BOOKKEEPING.fullmatch(item[0]))
            self.add(type(value), value.__name__, getattr(value, "__bases__", ()), *own)
        else:
            self.pickled(value)

    def function(self, function: FunctionType) -> None:
        code, variables = function.__code__, function.__globals__
        self.add(code, function.__defaults__, function.__kwdefaults__, function.__closure__)
        self.add(function.__name__, vars(function))
        home = variables.get("__name__", "")
        if is_library(home) and variables is getattr(sys.modules.get(home), "__dict__", None):
            return self.library(home)
        for operation, name, before in _instructions(code):
            if operation == "IMPORT_NAME":
                self.imports(name, variables, *before)
            elif name == "import_module" or (operation == "LOAD_GLOBAL" and name in _OPEN_ENDED):
                raise Unseen(f"{function.__name__} calls {name}, which can reach anything")
            elif operation in ("LOAD_GLOBAL", "LOAD_NAME") and name in variables:
                self.add(name, variables[name])
            elif operation == "LOAD_CONST" and ("@" in name or "~" in name):
                # pandas' queries and statsmodels' formulas name variables inside text.
                self.add(*((w, variables[w]) for w in re.findall(r"\w+", name) if w in variables))

    def imports(self, module: str, variables: dict[str, Any], level: int, names: Any) -> None:
        package = module.partition(".")[0]
        if not level and (is_library(module) or not (package in sys.modules or find_spec(package))):
            self.library(module)
        else:
            self.add(__import__(module, variables, None, names, level))

    def pickled(self, value: Any) -> None:
        reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
        parts = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(parts, str):  # the name of something that a module holds
            home = pickle.whichmodule(value, parts)  # type: ignore[attr-defined]
            if not is_library(home):
                raise Unseen(f"it uses {parts}, whose code cannot be read")
            self.library(home, parts)
        else:
            self.add(*(list(part) if isinstance(part, Iterator) else part for part in parts))


def _instructions(code: CodeType) -> Iterator[tuple[str, str, list[Any]]]:
    """Yield each operation on a name or a text, with the arguments of the two before it."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for k, step in enumerate(steps):
        if isinstance(step.argval, str):
            yield step.opname, step.argval, [earlier.argval for earlier in steps[k - 2 : k]]
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)
