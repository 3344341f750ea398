"""Why a plot has nothing to show, and what would mend that."""

import math

from asyncopt_cli.analysis import measures, selection, wording
from asyncopt_cli.analysis.targets import with_costs
from asyncopt_cli.figures.chart import Chart
from asyncopt_cli.spec.figures import Kind, Plot
from asyncopt_cli.spec.terms import COSTS, HELD_OUT, SPEEDUPS, Measure, is_traced
from asyncopt_cli.store.results import Results

_BY_KIND: dict[Kind | None, str] = {
    "convergence": "a finished run, on real cores if it is drawn by seconds",
    "speedup": "runs that reach the target on one core and on more, real ones if it is in time",
    "overlap": "runs on more than one core, with samples of τ",
    "overlap-distribution": "runs on more than one core, with samples of τ",
    "step-size": "runs at more than one step size",
    "cost": "runs that reach the target, on real cores if it is in seconds",
    "table": "runs that reach the target, on real cores if it is in seconds",
}
_BY_MEASURE: dict[Measure | None, str] = {
    "steps": "a server method",
    "sent": "a server method",
    "transfers": "runs with simulation.handoff_ns",
    "squared_gradient_norm": "a gradient with no noise, or a linear model whose spec names it",
}


def needs(plot: Plot) -> str:
    if plot.y in HELD_OUT:
        classes = ", and a loss that classifies" * (plot.y == "test_error")
        return f"a dataset with `test` or `holdout`{classes}"
    if need := _BY_MEASURE.get(plot.y) or _BY_MEASURE.get(plot.x):
        return need
    if plot.y == "step_times_L":
        return "finished runs of a linear model, since others have no L"
    if plot.relative_to is not None:
        return "runs that match relative_to, and positive values on one clock, target and ending"
    if plot.time and plot.kind != "convergence":
        return f"simulated runs with a checkpoint near time {wording.number(plot.time)}"
    if plot.y and is_traced(plot.y):
        return f"finished runs that have this measure{', on its clock' * (plot.x in COSTS)}"
    if {plot.x, plot.y} & {"simulated_time", "simulated_speedup"}:
        several = ", on one core and on more" * (plot.kind == "speedup")
        return f"runs with engine: simulated{several}"
    return _BY_KIND[plot.kind]


def short_of_target(results: Results, plot: Plot, measure: Measure) -> str:
    """A further sentence with no full stop, if it is a cost and no run has reached its target."""
    if measure not in COSTS + SPEEDUPS:
        return ""
    runs = selection.select(selection.measured_runs(results), plot.where)
    runs = with_costs(
        measures.with_target(runs, plot.target).dropna(subset="target"), results.traces
    )
    if runs.empty or runs["epochs_to_target"].notna().any():
        return ""
    metric, target = runs["target_metric"].iloc[0], wording.number(float(runs["target"].max()))
    lowest = runs["run_id"].map(results.traces.groupby("run_id")[metric].min())
    lowest = lowest[runs["status"] != "diverged"].dropna().clip(lower=measures.FLOOR)
    if lowest.empty:
        return f". No run reached {metric} {target}"
    unit = 10.0 ** math.floor(math.log10(lowest.max()))
    common = unit * math.ceil(lowest.max() / unit)
    return (
        f". No run reached {metric} {target}: the best got to {wording.number(lowest.min())}, and "
        f"the worst to {wording.number(lowest.max())}. Raise stop's limits, or set "
        f"target: {{{metric}: {wording.number(common)}}}"
    )


def gap(results: Results, chart: Chart) -> str:
    """The sentence that stands for an empty chart."""
    plot = chart.plot
    why = short_of_target(results, plot, chart.measure)
    selected = " Check its `where`." if plot.where and not plot.title and not why else ""
    return f"Not drawn: {plot.title or chart.y}, which needs {needs(plot)}{why}.{selected}"
