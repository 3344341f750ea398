"""The simulator's work times against what probability says of them."""

import numpy as np
import pytest
from scipy import stats

from asyncopt_cli.engines.cluster.times_file import parse_times
from asyncopt_cli.engines.settings import Stop
from asyncopt_cli.methods.base.server import ParameterServer
from asyncopt_cli.methods.registry import builtin
from asyncopt_cli.solver.optimum import Optimum
from tests.cluster.runs import measured, outcome, started
from tests.cluster.twins import RULES, SCHEDULED, SGD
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


@pytest.mark.parametrize("m", [1, 4, 13])
def test_a_round_takes_a_harmonic_number_and_messages_arrive_at_rate_m(m):
    waiting, free = simulated("minibatch-saga", m), simulated("vanilla", m)
    per_round = waiting.simulated_time / (waiting.iteration / m)
    assert per_round == pytest.approx(sum(1 / k for k in range(1, m + 1)), rel=0.03)
    assert free.iteration / free.simulated_time == pytest.approx(m, rel=0.02)


def test_fixed_work_takes_the_shift_plus_one_over_the_rate_times_the_slowdown():
    keys = {"work": "fixed", "shift": 0.25, "rates": (1.0, 4.0), "slowdown": (2.0,)}
    waiting, free = simulated("minibatch-saga", 2, 3, **keys), simulated("vanilla", 2, 3, **keys)
    assert waiting.simulated_time == 600 * 2.5
    assert (free.engine.counts.tolist(), free.simulated_time) == ([200, 1000], 500)


def test_equal_fixed_workers_take_turns():
    solver = simulated("delay-adaptive-sgd", 5, 1, work="fixed", partition="shared")
    assert solver.overlap.histogram() == {0: 1, 1: 1, 2: 1, 3: 1, 4: PROBLEM.n - 4}


@pytest.mark.parametrize(
    ("keys", "law"),
    [
        ({}, stats.expon()),
        ({"work": "lognormal"}, stats.lognorm(1, scale=np.exp(-1 / 2))),
        ({"work": "lognormal", "shape": 0.2}, stats.lognorm(0.2, scale=np.exp(-0.02))),
        ({"work": "half-normal", "rates": (stats.halfnorm.mean(),)}, stats.halfnorm(0, 1.2533141)),
        ({"work": "pareto"}, stats.pareto(2.5, scale=0.6)),
        ({"work": "pareto", "shape": 1.25}, stats.pareto(1.25, scale=0.2)),
    ],
)
def test_work_times_follow_their_distribution(keys, law):
    assert law.mean() == pytest.approx(1)
    assert stats.kstest(one_workers_times(4000, **keys), law.cdf).pvalue > 0.01


def one_workers_times(count, **keys):
    with started(PROBLEM, "vanilla", 1, **keys) as solver:
        ends = [0.0]
        for k in range(count):
            solver.advance((k + 1) / PROBLEM.n)
            ends.append(solver.simulated_time)
    return np.diff(ends)


def test_a_list_of_times_is_drawn_from_and_a_workers_own_are_repeated_in_order():
    drawn = one_workers_times(900, work=parse_times("1\n2\n2\n", "list"))
    assert set(drawn) == {1, 2}
    assert drawn.mean() == pytest.approx(5 / 3, abs=0.05)
    assert not np.array_equal(drawn[3:], drawn[:-3])
    assert one_workers_times(5, work=measured([[1, 2, 4]])).tolist() == [1, 2, 4, 1, 2]
    covered = simulated("vanilla", 3, 7, work=measured([[1], [3]]))
    assert covered.engine.counts.tolist() == [1200, 400, 1200]


@pytest.mark.parametrize(
    ("keys", "first"), [({"slowdown": "sqrt(i)"}, 1), ({"rates": "m/sqrt(i)"}, 37)]
)
def test_a_formula_sets_speeds_by_worker_number(keys, first):
    solver = simulated("vanilla", 37, work="fixed", **keys)
    finished = solver.simulated_time * first / np.sqrt(np.arange(1, 38))
    np.testing.assert_allclose(solver.engine.counts + 0.5, finished, rtol=1e-9, atol=0.5)


def test_redrawing_evens_out_unequal_rates():
    fixed = simulated("vanilla", 8, rate_range=(1.0, 10.0))
    redrawn = simulated("vanilla", 8, rate_range=(1.0, 10.0), redraw_every=20)
    assert 2 < shares(fixed).max() / shares(fixed).min() < 11
    np.testing.assert_allclose(shares(redrawn), 1 / 8, atol=0.01)


def test_the_rules_under_test_cover_every_server_method():
    servers = {name for name, cls in builtin().items() if issubclass(cls, ParameterServer)}
    assert servers == {name for name, _ in (RULES | SCHEDULED).values()}


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    "keys",
    [
        {"rate_range": (1.0, 10.0), "redraw_every": 33, "block": 3},
        {"work": "pareto", "slowdown": "i^4"},  # delays far above n
    ],
    ids=["redrawn", "straggling"],
)
def test_the_seed_decides_a_run_and_checkpoints_do_not(rule, keys):
    unknown = Optimum(PROBLEM.start(), 0.0, 0.0)
    keys = keys | {"options": {"decay": 0.5} if rule in SGD else {}}

    def trace(every, seed=0):
        stop = Stop(None, epochs=20, checkpoints_per_epoch=every)
        points = outcome(PROBLEM, unknown, stop, rule, 7, seed=seed, **keys).trace
        return {p.iteration: (p.objective, p.simulated_time, p.tau_mean) for p in points[1:]}

    rare, usual, often = map(trace, (0.1, 1, 10))
    assert list(map(len, (rare, usual, often))) == [2, 20, 200]
    assert rare.items() <= usual.items() <= often.items()
    assert trace(0.1, seed=1) != rare


@pytest.mark.parametrize("partition", ["shuffled", "contiguous", "by-label"])
def test_every_row_is_in_one_partition(partition):
    plan = simulated("vanilla", 6, 0, partition=partition).plan
    order = plan.order(PROBLEM.labels)
    parts = [order[first:last] for first, last in plan.parts()]
    assert sorted(np.concatenate(parts)) == list(range(PROBLEM.n))
    assert {len(rows) for rows in parts} == {66, 67}
    mixed = sum(len(set(PROBLEM.labels[rows])) > 1 for rows in parts)
    assert mixed <= 1 if partition == "by-label" else mixed == 6
