"""Each page of the manual opens with a task and the lines that do it, and its code is run."""

import os
import re
import shlex
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from fairlit.exceptions import FairlitWarning

ROOT = Path(__file__).parents[2]
PAGES = sorted(ROOT.glob("docs/*.md"))
BLOCK = re.compile(r"(<!-- not run: .+ -->\n+)?^```(\w*)\n((?s:.*?))^```$", re.MULTILINE)
OPENING = re.compile(r"# .+\n\n((?![#|]|```)(.+\n)+\n){1,2}```(python|sh)\n")


def run_command(line):
    words = shlex.split(line, comments=True)
    if ">" in words:
        words = words[: words.index(">")]
    starts = {
        "python": [sys.executable],
        "fairlit": [sys.executable, "-m", "fairlit.commands.cli"],
        "make": ["make", "--dry-run", "-C", str(ROOT)],  # it would run these tests again
    }
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run([*starts[words[0]], *words[1:]], capture_output=True, text=True, env=env)
    assert done.returncode == 0, f"{line}\n{done.stderr}"


def run_page(text):
    """Run the opening block, and every Python block. Only one that says "warns" may warn."""
    assert OPENING.match(text), "Open with a title, the task in a sentence, and a block of code."
    names = {"__name__": "manual"}
    for number, (skipped, language, code) in enumerate(BLOCK.findall(text)):
        if language == "sh" and number == 0:
            for line in filter(str.strip, code.replace("\\\n", " ").splitlines()):
                run_command(line)
        elif language == "python" and not skipped:
            with warnings.catch_warnings(record=True, action="always") as given:
                exec(code, names)
            ours = [str(w.message) for w in given if issubclass(w.category, FairlitWarning)]
            assert bool(ours) == ("warns" in code), f"{code}\n{ours}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_opens_with_a_task_and_its_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(page.read_text(encoding="utf-8"))


def test_the_readmes_first_lines_print_what_it_shows(capsys):
    blocks = [block[1:] for block in BLOCK.findall((ROOT / "README.md").read_text("utf-8"))]
    first = [language for language, _ in blocks].index("python")
    exec(blocks[first][1], {})
    printed = capsys.readouterr().out
    shown = [text for kind, text in blocks[first : first + 2] if kind == "text"]
    assert printed and shown in ([], [printed])


@pytest.mark.parametrize(
    ("body", "error", "message"),
    [
        ("| a | b |\n\n```python\nx = 1\n```\n", AssertionError, "Open with"),
        ("To add:\n\n```python\nx = 1\n```\n\n```python\nx + y\n```\n", NameError, "'y'"),
        ("To add:\n\n```python\nx = 1  # warns\n```\n", AssertionError, "warns"),
        ("To list:\n\n```sh\nfairlit list no_such\n```\n", AssertionError, "no_such"),
        ("To build:\n\n```sh\nmake no_such\n```\n", AssertionError, "no_such"),
    ],
)
def test_each_fault_is_found(body, error, message):
    with pytest.raises(error, match=message):
        run_page(f"# Title\n\n{body}")
