"""In the report's notebook, advice is about parameters. On the command line it is about flags."""

import ast
import re
from pathlib import Path

import pytest

import fairlit
from fairlit.commands import prepare, write_example
from fairlit.commands.parameter_advice import about_parameters, advice_on
from fairlit.compendium import catalogue
from fairlit.compendium.execute import NotebookError, execute


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"target": "income"}, "`target`"),
        ({"proxies": ["age", "marital"]}, "`proxies`"),
        ({"known": "gender"}, "`known`"),
        ({"known": None, "aim": "true"}, 'aim = "true"'),
    ],
)
def test_a_wrong_value_in_notebook_11_names_its_parameter(changes, named, tmp_path):
    with pytest.raises(NotebookError) as stop:
        execute(catalogue.find("your_data"), changes, cwd=tmp_path)
    assert named in stop.value.reason
    assert "--" not in stop.value.reason


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Try --groups 3 or --max-gap 0.1.", "Try n_groups = 3 or max_gap = 0.1."),
        ("Add --blind, and name it with --known.", "Add blind = True, and name it with `known`."),
        ("The column '--target' is odd; see --drop.", "The column '--target' is odd; see `drop`."),
    ],
)
def test_flags_become_parameters_and_a_users_text_stays(text, expected):
    assert about_parameters(text) == expected


@pytest.mark.parametrize(
    ("given", "options", "flags", "parameters"),
    [
        (
            {"aim": "true"},
            ("aim", "known"),
            "--aim true needs --known,",
            'aim = "true" needs `known`,',
        ),
        ({"seed": -1}, ("seed",), "--seed must", "`seed` must"),
        ({"positive": "{--top}"}, ("positive",), "--positive '{--top}'", "`positive` '{--top}'"),
        ({"drop": "--x"}, ("drop",), "no column '--x'", "Change the parameter `drop`."),
        (
            {"reading": {"delimiter": ","}},
            ("header_line",),
            "--header-line 0",
            'reading = {"header_line": 0}',
        ),
    ],
)
def test_an_error_carries_its_options(given, options, flags, parameters, tmp_path):
    file = write_example(tmp_path / "people.csv")
    if "reading" in given:
        file.write_text("1.5,0.5\n2.5,1\n3.5,0\n4.5,1\n")  # with no header
    with pytest.raises(ValueError, match=re.escape(flags)) as error:
        prepare(file, "high_income", **given)
    assert error.value.args[0].options == options
    with pytest.raises(ValueError, match=re.escape(parameters)) as error, advice_on({}):
        prepare(file, "high_income", **given)
    assert error.value._render_traceback_() == [f"ValueError: {error.value}"]  # all IPython shows


def test_no_error_of_the_notebooks_steps_spells_out_a_flag():
    package = Path(fairlit.__file__).parent
    patterns = "commands/problem.py commands/reading/*.py commands/fitting/*.py io/tables/*.py"
    for path in (path for pattern in patterns.split() for path in package.glob(pattern)):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        for text in (ast.unparse(node) for node in nodes if isinstance(node, ast.Raise)):
            assert not re.search(r"--(?!out)[a-z]|\{option\(", text), (path.name, text)
