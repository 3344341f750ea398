"""One command's account of its runs: which it names, what each is for, and which are done."""

import dataclasses
import itertools
from collections.abc import Iterable
from typing import NamedTuple

from asyncopt_cli.execution.keep.records import Role
from asyncopt_cli.execution.observer import Observer
from asyncopt_cli.execution.plan.cells import Cell, Instance, digest
from asyncopt_cli.execution.plan.jobs import Job
from asyncopt_cli.store.configuration import decoded, encoded, frozen, untuned
from asyncopt_cli.store.folder import Folder
from asyncopt_cli.store.results import RunColumns


class Booking(NamedTuple):
    job: Job
    role: Role


class Ledger:
    def __init__(self, folder: Folder, observer: Observer, shown: Iterable[str] = ()) -> None:
        """The folder goes on naming the `shown` runs, until others take their places."""
        self.folder, self.observer = folder, observer
        self.bookings: dict[str, Booking] = {}  # by the job's id
        self.rows: dict[str, RunColumns] = {}  # likewise; a run of older code has another run_id
        self.ran = self.reused = self.failed = 0
        self._shown = [folder.rows[run_id] for run_id in shown if run_id in folder.rows]

    def book(self, job: Job, role: Role) -> Job:
        """A trial that is also measured stays one run, with both roles.

        Two cells that merely come to the same numbers each get a run, so that each has a row.
        """
        for copy in itertools.count():
            run_id = digest([job.run_id, copy]) if copy else job.run_id
            held = self.bookings.get(run_id)
            if held is None or _same(held.job.cell, job.cell):
                break
        job = dataclasses.replace(job, run_id=run_id) if copy else job
        if held is None or held.role.role == "search":
            self.bookings[run_id] = Booking(job, role._replace(searched=True) if held else role)
        return job

    def close(self, job: Job, row: RunColumns, reused: bool) -> None:
        """The job's run is in the folder."""
        self.rows[job.run_id] = row
        self.reused += reused
        self.ran += not reused
        self.failed += row["status"] == "failed"
        self.observer.finished(row, reused)

    def stored_id(self, run_id: str) -> str:
        return str(self.rows[run_id]["run_id"]) if run_id in self.rows else run_id

    def name_runs(self) -> None:
        """Tell the folder which runs the spec names so far, in the spec's order."""
        cells = {run_id: booking.job.cell for run_id, booking in self.bookings.items()}
        order: dict[Instance, int] = {}
        places = {
            run_id: (order.setdefault(cell.instance, len(order)), cell.position)
            for run_id, cell in cells.items()
        }
        taken = {_place(cell) for cell in cells.values()} if self._shown else set()
        earlier = (
            row["run_id"]
            for row in self._shown
            if (row["dataset"], row["problem"], frozen(untuned(decoded(row["configuration"]))))
            not in taken
        )
        self.folder.name([*earlier, *map(self.stored_id, sorted(places, key=places.__getitem__))])


def _same(one: Cell, other: Cell) -> bool:
    return one.instance is other.instance and one.configuration == other.configuration


def _place(cell: Cell) -> object:
    keys = untuned(decoded(encoded(cell.configuration)))
    return cell.instance.label, cell.instance.problem_text, frozen(keys)
