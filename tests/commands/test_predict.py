import io

import numpy as np
import pandas as pd
import pytest

import fairlit
from fairlit.commands import analyse, prepare
from fairlit.commands.cli import main

COLUMNS = ["town", "age", "income", "grade"]


@pytest.fixture(scope="module")
def model(people):
    groups = fairlit.LatentGroups(["age"], random_state=0)
    return fairlit.FairClassifier(groups).fit(people[COLUMNS], people["approved"])


@pytest.fixture
def predict(model, tmp_path, capsys):
    def predict(file, *options, using=model):
        fairlit.save(using, tmp_path / "model.json", overwrite=True)
        status = main(["predict", str(tmp_path / "model.json"), str(file), *options])
        out, err = capsys.readouterr()
        assert (status == 0) == bool(out)
        assert status == 0 or err.count("\n") == 1
        return pd.read_csv(io.StringIO(out)) if out else None, err

    return predict


FORMS = {
    "csv": lambda t, p: t.to_csv(p, index=False),
    "european": lambda t, p: t.to_csv(p, sep=";", decimal=",", encoding="cp1252"),
    "unicode text": lambda t, p: t.to_csv(p, sep="\t", encoding="utf-16", lineterminator="\r\n"),
    "capitals": lambda t, p: (
        t.assign(town=t["town"].str.upper()).rename(columns=str.upper).to_csv(p)
    ),
    "full stops": lambda t, p: t.assign(town=" " + t["town"] + ".").to_csv(p),
    "reordered": lambda t, p: t.iloc[:, ::-1].to_csv(p),
    "repeated column": lambda t, p: t[[*t.columns, "age"]].to_csv(p),
    "faults elsewhere": lambda t, p: t.assign(x=[*map(str, range(39)), "?!"]).to_csv(p),
    "xlsx": lambda t, p: t.to_excel(p, startrow=2),
    "parquet": lambda t, p: t.astype({"town": "category", "income": "str"}).to_parquet(p),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_models_own_predictions(people, model, predict, tmp_path, form):
    rows = people[:40]
    FORMS[form](rows, tmp_path / "table.xlsx")  # the content decides, not the name
    result, _ = predict(tmp_path / "table.xlsx")
    assert result["row"].tolist() == list(range(1, 41))
    assert result["prediction"].tolist() == model.predict(rows).tolist()
    np.testing.assert_allclose(result["probability"], model.predict_proba(rows)[:, 1], 1e-10)


@pytest.mark.parametrize("spelling", ["01", 1, 1.0])
def test_text_stays_text_when_it_all_looks_numeric(people, model, predict, written, spelling):
    rows = people[people["grade"] == "01"][:3]
    result, remarks = predict(written(rows.assign(grade=spelling)))
    np.testing.assert_allclose(result["probability"], model.predict_proba(rows)[:, 1], 1e-10)
    assert remarks == ""


def test_an_unseen_category_is_reported_once_and_counts_as_missing(people, predict, written):
    result, remarks = predict(written(people.iloc[[0, 0]].assign(town=["Oslo", "?"])))
    assert remarks.count("'Oslo'") == 1 and "'?'" not in remarks
    assert result["probability"].nunique() == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda t: t.rename(columns={"income": "incom"}),
            "no column 'income'. Did you mean 'incom'",
        ),
        (lambda t: t.assign(age=["30", "old", "40"]), "line 3 has 'old'"),
        (lambda t: t.assign(age=[30, 40, np.inf]), "infinity on line 4"),
        (lambda t: t.rename(columns={"id": "age"}).iloc[:, ::-1], "2 different columns"),
    ],
)
def test_a_fault_is_one_line_and_no_output(people, predict, written, change, message):
    result, error = predict(written(change(people[:3])))
    assert result is None and message in error


def test_a_column_with_no_values_is_pointed_out(people, predict, written):
    result, remarks = predict(written(people[:3].assign(age=None)))
    assert len(result) == 3 and "needs 'age', but found no value" in remarks


def test_kept_columns_are_copied_as_text(people, predict, written):
    file = written(people[:2].assign(id=["007", "=1+1"], row=["a", "b"]))
    result, _ = predict(file, "--keep", "ID,row")
    assert result[["id", "row (input)"]].to_numpy().tolist() == [["007", "a"], ["'=1+1", "b"]]


def test_columns_that_selection_passed_over_may_be_absent(people, predict, written):
    X = people[["age", "income"]].assign(noise=np.random.default_rng(1).normal(size=len(people)))
    groups = fairlit.LatentGroups(["age"], random_state=0)
    model = fairlit.FairRegressor(groups, selector=fairlit.SEMMS()).fit(X, X["income"] + X["age"])
    result, _ = predict(written(people), using=model)
    np.testing.assert_allclose(result["prediction"], model.predict(X), 1e-10)


def test_a_group_model_fitted_to_an_array(people, predict, written):
    X = people[["age", "income"]]
    groups = fairlit.LatentGroups(random_state=0).fit(X.to_numpy())
    result, _ = predict(written(X), using=groups)
    np.testing.assert_allclose(result.iloc[:, 1:3], groups.predict_proba(X.to_numpy()), 1e-9)
    assert "2 columns without names" in predict(written(people), using=groups)[1]


def test_a_threshold_around_another_model(people, model, predict, written):
    fair = fairlit.FairThreshold(model, fairlit.GivenGroups("sex"), cv=2)
    fair.fit(people[[*COLUMNS, "sex"]], people["approved"])
    result, _ = predict(written(people.assign(sex=people["sex"].str.upper())), using=fair)
    assert result["prediction"].tolist() == fair.predict(people).tolist()


def test_models_that_cannot_predict(people, predict, written):
    assert "no predictions" in predict(written(people), using=fairlit.SEMMS())[1]
    assert "before it was fitted" in predict(written(people), using=fairlit.LatentGroups())[1]


def test_a_reports_model_remembers_how_its_table_was_read(people, written, predict, tmp_path):
    table = people[[*COLUMNS, "approved"]].assign(town=people["town"].replace("São Paulo", "Łódź"))
    table["income"] = table["income"].round().mask(table.index < 40, 8888)
    table["age"] = table["age"].mask(table.index % 50 == 0, 0)
    odd = table.assign(income=table["income"].map("{:,.0f}".format).str.replace(",", "."))
    path = written(odd.astype({"age": int}), sep=";", encoding="cp1250")
    reading = {"encoding": "cp1250", "decimal": ",", "missing": [8888], "missing_in": {"AGE": [0]}}
    study = analyse(prepare(path, "approved", proxies="age", reading=reading))
    assert study.problem.X.isna().sum().tolist() == [0, 12, 40, 0]
    table.to_excel(tmp_path / "other.xlsx", index=False)
    for file in path, written(table, "plain.csv"), tmp_path / "other.xlsx":
        found, _ = predict(file, using=study.model)
        np.testing.assert_allclose(found["probability"], study.predictions["probability"])


def test_bands_are_matched_by_how_they_are_written(people, written, predict):
    X = people[["age"]].assign(band=pd.qcut(people["income"], 3))
    model = fairlit.FairClassifier(fairlit.LatentGroups(["age"], random_state=0))
    found, _ = predict(written(X), using=model.fit(X, people["approved"]))
    np.testing.assert_allclose(found["probability"], model.predict_proba(X)[:, 1])
