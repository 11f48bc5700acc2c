"""Evaluating a model: audits, trade-off curves, bootstrap bands, tuning and plots."""

from fairlit.evaluation.audits import Audit, Plan, audit, plan_sample
from fairlit.evaluation.bands import bootstrap
from fairlit.evaluation.curves import measure, tradeoff
from fairlit.evaluation.tuning import gap_scorer, most_accurate_within

__all__ = [
    "Audit",
    "Plan",
    "audit",
    "bootstrap",
    "gap_scorer",
    "measure",
    "most_accurate_within",
    "plan_sample",
    "tradeoff",
]
