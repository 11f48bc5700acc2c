"""The table reader. It loads no scikit-learn."""

from fairlit.io.tables.options import Account, Options
from fairlit.io.tables.reader import Table, find_columns, open_table, read_table

__all__ = ["Account", "Options", "Table", "find_columns", "open_table", "read_table"]
