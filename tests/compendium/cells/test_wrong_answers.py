"""Answers that a student might give, none of them on the checker's own list of mistakes."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, softmax
from scipy.stats import norm

from fairlit.compendium.cells.exercises import exercises


def e_step(logs, p):
    return softmax(np.log(p) + logs, axis=1)


def one_maximum(x, p, means, sd):
    terms = np.exp((logs := np.log(p) + norm.logpdf(x[:, None], means, sd)) - logs.max())
    return terms / terms.sum(axis=1, keepdims=True)


def padded(x, p, means, sd):
    terms = p * norm.pdf(x[:, None], means, sd) + 1e-300
    return terms / terms.sum(axis=1, keepdims=True)


def weighted_counts(levels, A, m):
    return A.T @ np.eye(m)[levels]


def slope(X, a):
    return np.polyfit(a, X, 1)[0]


def gradient(theta, Z, A, by_c, by_eta=lambda pi: pi * (1 - pi)):
    pi = expit(Z @ theta)
    return Z.T @ (by_eta(pi) * ((A - A.mean(axis=0)) @ by_c(A.T @ (pi - pi.mean()))))


def projection(size_A=np.std, size_U=np.std, root=np.sqrt, share=lambda a, u: a**2 / (a**2 + u**2)):
    def project(y_A, y_U, e):
        a, u = size_A(y_A), size_U(y_U)
        if share(a, u) <= e:
            return y_A + y_U
        return (a * root(e) + u * root(1 - e)) * (root(e) * y_A / a + root(1 - e) * y_U / u)

    return project


def unselected(flags, selected):
    return flags & ~np.isin(np.arange(len(flags)), selected)


def md_rates(d, A, less):
    likeliest, weight = A.argmax(axis=1), A.max(axis=1) - less
    return np.array([np.average(d, weights=weight * (likeliest == k)) for k in set(likeliest)])


def poisson(total=np.sum, size=np.linalg.norm, weight=lambda penalty: penalty):
    return lambda m, y, years, A, penalty: (
        total(m * years - y * np.log(m * years)) + weight(penalty) * size(A.T @ (m - m.mean()))
    )


def centred(x, g, centre):
    return x - np.array([centre(x[g == k]) for k in range(g.max() + 1)])[g]


def rates(d, g):
    return np.array([d[g == k].mean() for k in np.unique(g)])


def signed_gaps(y, d, g):
    return np.array([np.diff(rates(d[y == k], g[y == k]))[0] for k in (0, 1)])


def first(passes, place=0):
    return np.flatnonzero(passes)[place] if passes.any() else -1


def soft_rates(d, A):
    return d @ A / A.sum(axis=0)


WRONG = {
    "fewest_proxies": {"the formula": lambda K: (K + 1, 2 * np.ceil(np.log2(K)) + 1)},
    "shortfall": {"K": lambda K: K, "a factorial": lambda K: np.prod(np.arange(1, K + 1))},
    "repaired_rank": {"six": lambda *_: 6},
    "proxies_needed": {"no correlation": lambda r: 44, "rounded down": lambda r: 43},
    "minority_recognised": {
        "the majority": lambda p, d: norm.cdf(d / 2 - np.log(p / (1 - p)) / d),
        "the missed": lambda p, d: norm.sf(d / 2 + np.log(p / (1 - p)) / d),
    },
    "accuracy_with_companion": {"no root": lambda r: norm.cdf(0.5 / (1 - r**2))},
    "useful_shares": {"the rates": lambda one, two: (two, one)},
    "halving_distance": {"equal shares": lambda p, variance: 2 * variance**0.5},
    "costless_slope": {"upside down": lambda m: -(m[1, 1] - m[0, 1]) / (m[1, 0] - m[0, 0])},
    "gap_left": {"nothing": lambda *_: 0},
    "accuracy_ahead": {"a coin": lambda accuracies, y: accuracies - 0.5},
    "membership": {
        "not divided": lambda x, p, mu: p * norm.pdf(x, mu),
        "group 0's": lambda x, p, mu: expit(mu**2 / 2 - mu * x - np.log(p / (1 - p))),
    },
    "both_gaps": {"counts": lambda n, yes: (np.ptp(yes.sum(1)), np.ptp(yes.sum(0)))},
    "parity_gap": {
        "one group against all": lambda d, g: abs(d[g == 1].mean() - d.mean()),
        "conditioned the other way": lambda d, g: abs(g[d == 1].mean() - g[d == 0].mean()),
        "a ratio": lambda d, g: rates(d, g).min() / rates(d, g).max(),
    },
    "level_rates": {
        "columns add to one": lambda *c: weighted_counts(*c) / weighted_counts(*c).sum(axis=0),
        "only the levels seen": lambda v, A, m: (
            weighted_counts(v, A, v.max() + 1) / A.sum(axis=0)[:, None]
        ),
        "equal groups": lambda v, A, m: weighted_counts(v, A, m) * A.shape[1] / len(A),
    },
    "safe_e_step": {
        "no sd": lambda x, p, means, sd: e_step(norm.logpdf(x[:, None], means), p),
        "sd as a variance": lambda x, p, m, sd: e_step(-((x[:, None] - m) ** 2) / (2 * sd), p),
        "variance as the sd": lambda x, p, m, sd: e_step(norm.logpdf(x[:, None], m, sd**2), p),
        "no half": lambda x, p, m, sd: e_step(-(((x[:, None] - m) / sd) ** 2), p),
        "two groups only": lambda x, p, m, sd: e_step(norm.logpdf(x[:, None], m[:2], sd), p[:2]),
        "one maximum for all rows": one_maximum,
        "a tiny constant added": padded,
    },
    "new_residuals": {
        "centred on the new rows": lambda X, a, N, b: (
            N - N.mean(axis=0) - np.outer(b - b.mean(), slope(X, a))
        ),
        "intercept not subtracted": lambda X, a, N, b: N - np.outer(b, slope(X, a)),
        "rounded memberships": lambda X, a, N, b: (
            N - np.polyfit(a, X, 1)[1] - np.outer(b.round(), slope(X, a))
        ),
    },
    "dependence_gradient": {
        "not divided by the length": lambda *c: gradient(*c, lambda v: v),
        "signs alone": lambda *c: gradient(*c, np.sign),
        "π for its slope": lambda *c: gradient(*c, lambda v: v / np.linalg.norm(v), lambda pi: pi),
    },
    "project": {
        "variance of y_A": projection(size_A=np.var),
        "variance of y_U": projection(size_U=np.var),
        "y_U not scaled": projection(size_U=lambda y: 1),
        "no square roots": projection(root=lambda e: e),
        "a share of sds": projection(share=lambda a, u: a / (a + u)),
        "a ratio for a share": projection(share=lambda a, u: a**2 / u**2),
    },
    "locked_out": {
        "always 0.7": lambda R, s, limit: unselected((abs(R[:, s]) > 0.7).any(axis=1), s),
        "all for any": lambda R, s, limit: unselected((abs(R[:, s]) > limit).all(axis=1), s),
        "the first selected": lambda R, s, limit: unselected(abs(R[:, s[0]]) > limit, s),
        "squares": lambda R, s, limit: unselected((R[:, s] ** 2 > limit).any(axis=1), s),
        "any other column": lambda R, s, limit: unselected((abs(R) > limit).sum(axis=1) > 1, s),
        "a sum": lambda R, s, limit: unselected(abs(R[:, s]).sum(axis=1) > limit, s),
    },
    "mean_distance": {
        "always a half": lambda d, A: np.ptp(md_rates(d, A, 0.5)),
        "the first two groups": lambda d, A: np.ptp(md_rates(d, A, 1 / A.shape[1])[:2]),
        "the first and the last": lambda d, A: np.ptp(md_rates(d, A, 1 / A.shape[1])[[0, -1]]),
        "the greatest rate": lambda d, A: md_rates(d, A, 1 / A.shape[1]).max(),
    },
    "poisson_objective": {
        "a mean loss": poisson(total=np.mean),
        "a squared norm": poisson(size=lambda c: c @ c),
        "absolute values": poisson(size=lambda c: abs(c).sum()),
        "right for two groups": poisson(size=lambda c: np.sqrt(2) * abs(c[0])),
        "no weight": poisson(weight=lambda penalty: 1),
    },
    "joint_table": {
        "two groups only": lambda p, f, s: sum(p[k] * np.outer(f[k], s[k]) for k in (0, 1)),
        "shares twice": lambda p, f, s: (p[:, None] * f).T @ (p[:, None] * s),
        "equal shares": lambda p, f, s: f.T @ s / len(p),
    },
    "two_group_accuracy": {
        "δ for δ / 2": lambda p, d: 1 - p @ norm.cdf(np.log(p[::-1] / p) / d - d),
        "not divided by δ": lambda p, d: 1 - p @ norm.cdf(np.log(p[::-1] / p) - d / 2),
        "the first group alone": lambda p, d: norm.sf(np.log(p[1] / p[0]) / d - d / 2),
    },
    "recognised": {
        "each row's largest": lambda j: j.max(axis=1) / j.sum(axis=1),
        "a majority, not the most": lambda j: (j * (j > j.sum(axis=0) / 2)).sum(1) / j.sum(1),
        "ignores the shares": lambda j: (
            (c := j / j.sum(1, keepdims=True)) * (c == c.max(axis=0))
        ).sum(axis=1),
    },
    "residual_r2": {
        "medians": lambda x, y, g: np.corrcoef(centred(x, g, np.median), y)[0, 1] ** 2,
        "a line in the group": lambda x, y, g: np.corrcoef(x - slope(x, g) * g, y)[0, 1] ** 2,
        "y on the residual of y": lambda x, y, g: centred(y, g, np.mean).var() / y.var(),
    },
    "odds_gap": {
        "signed": lambda *c: signed_gaps(*c).max(),
        "the size of the larger signed gap": lambda *c: abs(signed_gaps(*c).max()),
        "their mean": lambda *c: abs(signed_gaps(*c)).mean(),
        "false positives alone": lambda *c: abs(signed_gaps(*c)[0]),
        "counts": lambda y, d, g: max(
            abs(d[(y == k) & (g == 1)].sum() - d[(y == k) & (g == 0)].sum()) / 2 for k in (0, 1)
        ),
    },
    "estimated_gap": {
        "signed": lambda d, A: soft_rates(d, A)[0] - soft_rates(d, A)[-1],
        "the first and the last": lambda d, A: np.ptp(soft_rates(d, A)[[0, -1]]),
        "shares of the selected": lambda d, A: np.ptp(d @ A / d.sum()),
    },
    "fill_missing": {
        "medians": lambda a, b: np.where(np.isnan(b), np.nanmedian(a, axis=0), b),
        "one mean for all": lambda a, b: np.where(np.isnan(b), np.nanmean(a), b),
        "gaps as zeros": lambda a, b: np.where(np.isnan(b), np.nan_to_num(a).mean(axis=0), b),
    },
    "fairrf_gap": {
        "an sd": lambda d, g: rates(d, g).std(),
        "the largest": lambda d, g: abs(rates(d, g) - rates(d, g).mean()).max(),
        "about the median": lambda d, g: abs(rates(d, g) - np.median(rates(d, g))).mean(),
    },
    "corrected_share": {
        "the wrong sign": lambda d, a, k: np.mean(d * a) - np.nanmean(d * (k - a)),
        "answers in place of guesses": lambda d, a, k: np.mean(d * np.where(np.isnan(k), a, k)),
        "no decisions in the correction": lambda d, a, k: np.mean(d * a) + np.nanmean(k - a),
        "among the selected": lambda d, a, k: np.mean(d * a) + np.nanmean((k - a)[d == 1]),
    },
    "anchored_memberships": {
        "times the shares": lambda q, b, s: softmax(np.log(q * b * s), axis=1),
        "without q": lambda q, b, s: softmax(np.log(b / s), axis=1),
        "scaled by column": lambda q, b, s: softmax(np.log(q * b / s), axis=0),
        "the average": lambda q, b, s: (q + b) / 2,
    },
    "n_cleared": {
        "up to the last pass": lambda b, c: first(b <= c, -1) + 1,
        "the position of the last": lambda b, c: np.sum(np.maximum.accumulate(b) <= c) - 1,
        "all or none": lambda b, c: len(b) * (b <= c).all(),
        "always 0.05": lambda b, c: np.sum(np.maximum.accumulate(b) <= 0.05),
    },
    "first_certified": {
        "the last": lambda g, se, c: first(abs(g) + 1.645 * se <= c, -1),
        "one standard error": lambda g, se, c: first(abs(g) + se <= c),
        "z = 1.28": lambda g, se, c: first(abs(g) + 1.28 * se <= c),
        "the margin inside": lambda g, se, c: first(abs(g + 1.645 * se) <= c),
        "always 0.05": lambda g, se, c: first(abs(g) + 1.645 * se <= 0.05),
    },
    "impact_ratio": {
        "the first over the second": lambda d, A: np.divide(*soft_rates(d, A)[:2]),
        "the first two groups": lambda d, A: np.divide(*np.sort(soft_rates(d, A)[:2])),
        "over the mean": lambda d, A: soft_rates(d, A).min() / d.mean(),
    },
    "paired_interval": {
        "one-sided": lambda x, y: stats.t.interval(
            0.9, len(x) - 1, (x - y).mean(), stats.sem(x - y)
        ),
        "n degrees": lambda x, y: stats.t.interval(0.95, len(x), (x - y).mean(), stats.sem(x - y)),
        "reversed": lambda x, y: stats.ttest_rel(y, x).confidence_interval()[:2],
    },
    "robust_errors": {
        "bread on one side": lambda Z, r: np.sqrt(
            np.abs(np.diag(np.linalg.inv(Z.T @ Z) @ (Z.T * r**2 @ Z)))
        ),
        "unsquared residuals": lambda Z, r: np.sqrt(np.linalg.pinv(Z) ** 2 @ np.abs(r)),
    },
    "implied_gap": {
        "averaged": lambda s, m: np.mean(s * (m[:, 1] - m[:, 0])),
        "sizes added": lambda s, m: np.abs(s * (m[:, 1] - m[:, 0])).sum(),
    },
    "change_in_gap": {
        "before minus after": lambda b, w: abs(b + w) - abs(w),
        "sizes added": lambda b, w: abs(w) - abs(b) - abs(w),
    },
}


def test_every_exercise_has_wrong_answers_here():
    assert WRONG.keys() == exercises().keys()


@pytest.mark.parametrize(("name", "mistake"), [(n, m) for n in WRONG for m in WRONG[n]])
def test_a_likely_wrong_answer_is_rejected_for_its_value(name, mistake):
    assert exercises()[name].mark(WRONG[name][mistake]).startswith("✗ Not yet.")


def test_the_helpers_of_the_wrong_answers_are_otherwise_right():
    right = {
        "project": projection(),
        "poisson_objective": poisson(),
        "safe_e_step": lambda x, p, m, sd: e_step(norm.logpdf(x[:, None], m, sd), p),
        "dependence_gradient": lambda *c: gradient(*c, lambda v: v / np.linalg.norm(v)),
        "mean_distance": lambda d, A: np.ptp(md_rates(d, A, 1 / A.shape[1])),
        "odds_gap": lambda *c: abs(signed_gaps(*c)).max(),
    }
    assert [name for name in right if exercises()[name].mark(right[name])[0] != "✓"] == []
