"""A typed file keeps its types, and what cannot be read rightly is refused or warned of."""

import datetime
import struct
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlsxwriter

from fairlit.exceptions import DataWarning
from fairlit.io import isolated
from fairlit.io.tables import Options, open_table, read_table

pytestmark = pytest.mark.filterwarnings("error::fairlit.exceptions.DataWarning")
WRITERS = {
    "parquet": pd.DataFrame.to_parquet,
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


@pytest.mark.parametrize("form", WRITERS)
def test_text_stays_text(form, path):
    texts = {
        "a": ["250.10", "250.1"],
        "b": ["true", "false"],
        "c": ["5%", "1e3"],
        "d": ["'=x", "-"],
    }
    WRITERS[form](pd.DataFrame(texts), path)
    assert read_table(path).to_dict("list") == texts
    assert open_table(path, Options(), lambda _: {"a": "number"}).frame["a"].tolist() == [250.1] * 2


def test_measurements_stored_as_text_are_pointed_out(path):
    pd.DataFrame({"x": np.random.default_rng(0).normal(size=30).astype(str)}).to_parquet(path)
    with pytest.warns(DataWarning, match="'x' has numbers stored as text"):
        read_table(path)


def test_parquets_own_types(path):
    ends = [datetime.datetime(1500, 1, 2), datetime.datetime(9999, 12, 31), None]
    band = pd.Categorical(["mid", "n/a", "low"], ["low", "mid", "high", "n/a"], ordered=True)
    columns = {"end": pa.array(ends), "band": pa.array(band), "__null_dask_index__": [0, 1, 0]}
    columns["id"] = pa.array([Decimal(10**19 + k) for k in range(3)], pa.decimal128(38, 0))
    columns["price"] = [Decimal("1.10"), None, Decimal("19.99")]
    columns["wait"] = waits = pd.to_timedelta([1, 49, -3], "h")
    pq.write_table(pa.table(columns), path, use_deprecated_int96_timestamps=True, row_group_size=2)
    table = open_table(path, Options(), copy=lambda _: ["price"])
    frame = table.frame
    assert list(frame) == ["end", "band", "id", "price", "wait"]
    assert frame["end"][:2].tolist() == ["1500-01-02", "9999-12-31"]
    assert frame["band"].dropna().sort_values().tolist() == ["low", "mid"]
    assert frame["band"].max() == "mid" and "high" in frame["band"].cat.categories
    assert frame["id"].tolist() == [str(10**19 + k) for k in range(3)]
    assert frame["price"][::2].tolist() == [1.1, 19.99] and frame["wait"].tolist() == list(waits)
    assert table.written["price"].tolist() == ["1.10", "", "19.99"]


def test_a_parquet_page_that_fails_its_checksum_is_refused(path):
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    pq.write_table(pa.table({"x": [123456, 7]}), path, write_page_checksum=True, **plain)
    path.write_bytes(path.read_bytes().replace(*(struct.pack("<q", v) for v in (123456, 654321))))
    with pytest.raises(ValueError, match="damaged.*checksum"):
        read_table(path)


def test_spss_times_periods_and_labels(path):
    march = (datetime.date(2020, 3, 1) - datetime.date(1582, 10, 14)).total_seconds()
    frame = pd.DataFrame(
        {"wait": [3600, 90_000, np.nan], "clock": [0, 3600, 7200.0], "month": march}
    )
    frame = frame.assign(kids=[2.0, 0, 1], size=[2.0, 0, 1])
    labels = {"kids": {0: "None", 1: "1", 2: "2"}, "size": {0: "small", 1: "medium", 2: "large"}}
    formats = {"wait": "TIME8", "clock": "TIME8", "month": "MOYR8"}
    about = {"variable_value_labels": labels, "variable_measure": {"size": "ordinal"}}
    pyreadstat.write_sav(frame, path, variable_format=formats, **about)
    read = read_table(path)
    assert read["wait"].dropna().tolist() == list(pd.to_timedelta([1, 25], "h"))
    assert read["clock"].tolist() == ["00:00:00", "01:00:00", "02:00:00"]
    assert set(read["month"]) == {"2020-03-01"} and read["kids"].tolist() == ["2", "None", "1"]
    assert read["size"].sort_values().tolist() == ["small", "medium", "large"]


def test_a_packed_file_gets_memory_for_its_cells(path, monkeypatch):
    pyreadstat.write_sav(pd.DataFrame({"x": np.ones(20_000)}), path, compress=True)
    sizes, call = [], isolated.call
    monkeypatch.setattr(isolated, "call", lambda *given: sizes.append(given[2]) or call(*given))
    assert len(read_table(path)) == 20_000 and sizes[-1] >= 20_000 > 10 * path.stat().st_size


def test_statas_periods_are_the_dates_that_pandas_reads(path):
    dates = pd.to_datetime(["1958-05-09", "2021-12-30", None])
    formats = {name: name for name in ("tm", "tq", "tw", "th")}
    frame = pd.DataFrame(dict.fromkeys(formats, dates)).assign(x=1)
    frame.to_stata(path, convert_dates=formats, write_index=False)
    read, wanted = read_table(path), pd.read_stata(path)
    for name in formats:
        assert pd.to_datetime(read[name]).tolist() == wanted[name].tolist()


@pytest.mark.parametrize("version", [114, 117])
def test_an_old_stata_files_encoding_is_judged_as_a_csvs_is(path, version):
    def write(text, encoding):
        frame = pd.DataFrame({"town": [text.encode(encoding).decode("latin-1")], "x": 1})
        frame.to_stata(path, version=version, write_index=False)

    write("Новосибирск", "cp1251")
    with pytest.warns(DataWarning, match="Windows-1252, which gives 'Íîâîñèáèðñê'"):
        read_table(path)
    assert read_table(path, encoding="cp1251")["town"][0] == "Новосибирск"
    write("Zürich", "cp1252")
    with pytest.warns(DataWarning, match="read as Windows-1252"):
        assert read_table(path)["town"][0] == "Zürich"
    write("Zürich", "utf-8")
    assert read_table(path)["town"][0] == "Zürich"


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_with_two_tables_or_a_cut_is_refused(path, version):
    frame = pd.DataFrame(np.arange(1.0, 301).reshape(100, 3), columns=list("ABC"))
    pyreadstat.write_xport(frame, path, file_format_version=version)
    data = path.read_bytes()
    assert read_table(path).shape == (100, 3)
    for content, message in (
        (data + data[240:], "several"),
        (data[:-7], "stops"),
        (data[:-80], "stops"),
    ):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            read_table(path)


def test_an_excel_tables_totals_are_left_out_on_its_own_sheet_only(path):
    columns = [{"header": "a"}, {"header": "b", "total_function": "sum", "total_value": 6}]
    with xlsxwriter.Workbook(path) as book:
        table = {"data": [[1, 2], [3, 4]], "columns": columns, "total_row": True}
        book.add_worksheet("one").add_table("B2:C5", table)
        plain = {"data": [[k, k] for k in range(4)], "columns": [{"header": h} for h in "ab"]}
        book.add_worksheet("two").add_table("A1:B5", plain)
    with pytest.warns(DataWarning, match="Line 5 was left out"):
        assert read_table(path, sheet="one").to_dict("list") == {"a": [1, 3], "b": [2, 4]}
    assert len(read_table(path, sheet="two")) == 4
