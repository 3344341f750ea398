"""Pick a plot's runs, and sort them into panels and lines."""

from collections.abc import Callable

import pandas as pd

from asyncopt_cli.analysis import measures, selection
from asyncopt_cli.analysis.selection import groups
from asyncopt_cli.analysis.series import PROBLEM, line_numbers, varies_with
from asyncopt_cli.figures.chart import MARKS, Panel, Series
from asyncopt_cli.figures.naming import METHOD_NAMES, Names, name_panels
from asyncopt_cli.figures.tuning import chosen
from asyncopt_cli.spec.figures import Plot
from asyncopt_cli.spec.terms import Measure
from asyncopt_cli.store.results import Results


def chosen_runs(results: Results, plot: Plot, measure: Measure) -> pd.DataFrame:
    """The runs that the plot asks for, of those that have this measure."""
    runs = selection.select(measures.runs_with(results, measure), plot.where)
    return measures.best_steps(results, runs) if plot.steps == "best" and len(runs) else runs


def _pooled(lines: list[pd.DataFrame], along: str | None) -> list[pd.DataFrame]:
    """Join the lines that differ in their dataset's seed alone, each at its own step."""
    firsts = [line.iloc[0] for line in lines]
    members = [
        {k: v for k, v in run["keys"].items() if not varies_with(k, along or "")}
        | {"dataset": run["base_dataset"], "algorithm": run["algorithm"], "name": run["base_label"]}
        for run in firsts
    ]
    joined: dict[int, list[pd.DataFrame]] = {}
    for number, line in zip(
        line_numbers(members, "seed", [run["dataset"] for run in firsts]), lines, strict=True
    ):
        joined.setdefault(number, []).append(line)
    return [pd.concat(parts) for parts in joined.values()]


def panels_along(
    plot: Plot,
    names: Names,
    points: pd.DataFrame,
    along: str | None,
    values: Callable[[pd.DataFrame], pd.DataFrame],
) -> list[Panel]:
    """A panel for each group of configurations, and in it `values(line)` for each line."""
    by = plot.panels
    if by is None:
        by = [f for f in PROBLEM if along is None or not varies_with(f, along)]
    for name in by:
        selection.column(points, name)
    panels = [lines for rows in groups(points, by) if (lines := selection.lines(rows, along))]
    if "base_dataset" in by and not varies_with("dataset", along or ""):
        panels = [_pooled(lines, along) for lines in panels]
    if not panels:
        return []

    def series(label: str, line: pd.DataFrame) -> Series:
        if along in METHOD_NAMES:
            return Series(label, "", values(line))
        return Series(label, line["algorithm"].iloc[0], values(line), line["base_label"].iloc[0])

    return [
        Panel(title, list(map(series, labels, lines)), pd.concat(lines))
        for lines, (title, labels) in zip(
            panels, name_panels(panels, by, along, names), strict=True
        )
    ]


def per_configuration(
    plot: Plot, names: Names, runs: pd.DataFrame, values: Callable[[pd.DataFrame], pd.DataFrame]
) -> list[Panel]:
    """A line for each configuration: `values` of its runs, one for each seed."""
    seeds = {rows["run_id"].iloc[0]: rows for rows in groups(runs, ["series"])}

    def line(firsts: pd.DataFrame) -> pd.DataFrame:
        own = pd.concat(seeds[run_id] for run_id in firsts["run_id"])
        marks = {column: bool(own[column].any()) for column in MARKS}
        tuned = chosen(own.iloc[0]) * (len(firsts) == 1)
        return values(own).assign(
            seeds=len(own), engine=own["engine"].iloc[0], chosen=tuned, **marks
        )

    return panels_along(plot, names, runs[runs["run_id"].isin(seeds)], None, line)
