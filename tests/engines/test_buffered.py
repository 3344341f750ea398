import functools

import numpy as np
import pytest

from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Source
from asyncopt_cli.engines.buffered import plan as buffering
from asyncopt_cli.engines.buffered.guard import Guard
from asyncopt_cli.engines.settings import Settings, Simulation, Stop
from asyncopt_cli.execution.run.loop import run
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import Penalty
from asyncopt_cli.solver.optimum import certified_optimum
from tests.problems import small_problem

PENALTIES = {
    "none": Penalty(),
    "l1": Penalty(l1=1e-4),
    "group-lasso": Penalty(group_lasso=2e-4, groups=3),
    "box": Penalty(box=(-0.3, 0.5)),
}


@functools.cache
def solved(penalty, dense, loss):
    if dense:
        problem = small_problem(loss, penalty, dense, n=20_000)
    else:
        data = load(Source("rcv1-like", rows=20_000, features=3000))
        problem = Problem(data, loss, 1 / data.n, PENALTIES[penalty])
    return problem, certified_optimum(problem)


def buffered(name, cores, penalty="none", dense=False, loss="logistic", epochs=200, **settings):
    problem, optimum = solved(penalty, dense, loss)
    settings = Settings(**{"engine": "simulated", "writes": "buffered", "cores": cores} | settings)
    return run(lookup(name), problem, settings, Stop(1e-10, epochs=epochs), optimum)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("cores", [2, 4, 8, 40, 128])
def test_asaga_converges_on_many_simulated_cores(cores, dense):
    outcome = buffered("asaga", cores, dense=dense)
    assert outcome.status == "converged"
    if dense and cores > 8:  # no feature can bear the boost, so every write is atomic
        assert outcome.details == {"hot_features": 0, "retreats": 0}
    else:
        assert outcome.trace[-1].tau_mean > 4 * cores, "tau must count what the buffers hide"


@pytest.mark.parametrize(("engine", "cores"), [("simulated", 8), ("threads", 2), ("threads", 8)])
@pytest.mark.parametrize(
    ("name", "penalty"),
    [
        ("asaga", "none"),
        ("proxasaga", "l1"),
        ("proxasaga", "box"),
        ("proxasaga", "group-lasso"),
        ("kromagnon", "none"),
        ("acc-svrg", "none"),
    ],
)
def test_every_buffered_method_converges(name, penalty, engine, cores):
    outcome = buffered(name, cores, penalty, engine=engine, sampling="shuffle")
    assert outcome.status == "converged"
    assert outcome.details["hot_features"] > 0
    if penalty != "box":
        assert ((outcome.x == 0) == (solved(penalty, False, "logistic")[1].x == 0)).mean() > 0.98


def test_hogwilds_noise_floor_does_not_set_off_the_guard():
    outcome = buffered("hogwild", 8, epochs=15)
    assert outcome.details["retreats"] == 0
    assert outcome.trace[-1].suboptimality < 1e-2


def test_the_drift_from_lost_updates_is_repaired():
    outcome = buffered("asaga", 2, simulation=Simulation(race_window=20))
    assert outcome.status == "converged"
    assert outcome.trace[-1].epoch > outcome.trace[-1].iteration / 20_000, "no repair was counted"


@pytest.mark.parametrize(("name", "loss"), [("asaga", "squared"), ("kromagnon", "logistic")])
def test_the_guard_rescues_a_plan_that_diverges_without_it(name, loss, monkeypatch):
    reckless = buffering.BufferPlan(np.array([0, 40]), np.array([256]))
    monkeypatch.setattr(buffering, "plan", lambda *_: reckless)
    outcome = buffered(name, 8, dense=True, loss=loss)
    assert outcome.status == "converged"
    assert outcome.details["retreats"] > 0

    monkeypatch.setattr(Guard, "rose", lambda *_: False)
    assert buffered(name, 8, dense=True, loss=loss, epochs=30).trace[-1].suboptimality > 1e-3
