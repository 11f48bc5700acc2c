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
from fairlit.io.tables.code_pages import decode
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
_MORE_DATES = re.compile(r"MOYR|QYR|WKYR|MONYY|MMYY|YYMM|YYMON|YYQ|WORDDAT")  # than pyreadstat's


def grid_of(frame: pd.DataFrame, account: Account, as_text: Collection[int] = ()) -> Grid:
    """Return a typed table's grid: numbers stay numbers, and all other columns become text."""
    if frame.empty:
        raise ValueError("The file has no rows.")
    numbers, texts, typed = {}, {}, {}
    for j, (_, column) in enumerate(frame.items()):
        kind = column.dtype.kind
        if kind == "m" or column.dtype == TEXT or getattr(column.dtype, "ordered", False):
            typed[j] = column
        elif "decimal" in str(column.dtype):  # by way of text, so that 19.99 stays 19.99
            kind, column = "f" if column.dtype.pyarrow_dtype.scale else "i", column.astype(TEXT)
        if kind in "fiu" and j not in as_text:
            values = column.astype("float64[pyarrow]") if column.dtype == TEXT else column
            values = values.to_numpy(dtype=float, na_value=np.nan, copy=True)
            if kind == "f" or not (np.abs(values) >= 1e15).any():  # longer ones are ids
                numbers[j] = values
                continue
        if column.dtype != TEXT:
            codes, distinct = pd.factorize(column)
            written = [NATIVE * (kind == "f") + as_written(value) for value in distinct.tolist()]
            column = pd.Series([*written, ""], dtype=TEXT).take(codes)
        elif column.str.contains(NATIVE, regex=False).any():
            column = column.str.replace(NATIVE, "")
        cells = pa.table([column.fillna("")], ["text"])[0].cast(pa.large_string())
        texts[j] = cells, cells.unique()
    lines, names = np.arange(1, len(frame) + 1), [str(name) for name in frame.columns]
    grid = Grid.of_columns(names, numbers, texts, lines, account)
    return replace(grid, with_text=partial(grid_of, frame, Account()), stored=True, typed=typed)


def read_parquet(path: Path | IO[bytes], account: Account) -> pd.DataFrame:
    """Read a Parquet file with its own column types, after checking what it expands to."""
    with damage("Parquet file"):
        table = _parquet_table(path)
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
        columns = []
        # pandas stores a running index as its first and last number.
        for level in (one for one in index if isinstance(one, dict) and one["name"] is not None):
            if len(run := range(level["start"], level["stop"], level["step"])) == len(table):
                columns.append((str(level["name"]), pd.Series(run)))
        # Parquet keeps only text as a category; for whole numbers, pandas' own record must say so.
        described = (table.schema.pandas_metadata or {}).get("columns", [])
        coded = {
            c["field_name"]: c["metadata"] for c in described if c["pandas_type"] == "categorical"
        }
        named = zip(table.column_names, table.columns, strict=True)
        for name, column in sorted(named, key=lambda pair: pair[0] not in index):
            if name.startswith(("__index_level_", "__null_dask_index__")):
                account.notes.append("The unnamed pandas index was left out.")
            else:
                series = _series(column, name, account)
                if name in coded or pa.types.is_dictionary(column.type):
                    series = _codes_as_labels(series, (coded.get(name) or {}).get("ordered"))
                columns.append((name, series))
    frame = pd.DataFrame({j: column for j, (_, column) in enumerate(columns)}, copy=False)
    return frame.set_axis([name for name, _ in columns], axis=1)


def _codes_as_labels(column: pd.Series, ordered: bool | None) -> pd.Series:
    """Return a category of whole numbers as text, so that it is not taken for a measurement."""
    if column.dtype.kind not in "fiu" or (column.dropna() % 1 != 0).any():
        return column
    labels = {code: as_written(code) for code in sorted(column.dropna().unique().tolist())}
    order = pd.CategoricalDtype(list(labels.values()), ordered=True)
    return column.map(labels).astype(order if ordered else TEXT)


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
    ordered = {field.name for field in file.schema_arrow if getattr(field.type, "ordered", False)}
    coded = [name for name in coded if name not in ordered]  # which come coded, and in order
    exact = {"page_checksum_verification": True, "coerce_int96_timestamp_unit": "us"}
    file = pq.ParquetFile(source, read_dictionary=coded, pre_buffer=False, **exact)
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
        if column.type.ordered and "string" in str(column.type.value_type):
            return column.to_pandas()
        column = column.cast(column.type.value_type)
    kind = column.type
    if getattr(kind, "extension_name", "").startswith("pandas."):
        return pd.Series(kind.to_pandas_dtype().__from_arrow__(column))
    if isinstance(kind, pa.BaseExtensionType) or pa.types.is_nested(kind):
        return pd.Series([v if v is None else str(v) for v in column.to_pylist()], dtype=TEXT)
    if pa.types.is_float16(kind) or pa.types.is_float32(kind):
        return pd.Series(column.to_numpy().astype(str).astype(float))  # so that 19.99 stays 19.99
    if pa.types.is_decimal(kind):
        return column.to_pandas(types_mapper=pd.ArrowDtype)
    if "binary" in str(kind):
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
    given = {"encoding": options.encoding} if kind != "por" else {}

    def read(content: bytes, kind: str, size: int = 0, **settings: Any) -> Any:
        what, size = f"{account.facts['Format']} file", max(size, len(content))
        return isolated.call("variables", what, size, content, kind, given | settings)

    unstated = kind == "xport" or re.match(rb"[\x66-\x73]|.{19}<release>117", data)  # old Stata
    if guessing := unstated and not options.encoding:
        given["encoding"] = "ISO-8859-1"  # which keeps the bytes, so that they can be judged below
    declared = {"user_missing": True} if kind == "sav" else {}
    _, about = read(data, kind, metadataonly=True, **declared)
    rows, width = about["number_rows"] or 0, sum(about["variable_storage_width"].values())
    check_shape(rows, about["number_columns"] or 0)
    check_size(rows * width)
    if kind == "xport":
        _check_transport(data, width)
    if about["missing_ranges"]:
        names = listed(list(about["missing_ranges"]))
        account.notes.append(f"The file's own missing-value codes were applied in {names}.")
    formats = {name: form or "" for name, form in about["original_variable_types"].items()}
    dated = {"extra_date_formats": list(filter(_MORE_DATES.match, formats.values()))}
    whole = partial(read, data, kind, rows * width // 4, **dated)  # a packed file counts by cells
    columns, about = whole()
    if guessing:
        named = [columns, *columns.values(), *map(dict.values, about["value_labels"].values())]
        text = "\n".join({v: 0 for values in named for v in values if isinstance(v, str)})
        if not text.isascii():
            decode(text.encode("latin-1"), options, account)
            columns, about = whole(encoding=account.facts["Encoding"])
    if times := [name for name, form in formats.items() if re.match(r"D?TIME|HHMM", form)]:
        for name, seconds in whole(usecols=times, disable_datetime_conversion=True)[0].items():
            spans = pd.to_timedelta(pd.Series(seconds, dtype=float), "s")
            if spans.dt.days.any():  # or they may be times of day
                columns[name] = spans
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
            column = pd.Series(column.to_numpy(np.float32).astype(str).astype(float))
        if name in labels:
            ordinal = about["variable_measure"].get(name) == "ordinal"
            column = _labelled(column, name, labels[name], options, account, ordinal)
        elif period := re.match("%-?t([hmqw])", formats[name]):  # Stata counts these from 1960
            year, part = divmod(column.astype(float), {"h": 2, "q": 4, "m": 12, "w": 52}[period[1]])
            month = part * {"h": 6, "q": 3, "m": 1, "w": 0}[period[1]]
            column = pd.to_datetime({"year": 1960 + year, "month": 1 + month, "day": 1}, "coerce")
            column += pd.to_timedelta(7 * part * (period[1] == "w"), "D")
        elif (form := re.match("%-?t?([cCd])(.*)", formats[name])) and column.dtype.kind in "fiu":
            account._serials[name] = column.to_numpy(dtype=float)
            column = _stata_dates(column, form[1], form[2])
        elif about["readstat_variable_types"].get(name) == "string":
            column = column.astype(TEXT)
        frame[name] = column
    return pd.DataFrame(frame)


def _stata_dates(counts: pd.Series, unit: str, display: str) -> pd.Series:
    """Convert days or milliseconds from 1960, in a display format that pyreadstat does not know."""
    elapsed = np.floor(counts.to_numpy(dtype=float)) * (86_400_000 if unit == "d" else 1)
    dates = pd.Series(np.datetime64("1960", "ms") + elapsed.astype("timedelta64[ms]"))
    only_time = unit != "d" and display and not re.search("(?i)yy|nn|dd|mon|jjj|day", display)
    return dates.dt.time if only_time else dates


def _check_transport(data: bytes, width: int) -> None:
    """Refuse a SAS transport file that has several tables, or that stops within a row."""
    if sum(found.start() % 80 == 0 for found in re.finditer(rb"HEADER RECORD\*{7}MEMB", data)) > 1:
        raise ValueError("The SAS transport file holds several data sets. Export just one.")
    size = len(data) - data.find(b"HEADER RECORD*******OBS") - 80
    if len(data) % 80 or data[len(data) - size % max(width, 1) :].strip(b" \0"):
        raise ValueError("The SAS transport file is incomplete: it stops within a row or a record.")


def _labelled(
    column: pd.Series, name: str, labels: dict, options: Options, account: Account, ordinal: bool
) -> pd.Series:
    """Replace codes by their labels. Numbers stay numbers unless every one has a label."""
    own = [codes for k, codes in options.missing_in.items() if loose_name(k) == loose_name(name)]
    missing = {code.casefold() for codes in (options.missing, *own) for code in codes}
    gone = [v for v, label in labels.items() if {as_written(v), label.casefold()} & missing]
    gone += pd.to_numeric(pd.Series(list(missing)), errors="coerce").dropna().tolist()
    column = column.mask(column.isin([*gone, ""]))
    present = column.dropna().unique().tolist()
    used = {value: labels[value] for value in present if labels.get(value, "").strip()}
    if len(used) == len(present) or column.dtype.kind not in "fiu":
        times = Counter(used.values())
        used = {v: f"{s} ({as_written(v)})" if times[s] > 1 else s for v, s in used.items()}
        texts = {value: used.get(value, value) for value in sorted(present)}
        order = pd.CategoricalDtype(list(dict.fromkeys(texts.values())), ordered=True)
        return column.map(texts).astype(order if ordinal else TEXT)
    if used:
        meanings = [f"{as_written(value)}: {label}" for value, label in sorted(used.items())]
        account.cautions.append(
            f"Column {quoted(name)} was kept as numbers, since only some have labels "
            f"({listed(meanings, 4)}). If one means 'no value', pass "
            f"{missing_option(name, as_written(max(used, key=abs)))}."
        )
    return column
