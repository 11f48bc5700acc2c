import pytest

from fairlit.compendium.parameters import parse


@pytest.mark.parametrize(
    ("text", "default", "expected"),
    [
        ("2", 5, 2),
        ("-1", 5, -1),
        ("1e4", 5, 10_000),
        ("0.5", 5, 0.5),
        ("1e-3", 0.1, 0.001),
        ("None", 5, None),
        ("false", True, False),
        ("False", True, False),
        ("no", True, False),
        ("1", False, True),
        ("0,0.5,1", [0.1], [0, 0.5, 1]),
        ("[0, 0.5]", [0.1], [0, 0.5]),
        ("0.3", [0.1], [0.3]),
        ("1e3,2e3", [10], [1000, 2000]),
        ("[]", [0.1], []),
        ("age,marital status", ["x"], ["age", "marital status"]),
        ("[age, sex]", ["x"], ["age", "sex"]),
        ("age", ("x",), ["age"]),
        ("'a,b'", ["x"], ["a,b"]),
        ("'a,b',mother's age", ["x"], ["a,b", "mother's age"]),
        ("[[a, b], [c]]", [["x"]], [["a", "b"], ["c"]]),
        ("[true, null]", None, [True, None]),
        ("none", None, None),
        ("12", None, 12),
        ("tcp://127.0.0.1:1", None, "tcp://127.0.0.1:1"),
        ("'12'", None, "12"),
        ("007", "text", "007"),
        ("false", "text", "false"),
        ("none", "text", "none"),
        ("None", "text", None),
        ("{'a': 1}", {}, {"a": 1}),
        ("print(1)", None, "print(1)"),
    ],
)
def test_a_value_takes_the_form_of_the_default(text, default, expected):
    assert repr(parse("key", text, default)) == repr(expected)


@pytest.mark.parametrize(
    ("text", "default", "message"),
    [
        ("two", 5, "'key' takes a number"),
        ("true", 5, "takes a number"),
        ("1,2", 5, "takes a number"),
        ("maybe", True, "takes true or false"),
        ("0,x", [0.1], "takes a list of numbers"),
        ("[a, b", ["x"], "not closed"),
        ("3", {}, "takes a dict"),
    ],
)
def test_a_value_of_the_wrong_kind_is_refused(text, default, message):
    with pytest.raises(ValueError, match=message):
        parse("key", text, default)


def test_the_items_of_a_list_of_text_stay_text():
    assert parse("columns", "2020,1e3,true,'a,b'", ["age"]) == ["2020", "1e3", "true", "a,b"]
