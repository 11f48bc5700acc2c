"""Parameters that make any notebook quick, for the tests that run one."""

from fairlit.compendium import catalogue

# Effort alone: none of these changes what a claim is about.
EFFORT = {
    "n_jobs": 1,
    "n_replicates": 2,
    "n_categorical_replicates": 2,
    "n_splits": 2,
    "n_paired_splits": 2,
    "n_added_splits": 2,
    "n_fairlearn_splits": 1,
    "n_step_splits": 1,
    "n_choices": 2,
    "n_stability_splits": 3,
    "n_fits": 2,
    "n_draws": 3,
    "n_random": 4,
    "n_noise": 2,
    "n_boot": 20,
}
# These shorten the baselines' training and the largest studies, which is another setting.
SHORT = {
    "epochs": [1],
    "steps": [250],
    "adult_epochs": [1],
    "compas_epochs": [1],
    "autoencoder_epochs": 2,
    "multiples": [2],
    "p_wide": 300,
    "data_sets": ["COMPAS"],
    "known_rows": [300],
    "shares_chosen": [0.1],
    "planned_answers": [200],
    "n_rows": 1000,
    "bounds": [0.05],
}


def small(path, **changes):
    """Return those of the quick values that a notebook takes, and the `changes`."""
    taken = catalogue.defaults(path)
    return {name: value for name, value in (EFFORT | SHORT).items() if name in taken} | changes
