"""Real ranks on this machine. The tests share one set of them, as the runs of a sweep do.

The order of arrivals is up to the scheduler, so no test depends on it. A run with several
asynchronous workers is held to its replay in the simulator, which is itself held to the twins.
"""

import math
import sys
from contextlib import ExitStack

import numpy as np
import psutil
import pytest

from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Source
from asyncopt_cli.engines.cluster.mpi import driver, launcher, orders
from asyncopt_cli.engines.cluster.mpi import rank_group as group
from asyncopt_cli.engines.cluster.mpi.arrivals import Arrivals
from asyncopt_cli.engines.cluster.times_file import parse_times
from asyncopt_cli.engines.settings import Settings, Stop
from asyncopt_cli.errors import InputError, RunError
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.objectives.classifiers import Mlp
from asyncopt_cli.objectives.lookup import objective_named
from asyncopt_cli.objectives.model import Model
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import Penalty
from asyncopt_cli.solver.optimum import Optimum
from tests.cluster.runs import OWN, assert_gone, configured, gaussian, outcome, own, started
from tests.cluster.twins import RULES, SCHEDULED, SGD, UPDATE_FIRST
from tests.problems import small_problem

pytest.importorskip("mpi4py")

TO_THE_MINIMISER = Stop(suboptimality=None, distance=1e-10, epochs=1000, seconds=None)


def own_launcher():
    (found,) = (p for p in psutil.Process().children() if p.name().startswith("mpiexec"))
    return found


@pytest.fixture(autouse=True)
def _keep_the_ranks(monkeypatch):
    monkeypatch.setattr(group, "_IDLE", 600.0)


def assert_replays(problem, rule, workers, step=0.05, **keys):
    """Run on MPI, and then on simulated workers that take the same times."""
    with started(problem, rule, workers, "mpi", step=step, save_work=True, **keys) as real:
        iterates = {}
        for epoch in (0.5, 2, 4):
            real.advance(epoch)
            iterates[epoch] = real.solution()
    keys = keys | {"slowdown": (), "work": parse_times(real.work_times(), "saved")}
    with started(problem, rule, workers, step=step, **keys) as replayed:
        for epoch, x in iterates.items():
            replayed.advance(epoch)
            assert x.any()
            assert np.array_equal(x, replayed.solution())
    assert real.engine.progress == replayed.engine.progress
    assert np.array_equal(real.engine.counts, replayed.engine.counts)
    assert real.overlap.histogram() == replayed.overlap.histogram()


# Known rates are no part of a replay: they come from the `cluster` key, which differs.
@pytest.mark.parametrize("rule", [rule for rule in RULES if rule != "rate-aware"])
def test_the_simulator_replays_a_run_to_the_last_bit(rule, monkeypatch):
    monkeypatch.setattr(orders, "CHUNK", 1000)
    problem = small_problem(n=403, penalty="group-lasso" if rule == "piag" else "none")
    keys = {"partition": "shared" if rule in UPDATE_FIRST else "by-label"}
    keys["options"] = {"decay": 0.5} if rule in SGD else {}
    assert_replays(problem, rule, 3, block=7, seed=3, slowdown="i", **keys)


@pytest.mark.parametrize("rule", SCHEDULED)
def test_cancelled_held_and_local_work_replays_too(rule):
    keys = {"partition": "shared", "compress": {"top": 3} if rule == "fedbuff" else None}
    assert_replays(small_problem(n=403), rule, 4, block=7, seed=3, slowdown="i^3", **keys)


@pytest.mark.parametrize("rule", ["ringleader", "minibatch-sgd"])
def test_a_model_in_python_replays(rule):
    model = Model(Mlp, small_problem(dense=True, n=60, d=5).dataset, 0.01, {"hidden": 3})
    assert_replays(model, rule, 3, minibatch=4, partition={"dirichlet": 0.5})


def test_queued_jobs_and_a_workers_state_replay():
    assert_replays(small_problem(), own("asgrad"), 3, block=7)
    assert_replays(small_problem(), own("error_feedback"), 3, block=7, compress={"random": 5})


class CancelsItsMemory(own("probe")):
    name = "cancels-its-memory"
    worker_rule = own("error_feedback").worker_rule


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        (own("mindflayer"), {}, "time limit is on the simulated clock"),
        (own("probe"), {"case": "wait"}, "every worker is waiting"),
        (CancelsItsMemory, {"case": "cancel"}, "would change its worker's state"),
        ("ringmaster", {}, "faulty.py, line 13: ZeroDivisionError"),
    ],
)
def test_a_fault_on_a_rank_is_told_in_one_line_and_the_ranks_live_on(method, options, words):
    faulty = Model(objective_named("faulty.py", OWN))
    problem = faulty if method == "ringmaster" else small_problem()
    with started(problem, method, 3, "mpi", options=options) as solver:
        before = own_launcher()
        with pytest.raises(RunError, match=words):
            solver.advance(1e6)
    assert own_launcher() == before


def test_a_run_starts_inside_a_box_on_both_engines():
    problem = small_problem(penalty=Penalty(box=(0.1, 0.5)))
    assert_replays(problem, "piag", 2, block=7, partition="shared")


CLOCKED = """
from typing import NamedTuple
from asyncopt_cli.extend import ServerSgd, compiled, descend

@compiled
class Rule(NamedTuple):
    l2: float

    def update(self, x, message):
        weight = 1 + message.time + message.worker + message.delay
        descend(x, message.step / weight, message.gradient, self.l2)

class Clocked(ServerSgd):
    name = "clocked"

    @classmethod
    def rule(cls, plan):
        return Rule(plan.l2)

class InRounds(Clocked):
    name = "in-rounds"
    synchronous = True
"""


@pytest.mark.parametrize("name", ["clocked", "in-rounds"])
def test_a_rule_from_a_file_sees_the_same_clock_in_a_replay(tmp_path, name):
    (tmp_path / "mine.py").write_text(CLOCKED)
    assert_replays(small_problem(), lookup(f"mine.py:{name}", tmp_path), 3, block=7)


def test_a_rule_without_a_file_is_refused():
    typed_in = type("Mine", (lookup("iag"),), {"name": "mine", "__module__": "__main__"})
    with pytest.raises(InputError, match="a file of its own"):
        typed_in.check(Settings(engine="mpi"), "squared", "none")


@pytest.mark.parametrize(("rule", "workers"), [("minibatch-saga", 3), ("vanilla", 1)])
def test_a_run_with_one_possible_order_reaches_the_minimiser(rule, workers):
    result = outcome(*gaussian(), TO_THE_MINIMISER, rule, workers, "mpi", block=60, step=0.01)
    assert result.status == "converged", result.message
    assert result.trace[-1].seconds > 0
    assert (result.trace[-1].simulated_time, result.work_times) == (None, None)


@pytest.mark.slow
def test_adsaga_reaches_the_known_optimum_of_the_rcv1_rows(real_data):
    dataset = load(Source(path=(real_data / "rcv1_subsets.binary.bz2",)), binary=True)
    problem = Problem(dataset, "logistic", 1 / dataset.n)
    known = Optimum(problem.start(), 0.1894217174943877, 0.0)
    result = outcome(problem, known, Stop(epochs=1000, seconds=None), "vanilla", 1, "mpi")
    assert result.status == "converged", result.message
    assert abs(result.trace[-1].suboptimality) <= 1e-10


def test_a_worker_is_sent_its_own_rows_and_no_others():
    problem = small_problem(n=403)
    method, settings = configured("vanilla", 4, partition="by-label")
    plan = method.planned(problem, settings)
    parts = [plan.order(problem.labels)[first:last] for first, last in plan.parts()]
    sizes, data = orders.worker_data(problem, plan)
    sent = [np.concatenate([a.view(np.uint8) for a in arrays]) for arrays in data]
    assignment = orders.Assignment.of(method, plan, sizes, None)
    assert sizes == list(map(len, sent))
    x = np.random.default_rng(0).normal(size=problem.d)
    for j, rows in enumerate(parts):
        held = assignment.rows(j, sent[j])
        margins = [held.row(i).times(x) for i in range(len(held.labels))]
        np.testing.assert_allclose(margins, problem.times(x)[rows], atol=1e-14)


def test_a_pause_gives_a_slow_worker_no_free_time():
    """Both packets were made while the clock stood at 1, and are held for as long as they took."""
    arrivals = Arrivals(2)
    for j, took in enumerate([4.0, 0.5]):
        arrivals.sent(j, now=1.0)
        arrivals.received(j, took)
    taken = {now: arrivals.take(now) for now in (1.0, 1.5, 4.5, 5.0) if arrivals.ready(now)}
    assert taken == {1.5: 1, 5.0: 0}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts the wait for a core")
def test_ranks_that_share_their_core_with_busy_loops_are_disturbed(monkeypatch):
    """A block outlasts several time slices, so the worker cannot slip in between the loops' turns.

    Other load can only add to this. Whether an idle machine passes is for the benchmark.
    """
    monkeypatch.setattr(driver, "oversubscribed", lambda workers: workers > 1)
    problem, core = small_problem(dense=True, n=40_000, d=600), psutil.Process().cpu_affinity()[:1]
    with started(problem, "vanilla", 1, "mpi", block=40_000) as solver, ExitStack() as undo:
        ranks = own_launcher().children(recursive=True)
        loops = [psutil.Popen(["sh", "-c", "while :; do :; done"]) for _ in range(2)]
        for process in loops:
            undo.enter_context(process)
            undo.callback(process.kill)
        for process in (*loops, *ranks):
            process.cpu_affinity(core)
        solver.advance(10)
        solver.solution()
        assert solver.disturbed() is True
        monkeypatch.setattr(driver, "oversubscribed", lambda workers: True)
        assert solver.disturbed() is None
    group.IdleRanks.end()  # these ranks are tied to one core


def test_the_limit_on_seconds_ends_a_wait_for_a_worker():
    stop = Stop(seconds=0.3)
    result = outcome(*gaussian(), stop, "minibatch-saga", 2, "mpi", block=600, slowdown=(1e9,))
    assert (result.status, result.trace[-1].iteration) == ("budget", 0)


def test_ranks_open_no_network_port_and_leave_when_idle(monkeypatch):
    monkeypatch.setattr(group, "_IDLE", 0.1)
    with started(small_problem(), "vanilla", 2, "mpi"):
        processes = [own_launcher(), *own_launcher().children(recursive=True)]
        assert len(processes) >= 4
        assert [c for process in processes for c in process.net_connections("inet")] == []
    assert_gone(processes)


def test_a_killed_launcher_fails_the_run_and_its_ranks_are_ended():
    ranks = []

    def kill_the_launcher(checkpoint):
        if checkpoint.iteration and not ranks:
            ranks.extend((mpiexec := own_launcher()).children(recursive=True))
            mpiexec.kill()

    endless = Stop(suboptimality=None, epochs=None, seconds=60)
    result = outcome(*gaussian(), endless, "vanilla", 1, "mpi", on_checkpoint=kill_the_launcher)
    assert result.status == "failed"
    assert len(ranks) >= 2
    assert_gone(ranks)


def test_a_run_that_went_on_without_a_silent_worker_fails_and_names_it(monkeypatch):
    """A stopped process is what a cut link looks like: no error, and no answer."""
    solver = started(small_problem(), "minibatch-saga", 2, "mpi", block=7).thing
    ranks = own_launcher().children(recursive=True)
    next(rank for rank in ranks if rank.environ().get("PMI_RANK") == "2").suspend()
    while solver.engine._silent_worker != 1 or solver.engine._silence < 1.1:
        solver.engine.advance(2**40, math.inf)
    monkeypatch.setattr(orders, "TIMEOUT", 0.5)
    with pytest.raises(RunError, match=r"MPI rank 2 has sent nothing for .* the link to it"):
        solver.close()
    assert_gone(ranks)


def launcher_script(folder, monkeypatch, script):
    group.IdleRanks.end()
    (fake := folder / "mpiexec").write_text(f"#!/bin/sh\n{script}\n")
    fake.chmod(0o755)
    monkeypatch.setattr(group, "find_mpiexec", lambda: str(fake))


@pytest.mark.parametrize(
    ("output", "quoted"),
    [
        ("not enough slots", "not enough slots"),
        ("0: signaled with Bus error\n1: signaled with Quit", "0: signaled with Bus error"),
    ],
)
def test_a_launcher_that_fails_is_quoted(tmp_path, monkeypatch, output, quoted):
    launcher_script(tmp_path, monkeypatch, f"echo '{output}' >&2; exit 1")
    result = outcome(*gaussian(), Stop(), "vanilla", 2, "mpi")
    assert result.status == "failed"
    assert result.message == f"mpiexec could not start 3 ranks: {quoted}"


def test_a_start_that_fails_once_is_tried_again(tmp_path, monkeypatch):
    script = f'mkdir "{tmp_path}/tried" && exit 1\nexec "{launcher.find_mpiexec()}" "$@"'
    launcher_script(tmp_path, monkeypatch, script)
    result = outcome(*gaussian(), Stop(epochs=1), "vanilla", 1, "mpi")
    assert result.status == "budget", result.message
    assert (tmp_path / "tried").is_dir()


@pytest.mark.parametrize("missing", ["mpi4py", "mpiexec"])
def test_without_the_extra_the_check_gives_the_install_command(missing, monkeypatch, tmp_path):
    if missing == "mpi4py":
        monkeypatch.setitem(sys.modules, "mpi4py", None)
    else:
        monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
        monkeypatch.setenv("PATH", str(tmp_path))
    method, settings = configured("vanilla", 2, "mpi")
    with pytest.raises(InputError, match=r"pip install '\.\[mpi\]' in asyncopt's source folder"):
        method.check(settings, "logistic", "none")


def test_the_server_counts_towards_oversubscription(monkeypatch):
    monkeypatch.setattr("asyncopt_cli.system.machine.usable_cores", lambda: 4)
    assert [launcher.oversubscribed(workers) for workers in (3, 4)] == [False, True]
