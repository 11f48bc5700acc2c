"""Text files that are easy to misread: each is read correctly, or gives a warning or error."""

import numpy as np
import pytest

from fairlit.exceptions import DataWarning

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
    ("words", "encoding"),
    [
        (["東京", "大阪", "男性"], "cp932"),
        (["さくら", "ポイント"], "cp932"),
        (["さくら", "東京"], "euc_jp"),
        (["서울", "부산", "남성"], "cp949"),
        (["北京", "上海", "男性"], "gb18030"),
    ],
)
def test_the_encoding_suggested_is_the_one_that_reads_rightly(read, words, encoding):
    data = ("town,n\n" + "".join(f"{word},1\n" for word in words)).encode(encoding)
    with pytest.raises(
        ValueError, match=f"'({'|'.join(words)})' in {encoding}.*--encoding '{encoding}'"
    ):
        read(data)
    assert read(data, encoding=encoding)["town"].tolist() == words


@pytest.mark.parametrize(("right", "wrong"), [("cp932", "cp949"), ("utf-8", "latin-1")])
def test_a_wrong_encoding_that_decodes_is_doubted(read, right, wrong):
    with pytest.warns(DataWarning, match=f"'東京'.*--encoding '{right}'"):
        read("town,n\n東京,1\n".encode(right), encoding=wrong)


def test_questions_above_a_single_column_of_numbers(read):
    with pytest.warns(DataWarning, match="Line 2 was left out"):
        assert read("Q1,Q2\nYour age?,Town\n20,a\n.a,b\n22,c\n23,d\n")["Q1"].sum() == 65


def test_newer_spreadsheet_errors_are_missing(read):
    np.testing.assert_equal(read("a,b\n#SPILL!,1\n#CALC!,2\n3,3\n")["a"].values, [np.nan] * 2 + [3])
