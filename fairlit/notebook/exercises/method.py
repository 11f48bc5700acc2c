"""The exercises of the notebooks that build the method: 00 to 00b, and 05 to 06a."""

import numpy as np

from fairlit.measures import metrics
from fairlit.notebook.exercises.checker import Exercise

a = np.array

EXERCISES = {
    "parity_gap": Exercise(
        [
            (a([1, 1, 0, 1, 0]), a([1, 1, 1, 0, 0])),
            (a([1, 0, 0, 0, 1, 1]), a([1, 1, 1, 1, 0, 0])),
            (a([0, 0, 1, 1]), a([0, 1, 0, 1])),
        ],
        metrics.parity_gap,
        "decisions[group == 1] picks out one group's decisions, and their mean is its rate.",
        {
            "A gap has no sign: take the absolute value.": lambda d, g: (
                d[g == 1].mean() - d[g == 0].mean()
            ),
            "A gap is never negative: take the absolute value.": lambda d, g: (
                d[g == 0].mean() - d[g == 1].mean()
            ),
            "Compare rates, not counts: the groups differ in size.": lambda d, g: abs(
                d[g == 1].sum() - d[g == 0].sum()
            ),
            "Divide by the size of each group, not by all the rows.": lambda d, g: abs(
                (d * g).mean() - (d * (1 - g)).mean()
            ),
        },
    ),
}
