"""Let a folder offer its names without loading its modules, so that commands start at once."""

import sys
import time
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec, resolve_name
from typing import Any

LOADING_BEGAN = time.time()  # a module whose file has changed since may be the old or the new


def offer(package: str, homes: dict[str, str]) -> tuple[Callable[[str], Any], list[str]]:
    """Return a package's ``__getattr__`` and ``__all__``.

    `homes` maps each module, written as in a relative import, to the names that it offers.
    """
    home_of = {name: home for home, names in homes.items() for name in names.split()}
    vars(sys.modules[package])["__dir__"] = lambda: sorted(home_of)

    def find(name: str) -> Any:
        home = resolve_name(home_of.get(name, "."), package)
        module = import_module(home)
        if home != package and hasattr(module, name):
            return getattr(module, name)
        if name.isidentifier() and find_spec(f"{home}.{name}"):
            return import_module(f"{home}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find, list(home_of)
