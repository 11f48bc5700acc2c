"""The arithmetic of gaps and confidence intervals, for `fairlit.metrics` and the audit."""
