"""Text is split as the csv module splits it, at any length, and any bytes give a table or error."""

import csv
import gzip
import io
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from fairlit.io.tables import Account, Options, delimited, layout, open_table, plain, workbook

COLUMNS = [
    lambda rng: str(rng.integers(500)),
    lambda rng: repr(rng.normal()),
    lambda rng: repr(rng.normal()) if rng.random() < 0.7 else "NA",
    lambda rng: f"{rng.uniform(1, 9):.3f}",
    lambda rng: f"{rng.uniform(0, 90):.1f}",
    lambda rng: f'"{rng.uniform(0, 90):.2f}"'.replace(".", ","),
    lambda rng: rng.choice(["red", "green", " blue", '"a, b"', "é"]),
    lambda rng: rng.choice(['"1,2"', '"2,3"', "1"]),
]
CELLS = ["", " ", "?", "NA", "nan", "-nan", "inf", "-", "007", "-07", "0x1F", "+5", " 7 ", "1e3"]
CELLS += ["1.5", '"1,234"', "5%", "$5", "word", "RED", "true", "1234567890123456789", "-99.0"]
CELLS += ['"two\nlines"', '"open', '5" tall', ' "a,b"', "\0", "a\rb", "\ufeff", "\u00a0", "8888"]


def generated(rng):
    makers = [COLUMNS[k] for k in rng.integers(len(COLUMNS), size=rng.integers(1, 6))]
    rows = [[make(rng) for make in makers] for _ in range(450)]
    for _ in range(rng.integers(3)):
        rows[rng.integers(200, 450)][rng.integers(len(makers))] = CELLS[rng.integers(len(CELLS))]
    separator, header = rng.choice([*",;\t"]), [f"c{j}" for j in range(len(makers))]
    if rng.random() < 0.4:
        odd = [[], [""] * len(makers), header, ["1"] * 7, ["Total"] + ["9"] * (len(makers) - 1)]
        rows.insert(rng.choice([0, 100, 300, 440, 450]), odd[rng.integers(len(odd))])
    end = rng.choice(["\n", "\r\n"])
    text = end.join(separator.join(row) for row in [header, *rows]) + rng.choice(["", end, end * 3])
    return (rng.choice(["", "\ufeff", "A title" + end * 2]) + text).encode()


def outcome(read, data, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return read(data, **settings), [str(warning.message) for warning in caught]
        except ValueError as error:
            assert type(error) is ValueError and len(str(error)) > 15, repr(error)
            return pd.DataFrame(), [str(error)]


def rows_by_the_csv_module(text, delimiter):
    """Return the rows with their lines, and the line of a quote that is never closed."""
    reader = csv.reader(io.StringIO(text + "\nend"), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    for cells in reader:
        rows.append((line, cells))
        line = reader.line_num + 1
    line, last = rows.pop()
    return [row for row in rows if any(row[1])], None if last == ["end"] else line


@pytest.mark.parametrize("delimiter", ",\t |§")
def test_rows_and_lines_are_those_of_the_csv_module(delimiter, monkeypatch):
    monkeypatch.setattr(delimited, "_swallows_rows", lambda *_: False)
    rng = np.random.default_rng(0)
    for _ in range(60):
        text = "".join(rng.choice([*'aé "\n\n', delimiter, delimiter], size=rng.integers(1, 40)))
        pieces = delimited._pieces(text, rng.choice([1, 8, 100]))
        expected, unclosed = rows_by_the_csv_module(text, delimiter)
        found = []
        try:
            for block in delimited._blocks(pieces, delimiter, int(rng.integers(1, 4))):
                found += [row for row in block if any(row[1])]
        except ValueError as error:
            assert str(error).startswith(f"Line {unclosed} opens a quotation mark"), text
        else:
            assert unclosed is None, text
        assert found == expected, text


def test_pieces_and_whole_column_conversion_change_nothing(read, monkeypatch):
    converted, convert = [], layout.grid_with_numbers

    def counting(*arguments):
        converted.append(convert(*arguments))
        return converted[-1]

    for seed in range(40):
        data = generated(np.random.default_rng(seed))
        settings = [{}, {}, {"missing": [-99, "word"]}, {"text": ["c0"]}][seed % 4]
        with monkeypatch.context() as patch:
            patch.setattr(layout, "_LONG", 10**6)
            expected, expected_messages = outcome(read, data, **settings)
        with monkeypatch.context() as patch:
            patch.setattr(layout, "grid_with_numbers", counting)
            patch.setattr(delimited, "BLOCK", 512)
            patch.setattr(pa, "cpu_count", lambda cores=1 + seed % 3: cores)
            patch.setattr(plain, "_WORTH_THREADS", 0)
            patch.setattr(delimited, "_SAMPLE_SIZE", len(data) * 2 // 3)
            frame, messages = outcome(read, data, **settings)
        assert messages == expected_messages, seed
        pd.testing.assert_frame_equal(frame, expected, check_exact=True, obj=str(seed))
    assert sum(bool(grid.numbers) for grid in converted) > 10


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,2,3", "Line 602 has 3 cells"),
        ('1,"x,3,4', "Line 602 opens a quotation mark"),
        ('1,"x,3,4\n1,y",3,4', "Line 602 opens a quotation mark"),
        ("1," + "x" * 131_073 + ",3,4", "Line 602 .* more than 131,072 characters"),
        ("word,x,3,4", "line 602 has 'word'"),
    ],
    ids=["short row", "open quote", "two stray quotes", "long cell", "stray word"],
)
def test_an_error_names_its_line_after_cells_that_span_lines(read, monkeypatch, row, message):
    monkeypatch.setattr(delimited, "BLOCK", 100)
    above = "".join(f'{i},"two\nlines",3,4\n' for i in range(300))
    with pytest.raises(ValueError, match=message):
        read(f"a,b,c,d\n{above}{row}\n" + "5,x,3,4\n" * 50)


def test_a_long_file_with_a_repeated_header_and_a_final_ctrl_z(tmp_path):
    rows = "".join(f"{i}\r\n" for i in range(300))
    (tmp_path / "t").write_bytes(f"\r\nn\r\n{rows}n\r\n{rows}\x1a".encode())
    table = open_table(tmp_path / "t", Options())
    assert table.frame["n"].tolist() == [*range(300)] * 2
    assert table.lines.tolist() == [*range(3, 303), *range(304, 604)]


def test_released_parts_that_the_reader_no_longer_uses():
    from fairlit.io.tables.bulk import text_grid

    from fairlit.io.tables.grid import build_grid
    from fairlit.io.tables.plain import PlainColumn

    data = b"Title\na,b,c\n1,x,2\n\n3,y,4\n"
    rows = delimited.delimited_rows(data, Options(), Account())
    built = build_grid(rows, None, Account(), ragged=False)
    for grid in built, text_grid(io.BytesIO(data), Options(), Account()):
        assert grid.values.to_numpy()[grid.codes].tolist() == [["1", "x", "2"], ["3", "y", "4"]]
        assert (grid.lines.tolist(), grid.empty) == ([3, 5], 1)
    column = PlainColumn(".", False, Options(), 2)
    assert column.add(pa.array(["0.5", "1.25"]), slice(0, 2)) == []
    np.testing.assert_equal(column.numbers(), [0.5, 1.25])


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.integers(1, 6)):
        at = rng.integers(len(data) + 1)
        piece = (
            rng.bytes(2)
            if rng.random() < 0.4
            else bytes(rng.choice([*b'",;\n\r\t.0 <>'], 1).tolist())
        )
        data[at : at + rng.choice([0, 1, 2, 30])] = piece
    return bytes(data)


SMALL = 'Title\nid,pay,town\n1,"1,250.5",Zürich\n2,5%,"a\nb"\n3,?,x\nTotal,3,\n'
SEEDS = {
    "text": SMALL.encode(),
    "utf-16": SMALL.encode("utf-16"),
    "shift-jis": "a;b\n東京;1,5\n大阪;2\n".encode("cp932"),
    "gzip": gzip.compress(SMALL.encode(), mtime=0),
    "long": generated(np.random.default_rng(3)),
    "parquet": pd.DataFrame(
        {"a": [1.5, 2], "b": ["x", "y"]}, pd.RangeIndex(2, name="i")
    ).to_parquet(),
}


@pytest.mark.parametrize("kind", SEEDS)
def test_any_bytes_give_a_table_or_a_cause(read, kind, rounds=20):
    rng = np.random.default_rng(0)
    for _ in range(rounds):
        frame, said = outcome(read, mutated(SEEDS[kind], rng))
        assert len(frame) or said


def test_a_damaged_workbook_or_statistical_file_gives_a_cause(read):
    for start in (b"<stata_dta>", b"$FL2@(#)", bytes(12) + b"\xc2\xea\x81\x60"):
        with pytest.raises(ValueError, match="(Stata|SPSS|SAS) file .*damaged"):
            read(start + bytes(range(256)))
    xml = b'<table name="s"><table-row><table-cell number-rows-spanned="2"/></table-row></table>'
    assert workbook._inspect_ods(xml, "s") == [((0, 0), (1, 0))]
    rng = np.random.default_rng(0)
    for _ in range(200):
        try:
            with workbook.damage("workbook"):
                workbook._inspect_ods(mutated(xml, rng), "s")
        except ValueError as error:
            assert "damaged" in str(error)
