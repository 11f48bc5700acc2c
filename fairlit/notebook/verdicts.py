"""The "paper says / we get" table that ends a notebook."""

from collections.abc import Mapping

import pandas as pd

from fairlit.ledger.rule import NOT_RUN, NotRun, claims_of
from fairlit.notebook.outputs import RECORDED


def paper_says(notebook: str, tables: Mapping[str, pd.DataFrame] | None = None) -> pd.DataFrame:
    """Judge a notebook's claims by `tables`, or else by what this kernel has recorded.

    A claim whose setting the current parameters leave out is marked "not run".
    """
    rows = []
    for claim in claims_of(notebook):
        try:
            ours, verdict = claim.judge(RECORDED if tables is None else tables)
        except NotRun:
            ours, verdict = "–", NOT_RUN
        rows.append((claim.section, claim.what, str(claim.paper), ours, verdict))
    columns = ["section", "claim", "paper says", "we get", "verdict"]
    return pd.DataFrame(rows, columns=columns).set_index(["section", "claim"])
