"""Threads change nothing but the time that reading takes."""

import threading
from concurrent.futures import thread

import pyarrow as pa
import pytest

from fairlit.io.tables import _threads, delimited, options


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(pa, "cpu_count", lambda: 3)
    monkeypatch.setattr(_threads, "_address_space_is_limited", lambda: False)


def works_in_this_thread(**settings):
    with _threads.working_ahead(lambda _: threading.get_ident(), range(9), **settings) as results:
        return {result() == threading.get_ident() for _, result in results}


def test_threads_are_used_only_where_they_may_be(monkeypatch):
    assert works_in_this_thread() == {False}
    assert works_in_this_thread(threads=False) == {True}
    for owner, name, value in [
        (pa, "cpu_count", lambda: 1),
        (_threads, "_address_space_is_limited", lambda: True),
        (thread, "_shutdown", True),  # as when a thread outlives the main one
    ]:
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, value)
            assert works_in_this_thread() == {True}, name


def test_only_a_few_items_are_held_at_once():
    items = iter(range(100))
    with _threads.working_ahead(str, items) as results:
        item, result = next(results)
    assert (item, result(), next(items)) == (0, "0", 4)


def test_a_piece_that_begins_inside_quotes_raises_no_error_of_its_own(monkeypatch):
    monkeypatch.setattr(options, "MAX_COLUMNS", 5)
    pieces = ['a,b\n1,"x\n', ',,,,,,,y"\n', "2,z\n"]
    with pytest.raises(ValueError, match="columns"):
        delimited._parse(pieces[1], ",", 2)
    rows = [row for block in delimited._blocks(pieces, ",", 2) for row in block]
    assert rows == [(1, ["a", "b"]), (2, ["1", "x\n,,,,,,,y"]), (4, ["2", "z"])]


def test_no_thread_outlives_a_refusal(read, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK", 20)
    before = set(threading.enumerate())
    with pytest.raises(ValueError, match="Line 2 opens a quotation mark"):
        read('a,b,c,d\n1,"x,3,4\n1,y",3,4\n' + "5,x,3,4\n" * 50)
    assert set(threading.enumerate()) <= before
