"""Simulated cores stop on the clock exactly, and go on as if they had not."""

import contextlib
import math
import threading

import numpy as np
import pytest

from asyncopt_cli.engines.settings import Settings, Simulation
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.registry import lookup
from tests.engines.test_checkpoints import SHARED_MEMORY, OwnSvrg
from tests.engines.twin import Twin
from tests.problems import advanced, small_problem

UNEVEN = {"cores": 5, "simulation": Simulation(speeds=(1, 0.4))}


@contextlib.contextmanager
def started(method, problem=None, **settings):
    problem = problem or small_problem()
    settings = Settings(**{"step_size": 0.05, "engine": "simulated"} | (settings or UNEVEN))
    with Team(1) as team:
        solver = method(problem, method.resolve(problem, settings), team)
        with contextlib.closing(solver):
            yield solver


def run_to(solver, limit, epoch=1e18):
    solver.time_limit, solver.team.stop[0] = limit, 0
    solver.advance(epoch)
    return solver.iteration, solver.epoch, solver.simulated_time, list(solver.solution())


class WholeRounds(OwnSvrg):
    """Heeds neither the stop flag nor what `update` returns."""

    explicit_barriers = True

    def advance(self, epoch):
        while self.epoch < epoch:
            self.barrier()
            _, self.at_snapshot[:], self.slots[:, 3] = self.problem.loss_gradient(self.solution())
            self.count_pass()
            self.update(2 * self.problem.n)


@pytest.mark.parametrize(
    ("method", "twin", "counted"),
    [
        (lookup("asaga"), Twin.saga, "finished"),
        (lookup("kromagnon"), Twin.svrg, "finished"),
        (OwnSvrg, Twin.svrg, "started"),
        (WholeRounds, Twin.svrg, "started"),
    ],
)
def test_the_state_at_the_limit_is_that_of_a_plain_event_loop(method, twin, counted):
    plain = Twin(small_problem(), 0.05, 5, (1, 0.4), 0.1)
    events = twin(plain)
    with started(method) as often:
        # KroMagnon's first pass ends at 200, and its first round between 405 and 415.
        for limit in 0.3, 150, 200, 333.3, *range(405, 415), 500, 650:
            plain.run_to(limit, events)
            with started(method) as once:
                assert run_to(once, limit) == run_to(often, limit)
                assert (once.simulated_time, once.team.stopped) == (limit, True)
                np.testing.assert_allclose(once.solution(), plain.x, atol=1e-13)
                assert once.iteration == getattr(plain, counted)
                assert once.epoch == pytest.approx(plain.passes + once.iteration / 400)


@pytest.mark.parametrize("method", SHARED_MEMORY, ids=lambda m: m.name)
def test_no_method_can_tell_that_it_was_paused(method):
    with started(method) as once, started(method) as often:
        for time in range(37, 1500, 37):
            run_to(often, time, often.epoch + 0.3)
            assert run_to(often, time)[2] == time
        assert run_to(often, 1500) == run_to(once, 1500)
        assert once.solution().any()
        epoch = math.floor(once.epoch) + 4
        run_to(once, math.inf, epoch)
    free = advanced(method, small_problem(), epoch, step_size=0.05, engine="simulated", **UNEVEN)
    assert (once.iteration, once.simulated_time) == (free.iteration, free.simulated_time)
    np.testing.assert_array_equal(once.solution(), free.solution())


def test_every_event_at_the_limit_itself_is_applied_though_an_epoch_ends_there():
    """Four even cores: one writes half a row at the instant when another finishes its update."""
    problem = small_problem(dense=True)
    plain = Twin(problem, 0.05, 4, (1,), 0.0)
    plain.run_to(100.75, plain.saga())
    with started(lookup("asaga"), problem, cores=4, simulation=Simulation(jitter=0)) as solver:
        assert run_to(solver, 100.75, epoch=1)[:3] == (400, 1, 100.75)
        np.testing.assert_allclose(solver.solution(), plain.x, atol=1e-13)


@pytest.mark.parametrize(("limit", "passes"), [(199.9, 0), (200, 1), (1199, 5), (1200, 6)])
def test_a_synchronous_method_has_made_the_passes_that_have_ended(limit, passes):
    real = advanced(lookup("fista"), small_problem(), passes, step_size=0.05)
    with started(lookup("fista")) as solver:
        assert run_to(solver, limit)[1:] == (passes, limit, list(real.solution()))


def test_the_guard_can_go_back_while_a_run_is_paused():
    with started(lookup("kromagnon"), cores=4, writes="buffered") as solver:
        start = solver.solution()
        solver.observe(start, 1.0)
        run_to(solver, 550)
        assert solver.observe(solver.solution(), 9.0)
        assert (solver.simulated_time, list(solver.solution())) == (550, list(start))
        run_to(solver, 3000)
        assert solver.problem.objective(solver.solution()) < 0.95 * math.log(2)


def test_a_crash_reaches_the_caller_and_closing_leaves_no_thread():
    class Crashing(WholeRounds):
        def advance(self, epoch):
            self.update(100)
            raise ZeroDivisionError

    with started(Crashing) as solver:
        run_to(solver, 1)
        with pytest.raises(ZeroDivisionError):
            run_to(solver, 1000)
        before = set(threading.enumerate())
        run_to(solver, solver.simulated_time + 1)
        (paused,) = set(threading.enumerate()) - before
    assert not paused.is_alive()
