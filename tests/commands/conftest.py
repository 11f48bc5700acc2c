import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def people():
    rng, n = np.random.default_rng(0), 600
    group = rng.random(n) < 0.45
    table = pd.DataFrame(
        {
            "id": [f"A{number:04d}" for number in range(n)],
            "town": rng.choice(["Zürich", "São Paulo", "Lyon"], n),
            "age": (35 + 16 * group + rng.normal(0, 4, n)).round(),
            "income": (30_000 + 6000 * group + rng.normal(0, 4000, n)).round(2),
            "grade": rng.choice(["01", "02", "top"], n),
            "joined": pd.date_range("2020-01-01", periods=n).strftime("%Y-%m-%d"),
            "sex": np.where(group, "m", "f"),
        }
    )
    signal = (table["income"] - 33_000) / 2000 + (table["town"] == "Zürich")
    signal += table["grade"] == "01"
    return table.assign(approved=np.where(signal + rng.logistic(size=n) > 0, "yes", "no"))


@pytest.fixture
def written(tmp_path):
    def written(table, name="table.csv", **options):
        table.to_csv(tmp_path / name, index=False, **options)
        return tmp_path / name

    return written
