"""Data sets, the table reader and saved models."""

from fairlit._lazy import offer
from fairlit.io.memory import spare_address_space

spare_address_space()
__getattr__, __all__ = offer(__name__, {".saved": "load save", ".tables": "read_table"})
