"""The one run loop: work, stop the clock, measure, decide."""

import contextlib
import logging
import math
import time
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.outcome import Checkpoint, Outcome, Status
from asyncopt_cli.engines.settings import Settings, Stop
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.run import stopping
from asyncopt_cli.execution.run.crashes import explained
from asyncopt_cli.execution.run.stopwatch import Stopwatch
from asyncopt_cli.lowlevel.handoff import handoff_ns
from asyncopt_cli.lowlevel.sources import module_file
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.base.method import Method
from asyncopt_cli.methods.base.server import ParameterServer
from asyncopt_cli.problem.diagnosis import scaling_advice
from asyncopt_cli.problem.held_out import held_out
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.solver.optimum import Optimum
from asyncopt_cli.system import machine
from asyncopt_cli.system.contention import Contention

Listener: TypeAlias = Callable[[Checkpoint], bool | None]


def run(
    method: type[Method],
    problem: Problem,
    settings: Settings,
    stop: Stop,
    optimum: Optimum,
    on_checkpoint: Listener | None = None,
) -> Outcome:
    """Run a method until it meets a rule of `stop`, or `on_checkpoint` returns True.

    Divergence, Ctrl-C and a crash are statuses, and keep the trace so far. Bad input raises.
    """
    settings = method.resolve(problem, settings)
    outcome = Outcome("failed", [], None, 0.0)
    threaded = settings.engine == "threads"
    with Team(settings.cores if threaded else 1) as team:
        try:
            setup = Stopwatch()
            with setup.running():
                if threaded:
                    team.settle(method.extra_threads)
                solver = method(problem, settings, team)
            outcome.setup_seconds, outcome.shared_core = setup.seconds, team.shared_core
            with contextlib.closing(solver), np.errstate(all="ignore"):
                try:
                    _measure(solver, stop, optimum, outcome, on_checkpoint)
                finally:
                    outcome.overlap, outcome.details = solver.overlap.histogram(), solver.details()
        except KeyboardInterrupt:
            outcome.status = "interrupted"
        except InputError:
            raise
        except Exception as error:
            logging.getLogger("asyncopt").debug("%s crashed", method.name, exc_info=True)
            outcome.status = "failed"
            outcome.message = explained(error, module_file(method.__module__))
    if outcome.status == "budget":
        outcome.message = scaling_advice(problem)
    return outcome


def _contention(solver: Method) -> Contention | None:
    """A watch on the run's workers, unless they outnumber the cores and so queue for each other."""
    workers = solver.team.threads if solver.settings.engine == "threads" else {}
    return Contention(workers) if 0 < len(workers) <= machine.usable_cores() else None


def _measure(
    solver: Method, stop: Stop, optimum: Optimum, outcome: Outcome, listener: Listener | None
) -> None:
    """Drive the run, and note the state of the machine around it."""
    clock = Stopwatch(_contention(solver))
    outcome.handoff_before_ns = handoff_ns(solver.team)
    outcome.status = _drive(solver, stop, optimum, outcome, clock, listener)
    outcome.disturbed = clock.contention.disturbed() if clock.contention else None
    outcome.handoff_after_ns = handoff_ns(solver.team)
    if isinstance(solver, ParameterServer):  # whose ranks watch themselves
        outcome.work_times, outcome.disturbed = solver.work_times(), solver.disturbed()


def _drive(
    solver: Method,
    stop: Stop,
    optimum: Optimum,
    outcome: Outcome,
    clock: Stopwatch,
    listener: Listener | None,
) -> Status:
    team = solver.team
    while True:
        x = solver.solution()
        objective = solver.problem.objective(x)
        observes = outcome.trace and type(solver).observe is not Method.observe
        with clock.running() if observes else contextlib.nullcontext():
            went_back = solver.observe(x, objective)
        if went_back:
            x = solver.solution()
            objective = solver.problem.objective(x)
        now = _checkpoint(solver, x, objective, optimum, clock.seconds)
        outcome.trace.append(now)
        outcome.x = x
        enough = listener(now) if listener else False
        if status := stopping.verdict(outcome.trace, stop) or ("budget" if enough else None):
            return status

        epoch, seconds = stopping.next_epoch(now, stop), stopping.seconds_left(now, stop)
        team.stop[0] = 0
        with clock.running():
            team.deadline = time.perf_counter() + seconds
            solver.advance(epoch)
        team.deadline = math.inf


def _checkpoint(
    solver: Method, x: Floats, objective: float, optimum: Optimum, seconds: float
) -> Checkpoint:
    return Checkpoint(
        solver.iteration,
        solver.epoch,
        None if solver.settings.engine == "simulated" else seconds,
        objective,
        objective - optimum.value,
        float(np.square(x - optimum.x).sum()),
        solver.overlap.largest,
        solver.overlap.mean,
        solver.simulated_time,
        *held_out(solver.problem, x),
    )
