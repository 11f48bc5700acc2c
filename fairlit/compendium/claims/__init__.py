"""The paper's claims, in a module for each notebook, and the rule that judges them."""

from fairlit.compendium.claims.rule import (
    Answer,
    Behaviour,
    Cause,
    Claim,
    Exact,
    NotRun,
    Random,
    Reading,
    agreeing,
    below,
    claims_of,
    exceeds,
    resting_on,
    row,
    rows,
)

__all__ = [
    "Answer",
    "Behaviour",
    "Cause",
    "Claim",
    "Exact",
    "NotRun",
    "Random",
    "Reading",
    "agreeing",
    "below",
    "claims_of",
    "exceeds",
    "resting_on",
    "row",
    "rows",
]
