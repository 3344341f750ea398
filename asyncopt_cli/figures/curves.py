"""The charts that follow single runs: convergence, and the distribution of the overlap."""

import numpy as np
import pandas as pd

from asyncopt_cli.analysis import measures, wording
from asyncopt_cli.analysis.selection import select
from asyncopt_cli.analysis.series import PROBLEM
from asyncopt_cli.figures import notes
from asyncopt_cli.figures.chart import Chart, Panel
from asyncopt_cli.figures.naming import Names
from asyncopt_cli.figures.panels import chosen_runs, per_configuration
from asyncopt_cli.spec.figures import Plot
from asyncopt_cli.spec.terms import ERRORS, Measure
from asyncopt_cli.store.results import Results

_TRACE_COLUMNS = {"epochs": "epoch", "iterations": "iteration"}


def _runs_along(results: Results, plot: Plot, x: str) -> pd.DataFrame:
    runs = measures.runs_with(results, "simulated_time" if x == "simulated_time" else "epochs")
    if x == "seconds":  # oversubscribed runs too, which are marked
        runs = runs[runs["engine"] != "simulated"]
    runs = select(measures.usable(runs, plot.y or "epochs"), plot.where)
    return measures.best_steps(results, runs) if plot.steps == "best" and len(runs) else runs


def _over_seeds(values: np.ndarray, geometric: bool, band: str) -> dict[str, np.ndarray]:
    """From a row per seed and a column per checkpoint, the mean and the ends of the band."""
    values = np.nan_to_num(values, nan=np.inf).clip(max=1e100)  # after divergence
    values = np.log(values.clip(measures.FLOOR)) if geometric else values
    mean, spread = values.mean(axis=0), values.std(axis=0)
    ends = (mean - spread, mean + spread) if band == "std" else (values.min(0), values.max(0))
    found = np.array([mean, *ends])
    return dict(zip(("y", "low", "high"), np.exp(found) if geometric else found, strict=True))


def convergence(results: Results, plot: Plot, names: Names) -> Chart:
    x = plot.x or "seconds"
    runs = _runs_along(results, plot, x)
    if runs.empty and not plot.x:
        x, runs = "epochs", _runs_along(results, plot, "epochs")
    if x != "seconds":  # a busy machine changes times, and hardly the course of a run
        runs = runs.assign(disturbed=False, shared_core=False)
    y = plot.y or aimed_error(runs)
    traces = dict(
        list(results.traces[results.traces["run_id"].isin(runs["run_id"])].groupby("run_id"))
    )

    def curve(seeds: pd.DataFrame) -> pd.DataFrame:
        """Seeds are averaged checkpoint by checkpoint, as far as all of them go."""
        own = [traces[run_id] for run_id in seeds["run_id"]]
        length = min(map(len, own))
        costs, errors = (
            np.array([trace[column].to_numpy(float)[:length] for trace in own])
            for column in (_TRACE_COLUMNS.get(x, x), y)
        )
        status = seeds["status"]
        ending = {"diverged": (status == "diverged").any(), "arrived": (status != "budget").all()}
        columns = _over_seeds(errors, y in ERRORS, plot.band)
        return pd.DataFrame({"x": costs.mean(axis=0), **columns, **ending})

    panels = per_configuration(plot, names, runs, curve)
    chart = Chart(plot, y, wording.axis(x), wording.axis(y), panels, runs, "curves")
    chart.yscale = "log" if y in ERRORS else "linear"
    for panel in panels:
        whole = plot.xscale == "log" or plot.xlim or y not in ERRORS
        if not whole and (reach := _reach(panel)):
            panel.reach = reach
            chart.notes.append("Lines that run off the right have stalled.")
        if broken := [series.label for series in panel.series if series.points["diverged"].any()]:
            which = "; ".join(broken) if len(broken) <= 3 else f"{len(broken)} of the lines"
            chart.notes.append(f"Diverged{f' on {panel.title}' * bool(panel.title)}: {which}.")
    chart.notes += notes.on_the_clock(results, runs, x, plot)
    return chart


def _reach(panel: Panel) -> float | None:
    """Where to cut the x axis, if stalled lines would squeeze the others into a corner."""
    lines = [series.points for series in panel.series]
    if not any(line["arrived"].any() and not line["diverged"].any() for line in lines):
        return None

    def settled(line: pd.DataFrame) -> float:
        """The line's end, or where it first comes near the level of its last quarter."""
        near = line["y"] <= measures.STALL * line["y"].iloc[len(line) * 3 // 4 :].median()
        return float(line["x"].max() if line["arrived"].any() else line["x"][near].min())

    reach = 1.25 * max(map(settled, lines))
    return reach if 0 < reach < 0.5 * max(line["x"].max() for line in lines) else None


def aimed_error(runs: pd.DataFrame) -> Measure:
    """The error that the runs aim at."""
    aims_at_distance = len(runs) and (runs["target_metric"] == "distance").all()
    return "distance" if aims_at_distance else "suboptimality"


def distribution(results: Results, plot: Plot, names: Names) -> Chart:
    runs = chosen_runs(results, plot, "tau_max")
    runs = runs[runs["run_id"].isin(results.overlaps["run_id"]) & (runs["cores"] > 1)]

    def tail(seeds: pd.DataFrame) -> pd.DataFrame:
        bins = results.overlaps[results.overlaps["run_id"].isin(seeds["run_id"])]
        counts = bins.groupby("tau")["count"].sum()
        share = (counts[::-1].cumsum()[::-1] / counts.sum()).to_numpy()
        return pd.DataFrame({"x": counts.index, "y": share, "low": share, "high": share})

    if plot.panels is None:
        plot = plot.model_copy(update={"panels": [*PROBLEM, "cores"]})
    panels = per_configuration(plot, names, runs, tail)
    x, y = "overlap τ", "share with at least this τ"
    chart = Chart(plot, "tau_max", x, y, panels, runs, "steps", "symlog", "log")
    if ((runs["overlap"] == "counter") & (runs["engine"] == "threads")).any():
        chart.notes.append(
            "On real threads a sample is a mean over 100 updates, unless overlap: exact."
        )
    return chart
