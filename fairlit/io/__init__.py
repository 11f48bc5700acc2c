"""Data sets, the table reader and saved models."""

from fairlit._lazy import offer

__getattr__, __all__ = offer(__name__, {".saved": "load save", ".tables": "read_table"})
