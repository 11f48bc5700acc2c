"""What each release returned on ordinary inputs is still returned, or has an upgrade note."""

import json
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
NOW = runpy.run_path(str(HERE / "behaviour.py"))
CASES = NOW["cases"]()
FIRST, SECOND, LAST = RELEASES = "0.1.0", "0.1.0-bb0842c", "0.2.0"
RETURNS = {r: json.loads((HERE / r / "returns.json").read_text()) for r in RELEASES}
# Where the releases differ: the one that is not followed, and words from its upgrade note.
NOT_FOLLOWED = {
    "read boxes": (FIRST, "`1,3` in a tab-separated file"),
    "read parquet long ids": (FIRST, "ids of over 15 digits"),
    "read parquet dates": (FIRST, "Dates, and ids"),
    "read a named index": (FIRST, "A named index is the first"),
    "search": (FIRST, "`md_of_y`"),
    "audit amounts": (FIRST, "integer amounts"),
    "audit amounts, sampled": (FIRST, "integer amounts"),
    "read parquet codes": (SECOND, "A text column stays text"),
    "read parquet truth words": (SECOND, "A text column stays text"),
    "read parquet ordered": (SECOND, "Ordered categories"),
    "read parquet durations": (SECOND, "durations keep their types"),
}


def alike(now, then):
    if isinstance(then, dict):
        return isinstance(now, dict) and alike(list(now.items()), list(then.items()))
    if isinstance(then, list | tuple):
        return (
            isinstance(now, list | tuple) and len(now) == len(then) and all(map(alike, now, then))
        )
    return now == (pytest.approx(then, rel=1e-3, abs=1e-4) if isinstance(then, float) else then)


@pytest.mark.parametrize("name", CASES)
def test_a_case_returns_what_the_releases_did(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    now, (other, note) = NOW["returned"](CASES[name]), NOT_FOLLOWED.get(name, (None, ""))
    assert name in RETURNS[SECOND] and name in RETURNS[LAST]
    assert note in (HERE.parents[1] / "docs/upgrading.md").read_text("utf-8")
    for release, returns in RETURNS.items():
        if name in returns:
            assert alike(now, returns[name]) == (release != other), (release, now, returns[name])
