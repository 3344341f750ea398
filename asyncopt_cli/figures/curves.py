"""The charts that follow single runs: convergence, and the distribution of the overlap."""

import json

import numpy as np
import pandas as pd

from asyncopt_cli.analysis import measures, wording
from asyncopt_cli.analysis.selection import select
from asyncopt_cli.analysis.series import PROBLEM
from asyncopt_cli.figures import notes, rivals
from asyncopt_cli.figures.chart import Chart, Panel, usual_scale
from asyncopt_cli.figures.naming import Names
from asyncopt_cli.figures.panels import chosen_runs, per_configuration
from asyncopt_cli.figures.spread import summed_up
from asyncopt_cli.spec.figures import Plot
from asyncopt_cli.spec.terms import COSTS, ERRORS, Measure
from asyncopt_cli.store.results import Results

_TRACE_COLUMNS = {"epochs": "epoch", "iterations": "iteration"}
_HUGE = 1e100  # stands for a value that divergence has taken to infinity or NaN


def _runs_along(results: Results, plot: Plot, x: str) -> pd.DataFrame:
    runs = measures.runs_with(results, "simulated_time" if x == "simulated_time" else "epochs")
    if x == "seconds":  # oversubscribed runs too, which are marked
        runs = runs[runs["engine"] != "simulated"]
    runs = select(runs if x in COSTS else runs[runs[x].notna()], plot.where)
    if plot.y:
        known = results.traces.reindex(columns=[plot.y])[plot.y].notna()
        runs = measures.usable(runs, plot.y)
        runs = runs[runs["run_id"].isin(results.traces["run_id"][known])]
    return measures.best_steps(results, runs) if plot.steps == "best" and len(runs) else runs


def _course(trace: pd.DataFrame, x: str, y: Measure, diverged: bool) -> np.ndarray:
    """The rows x, y and epoch, with a column for each checkpoint that has them."""
    course = trace[[_TRACE_COLUMNS.get(x, x), y, "epoch"]].to_numpy(float, copy=True).T
    if diverged and np.isnan(course[1, -1]):
        course[1, -1] = _HUGE
    known: np.ndarray = course[:, ~np.isnan(course).any(axis=0)].clip(-_HUGE, _HUGE)
    return known


def _at(course: np.ndarray, x: np.ndarray, geometric: bool) -> np.ndarray:
    """The run's values at these x. It keeps its last one, which matters once it has diverged."""
    if np.array_equal(course[0, : len(x)], x):
        return course[1, : len(x)]
    values = np.log(course[1].clip(measures.FLOOR)) if geometric else course[1]
    found: np.ndarray = np.interp(x, course[0], values)
    return np.exp(found) if geometric else found


def _curve(
    seeds: pd.DataFrame, traces: list[pd.DataFrame], x: str, y: Measure, band: str
) -> pd.DataFrame:
    """The seeds are read at equal x: at the checkpoints of the one that ends first.

    A median goes on past a seed that diverged, as long as most have not.
    """
    status = seeds["status"].to_numpy()
    broken = status == "diverged"
    courses = [_course(trace, x, y, own) for trace, own in zip(traces, broken, strict=True)]
    outlasts = band == "quartiles" and broken.mean() < 0.5
    first = min(
        (course for course, own in zip(courses, broken, strict=True) if not (own and outlasts)),
        key=lambda course: course[0, -1],
    )
    values = np.array([_at(course, first[0], y in ERRORS) for course in courses])
    details = seeds["details"].iloc[0]
    period = json.loads(details).get("restart_epochs") if isinstance(details, str) else None
    restarts = np.floor(first[2] / (period or np.inf) + 1e-9)
    return pd.DataFrame({"x": first[0], **summed_up(values, y in ERRORS, band)}).assign(
        diverged=broken.any(),
        arrived=(status != "budget").all(),
        restart=np.diff(restarts, prepend=0) > 0,
    )


def convergence(results: Results, plot: Plot, names: Names) -> Chart:
    x = plot.x or "seconds"
    runs = _runs_along(results, plot, x)
    if runs.empty and not plot.x:
        runs = _runs_along(results, plot, "epochs")
        x = "simulated_time" if against_the_clock(runs) else "epochs"
    if x != "seconds":  # a busy machine changes times, and hardly the course of a run
        runs = runs.assign(disturbed=False, shared_core=False)
    y = plot.y or aimed_error(runs)
    traces = dict(
        list(results.traces[results.traces["run_id"].isin(runs["run_id"])].groupby("run_id"))
    )

    def curve(seeds: pd.DataFrame) -> pd.DataFrame:
        return _curve(seeds, [traces[run_id] for run_id in seeds["run_id"]], x, y, plot.band)

    panels = per_configuration(plot, names, runs, curve)
    chart = Chart(plot, y, wording.axis(x), wording.axis(y), panels, runs, "curves")
    if not panels:
        return chart
    sound = [series.points["y"] for series in chart.series if not series.diverged]
    chart.yscale = usual_scale(y, pd.concat(sound) if sound else chart.values("y"))
    for panel in panels:
        whole = plot.xscale == "log" or plot.xlim or y not in ERRORS
        if not whole and (reach := _reach(panel)):
            panel.reach = reach
            chart.notes.append("Lines that run off the right go on, but fall slowly or not at all.")
        if broken := [series.label for series in panel.series if series.diverged]:
            which = "; ".join(broken) if len(broken) <= 3 else f"{len(broken)} of the lines"
            chart.notes.append(f"Diverged{f' on {panel.title}' * bool(panel.title)}: {which}.")
    if plot.xscale != "log" and not plot.xlim:
        _share_x(panels)
    if x == "simulated_time":
        mixed = rivals.mixed_units(runs, "time_unit")
        chart.x += " (mixed units)" * bool(mixed)
        chart.notes += [*mixed, *rivals.unequal_endings(runs, plot)[1]]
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


def _share_x(panels: list[Panel]) -> None:
    """One dataset's panels get one x axis, unless that leaves a panel under a tenth of it."""
    alike: dict[frozenset[str], list[Panel]] = {}
    for panel in panels:
        alike.setdefault(frozenset(panel.rows["dataset"]), []).append(panel)
    for own in alike.values():
        ends = [p.reach or 1.04 * max(s.points["x"].max() for s in p.series) for p in own]
        if len(own) > 1 and max(ends) < 10 * min(ends):
            for panel in own:
                panel.reach = max(ends)


def against_the_clock(runs: pd.DataFrame) -> bool:
    """Whether these are simulated runs that were all given a time."""
    limits = runs.reindex(columns=["stop.simulated_time"])
    return len(runs) > 0 and bool(
        (runs["engine"] == "simulated").all() and limits.notna().all(axis=None)
    )


def aimed_error(runs: pd.DataFrame) -> Measure:
    """The error that the runs aim at, or the objective where some have no known minimum."""
    error = "distance" if len(runs) and (runs["target_metric"] == "distance").all() else ERRORS[0]
    known = runs[error].notna().groupby([runs[name] for name in PROBLEM]).any()
    return error if known.all() or runs["objective"].isna().all() else "objective"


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
