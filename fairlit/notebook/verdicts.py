"""The tables that end a notebook: "paper says / we get", and the causes of the misses."""

from collections.abc import Mapping

import pandas as pd

from fairlit.ledger.rule import NOT_REPRODUCED, NOT_RUN, Cause, NotRun, Tables, claims_of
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


def why_missed(notebooks: Mapping[str, Tables], this: str) -> pd.DataFrame:
    """List the claims of these notebooks that their tables do not reproduce, each with its cause.

    A cause may also be shown by what this kernel has recorded, as the notebook `this`.
    """
    everything, rows = {**notebooks, this: RECORDED}, []
    for name, tables in notebooks.items():
        verdicts = paper_says(name, tables)["verdict"]
        for claim, verdict in zip(claims_of(name), verdicts, strict=True):
            if verdict == NOT_REPRODUCED:
                cause = Cause.of(claim.cause)
                try:
                    known, evidence = cause.demonstrate(everything, name)
                except NotRun:
                    rows.append((claim.what, cause.title, NOT_RUN))
                    continue
                tried = f"Ruled out: {evidence}" if cause.shown else cause.text
                title, said = (cause.title, evidence) if known else ("cause unknown", tried)
                rows.append((claim.what, title, said))
    return pd.DataFrame(rows, columns=["claim", "cause", "evidence"]).set_index("claim")
