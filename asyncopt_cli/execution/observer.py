"""What an experiment tells whoever shows its progress."""

from asyncopt_cli.engines.outcome import Checkpoint
from asyncopt_cli.execution.plan.jobs import Job
from asyncopt_cli.store.results import RunColumns


class Observer:
    """Hears everything and shows nothing. A display overrides what it needs."""

    def planned(self, name: str, runs: int) -> None:
        """An experiment begins. Its searches may add to the runs."""

    def preparing(self, what: str, done: int = 0, total: int | None = None) -> None:
        """Work that comes before the runs, such as a download."""

    def started(self, job: Job) -> None:
        """A run begins in this process."""

    def checkpoint(self, checkpoint: Checkpoint) -> None:
        """The run that started last has got this far."""

    def repeating(self, runs: int) -> None:
        """These many timed runs are made once more, because they were short or disturbed."""

    def finished(self, row: RunColumns, reused: bool) -> None:
        """A run is stored, or was found in the folder."""
