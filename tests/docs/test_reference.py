"""Every public name documents its parameters and result, and has an example that is run."""

import dataclasses
import doctest
import inspect
import runpy
import typing
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import fairlit
from fairlit.compendium.cells.outputs import RECORDED

NumpyDocString = pytest.importorskip("numpydoc.docscrape").NumpyDocString
reference = runpy.run_path(Path(__file__).parents[2] / "docs/site/reference.py")
PUBLIC, RESULTS = reference["public"](), reference["named"](reference["RESULTS"])
METHODS = {
    f"{owner.__name__}.{name}": getattr(owner, name)
    for cls in filter(inspect.isclass, PUBLIC.values())
    for name, owner in reference["methods"](cls).items()
}


def omissions(value, method=False):
    """List what a docstring lacks, and what it describes that is not there."""
    doc = NumpyDocString(inspect.cleandoc(value.__doc__ or ""))
    signature = inspect.signature(value)
    is_protocol = typing.Protocol in getattr(value, "__bases__", ())  # which is never called
    public = {name for name in signature.parameters if not name.startswith("_")}
    wanted = set() if is_protocol else public - {"self"}
    is_record = dataclasses.is_dataclass(value) or hasattr(value, "_fields")
    entries = doc["Parameters"] or (doc["Attributes"] if is_record else [])
    # A method's X needs only its shape, and a record's field only its name.
    full = [e for e in entries if (e.type or e.desc if method or is_record else e.type and e.desc)]
    described = {name.strip() for entry in full for name in entry.name.split(",")}
    found = [f"parameter {name}" for name in sorted(wanted - described)]
    found += [f"stale {name}" for name in sorted(described - wanted)]
    if not inspect.isclass(value) and signature.return_annotation not in (None, "None"):
        found += ["Returns"] * (not doc["Returns"])
    if not method and not any(line.startswith(">>>") for line in doc["Examples"]):
        found.append("Examples")
    return found + ["summary"] * (not any(doc["Summary"]))


def run_example(name, value):
    """Return what went wrong in a docstring's example. It must import all else that it uses."""
    own, report = {value.__name__: value}, []
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(value), own, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    # `setup` changes these, and each example should start as a new session does.
    names = [f"display.{name}" for name in ("width", "max_columns", "max_rows", "max_colwidth")]
    options = [part for name in names for part in (name, pd.get_option(name))]
    with warnings.catch_warnings(action="error"), plt.rc_context(), pd.option_context(*options):
        runner.run(example, out=report.append)
    plt.close("all")
    RECORDED.clear()
    return "".join(report)


def test_the_public_names_are_all_found():
    assert {name.split(".")[1] for name in PUBLIC} >= {*fairlit.__all__, "compendium"}
    assert {"fairlit.metrics.parity_gap", "fairlit.plots.plot_groups"} <= PUBLIC.keys()
    assert {"FairModel.fit", "ProxySearch.predict_proba", "SEMMS.transform"} <= METHODS.keys()


@pytest.mark.parametrize("name", PUBLIC)
def test_a_name_is_documented_and_its_example_prints_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert omissions(PUBLIC[name]) == []
    assert not (report := run_example(name, PUBLIC[name])), report


@pytest.mark.parametrize("name", METHODS)
def test_a_method_is_documented(name):
    assert omissions(METHODS[name], method=True) == []


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_describes_its_fields(name):
    assert omissions(RESULTS[name], method=True) == []


WHOLE = """Double it.

Parameters
----------
x : int
    Any.

Returns
-------
int

Examples
--------
>>> double(2)
4
"""


@pytest.mark.parametrize(
    ("old", "new", "lacking", "fails"),
    [
        ("x", "x", [], False),
        ("x : int", "y : int", ["parameter x", "stale y"], False),
        ("    Any.\n", "", ["parameter x"], False),
        ("Returns\n-------\nint\n", "", ["Returns"], False),
        (">>> double(2)\n4", "Call it.", ["Examples"], False),
        ("\n4", "\n5", [], True),
        (">>> d", ">>> import warnings; warnings.warn('!')\n>>> d", [], True),
    ],
)
def test_each_fault_is_found(old, new, lacking, fails):
    def double(x) -> int:
        return 2 * x

    double.__doc__ = WHOLE.replace(old, new)
    assert (omissions(double), bool(run_example("double", double))) == (lacking, fails)
