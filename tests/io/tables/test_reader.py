import codecs
import csv
import datetime
import gzip
import io
import warnings
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from fairlit.exceptions import DataWarning
from fairlit.inputs.columns import TEXT
from fairlit.io.tables import options, read_table

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "town,age,income,owner\nZürich,31,1250.5,yes\nSão Paulo,,980.25,no\nLyon,45,12000.75,yes\n"
EXPECTED = pd.DataFrame(
    {
        "town": ["Zürich", "São Paulo", "Lyon"],
        "age": [31, np.nan, 45],
        "income": [1250.5, 980.25, 12000.75],
        "owner": ["yes", "no", "yes"],
    }
).astype({"town": TEXT, "owner": TEXT})
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "plain": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1250", "1.250").replace("12000", "12.000"),
    "thousands spaces": EUROPEAN.replace("1250", "1\u202f250").replace("12000", "12 000"),
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"').replace("12000.75", '"12,000.75"'),
    "declared separator": "sep=;\n" + EUROPEAN,
    "full-width digits": CLEAN.replace("980.25", "９８０．２５"),
    "padding": CLEAN.replace(",", " , ").replace("yes", "yes\u00a0"),
    "title": "Owners, by town\n\n" + EUROPEAN,
    "padded title": "Owners,,,\nPrinted,2024-01-02,,\n,,,\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("no\n", "no\n\n,,,\n") + ",,,\n\n",
    "closing delimiters": CLEAN.replace("\n", ",\n"),
    "repeated header": CLEAN.replace("Lyon", "town,age,income,owner\nLyon"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    **{
        f"{word} for missing": CLEAN.replace(",,", f",{word},") for word in ("?", "NA", "#N/A", "-")
    },
}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


ROWS = [list(EXPECTED), *EXPECTED.astype(object).where(EXPECTED.notna(), None).to_numpy().tolist()]


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_table(read, form):
    pd.testing.assert_frame_equal(read(FORMS[form]), EXPECTED)


def test_the_account_says_what_was_done(read):
    account = read("Owners\n" + EUROPEAN.replace(";;", ";?;")).attrs["reading"]
    assert {"Separator: semicolon", "Header: line 2", "Decimal mark: comma"} <= set(account)
    assert "Skipped 1 line above the table, starting 'Owners'." in account
    assert "Read as missing, like blank cells: '?'." in account


def test_windows_1252_is_read_and_the_guess_is_declared(read):
    with pytest.warns(DataWarning, match="Windows-1252.*Zürich"):
        pd.testing.assert_frame_equal(read(CLEAN.encode("cp1252")), EXPECTED)


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("Москва", "cp1251"), ("Wrocław", "cp1250"), ("東京", "shift_jis"), ("Zürich", "mac_roman")],
)
def test_other_code_pages_need_the_option(read, word, encoding):
    data = f"town,n\n{word},1\n".encode(encoding)
    said = pytest.raises((DataWarning, ValueError), match="(?i)Windows-1252.*--encoding")
    with warnings.catch_warnings(action="error"), said:
        read(data)
    assert read(data, encoding=encoding)["town"][0] == word


@pytest.mark.parametrize(
    ("content", "message", "settings", "expected"),
    [
        ("a;b\nx;1.234\ny;950\n", "1.234 or 1234.*--decimal", {"decimal": ","}, [1234, 950]),
        ("a\tb\nx\t1,234\n", "1234 or 1.234.*--decimal", {"decimal": ","}, [1.234]),
        ("a,c;b\n1,5;2\n", "commas and semicolons", {"delimiter": ";"}, [2]),
        ("x,3\ny,4\n", "no header.*--header-line 0", {"header_line": 0}, [3, 4]),
        ('a,b\nx,1.5\ny,"2,5"\n', "mixes decimal marks", {"text": "b"}, ["1.5", "2,5"]),
        ("a,b\nx,$5\ny,€6\n", "mixes the currencies", {"text": "b"}, ["$5", "€6"]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(
    read, content, message, settings, expected
):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **settings).iloc[:, -1].tolist() == expected


def test_other_columns_settle_the_decimal_mark(read):
    assert read("a;b\n1.234;0,5\n")["a"].tolist() == [1234]
    assert read("a;b\n1.234;0.5\n")["a"].tolist() == [1.234]
    assert read("a\n1,5\n2,25\n")["a"].tolist() == [1.5, 2.25]


def test_numbers_as_spreadsheets_format_them(read):
    frame = read('a,b,c\n"$1,200.50",12.5%,−3\n($40),7%,1e3\n')
    assert frame.to_numpy().tolist() == [[1200.5, 0.125, -3], [-40, 0.07, 1000]]


def test_a_stray_word_among_numbers_is_named(read):
    content = "a,b\n" + "".join(f"x,{i}\n" for i in range(30)) + "x,unknown\n"
    with pytest.raises(ValueError, match="line 32 has 'unknown'.*--missing"):
        read(content)
    assert read(content, missing=["unknown"])["b"].isna().tolist() == [False] * 30 + [True]


def test_codes_scales_and_answers_stay_text(read):
    with pytest.warns(DataWarning, match="'3\\+'"):
        frame = read("zip,id,kids,pet\n02134,12345678901234567,1,None\n10001,1,3+,cat\n")
    assert frame.iloc[0].tolist() == ["02134", "12345678901234567", "1", "None"]
    assert read("country,n\nNA,1\nFR,2\n", text=["Country"])["country"].tolist() == ["NA", "FR"]


def test_truth_values(read):
    frame = read("a,b\nTRUE,true\nFalse,\n")
    assert frame["a"].tolist() == [True, False]
    assert frame["b"].tolist() == [True, pd.NA]


def test_spellings_of_one_category_are_merged_aloud(read):
    content = "y,n\n>50K,1\n>50K.,2\n>50k,3\n>50K,4\n"
    with pytest.warns(DataWarning, match="one category"):
        assert set(read(content)["y"]) == {">50K"}
    assert read(content, text=["y"])["y"].nunique() == 3


def test_repeated_and_absent_names(read):
    assert list(read("a,b,a\nx,2,x\n")) == ["a", "b"]
    with pytest.warns(DataWarning, match="share a name"):
        assert read("a,b,a\nx,2,y\n").iloc[0].to_dict() == {"a": "x", "b": 2, "a.1": "y"}
    assert list(read(",a,b\n0,x,5\n1,y,6\n")) == ["column_1", "a", "b"]
    assert list(read('"a","b"\n"1","x",5\n"2","y",6\n')) == ["column_1", "a", "b"]


def test_notes_and_totals_below_the_table_are_left_out_aloud(read):
    with pytest.warns(DataWarning, match="a note or a total") as caught:
        frame = read(CLEAN + "Total,76,14231.5,\n\nSource: the register\n")
    assert len(caught) == 2
    pd.testing.assert_frame_equal(frame, EXPECTED)


@pytest.mark.parametrize("units", [",years,EUR,", ",-,-,"])
def test_a_row_of_units_is_left_out_aloud(read, units):
    with pytest.warns(DataWarning, match="Line 2 was left out as a row of units"):
        frame = read(CLEAN.replace("owner\n", f"owner\n{units}\n") + "Rome,50,1.5,no\n")
    pd.testing.assert_frame_equal(frame[:3], EXPECTED)


def test_a_first_record_without_numbers_is_kept(read):
    assert len(read(CLEAN.replace("owner\n", "owner\nOslo,-,-,no\n") + "Rome,50,1.5,no\n")) == 5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        (CLEAN + "Rome,3,1,250.5,no\n", "Line 5 has 5 cells"),
        (CLEAN + "Rome,3", "Line 5 has 2 cells"),
        (CLEAN.replace("São", '"São'), "Line 3 opens a quotation mark"),
        (CLEAN.replace("Zür", '"Zür').replace("Lyon", '"Lyon'), "Line 2 opens a quotation mark"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(50), "not text"),
        ('[{"a": 1, "b": 2}]', "JSON"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "damaged or incomplete, or has a password"),
        (workbook(data=ROWS)[:-200], "damaged"),
        (EXPECTED.to_parquet()[:-200], "damaged"),
        (FORMS["gzip"][:-12], "damaged"),
        (workbook(data=[["a", "b"], [1, "=A2+1"]]), "B2 holds a formula"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_broken_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_workbook_with_a_title_a_margin_and_a_cover_sheet(read):
    rows = [["Owners"], [], *([None, *row] for row in ROWS)]
    pd.testing.assert_frame_equal(read(workbook(cover=[["Read me"]], data=rows)), EXPECTED)


def test_workbook_numbers_are_never_ambiguous(read):
    rows = [["a", "b", "day"], [1.234, "2,5", datetime.datetime(2024, 1, 2)]]
    assert read(workbook(data=rows)).iloc[0].tolist() == [1.234, 2.5, "2024-01-02"]


def test_two_sheets_need_a_choice(read):
    data = workbook(first=ROWS[:2], second=ROWS)
    with pytest.raises(ValueError, match="--sheet 'first'"):
        read(data)
    pd.testing.assert_frame_equal(read(data, sheet="Second"), EXPECTED)


def test_parquet_keeps_its_types_and_cleans_its_text(read):
    untidy = EXPECTED.assign(
        town=EXPECTED["town"] + " ", income=[Decimal(str(v)) for v in EXPECTED["income"]]
    )
    pd.testing.assert_frame_equal(read(untidy.set_axis([7, 3, 5]).to_parquet()), EXPECTED)
    assert read(pd.DataFrame({"code": ["1", "2"]}).to_parquet())["code"].tolist() == ["1", "2"]


def test_limits(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(options.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 1,024 MiB"):
        read_table(tmp_path / "huge.csv")
    with pytest.raises(ValueError, match="200,001 columns"):
        read(("a," * options.MAX_COLUMNS + "a\n") * 2)
    monkeypatch.setattr(options, "MAX_CELLS", 11)
    for content in (CLEAN, EXPECTED.to_parquet()):
        with pytest.raises(ValueError, match="limit of 11 cells"):
            read(content)


def test_the_size_limit_applies_to_what_a_file_expands_to(read, monkeypatch):
    monkeypatch.setattr(options, "MAX_BYTES", 50_000)
    with zipfile.ZipFile(stream := io.BytesIO(workbook(data=ROWS)), "a", zipfile.ZIP_DEFLATED) as z:
        z.writestr("xl/filler.xml", bytes(60_000))
    for content in (stream.getvalue(), gzip.compress(CLEAN.encode() * 1000)):
        with pytest.raises(ValueError, match="more than the limit"):
            read(content)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    rows=st.lists(
        st.tuples(st.text(',;\t"|é\n x', max_size=6), st.floats(allow_nan=False)),
        min_size=1,
        max_size=8,
    ),
    delimiter=st.sampled_from(",;\t"),
)
def test_what_the_csv_module_writes_comes_back(tmp_path_factory, rows, delimiter):
    path = tmp_path_factory.mktemp("tables") / "table.csv"
    rows = [(f"<{text}>", number, 0.5) for text, number in rows]
    with path.open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream, delimiter=delimiter).writerows([("a", "b", "c"), *rows])
    assert list(read_table(path).itertuples(index=False, name=None)) == rows


def test_long_decimals_are_numbers_and_not_codes(read):
    assert read("a,b\n0.8744996940783316,1\n4.23630397628220512,2\n")["a"].dtype == float
