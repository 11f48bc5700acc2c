"""The fast reading of long files must agree with the slow one, and any bytes must be safe."""

import gzip
import warnings

import numpy as np
import pandas as pd
import pytest

from fairlit.io.tables import bulk, workbook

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


def test_both_readings_give_the_same_frame_warnings_and_errors(read, monkeypatch, seeds=range(40)):
    in_bulk, fast = bulk._in_bulk, []

    def counted(*arguments):
        fast.append(in_bulk(*arguments))
        return fast[-1]

    def refused(*arguments):
        raise bulk._Irregular

    monkeypatch.setattr(bulk, "BLOCK", 512)
    monkeypatch.setattr(bulk, "_FEWEST_ROWS", 10)
    for seed in seeds:
        data = generated(np.random.default_rng(seed))
        settings = [{}, {}, {"missing": [-99, "word"]}, {"text": ["c0"]}][seed % 4]
        results = []
        for reading in counted, refused:
            monkeypatch.setattr(bulk, "_in_bulk", reading)
            results.append(outcome(read, data, **settings))
        assert results[0][1] == results[1][1], seed
        pd.testing.assert_frame_equal(results[0][0], results[1][0], check_exact=True, obj=str(seed))
    assert len(fast) > len(seeds) / 2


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
