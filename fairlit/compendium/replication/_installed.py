"""What a result owes to installed code: fairlit's own source, and the libraries' versions."""

import site
import sys
import sysconfig
import time
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from fairlit._lazy import LOADING_BEGAN
from fairlit.resources import shipped

# fairlit calls these, whether or not an experiment names them.
NUMERIC = [
    "numpy",
    "scipy",
    "pandas",
    "sklearn",
    "statsmodels",
    "cvxpy",
    "jax",
    "jaxlib",
    "optax",
    "numba",
    "fairlearn",
]
_PACKAGE = Path(__file__).resolve().parents[2]


class Unseen(Exception):
    """A result may depend on something that cannot be identified. The message says what."""


def own_source() -> str:
    """Return a digest of fairlit's code and data, if they are what this process has loaded."""
    digest = sha256()
    for root, pattern in (_PACKAGE, "**/*.py"), (shipped("data"), "**/*.*"):
        for path in sorted(root.glob(pattern)):
            content, status = path.read_bytes(), path.stat()
            if LOADING_BEGAN < max(status.st_mtime, status.st_ctime) <= time.time():
                raise Unseen(f"fairlit's {path.name} has changed since Python started; restart it")
            digest.update(path.relative_to(root).as_posix().encode() + sha256(content).digest())
    return digest.hexdigest()


@cache
def is_library(module: str) -> bool:
    """Say whether a module is fairlit's, Python's or an installed library's, and not a user's."""
    package = module.partition(".")[0]
    if package in ("fairlit", "__main__", ""):
        return package == "fairlit"
    spec = (
        getattr(sys.modules[package], "__spec__", None)
        if package in sys.modules
        else find_spec(package)
    )
    if spec is None or spec.origin in ("built-in", "frozen"):
        return spec is not None
    homes = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    homes.append(str(Path(sys.base_prefix, "DLLs")))  # Windows keeps Python's compiled modules here
    places = [spec.origin] if spec.origin else spec.submodule_search_locations or ()
    return any(Path(place).is_relative_to(home) for place in places for home in homes)


def version(package: str) -> str:
    """Return the version that is loaded or, failing that, the one that is installed."""
    if package in sys.stdlib_module_names:
        return "{}.{}".format(*sys.version_info)
    if loaded := getattr(sys.modules.get(package), "__version__", None):
        return str(loaded)
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(package)
    if package not in sys.modules and find_spec(package) is None:
        return "absent"
    return " ".join(map(metadata.version, metadata.packages_distributions().get(package, [])))
