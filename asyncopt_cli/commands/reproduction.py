"""What `asyncopt reproduce` prints as it plans the figures, or carries them out."""

import itertools
import math
import time
from collections.abc import Hashable, Sequence

import typer

from asyncopt_cli.commands import progress
from asyncopt_cli.commands.console import out, say
from asyncopt_cli.commands.tables import print_table
from asyncopt_cli.commands.verdicts import print_verdicts
from asyncopt_cli.data.sizes import readable
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.plan.host import this_host
from asyncopt_cli.execution.run.executors.local import Executor
from asyncopt_cli.execution.session import RunCounts, new_executor
from asyncopt_cli.execution.tune.search import count_runs
from asyncopt_cli.figures.report import tally
from asyncopt_cli.papers import reproduce
from asyncopt_cli.papers.estimate import DOWNLOAD_RATE, Estimator, room
from asyncopt_cli.papers.plan import Paper, Task
from asyncopt_cli.papers.schedule import Step, finished_series, refusals, schedule
from asyncopt_cli.papers.setup import Setup
from asyncopt_cli.papers.workload import FEW_CORES, Series, Workload
from asyncopt_cli.store.verdicts import Verdict
from asyncopt_cli.system import machine


def _hours(seconds: float) -> str:
    hours = seconds / 3600
    return "under 0.01" if 0 < hours < 0.005 else f"{hours:.{(hours < 0.1) + (hours < 10)}f}"


def _name(work: Workload) -> str:
    return work.task.experiment.name


class Reproduction:
    def __init__(
        self,
        tasks: Sequence[Task],
        setup: Setup,
        jobs: int,
        policy: dict[str, bool],
        elsewhere: bool,
    ) -> None:
        """`elsewhere` means that the plan is for another machine, whose cores are all physical."""
        self.setup, self.jobs, self.policy, self.elsewhere = setup, jobs, policy, elsewhere
        self.cores = setup.cores if elsewhere else min(machine.physical_cores(), setup.cores)
        host = this_host()._replace(machine_cores=setup.cores, physical_cores=self.cores)
        self.works = [Workload(task, host) for task in tasks]
        self.refused = {} if elsewhere else refusals(self.works, jobs)
        self.judged: dict[Workload, list[Verdict]] = {}
        self.failed: dict[Workload, int] = {}

    def _finished(self, works: Sequence[Workload]) -> dict[Workload, set[Series]]:
        redo = self.policy["redo_disturbed"]
        return {
            work: set() if self.elsewhere else finished_series(work, self.setup.out, redo)
            for work in works
        }

    def print_plan(self, hours: float | None) -> None:
        finished = self._finished(self.works)
        with progress.display(brief=True) as observer:
            estimator = Estimator(self.jobs, observer.preparing)
            pieces = {work: estimator.pieces(work, work.cells) for work in self.works}
        counted = {name for work, own in finished.items() for name in estimator.pieces(work, own)}
        rows, total, memory = [], 0.0, 0
        downloads: dict[str, int] = {}
        disk: dict[Hashable, int] = {}
        for work in self.works:
            seconds = sum(each for name, each in pieces[work].items() if name not in counted)
            counted.update(pieces[work])
            own = room(work, self.jobs)
            total, memory = total + seconds, max(memory, own.memory)
            downloads, disk = downloads | own.downloads, disk | own.disk
            engines = dict.fromkeys(cell.settings.engine for cell in work.cells.values())
            decided = sum(work.can_decide(claim, self.cores) for claim in work.spec.claims)
            rows.append([
                _name(work),
                "; ".join(dict.fromkeys(cells[0].instance.base_label for cells in work.grid)),
                ", ".join(engines),
                f"{count_runs(work.grid):,}",
                _hours(seconds),
                readable(own.memory),
                readable(sum(own.disk.values())),
                f"{decided} of {len(work.spec.claims)}",
            ])  # fmt: skip
        header = ["figure", "data", "engine", "runs", "hours", "memory", "disk", "claims"]
        print_table(f"Plan for {self.cores} core{'s' * (self.cores > 1)}", header, rows, left=3)
        self._print_undecided()
        if hours:
            kept = {work: own for work, own in finished.items() if work not in self.refused}
            self._print_order(schedule(kept, estimator, self.cores, 3600 * hours), hours)
        sizes = ", ".join(f"{name} ({readable(size)})" for name, size in downloads.items())
        say(f"\nDownloads: {sizes or 'none'}.", console=out)
        for cause in self.refused.values():
            say(f"Would be refused: {cause}.", "red", out)
        say(
            f"Estimated hours in all: {_hours(total)}. It takes {readable(memory)} of memory and "
            f"{readable(sum(disk.values()))} of disk. Nothing was run.",
            "bold",
            out,
        )
        say(
            "The hours are an estimate, from a short calibration on generated rows and this "
            f"machine's core, with downloads at {readable(DOWNLOAD_RATE)} a second. Shared work "
            "counts under its first figure, and finished runs do not count. Noise may add seeds.",
            console=out,
        )

    def _print_undecided(self) -> None:
        rows = [
            [_name(work), claim.claim, needed if needed > self.cores else "MPI"]
            for work in self.works
            for claim in work.spec.claims
            if not work.can_decide(claim, self.cores) and (needed := work.cores_needed(claim))
        ]
        if rows:
            header = ["figure", "claim", "physical cores, or what else it needs"]
            print_table("Claims that this machine cannot decide", header, rows, left=2)

    def _print_order(self, steps: Sequence[Step], hours: float) -> None:
        ends = itertools.accumulate(step.seconds for step in steps)
        within = [(s, end) for s, end in zip(steps, ends, strict=True) if end <= 3600 * hours]
        rows = [
            [_name(step.work), ", ".join(str(c.id) for c in step.claims) or "the rest", _hours(end)]
            for step, end in within
            if step.seconds or step.claims
        ]
        if rows:
            print_table(
                f"With --hours {hours:g}", ["figure", "claims", "done by hour"], rows, left=2
            )

        def counts(own: Sequence[Step]) -> tuple[int, int]:
            needs = [step.work.cores_needed(claim) for step in own for claim in step.claims]
            return len(needs), sum(needed > FEW_CORES for needed in needs)

        (reached, large), (open_, all_large) = counts([s for s, _ in within]), counts(steps)
        words = f"\nThose hours should reach {reached} of the {open_} open claims"
        if all_large:
            words += f", and {large} of the {all_large} that need more than {FEW_CORES} cores"
        say(f"{words}.", console=out)

    def _steps(self, deadline: float) -> list[Step]:
        works = [work for work in self.works if work not in self.refused]
        if deadline == math.inf:
            return [Step(work, None, [], 0) for work in works]
        finished = {
            work: own
            for work, own in self._finished(works).items()
            if len(own) < len(work.cells) or not reproduce.is_reported(work, self.setup.out)
        }
        with progress.display(brief=True) as observer:
            estimator = Estimator(self.jobs, observer.preparing)
            return schedule(finished, estimator, self.cores, deadline - time.time())

    def _take(self, step: Step, executor: Executor, deadline: float) -> RunCounts:
        work, began = step.work, time.monotonic()
        with progress.display(brief=True) as observer:
            how = {"observer": observer, "executor": executor, **self.policy}
            counts = reproduce.make_runs(work, self.setup, step.series, deadline, **how)
            self.failed[work] = counts.failed
            if counts.results.runs.empty:
                return counts
            observer.preparing(f"Drawing {_name(work)}")
            self.judged[work] = reproduce.report_figure(work, self.setup, counts.results)
        if len(self.works) > 1:
            took, found = f"{time.monotonic() - began:4.0f} s", ", ".join(tally(self.judged[work]))
            unfinished = " so far" if counts.results.shortfall else ""
            say(f"{_name(work):<22} {took}  {found}{unfinished}", console=out)
        return counts

    def _take_all(self, deadline: float) -> bool:
        """False if the deadline came first. A figure that is refused does not stop the others."""
        with new_executor(self.jobs) as executor:
            for step in self._steps(deadline):
                if time.time() >= deadline:
                    return False
                try:
                    if step.work in self.refused:
                        continue
                    if not self._take(step, executor, deadline).finished:
                        return False
                except InputError as error:
                    if len(self.works) == 1:
                        raise
                    self.refused[step.work] = str(error)
                    say(f"error: {error}", "red")
        return True

    def carry_out(self, whole: Sequence[Paper], deadline: float) -> None:
        """Make the figures, and then the tables of the papers in `whole`."""
        for cause in self.refused.values():
            if len(self.works) == 1:
                raise InputError(cause)
            say(f"error: {cause}", "red")
        try:
            finished = self._take_all(deadline)
            lacking = {work.task.paper for work in self.refused}
            for paper in (paper for paper in whole if paper not in lacking):
                with progress.display(brief=True) as observer:
                    for table in paper.tables:
                        if finished := finished and time.time() < deadline:
                            reproduce.reproduce_table(paper, table, self.setup, observer)
        except KeyboardInterrupt:
            if time.time() < deadline:
                raise
            finished = False
        finally:
            self._print_ending()
        if not finished:
            say("The hours are up. The same command goes on from here.", console=out)
        if self.refused:
            raise InputError(f"not run: {', '.join(map(_name, self.refused))}")
        if failed := sum(self.failed.values()):
            say(f"error: {failed} of the runs crashed; the report has their messages", "red")
            raise typer.Exit(1)

    def _print_ending(self) -> None:
        if len(self.works) == 1:
            for work, verdicts in self.judged.items():
                print_verdicts(_name(work), verdicts)
        asked = {
            (work.task.paper.name, work.task.figure)
            for work in self.works
            if work not in self.refused
        }
        parts = reproduce.sections(self.setup.out)
        own = (part for part in parts if (part["paper"], part.get("figure")) in asked)
        if verdicts := [Verdict.from_data(data) for part in own for data in part["verdicts"]]:
            totals = ", ".join(tally(verdicts))
            say(f"\nClaims: {totals}\nReport: {reproduce.gather(self.setup.out)}", console=out)
