import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from fairlit.inputs.design import Design
from fairlit.solvers import Objective, damped_newton
from fairlit.solvers.families import LOGISTIC, POISSON


@pytest.mark.parametrize("family", [LOGISTIC, POISSON])
def test_old_hessians_save_work_and_reach_the_same_fits(family, monkeypatch):
    rng, n = np.random.default_rng(0), damped_newton.LONG
    share = rng.beta(0.5, 0.5, n)
    Z = np.vstack([np.ones(n), rng.normal(share, 1, (4, n))])
    y = 1.0 * (rng.logistic(size=n) < Z.sum(axis=0) - 3)
    rows = Design(Z, (), (), np.eye(5)), y, np.ones(n), np.column_stack([1 - share, share])
    formed, hessian = [], Objective.hessian
    monkeypatch.setattr(Objective, "hessian", lambda *given: formed.append(1) or hessian(*given))

    def path():
        objective, thetas = Objective(family, *rows, np.ones(n)), [None]
        for penalty in (0, 0.3, 0.6, 2, 5, 100):
            thetas.append(damped_newton.newton(objective, penalty, thetas[-1], 200)[0])
        return thetas[1:], len(formed)

    quick, fewer = path()
    monkeypatch.setattr(damped_newton, "LONG", np.inf)
    exact, both = path()
    assert_allclose(quick, exact, atol=2e-6)
    assert fewer < 0.8 * (both - fewer)


@pytest.mark.parametrize("lowest", [-30, -699, -5000])
def test_the_logistic_mean_and_loss_hold_in_the_tails(lowest):
    eta = np.tile([lowest, -1, 0, 2, 800.0], 2)
    y = np.repeat([0.0, 1.0], 5)
    mean, loss = LOGISTIC.mean_and_loss(y, eta)
    assert_allclose(mean, expit(eta), rtol=1e-14)
    assert_allclose(loss, np.logaddexp(0, eta) - y * eta, atol=1e-12)
