"""The three descriptions of the environment agree, and the wheel stands on its own."""

import os
import re
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import PackageNotFoundError, requires
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import fairlit

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = [line for lines in PROJECT["optional-dependencies"].values() for line in lines]
WANTED = [Requirement(line) for line in PROJECT["dependencies"] + EXTRAS]


def bounds(requirements):
    return {canonicalize_name(r.name): str(r.specifier) for r in requirements}


def needs_of(name):
    try:
        return map(Requirement, requires(name) or [])
    except PackageNotFoundError:  # each target of make installs only the extras that it needs
        assert name in bounds(map(Requirement, EXTRAS))
        return []


def test_environment_yml_has_the_same_packages_and_bounds():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    *from_pip, itself = pip["pip"]
    assert itself == "-e ."
    expected = {**bounds(WANTED), "python": PROJECT["requires-python"], "pip": ""}
    assert bounds(map(Requirement, conda + from_pip)) == expected


def test_constraints_pin_every_dependency_direct_or_not():
    lines = (line.partition("#")[0] for line in (ROOT / "constraints.txt").read_text().splitlines())
    pins = {}
    for pin in (Requirement(line) for line in lines if line.strip()):
        (specifier,) = pin.specifier
        assert specifier.operator == "==", pin
        if pin.marker is None or pin.marker.evaluate():
            pins[canonicalize_name(pin.name)] = specifier.version

    queue, seen = list(WANTED), set()
    while queue:
        wanted = queue.pop()
        name = canonicalize_name(wanted.name)
        assert name in pins, f"constraints.txt does not pin {name}"
        assert wanted.specifier.contains(pins[name], prereleases=True), f"{wanted} is not met"
        for extra in {"", *wanted.extras}:
            if (name, extra) not in seen:
                seen.add((name, extra))
                needs = needs_of(name)
                queue += [r for r in needs if not r.marker or r.marker.evaluate({"extra": extra})]


def test_the_citation_file_describes_this_version_and_credits_the_paper():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert (citation["version"], citation["license"]) == (fairlit.__version__, PROJECT["license"])
    assert [a["family-names"] for a in citation["references"][0]["authors"]] == ["Lin", "Booth"]


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    """A folder that holds what installing the wheel would put in site-packages."""
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", str(folder)]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


@pytest.mark.parametrize("pattern", ["data/*.*", "notebooks/*.ipynb", "docs/*.md"])
def test_the_wheel_carries(unpacked, pattern):
    originals = [path for path in ROOT.glob(pattern) if path.is_file()]
    assert originals
    for path in originals:
        bundled = unpacked / "fairlit" / "_bundled" / path.relative_to(ROOT)
        assert bundled.read_bytes() == path.read_bytes()


def test_the_wheel_carries_no_cache(unpacked):
    assert [*unpacked.rglob("*.pyc"), *unpacked.rglob(".ipynb_checkpoints")] == []


def test_the_wheel_works_outside_the_checkout(unpacked, tmp_path):
    def fairlit(*arguments):
        env = {**os.environ, "PYTHONPATH": str(unpacked), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-m", "fairlit.commands.cli", *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=env, encoding="utf-8")

    assert "adult" in fairlit("list")
    fairlit("init", "course")
    assert len(list(tmp_path.glob("course/*.*"))) == 2 * len(list(ROOT.glob("notebooks/*.ipynb")))
    assert (tmp_path / "course/manual/docs/groups.md").is_file()
    (tmp_path / "mine.py").write_text(
        "# %%\nfrom fairlit import datasets\nfrom fairlit.resources import shipped\n"
        "from fairlit.compendium.claims import claims_of\n"
        f"assert shipped('data').is_relative_to({str(unpacked.resolve())!r})\n"
        "assert len(datasets.load_adult().y) == 45_222 and claims_of('07_adult')\n"
    )
    assert "mine.ipynb" in fairlit("run", "mine.py")
    (entry_points,) = unpacked.glob("*.dist-info/entry_points.txt")
    assert "fairlit = fairlit.commands.cli:main" in entry_points.read_text()


@pytest.mark.parametrize(
    ("target", "extras", "cache"),
    [("run", ["baselines"], ""), ("lab", ["baselines", "lab"], "mine")],
)
def test_a_target_installs_only_its_extras_and_only_the_lab_caches(target, extras, cache, tmp_path):
    def make(*options):
        command = ["make", "-s", "--no-print-directory", "-C", ROOT, f"VENV={tmp_path}", *options]
        return subprocess.check_output(
            command, env=os.environ | {"FAIRLIT_CACHE": "mine", "MAKEFLAGS": ""}, text=True
        )

    assert re.findall(r'-e "\.\[(\w+)\]"', make("--dry-run", target)) == extras
    (echo := tmp_path / "echo.py").write_text("import os; print(os.environ['FAIRLIT_CACHE'])")
    assert make(target, "with=", f"PY={sys.executable} {echo}").strip() == cache
