"""The methods that cancel, hold or give local work: against twins, and against known answers."""

import numpy as np
import pytest

from asyncopt_cli.errors import InputError
from asyncopt_cli.objectives.model import Model
from asyncopt_cli.objectives.quadratic import Quadratic
from tests.cluster import event_twins, twins
from tests.cluster.runs import configured, measured, run_until, server_draws, started
from tests.problems import small_problem

PROBLEM = small_problem(n=53)
TINY = Model(Quadratic, keys={"dimension": 2, "noise": 0.1, "noise_kind": "scalar"})


def drawn_rounds(m, clients, seed):
    below, order = server_draws(seed), list(range(m))
    while True:
        for k in range(clients):
            other = k + below(m - k)
            order[k], order[other] = order[other], order[k]
        yield order[:clients]


@pytest.mark.parametrize("links", [{}, {"latency": 0.1, "bandwidth": 100.0}], ids=["free", "slow"])
@pytest.mark.parametrize("rule", twins.SCHEDULED)
def test_a_method_follows_its_twin_event_by_event(rule, links):
    m, (name, options) = 5, twins.SCHEDULED[rule]
    times = np.random.default_rng(3).exponential([[1], [0.3], [0.5], [2], [1]], (m, 300))
    keys = {"block": 3, "step": 0.1, "seed": 5, "work": measured(times), **links}
    with started(PROBLEM, rule, m, **keys) as solver:
        f = twins.Functions(PROBLEM, m, 3, 5, order=solver.plan.order(PROBLEM.labels))
        per_number = 1 / links.get("bandwidth", np.inf)
        loop = event_twins.Loop(f, times, 0.1, links.get("latency", 0), per_number)
        if "clients" in (options := dict(options)):
            options["rounds"] = drawn_rounds(m, options.pop("clients"), 5)
        twin = getattr(event_twins, name.replace("-", "_"))(loop, **options)
        for arrivals in range(100):
            x = loop.x
            next(twin)
            run_until(solver, max(loop.now - 1e-9, 0))
            np.testing.assert_allclose(solver.solution(), x, rtol=1e-9, atol=1e-13)
            run_until(solver, loop.now + 1e-9)
            np.testing.assert_allclose(solver.solution(), loop.x, rtol=1e-9, atol=1e-13)
            counted = 3 * loop.steps if solver.synchronous else arrivals
            assert solver.engine_counts() == {"steps": loop.steps, "sent": counted * PROBLEM.d}
    assert loop.steps > 3


@pytest.mark.parametrize("rule", ["k-sync", "k-async"])
def test_a_step_takes_as_long_as_the_kth_of_m_exponential_times(rule):
    with started(TINY, rule, 8, options={"k": 4}) as solver:
        run_until(solver, 20_000)
    assert 20_000 / solver.engine_counts()["steps"] == pytest.approx(0.6345, rel=0.01)
    assert (solver.overlap.largest == 0) == (rule == "k-sync")


def test_malenia_steps_as_often_as_its_slowest_worker_sends():
    times = (1, 1, 2, 2, 4, 4, 8, 8, 16, 16)
    with started(TINY, "malenia", 10, work="fixed", slowdown=times) as solver:
        run_until(solver, 30_000)
    assert solver.engine_counts()["steps"] == 1875
    assert solver.engine.counts.tolist() == [30_000 // time for time in times]


def test_ringleaders_delay_is_below_twice_the_workers():
    with started(TINY, "ringleader", 100, slowdown="i") as solver:
        run_until(solver, 30_000)
    assert 150 < solver.overlap.largest <= 2 * 100 - 2


def ringmasters_experiment(rule, step, seed=0, **options):
    """The steps, and f - f* at the times 200, 500, 1,000 and 2,000."""
    model = Model(Quadratic, keys={"dimension": 1729, "noise": 0.01, "noise_kind": "scalar"})
    keys = {"work": "half-normal", "shift": "1 + sqrt(i - 1)", "rates": "1/sqrt(i)"}
    errors = []
    with started(model, rule, 6174, step=step, seed=seed, options=options, **keys) as solver:
        for time in (200, 500, 1000, 2000):
            run_until(solver, time)
            errors.append(model.measures(solver.solution())["suboptimality"])
    return solver.engine_counts()["steps"], errors


def test_ringmaster_gives_the_steps_and_errors_of_its_authors_code():
    runs = [ringmasters_experiment("cancelling", 0.25, seed, threshold=6) for seed in range(9)]
    steps, errors = map(np.array, zip(*runs, strict=True))
    np.testing.assert_allclose(steps, 2993, rtol=0.03)
    theirs = np.array([0.036, 0.011, 0.0054, 0.0037])
    assert np.all((errors.min(axis=0) < theirs) & (theirs < errors.max(axis=0)))


def test_its_rivals_give_their_known_steps_and_errors():
    steps, errors = ringmasters_experiment("restarting", 1.0, batch=6)
    assert (steps, errors[0]) == (pytest.approx(467, rel=0.03), pytest.approx(0.070, rel=0.15))
    steps, errors = ringmasters_experiment("delay-adaptive-sgd", 0.00032)
    assert steps == pytest.approx(166_034, rel=0.01)
    np.testing.assert_allclose(errors, [55.8, 2.56, 0.246, 0.070], rtol=0.05)


def test_drawn_clients_are_all_as_likely_and_a_round_waits_for_their_local_steps():
    options = {"clients": 2, "local_steps": 5}
    with started(TINY, "local-sgd", 6, work="fixed", options=options) as solver:
        run_until(solver, 30_000)
    assert solver.engine_counts()["steps"] == 6000
    assert solver.epoch == 5 * solver.iteration == 60_000
    np.testing.assert_allclose(solver.engine.counts, 2000, rtol=0.06)


@pytest.mark.parametrize(("rule", "option"), [("k-sync", "k"), ("scaffold", "clients")])
def test_an_option_cannot_count_more_workers_than_there_are(rule, option):
    method, settings = configured(rule, 3, options={option: 4})
    with pytest.raises(InputError, match=f"{option} must be at most cores, 3, not 4"):
        method.resolve(TINY, settings)
