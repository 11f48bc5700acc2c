"""A bound on a classifier's decisions: how it is judged, reached and certified."""

from fairlit.models.goals.gauge import Gauge
from fairlit.models.goals.goal import Goal
from fairlit.models.goals.penalty_path import PenaltyPath

__all__ = ["Gauge", "Goal", "PenaltyPath"]
