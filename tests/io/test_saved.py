import json
import pickle
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression

import fairlit
from fairlit.io import load, save, saved, state
from fairlit.io.codec import decode, encode
from fairlit.io.state import CLASSES

VERSION1 = runpy.run_path(str(Path(__file__).with_name("version1.py")))
FOLDER, table, outputs = (VERSION1[name] for name in ("FOLDER", "table", "outputs"))
LATER_THAN_VERSION_1 = {"AnchoredGroups", "FairGammaRegressor", "FairTweedieRegressor"}
LATER_THAN_VERSION_1 |= {"SparseEncoder", "TabulatedGroups"}
ESTIMATORS = sorted(
    name
    for name in fairlit.__all__
    if name[0].isupper() and issubclass(getattr(fairlit, name), BaseEstimator)
)


@pytest.fixture(scope="module")
def models():
    X, y, _ = table(160, seed=0)
    groups = fairlit.GivenGroups("share")
    amounts = fairlit.FairGammaRegressor(groups), fairlit.FairTweedieRegressor(groups, power=1.2)
    published = fairlit.group_table(X.select_dtypes("number"), X["share"] > 0.5)
    later = *amounts, fairlit.AnchoredGroups("share", 0.5), fairlit.TabulatedGroups(published)
    return VERSION1["fitted_models"]() | {type(m).__name__: m.fit(X, np.exp(y)) for m in later}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_loaded_model_predicts_identically(models, name, path):
    save(models[name], path)
    loaded, X = load(path), table(50, seed=2)[0]
    assert type(loaded) is type(models[name])
    assert vars(loaded).keys() == vars(models[name]).keys()
    before, after = outputs(models[name], X), outputs(loaded, X)
    assert before and before.keys() == after.keys()
    for method, values in before.items():
        np.testing.assert_array_equal(after[method], values, strict=True)


@pytest.mark.parametrize("name", sorted(set(ESTIMATORS) - LATER_THAN_VERSION_1))
def test_version_1_files_still_open(name):
    model = load(FOLDER / f"{name}.json")
    found = outputs(model, pd.read_csv(FOLDER / "rows.csv"))
    for method, values in json.loads((FOLDER / "expected.json").read_text())[name].items():
        if isinstance(values[0], str):
            assert found[method].tolist() == values
        else:
            np.testing.assert_allclose(found[method].astype(float), values, 1e-9, 1e-12)
    assert name in model._repr_html_()
    assert clone(model).get_params().keys() == model.get_params().keys()


def test_version_1_files_hold_every_class():
    stored = "".join(path.read_text() for path in FOLDER.glob("*.json"))
    assert {name for name in CLASSES if f'"class":"{name}"' not in stored} == LATER_THAN_VERSION_1
    assert "fairlit." not in stored  # no module path, so classes are free to move


def test_a_loaded_model_can_be_refitted(models, path):
    X, y, _ = table(160, seed=0)
    save(models["FairClassifier"], path)
    refitted = load(path).fit(X, np.where(y > 0.5, "yes", "no"))
    np.testing.assert_allclose(refitted.theta_, models["FairClassifier"].theta_)


def test_arrays_frozen_and_unfitted_models(path):
    X, y, _ = table(100, seed=0)
    X = X[["height", "score"]].to_numpy()
    model = fairlit.FairRegressor(fairlit.LatentGroups([0], random_state=np.random.RandomState(0)))
    save(model, path)
    save(FrozenEstimator(load(path).fit(X, y)), path, overwrite=True)
    np.testing.assert_array_equal(load(path).predict(X), model.fit(X, y).predict(X))


@pytest.mark.parametrize(
    "value",
    [
        {(1, "a"): [np.inf, -0.0, None], 2: {"type": "object"}, "r": range(3), "s": {1, 2}},
        np.array([2**64 - 1], dtype=np.uint64),
        np.asfortranarray(np.arange(6.0).reshape(2, 3)),
        np.empty((2, 0)),
        np.float32(0.1),
        np.array(["é", "=1"]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_values_come_back_bit_for_bit(value):
    back = decode(json.loads(json.dumps(encode(value, {}), allow_nan=False)), {})
    assert pickle.dumps(back) == pickle.dumps(value)


def test_frames_come_back():
    index = pd.MultiIndex.from_tuples([("a", 1), ("b", 2)], names=["k", None])
    columns = {
        "t": ["x", None],
        "c": pd.Categorical(["u", "v"], ["v", "u"], ordered=True),
        "i": pd.array([1, None], "Int64"),
        0: [("p",), ("p", "q")],
    }
    frame = pd.DataFrame(columns, index)
    pd.testing.assert_frame_equal(decode(json.loads(json.dumps(encode(frame, {}))), {}), frame)


def test_a_foreign_estimator_is_named_and_nothing_is_written(path):
    model = fairlit.FairThreshold(LogisticRegression(), fairlit.LatentGroups())
    with pytest.raises(TypeError, match=r"model\.estimator.*LogisticRegression from sklearn"):
        save(model, path)
    assert list(path.parent.iterdir()) == []


def test_nothing_is_overwritten_unasked(models, path):
    path.write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        save(models["SEMMS"], path)
    assert path.read_text() == "mine"


VERSION = f'"version":{saved.VERSION}'
GOOD = '{"format":"fairlit-model","version":1,"model":%s}'


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: "", "truncated"),
        (lambda text: "a,b\n1,2\n", "not a fairlit model"),
        (lambda text: "[1]", "not a fairlit model"),
        (lambda text: text.replace(VERSION, '"version":99'), "newer.*Upgrade"),
        (lambda text: text.replace(VERSION, '"version":"1"'), "its version is '1'"),
        (lambda text: text.replace('"max_gap":0.2', '"max_gap":0.3'), "altered"),
        (lambda text: text.replace('"class":"Encoder"', '"class":"os.system"'), "not a class"),
        (lambda text: text.replace('"theta_"', '"predict"'), "not an attribute"),
        (lambda text: text.replace('"float64"', '"V999999999"'), "unknown kind"),
        (lambda text: text.replace('"shape":[', '"shape":[7,'), "damaged"),
        (lambda text: text.replace('"items"', '"things"'), "lacks the entry 'items'"),
        (lambda text: GOOD % "3", "no estimator"),
        (lambda text: GOOD % ("[" * 100_000 + "]" * 100_000), "damaged"),
    ],
)
def test_a_bad_file_gets_a_clear_error(models, path, change, message):
    save(models["FairClassifier"], path)
    path.write_text(change(path.read_text()))
    with pytest.raises(ValueError, match=message):
        load(path)


def parts(value):
    """Yield every storable object inside a model."""
    if type(value).__name__ in CLASSES:
        yield value
        for part in vars(value).values():
            yield from parts(part)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_all_that_a_fit_sets_is_declared(models, name):
    for part in parts(models[name]):
        assert vars(part).keys() <= set(state.declared(type(part)).values()), type(part)


def test_private_attributes_change_no_file_and_a_users_own_are_kept(path, monkeypatch):
    model = load(FOLDER / "FairRegressor.json")
    save(model, path)
    before = path.read_text()
    model._cache, model._share = object(), vars(model).pop("r2_on_groups_")
    monkeypatch.setitem(state.FITTED, "FairRegressor", "r2_on_groups_=_share")
    model.__dict__ = dict(reversed(vars(model).items()))
    save(model, path, overwrite=True)
    assert path.read_text() == before
    assert load(path)._share == model._share
    model.owner = "risk team"
    save(model, path, overwrite=True)
    assert load(path).owner == "risk team"


def test_a_file_passes_through_each_later_migration_in_order(monkeypatch):
    def step(number):
        return lambda cls, old: old | {"trail": [*old.get("trail", []), (cls.__name__, number)]}

    monkeypatch.setattr(state, "MIGRATIONS", [step(1), step(2)])
    assert load(FOLDER / "SEMMS.json").trail == [("SEMMS", 1), ("SEMMS", 2)]
    assert state.restore(fairlit.SEMMS, {}, 2).trail == [("SEMMS", 2)]
