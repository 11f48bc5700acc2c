"""In the report's notebook, advice is about parameters. On the command line it is about flags."""

import pytest

from fairlit.commands.parameter_advice import about_parameters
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
