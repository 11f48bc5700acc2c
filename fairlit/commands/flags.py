"""The arguments of ``fairlit report``, ``predict``, ``audit`` and ``plan``."""

import argparse
from pathlib import Path
from typing import Any

from fairlit.commands import handlers

_FORMATS = "a CSV, workbook, Parquet, Stata, SPSS or SAS file"
_TASKS = ("auto", "classification", "regression", "count", "amount")
_COLUMN: dict[str, Any] = {"metavar": "COLUMN"}
_COLUMNS: dict[str, Any] = {"metavar": "A,B,C"}
# The options that several commands share.
_SHARED: dict[str, dict[str, Any]] = {
    "file": {"type": Path, "metavar": "FILE", "help": _FORMATS},
    "--out": {"type": Path, "required": True, "metavar": "DIR", "help": "the folder to write into"},
    "--known": _COLUMN | {"help": "the true attribute, filled for a random part of the rows"},
    "--memberships": _COLUMNS | {"help": "each group's probability, as from surnames"},
    "--proxies": _COLUMNS | {"help": "columns that hint at the groups"},
    "--drop": _COLUMNS | {"help": "columns that must not be used"},
    "--keep": _COLUMNS | {"help": "columns to copy into the output, such as an id"},
    "--positive": {"metavar": "LABEL", "help": "what counts as yes (default: the later of two)"},
    "--weight": _COLUMN | {"help": "how many people each row stands for"},
    "--top": {"type": float, "metavar": "SHARE", "help": "choose this share, by score"},
    "--threshold": {"type": float, "metavar": "T", "help": "choose the scores above this"},
    "--min-ratio": {"type": float, "metavar": "R", "help": "a limit on the ratio of two rates"},
    "--criterion": {
        "choices": ("parity", "opportunity", "odds"),
        "default": "parity",
        "help": "compare all rows, those with the outcome, or those with and without in turn",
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
    add("--task", choices=_TASKS, default="auto", help="the kind of outcome")
    add("--exposure", metavar="COLUMN", help="the time or size over which a count or amount arose")

    groups = parser.add_argument_group("the groups (with none of these, proxies are screened)")
    _share(groups, "--proxies --memberships --known")
    add = groups.add_argument
    add("--groups", type=int, default=2, metavar="K", help="number to estimate (default: 2)")
    add("--aim", choices=("estimated", "true"), default="estimated", help="true fits to --known")
    add("--blind", action="store_true", help="use the groups in fitting, and not in predicting")

    limit = parser.add_argument_group("the limit and the decision")
    add = limit.add_argument
    add("--max-gap", type=float, metavar="G", help="the bound for labels (default: 0.05)")
    add("--epsilon", type=float, metavar="E", help="the bound for a quantity (default: 0.05)")
    add("--confidence", type=float, metavar="C", help="of --aim true's certificate (default: 0.95)")
    _share(limit, "--min-ratio --criterion --top --threshold")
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
    add("--decisions", metavar="COLUMN", help="labels, such as yes and no")
    add("--scores", metavar="COLUMN", help="numbers, to compare as they are or after a cut")
    _share(parser, "file --known --proxies --drop --positive --top --threshold --seed --force")


def _add_audit(subparsers: Any) -> argparse.ArgumentParser:
    parser = subparsers.add_parser(
        "audit",
        help="measure the gap in decisions or scores that you already have",
        description="Estimate the true groups' rates, gaps and ratios from known rows or from "
        "membership probabilities, and write audit.html and audit.csv.",
    )
    _add_audited(parser)
    _share(parser, "--out --memberships --weight --criterion --min-ratio")
    add = parser.add_argument
    add("--max-gap", type=float, metavar="G", help="a limit on the gap, as a share")
    add("--sampling-weight", metavar="COLUMN", help="the weight column of 'fairlit plan'")
    add("--target", metavar="COLUMN", help="the true outcome, to compare errors too")
    add("--target-positive", metavar="LABEL", help="its yes, if not spelt as the decisions' is")
    parser.set_defaults(handler=handlers.audit)
    return parser


def _add_plan(subparsers: Any) -> argparse.ArgumentParser:
    parser = subparsers.add_parser(
        "plan",
        help="choose whose group to ask for, so that an audit is precise",
        description="Write row, ask and weight as CSV, one line for each row of the table, in "
        "order. With --known, the answers that you have already guide the choice.",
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
    add("--missing", action="append", metavar="TEXT", help="also means 'no value'; repeatable")
    add(
        "--missing-in",
        action="append",
        nargs=2,
        default=[],
        metavar=("COLUMN", "TEXT"),
        help="the same, for one column",
    )
    add("--text", action="append", metavar="COLUMN", help="keep as written; repeatable")
