"""The layout that docs/development.md describes; `lint-imports` checks which part imports which."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

from fairlit._released.finder import exists
from fairlit._released.paths import FOLDERS as FOLDERS_MOVED, MOVED

ROOT = Path(__file__).parents[1]
FOLDERS = sorted(path.parent.relative_to(ROOT) for path in ROOT.glob("fairlit/**/__init__.py"))


@pytest.mark.parametrize("folder", FOLDERS, ids=str)
def test_a_folder_says_its_job_and_has_the_names_that_it_offers(folder):
    package = import_module(".".join(folder.parts))
    assert package.__doc__
    for name in getattr(package, "__all__", []):
        getattr(package, name)
    if len(folder.parts) == 2:
        assert f"{folder.name}/" in (ROOT / "docs/development.md").read_text(encoding="utf-8")


def test_the_tests_mirror_the_package():
    extra = {"benchmarks", "browser", "docs", "paper", "released"}
    folders = {path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/**/test_*.py")}
    assert not [f for f in folders if not extra & {*f.parts} and "fairlit" / f not in FOLDERS]


def test_the_project_uses_no_released_path_that_has_moved():
    gone = [old for old in [*FOLDERS_MOVED, *MOVED] if ":" not in old and not exists(old)]
    used = re.compile(rf"fairlit\.({'|'.join(map(re.escape, gone))})\b")
    for pattern in ("fairlit/**/*.py", "notebooks/*.py", "paper/*.py", "docs/*.md", "README.md"):
        paths = [path for path in ROOT.glob(pattern) if path.name != "upgrading.md"]
        assert [p.name for p in paths if used.search(p.read_text("utf-8"))] == []


def test_reading_a_table_loads_no_scikit_learn(tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n1,x\n2,y\n")
    script = "import sys; from fairlit import read_table; read_table('t.csv'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=tmp_path)
    assert "pandas" in loaded.split()
    assert "sklearn" not in loaded.split()


def test_the_core_loads_no_heavy_library():
    script = (
        "import sys, fairlit\n"
        "for name in set(fairlit.__all__) - {'plots'}: getattr(fairlit, name)\n"
        "print(*{module.split('.')[0] for module in sys.modules})"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    heavy = {"cvxpy", "seaborn", "matplotlib", "IPython", "papermill", "jax", "dask", "nbformat"}
    assert "sklearn" in loaded
    assert not loaded & heavy


def test_nothing_calls_a_retired_function():
    """By any path: `lint-imports` sees only a direct import of `_released`."""
    live = [p for p in ROOT.glob("fairlit/**/*.py") if "_released" not in p.parts]
    for path in [*ROOT.glob("notebooks/*.py"), *live, *ROOT.glob("paper/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.removeprefix("fairlit.") in MOVED:
                values = [getattr(import_module(node.module), a.name, None) for a in node.names]
                homes = [getattr(value, "__module__", "") for value in values]
                assert [home for home in homes if "_released" in home] == [], path.name


def test_no_modules_import_each_other():
    """Directly or in a ring, and even inside a function or for type checking alone."""
    paths = [p.relative_to(ROOT) for p in ROOT.glob("fairlit/**/*.py") if p.stem != "__init__"]
    modules = {".".join(path.with_suffix("").parts): path for path in paths}
    imports = {}
    for name, path in modules.items():
        nodes = ast.walk(ast.parse((ROOT / path).read_text(encoding="utf-8")))
        froms = [node for node in nodes if isinstance(node, ast.ImportFrom)]
        named = {m for n in froms for m in (n.module, *(f"{n.module}.{a.name}" for a in n.names))}
        imports[name] = named & modules.keys()
    assert "fairlit.groups.em" in imports["fairlit.groups.latent"]
    TopologicalSorter(imports).prepare()  # which names any ring
