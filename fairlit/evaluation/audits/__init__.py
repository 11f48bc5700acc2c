"""Estimate the gap between the true groups, and plan whose sensitive attribute to collect."""

from fairlit.evaluation.audits.plan import Plan, plan_sample
from fairlit.evaluation.audits.result import Audit
from fairlit.evaluation.audits.true_gap import audit

__all__ = ["Audit", "Plan", "audit", "plan_sample"]
