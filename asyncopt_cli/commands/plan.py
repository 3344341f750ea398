"""What `run` and `sweep` print under --dry-run."""

from pathlib import Path
from typing import Any

from asyncopt_cli.analysis.names import series_name
from asyncopt_cli.commands.console import out, say
from asyncopt_cli.commands.tables import print_table
from asyncopt_cli.data.names import cost
from asyncopt_cli.data.sizes import readable
from asyncopt_cli.data.source import Source
from asyncopt_cli.execution.plan.cells import Cell
from asyncopt_cli.execution.plan.footprint import peak_memory, shape_of
from asyncopt_cli.execution.plan.grid import Protocol, expand
from asyncopt_cli.execution.tune import search
from asyncopt_cli.spec.loading import Experiment
from asyncopt_cli.system.machine import available_memory


def _listing(values: list[Any]) -> str:
    distinct = [str(value) for value in dict.fromkeys(values)]
    return ", ".join(distinct if len(distinct) <= 6 else [*distinct[:2], "...", distinct[-1]])


def _planned(cells: list[Cell]) -> list[object]:
    first, steps = cells[0], list(dict.fromkeys(cell.step for cell in cells))
    return [
        series_name(vars(first.settings) | {"label": first.label}),
        first.settings.engine,
        _listing([cell.settings.cores for cell in cells]),
        _listing(steps) if all(cell.step_written for cell in cells) else f"{len(steps)} steps",
        _listing([cell.settings.seed for cell in cells]),
    ]


def _print_room(cells: list[Cell], source: Source) -> None:
    download, _, matrix = cost(source)
    fetched = f", after a download of {readable(download)}" if download else ""
    words = f"The data takes about {readable(matrix)} of memory{fetched}."
    if cells[0].instance.problem.linear:
        peak = peak_memory(cells, shape_of(source))
        words += f" In all, the largest run takes about {readable(peak)}."
        if peak > (available := available_memory()):
            words += f" Only {readable(available)} is available."
    say(words, console=out)


def print_plan(experiment: Experiment, protocol: Protocol, folder: Path) -> None:
    grid = expand(experiment, protocol=protocol)
    for cells in grid:
        series: dict[object, list[Cell]] = {}
        for cell in cells:
            settings = cell.settings
            key = (cell.location, cell.label, settings.engine, settings.writes, settings.sampling)
            series.setdefault(key, []).append(cell)
        instance = cells[0].instance
        header = ["algorithm", "engine", "cores", "step", "seeds"]
        title = f"{instance.label}; {instance.problem_text}"
        print_table(title, header, map(_planned, series.values()), left=5)
        if instance.source:
            _print_room(cells, instance.source)
    runs = f"{search.count_runs(grid):,} runs"
    more = ", and more where a search goes past its grid" * (protocol == "sweep")
    say(f"\n{runs} into {folder}{more}. Nothing was run.", console=out)
