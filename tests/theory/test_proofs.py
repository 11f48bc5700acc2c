"""The algebra of the paper's proofs, as the report's appendix lists it."""

from fractions import Fraction
from itertools import product
from math import prod

import pytest
import sympy as sp

from fairlit import theory


def is_zero(expression):
    return sp.cancel(sp.together(sp.expand(expression))) == 0


def symmetric(name, size):
    return sp.Matrix(size, size, lambda i, j: sp.Symbol(f"{name}{min(i, j)}{max(i, j)}"))


def test_theorem_1_the_log_ratio_is_linear_in_the_noise_with_the_stated_moments():
    own, other, noise = (sp.Matrix(sp.symbols(f"{name}:3")) for name in "mne")
    precision, d = symmetric("P", 3), own - other

    def square(v):
        return (v.T * precision * v)[0]

    log_ratio = (square(own + noise - other) - square(noise)) / 2  # less log(p_k / p_l)
    assert is_zero(log_ratio - square(d) / 2 - (d.T * precision * noise)[0])
    assert not is_zero(log_ratio - square(d) - (d.T * precision * noise)[0])
    slopes = sp.Matrix([log_ratio]).jacobian(noise).expand()
    variance = (slopes * precision.adjugate() * slopes.T)[0]  # times the precision's determinant
    assert is_zero(variance - square(d) * precision.det())


def test_theorem_1_the_chance_of_losing_vanishes():
    delta, log_odds = sp.Symbol("delta", positive=True), sp.Symbol("L", real=True)
    standardised = (0 - (-log_odds + delta**2 / 2)) / delta
    assert is_zero(standardised - (log_odds / delta - delta / 2))
    assert sp.limit(standardised, delta, sp.oo) == -sp.oo


@pytest.mark.parametrize("sign", [1, -1])
def test_theorem_2_the_noise_term_has_the_sign_of_the_difference(sign):
    mean, sd, delta, z = sp.symbols("mu sigma delta Z", positive=True)
    x, other = mean + sd * z, mean - sign * delta * sd
    log_ratio = ((x - other) ** 2 - (x - mean) ** 2) / (2 * sd**2)
    assert is_zero(log_ratio - delta**2 / 2 - sign * delta * z)
    assert is_zero(log_ratio - delta**2 / 2 - delta * z) == (sign == 1)  # as printed


def test_theorem_2_counts_equal_groups_twice():
    x, half = sp.Symbol("x", real=True), sp.Rational(1, 2)
    score = sp.log(half) - x**2 / 2
    region = sp.solveset(score >= score, x, sp.Reals)
    mass = sp.integrate(sp.exp(-(x**2) / 2) / sp.sqrt(2 * sp.pi), (x, region.inf, region.sup))
    assert half * mass + half * mass == 1
    assert theory.gaussian_accuracy([0.5, 0.5], [0, 0], 1) == pytest.approx(0.5)


def test_theorem_2_the_worst_case_and_equation_16():
    delta, log_r = sp.symbols("delta L", positive=True)
    z, argument = sp.Symbol("z", real=True), log_r / delta - delta / 2
    assert argument.diff(delta).is_negative and argument.diff(log_r).is_positive
    low, high = (z + way * sp.sqrt(z**2 + 2 * log_r) for way in (-1, 1))
    assert is_zero(-2 * delta * (argument + z) - (delta - low) * (delta - high))
    assert is_zero(low * high + 2 * log_r)  # a negative product, so only one root is positive
    at = {z: sp.sqrt(2) * sp.erfinv(sp.Rational(95, 100)), log_r: sp.log(sp.Rational(5, 2))}
    assert theory.sufficient_separation([0.2, 0.3, 0.5], 0.05) == pytest.approx(
        float(high.subs(at))
    )


@pytest.mark.parametrize(
    ("shares", "rates", "tied"),
    [("1/5 3/10 1/2", ["1/7 2/3", "5/11 1/13", "3/4 9/17"], False), ("1/2 1/2", ["1/3"] * 2, True)],
)
def test_theorem_3_is_the_sum_of_the_largest_joint_probabilities_unless_they_tie(
    shares, rates, tied
):
    p = [sp.Rational(Fraction(share)) for share in shares.split()]
    theta = [[(1 - sp.Rational(r), sp.Rational(r)) for r in row.split()] for row in rates]
    printed = largest = 0
    for pattern in product((0, 1), repeat=len(theta[0])):
        f = [prod(table[j] for table, j in zip(own, pattern, strict=True)) for own in theta]
        largest += max(share * density for share, density in zip(p, f, strict=True))
        for k in range(len(p)):
            wins = all(f[k] / f[m] > p[m] / p[k] for m in range(len(p)) if m != k)
            printed += p[k] * f[k] if wins else 0
    assert (printed, largest) == (0, sp.Rational(1, 2)) if tied else printed == largest


def test_theorem_4_collects_its_four_terms():
    p, a, b, m, n = sp.symbols("p theta1 theta2 m n")
    right = p * a * m + p * (1 - a) * n + (1 - p) * b * (1 - m) + (1 - p) * (1 - b) * (1 - n)
    assert is_zero(right - ((m - n) * (p * a - (1 - p) * b) + n * (2 * p - 1) + 1 - p))


def test_theorem_5_by_the_normal_equations():
    """Each variable is a row of weights on (A₁, A₂, e₁, e₂, z, noise)."""
    p, beta = sp.Matrix(sp.symbols("p:2")), sp.Matrix(sp.symbols("b:3"))
    groups, within, noise = sp.diag(*p) - p * p.T, symmetric("S", 3), sp.Symbol("s")
    mu = sp.Matrix(2, 2, sp.symbols("m:4")).col_join(sp.zeros(1, 2))
    covariance = sp.diag(groups, within, noise)
    A, U = sp.eye(6)[:2, :], sp.eye(6)[2:5, :]
    X = mu * A + U  # U is uncorrelated with A, so it is the residual
    y = beta.T * X + sp.eye(6)[5, :]

    def cov(first, second):
        return (first * covariance * second.T).expand()

    between, inside = (beta.T * mu * groups * mu.T * beta)[0], (beta.T * within * beta)[0]
    assert is_zero(cov(y, y)[0] - between - inside - noise)
    for predictors, explained in (X, between + inside), (U, inside):
        fitted = beta.T * predictors
        assert cov(y - fitted, predictors).is_zero_matrix  # so this is the least-squares fit
        assert is_zero(cov(fitted, fitted)[0] - explained)


def test_theorem_6_needs_noise_that_is_uncorrelated_with_the_group_too():
    p, mu, beta, within, noise, c = sp.symbols("p mu beta v s c")
    # Of (A, e, noise). The noise has covariance c with A, and none with x.
    covariance = sp.Matrix([[p * (1 - p), 0, c], [0, within, -mu * c], [c, -mu * c, noise]])
    x, u = sp.Matrix([mu, 1, 0]), sp.Matrix([0, 1, 0])
    y = beta * x + sp.Matrix([0, 0, 1])

    def r_squared(v):
        return y.dot(covariance * v) ** 2 / (v.dot(covariance * v) * y.dot(covariance * y))

    between, inside = beta**2 * p * (1 - p) * mu**2, beta**2 * within
    total = between + inside + noise
    assert is_zero(r_squared(x) - (between + inside) / total)
    assert is_zero(r_squared(u).subs(c, 0) - inside / total)
    assert not is_zero(r_squared(u) - inside / total)
