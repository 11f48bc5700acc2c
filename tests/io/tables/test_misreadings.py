"""Text files that are easy to misread: each is read correctly, or gives a warning or error."""

import numpy as np
import pytest

from fairlit.exceptions import DataWarning
from fairlit.io.tables.code_pages import decode
from fairlit.io.tables.options import Account, Options

pytestmark = pytest.mark.filterwarnings("error")

PAY = ["52,000", "48,500", "61,250"]


def beside_pay(others, separator):
    rows = [("other", "pay"), *zip(others, PAY, strict=True)]
    return "".join(f'"{a}"{separator}"{b}"\n' for a, b in rows)


@pytest.mark.parametrize(
    "boxes", [["1,2", "2,3", "2"], ["1,2", "1,2,4", "3"], ["2,11", "0,1", "4"]]
)
def test_ticked_boxes_stay_text_and_decide_nothing(read, boxes):
    with pytest.warns(DataWarning):
        frame = read(beside_pay(boxes, ","))
    assert frame.to_dict("list") == {"other": boxes, "pay": [52000, 48500, 61250]}


@pytest.mark.parametrize(
    ("others", "separator"),
    [(["1,2", "2,3", "2"], ";"), (["3,1", "2,1", "2"], "\t")],
)
def test_weak_evidence_from_another_column_settles_nothing(read, others, separator):
    with pytest.raises(ValueError, match="could be 52000 or 52.*--decimal"):
        read(beside_pay(others, separator))
    assert read(beside_pay(others, separator), decimal=".")["pay"][0] == 52000


def test_round_thousands_are_never_made_small_in_silence(read):
    with pytest.warns(DataWarning, match="was read as 52000"):
        read(beside_pay(["3,1", "2,1", "2"], ","))
    with pytest.raises(ValueError, match="--decimal"):
        read('grade,pay\n"1,5","52,123"\n')
    with pytest.raises(ValueError, match="--decimal"):
        read("version;pay\n1.10;52.000\n2.4;48.500\n")
    with pytest.warns(DataWarning, match="was read as 52. If it is 52000"):
        read("diagnosis;pay\n250.01;52.000\n401.9;48.500\n")


@pytest.mark.parametrize("code", ["-99", -99, -99.0, "-99.00"])
@pytest.mark.parametrize("cell", ["-99", "-99,0", "-9,9e1"])
def test_a_numeric_code_matches_by_value(read, code, cell):
    frame = read(f"a;b\n0,5;x\n{cell};{cell}\n99;y\n70;z\n", missing=[code])
    assert frame.isna().to_numpy().tolist() == [[0, 0], [1, 1], [0, 0], [0, 0]]


def test_codes_for_one_column(read):
    content = "age,kids,zip\n9,9,09\n30,none given,9\n41,2,10\n"
    frame = read(content, missing={"Kids": [9, "none given"], "zip": 9})
    assert frame.isna().sum().tolist() == [0, 2, 1]
    with pytest.raises(ValueError, match="no column 'kid'. Did you mean 'kids'"):
        read(content, missing={"kid": 9})


@pytest.mark.parametrize(("code", "far"), [(8888, 1), (999, 1), (-9, 1), (99, 0), (5000, 0)])
def test_an_undeclared_code_far_from_the_rest_is_pointed_out(read, code, far):
    content = "age,n\n" + "".join(f"{age},1\n" for age in [*range(18, 80), code])
    if far:
        with pytest.warns(DataWarning, match=f"holds {code}, far.*--missing-in 'age' '{code}'"):
            read(content)
    assert read(content, missing=[code] if far else [])["age"].max() == (79 if far else code)


@pytest.mark.parametrize(
    "labels",
    [
        '"How old\nare you?",Why?\n"{""ImportId"":""QID1""}","{""ImportId"":""QID2_TEXT""}"\n',
        "Response,Open-Ended Response\n",
    ],
)
def test_a_surveys_labels_under_the_header(read, labels):
    frame = read("Q1,Q2\n" + labels + "20,a\n21,b\n")
    assert frame.to_dict("list") == {"Q1": [20, 21], "Q2": ["a", "b"]}


@pytest.mark.parametrize("separator", ", \t")
@pytest.mark.parametrize("names", [("17", "4"), ("Mazda RX4", "Fiat")])
def test_row_names_as_r_writes_them(read, separator, names):
    content = f'"a"|"b"\n"{names[0]}"|1.5|"x"\n"{names[1]}"|2.5|NA\n'.replace("|", separator)
    frame = read(content)
    assert list(frame) == ["column_1", "a", "b"]
    assert frame["a"].tolist() == [1.5, 2.5]


def test_an_unquoted_comma_in_every_row_is_no_row_name(read):
    with pytest.raises(ValueError, match="Line 2 has 3 cells"):
        read("name,pay\nAnn,1,5\nBob,2,5\n")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_tables_that_look_nothing_like_prose_are_decoded_rightly(encoding):
    rng = np.random.default_rng(0)
    cells = ["?", "#N/A", "<=50K", "$5", "5%", "ID76562aX", "-0.125", "TRUE", "2020-01-02", ""]
    words = ["Zürich", "it’s", "€5", "ÉCOLE", "°C", "a\xa0b"]
    words += [] if encoding == "cp1252" else ["東京", "Москва", "Łódź", "😀", "９８０", "u\u0308"]
    for _ in range(150):
        rows = rng.choice(
            [*rng.choice(cells, 3), *rng.choice(words, 2)], (rng.choice([1, 5, 90]), 4)
        )
        text = "a,b,c,d\n" + "".join(",".join(row) + "\n" for row in rows)
        assert decode(text.encode(encoding), Options(), account := Account()) == text
        assert bool(account.cautions) == (encoding == "cp1252" and not text.isascii())


def test_a_file_that_mixes_encodings_shows_what_it_became(read):
    with pytest.warns(DataWarning, match="Windows-1252, which gives 'ZÃ¼rich'"):
        read("town,n\nZürich,1\n".encode() + "Málaga,2\n".encode("cp1252"))


def test_questions_above_a_single_column_of_numbers(read):
    with pytest.warns(DataWarning, match="Line 2 was left out"):
        assert read("Q1,Q2\nYour age?,Town\n20,a\n.a,b\n22,c\n23,d\n")["Q1"].sum() == 65


def test_newer_spreadsheet_errors_are_missing(read):
    np.testing.assert_equal(read("a,b\n#SPILL!,1\n#CALC!,2\n3,3\n")["a"].values, [np.nan] * 2 + [3])
