"""Small files that stand for huge tables, read in a process whose memory is capped."""

import gzip
import json
import subprocess
import sys

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

SCRIPT = """
import json, pathlib, resource
resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000,) * 2)
from fairlit import read_table

def outcome(path):
    try:
        return str(read_table(path).shape)
    except ValueError as error:
        return str(error)

print(json.dumps({path.stem: outcome(path) for path in pathlib.Path().iterdir()}))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_each_limit_holds_under_a_cap(tmp_path):
    (tmp_path / "small.csv").write_text("a,b\n1,2\n3,4\n")
    pq.write_table(pa.table({"a": ["x"]}), tmp_path / "little.parquet")
    long = pa.DictionaryArray.from_arrays(np.zeros(50_000, np.int32), ["x" * 100_000])
    pq.write_table(pa.table({"a": long}), tmp_path / "repeated.parquet", store_schema=False)
    listed = pa.ListArray.from_arrays([0, 50_000], long)
    pq.write_table(pa.table({"a": listed}), tmp_path / "listed.parquet", store_schema=False)
    (tmp_path / "cells.gz").write_bytes(gzip.compress(b",,,,,,,,,\n" * 100_000) * 201)
    (tmp_path / "columns.gz").write_bytes(gzip.compress(b"a," * 500_000) * 20)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "corners.xlsx")
    with xlsxwriter.Workbook(tmp_path / "shared.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["x" * 32_000] * 50_000)
    said = json.loads(subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path))
    assert (said["small"], said["little"]) == ("(2, 2)", "(1, 1)")
    for name, cause in {
        "repeated": "limit of 1,024 MiB",
        "listed": "limit of 1,024 MiB",
        "cells": "limit of 200,000,000 cells",
        "columns": "the limit is 200,000",
        "corners": "limit",
        "shared": "expands past the limit",
    }.items():
        assert cause in said[name], name
