"""Who is in which group: estimated, given and learned memberships."""

from fairlit.groups.base import GroupModel
from fairlit.groups.given import GivenGroups
from fairlit.groups.latent import LatentGroups
from fairlit.groups.learned import LearnedGroups

__all__ = ["GivenGroups", "GroupModel", "LatentGroups", "LearnedGroups"]
