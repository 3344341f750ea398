"""Every rule against its plain twin, and against known optima."""

import dataclasses
import logging
from collections import Counter

import numpy as np
import pytest

from asyncopt_cli.engines.cluster.settings import Cluster
from asyncopt_cli.engines.settings import Settings, Stop
from asyncopt_cli.errors import InputError
from asyncopt_cli.methods.base import server
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import Penalty
from asyncopt_cli.solver.optimum import Optimum, certified_optimum
from tests.cluster import twins
from tests.cluster.runs import configured, gaussian, measured, outcome, started
from tests.problems import dense_matrix, small_problem

EXACT = [rule for rule in twins.RULES if rule not in twins.SGD]
shapes = pytest.mark.parametrize(
    ("loss", "dense", "block"), [("logistic", False, 1), ("squared", True, 4)]
)


def assert_follows_twin(rule, problem, block, partition="contiguous"):
    """On three unequal workers, whose arrivals the twin works out for itself."""
    times = np.random.default_rng(1).exponential([[1], [0.3], [0.5]], (3, 400))
    decay = {"decay": 0.5} if rule in twins.SGD else {}
    keys = {"block": block, "step": 0.1, "seed": 5, "partition": partition, "options": decay}
    with started(problem, rule, 3, work=measured(times), **keys) as solver:
        solver.advance(5 * block)
    shared = rule == "shared" or partition == "shared"
    order = solver.plan.order(problem.labels)
    functions = twins.Functions(problem, 3, block, 5, shared, order)
    if solver.synchronous:
        rounds = solver.iteration // 3
        x, delays = twins.synchronous(rule, functions, 0.1, rounds, **decay), [0] * 3 * rounds
        end = times[:, :rounds].max(axis=0).sum()
    else:
        arrivals = twins.schedule(times, solver.iteration)
        twin = twins.updating_first if rule in twins.UPDATE_FIRST else twins.replying_first
        x, delays = twin(rule, functions, 0.1, arrivals, 1 / times.mean(axis=1), **decay)
        end = arrivals[-1][0]
    np.testing.assert_allclose(solver.solution(), x, rtol=1e-10, atol=1e-14)
    assert solver.overlap.histogram() == Counter(delays)
    assert solver.simulated_time == pytest.approx(end, rel=1e-12)
    if rule in ("ringmaster", "rennala"):
        assert 0.2 < len(delays) / solver.iteration < 0.9, "some are discarded, and some are not"


@pytest.mark.parametrize("checkpoints", [1, 7, 80])
@pytest.mark.parametrize("rule", ["async-sgd", "rennala", "minibatch-sgd"])
def test_the_state_at_a_time_limit_is_that_of_a_plain_event_loop(rule, checkpoints):
    """The times are whole numbers, so events fall on the limit and on checkpoints."""
    problem, times = small_problem(n=53), np.random.default_rng(2).integers(1, 5, (3, 99))
    ends = times.max(axis=0).cumsum()
    limit = float(ends[11])
    with started(problem, rule, 3, block=2, step=0.1, work=measured(times)) as solver:
        for solver.time_limit in np.linspace(0, limit, checkpoints + 1)[1:]:
            solver.team.stop[0] = 0
            solver.advance(np.inf)
            assert solver.team.stopped
            assert solver.simulated_time == solver.time_limit
    f = twins.Functions(problem, 3, 2, 0, order=solver.plan.order(problem.labels))
    arrivals = [each for each in twins.schedule(times, None) if each[0] <= limit]
    if solver.synchronous:
        x, messages, steps = twins.synchronous(rule, f, 0.1, 12), 36, 12
    else:
        twin = twins.updating_first if rule == "rennala" else twins.replying_first
        x, used = twin(rule, f, 0.1, arrivals, None)
        messages, steps = len(arrivals), len(used) // (2 if rule == "rennala" else 1)
    np.testing.assert_allclose(solver.solution(), x, rtol=1e-10, atol=1e-14)
    assert solver.iteration == messages
    assert solver.engine_counts() == {"steps": steps, "sent": messages * problem.d}


def test_by_the_row_a_message_takes_as_long_as_its_rows():
    keys = {"block": 10, "work": "fixed", "shift": 0.5, "per": "row"}
    with started(small_problem(n=53), "async-sgd", 1, **keys) as solver:
        solver.advance(4)
    assert solver.iteration > 4 * 53 / 10 + 1, "the short last block was drawn"
    assert solver.simulated_time == pytest.approx(1.5 * 53 * solver.epoch)


@shapes
@pytest.mark.parametrize("rule", twins.RULES)
def test_a_rule_equals_its_twin(rule, loss, dense, block):
    assert_follows_twin(rule, small_problem(loss, dense=dense, n=53), block)


@pytest.mark.parametrize("rule", ["vanilla", "piag", "minibatch-saga", *twins.SGD])
def test_on_shared_rows_a_rule_equals_its_twin(rule):
    assert_follows_twin(rule, small_problem(n=53), 3, "shared")


@pytest.mark.parametrize("penalty", ["l1", "group-lasso", Penalty(box=(0.1, 0.5))], ids=str)
def test_piag_equals_its_twin_under_a_penalty(penalty):
    assert_follows_twin("piag", small_problem(penalty=penalty, n=53), 4)


@pytest.mark.parametrize("rule", twins.UPDATE_FIRST)
def test_with_one_worker_the_later_methods_are_plain_sgd(rule):
    problem = small_problem(n=53)
    with started(problem, lookup(rule), 1, block=1, step=0.1, partition="contiguous") as solver:
        solver.advance(3)
    x, rows = np.zeros(problem.d), twins.Functions(problem, 1, 1, seed=0)
    for _ in range(3 * problem.n):
        x = x - 0.1 * (rows.draw(0, x)[1] + problem.l2 * x)
    np.testing.assert_allclose(solver.solution(), x, rtol=1e-10, atol=1e-14)
    assert solver.overlap.histogram() == {0: 3 * problem.n}


@pytest.mark.parametrize("block", [1, 7])
def test_piag_reaches_the_lasso_solution_of_scikit_learn(block):
    lasso = pytest.importorskip("sklearn.linear_model").Lasso(0.01, fit_intercept=False, tol=1e-14)
    problem = small_problem("squared", Penalty(l1=0.01), l2=0)
    x = lasso.fit(dense_matrix(problem), problem.labels).coef_
    known = Optimum(x, problem.objective(x), 0.0)
    result = outcome(problem, known, Stop(None, 1e-16, 3000), "piag", 4, block=block)
    assert result.status == "converged"
    assert 0 < np.count_nonzero(x) < problem.d
    assert np.array_equal(result.x != 0, x != 0)


@pytest.mark.parametrize("loss", ["huber", "squared-hinge"])
@pytest.mark.parametrize("rule", twins.RULES)
def test_a_rule_takes_the_other_losses(rule, loss):
    problem = Problem(small_problem().dataset, loss, 0.01)
    result = outcome(problem, certified_optimum(problem), Stop(epochs=200), rule, 3)
    first, last = (result.trace[k].suboptimality for k in (0, -1))
    assert last < (first / 10 if rule in twins.SGD else 1e-10)


def test_decay_takes_sgd_below_its_noise_floor():
    constant, decaying = (
        outcome(*gaussian(), Stop(), "ringmaster", 4, step=0.1, partition="shared", options=keys)
        for keys in ({}, {"decay": 1})
    )
    assert decaying.trace[-1].distance < constant.trace[-1].distance / 10


def test_a_method_that_neglects_slow_workers_warns_unless_the_rows_are_shared(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("asyncopt"), "propagate", True)
    server._warn_once.cache_clear()
    for partition, warned in (("shared", False), ("shuffled", True)):
        method, settings = configured("rennala", 2, partition=partition)
        method.resolve(small_problem(), settings)
        assert ("partition: shared" in caplog.text) == warned


@pytest.mark.parametrize("rule", EXACT)
@pytest.mark.parametrize(
    "cluster",
    [
        {"partition": "by-label"},
        {"slowdown": (5.0,), "shift": 1.0},
        {"rate_range": (1.0, 10.0), "redraw_every": 100},
    ],
    ids=["by-label", "straggler", "redrawn"],
)
def test_the_auto_step_reaches_the_optimum(rule, cluster):
    problem = small_problem(n=401)
    result = outcome(problem, certified_optimum(problem), Stop(epochs=400), rule, 6, **cluster)
    assert result.status == "converged"


def test_sgd_favours_the_rows_of_a_faster_worker():
    problem, optimum = gaussian()
    keys = {"step": 0.002, "partition": "by-label"}
    even, uneven = (
        outcome(problem, optimum, Stop(), "async-sgd", 2, rates=rates, **keys).trace[-1].distance
        for rates in ((1.0,), (1.0, 9.0))
    )
    assert even < 0.05 < uneven


def test_theory_steps_follow_the_theorems_and_descend():
    problem = small_problem(dense=True)
    matrix, L = dense_matrix(problem), problem.L
    L_f = np.linalg.eigvalsh(matrix.T @ matrix / problem.n)[-1] / 4 + problem.l2
    r = 8 * (76 + 168 * 2**2 * 4 / problem.n) / 3
    for rule, step in (
        ("rate-aware", 1 / (2 * r * L + 2 * np.sqrt(r * 4 * L_f * L))),
        ("minibatch-saga", 1 / (2 * 4 * L_f + 6 * L)),
    ):
        with started(problem, rule, 4, step="theory", rates=(1.0, 2.0)) as solver:
            assert solver.step == pytest.approx(step, rel=0.01)
            solver.advance(3)
            assert problem.objective(solver.solution()) < problem.objective(problem.start())


def test_the_default_block_is_one_row_on_dense_data_and_grows_with_width():
    def block(problem, cores=2):
        method, settings = configured("vanilla", cores)
        return method.planned(problem, settings).block

    assert block(small_problem(dense=True)) == 1
    assert 1 < block(small_problem()) < block(small_problem(d=400))
    assert block(small_problem(d=400), cores=200) == 2


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"cores": 401}, "only 400"),
        ({"options": {"estimate_rates": True}}, "needs variant: rate-aware"),
        ({"options": {"block": 0}}, "at least 1"),
        ({"step_size": "theory", "cluster": Cluster(rates=(1, 2))}, "equal rates"),
        ({"engine": "mpi", "cluster": Cluster(shift=1)}, "cluster.slowdown"),
        ({"engine": "mpi", "cluster": Cluster(work="fixed")}, "cluster.work sets simulated"),
        ({"cluster": Cluster(rates="2 - i")}, "worker i = 2 of m = 2: 2 - i is 0"),
        ({"cluster": Cluster(rates="sqrt(n)")}, "cluster.rates.* n is unknown"),
        ({"cluster": Cluster(slowdown="1/i")}, "0.5, and must be at least 1"),
        ({"options": {"variant": "rate-aware"}, "cluster": Cluster("shared")}, "own their rows"),
    ],
)
def test_bad_settings_are_refused(change, words):
    settings = dataclasses.replace(Settings(cores=2, engine="simulated"), **change)
    with pytest.raises(InputError, match=words):
        lookup("adsaga").resolve(small_problem(), settings)


@pytest.mark.parametrize(
    "keys",
    [
        {"partition": "sorted"},
        {"slowdown": (0.5,)},
        {"shift": float("nan")},
        {"rates": ()},
        {"rates": (1, 0)},
        {"rate_range": (10, 1)},
        {"redraw_every": 5},
        {"redraw_every": 0, "rate_range": (1, 2)},
        {"rates": (1, 2), "rate_range": (1, 2)},
        {"work": "gamma"},
        {"partition": {"dirichlet": -1}},
        {"compress": {"top": 1.5}},
        {"compress": {"top": 1, "random": 1}},
        {"bandwidth": 0},
        {"minibatch": 0},
        {"shape": 2.0},
        {"shape": 1.0, "work": "pareto"},
        {"shape": 0.0, "work": "lognormal"},
    ],
)
def test_a_bad_cluster_is_refused_by_its_key(keys):
    with pytest.raises(InputError, match=f"cluster.{next(iter(keys))}"):
        Cluster(**keys)
