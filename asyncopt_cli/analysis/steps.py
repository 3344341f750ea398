"""Which step size is best: the one ranking behind searches, tables, figures and claims."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from asyncopt_cli.analysis.series import numbered, records

REFINED = 1.1  # `refine` goes on until the steps on either side of the best are within this factor
_EPOCHS = "epochs_to_target"
_END = 0.25  # the share of a budget that counts as its end


class Score(NamedTuple):
    """Lower is better."""

    broken: float  # the share of seeds that diverged or crashed
    missed: float  # the share that did not reach the target
    cost: float  # the mean cost to the target if none missed it, else the mean final error


def score(rows: Sequence[Mapping[Any, Any]], cost: str = _EPOCHS) -> Score:
    """How one step did, from the rows of its seeds."""
    broken = statistics.fmean(row["status"] in ("diverged", "failed") for row in rows)
    missed = statistics.fmean(pd.isna(row[cost]) for row in rows)
    if broken:
        return Score(broken, missed, math.inf)
    return Score(
        0.0, missed, statistics.fmean(_error(row) if missed else row[cost] for row in rows)
    )


def _error(row: Mapping[Any, Any]) -> float:
    names = ("distance" if row["target_metric"] == "distance" else "suboptimality", "objective")
    return next((row[name] for name in names if not pd.isna(row.get(name))), math.inf)


def near_the_end(trace: pd.DataFrame, measure: str, ended_by: str | None) -> float:
    """A measure's mean over the last quarter of a run's budget, or its last if it converged."""
    if measure not in trace or trace.empty:
        return math.inf
    values = trace[measure].to_numpy(float)
    if ended_by in ("suboptimality", "distance"):
        values = values[-1:]
    else:
        spent = trace[ended_by if ended_by == "simulated_time" else "epoch"].to_numpy(float)
        values = values[spent >= (1 - _END) * spent[-1]]
    return float(np.nan_to_num(values.mean(), nan=math.inf, posinf=math.inf))


def at_best_step(runs: pd.DataFrame, by: list[str], cost: str = _EPOCHS) -> pd.DataFrame:
    """Of the runs that agree in the columns `by`, those at the best step. A tie goes down.

    Absent runs are kept as well, since their step might have been the best.
    """
    read = ["status", "target_metric", "suboptimality", "distance", "objective", "absent", cost]
    rows, series = records(runs.filter([*read, "step_size"])), numbered(runs, by)
    tried: dict[int, dict[float, list[Any]]] = {}
    for number, row in zip(series, rows, strict=True):
        if not row["absent"]:
            tried.setdefault(number, {}).setdefault(row["step_size"], []).append(row)
    best = {
        number: min((score(seeds, cost), step) for step, seeds in steps.items())[1]
        for number, steps in tried.items()
    }
    return runs[(runs["step_size"] == series.map(best)) | runs["absent"]]
