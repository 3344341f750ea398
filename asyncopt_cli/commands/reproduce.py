"""`asyncopt reproduce`."""

import time
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from asyncopt_cli.commands.console import out as stdout
from asyncopt_cli.commands.console import say
from asyncopt_cli.commands.launching import join_for
from asyncopt_cli.commands.options import RedoDisturbed, ReuseOld
from asyncopt_cli.commands.tables import print_table
from asyncopt_cli.errors import InputError

if TYPE_CHECKING:
    from asyncopt_cli.papers.plan import Paper, Task
    from asyncopt_cli.papers.setup import Setup
    from asyncopt_cli.store.verdicts import Verdict

_MOST_JOBS = 16  # the quick scale's batches of runs seldom hold more


class Scale(StrEnum):
    QUICK = "quick"
    FULL = "full"


def reproduce(
    paper: Annotated[
        str | None,
        typer.Argument(
            help="leblond2018, pedregosa2017, zhou2022, glasgow2022 or mai2017.",
            show_default="all five",
        ),
    ] = None,
    figure: Annotated[
        list[int] | None, typer.Option(metavar="N", help="This figure alone. Repeatable.")
    ] = None,
    scale: Annotated[
        Scale, typer.Option(help="quick needs no network; full is the paper's protocol and data.")
    ] = Scale.QUICK,
    data: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=PATH", help="Use this file in place of a dataset. Repeatable."),
    ] = None,
    download: Annotated[
        bool,
        typer.Option("--download", help="At the quick scale, fetch the real sets under 50 MB."),
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The output folder.", show_default="results/reproduce-SCALE"
        ),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="Simulated runs to make side by side.",
            show_default="the cores at the quick scale, else 1",
        ),
    ] = None,
    reuse_old: ReuseOld = False,
    redo_disturbed: RedoDisturbed = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Tell the runs, downloads and memory; run nothing.")
    ] = False,
) -> None:
    """Run, draw and judge the papers' figures, into OUT/report.html and OUT/claims.parquet.

    Example: asyncopt reproduce leblond2018 --figure 5 --download
    """
    from asyncopt_cli.papers.plan import choose, plan
    from asyncopt_cli.papers.setup import Setup, own_files
    from asyncopt_cli.system.machine import usable_cores

    chosen = choose(paper, figure or [])
    folder = (out or Path("results", f"reproduce-{scale.value}")).expanduser()
    quick = scale is Scale.QUICK
    setup = Setup("quick" if quick else "full", folder, own_files(data or []), download and quick)
    tasks = [plan(each, number, setup) for each, numbers in chosen.items() for number in numbers]
    join_for(lambda: [task.experiment for task in tasks])
    used = dict.fromkeys(name for task in tasks for name in task.datasets)
    for name in setup.files.keys() - used:
        raise InputError(f"--data: these figures do not use {name}; they use {', '.join(used)}")
    if dry_run:
        _print_plan(tasks)
    else:
        jobs = jobs or (min(usable_cores(), _MOST_JOBS) if quick else 1)
        policy = {"reuse_old": reuse_old, "redo_disturbed": redo_disturbed}
        _carry_out(tasks, [] if figure else list(chosen), setup, jobs, policy)


def _print_plan(tasks: "list[Task]") -> None:
    from asyncopt_cli.data.names import cost
    from asyncopt_cli.data.sizes import readable
    from asyncopt_cli.execution.plan.instances import instances
    from asyncopt_cli.execution.session import count_runs

    rows, total = [], 0
    downloads: dict[str, int] = {}
    for task in tasks:
        sources = {each.base_label: each.source for _, each in instances(task.experiment)}
        costs = {str(source.name or label): cost(source) for label, source in sources.items()}
        downloads |= {
            name: each.download_bytes for name, each in costs.items() if each.download_bytes
        }
        runs = count_runs(task.experiment, "sweep")
        total += runs
        memory = readable(max(each.memory_bytes for each in costs.values()))
        rows.append([task.experiment.name, "; ".join(sources), f"{runs:,}", memory])
    print_table("Plan", ["figure", "data", "runs", "memory for the data"], rows, left=2)
    sizes = ", ".join(f"{name} ({readable(size)})" for name, size in downloads.items())
    say(f"\nDownloads: {sizes or 'none'}.", console=stdout)
    say(
        f"{total:,} runs, and more where steps are refined or seeds added. Nothing was run.",
        console=stdout,
    )


def _carry_out(
    tasks: "list[Task]", whole: "list[Paper]", setup: "Setup", jobs: int, policy: dict[str, bool]
) -> None:
    """A figure that is refused, for want of a download or of memory, does not stop the others."""
    from asyncopt_cli.commands import progress
    from asyncopt_cli.commands.verdicts import print_verdicts
    from asyncopt_cli.execution.session import new_executor
    from asyncopt_cli.figures.report import tally
    from asyncopt_cli.papers.reproduce import gather, reproduce_figure, reproduce_table

    judged: list[Verdict] = []
    refused, failed = [], 0
    try:
        with new_executor(jobs) as executor:
            for task in tasks:
                name, began = task.experiment.name, time.monotonic()
                try:
                    with progress.display(brief=True) as observer:
                        counts, verdicts = reproduce_figure(
                            task, setup, observer, executor, **policy
                        )
                except InputError as error:
                    if len(tasks) == 1:
                        raise
                    say(f"error: {error}", "red")
                    refused.append(task)
                    continue
                failed += counts.failed
                judged += verdicts
                if len(tasks) == 1:
                    print_verdicts(name, verdicts)
                else:
                    took = f"{time.monotonic() - began:4.0f} s"
                    say(f"{name:<22} {took}  {', '.join(tally(verdicts))}", console=stdout)
        for paper in whole:
            if all(task.paper is not paper for task in refused):
                with progress.display(brief=True) as observer:
                    for table in paper.tables:
                        reproduce_table(paper, table, setup, observer)
    finally:
        if judged:
            totals = ", ".join(tally(judged))
            say(f"\nClaims: {totals}\nReport: {gather(setup.out)}", console=stdout)
    if refused:
        raise InputError(f"not run: {', '.join(task.experiment.name for task in refused)}")
    if failed:
        say(f"error: {failed} of the runs crashed; the report has their messages", "red")
        raise typer.Exit(1)
