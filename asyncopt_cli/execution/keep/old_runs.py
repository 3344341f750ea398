"""Find the runs that other code made of a spec's cells, as before an upgrade or an edit."""

import collections
import functools
import math
from collections.abc import Iterable, Mapping

from asyncopt_cli.execution.plan.cells import Cell
from asyncopt_cli.execution.plan.host import Host
from asyncopt_cli.execution.plan.jobs import Job
from asyncopt_cli.store.folder import FINISHED, Folder
from asyncopt_cli.store.results import RunColumns, stored_runs


class OldRuns:
    def __init__(self, folder: Folder, host: Host) -> None:
        self._folder, self._host = folder, host
        self._shown = set(folder.before.get("runs", []))

    @functools.cached_property
    def _by_problem(self) -> dict[str, dict[str, list[RunColumns]]]:
        """The finished runs that could have been made here, by problem and then by cell."""
        found: dict[str, dict[str, list[RunColumns]]] = {}
        here = self._host.cpu, self._host.machine_cores
        for row in stored_runs(self._folder.path):
            alike = row["machine_id"] in (None, self._host.machine_id)  # version 1 has none
            made_here = alike and (row["cpu"], row["machine_cores"]) == here
            comparable = made_here or row["engine"] == "simulated"
            if comparable and row["status"] in FINISHED:
                cells = found.setdefault(row["problem_hash"], collections.defaultdict(list))
                cells[row["cell"]].append(row)
        return found

    def count(self, problem_hash: str, cells: Iterable[Cell], code: Mapping[str, str]) -> int:
        """How many runs of these cells, or of their searches, the current code has not made yet.

        `code` maps a method's name to its current hash.
        """
        if not (stored := self._by_problem.get(problem_hash)):
            return 0
        cells = list(cells)
        keys = {key for cell in cells for key in (cell.key(), cell.key("step_size"))}
        labels = {cell.label for cell in cells if cell.search.enabled}
        made: dict[bool, set[object]] = {True: set(), False: set()}
        for key, rows in stored.items():
            for row in rows:
                if key in keys or (row["searched"] and row["label"] in labels):
                    made[row["kernel_hash"] == code.get(row["algorithm"])].add(
                        (key, row["step_text"])
                    )
        return len(made[False] - made[True])

    def find(self, problem_hash: str, job: Job) -> RunColumns | None:
        """The run to keep in the job's place: the one that the folder showed, or the latest."""
        stored, step = self._by_problem.get(problem_hash, {}), float(job.request.settings.step_size)
        rows = stored.get(job.cell.key(), []) + [
            row  # the cell of a run at the best step leaves the step out
            for row in stored.get(job.cell.key("step_size"), [])
            if math.isclose(row["step_size"], step)
        ]
        usable = (
            row
            for row in rows
            if row["kernel_hash"] != job.kernel_hash
            and job.answered_by(row)
            and self._folder.finished(row["run_id"], job.request.keep_solution)
        )
        return max(
            usable, key=lambda row: (row["run_id"] in self._shown, row["date"]), default=None
        )
