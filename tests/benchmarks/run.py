"""Time fairlit beside its peers, for ``make bench``. Arguments pick cases by part of their name."""

import argparse
import os
import platform
import subprocess
import sys
import time
import tracemalloc
from statistics import median

import pandas as pd
import pyarrow as pa
from cases import GROWTH, RACES
from threadpoolctl import threadpool_limits

MB = 2**20


def alternate(calls, rounds):
    """Run the calls in turn, after one round to warm up; return median times and the results."""
    results = [call() for call in calls]
    times = [[] for _ in calls]
    for _ in range(rounds):
        for call, seconds in zip(calls, times, strict=True):
            start = time.perf_counter()
            call()
            seconds.append(time.perf_counter() - start)
    return [median(seconds) for seconds in times], results


def peak_memory(call):
    """Return the most memory, in MB, that a call holds at once beyond its input.

    Python's and numpy's allocations are traced exactly. Compiled peers allocate out of their sight,
    so on Linux the rise in resident memory is taken instead whenever it is larger.
    """
    before = resident("VmRSS", reset=True)
    tracemalloc.start()
    call()
    traced = tracemalloc.get_traced_memory()[1] / MB
    tracemalloc.stop()
    return max(traced, resident("VmHWM") - before) if before else traced


def fresh_memory(statement):
    """Return the MB by which a statement raises a new process's peak, a child's peak included.

    Here, Arrow would reuse what earlier rounds have freed, and so seem to need nothing.
    """
    program = f"""
import resource, pandas as pd, pyarrow as pa
from fairlit import read_table
def peak(): return next(int(s.split()[1]) for s in open("/proc/self/status") if "VmHWM" in s)
pa.set_cpu_count({pa.cpu_count()})
if hasattr(pd.options.mode, "max_threads"): pd.options.mode.max_threads = {pa.cpu_count()}
before = peak()
{statement}
print(max(peak() - before, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) / 1024)
"""
    return float(subprocess.check_output([sys.executable, "-W", "ignore", "-c", program]))


def resident(field, reset=False):
    try:
        if reset:
            with open("/proc/self/clear_refs", "w") as file:
                file.write("5")
        with open("/proc/self/status") as file:
            return next(int(line.split()[1]) / 1024 for line in file if line.startswith(field))
    except OSError:
        return 0.0


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def races(names, rounds):
    header(
        "Work",
        "Peer",
        "Peer's time ÷ ours",
        "Target",
        "Seconds, ours / peer",
        "Peak MB, ours / peer",
        "Answers differ by",
    )
    agreed = True
    for name in names:
        race = RACES[name]()
        (ours, peer), results = alternate([race.ours, race.peer], rounds)
        apart, allowed, unit = race.compare(*results)
        agreed &= apart <= allowed
        afresh = race.fresh and sys.platform == "linux"
        peaks = (
            map(fresh_memory, race.fresh) if afresh else map(peak_memory, [race.ours, race.peer])
        )
        row(
            name,
            race.peer_name,
            f"{peer / ours:.3g}",
            f"{round(race.target, 2):g}, {'met' if peer / ours >= race.target else 'MISSED'}",
            f"{ours:.3f} / {peer:.3f}",
            " / ".join(f"{peak:.{1 if peak < 10 else 0}f}" for peak in peaks),
            f"{apart:.1g} in {unit}" + ("" if apart <= allowed else ": TOO FAR"),
        )
    return agreed


def growth(names, rounds):
    header(
        "Work",
        "Size",
        "Seconds",
        "× the row above",
        "Peak MB",
        "× the row above",
        "Whole process, MB",
    )
    for name in names:
        build, sizes = GROWTH[name]
        last = None
        for size in sizes:
            call = build(size)
            now = alternate([call], 1 if size > 10**6 else rounds)[0][0], peak_memory(call)
            more = [f"{a / b:.1f}" for a, b in zip(now, last, strict=True)] if last else ["", ""]
            row(
                name,
                f"{size:,}",
                f"{now[0]:.3f}",
                more[0],
                f"{now[1]:.0f}",
                more[1],
                f"{resident('VmHWM'):.0f}",
            )
            last = now


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[""])
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()

    def chosen(cases):
        return [case for case in cases if any(name in case for name in args.names)]

    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, "
        f"{args.threads} thread(s), median of {args.rounds} rounds"
    )
    pa.set_cpu_count(args.threads)
    if hasattr(pd.options.mode, "max_threads"):  # from pandas 3.1
        pd.options.mode.max_threads = args.threads
    with threadpool_limits(args.threads):
        agreed = races(chosen(RACES), args.rounds)
        growth(chosen(GROWTH), args.rounds)
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
