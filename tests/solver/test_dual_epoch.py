"""The rounds of dual ascent, against a twin in plain Python."""

import numpy as np
import pytest

from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.solver.dual_epoch import State, ascend, rounds, shuffled
from tests.problems import dense_matrix, small_problem


def visited(order, n, first=0, last=None):
    return [row for row in map(order.row, range(order.size())[first:last]) if row < n]


@pytest.mark.parametrize("bits", [0, 2, 6])
@pytest.mark.parametrize("n", [1, 15, 64, 1000, 4097])
def test_an_epoch_visits_every_row_once(n, bits):
    order = shuffled(n, bits, 1.0, np.random.default_rng(n))
    assert sorted(visited(order, n)) == list(range(n))


def test_part_of_an_epoch_visits_that_share():
    rows = visited(shuffled(4096, 2, 0.25, np.random.default_rng(0)), 4096)
    assert len(rows) == len(set(rows)) == 1024


def fresh(problem, workers, l1=0.0):
    n, copies = problem.n, np.zeros((workers, problem.d))
    gain = workers / (problem.l2 * n)
    return State(np.zeros(n), np.zeros(n), problem.layout.squared_norms, copies, gain, 1.5, l1)


def twin(problem, state, order, averaged):
    """The threads take turns, which changes nothing if they do not race."""
    A, copies, duals = dense_matrix(problem), state.copies, state.duals
    parts = len(averaged) * len(copies)
    bounds = iter(
        (order.size() * k // parts, order.size() * (k + 1) // parts) for k in range(parts)
    )
    for hot in averaged:
        for copy in copies:
            for i in visited(order, problem.n, *next(bounds)):
                miss = A[i] @ (copy - copy.clip(-state.l1, state.l1)) - problem.labels[i] - duals[i]
                move = miss / (1 + state.gain * A[i] @ A[i] / state.relaxation)
                duals[i] += move
                copy -= state.gain * move * A[i]
        copies[:, :hot] = copies[:, :hot].mean(axis=0)


@pytest.mark.parametrize("l1", [0.0, 0.05])
@pytest.mark.parametrize("workers", [1, 2, 3])
def test_threads_do_what_the_twin_does_in_turns(workers, l1):
    problem = small_problem(n=300, loss="squared")
    order, averaged = shuffled(300, 2, 1.0, np.random.default_rng(0)), [3, 11, 0, problem.d]
    state, expected = fresh(problem, workers, l1), fresh(problem, workers, l1)
    twin(problem, expected, order, averaged)
    with Team(workers) as team:
        meetings = rounds(averaged, team.stop)
        team.run(lambda worker: ascend(problem.rows, state, order, meetings, worker))
    assert state.duals == pytest.approx(expected.duals, abs=1e-12)
    assert state.copies == pytest.approx(expected.copies, abs=1e-12)
    weights = -dense_matrix(problem).T @ state.duals / (problem.l2 * problem.n)
    assert state.copies[-1] == pytest.approx(weights, abs=1e-12)


def test_a_thread_does_not_wait_for_one_that_failed():
    problem = small_problem(n=300)
    state, order = fresh(problem, 2), shuffled(300, 0, 1.0, np.random.default_rng(0))
    team = Team(2)
    meetings = rounds([problem.d] * 3, team.stop)
    with team, pytest.raises(ZeroDivisionError):
        team.run(lambda k: 1 / 0 if k else ascend(problem.rows, state, order, meetings, k))
    assert 0 < np.count_nonzero(state.duals) <= 300 / 6
