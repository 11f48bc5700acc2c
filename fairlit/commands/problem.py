"""Prepare a user's table for fitting: find the task and the usable columns, and hold out rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fairlit._messages import about, named, naming
from fairlit.commands.reading import _outside
from fairlit.commands.reading.answers import Pools, plan_in, read_answers
from fairlit.commands.reading.columns import (
    MAX_LABELS,
    Names,
    amounts,
    as_labels,
    assign_roles,
    check_finite,
    fingerprint,
    or_labels,
    positive_label,
    probabilities,
    share_numbers,
    split_names,
    stored_numbers,
    unusable,
)
from fairlit.groups import AnchoredGroups, TabulatedGroups
from fairlit.inputs import check_number, check_option
from fairlit.inputs.vectors import expansion_of
from fairlit.io.tables import Table, open_table
from fairlit.io.tables.options import Options, counted, listed, quoted

MIN_ROWS = 50
TASKS = ("auto", "classification", "regression", "count", "amount")
_MIN_CLASS = 5  # the minimum number of training rows for each label


@dataclass
class Problem:
    """What is to be predicted from what. `X`, `y` and `known` cover every row of the file."""

    name: str
    table: Table
    task: str
    X: pd.DataFrame
    y: pd.Series
    known: pd.Series | None
    proxies: list[str]  # empty if they are to be screened
    left_out: dict[str, str]  # each unused column, with the reason
    train: np.ndarray
    test: np.ndarray
    seed: int
    aim: str = "estimated"  # or "true", if the model is to be fitted to the true groups
    memberships: list[str] = field(default_factory=list)  # columns of X that give the groups
    positive: Any = None  # the positive label; None if each of several is taken in turn
    weight: pd.Series | None = None
    exposure: pd.Series | None = None
    digest: str = ""
    positive_given: bool = False
    sampling_weight: pd.Series | None = None  # if a plan chose the known rows
    shares: list[Any] = field(default_factory=list)  # behind `memberships`: numbers, or columns
    cautions: tuple[str, ...] = ()
    _groups: Any = None  # an anchored or tabulated group model, if outside figures give one

    @property
    def classifying(self) -> bool:
        """Whether the outcome is a label."""
        return self.task == "classification"

    @property
    def _tabulated(self) -> bool:
        """Whether the groups come from a published table."""
        return isinstance(self._groups, TabulatedGroups)

    @property
    def wide(self) -> bool:
        """Whether there are too many predictors for the rows, so that SEMMS should select some."""
        return self.X.shape[1] > min(200, max(20, len(self.train) / 10))

    def rows(self, positions: np.ndarray) -> tuple[pd.DataFrame, pd.Series]:
        """Return X and y at positions that have an outcome."""
        return self.X.iloc[positions], self.y.iloc[positions]

    def expansion(self, positions: np.ndarray) -> np.ndarray:
        """Return how many of those rows each known row among them stands for."""
        assert self.known is not None
        given = None if self.sampling_weight is None else self.sampling_weight.iloc[positions]
        codes = self.known.cat.codes.to_numpy()[positions]
        return expansion_of(given, self.X.iloc[positions, :0], codes, len(positions))

    def weights(self, positions: np.ndarray) -> np.ndarray:
        """Return those rows' weights, scaled to a mean of one so as not to inflate the sample."""
        if self.weight is None:
            return np.ones(len(positions))
        weights = self.weight.to_numpy(dtype=float)[positions]
        return weights / weights.mean()


def prepare(
    file: str | Path,
    target: str,
    *,
    proxies: Names = None,
    known: str | None = None,
    drop: Names = None,
    task: str = "auto",
    test_share: float = 0.3,
    seed: int = 0,
    reading: Mapping[str, Any] | None = None,
    aim: str = "estimated",
    memberships: Names = None,
    positive: Any = None,
    weight: str | None = None,
    exposure: str | None = None,
    sampling_weight: str | None = None,
    shares: Any = None,
    pool: Pools = None,
    own_shares: Any = None,
    group_table: str | Path | None = None,
) -> Problem:
    """Read the file, check what was asked of it, and split its rows. Nothing is fitted."""
    check_option(task, named("task"), TASKS)
    check_option(aim, named("aim"), ("estimated", "true"))
    check_number(test_share, "test_share", 0.05, 0.95)
    check_number(seed, named("seed"), 0, 2**32 - 1, whole=True)
    if aim == "true" and not known:
        raise ValueError(
            naming("{aim:true} needs {known}, the true group of a random sample of the rows.")
        )
    if sampling_weight and aim != "true":
        raise ValueError(
            naming(
                "{sampling_weight} needs {aim:true}. To measure decisions that you already have, "
                "use 'fairlit audit'."
            )
        )
    if pool and not (known or memberships):
        raise ValueError(
            naming("{pool} joins groups of {known} or {memberships}, so it needs one.")
        )
    if proxies and memberships:
        raise ValueError(
            naming("Give {proxies} or {memberships}, not both: each defines the groups.")
        )
    if exposure and task not in ("count", "amount"):
        raise ValueError(naming("{exposure} needs {task:count} or {task:amount}."))
    fractions = share_numbers(shares, memberships)
    others = {"proxies": proxies, "memberships": memberships}
    published, cautions = _outside.group_table(group_table, others)
    options = Options(**(reading or {}))

    def lenient(columns: list[str]) -> dict[str, str]:
        """A fault in a column that is dropped anyway should stop nothing."""
        with about("drop"):
            return dict.fromkeys(split_names(drop, columns), "lenient")

    table = open_table(file, options, lenient, list)
    frame = table.frame
    single = {"the target": target, "the sensitive attribute": known}
    single |= {
        "the weight": weight,
        "the exposure": exposure,
        "the sampling weight": sampling_weight,
    }
    several = {"a proxy": proxies, "a membership": memberships, "dropped": drop}
    roles = assign_roles(table, single, several | {"a share": None if fractions else shares})
    y, positive_given = frame[roles["the target"][0]], positive is not None
    if task not in ("auto", "classification") or (task == "auto" and y.nunique() > MAX_LABELS):
        y = stored_numbers(y)
    with about("target"):
        task = _task(y, asked := task)
    if asked == "auto" and task == "regression" and or_labels(y):
        cautions.append(
            f"The outcome has only {y.nunique()} values, and was fitted as a number.{or_labels(y)} "
            "If they are numbers, --task regression says so."
        )
    check_finite(y.to_frame(), table.lines)
    if task == "classification":
        y = as_labels(y)
        positive = positive_label(y, positive)
    elif positive is not None:
        raise ValueError(
            named("positive")
            + f" names a label, but {quoted(y.name)} is read as numeric."
            + or_labels(y)
        )
    plan = plan_in(frame, roles["dropped"])
    if plan is not None and known and not sampling_weight:
        raise ValueError(
            naming(
                "The columns 'ask' and 'weight' appear to come from 'fairlit plan', which samples"
                " rows with unequal probabilities. Add {sampling_weight:weight} and {aim:true}, "
                "or use 'fairlit audit'. If the known rows are a simple random sample, add "
                "{drop:ask,weight}."
            )
        )
    truth = None
    for name in roles["the sensitive attribute"]:
        with about("known"):
            truth, doubts = read_answers(frame[name], y.notna(), pool, plan)
        cautions += doubts
    train, test = _split(y, truth if aim == "estimated" else None, test_share, seed)
    if task == "classification":
        _check_classes(y, train, test, truth is not None and aim == "estimated")
    weights, exposures = (
        amounts(table, roles[role][0], named(option), y.notna(), zero=option == "weight")
        if roles[role]
        else None
        for role, option in (("the weight", "weight"), ("the exposure", "exposure"))
    )
    if weights is not None and not (weights.iloc[train].any() and weights.iloc[test].any()):
        raise ValueError(named("weight") + f" {quoted(weights.name)} is zero in nearly every row.")
    given = roles["a membership"]
    if given[1:] or (given and frame[given[0]].dtype.kind == "f"):
        probabilities(table, given)
    if by_row := roles["a share"]:
        probabilities(table, by_row, flag=named("shares"))

    left_out = dict.fromkeys(roles["dropped"], "dropped on request")
    own, averaged = _outside.own_shares(own_shares, memberships, table)
    left_out |= {name: "the groups' shares" for name in averaged if name not in [*given, *by_row]}
    if sampling_weight and plan is not None:
        left_out["ask"] = "part of the sampling plan"
    apart = [name for role in single for name in roles[role]]
    for name, column in (
        frame.drop(columns=[*apart, *given, *by_row, *left_out]).iloc[train].items()
    ):
        if why := unusable(column, frame[name]):
            if name in roles["a proxy"]:
                with about("proxies"):
                    raise ValueError(f"Column {quoted(name)} cannot be a proxy ({why}).")
            left_out[name] = why
    X = frame.drop(columns=[*apart, *left_out])
    if X.shape[1] == len(given) + len(by_row):
        raise ValueError(f"No column is left to predict from; unused: {listed(list(left_out))}.")
    check_finite(X, table.lines)
    if pool and not known:
        into = _outside.pooled(pool, given)
        X, sums = _outside.pool_columns(X, given, into)
        given, own = list(sums), _outside.pooled_shares(own, into)
        fractions = _outside.pooled_shares(fractions, into)
        if by_row:
            X, more = _outside.pool_columns(X, by_row, into, "share of ")
            by_row, sums = list(more), sums | more
        table.settled["sums"] = sums  # so that `predict` adds up the same columns
    groups = None if published is None else TabulatedGroups(published)
    if fractions or by_row or own:
        groups = AnchoredGroups(given, fractions or by_row or None, own_shares=own)
    chances = None
    for name in roles["the sampling weight"]:
        assert truth is not None
        chances = amounts(table, name, named("sampling_weight"), truth.notna() & y.notna())
    return Problem(
        name=Path(file).name,
        table=table,
        task=task,
        X=X,
        y=y,
        known=truth,
        proxies=roles["a proxy"],
        left_out=left_out,
        train=train,
        test=test,
        seed=seed,
        aim=aim,
        memberships=given,
        positive=positive,
        weight=weights,
        exposure=exposures,
        digest=fingerprint(file),
        positive_given=positive_given,
        sampling_weight=chances,
        shares=fractions or by_row or own or [],
        cautions=tuple(cautions),
        _groups=groups,
    )


def _task(y: pd.Series, task: str) -> str:
    name, present = quoted(y.name), y.dropna()
    if len(present) < MIN_ROWS:
        raise ValueError(
            f"The target {name} is filled in {counted(len(present), 'row')}; fitting a model and "
            f"evaluating it takes at least {MIN_ROWS}."
        )
    values = present.value_counts().loc[lambda counts: counts > 0].index.tolist()
    if len(values) == 1:
        raise ValueError(f"The target {name} is always {quoted(values[0])}: nothing to predict.")
    numeric = pd.api.types.is_numeric_dtype(y)
    if task == "auto":
        task = "regression" if numeric and len(values) > 2 else "classification"
    if task != "classification" and not numeric:
        raise ValueError(f"Regression needs numbers, but the target {name} has {listed(values)}.")
    if task == "classification" and len(values) > MAX_LABELS:
        raise ValueError(
            f"The target {name} has {len(values):,} different values ({listed(values, 4)}), and "
            f"classification takes up to {MAX_LABELS}. Merge them, or use numbers for regression."
        )
    if task in ("count", "amount") and present.min() < 0:
        raise ValueError(
            named("task", task) + f" takes no negative value, but {name} has {present.min()}."
        )
    if task == "count" and (present % 1 != 0).any():
        raise ValueError(
            f"The target {name} has fractions, so it is not a count. "
            + naming("Use {task:amount}.")
        )
    return task


def _split(
    y: pd.Series, known: pd.Series | None, share: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Hold out a share of the rows with an outcome, taking any that are `known` first.

    A known row can evaluate the model only if it is held out, so as few as possible go to training.
    """
    rows = np.random.default_rng(seed).permutation(np.flatnonzero(y.notna()))
    if known is not None:
        rows = rows[np.argsort(known.isna().to_numpy()[rows], kind="stable")]
    n_test = round(share * len(rows))
    return np.sort(rows[n_test:]), np.sort(rows[:n_test])


def _check_classes(y: pd.Series, train: np.ndarray, test: np.ndarray, known_first: bool) -> None:
    counts = y.value_counts()
    for label in counts.index[counts > 0]:
        if (y.iloc[train] == label).sum() < _MIN_CLASS or not (y.iloc[test] == label).any():
            message = (
                f"The outcome {quoted(label)} occurs in {counted(counts[label], 'row')}: too few "
                f"to keep {_MIN_CLASS} for training and hold some out."
            )
            if known_first:
                message += " Rows whose group is known are held out first."
                message += " Check that they are a random sample."
            raise ValueError(message)
