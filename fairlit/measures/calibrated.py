"""Gaps between the true groups, from calibrated memberships and no known row."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

ASSUMPTIONS = (
    "Everything here needs calibrated memberships: of the rows with membership b of a group, a "
    "share b truly belongs to it. A mixture's posteriors seldom are, for a protected attribute.",
    "The weighted estimate (Chen et al. 2019) also needs predictions and the true group to be "
    "uncorrelated among rows with the same memberships.",
    "The linear estimate (Elzayn et al. 2023) instead needs predictions and memberships to be "
    "uncorrelated within each true group. If both correlations are positive, the gap lies between "
    "the two estimates.",
    "Low and high are the bounds of Kallus, Mao and Zhou, which need nothing more. They are limits "
    "on what the memberships can tell, not a confidence interval, and leave out sampling error.",
)


def membership_gaps(
    values: np.ndarray, among: np.ndarray, memberships: np.ndarray
) -> Iterator[dict[str, Any]]:
    """Estimate and bound each pair's difference in the mean of `values`, over the rows in `among`.

    If only some rows are compared, `values` must lie from 0 to 1.
    """
    shares, compared = memberships[among > 0], values[among > 0]
    groups = memberships.shape[1]
    sizes = shares.sum(axis=0)
    weighted = compared @ shares / np.where(sizes > 0, sizes, np.nan)
    linear, _, rank, _ = np.linalg.lstsq(shares, compared, rcond=1e-8)
    linear = linear if rank == groups else np.full(groups, np.nan)
    limits = [_limits(values, among, membership) for membership in memberships.T]
    for k, m in combinations(range(groups), 2):
        yield {
            "pair": (k, m),
            "gap": weighted[m] - weighted[k],
            "linear": linear[m] - linear[k],
            "low": limits[m][0] - limits[k][1],
            "high": limits[m][1] - limits[k][0],
        }


def _limits(values: np.ndarray, among: np.ndarray, membership: np.ndarray) -> tuple[float, float]:
    """Return the least and greatest mean that one group can have."""
    stratum = _strata(membership)
    with np.errstate(invalid="ignore", divide="ignore"):
        if among.all():
            least, most = _extreme_totals(values, membership, stratum) / membership.sum()
            return least, most
        # The group's size among these rows is unknown too, so its hits and misses are bounded.
        hits = _extreme_totals(values * among, membership, stratum)
        misses = _extreme_totals((1 - values) * among, membership, stratum)
        least, most = hits / (hits + misses[::-1])
    return (0.0 if np.isnan(least) else least), (1.0 if np.isnan(most) else most)


def _strata(membership: np.ndarray) -> np.ndarray:
    """Number the rows by membership, in bins large enough for calibration to fix their totals."""
    most = int(np.clip(len(membership) // 200, 2, 50))
    codes, distinct = pd.factorize(membership.round(9), sort=True)
    if len(distinct) <= most:
        return codes
    edges = np.quantile(codes, np.linspace(0, 1, most + 1)[1:-1], method="lower")
    return np.searchsorted(edges, codes)


def _extreme_totals(values: np.ndarray, membership: np.ndarray, stratum: np.ndarray) -> np.ndarray:
    """Total `values` over a group that holds each stratum's lowest rows, then its highest."""
    order = np.lexsort([values, stratum])
    values, stratum = values[order], stratum[order]
    counts = np.bincount(stratum)
    members = np.bincount(stratum, membership[order])[stratum]
    below = np.arange(len(values)) - (np.cumsum(counts) - counts)[stratum]
    above = counts[stratum] - 1 - below
    return np.clip([members - below, members - above], 0, 1) @ values
