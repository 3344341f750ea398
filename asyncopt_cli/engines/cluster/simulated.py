"""`engine: simulated` for a parameter server: one thread, and seeded work times.

The default is the delay model of Glasgow and Wootters (2022), section 1.1: exponential clocks, so
that each message comes from worker j with a probability in proportion to its rate.
"""

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster.clocks import Clocks, new_clocks, redraw
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.protocol import (
    Rule,
    Server,
    Totals,
    Worker,
    new_server,
    new_worker,
)
from asyncopt_cli.engines.cluster.speeds import mean_draws, rate_ratios
from asyncopt_cli.engines.overlap import Histogram
from asyncopt_cli.lowlevel.atomics import prefetch_to_l2
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.lowlevel.streams import stream_key
from asyncopt_cli.problem.problem import Problem

_SLICE = 50_000_000  # entries touched between two returns to Python, which is where Ctrl-C acts
_AHEAD = 256  # entries of the next packet to start loading; the hardware takes over from there


@kernel(exact=True)
def _run(
    server: Server,
    worker: Worker,
    clocks: Clocks,
    synchronous: bool,
    reply: Floats,
    rows: int,
    until: int,
    limit: float,
) -> bool:
    """Go on to `rows` rows or iteration `until`. True if the next event lies past `limit`."""
    m = len(clocks.rates)
    first, last = 0, m if worker.draws[0] == 0 else 0  # the workers that were just sent an x
    while True:
        for j in range(first, last):
            clocks.start(j, worker.draws[j], worker.next_rows(j) if clocks.per_row else 1)
            upcoming = j + 1 if j + 1 < last else clocks.due.winner()
            worker.fetch_next(upcoming)
            packet = server.packets[upcoming]  # with many workers, long out of cache
            for k in range(0, min(len(packet) + 7, _AHEAD), 8):
                prefetch_to_l2(packet, k)
            worker.work(j, server.x if synchronous else reply, server.packets[j])
        if server.totals[0] >= until or server.totals[1] >= rows:
            return False
        first = 0 if synchronous else clocks.due.winner()
        last = m if synchronous else first + 1
        due = clocks.now[0]
        for j in range(first, last):
            due = max(due, clocks.due.time_of(j))
        if due > limit:
            return True
        clocks.now[0] = due
        if synchronous:
            server.finish_round(clocks.now[0])
        else:
            server.answer(first, reply, clocks.now[0])


class SimulatedCluster:
    def __init__(self, rule: Rule, problem: Problem, plan: Plan, tally: Histogram) -> None:
        self._plan = plan
        self._server = new_server(rule, plan, tally)
        self._worker = new_worker(plan, problem.rows, plan.order(problem.labels), plan.parts())
        self._clocks = new_clocks(plan.cluster, plan.workers, plan.seed)
        self._reply = self._server.x.copy()
        self._slice = _SLICE // (plan.d + plan.block * problem.nnz // plan.n + 50) + 1
        self._rates_key, self._redraws = stream_key(plan.seed, "rates"), 0
        self._mean_draws = mean_draws(plan.cluster, plan.workers)
        self._draw_rates()
        self.simulated_time = 0.0
        self.out_of_time = False  # the last `advance` ended at its time limit

    @property
    def progress(self) -> Totals:
        return Totals(*self._server.totals.tolist())

    @property
    def counts(self) -> Ints:
        return self._server.counts

    def advance(self, rows: int, seconds: float, time_limit: float) -> Totals:
        iteration, every = self.progress.iteration, self._plan.cluster.redraw_every
        until = iteration + self._slice
        if every:
            if iteration // every > self._redraws:
                self._redraws = iteration // every
                self._draw_rates()
            until = min(until, (self._redraws + 1) * every)
        state = (self._server, self._worker, self._clocks, self._plan.synchronous, self._reply)
        self.out_of_time = _run(*state, rows, until, time_limit)
        now = time_limit if self.out_of_time else float(self._clocks.now[0])
        self.simulated_time = max(self.simulated_time, now)
        return self.progress

    def _draw_rates(self) -> None:
        """Draw the rates, if they have a range, and tell the server how often each worker sends."""
        clocks, span = self._clocks, self._plan.cluster.rate_range
        if span:
            redraw(clocks, self._rates_key, self._redraws, float(span[0]), float(span[1]))
            times = clocks.slowdown * (clocks.shift + self._mean_draws / clocks.rates)
            self._server.rate_ratios[:] = rate_ratios(1 / times)

    def solution(self) -> Floats:
        return self._server.x.copy()

    def details(self) -> dict[str, float]:
        return {"simulated_time": self.simulated_time}

    def close(self) -> None:
        pass
