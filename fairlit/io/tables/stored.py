"""Files that store a type with each column: Parquet, Stata, SPSS and SAS."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fairlit.inputs.columns import TEXT
from fairlit.io import isolated
from fairlit.io.tables import options as limits
from fairlit.io.tables.grid import NATIVE, Grid, as_written
from fairlit.io.tables.options import (
    Account,
    Options,
    check_shape,
    check_size,
    damage,
    listed,
    loose_name,
    missing_option,
    quoted,
)

# By pyreadstat's name for each format: the name that we show, and how its files begin.
PACKAGES = {
    "dta": ("Stata", rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00"),
    "sav": ("SPSS", rb"\$FL[23]@\(#\)"),
    "por": ("SPSS portable", rb"(?s).{40}ASCII SPSS PORT FILE"),
    "sas7bdat": ("SAS", rb"\x00{12}\xc2\xea\x81\x60"),
    "xport": ("SAS transport", rb"HEADER RECORD\*{7}LIB"),
}


def grid_of(frame: pd.DataFrame, account: Account, as_text: Collection[int] = ()) -> Grid:
    """Return a typed table's grid: numbers stay numbers, and all other columns become text."""
    if frame.empty:
        raise ValueError("The file has no rows.")
    numbers, texts = {}, {}
    for j, (_, column) in enumerate(frame.items()):
        kind = column.dtype.kind
        # Whole numbers too long for a float are ids, here as in a text file.
        is_id = kind in "iu" and ((column >= 10**15) | (column <= -(10**15))).any()
        if kind in "fiu" and j not in as_text and not is_id:
            numbers[j] = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
            continue
        if column.dtype != TEXT:
            codes, distinct = pd.factorize(column)
            prefix = NATIVE if kind == "f" else ""
            written = [prefix + as_written(value) for value in distinct.tolist()]
            column = pd.Series([*written, ""], dtype=TEXT).take(codes)
        elif column.str.contains(NATIVE, regex=False).any():
            column = column.str.replace(NATIVE, "")
        cells = pa.table([column.fillna("")], ["text"])[0].cast(pa.large_string())
        texts[j] = cells, cells.unique()
    lines, names = np.arange(1, len(frame) + 1), [str(name) for name in frame.columns]
    grid = Grid.of_columns(names, numbers, texts, lines, account)
    return replace(grid, with_text=partial(grid_of, frame, Account()), stored=True)


def read_parquet(path: Path | IO[bytes], account: Account) -> pd.DataFrame:
    """Read a Parquet file with its own column types, after checking what it expands to."""
    with damage("Parquet file"):
        table = _parquet_table(path)
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
        columns = []
        for level in index:  # pandas stores a running index as its first and last number
            if isinstance(level, dict) and level["name"] is not None:
                numbers = level["start"] + level["step"] * np.arange(len(table))
                if len(range(level["start"], level["stop"], level["step"])) == len(table):
                    columns.append((str(level["name"]), pd.Series(numbers)))
        named = zip(table.column_names, table.columns, strict=True)
        for name, column in sorted(named, key=lambda pair: pair[0] not in index):
            if name.startswith("__index_level_"):
                account.notes.append("The unnamed pandas index was left out.")
            else:
                columns.append((name, _series(column, name, account)))
    frame = pd.DataFrame({j: column for j, (_, column) in enumerate(columns)}, copy=False)
    return frame.set_axis([name for name, _ in columns], axis=1)


def _parquet_table(source: Path | IO[bytes]) -> pa.Table:
    import pyarrow.parquet as pq

    pd.io.parquet.get_engine("pyarrow")  # or a period would come back as its serial number
    file = pq.ParquetFile(source, pre_buffer=False)
    meta = file.metadata
    check_shape(meta.num_rows, meta.num_columns)
    groups = [meta.row_group(i) for i in range(meta.num_row_groups)]
    check_size(sum(group.total_byte_size for group in groups))
    size, cells, coded = 0, 0, []
    for j in range(meta.num_columns):
        leaf, chunks = file.schema.column(j), [group.column(j) for group in groups]
        count = sum(chunk.num_values for chunk in chunks)  # more than the rows, in a list
        check_shape(cells := cells + count, 1)
        check_size(size := size + count * max(8, leaf.length))
        if leaf.physical_type != "BYTE_ARRAY":
            continue
        # A repeated text is stored once, so the declared size says nothing of the whole.
        if not any("DELTA" in name for chunk in chunks for name in chunk.encodings):
            coded.append(leaf.path)
            continue
        longest = max(chunk.total_uncompressed_size for chunk in chunks)
        rows = max(1, limits.MAX_BYTES // 16 // max(longest, 1))
        for batch in file.iter_batches(rows, columns=[leaf.path], use_threads=False):
            check_size(size := size + batch.nbytes)
    file = pq.ParquetFile(source, read_dictionary=coded, pre_buffer=False)
    table = file.read(use_threads=False)
    check_size(size + sum(_expanded(part) for column in table.columns for part in column.chunks))
    return table


def _expanded(array: pa.Array) -> int:
    """Count the bytes of text that an array's dictionaries stand for."""
    if isinstance(array, pa.ExtensionArray):
        return _expanded(array.storage)
    if pa.types.is_struct(array.type):
        return sum(map(_expanded, array.flatten()))
    if pa.types.is_dictionary(array.type):
        if pa.types.is_primitive(array.type.value_type):
            return 0
        return pc.sum(pc.binary_length(array.dictionary).take(array.indices)).as_py() or 0
    return _expanded(array.values) if pa.types.is_nested(array.type) else 0


def _series(column: pa.ChunkedArray, name: str, account: Account) -> pd.Series:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    kind = column.type
    if isinstance(kind, pa.BaseExtensionType):
        if kind.extension_name.startswith("pandas."):
            return pd.Series(kind.to_pandas_dtype().__from_arrow__(column))
        return pd.Series([v if v is None else str(v) for v in column.to_pylist()], dtype=TEXT)
    if pa.types.is_float16(kind):
        return column.to_pandas().astype(str).astype(float)
    if pa.types.is_decimal(kind) and kind.scale == 0 and kind.precision <= 18:
        column = column.cast(pa.int64())
    elif pa.types.is_decimal(kind) or pa.types.is_float32(kind):
        column = column.cast(pa.string()).cast(pa.float64())  # so that 19.99 stays 19.99
    elif pa.types.is_nested(kind):
        return pd.Series([v if v is None else str(v) for v in column.to_pylist()], dtype=TEXT)
    elif "binary" in str(kind):
        try:
            column = column.cast(pa.large_binary()).cast(pa.large_string())
        except pa.ArrowInvalid:
            account.cautions.append(
                f"Column {quoted(name)} holds bytes that are not UTF-8 text. They were written in "
                "hexadecimal."
            )
            return pd.Series([v and v.hex() or None for v in column.to_pylist()], dtype=TEXT)
    column.validate(full=True)
    types = {pa.string(): TEXT, pa.large_string(): TEXT}
    if column.null_count:
        types |= {pa.bool_(): pd.BooleanDtype(), pa.int64(): pd.Int64Dtype()}
        types |= {pa.uint64(): pd.UInt64Dtype()}
    return column.to_pandas(types_mapper=types.get, date_as_object=False, use_threads=False)


def package_of(head: bytes) -> str | None:
    """Return the key in `PACKAGES` for a file that begins with `head`, if there is one."""
    return next((key for key, (_, start) in PACKAGES.items() if re.match(start, head)), None)


def read_package(
    data: bytes, kind: str, path: Path, options: Options, account: Account
) -> pd.DataFrame:
    """Read a Stata, SPSS or SAS file, with its value labels and its declared missing codes."""
    encoding = {"encoding": options.encoding} if options.encoding and kind != "por" else {}

    def read(content: bytes, kind: str, **settings: Any) -> Any:
        what = f"{account.facts['Format']} file"
        return isolated.call("variables", what, len(content), content, kind, encoding | settings)

    declared = {"user_missing": True} if kind == "sav" else {}
    _, about = read(data, kind, metadataonly=True, **declared)
    check_shape(about["number_rows"] or 0, about["number_columns"] or 0)
    check_size((about["number_rows"] or 0) * sum(about["variable_storage_width"].values()))
    if about["missing_ranges"]:
        names = listed(list(about["missing_ranges"]))
        account.notes.append(f"The file's own missing-value codes were applied in {names}.")
    columns, about = read(data, kind)
    labels = about["variable_value_labels"]
    if kind == "sas7bdat":  # SAS keeps its labels in a file of their own
        beside = [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]
        if catalogue := next(filter(Path.is_file, beside), None):
            check_size(catalogue.stat().st_size)
            sets = read(catalogue.read_bytes(), "sas7bcat")[1]["value_labels"]
            labels = {n: sets[key] for n, key in about["variable_to_label"].items() if key in sets}
            account.facts["Value labels"] = catalogue.name
    frame = {}
    for name, values in columns.items():
        column = pd.Series(values)
        if about["readstat_variable_types"].get(name) == "float" and column.dtype.kind == "f":
            column = _series(pa.chunked_array([column.to_numpy(np.float32)]), name, account)
        if name in labels:
            column = _labelled(column, name, labels[name], options, account)
        frame[name] = column
    return pd.DataFrame(frame)


def _labelled(
    column: pd.Series, name: str, labels: dict[Any, str], options: Options, account: Account
) -> pd.Series:
    """Replace codes by their labels. Numbers stay numbers unless every one has a label."""
    own = [
        codes for key, codes in options.missing_in.items() if loose_name(key) == loose_name(name)
    ]
    missing = {code.casefold() for codes in (options.missing, *own) for code in codes}
    gone = [v for v, label in labels.items() if {as_written(v), label.casefold()} & missing]
    gone += pd.to_numeric(pd.Series(list(missing)), errors="coerce").dropna().tolist()
    column = column.mask(column.isin([*gone, ""]))
    present = column.dropna().unique().tolist()
    used = {value: labels[value] for value in present if labels.get(value, "").strip()}
    if len(used) == len(present) or column.dtype.kind not in "fiu":
        times = Counter(used.values())
        used = {v: f"{s} ({as_written(v)})" if times[s] > 1 else s for v, s in used.items()}
        return column.map({value: used.get(value, value) for value in present}).astype(TEXT)
    if used:
        meanings = [f"{as_written(value)}: {label}" for value, label in sorted(used.items())]
        account.cautions.append(
            f"Column {quoted(name)} was kept as numbers, since only some have labels "
            f"({listed(meanings, 4)}). If one means 'no value', pass "
            f"{missing_option(name, as_written(max(used, key=abs)))}."
        )
    return column
