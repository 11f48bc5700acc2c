"""Gaps among like rows: inside each stratum, and averaged over the strata by their sizes."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from fairlit import inputs
from fairlit.evaluation.audits.outcomes import Measures
from fairlit.inputs.frames import listing
from fairlit.measures.decisions import KnownRows
from fairlit.measures.sampled import stratified_gap

AVERAGE = ("within_gap", "within_low", "within_high")
MOST_STRATA = 1000
MOST_VALUES = 10  # a numeric column with more is cut at its quartiles
CAVEAT = (
    "A stratum can itself carry discrimination, as when one group is kept out of the better jobs. "
    "So a small gap within strata clears nobody."
)
_CUT = "{!r} was cut at its quartiles, into bands: {}."

# Given a measure's values and weights, and the positions of some rows: each pair's gap in those.
Estimator = Callable[[np.ndarray, np.ndarray, np.ndarray], Iterable[dict[str, Any]]]


def read_strata(within: Any, frame: pd.DataFrame, kept: Any) -> tuple[pd.Categorical, list[str]]:
    """Return the stratum of each `kept` row, and notes on how numbers were banded."""
    if hasattr(within, "to_pandas"):  # polars or Arrow, whose rows are matched by position
        within = within.to_pandas()
        within = within.set_axis(frame.index) if len(within) == len(frame) else within
    names = [within] if isinstance(within, str) else within
    if isinstance(names, list | tuple) and len(names) != len(frame):
        within = frame[inputs.resolve_columns(names, frame, "within column")]
    columns = within.items() if isinstance(within, pd.DataFrame) else [(None, within)]
    parts, notes = [], []
    for name, given in columns:
        name = getattr(given, "name", None) if name is None else name
        name = "within" if name is None else name
        values = inputs.one_per_row(given, frame, "within")
        column = given if isinstance(given, pd.Series) else pd.Series(values).infer_objects()
        column = column.iloc[kept]
        if column.dtype.kind in "fiu" and column.nunique() > MOST_VALUES:
            codes, levels = _bands(column.to_numpy(dtype=float, na_value=np.nan))
            notes.append(_CUT.format(name, "; ".join(levels)))
        else:
            codes, found = pd.factorize(column, sort=True)
            levels = [_text(level) for level in found]
        labels = [f"{name}: {level}" for level in levels] + [f"{name} is blank"]
        parts.append((codes % len(labels), labels))
    if not parts:
        raise ValueError("within names no column.")
    cells, stratum = np.unique(np.array([c for c, _ in parts]).T, axis=0, return_inverse=True)
    if len(cells) > MOST_STRATA:
        raise ValueError(
            f"within makes {len(cells):,} strata, and the limit is {MOST_STRATA:,}. Use fewer "
            "columns, or ones with fewer values."
        )
    texts = [
        ", ".join(labels[k] for k, (_, labels) in zip(cell, parts, strict=True)) for cell in cells
    ]
    if len(set(texts)) < len(texts):
        raise ValueError("Two different values in within are written alike, as 1 and '1' are.")
    return pd.Categorical.from_codes(stratum.ravel(), texts), notes


def _banded(within: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Cut the numbers that `read_strata` would, so that any part of the rows has those bands."""
    within, notes = within.copy(), []
    for name, column in within.items():
        if column.dtype.kind in "fiu" and column.nunique() > MOST_VALUES:
            codes, levels = _bands(column.to_numpy(dtype=float, na_value=np.nan))
            within[name] = pd.Categorical.from_codes(codes, levels)
            notes.append(_CUT.format(name, "; ".join(levels)))
    return within, notes


def _text(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _bands(values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Return each value's band, or −1 for a blank, and the range of the values in each band."""
    edges = np.unique(np.nanquantile(values, [0.25, 0.5, 0.75], method="lower"))
    edges = edges[edges < np.nanmax(values)]
    if not len(edges):  # the largest value fills three quarters of the column
        edges = np.unique(values[~np.isnan(values)])[-2:-1]
    codes = np.where(np.isnan(values), -1, np.searchsorted(edges, values))
    ends = [(values[codes == k].min(), values[codes == k].max()) for k in range(len(edges) + 1)]
    return codes, [" to ".join(dict.fromkeys(map(_text, pair))) for pair in ends]


def gaps_by_stratum(
    strata: pd.Categorical, measures: Measures, weights: np.ndarray, estimate: Estimator
) -> pd.DataFrame:
    """Tabulate every measure and pair in every stratum that has some of the rows compared."""
    found = []
    positions = pd.Series(strata).groupby(strata, observed=True).indices
    for name, (values, among) in measures.items():
        mass = among * weights
        for stratum in strata.categories:
            if mass[rows := positions[stratum]].any():
                size = {
                    "rows": np.count_nonzero(mass[rows]),
                    "share": mass[rows].sum() / mass.sum(),
                }
                found += [
                    {"measure": name, "stratum": stratum, **size, **pair}
                    for pair in estimate(values[rows], mass[rows], rows)
                ]
    columns = ["measure", "pair", "stratum", "rows", "share", "earlier", "later", "gap"]
    return pd.DataFrame(found).reindex(columns=[*columns, "low", "high"])


def clues(strata: pd.Categorical, values: list[np.ndarray]) -> list[np.ndarray]:
    """Return each stratum's mean of the `values`, as predictors of the group.

    The groups' shares and their outcomes often vary together over the strata. A model that missed
    this would take the raw gap for one within strata.
    """
    sizes = np.bincount(strata.codes)
    return [(np.bincount(strata.codes, one) / sizes)[strata.codes] for one in values]


def combined(each: pd.DataFrame, power: int) -> tuple[float, float, float]:
    """Average the strata's gaps, and combine their margins on each side.

    For confidence intervals the margins' squares add (`power` 2; Zou and Donner's MOVER). For
    bounds they add as they are.
    """
    shares = each["share"] / each["share"].sum()
    gap = shares @ each["gap"]
    below, above = (
        np.linalg.norm(shares * (each[e] - each["gap"]), power) for e in ("low", "high")
    )
    return gap, gap - below, gap + above


def pooled(
    each: pd.DataFrame,
    strata: pd.Categorical,
    measures: Measures,
    weights: np.ndarray,
    sample: KnownRows,
    tail: float,
) -> tuple[float, float, float]:
    """Estimate the average of the strata's gaps from all their known rows together."""
    values, among = measures[each["measure"].iloc[0]]
    mass, span = among * weights * strata.isin(each["stratum"]), np.ptp(values)
    codes = strata.codes.astype(np.intp)  # or NumPy converts them at every use
    gap, half = stratified_gap(values, mass, codes, sample, each["pair"].iloc[0], tail)
    gap, low, high = np.clip([gap, gap - half, gap + half], -span, span)
    return gap, low, high


def averages(table: pd.DataFrame, each: pd.DataFrame, average: Callable) -> pd.DataFrame:
    """Add to each measure and pair its `average` over the strata that have both groups."""
    parts = dict(iter(each.dropna(subset=["gap", "low", "high"]).groupby(["measure", "pair"])))
    found = [
        (*average(parts[key]), parts[key]["share"].sum()) if key in parts else (np.nan,) * 3 + (0,)
        for key in zip(table["measure"], table["pair"], strict=True)
    ]
    return table.join(pd.DataFrame(found, columns=[*AVERAGE, "within_share"]))


def lacking_note(strata: pd.DataFrame, sampled: bool) -> list[str]:
    """Count and name the strata in which some pair cannot be compared."""
    if not len(lacking := strata.loc[strata["gap"].isna(), "stratum"].unique()):
        return []
    why = "has no rows, or too few known ones," if sampled else "has no rows"
    return [
        f"In {len(lacking):,} of the {strata['stratum'].nunique():,} strata a group {why} among "
        f"those compared: {listing(list(lacking), 8)}. That group's averages leave them out."
    ]
