"""Short ways to start a run, and to see that it left nothing behind."""

import contextlib
import time
from pathlib import Path

import numpy as np
import psutil

from asyncopt_cli.engines.cluster.draws import Random
from asyncopt_cli.engines.cluster.settings import Cluster
from asyncopt_cli.engines.cluster.times_file import format_times, parse_times
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.execution.run import loop
from asyncopt_cli.lowlevel.streams import stream_key
from asyncopt_cli.lowlevel.team import Caller
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.solver.optimum import Optimum
from tests.cluster.twins import RULES, SCHEDULED
from tests.problems import as_dataset, dense_matrix

OWN = Path(__file__).parent / "own"


def own(name):
    return lookup(f"{name}.py", OWN)


def server_draws(seed):
    """`below` of the stream that a server's rule gets. The generator wraps around on purpose."""
    stream = Random(stream_key(seed, "server's rule"), np.zeros(1, int))
    return np.errstate(over="ignore")(stream.below)


def configured(
    rule, cores, engine="simulated", block=None, step="auto", seed=0, options=(), **cluster
):
    """`rule` is a key of `RULES` or `SCHEDULED`, or a method's class."""
    name, fixed = (RULES | SCHEDULED).get(rule, (None, {}))
    method = lookup(name) if name else rule
    options = fixed | {"block": block} | dict(options)
    return method, Settings(step, cores, seed, engine, options=options, cluster=Cluster(**cluster))


def started(problem, *args, **keys):
    """A solver at its first iterate, to be used in a `with`."""
    method, settings = configured(*args, **keys)
    return contextlib.closing(method(problem, method.resolve(problem, settings), Caller()))


def run_until(solver, time):
    solver.time_limit, solver.team.stop[0] = time, 0
    solver.advance(np.inf)


def measured(times):
    """`cluster.work` in which worker j's messages take `times[j]` in turn."""
    messages = ((j, float(took)) for j, own in enumerate(times) for took in own)
    return parse_times(format_times(messages), "times.csv")


def gaussian(n=1203, d=12):
    """The paper's least squares, and its minimiser by LAPACK. Neither 2 nor 4 divides this n."""
    rng = np.random.default_rng(0)
    matrix = rng.normal(0, d**-0.5, (n, d))
    labels = matrix @ rng.normal(size=d) + rng.normal(size=n)
    problem = Problem(as_dataset(matrix, labels), "squared")
    x = np.linalg.lstsq(dense_matrix(problem), labels)[0]
    return problem, Optimum(x, problem.objective(x), 0.0)


def outcome(problem, optimum, stop, *args, on_checkpoint=None, **keys):
    method, settings = configured(*args, **keys)
    return loop.run(method, problem, settings, stop, optimum, on_checkpoint)


def assert_gone(processes, seconds=30):
    def alive(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    end = time.monotonic() + seconds
    while (left := list(filter(alive, processes))) and time.monotonic() < end:
        time.sleep(0.05)
    assert left == []
