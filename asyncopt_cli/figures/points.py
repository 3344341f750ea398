"""The charts that set a measure against a column: speedup, overlap, step size and cost."""

import numpy as np
import pandas as pd

from asyncopt_cli.analysis import measures, selection, wording
from asyncopt_cli.analysis.selection import select
from asyncopt_cli.analysis.series import records
from asyncopt_cli.analysis.steps import near_the_end
from asyncopt_cli.figures import handoffs, notes, rivals, tuning
from asyncopt_cli.figures.chart import MARKS, Chart, Series, usual_scale
from asyncopt_cli.figures.curves import against_the_clock, aimed_error
from asyncopt_cli.figures.naming import Names, categories, worker
from asyncopt_cli.figures.panels import chosen_runs, panels_along
from asyncopt_cli.figures.spread import summed_up, with_band
from asyncopt_cli.spec.figures import Plot
from asyncopt_cli.spec.terms import COSTS, ERRORS, OVERLAPS, SPEEDUPS, STEPS, Measure
from asyncopt_cli.store.configuration import without
from asyncopt_cli.store.results import Results

_KEPT = ["y", "low", "high", "seeds", "engine", *MARKS, "dataset", "base_dataset", "target"]
_KEPT += ["fastest", "speedup_over_fastest", "footing", "chosen", "handoffs"]


def _over_instances(points: pd.DataFrame, geometric: bool, band: str) -> pd.DataFrame:
    """One point for each x and dataset. It has no value if any instance has none, as with seeds."""
    found = []
    for own in selection.groups(points, ["x", "base_dataset"]):
        point = records(own[:1])[0] | {mark: own[mark].any() for mark in MARKS}
        if len(own) > 1:
            point |= {
                k: float(v) for k, v in summed_up(own["y"].to_numpy(), geometric, band).items()
            }
            point["chosen"] *= own["chosen"].nunique() == 1
        if band == "range" and not np.isnan(point["y"]):  # of every run
            point |= {"low": own["low"].min(), "high": own["high"].max()}
        if "speedup_over_fastest" in own:
            point["speedup_over_fastest"] = own["speedup_over_fastest"].mean(skipna=False)
        footing = point["footing"] if own["footing"].nunique() == 1 else np.nan
        found.append(point | {"seeds": own["seeds"].sum(), "footing": footing})
    pooled = pd.DataFrame(found)
    return pooled.sort_values("x") if pd.api.types.is_numeric_dtype(pooled["x"]) else pooled


def _against(
    results: Results, plot: Plot, names: Names, runs: pd.DataFrame, x: str, y: Measure
) -> Chart:
    selection.column(runs, x)
    across = f"{worker(runs)}s" if x == "cores" else wording.axis(x)
    if runs.empty:
        return Chart(plot, y, across, wording.axis(y), [], runs)
    points = measures.read(results, runs, y, plot)
    chart = Chart(plot, y, across, wording.measure_name(y, points, plot), [], runs)
    if points.empty:
        return chart
    if y in COSTS + SPEEDUPS + STEPS:
        chart.targets = points[["method_label", "target_metric", "target"]]
    chart.notes += notes.on_the_clock(results, runs, y, plot, points if y == "speedup" else None)
    points = with_band(points, y in ERRORS, plot.band)
    points, unfair = rivals.with_footing(points, runs, y, plot)
    chart.notes += unfair
    points = points.assign(chosen=list(map(tuning.chosen, records(points))))
    if plot.relative_to is not None:
        points, said = rivals.gains(points, plot)
        chart.y, chart.notes = f"gain in {chart.y}", chart.notes + said
    if plot.kind != "table" and x == "cores" and y in ("simulated_speedup", "simulated_time"):
        points = handoffs.as_bands(points, plot)
    geometric = y in ERRORS + STEPS or plot.relative_to is not None

    def values(line: pd.DataFrame) -> pd.DataFrame:
        kept = line.filter(_KEPT)  # of a hundred columns, which make every later step slow
        if pd.api.types.is_numeric_dtype(line[x]):
            kept = kept.assign(x=line[x])
        else:
            kept = kept.assign(x=list(map(names.of, categories(line, x, points))))
        pooled = kept["x"].duplicated().any() and line["dataset"].nunique() > 1
        return _over_instances(kept, geometric, plot.band) if pooled else kept

    chart.panels = panels_along(plot, names, points, x, values)
    if plot.relative_to is None:
        chart.yscale = usual_scale(y, points["y"])
    ranked_by = any("search.by" in keys for keys in points["keys"])
    if y in STEPS and points["epochs_to_target"].isna().any() and not ranked_by:
        chart.notes.append(
            "Where no step reached the target, the best is the one that ends lowest."
        )
    if y in OVERLAPS:
        chart.notes.append(notes.without_overlap(results, plot))
    return chart


def _by_cores(results: Results, plot: Plot, names: Names, y: Measure) -> Chart:
    runs = chosen_runs(results, plot, y)
    if y == "simulated_speedup" and plot.min_cores:
        runs = handoffs.preferred(runs)
    several = (runs["cores"] > 1).any()
    return _against(results, plot, names, runs if several else runs.iloc[:0], "cores", y)


def speedup(results: Results, plot: Plot, names: Names) -> Chart:
    y = plot.y
    if y is None:
        timed = chosen_runs(results, plot, "speedup")
        y = "speedup" if (timed["cores"] > 1).any() else "iteration_speedup"
    chart = _by_cores(results, plot, names, y)
    chart.guide, one = ("ideal", 1, 0), worker(chart.runs)
    if y == "simulated_speedup":  # with its target, which the footnote has, it takes two lines
        modelled = len(chart.runs) and chart.runs[handoffs.KEY].notna().all()
        chart.y = "modelled speedup" if modelled else wording.axis(y)
    chart.notes.insert(0, f"Speedup is over the same method on one {one}.")
    if y == "iteration_speedup":
        chart.notes.append(f"Speedup in iterations is {one}s × serial iterations / all iterations.")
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
                panel.series.append(Series(label, series.algorithm, over, series.method))
                run = f"{points['fastest'].iloc[0]} to {wording.number(points['target'].iloc[0])}"
                fastest.setdefault(run, []).append(points["dataset"].iloc[0])
    if fastest:
        named = (f"{run} on {', '.join(dict.fromkeys(sets))}" for run, sets in fastest.items())
        chart.notes.append(f"The fastest one-{worker(chart.runs)} run is {'; '.join(named)}.")


def overlap(results: Results, plot: Plot, names: Names) -> Chart:
    y = plot.y or "tau_max"
    chart = _by_cores(results, plot, names, y)
    chart.guide = None if y == "tau_per_core" else (f"{worker(chart.runs)}s − 1", 1, -1)
    if {"threads", "simulated"} <= set(chart.runs["engine"]):
        chart.notes.append("Simulated τ is exact and leaves out the operating system's pauses.")
    return chart


def _as_ranked(results: Results, trials: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """The trials, with the value by which their search ranked them in place of their last."""
    traces = dict(list(results.traces.groupby("run_id")))
    ends = zip(trials["run_id"], trials["ended_by"], strict=True)
    return trials.assign(**{measure: [near_the_end(traces[i], measure, end) for i, end in ends]})


def step_size(results: Results, plot: Plot, names: Names) -> Chart:
    runs = select(selection.finished_runs(results), plot.where)
    runs = runs[runs["searched"]] if runs["searched"].any() else runs
    runs = runs[runs.groupby(["setup"], dropna=False)["step_size"].transform("nunique") > 1]
    # Here an option that was chosen along with the step has a line for each of its values.
    runs = runs.assign(keys=runs["keys"].map(lambda keys: without(keys, "tuned")))
    by = {keys.get("search.by") for keys in runs["keys"]}
    ranked_by = by.pop() if len(by) == 1 and plot.target is None else None
    reached = runs["epochs_to_target"].notna().any() or plot.target is not None
    y = plot.y or ranked_by or ("epochs" if reached and not plot.time else aimed_error(runs))
    as_ranked = y == ranked_by and not (plot.epoch or plot.time)
    runs = measures.usable(_as_ranked(results, runs, y) if as_ranked else runs, y)
    x = "step_times_L" if runs["step_times_L"].notna().all() else "step_size"
    chart = _against(results, plot, names, runs, x, y)
    chart.xscale, chart.y = "log", f"{wording.axis(y)} near the end" if as_ranked else chart.y
    if runs["dropped"].any():
        chart.notes.append("The search cuts a step short once it cannot win.")
    return chart


def _usual_measure(results: Results, plot: Plot) -> Measure:
    """A cost, but the error for a race at a fixed time, and for runs that have no target."""
    runs = chosen_runs(results, plot, "epochs")
    racing = against_the_clock(runs) and runs["epochs_to_target"].isna().all()
    if plot.time or (plot.target is None and (racing or runs["target"].isna().all())):
        return aimed_error(runs)
    return "seconds" if len(chosen_runs(results, plot, "seconds")) == len(runs) else "epochs"


def cost(results: Results, plot: Plot, names: Names) -> Chart:
    y = plot.y or _usual_measure(results, plot)
    chart = _against(results, plot, names, chosen_runs(results, plot, y), plot.x or "dataset", y)
    baseline = (plot.relative_to or {}).get(plot.x or "")
    if isinstance(baseline, int | float) and baseline > 0:
        chart.guide = ("linear", 1 / baseline, 0)
    return chart
