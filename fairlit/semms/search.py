"""The search of SEMMS: change one sign γ_j at a time while the penalised score rises."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from fairlit.semms import score
from fairlit.semms.working import Standardised, Working, linearise
from fairlit.solvers.families import GAUSSIAN, Family, family_of

N_START = 5  # columns in the first model
N_REFITS = 3  # how many changes of each kind are refitted and tried before the search stops
TOLERANCE = 1e-6  # a smaller rise of the score is rounding error


@dataclass(frozen=True)
class Model:
    """A vector of signs, with the parameters that maximise its score."""

    gamma: np.ndarray  # p
    working: Working
    signed: np.ndarray  # V: the selected columns times their signs, residualised; n × L
    data: score.Spectrum
    parameters: score.Parameters
    score: float

    @property
    def chosen(self) -> np.ndarray:
        return np.flatnonzero(self.gamma)

    @property
    def size(self) -> int:
        return self.signed.shape[1]


@dataclass(frozen=True)
class Selection:
    """Where the search ended. Each array has one entry for each column of Z."""

    coefficients: np.ndarray  # γ_j·E[u_j | y], and zero where γ_j = 0
    probabilities: np.ndarray  # of γ_j ≠ 0, with the other signs held fixed
    displaced_by: np.ndarray  # the selected column that locks this one out, or −1
    parameters: score.Parameters
    gain: float  # the score minus that of the empty model
    full: bool  # whether the search stopped because it reached max_size


def select(
    Z: Standardised,
    y: np.ndarray,
    weights: np.ndarray,
    always: np.ndarray,
    *,
    family: str | Family,
    min_gain: float,
    max_correlation: float,
    max_size: int,
    rng: np.random.RandomState | None = None,
) -> Selection:
    """Climb to a local maximum of score − min_gain·L, where L counts the selected columns.

    `always` flags the columns of Z that are in every model, and `weights` are frequency weights.
    The search is greedy, or random if given `rng`.
    """
    problem = Problem(Z, y, weights, always, family, max_correlation)
    model = problem.start(min(N_START, max_size))
    while problem.p:
        for gamma in _proposals(problem, model, min_gain, max_size, rng):
            trial = problem.fit(gamma)
            if trial.score - model.score > min_gain * (trial.size - model.size) + TOLERANCE:
                model = trial
                break
        else:
            break
    coefficients = np.zeros(len(always))
    effects = score.effects(model.data, model.parameters)
    coefficients[model.chosen] = model.gamma[model.chosen] * effects
    return Selection(
        coefficients,
        _probabilities(problem, model),
        problem.displaced_by(model.chosen),
        replace(model.parameters, mean=abs(model.parameters.mean)),  # (γ, μ) equals (−γ, −μ)
        model.score - problem.empty.score,
        full=max_size <= model.size < problem.p,
    )


class Problem:
    """One data set, with a cache of the products that take a pass over it."""

    def __init__(
        self,
        Z: Standardised,
        y: np.ndarray,
        weights: np.ndarray,
        always: np.ndarray,
        family: str | Family,
        max_correlation: float,
    ) -> None:
        self.Z, self.y, self.weights, self.family = Z, y, weights, family_of(family)
        self.linear = self.family is GAUSSIAN  # so the working problem never changes
        self.max_correlation = max_correlation
        self.n = float(weights.sum())
        self.fixed = np.column_stack([np.ones(len(y)), Z.columns(np.flatnonzero(always))])
        self._correlations: dict[int, np.ndarray] = {}
        self._last: tuple[Model, tuple[np.ndarray, np.ndarray, np.ndarray]] | None = None

        self.base = linearise(family, y, self.fixed, np.empty((len(y), 0)), weights)
        passes = Z.cross(np.vstack([self.base.response, self.base.basis.T]) * self.base.weights)
        squares = self.n * (Z.factor > 0) if self.linear else Z.squares(self.base.weights)
        self.zy, self.bz = passes[0], passes[1:]
        self.zz = squares - np.square(self.bz).sum(axis=0)
        # Constant columns, and those that the always-included ones determine, can add nothing.
        self.usable = ~always & (self.zz > 1e-8 * squares)
        if self.linear and self.base.total <= 1e-20 * (weights @ y**2):
            self.usable[:] = False  # nothing is left to explain
        self.p = int(self.usable.sum())
        self.empty = self.fit(np.zeros(len(always), dtype=np.int8))

    def fit(self, gamma: np.ndarray) -> Model:
        """Maximise the score over the parameters. This reads the selected columns only."""
        selected, working = np.flatnonzero(gamma), self.base
        columns = self.Z.columns(selected)
        if not self.linear and len(selected):
            working = linearise(self.family, self.y, self.fixed, columns, self.weights)
        signed = working.residual(columns * gamma[selected])
        weighted = signed.T * working.weights
        data = score.spectrum(weighted @ signed, weighted @ working.response, working.total, self.n)
        parameters = score.maximise(data, self.family.dispersion)
        positive = int((gamma[selected] > 0).sum())
        prior = score.log_prior(len(selected) - positive, positive, max(self.p, 1))
        total = score.log_likelihood(data, parameters) + float(prior)
        return Model(gamma, working, signed, data, parameters, total)

    def start(self, size: int) -> Model:
        """Fit the columns most correlated with y, skipping any that a stronger one locks out."""
        gamma = np.zeros_like(self.empty.gamma)
        strength = _ratio(self.zy**2, self.zz, self.usable)
        for _ in range(size):
            for j in _largest(strength, 1):
                gamma[j] = 1 if self.zy[j] > 0 else -1
                strength[np.abs(self.correlation(j)) > self.max_correlation] = -np.inf
                strength[j] = -np.inf
        return self.fit(gamma)

    def correlation(self, j: int) -> np.ndarray:
        """Return the correlation of column j with every column."""
        if j not in self._correlations:
            self._correlations[j] = self.Z.cross(self.Z.columns([j])[:, 0] * self.weights / self.n)
        return self._correlations[j]

    def displaced_by(self, chosen: np.ndarray) -> np.ndarray:
        """For each column, return the most correlated selected one that locks it out, or −1."""
        rival, highest = np.full(len(self.zz), -1), np.full(len(self.zz), self.max_correlation)
        for j in chosen:
            size = np.abs(self.correlation(j))
            closer = np.flatnonzero(size > highest + 1e-9)
            rival[closer], highest[closer] = j, size[closer]
        rival[chosen] = rival[~self.usable] = -1
        # Forget the columns that have left, so that memory stays in proportion to the model.
        self._correlations = {j: self._correlations[j] for j in chosen}
        return rival

    def products(self, model: Model) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return V'WZ (L × p), and z'Wz and z'Wy (p), with the always-included projected out."""
        if self._last is not None and self._last[0] is model:
            return self._last[1]
        working, selected = model.working, model.chosen
        if self.linear:
            # The weights never change, so a column costs one pass, when it first enters.
            vz = np.array([self.correlation(j) for j in selected]).reshape(-1, len(self.zz))
            vz *= self.n
            vz -= self.bz[:, selected].T @ self.bz
            vz *= model.gamma[selected, None]
            products = vz, self.zz, self.zy
        else:
            vectors = np.vstack([working.response, model.signed.T, working.basis.T])
            zy, vz, bz = np.split(self.Z.cross(vectors * working.weights), [1, 1 + model.size])
            products = vz, self.Z.squares(working.weights) - np.square(bz).sum(axis=0), zy[0]
        self._last = model, products
        return products

    def gains(self, model: Model, at: score.Parameters) -> np.ndarray:
        """Return the change in score (3 × p) from setting each γ_j to −1, 0 or 1."""
        gains = score.likelihood_gains(model.data, at, model.gamma, *self.products(model))
        return gains + score.prior_gains(model.gamma, self.p)


def _proposals(
    problem: Problem,
    model: Model,
    min_gain: float,
    max_size: int,
    rng: np.random.RandomState | None,
) -> Iterator[np.ndarray]:
    """Yield the next sign vectors to try, the most promising first."""
    gamma, selected = model.gamma, model.chosen
    free = problem.usable & (gamma == 0) & (problem.displaced_by(selected) < 0)
    free &= model.size < max_size
    gains = problem.gains(model, model.parameters)
    gains -= min_gain * (np.abs(score.SIGNS)[:, None] - np.abs(gamma))
    improving = np.flatnonzero((gains > TOLERANCE) & (free | (gamma != 0)))
    if len(improving):
        rises = gains.ravel()[improving]
        if rng is None:
            picks = improving[_largest(rises, N_REFITS)]
        else:
            draws = min(N_REFITS, len(improving))
            picks = rng.choice(improving, draws, replace=False, p=rises / rises.sum())
        for row, j in zip(*np.unravel_index(picks, gains.shape), strict=True):
            yield _changed(gamma, j, score.SIGNS[row])

    # Those gains hold μ and σ_r² fixed. When σ_r² is near zero, only an effect whose size is close
    # to μ shows a gain. So also try the columns that least squares would drop or add.
    data = model.data
    slopes = data.rotation @ data.ols
    for k in _largest(-(slopes**2) / (data.rotation**2 @ (1 / data.eigenvalues)), N_REFITS):
        yield _changed(gamma, selected[k], 0)
    for j, sign in _best_additions(problem, model, free, N_REFITS):
        yield _changed(gamma, j, sign)
    yield problem.empty.gamma


def _best_additions(
    problem: Problem, model: Model, free: np.ndarray, most: int
) -> list[tuple[int, int]]:
    """Return the free columns with the largest partial correlations, and their signs."""
    vz, zz, zy = problem.products(model)
    data = model.data
    unexplained = zy - (data.rotation @ data.ols) @ vz
    left = zz - (1 / data.eigenvalues) @ np.square(data.rotation.T @ vz)
    strength = _ratio(unexplained**2, left, free & (left > 1e-8 * zz))
    way = -1 if model.parameters.mean < 0 else 1
    return [(j, way if unexplained[j] > 0 else -way) for j in _largest(strength, most)]


def _probabilities(problem: Problem, model: Model) -> np.ndarray:
    """Normalise exp(score) over the three values of each γ_j, and return the share of γ_j ≠ 0."""
    if not problem.p:
        return np.zeros(len(model.gamma))
    at = model.parameters
    if not model.size:  # the empty model has no μ, so borrow that of the best single column
        for j, sign in _best_additions(problem, model, problem.usable, 1):
            at = replace(at, mean=problem.fit(_changed(model.gamma, j, sign)).parameters.mean)
    shares = softmax(problem.gains(model, at), axis=0)
    return np.where(problem.usable, np.minimum(shares[0] + shares[2], 1.0), 0.0)


def _changed(gamma: np.ndarray, j: int, sign: int) -> np.ndarray:
    gamma = gamma.copy()
    gamma[j] = sign
    return gamma


def _ratio(top: np.ndarray, bottom: np.ndarray, where: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(len(top), -np.inf), where=where)


def _largest(values: np.ndarray, most: int) -> list[int]:
    """Return the positions of the largest finite values. The first of two near-ties wins."""
    values, places = values.copy(), list[int]()
    while len(places) < most and (top := values.max(initial=-np.inf)) > -np.inf:
        places.append(int((values >= top - 1e-9 * abs(top)).argmax()))
        values[places[-1]] = -np.inf
    return places
