"""In the report's notebook, errors and advice name its parameters in place of flags."""

import pickle
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from fairlit._messages import Message
from fairlit.compendium._attachments import send

_READING = "encoding|delimiter|decimal|header-line|sheet|missing-in|missing|text"
_FLAGS = (
    "target|proxies|known|drop|task|positive|weight|exposure|memberships|aim|confidence|groups"
    "|max-gap|min-ratio|epsilon|criterion|top|threshold|blind|seed|sampling-weight|shares|pool"
    "|own-shares|group-table"
)
_WORDS = (
    "true|estimated|classification|regression|count|amount|parity|opportunity|odds"
    "|ask,weight|weight"
)
_ADVICE = re.compile(
    r"""(?<!\w)('[^']*'|"[^"]*"|“[^”]*”)(?!\w)"""  # a user's own text, which stays as it is
    rf"|--(?P<option>{_READING}|drop) .*? \((?P<key>\w+)=(?P<setting>.*?) in Python\)"
    rf"|--(?P<reading>{_READING})\b"
    rf"|--(?P<flag>{_FLAGS})\b(?: (?P<word>{_WORDS})\b| (?P<number>\d*\.?\d+))?"
)


def about_parameters(text: str) -> str:
    """Return a page's `text` with ``--aim true`` as ``aim = "true"``, and so on for every flag."""
    return _ADVICE.sub(_as_parameter, text).replace("the report again", "the notebook again")


def _as_parameter(found: re.Match[str]) -> str:
    if found["option"] == "drop":
        return f"drop = {found['setting']}"
    if found["option"]:
        return f'reading = {{"{found["key"]}": {found["setting"]}}}'
    if found["reading"]:
        return f'"{found["reading"].replace("-", "_")}" in `reading`'
    if not found["flag"]:
        return found[0]
    name = "n_groups" if found["flag"] == "groups" else found["flag"].replace("-", "_")
    if found["word"]:
        return f'{name} = "{found["word"]}"'
    if name == "blind":
        return "blind = True"
    return f"{name} = {found['number']}" if found["number"] else f"`{name}`"


@contextmanager
def advice_on(parameters: Mapping[str, Any]) -> Iterator[None]:
    """Make an error raised within the block name the notebook's `parameters` in place of flags.

    Under ``fairlit report``, which sets the parameter ``command``, the error is left as it is, and
    is handed to that command to raise.
    """
    try:
        yield
    except (ValueError, OSError) as error:
        if parameters.get("command") is not None:
            send("error", "", pickle.dumps(error))
        elif error.args and isinstance(message := error.args[0], Message):
            error.args = (_for_notebook(message, parameters),)
            # IPython shows these lines in place of a traceback, under which they would be lost.
            vars(error)["_render_traceback_"] = partial(list, [f"{type(error).__name__}: {error}"])
        raise


def _for_notebook(message: Message, parameters: Mapping[str, Any]) -> str:
    if message.in_notebook != message:  # it names its options already
        return message.in_notebook
    renamed = {"known": "sensitive"} if "sensitive" in parameters else {}  # as in notebook 12
    names = " or ".join(f"`{renamed.get(name, name)}`" for name in message.options)
    return f"{message} Change the parameter {names}."
