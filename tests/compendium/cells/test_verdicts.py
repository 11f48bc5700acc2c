import IPython.display
import pandas as pd
import pytest

from fairlit.compendium import catalogue
from fairlit.compendium.cells import paper_says, stored_tables, verdicts
from fairlit.compendium.claims import Claim, Exact, Reading, row
from fairlit.compendium.claims.rule import NOT_RUN, REPRODUCED

TABLES = {"t": pd.DataFrame({"mu": [2], "gap": [0.18]})}


def judged(monkeypatch, table, column, **setting):
    claim = Claim("1", "gap", Exact("0.18"), Reading(table, lambda t: row(t, **setting)[column]))
    monkeypatch.setattr(verdicts, "claims_of", lambda notebook: [claim])
    return paper_says("any", TABLES)["verdict"].item()


def test_only_an_absent_table_or_setting_is_not_run(monkeypatch):
    assert judged(monkeypatch, "t", "gap", mu=2) == REPRODUCED
    assert judged(monkeypatch, "t", "gap", mu=6) == NOT_RUN
    assert judged(monkeypatch, "other", "gap", mu=2) == NOT_RUN
    with pytest.raises(KeyError, match="gpa"):
        judged(monkeypatch, "t", "gpa", mu=2)
    with pytest.raises(KeyError, match="nu"):
        judged(monkeypatch, "t", "gap", nu=2)


@pytest.mark.parametrize(
    ("name", "column", "value"),
    [
        ("r2_tradeoff", "mu", 6),
        ("r2_tradeoff", "variance", 2),
        ("regression", "mu", 6),
        ("regression", "k", 2),
        ("classification", "mu", 2),
        ("classification", "setting", 2),
        ("adult", "method", "Vanilla"),
        ("compas", "method", "ConstrainS"),
        ("true_groups", "data_set", "COMPAS"),
    ],
)
def test_a_setting_that_the_parameters_leave_out_stops_no_notebook(name, column, value):
    path = catalogue.find(name)
    tables = stored_tables(path)
    assert NOT_RUN not in set(paper_says(path.stem, tables)["verdict"])
    fewer = {key: t[t[column] != value] if column in t else t for key, t in tables.items()}
    assert NOT_RUN in set(paper_says(path.stem, fewer)["verdict"])


def test_headline_verdicts_are_in_view_and_every_other_is_folded_and_counted(monkeypatch):
    gap = Reading("t", lambda t: t["gap"][0])
    claims = [
        Claim("1", "weighty", Exact("0.50"), gap, headline="adult"),
        Claim("1", "a <cell>", Exact("0.70"), gap, headline="tables"),
        Claim("1", "minor", Exact("0.18"), gap),
    ]
    shown = []
    monkeypatch.setattr(IPython.display, "display", lambda data, raw: shown.append(data))
    monkeypatch.setattr(verdicts, "claims_of", lambda notebook: claims)
    monkeypatch.setattr(verdicts, "setting_of", lambda notebook: {})
    verdicts.show_verdicts("any", TABLES)
    seen, hidden = shown[0]["text/html"].split("<details")
    assert "3 claims: 2 not reproduced, 1 reproduced." in seen
    assert "weighty" in seen and "weighty" not in hidden
    assert "minor" not in seen and "minor" in hidden and "a &lt;cell&gt;" in hidden
    assert "The other 2, of which 1 missed" in hidden

    del claims[0]
    verdicts.show_verdicts("any", TABLES)
    assert "minor" in shown[1]["text/html"] and "<details" not in shown[1]["text/html"]
