"""The paper's claims, in a module for each notebook, and the rule that judges them."""

from fairlit.ledger.rule import (
    Behaviour,
    Claim,
    Exact,
    NotRun,
    Random,
    Reading,
    claims_of,
    row,
    rows,
)

__all__ = ["Behaviour", "Claim", "Exact", "NotRun", "Random", "Reading", "claims_of", "row", "rows"]
