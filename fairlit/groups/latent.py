"""Groups estimated from proxies by the paper's mixture."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from fairlit import inputs
from fairlit.exceptions import GroupsWarning, UnidentifiedError, warn
from fairlit.groups import diagnostics
from fairlit.groups.base import GroupModel
from fairlit.groups.em import Solution, e_step
from fairlit.groups.mixture import Mixture, is_degenerate, softmax, split_tables
from fairlit.groups.rows import Rows
from fairlit.groups.starts import fit_mixture
from fairlit.inputs.columns import count_levels, standardise
from fairlit.inputs.frames import listing
from fairlit.theory import identifiability

MAX_NUMERIC_PROXIES = 500


class LatentGroups(GroupModel):
    """Estimate group membership from proxy columns with a finite mixture: Equation 2.

    A row's proxies have density Σ_k p_k · φ(x; μ_k, Σ) · Π_d θ_kd(level of proxy d), where x holds
    the numeric proxies and d runs over the categorical ones. The row's memberships are the
    posterior probabilities of the K terms. A missing proxy drops out of the row's density. Groups
    are numbered from the largest down. They are whatever best explains the proxies, and may differ
    from the groups of the sensitive attribute, so read `summary`.

    Parameters
    ----------
    proxies : list of column names or positions, default None
        Columns related to the sensitive attribute. None means all columns.
    n_groups : int, default 2
        The number of groups, K.
    categorical : "auto" or list of columns
        Text, boolean, categorical and two-valued columns are always categorical. List any other
        numeric columns whose values are levels.
    covariance : {"auto", "full", "diagonal"}
        The shape of Σ. As in the paper, "auto" is full if all proxies are numeric, else diagonal.
    shared_covariance : bool, default True
        False gives each group its own Σ_k. A start is then dropped if a group collapses onto tied
        values or a few rows. If every start does, Σ is shared after all, with a warning.
    n_init : int, default 10
        The number of random starts of EM. The one with the highest likelihood is kept.
    on_unidentified : {"raise", "warn"}
        What to do when all proxies are categorical, and their contingency table has fewer free
        cells than the mixture has parameters.
    tol : float, default 1e-10
        EM stops when a cycle (three EM steps and an extrapolation) raises the mean log-likelihood
        by less than this.
    max_iter : int, default 1000
        The maximum number of cycles.
    random_state : int, RandomState or None
        Seeds the random starts.

    Attributes
    ----------
    proxies_ : list
    weights_ : ndarray of shape (K,)
        The groups' shares, p.
    means_, covariance_ : DataFrame
        μ and Σ, in the columns' own units. Separate covariances are stacked:
        ``covariance_.loc["group 0"]``.
    tables_ : dict of DataFrame
        For each categorical proxy, K × levels probabilities.
    log_likelihood_ : float
        The total over the training rows.
    n_parameters_ : int
    separation_ : float
        From 0, where two groups cannot be told apart, to 1, where every row is certain.
    identifiability_ : str
        Whether the proxies can determine the mixture, and why.
    cautions_ : list of str
        The warnings that the fit gave about its groups.

    Examples
    --------
    >>> from fairlit import LatentGroups, datasets
    >>> adult = datasets.load_adult()
    >>> groups = LatentGroups(["age", "relationship", "marital_status"], random_state=0)
    >>> groups.fit(adult.X).summary().loc["relationship"].round(1).loc[["Husband", "Wife"]]
             group 0  group 1
    value
    Husband      0.0      0.9
    Wife         0.0      0.1
    """

    def __init__(
        self,
        proxies: Any = None,
        n_groups: int = 2,
        *,
        categorical: Any = "auto",
        covariance: str = "auto",
        shared_covariance: bool = True,
        n_init: int = 10,
        on_unidentified: str = "raise",
        tol: float = 1e-10,
        max_iter: int = 1000,
        random_state: Any = None,
    ) -> None:
        self.proxies = proxies
        self.n_groups = n_groups
        self.categorical = categorical
        self.covariance = covariance
        self.shared_covariance = shared_covariance
        self.n_init = n_init
        self.on_unidentified = on_unidentified
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the mixture by maximum likelihood.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)
        y : ignored
        sample_weight : array-like of shape (n,), optional
            A weight counts as that many rows.

        Returns
        -------
        self
        """
        for name in ("n_groups", "n_init", "max_iter"):
            inputs.check_number(getattr(self, name), name, 1, whole=True)
        inputs.check_number(self.tol, "tol", 0)
        inputs.check_option(self.covariance, "covariance", ["auto", "full", "diagonal"])
        if not isinstance(self.shared_covariance, bool | np.bool_):
            raise ValueError(
                f"shared_covariance must be True or False, not {self.shared_covariance!r}."
            )
        inputs.check_option(self.on_unidentified, "on_unidentified", ["raise", "warn"])
        self.__dict__.pop("searched_", None)  # a mark that `ProxySearch` leaves
        frame = inputs.training_frame(self, X)
        if len(frame) < max(2, self.n_groups):
            raise ValueError(f"n_samples={len(frame)} is too few for {self.n_groups} group(s).")
        data = self._read_proxies(frame, inputs.check_weights(sample_weight, frame)).collapsed()
        self.cautions_ = self._check_identified(data)

        rng = check_random_state(self.random_state)
        starts = self.n_groups, self.n_init, rng, self.tol, self.max_iter
        fit = None if self.shared_covariance else self._fit_separate(data, starts)
        fit = fit or fit_mixture(data, *starts)  # EM, from several random starts
        self.mixture_ = _largest_first(fit.mixture)
        self.n_iter_, self.converged_ = fit.n_iter, fit.converged
        # Standardising divided each observed value by its column's scale.
        units = ~np.isnan(data.x) @ data.weights @ np.log(self.scale_)
        self.log_likelihood_ = fit.log_likelihood - float(units)
        self.n_parameters_ = diagnostics.count_parameters(
            self.n_groups, len(data.x), data.sizes, data.diagonal, fit.mixture.separate
        )

        posterior = e_step(data, self.mixture_)[0]
        self.group_names_ = [f"group {k}" for k in range(self.n_groups)]
        self._note_sizes(posterior.T, data.weights)
        self.separation_ = 0.0
        if self.n_groups > 1:
            self.separation_, pair = diagnostics.closest_pair(posterior, data.weights)
            self.cautions_ += diagnostics.cautions(
                data, self.mixture_, fit.log_likelihood, self.separation_, pair, self.numeric_
            )
        for caution in self.cautions_:
            warn(caution, GroupsWarning)
        if not fit.converged:
            message = f"EM had not converged after max_iter={self.max_iter} cycles. Raise it."
            warn(message, ConvergenceWarning)
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the memberships: Equation 3. A row with no proxy observed gets `weights_`.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)

        Returns
        -------
        ndarray of shape (n, K)
        """
        posterior = self._log_joint(X)
        softmax(posterior)  # in place: Bayes' rule, as in `e_step`
        return posterior.T

    def score_samples(self, X: Any) -> np.ndarray:
        """Return the log-density of each row's observed proxies.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)

        Returns
        -------
        ndarray of shape (n,)
        """
        return softmax(self._log_joint(X, density=True))

    def score(self, X: Any, y: Any = None) -> float:
        """Return the mean log-density of the rows.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)
        y : ignored

        Returns
        -------
        float
        """
        return float(self.score_samples(X).mean())

    def bic(self, X: Any, sample_weight: Any = None) -> float:
        """Return −2·log-likelihood + parameters·log n on X; smaller is better.

        Parameters
        ----------
        X : DataFrame or array of shape (n, p)
        sample_weight : array-like of shape (n,), optional

        Returns
        -------
        float
        """
        weights = inputs.check_weights(sample_weight, inputs.as_frame(X))
        log_likelihood = weights @ self.score_samples(X)
        return float(-2 * log_likelihood + self.n_parameters_ * np.log(weights.sum()))

    @property
    def means_(self) -> pd.DataFrame:
        """The K × d means of the numeric proxies."""
        means = self.center_ + self.scale_ * self.mixture_.means
        return pd.DataFrame(means, self.group_names_, self.numeric_)

    @property
    def covariance_(self) -> pd.DataFrame:
        """The d × d covariance that the groups share, or each group's own, stacked."""
        covariance = self.mixture_.covariance * np.outer(self.scale_, self.scale_)
        if self.shared_covariance and not self.mixture_.separate:
            return pd.DataFrame(covariance, self.numeric_, self.numeric_)
        each = np.broadcast_to(covariance, (len(self.group_names_), *covariance.shape[-2:]))
        frames = [pd.DataFrame(own, self.numeric_, self.numeric_) for own in each]
        return pd.concat(frames, keys=self.group_names_)

    @property
    def tables_(self) -> dict[Hashable, pd.DataFrame]:
        """The K × levels probabilities of each categorical proxy."""
        tables = split_tables(self.mixture_.tables, self._sizes())
        return {
            name: pd.DataFrame(table, self.group_names_, levels)
            for (name, levels), table in zip(self.levels_.items(), tables, strict=True)
        }

    def _fit_separate(self, data: Rows, starts: tuple[Any, ...]) -> Solution | None:
        """Fit with a covariance for each group; return None if they must share one after all."""
        if not self.numeric_ or self.n_groups == 1:
            return None
        fit = fit_mixture(replace(data, separate=True), *starts)
        if not is_degenerate(fit.mixture, data):
            return fit
        self.cautions_.append(
            "With a covariance for each group, every start collapsed onto tied values or a few "
            "rows, so the groups share one instead. If a proxy has few values, list it in "
            "categorical=."
        )
        return None

    def _read_proxies(self, frame: pd.DataFrame, weights: np.ndarray) -> Rows:
        """Decide each proxy's kind, learn its levels or scale, and return the rows as arrays."""
        named = frame.columns.tolist() if self.proxies is None else self.proxies
        self.proxies_ = inputs.resolve_columns(named, frame, "proxy")
        if not self.proxies_ and self.n_groups > 1:
            raise ValueError("proxies is empty. Name at least one column, or pass None for all.")
        automatic = isinstance(self.categorical, str) and self.categorical == "auto"
        listed = inputs.resolve_columns(
            [] if automatic else self.categorical, frame, "categorical column"
        )
        self.numeric_: list[Hashable] = []
        self.levels_: dict[Hashable, list[Any]] = {}
        labelled = inputs.is_categorical(frame[self.proxies_])
        for name, has_labels in zip(self.proxies_, labelled, strict=True):
            if has_labels or name in listed or _at_most_two_values(frame, name, weights):
                self.levels_[name] = count_levels(frame[name], weights)[0]
            else:
                self.numeric_.append(name)
        if len(self.numeric_) > MAX_NUMERIC_PROXIES:
            raise ValueError(
                f"There are {len(self.numeric_):,} numeric proxies, and the limit is "
                f"{MAX_NUMERIC_PROXIES}. Name a few in proxies=, or let ProxySearch choose."
            )

        x = np.asfortranarray(inputs.numbers(frame, self.numeric_))
        self.center_, self.scale_ = standardise(x, weights)
        constant = [name for name, levels in self.levels_.items() if len(levels) < 2]
        constant += [name for name, sd in zip(self.numeric_, self.scale_, strict=True) if sd == 0]
        if constant:
            raise ValueError(
                f"The proxy {constant[0]!r} is constant or empty, so it says nothing about groups."
            )
        diagonal = bool(self.levels_) if self.covariance == "auto" else self.covariance != "full"
        return Rows(x.T, self._codes(frame, weights), self._sizes(), weights, diagonal)

    def _check_identified(self, data: Rows) -> list[str]:
        if self.numeric_ or self.n_groups == 1:
            what = "means" if self.shared_covariance else "means or variances"
            self.identifiability_ = (
                f"identified: a numeric proxy determines the mixture if the group {what} differ."
                if self.numeric_
                else "identified: there is only one group."
            )
            return []
        verdict = identifiability(self.n_groups, self._sizes())
        self.identifiability_ = f"{verdict.status}: {verdict.reason}"
        if not verdict.passes_count and self.on_unidentified == "raise":
            remedy = "Add a proxy, ask for fewer groups, or set on_unidentified='warn'."
            raise UnidentifiedError(verdict.reason, remedy)
        if verdict.status == "not identified":
            return [f"The groups are not identified. {verdict.reason}"]
        # The verdict is for typical parameters, in which every proxy differs between the groups.
        idle = diagnostics.unrelated_proxies(data)
        rest = [size for proxy, size in enumerate(data.sizes) if proxy not in idle]
        if idle and (not rest or identifiability(self.n_groups, rest).status == "not identified"):
            names = listing(list(self.levels_)[proxy] for proxy in idle)
            reason = f"No other proxy is clearly related to {names}, and the rest do not suffice."
            self.identifiability_ = f"undecided: {reason}"
            return [f"The groups may not be identified. {reason}"]
        return []

    def _sizes(self) -> list[int]:
        return [len(levels) for levels in self.levels_.values()]

    def _codes(self, frame: pd.DataFrame, weights: np.ndarray | None = None) -> np.ndarray:
        codes = [inputs.category_codes(frame[c], lv, weights) for c, lv in self.levels_.items()]
        return np.array(codes, dtype=np.intp).reshape(len(codes), len(frame))

    def _log_joint(self, X: Any, density: bool = False) -> np.ndarray:
        check_is_fitted(self, "mixture_")
        frame = inputs.matching_frame(self, X, self.proxies_)
        x = ((inputs.numbers(frame, self.numeric_) - self.center_) / self.scale_).T
        log_joint = self.mixture_.log_joint(x, self._codes(frame), self._sizes(), density=density)
        return log_joint - np.log(self.scale_) @ ~np.isnan(x) if density else log_joint

    def _profile(self) -> tuple[dict[Hashable, np.ndarray], dict[Hashable, pd.DataFrame]]:
        return dict(zip(self.numeric_, self.means_.to_numpy().T, strict=True)), self.tables_

    def _display(self) -> list[tuple[str, Any]]:
        return [
            *super()._display(),
            ("Separation", f"{self.separation_:.2f}, on a scale from 0 to 1."),
            ("Identifiability", self.identifiability_[0].upper() + self.identifiability_[1:]),
            *(("Caution", caution) for caution in self.cautions_),
        ]


def _at_most_two_values(frame: pd.DataFrame, name: Hashable, weights: np.ndarray) -> bool:
    first = inputs.numbers(frame.iloc[:100], [name])[weights[:100] > 0]
    if len(np.unique(first[~np.isnan(first)])) > 2:
        return False
    values = inputs.numbers(frame, [name])[:, 0]
    values = values[(weights > 0) & ~np.isnan(values)]
    return not len(values) or not ((values > values.min()) & (values < values.max())).any()


def _largest_first(mixture: Mixture) -> Mixture:
    """Order the groups by size, and groups of equal size by their parameters."""
    keys = np.column_stack([-mixture.weights, mixture.means, mixture.tables]).round(4)
    return mixture.reordered(np.lexsort(keys.T[::-1]))
