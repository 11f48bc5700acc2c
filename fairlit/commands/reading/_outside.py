"""Read what the flags say about the groups besides known rows: shares, pools and a table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fairlit._messages import about, named, naming
from fairlit.commands.reading.answers import Pools, pooling
from fairlit.commands.reading.columns import Names, probabilities, share_numbers, split_names
from fairlit.groups import _published
from fairlit.groups.anchored.anchor import read_shares
from fairlit.io.tables import Table, open_table
from fairlit.io.tables.options import Options, listed, quoted


def group_table(file: Any, given: Mapping[str, Any]) -> tuple[pd.DataFrame | None, list[str]]:
    """Return the published table's cells, and cautions. It rules out the options `given`."""
    if file is None:
        return None, []
    if other := next((name for name, value in given.items() if value), None):
        raise ValueError(
            naming("Give {group_table} or ") + named(other) + ", not both: each defines the groups."
        )
    try:
        table = open_table(file, Options(), lambda names: dict.fromkeys(names, "text"))
        _published.read(table.frame)
    except ValueError as error:
        # The options for reading are the main table's, so advice about them would mislead.
        reason = (
            str(error).partition(" --")[0].rpartition(". ")[0] if " --" in str(error) else error
        )
        raise ValueError(named("group_table") + f" {quoted(Path(file).name)}: {reason}") from None
    cautions = (caution.partition(". ")[0].rstrip(".") for caution in table.account.cautions)
    return table.frame, [f"In {quoted(Path(file).name)}: {caution}." for caution in cautions]


def own_shares(given: Any, memberships: Names, table: Table) -> tuple[list | None, list[str]]:
    """Return the groups' shares of the user's rows, and any columns that were averaged for them."""
    if given is None:
        return None, []
    if not memberships:
        raise ValueError(naming("{own_shares} adjusts {memberships}, so it needs those."))
    names, columns = split_names(memberships, list(table.frame)), []
    if (shares := share_numbers(given, memberships, "own_shares")) is None:
        with about("own_shares"):
            columns = split_names(given, list(table.frame))
        shares = probabilities(table, columns, flag=named("own_shares")).mean().tolist()
    names = names if names[1:] else [f"not {names[0]}", names[0]]
    try:
        return read_shares(shares, names, own=True)[0].tolist(), columns
    except ValueError as error:
        raise ValueError(named("own_shares") + str(error).removeprefix("own_shares")) from None


def pooled(pools: Pools, groups: list[str]) -> pd.DataFrame:
    """Return the matrix of 0s and 1s that adds the `groups`' columns into their pools."""
    names = list(pooling(pools, groups).values())
    if len(set(names)) < 2:
        raise ValueError(naming("{pool} leaves only one group, and a gap needs two."))
    into = pd.get_dummies(pd.Categorical(names, list(dict.fromkeys(names))), dtype=float)
    return into.set_axis(groups).set_axis(list(into), axis="columns")


def pooled_shares(shares: Any, into: pd.DataFrame) -> Any:
    """Add up the shares of the groups in each pool. They are a list, a table, or None."""
    if shares is None:
        return None
    if np.shape(shares)[-1] != len(into):
        raise ValueError(
            naming("With {pool}, give a share for each of ") + listed(into.index) + "."
        )
    shares = shares @ into.to_numpy()
    return shares if isinstance(shares, pd.DataFrame) else shares.tolist()


def pool_columns(
    X: pd.DataFrame, columns: list[str], into: pd.DataFrame, prefix: str = ""
) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """Replace the `columns` of X by their pools. Also return the columns that each one adds up."""
    if len(columns) != len(into):
        raise ValueError(
            naming("With {pool}, give a column for each of ") + listed(into.index) + "."
        )
    sums = {}
    for pool, members in into.items():
        own = [column for column, member in zip(columns, members, strict=True) if member]
        sums[own[0] if prefix and len(own) == 1 else f"{prefix}{pool}"] = own
    if taken := [name for name in sums if name in X and name not in columns]:
        raise ValueError(named("pool") + f" needs another name: {quoted(taken[0])} is a column.")
    added = {name: X[own].astype(float).sum(axis=1, skipna=False) for name, own in sums.items()}
    return X.drop(columns=columns).join(pd.DataFrame(added)), sums
