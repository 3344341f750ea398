"""Looking at a simulated run must not change it."""

from types import SimpleNamespace

import numpy as np
import pytest

from asyncopt_cli.engines.settings import Settings, Simulation, Stop
from asyncopt_cli.execution.run.loop import run
from asyncopt_cli.lowlevel.streams import picks, sampler
from asyncopt_cli.methods.base.lockfree import LockFree
from asyncopt_cli.methods.lockfree import kromagnon
from asyncopt_cli.methods.lockfree.asaga import MEAN, Update
from asyncopt_cli.methods.registry import builtin, lookup
from asyncopt_cli.solver.optimum import Optimum
from tests.problems import advanced, dense_matrix, derivative, small_problem
from tests.project import FROZEN

N = 400
LONG = 1000  # a delay beyond n
SHARED_MEMORY = [m for m in builtin().values() if {"threads", "simulated"} <= set(m.engines)]


class OwnSvrg(LockFree):
    """KroMagnon from the manual's names alone. Its rounds end on some checkpoints."""

    name = "own-svrg"
    left = 0

    def prepare(self):
        self.at_snapshot = np.zeros(self.problem.n)
        return kromagnon.Update(self.at_snapshot, self.step, self.problem.l2)

    def advance(self, epoch):
        while self.updates_until(epoch) and not self.team.stopped:
            if not self.left:
                _, self.at_snapshot[:], self.slots[:, 3] = self.problem.loss_gradient(
                    self.solution()
                )
                self.count_pass()
                self.left = 2 * self.problem.n
            self.left -= self.update(min(self.updates_until(epoch), self.left))


class OwnSaga(LockFree):
    """Calls `update` in pieces, and reads an array of its own between two of them."""

    name = "own-saga"
    errors = ()

    def prepare(self):
        self.memory = np.zeros(self.problem.n)
        return Update(self.memory, self.step, self.problem.l2)

    def advance(self, epoch):
        while due := self.updates_until(epoch):
            self.update(min(due, 50 - self.iteration % 50))
            if self.iteration % (5 * N) == 0:
                mean = dense_matrix(self.problem).T @ self.memory / N
                self.errors += (abs(mean - self.slots[:, MEAN]).max(),)


def outcome_of(method, every, epochs=20, penalty="none", **settings):
    problem = small_problem(penalty=penalty)
    settings = Settings(**{"engine": "simulated", "step_size": 0.01} | settings)
    stop = Stop(None, epochs=epochs, checkpoints_per_epoch=every)
    outcome = run(method, problem, settings, stop, Optimum(problem.start(), 0.0, 0.0))
    assert outcome.status == "budget", outcome.message
    return outcome


def assert_alike(method, **settings):
    rare, each, often = (
        {row.epoch: row for row in outcome_of(method, every, **settings).trace[1:]}
        for every in (0.1, 1, 10)
    )
    assert len(rare) >= 2
    assert len({row.objective for row in rare.values()}) > 1
    for coarse in rare, each:
        np.testing.assert_equal(coarse, {epoch: often[epoch] for epoch in coarse})


@pytest.mark.parametrize(
    "cores",
    [
        {"cores": 40, "simulation": Simulation(speeds=(1, 0.3), straggle=0.01)},
        {"simulation": Simulation(delay=LONG)},
    ],
    ids=["uneven", "delay"],
)
@pytest.mark.parametrize(
    "method",
    [*SHARED_MEMORY, OwnSvrg, OwnSaga, lookup("sdca.py", FROZEN / "v1")],
    ids=lambda method: method.label or method.name,
)
def test_the_trace_is_the_same_however_often_it_is_taken(method, cores):
    options = {"batch": 1} if method.name == "icd" else {}
    assert_alike(method, options=options, **cores)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("asaga", {"cores": 8, "writes": "plain"}),
        ("asaga", {"cores": 4, "writes": "buffered"}),
        ("asaga", {"cores": 2, "writes": "buffered", "simulation": Simulation(race_window=0)}),
        ("hogwild", {"cores": 8, "options": {"decay": 0.5}}),
        ("proxasaga", {"cores": 8, "penalty": "group-lasso", "sampling": "shuffle"}),
        ("icd", {"cores": 30, "options": {"batch": 12}}),
    ],
)
def test_that_holds_for_every_policy_while_the_guard_is_quiet(name, settings):
    assert_alike(lookup(name), **settings)


@pytest.mark.parametrize("delay", [7, LONG])
@pytest.mark.parametrize("name", ["asaga", "hogwild", "proxasaga", "asyspcd"])
def test_tau_is_the_delay(name, delay):
    outcome = outcome_of(lookup(name), 10, 40, simulation=Simulation(delay=delay))
    assert len(outcome.overlap) == 1
    assert outcome.trace[-1].tau_mean == outcome.trace[-1].tau_max == delay


@pytest.mark.parametrize("method", [lookup("kromagnon"), lookup("acc-svrg"), OwnSvrg])
def test_only_a_methods_own_barriers_shorten_tau(method):
    outcome = outcome_of(method, 10, 6, simulation=Simulation(delay=7))
    barriers = {"kromagnon": 2, "acc-svrg": 4, "own-svrg": 1}[method.name]
    assert outcome.overlap.pop(7) > 3 * N
    assert outcome.overlap == dict.fromkeys(range(7), barriers)


def test_icds_tau_is_the_delay_once_that_many_steps_are_made():
    settings = {"simulation": Simulation(delay=7), "options": {"batch": 4}}
    outcome = outcome_of(lookup("icd"), 10, 2, **settings)
    assert outcome.overlap == dict.fromkeys(range(7), 1) | {7: outcome.trace[-1].iteration - 7}


def test_a_method_of_ones_own_never_finds_an_update_half_made():
    solver = advanced(OwnSaga, small_problem(), 10, engine="simulated", cores=40)
    assert len(solver.errors) == 2
    assert max(solver.errors) < 1e-15
    assert solver.overlap.mean > 37, "the pieces between were no barriers"


@pytest.mark.parametrize("way", ["dict", "list", "object", "explicit"])
def test_a_barrier_is_the_same_however_it_is_written(way, caplog):
    class Holding(OwnSaga):
        explicit_barriers = way == "explicit"

        def prepare(self):
            update = super().prepare()
            self.state = {"calls": 0, "memory": self.memory, "lists": [0, [self.memory]]}
            self.box, self.constant = SimpleNamespace(memory=self.memory), {"one": np.ones(1)}
            self.copies = []
            return update

        def advance(self, epoch):
            while due := self.updates_until(epoch):
                self.update(min(due, 50 - self.iteration % 50))
                self.state["calls"] += self.constant["one"][0]  # neither is the workers' array
                if way == "explicit":
                    assert len(self.slots)
                if self.iteration % (5 * N):
                    continue
                if way == "explicit":
                    self.barrier()
                if way == "list":
                    self.copies.append(self.state["lists"][1][0].copy())
                else:
                    held = self.state["memory"] if way == "dict" else self.box.memory
                    self.copies.append(held.copy())

    direct, held = (
        advanced(method, small_problem(), 10, engine="simulated", cores=40)
        for method in (OwnSaga, Holding)
    )
    np.testing.assert_array_equal(held.solution(), direct.solution())
    np.testing.assert_array_equal(held.copies[-1], direct.memory)
    assert held.state["calls"] == 10 * N / 50
    assert ("inside self.box" in caplog.text) == (way == "object")


def test_a_delay_beyond_n_follows_its_twin():
    problem, step = small_problem(l2=0), 0.01
    A, iterates = dense_matrix(problem), [np.zeros(problem.d)]
    for t, i in enumerate(picks(sampler(0, N), 5 * N)):
        slope = derivative(problem, A[i] @ iterates[max(t - LONG, 0)], problem.labels[i])
        iterates.append(iterates[-1] - step * slope * A[i])
    settings = Settings(step, engine="simulated", simulation=Simulation(delay=LONG))
    stop = Stop(None, epochs=5, checkpoints_per_epoch=10)
    outcome = run(lookup("hogwild"), problem, settings, stop, Optimum(iterates[-1], 0.0, 0.0))
    assert outcome.trace[-1].distance < 1e-26 < 0.1 < outcome.trace[0].distance
