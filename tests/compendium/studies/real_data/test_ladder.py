import numpy as np
import pandas as pd

from fairlit.compendium.studies.real_data import ladder

PRINTED = ladder.printed_rung("07_adult")


def moved(by, rows=slice(None)):
    table = PRINTED.loc[rows].copy()
    table[ladder.CELLS] += by
    return table


def test_each_step_gets_its_share_and_a_step_away_a_negative_one():
    rungs = {"first": moved(0.04), "nearer": moved(0.01), "away": moved(-0.02, ["ARL"])}
    shares = ladder.explained(ladder.climb("07_adult", rungs))
    assert np.allclose(shares.loc["ARL"], [0.12, 0.75, -0.25, 0.5])
    assert np.allclose(shares.loc["Vanilla"], [0.12, 0.75, 0, 0.25])


def test_a_lead_must_fit_the_whole_row_at_once():
    each_hits_two = pd.concat([moved(0.1 * np.eye(3)[k], ["Vanilla"]) for k in range(3)])
    leads = {"partial": each_hits_two, "whole": moved(0.001, ["Vanilla"])}
    nearest = ladder.nearest_leads("07_adult", leads)
    assert (nearest["misfit"] <= 2).to_dict() == {
        ("Vanilla", "partial"): False,
        ("Vanilla", "whole"): True,
    }
    best = ladder.best_leads("07_adult", nearest, moved(0.01))
    assert np.allclose((best - PRINTED[ladder.CELLS]).loc[["Vanilla", "ARL"], "ACC"], [0.001, 0.01])
