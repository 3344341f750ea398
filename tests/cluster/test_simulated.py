"""The simulator's work times against what probability says of them."""

import numpy as np
import pytest

from tests.cluster.runs import started
from tests.problems import small_problem

PROBLEM = small_problem(dense=True, d=4)


def simulated(rule, cores, epochs=100, **keys):
    with started(PROBLEM, rule, cores, **keys) as solver:
        solver.advance(epochs)
    return solver


def shares(solver):
    return solver.engine.counts / solver.iteration


def test_exponential_times_give_geometric_staleness_with_mean_m():
    solver = simulated("vanilla", 10)
    seen = [solver.overlap.histogram()[tau] / solver.iteration for tau in range(1, 20)]
    np.testing.assert_allclose(seen, 0.1 * 0.9 ** np.arange(19), atol=0.005)
    assert solver.overlap.mean == pytest.approx(10, rel=0.01)
    assert (solver.iteration, solver.epoch) == (100 * PROBLEM.n, 100)


def test_a_long_shift_makes_the_workers_take_turns():
    solver = simulated("vanilla", 10, shift=1000.0)
    assert solver.overlap.largest < 20
    assert solver.details()["simulated_time"] == pytest.approx(1001 * solver.iteration / 10, 1e-3)


def test_workers_send_in_proportion_to_their_speed():
    solver = simulated("vanilla", 3, rates=(1.0, 4.0), shift=0.5, slowdown=(2.0,))
    speeds = 1 / np.array([2 * 1.5, 0.75, 1.5])
    np.testing.assert_allclose(shares(solver), speeds / speeds.sum(), atol=0.01)


def test_a_synchronous_round_lasts_as_long_as_its_slowest_worker():
    solver = simulated("minibatch-saga", 4)
    per_round = solver.details()["simulated_time"] / (solver.iteration / 4)
    assert per_round == pytest.approx(1 + 1 / 2 + 1 / 3 + 1 / 4, rel=0.03)


def test_redrawing_evens_out_unequal_rates():
    fixed = simulated("vanilla", 8, rate_range=(1.0, 10.0))
    redrawn = simulated("vanilla", 8, rate_range=(1.0, 10.0), redraw_every=20)
    assert 2 < shares(fixed).max() / shares(fixed).min() < 11
    np.testing.assert_allclose(shares(redrawn), 1 / 8, atol=0.01)


@pytest.mark.parametrize("rule", ["rate-aware", "minibatch-saga"])
def test_the_seed_decides_a_run_and_checkpoints_do_not(rule):
    keys = {"rate_range": (1.0, 10.0), "redraw_every": 33, "block": 3}
    whole = simulated(rule, 7, 5, **keys)
    with started(PROBLEM, rule, 7, **keys) as halting:
        for epoch in np.linspace(0, 5, 38):
            halting.advance(epoch)
    assert np.array_equal(whole.solution(), halting.solution())
    assert whole.details() == halting.details()
    assert not np.array_equal(whole.solution(), simulated(rule, 7, 5, seed=1, **keys).solution())


@pytest.mark.parametrize("partition", ["shuffled", "contiguous", "by-label"])
def test_every_row_is_in_one_partition(partition):
    plan = simulated("vanilla", 6, 0, partition=partition).plan
    order = plan.order(PROBLEM.labels)
    parts = [order[first:last] for first, last in plan.parts()]
    assert sorted(np.concatenate(parts)) == list(range(PROBLEM.n))
    assert {len(rows) for rows in parts} == {66, 67}
    mixed = sum(len(set(PROBLEM.labels[rows])) > 1 for rows in parts)
    assert mixed <= 1 if partition == "by-label" else mixed == 6
