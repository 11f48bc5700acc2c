"""A claim is set aside exactly when something on which it rests has changed."""

import ast

import numpy as np
import pytest

from fairlit.compendium import catalogue, results_of
from fairlit.compendium.cells import paper_says, stored_tables
from fairlit.compendium.claims import claims_of
from fairlit.compendium.claims.rule import ANOTHER_SETTING, setting_of
from fairlit.compendium.claims.setting import PARAMETERS, code_of, differences, parameters_table

JUDGING = [p for p in catalogue.notebooks() if "show_verdicts(" in p.read_text(encoding="utf-8")]
each = pytest.mark.parametrize("path", JUDGING, ids=lambda path: path.stem)


@each
def test_the_stored_run_is_in_the_setting_of_its_claims(path):
    tables = stored_tables(path)
    assert PARAMETERS in tables
    assert differences(tables, setting_of(path.stem)) == {}, "bring the list of claims up to date"
    for claim in claims_of(path.stem):
        assert claim.rests_on.items() <= setting_of(path.stem).items()


@each
def test_each_parameter_sets_aside_its_own_claims_and_no_others(path):
    tables, claims = stored_tables(path), claims_of(path.stem)
    before, setting = paper_says(path.stem, tables)["verdict"], setting_of(path.stem)
    for name in setting:
        changed = {**tables, PARAMETERS: parameters_table(setting, setting | {name: -1})}
        expected = before.mask([name in claim.rests_on for claim in claims], ANOTHER_SETTING)
        assert list(paper_says(path.stem, changed)["verdict"]) == list(expected)


@each
def test_theorems_rest_on_nothing_and_nothing_rests_on_effort(path):
    effort = {"seed", "n_splits", "n_replicates", "n_jobs", "scheduler", "n_stability_splits"}
    assert not effort & setting_of(path.stem).keys()
    for claim in claims_of(path.stem):
        if claim.headline == "theorems":
            assert not claim.rests_on
        elif claim.section.startswith("4."):
            assert claim.rests_on, claim.what


@each
def test_no_cell_overwrites_a_parameter_before_it_is_recorded(path):
    found = []

    def visit(node):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            found.append(node.id)
        elif not isinstance(node, ast.FunctionDef | ast.comprehension):
            list(map(visit, ast.iter_child_nodes(node)))

    visit(ast.parse(path.with_suffix(".py").read_text(encoding="utf-8")))
    assert [name for name in catalogue.defaults(path) if found.count(name) > 1] == []


def test_equal_values_are_one_setting_whatever_their_type():
    setting = {"grid": [0, 1, 2], "variance": 2}
    for grid in (0.0, 1.0, 2.0), np.arange(3), range(3):
        run = {PARAMETERS: parameters_table(setting, {"grid": grid, "variance": np.float64(2)})}
        assert differences(run, setting) == {}
    assert differences({PARAMETERS: parameters_table(setting, {"variance": 2.5})}, setting) == {
        "grid": "not set",
        "variance": "2.5",
    }


def test_a_function_is_known_by_its_statements():
    def draw(rng, n=5):
        return rng.normal(size=n)

    def explained(rng: np.random.Generator, n: int = 5):
        """Words change nothing."""
        return rng.normal(size=(n))  # nor does this

    def heavy(rng, n=5):
        return rng.laplace(size=n)

    def larger(rng, n=50):
        return rng.normal(size=n)

    assert code_of(draw) == code_of(explained)
    assert len({code_of(f) for f in (draw, heavy, larger, np.sin)}) == 4


def test_results_are_read_only_from_a_run_with_the_same_parameters(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shipped = catalogue.find("02")
    assert results_of("02", {"seed": 0, "n_jobs": 1})["errors"].equals(
        stored_tables(shipped)["errors"]
    )
    assert "read from" in capsys.readouterr().out

    text = shipped.read_text(encoding="utf-8")
    other = text.replace('"seed",\n         "0"', '"seed",\n         "7"')
    assert other != text
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / shipped.name).write_text(other, encoding="utf-8")
    results_of("02", {"seed": 7}, "out")
    assert "read from" in capsys.readouterr().out
    fresh = results_of("02", {"seed": 8, "n_jobs": 1, "n_replicates": 2}, "out")
    assert "run now" in capsys.readouterr().out
    assert not fresh["errors"].equals(stored_tables(shipped)["errors"])
    with pytest.raises(FileNotFoundError, match="lost"):
        results_of("02", {}, "lost")
