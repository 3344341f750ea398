"""Take an experiment from its cells to a result folder, doing only the runs that are missing."""

import contextlib
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from asyncopt_cli.analysis.speedup import speedups
from asyncopt_cli.analysis.summary import best_steps
from asyncopt_cli.execution.keep.ledger import Ledger
from asyncopt_cli.execution.keep.old_runs import OldRuns
from asyncopt_cli.execution.keep.records import Role
from asyncopt_cli.execution.observer import Observer
from asyncopt_cli.execution.plan.cells import Cell
from asyncopt_cli.execution.plan.grid import expand
from asyncopt_cli.execution.run.executors.local import Executor
from asyncopt_cli.execution.runner import Policy, Runner, Session
from asyncopt_cli.execution.tune import search
from asyncopt_cli.execution.tune.more_seeds import settle_claims
from asyncopt_cli.spec.loading import Experiment
from asyncopt_cli.store.folder import Folder
from asyncopt_cli.store.results import Results

Protocol: TypeAlias = Literal["run", "sweep"]

log = logging.getLogger("asyncopt")


@dataclass(frozen=True)
class RunCounts:
    """What one command did."""

    results: Results
    ran: int
    reused: int
    failed: int


def _run_instance(runner: Runner, cells: list[Cell], protocol: Protocol) -> None:
    session = runner.session
    if not session.policy.force and not session.policy.reuse_old:
        code = {cell.method.name: runner.code(cell.method) for cell in cells}
        if count := session.old_runs.count(runner.problem.fingerprint, cells, code):
            log.warning(
                "%s holds %d finished runs on %s that other code made. They are now redone, and "
                "stay in the folder. To use them as they are, stop and add --reuse-old",
                *(session.ledger.folder.path, count, runner.instance.label),
            )
    searches, fixed = search.plan(cells) if protocol == "sweep" else ([], cells)
    if searches:  # what would be refused after the search is refused before it
        later = fixed + [cell for one in searches for cell in one.waiting]
        session.executor.admit([runner.job(cell) for cell in later], runner.problem)
        runner.search(searches)
    chosen = [(cell, Role(best=True)) for one in searches for cell in one.measured()]
    runner.measure(chosen + [(cell, Role()) for cell in fixed])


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
    return search.count_runs(expand(experiment), protocol)


def run_experiment(
    experiment: Experiment,
    folder: Path,
    protocol: Protocol = "run",
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    observer: Observer | None = None,
    **policy: bool,
) -> RunCounts:
    """Run every cell as written, or sweep: search for the best steps and measure those.

    Runs that `folder` already holds are kept, unless the fields of `Policy` say otherwise. Ctrl-C
    is raised once the run that it broke off is stored. An `executor` that is given stays open.
    """
    observer, grid = observer or Observer(), expand(experiment)
    with (
        contextlib.nullcontext(executor) if executor else new_executor(jobs, scheduler) as executor,
        Folder(folder, header(experiment, protocol)) as store,
    ):
        if scheduler:
            grid = expand(experiment, executor.host)
        _warn_of_oversubscription(grid, executor)
        observer.planned(experiment.name, search.count_runs(grid, protocol))
        ledger, old_runs = Ledger(store, observer), OldRuns(store, executor.host)
        session = Session(experiment, executor, ledger, old_runs, Policy(**policy))
        for cells in grid:
            _run_instance(Runner(session, cells[0].instance), cells, protocol)
        results = settle_claims(session)
        if protocol == "sweep":
            speedup = speedups(results.runs, results.traces)
            store.summarise({"best_steps": best_steps(results.runs), "speedup": speedup})
        store.flush()
        if store.kept_sweep:
            log.info(
                "%s now shows this run. The runs and the two tables of its sweep are kept: give "
                "the same `asyncopt sweep` again to show them, which redoes nothing",
                folder,
            )
    return RunCounts(results, ledger.ran, ledger.reused, ledger.failed)


def _warn_of_oversubscription(grid: list[list[Cell]], executor: Executor) -> None:
    asked = {(c.method, c.settings.engine, c.settings.cores) for cells in grid for c in cells}
    if counts := sorted({run[-1] for run in asked if not executor.host.fits(*run)}):
        log.warning(
            "Runs with cores: %s need more than the %d usable here, a master or server included. "
            "They are marked oversubscribed "
            "and stay out of wall-clock speedups; engine: simulated has no such limit",
            ", ".join(map(str, counts)),
            executor.host.machine_cores,
        )
