"""The layout that docs/development.md describes; `lint-imports` checks its floors."""

import ast
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = sorted(path.parent.relative_to(ROOT) for path in ROOT.glob("fairlit/**/__init__.py"))


@pytest.mark.parametrize("folder", FOLDERS, ids=str)
def test_a_folder_is_small_says_its_job_and_has_the_names_that_it_offers(folder):
    package = import_module(".".join(folder.parts))
    assert package.__doc__
    assert len(list((ROOT / folder).glob("[a-z]*.py"))) <= 13
    for name in getattr(package, "__all__", []):
        getattr(package, name)
    if len(folder.parts) == 2:
        assert f"{folder.name}/" in (ROOT / "docs/development.md").read_text(encoding="utf-8")


def test_the_project_uses_no_released_path_that_has_moved():
    from fairlit._moved import MOVED

    places = {old: ROOT / "fairlit" / old.replace(".", "/") for old in MOVED if ":" not in old}
    gone = [old for old, p in places.items() if not (p.is_dir() or p.with_suffix(".py").exists())]
    used = re.compile(rf"fairlit\.({'|'.join(map(re.escape, gone))})\b")
    for pattern in ("fairlit/**/*.py", "notebooks/*.py", "paper/*.py", "docs/*.md"):
        assert [p.name for p in ROOT.glob(pattern) if used.search(p.read_text("utf-8"))] == []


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
    from fairlit.compendium.catalogue import notebooks

    scripts = [path.with_suffix(".py") for path in notebooks()]
    live = [p for p in ROOT.glob("fairlit/**/*.py") if "_released" not in p.parts]
    for path in [*scripts, *live, *ROOT.glob("paper/*.py")]:
        tree, imported = ast.parse(path.read_text(encoding="utf-8")), {}
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("fairlit.studies"):
                module = __import__(node.module, fromlist=[alias.name for alias in node.names])
                imported |= {a.asname or a.name: getattr(module, a.name) for a in node.names}
        used = list(imported.values())
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in imported:
                used.append(getattr(imported[node.value.id], node.attr, None))
        homes = [getattr(v, "__module__", getattr(v, "__name__", "")) for v in used]
        assert [home for home in homes if "_released" in home] == [], path.name
