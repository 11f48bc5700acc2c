"""A tolerance on a classifier's decisions: how it is measured, met and certified."""

from fairlit.models.constraints.group_rates import GroupRates
from fairlit.models.constraints.penalty_path import PenaltyPath
from fairlit.models.constraints.tolerance import Tolerance

__all__ = ["GroupRates", "PenaltyPath", "Tolerance"]
