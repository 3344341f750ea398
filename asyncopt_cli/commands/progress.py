"""Progress on standard error: a live display on a terminal, and plain lines anywhere else."""

import collections
import contextlib
import math
import time
from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.spinner import Spinner

from asyncopt_cli.analysis.names import cores_text, run_name
from asyncopt_cli.commands.console import err, plain, say
from asyncopt_cli.engines.outcome import Checkpoint
from asyncopt_cli.execution.observer import Observer
from asyncopt_cli.execution.plan.jobs import Job
from asyncopt_cli.store.results import RunColumns

_EVERY_RUN_UP_TO = 200  # runs; a larger experiment gets a line every few seconds
_PAUSE = 5.0


def _level(suboptimality: float | None, objective: float) -> str:
    unknown = suboptimality is None or math.isnan(suboptimality)
    return f"objective {objective:.4g}" if unknown else f"{suboptimality:.1e}"


def _ending(row: RunColumns) -> str:
    if row["status"] == "failed":
        return f"failed: {row['message']}"
    status = "dropped" if row["dropped"] else row["status"]
    seconds = "" if row["seconds"] is None else f", {row['seconds']:.3g} s"
    epochs = f"{row['epochs']:.4g} epoch{'s' * (row['epochs'] != 1)}"
    return f"{status} at {_level(row['suboptimality'], row['objective'])} after {epochs}{seconds}"


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(round(seconds, -1 if seconds > 20 else 0), 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class Lines(Observer):
    """A line for each run, or with `brief` one every few seconds."""

    def __init__(self, brief: bool = False) -> None:
        self.brief = brief
        self.counts: collections.Counter[str] = collections.Counter()
        self.first_ended = 0.0  # the first new run pays for compiling, so it stays out of the pace
        self.done = self.total = 0
        self.doing = self.running = ""
        self.spoke = time.monotonic()

    def line(self, text: str, always: bool = False) -> None:
        if always or time.monotonic() - self.spoke >= _PAUSE:
            say(text)
            self.spoke = time.monotonic()

    def planned(self, name: str, runs: int) -> None:
        self.done, self.total = 0, runs
        self.counts.clear()

    @property
    def time_left(self) -> str:
        """From the pace of the runs so far. A search that adds steps makes it longer."""
        if self.counts["new"] < 3 or self.done >= self.total:
            return ""
        pace = (time.monotonic() - self.first_ended) / (self.counts["new"] - 1)
        return f"about {_duration(pace * (self.total - self.done))} left"

    def preparing(self, what: str, done: int = 0, total: int | None = None) -> None:
        begins = what != self.doing
        self.line(
            f"{what}: {done / total:.0%}" if total and not begins else what,
            begins and not self.brief,
        )
        self.doing = what

    def started(self, job: Job) -> None:
        settings = job.request.settings
        cores = cores_text(settings.cores, settings.engine, job.cell.method.on_server)
        self.running = f"{job.cell.label} on {cores}"

    def checkpoint(self, checkpoint: Checkpoint) -> None:
        level = _level(checkpoint.suboptimality, checkpoint.objective)
        at = f"epoch {checkpoint.epoch:.4g}, at {level}"
        self.line(f"  {self.running}: {at}")

    def repeating(self, runs: int) -> None:
        self.line(f"Timing {runs} short or disturbed runs again")

    def finished(self, row: RunColumns, reused: bool) -> None:
        self.done += 1
        self.total = max(self.total, self.done)
        self.counts["already there" if reused else "new"] += 1
        self.counts["failed"] += row["status"] == "failed"
        if self.counts["new"] == 1 and not reused:
            self.first_ended = time.monotonic()
        every = self.total <= _EVERY_RUN_UP_TO and not self.brief
        always = not reused and (every or row["status"] == "failed")
        self.line(f"[{self.place}] {run_name(row)}: {_ending(row)}", always)

    @property
    def place(self) -> str:
        return ", ".join(filter(None, [f"{self.done}/{self.total}", self.time_left]))


class _Live(Lines):
    """The same lines, each replacing the last under a bar."""

    def __init__(self) -> None:
        super().__init__()
        name = TextColumn("{task.description}", markup=False)
        left = TextColumn("{task.fields[left]}")
        self.bar = Progress(name, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), left)
        self.task = self.bar.add_task("", total=None, left="")
        self.spinner = Spinner("dots")

    def line(self, text: str, always: bool = False) -> None:
        self.spinner.text = plain(text.strip())

    def planned(self, name: str, runs: int) -> None:
        super().planned(name, runs)
        self.bar.reset(self.task, total=runs, description=plain(name).plain, left="")

    def started(self, job: Job) -> None:
        super().started(job)
        self.line(self.running)

    def __rich__(self) -> RenderableType:
        self.bar.update(
            self.task, completed=self.done, total=self.total or None, left=self.time_left
        )
        return Group(self.bar, self.spinner)


@contextlib.contextmanager
def display(brief: bool = False) -> Iterator[Lines]:
    if not err.is_terminal or err.is_dumb_terminal:
        yield Lines(brief)
        return
    # Drawing takes a little from the cores of a timed run, so it is done seldom.
    with Live(shown := _Live(), console=err, refresh_per_second=2, transient=True):
        yield shown
