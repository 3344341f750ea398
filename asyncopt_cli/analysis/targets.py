"""Read a trace between its checkpoints: the cost to a target, or a measure at a point."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

COSTS = {
    "seconds": "seconds_to_target",
    "epoch": "epochs_to_target",
    "iteration": "iterations_to_target",
    "simulated_time": "simulated_time_to_target",
}
_NEAR = 0.25  # of a time: the widest gap between checkpoints across which it is read
_ROUNDING = 1e-16  # stands in for a value that rounding has taken to zero or below


def crossing(values: ArrayLike, costs: Sequence[ArrayLike], target: float) -> list[float]:
    """Each cost at the point where `values` first fall to `target`, or NaN if they never do.

    Convergence is linear, so the interpolation is in the logarithm of the values.
    """
    series = np.asarray(values, float)
    (reached,) = np.nonzero(series <= target)
    if not len(reached):
        return [math.nan] * len(costs)
    after = int(reached[0])
    before = max(after - 1, 0)
    share = 1.0
    if after and target > 0 and math.isfinite(series[before]):
        low = series[after] if series[after] > 0 else min(_ROUNDING, target)
        share = math.log(series[before] / target) / math.log(series[before] / low)
    ends = (np.asarray(cost, float)[[before, after]] for cost in costs)
    return [float(start + share * (end - start)) for start, end in ends]


def at_a_point(
    traces: pd.DataFrame, measure: str, epoch: float | None, time: float | None
) -> tuple[dict[str, float], set[str]]:
    """By run_id, the measure at an epoch or at a simulated time; and the runs that got that far.

    An epoch is read at the first checkpoint from it on. A time is interpolated, but only between
    checkpoints that lie close to it.
    """
    spent, point = ("simulated_time", time) if time else ("epoch", epoch or 0.0)
    xs, ys = traces.reindex(columns=[spent, measure]).to_numpy(float).T
    found, passed = {}, set()
    for run_id, rows in traces.groupby("run_id", sort=False).indices.items():
        x, y = xs[rows], ys[rows]
        if (after := int(np.searchsorted(x, point * (1 - 1e-9)))) == len(x) or math.isnan(x[after]):
            continue
        passed.add(str(run_id))
        if not time or x[after] <= point * (1 + 1e-9):
            found[str(run_id)] = math.inf if math.isnan(y[after]) else y[after]
        elif x[after] - x[after - 1] <= _NEAR * point:
            share, (a, b) = (
                (point - x[after - 1]) / (x[after] - x[after - 1]),
                y[after - 1 : after + 1],
            )
            found[str(run_id)] = a * (b / a) ** share if min(a, b) > 0 else a + share * (b - a)
    return found, passed


def with_costs(runs: pd.DataFrame, traces: pd.DataFrame) -> pd.DataFrame:
    """The runs, with their costs read anew at the target that each row names."""
    rows = traces.groupby("run_id", sort=False).indices
    spent = traces.reindex(columns=list(COSTS)).to_numpy(float)
    errors = {
        metric: traces[metric].to_numpy() for metric in runs["target_metric"].dropna().unique()
    }
    costs = np.full((len(runs), len(COSTS)), np.nan)
    aims = zip(runs["run_id"], runs["target_metric"], runs["target"], strict=True)
    for number, (run_id, metric, target) in enumerate(aims):
        if run_id in rows and not pd.isna(target):
            costs[number] = crossing(
                errors[metric][rows[run_id]], list(spent[rows[run_id]].T), target
            )
    found = pd.DataFrame(costs, runs.index, list(COSTS.values()))
    return pd.concat([runs.drop(columns=found.columns, errors="ignore"), found], axis=1).copy()
