"""Each shortcut that a long table takes must give the products of the matrix written out."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fairlit.inputs import Encoder

pytestmark = pytest.mark.filterwarnings("ignore::fairlit.exceptions.DataWarning")

NUMBERS = {
    "uncopied": lambda x: x + 3,
    "by column": np.asfortranarray,
    "backwards": lambda x: x[::-1, ::-1],
    "far from zero": lambda x: x + 1e9,
    "tiny": lambda x: x * 1e-140,
    "with holes": lambda x: np.where(x > 2, np.nan, x),
    "with a constant": lambda x: x * [1, 1, 0],
    "none": lambda x: x[:, :0],
}


@pytest.mark.parametrize("numbers", NUMBERS)
@pytest.mark.parametrize("sizes", [(), (5,), (3, 4, 5), (150, 90, 40), (2,) * 45])
def test_products_match_the_written_matrix(numbers, sizes):
    if numbers == "none" and not sizes:
        sizes = (2, 2)
    rng, n = np.random.default_rng(0), 12_000
    X = pd.DataFrame(NUMBERS[numbers](rng.normal(size=(n, 3))), copy=False).add_prefix("x")
    levels = {f"c{k}": rng.integers(-1, size, n) for k, size in enumerate(sizes)}
    X = X.assign(**{k: pd.Categorical.from_codes(c, range(c.max() + 1)) for k, c in levels.items()})
    before, encoder = X.copy(), Encoder().fit(X)
    leading, weights = np.column_stack([np.ones(n), rng.normal(size=n)]), rng.normal(1, 1, n)
    design, written = encoder.design(X, leading), np.hstack([leading, encoder.transform(X)])
    thetas = rng.normal(size=(2, written.shape[1]))

    assert_allclose(written[:, 2:].mean(axis=0), 0, atol=1e-6)
    assert_allclose(design.gram(weights), written.T * weights @ written, atol=1e-7)
    assert_allclose(design.cross(weights), weights @ written, atol=1e-8)
    assert_allclose(design.dot(thetas), thetas @ written.T, atol=1e-10)
    assert_allclose(design.dot(thetas[0]), written @ thetas[0], atol=1e-10)
    pd.testing.assert_frame_equal(X, before)


def test_a_table_of_floats_is_not_copied_and_infinity_is_still_refused():
    values = np.random.default_rng(0).normal(size=(50, 4))
    X = pd.DataFrame(values, copy=False)
    encoder = Encoder().fit(X)
    assert np.shares_memory(encoder.design(X, np.ones((50, 1))).dense, values)
    values[0, 2] = np.inf
    with pytest.raises(ValueError, match="infinity"):
        Encoder().fit(X, np.r_[0.0, np.ones(49)])
    with pytest.raises(ValueError, match="infinity"):
        encoder.design(X, np.ones((50, 1)))
