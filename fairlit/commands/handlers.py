"""Run the ``report``, ``predict``, ``audit`` and ``plan`` commands from parsed arguments."""

import json
import shlex
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

_READING = ("encoding", "delimiter", "decimal", "header_line", "sheet", "missing", "text")
_REPORT = (
    "target proxies known drop task max_gap epsilon seed aim confidence min_ratio criterion top "
    "threshold memberships blind positive weight exposure sampling_weight shares pool own_shares"
)


def _reading(args: Namespace) -> dict[str, Any]:
    reading = {name: getattr(args, name) for name in _READING if getattr(args, name) is not None}
    for column, code in args.missing_in:
        reading.setdefault("missing_in", {}).setdefault(column, []).append(code)
    return reading


def _command(args: Namespace) -> str | None:
    return shlex.join(["fairlit", *args.argv]) if "argv" in args else None


def _say(lines: list[str]) -> None:
    """Write to standard error, as standard output is for paths and tables."""
    for line in lines:  # a label in a user's file must not move the cursor
        print("".join(c if c.isprintable() else " " for c in line), file=sys.stderr, flush=True)


def report(args: Namespace) -> int:
    """Run ``fairlit report``."""
    from fairlit.commands.report import write_report

    parameters = {name: getattr(args, name, None) for name in _REPORT.split()}
    parameters |= {"file": str(args.file.expanduser().absolute()), "n_groups": args.groups}
    parameters |= {"reading": _reading(args), "command": _command(args)}
    if table := getattr(args, "group_table", None):
        parameters["group_table"] = str(table.expanduser().absolute())
    paths = write_report(parameters, args.out.expanduser(), overwrite=args.force)
    said = json.loads(paths[-1].read_text(encoding="utf-8"))
    verdict = said["verdict"] + ("" if said["usable"] else ", but the model is not usable")
    _say([said["groups"], f"Verdict: {verdict}", f"{said['title']}."])
    _say([said["standing"], said["finding"]])
    _say([f"Next step: {said['next_step']}", *(f"Caution: {text}" for text in said["cautions"])])
    print(*paths, sep="\n")
    return 0


def predict(args: Namespace) -> int:
    """Run ``fairlit predict``."""
    from fairlit.commands.predict import print_predictions

    print_predictions(args.model, args.file, _reading(args), args.keep)
    return 0


def audit(args: Namespace) -> int:
    """Run ``fairlit audit``."""
    if not (args.known or args.memberships or getattr(args, "group_table", None)):
        raise ValueError(
            "An audit needs --known or --memberships, or a --group-table. If you have none, "
            "'fairlit plan' says whom to ask."
        )
    from fairlit.commands.auditing import case, page, run
    from fairlit.commands.pages.record import provenance
    from fairlit.commands.reading.columns import check_targets, fingerprint
    from fairlit.io.atomic import write_together
    from fairlit.io.spreadsheet import csv_bytes

    file = args.file.expanduser()
    names = ["audit.html", "audit.csv", *(["strata.csv"] if getattr(args, "within", None) else [])]
    paths = [args.out.expanduser() / name for name in names]
    check_targets(paths, file, args.force)
    found = run.examine(case.read_case(file, vars(args), _reading(args)), vars(args))
    html = page.page(found, provenance(file.name, fingerprint(file), _command(args)))
    tables = [csv_bytes(table) for table in (found.table(), found.strata) if table is not None]
    write_together(dict(zip(paths, [html, *tables], strict=True)), overwrite=args.force)
    if found.strata is None and args.force:
        _remove_earlier_strata(paths[0].with_name("strata.csv"), file)
    verdict = page.judge(found)
    _say([page._groups_found(found), f"{verdict.title}.", page.standing(found), verdict.finding])
    _say(str(page.headline(found)).split("\n"))
    _say([f"Next step: {verdict.next_step}", *(f"Caution: {text}" for text in page.doubts(found))])
    print(*paths, sep="\n")
    return 0


def _remove_earlier_strata(path: Path, source: Path) -> None:
    """Remove an earlier audit's ``strata.csv``, which would pass for part of this one."""
    if path.is_file() and not path.samefile(source):
        with path.open("rb") as stream:
            ours = b"measure,earlier_group,later_group" in stream.readline(200).replace(b'"', b"")
        if ours:
            path.unlink()


def plan(args: Namespace) -> int:
    """Run ``fairlit plan``."""
    from fairlit.commands.auditing import case, run
    from fairlit.commands.pages import _counts
    from fairlit.commands.reading.columns import check_targets
    from fairlit.io.atomic import write_together
    from fairlit.io.spreadsheet import _print_csv, csv_bytes

    file, paths = args.file.expanduser(), [args.out.expanduser()] if args.out else []
    check_targets(paths, file, args.force)
    read = case.read_case(file, vars(args), _reading(args))
    table, forecast = run.plan(read, vars(args))
    if paths:
        write_together({paths[0]: csv_bytes(table)}, overwrite=args.force)
        print(paths[0])
    else:
        _print_csv(table)
    step = (
        "Next step: where ask is True, put the row's group in a column that is blank elsewhere. "
        "Then run 'fairlit audit', or 'fairlit report --aim true', with --known THAT_COLUMN "
        "--sampling-weight weight."
    )
    cautions = [*read.table.account.cautions, *read.cautions]
    _say([] if read.known is None else [_counts.of_known(read.known)])
    _say([*repr(forecast).split("\n"), step, *(f"Caution: {text}" for text in cautions)])
    return 0
