"""What was released keeps working: names, arguments, flags, notebook parameters and pickles."""

import json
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
RELEASES = {"0.1.0": 11, "0.1.0-bb0842c": 18}  # and how many models each has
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


def test_version_2_files_open_whole_and_predict_as_they_did():
    models, rows = joblib.load(HERE / "0.1.0-bb0842c" / "models.joblib")
    del models["foreign"]
    for name, (pickled, outputs) in models.items():
        path = HERE / "0.1.0-bb0842c" / "saved" / f"{name}.json"
        assert json.loads(path.read_text())["version"] == 2
        model = fairlit.load(path)
        assert_same_outputs(model, outputs, rows)
        assert vars(model).keys() == vars(pickled).keys()
        assert repr(getattr(model, "bound_", None)) == repr(getattr(pickled, "bound_", None))
