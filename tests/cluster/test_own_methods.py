"""Methods written as a user would, in `own/`, against plain loops."""

import ast

import numpy as np
import pytest

from asyncopt_cli import extend
from asyncopt_cli.errors import RunError
from asyncopt_cli.objectives.model import Gradients, Model
from tests.cluster import event_twins, twins
from tests.cluster.runs import OWN, measured, own, run_until, server_draws, started
from tests.problems import small_problem

PROBLEM = small_problem(n=53, l2=0)
TIMES = np.random.default_rng(3).exponential([[1], [0.3], [0.5], [2]], (4, 200))
KEYS = {"block": 3, "step": 0.1, "work": measured(TIMES), "partition": "contiguous"}


def plain_loop():
    return event_twins.Loop(twins.Functions(PROBLEM, 4, 3, 0), TIMES, 0.1)


def assert_ends_as(loop, method, **keys):
    with started(PROBLEM, method, 4, **KEYS | keys) as solver:
        run_until(solver, loop.now + 1e-9)
    np.testing.assert_allclose(solver.solution(), loop.x, rtol=1e-9, atol=1e-13)
    return solver


@pytest.mark.parametrize("name", ["asgrad", "mindflayer", "error_feedback"])
def test_it_is_short_and_uses_no_private_name(name):
    text = (OWN / f"{name}.py").read_text()
    assert len(text.splitlines()) < 50
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("asyncopt_cli"):
            assert node.module == extend.__name__
        assert not getattr(node, "attr", "").startswith("_")


def test_asgrad_queues_jobs_at_a_drawn_worker():
    loop, draws, waiting, longest = plain_loop(), server_draws(0), [[] for _ in range(4)], 0
    loop.start_all()
    for _ in range(80):
        loop.descend(loop.arrival()[1])
        waiting[draws(4)].append((loop.x, loop.steps))
        for i in range(4):
            if waiting[i] and i not in loop.jobs:
                loop.points[i] = waiting[i].pop(0)
                loop.start(i, repeat=True)
        longest = max(longest, *map(len, waiting))
    assert longest == 3
    assert assert_ends_as(loop, own("asgrad")).iteration == 80


def test_mindflayer_waits_no_longer_than_its_time_limit():
    loop, in_time = plain_loop(), TIMES[:, :40] <= 0.8
    for trials in np.arange(40).reshape(20, 2):
        gradients = [loop.f.draw(j, loop.x)[1] * in_time[j, t] for j in range(4) for t in trials]
        loop.descend(sum(gradients))
        loop.now += np.minimum(TIMES[:, trials], 0.8).sum(axis=1).max()
    solver = assert_ends_as(loop, own("mindflayer"), options={"limit": 0.8})
    assert solver.engine_counts() == {"steps": 20, "sent": in_time.sum() * PROBLEM.d}


def test_error_feedback_sends_later_what_compression_dropped():
    loop, errors = plain_loop(), np.zeros((4, PROBLEM.d))

    def work(j, x):
        errors[j] += loop.gradient(j, x)
        sent, top = np.zeros(len(x)), np.argsort(-abs(errors[j]), kind="stable")[:2]
        sent[top], errors[j, top] = errors[j, top], 0
        return sent

    for j in range(4):
        loop.start(j, work)
    for _ in range(80):
        j, sent = loop.arrival()
        loop.descend(sent)
        loop.start(j, work)
    solver = assert_ends_as(loop, own("error_feedback"), compress={"top": 2})
    assert solver.engine_counts()["sent"] == 80 * 2


@pytest.mark.parametrize("case", ["compensated", "drift"])
def test_a_job_is_computed_at_the_x_of_its_start_which_the_rule_can_read(case):
    loop = plain_loop()
    loop.start_all()
    for _ in range(50):
        j, g = loop.arrival()
        loop.descend(g + (case == "compensated") * g * g * (loop.x - loop.points[j][0]))
        loop.start(j)
    assert_ends_as(loop, own("probe"), options={"case": case})


def test_holding_every_worker_is_the_synchronous_method():
    with (
        started(PROBLEM, own("probe"), 4, options={"case": "rounds"}, **KEYS) as held,
        started(PROBLEM, "minibatch-sgd", 4, **KEYS) as synchronous,
    ):
        for solver in (held, synchronous):
            run_until(solver, 50)
    assert held.engine_counts()["steps"] == synchronous.engine_counts()["steps"] > 10
    np.testing.assert_allclose(held.solution(), synchronous.solution(), rtol=1e-10, atol=1e-14)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("wait", r"every worker is waiting at time [\d.]+, after \d messages"),
        ("nobody", "a worker that does not exist"),
        ("queue", "most_queued"),
        ("no time", "a time limit that is not above 0"),
    ],
)
def test_a_bad_schedule_ends_with_its_reason(case, words):
    with (
        started(PROBLEM, own("probe"), 4, options={"case": case}, **KEYS) as solver,
        pytest.raises(RunError, match=words),
    ):
        solver.advance(np.inf)


def test_a_time_limit_that_no_job_meets_does_not_hang():
    keys = {"options": {"limit": 0.5}, "work": "fixed"}
    with (
        started(PROBLEM, own("mindflayer"), 2, **keys) as solver,
        pytest.raises(RunError, match="jobs in a row met their time limit"),
    ):
        solver.advance(1)


class Counting(extend.Objective):
    calls = 0

    def start(self, rng):
        return np.ones(3)

    def gradient(self, x, rows, rng):
        self.calls += 1
        return x + rng.normal(size=3)

    def measures(self, x):
        return {"objective": x @ x / 2}


@pytest.mark.parametrize("rule", ["ringmaster", "cancelling", "rennala", "k-sync"])
def test_only_the_gradients_that_a_rule_uses_are_evaluated(rule):
    model = Model(Counting)
    with started(model, rule, 30, step=0.1) as solver:
        run_until(solver, 20)
    assert 20 < model.objective.calls == sum(solver.overlap.histogram().values())
    assert (model.objective.calls < solver.iteration / 2) == (rule in ("ringmaster", "rennala"))


def test_one_worker_on_a_python_objective_is_plain_sgd():
    model, g = Model(Counting, l2=0.3), np.empty(3)
    with started(model, "ringmaster", 1, step=0.1, seed=2) as solver:
        solver.advance(30)
    x, gradients = model.start(2), Gradients(model, 2)
    for number in range(30):
        gradients.write(x, g, np.arange(1), 0, number)
        x = x - 0.1 * (g + 0.3 * x)
    np.testing.assert_allclose(solver.solution(), x, rtol=1e-12)


def test_ctrl_c_in_a_python_objective_passes_through_the_compiled_loop():
    class Interrupted(Counting):
        def gradient(self, x, rows, rng):
            raise KeyboardInterrupt

    with started(Model(Interrupted), "ringmaster", 2) as solver, pytest.raises(KeyboardInterrupt):
        solver.advance(1)
