"""One command's account of its runs: which it names, what each is for, and which are done."""

import collections
from dataclasses import dataclass

from asyncopt_cli.execution.keep.records import Role
from asyncopt_cli.execution.observer import Observer
from asyncopt_cli.execution.plan.cells import Instance
from asyncopt_cli.execution.plan.jobs import Job
from asyncopt_cli.store.folder import Folder
from asyncopt_cli.store.results import RunColumns


@dataclass
class Entry:
    job: Job
    role: Role
    row: RunColumns | None = None  # None until the run is made or found

    @property
    def stored_id(self) -> str:
        """The job's id, unless a run of older code stands in for it."""
        return str(self.row["run_id"]) if self.row else self.job.run_id


class Ledger:
    def __init__(self, folder: Folder, observer: Observer) -> None:
        self.folder, self.observer = folder, observer
        self.entries: dict[Instance, dict[str, Entry]] = collections.defaultdict(dict)
        self.ran = self.reused = self.failed = 0

    def enter(self, job: Job, role: Role) -> Entry:
        """The job's entry. A trial that is also measured stays one run, with both roles."""
        entry = self.entries[job.cell.instance].setdefault(job.run_id, Entry(job, role))
        if entry.role.role == "search":
            entry.job, entry.role = job, role._replace(searched=True)
        return entry

    def close(self, entry: Entry, row: RunColumns, reused: bool) -> None:
        """The entry's run is in the folder."""
        entry.row = row
        self.reused += reused
        self.ran += not reused
        self.failed += row["status"] == "failed"
        self.observer.finished(row, reused)

    def name_runs(self) -> None:
        """Tell the folder which runs the spec names so far, in the spec's order."""
        self.folder.name(
            entry.stored_id
            for entries in self.entries.values()
            for entry in sorted(entries.values(), key=lambda entry: entry.job.cell.position)
        )
