"""The decision rules that a certificate chooses among, built from the fitting rows alone.

Nothing here bears on whether a certificate is right. Good candidates, in a good order, only make
it likelier that one is given, and cheaper in accuracy.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import perm

import numpy as np
from scipy.linalg import block_diag, helmert
from scipy.special import ndtr, ndtri
from scipy.stats.qmc import Sobol

from fairlit.inputs.columns import reciprocal
from fairlit.models.bound import rate_matrix
from fairlit.models.constraints.group_rates import GroupRates
from fairlit.models.constraints.tolerance import Tolerance

BETWEEN = 16  # steps from the unconstrained rule to the first fair one
STEP, FURTHEST = 0.25, 4.0  # changes in the margins, in units of their standard deviation
SPREAD = 1.2  # of the shifted rules, in standard errors of the first rule's rates
LIKE_KNOWING = 150  # rates from learned memberships are taken to be as good as from this many rows
DOUBT = 0.3  # the error allowed for in a predicted change of a gap, as a share of the largest
_LEAST_SHARE = 0.2  # of a pair's chance of error, for the direction that is not expected
AT_ONCE = 2**20  # decisions to hold in memory

Margins = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Rules:
    """A model's decision rules. Each is a vector of parameters, in which its margins are linear.

    Attributes
    ----------
    free : ndarray of shape (P,)
        The unconstrained rule.
    moves : ndarray of shape (R, P)
        For each comparison and group, the change that shifts that group's rate.
    on_fitting, on_held_out : callable
        Turn M rules into M × n margins, which are positive for the selected rows. With more than
        two labels the margins are M × L × n, and the largest wins.
    worth : ndarray of shape (L, n)
        The unconstrained model's probability of each label in each fitting row, or its margin.
    settle : callable
        Makes any last change to M rules, such as setting their thresholds.
    """

    free: np.ndarray
    moves: np.ndarray
    on_fitting: Margins
    on_held_out: Margins
    worth: np.ndarray
    settle: Margins = np.asarray


@dataclass(frozen=True)
class Candidates:
    """M rules. `worth` is their expected accuracy, and `risk`, M × J, each constraint's order."""

    rules: np.ndarray
    risk: np.ndarray
    worth: np.ndarray


def decide(margins: Margins, rules: np.ndarray, n_rows: int) -> Iterator[np.ndarray]:
    """Yield the rules' decisions as label numbers, a few rules at a time."""
    for some in np.array_split(rules, min(len(rules), 1 + len(rules) * n_rows // AT_ONCE)):
        found = margins(some)
        yield found > 0 if found.ndim == 2 else found.argmax(axis=1)


def minority(decisions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return, for each rule, the share of the rows that do not get its commonest decision."""
    shares = [(decisions == label) @ weights for label in range(int(decisions.max()) + 1)]
    return 1 - np.max(shares, axis=0) / weights.sum()


def candidates(
    rules: Rules, gauge: GroupRates, first: np.ndarray, noise: float, of_ratio: bool
) -> Candidates:
    """Return the unconstrained rule, rules on the way to `first`, and shifts of `first`.

    The shifts cover `noise` times the variance of the groups' rates on the fitting rows.
    """
    weights, n = gauge.rows.weights, len(gauge.rows.y)
    # The guesses, left uncorrected, give rates that are biased but smooth: best for an order.
    guesses = gauge.shares if gauge.sample is None else gauge.sample.guesses
    smooth = [rate_matrix(guesses, w) for w in gauge.compared.reshape(-1, n)]

    def measured(vectors: np.ndarray) -> list[np.ndarray]:
        found = []
        for f in decide(rules.on_fitting, vectors, n):
            pairs = zip(gauge.selected(f), smooth, strict=True)
            rates = np.stack([selected @ matrix.T for selected, matrix in pairs], axis=1)
            accuracy = sum((f == label) @ (weights * w) for label, w in enumerate(rules.worth))
            found.append((rates, accuracy / weights.sum(), minority(f, weights)))
        return [np.concatenate(part) for part in zip(*found, strict=True)]

    contrasts = block_diag(*[helmert(len(smooth[0]))] * len(smooth))
    moves, margins = contrasts @ rules.moves, rules.on_fitting(rules.free[None])
    effects = (rules.on_fitting(rules.free + moves) - margins).reshape(len(moves), -1)
    moves *= (margins.std() or 1.0) * reciprocal(np.sqrt(np.mean(effects**2, axis=1)))[:, None]
    up, down = (measured(rules.settle(first + step * moves))[0] for step in (STEP, -STEP))
    response = (up - down).reshape(len(moves), -1) @ contrasts.T / (2 * STEP)

    (decisions,) = next(decide(rules.on_fitting, first[None], n))
    pairs = zip(gauge.matrices, gauge.selected(decisions), strict=True)
    influence = contrasts @ np.vstack([m * (f - (m @ f)[:, None]) for m, f in pairs])
    points = _normal_points(len(moves))
    if gauge.sample is None:
        # No known row shows how far off the memberships' rates are, so try near and far.
        noise = n / LIKE_KNOWING
        points *= np.geomspace(1, 1 if len(moves) == 1 else 0.05, len(points))[:, None]
    variances, axes = np.linalg.eigh(noise * influence @ influence.T)
    errors = points @ (axes * np.sqrt(variances.clip(0))) @ axes.T
    shifts = SPREAD * errors @ np.linalg.pinv(response, rcond=0.02)
    shifts /= max(1.0, np.linalg.norm(shifts, axis=1).max() / FURTHEST)

    steps = range(BETWEEN if (first != rules.free).any() else 0)
    between = [rules.free + step / BETWEEN * (first - rules.free) for step in steps]
    vectors = rules.settle(np.vstack([*between, first, first + shifts @ moves]))
    rates, accuracy, varied = measured(vectors)
    useful = varied > varied[0] / 10  # a rule that treats everyone alike is fair, and no use
    useful[0] = True
    rates = np.log(rates.clip(1e-12)) if of_ratio else rates
    risk = (rates[..., None] - rates[..., None, :]).reshape(len(rates), -1)
    # A prediction is less sure far from the first rule, and one early failure would end the test.
    risk += DOUBT * np.abs(risk - risk[len(between)]).max(axis=1, keepdims=True)
    return Candidates(vectors[useful], risk[useful], accuracy[useful])


def _normal_points(dimensions: int) -> np.ndarray:
    """Return evenly spread standard normal points: 128 on a line, or else 256."""
    points = Sobol(dimensions, scramble=False).random_base2(7 if dimensions == 1 else 8)
    return ndtri(points + 0.5 / len(points))


def _error_shares(
    groups: GroupRates, free: np.ndarray, goal: Tolerance, n_tested: int
) -> np.ndarray:
    """Share the chance of error among the constraints: comparisons × K × K, summing to one.

    The kept rule is the one nearest to the unconstrained rule, `free`. So in each pair, the bound
    that binds is the one on the group which `free` favours. The other direction keeps only what it
    needs to pass too, even if the groups cannot be guessed.
    """
    guesses = groups.shares if groups.sample is None else groups.sample.guesses
    split = groups.rows.split
    assert split is not None
    n_groups, weights = len(split.labels), groups.rows.weights
    compared, most = groups.compared.reshape(-1, len(weights)), goal.size(goal.requested)
    shares = np.full((len(compared), n_groups, n_groups), 1 / len(compared) / perm(n_groups, 2))
    if groups.sample is None and split.out_of_fold is None:
        return shares  # the memberships need not be the true groups'
    even = (1 - (goal.confidence or 0)) * shares[0, 0, 0]
    for own, selected, among in zip(shares, groups.selected(free), compared, strict=True):
        sizes = (among @ guesses).clip(1e-9)
        rates = ((among * selected) @ guesses / sizes).clip(1e-9, 1 - 1e-9)
        rate, counts = sizes @ rates / sizes.sum(), n_tested * sizes / weights.sum()
        variance = (1 - rate) / rate if goal.of_ratio else rate * (1 - rate)
        errors = np.sqrt(variance * (1 / counts + 1 / counts[:, None]))
        needed = ndtr(-ndtri(even) - 1.6 * most / errors)  # the two margins must fit in 2 × `most`
        spared = (1 - needed / even).clip(0, 1 - 2 * _LEAST_SHARE)
        scaled = np.log(rates) if goal.of_ratio else rates
        ahead = scaled[:, None] - scaled
        own *= 1 + spared * np.sign(ahead) * (np.abs(ahead) > most / 3)
    return shares
