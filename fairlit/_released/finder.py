"""Make the released paths importable, so that old programs and pickles keep working."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from fairlit._released.paths import FOLDERS, MOVED

PACKAGE = Path(__file__).parents[1]


def install() -> None:
    """Let Python find the released paths."""
    sys.meta_path.insert(0, _Finder())


def homes(old: str) -> list[str]:
    """Return the modules that hold the names of a released path; none if it has not moved."""
    found = MOVED.get(old, "").split()
    folder, dot, rest = old.partition(".")
    if folder in FOLDERS and exists(moved := FOLDERS[folder] + dot + rest):
        found.insert(0, moved)
    return found


def exists(module: str) -> bool:
    """Say whether a module of fairlit has a file of its own."""
    return _is_package(module) or PACKAGE.joinpath(f"{module.replace('.', '/')}.py").is_file()


def _is_package(module: str) -> bool:
    return PACKAGE.joinpath(*module.split("."), "__init__.py").is_file()


class _Finder:
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        old = name.removeprefix("fairlit.")
        if old == name or not (places := homes(old)):
            return None
        if exists(old) and (spec := PathFinder.find_spec(name, path)):
            spec.loader = _Forwarding(spec.loader)
            return spec
        if len(places) == 1 and not _is_package(places[0]):
            return ModuleSpec(name, _Alias(f"fairlit.{places[0]}"))
        return ModuleSpec(name, _Forwarding(None), is_package=True)


class _Alias(Loader):
    """A module that moved whole: both paths give the same object."""

    def __init__(self, home: str) -> None:
        self.home = home

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self.home)

    def get_code(self, name: str) -> CodeType:  # for ``python -m``
        spec: Any = find_spec(self.home)
        return spec.loader.get_code(self.home)


class _Forwarding(Loader):
    """A module that looks in its homes for any name that its own file, if it has one, lacks."""

    def __init__(self, own: Any) -> None:
        self.own = own

    def exec_module(self, module: ModuleType) -> None:
        names, old = vars(module), module.__name__.removeprefix("fairlit.")
        if self.own is None:  # a missing extra must fail at the import, as it did
            import_module(f"fairlit.{homes(old)[0]}")
        else:
            module.__loader__ = module.__spec__.loader = self.own  # type: ignore[union-attr]
            self.own.exec_module(module)
        # With no __all__, "import *" asks `_find` for it, and so gets the moved names too.
        offered = names.pop("__all__", list(names))
        names["__getattr__"] = partial(_find, old, names.get("__getattr__"), offered)


def _find(old: str, own: Callable[[str], Any] | None, offered: list[str], name: str) -> Any:
    if name == "__all__":
        return _public_names(old, offered)
    if own is not None:
        with suppress(AttributeError):
            return own(name)
    if not name.startswith("__"):
        if homes(f"{old}.{name}") and not exists(f"{old}.{name}"):
            return import_module(f"fairlit.{old}.{name}")
        for place in MOVED.get(f"{old}:{name}", "").split() or homes(old):
            home, _, renamed = place.partition(":")
            with suppress(AttributeError):
                return getattr(import_module(f"fairlit.{home}"), renamed or name)
    raise AttributeError(f"module 'fairlit.{old}' has no attribute {name!r}")


def _public_names(old: str, offered: list[str]) -> list[str]:
    names = offered + [key.removeprefix(f"{old}:") for key in MOVED if key.startswith(f"{old}:")]
    for home in homes(old):
        module = import_module(f"fairlit.{home}")
        names += getattr(module, "__all__", vars(module))
    return [name for name in names if not name.startswith("_")]
