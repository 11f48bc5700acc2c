"""An edit sets aside the claims whose numbers it can change, and no others."""

import ast
import zipfile
from pathlib import Path

import pytest
from IPython.core.inputtransformer2 import TransformerManager

from fairlit.compendium import catalogue, pairs
from fairlit.compendium.cells import paper_says, stored_tables
from fairlit.compendium.claims import _edits
from fairlit.compendium.claims.rule import ANOTHER_SETTING, _results_of
from fairlit.compendium.claims.setting import PARAMETERS
from fairlit.compendium.refresh import _shipped_code

JUDGING = [p for p in catalogue.notebooks() if "show_verdicts(" in p.read_text(encoding="utf-8")]
each = pytest.mark.parametrize("path", JUDGING, ids=lambda path: path.stem)
RELEASE = Path(__file__).parents[2] / "released/0.2.0/notebooks.zip"


def code(name):
    return [c.source for c in pairs.read(catalogue.find(name)).cells if c.cell_type == "code"]


def edits(name, cells):
    path = catalogue.find(name)
    found = _edits.edits(path.stem, cells, catalogue.defaults(path))
    return {table: found[table] for table in found.keys() & _results_of(path.stem)}


def replaced(cells, old, new):
    assert sum(old in cell for cell in cells) == 1
    return [cell.replace(old, new) for cell in cells]


@each
def test_the_shipped_code_is_known_however_often_it_is_run_and_so_is_the_last_releases(path):
    assert set(_shipped_code(path).split()) <= _edits.accepted(path.stem), "run: make refresh"
    cells = code(path.stem)
    assert _results_of(path.stem) <= _edits.origins(cells, [], bool).keys()
    assert edits(path.stem, [*replaced(cells, "seed: int = 0", "seed = 1"), *cells]) == {}
    assert edits(path.stem, [cell for cell in cells for _ in range(2)]) == {}
    with zipfile.ZipFile(RELEASE) as copies:
        assert edits(path.stem, [copies.read(f"{path.stem}.py").decode()]) == {}


# Those that only draw a figure, or serve a table that no claim reads.
HARMLESS = {
    "01": "one_start",
    "04": "plot_by_size with_estimates",
    "05": "stand_in",
    "05a": "log_likelihood score gains plant recovery pure_noise",
    "06": "plot_models",
    "07": "flag_or_mixture",
    "09": "chance_auc",
    "10": "survey audits one_audit",
}


@each
def test_an_edit_to_any_function_is_noticed_unless_no_claim_depends_on_it(path):
    script = path.with_suffix(".py").read_text(encoding="utf-8").partition("show_verdicts(")[0]
    module, missed = ast.parse(script), []
    for node in module.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            node.body.append(ast.Pass())
            found = edits(path.stem, [ast.unparse(module)])
            node.body.pop()
            assert all(names == [f"{node.name}()"] for names in found.values())
            missed += [] if found else [node.name]
    assert missed == HARMLESS.get(catalogue.number(path), "").split()


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("group[:n]", "1.0 * (X[:n, 0] > mu / 2)", "simulation()"),
        ("runs = run(simulation", "simulation = print\nruns = run(simulation", "simulation"),
        ("settings = runs.", 'runs["R²_U"] /= 2\nsettings = runs.', "runs"),
        ("settings = runs.", "runs.drop(0, inplace=True)\nsettings = runs.", "runs"),
        ("largest = by", "theory.binary_r_squared = min\nlargest = by", "theory"),
        ('by_size["limit"] = [', "[", "experiment"),
    ],
)
def test_each_kind_of_edit_sets_aside_its_own_table(old, new, named):
    assert edits("04", replaced(code("04"), old, new)) == {"limits": [named]}


def test_what_counts_is_the_code_that_made_the_numbers():
    cells = code("04")
    edited = replaced(cells, "rng.random((n, 2))", "rng.normal(size=(n, 2))")
    (draw,) = (cell for cell in cells if "def draw" in cell)
    (table,) = (cell for cell in cells if 'record("limits"' in cell)
    assert edits("04", [*edited, draw, table]) == {"limits": ["draw()"]}  # undone, but not rerun
    assert edits("04", [*edited, "if (", *cells]) == {}
    assert edits("04", [*cells, "n_checks = 900", "n_jobs = 1"]) == {"rate_check": ["n_checks"]}
    for source, expected in (cells, {}), (edited, {"limits": ["draw()"]}):
        timed = [TransformerManager().transform_cell(f"%%time\n{cell}") for cell in source]
        assert edits("04", [*cells, *timed]) == expected


def test_words_layout_and_a_look_at_the_results_are_no_edit():
    cells = replaced(
        code("04"),
        "mu: float) -> list[dict]:\n    X, group, y = draw(rng, max(sizes), mu, variance)",
        'mu):\n    "Why."\n    X, group, y = draw(  # so\n        rng, max(sizes), mu, variance)',
    )
    cells = replaced(cells, "largest = by", "runs.head()\nnp.append(sizes, 1)\nlargest = by")
    assert edits("04", cells) == {}


@pytest.mark.parametrize(
    ("added", "judged"),
    [
        ('methods["Trees"] = Entry(trees())', True),
        ('methods |= {"Trees": Entry(trees())}', True),
        ('methods.update({"boosting": Entry(trees())})', True),
        ('methods["FairRF"] = Entry(trees())', False),
        ('methods |= {"Proposed (tuned)": Entry(trees())}', False),
    ],
)
def test_an_added_method_leaves_the_others_judged_and_a_replaced_one_does_not(added, judged):
    helper = "from sklearn.tree import DecisionTreeClassifier as Tree\ndef trees(): return Tree()\n"
    cells = replaced(code("07"), "methods = {\n", helper + 'methods = {"Own": Entry(trees()),\n')
    assert edits("07", cells) == {}
    found = edits("07", replaced(cells, "added = {", f"{added}\nadded = {{"))
    assert "curve" not in found and ("equal_accuracy" not in found) == judged


@pytest.mark.parametrize(("digest", "aside"), [("00b08dc1", 0), ("12345678", 4)])
def test_an_edit_that_the_last_release_recorded_still_counts(digest, aside):
    tables = stored_tables(catalogue.find("04"))
    tables[PARAMETERS].loc[-1] = "draw", f'"code {digest}"'
    assert list(paper_says("04_r2_tradeoff", tables)["verdict"]).count(ANOTHER_SETTING) == aside
