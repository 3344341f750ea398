"""`asyncopt report`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from asyncopt_cli.commands import console
from asyncopt_cli.commands.console import say


def report(
    folders: Annotated[
        list[Path],
        typer.Argument(
            metavar="DIR...",
            help="A result folder; or outputs of reproduce, or their claims.parquet files.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where the scoreboard goes.", show_default="results/scoreboard"
        ),
    ] = None,
) -> None:
    """Write DIR/report.html: the figures and the verdict on each claim, in one page.

    Several reproductions, or one with --out, make a scoreboard of the claims by machine.

    Example: asyncopt report results/reproduce-quick
    """
    paths = [folder.expanduser() for folder in folders]
    if out or len(paths) > 1 or paths[0].suffix == ".parquet":
        page = _scoreboard(paths, (out or Path("results", "scoreboard")).expanduser())
        say(f"Scoreboard: {page}", console=console.out)
    else:
        say(f"Report: {_report(paths[0])}", console=console.out)


def _report(folder: Path) -> Path:
    from asyncopt_cli.analysis.claims.judge import judge
    from asyncopt_cli.commands.verdicts import print_verdicts
    from asyncopt_cli.figures.report import section, tally, write_report
    from asyncopt_cli.papers import reproduce
    from asyncopt_cli.store.results import MANIFEST, open_results
    from asyncopt_cli.store.verdicts import Verdict

    if not (folder / MANIFEST).exists() and (parts := reproduce.sections(folder)):
        stored = (Verdict.from_data(data) for part in parts for data in part.get("verdicts", []))
        say(f"Claims: {', '.join(tally(stored))}", console=console.out)
        return reproduce.gather(folder)
    results = open_results(folder)
    verdicts = judge(results)
    command = {"command": shlex.join(["asyncopt", "report", str(folder)])}
    part = section(results, folder, folder, verdicts) | command
    print_verdicts(results.name, verdicts)
    return write_report(folder, results.name, [part])


def _scoreboard(paths: list[Path], folder: Path) -> Path:
    from asyncopt_cli.papers.scoreboard import Scoreboard

    board = Scoreboard.of(paths)
    page = board.write(folder)
    for column in board.columns:
        say(f"{column.name} ({column.machine}): {', '.join(column.tally)}", console=console.out)
    for line in board.disputed:
        say(
            f"\nThey disagree on {line.paper} Figure {line.figure}: {line.claim}",
            "bold",
            console.out,
        )
        for column, verdict in zip(board.columns, line.verdicts, strict=True):
            if verdict:
                say(f"  {column.name}: {verdict.wording} [{verdict.summary}]", console=console.out)
    if len(board.columns) > 1 and not board.disputed:
        say("No claim holds in one and fails in another.", console=console.out)
    return page
