import gc

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy.special import expit
from sklearn.utils import get_tags

from fairlit import LatentGroups, datasets

# These run whole notebooks, start servers or browsers, train networks, or repeat a study.
# `make test` leaves them to `make test-all`.
SLOW = (
    "tests/browser/",
    "tests/commands/test_auditing.py::test_the_readmes_round_trip",
    "tests/commands/test_parameter_advice.py::test_a_wrong_value_in_notebook_11",
    "tests/commands/test_report.py",
    "tests/commands/test_shares.py::test_a_report_",
    "tests/compendium/claims/test_setting.py::test_results_are_read",
    "tests/compendium/test_commands.py",
    "tests/compendium/test_notebooks.py::test_nbval",
    "tests/compendium/test_packaging.py::test_the_wheel_works",
    "tests/compendium/test_sweep.py",
    "tests/docs/test_manual.py::test_a_page_opens_with_a_task_and_its_code_runs[running.md]",
    "tests/docs/test_manual.py::test_a_page_opens_with_a_task_and_its_code_runs[your-data.md]",
    "tests/models/test_certificate_argument.py",
    "tests/compendium/replication/test_cluster.py",
    "tests/compendium/studies/baselines/",
    "tests/compendium/studies/real_data/test_protocol.py",
    "tests/compendium/studies/real_data/test_compare.py",
    "tests/compendium/test_experiments.py",
    "tests/compendium/test_kernel.py",
    "tests/compendium/test_pairing.py",
    "tests/docs/test_build.py",
    "tests/docs/test_reference.py",
    "tests/released/experiments/",
    "tests/released/test_copied_notebooks.py",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(SLOW) or item.get_closest_marker("draws"):
            item.add_marker(pytest.mark.slow)
    # scikit-learn 1.6 makes y binary by its first value, which differs between the two fits that
    # this check compares. Later versions run it on the same estimators.
    for item in items if sklearn.__version__.startswith("1.6.") else []:
        if "check_sample_weight_equivalence" in item.name:
            tags = get_tags(item.callspec.params["estimator"]).classifier_tags
            if tags and not tags.multi_class:
                item.add_marker(pytest.mark.skip(reason="a flaw in scikit-learn 1.6's check"))


def pytest_collection_finish():
    gc.freeze()  # the libraries and the collected tests stay, so the collector need not visit them


@pytest.fixture(scope="session")
def adult():
    return datasets.load_adult()


@pytest.fixture(scope="session")
def compas():
    return datasets.load_compas()


@pytest.fixture
def people():
    """A mixed table with two clear groups, and a binary, a numeric and a count outcome."""
    rng, n = np.random.default_rng(0), 600
    group = 1 * (rng.uniform(size=n) < 0.4)
    usual = rng.uniform(size=n) < 0.8
    X = pd.DataFrame(
        {
            "height": rng.normal(4.0 * group),
            "club": np.where(usual, np.array(["chess", "choir"])[group], "rowing"),
            "skill": rng.normal(group),
            "town": pd.Categorical(rng.choice(["north", "south", "west"], n, p=[0.5, 0.3, 0.2])),
            "member": rng.uniform(size=n) < 0.5,
        }
    )
    signal = (0.5 * X["height"] + X["skill"] + (X["town"] == "west") - 1.5).to_numpy()
    return {
        "X": X,
        "group": group,
        "binary": 1 * (rng.uniform(size=n) < expit(signal)),
        "numeric": rng.normal(signal),
        "count": rng.poisson(np.exp(signal / 3)),
    }


@pytest.fixture
def groups():
    return LatentGroups(["height", "club"], random_state=0)
