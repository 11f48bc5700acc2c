"""Read a published table of the groups' means, and match it to the columns of X."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fairlit import inputs
from fairlit.inputs.columns import count_levels
from fairlit.inputs.frames import listing

GROUP, SHARE, ROWS, MEAN, OTHER = "(group)", "share of rows", "rows", "mean", "(other)"
ROUNDING = 0.005  # the error of a share that is given as a whole percentage
MOST_UNANSWERED = 0.1  # of a group, when a column's percentages fall short of 100
FEWEST_COUNTED = 200  # fewer than this in the row of shares are more likely wrong percentages

_TOTAL = re.compile(r"\(?(grand |all )?(totals?|all|overall|everyone|both|combined)\b\W*(n\W.*)?")
_OTHER = re.compile(r"\(?(all )?others?\)?|(the )?rest")
_SAME = {"yes": "1", "true": "1", "no": "0", "false": "0", "n": ROWS, "average": MEAN}


@dataclass(frozen=True)
class Published:
    """A table's groups, and its figures by (column, value), with a column for each group."""

    groups: list[Any]
    shares: np.ndarray
    rows: np.ndarray | None  # how many people each group's figures come from
    figures: pd.DataFrame
    in_percent: pd.Series  # whether a row has a % sign


@dataclass(frozen=True)
class Matched:
    """What a table says of one column of X.

    `means` is K for a number. For a category it is K × the names that `recoded` gives to X's
    levels, in sorted order; a level that it calls None counts as missing.
    """

    means: np.ndarray
    recoded: dict[Any, str | None] | None = None
    caution: str = ""


def key(label: Any) -> str:
    """Return a name or a level as it is compared: without case, padding or a final ".0"."""
    text = " ".join(str(label).replace("_", " ").casefold().split()).removesuffix(".0")
    return _SAME.get(text := text.removesuffix(".") or text, text)


def read(table: Any) -> Published:
    """Check a table's layout, and turn its cells into numbers."""
    cells = _indexed(table)
    figures, in_percent = _numbers(cells), cells.map(lambda c: _first_part(c).endswith("%"))
    own = {key(value): (column, value) for column, value in figures.index if column == GROUP}
    sizes = [own[name] for name in (SHARE, ROWS) if name in own]
    if not sizes:
        raise ValueError(
            f"The table needs the groups' sizes, in a row {(GROUP, SHARE)} or {(GROUP, ROWS)}."
        )
    figures = figures.drop(index=[row for row in own.values() if row not in sizes])
    figures = figures.drop(columns=_totals(figures, sizes[0]))
    if figures.shape[1] < 2:
        raise ValueError(
            "The table needs a column for each of two groups or more, besides any totals; it has "
            f"{listing(figures.columns) or 'none'}."
        )
    if len(blank := figures.index[~np.isfinite(figures).all(axis="columns")]):
        shown = listing(cells.loc[blank[0], figures.columns].tolist(), 8)
        raise ValueError(
            f"The table's row {blank[0]} needs a number for each group, but has {shown}. Write 0 "
            "if nobody is meant. If a figure was withheld, delete the row."
        )
    shares, rows = _sizes(figures, own.get(SHARE), own.get(ROWS))
    figures = figures.drop(index=sizes)
    return Published(figures.columns.tolist(), shares, rows, figures, in_percent.any(axis=1))


def _indexed(table: Any) -> pd.DataFrame:
    """Return the cells by (column, value). A blank column is the one above, as in print."""
    table = table.to_pandas() if hasattr(table, "to_pandas") else table
    layout = "indexed by column and value, with a column for each group, as group_table gives"
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"table must be a DataFrame {layout}; got {type(table).__name__}.")
    if {"column", "value"} <= set(table.columns):
        table = table.set_index(["column", "value"])
    if table.index.nlevels != 2:
        if table.shape[1] < 2 or GROUP not in map(key, table.iloc[:, 0]):
            raise ValueError(
                f"The table must be {layout}, or have those as its first two columns. One of its "
                f"rows must be {(GROUP, SHARE)}."
            )
        table = table.set_index(table.columns[:2].tolist())
    if not table.columns.is_unique:
        raise ValueError(f"The table names a group twice, among {listing(table.columns, 10)}.")
    labels = table.index.to_frame(index=False).astype(object)
    labels = labels.map(lambda label: "" if pd.isna(label) else str(label).strip())
    columns, values = labels.iloc[:, 0], labels.iloc[:, 1]
    columns = columns.mask(columns == "").ffill().map(lambda c: GROUP if key(c) == GROUP else c)
    heading = (values == "").to_numpy() & table.map(_first_part).eq("").all(axis=1).to_numpy()
    table = table.set_axis(pd.MultiIndex.from_arrays([columns, values]))[~heading]
    if (twice := pd.Series([(key(c), value) for c, value in table.index]).duplicated()).any():
        raise ValueError(f"The table has the row {table.index[twice.argmax()]} twice.")
    return table


def _first_part(cell: Any) -> str:
    """Return a cell without what follows its figure, as in "41.2 (13.1)" or "41.2 ± 13.1"."""
    return "" if pd.isna(cell) else re.split(r"[(\[±]", str(cell))[0].strip().replace("−", "-")


def _numbers(cells: pd.DataFrame) -> pd.DataFrame:
    texts = [_first_part(cell) for cell in cells.to_numpy().ravel() if isinstance(cell, str)]
    comma = any(re.search(r"^-?0,|,(?!\d{3}(?!\d))", text) for text in texts)
    point, thousands = (",", ".") if comma else (".", ",")

    def number(cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        text = re.sub(r"\s|%$", "", _first_part(cell))
        text = re.sub(rf"(?<=\d)[{thousands}](?=\d{{3}}(?!\d))", "", text)
        return np.nan if thousands in text else text.replace(point, ".")

    return cells.astype(object).map(number).apply(pd.to_numeric, errors="coerce").astype(float)


def _totals(figures: pd.DataFrame, size: tuple[str, str]) -> list[Any]:
    """Return the columns that describe everyone: by name, or as the sum or mean of the rest."""
    if named := [group for group in figures if _TOTAL.fullmatch(key(group))]:
        return named
    sizes = figures.loc[size]
    if len(sizes) < 3 or sizes.isna().any() or abs(2 * sizes.max() / sizes.sum() - 1) > 0.02:
        return []
    if abs(sizes.sum() - 1) < 0.1 or abs(sizes.sum() - 100) < 10:  # half the people are one group
        return []
    whole, rest = figures[largest := sizes.idxmax()], figures.drop(columns=largest)
    between = (rest.min(axis=1) <= whole) & (whole <= rest.max(axis=1))
    return [largest] if (between | np.isclose(rest.sum(axis=1), whole, 0.02)).all() else []


def _sizes(figures: pd.DataFrame, share: Any, count: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the groups' shares and, if the table has them, their numbers of rows."""
    for row in filter(None, (share, count)):
        if (figures.loc[row] <= 0).any():
            raise ValueError(f"The table's row {row} must be positive. Leave out an empty group.")
    rows = None if count is None else figures.loc[count].to_numpy()
    if rows is not None and rows.min() < 1:
        raise ValueError(f"The table's row {count} must count each group's people.")
    sizes = figures.loc[share or count].to_numpy()
    slack = ROUNDING * len(sizes) + 1e-9
    if share and min(abs(sizes.sum() / unit - 1) for unit in (1, 100)) > slack:
        if (sizes % 1).any() or (sizes.sum() < FEWEST_COUNTED and not np.all(sizes == rows)):
            raise ValueError(
                f"The table's row {share} adds up to {sizes.sum():g}, and not to 1 or 100. Give "
                f"every group, or put counts in a row {(GROUP, ROWS)}."
            )
        rows = sizes if rows is None else rows
    elif rows is not None and np.abs(rows / rows.sum() - sizes / sizes.sum()).max() <= ROUNDING:
        sizes = rows  # the same shares, not rounded
    return sizes / sizes.sum(), rows


def find(wanted: Sequence[str], among: Sequence[Any]) -> dict[str, Any]:
    """Match the table's names to X's: exactly if possible, and otherwise by `key`."""
    exact, similar = {str(name): name for name in among}, pd.Series(among, map(key, among), object)
    found = {name: exact[name] for name in wanted if name in exact}
    for name in (name for name in wanted if name not in exact and key(name) in similar.index):
        options = [other for other in similar[[key(name)]] if other not in found.values()]
        if len(options) != 1:
            raise ValueError(
                f"The table's {name!r} is ambiguous: it is too like {listing(similar[[key(name)]])}"
                ". Spell each exactly as your rows do, and give it once."
            )
        found[name] = options[0]
    return found


def match(table: Published, name: str, column: pd.Series, weights: np.ndarray) -> Matched:
    """Return the groups' means of `column`, from the table's rows for `name`."""
    figures = table.figures.xs(name, level=0)
    means = [value for value in figures.index if key(value) == MEAN]
    if not inputs.is_categorical(frame := column.to_frame())[0]:
        values = inputs.numbers(frame, frame.columns)[:, 0]
        values = values if weights.all() else values[weights > 0]
        if means:
            unused = figures.index.drop(means[0])
            caution = f"Of {name!r} only the mean is used, and not {listing(unused)}."
            found = _mean(table, (name, means[0]), values)
            return Matched(found, None, caution if len(unused) else "")
        if not set(map(key, figures.index)) & set(map(key, pd.unique(values)[:1000])):
            raise ValueError(
                f"The table's row {(name, figures.index[0])} is no value of the numeric column "
                f"{column.name!r}. Give its mean, as {(name, MEAN)}, or cut it into those bands."
            )
    return _levels(table, name, figures, *count_levels(column, weights))


def _mean(table: Published, row: tuple[str, str], values: np.ndarray) -> np.ndarray:
    """Return the groups' means. That of a column of 0s and 1s may be a percentage or a count."""
    means = table.figures.loc[row].to_numpy()
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if not low < high:
        return means
    if (low, high) == (0, 1) and not (values[:10_000] % 1 > 0).any() and means.min() >= 0:
        figures = table.figures.loc[[row]].droplevel(0)
        return means / _unit(table, row[0], figures, np.nanmean(values))
    if means.min() < low or means.max() > high:
        raise ValueError(
            f"The table's row {row} has {listing(means.tolist(), 8)}, but your rows run only from "
            f"{low:g} to {high:g}. Check that both use the same unit."
        )
    return means


def _levels(
    table: Published, name: str, figures: pd.DataFrame, levels: list[Any], totals: np.ndarray
) -> Matched:
    """Match a category. The levels that the table lacks are pooled, and get what it leaves over."""
    found = find(figures.index.tolist(), levels)
    figures = figures.loc[[v for v in figures.index if v in found or not _TOTAL.fullmatch(key(v))]]
    if not found and not any(_OTHER.fullmatch(key(value)) for value in figures.index):
        raise ValueError(
            f"The table's row {(name, [*figures.index, 'total'][0])} is no level of that column, "
            f"and nor is any other. Your rows have {listing(levels, 8)}: give each one's share."
        )
    if (negative := (figures < 0).any(axis=1)).any():
        raise ValueError(f"The table's row {(name, negative.idxmax())} is a negative share.")
    listed = np.array([level in found.values() for level in levels])
    unit = _unit(table, name, figures, totals[listed].sum() / totals.sum())
    shares = figures / unit
    extra = shares.drop(index=list(found))
    other = np.array([bool(_OTHER.fullmatch(key(value))) for value in extra.index], dtype=bool)
    short = 1 - shares.sum()
    rounded = (figures.round(3) == figures).all(axis=None) and np.ndim(unit) == 0
    if rounded and short.max() <= ROUNDING * np.sqrt(len(shares)) + 1e-9:
        short *= 0  # it is only rounding
    rest = short.clip(lower=0) + extra[other].sum()
    pooled = not listed.all() and rest.max() > 1e-9
    means = shares.loc[list(found)].rename(index=lambda value: str(found[value]))
    if pooled:
        means.loc[OTHER] = rest + (means.loc[OTHER] if OTHER in means.index else 0)
    if not means.sum().all():
        raise ValueError(f"The table's rows for {name!r} put a group in none of your levels.")
    unlisted = [level for level, seen in zip(levels, listed, strict=True) if not seen]
    recoded: dict[Any, str | None] = {level: str(level) for level in levels}
    recoded |= dict.fromkeys(unlisted, OTHER if pooled else None)

    said = [] if found else [f"The table pools every level of {name!r}, so it is unprotected."]
    lacking = extra.index[~(other & pooled) & (extra.max(axis=1) >= 0.01)]
    if len(lacking):
        said.append(f"Your rows of {name!r} lack the table's {listing(lacking)}, left out here.")
    if unlisted and not pooled and totals[~listed].sum() >= 0.01 * totals.sum():
        said.append(f"The table lacks {listing(unlisted)} in {name!r}, treated as missing.")
    elif pooled and not other.any() and (len(unlisted) > 1 or len(lacking)):
        said.append(f"The table lacks {listing(unlisted)} in {name!r}, pooled as what it leaves.")
    return Matched((means / means.sum()).sort_index().to_numpy().T, recoded, " ".join(said))


def _unit(table: Published, name: str, figures: pd.DataFrame, own: float) -> Any:
    """Return what a column's figures are out of: 1, 100, or each group's number of people.

    `own` is the share of X's rows that have these levels. It settles what the sums leave open.
    """
    sums, first = figures.sum().to_numpy(), (name, figures.index[0])
    slack = ROUNDING * len(figures) + 1e-9
    units: dict[str, Any] = {"fractions": 1.0, "percentages": 100.0}
    if table.in_percent[[(name, value) for value in figures.index]].any():
        del units["fractions"]
    elif not (figures % 1).any(axis=None):
        sizes = sums / sums.sum() if sums.min() > 0 else np.inf
        if table.rows is not None:
            units["counts"] = table.rows
        elif own > 1 - MOST_UNANSWERED and np.abs(np.log(sizes / table.shares)).max() < 0.2:
            units["counts"] = sums
    across = figures.sum(axis=1)
    for unit in 1, 100:
        by_level = len(figures) > 1 and np.allclose(across, unit, 0.02)
        if by_level and not any(np.allclose(sums, other, slack) for other in units.values()):
            raise ValueError(
                f"The table's row {first} divides a level among the groups. Each column must "
                "divide one group among the levels."
            )
    fitting = {kind: unit for kind, unit in units.items() if (sums / unit <= 1 + slack).all()}
    if whole := [unit for unit in fitting.values() if (sums / unit >= 1 - slack).all()]:
        return whole[0]
    if own > 1 - 1e-9:  # every level is there, so only those who gave no answer can be left
        fitting = {k: u for k, u in fitting.items() if (sums / u >= 1 - MOST_UNANSWERED).all()}
    elif not (len(fitting) == len(units) == 1):
        times = {kind: table.shares @ (sums / unit) / (own or 1) for kind, unit in fitting.items()}
        near = {kind: unit for kind, unit in fitting.items() if 1 / 8 < times[kind] < 8}
        nearer = {kind: unit for kind, unit in near.items() if 2 / 3 < times[kind] < 3 / 2}
        fitting = nearer or near or (fitting if not sums.any() else {})
    if len(fitting) == 1 or (fitting and (not sums.any() or own > 1 - 1e-9)):
        return next(iter(fitting.values()))
    shown = f"The table's rows for {name!r}, from {first}, add up to "
    shown += listing(sums.round(3).tolist())
    if fitting:
        raise ValueError(
            f"{shown}, and could be {' or '.join(fitting)}. Give every level, or write fractions."
        )
    raise ValueError(
        f"{shown}, where {own:.0%} of your rows have those levels. Each group needs fractions out "
        f"of 1, percentages out of 100, or counts out of a row {(GROUP, ROWS)}."
    )


def unmatched(names: Sequence[Hashable], unprotected: Sequence[Hashable]) -> list[str]:
    """Return cautions about the table's columns that X lacks, and X's that the table lacks."""
    said = []
    if unprotected:
        said.append(
            f"The table says nothing of {listing(unprotected, 20)}. A gap that comes from these is "
            "neither seen nor narrowed: drop them, or find a table that has them."
        )
    if names:
        said.append(f"The table's {listing(names, 20)} match no usable column, and were not used.")
    return said
