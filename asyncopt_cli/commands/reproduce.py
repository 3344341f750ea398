"""`asyncopt reproduce`."""

import math
import time
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from asyncopt_cli.commands.launching import join_for
from asyncopt_cli.commands.options import RedoDisturbed, ReuseOld
from asyncopt_cli.errors import InputError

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
    hours: Annotated[
        float | None,
        typer.Option(
            metavar="H", help="Stop after H hours. What decides the most claims goes first."
        ),
    ] = None,
    cores: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="With --dry-run: plan for a machine with N cores."),
    ] = None,
    reuse_old: ReuseOld = False,
    redo_disturbed: RedoDisturbed = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Estimate the hours, memory and disk; run nothing.")
    ] = False,
) -> None:
    """Run, draw and judge the papers' figures, into OUT/report.html and OUT/claims.parquet.

    Example: asyncopt reproduce leblond2018 --figure 5 --download
    """
    deadline = time.time() + 3600 * (hours or math.inf)
    if hours is not None and not 0 < hours < math.inf:
        raise InputError(f"--hours takes a number above 0, such as 12 or 0.5, not {hours:g}")
    if cores and not dry_run:
        raise InputError("--cores plans for another machine, so it goes with --dry-run")

    from asyncopt_cli.papers.plan import choose, plan
    from asyncopt_cli.papers.setup import Setup, own_files
    from asyncopt_cli.system import machine

    chosen = choose(paper, figure or [])
    folder = (out or Path("results", f"reproduce-{scale.value}")).expanduser()
    quick, files = scale is Scale.QUICK, own_files(data or [])
    usable = cores or machine.usable_cores()
    setup = Setup("quick" if quick else "full", folder, files, download and quick, usable)
    tasks = [plan(each, number, setup) for each, numbers in chosen.items() for number in numbers]
    join_for(lambda: [task.experiment for task in tasks])
    used = dict.fromkeys(name for task in tasks for name in task.datasets)
    for name in setup.files.keys() - used:
        raise InputError(f"--data: these figures do not use {name}; they use {', '.join(used)}")

    from asyncopt_cli.commands.reproduction import Reproduction

    jobs = jobs or (min(usable, _MOST_JOBS) if quick else 1)
    policy = {"reuse_old": reuse_old, "redo_disturbed": redo_disturbed}
    reproduction = Reproduction(tasks, setup, jobs, policy, elsewhere=bool(cores))
    if dry_run:
        reproduction.print_plan(hours)
    else:
        reproduction.carry_out([] if figure else list(chosen), deadline)
