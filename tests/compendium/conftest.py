import json

import jupytext
import pytest

from fairlit.commands.cli import main

TOY = """\
# %% [markdown]
# # A toy study

# %% tags=["parameters"]
n = 2  # n = 0 fails
penalties = [0.0, 0.5]
proxies = ["age"]
extra = True
note = "plain"
limit = None
n_jobs = -1

# %% [markdown]
# ## The result

# %%
import os
import sys

import pandas as pd

from fairlit.compendium.cells.outputs import record

with open("runs.log", "a") as log:
    print(n, file=log)
if os.path.exists(f"break-{n}"):
    raise OSError("broken\\non purpose")
record("shares", pd.DataFrame({"n": n, "penalty": penalties, "share": 1 / n}))
if extra:
    record("notes", pd.DataFrame({"note": [note]}))
print(repr([sys.executable, n, penalties, proxies, extra, note, limit]))
"""


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """A small notebook, toy.ipynb, in the working folder. It logs each run in runs.log."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FAIRLIT_PROGRESS", raising=False)
    path = tmp_path / "toy.ipynb"
    path.write_text(json.dumps(jupytext.reads(TOY, fmt="py:percent")))
    return path


@pytest.fixture
def refused(capfd):
    """Run a command that must fail with one line and no traceback, and return the line."""

    def run(*arguments):
        capfd.readouterr()
        try:
            status = main(arguments)
        except SystemExit as stop:
            status = stop.code
        out, err = capfd.readouterr()
        assert status not in (0, None)
        assert out == ""
        (line,) = err.splitlines()
        return line

    return run
