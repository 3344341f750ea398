"""The one run loop: work, stop the clock, measure, decide."""

import contextlib
import logging
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.outcome import Checkpoint, Outcome
from asyncopt_cli.engines.settings import Settings, Stop
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.run import stopping
from asyncopt_cli.execution.run.crashes import explained
from asyncopt_cli.execution.run.stopwatch import Stopwatch
from asyncopt_cli.lowlevel.handoff import handoff_ns
from asyncopt_cli.lowlevel.seeding import seed_thread, seeded
from asyncopt_cli.lowlevel.sources import module_file
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.base.method import Method
from asyncopt_cli.methods.base.server import ParameterServer
from asyncopt_cli.objectives.posed import AnyProblem, diverged, for_run, measured
from asyncopt_cli.problem.diagnosis import scaling_advice
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.solver.optimum import Optimum
from asyncopt_cli.system import machine
from asyncopt_cli.system.contention import Contention

Listener: TypeAlias = Callable[[Checkpoint], bool | None]


def run(
    method: type[Method],
    problem: AnyProblem,
    settings: Settings,
    stop: Stop,
    optimum: Optimum,
    on_checkpoint: Listener | None = None,
    gradient_norm: bool = False,
) -> Outcome:
    """Run a method until it meets a rule of `stop`, or `on_checkpoint` returns True.

    Divergence, Ctrl-C and a crash are statuses, and keep the trace so far. Bad input raises.
    """
    settings = method.resolve(problem, settings)
    outcome = Outcome("failed", [], None, 0.0)
    threaded = settings.engine == "threads"
    with Team(settings.cores if threaded else 1) as team, contextlib.ExitStack() as held:
        try:
            setup = Stopwatch()
            with setup.running():
                if threaded:
                    team.settle(method.extra_threads)
            held.enter_context(_seeded(method, problem, settings.seed, team))
            own: Any = held.enter_context(for_run(problem))
            with setup.running():
                solver = method(own, settings, team)
            outcome.setup_seconds, outcome.shared_core = setup.seconds, team.shared_core
            with contextlib.closing(solver), np.errstate(all="ignore"):
                try:
                    _drive(solver, stop, optimum, outcome, on_checkpoint, gradient_norm)
                finally:
                    outcome.overlap, outcome.details = solver.overlap.histogram(), solver.details()
        except KeyboardInterrupt:
            outcome.status, outcome.ended_by = "interrupted", None
        except InputError:
            raise
        except Exception as error:
            logging.getLogger("asyncopt").debug("%s crashed", method.name, exc_info=True)
            outcome.status, outcome.ended_by = "failed", None
            outcome.message = explained(error, module_file(method.__module__))
    if outcome.status == "budget" and isinstance(problem, Problem):
        outcome.message = outcome.message or scaling_advice(problem)
    return outcome


@contextlib.contextmanager
def _seeded(method: type[Method], problem: AnyProblem, seed: int, team: Team) -> Iterator[None]:
    """Let a user's code that draws from `np.random` replay, on whichever thread it runs."""
    if method.__module__.startswith("asyncopt_cli.") and isinstance(problem, Problem):
        yield
        return
    seed_thread(seed)
    team.run(lambda worker: seed_thread(seed, str(worker)), len(team.threads) or 1)
    with seeded(seed):
        yield


def _contention(solver: Method) -> Contention | None:
    """A watch on the run's workers, unless they outnumber the cores and so queue for each other."""
    workers = solver.team.threads if solver.settings.engine == "threads" else {}
    return Contention(workers) if 0 < len(workers) <= machine.usable_cores() else None


def _drive(
    solver: Method,
    stop: Stop,
    optimum: Optimum,
    outcome: Outcome,
    listener: Listener | None,
    gradient_norm: bool,
) -> None:
    """Fill in the outcome, and note the state of the machine around the run."""
    problem, team, clock = solver.problem, solver.team, Stopwatch(_contention(solver))
    outcome.handoff_before_ns = handoff_ns(team)
    while True:
        x = solver.solution()
        found = measured(problem, x, gradient_norm)
        observes = outcome.trace and type(solver).observe is not Method.observe
        with clock.running() if observes else contextlib.nullcontext():
            went_back = solver.observe(x, found["objective"])
        if went_back:
            x = solver.solution()
            found = measured(problem, x, gradient_norm)
        now = _checkpoint(solver, x, found, optimum, clock.seconds)
        outcome.trace.append(now)
        outcome.x = x
        enough = listener(now) if listener else False
        if diverged(problem, x, now.objective, outcome.trace[0].objective):
            outcome.status = "diverged"
            break
        if (ending := stopping.ending(now, stop)) or enough or solver.finished:
            outcome.status, outcome.ended_by = ending or ("budget", None)
            outcome.dropped = not (ending or solver.finished)
            if solver.finished and not ending:
                outcome.message = f"{solver.name} got no further, so it ended before `stop`"
            break

        team.stop[0] = 0
        with clock.running():
            if now.seconds is not None and stop.seconds is not None:
                team.deadline = time.perf_counter() + stop.seconds - now.seconds
            stopping.advance(solver, stop, thinned=not isinstance(problem, Problem))
        team.deadline = math.inf
    outcome.disturbed = clock.contention.disturbed() if clock.contention else None
    outcome.handoff_after_ns = handoff_ns(team)
    if isinstance(solver, ParameterServer):  # whose ranks watch themselves
        outcome.work_times, outcome.disturbed = solver.work_times(), solver.disturbed()


def _checkpoint(
    solver: Method, x: Floats, found: dict[str, float], optimum: Optimum, seconds: float
) -> Checkpoint:
    """The measures that have a field of their own are taken out of `found`."""
    objective = found.pop("objective")
    distance = float(np.square(x - optimum.x).sum())
    return Checkpoint(
        iteration=solver.iteration,
        epoch=solver.epoch,
        seconds=None if solver.settings.engine == "simulated" else seconds,
        objective=objective,
        suboptimality=found.pop("suboptimality", objective - optimum.value),
        distance=found.pop("distance", distance),
        tau_max=solver.overlap.largest,
        tau_mean=solver.overlap.mean,
        simulated_time=solver.simulated_time,
        test_loss=found.pop("test_loss", None),
        test_error=found.pop("test_error", None),
        measures=found | solver.engine_counts() or None,
    )
