"""SEMMS, which selects a few columns from many."""

from fairlit.semms.selector import SEMMS

__all__ = ["SEMMS"]
