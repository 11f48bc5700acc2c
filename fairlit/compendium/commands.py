"""The commands ``list``, ``run`` and ``init``."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fairlit.compendium import catalogue
from fairlit.compendium.parameters import _as_declared
from fairlit.io.atomic import check_writable, write_together


def add_commands(subparsers: Any) -> None:
    """Add the three commands to the ``fairlit`` parser."""
    listing = subparsers.add_parser("list", help="list the notebooks, or the parameters of one")
    listing.add_argument("name", nargs="?", metavar="NAME", help="show this notebook's parameters")
    listing.set_defaults(handler=_list)

    run = subparsers.add_parser(
        "run",
        help="run notebooks and save their results",
        epilog="example: fairlit run adult -p n_splits 2",
    )
    run.add_argument(
        "names", nargs="*", metavar="NAME", help="a name from 'fairlit list' or a path; default all"
    )
    run.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("KEY", "VALUE"),
        help="set a parameter: a number, text, true, false, None, or a list such as 0,0.5,1",
    )
    run.add_argument(
        "--out", type=Path, default=Path("results"), metavar="DIR", help="default: results"
    )
    run.add_argument("--force", action="store_true", help="replace earlier results")
    run.add_argument("--scheduler", metavar="ADDRESS", help="run replicates on this Dask cluster")
    run.add_argument(
        "--grid", type=Path, metavar="FILE", help="sweep the parameters in a YAML or JSON file"
    )
    run.add_argument(
        "--cache", type=Path, metavar="DIR", help="keep finished replicates here, and reuse them"
    )
    run.set_defaults(handler=_run)

    init = subparsers.add_parser("init", help="copy the notebooks into a folder, to read and edit")
    init.add_argument("folder", type=Path, metavar="DIR")
    init.add_argument(
        "names",
        nargs="*",
        default=[],
        metavar="NAME",
        help="notebooks, by name or file (default: all)",
    )
    init.add_argument("--force", action="store_true", help="replace copies that you have changed")
    kind = init.add_mutually_exclusive_group()
    kind.add_argument("--student", action="store_true", help="leave out the exercises' solutions")
    kind.add_argument("--nbgrader", action="store_true", help="write a course for nbgrader to mark")
    init.set_defaults(handler=_init)


def _list(arguments: argparse.Namespace) -> None:
    if arguments.name is not None:
        path = catalogue.find(arguments.name)
        print(f"{path.stem}: {catalogue.title(path)}\n")
        print(catalogue.parameters_cell(path) or "It has no parameters.")
        return
    paths = catalogue.notebooks()
    width = max(len(catalogue.short_name(path)) for path in paths)
    for path in paths:
        number, name = catalogue.number(path), catalogue.short_name(path)
        print(f"{number:3} {name:{width}}  {catalogue.title(path)}")
    print("\n'fairlit list NAME' shows a notebook's parameters, and 'fairlit run NAME' runs it.")


def _run(arguments: argparse.Namespace) -> int:
    if arguments.grid is not None and len(arguments.names) != 1:
        raise ValueError("--grid sweeps one notebook: fairlit run NAME --grid FILE.")
    paths = [catalogue.find(name) for name in arguments.names] or catalogue.notebooks()
    pairs = list(arguments.parameter)
    if arguments.scheduler is not None:
        pairs.append(("scheduler", arguments.scheduler))
    typed = dict(pairs)
    if twice := [key for key, text in pairs if typed[key] != text]:
        raise ValueError(f"Parameter {twice[0]!r} is given twice; --grid tries several values.")
    catalogue.check_known(typed, paths)
    plan = {}
    for path in paths:
        known, examples = catalogue.defaults(path), catalogue._examples(path)
        plan[path] = {
            key: _as_declared(key, text, known[key], examples[key])
            for key, text in typed.items()
            if key in known
        }
    if address := next((p["scheduler"] for p in plan.values() if p.get("scheduler")), None):
        from fairlit.compendium.replication.cluster import connect

        connect(address).close()  # fail now, not after the first notebook has started

    for path in paths:
        _warn_of_other_file(path)
    from fairlit.compendium.results import run_all
    from fairlit.compendium.sweep import sweep

    with _caching_in(arguments.cache):
        if arguments.grid is None:
            return run_all(plan, arguments.out, force=arguments.force)
        return sweep(paths[0], arguments.grid, plan[paths[0]], arguments.out, force=arguments.force)


@contextmanager
def _caching_in(folder: Path | None) -> Iterator[None]:
    """Give the kernels the cache's full path, since they may work in other folders."""
    before = os.environ.get("FAIRLIT_CACHE", "")
    if folder or before:
        folder = Path(folder or before).expanduser().absolute()
        with suppress(PermissionError):  # a cache that is shared for reading still serves
            check_writable([folder / ".entry"], overwrite=True)
        os.environ["FAIRLIT_CACHE"] = str(folder)
    try:
        yield
    finally:
        os.environ["FAIRLIT_CACHE"] = before


def _init(arguments: argparse.Namespace) -> None:
    from fairlit.compendium import _course, copies

    paths = list(dict.fromkeys(map(catalogue.find, arguments.names))) or catalogue.notebooks()
    if len({path.stem for path in paths}) < len(paths):
        raise ValueError("Two of those notebooks have the same name. Rename one, or leave it out.")
    top = arguments.folder
    folder = top / _course.SOURCE if arguments.nbgrader else top
    if own := [path.name for path in paths if path.parent.resolve() == folder.resolve()]:
        raise ValueError(f"The copy would replace {own[0]} itself. Name another folder.")
    present = [path.name for path in folder.glob("*.ipynb")]
    made = copies._files(
        paths, solutions=not arguments.student, nbgrader=arguments.nbgrader, present=present
    )
    files = {folder / name: content for name, content in made.items()}
    if arguments.nbgrader and not (config := top / "nbgrader_config.py").exists():
        files[config] = _course.CONFIG.encode()
    old = {path: path.read_bytes() for path in files if path.is_file()}
    edited = [path for path in old if not copies._same_but_for_links(old[path], files[path])]
    check_writable(edited, overwrite=arguments.force)
    write_together({p: new for p, new in files.items() if new != old.get(p)}, overwrite=True)

    count = "The notebook is" if len(paths) == 1 else f"The {len(paths)} notebooks are"
    print(f"{count} in {folder.resolve()}, with the manual.")
    if len(paths) < len(catalogue.notebooks()):
        print("A link to a notebook that is not there has become plain text.")
    if arguments.nbgrader:
        print(f"For the students' copy, run this in {top}: nbgrader generate_assignment fairlit")
    else:
        first = folder / f"{paths[0].stem}.ipynb"
        print(f"Open one in JupyterLab, or edit it or its script and run it: fairlit run {first}")


def _warn_of_other_file(path: Path) -> None:
    from fairlit.compendium.pairs import differ

    with suppress(ValueError):  # a damaged paired file does not stop this file from running
        if differ(path):
            other = path.with_suffix(".py" if path.suffix == ".ipynb" else ".ipynb")
            print(
                f"fairlit: {other.name} differs from {path.name}, which is the one that runs. "
                "'jupytext --sync' copies the newer file's cells to the other.",
                file=sys.stderr,
            )
