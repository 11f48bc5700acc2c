"""What a kernel hands to ``fairlit run`` for its files, and what no notebook should store.

An attachment is an output that `detach` takes out again.
"""

import base64
import os
from collections.abc import Callable
from typing import Any

from fairlit.compendium.progress import _kernel

ASKING = {"FAIRLIT_ATTACH": "1"}  # the kernel's environment
_TYPE = "application/vnd.fairlit.attachment+json"


def attach(kind: str, name: str, content: Callable[[], bytes], **facts: Any) -> None:
    """Hand over `content`, which is a "figure", an experiment's "replicates" or the "verdicts"."""
    if ASKING.items() <= os.environ.items() and _kernel() is not None:
        send(kind, name, content(), **facts)


def send(kind: str, name: str, content: bytes, **facts: Any) -> None:
    """Hand over `content` whether or not it was asked for, if this is a kernel."""
    if _kernel() is not None:
        from IPython.display import display

        encoded = base64.b64encode(content).decode()
        display({_TYPE: {"kind": kind, "name": name, "content": encoded, **facts}}, raw=True)


def detach(cell: dict[str, Any]) -> list[dict[str, Any]]:
    """Remove a cell's attachments, and return them."""
    outputs = cell.get("outputs", [])
    found = [output["data"][_TYPE] for output in outputs if _TYPE in output.get("data", {})]
    outputs[:] = [output for output in outputs if _TYPE not in output.get("data", {})]
    return [{**one, "content": base64.b64decode(one["content"])} for one in found]
