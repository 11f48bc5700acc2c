"""The arguments of ``fairlit report`` and ``fairlit predict``."""

import argparse
from pathlib import Path
from typing import Any

_READING = ("encoding", "delimiter", "decimal", "header_line", "sheet", "missing", "text")
_FORMATS = "a CSV, workbook, Parquet, Stata, SPSS or SAS file"


def add_commands(subparsers: Any) -> None:
    """Add both commands to the command line; each sets a `handler` that returns the exit code."""
    report = subparsers.add_parser(
        "report",
        help="fit a fair model to your table and write a report on it",
        description="Fit a fair model to a table, and write report.html, predictions.csv, "
        "model.json and the executed notebook.",
    )
    add = report.add_argument
    add("file", type=Path, metavar="FILE", help=_FORMATS)
    add("--target", required=True, metavar="COLUMN", help="the outcome to predict")
    add("--proxies", metavar="A,B,C", help="columns that hint at the groups (default: screen)")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder to write into")
    add("--known", metavar="COLUMN", help="the true attribute, filled for a random part of rows")
    add("--drop", metavar="A,B,C", help="columns that the model must not use")
    add("--task", choices=("auto", "classification", "regression"), default="auto")
    add("--groups", type=int, default=2, metavar="K", help="number of groups (default: 2)")
    add("--max-gap", type=float, metavar="G", help="classification's bound (default: 0.05)")
    add("--epsilon", type=float, metavar="E", help="regression's bound (default: 0.05)")
    add("--seed", type=int, default=0, metavar="N", help="seed of the split (default: 0)")
    add("--force", action="store_true", help="replace an earlier report in DIR")
    _add_reading_options(report)
    report.set_defaults(handler=_report)

    predict = subparsers.add_parser(
        "predict",
        help="apply a saved model to a table",
        description="Write a saved model's predictions as CSV on standard output, one line for "
        "each row of the table, in order.",
    )
    add = predict.add_argument
    add("model", type=Path, metavar="MODEL", help="a model.json from report or from save()")
    add("file", type=Path, metavar="FILE", help=_FORMATS)
    add("--keep", metavar="A,B,C", help="columns to copy into the output, such as an id")
    _add_reading_options(predict)
    predict.set_defaults(handler=_predict)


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


def _reading(args: argparse.Namespace) -> dict[str, Any]:
    reading = {name: getattr(args, name) for name in _READING if getattr(args, name) is not None}
    for column, code in args.missing_in:
        reading.setdefault("missing_in", {}).setdefault(column, []).append(code)
    return reading


def _report(args: argparse.Namespace) -> int:
    from fairlit.yourdata.report import write_report

    parameters = {
        "file": str(args.file.expanduser().absolute()),
        "target": args.target,
        "proxies": args.proxies,
        "known": args.known,
        "drop": args.drop,
        "task": args.task,
        "n_groups": args.groups,
        "max_gap": args.max_gap,
        "epsilon": args.epsilon,
        "seed": args.seed,
        "reading": _reading(args),
    }
    for path in write_report(parameters, args.out.expanduser(), overwrite=args.force):
        print(path)
    return 0


def _predict(args: argparse.Namespace) -> int:
    from fairlit.yourdata.predict import print_predictions

    print_predictions(args.model, args.file, _reading(args), args.keep)
    return 0
