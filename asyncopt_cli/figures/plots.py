"""From a plot's keys and the runs to a chart, whatever its kind."""

import numpy as np
import pandas as pd

from asyncopt_cli.analysis.summary import own_measures
from asyncopt_cli.errors import InputError
from asyncopt_cli.figures import curves, notes, points
from asyncopt_cli.figures.chart import Chart
from asyncopt_cli.figures.guides import place_guides
from asyncopt_cli.figures.naming import Names, worker
from asyncopt_cli.figures.panels import chosen_runs
from asyncopt_cli.figures.spread import BANDS
from asyncopt_cli.spec.figures import Plot
from asyncopt_cli.spec.terms import MEASURES, STEPS
from asyncopt_cli.spelling import hint
from asyncopt_cli.store.results import FINISHED, Results

_KINDS = {
    "convergence": curves.convergence,
    "overlap-distribution": curves.distribution,
    "speedup": points.speedup,
    "overlap": points.overlap,
    "step-size": points.step_size,
    "cost": points.cost,
    "table": points.cost,
}
_SIMULATED = {"seconds": "simulated_time", "speedup": "simulated_speedup"}


def _with_enough_cores(results: Results, plot: Plot, names: Names) -> Chart:
    """On the simulated clock, if the plot is on the wall clock and asks for more real cores."""
    draw = _KINDS[str(plot.kind)]
    key = "x" if plot.kind == "convergence" else "y"
    real = getattr(plot, key) or ("speedup" if plot.kind == "speedup" else "seconds")
    if not plot.min_cores or real not in _SIMULATED:
        return draw(results, plot, names)
    timed = chosen_runs(results, plot, "seconds")
    if (timed["cores"] >= plot.min_cores).any():
        return draw(results, plot, names)
    chart = draw(results, plot.model_copy(update={key: _SIMULATED[real]}), names)
    if chart.empty:
        return draw(results, plot, names)
    real_ones = f"real {worker(chart.runs)}s"
    reason = f"Simulated time stands in for seconds where too few {real_ones} were timed."
    chart.notes = [reason, *chart.notes, *notes.slowdowns(results, timed, plot)]
    return chart


def _scale(chart: Chart, dimension: str) -> str:
    """A log axis has no place for zero, so it gets a linear stretch, or else a note."""
    scale: str = getattr(chart.plot, f"{dimension}scale") or getattr(chart, f"{dimension}scale")
    values = chart.values(dimension)
    if scale != "log" or not pd.api.types.is_numeric_dtype(values):
        return scale
    low, high = getattr(chart.plot, f"{dimension}lim") or (None, None)
    if (low or 0) < 0 or (high is not None and high <= 0):
        raise InputError(
            f"{dimension}lim cannot be negative on a log axis; set {dimension}scale: linear"
        )
    if low != 0 and (low or not (values <= 0).any()):
        return scale
    if low is None and dimension == "x" and chart.shape == "curves":
        chart.notes.append("The log axis leaves out the start, at 0.")
        return scale
    if chart.plot.kind != "table":
        near = "around" if (values < 0).any() else "from"
        chart.notes.append(
            f"The {dimension} axis is logarithmic, but for a linear stretch {near} 0."
        )
    return "symlog"


def _seeds_note(chart: Chart) -> str:
    plot, seeds = chart.plot, pd.concat(series.points["seeds"] for series in chart.series)
    if seeds.max() == 1 or chart.shape == "steps" or chart.measure in STEPS:
        return ""
    count = f"{'up to ' * (seeds.nunique() > 1)}{seeds.max()}"
    pooled = "base_dataset" in [*(plot.panels or ()), plot.x]
    spread = f"; bands are {BANDS[plot.band]}" if plot.band != "none" else ""
    if any(series.handoffs for series in chart.series):
        spread = "; the model's bands span its handoffs"
    if plot.kind == "table":
        spread = f", with {BANDS[plot.band]}" if plot.ranges else ""
    middle = "Medians" if plot.band == "quartiles" else "Means"
    return f"{middle} of {count} {'runs' if pooled else 'seeds'}{spread}."


def chart_of(results: Results, plot: Plot, names: Names | None = None) -> Chart:
    known = [*MEASURES, *own_measures(results.runs)]
    if plot.y and plot.y not in known and results.runs["status"].isin(FINISHED).any():
        raise InputError(f"the runs have no measure {plot.y}; {hint(plot.y, known)}")
    chart = _with_enough_cores(results, plot, names or Names(plot.names))
    chart.source = results
    if chart.empty:
        return chart
    place_guides(results, chart)
    chart.xscale, chart.yscale = _scale(chart, "x"), _scale(chart, "y")
    chart.x = chart.x if plot.xlabel is None else plot.xlabel
    chart.y = chart.y if plot.ylabel is None else plot.ylabel
    if plot.steps == "best":
        chart.notes.append("Each line is at its best step.")
    if plot.band == "none":
        for series in (series for series in chart.series if not series.handoffs):
            series.points = series.points.assign(low=np.nan, high=np.nan)
    chart.notes.append(_seeds_note(chart))
    return chart
