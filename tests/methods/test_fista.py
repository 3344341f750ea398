import math

import numpy as np
import pytest

from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Source
from asyncopt_cli.engines.settings import Settings, Stop
from asyncopt_cli.execution.run.loop import run
from asyncopt_cli.methods.base.method import EVERY_LOSS
from asyncopt_cli.methods.synchronous import fista
from asyncopt_cli.methods.synchronous.fista import Fista
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import Penalty
from asyncopt_cli.solver.optimum import Optimum, certified_optimum
from tests.problems import (
    DEFINITIONS,
    PENALTIES,
    advanced,
    dense_matrix,
    derivative,
    prox,
    small_problem,
)


def twin(problem, step, iterations):
    """Beck and Teboulle's FISTA with backtracking. Returns x and the last step."""
    A, b, l2 = dense_matrix(problem), problem.labels, problem.l2

    def f(x):
        return DEFINITIONS[problem.loss](A @ x, b)[0].mean() + l2 / 2 * x @ x

    x = y = problem.start()
    t = 1.0
    for _ in range(iterations):
        gradient = A.T @ derivative(problem, A @ y, b) / problem.n + l2 * y
        while True:
            new = prox(problem, y - step * gradient, step)
            if f(new) <= f(y) + gradient @ (new - y) + (new - y) @ (new - y) / (2 * step):
                break
            step /= 2
        next_t = (1 + math.sqrt(1 + 4 * t * t)) / 2
        x, y, t = new, new + (t - 1) / next_t * (new - x), next_t
    return x, step


@pytest.mark.parametrize("loss", EVERY_LOSS)
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("cores", [1, 3])
def test_follows_its_twin_through_the_backtracking(loss, penalty, cores, monkeypatch):
    monkeypatch.setattr(fista, "_FEATURES_EACH", 5)  # so that the prox is split too
    problem = small_problem(loss, penalty, n=900)
    solver = advanced(Fista, problem, 20, step_size=1000.0, cores=cores)
    assert solver.backtracks > 2
    assert solver.epoch == 20 == 1 + solver.iteration + solver.backtracks
    x, step = twin(problem, 1000.0, solver.iteration)
    assert solver.step == step
    np.testing.assert_allclose(solver.solution(), x, rtol=0, atol=1e-11)
    assert solver.overlap.largest == 0


@pytest.mark.parametrize("loss", EVERY_LOSS)
def test_rounding_at_the_optimum_does_not_shorten_the_step(loss):
    problem = small_problem(loss, l2=0.05)
    early, late = (advanced(Fista, problem, epochs) for epochs in (30, 400))
    np.testing.assert_allclose(late.solution(), certified_optimum(problem).x, rtol=0, atol=1e-9)
    assert late.step == early.step


def test_restarts_save_passes_on_an_ill_conditioned_problem():
    problem = small_problem("squared", l2=1e-4)
    optimum, stop = certified_optimum(problem), Stop(epochs=5000)
    plain, restarted = (
        run(Fista, problem, Settings(options={"restart": on}), stop, optimum)
        for on in (False, True)
    )
    assert plain.status == restarted.status == "converged"
    assert restarted.trace[-1].epoch < plain.trace[-1].epoch / 2


def test_a_first_step_that_overflows_is_shortened():
    problem = small_problem("squared")
    settings, stop = Settings(step_size=1e170), Stop(epochs=1000)
    assert run(Fista, problem, settings, stop, certified_optimum(problem)).status == "converged"


@pytest.mark.slow
def test_reaches_the_known_elastic_net_optimum_on_rcv1(real_data):
    data = load(Source(path=(real_data / "rcv1_subsets.binary.bz2",)))
    problem = Problem(data, l2=1 / data.n, penalty=Penalty(l1=1e-5))
    known = Optimum(problem.start(), 0.21717400062677944, 0.0)
    outcome = run(Fista, problem, Settings(cores=2), Stop(epochs=1000), known)
    assert outcome.status == "converged"
    assert abs(outcome.trace[-1].suboptimality) <= 1e-10
