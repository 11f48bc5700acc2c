"""The exercises of the notebooks on the paper's theorems, 01 to 04, and of one in 06."""

import numpy as np
from scipy.stats import norm

from fairlit import theory
from fairlit.compendium.cells.exercises.checker import Exercise

a = np.array
SHARES = a([0.7, 0.3])
FIRST, SECOND = a([[0.9, 0.1], [0.2, 0.8]]), a([[0.5, 0.3, 0.2], [0.1, 0.1, 0.8]])
THREE = a([[0.4, 0.6], [0.6, 0.4], [0.9, 0.1]])
JOINT = a([[0.4, 0.1], [0.2, 0.3]])


def _table(shares: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    joint = theory.joint_probabilities(shares, [first, second])
    return joint.sum(axis=0).reshape(first.shape[1], second.shape[1])


def _beaten(shares: np.ndarray, delta: float) -> np.ndarray:
    return norm.cdf(np.log(shares[::-1] / shares) / delta - delta / 2)


def _within(x: np.ndarray, group: np.ndarray) -> np.ndarray:
    return x - (np.bincount(group, x) / np.bincount(group))[group]


def _r2(x: np.ndarray, y: np.ndarray) -> float:
    return float(np.corrcoef(x, y)[0, 1] ** 2)


def _fewest(K: int) -> tuple[int, int]:
    verdicts = [theory.identifiability(K, [2] * D) for D in range(1, 10)]
    passes = [(one.passes_count, one.status == "identified") for one in verdicts]
    return tuple(1 + np.argmax(passes, axis=0))


def _needed(r: float, z: float = 1.6448536) -> float:
    d = np.arange(1, 5000)
    return min(d[0.25 * d / (1 + (d - 1) * r) >= (2 * z) ** 2], default=np.inf)


def _rank(first: float, second: float) -> int:
    rates = a([[0.1, 0.4], [0.9, 0.7], [first, second]])
    return theory.jacobian_rank([0.5, 0.5], [np.c_[1 - own, own] for own in rates])


EXERCISES = {
    "fewest_proxies": Exercise(
        [(2,), (3,), (5,), (6,)],
        _fewest,
        "Try D = 1, 2, … and keep the first that passes each test.",
        {"Passing the count does not identify a mixture.": lambda K: (_fewest(K)[0],) * 2},
    ),
    "shortfall": Exercise(
        [(2,), (3,), (5,)],
        lambda K: K * (K - 1),
        "Tabulate n_parameters - rank of theory.identifiability(K, [20, 20]).",
        {"Each pair of groups counts in both directions.": lambda K: K * (K - 1) / 2},
    ),
    "repaired_rank": Exercise(
        [(0.2, 0.8), (0.5, 0.5), (0.3, 0.3)],
        _rank,
        "binary_proxies takes the share, and then each group's three rates.",
        {"A proxy with equal rates adds nothing, so the rank is not always full.": lambda *_: 7},
    ),
    "proxies_needed": Exercise(
        [(0.0,), (0.01,), (0.3,)],
        _needed,
        "δ² = 0.25 d / (1 + (d - 1) r), and the accuracy is Φ(δ/2). Round d up.",
        {"Only one tail is an error, so z is 1.645.": lambda r: _needed(r, 1.96)},
    ),
    "minority_recognised": Exercise(
        [(0.05, 2.0), (0.3, 1.0), (0.5, 3.0)],
        lambda p, delta: 1 - _beaten(a([p, 1 - p]), delta)[0],
        "Equation (A) gives the minority's chance of being beaten.",
        {"Halfway is the best cut only for equal shares.": lambda p, delta: norm.cdf(delta / 2)},
    ),
    "accuracy_with_companion": Exercise(
        [(0.0,), (0.5,), (-0.9,)],
        lambda r: float(theory.gaussian_accuracy([0.5, 0.5], [[0, 0], [1, 0]], [[1, r], [r, 1]])),
        "The accuracy is Φ(δ/2), where δ is the Mahalanobis distance between the means.",
        {"The second column reveals part of the first one's noise.": lambda r: norm.cdf(0.5)},
    ),
    "useful_shares": Exercise(
        [(0.7, 0.4), (0.9, 0.2)],
        lambda one, two: (two / (one + two), (1 - two) / (2 - one - two)),
        "Solve p θ1 = (1 - p) θ2 for the lowest, and the same in 1 - θ for the highest.",
        {"p is the share of θ1's group.": lambda s, t: ((1 - s) / (2 - s - t), s / (s + t))},
    ),
    "halving_distance": Exercise(
        [(0.5, 1.0), (0.3, 2.0)],
        lambda p, variance: (variance / p / (1 - p)) ** 0.5,
        "Half is lost when the variance between the groups equals that within them.",
        {"That is μ². Take its root.": lambda p, variance: variance / p / (1 - p)},
    ),
    "costless_slope": Exercise(
        [(a([[0.0, 0], [5, 5]]),), (a([[1.0, 2], [7, -1]]),)],
        lambda means: -np.divide(*(means[1] - means[0])),
        "The groups' mean scores must be equal.",
        {"The two differences must cancel.": lambda means: np.divide(*(means[1] - means[0]))},
    ),
    "gap_left": Exercise(
        [(0.5, 1.0, 1.0), (0.3, 3.0, 2.0)],
        lambda *proxy: 1 - theory.reliability(*proxy),
        "The regression subtracts Â from z. How far apart are the true groups' means of Â?",
        {"That is the part which is removed.": theory.reliability},
    ),
    "joint_table": Exercise(
        [
            (SHARES, FIRST, SECOND),
            (a([0.5, 0.5]), SECOND, FIRST),
            (a([0.5, 0.3, 0.2]), THREE, THREE[::-1]),
        ],
        _table,
        "np.outer(first[k], second[k]) is group k's table. Weight each by its share, and add.",
        {
            "Weight each group's table by its share.": lambda p, one, two: one.T @ two,
            "The proxies are independent within a group, not overall: multiply, and then mix.": (
                lambda p, one, two: np.outer(p @ one, p @ two)
            ),
            "Transpose it: the first proxy's levels are the rows.": lambda p, f, s: (
                _table(p, f, s).T
            ),
        },
    ),
    "two_group_accuracy": Exercise(
        [(SHARES, 2.0), (a([0.5, 0.5]), 1.0), (a([0.05, 0.95]), 3.0)],
        lambda p, delta: float(theory.gaussian_accuracy(p, [0, delta], 1)),
        "Equation (A) gives each group's chance of being beaten. Average those by the shares.",
        {
            "That is the error. Subtract it from one.": lambda p, delta: p @ _beaten(p, delta),
            "Weight each group's error by its share.": lambda p, d: 1 - _beaten(p, d).mean(),
            "The ratio in (A) is the rival's share over the group's own.": (
                lambda p, delta: 1 - p @ _beaten(p[::-1], delta)
            ),
            "Halfway is the best cut only for equal shares.": lambda p, delta: norm.cdf(delta / 2),
        },
    ),
    "recognised": Exercise(
        [
            (JOINT,),
            (a([[0.5, 0.3, 0.1], [0.02, 0.03, 0.05]]),),
            (SECOND * SHARES[:, None],),
            (THREE / 3,),
        ],
        lambda joint: (joint * (joint == joint.max(axis=0))).sum(axis=1) / joint.sum(axis=1),
        "joint.argmax(axis=0) is each pattern's guess. Add up group k's cells where it is k.",
        {
            "Divide by each group's share, joint.sum(axis=1).": (
                lambda joint: (joint * (joint == joint.max(axis=0))).sum(axis=1)
            ),
            "That is the overall accuracy. Return one number for each group.": (
                lambda joint: joint.max(axis=0).sum()
            ),
        },
    ),
    "residual_r2": Exercise(
        [
            (a([0.0, 2, 4, 6]), a([0.0, 2, 4, 6]), a([0, 0, 1, 1])),
            (a([1.0, 2, 4, 6, 9, 7]), a([2.0, 1, 5, 5, 8, 9]), a([0, 0, 1, 1, 2, 2])),
            (a([0.0, 1, 5, 6, 9]), a([1.0, 0, 4, 8, 9]), a([0, 0, 0, 1, 1])),
        ],
        lambda x, y, group: _r2(_within(x, group), y),
        "From each x subtract the mean of its group. Then square the correlation with y.",
        {
            "That is R²_X. First take each group's mean out of x.": lambda x, y, g: _r2(x, y),
            "Leave y as it is: we must still predict all of it.": (
                lambda x, y, g: _r2(_within(x, g), _within(y, g))
            ),
            "Square the correlation.": lambda x, y, g: np.corrcoef(_within(x, g), y)[0, 1],
        },
    ),
}
