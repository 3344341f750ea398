"""Which stored run, if any, a command takes in place of making one."""

import functools
import json
import math
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from asyncopt_cli.execution.plan.cells import Cell
from asyncopt_cli.execution.plan.host import Host
from asyncopt_cli.execution.plan.jobs import Job
from asyncopt_cli.store.folder import Folder
from asyncopt_cli.store.results import RunColumns


@dataclass(frozen=True)
class Policy:
    """Which stored runs a command keeps, and whether it takes care over times."""

    force: bool = False
    reuse_old: bool = False
    redo_disturbed: bool = False
    repeat: bool = True
    borrow_from: Sequence[Path] = ()  # other folders, whose runs are copied if they have its id


class Reuse:
    def __init__(self, folder: Folder, host: Host, policy: Policy) -> None:
        self._folder, self._host, self.policy = folder, host, policy
        self._shown = set(folder.before.get("runs", []))
        self._lent: dict[str, str] = {}  # an old run's id, and the job that it stands in for

    def answers(self, job: Job, row: RunColumns) -> bool:
        solved = not job.request.keep_solution or self._folder.has_solution(row["run_id"])
        return solved and job.answered_by(row)

    def stored(self, job: Job, problem_hash: str) -> RunColumns | None:
        """The first of the candidates that answers the job and that the policy accepts."""
        for row in () if self.policy.force else self._candidates(job, problem_hash):
            if self.answers(job, row) and not (self.policy.redo_disturbed and row["disturbed"]):
                self._lent[row["run_id"]] = job.run_id
                return row
        return None

    def _candidates(self, job: Job, problem_hash: str) -> Iterator[RunColumns]:
        """The job's own run, then its copies in other folders, then those that other code made."""
        for other in (None, *self.policy.borrow_from):
            if other and other != self._folder.path and job.run_id not in self._folder.rows:
                self._folder.borrow(job.run_id, other)
        if job.run_id in self._folder.rows:
            yield self._folder.rows[job.run_id]
        if self.policy.reuse_old:
            cell, stored = job.cell, self._by_problem.get(problem_hash, {})
            # The cell of a run at a search's choice leaves the choice out.
            rows = stored.get(cell.key(), []) + [
                row
                for row in stored.get(cell.key(*cell.tuned, "step_size"), [])
                if math.isclose(row["step_size"], float(job.request.settings.step_size))
                and json.loads(row["options"]).items() <= job.request.settings.options.items()
            ]
            rows.sort(
                key=lambda row: (
                    row["run_id"] in self._shown,
                    row["label"] == cell.label,
                    row["date"],
                )
            )
            for row in reversed(rows):
                free = self._lent.get(row["run_id"], job.run_id) == job.run_id
                if free and row["kernel_hash"] != job.kernel_hash:
                    yield row

    @functools.cached_property
    def _by_problem(self) -> dict[str, dict[str, list[RunColumns]]]:
        """The finished runs that could have been made here, by problem and then by cell."""
        found: dict[str, dict[str, list[RunColumns]]] = {}
        here = self._host.cpu, self._host.machine_cores
        for row in self._folder.rows.values():
            alike = row["machine_id"] in (None, self._host.machine_id)  # version 1 has none
            made_here = alike and (row["cpu"], row["machine_cores"]) == here
            if made_here or row["engine"] == "simulated":
                found.setdefault(row["problem_hash"], {}).setdefault(row["cell"], []).append(row)
        return found

    def outdated(self, problem_hash: str, cells: list[Cell], code: Callable[[Cell], str]) -> int:
        """How many runs of these cells, or of their searches, only other code has made."""
        rows = [row for own in self._by_problem.get(problem_hash, {}).values() for row in own]
        current: Container[str] = set(map(code, cells))
        if (
            self.policy.force
            or self.policy.reuse_old
            or all(r["kernel_hash"] in current for r in rows)
        ):
            return 0
        keys = {key for cell in cells for key in (cell.key(), cell.key(*cell.tuned))}
        labels = {cell.label for cell in cells if cell.tuned}
        made: dict[bool, set[object]] = {True: set(), False: set()}
        for row in rows:
            if row["cell"] in keys or (row["searched"] and row["label"] in labels):
                made[row["kernel_hash"] in current].add((row["cell"], row["step_text"]))
        return len(made[False] - made[True])
