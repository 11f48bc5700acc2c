"""Whatever a fit can hold is saved, and a small file cannot ask for much memory."""

import datetime
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from fairlit import FairClassifier, GivenGroups, load, save
from fairlit.io import codec, saved

DAYS = pd.date_range("2020-03-28", periods=3)
LEVELS = {
    "intervals": pd.interval_range(0.0, 1.5, 3),
    "whole intervals": pd.interval_range(0, 3, closed="left"),
    "spans of days": pd.interval_range(DAYS[0], periods=3),
    "timestamps": DAYS,
    "zoned": DAYS.tz_localize("Europe/Paris"),
    "periods": DAYS.to_period("D"),
    "durations": pd.to_timedelta([1, 2, 3], unit="h"),
    "dates": DAYS.date,
    "times": [datetime.time(hour) for hour in (1, 2, 3)],
    "decimals": [Decimal("0.1"), Decimal("0.2"), Decimal(3)],
    "bytes": [b"a", b"\xff", b"c"],
}


@pytest.mark.parametrize("kind", LEVELS)
def test_any_category_that_fits_is_saved_as_predictor_group_and_label(kind, tmp_path):
    rng = np.random.default_rng(0)
    codes = rng.integers(3, size=(3, 120))
    X = pd.DataFrame({k: pd.Categorical.from_codes(codes[k], LEVELS[kind]) for k in (0, 1)})
    X = X.add_prefix("c").assign(half=rng.normal(size=120).astype(np.float16))
    y = pd.Series(pd.Categorical.from_codes((codes[0] + codes[2] > 2) * 1, LEVELS[kind]))
    model = FairClassifier(GivenGroups("c1"), penalty=0.1).fit(X, y)
    save(model, tmp_path / "m.json")
    loaded = load(tmp_path / "m.json")
    np.testing.assert_array_equal(loaded.predict_proba(X), model.predict_proba(X))
    assert loaded.predict(X).tolist() == model.predict(X).tolist()


RANGE = {"type": "range", "items": [0, 10**12, 1]}
ARRAY = {"type": "array", "order": "C", "shape": [-1]}


@pytest.mark.parametrize(
    "bomb",
    [
        {**ARRAY, "dtype": "str", "items": ["x" * 50_000] + [""] * 50_000},
        {**ARRAY, "dtype": "int64", "items": RANGE},
        {**ARRAY, "dtype": "int64", "items": [RANGE]},
        {"type": "tuple", "items": RANGE},
        {"type": "index", "names": [0, 1], "levels": [RANGE, RANGE]},
    ],
)
def test_a_small_value_cannot_expand(bomb):
    with pytest.raises(ValueError, match="limit|range|something else"):
        codec.decode(bomb, {})


def test_an_altered_file_is_never_decoded(tmp_path, monkeypatch):
    save(GivenGroups("a"), path := tmp_path / "m.json")
    path.write_text(json.dumps({**json.loads(path.read_text()), "sha256": "0"}))
    monkeypatch.setattr(saved, "decode", None)
    with pytest.raises(ValueError, match="altered"):
        load(path)
