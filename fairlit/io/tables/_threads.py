"""Share the work on a long table among the cores. Arrow runs without Python's lock."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import TypeVar

import pyarrow as pa

from fairlit.io.memory import _address_space_is_limited

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_MOST_THREADS = 4  # each holds a piece of the file, and its cells


@contextmanager
def working_ahead(
    work: Callable[[_Item], _Result], items: Iterable[_Item], *, threads: bool = True
) -> Iterator[Iterator[tuple[_Item, Callable[[], _Result]]]]:
    """Give each item in turn, with a call that returns ``work(item)`` or raises its error.

    Threads start on the next few items meanwhile, unless the address space is limited: each would
    reserve some 70 MB of it.
    """
    count = min(pa.cpu_count(), _MOST_THREADS) if threads and not _address_space_is_limited() else 1

    def start(item: _Item) -> Callable[[], _Result]:
        if count > 1:
            with suppress(RuntimeError):  # a pool takes no work once the main thread has ended
                return pool.submit(work, item).result
        return partial(work, item)

    def in_turn() -> Iterator[tuple[_Item, Callable[[], _Result]]]:
        started: deque[tuple[_Item, Callable[[], _Result]]] = deque()
        for item in items:
            started.append((item, start(item)))
            if len(started) > count:
                yield started.popleft()
        yield from started

    with ThreadPoolExecutor(count) as pool:
        yield in_turn()
