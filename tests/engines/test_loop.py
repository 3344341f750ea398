import time

import numba
import numpy as np
import pytest

from asyncopt_cli.engines.settings import Settings, Stop
from asyncopt_cli.execution.run import loop, pauses
from asyncopt_cli.execution.run.loop import run
from asyncopt_cli.methods.lockfree.asaga import Asaga
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.solver.optimum import certified_optimum
from asyncopt_cli.system.contention import thread_times
from asyncopt_cli.system.machine import usable_cores
from tests.descent import Descent
from tests.problems import as_dataset, dense_matrix, small_problem


def go(stop, problem=None, method=Asaga, on_checkpoint=None, **settings):
    problem = problem or small_problem()
    optimum = certified_optimum(problem)
    return run(method, problem, Settings(**settings), stop, optimum, on_checkpoint)


def test_checkpoints_fall_where_asked_and_do_not_change_a_serial_run():
    coarse = go(Stop(epochs=2.5))
    fine = go(Stop(epochs=2.5, checkpoints_per_epoch=4))
    assert [row.iteration for row in coarse.trace] == [0, 400, 800, 1000]
    assert [row.epoch for row in fine.trace] == [k / 4 for k in range(11)]
    assert (coarse.status, coarse.trace[-1].objective) == ("budget", fine.trace[-1].objective)


def test_a_run_stops_at_the_first_checkpoint_within_a_distance():
    outcome = go(Stop(suboptimality=None, distance=1e-6))
    assert outcome.status == "converged"
    assert outcome.trace[-2].distance > 1e-6 >= outcome.trace[-1].distance


def test_the_time_limit_cuts_into_a_stretch_that_would_last_for_days():
    outcome = go(Stop(None, epochs=None, seconds=0.05, checkpoints_per_epoch=1e-10), cores=2)
    assert outcome.status == "budget"
    assert outcome.trace[-1].seconds >= 0.05


def test_divergence_is_a_status():
    assert go(Stop(), small_problem("squared"), step_size=50.0).status == "diverged"


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt, "interrupted"), (OSError, "failed")]
)
def test_a_broken_run_keeps_its_trace(error, status):
    class Broken(Asaga):
        def advance(self, epoch):
            if epoch > 2:
                raise error("on purpose")
            super().advance(epoch)

    outcome = go(Stop(), method=Broken)
    assert (outcome.status, len(outcome.trace)) == (status, 3)


def test_the_caller_can_end_a_run():
    outcome = go(Stop(), on_checkpoint=lambda row: row.epoch == 2)
    assert (outcome.status, outcome.trace[-1].epoch) == ("budget", 2)


def test_one_huge_column_ends_as_budget_with_advice():
    good = small_problem(dense=True)
    matrix = dense_matrix(good) * np.r_[1e5, np.ones(good.d - 1)]
    bad = Problem(as_dataset(matrix, good.labels), l2=good.l2)
    outcome = go(Stop(epochs=20), bad)
    assert outcome.status == "budget"
    assert "normalize" in outcome.message
    assert "standardize" in outcome.message
    assert go(Stop(epochs=1), good).message == ""


def test_compiling_and_measuring_stay_off_the_clock(monkeypatch):
    """The clock is made up, and moves only when it is told to: by 1 in each epoch's work."""
    problem, now, slow = small_problem(), [0.0], []
    optimum = certified_optimum(problem)

    def lasting(name, function):
        def slowed(*args, **keys):
            now[0] += 1000
            slow.append(name)
            return function(*args, **keys)

        return slowed

    class Compiling(Descent):
        def advance(self, epoch):
            now[0] += 1
            if epoch == 2:
                late = numba.njit(lambda: 0)
                late._compiler.compile = lasting("compiling", late._compiler.compile)
                self.team.run(lambda _: late())
            super().advance(epoch)

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr("numba.core.event.timer", lambda: now[0])
    monkeypatch.setattr(Problem, "objective", lasting("objective", Problem.objective))
    monkeypatch.setattr(Descent, "solution", lasting("solution", Descent.solution))
    for name in ("measured", "handoff_ns"):
        monkeypatch.setattr(loop, name, lasting(name, getattr(loop, name)))
    listener = lasting("listener", lambda _: None)
    outcome = run(Compiling, problem, Settings(), Stop(epochs=3), optimum, listener)
    assert set(slow) == {"compiling", "objective", "solution", "measured", "handoff_ns", "listener"}
    assert [row.seconds for row in outcome.trace] == [0, 1, 2, 3]


@pytest.mark.parametrize("every", [1, 1e-10])
def test_the_limit_on_simulated_time_is_hardly_overshot(every):
    class Clocked(Descent):
        """Its epochs take ever longer."""

        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.simulated_time = 0.0

        def advance(self, epoch):
            self.epoch, self.simulated_time = epoch, 100 * epoch + epoch**2 / 10

    stop = Stop(None, epochs=None, simulated_time=1050, checkpoints_per_epoch=every)
    outcome = go(stop, method=Clocked, engine="simulated")
    assert outcome.status == "budget"
    assert 1050 <= outcome.trace[-1].simulated_time < 1.02 * 1050


def test_the_machine_is_described_only_where_that_has_a_meaning():
    def state(**settings):
        outcome = go(Stop(epochs=2), method=Descent, **settings)
        handoffs = outcome.handoff_before_ns, outcome.handoff_after_ns
        return outcome.disturbed, handoffs, outcome.shared_core

    assert state(engine="simulated", cores=2) == (None, (None, None), None)
    disturbed, handoffs, shared = state(cores=1)
    assert (disturbed is None, handoffs, shared) == (thread_times() is None, (None, None), False)
    assert state(cores=usable_cores() + 1)[:2] == (None, (None, None))


def test_a_threaded_run_is_flanked_by_handoffs(monkeypatch):
    monkeypatch.setattr(loop, "handoff_ns", lambda team, left=[170.0, 35.0]: left.pop())
    outcome = go(Stop(epochs=1), method=Descent, cores=2)
    assert (outcome.handoff_before_ns, outcome.handoff_after_ns) == (35, 170)


@pytest.mark.parametrize(
    ("settings", "every", "warned"),
    [
        ({"cores": 2}, 10, True),
        ({"cores": 2}, 0.01, False),
        ({"cores": 1}, 10, False),
    ],
)
def test_close_checkpoints_on_real_threads_draw_one_warning(caplog, settings, every, warned):
    pauses._warn.cache_clear()
    stop = Stop(None, epochs=2 / every, checkpoints_per_epoch=every)
    outcome = go(stop, overlap="off", **settings)
    assert outcome.status == "budget"
    for _ in range(2):
        pauses.warn_of_close_checkpoints(Asaga, Settings(**settings), outcome)
    assert sum("checkpoints_per_epoch" in message for message in caplog.messages) == warned


class Ticking(Descent):
    """Three events of an epoch each fall at every whole time. It obeys the limit."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.simulated_time = 0.0

    def advance(self, epoch):
        while self.epoch < epoch:
            if (due := self.iteration // 3 + 1) > self.time_limit:
                self.simulated_time, self.team.stop[0] = self.time_limit, 1
                return
            self.simulated_time, self.iteration = due, self.iteration + 1
            self.epoch = self.iteration

    def engine_counts(self):
        return {"steps": self.iteration}


@pytest.mark.parametrize("keys", [{}, {"checkpoints_per_epoch": 0.1}, {"checkpoints": 7}])
@pytest.mark.parametrize("limit", [0.3, 11, 11.5])
def test_a_run_ends_at_its_time_with_every_event_up_to_it(keys, limit):
    stop = Stop(None, epochs=None, simulated_time=limit, **keys)
    outcome = go(stop, method=Ticking, engine="simulated")
    times, last = [row.simulated_time for row in outcome.trace], outcome.trace[-1]
    assert (outcome.status, outcome.ended_by) == ("budget", "simulated_time")
    assert (times[-1], times.count(limit), last.measures) == (limit, 1, {"steps": 3 * int(limit)})
    if stop.checkpoints:
        assert times == pytest.approx(np.linspace(0, limit, 8))
        assert [row.iteration for row in outcome.trace] == [3 * int(time) for time in times]


@pytest.mark.parametrize(
    ("method", "stop", "key", "epochs"),
    [
        (Ticking, Stop(None, epochs=5, simulated_time=9, checkpoints=1), "epochs", 5),
        (Descent, Stop(None, epochs=None, simulated_time=9, checkpoints=3), "epochs", 100),
        (Descent, Stop(10.0), "suboptimality", 0),
    ],
)
def test_a_run_names_the_limit_that_it_met(method, stop, key, epochs):
    outcome = go(stop, method=method, engine="simulated")  # Descent keeps no clock
    assert (outcome.ended_by, outcome.trace[-1].epoch) == (key, epochs)


@pytest.mark.parametrize("engine", ["threads", "simulated"])
def test_np_random_in_a_users_method_follows_the_seed(engine):
    class Drawing(Descent):
        def advance(self, epoch):
            self.x[:2] = np.random.random(), compiled_draw()  # noqa: NPY002
            self.x[2] = self.team.run(lambda _: compiled_draw())[0]
            self.epoch = epoch

    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other = (
        go(Stop(epochs=1), method=Drawing, engine=engine, seed=seed).x[:3] for seed in (1, 1, 2)
    )
    assert list(first) == list(again)
    assert len({*first, *other}) == 6
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


@numba.njit
def compiled_draw():
    return np.random.random()  # noqa: NPY002


@pytest.mark.parametrize("penalty", ["none", "l1"])
def test_a_linear_models_gradient_norm_is_there_on_request(penalty):
    class Penalised(Descent):
        penalties = (penalty,)

    problem = small_problem(penalty=penalty)
    optimum, matrix = certified_optimum(problem), dense_matrix(problem)
    arguments = (Penalised, problem, Settings(), Stop(epochs=1), optimum)
    assert [row.measures for row in run(*arguments).trace] == [None, None]
    gradient = matrix.T @ -problem.labels / (2 * problem.n)  # at zero
    expected = np.sum(np.maximum(abs(gradient) - problem.penalty.l1, 0) ** 2)
    first, last = run(*arguments, gradient_norm=True).trace
    assert 0 < last.measures["squared_gradient_norm"] < expected
    assert first.measures == {"squared_gradient_norm": pytest.approx(expected)}
    assert loop.measured(problem, optimum.x, True)["squared_gradient_norm"] < 1e-12
