"""The table reader beside pandas."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from race import Race

from fairlit import (
    datasets,
    read_table,
)

FOLDER = tempfile.TemporaryDirectory()


def adult_rows(n):
    """Draw n of Adult's rows, with its outcome and a weight that is seldom repeated."""
    data, rng = datasets.load_adult(), np.random.default_rng(0)
    table = data.X.assign(income=np.where(data.y == data.y.max(), ">50K", "<=50K"))
    return table.iloc[rng.integers(len(table), size=n)].assign(weight=rng.integers(10**6, size=n))


def float_rows(n):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(n, 10))).add_prefix("x")


def survey_rows(n):
    rng = np.random.default_rng(0)
    towns = rng.choice(["Zürich", "Leeds", "New York", "Oslo"], n)
    return float_rows(n).round(3).assign(town=towns, age=rng.integers(18, 90, n))


def reading(rows, n, suffix):
    path = Path(FOLDER.name, f"{rows.__name__}.{suffix}")
    if suffix == "csv":
        rows(n).to_csv(path, index=False)
        peer, options, target = "read_csv", {}, 1 / 2.5
    else:
        rows(n).to_excel(path, index=False, engine="xlsxwriter")
        peer, options, target = "read_excel", {"engine": "calamine"}, 0.5

    def compare(ours, theirs):
        numeric = theirs.select_dtypes("number").columns
        texts = ours.drop(columns=numeric).fillna("") != theirs.drop(columns=numeric).fillna("")
        return (
            (~np.isclose(ours[numeric], theirs[numeric], 1e-12)).sum() + texts.sum().sum(),
            0,
            "cells",
        )

    return Race(
        f"pandas.{peer}",
        target,
        partial(read_table, path),
        partial(getattr(pd, peer), path, **options),
        compare,
        (f"read_table({str(path)!r})", f"pd.{peer}({str(path)!r}, **{options})"),
    )
