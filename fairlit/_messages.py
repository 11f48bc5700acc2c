"""Messages that carry the names of the options that they are about.

An option is a flag on the command line and a parameter in a notebook. A `Message` is the text for
the command line, and holds the notebook's beside it. Join its parts with ``+``: an f-string would
keep only the first.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from string import Formatter


class Message(str):
    """A text that is about the `options`, and that reads `in_notebook` there."""

    in_notebook: str
    options: tuple[str, ...]

    def __new__(cls, text: str, in_notebook: str = "", options: tuple[str, ...] = ()) -> "Message":
        message = super().__new__(cls, text)
        message.in_notebook, message.options = in_notebook or str(text), options
        return message

    def __add__(self, other: str) -> "Message":
        other = other if isinstance(other, Message) else Message(other)
        return Message(
            f"{self}{other}", self.in_notebook + other.in_notebook, self.options + other.options
        )

    def __radd__(self, other: str) -> "Message":
        return Message(other) + self


def named(option: str, value: str = "") -> Message:
    """Name an option, with a word for its value: ``--aim true``, or ``aim = "true"``."""
    flag = "--groups" if option == "n_groups" else f"--{option.replace('_', '-')}"
    in_notebook = f'{option} = "{value}"' if value else f"`{option}`"
    return Message(f"{flag} {value}".strip(), in_notebook, (option,))


def naming(template: str) -> Message:
    """Name each option in a text of our own, such as ``"{aim:true} needs {known}."``."""
    message = Message("")
    for words, option, value, _ in Formatter().parse(template):
        message += words + named(option, value or "") if option else words
    return message


@contextmanager
def about(*options: str) -> Iterator[None]:
    """Put an error in this block down to these options, unless it names others."""
    try:
        yield
    except ValueError as error:
        if len(error.args) == 1 and type(error.args[0]) is str:
            error.args = (Message(error.args[0], options=options),)
        raise
