"""Tidying a grid's cells."""

import pandas as pd
import pytest

from fairlit.inputs.columns import TEXT
from fairlit.io.tables import Account, grid


@pytest.mark.parametrize("cell", ["{}", "{}e", "e{}", "e{}e"])
def test_no_character_that_needs_tidying_is_passed_over(cell, monkeypatch):
    codes = [*range(0x3100), 0xFEFF, 0x2F800]
    values = pd.Series([cell.format(chr(code)) for code in codes], dtype=TEXT)
    found = grid.trimmed(values, Account())
    monkeypatch.setattr(grid, "_UNTIDY", "(?s).")
    assert found.tolist() == grid.trimmed(values, Account()).tolist() != values.tolist()
