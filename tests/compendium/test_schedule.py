import threading
from pathlib import Path

import pytest

from fairlit.compendium import schedule
from fairlit.compendium.catalogue import notebooks


@pytest.fixture(autouse=True)
def eight_cores(monkeypatch):
    monkeypatch.setattr(schedule, "cpu_count", lambda: 8)


def scheduled(paths):
    calls = []

    def run(path, **options):
        calls.append((path.stem, options.get("environment", {})))
        return path != paths[0]

    assert schedule.each_notebook(run, paths) == {path: path != paths[0] for path in paths}
    return calls


def test_the_longest_start_first_and_take_their_share_of_the_cores(monkeypatch):
    monkeypatch.setattr(
        schedule, "ThreadPoolExecutor", lambda _, pool=schedule.ThreadPoolExecutor: pool(1)
    )
    names, environments = zip(*scheduled(notebooks()), strict=True)
    assert names[: len(schedule.LONGEST)] == schedule.LONGEST
    assert {e["LOKY_MAX_CPU_COUNT"] for e in environments} == {"4"}
    assert all("LOKY_MAX_CPU_COUNT" not in e for _, e in scheduled(notebooks()[:2]))


def test_two_shipped_notebooks_run_at_once():
    both = threading.Barrier(2, timeout=60)
    assert all(schedule.each_notebook(lambda _, **__: both.wait() < 2, notebooks()[:2]).values())


def test_a_users_notebooks_keep_their_order_and_environment():
    assert scheduled([Path("b.ipynb"), Path("07_adult.ipynb")]) == [("b", {}), ("07_adult", {})]


def test_a_notebook_waits_for_those_that_it_reads():
    *_, reader = paths = [p for p in notebooks() if p.stem.startswith(("09_", "09a"))]
    started, order = threading.Event(), []

    def run(path, **_):
        if path == reader:
            started.set()
        else:
            started.wait(0.5)  # time enough for the other thread to jump the queue
        order.append(path)
        return True

    schedule.each_notebook(run, paths)
    assert order == paths
