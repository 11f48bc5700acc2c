"""Who is in which group: estimated, given, anchored, tabulated and learned memberships."""

from fairlit.groups._tabulate import group_table
from fairlit.groups._tabulated import TabulatedGroups
from fairlit.groups.anchored import AnchoredGroups
from fairlit.groups.base import GroupModel
from fairlit.groups.given import GivenGroups
from fairlit.groups.latent import LatentGroups
from fairlit.groups.learned import LearnedGroups
from fairlit.groups.protocol import GroupModelProtocol

__all__ = [
    "AnchoredGroups",
    "GivenGroups",
    "GroupModel",
    "GroupModelProtocol",
    "LatentGroups",
    "LearnedGroups",
    "TabulatedGroups",
    "group_table",
]
