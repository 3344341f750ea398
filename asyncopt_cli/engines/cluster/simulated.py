"""`engine: simulated` for a parameter server: one thread, and seeded work times.

The default is the delay model of Glasgow and Wootters (2022), section 1.1: exponential clocks, so
that each message comes from worker j with a probability in proportion to its rate.
"""

import math
from typing import Any

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster import gradients
from asyncopt_cli.engines.cluster.clocks import redraw
from asyncopt_cli.engines.cluster.linking import Linker, Routine, bound, call
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.server import (
    Server,
    Totals,
    messages,
    new_server,
    progress,
    require_a_job,
)
from asyncopt_cli.engines.cluster.speeds import rate_ratios
from asyncopt_cli.engines.cluster.worker import new_worker, workload
from asyncopt_cli.engines.overlap import Histogram
from asyncopt_cli.errors import RunError
from asyncopt_cli.lowlevel.atomics import prefetch_to_l2
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.lowlevel.streams import stream_key
from asyncopt_cli.objectives.model import Model
from asyncopt_cli.objectives.posed import AnyProblem

_SLICE = 50_000_000  # entries touched between two returns to Python, which is where Ctrl-C acts
_AHEAD = 256  # entries of the next point to start loading; the hardware takes over from there
_NEVER = 2**62


@kernel(exact=True)
def _run(server: Server, prefetch: Routine, rows: int, until: int, jobs: int, limit: float) -> bool:
    """Go on to `rows` rows, iteration `until` or `jobs` jobs, or until nobody is busy.

    True means that the next event lies past `limit`.
    """
    totals, clocks = server.jobs.totals[0], server.jobs.clocks
    if not totals.jobs:
        server.open()
    while totals.busy and totals.rows < rows and totals.iteration < until and totals.jobs < jobs:
        due = clocks.due.when[1]
        if due > limit or due == math.inf:
            return True
        j, upcoming = clocks.due.winner(), server.jobs.current[clocks.due.runner_up()]
        if prefetch.code:
            call(prefetch, (upcoming.worker, upcoming.number))
        point = server.jobs.points.rows[upcoming.point]  # with many workers, long out of cache
        for k in range(0, min(len(point) + 7, _AHEAD), 8):
            prefetch_to_l2(point, k)
        totals.now = max(totals.now, due)
        server.receive(j, clocks.cut_off(j))
    return False


class SimulatedCluster:
    def __init__(
        self, method: Any, problem: AnyProblem, plan: Plan, x: Floats, tally: Histogram
    ) -> None:
        self._plan, self._linker = plan, (linker := Linker())
        if isinstance(problem, Model):
            gradient, prefetch = gradients.of_model(plan, linker, problem), gradients.NO_PREFETCH
            entries = 0
        else:
            order = plan.order(problem.labels)
            gradient, prefetch = gradients.of_rows(plan, linker, problem.rows, order)
            entries = plan.block * problem.nnz // plan.n
        worker_rule = method.worker_rule(plan)
        self._load = load = workload(plan, worker_rule)
        work = new_worker(plan, linker, worker_rule, gradient)
        self._server = new_server(plan, linker, method.rule(plan), x, work, load, tally)
        self._state = (self._server, prefetch)
        self._run = bound(_run, *self._state, 0, 0, 0, 0.0)
        self._slice = _SLICE // ((plan.d + entries + 50) * int(load.gradients.max())) + 1
        self._rates_key, self._redraws = stream_key(plan.seed, "rates"), 0
        self._draw_rates()
        self.simulated_time = 0.0
        self.out_of_time = False  # the last `advance` ended at its time limit

    @property
    def progress(self) -> Totals:
        return progress(self._server, self._load)

    @property
    def counts(self) -> Ints:
        return messages(self._server)

    def advance(self, rows: int, seconds: float, time_limit: float) -> Totals:
        totals, every, until = self._server.jobs.totals[0], self._plan.cluster.redraw_every, _NEVER
        if every:
            if totals["iteration"] // every > self._redraws:
                self._redraws = int(totals["iteration"]) // every
                self._draw_rates()
            until = (self._redraws + 1) * every
        jobs = int(totals["jobs"]) + self._slice
        self.out_of_time = self._run(*self._state, rows, until, jobs, time_limit)
        require_a_job(self._server)
        now = time_limit if self.out_of_time else float(totals["now"])
        if now == math.inf:
            raise RunError("the next message would take for ever; check the keys of cluster")
        self.simulated_time = max(self.simulated_time, now)
        return self.progress

    def _draw_rates(self) -> None:
        """Draw the rates, if they have a range, and tell the server how often each worker sends."""
        jobs, span = self._server.jobs, self._plan.cluster.rate_range
        if span:
            now = float(jobs.totals[0]["now"])
            redraw(jobs.clocks, now, self._rates_key, self._redraws, *map(float, span))
            rates = np.array(jobs.clocks.each["rate"])
            jobs.workers["rate_ratio"] = rate_ratios(self._plan.frequencies(rates))

    def solution(self) -> Floats:
        return self._server.jobs.x.copy()

    def details(self) -> dict[str, float]:
        return {"simulated_time": self.simulated_time}

    def close(self) -> None:
        pass
