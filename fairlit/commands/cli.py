"""The ``fairlit`` command. Heavy libraries load inside the handlers, so that help is instant."""

import argparse
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from fairlit._version import __version__
from fairlit.commands import flags
from fairlit.compendium import commands as compendium
from fairlit.compendium.execute import NotebookError
from fairlit.compendium.progress import write_utf8


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see '{self.prog} --help')\n")


class _Terminated(BaseException):
    """SIGTERM as an exception, so that unfinished files and temporary folders are cleaned up."""


@contextmanager
def _terminable() -> Iterator[None]:
    def stop(number: int, frame: object) -> NoReturn:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def build_parser() -> argparse.ArgumentParser:
    """Return the parser. Each command sets `handler`, a function of the parsed arguments."""
    parser = _Parser(
        prog="fairlit", description="Fair models when the sensitive attribute is not observed."
    )
    parser.add_argument("--version", action="version", version=f"fairlit {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    compendium.add_commands(subparsers)
    flags.add_commands(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Report a user's error in one line on stderr."""
    write_utf8()
    parser = build_parser()
    arguments, left = parser.parse_known_args(argv)
    if left and ("names" not in arguments or any(word.startswith("-") for word in left)):
        parser.error(f"unrecognized arguments: {' '.join(left)}")
    if left:  # argparse leaves over the notebooks that are named after a flag
        arguments.names = [*arguments.names, *left]
    arguments.argv = list(sys.argv[1:] if argv is None else argv)  # a report records its command
    if "handler" not in arguments:
        parser.print_help()
        return 0
    try:
        with _terminable():
            status = arguments.handler(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("fairlit: interrupted", file=sys.stderr)
        return 130
    except _Terminated:
        print("fairlit: terminated", file=sys.stderr)
        return 143
    except BrokenPipeError:
        # A reader such as `head` closed the pipe. Keep Python's flush at exit from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError, ImportError, NotebookError) as error:
        if os.environ.get("FAIRLIT_DEBUG") == "1":
            raise
        print(f"fairlit: {_one_line(error)}", file=sys.stderr)
        return 1
    return status or 0


def _one_line(error: Exception) -> str:
    message = str(error)
    if isinstance(error, OSError) and error.filename:
        message = f"{error.filename}: {error.strerror}."
    if isinstance(error, FileExistsError) and "--force" not in message:
        message += " Write somewhere else, or add --force to replace it."
    return " ".join(message.split())


if __name__ == "__main__":
    sys.exit(main())
