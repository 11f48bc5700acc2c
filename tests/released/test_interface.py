"""What was released keeps working: names, arguments, flags, notebook parameters and pickles."""

import inspect
import json
import re
import runpy
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import joblib
import numpy as np
import pytest
from sklearn.base import clone

import fairlit

HERE = Path(__file__).parent
NOW = runpy.run_path(str(HERE / "interface.py"))
RELEASES = {"0.1.0": 11, "0.1.0-bb0842c": 18, "0.2.0": 21}  # and how many models each has
NAMES, FLAGS, PARAMETERS = (
    {release: json.loads((HERE / release / f"{name}.json").read_text()) for release in RELEASES}
    for name in ("names", "flags", "parameters")
)


def accepts(now, released):
    """Whether every call that suited the `released` arguments means the same to those of `now`."""
    placed = [argument for argument in released if argument[0] != "*"]
    named = {argument.lstrip("*").partition("=")[0]: argument.lstrip("*") for argument in now}

    def kept(old):
        new = named.pop(old.lstrip("*").partition("=")[0], "")
        return new == old.lstrip("*") or ("=" not in old and new.startswith(f"{old.lstrip('*')}="))

    in_place = [a.partition("=")[0] for a in now[: len(placed)]] == [
        a.partition("=")[0] for a in placed
    ]
    return in_place and all(map(kept, released)) and all("=" in new for new in named.values())


@pytest.mark.parametrize(
    ("now", "verdict"),
    [
        (["a", "b=1", "*c=2"], True),
        (["a=0", "b=1", "d=0", "c=2"], True),
        (["a", "*b=1", "*c=2"], False),
        (["a", "b=3", "*c=2"], False),
        (["a", "b=1"], False),
        (["a", "b=1", "*c=2", "*d"], False),
        (["b=1", "a", "*c=2"], False),
    ],
)
def test_a_breaking_signature_is_noticed(now, verdict):
    assert accepts(now, ["a", "b=1", "*c=2"]) == verdict


@pytest.mark.parametrize(("release", "path"), [(r, path) for r in RELEASES for path in NAMES[r]])
def test_each_name_is_at_its_released_path_and_takes_its_arguments(release, path):
    module = import_module(path)
    for name, released in NAMES[release][path].items():
        owner, _, member = name.partition(".")
        value = getattr(module, owner)
        if member in getattr(value, "__dataclass_fields__", ()):
            continue
        value = getattr(value, member) if member else value
        if released is not None:
            assert accepts(NOW["arguments"](value), released), name


def test_every_way_of_importing_finds_a_moved_module():
    script = (
        "import fairlit.models.newton, fairlit.io.options\n"
        "from fairlit.studies import scenarios, simulations\n"
        "from fairlit.studies.claims import *\n"
        "from fairlit.models.objective import LOGISTIC\n"
        "from fairlit.studies.recovery import *\n"
        "from fairlit.studies.real_data.protocol import *\n"
        "assert em_start and plot_regions and over_splits and split\n"
        "assert fairlit.models.newton.newton is fairlit.solvers.newton\n"
        "assert fairlit.io.options is fairlit.io.tables.options\n"
        "assert scenarios.WIDE_MODEL and simulations.MODELS and paper_says and ledger('07_adult')\n"
    )
    subprocess.run([sys.executable, "-W", "error::ImportWarning", "-c", script], check=True)
    with pytest.raises(ImportError):
        from fairlit.studies.claims import never_released  # noqa: F401


@pytest.mark.parametrize("release", RELEASES)
def test_flags_and_notebook_parameters_are_kept(release):
    flags, parameters = NOW["flags"](), NOW["parameters"]()
    for command, released in FLAGS[release].items():
        for flag, old in released.items():
            new = flags[command][flag]
            assert not new["choices"] or set(old["choices"]) <= set(new["choices"])
        required = {flag for flag, new in flags[command].items() if new["required"]}
        assert all(released[flag]["required"] for flag in required)
    for notebook, names in PARAMETERS[release].items():
        assert set(names) <= set(parameters[notebook])


def assert_same_outputs(model, outputs, rows):
    assert outputs
    for method, expected in outputs.items():
        found = getattr(model, method)(rows)
        if expected.dtype.kind == "f":
            np.testing.assert_allclose(found, expected, 1e-9, 1e-12)
        else:
            assert found.tolist() == expected.tolist()


@pytest.mark.parametrize("release", RELEASES)
def test_released_pickles_predict_show_clone_and_save(release, tmp_path):
    models, rows = joblib.load(HERE / release / "models.joblib")
    assert len(models) == RELEASES[release]
    for name, (model, outputs) in models.items():
        assert_same_outputs(model, outputs, rows)
        assert type(model).__name__ in model._repr_html_()
        assert clone(model).get_params().keys() == model.get_params().keys()
        if name != "foreign":
            fairlit.save(model, tmp_path / name)


@pytest.mark.parametrize(("release", "version"), [("0.1.0-bb0842c", 2), ("0.2.0", 3)])
def test_saved_files_open_whole_and_predict_as_they_did(release, version):
    models, rows = joblib.load(HERE / release / "models.joblib")
    del models["foreign"]
    for name, (pickled, outputs) in models.items():
        path = HERE / release / "saved" / f"{name}.json"
        assert json.loads(path.read_text())["version"] == version
        model = fairlit.load(path)
        assert_same_outputs(model, outputs, rows)
        assert vars(model).keys() == vars(pickled).keys()
        assert repr(getattr(model, "bound_", None)) == repr(getattr(pickled, "bound_", None))


def inherited(cls):
    """Return the members that a class has from a released one, which are no new names."""
    return {
        name.partition(".")[2]: base
        for base in cls.__mro__[1:]
        for release in NAMES.values()
        for name in release.get(base.__module__, ())
        if name.startswith(f"{base.__name__}.")
    }


def undocumented(names):
    """List the public names that no release had, and that the reference manual lacks."""
    reference = runpy.run_path(HERE.parents[1] / "docs/site/reference.py")
    documented = list(reference["public"]().values())
    results, found = reference["named"](reference["RESULTS"]).values(), []
    for path, own in names.items():
        for name in own.keys() - {n for release in NAMES.values() for n in release.get(path, ())}:
            owner, _, member = name.partition(".")
            value = getattr(import_module(path), owner, None)
            field = rf"(?m)^[\w, ]*\b{member}\b[\w, ]* :"
            if any(value is one for one in results) and re.search(field, inspect.getdoc(value)):
                continue  # a field of a result, which its page describes
            listed = any(value is one for one in documented)
            if member.endswith("_") and f"\n{member} :" in inspect.getdoc(fairlit.FairClassifier):
                continue  # a fitted attribute of the linear models, which their pages describe
            if not listed or (
                member and member not in reference["methods"](value) | inherited(value)
            ):
                found.append(f"{path}.{name}")
    return sorted(found)


def test_a_new_public_name_is_in_the_reference_manual():
    assert undocumented(NOW["names"]()) == [], "Start a helper's name, or its module's, with _."
    added = {"fairlit.metrics": {"helper": None}, "fairlit": {"SEMMS.helper": None}}
    assert undocumented(added) == ["fairlit.SEMMS.helper", "fairlit.metrics.helper"]
