"""The server, apart from how messages travel: it hands each to the rule, and counts."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster.clocks import Records, new_clocks
from asyncopt_cli.engines.cluster.draws import Random
from asyncopt_cli.engines.cluster.extensions import flag, lazy
from asyncopt_cli.engines.cluster.gradients import NO_PREFETCH
from asyncopt_cli.engines.cluster.jobs import JOB, NEXT_IN_QUEUE, NONE, START, Jobs, new_jobs, order
from asyncopt_cli.engines.cluster.linking import Linker, Routine, call, missing, state_at
from asyncopt_cli.engines.cluster.partition import Blocks
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.protocol import (
    DISCARDED,
    STEPPED,
    Message,
    Rule,
    Workers,
)
from asyncopt_cli.engines.cluster.speeds import rate_ratios
from asyncopt_cli.engines.cluster.worker import Workload
from asyncopt_cli.engines.overlap import Histogram
from asyncopt_cli.errors import RunError
from asyncopt_cli.lowlevel.jit import compiled, kernel, typed
from asyncopt_cli.lowlevel.streams import stream_key
from asyncopt_cli.problem.rows import frozen

_MOST_CUT_OFF = 1_000_000  # jobs in a row


class Totals(NamedTuple):
    iteration: int  # messages received
    rows: int  # that went into them
    steps: int  # that the server has taken
    sent: int  # numbers in those messages


class _Inbox(NamedTuple):
    """The jobs that make up the message in hand."""

    jobs: Records  # one, or in a synchronous method one for each worker; those with a point count
    points: Floats
    work: Routine
    prefetch: Routine
    blocks: Blocks
    # (blocks, d) each block's last gradient, where the rule wants changes and the rows are shared.
    # No worker could keep it, since any of them may draw the block next. Otherwise empty.
    stored: Floats
    total: Floats
    part: Floats


@kernel(exact=True)
def _evaluate(address: Any) -> None:
    """Compute the jobs, and add them up in the order of their workers."""
    jobs, points, work, prefetch, blocks, stored, total, part = state_at(address)
    empty = True
    for place in range(len(jobs)):
        job = jobs[place]
        if job.point == NONE or job.cut_off:
            continue
        if prefetch.code and place + 1 < len(jobs):
            call(prefetch, (jobs[place + 1].worker, jobs[place + 1].number))
        out = total if empty else part
        call(work, (job.worker, job.number, job.step, points[np.uintp(job.point)], out))
        if len(stored):
            last = stored[blocks.chosen(job.worker, job.number)]
            for k in range(len(last)):
                out[k], last[k] = out[k] - last[k], out[k]  # M.3
        if not empty:
            for k in range(len(total)):
                total[k] += part[k]
        empty = False
    if empty:
        for k in range(len(total)):
            total[k] = 0.0


@kernel(exact=True)
def _evaluate_one(address: Any) -> None:
    """The same, and quicker, for a single job and no stored gradients."""
    jobs, points, work, _, _, _, total, _ = state_at(address)
    job = jobs[0]
    if job.cut_off:
        for k in range(len(total)):
            total[k] = 0.0
    else:
        call(work, (job.worker, job.number, job.step, points[np.uintp(job.point)], total))


def _choose_verdict(returned: Any) -> Callable[[Any], Any]:
    if isinstance(returned, types.NoneType):
        return lambda returned: STEPPED
    return lambda returned: STEPPED if returned is None else returned + 0  # not optional any more


@typed(_choose_verdict)
def _verdict(returned: int | None) -> int:
    """A rule that has stepped returns nothing."""
    return returned or STEPPED


class _Update(NamedTuple):
    rule: Rule
    x: Floats
    gradient: Floats
    points: Floats
    totals: Records
    n: int
    random: Random
    evaluate: Routine


@kernel(exact=True)
def _update(
    address: Any, j: int, delay: int, ratio: float, point: int, cut_off: int, computed: bool
) -> None:
    rule, x, gradient, points, records, n, random, evaluate = state_at(address)
    totals = records[0]
    message = Message(
        gradient, j, delay, totals.now, totals.rows / n, totals.step, ratio,
        points[np.uintp(point)][: len(x)], cut_off, random, (evaluate, flag(computed)),
    )  # fmt: skip
    totals.verdict = _verdict(rule.update(x, lazy(message)))


@kernel(exact=True)
def _first_jobs(address: Any) -> None:
    rule, workers = state_at(address)
    rule.first_jobs(workers)


@kernel(exact=True)
def _next_jobs(address: Any, sender: int) -> None:
    rule, workers = state_at(address)
    rule.next_jobs(workers, sender)


@compiled
class Server(NamedTuple):
    jobs: Jobs
    inbox: Records
    order: Routine
    evaluate: Routine
    update: Routine
    first_jobs: Routine
    next_jobs: Routine
    synchronous: bool
    replies_first: bool
    keeps_state: bool
    step: float
    decay: float
    n: int
    tally: Histogram

    def open(self) -> None:
        """Give out the first jobs."""
        if self.first_jobs.code:
            call(self.first_jobs, ())
        else:
            for j in range(len(self.jobs.workers)):
                call(self.order, (START, j, math.inf))

    def reply(self, sender: int) -> None:
        """Without a rule for it, the sender starts again, or after a round every worker does."""
        if self.next_jobs.code:
            call(self.next_jobs, (sender,))
        else:
            for j in range(sender, len(self.inbox) + sender):
                self.jobs.carry_out(START, j, math.inf)

    def receive(self, j: int, cut_off: bool) -> None:
        """Worker j's job has ended, at `totals.now`."""
        jobs, sender = self.jobs, 0 if self.synchronous else j
        place, own = np.uintp(j - sender), np.uintp(j)
        job = jobs.current[own]
        self.inbox[place] = job
        self.inbox[place].cut_off = cut_off
        jobs.points.users[np.uintp(job.point)] += 1
        jobs.mark_idle(j)
        if job.behind != NONE:
            call(self.order, (NEXT_IN_QUEUE, j, math.inf))
        if not (self.synchronous and jobs.totals[0].busy):
            if not self.replies_first:
                self.apply(sender)
            self.reply(sender)  # C.2
            if self.replies_first:
                self.apply(sender)
        if not jobs.workers[own].busy:
            jobs.clocks.due.enter(j, math.inf)

    def apply(self, sender: int) -> None:
        jobs, totals, first = self.jobs, self.jobs.totals[0], self.inbox[0]
        delay, point, cut_off = totals.steps - first.steps, first.point, int(first.cut_off)
        if self.synchronous:
            delay = cut_off = 0
            for place in range(len(self.inbox)):
                job = self.inbox[place]
                if job.point != NONE:
                    point, cut_off = job.point, cut_off + job.cut_off
        if self.keeps_state:
            call(self.evaluate, ())
        ratio = jobs.workers[np.uintp(sender)].rate_ratio
        call(self.update, (sender, delay, ratio, point, cut_off, self.keeps_state))
        for place in range(len(self.inbox)):
            job = self.inbox[place]
            if job.point != NONE:
                self.record(job)
                jobs.points.release(job.point)
                job.point = NONE
        totals.current = False
        if totals.verdict == STEPPED:
            totals.steps += 1
            totals.latest = NONE
        if self.decay:
            totals.step = self.step / (1 + totals.rows / self.n) ** self.decay

    def record(self, job: Any) -> None:
        totals, worker = self.jobs.totals[0], self.jobs.workers[np.uintp(job.worker)]
        if job.cut_off:
            totals.cut_off += 1
            if totals.cut_off > _MOST_CUT_OFF:
                raise RunError("a million jobs in a row met their time limit; raise it")
            return
        if totals.verdict != DISCARDED:
            self.tally.record(float(totals.steps - job.steps))
        totals.cut_off = 0
        totals.iteration += 1
        worker.messages += 1
        totals.rows += self.jobs.clocks.blocks.rows(job.worker, job.number, worker.gradients)


def progress(server: Server, load: Workload) -> Totals:
    totals = server.jobs.totals[0]
    iteration, rows, steps = (int(totals[name]) for name in ("iteration", "rows", "steps"))
    return Totals(iteration, rows, steps, iteration * load.numbers)


def messages(server: Server) -> Ints:
    """How many each worker has sent."""
    counts: Ints = server.jobs.workers["messages"].copy()
    return counts


def require_a_job(server: Server) -> None:
    totals = server.jobs.totals[0]
    if not totals["busy"]:
        raise RunError(
            f"every worker is waiting at time {totals['now']:g}, after {totals['iteration']:,} "
            "messages; the rule's first_jobs and next_jobs must leave at least one with a job"
        )


def sent_with_x(rule: Rule) -> Floats:
    extra = getattr(rule, "sent_with_x", np.zeros(0))
    if not isinstance(extra, np.ndarray) or (extra.dtype, extra.strides[1:]) != (np.float64, ()):
        raise RunError("a rule's field sent_with_x must be a vector of floats")
    if not extra.flags.carray:
        raise RunError("a rule's field sent_with_x must be contiguous and writeable")
    return extra


def new_server(
    plan: Plan,
    linker: Linker,
    rule: Rule,
    x: Floats,
    work: Routine,
    load: Workload,
    tally: Histogram,
    prefetch: Routine = NO_PREFETCH,
) -> Server:
    """`work` is the routine that does a job, or fetches its result. The workers are still idle."""
    m, extra, most_queued = plan.workers, sent_with_x(rule), int(getattr(rule, "most_queued", 0))
    if most_queued and plan.synchronous:
        raise RunError("jobs cannot queue in a synchronous method, whose round has one a worker")
    schedules = hasattr(rule, "first_jobs"), hasattr(rule, "next_jobs")
    clocks = new_clocks(plan, plan.d + len(extra), load.numbers)
    jobs = new_jobs(x, extra, load.gradients, most_queued, any(schedules), clocks)
    jobs.totals["step"], jobs.workers["rate_ratio"] = plan.step, rate_ratios(plan.frequencies())
    ordering = linker.link(order, jobs, 0, 0, 0.0)

    inbox = np.zeros(m if plan.synchronous else 1, JOB)
    inbox["point"] = NONE
    stored = np.zeros((plan.blocks if plan.sends_change and plan.shared else 0, plan.d))
    points, gradient = frozen(jobs.points.rows), np.zeros(plan.d)
    part = np.empty(plan.d)
    in_hand = _Inbox(inbox, points, work, prefetch, clocks.blocks, stored, gradient, part)
    plain = not (plan.synchronous or len(stored))
    evaluate = linker.link(_evaluate_one if plain else _evaluate, in_hand)

    random = Random(stream_key(plan.seed, "server's rule"), np.zeros(1, np.int64))
    updating = _Update(rule, x, gradient, points, jobs.totals, plan.n, random, evaluate)
    workers = Workers(
        m, random, ordering, jobs.totals, jobs.workers, jobs.current, jobs.seniority, np.arange(m)
    )
    return Server(
        jobs=jobs,
        inbox=inbox,
        order=ordering,
        evaluate=evaluate,
        update=linker.link(_update, updating, 0, 0, 0.0, 0, 0, False),
        first_jobs=linker.link(_first_jobs, (rule, workers)) if schedules[0] else missing(),
        next_jobs=linker.link(_next_jobs, (rule, workers), 0) if schedules[1] else missing(0),
        synchronous=plan.synchronous,
        replies_first=plan.replies_first and not plan.synchronous,
        keeps_state=load.keeps_state,
        step=float(plan.step),
        decay=plan.decay,
        n=plan.n,
        tally=tally,
    )
