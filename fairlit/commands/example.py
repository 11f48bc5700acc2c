"""A small table to try the commands on: ``python -m fairlit.commands.example people.csv``."""

import sys
from pathlib import Path

import numpy as np

from fairlit.compendium.progress import write_utf8
from fairlit.io.atomic import write_atomic
from fairlit.io.datasets import load_adult


def write_example(path: str | Path, n_rows: int = 6000, n_known: int = 900) -> Path:
    """Write a sample of Adult as an office might export it, with `sex` filled for `n_known` rows.

    It has a title, an id column, semicolons, and no outcome yet for its last 20 rows.
    """
    adult = load_adult()
    rng = np.random.default_rng(0)
    rows = rng.choice(len(adult.X), n_rows, replace=False)
    columns = ["age", "relationship", "marital_status", "education_num", "occupation"]
    table = adult.X.iloc[rows][[*columns, "hours_per_week", "capital_gain"]].reset_index(drop=True)
    table.insert(0, "person", [f"P{number:05d}" for number in range(1, n_rows + 1)])
    table["sex"] = adult.sensitive.iloc[rows].reset_index(drop=True)
    table["sex"] = table["sex"].where(rng.permutation(n_rows) < n_known)
    table["high_income"] = np.where(adult.y.iloc[rows] == max(adult.y), "yes", "no")
    table.loc[n_rows - 20 :, "high_income"] = None
    title = "Sample of the Adult census extract (Becker and Kohavi, UCI, CC BY 4.0)\n\n"
    write_atomic(path, title + table.to_csv(sep=";", index=False, lineterminator="\n"))
    return Path(path)


if __name__ == "__main__":
    write_utf8()
    try:
        print(write_example(sys.argv[1] if sys.argv[1:] else "people.csv"))
    except OSError as error:
        sys.exit(str(error))
