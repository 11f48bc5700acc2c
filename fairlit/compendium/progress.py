"""Show progress in interactive use, without leaving any of it in a saved notebook."""

import io
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")


def _silenced() -> bool:
    return os.environ.get("FAIRLIT_PROGRESS") == "0"


def _kernel() -> Any:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return getattr(shell, "kernel", None)


def watched() -> bool:
    """Return whether this cell is run interactively. papermill and nbval do not allow input()."""
    kernel = _kernel()
    return bool(kernel and kernel.get_parent().get("content", {}).get("allow_stdin"))


def write_utf8() -> None:
    """Let a command print any character. By default, a pipe on Windows cannot encode λ."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def say(line: str) -> None:
    """Report progress on standard error, unless ``FAIRLIT_PROGRESS=0``."""
    if not _silenced():
        print(line, file=sys.stderr, flush=True)


@contextmanager
def cell_progress(label: str | None, cells: Sequence[Any]) -> Iterator[Callable[..., None]]:
    """Yield the function to call as each of `cells` starts. Without a label it shows nothing."""
    from tqdm import tqdm

    silent = label is None or _silenced()
    terminal = sys.stderr.isatty()
    total = sum(cell["cell_type"] == "code" and bool(cell["source"].strip()) for cell in cells)
    layout = "{desc} |{bar:20}| cell {n}/{total}, {elapsed}{postfix}"
    bar = tqdm(
        desc=label, total=total, leave=False, disable=silent or not terminal, bar_format=layout
    )
    started = 0

    def on_cell_start(cell: Any, cell_index: int) -> None:
        nonlocal started
        if cell["cell_type"] == "code":
            if cell["source"].strip() and "injected-parameters" not in cell.metadata.tags:
                started += 1
                bar.n = started
                bar.refresh()
        elif heading := re.search(r"^## +(.+)", cell["source"], flags=re.MULTILINE):
            bar.set_postfix_str(heading[1])
            if not silent and not terminal:
                say(f"{label}: {started / max(total, 1):4.0%} {heading[1]}")

    with bar:
        if not silent and not terminal:
            say(f"{label}: started")
        yield on_cell_start


def track(items: Iterable[T], total: int) -> Iterable[T]:
    """Yield `items`, showing a temporary progress bar on a terminal or in JupyterLab."""
    if _silenced():
        return items
    if _kernel() is None:
        from tqdm import tqdm

        return tqdm(items, total=total, leave=False, disable=None)
    return _in_notebook(items, total) if watched() else items


def _in_notebook(items: Iterable[T], total: int) -> Iterator[T]:
    # A closed widget would leave its random id in the saved notebook; this output ends up empty.
    from IPython.display import DisplayHandle

    def bar(done: int) -> dict[str, str]:
        text = f"{done:,} of {total:,}"
        html = f'<progress value="{done}" max="{total}"></progress> {text}'
        return {"text/plain": text, "text/html": html}

    handle = DisplayHandle()
    handle.display(bar(0), raw=True)
    shown = time.monotonic()
    try:
        for done, item in enumerate(items, start=1):
            if time.monotonic() - shown > 0.2:
                handle.update(bar(done), raw=True)
                shown = time.monotonic()
            yield item
    finally:
        handle.update({}, raw=True)
