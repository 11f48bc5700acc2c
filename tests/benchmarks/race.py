"""What a case is made of."""

from collections.abc import Callable
from dataclasses import dataclass

from fairlit import (
    LatentGroups,
)


@dataclass(frozen=True)
class Race:
    peer_name: str
    target: float  # the least ratio of the peer's time to ours
    ours: Callable
    peer: Callable
    compare: Callable  # (our result, the peer's) -> (how far apart, the most allowed, in what)
    fresh: tuple[str, str] | None = None  # both calls as programs, to measure memory afresh


def papers_groups(data):
    return LatentGroups(data.proxies, categorical=data.categorical, random_state=0)
