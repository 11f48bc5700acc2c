"""What an audit is told about the groups besides any known rows: probabilities, or a table."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from fairlit.evaluation.audits import anchored
from fairlit.groups import TabulatedGroups, _tabulated
from fairlit.groups.anchored import anchor
from fairlit.measures.arguments import as_memberships

FROM_A_TABLE = (
    "The groups are estimated from a published table, and were not observed. "
    f"{_tabulated.ASSUMPTION} The estimate also misses any difference in treatment between people "
    "who are alike in those columns."
)


class Outside(NamedTuple):
    """The groups' names, each audited row's probabilities or likelihood, and what they assume."""

    labels: list
    values: np.ndarray
    notes: list[str]


def read(
    memberships: Any, shares: Any, own: Any, frame: pd.DataFrame, kept: Any, weights: np.ndarray
) -> Outside | None:
    """Read `audit`'s memberships, shares and own shares. `weights` is zero outside `kept`."""
    if isinstance(memberships, TabulatedGroups):
        if shares is not None or own is not None:
            raise ValueError("A published table has its groups' shares, so it takes no others.")
        if not frame.shape[1]:
            raise ValueError("A published table describes columns, so the audit needs them in X.")
        groups = clone(memberships).fit(frame, sample_weight=weights)
        notes = [FROM_A_TABLE, *groups.cautions_]
        return Outside(groups.group_names_, groups.predict_proba(frame)[kept], notes)
    if shares is not None or own is not None:
        labels, likelihood = anchored.read_likelihood(memberships, shares, frame)
        if own is not None:
            own = anchor._own_shares(own, labels, frame, weights)
            factors = anchor._raking(likelihood, own, weights)
            likelihood = anchor.likelihood_of(likelihood, 1 / factors)
        return Outside(labels, likelihood[kept], [])
    if memberships is None:
        return None
    values = as_memberships(memberships, frame)[kept]
    return Outside(list(getattr(memberships, "columns", range(values.shape[1]))), values, [])
