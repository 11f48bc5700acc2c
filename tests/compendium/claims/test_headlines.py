import pandas as pd
import pytest

from fairlit.compendium.claims.headlines import PARTLY, overall
from fairlit.compendium.claims.real_claims import at_equal_accuracy
from fairlit.compendium.claims.rule import (
    INCONCLUSIVE as UNSURE,
    NOT_REPRODUCED as NO,
    REPRODUCED as YES,
)


@pytest.mark.parametrize(
    ("evidence", "verdict"),
    [
        ([YES, YES], YES),
        ([YES, UNSURE], PARTLY),
        ([YES, NO], PARTLY),
        ([UNSURE, NO], NO),
        ([UNSURE], UNSURE),
    ],
)
def test_a_headline_is_no_better_than_its_evidence(evidence, verdict):
    assert overall(evidence) == verdict


@pytest.mark.parametrize(
    ("low", "high", "smaller", "tie"),
    [
        (-0.05, -0.01, YES, YES),
        (-0.01, 0.01, UNSURE, YES),
        (0.01, 0.03, NO, UNSURE),
        (0.03, 0.05, NO, NO),
        (None, None, UNSURE, UNSURE),
    ],
)
def test_the_central_claim_follows_its_interval(low, high, smaller, tie):
    found = {"rival": "FairRF", "cost": 0.01, "gap": "true_gap", "ours": 0.1, "theirs": 0.1}
    tables = {"equal_accuracy": pd.DataFrame([found | {"low": low, "high": high}])}
    claims = (at_equal_accuracy("Toy", "FairRF", "true_gap", "", tie=t) for t in (False, True))
    assert [claim.judge(tables)[1] for claim in claims] == [smaller, tie]
