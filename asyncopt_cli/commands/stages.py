"""Progress through the stages of fetching or reading a dataset."""

import contextlib
from collections.abc import Iterator

from asyncopt_cli.commands.console import err, plain
from asyncopt_cli.data.source import Progress


@contextlib.contextmanager
def stages() -> Iterator[Progress]:
    """A bar for each stage on a terminal, and plain lines anywhere else."""
    from rich import progress as bars

    from asyncopt_cli.commands.progress import display

    if not err.is_terminal or err.is_dumb_terminal:
        with display() as lines:
            yield lines.preparing
        return
    name = bars.TextColumn("{task.description}", markup=False)
    columns = (name, bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeRemainingColumn())
    tasks: dict[str, bars.TaskID] = {}
    with bars.Progress(*columns, console=err, transient=True) as shown:

        def update(what: str, done: int, total: int | None) -> None:
            if what not in tasks:
                tasks[what] = shown.add_task(plain(what).plain, total=total, completed=done)
            shown.update(tasks[what], completed=done, total=total)

        yield update
