"""Every method, with every loss and each penalty that it supports, at its automatic step."""

import functools
import itertools

import pytest

from asyncopt_cli.engines.settings import Settings, Stop
from asyncopt_cli.execution.run.loop import run
from asyncopt_cli.methods.base.method import EVERY_LOSS
from asyncopt_cli.methods.registry import builtin
from asyncopt_cli.solver.optimum import certified_optimum
from tests.problems import small_problem

EPOCHS = 400


@functools.cache
def solved(loss, penalty, dense):
    problem = small_problem(loss, penalty, dense)
    return problem, certified_optimum(problem)


def cases():
    for method in builtin().values():
        cores = (1,) if method.serial else (1, 2)
        grid = itertools.product(EVERY_LOSS, method.penalties, ("sparse", "dense"), cores)
        if method.exact:
            yield from ((method.name, *case) for case in grid)


@pytest.mark.parametrize(("name", "loss", "penalty", "data", "cores"), list(cases()))
def test_converges_to_1e_10(name, loss, penalty, data, cores):
    method, (problem, optimum) = builtin()[name], solved(loss, penalty, data == "dense")
    settings = Settings(cores=cores, engine=method.engines[0])
    outcome = run(method, problem, settings, Stop(1e-10, epochs=EPOCHS), optimum)
    assert outcome.status == "converged", (outcome.message, outcome.trace[-1])
    assert outcome.trace[-1].suboptimality > -1e-14
    assert (outcome.x == problem.prox(outcome.x, 1e-300)).all(), "the answer is not feasible"


@pytest.mark.parametrize("loss", EVERY_LOSS)
@pytest.mark.parametrize("name", [name for name, method in builtin().items() if not method.exact])
def test_a_method_with_a_noise_floor_gets_near(name, loss):
    problem, optimum = solved(loss, "none", False)
    settings = Settings(cores=4, engine="simulated")
    epochs = 600 if name == "fedbuff" else 60  # its step is the mean of ten moves
    trace = run(builtin()[name], problem, settings, Stop(epochs=epochs), optimum).trace
    assert trace[-1].suboptimality < 0.2 * trace[0].suboptimality


@pytest.mark.parametrize("name", ["asaga", "proxasaga", "kromagnon", "ahsvrg", "acc-svrg"])
def test_the_theorems_step_converges_on_simulated_cores(name):
    problem = small_problem(l2=0.01, dense=True)
    settings = Settings("theory", cores=4, engine="simulated")
    stop = Stop(1e-8, epochs=1000)
    outcome = run(builtin()[name], problem, settings, stop, certified_optimum(problem))
    assert outcome.status == "converged"


@pytest.mark.parametrize(
    ("name", "expected"),
    [  # by hand, for L = 1.5, kappa = 3, delta = 1 and tau = 2
        ("asaga", 1 / (32 * 3 * (1 + 1 / 24) ** 0.5 * 1.5)),
        ("hogwild", 1 / (5 * 5 * (1 + 1 / 6) ** 0.5 * 1.5)),
        ("kromagnon", 1 / (4 * 5 * (1 + 2 / 48) * 4 * 1.5)),
        ("proxasaga", 1 / (36 * 1.5)),
    ],
)
def test_theory_steps_are_the_papers(name, expected):
    problem = small_problem("squared", dense=True, l2=0.5)
    resolved = builtin()[name].resolve(problem, Settings("theory", tau=2))
    assert resolved.step_size == pytest.approx(expected)
