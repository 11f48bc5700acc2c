"""Whether K groups can be recovered from the joint distribution of categorical proxies."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

from fairlit.theory.checks import check_count
from fairlit.theory.rank import generic_rank

# The rank test takes time cubic in the number of parameters. Above this it is skipped.
MAX_RANK_PARAMETERS = 500
# How many partial splits the search for Kruskal's three blocks keeps.
MAX_SPLITS = 500

Status = Literal["identified", "not identified", "undecided"]
Test = Literal["one group", "count", "Kruskal", "rank", "size"]


@dataclass(frozen=True)
class Verdict:
    """What `identifiability` found.

    Attributes
    ----------
    status : {"identified", "not identified", "undecided"}
    reason : str
        The reason for the status, as a sentence.
    passes_count : bool
        Whether ``n_parameters <= n_free``, the paper's counting rule.
    n_parameters : int
        (K − 1) + K Σ_d (M_d − 1).
    n_free : int
        Π_d M_d − 1, the free probabilities of the joint table.
    rank : int or None
        How many parameters the joint table determines; None if that was not needed or too costly.
    test : {"one group", "count", "Kruskal", "rank", "size"}
        The step that gave the verdict.

    Examples
    --------
    >>> from fairlit import theory
    >>> verdict = theory.identifiability(2, [3, 4])
    >>> verdict.status, verdict.passes_count, verdict.rank, verdict.n_parameters
    ('not identified', True, 9, 11)
    """

    status: Status
    reason: str
    passes_count: bool
    n_parameters: int
    n_free: int = field(repr=False)  # Can have more digits than Python will print.
    rank: int | None
    test: Test

    def __str__(self) -> str:
        return f"{self.status.capitalize()}. {self.reason}"


def identifiability(n_groups: int, levels: Sequence[int]) -> Verdict:
    """Say whether a mixture of `n_groups` groups on proxies with these `levels` is identified.

    "Identified" means for almost all parameter values, and up to relabelling the groups. It can
    fail on a set of measure zero, such as when a proxy has the same distribution in two groups.
    Three tests run in turn:

    1. The counting rule, which is necessary: (K − 1) + K Σ_d (M_d − 1) ≤ Π_d M_d − 1.
    2. Kruskal's condition, which is sufficient; see `kruskal_blocks`.
    3. The rank of the Jacobian. If it is below the number of parameters, infinitely many mixtures
       give the same distribution. At full rank finitely many do, and the verdict is "undecided".

    Parameters
    ----------
    n_groups : int
        The number of groups, K.
    levels : list of int
        The number of levels M_d of each proxy.

    Returns
    -------
    Verdict

    Examples
    --------
    >>> from fairlit import theory
    >>> [theory.identifiability(2, levels).status for levels in ([2, 2], [2, 2, 2])]
    ['not identified', 'identified']
    """
    return _verdict(*_checked(n_groups, levels))


def kruskal_blocks(n_groups: int, levels: Sequence[int]) -> tuple[int, int, int]:
    """Split the proxies into the three blocks that do best in Kruskal's condition.

    If the three results sum to at least 2K + 2, the mixture is generically identified (Allman,
    Matias and Rhodes 2009). The search is exhaustive unless more than 500 partial splits differ,
    which takes dozens of groups; it may then miss the best split, but never overstates one.

    Parameters
    ----------
    n_groups : int
        The number of groups, K.
    levels : list of int
        The number of levels M_d of each proxy.

    Returns
    -------
    tuple of three int
        min(K, κ_i) for each block, where κ_i is the product of its proxies' levels.

    Examples
    --------
    >>> from fairlit import theory
    >>> theory.kruskal_blocks(3, [2, 2, 2, 2, 2])
    (3, 3, 2)
    """
    return _kruskal_blocks(*_checked(n_groups, levels))


def _checked(n_groups: int, levels: Sequence[int]) -> tuple[int, tuple[int, ...]]:
    try:
        sizes = [check_count(m, "Each proxy's number of levels") for m in levels]
    except TypeError:
        raise ValueError(
            f"levels must list each proxy's levels, as [3, 2]; got {levels!r}."
        ) from None
    if not sizes:
        raise ValueError("levels is empty; give the number of levels of each proxy.")
    # A proxy with one level adds neither parameters nor cells.
    return check_count(n_groups, "n_groups"), tuple(
        sorted((m for m in sizes if m > 1), reverse=True)
    )


def _kruskal_blocks(k: int, levels: tuple[int, ...]) -> tuple[int, int, int]:
    def grown(split: tuple[int, ...], block: int, m: int) -> tuple[int, ...]:
        return tuple(
            sorted(min(k, size * m) if i == block else size for i, size in enumerate(split))
        )

    # Always growing the smallest block settles nearly every case at once.
    best: tuple[int, ...] = (1, 1, 1)
    for m in levels:
        best = grown(best, 0, m)
        if best[0] == k:
            return k, k, k
    splits: list[tuple[int, ...]] = [(1, 1, 1)]
    for m in levels:
        found = {grown(split, block, m) for split in splits for block in range(3)}
        splits = sorted(found, key=lambda split: (math.prod(split), split))[-MAX_SPLITS:]
    small, middle, large = max([best, *splits], key=lambda split: (sum(split), split))
    return large, middle, small


@lru_cache(maxsize=1024)
def _verdict(k: int, levels: tuple[int, ...]) -> Verdict:
    n_parameters = k - 1 + k * sum(m - 1 for m in levels)
    n_free = math.prod(m**times for m, times in Counter(levels).items()) - 1

    def verdict(status: Status, test: Test, rank: int | None, reason: str) -> Verdict:
        return Verdict(status, reason, n_parameters <= n_free, n_parameters, n_free, rank, test)

    if k == 1:
        return verdict("identified", "one group", n_parameters, "There is only one group.")
    if n_parameters > n_free:
        needed = "1 parameter" if n_parameters == 1 else f"{n_parameters:,} parameters"
        free = "1 free probability" if n_free == 1 else f"{n_free:,} free probabilities"
        reason = f"The mixture has {needed}, but the proxies' joint table has only {free}."
        return verdict("not identified", "count", None, reason)

    blocks = _kruskal_blocks(k, levels)
    if sum(blocks) >= 2 * k + 2:
        reason = (
            "The proxies split into three blocks that meet Kruskal's condition "
            f"({' + '.join(map(str, blocks))} ≥ {2 * k + 2}), so almost every such mixture is "
            "determined up to the groups' labels."
        )
        return verdict("identified", "Kruskal", n_parameters, reason)

    if len(levels) == 2:
        # The joint table is a matrix of rank K, and those form a set of known dimension.
        rank = k * (sum(levels) - k) - 1
    elif n_parameters <= MAX_RANK_PARAMETERS:
        rank = generic_rank(k, levels)
    else:
        reason = (
            "The count passes but Kruskal's condition was not met, and the rank test is not run "
            f"on more than {MAX_RANK_PARAMETERS} parameters (the mixture has {n_parameters:,})."
        )
        return verdict("undecided", "size", None, reason)
    if rank < n_parameters:
        reason = (
            f"The count passes, but the proxies' joint table determines only {rank:,} of the "
            f"{n_parameters:,} parameters, so infinitely many mixtures fit it equally well."
        )
        return verdict("not identified", "rank", rank, reason)
    reason = (
        "The Jacobian has full rank, so only finitely many mixtures share a distribution, but "
        "Kruskal's condition, which would show that there is just one, is not met."
    )
    return verdict("undecided", "rank", rank, reason)
