"""Read one number from each series' runs: a cost, a speedup, an error or an overlap."""

import numpy as np
import pandas as pd

from asyncopt_cli.analysis.seeds import over_seeds, with_cost_bounds
from asyncopt_cli.analysis.selection import column, measured_runs, on_the_clock, without_twins
from asyncopt_cli.analysis.speedup import over_one_core, with_speedup
from asyncopt_cli.analysis.steps import at_best_step
from asyncopt_cli.analysis.targets import at_a_point, with_costs
from asyncopt_cli.spec.terms import (
    COSTS,
    ERRORS,
    OVERLAPS,
    SPEEDUPS,
    STEPS,
    WALL_CLOCK,
    Measure,
    Reading,
    Target,
    is_traced,
)
from asyncopt_cli.store.results import Results

FLOOR = 1e-16  # an error at or below this is rounding
STALL = 2  # a run has stalled if the last quarter of it gains less than this factor


def usable(runs: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """The runs that have this measure, and the absent ones that might."""
    runs = with_speedup(runs) if measure in SPEEDUPS else runs
    if measure in WALL_CLOCK:
        return on_the_clock(runs)
    if measure in OVERLAPS:
        return runs[(runs["overlap"] != "off") & (runs["tau_max"].notna() | runs["absent"])]
    if measure in ("simulated_time", "simulated_speedup"):
        return runs[runs["engine"] == "simulated"]
    if is_traced(measure) and (measure in runs or not (runs["absent"].any() or runs.empty)):
        # A run that diverged may have lost the value, which others of its setup still have.
        known = column(runs, measure).notna() | runs["absent"] | (runs["status"] == "diverged")
        return runs[known.groupby(runs["setup"]).transform("any").astype(bool)]
    return runs[runs["absent"]] if is_traced(measure) else runs


def runs_with(results: Results, measure: Measure) -> pd.DataFrame:
    """The measured runs to read this from. Overlap differs by engine, so it keeps both."""
    runs = usable(measured_runs(results), measure)
    return runs if measure in OVERLAPS else without_twins(results, runs)


def with_target(runs: pd.DataFrame, target: Target | None) -> pd.DataFrame:
    if target is None:
        return runs
    [(metric, value)] = target.model_dump(exclude_none=True).items()
    return runs.assign(target=value, target_metric=metric)


def best_steps(results: Results, runs: pd.DataFrame) -> pd.DataFrame:
    """Each setup's runs at the step that needs fewest epochs, or else ends lowest."""
    return at_best_step(with_costs(runs, results.traces), ["setup"])


def _traced(results: Results, runs: pd.DataFrame, measure: Measure, reading: Reading) -> pd.Series:
    """Infinite after divergence, and NaN where the run has no checkpoint near the point."""
    final = runs.reindex(columns=[measure])[measure].where(runs["status"] != "diverged", np.inf)
    if reading.epoch is None and reading.time is None:
        return final
    found, passed = at_a_point(results.traces, measure, reading.epoch, reading.time)
    ended = final.where((runs["status"] != "budget") & ~runs["run_id"].isin(passed))
    return runs["run_id"].map(found).astype(float).fillna(ended)


def _each_run(
    results: Results, runs: pd.DataFrame, measure: Measure, reading: Reading
) -> pd.DataFrame:
    """The runs, with the `least` and `most` that the measure can be in each."""
    if measure in COSTS:
        return with_cost_bounds(with_costs(runs, results.traces), measure)
    if is_traced(measure):
        value = _traced(results, runs, measure, reading)
        value = value.clip(lower=FLOOR) if measure in ERRORS else value
    elif measure in STEPS:
        value = runs[measure].where(runs["status"] != "diverged")
    else:
        value = runs["tau_max"] / runs["cores"] if measure == "tau_per_core" else runs[measure]
    signed = measure not in ERRORS and is_traced(measure) and (value < 0).any()
    return runs.assign(least=value.fillna(-np.inf if signed else 0), most=value.fillna(np.inf))


def on_simulated_time(measure: Measure, reading: Reading, runs: pd.DataFrame) -> bool:
    """Whether the figures depend on the unit of simulated time, as an error at its limit does."""
    if measure in ("simulated_time", "simulated_speedup"):
        return measure == "simulated_time"
    at_the_limit = "ended_by" in runs and (runs["ended_by"] == "simulated_time").any()
    return is_traced(measure) and bool(reading.time or (at_the_limit and not reading.epoch))


def read(
    results: Results,
    runs: pd.DataFrame,
    measure: Measure,
    reading: Reading,
    among: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """A row per series, as from `over_seeds`. The mean is geometric for errors.

    Two rows' figures compare only if they have one `clock`: the machine that timed them, or the
    unit of their simulated time. A speedup's baselines are the one-core runs `among` all.
    """
    runs = with_target(usable(runs, measure), reading.target)
    runs = usable(runs, "simulated_time") if reading.time else runs
    if measure in SPEEDUPS:
        among = measured_runs(results) if among is None else among
        alone = usable(among[among["cores"] == 1], measure)
        aimed = runs[runs["target"].notna() | runs["absent"]]
        points = over_one_core(aimed, alone, results.traces, measure)
    else:
        runs = best_steps(results, runs) if measure in STEPS else runs
        each = _each_run(results, runs, measure, reading)
        points = over_seeds(each, ["setup" if measure in STEPS else "series"], measure in ERRORS)
    if measure in WALL_CLOCK:
        return points.assign(clock=points["machine"])
    clock = points["time_unit"] if on_simulated_time(measure, reading, runs) else ""
    disturbed = points["disturbed"] & (measure in OVERLAPS)  # a thread that waits inflates τ
    return points.assign(clock=clock, disturbed=disturbed, shared_core=False, spans_handoff=False)
