"""Make the runs of one instance, or find them in the folder."""

import contextlib
import functools
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.keep.ledger import Entry, Ledger
from asyncopt_cli.execution.keep.old_runs import OldRuns
from asyncopt_cli.execution.keep.records import Role, naming, record
from asyncopt_cli.execution.keep.repeats import Attempts
from asyncopt_cli.execution.plan.cells import Cell, Instance
from asyncopt_cli.execution.plan.jobs import Job, code_hash, resolved_settings, settle
from asyncopt_cli.execution.run.cores_lock import using_cores
from asyncopt_cli.execution.run.executors.local import Executor
from asyncopt_cli.execution.run.problems import Solved, build_problem
from asyncopt_cli.execution.tune.search import Search
from asyncopt_cli.solver.optimum import certified_optimum
from asyncopt_cli.spec.loading import Experiment
from asyncopt_cli.spec.yaml_text import Location
from asyncopt_cli.store.folder import FINISHED, StoredRun
from asyncopt_cli.store.results import RunColumns

log = logging.getLogger("asyncopt")

_BUSY = 3  # this many runs that are all disturbed again show that retrying is of no use


@dataclass(frozen=True)
class Policy:
    """Which stored runs a command keeps, and whether it takes care over times."""

    force: bool = False
    reuse_old: bool = False
    redo_disturbed: bool = False
    repeat: bool = True


@dataclass(frozen=True)
class Session:
    """What the instances of one command share."""

    experiment: Experiment
    executor: Executor
    ledger: Ledger
    old_runs: OldRuns
    policy: Policy


class Runner:
    def __init__(self, session: Session, instance: Instance) -> None:
        self.session, self.instance, self.ledger = session, instance, session.ledger
        self.code = functools.cache(code_hash)
        self._attempts: dict[str, Attempts] = {}  # of the timed runs that this command made
        self._warned = False
        self.ledger.observer.preparing(f"Loading {instance.label}")
        with self._located(instance.location), using_cores(exclusive=False):
            self.problem = build_problem(instance, self.ledger.observer.preparing)

    @functools.cached_property
    def solved(self) -> Solved:
        self.ledger.observer.preparing(f"Certifying the optimum on {self.problem.dataset.name}")
        with using_cores(exclusive=False):
            optimum = certified_optimum(self.problem)
        return Solved(self.problem, optimum)

    @contextlib.contextmanager
    def _located(self, location: Location) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.session.experiment.document.error(location, error) from None

    def job(self, cell: Cell, patience: float | None = None, keep_solution: bool = False) -> Job:
        host, code = self.session.executor.host, self.code(cell.method)
        with self._located(cell.location):
            return settle(cell, self.problem, host, code, patience, keep_solution)

    def _step_of(self, cell: Cell) -> float:
        with self._located(cell.location):
            return float(resolved_settings(cell, self.problem).step_size)

    def search(self, searches: list[Search]) -> None:
        """Advance all the searches together, so that their trials can run side by side."""
        running = [one.trials(self._step_of) for one in searches]
        asked = {trials: next(trials) for trials in running}
        while asked:
            jobs = [self.job(*trial) for batch in asked.values() for trial in batch]
            entries = [self.ledger.enter(job, Role("search", searched=True)) for job in jobs]
            self._complete(entries)
            rows = iter([entry.row for entry in entries if entry.row])
            for trials, batch in list(asked.items()):
                try:
                    asked[trials] = trials.send([next(rows) for _ in batch])
                except StopIteration:
                    del asked[trials]
        for one in searches:
            for job in map(self.job, one.winners()):
                self.ledger.enter(job, Role("search", searched=True, best=True))
            if not one.best:
                log.warning("No step works for %s on %s", one.probes[0].label, self.instance.label)

    def measure(self, cells: Sequence[tuple[Cell, Role]]) -> None:
        """Make the runs seed by seed, so that those which are compared are close in time."""
        keep = self.session.experiment.spec.save_solution
        ordered = sorted(cells, key=lambda pair: (pair[0].timed, pair[0].settings.seed))
        jobs = [(self.job(cell, keep_solution=keep), role) for cell, role in ordered]
        entries = [self.ledger.enter(job, role) for job, role in jobs]
        self._complete(entries)
        if self.session.policy.repeat:
            self._repeat({entry.job.run_id: entry for entry in entries})
        for entry in self.ledger.entries[self.instance].values():  # as the spec now calls them
            if row := entry.row:
                entry.row = row | naming(entry.job, self.problem, entry.role)
                entry.row["old_code"] = row["kernel_hash"] != entry.job.kernel_hash
                if entry.row != row:
                    self.ledger.folder.amend(entry.row)

    def _complete(self, entries: Sequence[Entry]) -> None:
        """Give each entry its row, from the folder or from a new run."""
        missing = {entry.job.run_id: entry for entry in entries if not self._found(entry)}
        self.ledger.name_runs()
        for entry, made in self._make(missing):
            self.ledger.folder.save(made)
            if entry.job.request.timed:
                self._attempts[entry.job.run_id] = Attempts([made])
            self.ledger.close(entry, made.row, reused=False)
            self._warn_if_met_at_once(made.row)

    def _found(self, entry: Entry) -> bool:
        job, folder, policy = entry.job, self.ledger.folder, self.session.policy
        solution = job.request.keep_solution
        if entry.row and job.answered_by(entry.row):
            if not solution or folder.finished(entry.stored_id, solution):
                return True
        elif not policy.force:
            row = folder.finished(job.run_id, solution)
            if not (row and job.answered_by(row)):
                find = self.session.old_runs.find
                row = find(self.problem.fingerprint, job) if policy.reuse_old else None
            if row and not (policy.redo_disturbed and row["disturbed"]):
                self.ledger.close(entry, row, reused=True)
                return True
        entry.row = None
        return False

    def _make(self, entries: dict[str, Entry]) -> Iterator[tuple[Entry, StoredRun]]:
        if jobs := [entry.job for entry in entries.values()]:
            executor = self.session.executor
            executor.admit(jobs, self.problem)
            for job, outcome, host in executor.execute(jobs, self.solved, self.ledger.observer):
                entry = entries[job.run_id]
                yield entry, record(job, self.solved, outcome, host, entry.role)

    def _repeat(self, entries: dict[str, Entry]) -> None:
        """Make short and disturbed runs again, in turns, and store the median attempt of each."""
        attempts = {key: self._attempts[key] for key in entries if key in self._attempts}
        while due := {key: entries[key] for key in attempts if attempts[key].wants_more}:
            self.ledger.observer.repeating(len(due))
            for entry, made in self._make(due):
                if made.row["status"] not in FINISHED:  # what finished before stays
                    del attempts[entry.job.run_id]
                    continue
                attempts[entry.job.run_id].runs.append(made)
                self.ledger.folder.save(kept := attempts[entry.job.run_id].median())
                entry.row = kept.row
            if len(due) >= _BUSY and not any(attempts[key].clean for key in due if key in attempts):
                break

    def _warn_if_met_at_once(self, row: RunColumns) -> None:
        if row["status"] == "converged" and row["iterations"] == 0 and not self._warned:
            self._warned = True
            log.warning(
                "On %s the start already meets `stop`, so nothing was run: its suboptimality is "
                "%.3g. Ask for less in `stop`, or rescale the targets",
                self.instance.label,
                row["suboptimality"],
            )
