"""Save a model as versioned JSON that runs no code; docs/model-format.md describes the file."""

import hashlib
import json
import os
from importlib import import_module
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator

from fairlit._version import __version__
from fairlit.io.atomic import write_atomic
from fairlit.io.codec import check_outline, decode, encode
from fairlit.io.state import CLASSES, MIGRATIONS
from fairlit.io.tables.options import check_size

FORMAT = "fairlit-model"
VERSION = len(MIGRATIONS) + 1


def save(model: Any, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Save one of fairlit's estimators as JSON. Unlike a pickle, the file runs no code on loading.

    Parameters
    ----------
    model : estimator
        Fitted or not. If it is or contains another library's estimator, a `TypeError` says where.
    path : str or path
        The file to write. It is written completely or not at all.
    overwrite : bool, default False
        Whether to replace an existing file. If False, an existing file raises `FileExistsError`.

    Examples
    --------
    >>> from fairlit import SEMMS, save
    >>> save(SEMMS(min_gain=2), "selector.json")
    """
    try:
        write_atomic(Path(path).expanduser(), model_text(model), overwrite=overwrite)
    except FileExistsError as error:
        raise FileExistsError(f"{error} Pass overwrite=True to replace it.") from None


def model_text(model: Any) -> str:
    """Return what `save` writes."""
    if not hasattr(model, "fit"):
        raise TypeError(f"save(model, path) needs an estimator first, not {type(model).__name__}.")
    stored = encode(model, {cls: name for name, cls in _classes().items()})
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"fairlit {__version__}",
        "sha256": _digest(stored),
        "model": stored,
    }
    content = json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n"
    check_size(len(content))  # or `load` would refuse it
    return content


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that `save` wrote.

    Parameters
    ----------
    path : str or path
        The file to read. A `ValueError` is raised if it is damaged, is not a fairlit model, or has
        a newer format than this release reads.

    Returns
    -------
    estimator

    Examples
    --------
    >>> from fairlit import SEMMS, load, save
    >>> save(SEMMS(min_gain=2), "selector.json", overwrite=True)
    >>> load("selector.json")
    SEMMS(min_gain=2)
    """
    path = Path(path).expanduser()
    document = _document(path)
    found = document.get("version")
    if type(found) is int and found > VERSION:
        raise ValueError(
            f"{path} is in model format version {found}, newer than version {VERSION}, which this "
            "fairlit reads. Upgrade fairlit."
        )
    try:
        if type(found) is not int or found < 1:
            raise ValueError(f"its version is {found!r}")
        if not isinstance(document["model"], dict):
            raise ValueError("it holds no estimator")
        check_outline(document["model"], _classes())
        if _digest(document["model"]) != document["sha256"]:
            raise ValueError("it has been altered since it was saved")
        model = decode(document["model"], _classes(), found)
        if not isinstance(model, BaseEstimator):
            raise ValueError("it holds no estimator")
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it lacks the entry {error}.") from None
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
        raise ValueError(f"{path} is damaged: {str(error).rstrip('.')}.") from None
    except RecursionError:
        raise ValueError(f"{path} is damaged: it is nested too deeply.") from None
    return model


def _document(path: Path) -> dict[str, Any]:
    check_size(path.stat().st_size)
    content = path.read_bytes()
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        if not content.strip() or content.lstrip().startswith(b"{"):
            raise ValueError(
                f"{path} is truncated or damaged: it is not complete JSON. Copy or save it again."
            ) from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a fairlit model, as save() and 'fairlit report' write.")
    return document


def _classes() -> dict[str, type]:
    return {name: getattr(import_module(module), name) for name, module in CLASSES.items()}


def _digest(stored: Any) -> str:
    canonical = json.dumps(stored, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(canonical.encode()).hexdigest()
