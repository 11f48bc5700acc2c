"""The arguments of ``fairlit report``, ``predict``, ``audit`` and ``plan``."""

import argparse
from pathlib import Path
from typing import Any

from fairlit.commands import handlers

_FORMATS = "a CSV, workbook, Parquet, Stata, SPSS or SAS file"
_TASKS = ("auto", "classification", "regression", "count", "amount")
_MAX_GAP = "tolerance: the largest acceptable difference in selection rate, as a fraction"
_COLUMN: dict[str, Any] = {"metavar": "COLUMN"}
_COLUMNS: dict[str, Any] = {"metavar": "A,B,C"}
# The options that several commands share.
_SHARED: dict[str, dict[str, Any]] = {
    "file": {"type": Path, "metavar": "FILE", "help": _FORMATS},
    "--out": {"type": Path, "required": True, "metavar": "DIR", "help": "the folder to write into"},
    "--known": _COLUMN | {"help": "the sensitive attribute, given for a random sample of rows"},
    "--memberships": _COLUMNS | {"help": "each group's probability, such as from BISG"},
    "--shares": _COLUMNS
    | {
        "help": "each group's share of the population that --memberships describe, as numbers or "
        "columns; the groups are then anchored on those probabilities"
    },
    "--own-shares": _COLUMNS
    | {"help": "each group's share of your own rows, to which --memberships are first adjusted"},
    "--group-table": {
        "type": Path,
        "metavar": "FILE",
        "help": "a published table of each group's share and means, from which the groups are "
        "estimated",
    },
    "--pool": {
        "action": "append",
        "metavar": "A,B=NAME",
        "help": "treat these groups as one, called NAME; repeatable",
    },
    "--proxies": _COLUMNS | {"help": "columns that are related to the sensitive attribute"},
    "--drop": _COLUMNS | {"help": "columns that must not be used"},
    "--keep": _COLUMNS | {"help": "columns to copy into the output, such as an id"},
    "--positive": {
        "metavar": "LABEL",
        "help": "the positive label (default: of two labels, the one that sorts last)",
    },
    "--weight": _COLUMN | {"help": "how many people each row stands for"},
    "--sampling-weight": _COLUMN | {"help": "the weight column of 'fairlit plan'"},
    "--top": {
        "type": float,
        "metavar": "SHARE",
        "help": "select this share of the rows, highest scores first",
    },
    "--threshold": {"type": float, "metavar": "T", "help": "select the rows that score above T"},
    "--min-ratio": {
        "type": float,
        "metavar": "R",
        "help": "tolerance: the smallest acceptable disparate impact ratio, such as 0.8",
    },
    "--criterion": {
        "choices": ("parity", "opportunity", "odds"),
        "default": "parity",
        "help": "demographic parity (the default), equal opportunity or equalized odds",
    },
    "--seed": {"type": int, "default": 0, "metavar": "N", "help": "random seed (default: 0)"},
    "--force": {"action": "store_true", "help": "replace an earlier result"},
}


def add_commands(subparsers: Any) -> None:
    """Add the commands to the command line; each sets a `handler` that returns the exit code."""
    for add in (_add_report, _add_predict, _add_audit, _add_plan):
        _add_reading_options(add(subparsers))


def _share(parser: Any, names: str) -> None:
    for name in names.split():
        parser.add_argument(name, **_SHARED[name])


def _add_report(subparsers: Any) -> argparse.ArgumentParser:
    parser = subparsers.add_parser(
        "report",
        help="fit a fair model to your table and write a report on it",
        description="Fit a fair model to a table, and write report.html, summary.json, "
        "predictions.csv, model.json and the executed notebook.",
    )
    add = parser.add_argument
    add("--target", required=True, metavar="COLUMN", help="the outcome to predict")
    _share(parser, "file --out --drop --positive --weight --seed --force")
    add("--task", choices=_TASKS, default="auto", help="the kind of outcome (default: auto)")
    add("--exposure", metavar="COLUMN", help="the time or size over which a count or amount arose")

    groups = parser.add_argument_group("the groups (by default, screening proposes proxies)")
    _share(groups, "--proxies --memberships --shares --own-shares --group-table")
    _share(groups, "--known --pool --sampling-weight")
    add = groups.add_argument
    add("--groups", type=int, default=2, metavar="K", help="how many to estimate (default: 2)")
    add(
        "--aim",
        choices=("estimated", "true"),
        default="estimated",
        help="whose gap to reduce: the estimated groups' (the default), or the true groups', "
        "which are then learnt from --known",
    )
    add("--blind", action="store_true", help="use the groups to fit the model, not to predict")

    tolerance = parser.add_argument_group("the tolerance and the decision")
    add = tolerance.add_argument
    add("--max-gap", type=float, metavar="G", help=f"{_MAX_GAP} (default: 0.05)")
    add(
        "--epsilon",
        type=float,
        metavar="E",
        help="for a numeric outcome: the largest R² of the predictions on the groups "
        "(default: 0.05)",
    )
    add(
        "--confidence",
        type=float,
        metavar="C",
        help="the certificate's confidence level, with --aim true (default: 0.95)",
    )
    _share(tolerance, "--min-ratio --criterion --top --threshold")
    parser.set_defaults(handler=handlers.report)
    return parser


def _add_predict(subparsers: Any) -> argparse.ArgumentParser:
    parser = subparsers.add_parser(
        "predict",
        help="apply a saved model to a table",
        description="Write a saved model's predictions as CSV on standard output, one line for "
        "each row of the table, in order.",
    )
    parser.add_argument(
        "model", type=Path, metavar="MODEL", help="a model.json from report or save()"
    )
    _share(parser, "file --keep")
    parser.set_defaults(handler=handlers.predict)
    return parser


def _add_audited(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--decisions", metavar="COLUMN", help="the decisions, as labels such as yes and no")
    add(
        "--scores",
        metavar="COLUMN",
        help="scores, whose means are compared unless --top or --threshold is given",
    )
    _share(
        parser, "file --known --pool --proxies --drop --positive --top --threshold --seed --force"
    )


def _add_audit(subparsers: Any) -> argparse.ArgumentParser:
    parser = subparsers.add_parser(
        "audit",
        help="measure the gap in decisions or scores that you already have",
        description="Estimate each group's selection rate, the demographic parity difference (the "
        "gap) and the disparate impact ratio, and write audit.html and audit.csv. The groups come "
        "from rows whose sensitive attribute is known, from membership probabilities, or from a "
        "published table.",
    )
    _add_audited(parser)
    _share(parser, "--out --memberships --shares --own-shares --group-table")
    _share(parser, "--sampling-weight --weight --criterion --min-ratio")
    add = parser.add_argument
    add("--max-gap", type=float, metavar="G", help=_MAX_GAP)
    add("--within", **_COLUMNS, help="also measure the gap among rows that are alike in these")
    add("--reference", metavar="GROUP", help="compare each group with this one only")
    add("--target", metavar="COLUMN", help="the true outcome, to compare error rates too")
    add(
        "--target-positive",
        metavar="LABEL",
        help="the positive label of --target, if it differs from that of the decisions",
    )
    parser.set_defaults(handler=handlers.audit)
    return parser


def _add_plan(subparsers: Any) -> argparse.ArgumentParser:
    parser = subparsers.add_parser(
        "plan",
        help="choose whom to ask for their group, so that an audit is precise",
        description="Choose a sample of rows whose sensitive attribute you will find out. The "
        "output is CSV with the columns row, ask and weight, and a line for each row of the table, "
        "in order. With --known, the answers that you already have guide the choice.",
    )
    _add_audited(parser)
    add = parser.add_argument
    add("--ask", type=int, required=True, metavar="N", help="how many rows can be asked")
    add("--out", type=Path, metavar="CSV", help="the file to write (default: standard output)")
    kept = parser.add_mutually_exclusive_group()
    _share(kept, "--keep")
    kept.add_argument("--all-columns", action="store_true", help="copy every column")
    parser.set_defaults(handler=handlers.plan)
    return parser


def _add_reading_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the file (detected unless given)").add_argument
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1250")
    add("--delimiter", metavar="CHAR", help="the character between cells, or 'tab'")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    add("--header-line", type=int, metavar="N", help="the line of column names; 0 for none")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add(
        "--missing",
        action="append",
        metavar="TEXT",
        help="text that marks a missing value; repeatable",
    )
    add(
        "--missing-in",
        action="append",
        nargs=2,
        default=[],
        metavar=("COLUMN", "TEXT"),
        help="the same, for one column",
    )
    add("--text", action="append", metavar="COLUMN", help="read this column as text; repeatable")
