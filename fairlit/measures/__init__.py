"""Metrics and intervals, as functions on arrays."""

from fairlit.measures import metrics

__all__ = ["metrics"]
