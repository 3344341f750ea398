"""Take an experiment from its cells to a result folder, doing only the runs that are missing.

A run passes through `plan/` (a cell, then a job), `tune/` if a search chooses its step, `run/`
(an outcome) and `keep/` (a row). `runner.py` takes each instance's runs through these stages.
"""

import contextlib
import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asyncopt_cli.analysis.claims.judge import undecided_runs
from asyncopt_cli.analysis.speedup import speedups
from asyncopt_cli.analysis.summary import best_steps, doubts
from asyncopt_cli.execution.keep.ledger import Ledger
from asyncopt_cli.execution.keep.records import planned_row
from asyncopt_cli.execution.keep.reuse import Policy, Reuse
from asyncopt_cli.execution.keep.selections import mistakes
from asyncopt_cli.execution.observer import Observer
from asyncopt_cli.execution.plan.cells import Cell, Instance
from asyncopt_cli.execution.plan.grid import Protocol, expand
from asyncopt_cli.execution.plan.host import Host
from asyncopt_cli.execution.plan.jobs import Patience
from asyncopt_cli.execution.run.executors.local import Executor
from asyncopt_cli.execution.runner import Runner, Session
from asyncopt_cli.execution.tune import search
from asyncopt_cli.execution.tune.more_seeds import more_seeds
from asyncopt_cli.spec.loading import Experiment
from asyncopt_cli.store.folder import Folder
from asyncopt_cli.store.results import Results, read_results

log = logging.getLogger("asyncopt")


@dataclass(frozen=True)
class RunCounts:
    """What one command did."""

    results: Results
    ran: int
    reused: int
    failed: int
    finished: bool = True  # False if the deadline came first


def _run_instance(runner: Runner, cells: list[Cell]) -> None:
    session = runner.session
    if count := session.reuse.outdated(runner.problem.fingerprint, cells, runner.code):
        log.warning(
            "%s holds %d finished runs on %s that other code made. They are now redone, and "
            "stay in the folder. To use them as they are, stop and add --reuse-old",
            session.ledger.folder.path,
            count,
            runner.instance.label,
        )
    searches, fixed = search.plan(cells)
    if searches:  # what would be refused after the search is refused before it
        later = fixed + [cell for one in searches for cell in one.waiting]
        session.executor.admit([runner.job(cell) for cell in later], runner.problem)
        runner.search(searches)
    runner.measure([cell for one in searches for cell in one.measured()] + fixed)


def _settle_claims(session: Session, planned: list[Cell]) -> None:
    """Add seeds for as long as a claim with `confidence` is undecided for want of them."""
    ledger, spec = session.ledger, session.experiment.spec
    while any(claim.confidence for claim in spec.claims):
        ledger.folder.flush(complete=False)
        wanted = undecided_runs(read_results(ledger.folder.path, refresh=True))
        measured = (
            (job.cell, ledger.stored_id(run_id) in wanted)
            for run_id, (job, role) in ledger.bookings.items()
            if role.role == "measure"
        )
        if not (more := more_seeds(measured, spec.max_seeds)):
            return
        planned = planned + more
        ledger.folder.plan([planned_row(cell, session.executor.host) for cell in planned])
        by_instance: dict[Instance, list[Cell]] = {}
        for cell in more:
            by_instance.setdefault(cell.instance, []).append(cell)
        for instance, cells in by_instance.items():
            Runner(session, instance).measure(cells)


def new_executor(jobs: int = 1, scheduler: str | None = None) -> Executor:
    if scheduler:
        from asyncopt_cli.execution.run.executors.dask import DaskExecutor

        return DaskExecutor(scheduler)
    if jobs > 1:
        from asyncopt_cli.execution.run.executors.pool import PoolExecutor

        return PoolExecutor(jobs)
    return Executor()


def header(experiment: Experiment, protocol: Protocol) -> dict[str, object]:
    """What a result folder says about the command that made it."""
    return {"name": experiment.name, "protocol": protocol, "spec": experiment.resolved()}


def count_runs(experiment: Experiment, protocol: Protocol = "run") -> int:
    """The runs that `run_experiment` makes in an empty folder, before it adds steps or seeds."""
    return search.count_runs(expand(experiment, protocol=protocol))


def run_experiment(
    experiment: Experiment,
    folder: Path,
    protocol: Protocol = "run",
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    observer: Observer | None = None,
    only: Callable[[Cell], bool] | None = None,
    enough: Callable[[Cell], tuple[Patience, ...]] = lambda _: (),
    deadline: float = math.inf,
    **policy: Any,
) -> RunCounts:
    """Run every cell as written, or sweep: search for the best steps and measure those.

    Runs that `folder` already holds are kept, unless the fields of `Policy` say otherwise. Ctrl-C
    is raised once the run that it broke off is stored. An `executor` that is given stays open.

    `only` picks the cells to make now, and leaves the folder unfinished. `enough` says when to drop
    a measured run. At the `deadline`, by `time.time`, the command breaks off and returns.
    """
    observer, grid = observer or Observer(), expand(experiment, protocol=protocol)
    for claim, mistake in mistakes(experiment, protocol).items():
        log.warning("The claim %r cannot be judged: %s", claim, mistake)
    with (
        contextlib.nullcontext(executor) if executor else new_executor(jobs, scheduler) as executor,
        Folder(folder, header(experiment, protocol)) as store,
    ):
        if scheduler:
            grid = expand(experiment, executor.host, protocol)
        planned = search.planned(cell for cells in grid for cell in cells)
        store.plan([planned_row(cell, executor.host) for cell in planned])
        grid = [own for cells in grid if (own := list(filter(only, cells)))]
        _warn_of_the_grid(grid, executor.host)
        observer.planned(experiment.name, search.count_runs(grid))
        ledger = Ledger(store, observer, store.shown_by_this_spec if only else ())
        reuse = Reuse(store, executor.host, Policy(**policy))
        session, finished = Session(experiment, executor, ledger, reuse, enough, deadline), True
        try:
            for cells in grid:
                _run_instance(Runner(session, cells[0].instance), cells)
            _settle_claims(session, planned)
        except KeyboardInterrupt:
            if time.time() < deadline:
                raise
            finished = False
        ledger.name_runs()
        store.flush(complete=finished and not only)
        results = read_results(folder, refresh=True)
        if protocol == "sweep":
            speedup = speedups(results.runs, results.traces)
            store.summarise({"best_steps": best_steps(results.runs), "speedup": speedup})
            for doubt in doubts(results):
                log.warning("%s", doubt)
        if store.kept_sweep:
            log.info(
                "%s now shows this run. The runs and the two tables of its sweep are kept: give "
                "the same `asyncopt sweep` again to show them, which redoes nothing",
                folder,
            )
    return RunCounts(results, ledger.ran, ledger.reused, ledger.failed, finished)


def _warn_of_the_grid(grid: list[list[Cell]], host: Host) -> None:
    cells = [cell for own in grid for cell in own]
    asked = {(cell.method, cell.settings.engine, cell.settings.cores) for cell in cells}
    if counts := sorted({run[-1] for run in asked if not host.fits(*run)}):
        log.warning(
            "Runs with cores: %s need more than the %d usable here, a master or server included. "
            "They are marked oversubscribed "
            "and stay out of speedups; engine: simulated has no such limit",
            ", ".join(map(str, counts)),
            host.machine_cores,
        )
    if any(c.step == "auto" and c.instance.objective and not c.tuned for c in cells):
        log.warning("`auto` is only a guess on this model; write a step_size, or use `sweep`")
