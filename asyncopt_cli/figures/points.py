"""The charts that set a measure against a column: speedup, overlap, step size and cost."""

import numpy as np
import pandas as pd

from asyncopt_cli.analysis import measures, selection, wording
from asyncopt_cli.analysis.selection import select
from asyncopt_cli.analysis.series import counterparts, records
from asyncopt_cli.figures import notes
from asyncopt_cli.figures.chart import MARKS, Chart, Series
from asyncopt_cli.figures.curves import aimed_error
from asyncopt_cli.figures.naming import Names, category
from asyncopt_cli.figures.panels import chosen_runs, panels_along
from asyncopt_cli.spec.figures import Plot
from asyncopt_cli.spec.terms import COSTS, ERRORS, OVERLAPS, SPEEDUPS, STEPS, Measure
from asyncopt_cli.store.results import Results

_KEPT = ["y", "low", "high", "seeds", "engine", *MARKS]
_KEPT += ["dataset", "target", "fastest", "speedup_over_fastest"]


def _over_instances(points: pd.DataFrame, geometric: bool) -> pd.DataFrame:
    """One point for each x. It has no value if any instance has none, as with seeds."""
    rules = {"low": "min", "high": "max", "seeds": "sum"} | dict.fromkeys(MARKS, "any")
    at = points.groupby("x", sort=pd.api.types.is_numeric_dtype(points["x"]))
    found = at.agg(
        {column: rules.get(column, "first") for column in points.columns if column != "x"}
    )
    for column in points.columns.intersection(["y", "speedup_over_fastest"]):
        found[column] = at[column].agg(
            lambda own: (
                np.exp(np.log(own.to_numpy()).mean()) if geometric else own.to_numpy().mean()
            )
        )
    found.loc[found["y"].isna(), ["low", "high"]] = np.nan
    return found.reset_index()


def _against(
    results: Results, plot: Plot, names: Names, runs: pd.DataFrame, x: str, y: Measure
) -> Chart:
    selection.column(runs, x)
    if runs.empty:
        return Chart(plot, y, wording.axis(x), wording.axis(y), [], runs)
    points = measures.read(results, runs, y, plot)
    chart = Chart(plot, y, wording.axis(x), wording.measure_name(y, points, plot), [], runs)
    if points.empty:
        return chart
    if y in COSTS + SPEEDUPS + STEPS:
        chart.targets = points[["method_label", "target_metric", "target"]]
    chart.notes += notes.on_the_clock(results, runs, y, plot, points if y == "speedup" else None)
    if plot.relative_to is not None:
        points = _gains(points, select(points, plot.relative_to), set(plot.relative_to))
        named = (f"{key} = {wording.number(value)}" for key, value in plot.relative_to.items())
        chart.y = f"gain in {chart.y}"
        chart.notes.append(f"Gains are over {', '.join(named)}.")

    def values(line: pd.DataFrame) -> pd.DataFrame:
        kept = line.filter(_KEPT)  # of a hundred columns, which make every later step slow
        if pd.api.types.is_numeric_dtype(line[x]):
            kept = kept.assign(x=line[x])
        else:
            kept = kept.assign(x=[names.of(category(run, x)) for _, run in line.iterrows()])
        pooled = kept["x"].duplicated().any() and line["dataset"].nunique() > 1
        return _over_instances(kept, geometric=y in ERRORS + STEPS) if pooled else kept

    chart.panels = panels_along(plot, names, points, x, values)
    if y in COSTS + ERRORS + STEPS and plot.relative_to is None:
        chart.yscale = "log"
    if y in STEPS and points["epochs_to_target"].isna().any():
        chart.notes.append(
            "Where no step reached the target, the best is the one that ends lowest."
        )
    if y in OVERLAPS:
        chart.notes.append(notes.without_overlap(results, plot))
    return chart


def _gains(points: pd.DataFrame, baselines: pd.DataFrame, named: set[str]) -> pd.DataFrame:
    others = records(baselines)
    found = (counterparts(point, others, named) for point in records(points))
    base = np.array([baselines["y"].iloc[places].min() for places in found], float)
    return points.assign(y=base / points["y"], low=base / points["high"], high=base / points["low"])


def _by_cores(results: Results, plot: Plot, names: Names, y: Measure) -> Chart:
    runs = chosen_runs(results, plot, y)
    several = (runs["cores"] > 1).any()
    return _against(results, plot, names, runs if several else runs.iloc[:0], "cores", y)


def speedup(results: Results, plot: Plot, names: Names) -> Chart:
    y = plot.y
    if y is None:
        timed = chosen_runs(results, plot, "speedup")
        y = "speedup" if (timed["cores"] > 1).any() else "iteration_speedup"
    chart = _by_cores(results, plot, names, y)
    chart.guide = ("ideal", 1, 0)
    if y == "simulated_speedup":  # with its target, which the footnote has, it takes two lines
        chart.y = wording.axis(y)
    chart.notes.insert(0, "Speedup is over the same method on one core.")
    if y == "iteration_speedup":
        chart.notes.append("Speedup in iterations is cores × serial iterations / all iterations.")
    if y == "speedup" and plot.over_fastest:
        _add_over_fastest(chart, names)
    return chart


def _add_over_fastest(chart: Chart, names: Names) -> None:
    fastest: dict[str, list[str]] = {}
    for panel in chart.panels:
        for series in list(panel.series):
            points, ratio = series.points, series.points["speedup_over_fastest"]
            if ratio.notna().any() and not np.allclose(ratio, points["y"], equal_nan=True):
                over = points.assign(y=ratio, low=ratio, high=ratio)
                label = names.of(series.label, "over fastest")
                panel.series.append(Series(label, series.algorithm, over))
                run = f"{points['fastest'].iloc[0]} to {wording.number(points['target'].iloc[0])}"
                fastest.setdefault(run, []).append(points["dataset"].iloc[0])
    if fastest:
        named = (f"{run} on {', '.join(dict.fromkeys(sets))}" for run, sets in fastest.items())
        chart.notes.append(f"The fastest one-core run is {'; '.join(named)}.")


def overlap(results: Results, plot: Plot, names: Names) -> Chart:
    y = plot.y or "tau_max"
    chart = _by_cores(results, plot, names, y)
    chart.guide = None if y == "tau_per_core" else ("cores − 1", 1, -1)
    if {"threads", "simulated"} <= set(chart.runs["engine"]):
        chart.notes.append("Simulated τ is exact and leaves out the operating system's pauses.")
    return chart


def step_size(results: Results, plot: Plot, names: Names) -> Chart:
    runs = select(selection.finished_runs(results), plot.where)
    runs = runs[runs["searched"]] if runs["searched"].any() else runs
    runs = runs[runs.groupby(["setup"], dropna=False)["step_size"].transform("nunique") > 1]
    reached = runs["epochs_to_target"].notna().any() or plot.target is not None
    y = plot.y or ("epochs" if reached else aimed_error(runs))
    chart = _against(results, plot, names, runs, "step_times_L", y)
    chart.xscale = "log"
    if runs["dropped"].any():
        chart.notes.append("The search cuts a step short once it cannot win.")
    return chart


def cost(results: Results, plot: Plot, names: Names) -> Chart:
    y = plot.y
    if y is None:
        timed, every = (len(chosen_runs(results, plot, each)) for each in ("seconds", "epochs"))
        y = "seconds" if timed == every else "epochs"
    chart = _against(results, plot, names, chosen_runs(results, plot, y), plot.x or "dataset", y)
    baseline = (plot.relative_to or {}).get(plot.x or "")
    if isinstance(baseline, int | float) and baseline > 0:
        chart.guide = ("linear", 1 / baseline, 0)
    return chart
