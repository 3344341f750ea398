import contextlib
import threading

import numpy as np
import pytest

from asyncopt_cli.engines.settings import Settings, Simulation, Stop
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.run.loop import run
from asyncopt_cli.lowlevel.streams import below, picks, sampler, stream_key
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.lockfree.icd.method import Icd
from asyncopt_cli.solver.optimum import certified_optimum
from tests.problems import advanced, dense_matrix, derivative, small_problem


def twin(problem, step, batch, steps, delay=0):
    """Algorithm 1 with one worker, each batch read `delay` steps before it is applied."""
    A, data = dense_matrix(problem), problem.rows
    D = problem.n / np.count_nonzero(A, axis=0)
    iterates, taken, draws = [np.zeros(problem.d)], {}, 0
    for i in picks(sampler(0, problem.n), 100 * batch * steps):
        support = data.indices[data.indptr[i] : data.indptr[i + 1]]
        if len(support) == 0:
            continue
        with np.errstate(over="ignore"):
            j = support[below(stream_key(0, "coordinates"), draws, len(support))]
        draws += 1
        x = iterates[max(len(iterates) - 1 - delay, 0)]
        gradient = derivative(problem, A[i] @ x, problem.labels[i]) * A[i] + problem.l2 * D * x
        taken.setdefault(j, len(support) * gradient[j])
        if len(taken) == batch:
            iterates.append(iterates[-1].copy())
            iterates[-1][list(taken)] -= step / batch * np.array(list(taken.values()))
            taken = {}
            if len(iterates) > steps:
                return iterates[-1]


def outcome_of(problem, epochs, **settings):
    stop = Stop(suboptimality=None, epochs=epochs)
    outcome = run(Icd, problem, Settings(**settings), stop, certified_optimum(problem))
    assert outcome.status == "budget", outcome.message
    return outcome


@pytest.mark.parametrize("loss", ["logistic", "squared"])
@pytest.mark.parametrize(("batch", "delay"), [(1, None), (12, None), (12, 3)])
def test_follows_its_twin(loss, batch, delay):
    problem = small_problem(loss)
    settings = {"options": {"batch": batch}, "simulation": Simulation(delay=delay)}
    solver = advanced(Icd, problem, 1, engine="simulated", step_size=0.05, **settings)
    assert solver.iteration == -(-problem.nnz // batch)
    assert solver.overlap.largest == (delay or 0)
    expected = twin(problem, 0.05, batch, solver.iteration, delay or 0)
    np.testing.assert_allclose(solver.solution(), expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("workers", [1, 3])
def test_the_queue_delivers_every_message_once(workers):
    """No message is dropped here, so x is the sum of them all. The rings wrap many times."""
    problem = small_problem("squared", dense=True, d=1, l2=0)
    options = {"batch": 1, "max_delay": 64}
    settings = Icd.resolve(problem, Settings(cores=workers, step_size=1e-12, options=options))
    with Team(workers) as team, contextlib.closing(Icd(problem, settings, team)) as solver:
        solver._master = solver._master._replace(max_delay=10**9)
        solver.advance(5)
    rows = picks(sampler(0, problem.n), 2000)
    assert solver.details()["rows_read"] == solver.iteration == 2000
    expected = 1e-12 * (dense_matrix(problem)[rows, 0] @ problem.labels[rows])
    np.testing.assert_allclose(solver.solution(), [expected], rtol=1e-7)


@pytest.mark.parametrize(("engine", "cores"), [("threads", 2), ("simulated", 16)])
def test_the_noise_floor_rises_with_the_step(engine, cores):
    problem = small_problem("squared", l2=0.05)
    floors = []
    for step in (0.01, 0.1):
        settings = {"engine": engine, "cores": cores, "step_size": step}
        trace = outcome_of(problem, 40, options={"batch": 8, "max_delay": 32}, **settings).trace
        floors.append(np.mean([point.distance for point in trace[20:]]))
    assert 0 < 4 * floors[0] < floors[1] < trace[0].distance / 4


def test_many_more_threads_than_cores_finish_within_the_delay_bound():
    problem, before = small_problem(), set(threading.enumerate())
    outcome = outcome_of(problem, 3, cores=24, options={"batch": 20, "max_delay": 5})
    last = outcome.trace[-1]
    assert last.objective < outcome.trace[0].objective
    assert last.tau_max <= 5
    assert sum(outcome.overlap.values()) == last.iteration
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()


def test_a_time_limit_stops_the_master_and_the_workers():
    problem = small_problem()
    stop = Stop(suboptimality=None, epochs=None, seconds=0.1, checkpoints_per_epoch=1e-9)
    outcome = run(Icd, problem, Settings(cores=3), stop, certified_optimum(problem))
    assert outcome.status == "budget"


def test_simulated_stragglers_replay_and_their_late_reads_are_dropped():
    problem = small_problem()
    settings = {"engine": "simulated", "cores": 8, "simulation": Simulation(straggle=0.05)}
    options = {"batch": 4, "max_delay": 5}
    first, again = (outcome_of(problem, 2, options=options, **settings) for _ in range(2))
    assert first.trace == again.trace
    assert first.details["dropped_stale"] > 0
    assert 0 < first.trace[-1].tau_mean < first.trace[-1].tau_max <= 5
    assert outcome_of(problem, 2, options=options, seed=1, **settings).trace != first.trace


def test_the_auto_step_gets_near_the_optimum_on_dense_data():
    trace = outcome_of(small_problem("squared", dense=True), 60, engine="simulated", cores=4).trace
    assert trace[-1].suboptimality < 0.1 * trace[0].suboptimality


def test_the_theory_step_without_delay_is_the_synchronous_one():
    problem = small_problem(dense=True)
    settings = Settings(step_size="theory", tau=0, options={"batch": problem.d})
    assert Icd.resolve(problem, settings).step_size == pytest.approx(1 / (2 * problem.Ls))


def test_a_batch_may_take_every_feature_but_no_more():
    problem = small_problem()
    assert outcome_of(problem, 1, engine="simulated", options={"batch": 39}).trace[-1].epoch >= 1
    with pytest.raises(InputError, match="39 features in use"):
        Icd.resolve(problem, Settings(options={"batch": 40}))
