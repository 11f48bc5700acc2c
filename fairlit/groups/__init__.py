"""Who is in which group: estimated, given and learned memberships."""

from fairlit.groups.base import GroupModel
from fairlit.groups.given import GivenGroups
from fairlit.groups.latent import LatentGroups
from fairlit.groups.learned import LearnedGroups
from fairlit.groups.protocol import GroupModelProtocol

__all__ = ["GivenGroups", "GroupModel", "GroupModelProtocol", "LatentGroups", "LearnedGroups"]
