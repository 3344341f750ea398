"""`engine: simulated` for a parameter server: one thread, and seeded work times.

The default is the delay model of Glasgow and Wootters (2022), section 1.1: exponential clocks, so
that each message comes from worker j with a probability in proportion to its rate.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster import gradients
from asyncopt_cli.engines.cluster.jobs import DRAW, Jobs
from asyncopt_cli.engines.cluster.linking import Linker, Routine, bound, call, missing, state_at
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.server import (
    Server,
    Totals,
    messages,
    new_server,
    progress,
    require_a_job,
)
from asyncopt_cli.engines.cluster.speeds import mean_draws
from asyncopt_cli.engines.cluster.worker import new_worker, workload
from asyncopt_cli.engines.overlap import Histogram
from asyncopt_cli.errors import RunError
from asyncopt_cli.lowlevel.atomics import prefetch_to_l2
from asyncopt_cli.lowlevel.jit import compiled, kernel
from asyncopt_cli.lowlevel.streams import stream_key, uniform
from asyncopt_cli.objectives.model import Model
from asyncopt_cli.objectives.posed import AnyProblem

_SLICE = 50_000_000  # entries touched between two returns to Python, which is where Ctrl-C acts
_AHEAD = 256  # entries of the next point to start loading; the hardware takes over from there
_CACHE = 50_000  # bytes of rows or of points that stay near the core without being loaded ahead


class _Rates(NamedTuple):
    jobs: Jobs
    key: int
    low: float
    high: float
    mean_draws: Floats
    rows: int  # that a work time is multiplied by


@kernel(exact=True)
def _redraw(address: Any, turn: int) -> None:
    """Give every worker a new rate, at which it also does what is left of its current work."""
    jobs, key, low, high, mean_draws, rows = state_at(address)
    clocks, m, lowest = jobs.clocks, len(jobs.workers), math.inf
    for j in range(m):
        clock, rate = clocks.each[j], low + (high - low) * uniform(key, turn * m + j)
        since = max(jobs.totals[0].now, clock.shifted)
        if jobs.workers[j].busy and min(clock.end, clock.deadline) > since:
            clock.end = since + (clock.end - since) * clock.rate / rate
            clocks.enter(j)
        clock.rate = rate
        work = clock.slowdown * (clock.shift + mean_draws[j] / rate)
        jobs.workers[j].rate_ratio = frequency = 1 / (work * rows + (clock.down + clock.up))
        lowest = min(lowest, frequency)
    for j in range(m):
        jobs.workers[j].rate_ratio = lowest / jobs.workers[j].rate_ratio


@compiled
class _Loop(NamedTuple):
    server: Server
    looks_ahead: bool
    prefetch: Routine
    redraw: Routine
    redraw_every: int
    next_redraw: Ints  # (1,) the iteration

    def load_ahead(self) -> None:
        """With many workers, the next job's point and rows are long out of cache."""
        jobs = self.server.jobs
        j = jobs.clocks.due.runner_up()
        upcoming = jobs.current[np.uintp(j)]
        prefetch_to_l2(jobs.workers, j)
        prefetch_to_l2(jobs.clocks.each, j)
        if self.prefetch.code:
            call(self.prefetch, (upcoming.worker, upcoming.number))
        point = jobs.points.rows[np.uintp(upcoming.point)]
        for k in range(0, min(len(point) + 7, _AHEAD), 8):
            prefetch_to_l2(point, k)

    def next_event(self) -> tuple[float, int, int]:
        """Its time, and the range of workers whose jobs end with it: one, or a round's."""
        jobs = self.server.jobs
        due = jobs.clocks.due
        if not self.server.synchronous:
            return due.when[1], due.winner(), due.winner() + 1
        time, last = 0.0, 0
        for j in range(len(jobs.workers)):
            if jobs.workers[j].busy:
                time, last = max(time, due.time_of(j)), j
        return time, 0, last + 1


@kernel(exact=True)
def _run(loop: _Loop, rows: int, jobs: int, limit: float) -> bool:
    """Go on until there are `rows` rows, `jobs` jobs or no busy workers.

    True means that the next event lies past `limit`.
    """
    server = loop.server
    totals = server.jobs.totals[0]
    if not totals.jobs:
        if loop.redraw.code:
            call(loop.redraw, (0,))
        server.open()
    while totals.busy and totals.rows < rows and totals.jobs < jobs:
        if totals.iteration >= loop.next_redraw[0]:
            turn = totals.iteration // loop.redraw_every
            loop.next_redraw[0] = (turn + 1) * loop.redraw_every
            call(loop.redraw, (turn,))
        time, first, last = loop.next_event()
        if time > limit or time == math.inf:
            return True
        if server.jobs.clocks.each[np.uintp(first)].undrawn:
            call(server.order, (DRAW, first, math.inf))
            continue
        totals.now = max(totals.now, time)
        if loop.looks_ahead:
            loop.load_ahead()
        for j in range(first, last):
            if server.jobs.workers[np.uintp(j)].busy:
                server.receive(j, server.jobs.clocks.cut_off(j))
    return False


def _redrawing(plan: Plan, linker: Linker, jobs: Jobs) -> Routine:
    cluster = plan.cluster
    if not cluster.rate_range:
        return missing(0)
    low, high = map(float, cluster.rate_range)
    rows, means = plan.cut().size if cluster.per == "row" else 1, mean_draws(cluster, plan.workers)
    state = _Rates(jobs, stream_key(plan.seed, "rates"), low, high, means, rows)
    return linker.link(_redraw, state, 0)


class SimulatedCluster:
    def __init__(
        self, method: Any, problem: AnyProblem, plan: Plan, x: Floats, tally: Histogram
    ) -> None:
        self._linker = linker = Linker()
        prefetch, entries = gradients.NO_PREFETCH, 0
        if isinstance(problem, Model):
            gradient = gradients.of_model(plan, linker, problem)
        else:
            gradient, fetch = gradients.of_rows(
                plan, linker, problem.rows, plan.order(problem.labels)
            )
            prefetch = fetch if 10 * problem.nnz > _CACHE else prefetch
            entries = plan.block * problem.nnz // plan.n
        worker_rule = method.worker_rule(plan)
        self._load = load = workload(plan, worker_rule)
        work = new_worker(plan, linker, worker_rule, gradient)
        self._server = new_server(plan, linker, method.rule(plan), x, work, load, tally, prefetch)
        far = bool(prefetch.code) or self._server.jobs.points.rows.nbytes > _CACHE
        every = plan.cluster.redraw_every or 2**62
        self._loop = _Loop(
            server=self._server,
            looks_ahead=far and not plan.synchronous,
            prefetch=prefetch,
            redraw=_redrawing(plan, linker, self._server.jobs),
            redraw_every=every,
            next_redraw=np.array([every]),
        )
        self._run = bound(_run, self._loop, 0, 0, 0.0)
        self._slice = _SLICE // ((plan.d + entries + 50) * int(load.gradients.max())) + 1
        self.simulated_time = 0.0
        self.out_of_time = False  # the last `advance` ended at its time limit

    @property
    def progress(self) -> Totals:
        return progress(self._server, self._load)

    @property
    def counts(self) -> Ints:
        return messages(self._server)

    def advance(self, rows: int, seconds: float, time_limit: float) -> Totals:
        totals = self._server.jobs.totals[0]
        jobs = int(totals["jobs"]) + self._slice
        self.out_of_time = self._run(self._loop, rows, jobs, time_limit)
        require_a_job(self._server)
        now = time_limit if self.out_of_time else float(totals["now"])
        if now == math.inf:
            raise RunError("the next message would take for ever; check the keys of cluster")
        self.simulated_time = max(self.simulated_time, now)
        return self.progress

    def solution(self) -> Floats:
        return self._server.jobs.x.copy()

    def details(self) -> dict[str, float]:
        return {"simulated_time": self.simulated_time}

    def close(self) -> None:
        pass
