"""The arithmetic of gaps and intervals, on arrays. `fairlit.metrics` and the audit stand on it."""
